"""Checks that no train exceeds the speed in force by more than the emergency brake's margin."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf

from ...codecs.etcs import Mode
from ..etcs.units import GRAVITY_MPS2, KMH
from ..etcs.values import SUPERVISED_MODES
from ..host.events.rbc import RestrictionImposed
from ..line.geometry import Line
from ..scenario.model import Scenario
from ..scenario.railway import NationalValues
from ..train.approach import CYCLE_S
from .findings import Findings
from .sightings import Sighting

TOLD_WITHIN_S = 10.0
"""A train that has been in touch with its RBC for this long has been told of a restriction."""
_REACTS_WITHIN_S = 5.0
_SHARE_OF_BRAKE = 0.7
_SUPERVISED = frozenset(mode.name for mode in SUPERVISED_MODES)


def emergency_margin_kmh(limit_kmh: float) -> float:
    """dV_ebi of SUBSET-026 3.13.9.2.3 and A.3.1."""
    return 7.5 + 7.5 * min(max((limit_kmh - 110) / 100, 0), 1)


@dataclass(frozen=True)
class _Told:
    leg: int
    t: float
    front_m: float
    speed_mps: float


@dataclass
class _Restriction:
    imposed: RestrictionImposed
    told: dict[int, _Told] = field(default_factory=dict)


class OverspeedCheck:
    def __init__(self, scenario: Scenario, line: Line, findings: Findings) -> None:
        self._line, self._findings = line, findings
        self.restrictions: dict[tuple[str, int], _Restriction] = {}
        nationals = [NationalValues(), *(rbc.national for rbc in scenario.rbcs)]
        self._mode_kmh = {
            Mode.OS: max(values.on_sight_kmh for values in nationals),
            Mode.SH: max(values.shunting_kmh for values in nationals),
        }
        self._ceilings_kmh: dict[str | None, float] = {
            Mode.SR.name: max(values.staff_responsible_kmh for values in nationals),
            Mode.UN.name: max(values.unfitted_kmh for values in nationals),
            **{mode.name: kmh for mode, kmh in self._mode_kmh.items()},
        }
        self._has_kept_to: dict[int, str | None] = {}
        """For each train, the mode within whose ceiling it was last seen."""
        self._knows_ceilings = True

    def doubt_ceilings(self) -> None:
        """The modes that are seen, or the national values on board, may not be those in force."""
        self._knows_ceilings = False

    def impose(self, event: RestrictionImposed) -> None:
        if event.from_m is None:
            self._findings.cannot_check(
                event.id, f"Restriction {event.id} is not checked: its place was not recorded."
            )
        else:
            self.restrictions[event.node, event.id] = _Restriction(event)

    def lift(self, node: str, number: int) -> None:
        self.restrictions.pop((node, number), None)

    def heard(self, train: Sighting, t: float, in_touch_since_s: float) -> None:
        """A train has had a message. Restrictions bind it from here, as far as it can brake for them."""
        for restriction in self.restrictions.values():
            told = restriction.told.get(train.engine)
            is_due = t >= max(restriction.imposed.t, in_touch_since_s) + TOLD_WITHIN_S
            if is_due and (told is None or told.leg != train.leg) and _can_be_told(train):
                speed_mps = train.speed_mps + (t - train.t) * train.train.acceleration_mps2 * bool(
                    train.speed_mps
                )
                restriction.told[train.engine] = _Told(train.leg, t, train.front_m, speed_mps)

    def check(self, train: Sighting) -> None:
        if self._knows_ceilings:
            self._check_ceiling(train)
        if not train.speed_mps:
            return
        for from_m, to_m, kmh, what in self._limits(train):
            speed_kmh = _speed_within_kmh(train, from_m, to_m)
            if speed_kmh > kmh and speed_kmh > _most_kmh(train, kmh):
                self._exceeded(train, speed_kmh, kmh, what)
        for restriction in self.restrictions.values():
            self._check_restriction(train, restriction)

    def _check_ceiling(self, train: Sighting) -> None:
        """A train may enter a mode faster than it allows, but must not get faster again."""
        mode = train.mode
        kmh = train.train.national_system_kmh if mode == "SN" else self._ceilings_kmh.get(mode, inf)
        if kmh == inf or train.speed_mps / KMH <= _most_kmh(train, kmh):
            self._has_kept_to[train.engine] = mode
        elif self._has_kept_to.get(train.engine) == mode:
            self._exceeded(train, train.speed_mps / KMH, kmh, f"the speed in {mode}")

    def _limits(self, train: Sighting) -> Iterator[tuple[float, float, float, str]]:
        """Each holds while the front is between its two places."""
        steps, length_m = train.path.speeds_kmh, train.train.length_m
        yield -inf, inf, train.train.max_speed_kmh, "its own top speed"
        first = bisect_right(steps, (min(train.front_before_m, train.front_m) - length_m, inf), 1) - 1
        for index in range(first, bisect_right(steps, (train.front_m, inf))):
            to_m = steps[index + 1][0] + length_m if index + 1 < len(steps) else inf
            yield steps[index][0], to_m, steps[index][1], "the line's speed"
        for from_m, to_m, mode in train.path.mode_areas:
            if mode in self._mode_kmh and train.mode in ("FS", mode.name):
                yield from_m, to_m, self._mode_kmh[mode], f"the speed in {mode.name}"

    def _check_restriction(self, train: Sighting, restriction: _Restriction) -> None:
        order, path = restriction.imposed, train.path
        extent = self._line.extent(path, order.track, order.from_m or 0, order.to_m or 0)
        rbc = extent and path.rbc_at(min(max(train.front_m, extent[0]), extent[1] - 1))
        if extent is None or rbc is None or rbc.node != order.node or train.t_before < order.t:
            return
        told = restriction.told.get(train.engine)
        told = told if told and told.leg == train.leg else None
        to_m = extent[1] + (train.train.length_m if told and told.front_m < extent[1] else 0)
        speed_kmh = _speed_within_kmh(train, extent[0], to_m)
        if speed_kmh <= _most_kmh(train, order.kmh):
            return
        if told is None or not _can_be_told(train):
            why = "no RBC could tell it in time" if _can_be_told(train) else "no RBC supervised it there"
        elif speed_kmh * KMH <= _braked_to_mps(train, told):
            why = "it was imposed too late to be met"
        else:
            self._exceeded(train, speed_kmh, order.kmh, f"restriction {order.id}")
            return
        text = (
            f"Train {train.engine} ran at {speed_kmh:.0f} km/h in restriction {order.id} of {order.kmh} km/h"
        )
        self._findings.cannot_check((train.engine, order.id), f"{text}, which is not judged: {why}.")

    def _exceeded(self, train: Sighting, speed_kmh: float, limit_kmh: float, what: str) -> None:
        self._findings.violated(
            (train.engine, what),
            f"At {train.t:.1f} s train {train.engine} runs at {speed_kmh:.0f} km/h at {train.where}, "
            f"where {what} is {limit_kmh:.0f} km/h.",
        )


def _most_kmh(train: Sighting, limit_kmh: float) -> float:
    """An EVC sees the speed once in a cycle, so a train can gain that much more before traction is cut."""
    return limit_kmh + emergency_margin_kmh(limit_kmh) + train.train.acceleration_mps2 * CYCLE_S / KMH


def _can_be_told(train: Sighting) -> bool:
    return train.mode in _SUPERVISED and train.level in ("2", "3")


def _speed_within_kmh(train: Sighting, from_m: float, to_m: float) -> float:
    """A speed that the train has surely had with its front in a stretch, since it was seen before."""
    if from_m <= train.front_m <= to_m:
        return train.speed_mps / KMH
    has_crossed = train.front_before_m < from_m and to_m < train.front_m
    return min(train.speed_mps, train.speed_before_mps) / KMH if has_crossed else 0


def _braked_to_mps(train: Sighting, told: _Told) -> float:
    """The speed that it would have by now, had it braked gently since it was told."""
    table = train.train
    fall_mps2 = min(0, *(permille for _, permille in train.path.gradients_permille)) * GRAVITY_MPS2 / 1000
    braking_s = max(train.t - told.t - table.brake_delay_s - _REACTS_WITHIN_S, 0)
    gained_mps = _REACTS_WITHIN_S * table.acceleration_mps2
    return told.speed_mps + gained_mps - braking_s * (_SHARE_OF_BRAKE * table.service_brake_mps2 + fall_mps2)
