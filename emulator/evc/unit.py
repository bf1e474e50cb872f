"""The EVC: one class, whose methods are its only doors."""

from collections.abc import Callable, Sequence

from ...codecs.etcs import Level, Message, MessageId, Mode
from ..etcs.transitions import Condition
from ..etcs.values import SUPERVISED_MODES
from ..euroradio.keys import KeyStore
from ..host import Host
from ..host.carrier import Radio
from ..host.events.train import IntegrityChanged
from . import supervision
from .acceptance import Acceptance
from .actions import (
    Acknowledge,
    Action,
    CallRbc,
    Controller,
    Key,
    OpenDesk,
    SelectLevel,
    SetConsist,
    SetSignal,
    SetStaffLimits,
    Signal,
)
from .answers import Answers
from .authorities import Authorities, extent
from .balises import Balises
from .communication import Communication, Handover
from .core import Core
from .desk import Desk
from .inbox import Inbox
from .levels import Choice, Levels
from .lull import Due, acceleration_bound
from .manoeuvre import SupervisedManoeuvre
from .messages import Messages
from .mode_profile import ModeProfile
from .movement import Movement
from .orders import Orders
from .outputs import Brake, Display, Extent, Plan, RadioState
from .reports import Reports
from .requests import Requests
from .session import Session
from .settings import Directory, Settings, StoredData, TrainData
from .shunting import Shunting
from .speed import SpeedSupervision
from .staff import StaffResponsible
from .stops import EmergencyStops
from .supervision.commands import Commands

_FS = Mode.FS
_REPORTS_STANDSTILL = (*SUPERVISED_MODES, Mode.SR, Mode.RV)
_BRAKED_MODES = (Mode.TR, Mode.SF)
_UNPROTECTED_MODES = (Mode.SL, Mode.NL, Mode.PS, Mode.IS)
_LEVEL_SELECTION_MODES = (Mode.FS, Mode.LS, Mode.OS, Mode.SB, Mode.SR, Mode.NL, Mode.UN, Mode.SN)


