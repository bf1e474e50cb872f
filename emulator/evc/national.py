"""The national values in force on board (SUBSET-026 3.18.2). The defaults are those of A.3.2."""

from dataclasses import dataclass, replace
from math import inf

from ...codecs.etcs import Packet
from ..etcs.reading import KMH_PER_UNIT, NO_DISTANCE, metres
from ..etcs.units import KMH
from ..etcs.values import NEVER, Reaction
from .supervision import BrakingValues


@dataclass(frozen=True, slots=True)
class NationalValues:
    countries: frozenset[int] = frozenset()
    """Empty if they hold everywhere."""
    shunting_mps: float = 30 * KMH
    staff_responsible_mps: float = 40 * KMH
    on_sight_mps: float = 30 * KMH
    limited_supervision_mps: float = 100 * KMH
    unfitted_mps: float = 100 * KMH
    roll_away_m: float = 2
    override_up_to_mps: float = 0
    override_mps: float = 30 * KMH
    override_m: float = 200
    override_s: float = 60
    post_trip_m: float = 200
    staff_responsible_m: float = inf
    contact_s: float = inf
    contact_reaction: Reaction = Reaction.NONE
    location_accuracy_m: float = 12
    driver_sets_adhesion: bool = False
    braking: BrakingValues = BrakingValues()  # noqa: RUF009  (frozen)

    def updated(self, packet: Packet, curves: Packet | None) -> "NationalValues":
        """What version 1 does not give stays as it is (6.6.3.2.3 [1b] and [2])."""

        def mps(name: str) -> float:
            return float(packet[name] * KMH_PER_UNIT * KMH)

        def distance_m(name: str) -> float:
            return inf if packet[name] == NO_DISTANCE else metres(packet, packet[name])

        limited_mps = mps("V_NVLIMSUPERV") if "V_NVLIMSUPERV" in packet else self.limited_supervision_mps
        return replace(
            self,
            countries=frozenset(country["NID_C"] for country in packet["countries"]),
            shunting_mps=mps("V_NVSHUNT"),
            staff_responsible_mps=mps("V_NVSTFF"),
            on_sight_mps=mps("V_NVONSIGHT"),
            limited_supervision_mps=limited_mps,
            unfitted_mps=mps("V_NVUNFIT"),
            roll_away_m=distance_m("D_NVROLL"),
            override_up_to_mps=mps("V_NVALLOWOVTRP"),
            override_mps=mps("V_NVSUPOVTRP"),
            override_m=metres(packet, packet["D_NVOVTRP"]),
            override_s=packet["T_NVOVTRP"],
            post_trip_m=metres(packet, packet["D_NVPOTRP"]),
            staff_responsible_m=distance_m("D_NVSTFF"),
            contact_s=inf if packet["T_NVCONTACT"] == NEVER else packet["T_NVCONTACT"],
            contact_reaction=Reaction(packet["M_NVCONTACT"]),
            location_accuracy_m=packet.get("Q_NVLOCACC", self.location_accuracy_m),
            driver_sets_adhesion=bool(packet["Q_NVDRIVER_ADHES"]),
            braking=self.braking.updated(packet, curves),
        )


_DEFAULTS = NationalValues()


class NationalStore:
    def __init__(self) -> None:
        self.values = _DEFAULTS
        self._from_m = inf
        self._next: tuple[Packet, Packet | None] | None = None

    @property
    def is_changing(self) -> bool:
        return self._next is not None

    def take(self, packet: Packet, curves: Packet | None, from_m: float) -> None:
        self._next, self._from_m = (packet, curves), from_m

    def follow(self, front_m: float) -> None:
        if self._next and front_m >= self._from_m:
            self.values, self._next = self.values.updated(*self._next), None

    def cut(self, at_m: float) -> None:
        if self._from_m > at_m:
            self._next = None

    def check_country(self, country: int) -> bool:
        """False if the values were for other countries, and the defaults apply from now on (3.18.2.5)."""
        fits = not self.values.countries or country in self.values.countries
        if not fits:
            self.values = _DEFAULTS
        return fits
