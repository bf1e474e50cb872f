"""A serial port: one line, or while the TS 27.010 multiplexer runs, one for each of its channels."""

from collections.abc import Callable, Iterator

from ...codecs import cmux
from ...codecs.cmux import CONTROL_DLCI, Frame, FrameReader, FrameType, MessageType, Option, Signals
from ...codecs.errors import DecodeError
from ...codecs.stack.layers import Layer
from .account import Account
from .item import MALFORMED, Item, Sighting
from .serial_line import DAMAGED, HOST, MODEM, SerialLine

_WITH_SIGNALS = 2
"""The convergence layer whose every frame begins with the V.24 signals."""
_DATA = (FrameType.UIH, FrameType.UI)
_ANSWERS = (FrameType.UA, FrameType.DM)
_TITLES = {
    FrameType.SABM: "Open channel {}",
    FrameType.UA: "Acknowledged on channel {}",
    FrameType.DM: "No channel {}",
    FrameType.DISC: "Close channel {}",
}
_MESSAGES = {kind.value: kind.name for kind in MessageType}


def _is_telling(frame: Frame) -> bool:
    """EuroRadio's HDLC has the same flags and some of the same controls, but none of these."""
    is_opening = frame.type in (FrameType.SABM, FrameType.UA) and not frame.information
    return is_opening or frame.type is FrameType.UIH


class SerialPort:
    """The multiplexer is known by its frames, so a capture may begin after AT+CMUX."""

    def __init__(self, new_line: Callable[[bool], SerialLine], account: Account, is_certain: bool) -> None:
        self.line = new_line(is_certain)
        self._new_line, self._account = new_line, account
        self._option: Option | None = None
        self._readers: dict[tuple[Option, bool | None], FrameReader] = {}
        self._channels: dict[int, SerialLine] = {}
        self._with_signals: set[int] = set()
        self._carriers: set[int] = set()
        """The channels whose DCD is up."""
        self._is_closing = False

    def feed(self, seen: Sighting, octets: bytes, knows_sender: bool = True) -> Iterator[Item]:
        side = seen.side if knows_sender else None
        if self._option:
            damaged = self._reader(self._option, side).damaged
            frames = self._frames(self._option, side, octets)
            if damaged := self._reader(self._option, side).damaged - damaged:
                self._account.unreadable[DAMAGED] += damaged
                yield Item(seen, Layer.MUX, "damaged", "", b"", warnings=["the frame's check sum is wrong"])
            if self._is_closing and not frames and octets[:2].upper() == b"AT":
                yield from self._close(seen)
        else:
            frames = self._look_for_multiplexer(side, octets)
        if not self._option:
            yield from self.line.feed(seen, octets, knows_sender)
        for frame in frames:
            yield from self._take(seen, frame, knows_sender)

    def hang_up(self, seen: Sighting, how: str) -> Iterator[Item]:
        for line in self.line, *self._channels.values():
            yield from line.hang_up(seen, how)
        yield from self._close(seen)

    def finish(self) -> Iterator[Item]:
        for line in self.line, *self._channels.values():
            yield from line.finish()

    def _reader(self, option: Option, side: bool | None) -> FrameReader:
        if (option, side) not in self._readers:
            self._readers[option, side] = FrameReader(option)
        return self._readers[option, side]

    def _frames(self, option: Option, side: bool | None, octets: bytes) -> list[Frame]:
        return [each for each in self._reader(option, side).feed(octets) if isinstance(each, Frame)]

    def _look_for_multiplexer(self, side: bool | None, octets: bytes) -> list[Frame]:
        for option in Option if self.line.is_recognised and not self.line.is_in_call else ():
            if any(map(_is_telling, frames := self._frames(option, side, octets))):
                self._option, self._readers = option, {(option, side): self._reader(option, side)}
                self.line.forget_pending()
                return frames
        return []

    def _close(self, seen: Sighting) -> Iterator[Item]:
        for line in self._channels.values():
            yield from line.hang_up(seen, "The multiplexer closes")
        self._option, self._is_closing = None, False
        for held in self._readers, self._channels, self._with_signals, self._carriers:
            held.clear()

    def _take(self, seen: Sighting, frame: Frame, knows_sender: bool) -> Iterator[Item]:
        if not knows_sender:
            from_host = frame.cr != (frame.type in _ANSWERS)
            seen = seen.between(HOST, MODEM) if from_host else seen.between(MODEM, HOST)
        try:
            if frame.type not in _DATA:
                yield from self._take_control(seen, frame)
            elif frame.dlci == CONTROL_DLCI:
                yield from self._take_messages(seen, frame)
            else:
                yield from self._take_data(seen, frame, knows_sender)
        except DecodeError as error:
            yield Item(seen, Layer.MUX, MALFORMED, "", frame.information, warnings=[str(error)])

    def _take_control(self, seen: Sighting, frame: Frame) -> Iterator[Item]:
        self._account.decoded += 1
        item = Item(seen, Layer.MUX, frame.type.name, _TITLES[frame.type].format(frame.dlci), b"")
        item.facts["channel"], item.is_routine = frame.dlci, frame.type is FrameType.UA
        yield item
        if frame.dlci == CONTROL_DLCI and frame.type is FrameType.UA and self._is_closing:
            yield from self._close(seen)
        elif frame.dlci == CONTROL_DLCI:
            self._is_closing = frame.type is FrameType.DISC
        elif frame.type is FrameType.DISC and frame.dlci in self._channels:
            yield from self._channels[frame.dlci].hang_up(seen, "The channel closes")

    def _take_messages(self, seen: Sighting, frame: Frame) -> Iterator[Item]:
        self._account.decoded += 1
        for message in cmux.decode_messages(frame.information):
            title = f"Multiplexer {'command' if message.command else 'response'}"
            label = _MESSAGES.get(message.type, str(message.type))
            yield Item(
                seen, Layer.MUX, label, title, message.value, is_routine=message.type != MessageType.CLD
            )
            if message.type == MessageType.PN and not message.command:
                agreed = cmux.ChannelParameters.decode(message.value)
                self._with_signals.discard(agreed.dlci)
                if agreed.convergence_layer == _WITH_SIGNALS:
                    self._with_signals.add(agreed.dlci)
            elif message.type == MessageType.MSC and message.command and message.value:
                yield from self._follow(seen, message.value[0] >> 2, cmux.split_signals(message.value[1:])[0])
            elif message.type == MessageType.CLD:
                self._is_closing = True
                if not message.command:
                    yield from self._close(seen)

    def _take_data(self, seen: Sighting, frame: Frame, knows_sender: bool) -> Iterator[Item]:
        if frame.dlci not in self._channels:
            self._channels[frame.dlci] = self._new_line(True)
        signals, data = None, frame.information
        if frame.dlci in self._with_signals:
            signals, data = cmux.split_signals(data)
        for item in self._channels[frame.dlci].feed(seen, data, knows_sender):
            item.facts["channel"] = frame.dlci
            yield item
        if signals is not None:
            yield from self._follow(seen, frame.dlci, signals)

    def _follow(self, seen: Sighting, dlci: int, signals: Signals) -> Iterator[Item]:
        if seen.source == HOST:
            return
        if Signals.DV in signals:
            self._carriers.add(dlci)
        elif dlci in self._carriers and dlci in self._channels:
            self._carriers.remove(dlci)
            yield from self._channels[dlci].hang_up(seen, "DCD drops")
