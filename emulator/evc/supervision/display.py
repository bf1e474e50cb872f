"""What the driver is shown, and which target it is about (3.13.10.3 to 3.13.10.5)."""

from collections.abc import Sequence
from typing import NamedTuple

from .picture import Motion
from .release import Release
from .supervised import Outlook
from .targets import Target, TargetKind


class Display(NamedTuple):
    """None where the driver is shown nothing."""

    permitted_mps: float
    intervention_mps: float | None = None
    """The SBI speed, shown from overspeed on."""
    target_mps: float | None = None
    target_distance_m: float | None = None
    release_mps: float | None = None
    target_kind: TargetKind | None = None
    time_to_indication_s: float | None = None


def is_released(target: Target, release: Release | None, speed_mps: float) -> bool:
    """Whether the release speed looks after a target, for a train slower than that (table 16, [1])."""
    if release is None or speed_mps >= release.speed_mps:
        return False
    return target.ends_authority or target.at_m > release.trip_m


def most_relevant(concerned: Sequence[Target], motion: Motion) -> Target:
    """The MRDT among the targets whose indication limit is passed (3.13.10.4.2)."""
    if len(concerned) == 1:
        return concerned[0]
    chosen = min(concerned, key=lambda target: target.shown_mps(motion, target.times(motion))[0])
    while True:
        slowed = motion._replace(speed_mps=chosen.speed_mps, acceleration_mps2=0.0)
        lower = [(t.limits_for(slowed).indication_m, t) for t in concerned if t.speed_mps < chosen.speed_mps]
        masked = [pair for pair in lower if pair[0] < chosen.reference_m]
        if not masked:
            return chosen
        chosen = min(masked, key=lambda pair: pair[0])[1]


def first_indication(
    outlook: Outlook, release: Release | None, motion: Motion
) -> tuple[float, Target] | None:
    """The distance to the first indication location, and its target (3.13.10.3.8)."""
    found = []
    for target in outlook.targets:
        if release and is_released(target, release, motion.speed_mps):
            if target.ends_authority:
                found.append((release.distance_m(motion), target))
        elif target.is_stop or target.speed_mps < motion.speed_mps:
            found.append((target.limits_for(motion).indication_m - target.front_m(motion), target))
    return min(found, key=lambda pair: pair[0], default=None)
