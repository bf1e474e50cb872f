"""Every declared event, and the way from a line of `events.jsonl` to its typed event."""

from collections.abc import Mapping
from functools import cache, lru_cache
from importlib import import_module
from pkgutil import iter_modules
from typing import ClassVar

from . import events
from .event import DECLARED, Event, EventJson


@cache
def catalogue() -> Mapping[str, type[Event]]:
    """By name."""
    for module in iter_modules(events.__path__):
        import_module(f"{events.__name__}.{module.name}")
    return DECLARED


def typed_event(line: EventJson) -> Event | None:
    """None for an event that this release does not know. A missing field raises TypeError."""
    kind = catalogue().get(line["event"])
    return None if kind is None else kind.from_json(line)


class EventReader:
    """Is fed recorded lines, and takes those that concern it as typed events."""

    reads: ClassVar[tuple[type[Event], ...]] = (Event,)
    """Other lines cost no conversion. A base class stands for all its events."""

    def feed(self, line: EventJson) -> None:
        if kind := self._kind_read(line["event"]):
            self.take(kind.from_json(line))

    def may_concern(self, name: str) -> bool:
        """False for an event that it need not be fed."""
        return type(self).feed is not EventReader.feed or self._kind_read(name) is not None

    def take(self, event: Event) -> None:
        raise NotImplementedError

    @classmethod
    @lru_cache(maxsize=4096)
    def _kind_read(cls, name: str) -> type[Event] | None:
        kind = catalogue().get(name)
        return kind if kind is not None and issubclass(kind, cls.reads) else None
