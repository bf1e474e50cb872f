"""How an event is declared, and turned into a line of `events.jsonl` and back.

The declarations themselves are in `events/`, one module for each kind of node.
"""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

EventJson = dict[str, Any]
"""A line of `events.jsonl`: `t`, `node`, `event` and the event's own fields."""

DECLARED: dict[str, type["Event"]] = {}
"""By name. It is complete once every module of `events/` has been imported."""


@dataclass(kw_only=True)
class Event:
    """Something that a node reports. A field whose default is None is left out of the JSON while None."""

    event: ClassVar[str]
    _always: ClassVar[tuple[str, ...]]
    _optional: ClassVar[tuple[str, ...]]
    _defaults: ClassVar[EventJson]
    _keys: ClassVar[frozenset[str]]

    t: float = field(default=0.0, init=False)
    node: str = field(default="", init=False)
    text: str | None = None
    """A sentence for people; an event without one is shown only on request."""
    warning: bool | None = None

    @classmethod
    def field_names(cls) -> tuple[str, ...]:
        return cls._always + cls._optional

    def to_json(self) -> EventJson:
        values = vars(self)
        line = {"t": self.t, "node": self.node, "event": self.event}
        for name in self._always:
            line[name] = values[name]
        for name in self._optional:
            if (value := values[name]) is not None:
                line[name] = value
        return line

    @classmethod
    def from_json(cls, line: EventJson) -> Self:
        """Fields that a later release added are passed over; a missing one raises TypeError."""
        values = cls._defaults | line
        if values.keys() == cls._keys:
            # Every line passes several readers, and this is far quicker than the constructor.
            event = cls.__new__(cls)
            event.__dict__ = values
            return event
        event = cls(**{name: line[name] for name in cls.field_names() if name in line})
        event.t, event.node = line["t"], line["node"]
        return event


@dataclass(kw_only=True)
class Complaint(Event):
    """A warning of something that a peer can repeat at will."""

    count: int | None = None
    """How often it happened since the last such warning."""


_Declared = TypeVar("_Declared", bound=Event)


@dataclass_transform(kw_only_default=True, field_specifiers=(field,))
def declare(name: str) -> Callable[[type[_Declared]], type[_Declared]]:
    """Make a subclass of `Event` the one definition of the event `name`. Its docstring is its meaning."""

    def register(kind: type[_Declared]) -> type[_Declared]:
        if name in DECLARED:
            raise ValueError(f"the event {name} is declared twice")
        kind = dataclass(kw_only=True, repr=False, eq=False)(kind)
        own = [f for f in fields(kind) if f.init]
        common, particular = own[:2], own[2:]
        kind.event = name
        kind._always = tuple(f.name for f in own if f.default is not None)
        kind._optional = tuple(f.name for f in (*particular, *common) if f.default is None)
        kind._defaults = {f.name: f.default for f in own if f.default is not MISSING}
        kind._keys = frozenset(("t", "node", "event", *kind.field_names()))
        DECLARED[name] = kind
        return kind

    return register
