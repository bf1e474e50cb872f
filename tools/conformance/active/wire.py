"""A transport connection on either stack, whose safety PDUs are the caller's to write, and its capture."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ....codecs.euroradio.identity import Party
from ....emulator.euroradio.circuit import CircuitTransport
from ....emulator.euroradio.datalink import PARAMETERS
from ....emulator.euroradio.link import LinkSettings
from ....emulator.euroradio.packet import PacketTransport
from ....emulator.euroradio.transport import Primitive, Transport, TransportError
from ....emulator.host import Address, Channel, Timer
from ....emulator.host.carrier import Stack
from .context import CaseContext

_BETWEEN_PIECES_S = 0.2


class Wire:
    """A `host.Receiver`."""

    def __init__(
        self,
        context: CaseContext,
        stack: Stack,
        settings: LinkSettings,
        take: Callable[[Primitive, bytes], None],
        *,
        is_caller: bool,
    ) -> None:
        self.stack = stack
        self.ends: tuple[Address, ...] = ()
        """Ours and the peer's, once it is open."""
        self.ending: str | None = None
        self._context, self._take, self._is_caller = context, take, is_caller
        self._transport: Transport = (
            CircuitTransport(is_caller, settings.application, PARAMETERS[settings.edition], settings.rate_bps)
            if stack == Stack.CIRCUIT
            else PacketTransport(settings.application)
        )
        self._channel: Channel | None = None
        self._timer: Timer | None = None
        self._is_held = False

    def connect(self, calling: Party, called: Party, pdu: bytes) -> None:
        self._transport.connect(calling, called, pdu)
        self._flush()

    @property
    def called(self) -> Party:
        """Whom the caller has asked for."""
        return self._transport.called

    def accept(self, responding: Party, pdu: bytes) -> None:
        self._transport.accept(responding, pdu)
        self._flush()

    def hand_to(self, context: CaseContext) -> None:
        """It outlasts its case, and goes on in the capture of this one."""
        self._context = context

    def send(self, pdu: bytes) -> None:
        self._transport.send(pdu)
        self._flush()

    async def send_in_pieces(self, pdu: bytes, *cuts: int) -> None:
        """TCP may split a packet anywhere."""
        self._transport.send(pdu)
        octets = self._transport.transmit(self._context.host.now())
        with self.held():
            for start, end in zip((0, *cuts), (*cuts, None), strict=True):
                self._write(octets[start:end])
                await self._context.scheduler.sleep(_BETWEEN_PIECES_S)

    @contextmanager
    def held(self) -> Iterator[None]:
        """What is sent meanwhile leaves in one write."""
        was_held, self._is_held = self._is_held, True
        try:
            yield
        finally:
            self._is_held = was_held
            self._flush()

    def release(self, pdu: bytes) -> None:
        self._transport.release(pdu, self._context.host.now())
        self._flush()

    def cut(self, why: str = "the test cut it") -> None:
        if self._channel is not None:
            self._channel.close()
        self._end(why, self.ends)

    def opened(self, channel: Channel) -> None:
        if self.ending is not None:
            channel.close()
            return
        self._channel, self.ends = channel, (channel.local, channel.peer)
        if self.stack == Stack.PACKET:
            client, server = self.ends if self._is_caller else self.ends[::-1]
            self._context.capture("open", client, server)
        self._flush()

    def received(self, data: bytes) -> None:
        self._record(self.ends[::-1], data)
        try:
            with self.held():
                for primitive, pdu in self._transport.receive(data, self._context.host.now()):
                    self._take(primitive, pdu)
        except TransportError as error:
            self.cut(str(error.reason))
        self._context.scheduler.notify()

    def closed(self, reason: str) -> None:
        self._end(reason, self.ends[::-1])

    def _end(self, why: str, closer_first: tuple[Address, ...]) -> None:
        if self._channel is not None and self.stack == Stack.PACKET:
            self._context.capture("close", closer_first[0], closer_first[1])
        if self._timer is not None:
            self._timer.cancel()
        self._channel, self.ending = None, self.ending or why
        self._context.scheduler.notify()

    def _record(self, sender_first: tuple[Address, ...], data: bytes) -> None:
        source, destination = sender_first
        self._context.capture("data" if self.stack == Stack.PACKET else "datagram", source, destination, data)

    def _write(self, octets: bytes) -> None:
        if self._channel is not None and octets:
            self._record(self.ends, octets)
            self._channel.send(octets)

    def _flush(self) -> None:
        if self._channel is None or self._is_held:
            return
        host = self._context.host
        self._write(self._transport.transmit(host.now()))
        if self._timer is not None:
            self._timer.cancel()
        if self._transport.finished:
            self.cut("the transport connection was released")
        elif (deadline_s := self._transport.deadline) is not None:
            self._timer = host.call_at(max(deadline_s, host.now()), self._expire)

    def _expire(self) -> None:
        try:
            self._transport.expire(self._context.host.now())
        except TransportError as error:
            self.cut(str(error.reason))
        self._flush()
