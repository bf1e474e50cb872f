"""The three slots in which an RCDPS keeps the other vehicles of its train (D2.1 6.4.2.4)."""

from dataclasses import dataclass
from math import inf

from ...codecs.limits import limit
from ...codecs.rcdps import COMID_IMPORTS, NO_VEHICLE, LifeSign, Slot, SlotState
from ..host.events.dps import NoSlot, SlotChanged
from .reporting import Reporter

LATE_CYCLES = 1.5
MISSED_CYCLES = 10
CLEARING_S = 1.0
MAX_LIFE_SIGN_CYCLE_S = limit(
    "rcdps.life-sign",
    60.0,
    "s",
    "The cycle that a life sign states",
    "Taken as this",
    "A silent vehicle is forgotten after ten cycles",
)
_DEFAULT_CYCLE_S = 5.0
_MAX_REMEMBERED_SURPLUS = 32


def announced_cycle_s(sign: LifeSign) -> float:
    """Capped, so that no vehicle can claim a place for days."""
    return min(sign.cycle_ms / 1000, MAX_LIFE_SIGN_CYCLE_S) or _DEFAULT_CYCLE_S


@dataclass(slots=True)
class Place:
    number: int
    com_id: int
    uic: int = NO_VEHICLE
    state: SlotState = SlotState.UNKNOWN
    late_t: float = inf
    missed_t: float = inf
    clear_t: float = inf
    dataset: bytes = b""
    dataset_t: float = -inf
    sequence: int | None = None

    @property
    def paired(self) -> bool:
        return self.state in (SlotState.CONNECTED, SlotState.INTERRUPTED)


class Slots:
    def __init__(self, timeout_s: float | None, report: Reporter) -> None:
        self.places = [Place(number, com_id) for number, com_id in enumerate(COMID_IMPORTS, 1)]
        self._timeout_s = timeout_s
        self._report = report
        self._surplus: set[int] = set()

    def status(self) -> tuple[Slot, ...]:
        return tuple(Slot(place.uic, place.state) for place in self.places)

    def find(self, uic: int) -> Place | None:
        for place in self.places:
            if place.uic == uic:
                return place
        return None

    def life_sign(self, uic: int, sign: LifeSign, now: float) -> None:
        place = self.find(uic)
        if sign.bye:
            self._surplus.discard(uic)
            if place:
                self._disconnect(place, now, "it said BYE")
            return
        place = place or self.find(NO_VEHICLE)
        if place is None:
            self._turn_away(uic)
            return
        cycle_s = announced_cycle_s(sign)
        place.uic = uic
        place.late_t = now + (self._timeout_s or LATE_CYCLES * cycle_s)
        place.missed_t = now + MISSED_CYCLES * cycle_s
        self._enter(place, SlotState.CONNECTED, "its life sign arrived")

    def disconnect_all(self, now: float, reason: str) -> None:
        for place in self.places:
            self._disconnect(place, now, reason)

    def supervise(self, now: float) -> None:
        for place in self.places:
            if place.paired and now >= place.missed_t:
                self._disconnect(place, now, "ten life signs were missed", warning=True)
            elif place.paired and now >= place.late_t:
                self._enter(place, SlotState.INTERRUPTED, "its life sign is late", warning=True)
            elif place.state == SlotState.DISCONNECTED and now >= place.clear_t:
                self._enter(place, SlotState.UNKNOWN, "the slot is free again")
                place.uic = NO_VEHICLE
                self._surplus.clear()

    def _disconnect(self, place: Place, now: float, reason: str, warning: bool = False) -> None:
        if place.paired:
            place.clear_t, place.dataset_t, place.sequence = now + CLEARING_S, -inf, None
            self._enter(place, SlotState.DISCONNECTED, reason, warning)

    def _enter(self, place: Place, state: SlotState, reason: str, warning: bool = False) -> None:
        if place.state != state:
            place.state = state
            name = state.name.lower()
            text = f"Vehicle {place.uic} in slot {place.number} is {name}: {reason}."
            self._report(
                SlotChanged(slot=place.number, remote=place.uic, state=name, text=text, warning=warning)
            )

    def _turn_away(self, uic: int) -> None:
        if uic not in self._surplus and len(self._surplus) < _MAX_REMEMBERED_SURPLUS:
            self._surplus.add(uic)
            text = f"Vehicle {uic} has the same train number but gets no slot: all three are taken."
            self._report(NoSlot(remote=uic, text=text, warning=True))
