"""Frames of the layers around ETCS, each opened down to the message it carries.

The codecs say whether a frame is well formed. Content that does not decode stays as `data`, with a warning.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

from .. import rcdps, trdp, trdp_message
from ..errors import DecodeError
from ..etcs.view import Section
from ..euroradio import ale, hdlc
from ..euroradio.safety import WITH_MAC, SafetyPdu, SafetyType
from ..euroradio.sai import SaiFrame
from ..euroradio.x224 import Tpdu
from . import nesting, protocols
from .cursor import Cursor
from .joining import Joiner
from .language import Decoded, Options, read_language
from .layers import Layer
from .protocols import (
    ALE,
    HDLC,
    RCDPS,
    RCDPS_CALL,
    SAFETY,
    SAI,
    T70,
    TRDP,
    TRDP_MESSAGE,
    X224,
    Protocol,
    Row,
    size,
)

_Read = Callable[[bytes], Section]


def split_frames(layer: Layer, data: bytes) -> Iterator[bytes]:
    """The frames of a piece of an ALE or HDLC stream. A lone HDLC frame may lack its flags."""
    if layer is Layer.HDLC:
        frames = [hdlc.FLAG + frame + hdlc.FLAG for frame in data.split(hdlc.FLAG) if frame]
        yield from frames or [data]
        return
    start = 0
    while start < len(data):
        end = (
            start + ale.read_header(data[start : start + ale.PREFIX_SIZE])[0]
            if layer is Layer.ALE
            else len(data)
        )
        yield data[start:end]
        start = end


class FrameReader:
    """Reads frames in the order given, and joins those of a circuit that carry one message between them."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._result = Decoded(Layer.ETCS, b"")
        # The address of an I frame tells the two directions apart.
        self._address = 0
        self._joiners: defaultdict[int, Joiner] = defaultdict(Joiner)
        self._readers: dict[Layer, _Read] = {
            Layer.ETCS: partial(self._message, Layer.ETCS),
            Layer.SAI: self._sai,
            Layer.SAFETY: self._safety,
            Layer.ALE: self._ale,
            Layer.X224: self._x224,
            Layer.T70: self._t70,
            Layer.HDLC: self._hdlc,
            Layer.RCDPS: _rcdps,
            Layer.TRDP: _trdp,
        }

    def read(self, result: Decoded) -> None:
        self._result = result
        result.tree = self._readers[result.layer](result.data)

    def _carry(self, cursor: Cursor, count: int, *readers: _Read) -> None:
        """Open the next bytes with the first reader that takes them."""
        problems = []
        for read in readers if count else ():
            try:
                cursor.nest(read(cursor.data[cursor.offset : cursor.offset + count]), count)
                return
            except DecodeError as error:
                problems.append(f"{cursor.protocol.name}.data does not decode: {error}")
        self._result.warnings += problems[:1]
        cursor.opaque(count)

    def _complete(self, layer: Layer, data: bytes) -> None:
        outer, whole = self._result, Decoded(layer, data)
        try:
            self.read(whole)
            outer.reassembled.append(whole)
        except DecodeError as error:
            outer.warnings.append(f"the reassembled {len(data)} bytes do not decode: {error}")
        self._result = outer

    def _message(self, layer: Layer, data: bytes) -> Section:
        inner = Decoded(layer, data)
        read_language(inner, self._options)
        self._result.facts |= inner.facts
        self._result.warnings += inner.warnings
        return inner.tree

    def _ale(self, data: bytes) -> Section:
        packet = ale.AlePacket.decode(data)
        cursor = _opened(ALE, data)
        if nesting.in_ale(packet.kind):
            self._carry(cursor, len(packet.payload), partial(self._safety, application=packet.application))
        else:
            cursor.opaque(len(packet.payload))
        return cursor.section

    def _safety(self, data: bytes, application: int | None = None) -> Section:
        pdu = SafetyPdu.decode(data)
        cursor = _opened(SAFETY, data)
        if pdu.kind is SafetyType.DI:
            cursor.note(str(pdu.reason))
        elif pdu.kind is SafetyType.DT:
            readers = (self._readers[layer] for layer in nesting.in_safety_data(application))
            self._carry(cursor, len(pdu.data), *readers)
        if pdu.kind in WITH_MAC:
            cursor.take(SAFETY.rows["trailer"])
        return cursor.section

    def _sai(self, data: bytes) -> Section:
        frame = SaiFrame.decode(data)
        cursor = _opened(SAI, data)
        # Raises rather than warns, or a broken message 3 would pass for an SAI frame of type 3.
        if frame.data:
            cursor.nest(self._message(Layer.RBC, frame.data), len(frame.data))
        return cursor.section

    def _hdlc(self, data: bytes) -> Section:
        content = next(iter(hdlc.Deframer().feed(data)), None)
        if content is None:
            raise DecodeError("does not match the frame, or the frame is cut short", "HDLC FCS")
        frame = hdlc.HdlcFrame.decode(content)
        cursor = Cursor(HDLC, content + hdlc.fcs(content), f"{HDLC.title}: {frame.kind.name}")
        cursor.take(HDLC.rows["I" if frame.kind is hdlc.FrameType.I else "S" if frame.is_numbered else "U"])
        self._address = frame.address
        if inner := nesting.in_hdlc(frame.kind):
            self._carry(cursor, len(frame.information), self._readers[inner])
        else:
            cursor.opaque(len(frame.information))
        cursor.take(HDLC.rows["trailer"])
        return cursor.section

    def _t70(self, data: bytes) -> Section:
        tpdu = self._joiners[self._address].add_segment(data)
        cursor = Cursor(T70, data)
        self._piece(cursor, tpdu, Layer.X224)
        return cursor.section

    def _x224(self, data: bytes) -> Section:
        tpdu = Tpdu.decode(data)
        cursor = _opened(X224, data)
        while cursor.offset < len(data) - len(tpdu.data):
            code, length = cursor.take(X224.rows["parameter"]).values()
            row = X224.rows[protocols.X224_PARAMETERS.get(code, "other")]
            if length and size(row) == length:
                cursor.take(row)
            else:
                cursor.opaque(length, *X224.rows["other"])
        self._piece(cursor, self._joiners[self._address].add_tpdu(tpdu), Layer.SAFETY)
        return cursor.section

    def _piece(self, cursor: Cursor, whole: bytes | None, layer: Layer) -> None:
        """The rest of the frame is all or part of a unit of `layer`; `whole` is that unit if it ends here."""
        count = len(cursor.data) - cursor.offset
        if whole is not None and len(whole) == count:
            self._carry(cursor, count, self._readers[layer])
            return
        cursor.opaque(count)
        if whole is not None:
            self._complete(layer, whole)


