"""The commonest messages and packets from metres and km/h. Values are rounded to the safe side."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ..errors import EncodeError
from .codec import Message, Packet
from .names import Level, MessageId, Mode
from .scale import choose_scale

_HIGHEST_KMH = 600
_STEEPEST_PER_MILLE = 254
END_OF_SPEEDS, END_OF_GRADIENTS, _NATIONAL_RELEASE_SPEED = 127, 255, 127


def _speed(kmh: float) -> int:
    if not 0 <= kmh <= _HIGHEST_KMH:
        raise EncodeError(f"a speed must lie between 0 and {_HIGHEST_KMH} km/h, not {kmh}")
    return int(kmh // 5)


def _steps(changes: Sequence[tuple[float, float]], end_m: float) -> tuple[int, list[int]]:
    """Q_SCALE, and the increments to each change and to the end. A lower value starts early, ends late."""
    places_m = [*(start_m for start_m, _ in changes), end_m]
    if not changes or places_m != sorted(places_m):
        raise EncodeError(f"a profile needs (start_m, value) pairs in rising order up to its end, {end_m} m")
    q_scale, unit_m = choose_scale(*(later - earlier for earlier, later in pairwise([0, *places_m])))
    places, previous = [0], math.inf
    for start_m, value in [*changes, (end_m, math.inf)]:
        rounded = math.ceil(start_m / unit_m) if value > previous else math.floor(start_m / unit_m)
        places.append(max(rounded, places[-1]))
        previous = value
    return q_scale, [later - earlier for earlier, later in pairwise(places)]


def speed_profile(speeds_kmh: Sequence[tuple[float, float]], end_m: float) -> Packet:
    """Packet 27 from (start_m, km/h) pairs, measured from the reference balise group."""
    q_scale, steps = _steps(speeds_kmh, end_m)
    speeds = [*(_speed(kmh) for _, kmh in speeds_kmh), END_OF_SPEEDS]
    items = [{"D_STATIC": step, "V_STATIC": speed} for step, speed in zip(steps, speeds, strict=True)]
    return Packet(27, Q_SCALE=q_scale, items=items)


def gradient_profile(gradients_per_mille: Sequence[tuple[float, float]], end_m: float) -> Packet:
    """Packet 21 from (start_m, per mille) pairs; uphill is positive."""
    q_scale, steps = _steps(gradients_per_mille, end_m)
    if not all(abs(slope) <= _STEEPEST_PER_MILLE for _, slope in gradients_per_mille):
        raise EncodeError(f"a gradient must lie within {_STEEPEST_PER_MILLE} per mille of level")
    slopes = [*(math.floor(slope) for _, slope in gradients_per_mille), END_OF_GRADIENTS]
    items = [
        {"D_GRADIENT": step, "Q_GDIR": int(slope >= 0), "G_A": abs(slope)}
        for step, slope in zip(steps, slopes, strict=True)
    ]
    return Packet(21, Q_SCALE=q_scale, items=items)


def movement_authority(
    *,
    lrbg: int,
    end_m: float,
    speed_kmh: float | Sequence[tuple[float, float]],
    gradient_per_mille: float | Sequence[tuple[float, float]] = 0,
    danger_point_m: float | None = None,
    release_kmh: float | None = None,
    packets: Iterable[Packet] = (),
    **header: int,
) -> Message:
    """Message 3, ending `end_m` past the group `lrbg` in its nominal direction.

    Speed and gradient are one value or (start_m, value) pairs. The danger point is measured from the end of
    authority; its release speed is the national one unless given. `header` takes T_TRAIN and M_ACK.
    """
    beyond_m = danger_point_m or 0
    q_scale, unit_m = choose_scale(end_m, beyond_m)
    authority = Packet(15, Q_SCALE=q_scale, L_ENDSECTION=int(end_m // unit_m))
    if danger_point_m is not None or release_kmh is not None:
        authority["D_DP"] = int(beyond_m // unit_m)
        authority["V_RELEASEDP"] = _NATIONAL_RELEASE_SPEED if release_kmh is None else _speed(release_kmh)
    speeds = speed_kmh if isinstance(speed_kmh, Sequence) else [(0, speed_kmh)]
    slopes = gradient_per_mille if isinstance(gradient_per_mille, Sequence) else [(0, gradient_per_mille)]
    profiles = gradient_profile(slopes, end_m + beyond_m), speed_profile(speeds, end_m + beyond_m)
    packets = [authority, *profiles, *packets]
    return Message(MessageId.MOVEMENT_AUTHORITY.value, NID_LRBG=lrbg, packets=packets, **header)


def position_report(
    *,
    engine: int,
    lrbg: int,
    distance_m: float,
    speed_kmh: float = 0,
    doubt_m: float = 5,
    mode: int = Mode.FS,
    level: int = Level.L2,
    packets: Iterable[Packet] = (),
    **header: int,
) -> Message:
    """Message 136 of a train that faces the nominal way, its front `distance_m` past the group `lrbg`."""
    q_scale, unit_m = choose_scale(abs(distance_m), doubt_m)
    doubt = math.ceil(doubt_m / unit_m)
    position = Packet(
        0,
        Q_SCALE=q_scale,
        NID_LRBG=lrbg,
        D_LRBG=round(abs(distance_m) / unit_m),
        Q_DIRLRBG=1,
        Q_DLRBG=int(distance_m >= 0),
        L_DOUBTOVER=doubt,
        L_DOUBTUNDER=doubt,
        V_TRAIN=_speed(speed_kmh),
        Q_DIRTRAIN=1,
        M_MODE=int(mode),
        M_LEVEL=int(level),
    )
    return Message(MessageId.POSITION_REPORT.value, NID_ENGINE=engine, packets=[position, *packets], **header)


def bcd(digits: str | int, width: int) -> int:
    """Decimal digits filled with F to `width`: 16 for NID_RADIO, 8 for NID_OPERATIONAL, 6 for NID_MN."""
    text = str(digits)
    if text.strip("0123456789") or len(text) > width:
        raise EncodeError(f"expected up to {width} decimal digits, not {text!r}")
    return int(text.ljust(width, "f"), 16)
