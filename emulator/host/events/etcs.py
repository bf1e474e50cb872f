"""Events of the ETCS messages that train and trackside exchange."""

from dataclasses import dataclass

from ..event import Event, declare


@dataclass(kw_only=True)
class _AboutMessage(Event):
    engine: int
    message: int
    hex: str


@declare("etcs.sent")
class MessageSent(_AboutMessage):
    """A message was handed to the safe connection."""

    octets: int
    version: str
    high_priority: bool | None = None


@declare("etcs.received")
class MessageReceived(_AboutMessage):
    """A message came from the safe connection, and was read."""

    octets: int
    version: str
    high_priority: bool | None = None


@declare("etcs.rejected")
class MessageRejected(_AboutMessage):
    """A message was ignored, for its content or its time stamp."""

    version: str | None = None
    kind: str | None = None
    count: int | None = None
