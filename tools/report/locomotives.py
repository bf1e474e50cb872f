"""The locomotives of distributed-power trains, gathered from the events."""

from dataclasses import dataclass, field

from ...emulator.host.event import Event
from ...emulator.host.events import dps, radio
from .bounded import Few, Phases, Series
from .values import name, number

MAX_LOCOMOTIVES = 64
_MAX_NODES = 4


@dataclass
class Locomotive:
    vehicle: str = ""
    nodes: set[str] = field(default_factory=set)
    latencies: Series = field(default_factory=lambda: Series(1000))
    """Of what it receives."""
    outages: Phases = field(default_factory=Phases)
    _lacks: set[str] = field(default_factory=set)

    def lack(self, t: float, what: str, is_lacking: bool) -> None:
        (self._lacks.add if is_lacking else self._lacks.discard)(what)
        self.outages.set(t, "no radio" if self._lacks else None)


class Locomotives:
    def __init__(self) -> None:
        self._all: Few[tuple[str, str], Locomotive] = Few(MAX_LOCOMOTIVES, Locomotive)

    @property
    def is_short(self) -> bool:
        return self._all.is_short

    def of(self, train_number: str) -> dict[str, Locomotive]:
        """By position."""
        found = {
            position: each for (train, position), each in self._all.items.items() if train == train_number
        }
        return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))

    def take(self, event: Event) -> None:
        if isinstance(event, radio.CoverageLost | radio.CoverageRegained):
            for each in self._all.items.values():
                if event.subscriber in each.nodes:
                    each.lack(event.t, "coverage", isinstance(event, radio.CoverageLost))
        elif isinstance(event, dps.DpsEvent) and event.position is not None:
            if (locomotive := self._all.get((name(event.train_number), name(event.position)))) is None:
                return
            if len(locomotive.nodes) < _MAX_NODES:
                locomotive.nodes.add(name(event.node))
            if event.vehicle is not None and not locomotive.vehicle:
                locomotive.vehicle = name(event.vehicle)
            if isinstance(event, dps.LatencySample):
                locomotive.latencies.add(event.t, number(event.latency_ms))
            elif isinstance(event, dps.LeaderLost | dps.LeaderRegained):
                locomotive.lack(event.t, "leader", isinstance(event, dps.LeaderLost))
