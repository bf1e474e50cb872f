"""Events of a replayed journey."""

from ..event import Event, declare


@declare("replay.filled")
class Filled(Event):
    """The train waited for an answer that the journey does not have, and was given one."""

    message: int


@declare("replay.moved")
class Moved(Event):
    """A message was sent before the train had reached the place of its row."""

    line: int
    message: int


@declare("replay.skipped")
class Skipped(Event):
    """A message of the journey was not sent."""

    line: int
    message: int
