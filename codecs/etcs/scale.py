"""The choice of Q_SCALE (SUBSET-026 7.5.1.129)."""

from ..errors import EncodeError
from .variable import METRES_PER_UNIT

LONGEST_UNITS = 32766
"""32767 is a special value of several distances."""
LONGEST_M = LONGEST_UNITS * 10


def choose_scale(*distances_m: float) -> tuple[int, float]:
    """Q_SCALE and its unit: metres, or tens of metres where those do not reach."""
    for q_scale in (1, 2):
        if all(0 <= metres <= LONGEST_UNITS * METRES_PER_UNIT[q_scale] for metres in distances_m):
            return q_scale, METRES_PER_UNIT[q_scale]
    raise EncodeError(f"distances must lie between 0 and {LONGEST_M} m, not {list(distances_m)}")
