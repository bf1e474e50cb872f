"""Takes the items of a capture, and gives findings.

SUBSET-026 sets no reaction times, so these are ours: 5 s to act on a message, and 2 s and 12 m of slack on
reports and places.

- An answer is missing once the silent end has gone on talking for 20 s, or has answered a later request 5 s
  before, or the connection has been in use for 40 s, which a dead one does not survive under SUBSET-037-1. An
  answer within 120 s makes it a remark. So findings are not in the order of their frames.
- Messages may cross, so an end is held only to what it has shown that it knows. An authority after a reported
  trip is a violation after the RBC's own stop, after 15 s, or after 2 s if the capture was taken beside the
  RBC.
- A faulty message accuses its sender, and no answer to it is expected.
- After a gap, a late start or a lost connection, what the missing part could have changed is forgotten.
- Silence of both ends for longer than T_NVCONTACT and T_CYCLOC is taken for a radio link lost behind a
  gateway.
- Time counts only where the train's time stamps and the capture's clock agree that it has passed.
- A mute RBC that a train hangs up on after 15 s is accused at the third such call in a row, or the second if
  the capture was taken beside the RBC.
- In a handover, or a session whose role cannot be seen, orders that the train may store or reject give
  remarks. So does a point on which the editions differ.
- Without message 32, or without 159 to an RBC that steps down, each message is read in the version that suits
  it best.
- One end's repeats of a violation on a connection are listed up to 20, and a remark once. The closing lines
  count them all.
"""

from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from ...codecs.limits import limit
from ...codecs.stack.layers import Layer
from ..inspection import Captures, Item, inspect_captures
from ..inspection.conversation import Keys
from ..inspection.item import GAP
from ..inspection.recent import Recent
from .connection import Connection
from .finding import Finding
from .log import Outbox
from .rule import Rule, Severity
from .rules import RULES
from .session import REMEMBERED_ENGINES
from .view import Engine

MAX_CONNECTIONS = limit(
    "check.connections",
    20_000,
    "connections",
    "Those judged at one time",
    "The longest silent is closed",
    "Memory must not follow the file's size",
)
IDLE_S = 900.0
"""A connection that shows nothing for so long is taken as ended. That is three times a session's hold."""
_CLOSED_CONNECTIONS = 64
"""Kept for what crosses a release."""
_REMEMBERED_RANDOMS = 4096
_JUDGED_LAYERS = frozenset({Layer.ALE, Layer.X224, Layer.SAFETY, Layer.SAI, Layer.ETCS, Layer.RBC})


class Judge:
    """For one capture, or for several of the same traffic that are read as one.

    A finding may come well after the frame that it names, since a missing answer takes time to prove.
    """

    def __init__(self) -> None:
        self.messages = 0
        self.connections = 0
        self._outbox = Outbox()
        self._open: OrderedDict[int, Connection] = OrderedDict()
        """The one that has been idle for longest comes first."""
        self._closed: Recent[int, Connection] = Recent(_CLOSED_CONNECTIONS)
        self._newest: Recent[tuple[int, int], int] = Recent(MAX_CONNECTIONS)
        self._engines: Recent[int, Engine] = Recent(REMEMBERED_ENGINES)
        self._randoms: Recent[bytes, bytes] = Recent(_REMEMBERED_RANDOMS)

    @property
    def occasions(self) -> Mapping[Rule, int]:
        """How often each rule had something to judge."""
        return self._outbox.tried

    def count(self, severity: Severity, rule: Rule | None = None) -> int:
        """With the repeats that were not given one by one."""
        found = self._outbox.found
        return sum(found[each, severity] for each in ([rule] if rule else RULES))

    def limits(self) -> list[str]:
        """Sentences on what could not be checked."""
        return [rule.sentence for rule in RULES if rule.is_limit and self.count(Severity.REMARK, rule)]

    def feed(self, item: Item) -> list[Finding]:
        number = item.connection
        if item.label == "I" and item.is_routine and number in self._open:
            self._open[number].note_frame(item)
        if not number or not (item.layer in _JUDGED_LAYERS or item.ends_connection or item.label == GAP):
            return []
        if connection := self._open.get(number):
            self._open.move_to_end(number)
        elif not (connection := self._closed.get(number)):
            if item.pdu is None and item.layer not in (Layer.SAFETY, Layer.ETCS):
                return []
            self._close_idle(item.seen.t)
            self.connections += 1
            connection = self._open[number] = Connection(self._outbox, self._engines, self._randoms)
        self.messages += "message" in item.facts
        connection.take(item)
        if connection.is_closed:
            self._retire(number)
        elif item.label == "AR" and (parties := connection.parties):
            self._replace(parties, number)
        return self._collect()

    def finish(self) -> list[Finding]:
        """At the end of the capture."""
        while self._open:
            self._open.popitem(last=False)[1].close("the capture ended")
        return self._collect()

    def findings(self, items: Iterable[Item]) -> Iterator[Finding]:
        """Feed them all, and finish."""
        for item in items:
            yield from self.feed(item)
        yield from self.finish()

    def _collect(self) -> list[Finding]:
        findings, self._outbox.findings = self._outbox.findings, []
        return findings

    def _retire(self, number: int) -> None:
        if connection := self._open.pop(number, None):
            self._closed.keep(number, connection)

    def _replace(self, parties: tuple[int, int], number: int) -> None:
        """A radio link that fails may leave no trace but the next call."""
        earlier = self._newest.get(parties)
        self._newest.keep(parties, number)
        if earlier is not None and earlier != number and (lost := self._open.get(earlier)):
            lost.close("its connection was lost", lost.last)
            self._retire(earlier)

    def _close_idle(self, t: float) -> None:
        while self._open:
            number, oldest = next(iter(self._open.items()))
            if len(self._open) < MAX_CONNECTIONS and oldest.last and t - oldest.last.seen.t < IDLE_S:
                return
            oldest.close("its connection fell silent")
            del self._open[number]


def judge_capture(paths: Path | Sequence[Path], keys: Keys | None = None) -> Iterator[Finding]:
    """Files or folders, read as one capture. Without `keys`, those of the folders are used."""
    captures = Captures([paths] if isinstance(paths, Path) else paths)
    return Judge().findings(inspect_captures(captures, keys or captures.keys()))
