"""The signaller's orders in force. They are kept outside the RBC, which reads them when it starts."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..etcs.reading import Restriction
from ..line.geometry import Line
from ..line.path import Path
from ..scenario.commands import RestrictSpeed


@dataclass(frozen=True, slots=True)
class Place:
    """On one track, or without one in the line's metres."""

    track: str | None
    at_m: float


@dataclass(frozen=True, slots=True, eq=False)
class StopOrder:
    place: Place | None
    """None for an unconditional stop."""
    revoke_at_s: float | None = None


class StandingOrders:
    def __init__(self, line: Line) -> None:
        self._line = line
        self._restrictions: dict[int, RestrictSpeed] = {}
        self._placed: dict[Path, dict[int, Restriction]] = {}
        self._stops: dict[int, dict[int, StopOrder]] = {}
        self._revoked: dict[int, set[int]] = {}
        self._caps: dict[int, Place] = {}
        self.may_set_back_m: dict[int, float] = {}
        """By engine: how far its next supervised manoeuvre is to go backwards."""
        self.setting_back: dict[int, tuple[Path, float]] = {}
        """By engine: the danger point of such a manoeuvre, on the path by which it came."""
        self._starts = 0

    def note_start(self) -> bool:
        """True the first time that the RBC starts."""
        self._starts += 1
        return self._starts == 1

    def axis_m(self, path: Path, place: Place) -> float | None:
        return self._line.axis_m(path, place.track, place.at_m)

    def restrictions(self, path: Path) -> Mapping[int, Restriction]:
        if self._restrictions and path not in self._placed:
            self._placed[path] = {
                nid: Restriction(*extent, order.kmh)
                for nid, order in self._restrictions.items()
                if (extent := self._line.extent(path, order.track, order.from_m, order.to_m))
            }
        return self._placed.get(path, {})

    def restrict(self, order: RestrictSpeed) -> None:
        self._restrictions[order.id] = order
        self._placed.clear()

    def lift(self, nid: int) -> bool:
        self._placed.clear()
        return self._restrictions.pop(nid, None) is not None

    def stops(self, engine: int) -> Mapping[int, StopOrder]:
        """By NID_EM."""
        return self._stops.get(engine, {})

    def all_stops(self) -> list[tuple[int, int, StopOrder]]:
        return [(engine, *stop) for engine, stops in self._stops.items() for stop in stops.items()]

    def revoked(self, engine: int) -> list[int]:
        """The stops that the train may still hold although they are revoked."""
        return sorted(self._revoked.get(engine, ()))

    def stop(self, engine: int, number: int, order: StopOrder) -> None:
        self._stops.setdefault(engine, {})[number] = order
        self._revoked.get(engine, set()).discard(number)

    def revoke(self, engine: int, number: int) -> None:
        self._stops.get(engine, {}).pop(number, None)
        self._revoked.setdefault(engine, set()).add(number)

    def forget_revoked(self, engine: int) -> None:
        self._revoked.pop(engine, None)

    def cap_m(self, engine: int, path: Path) -> float | None:
        """The place past which a train gets no authority."""
        return self.axis_m(path, self._caps[engine]) if engine in self._caps else None

    def cap(self, engine: int, place: Place | None) -> None:
        if place is None:
            self._caps.pop(engine, None)
        else:
            self._caps[engine] = place

    def forget(self, engine: int) -> None:
        for orders in (self._stops, self._revoked, self._caps, self.may_set_back_m):
            orders.pop(engine, None)
