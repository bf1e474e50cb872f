"""TLS between a stream and its user. A capture shows what is inside, as the nodes see it."""

import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ....codecs.errors import InputError
from ....codecs.limits import limit
from ...host import Address, Channel, Receiver, Tap, Timer
from ...host.events.tls import TlsConnected, TlsRefused
from ..base import BaseHost
from ..urls import Endpoint, format_url
from .credentials import RunCredentials, context_for
from .reasons import Failure, failure_of

HANDSHAKE_S = limit(
    "tls.handshake_time",
    10.0,
    "s",
    "A TLS handshake, in real seconds where the clock is hurried",
    "Dropped",
    "Twice the 5 s that SUBSET-037-3 gives a whole set-up",
)
SILENCE_S = limit(
    "tls.silence", 40.0, "s", "A caller's silence after its TLS handshake", "Closed", "As Testab"
)
MAX_HANDSHAKES = limit(
    "tls.handshakes",
    4096,
    "callers",
    "Those of one node that have sent no data inside TLS yet",
    "The oldest is dropped",
    "Idle callers must not keep a train out",
)
_LINGER_S = 1.0
_RECORD_OCTETS = 2**14


class TlsEnd:
    """One node's side of all its TLS connections."""

    def __init__(self, host: BaseHost, of_run: RunCredentials | None = None) -> None:
        self.host = host
        self.callers: dict[TlsChannel, None] = {}
        self._of_run = of_run
        self._contexts: dict[object, ssl.SSLContext] = {}

    def answering(self, place: Endpoint, accept: Callable[[], Receiver], tap: Tap) -> Callable[[], Receiver]:
        """Raises InputError."""
        context = self._context(place, is_server=True)

        def admit() -> Receiver:
            if len(self.callers) >= MAX_HANDSHAKES:
                why = f"{MAX_HANDSHAKES:,} newer handshakes are under way"
                next(iter(self.callers)).drop(Failure("stalled", why))
            channel = TlsChannel(self, context, accept, tap)
            self.callers[channel] = None
            return channel

        return admit

    def call(
        self, place: Endpoint, receiver: Receiver, tap: Tap, connect: Callable[[Receiver], Timer]
    ) -> Timer:
        try:
            context = self._context(place, is_server=False)
        except InputError as error:
            reason = str(error)
            return self.host.call_later(0, lambda: receiver.closed(reason))
        channel = TlsChannel(self, context, lambda: receiver, tap, place.tls.name)
        channel.attempt = connect(channel)
        return channel

    def _context(self, place: Endpoint, is_server: bool) -> ssl.SSLContext:
        key = place.host, place.tls, is_server
        if key not in self._contexts:
            self._contexts[key] = context_for(place, self.host.name, is_server, self._of_run)
        return self._contexts[key]


