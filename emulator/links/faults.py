"""Faults in force, and whom they concern."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

from ...codecs.limits import limit
from ..host import Host, Timer
from ..host.carrier import Subscriber
from ..host.events.radio import FaultEnded, FaultEvent, FaultStarted
from ..scenario.cells import is_on, stretch
from ..scenario.network import Aimed, CellFailure, Degrade, Fault, Interference, technology_of
from .impairment import BLOCKED, CLEAR, Impairment, Noise
from .meter import Direction

MAX_FAULTS = limit(
    "network.faults",
    1000,
    "faults",
    "Radio faults in force at once",
    "Refused",
    "Each packet is held against all",
)


@dataclass(frozen=True, slots=True)
class Whereabouts:
    subscriber: Subscriber
    cell: str | None
    track: str
    position_m: float


def concerns(aim: Aimed, where: Whereabouts) -> bool:
    from_m, to_m = stretch(aim.from_m, aim.to_m)
    return (
        aim.engine in (None, where.subscriber.engine)
        and aim.subscriber in (None, where.subscriber.name)
        and aim.bearer in (None, where.subscriber.bearer, technology_of(where.subscriber.bearer))
        and aim.cell in (None, where.cell)
        and (aim.track is None or is_on(where.track, (aim.track,)))
        and from_m <= where.position_m < to_m
    )


def describe(command: Aimed | CellFailure) -> str:
    """Such as "outage for train 1 from 200 m to 300 m"."""
    wording = {
        "direction": "on the {}link",
        "bearer": "on {}",
        "engine": "for train {}",
        "subscriber": "for {}",
        "cell": "in {}",
        "controller": "under controller {}",
        "track": "on track {}",
        "from_m": "from {:g} m",
        "to_m": "up to {:g} m",
    }
    given = command.model_dump(exclude_defaults=True)
    kind = {"degrade": "degraded link"}.get(command.do, command.do.replace("-", " "))
    return " ".join([kind, *(words.format(given[key]) for key, words in wording.items() if key in given)])


@dataclass(eq=False)
class _Active:
    number: int
    command: Fault | CellFailure
    impairment: Impairment
    ended: Callable[[], None] | None
    timer: Timer | None = None


class Faults:
    def __init__(self, host: Host, changed: Callable[[], None]) -> None:
        self._host = host
        self._changed = changed
        self._active: list[_Active] = []
        self._numbers = count(1)

    @property
    def full(self) -> bool:
        return len(self._active) >= MAX_FAULTS

    def begin(self, command: Fault | CellFailure, ended: Callable[[], None] | None = None) -> None:
        fault = _Active(next(self._numbers), command, self._impairment_of(command), ended)
        self._active.append(fault)
        if command.duration_s is not None:
            fault.timer = self._host.call_later(command.duration_s, partial(self._end, fault))
        lasting = "" if command.duration_s is None else f", for {command.duration_s:g} s"
        self._emit(FaultStarted, fault, f"Radio fault: {describe(command)}{lasting}.", warning=True)
        self._changed()

    def restore(self, name: str | None) -> bool:
        """False if nothing has that name."""
        ending = [fault for fault in self._active if name in (None, fault.command.name)]
        for fault in ending:
            self._end(fault)
        return bool(ending) or name is None

    def impairment(self, where: Whereabouts, direction: Direction) -> Impairment:
        return sum(
            (
                fault.impairment
                for fault in self._active
                if isinstance(command := fault.command, Fault)
                and command.direction in ("both", direction)
                and concerns(command, where)
            ),
            CLEAR,
        )

    def zone(self, position_m: float) -> tuple[float, float]:
        """The stretch around a place within which no fault begins or ends."""
        aims = [fault.command for fault in self._active if isinstance(fault.command, Fault)]
        edges_m = [edge_m for aim in aims for edge_m in stretch(aim.from_m, aim.to_m)]
        return (
            max((edge_m for edge_m in edges_m if edge_m <= position_m), default=-math.inf),
            min((edge_m for edge_m in edges_m if edge_m > position_m), default=math.inf),
        )

    def descriptions(self) -> list[str]:
        return [describe(fault.command) for fault in self._active]

    def _impairment_of(self, command: Fault | CellFailure) -> Impairment:
        if isinstance(command, Interference):
            rng, now_s = self._host.random("interference"), self._host.now()
            return Impairment(
                noise=(Noise(command.bit_error_ratio, command.burst_s, command.gap_s, rng, now_s),)
            )
        if isinstance(command, Degrade):
            return Impairment(
                **command.model_dump(include={"delay_s", "jitter_s", "loss", "duplicate", "reorder"})
            )
        return BLOCKED

    def _end(self, fault: _Active) -> None:
        self._active.remove(fault)
        if fault.timer:
            fault.timer.cancel()
        self._emit(FaultEnded, fault, f"The {describe(fault.command)} is over.")
        if fault.ended:
            fault.ended()
        self._changed()

    def _emit(self, kind: type[FaultEvent], fault: _Active, text: str, warning: bool | None = None) -> None:
        keys = fault.command.model_dump(exclude={"do"}, exclude_none=True)
        self._host.emit(kind(fault=fault.command.do, id=fault.number, **keys, text=text, warning=warning))
