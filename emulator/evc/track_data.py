"""The authority and the track description stored on board (SUBSET-026 3.7, 3.8, 3.11)."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf

from ...codecs.etcs import Packet
from ..etcs import reading
from ..etcs.reading import KMH_PER_UNIT, Restriction, Step
from ..etcs.values import KEPT_BEHIND_M, TrackPacket
from ..line.description import ON_SIGHT
from ..scenario.consistency import GRAVITY_MPS2
from .braking import KMH, SpeedLimit
from .national import NationalValues
from .position import Reference

_NOT_REVOCABLE = 255
_MOST_RESTRICTIONS = 256
_COMPUTED_ON_BOARD, _NATIONAL_VALUE = 126, 127


@dataclass(frozen=True, slots=True)
class Authority:
    end_m: float
    supervised_m: float
    origin: Reference | None
    release_mps: float = 0.0
    end_mps: float = 0.0
    """Above 0 for a limit of authority, which has no supervised location."""

    @classmethod
    def read(cls, packet: Packet, origin: Reference, national: NationalValues) -> "Authority":
        """Timers and overlaps are not used."""
        end_m, supervised_m = reading.authority_ends_m(packet, origin.axis_m)
        code = packet.get("V_RELEASEDP", 0)
        special = {_COMPUTED_ON_BOARD: inf, _NATIONAL_VALUE: national.release_mps}
        release_mps = special.get(code, code * KMH_PER_UNIT * KMH)
        return cls(end_m, supervised_m, origin, release_mps, packet["V_EMA"] * KMH_PER_UNIT * KMH)


class TrackData:
    def __init__(self, length_m: float) -> None:
        self.authority: Authority | None = None
        self.limits: list[SpeedLimit] = []
        self.on_sight: list[SpeedLimit] = []
        self.radio_holes: list[tuple[float, float]] = []
        self.worst_slope_mps2 = 0.0
        self._length_m = length_m
        self._speeds: list[Step] = []
        self._gradients: list[Step] = []
        self._restrictions: dict[object, Restriction] = {}

    def clear(self) -> None:
        """Temporary speed restrictions outlive an authority."""
        self.authority = None
        self.on_sight, self.radio_holes, self._speeds, self._gradients = [], [], [], []
        self.refresh(-inf)

    def drop_restrictions(self) -> None:
        self._restrictions.clear()
        self.refresh(-inf)

    def would_cover(self, end_m: float, packets: list[Packet], origin_m: float) -> bool:
        """Whether speeds and gradients are known up to a place, once these packets are taken (3.7.2.3)."""
        speeds, gradients = self._speeds, self._gradients
        for packet in packets:
            if packet.nid == TrackPacket.SPEEDS:
                speeds = reading.speed_steps(packet, origin_m)
            elif packet.nid == TrackPacket.GRADIENTS:
                gradients = reading.gradient_steps(packet, origin_m)
        # Half a metre forgives the rounding between two references.
        return all(
            steps and (steps[-1].value is not None or steps[-1].from_m + 0.5 >= end_m)
            for steps in (speeds, gradients)
        )

    def take(self, packet: Packet, origin_m: float, national: NationalValues) -> None:
        """Call `refresh` after the last packet of a message."""
        match packet.nid:
            case TrackPacket.GRADIENTS:
                self._gradients = _replaced(self._gradients, reading.gradient_steps(packet, origin_m))
            case TrackPacket.SPEEDS:
                self._speeds = _replaced(self._speeds, reading.speed_steps(packet, origin_m))
            case TrackPacket.TSR if len(self._restrictions) < _MOST_RESTRICTIONS:
                restriction = reading.restriction(packet, origin_m)
                number = packet["NID_TSR"]
                self._restrictions[restriction if number == _NOT_REVOCABLE else number] = restriction
            case TrackPacket.TSR_REVOCATION:
                self._restrictions.pop(packet["NID_TSR"], None)
            case TrackPacket.TRACK_CONDITIONS:
                earlier = [hole for hole in self.radio_holes if hole[0] < origin_m]
                self.radio_holes = earlier + reading.radio_holes(packet, origin_m)
            case TrackPacket.MODE_PROFILE:
                for at_m, item in reading.placed(packet, "D_MAMODE", origin_m):
                    code = item["V_MAMODE"]
                    mps = national.on_sight_mps if code == _NATIONAL_VALUE else code * KMH_PER_UNIT * KMH
                    # Shunting and limited supervision are not ordered this way; the train stops short.
                    mps = mps if item["M_MAMODE"] == ON_SIGHT else 0
                    self.on_sight.append(
                        SpeedLimit(at_m, at_m + reading.metres(packet, item["L_MAMODE"]), mps)
                    )

    def replace_authority(self, authority: Authority, from_m: float) -> None:
        """A mode profile belongs to its authority, so the old one goes."""
        self.authority = authority
        self.on_sight = [
            area._replace(to_m=min(area.to_m, from_m)) for area in self.on_sight if area.from_m < from_m
        ]

    def refresh(self, front_m: float) -> None:
        """Drop what lies far behind, and work out the speed limits."""
        behind_m = front_m - self._length_m - KEPT_BEHIND_M
        self._speeds, self._gradients = _from(self._speeds, behind_m), _from(self._gradients, behind_m)
        self._restrictions = {key: r for key, r in self._restrictions.items() if r.to_m > behind_m}
        self.on_sight = [area for area in self.on_sight if area.to_m > behind_m]
        self.radio_holes = [hole for hole in self.radio_holes if hole[1] > behind_m]
        stretches = [
            Restriction(step.from_m, later.from_m, step.value, step.until_rear_has_left)
            for step, later in pairwise([*self._speeds, Step(inf, None)])
            if step.value is not None
        ]
        self.limits = self.on_sight + [
            SpeedLimit(r.from_m, r.to_m + self._length_m * r.until_rear_has_left, r.kmh * KMH)
            for r in (*stretches, *self._restrictions.values())
        ]
        steepest = min((step.value for step in self._gradients if step.value is not None), default=0)
        self.worst_slope_mps2 = min(steepest, 0) * GRAVITY_MPS2 / 1000


def _replaced(old: list[Step], new: list[Step]) -> list[Step]:
    return [step for step in old if step.from_m < new[0].from_m] + new


def _from(steps: list[Step], position_m: float) -> list[Step]:
    passed = sum(step.from_m <= position_m for step in steps)
    return steps[max(passed - 1, 0) :]
