"""Waiting for ETCS messages by their number and values."""

import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

from ...codecs.errors import DecodeError, InputError
from ...codecs.etcs import Message, MessageId, decode
from ...codecs.etcs.language import LANGUAGES, M_VERSIONS
from ...emulator.host.events.etcs import MessageReceived, MessageSent
from ...emulator.scenario.patterns import fits
from .clocks import Waiter
from .inbox import Inbox, NotAsExpected

_NUMBERS_SHOWN = 10


def decode_any(data: bytes, version: str) -> Message:
    """A newer train lists its versions, in message 159, in a packet that older versions do not know."""
    return decode(data, version, skip_unknown=data[:1] == bytes([MessageId.SESSION_ESTABLISHED]))


class Messages(Inbox[Message]):
    """What one node has sent, or what it has received."""

    def __init__(self, clock: Waiter, what: str) -> None:
        """`what` words a failure, as "train-4711 received"."""
        super().__init__(clock)
        self._what = what
        self._refusal = ""

    def add_event(self, event: MessageSent | MessageReceived) -> bool:
        """False if its octets are no message."""
        try:
            self.add(decode_any(bytes.fromhex(event.hex), event.version))
        except DecodeError as error:
            self.refuse(f"{event.hex} does not decode: {error}")
            return False
        return True

    def refuse(self, why: str) -> None:
        self._refusal = f"; last refused: {why}"

    def expect(
        self,
        nid: int | None,
        values: Mapping[str, Any],
        timeout_s: float,
        ending: Callable[[], str | None] = lambda: None,
    ) -> Message:
        __tracebackhide__ = True
        if (found := self.next(_fitting(nid, values), timeout_s, ending)) is None:
            when = f"before the connection ended ({ending()})" if ending() else f"in {timeout_s:g} s"
            others = ", ".join(str(message.nid) for message in self.unread()[-_NUMBERS_SHOWN:])
            instead = f"only {others}" if others else "nor any other"
            raise NotAsExpected(f"{self._what} no {_described(nid, values)} {when}, {instead}{self._refusal}")
        return found

    def expect_no(self, nid: int | None, values: Mapping[str, Any], within_s: float) -> None:
        __tracebackhide__ = True
        if (found := self.next(_fitting(nid, values), within_s)) is not None:
            raise NotAsExpected(f"expected no {_described(nid, values)}, but {self._what} {found!r}")


def _fitting(nid: int | None, values: Mapping[str, Any]) -> Callable[[Message], bool]:
    # A misspelt name would fit nothing, and so pass every `expect_no`.
    known = {name for version in M_VERSIONS for name in LANGUAGES[version].variables} if values else set()
    for name in values:
        if name not in known and re.sub(r"_\d$", "", name) not in known:
            close = get_close_matches(name.upper(), known, n=1)
            remedy = f"did you mean {close[0]}?" if close else "use the names of SUBSET-026"
            raise InputError(f"{name} is not an ETCS variable; {remedy}")

    def has(message: Message, name: str, wanted: Any) -> bool:
        if name in message:
            return fits(wanted, message[name])
        return any(field == name and fits(wanted, value) for field, value in message.fields())

    return lambda message: nid in (None, message.nid) and all(has(message, *pair) for pair in values.items())


def _described(nid: int | None, values: Mapping[str, Any]) -> str:
    kind = "message" if nid is None else f"message {int(nid)}"
    return f"{kind} with {', '.join(f'{name}={value}' for name, value in values.items())}" if values else kind
