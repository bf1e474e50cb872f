"""Asking DNS for an RBC (SUBSET-037-1 6.4.2.3, 6.5.3.3.2)."""

from collections.abc import Callable
from dataclasses import dataclass

import dns.exception
import dns.message
import dns.rcode
from dns.rdatatype import RdataType

from ...codecs.etcs_dns import RbcText
from ..host import Channel, Host, Tap, Timer
from ..host.serial_line import Alarm

REPEAT_S = 1.0


@dataclass(frozen=True)
class Found:
    address: str | None = None
    text: RbcText | None = None
    problem: str | None = None
    """Why the server did not say whether there is an address."""


class Lookup:
    """A and TXT as two queries at once, each repeated until it is answered. `cancel` abandons it."""

    def __init__(
        self, host: Host, server: str, name: str, timeout_s: float, done: Callable[[Found], None], tap: Tap
    ) -> None:
        self._host = host
        self._server = server
        self._done = done
        self._tap = tap
        self._open = {
            kind: dns.message.make_query(name, kind, id=int.from_bytes(host.nonce(2)))
            for kind in (RdataType.A, RdataType.TXT)
        }
        self._address: str | None = None
        self._text: RbcText | None = None
        self._problem = f"no answer within {timeout_s:g} s"
        self._channel: Channel | None = None
        self._attempt: Timer | None = None
        self._repeat = Alarm(host)
        self._deadline = host.call_later(timeout_s, self._finish)
        self._ask()

    def cancel(self) -> None:
        self._repeat.cancel()
        self._deadline.cancel()
        if self._attempt is not None:
            self._attempt.cancel()
        if self._channel is not None:
            self._channel.close()

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        self._ask()

    def received(self, data: bytes) -> None:
        try:
            response = dns.message.from_wire(data, ignore_trailing=True)
            for kind, query in list(self._open.items()):
                if isinstance(response, dns.message.QueryMessage) and query.is_response(response):
                    self._take(kind, response)
        except (dns.exception.DNSException, ValueError):
            self._problem = "its answer cannot be read"
        if not self._open:
            self._finish()

    def closed(self, reason: str) -> None:
        self._channel = self._attempt = None
        self._problem = reason

    def _ask(self) -> None:
        self._repeat.set(REPEAT_S, self._ask)
        if self._channel is not None:
            for query in self._open.values():
                self._channel.send(query.to_wire())
        elif self._attempt is None:
            self._attempt = self._host.connect(self._server, self, tap=self._tap)

    def _take(self, kind: RdataType, response: dns.message.QueryMessage) -> None:
        if response.rcode() not in (dns.rcode.NOERROR, dns.rcode.NXDOMAIN):
            self._problem = f"it answers {dns.rcode.to_text(response.rcode())}"
            return
        records = list(response.resolve_chaining().answer or ())
        del self._open[kind]
        if kind is RdataType.A:
            self._address = records[0].address if records else None
        else:
            self._text = RbcText.among(b"".join(record.strings).decode("latin-1") for record in records)

    def _finish(self) -> None:
        self.cancel()
        self._done(Found(self._address, self._text, self._problem if RdataType.A in self._open else None))
