"""One end of a TS 27.010 multiplexer without error recovery, in the modem or in its host."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from ...codecs import cmux
from ...codecs.cmux import (
    CONTROL_DLCI,
    ChannelParameters,
    Frame,
    FrameType,
    Message,
    MessageType,
    Option,
    Signals,
    SoftwareFlow,
)
from ...codecs.errors import DecodeError
from ...codecs.limits import limit
from ..host import Address, Receiver
from ..host.serial_line import Alarm, Clock

MAX_HELD_OCTETS = limit(
    "modem.multiplexer-backlog",
    64 * 1024,
    "bytes",
    "What a channel keeps while its peer holds it back",
    "More is lost",
    "As on a serial line",
)
MAX_FRAME_OCTETS = 1540
ANSWER_S = 1.0
"""Longer than T1 and T2, since the port may be a slow line or lie behind a network."""
TRIES = 4
BURST_OCTETS, BURST_GAP_S = 4096, 0.1
"""What was held back leaves in bursts, so that the peer can stop it again on a line that has no bit rate."""

_READY = Signals.RTC | Signals.RTR
_ECHOED = (MessageType.TEST, MessageType.PSC, MessageType.RLS)
_LOWEST_PRIORITY = 61
_PORT_SETTINGS = bytes([0x07, 0x03, 0x00, 0x11, 0x13, 0x7F, 0x3F])
"""What a bare RPN is told: 115,200 bit/s, 8N1. They change nothing."""


@dataclass(frozen=True)
class MultiplexerMode:
    """The values of +CMUX."""

    option: Option
    frame_type: FrameType
    frame_octets: int

    def defaults_of(self, dlci: int) -> ChannelParameters:
        return ChannelParameters(dlci, self.frame_octets, min(dlci | 7, _LOWEST_PRIORITY), 1, self.frame_type)


class Dlc:
    """A `Channel` with `ControlLines`, inside the multiplexer."""

    def __init__(self, multiplexer: "Multiplexer", parameters: ChannelParameters) -> None:
        self.parameters = parameters
        self.local: Address = ("channel", parameters.dlci)
        self.peer = self.local
        self.receiver: Receiver | None = None
        self.own_signals = _READY
        self.peer_signals = _READY
        self.signals_changed: Callable[[], None] = lambda: None
        self._multiplexer = multiplexer
        self._held = bytearray()

    @property
    def dcd(self) -> bool:
        return Signals.DV in self.peer_signals

    def set_dtr(self, raised: bool) -> None:
        self.signal(Signals.RTC, raised)

    def watch_dcd(self, changed: Callable[[], None]) -> None:
        self.signals_changed = _on_change(lambda: self.dcd, changed)

    def signal(self, which: Signals, raised: bool) -> None:
        signals = self.own_signals | which if raised else self.own_signals & ~which
        if signals != self.own_signals:
            self.own_signals = signals
            self._multiplexer.tell_signals(self)

    def send(self, data: bytes) -> None:
        if self.receiver is not None:
            self._held += data[: MAX_HELD_OCTETS - len(self._held)]
            self._multiplexer.drain()

    def close(self) -> None:
        if self.receiver is not None:
            self.receiver = None
            self._multiplexer.disconnect(self.parameters.dlci)

    def next_information(self) -> bytes | None:
        """The next frame's worth, unless the peer holds this channel back."""
        if not self._held or Signals.FC in self.peer_signals or Signals.RTR not in self.peer_signals:
            return None
        signalled = self.parameters.convergence_layer == 2
        size = max(self.parameters.frame_octets - signalled, 1)
        data = bytes(self._held[:size])
        del self._held[:size]
        return cmux.with_signals(self.own_signals, data) if signalled else data

    def take(self, information: bytes) -> None:
        if self.parameters.convergence_layer == 2:
            signals, information = cmux.split_signals(information)
            self.note_signals(signals)
        if information and self.receiver is not None:
            self.receiver.received(information)

    def note_signals(self, signals: Signals) -> None:
        if signals != self.peer_signals:
            self.peer_signals = signals
            self.signals_changed()


def _on_change(value: Callable[[], bool], changed: Callable[[], None]) -> Callable[[], None]:
    last = value()

    def check() -> None:
        nonlocal last
        if value() != last:
            last = not last
            changed()

    return check


@dataclass
class _Request:
    """Something that the initiator repeats until it is answered."""

    frame: Frame
    answered: Callable[[bool], None]
    negotiates: bool = False
    tries: int = 0


