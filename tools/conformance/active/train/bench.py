"""What a case has to work with: the RBC, the driver and, where there is one, the vehicle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from .....codecs.etcs import Level, Message, MessageId, Mode, Packet
from .....codecs.vehicle_port import DriverAct
from .....emulator.etcs.reading import NO_DISTANCE
from .....emulator.etcs.values import RADIO_LEVELS, TrainPacket, is_version_1, version_number
from ..case import DEFAULT_LIMIT_S, BreakOff, Exchange, Failed, Skipped, Suite
from ..context import CaseContext
from ..operator import Order
from . import track_data
from .call import UNIT
from .driving import Driving
from .session import Offer, Session, Test, has_train_data, mode_name, reports
from .switchboard import Switchboard
from .track import Group, ProvingTrack

DRIVER = "driver"
CREEP_KMH = 20
_FIRST_GROUP_M, _PAST_FIRST_GROUP_M = 6, 14
_BETWEEN_MISSIONS_S = _ACKNOWLEDGE_EVERY_S = 2.0
_SENTENCES = {
    DriverAct.START: "Open the desk, enter level 2 and the train data, and select Start if it is offered.",
    DriverAct.ACKNOWLEDGE: "Acknowledge what the display asks for, as soon as it does.",
    DriverAct.CLOSE_DESK: "Close the desk.",
    DriverAct.SHUNTING: "Select Shunting.",
    DriverAct.SUPERVISED_MANOEUVRE: "Select Supervised Manoeuvre.",
}


class Needs(IntEnum):
    """In the order in which the cases run if nobody can start another mission."""

    SESSION = 0
    SESSION_TO_END = 1
    START = 2
    UNKNOWN_POSITION = 3
    VEHICLE = 4
    LAST_START = 5
    """A simulator may give up for good after it."""

    @property
    def remark(self) -> str:
        """For the manual's list."""
        if self is Needs.VEHICLE:
            return ""
        return "Radio only, with a start of mission." if self >= Needs.START else "Radio only."


SUITE: "Suite[TrainBench]" = Suite(
    "test-train",
    {
        "SUBSET-037-2": {"6.2": "The safety layer"},
        "SUBSET-026": {
            "3.4": "Balises and linking",
            "3.5": "Sessions",
            "3.6": "Position",
            "3.7": "Completeness of data",
            "3.8": "Movement authority",
            "3.10": "Emergency messages",
            "3.11": "Speed restrictions",
            "3.12": "Other profiles",
            "3.13": "Speed and distance monitoring",
            "3.14": "Brake commands",
            "3.15": "RBC handover",
            "3.16": "Data consistency",
            "3.18": "Train data",
            "4": "Modes",
            "5.4": "Start of mission",
            "5.5": "End of mission",
            "5.6": "Shunting",
            "5.9": "On Sight",
            "5.10": "Level transitions",
            "5.11": "Train trip",
            "5.21": "Supervised Manoeuvre",
            "6": "Other system versions",
            "8": "Messages",
        },
    },
)
NEEDS: dict[str, Needs] = {}


def case(
    clause: str, needs: Needs = Needs.VEHICLE, limit_s: float = 2 * DEFAULT_LIMIT_S
) -> Callable[["Exchange[TrainBench]"], "Exchange[TrainBench]"]:
    """Make an `async def` a case of `test-train`. Its docstring is the sentence that it checks."""

    def add(exchange: "Exchange[TrainBench]") -> "Exchange[TrainBench]":
        SUITE.case(clause, limit_s=limit_s)(exchange)
        NEEDS[exchange.__name__.replace("_", "-")] = needs
        return exchange

    return add


@dataclass
class Acquaintance:
    """What the cases so far have shown of the unit."""

    wait_s: float
    """For a unit to turn up."""
    has_called: bool = False
    is_gone: bool = False
    """Nobody can start its mission, and it has not done so by itself."""
    versions: list[int] = field(default_factory=list)