class Evc:
    """Feed it `odometry`, `balise`, `loop` and `act` as they happen; call `cycle` at least twice a second.

    Radio octets pass through its `radios`, and the time and events through its `host`. Odometry is in metres
    travelled towards cab A. It knows nothing else of the line or the vehicle.
    """

    def __init__(
        self,
        host: Host,
        settings: Settings,
        stored: StoredData,
        radios: Sequence[Radio],
        keys: KeyStore,
        directory: Directory,
        *,
        on_authority: Callable[[Extent], None] = lambda _: None,
        poll_odometry: Callable[[], None] = lambda: None,
    ) -> None:
        """`poll_odometry` is called before a radio message acts, for a vehicle that is sampled seldom."""
        core = self._core = Core(host, settings, stored)
        self._odometry_s: float | None = None
        self._acceleration_mps2 = 0.0
        self._is_monitored = False
        """Whether speed monitoring has seen the latest odometry."""
        self._lull = core.lull
        traffic = _RadioTraffic(poll_odometry, core.lull.end)
        link = self._communication = Communication(core, radios, keys, stored.rbc, traffic)
        messages = self._messages = Messages(core)
        manoeuvre = self._manoeuvre = SupervisedManoeuvre(core, link, messages)
        levels = self._levels = Levels(core)
        profile = self._profile = ModeProfile(core)
        staff = self._staff = StaffResponsible(core)
        shunting = self._shunting = Shunting(core)
        movement = self._movement = Movement(core)
        stops = self._stops = EmergencyStops(core, messages)
        speed = self._speed = SpeedSupervision(core, levels, profile, staff, movement)
        reports = self._reports = Reports(core, link, messages)
        requests = self._requests = Requests(core, link, messages, speed)
        answers = self._answers = Answers(core, link, messages, staff, shunting)
        authorities = self._authorities = Authorities(core, messages, speed, staff, shunting, on_authority)
        orders = Orders(core, link, directory, messages, reports, requests, staff, shunting, movement)
        acceptance = Acceptance(
            core, link, levels, orders, answers, authorities, stops, profile, staff, manoeuvre
        )
        self._acceptance, inbox = acceptance, Inbox(core, acceptance)
        self._balises = Balises(
            core, acceptance, authorities, inbox, orders, reports, staff, shunting, movement
        )
        self._desk = Desk(core, link, messages, reports, stops, staff, shunting, movement)
        traffic.deliver_to(reports, requests, inbox, acceptance, manoeuvre)

    # In

    def start(self) -> None:
        self._communication.start()

    def stop(self) -> None:
        self._communication.stop()

    def odometry(self, t: float, travelled_m: float, speed_mps: float) -> None:
        core, position, speed_mps = self._core, self._core.position, abs(speed_mps)
        if self._odometry_s is not None and t > self._odometry_s:
            self._acceleration_mps2 = (speed_mps - position.speed_mps) / (t - self._odometry_s)
        self._odometry_s, self._is_monitored = t, False
        # Leaving standstill is reported too since 4.0.0 (3.6.5.1.4 a and i).
        is_reported = not speed_mps if position.speed_mps else speed_mps and core.settings.is_baseline_4
        if is_reported and core.mode in _REPORTS_STANDSTILL:
            core.owed.report()
        position.measure(travelled_m, speed_mps)
        if self._lull.holds:
            self._lull.follow(core.host.now(), position.odometer_m, speed_mps, self._acceleration_mps2)

    def balise(self, telegram: bytes, travelled_m: float) -> None:
        """Each in the order passed, with its own place, and before the odometry that lies past it."""
        self._lull.end()
        self._core.position.measure(travelled_m, self._core.position.speed_mps)
        self._balises.balise(telegram)

    def loop(self, message: bytes) -> None:
        self._lull.end()
        self._balises.loop(message)

    def act(self, action: Action) -> bool:
        """False if the EVC does not offer that now."""
        core = self._core
        self._lull.end()
        match action:
            case Key():
                return self._press(action)
            case OpenDesk():
                return self._desk.open(action)
            case SetSignal():
                return self._set(action.signal, action.on)
            case SetConsist():
                return self._manoeuvre.set_consist(action.consist)
            case _ if not core.desk_open:
                return False
            case TrainData():
                return self._desk.enter_train_data(action)
            case Acknowledge():
                return core.prompts.acknowledge(action.what)
            case SelectLevel():
                return self._select_level(action)
            case SetStaffLimits():
                return self._staff.set_limits(action.mps, action.distance_m)
            case Controller():
                self._movement.set_controller(action)
            case CallRbc():
                self._communication.order_session(action.rbc)
        return True

    def inject(self, octets: bytes, stamp: bool) -> bool:
        """Send the supervising RBC anything at all, to test it."""
        session = self._communication.session
        return session is not None and session.send_octets(octets, stamp)

    def cycle(self) -> None:
        core, position = self._core, self._core.position
        if self._lull.holds:
            # Odometry may have ceased to come.
            self._lull.follow(
                core.host.now(), position.odometer_m, position.speed_mps, self._acceleration_mps2
            )
            if self._lull.holds:
                if not self._lull.is_on:
                    self._send_in_lull()
                return
        self._balises.follow()
        reads_group = self._balises.reads_group
        core.national.follow(core.position.front_m)
        self._authorities.follow(reads_group)
        self._staff.follow(reads_group)
        self._acceptance.follow()
        self._movement.follow()
        self._answers.follow()
        self._desk.follow()
        if core.texts:
            core.texts.follow(core.situation)
        self._communication.cycle()
        self._speed.cycle(self._acceleration_mps2)
        self._is_monitored = True
        if self._communication.sessions:
            self._reports.flush()
            self._requests.flush(bool(self._stops))
            if position.speed_mps and core.mode == _FS:
                self._begin_lull()

    # Out

    @property
    def is_in_lull(self) -> bool:
        """Since its last full cycle the train has only run on, and no output but its place has changed."""
        return self._lull.is_on

    @property
    def brake(self) -> Brake:
        core = self._core
        if core.mode in _BRAKED_MODES:
            return Brake.EMERGENCY
        if core.mode in _UNPROTECTED_MODES:
            return Brake.NONE
        if not (core.brakes.command or core.prompts.are_open):
            return self._speed.brake
        return max(self._speed.brake, core.brakes.command, core.prompts.brake(core.host.now()))

    @property
    def cuts_traction(self) -> bool:
        return self._speed.cuts_traction or self.brake > Brake.NONE

    @property
    def mode(self) -> Mode:
        return self._core.mode

    @property
    def level(self) -> Level:
        return self._core.level

    @property
    def has_prompts(self) -> bool:
        return self._core.prompts.are_open

    @property
    def display(self) -> Display:
        core, position = self._core, self._core.position
        return Display(
            core.mode,
            core.level,
            core.desk_open,
            position.front_m,
            position.doubt_m,
            core.prompts.shown if core.desk_open else (),
            core.texts.shown if core.texts else (),
            core.hold,
            bool(self._stops),
            self._communication.refusal,
            core.faces_backwards,
        )

    def permitted_mps(self, ahead_m: float = 0.0, acceleration_mps2: float = 0.0) -> float | None:
        """The highest speed within every limit, a distance further on. None in an unprotected mode."""
        if self._speed.is_active:
            return self._monitored().permitted_mps(ahead_m, acceleration_mps2)
        return None if self._core.mode in _UNPROTECTED_MODES else 0.0

    def at_ceiling_m(self, acceleration_mps2: float) -> float:
        """How far the max safe front can move, in a lull, with `permitted_mps` staying at the ceiling."""
        return self._monitored().at_ceiling_m(acceleration_mps2) if self._lull.is_on else 0.0

    @property
    def target(self) -> supervision.Display | None:
        """The speeds and the target on the dial (3.13.10)."""
        return self._monitored().target() if self._speed.is_active else None

    @property
    def monitoring(self) -> Commands:
        """The type of monitoring and the status, which colour the dial."""
        return self._speed.commands

    @property
    def plan(self) -> Plan:
        return self._speed.plan

    @property
    def authority(self) -> Extent | None:
        held = self._core.authority.current
        return extent(held, self._core.faces_backwards) if held else None

    @property
    def entry_end_m(self) -> float | None:
        """The end of the authority that waits for an announced level. It stands in for the entry signal."""
        waiting, position = self._acceptance.entry_authority, self._core.position
        return waiting.end_m - position.slack_m(waiting.origin.chain) if waiting else None

    @property
    def radio(self) -> RadioState:
        return self._communication.state

    @property
    def in_mission(self) -> bool:
        return self._desk.in_mission

    @property
    def asks_for_train_data(self) -> bool:
        return self._desk.asks_for_train_data

    @property
    def offers_start(self) -> bool:
        return self._desk.offers_start

    @property
    def awaits_shunting(self) -> bool:
        return self._desk.awaits_shunting

    @property
    def awaits_manoeuvre(self) -> bool:
        return self._manoeuvre.is_awaited

    def _monitored(self) -> SpeedSupervision:
        if self._lull.holds and not self._is_monitored:
            self._speed.follow_motion(self._acceleration_mps2)
            self._is_monitored = True
        return self._speed

    def _begin_lull(self) -> None:
        """Only in FS by radio, with nothing ahead but an authority, speeds and balise groups."""
        core, speed = self._core, self._speed
        if (
            not (core.by_radio and self._movement.is_driven_forward)
            or core.track.mode_areas
            or core.texts
            or core.prompts.are_open
            or core.brakes.command
            or core.national.is_changing
            or self._levels.transition
            or self._answers.has_question
            or self._stops
        ):
            return
        most_mps2 = acceleration_bound(self._acceleration_mps2)
        if (calm_m := speed.calm_m(most_mps2)) > 0:
            report, request = self._reports.next_due(), self._requests.next_due()
            dues = [part.next_due() for part in (self._communication, self._balises, core.authority)]
            dues.append(Due(min(calm_m, report.distance_m, request.distance_m)))
            error = core.settings.odometry_percent / 100
            self._lull.begin(dues, core.position.odometer_m, error, speed.ceiling_mps, most_mps2)
            self._lull.keep_quiet_until(min(report.at_s, request.at_s))

    def _send_in_lull(self) -> None:
        """A report or a request that is due by time changes nothing else."""
        self._monitored()
        self._reports.flush()
        self._requests.flush(is_stopped=False)
        self._lull.keep_quiet_until(min(self._reports.next_due().at_s, self._requests.next_due().at_s))

    def _press(self, key: Key) -> bool:
        core, desk = self._core, self._desk
        match key:
            case Key.ISOLATE:
                return core.fulfil(Condition.ISOLATED)
            case Key.FAIL:
                return desk.fail()
            case _ if not core.desk_open:
                return False
            case Key.CLOSE_DESK:
                return desk.close()
            case Key.START:
                return desk.start()
            case Key.SHUNTING:
                return desk.select_shunting()
            case Key.EXIT_SHUNTING:
                return desk.exit_shunting()
            case Key.CONTINUE_SHUNTING:
                return self._shunting.continue_on_closure()
            case Key.SUPERVISED_MANOEUVRE:
                return self._manoeuvre.select()
            case Key.EXIT_MANOEUVRE:
                return self._manoeuvre.exit()
            case Key.NON_LEADING:
                return desk.select_non_leading()
        return self._staff.override(self._profile.first_end_m())

    def _set(self, signal: Signal, on: bool) -> bool:
        core = self._core
        match signal:
            case Signal.SLEEPING:
                self._desk.set_sleeping(on)
            case Signal.NON_LEADING_PERMITTED:
                self._desk.permit_non_leading(on)
            case Signal.SLIPPERY_RAIL:
                return self._speed.set_slippery(on)
            case Signal.INTEGRITY:
                self._messages.set_integrity(on)
                core.owed.report()
                words = "confirms that it is whole" if on else "reports that it may have parted"
                core.recorder.tell(IntegrityChanged(confirmed=on), words)
        return True

    def _select_level(self, action: SelectLevel) -> bool:
        """5.10.3.15."""
        core, system = self._core, None
        if action.level == Level.NTC:
            system = core.national_system if action.national_system is None else action.national_system
        if core.position.speed_mps or core.mode not in _LEVEL_SELECTION_MODES:
            return False
        if not self._levels.select(Choice(action.level, system)):
            return False
        self._acceptance.follow()
        self._reports.left_level_by_hand()
        return True


