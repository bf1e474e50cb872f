"""A safe connection on a host's channel: the safety layer over the packet or the circuit stack."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, Protocol

from ...codecs.errors import DecodeError
from ...codecs.euroradio import reasons
from ...codecs.euroradio.identity import NOBODY, Application, Party
from ...codecs.euroradio.reasons import NORMAL, Reason
from ...codecs.euroradio.safety import MAX_HIGH_PRIORITY_SIZE, RANDOM_SIZE, SafetyPdu, SafetyType
from ...codecs.limits import limit
from ..host import Channel, Host, Timer
from ..host.carrier import Stack
from ..host.events.euroradio import SafeConnected, SafeDisconnected, SafeMessageRejected, Side
from ..host.node import is_worth_reporting
from .circuit import CircuitTransport
from .datalink import PARAMETERS, Edition
from .keys import KeyStore
from .packet import PacketTransport
from .safety import SafetyError, SafetyLayer, State
from .transport import Primitive, Transport, TransportError

__all__ = [
    "NOBODY",
    "NORMAL",
    "Application",
    "Edition",
    "LinkSettings",
    "LinkUser",
    "Party",
    "Reason",
    "SafeLink",
]

TESTAB_S = limit(
    "euroradio.set-up",
    40.0,
    "s",
    "Setting up a safe connection, at either end",
    "Dropped",
    "Testab of SUBSET-037-2",
)
_DATA = Primitive.DATA


@dataclass(frozen=True)
class LinkSettings:
    edition: Edition = "4.0.0"
    rate_bps: int = 4800
    """Of a circuit. Frames are handed to the channel no faster."""
    accept_zero_mac: bool = False
    application: int = Application.LEVEL_2


class LinkUser(Protocol):
    def connected(self, link: "SafeLink") -> None: ...

    def message(self, link: "SafeLink", data: bytes, high_priority: bool) -> None:
        """High-priority data has no MAC: accept only emergency messages from it."""

    def rejected(self, link: "SafeLink", reason: Reason) -> None:
        """Something was dropped, and the link stays up."""

    def disconnected(self, link: "SafeLink", reason: Reason) -> None:
        """Called once, also when the set-up fails, but not after `disconnect` or `hang_up`."""


class SafeLink:
    """A `host.Receiver`. It never calls its user from inside `send`, `disconnect` or `hang_up`."""

    __slots__ = (
        "_channel",
        "_ended",
        "_establish_by",
        "_host",
        "_keys",
        "_on_released",
        "_receiving",
        "_rejections",
        "_safety",
        "_settings",
        "_timer",
        "_timer_at",
        "_transport",
        "_user",
        "high_priority_available",
        "is_open",
        "stack",
        "told_before",
    )

    def __init__(
        self,
        host: Host,
        stack: Stack,
        own: Party,
        called: Party | None,
        keys: KeyStore,
        user: LinkUser,
        settings: LinkSettings,
    ) -> None:
        self.is_open = False
        self.told_before = ""
        """Why the attempt before this one failed. The same cause again stays out of the story."""
        self._host, self._keys, self._user, self._settings = host, keys, user, settings
        self._safety = SafetyLayer(own, called, settings.accept_zero_mac)
        self._channel: Channel | None = None
        self.use_stack(stack)
        self._on_released: Callable[[], None] | None = None
        self._ended = self._receiving = False
        self._rejections = 0
        self._timer: Timer | None = None
        self._timer_at = inf
        self._establish_by = host.now() + TESTAB_S
        self._wake_at(self._establish_by)

    @classmethod
    def initiator(
        cls,
        host: Host,
        stack: Stack,
        own: Party,
        peer: Party,
        keys: KeyStore,
        user: LinkUser,
        settings: LinkSettings,
    ) -> "SafeLink":
        """Make it when dialling: Testab runs from now, and the handshake starts on `opened`."""
        return cls(host, stack, own, peer, keys, user, settings)

    @classmethod
    def responder(
        cls, host: Host, stack: Stack, own: Party, keys: KeyStore, user: LinkUser, settings: LinkSettings
    ) -> "SafeLink":
        """The standard gives a responder no timer; ours drops an unfinished handshake after Testab too."""
        return cls(host, stack, own, None, keys, user, settings)

    @property
    def peer(self) -> Party:
        """NOBODY until a caller has named itself, and proven only once the link is open."""
        return self._safety.peer

    @property
    def authenticated(self) -> bool:
        """False for a peer admitted with all-zero MACs, whose identity means nothing."""
        return self._safety.authenticated

    def use_stack(self, stack: Stack) -> None:
        """Until the peer has answered, a radio that has a choice may begin again on another channel."""
        settings, parameters = self._settings, PARAMETERS[self._settings.edition]
        if self._channel:
            self._channel = None
            self._safety = SafetyLayer(self._safety.own, self.peer, settings.accept_zero_mac)
        self._transport: Transport = (
            CircuitTransport(self._safety.is_initiator, settings.application, parameters, settings.rate_bps)
            if stack == Stack.CIRCUIT
            else PacketTransport(settings.application)
        )
        self.stack = stack
        self.high_priority_available = stack == Stack.CIRCUIT and parameters.high_priority

    def send(self, data: bytes, high_priority: bool = False) -> None:
        """Does nothing unless the link is open. High-priority data is sent once and may be lost."""
        if not self.is_open:
            return
        if high_priority and self.high_priority_available and 0 < len(data) <= MAX_HIGH_PRIORITY_SIZE:
            self._transport.send_high_priority(data)
        else:
            self._transport.send(self._safety.seal(data))
        if not self._receiving:
            self._flush()

    def disconnect(self, reason: Reason = NORMAL) -> None:
        """Release in order: queued data leaves first, and then the channel is closed."""
        if not self._ended:
            self._end(reason, "self")
            self._flush()

    def hang_up(self) -> None:
        """Close the channel now, without waiting for a release to be confirmed."""
        if not self._ended:
            self._end(NORMAL, "self")
        if self._channel and (octets := self._transport.transmit(self._host.now())):
            self._channel.send(octets)
        self._close_channel()

    def drop(self) -> None:
        """Lose the channel with no word to the peer, as when the carrier fails. The user is told."""
        self._close_channel()
        self._fail(reasons.NETWORK_ERROR.because("it was cut by a command"), "carrier")

    def when_released(self, callback: Callable[[], None]) -> None:
        """Call back once the ended link has closed its channel, so that the radio is free again."""
        self._on_released = callback
        if self._ended and not self._channel:
            self._let_go()

    def opened(self, channel: Channel) -> None:
        if self._ended:
            channel.close()
            return
        self._channel = channel
        if self._safety.is_initiator:
            au1 = self._safety.request(self._host.nonce(RANDOM_SIZE))
            self._transport.connect(self._safety.own, self.peer, au1)
            self._flush()

    def received(self, data: bytes) -> None:
        # Replies wait for the end of this call, so that they leave together and carry the acknowledgement.
        self._receiving = True
        try:
            for primitive, payload in self._transport.receive(data, self._host.now()):
                if self.is_open and primitive is _DATA:
                    self._take_data(payload)
                elif not self._ended:
                    self._take_other(primitive, payload)
        except TransportError as error:
            self._fail(error.reason, "carrier", error.noteworthy)
        finally:
            self._receiving = False
        self._flush()

    def closed(self, reason: str) -> None:
        self._channel = None
        self._fail(reasons.NETWORK_ERROR.because(reason), "carrier")
        self._let_go()

    def _take_data(self, pdu: bytes) -> None:
        try:
            data = self._safety.unseal(pdu)
        except SafetyError as error:
            self._fail(error.reason, "self")
            return
        if data is None:
            self._transport.disown()
            self.reject(reasons.BAD_MAC)
        else:
            self._user.message(self, data, False)

    def _take_other(self, primitive: Primitive, payload: bytes) -> None:
        if primitive is Primitive.DISCONNECT:
            self._fail(_reason_given(payload), "peer")
        elif primitive is Primitive.HIGH_PRIORITY_DATA:
            if self.is_open and 0 < len(payload) <= MAX_HIGH_PRIORITY_SIZE:
                self._user.message(self, payload, True)
        elif primitive is Primitive.DUPLICATE and self.is_open:
            self.reject(reasons.OUT_OF_SEQUENCE.because("the ALE sequence number has passed"))
        else:
            try:
                self._shake_hands(primitive, payload)
            except SafetyError as error:
                self._fail(error.reason, "self")
            if self._safety.state is State.DATA:
                self._open()

    def _shake_hands(self, primitive: Primitive, pdu: bytes) -> None:
        safety = self._safety
        if safety.state is State.DATA:
            raise SafetyError(reasons.REPLAYED_HANDSHAKE)
        if primitive is Primitive.CONNECT and safety.state is State.WFTC:
            self._transport.send(safety.confirm(pdu, self._find_key))
        elif primitive is Primitive.CONNECT and safety.state is State.IDLE:
            au2 = safety.answer(pdu, self._host.nonce(RANDOM_SIZE), self._find_key)
            self._transport.accept(safety.own, au2)
        elif ar := safety.complete(pdu):
            self._transport.send(ar)

    def _find_key(self, peer: Party) -> bytes:
        assert self._channel
        return self._keys.for_channel(self._safety.own, peer, (self._channel.peer, self._channel.local))

    def _open(self) -> None:
        self.is_open, self._establish_by = True, inf
        self._cancel_timer()
        event = SafeConnected(**self._ends(), authenticated=self.authenticated)
        if not self.authenticated:
            event.warning, event.text = True, f"Admitted {self.peer} unauthenticated: its MACs are all zeros."
        self._host.emit(event)
        self._user.connected(self)

    def reject(self, reason: Reason) -> None:
        """Report a dropped message; the layer above uses it for those it drops."""
        self._rejections += 1
        if is_worth_reporting(self._rejections):
            text = f"Dropped a message from {self.peer}: {reason}."
            self._host.emit(
                SafeMessageRejected(
                    **self._ends(), **_describe(reason), count=self._rejections, warning=True, text=text
                )
            )
        self._user.rejected(self, reason)

    def _fail(self, reason: Reason, by: Side, noteworthy: bool = True) -> None:
        if not self._ended:
            self._end(reason, by, noteworthy)
            self._user.disconnected(self, reason)

    def _end(self, reason: Reason, by: Side, noteworthy: bool = True) -> None:
        was_open, self.is_open, self._ended, self._establish_by = self.is_open, False, True, inf
        # Reason 1 is local and never goes on the air (table 24).
        sent = reasons.UNKNOWN if reason.code == reasons.NETWORK_ERROR.code else reason
        self._transport.release(self._safety.release(sent), self._host.now())
        if noteworthy:
            event = SafeDisconnected(
                **self._ends(),
                **_describe(reason),
                **self._transport.counters(),
                by=by,
                was_open=was_open,
                rejected=self._rejections,
            )
            if reason.code != NORMAL.code and (was_open or str(reason) != self.told_before):
                outcome = "ended" if was_open else "could not be set up"
                event.warning, event.text = True, f"The safe connection with {self.peer} {outcome}: {reason}."
            self._host.emit(event)
        if not self._channel:
            self._let_go()

    def _ends(self) -> dict[str, Any]:
        own, peer = self._safety.own, self.peer
        train = peer if peer.kind == "engine" else own
        return {
            "engine": train.id if train.kind == "engine" else None,
            "peer": peer.id if peer.kind != "unknown" else None,
            "peer_kind": peer.kind,
            "stack": str(self.stack),
        }

    def _flush(self) -> None:
        if self._receiving or not self._channel:
            return
        transport = self._transport
        if octets := transport.transmit(self._host.now()):
            self._channel.send(octets)
        if transport.finished:
            self._close_channel()
        elif (deadline := transport.deadline) is not None:
            self._wake_at(deadline)

    def _close_channel(self) -> None:
        channel, self._channel = self._channel, None
        if channel:
            channel.close()
        self._let_go()

    def _let_go(self) -> None:
        self._cancel_timer()
        callback, self._on_released = self._on_released, None
        if callback:
            self._host.call_later(0, callback)

    def _wake_at(self, t: float) -> None:
        """A timer that is already set for sooner is left alone, and set again when it fires."""
        if t < self._timer_at:
            self._cancel_timer()
            self._timer_at = max(t, self._host.now())
            self._timer = self._host.call_at(self._timer_at, self._wake)

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._timer_at = None, inf

    def _wake(self) -> None:
        # An event loop may fire a timer a little early.
        now = max(self._host.now(), self._timer_at)
        self._timer, self._timer_at = None, inf
        if now >= self._establish_by:
            self._fail(reasons.ESTABLISHMENT_TIMEOUT, "self")
        try:
            self._transport.expire(now)
        except TransportError as error:
            self._fail(error.reason, "carrier")
        self._flush()
        self._wake_at(self._establish_by)


def _describe(reason: Reason) -> dict[str, Any]:
    return {"reason": str(reason), "code": reason.code, "sub_reason": reason.sub_reason}


def _reason_given(di: bytes) -> Reason:
    try:
        pdu = SafetyPdu.decode(di)
    except DecodeError:
        pdu = None
    if not pdu or pdu.kind is not SafetyType.DI:
        return reasons.NETWORK_ERROR.because("the peer released the transport connection")
    return pdu.reason if pdu.reason.code == NORMAL.code else pdu.reason.because("reported by the peer")
