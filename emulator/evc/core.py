"""What every procedure of the EVC shares: the stored data, the level, and the mode with its transitions."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import NamedTuple

from ...codecs.etcs import Level, Mode
from ..etcs.deletion import DELETED, Stored
from ..etcs.transitions import TRANSITIONS, Condition
from ..etcs.values import (
    RADIO_LEVELS,
    SUPERVISED_MODES,
    Fault,
    PositionStatus,
    Reaction,
    RequestReason,
    level_name,
)
from ..host import Host
from ..host.carrier import RadioSystems
from ..host.events.train import AuthorityShortened, Braking, LevelEntered, ModeEntered, Tripped
from .actions import Consist
from .authority import Authority, HeldAuthority
from .brakes import Brakes, Reason
from .linking import Linking
from .lull import Lull
from .national import NationalStore
from .outputs import RADIO, Brake, Hold
from .position import Position
from .prompts import Prompts
from .recorder import Recorder
from .settings import Settings, StoredData, TrainData
from .texts import Situation, Texts
from .track import TrackDescription

UNFITTED_MODES = {Level.L0: Mode.UN, Level.NTC: Mode.SN}
_MISSION_MODES = (*SUPERVISED_MODES, Mode.SR, Mode.NL, Mode.UN, Mode.SN)
"""5.4.6.1."""
_OUTLAST_A_SESSION = (Fault.CONTACT_LOST, Fault.SAFETY_CRITICAL)


class Owed:
    """What the RBC has yet to be told."""

    def __init__(self) -> None:
        self.reasons = RequestReason(0)
        """For asking for an authority."""
        self._report = False
        self._errors: list[Fault] = []

    def report(self) -> None:
        self._report = True

    def error(self, fault: Fault) -> None:
        if fault not in self._errors:
            self._errors.append(fault)

    def request(self, reason: RequestReason) -> None:
        self.reasons |= reason

    def settle_requests(self) -> None:
        self.reasons = RequestReason(0)

    def take_report(self) -> bool:
        due, self._report = self._report, False
        return due

    def forget_group_errors(self) -> None:
        """They are reported only within a session (3.16.4.1)."""
        self._errors = [fault for fault in self._errors if fault in _OUTLAST_A_SESSION]

    def take_errors(self) -> list[Fault]:
        errors, self._errors = self._errors, []
        return errors


class Manoeuvring(NamedTuple):
    """What holds from the first SM authorisation to the end of the mission."""

    data: TrainData
    mps: float
    backwards: bool


class Core:
    def __init__(self, host: Host, settings: Settings, stored: StoredData) -> None:
        self.host, self.settings = host, settings
        self.mode, self.level = Mode.SB, self.merged(stored.level)
        self.national_system = stored.national_system
        self.offered_level_3 = stored.level == Level.L3
        """Whether the trackside put level 3 before level 2, which an older RBC is told (6.6.3.4.5 [1b])."""
        self.by_radio = self.level in RADIO_LEVELS
        self.desk_open = self.trip_recognised = False
        self.train_data: TrainData | None = None
        """While they are valid."""
        self.length_m = 0.0
        self.consist: Consist | None = None
        self.manoeuvring: Manoeuvring | None = None
        self.radio_systems = RadioSystems.BOTH
        self.running_number = settings.running_number
        self.hold: Hold | None = None
        """The cause of a trip or a forced stop, until the train may go on."""
        self.recorder = Recorder(host, settings.engine)
        self.position = Position(settings.odometry_percent)
        self.linking = Linking(self.position)
        self.authority = HeldAuthority(self.position)
        self.track = TrackDescription()
        self.national = NationalStore()
        self.prompts = Prompts(self.recorder)
        self.texts = Texts(self.recorder, self.prompts)
        self.brakes = Brakes()
        self.owed = Owed()
        self.lull = Lull()
        self.on_mode: list[Callable[[Mode], None]] = []
        self.on_level: list[Callable[[Level], None]] = []
        """Both are told what was left."""
        self.on_turn: list[Callable[[], None]] = []
        self.on_cut: list[Callable[[float], None]] = [
            self.track.cut,
            self.linking.cut,
            self.national.cut,
            self.texts.cut,
        ]
        self._deleters: dict[Stored, list[Callable[[], None]]] = defaultdict(list)
        self.deletes(Stored.ROUTE, self.authority.clear, self.linking.cut, self.track.delete_route)
        self.deletes(Stored.RESTRICTIONS, self.track.delete_restrictions)
        self.deletes(Stored.TRACK_CONDITIONS, self.track.delete_conditions)
        self.deletes(Stored.TEXTS, self.texts.cut)
        self.deletes(Stored.TRAIN_DATA, self._invalidate_train_data)
        if at := stored.position:
            accuracy_m = self.national.values.location_accuracy_m
            self.position.restore(at.group, at.ahead_m, at.faces_nominal, accuracy_m, at.valid)

    @property
    def situation(self) -> Situation:
        return Situation(self.host.now(), self.position.front_m, self.mode, self.level, self.national_system)

    @property
    def min_rear_m(self) -> float:
        return self.position.min_front_m - self.length_m

    @property
    def starts_mission(self) -> bool:
        return self.mode in _MISSION_MODES

    @property
    def supervised_data(self) -> TrainData | None:
        return self.manoeuvring.data if self.manoeuvring else self.train_data

    @property
    def faces_backwards(self) -> bool:
        """Whether the train's orientation is opposite to its active cab (3.6.1.5.1)."""
        return self.manoeuvring is not None and self.manoeuvring.backwards

    def merged(self, level: Level) -> Level:
        """4.0.0 has no level 3."""
        return Level.L2 if level == Level.L3 and self.settings.is_baseline_4 else level

    def turn_round(self, antenna_distance_m: float) -> None:
        """The train faces the other way, and reads balises with an antenna that far from the last."""
        self.position.turn_round(antenna_distance_m)
        self.national.cut(-inf)
        for tell in self.on_turn:
            tell()

    def deletes(self, stored: Stored, *deleters: Callable[[], None]) -> None:
        """Have a part's data deleted whenever 4.10 says so."""
        self._deleters[stored] += deleters

    def delete(self, *stored: Stored) -> None:
        for each in stored:
            for deleter in self._deleters[each]:
                deleter()

    def allows(self, condition: Condition) -> bool:
        return (self.mode, condition) in TRANSITIONS

    def fulfil(self, *conditions: Condition) -> bool:
        """Make the transition that 4.6.2 has for one of these conditions in this mode, if it has any."""
        for condition in conditions:
            if self.allows(condition):
                self._enter(TRANSITIONS[self.mode, condition])
                return True
        return False

    def trip(self, condition: Condition, cause: str, words: str) -> None:
        if self.allows(condition):
            self.recorder.tell(Tripped(cause=cause, condition=int(condition)), f"is tripped: {words}")
            self.hold = Hold(cause, words)
            self.fulfil(condition)

    def brake(self, reason: Reason, cause: str, words: str, brake: Brake = Brake.SERVICE) -> None:
        if reason not in self.brakes:
            self.recorder.tell(Braking(cause=cause), f"brakes: {words}")
            self.hold = self.hold if self.mode == Mode.TR else Hold(cause, words)
            self.brakes.apply(reason, brake)

    def react(self, reaction: int, reason: Reason, words: str) -> None:
        """As M_NVCONTACT or Q_LINKREACTION says."""
        by_radio = reason is Reason.CONTACT
        cause = RADIO if by_radio else "linking"
        if reaction == Reaction.TRIP:
            self.trip(Condition.CONTACT_LOST if by_radio else Condition.LINKING_TRIP, cause, words)
        elif reaction == Reaction.SERVICE_BRAKE and self.mode in SUPERVISED_MODES:
            self.brake(reason, cause, words)

    def release(self, reason: Reason) -> None:
        if self.brakes.release(reason) and not self.brakes.command:
            self.hold = None

    def hold_for(self, cause: str, words: str) -> None:
        self.hold = Hold(cause, words)

    def take_authority(self, authority: Authority) -> None:
        self.authority.take(authority)
        self.owed.settle_requests()
        if not self.brakes.command:
            self.hold = None

    def cut(self, at_m: float) -> None:
        """Delete what A.3.4 deletes beyond the new end of a shortened authority."""
        for cut in self.on_cut:
            cut(at_m)

    def withdraw(self, remaining: Authority | None, why: str, clause: str) -> None:
        """Shorten the authority of our own accord; with none remaining, to where the train is (A.3.4)."""
        position, held = self.position, self.authority.current
        assert held
        if remaining is None:
            here = replace(held, origin=position.lrbg or held.origin)
            remaining = here.ended_at_train(position.front_m, position.doubt_m)
        self.recorder.tell(AuthorityShortened(why=why, clause=clause), f"cuts its authority back: {why}")
        self.authority.change(remaining)
        if remaining.supervised_m < held.supervised_m or held.end_mps:
            self.cut(remaining.supervised_m)
            self.owed.request(RequestReason.DESCRIPTION_DELETED)

    def enter_level(self, level: Level, national_system: int | None) -> None:
        left, self.level, self.by_radio = self.level, level, level in RADIO_LEVELS
        if national_system is not None:
            self.national_system = national_system
        self.owed.report()
        self.recorder.tell(LevelEntered(level=level_name(level)), f"enters level {level_name(level)}")
        for tell in self.on_level:
            tell(left)

    def set_desk(self, is_open: bool) -> None:
        self.desk_open = is_open

    def recognise_trip_exit(self) -> None:
        self.trip_recognised = True

    def validate_train_data(self, data: TrainData) -> None:
        self.train_data, self.length_m = data, data.length_m

    def set_consist(self, consist: Consist | None) -> None:
        self.consist = consist

    def set_manoeuvring(self, manoeuvring: Manoeuvring | None) -> None:
        self.manoeuvring = manoeuvring
        if manoeuvring:
            self.length_m = manoeuvring.data.length_m

    def set_radio_systems(self, systems: RadioSystems) -> None:
        self.radio_systems = systems

    def note_offer(self, levels: list[Level]) -> None:
        self.offered_level_3 = next((each for each in levels if each in RADIO_LEVELS), None) == Level.L3

    def set_running_number(self, number: int) -> None:
        self.running_number = number

    def _invalidate_train_data(self) -> None:
        self.train_data = None

    def _enter(self, mode: Mode) -> None:
        left, self.mode, self.trip_recognised = self.mode, mode, False
        self.recorder.tell(ModeEntered(mode=mode.name))
        self.owed.report()
        self.owed.settle_requests()
        self.prompts.withdraw(*Mode.__members__)
        self.brakes.mode_changed(left, mode)
        if mode not in (Mode.TR, Mode.PT) and not self.brakes.command:
            self.hold = None
        if left == Mode.SB and mode != Mode.TR and self.position.status == PositionStatus.INVALID:
            self.position.forget()
        self.delete(*DELETED[mode])
        for tell in self.on_mode:
            tell(left)
        if self.texts:
            self.texts.follow(self.situation)