class Multiplexer:
    """With `accept` it is the modem's end, which answers. The host's end calls `start` and `open`."""

    def __init__(
        self,
        clock: Clock,
        write: Callable[[bytes], None],
        mode: MultiplexerMode,
        ended: Callable[[str], None],
        accept: Callable[[Dlc], Receiver | None] | None = None,
        answer_s: float = ANSWER_S,
    ) -> None:
        self._write = write
        self._mode = mode
        self._ended = ended
        self._accept = accept
        self._answer_s = answer_s
        self._initiator = accept is None
        self._reader = cmux.FrameReader(mode.option, max(mode.frame_octets, MAX_FRAME_OCTETS))
        self._channels: dict[int, Dlc] = {}
        self._negotiated: dict[int, ChannelParameters] = {}
        self._requests: deque[_Request] = deque()
        self._repeat = Alarm(clock)
        self._started = self._over = False
        self._all_held = self._between_bursts = False
        self._next_burst = Alarm(clock)
        self._behind_xoff: list[bytes] | None = None

    def start(self) -> None:
        def answered(accepted: bool) -> None:
            self._started = accepted
            if not accepted:
                self.end("the modem took AT+CMUX, but does not open the control channel")

        self._request(_Request(self._command(CONTROL_DLCI, FrameType.SABM), answered))

    def open(self, wanted: ChannelParameters, receiver: Receiver) -> None:
        """A modem that will not negotiate leaves the channel with the defaults."""
        dlci = wanted.dlci

        def answered(accepted: bool) -> None:
            if accepted:
                self._establish(Dlc(self, self._parameters_of(dlci)), receiver)
            else:
                receiver.closed(f"the modem does not open channel {dlci} of its multiplexer")

        self._negotiated.pop(dlci, None)
        negotiation = self._control_frame(Message(MessageType.PN, wanted.encode()))
        self._request(_Request(negotiation, lambda _: None, negotiates=True))
        self._request(_Request(self._command(dlci, FrameType.SABM), answered))

    def close(self) -> None:
        """Tell the peer, and nobody else."""
        if not self._over:
            self._behind_xoff = None
            self._send(self._control_frame(Message(MessageType.CLD)))
            self._forget()

    def end(self, reason: str) -> None:
        if not self._over:
            for receiver in self._forget():
                receiver.closed(reason)
            self._ended(reason)

    def feed(self, data: bytes) -> None:
        for item in self._reader.feed(data):
            if self._over:
                return
            if isinstance(item, SoftwareFlow):
                self._software_flow(item)
            else:
                with suppress(DecodeError):
                    self._frame(item)
            self.drain()

    def drain(self) -> None:
        if self._all_held or self._between_bursts or self._behind_xoff is not None:
            return
        sent_octets = 0
        for dlc in sorted(self._channels.values(), key=lambda dlc: dlc.parameters.priority):
            while (information := dlc.next_information()) is not None:
                parameters = dlc.parameters
                self._send(Frame(parameters.dlci, parameters.frame_type, information, self._initiator))
                sent_octets += len(information)
                if sent_octets >= BURST_OCTETS:
                    self._between_bursts = True
                    self._next_burst.set(BURST_GAP_S, self._resume)
                    return

    def _resume(self) -> None:
        self._between_bursts = False
        self.drain()

    def tell_signals(self, dlc: Dlc) -> None:
        if self._channels.get(dlc.parameters.dlci) is dlc:
            self._send(self._control_frame(cmux.modem_status(dlc.parameters.dlci, dlc.own_signals)))

    def disconnect(self, dlci: int) -> None:
        if self._channels.pop(dlci, None):
            self._send(self._command(dlci, FrameType.DISC))

    def _forget(self) -> list[Receiver]:
        self._over = True
        self._repeat.cancel()
        receivers = [dlc.receiver for dlc in self._channels.values() if dlc.receiver]
        for dlc in self._channels.values():
            dlc.receiver = None
        self._channels.clear()
        return receivers

    def _parameters_of(self, dlci: int) -> ChannelParameters:
        return self._negotiated.get(dlci) or self._mode.defaults_of(dlci)

    def _command(self, dlci: int, kind: FrameType) -> Frame:
        return Frame(dlci, kind, cr=self._initiator, poll_final=True)

    def _control_frame(self, message: Message) -> Frame:
        return Frame(CONTROL_DLCI, self._mode.frame_type, message.encode(), self._initiator)

    def _send(self, frame: Frame) -> None:
        octets = frame.encode(self._mode.option)
        if self._behind_xoff is None:
            self._write(octets)
        elif len(self._behind_xoff) < MAX_HELD_OCTETS // MAX_FRAME_OCTETS:
            self._behind_xoff.append(octets)

    def _software_flow(self, flow: SoftwareFlow) -> None:
        held = self._behind_xoff or []
        self._behind_xoff = held if flow is SoftwareFlow.XOFF else None
        if flow is SoftwareFlow.XON and held:
            self._write(b"".join(held))

    def _request(self, request: _Request) -> None:
        self._requests.append(request)
        if len(self._requests) == 1:
            self._ask()

    def _ask(self) -> None:
        if self._over or not self._requests:
            return
        request = self._requests[0]
        request.tries += 1
        last = request.negotiates or request.tries == TRIES
        self._repeat.set(self._answer_s, partial(self._settle, False) if last else self._ask)
        self._send(request.frame)

    def _settle(self, accepted: bool) -> None:
        self._repeat.cancel()
        # It stays first meanwhile, so that a request made by its callback waits its turn.
        self._requests[0].answered(accepted)
        self._requests.popleft()
        self._ask()

    def _establish(self, dlc: Dlc, receiver: Receiver) -> None:
        self._channels[dlc.parameters.dlci] = dlc
        dlc.receiver = receiver
        # Convergence layer 2 marks a peer that keeps to SUBSET-037-1 table 1, which escapes DC1 and DC3.
        self._reader.escapes_flow_control |= dlc.parameters.convergence_layer == 2
        self.tell_signals(dlc)
        receiver.opened(dlc)

    def _frame(self, frame: Frame) -> None:
        dlc = self._channels.get(frame.dlci)
        asked = self._requests[0].frame if self._requests else None
        if frame.type is FrameType.SABM:
            self._asked_to_open(frame.dlci)
        elif frame.type is FrameType.DISC:
            self._answer(frame.dlci, dlc is not None or frame.dlci == CONTROL_DLCI)
            self._closed_by_peer(frame.dlci)
        elif frame.type in (FrameType.UA, FrameType.DM):
            if asked is not None and (asked.dlci, asked.type) == (frame.dlci, FrameType.SABM):
                self._settle(frame.type is FrameType.UA)
            elif frame.type is FrameType.DM and dlc is not None:
                self._closed_by_peer(frame.dlci)
        elif frame.dlci == CONTROL_DLCI:
            for message in cmux.decode_messages(frame.information):
                (self._obey if message.command else self._note_response)(message)
        elif dlc is not None:
            dlc.take(frame.information)
        else:
            self._answer(frame.dlci, False)

    def _answer(self, dlci: int, accepted: bool) -> None:
        kind = FrameType.UA if accepted else FrameType.DM
        self._send(Frame(dlci, kind, cr=not self._initiator, poll_final=True))

    def _asked_to_open(self, dlci: int) -> None:
        if dlci == CONTROL_DLCI or dlci in self._channels:
            self._started = True
            self._answer(dlci, True)
            return
        dlc = Dlc(self, self._parameters_of(dlci))
        receiver = self._accept(dlc) if self._accept and self._started else None
        self._answer(dlci, receiver is not None)
        if receiver is not None:
            self._establish(dlc, receiver)

    def _closed_by_peer(self, dlci: int) -> None:
        self._negotiated.pop(dlci, None)
        if dlci == CONTROL_DLCI:
            self.end("the multiplexer was closed down")
        elif (dlc := self._channels.pop(dlci, None)) and (receiver := dlc.receiver):
            dlc.receiver = None
            receiver.closed(f"channel {dlci} of the multiplexer was closed")

    def _obey(self, message: Message) -> None:
        response = replace(message, command=False)
        if message.type == MessageType.PN:
            response = replace(response, value=self._negotiate(message.value).encode())
        elif message.type in (MessageType.FCON, MessageType.FCOFF):
            self._all_held = message.type == MessageType.FCOFF
        elif message.type == MessageType.RPN and len(message.value) == 1:
            response = replace(response, value=message.value + _PORT_SETTINGS)
        elif message.type not in (*_ECHOED, MessageType.RPN, MessageType.MSC, MessageType.CLD):
            response = Message(MessageType.NSC, bytes([message.type_octet]), command=False)
        if not self._over:
            self._send(self._control_frame(response))
        if message.type == MessageType.CLD:
            self._closed_by_peer(CONTROL_DLCI)
        elif message.type == MessageType.MSC and message.value:
            signals, _ = cmux.split_signals(message.value[1:])
            if dlc := self._channels.get(message.value[0] >> 2):
                dlc.note_signals(signals)

    def _negotiate(self, value: bytes) -> ChannelParameters:
        wanted = ChannelParameters.decode(value)
        agreed = self._negotiated[wanted.dlci] = replace(
            wanted,
            frame_octets=min(wanted.frame_octets or self._mode.frame_octets, MAX_FRAME_OCTETS),
            convergence_layer=2 if wanted.convergence_layer == 2 else 1,
        )
        if dlc := self._channels.get(agreed.dlci):
            dlc.parameters = agreed
        return agreed

    def _note_response(self, message: Message) -> None:
        # One that comes late still holds, since the modem goes by it.
        if message.type == MessageType.PN:
            self._negotiate(message.value)
        if (
            self._requests
            and self._requests[0].negotiates
            and message.type in (MessageType.PN, MessageType.NSC)
        ):
            self._settle(message.type == MessageType.PN)
