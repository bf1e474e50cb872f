"""Events of `railemu bench`."""

from ..event import Event, declare


@declare("bench.started")
class BenchStarted(Event):
    """A bench begins, and writes to this folder."""

    folder: str


@declare("bench.progress")
class BenchProgress(Event):
    """A step of the bench, in words."""


@declare("bench.fault")
class BenchFault(Event):
    """The modem has failed during a bench, and is tried again."""

    problem: str
