"""The EVC's modes, levels and speed supervision (SUBSET-026 3.13, 3.14, chapter 4, 5.10)."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

from ...codecs.etcs import Level, Mode
from ..etcs.values import ACKNOWLEDGE_WITHIN_S, Fault, Reaction, RequestReason
from ..host import Host
from ..line.geometry import RADIO_LEVELS, level_name
from ..line.orders import NATIONAL_SYSTEM
from ..scenario.railway import Train
from .braking import CYCLE_S, KMH, Brake, Curve, Curves, SpeedLimit
from .national import NationalValues
from .position import Position, Reference
from .track_data import Authority, TrackData

NATIONAL_SYSTEM_MPS = 120 * KMH
"""Our stand-in for a national system is this ceiling and nothing more."""
SUPERVISED_MODES = (Mode.FS, Mode.OS)
MISSION_MODES = (Mode.FS, Mode.OS, Mode.SR, Mode.UN, Mode.SN)
RADIO = "radio"
"""The cause of every stop that comes from a lack of communication."""
_UNFITTED_MODES = {Level.L0: Mode.UN, Level.NTC: Mode.SN}


@dataclass(frozen=True, slots=True)
class Prompt:
    """Something that the driver is to acknowledge."""

    since_s: float
    then: Callable[[], None] | None
    brake_at_s: float


@dataclass(slots=True)
class Transition:
    level: Level
    at_m: float
    acknowledge_from_m: float
    origin: Reference
    national_system: int
    prompted: bool = False


class Evc:
    def __init__(self, host: Host, train: Train, level: Level) -> None:
        self.host, self.train = host, train
        self.mode, self.level = Mode.SB, level
        self.national_system = NATIONAL_SYSTEM
        self.position = Position(train.odometry_percent)
        self.track = TrackData(train.length_m)
        self.national = NationalValues()
        self.speed_mps = self.permitted_mps = 0.0
        self.brake = Brake.NONE
        self.in_mission = False
        self.transition: Transition | None = None
        self.prompts: dict[str, Prompt] = {}
        self.emergency_stops: set[int] = set()
        self.trip_recognised = False
        self.held_by: tuple[str, str] | None = None
        """The cause of a trip or a forced stop, and its words, until the train may go on."""
        self.brakes_to_stand = False
        self.report_due = False
        self.errors: list[Fault] = []
        self.requests = RequestReason(0)
        self.on_level_change: Callable[[], None] = lambda: None
        self.on_authority: Callable[[Authority], None] = lambda _: None
        self._distance_limit: Authority | None = None
        self._curves, self._slope_mps2 = Curves.of(train), 0.0

    @property
    def by_radio(self) -> bool:
        return self.level in RADIO_LEVELS

    @property
    def target(self) -> Authority | None:
        """Where the train must stop, if its mode knows of such a place."""
        return self._distance_limit if self.mode == Mode.SR else self.track.authority

    @property
    def permitted_curve(self) -> Curve:
        return self._curves.permitted

    def tell(self, event: str, words: str | None = None, **fields: Any) -> None:
        story = {"text": f"Train {self.train.engine} {words}."} if words else {}
        self.host.emit(event, engine=self.train.engine, **fields, **story)

    def report_error(self, fault: Fault) -> None:
        if fault not in self.errors:
            self.errors.append(fault)

    def prompt(self, what: str, then: Callable[[], None] | None = None, brake_at_s: float = inf) -> None:
        earlier = self.prompts.get(what)
        self.prompts[what] = Prompt(earlier.since_s if earlier else self.host.now(), then, brake_at_s)

    def acknowledge(self, what: str) -> None:
        self.tell("driver.acknowledged", what=what)
        if then := self.prompts.pop(what).then:
            then()

    def enter(self, mode: Mode) -> None:
        if mode == self.mode:
            return
        self.mode, self.report_due = mode, True
        self.tell("train.mode", mode=mode.name)
        self.prompts.pop("SR", None)
        if mode not in SUPERVISED_MODES:
            self.track.clear()
            self.position.drop_linking()
        if mode in MISSION_MODES:
            self.in_mission, self.held_by = True, None
        # What each mode deletes is listed in 4.10.
        if mode not in (*SUPERVISED_MODES, Mode.TR, Mode.PT):
            self.emergency_stops.clear()
        if mode in (Mode.SB, Mode.SH, Mode.SN):
            self.track.drop_restrictions()
        if mode in (Mode.SB, Mode.SH):
            self.prompts.clear()
            self.transition = self.held_by = None
        if mode != Mode.PT:
            self.trip_recognised = False
        self.requests = RequestReason(0)

    def start_without_radio(self) -> None:
        if self.level == Level.L1:
            self.run_on_staff_responsibility(self.national.staff_responsible_m)
        else:
            self.enter(_UNFITTED_MODES[self.level])

    def run_on_staff_responsibility(self, distance_m: float) -> None:
        self.enter(Mode.SR)
        end_m = self.position.front_m + distance_m
        self._distance_limit = Authority(end_m, end_m, self.position.lrbg) if distance_m < inf else None
        self.requests = RequestReason(0)

    def take_authority(self, authority: Authority) -> None:
        """The track data are in place by now."""
        self.track.authority, self.held_by, self.requests = authority, None, RequestReason(0)
        self.on_authority(authority)
        if self.mode not in SUPERVISED_MODES:
            self.enter(Mode.FS)
        self._follow_mode_profile()

    def stop_at(self, at_m: float, origin: Reference | None) -> None:
        self.track.authority = Authority(at_m, at_m, origin)
        self.position.drop_linking(at_m)

    def trip(self, cause: str, words: str) -> None:
        if self.mode not in (Mode.TR, Mode.PT):
            self.tell("train.tripped", f"is tripped: {words}", cause=cause)
            self.held_by = cause, words
            self.enter(Mode.TR)

    def react(self, reaction: int, cause: str, words: str) -> None:
        if reaction == Reaction.TRIP:
            self.trip(cause, words)
        elif reaction == Reaction.SERVICE_BRAKE and self.mode in SUPERVISED_MODES:
            self.tell("train.braking", f"brakes: {words}", cause=cause)
            self.held_by, self.brakes_to_stand = (cause, words), True

    def contact_restored(self) -> None:
        """A new message releases the brake that T_NVCONTACT applied (3.14.1.7)."""
        if self.brakes_to_stand and self.held_by and self.held_by[0] == RADIO:
            self.held_by, self.brakes_to_stand = None, False

    def announce(self, transition: Transition) -> None:
        earlier = self.transition
        if transition.level == self.level:
            self.transition = None
            return
        self.transition = transition
        if earlier and earlier.level == transition.level:
            transition.prompted = earlier.prompted
        else:
            self.tell("train.level_announced", level=level_name(transition.level))

    def change_level(self) -> None:
        transition, self.transition = self.transition, None
        assert transition
        self._prompt_for_level(transition)
        if "level" in self.prompts:
            self.prompt("level", brake_at_s=self.host.now() + ACKNOWLEDGE_WITHIN_S)
        self.level, self.national_system, self.report_due = transition.level, transition.national_system, True
        self.tell("train.level", f"enters level {level_name(self.level)}", level=level_name(self.level))
        if self.level in _UNFITTED_MODES and self.mode in MISSION_MODES:
            self.enter(_UNFITTED_MODES[self.level])
        self.on_level_change()

    def check_place(self) -> None:
        """What follows from where the train is now."""
        position = self.position
        if transition := self.transition:
            if position.front_m + position.doubt_m >= transition.acknowledge_from_m:
                self._prompt_for_level(transition)
            # By the rear of the confidence interval, so that the border's own balises come first.
            if position.front_m - position.doubt_about_m(transition.origin) >= transition.at_m:
                self.change_level()
        if self.mode in (Mode.UN, Mode.SN) and self.level not in _UNFITTED_MODES:
            self.trip("no authority", f"it has entered level {level_name(self.level)} without an authority")
        if (target := self.target) and position.front_m - position.doubt_about_m(
            target.origin
        ) > target.end_m:
            self.trip("overrun", "it has passed its end of authority")
        if link := position.missed():
            self.report_error(Fault.LINKING)
            self.react(link.reaction, "linking", f"it has missed balise group {link.group}")
        if self.track.on_sight or self.mode == Mode.OS:
            self._follow_mode_profile()
        if not self.speed_mps:
            self._at_standstill()

    def update_permitted(self) -> None:
        if self.track.worst_slope_mps2 != self._slope_mps2:
            self._slope_mps2 = self.track.worst_slope_mps2
            self._curves = Curves.of(self.train, self._slope_mps2)
        self.permitted_mps = self._allowed_mps(self._curves.permitted)

    def supervise(self, acceleration_mps2: float) -> None:
        """Intervene on the speed that the train is about to reach."""
        speed_mps = self.speed_mps + max(acceleration_mps2, 0) * CYCLE_S
        brake = Brake.NONE
        if self.mode == Mode.TR or (self.brake == Brake.EMERGENCY and self.speed_mps):
            brake = Brake.EMERGENCY
        elif speed_mps > self.permitted_mps:
            if speed_mps > self._allowed_mps(self._curves.emergency):
                brake = Brake.EMERGENCY
            elif self.brake or speed_mps > self._allowed_mps(self._curves.service):
                brake = Brake.SERVICE
            if brake > self.brake and self.speed_mps:
                self.tell(
                    "train.intervention", brake=brake.name.lower(), speed_kmh=round(self.speed_mps / KMH, 1)
                )
        overdue = self.prompts and any(p.brake_at_s <= self.host.now() for p in self.prompts.values())
        self.brake = max(brake, Brake.SERVICE) if self.brakes_to_stand or overdue else brake

    def _allowed_mps(self, curve: Curve) -> float:
        if not (ceiling_mps := self._ceiling_mps()):
            return 0.0
        position, target, limits = self.position, self.target, self.track.limits
        doubt_m = position.doubt_about_m(target.origin) if target else position.doubt_m
        if self.transition and self.transition.level in _UNFITTED_MODES:
            unfitted_mps = self._mode_mps(_UNFITTED_MODES[self.transition.level])
            limits = [*limits, SpeedLimit(self.transition.at_m, inf, unfitted_mps)]
        allowed_mps = curve.allowed_mps(ceiling_mps, limits, position.front_m, doubt_m)
        if target is None:
            return allowed_mps
        if target.end_mps:
            at_the_limit = SpeedLimit(target.end_m, inf, target.end_mps)
            return min(allowed_mps, curve.allowed_mps(inf, [at_the_limit], position.front_m, doubt_m))
        distance_m = target.supervised_m - position.front_m - doubt_m
        if curve is self._curves.permitted:
            # So that the train stops before the marker, whichever way odometry errs.
            distance_m = target.end_m - position.front_m - doubt_m
        elif curve is self._curves.service:
            distance_m = min(distance_m, target.end_m - position.front_m)
        return min(allowed_mps, max(curve.approach_mps(distance_m), self._release_mps(target, doubt_m)))

    def _release_mps(self, target: Authority, doubt_m: float) -> float:
        """No faster than lets a train that is tripped at its end of authority stop in the overlap."""
        if not target.release_mps:
            return 0.0
        # In level 1 the signal's balises trip the train; otherwise odometry does, and later.
        room_m = target.supervised_m - target.end_m - (0 if self.level == Level.L1 else 2 * doubt_m)
        emergency = self._curves.emergency
        return min(
            target.release_mps, emergency._replace(lead_s=emergency.lead_s + CYCLE_S).approach_mps(room_m)
        )

    def _ceiling_mps(self) -> float:
        return min(self._mode_mps(self.mode), self.train.max_speed_kmh * KMH)

    def _mode_mps(self, mode: Mode) -> float:
        match mode:
            case Mode.FS | Mode.OS:
                return inf
            case Mode.SR:
                return self.national.staff_responsible_mps
            case Mode.SH:
                return self.national.shunting_mps
            case Mode.UN:
                return self.national.unfitted_mps
            case Mode.SN:
                return NATIONAL_SYSTEM_MPS
        return 0.0

    def _follow_mode_profile(self) -> None:
        front_m, doubt_m = self.position.front_m, self.position.doubt_m
        inside = any(
            a.from_m <= front_m + doubt_m and front_m - doubt_m < a.to_m for a in self.track.on_sight
        )
        if inside and self.mode == Mode.FS:
            self.enter(Mode.OS)
            self.prompt("OS", brake_at_s=self.host.now() + ACKNOWLEDGE_WITHIN_S)
        elif not inside and self.mode == Mode.OS:
            self.enter(Mode.FS)

    def _prompt_for_level(self, transition: Transition) -> None:
        """Where ETCS supervision ends (5.10.4), and where a national system hands back."""
        if not transition.prompted and (transition.level in _UNFITTED_MODES or self.level == Level.NTC):
            transition.prompted = True
            self.prompt("level")

    def _at_standstill(self) -> None:
        if self.mode == Mode.TR and "trip" not in self.prompts:
            self.prompt("trip", self._leave_trip)
        if self.brakes_to_stand:
            self.brakes_to_stand = False
            if self.mode in SUPERVISED_MODES:
                # 3.16.3.4.5: the authority is cut back to where the train stands.
                self.stop_at(self.position.front_m, self.position.lrbg)
                self.requests |= RequestReason.DESCRIPTION_DELETED

    def _leave_trip(self) -> None:
        self.enter(_UNFITTED_MODES.get(self.level, Mode.PT))
