"""How an EVC is configured, what it has stored when it is switched on, and the train data."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...codecs.etcs import Level
from ...codecs.etcs.language import since
from ..euroradio.link import Edition, Party
from ..host.carrier import Destination
from .supervision import BrakePosition, BrakingTrain

AXLE_LOAD_CATEGORIES = ("A", "HS17", "B1", "B2", "C2", "C3", "C4", "D2", "D3", "D4", "D4XL", "E4", "E5")
"""By M_AXLELOADCAT."""
LOADING_GAUGES = ("other", "G1", "GA", "GB", "GC")
"""By M_LOADINGGAUGE."""
CANT_DEFICIENCIES_MM = (80, 100, 130, 150, 165, 180, 210, 225, 245, 275, 300)
"""By NC_CDTRAIN."""
_OTHER_CATEGORIES = (BrakePosition.FREIGHT_P, BrakePosition.FREIGHT_G, BrakePosition.PASSENGER_P)
"""By NC_DIFF."""


@dataclass(frozen=True)
class Contact:
    """An RBC or radio infill unit, and how to call it."""

    party: Party
    destination: Destination = field(compare=False)

    def __hash__(self) -> int:
        return self.party.id

    @property
    def title(self) -> str:
        return f"{'RBC' if self.party.kind == 'rbc' else 'infill unit'} {self.party.id}"


Directory = Callable[[Party, str], Contact]
"""From an identity and a telephone number that the trackside has given."""


@dataclass(frozen=True)
class Settings:
    engine: int
    versions: tuple[str, ...] = ("2.1", "2.0", "1.1", "1.0")
    euroradio: Edition = "2.3.0"
    rate_bps: int = 4800
    clock: int = 0
    """T_TRAIN at the host's time 0."""
    odometry_percent: float = 2.0
    national_systems: tuple[int, ...] = ()
    """NID_NTC of each that is fitted."""
    national_system_kmh: float = 120.0
    """There is no STM. This ceiling is our stand-in for every national system."""
    cab_distance_m: float = 0.0
    """From the front of cab A to that of cab B. Each has its balise antenna at its front."""
    monitors_integrity: bool = False
    running_number: int = 0
    manoeuvre_data: "TrainData | None" = None
    """The default train data for Supervised Manoeuvre (3.18.3.9). Their length is not used."""

    @property
    def highest_version(self) -> str:
        return max(self.versions)

    @property
    def is_baseline_4(self) -> bool:
        """Whether it follows 4.0.0 where that differs from 3.6.0 whatever the trackside's version."""
        return since(self.highest_version, "2.2")


class StoredPosition(NamedTuple):
    group: int
    ahead_m: float
    """How far the front of cab A is past the group; negative if the group lies ahead."""
    faces_nominal: bool = True
    valid: bool = True


@dataclass(frozen=True)
class StoredData:
    """What outlasts No Power (4.10, 4.11)."""

    level: Level
    national_system: int = 0
    position: StoredPosition | None = None
    rbc: Contact | None = None


class Traction(NamedTuple):
    """M_VOLTAGE and NID_CTRACTION."""

    voltage: int
    country: int


@dataclass(frozen=True)
class TrainData:
    braking: BrakingTrain
    cant_category: int = 0
    axle_category: int = 0
    loading_gauge: int = 1
    tractions: tuple[Traction, ...] | None = None
    """Empty for an engine that needs no supply; None if they are not known."""

    @property
    def length_m(self) -> float:
        return self.braking.length_m

    @property
    def other_category(self) -> int:
        return _OTHER_CATEGORIES.index(self.braking.position)

    def is_routed_as(self, other: "TrainData | None") -> bool:
        """Whether both are alike in all that the track data depend on (3.18.3.7)."""
        return other is self or (
            other is not None
            and other.other_category == self.other_category
            and replace(other, braking=self.braking) == self
        )