def _opened(protocol: Protocol, data: bytes) -> Cursor:
    cursor = Cursor(protocol, data)
    cursor.take(cursor.body)
    return cursor


def _with_drive(row: Row, data: bytes) -> Row:
    """The row with its process data opened, if that looks like the work of railemu's own CCUO."""
    drive = RCDPS.rows["drive"]
    used = size(drive[:-1])
    ours = (
        row[0].name == "process_data" and data[0] in RCDPS.names["role"] and not any(data[used : size(drive)])
    )
    return drive + row[1:] if ours else row


def _rcdps(data: bytes) -> Section:
    if len(data) == rcdps.CALL_TELEGRAM_SIZE and data[0] == rcdps.CALL_START:
        rcdps.decode_call(data)
        cursor = _opened(RCDPS_CALL, data)
        cursor.take(RCDPS_CALL.rows["trailer"])
    else:
        telegram = rcdps.decode(data)
        cursor = Cursor(RCDPS, data)
        cursor.take(_with_drive(cursor.body, telegram.payload))
    return cursor.section


def _trdp(data: bytes) -> Section:
    if trdp_message.recognises(data):
        dataset = trdp_message.decode(data).dataset
        cursor = Cursor(TRDP_MESSAGE, data)
        cursor.opaque(len(dataset))
        return cursor.section
    packet = trdp.decode(data)
    cursor = Cursor(TRDP, data)
    name = protocols.DATASETS.get(packet.com_id)
    if name and size(RCDPS.rows[name]) == len(packet.dataset):
        inner = Cursor(Protocol(RCDPS.name, name, (), names=RCDPS.names), packet.dataset)
        inner.take(_with_drive(RCDPS.rows[name], packet.dataset))
        cursor.nest(inner.section, len(packet.dataset))
    else:
        cursor.opaque(len(packet.dataset))
    return cursor.section