class TrainBench:
    def __init__(
        self,
        context: CaseContext,
        board: Switchboard,
        track: ProvingTrack | None,
        unit: Acquaintance,
        has_person: bool,
    ) -> None:
        self.context, self.board, self.unit = context, board, unit
        self.answer_s = context.patience.answer_s
        self.react_s = self.answer_s / 3
        """For a brake, or for a message that an event on the line calls for."""
        self.driver_s = 4 * self.answer_s
        self.has_closed_desk = False
        self._track, self._has_person = track, has_person
        self._rbc: Session | None = None
        self._origin: Group | None = None
        self._has_told_driver = False

    @property
    def has_driver(self) -> bool:
        return self._has_person or self._track is not None

    @property
    def track(self) -> ProvingTrack:
        if self._track is None:
            raise Skipped("It needs the vehicle; give --vehicle.")
        return self._track

    @property
    def drive(self) -> Driving:
        return Driving(self.track, self.react_s, self.answer_s)

    @property
    def rbc(self) -> Session:
        """The session that the case is about."""
        assert self._rbc, "the case has not asked for a session"
        return self._rbc

    @property
    def origin(self) -> int:
        """The group at 0 m."""
        assert self._origin, "the case has not located the unit"
        return self._origin.id

    @property
    def length_m(self) -> float:
        packets = (each.message.packet(TrainPacket.TRAIN_DATA) for each in reversed(self.rbc.heard))
        return float(next((packet["L_TRAIN"] for packet in packets if packet), 0))

    async def sleep(self, duration_s: float) -> None:
        await self.context.scheduler.sleep(duration_s)

    def needs_version(self, version: str) -> None:
        """Skip the case for a unit that has not listed this version or a later one."""
        if max(self.unit.versions, default=version_number(self.board.version)) < version_number(version):
            listed = ", ".join("{}.{}".format(*divmod(code, 16)) for code in self.unit.versions)
            raise Skipped(f"It is for system version {version}, and the unit lists {listed or 'none'}.")

    def needs_baseline_3(self) -> None:
        if is_version_1(self.board.version):
            raise Skipped("It is not demanded in system version 1.")

    # The driver

    async def ask(self, act: DriverAct, **fields: Any) -> None:
        self._has_told_driver = True
        if act in (DriverAct.START, DriverAct.CLOSE_DESK):
            self.has_closed_desk = act is DriverAct.CLOSE_DESK
        if self._has_person:
            await self.context.order(DRIVER, Order(act.value, {}, _SENTENCES[act]))
        elif self._track is None:
            raise Skipped("It needs a driver; give --vehicle or --driver.")
        elif self._track.body.tell_driver(act, **fields):
            self.context.tell(DRIVER, UNIT, act.value)

    async def acknowledge_until(self, condition: Callable[[], object], within_s: float | None = None) -> bool:
        """The display is not to be seen, so a driver on the port is asked again and again."""
        ends_s = self.context.host.now() + (within_s or self.driver_s)
        if self._has_person and not await self.context.until(condition, _ACKNOWLEDGE_EVERY_S):
            await self.ask(DriverAct.ACKNOWLEDGE)
            return await self.context.until(condition, within_s or self.driver_s)
        await self.context.until(condition, _ACKNOWLEDGE_EVERY_S / 4)
        while not condition() and self.context.host.now() < ends_s:
            await self.ask(DriverAct.ACKNOWLEDGE)
            await self.context.until(condition, _ACKNOWLEDGE_EVERY_S)
        return bool(condition())

    async def acknowledge_for(self, duration_s: float) -> None:
        """Whatever the display may ask for meanwhile."""
        await self.acknowledge_until(lambda: False, duration_s)

    # The ways into a case

    async def start(
        self, version: str | None = None, withhold: Sequence[int] = (), m_version: int | None = None
    ) -> Session:
        """A start of mission of the case's own, up to message 155."""
        board = self.board
        if board.usable:
            await self.end_mission()
        board.offer = Offer(version or board.version, frozenset(withhold), m_version)
        board.sessions = {rbc: each for rbc, each in board.sessions.items() if not each.has_ended}
        if not await self._called():
            raise self._absent()
        self._rbc = next(each for each in board.sessions.values() if each.is_initiated)
        board.current, board.offer = self._rbc.rbc, Offer(version or board.version)
        self.unit.has_called, self.has_closed_desk = True, False
        return self._rbc

    async def session(self, version: str | None = None, withhold: Sequence[int] = ()) -> Session:
        """An established one: that which is open, if the case asks for nothing special."""
        is_special = version is not None or bool(withhold)
        if self.board.usable and not is_special:
            self._rbc = self.board.usable[-1]
            self._rbc.mark()
        else:
            await self.start(version, withhold)
        rbc = self.rbc
        answer = await rbc.expect(
            MessageId.SESSION_ESTABLISHED,
            MessageId.NO_COMPATIBLE_VERSION,
            ever=True,
            otherwise="The unit has answered the system version with neither message 159 nor 154",
        )
        if answer.nid == MessageId.NO_COMPATIBLE_VERSION:
            raise Failed(f"The unit does not take system version {rbc.version}; see --etcs-version.")
        self.unit.versions = rbc.versions or self.unit.versions
        return rbc

    async def at_rest(self) -> Session:
        """An established session in which the unit has reported, so that it takes what an RBC sends."""
        rbc = await self.session()
        await rbc.wait(where=reports(), ever=True)
        await rbc.wait(where=has_train_data, ever=True, within_s=self.react_s)
        return rbc

    async def train_data(self) -> Message:
        return await self._after_drivers_step(has_train_data, "No train data have come", "enter them")

    async def start_selected(self) -> Message:
        return await self._after_drivers_step(
            lambda message: message.nid == MessageId.MA_REQUEST, "No MA request has come", "select Start"
        )

    async def _after_drivers_step(self, where: Test, lack: str, step: str) -> Message:
        rbc = self.rbc
        message = await rbc.wait(where=where, ever=True)
        if message is None and self._track is not None and not self._has_person:
            await self.ask(DriverAct.START)
        if message := message or await rbc.wait(where=where, ever=True, within_s=self.driver_s):
            return message
        if not self.has_driver:
            raise Skipped(f"{lack}, and nobody was asked to {step}; see --driver.")
        raise Failed(f"{lack}, though the driver was asked to {step}.")

    async def request(self, act: DriverAct, nid: MessageId) -> Message:
        """The message that a choice of the driver's draws. Not every driver on the port can make it."""
        self.rbc.mark()
        await self.ask(act)
        if message := await self.rbc.wait(nid):
            return message
        raise Skipped(f"No message {nid} has followed on `{act}`, which its driver may not be able to do.")

    async def stand_by(self, version: str | None = None) -> Session:
        """In SB, with the train data acknowledged and Start selected."""
        self.track.clear()
        rbc = await self.session(version)
        await self.train_data()
        await self.start_selected()
        await rbc.tell(track_data.general(track_data.report_parameters(), track_data.request_parameters()))
        if not is_version_1(rbc.version):
            await self.national_values()
        return rbc

    async def national_values(self, **values: Any) -> None:
        """Keys of `[rbc.national]`."""
        await self.rbc.tell(track_data.general(track_data.national(self.rbc.version, **values)))

    async def staff_responsible(self, version: str | None = None) -> Session:
        rbc = await self.stand_by(version)
        await rbc.tell(Message(MessageId.SR_AUTHORISATION, D_SR=NO_DISTANCE))
        if not await self.acknowledge_until(lambda: rbc.mode == Mode.SR):
            raise Failed(f"After message 2 and the driver's acknowledgement, {self.reported}, not SR.")
        await self.acknowledge_until(lambda: not self.track.intervenes, self.answer_s)
        return rbc

    async def located(self, version: str | None = None) -> Session:
        """In SR, standing just past a group that it has reported. Metres count from there."""
        rbc, track = await self.staff_responsible(version), self.track
        track.zero_m += track.front_m + _FIRST_GROUP_M
        self._origin = self.lay(0)
        await self.drive.to(_PAST_FIRST_GROUP_M, CREEP_KMH, "in SR")
        await self.drive.stop()
        await rbc.expect(
            where=reports(NID_LRBG=self.origin),
            otherwise="The unit has not reported the group that it passed",
        )
        if is_version_1(rbc.version):
            await self.national_values()
        return rbc

    async def full_supervision(self, version: str | None = None, **authority: Any) -> Session:
        """Standing there in FS. The keys are those of `track_data.authority`."""
        rbc = await self.located(version)
        await rbc.tell(track_data.authority(self.origin, **authority))
        await self.expect_mode(Mode.FS, "After a complete authority")
        return rbc

    # On the way

    def lay(self, at_m: float, *packets: Packet, **options: Any) -> Group:
        version = options.pop("version", None) or track_data.balise_version(self.rbc.version)
        return self.track.lay(at_m, packets, version, **options)

    def refer_to(self, group: Group) -> None:
        """Metres count from this group from now on."""
        self._origin, self.track.zero_m = group, group.at_m

    async def give(self, *packets: Packet) -> None:
        await self.rbc.tell(track_data.general(*packets, NID_LRBG=self.origin))

    @property
    def reported(self) -> str:
        return f"the unit reports {mode_name(self.rbc.mode)}"

    async def expect_mode(self, mode: Mode, after: str) -> None:
        if not await self.context.until(lambda: self.rbc.mode == mode, self.answer_s):
            raise Failed(f"{after} {self.reported}, not {mode.name}.")

    async def expect_trip(self, after: str) -> None:
        await self.drive.expect_brake(after, emergency=True)
        await self.expect_mode(Mode.TR, after)

    async def leave_trip(self) -> bool:
        await self.drive.stop()
        return await self.acknowledge_until(lambda: self.rbc.mode != Mode.TR)

    async def is_silent_on(self, sent: Message) -> bool:
        """Whether it leaves that message unacknowledged, though it acknowledges a good one after it."""
        rbc = self.rbc
        await self.sleep(self.react_s / 2)
        await rbc.connected()
        good = track_data.general(M_ACK=1)
        rbc.post(good)
        await rbc.expect(
            MessageId.ACK,
            where=lambda ack: ack["T_TRAIN_2"] == good.get("T_TRAIN"),
            otherwise="After a bad message the unit has not acknowledged a good one",
        )
        return not rbc.found(MessageId.ACK, where=lambda ack: ack["T_TRAIN_2"] == sent["T_TRAIN"])

    # The way out

    async def end_mission(self) -> None:
        board, context = self.board, self.context

        def has_hung_up() -> bool:
            return not board.usable and all(call.has_ended for call in board.calls)

        if self.has_driver and not self.has_closed_desk:
            await self.ask(DriverAct.CLOSE_DESK, more=True)
            await context.until(lambda: not board.usable, self.react_s)
        for session in board.usable:
            session.order_termination()
        await context.until(has_hung_up, self.answer_s)
        board.forget()

    async def clear_up(self) -> None:
        board = self.board
        board.behave()
        for session in board.sessions.values():
            if session.is_ending and not session.has_ended:
                session.answer(Message(MessageId.SESSION_TERMINATION))
        if self._track is None:
            if self._rbc and self._rbc.is_usable and self._rbc.is_established:
                await self.context.until(lambda: self.rbc.is_connected, self.driver_s)
            elif self._rbc:
                await self.end_mission()
        elif self._has_told_driver:
            await self._make_safe(self._track)
            await self.end_mission()

    async def _make_safe(self, track: ProvingTrack) -> None:
        """Standing in level 2 without a brake or a trip, under the default national values."""
        await self.drive.stop()
        track.clear()
        if not track.outlet.is_connected or self.has_closed_desk or self._rbc is None:
            return
        if self._rbc.is_usable and self._rbc.is_established and self._rbc.mode in (None, Mode.SB):
            # A scripted driver may not cope with a desk that closes in the middle of its routine.
            await self._rbc.wait(MessageId.MA_REQUEST, ever=True, within_s=2 * self.react_s)
        await self._release_brakes()
        if self._rbc.report and self._rbc.report["M_LEVEL"] not in RADIO_LEVELS:
            await self._return_to_level_2(track)
        for session in self.board.usable:
            await self.context.until(lambda: session.is_connected, self.answer_s)  # noqa: B023
            if self._origin and session.is_established:
                session.post(track_data.general(track_data.national(session.version)))
                await self.sleep(_BETWEEN_MISSIONS_S / 4)

    async def _release_brakes(self) -> None:
        def is_free() -> bool:
            return not self.track.intervenes and all(each.mode != Mode.TR for each in self.board.usable)

        await self.acknowledge_until(is_free, self.answer_s)

    async def _return_to_level_2(self, track: ProvingTrack) -> None:
        """By balises, since a driver on the port may not know how to select a level."""
        board, at_m = self.board, track.front_m + _FIRST_GROUP_M
        order = track_data.session_order(board.current, board.number, True)
        self.lay(at_m, order, track_data.level_order(Level.L2))
        track.force(CREEP_KMH)
        await self.context.until(
            lambda: track.front_m > at_m + _PAST_FIRST_GROUP_M or track.brake, self.driver_s
        )
        await self.drive.stop()
        await self.context.until(lambda: any(each.report for each in board.usable), self.answer_s)
        await self._release_brakes()

    async def _called(self) -> bool:
        context, board, track, unit = self.context, self.board, self._track, self.unit
        if unit.is_gone:
            return False

        def has_called() -> bool:
            return any(each.is_initiated for each in board.sessions.values())

        def is_settled() -> object:
            return has_called() or board.problem or (board.has_failed_handshake and not unit.has_called)

        began_s = context.host.now()
        patience_s = unit.wait_s if self.has_driver or not unit.has_called else self.driver_s
        if track and unit.has_called:
            await context.until(has_called, _BETWEEN_MISSIONS_S)
        if self._has_person and not has_called():
            await self.ask(DriverAct.START)
        ends_s = context.host.now() + patience_s
        while not is_settled() and (left_s := ends_s - context.host.now()) > 0:
            connections = track.outlet.connections if track else 0
            if track and not self._has_person:
                await context.until(has_called, _BETWEEN_MISSIONS_S / 4)
                await self.ask(DriverAct.START, level="2", rbc=board.current)
            # A unit that exits at each end of mission may be started again.
            await context.until(
                lambda: is_settled() or (track and track.outlet.connections != connections),  # noqa: B023
                min(left_s, 2 * self.answer_s),
            )
            context.extra_s += context.host.now() - began_s
            began_s = context.host.now()
        self._has_told_driver = True
        return has_called()

    def _absent(self) -> Exception:
        board, track = self.board, self._track
        if board.problem:
            return Failed(f"The unit has no safe connection: {board.problem}.")
        if board.has_failed_handshake and not self.unit.has_called:
            return Failed("The unit has broken off its handshake after our AU2; check --keys and --id.")
        if self.unit.has_called and not self.has_driver:
            self.unit.is_gone = True
            return Skipped("It needs another start of mission, and so a driver; give --vehicle or --driver.")
        if track and not track.outlet.is_connected and self.unit.has_called:
            what = "The unit has left the vehicle port; keep it running after `close-desk`, or start it again"
        elif track and not track.outlet.is_connected:
            what = "No unit is on the vehicle port"
        elif any(call.is_open for call in board.calls):
            return Failed("The unit has a safe connection, but has not sent message 155.")
        else:
            what = (
                "No unit has called; it must start its mission in level 2, and call the address of --listen"
            )
        return (BreakOff if self.unit.has_called else Failed)(f"{what}. See --wait.")