class TlsChannel:
    """The receiver of a stream, and its user's channel. For a caller it is the timer of the attempt too.

    The called end gets its user with the first data, so a caller that only shakes hands costs it nothing.
    """

    def __init__(
        self,
        end: TlsEnd,
        context: ssl.SSLContext,
        admit: Callable[[], Receiver],
        tap: Tap,
        name: str | None = None,
    ) -> None:
        self.local: Address = ("", 0)
        self.peer: Address = ("", 0)
        self.attempt: Timer | None = None
        self._end, self._host, self._admit, self._tap = end, end.host, admit, tap
        self._is_server = context.protocol == ssl.PROTOCOL_TLS_SERVER
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, self._is_server, name)
        self._stream: Channel | None = None
        self._user: Receiver | None = None
        self._timer: Timer | None = None
        self._handshake_octets = 0
        self._is_secured = self._has_data = self._is_over = False

    def opened(self, channel: Channel) -> None:
        self._stream, self.local, self.peer = channel, channel.local, channel.peer
        stalled = Failure("stalled", f"the handshake has not ended after {HANDSHAKE_S:g} s")
        self._wait(HANDSHAKE_S, lambda: self.drop(stalled))
        self.received(b"")

    def received(self, data: bytes) -> None:
        if self._is_over:
            return
        self._incoming.write(data)
        if not self._is_secured:
            self._handshake_octets += len(data)
            self._shake_hands()
        while self._is_secured and not self._is_over and (plain := self._read()):
            self._deliver(plain)

    def closed(self, reason: str) -> None:
        was_begun, self._stream = self._stream is not None, None
        if was_begun and not self._is_secured and not self._is_server:
            reason = f"TLS: the handshake broke off ({reason}); does the RBC take TLS there?"
        self._finish(reason)
        self._hang_up()

    def send(self, data: bytes) -> None:
        if data and not self._is_over:
            if Tap.SENT in self._tap:
                self._host.capture("data", self.local, self.peer, data)
            self._tls.write(data)
            self._flush()

    def close(self) -> None:
        if not self._is_over:
            self._leave(self.local, self.peer)
            self._take_leave()

    def cancel(self) -> None:
        if self._user is None and not self._is_over:
            self._leave(self.local, self.peer)
            if self.attempt:
                self.attempt.cancel()
            self._hang_up()

    def drop(self, failure: Failure) -> None:
        self._hang_up()
        self._fail(failure)

    def _shake_hands(self) -> None:
        try:
            self._tls.do_handshake()
        except ssl.SSLWantReadError:
            self._handshake_octets += self._flush()
        except ssl.SSLError as error:
            self._refuse(error)
        else:
            self._handshake_octets += self._flush() - self._incoming.pending
            self._is_secured = True
            if self._is_server:
                self._wait(SILENCE_S, self.close)
            else:
                self._open()

    def _read(self) -> bytes:
        """Nothing once the whole records are used up, or the connection has ended."""
        try:
            data = self._tls.read(_RECORD_OCTETS)
        except ssl.SSLWantReadError:
            self._flush()
            return b""
        except ssl.SSLZeroReturnError:
            data = b""
        except ssl.SSLError as error:
            self._refuse(error)
            return b""
        if not data:
            self._take_leave()
            self._finish("closed by the peer")
        return data

    def _deliver(self, data: bytes) -> None:
        if not self._has_data:
            # In TLS 1.3 only this shows a caller that its certificate was accepted.
            self._has_data = True
            self._host.emit(self._connected())
        user = self._user or self._open()
        if not self._is_over:
            if Tap.RECEIVED in self._tap:
                self._host.capture("data", self.peer, self.local, data)
            user.received(data)

    def _open(self) -> Receiver:
        self._stop_waiting()
        self._end.callers.pop(self, None)
        self._user = user = self._admit()
        if self._tap:
            client, server = (self.peer, self.local) if self._is_server else (self.local, self.peer)
            self._host.capture("open", client, server)
        user.opened(self)
        return user

    def _connected(self) -> TlsConnected:
        certificate: Any = self._tls.getpeercert() or {}
        subject = dict(pair for part in certificate.get("subject", ()) for pair in part)
        return TlsConnected(
            peer=subject.get("commonName", ""),
            version=self._tls.version() or "",
            cipher=(self._tls.cipher() or ("",))[0],
            handshake_octets=self._handshake_octets,
        )

    def _refuse(self, error: ssl.SSLError) -> None:
        """Closing at once, with the peer's next record unread, would reset the stream and lose the alert."""
        has_alert = self._flush()
        self._fail(failure_of(error))
        if has_alert:
            self._wait(_LINGER_S, self._hang_up)
        else:
            self._hang_up()

    def _fail(self, failure: Failure) -> None:
        if self._is_server and self._user is None:
            text = f"The TLS handshake with {format_url('tls', self.peer)} fails: {failure.words}."
            self._host.complain(TlsRefused(cause=failure.cause, reason=failure.words, text=text), failure)
        self._finish(f"TLS: {failure.words}")

    def _finish(self, reason: str) -> None:
        if not self._is_over:
            user = self._user or (None if self._is_server else self._admit())
            self._leave(self.peer, self.local)
            if user:
                user.closed(reason)

    def _leave(self, closer: Address, other: Address) -> None:
        self._is_over = True
        self._stop_waiting()
        self._end.callers.pop(self, None)
        if self._tap and self._user:
            self._host.capture("close", closer, other)

    def _take_leave(self) -> None:
        """Close-notify, then FIN (SUBSET-037-3 figure 6). The peer's own is not waited for."""
        with suppress(ssl.SSLError):
            self._tls.unwrap()
        self._flush()
        self._hang_up()

    def _hang_up(self) -> None:
        self._stop_waiting()
        stream, self._stream = self._stream, None
        if stream:
            stream.close()

    def _flush(self) -> int:
        octets = self._outgoing.read()
        if octets and self._stream:
            self._stream.send(octets)
        return len(octets)

    def _wait(self, real_s: float, action: Callable[[], None]) -> None:
        self._stop_waiting()
        self._timer = self._host.call_later(real_s * self._host.hurry, action)

    def _stop_waiting(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
