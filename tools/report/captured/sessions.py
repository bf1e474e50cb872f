"""A train's sessions with RBCs, and the connections that carried them."""

from collections import Counter
from dataclasses import dataclass, field

from ....codecs.etcs import MessageId
from ...inspection.item import Item

_ENDINGS = {
    MessageId.SESSION_TERMINATION: "by the train, without an acknowledgement",
    MessageId.TERMINATION_ACK: "in order",
    MessageId.NO_COMPATIBLE_VERSION: "for want of a common version",
}


@dataclass
class Session:
    engine: int
    rbc: int | None
    from_s: float
    has_start: bool
    """Whether message 155 is in the capture."""
    until_s: float = 0.0
    version: str = ""
    ending: str = ""
    connections: int = 0
    up: int = 0
    down: int = 0
    macs: Counter[str] = field(default_factory=Counter)
    is_over: bool = False
    _connection: int = 0

    def take(self, item: Item, from_train: bool) -> None:
        self.until_s, nid = item.seen.t, item.facts["message"]
        self.up, self.down = self.up + from_train, self.down + (not from_train)
        self.macs[item.facts["mac"]] += 1
        if item.connection > self._connection:
            self._connection, self.connections = item.connection, self.connections + 1
        if nid != MessageId.SESSION_INITIATION:
            self.version = item.facts["version"]
        self.ending = _ENDINGS.get(nid, self.ending)
        self.is_over = nid in (MessageId.TERMINATION_ACK, MessageId.NO_COMPATIBLE_VERSION)
