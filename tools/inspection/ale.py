"""ALE packets in one direction of a TCP stream that may begin anywhere and have holes."""

import re
from collections.abc import Iterator

from ...codecs.errors import DecodeError
from ...codecs.euroradio import ale
from ...codecs.euroradio.ale import PREFIX_SIZE, SEQUENCE_MODULUS, AlePacket, AleType
from ...codecs.euroradio.safety import FROM_RESPONDER
from ...codecs.stack import nesting
from ...codecs.stack.layers import Layer
from .conversation import Conversation
from .item import MALFORMED, Item, Mac, Sighting

_HALF = SEQUENCE_MODULUS // 2
_NAMES = {kind.value: kind.name.capitalize().replace("_", " ") for kind in AleType}
# The link and type octets of a header, which spare us a check sum at every other offset.
_LIKELY_HEADER = re.compile(b"(?=.{6}[\0\1][%b]..)" % re.escape(bytes(_NAMES)), re.DOTALL)


class AleReader:
    __slots__ = ("_buffer", "_in_step", "_newest")

    def __init__(self) -> None:
        self._in_step = False
        self._buffer = b""
        self._newest: int | None = None

    def lose_step(self) -> None:
        self._buffer, self._in_step = b"", False

    def feed(self, talk: Conversation, seen: Sighting, octets: bytes) -> Iterator[Item]:
        stream, start = self._buffer + octets, 0
        while len(stream) - start >= PREFIX_SIZE:
            if not self._in_step:
                match = _LIKELY_HEADER.search(stream, start)
                if match is None:
                    start = len(stream) - PREFIX_SIZE + 1
                    break
                start = match.start()
            try:
                end = ale.read_header(stream, start)[0]
            except DecodeError as error:
                if self._in_step:
                    yield talk.remark(
                        seen, Layer.ALE, MALFORMED, str(error), stream[start : start + PREFIX_SIZE]
                    )
                self._in_step, start = False, start + 1
                continue
            self._in_step = True
            if end > len(stream):
                break
            if item := self._read(talk, seen, stream[start:end]):
                yield item
            start = end
        self._buffer = stream[start:]

    def _read(self, talk: Conversation, seen: Sighting, octets: bytes) -> Item | None:
        try:
            packet = AlePacket.decode(octets)
        except DecodeError as error:
            return talk.remark(seen, Layer.ALE, MALFORMED, str(error), octets)
        talk.application = packet.application
        header = {"type": packet.kind, "application": packet.application, "sequence": packet.sequence}
        if not (packet.payload and nesting.in_ale(packet.kind)):
            title = _NAMES.get(packet.kind, f"Unknown packet type {packet.kind}")
            return talk.item(seen, Layer.ALE, "ALE", title, octets, ale=header)
        if packet.kind == AleType.CONNECT_REQUEST and not talk.leg.rb:
            talk.name(FROM_RESPONDER, packet.called)
        item = talk.take(seen, packet.payload, ale=header)
        if item and item.facts.get("mac") != Mac.INVALID:
            if self._newest is not None and (self._newest - packet.sequence) % SEQUENCE_MODULUS < _HALF:
                item.warnings.append("its ALE sequence number has passed")
            else:
                self._newest = packet.sequence
        return item
