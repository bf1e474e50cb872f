"""A position report, laid on the train's path (SUBSET-026 3.6)."""

from dataclasses import replace
from math import floor
from typing import NamedTuple

from ...codecs.etcs import Packet
from ..etcs.reading import NO_DISTANCE, metres
from ..etcs.values import Integrity, Side
from ..line.blocks import RbcArea
from ..line.path import Path, Reference
from ..scenario.values import Heading


class Position(NamedTuple):
    path: Path
    area: RbcArea
    """This RBC's part of the path."""
    lrbg: Reference
    front_m: float
    min_front_m: float
    max_front_m: float

    def origin(self, length_m: float) -> Reference:
        """Where distances count from. They cannot be negative, so an LRBG ahead is shifted (3.6.3.2.5)."""
        if self.lrbg.position_m <= self.front_m:
            return self.lrbg
        return replace(self.lrbg, position_m=max(floor(self.min_front_m - length_m), self.path.from_m))

    def shift_m(self, origin: Reference) -> int:
        """D_REF, which is positive in the LRBG's nominal direction."""
        return (origin.position_m - self.lrbg.position_m) * (1 if self.lrbg.nominal else -1)


def read_front(report: Packet, nominal: Heading) -> tuple[Heading, float] | None:
    """The way that a train faces, and how far its front is past the LRBG that way, if it says so."""
    values = report.values
    facing, side, distance = values["Q_DIRLRBG"], values["Q_DLRBG"], values["D_LRBG"]
    if Side.UNKNOWN in (facing, side) or NO_DISTANCE in (
        distance,
        values["L_DOUBTOVER"],
        values["L_DOUBTUNDER"],
    ):
        return None
    heading = nominal if facing == Side.NOMINAL else nominal.opposite
    return heading, metres(report, distance if side == facing else -distance)


def confirmed_length_m(report: Packet) -> float | None:
    """From the estimated front to the rear end that the train has confirmed; in metres whatever Q_SCALE."""
    confirmed = report.values["Q_LENGTH"] in (Integrity.CONFIRMED_BY_DEVICE, Integrity.CONFIRMED_BY_DRIVER)
    return report.values["L_TRAININT"] if confirmed else None