class _RadioTraffic:
    """Hands what the sessions report to the parts that were built after them."""

    def __init__(self, poll_odometry: Callable[[], None], end_lull: Callable[[], None]) -> None:
        self._poll_odometry, self._end_lull = poll_odometry, end_lull

    def _wake(self) -> None:
        self._poll_odometry()
        self._end_lull()

    def deliver_to(
        self,
        reports: Reports,
        requests: Requests,
        inbox: Inbox,
        acceptance: Acceptance,
        manoeuvre: SupervisedManoeuvre,
    ) -> None:
        self._manoeuvre = manoeuvre
        self._reports, self._requests, self._inbox, self._acceptance = reports, requests, inbox, acceptance

    def session_opened(self, session: Session) -> None:
        self._wake()
        if session.is_with_rbc:
            self._manoeuvre.place_front()
            self._reports.session_opened(session)
        self._requests.connected(session)

    def session_resumed(self, session: Session) -> None:
        self._wake()
        if session.is_with_rbc:
            self._reports.session_resumed(session)
            self._manoeuvre.resumed(session)
            self._reports.flush()
        self._requests.connected(session)

    def message(self, session: Session, message: Message) -> None:
        self._poll_odometry()
        # An empty general message only shows that the RBC is there.
        if message.packets or message.nid != MessageId.GENERAL:
            self._end_lull()
        self._inbox.message(session, message)

    def supervision_changed(self, handover: Handover) -> None:
        self._acceptance.supervision_changed(handover)
