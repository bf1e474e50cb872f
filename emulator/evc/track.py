"""The track description on board (SUBSET-026 3.7.3, 3.11, 3.12)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf
from typing import NamedTuple

from ...codecs.etcs import Mode, Packet
from ...codecs.etcs.builders import END_OF_SPEEDS
from ..etcs import reading
from ..etcs.reading import KMH_PER_UNIT, NO_DISTANCE, metres, placed
from ..etcs.units import KMH
from ..etcs.values import IRREVOCABLE
from .categories import axle_load_speed, static_speed
from .position import Chain, Reference
from .settings import TrainData
from .suitability import Unsuitability, before, unsuitabilities
from .supervision import BrakingDistance

_AREA_MODES = (Mode.OS, Mode.SH, Mode.LS)
"""By M_MAMODE."""
_NATIONAL_SPEED = 127
_MOST_IRREVOCABLE = 1000
_GAP_M = 0.05


class Stretch(NamedTuple):
    from_m: float
    to_m: float
    value: float
    chain: Chain
    until_rear_has_left: bool = True
    braking: BrakingDistance | None = None
    """Where the value is yet to be worked out from that (3.11.11)."""


@dataclass(frozen=True, slots=True)
class ModeArea:
    mode: Mode
    from_m: float
    to_m: float
    mps: float | None
    """None for the national value."""
    acknowledge_m: float
    supervised: bool
    """Whether its start is a supervised location."""
    chain: Chain


@dataclass(frozen=True, slots=True)
class Crossing:
    """A level crossing that is not protected."""

    limit: Stretch
    stop_from_m: float | None
    """Where the train must have stopped before it may cross; None once it has, or if it need not."""
    has_stopped: bool


def _mps(raw: int) -> float:
    return raw * KMH_PER_UNIT * KMH


def _continuous(steps: list[tuple[float, float | None, bool]], chain: Chain) -> list[Stretch]:
    """A value of None ends the profile."""
    stretches = []
    for (from_m, value, delayed), (to_m, _, _) in pairwise([*steps, (inf, None, False)]):
        if value is None:
            break
        stretches.append(Stretch(from_m, to_m, value, chain, delayed))
    return stretches


def _cut(stretches: list[Stretch], at_m: float) -> list[Stretch]:
    return [s if s.to_m <= at_m else s._replace(to_m=at_m) for s in stretches if s.from_m < at_m]


class Profile:
    """New elements replace the stored ones from their own start on (3.7.3.1)."""

    def __init__(self) -> None:
        self.stretches: list[Stretch] = []

    def replaced(self, from_m: float, new: list[Stretch]) -> "Profile":
        profile = Profile()
        profile.stretches = _cut(self.stretches, from_m) + new
        return profile

    def reach_m(self, from_m: float, slack_m: Callable[[Chain], float]) -> float:
        """How far it goes on without a gap; minus infinity if it does not hold at that place.

        Parts that were measured from different chains join within their slack (3.6.4.2.4, table 2a).
        """
        reach_m, last = -inf, None
        for stretch in self.stretches:
            starts_m = stretch.from_m - _GAP_M
            if last and last.chain is not stretch.chain and reach_m > -inf:
                starts_m -= slack_m(last.chain) + slack_m(stretch.chain)
            if starts_m <= max(from_m, reach_m) <= stretch.to_m:
                reach_m = stretch.to_m
            last = stretch
        return reach_m


class TrackDescription:
    def __init__(self) -> None:
        self.revision = 0
        self.speeds, self.gradients, self.axle_speeds = Profile(), Profile(), Profile()
        self.slippery, self.radio_holes = Profile(), Profile()
        self.signal_speeds, self.braking_distances = Profile(), Profile()
        self.unsuitable: list[Unsuitability] = []
        self.mode_areas: list[ModeArea] = []
        self.crossings: dict[int, Crossing] = {}
        self.default_gradient: int | None = None
        self._revocable: dict[int, Stretch] = {}
        self._irrevocable: list[Stretch] = []

    @property
    def restrictions(self) -> list[Stretch]:
        return [*self._revocable.values(), *self._irrevocable]

    def limits(self) -> Iterator[Stretch]:
        """All that bind in a mode with an authority, other than temporary restrictions."""
        for profile in (self.speeds, self.axle_speeds, self.signal_speeds, self.braking_distances):
            yield from profile.stretches
        yield from (crossing.limit for crossing in self.crossings.values())

    def barriers(self) -> Iterator[tuple[float, Chain]]:
        """The temporary ends of authority that no change of mode lifts (3.12.2.4, 3.12.5.8)."""
        for crossing in self.crossings.values():
            if crossing.stop_from_m is not None:
                yield crossing.limit.from_m, crossing.limit.chain
        for _, at_m, chain in self.unsuitable:
            yield at_m, chain

    def speeds_with(self, packet: Packet, origin: Reference, train: TrainData) -> Profile:
        steps = [
            (at_m, None if v["V_STATIC"] == END_OF_SPEEDS else _mps(static_speed(v, train)), not v["Q_FRONT"])
            for at_m, v in placed(packet, "D_STATIC", origin.origin_m)
        ]
        return self.speeds.replaced(steps[0][0], _continuous(steps, origin.chain))

    def gradients_with(self, packet: Packet, origin: Reference) -> Profile:
        steps = [(step.from_m, step.value, True) for step in reading.gradient_steps(packet, origin.origin_m)]
        return self.gradients.replaced(steps[0][0], _continuous(steps, origin.chain))

    def take_speeds(self, packet: Packet, origin: Reference, train: TrainData) -> None:
        self.speeds = self.speeds_with(packet, origin, train)
        self.revision += 1

    def take_gradients(self, packet: Packet, origin: Reference) -> None:
        self.gradients = self.gradients_with(packet, origin)
        self.revision += 1

    def take_axle_speeds(self, packet: Packet, origin: Reference, train: TrainData, version: str) -> None:
        elements = list(placed(packet, "D_AXLELOAD", origin.origin_m))
        new = [
            Stretch(at_m, at_m + metres(packet, v["L_AXLELOAD"]), _mps(raw), origin.chain, not v["Q_FRONT"])
            for at_m, v in elements
            if (raw := axle_load_speed(v, train, version)) is not None
        ]
        self.axle_speeds = self.axle_speeds.replaced(_start_m(packet, origin, "D_AXLELOAD"), new)
        self.revision += 1

    def take_braking_distances(self, packet: Packet, origin: Reference) -> None:
        new = []
        for at_m, item in placed(packet, "D_PBDSR", origin.origin_m):
            permille = item["G_PBDSR"] * (1 if item["Q_GDIR"] else -1)
            braking = BrakingDistance(metres(packet, item["D_PBD"]), permille, bool(item["Q_PBDSR"]))
            new.append(Stretch(at_m, at_m + metres(packet, item["L_PBDSR"]), 0, origin.chain, False, braking))
        self.braking_distances = self.braking_distances.replaced(_start_m(packet, origin, "D_PBDSR"), new)
        self.revision += 1

    def take_suitability(self, packet: Packet, origin: Reference, train: TrainData) -> None:
        self.unsuitable = unsuitabilities(self.unsuitable, packet, origin, train)
        self.revision += 1

    def take_conditions(self, packet: Packet, origin: Reference) -> None:
        """Of the track conditions only radio holes concern an EVC without a pantograph or special brakes."""
        new = [
            Stretch(at_m, at_m + metres(packet, item["L_TRACKCOND"]), 0, origin.chain)
            for at_m, item in placed(packet, "D_TRACKCOND", origin.origin_m)
            if item.get("M_TRACKCOND", item.get("M_TRACKCONDBC")) == reading.RADIO_HOLE
        ]
        self.radio_holes = self.radio_holes.replaced(_start_m(packet, origin, "D_TRACKCOND"), new)

    def take_adhesion(self, packet: Packet, origin: Reference) -> None:
        from_m = origin.origin_m + metres(packet, packet["D_ADHESION"])
        stretch = Stretch(from_m, from_m + metres(packet, packet["L_ADHESION"]), 0, origin.chain)
        self.slippery = self.slippery.replaced(from_m, [] if packet["M_ADHESION"] else [stretch])
        self.revision += 1

    def take_signal_speed(self, raw: int | None, from_m: float, chain: Chain) -> None:
        """V_MAIN, or None for an authority by radio, which ends it (3.11.6.3)."""
        if raw == 0:
            # By infill, since at the signal it is a trip order (4.8.3 [18]).
            return
        new = [Stretch(from_m, inf, _mps(raw), chain, False)] if raw else []
        self.signal_speeds = self.signal_speeds.replaced(from_m, new)
        self.revision += 1

    def take_mode_profile(self, packet: Packet | None, origin: Reference, from_m: float) -> None:
        """Every authority ends the stored one, infill only past its reference (3.12.4.3)."""
        self._cut_mode_areas(from_m)
        for at_m, item in placed(packet, "D_MAMODE", origin.origin_m) if packet else ():
            assert packet
            mode = _AREA_MODES[item["M_MAMODE"]]
            endless = mode == Mode.SH or item["L_MAMODE"] == NO_DISTANCE
            area = ModeArea(
                mode,
                at_m,
                inf if endless else at_m + metres(packet, item["L_MAMODE"]),
                None if item["V_MAMODE"] == _NATIONAL_SPEED else _mps(item["V_MAMODE"]),
                metres(packet, item["L_ACKMAMODE"]),
                bool(item.get("Q_MAMODE", 1)),
                origin.chain,
            )
            self.mode_areas.append(area)
        self.revision += 1

    def take_restriction(self, packet: Packet, origin: Reference) -> None:
        read = reading.restriction(packet, origin.origin_m)
        stretch = Stretch(read.from_m, read.to_m, read.kmh * KMH, origin.chain, read.until_rear_has_left)
        if packet["NID_TSR"] != IRREVOCABLE:
            self._revocable[packet["NID_TSR"]] = stretch
        elif stretch not in self._irrevocable:
            self._irrevocable.append(stretch)
            if len(self._irrevocable) > _MOST_IRREVOCABLE:
                self._irrevocable = [_envelope(self._irrevocable)]
        self.revision += 1

    def revoke_restriction(self, number: int) -> None:
        self._revocable.pop(number, None)
        self.revision += 1

    def take_default_gradient(self, packet: Packet) -> None:
        self.default_gradient = packet["G_TSR"] * (1 if packet["Q_GDIR"] else -1)
        self.revision += 1

    def take_crossing(self, packet: Packet, origin: Reference, front_m: float) -> None:
        """A train that has made its stop, or is on the crossing, need not stop when it is told again."""
        earlier = self.crossings.pop(packet["NID_LX"], None)
        if packet["Q_LXSTATUS"]:
            from_m = origin.origin_m + metres(packet, packet["D_LX"])
            to_m = from_m + metres(packet, packet["L_LX"])
            stop_from_m = from_m - metres(packet, packet["L_STOPLX"]) if packet["Q_STOPLX"] else None
            has_stopped = earlier and earlier.has_stopped and front_m >= (stop_from_m or -inf)
            if has_stopped or front_m > from_m:
                stop_from_m = None
            limit = Stretch(from_m, to_m, _mps(packet["V_LX"]), origin.chain, False)
            self.crossings[packet["NID_LX"]] = Crossing(limit, stop_from_m, bool(has_stopped))
        self.revision += 1

    def stopped_at(self, front_m: float) -> None:
        """A train that has stopped before a crossing may now pass it (5.16.2.1)."""
        for number, crossing in self.crossings.items():
            if crossing.stop_from_m is not None and front_m >= crossing.stop_from_m:
                self.crossings[number] = Crossing(crossing.limit, None, True)
                self.revision += 1

    def cut(self, at_m: float) -> None:
        """What a shortened authority deletes beyond its new end (A.3.4)."""
        for profile in (
            self.speeds,
            self.gradients,
            self.axle_speeds,
            self.braking_distances,
            self.radio_holes,
        ):
            profile.stretches = _cut(profile.stretches, at_m)
        self.unsuitable = before(self.unsuitable, at_m)
        self._cut_mode_areas(at_m)
        self.revision += 1

    def forget_behind(self, at_m: float) -> None:
        route = self.speeds, self.gradients, self.axle_speeds, self.braking_distances
        for profile in (*route, self.slippery, self.radio_holes):
            profile.stretches = [stretch for stretch in profile.stretches if stretch.to_m >= at_m]
        self._revocable = {number: s for number, s in self._revocable.items() if s.to_m >= at_m}
        self._irrevocable = [stretch for stretch in self._irrevocable if stretch.to_m >= at_m]
        self.crossings = {number: c for number, c in self.crossings.items() if c.limit.to_m >= at_m}

    def delete_route(self) -> None:
        self.speeds, self.gradients, self.axle_speeds = Profile(), Profile(), Profile()
        self.signal_speeds, self.mode_areas, self.crossings = Profile(), [], {}
        self.braking_distances, self.unsuitable = Profile(), []
        self.revision += 1

    def delete_restrictions(self) -> None:
        self._revocable, self._irrevocable, self.default_gradient, self.slippery = {}, [], None, Profile()
        self.revision += 1

    def delete_conditions(self) -> None:
        self.radio_holes = Profile()

    def _cut_mode_areas(self, at_m: float) -> None:
        self.mode_areas = [
            area if area.mode == Mode.SH else replace(area, to_m=min(area.to_m, at_m))
            for area in self.mode_areas
            if area.from_m < at_m
        ]


def _start_m(packet: Packet, origin: Reference, distance: str) -> float:
    """From where a packet replaces a profile, or resumes its initial state (3.7.3.2)."""
    units = packet.get("D_TRACKINIT", 0) if packet["Q_TRACKINIT"] else packet["items"][0][distance]
    return origin.origin_m + metres(packet, units)


def _envelope(stretches: list[Stretch]) -> Stretch:
    """One restriction that is as strict as all, so that a flood of them cannot fill the memory."""
    from_m, to_m = min(s.from_m for s in stretches), max(s.to_m for s in stretches)
    return Stretch(from_m, to_m, min(s.value for s in stretches), stretches[0].chain)
