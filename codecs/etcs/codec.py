"""Messages, telegrams and packets as values, and the way to and from their bytes."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NoReturn, TypeVar

from ..errors import DecodeError, EncodeError
from ..limits import limit
from . import checks
from .generate import MOST_PACKET_BITS, REFUSALS, Spares, Values
from .handover import NON_LEADING, PRE_ANNOUNCEMENT
from .language import DEFAULT_VERSION, LANGUAGES, Language, Table, version_name
from .layout import OTHER_NAMES
from .messages import BALISE, FIRST_FROM_TRAIN, LOOP
from .packets import END_OF_INFORMATION
from .places import LENGTH, PACKET_LENGTH_DOWN, PACKET_LENGTH_UP, TELEGRAM_VERSION
from .view import Reader, Section, WireField

MOST_MESSAGE_BYTES = limit(
    "etcs.message", 1023, "bytes", "An ETCS message or telegram", "Refused unread", "L_MESSAGE has ten bits"
)
_LENGTH_END, _LENGTH_MASK = LENGTH.end, (1 << LENGTH.bits) - 1
_SUPPORTED_VERSIONS = 2
_new = object.__new__


class _Variables:
    """Raw values under the standard's names."""

    __slots__ = ("nid", "values")
    nid: int
    values: Values

    def __getitem__(self, name: str) -> Any:
        try:
            return self.values[name]
        except KeyError:
            if OTHER_NAMES.get(name) not in self.values:
                raise
            return self.values[OTHER_NAMES[name]]

    def __setitem__(self, name: str, value: Any) -> None:
        if name in OTHER_NAMES and OTHER_NAMES[name] in self.values:
            name = OTHER_NAMES[name]
        self.values[name] = value

    def __contains__(self, name: str) -> bool:
        return name in self.values or (name in OTHER_NAMES and OTHER_NAMES[name] in self.values)

    def get(self, name: str, default: Any = None) -> Any:
        if name in OTHER_NAMES:
            default = self.values.get(OTHER_NAMES[name], default)
        return self.values.get(name, default)

    def _arguments(self) -> list[str]:
        return [str(self.nid), *(f"{name}={value!r}" for name, value in self.values.items())]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._arguments())})"


class Packet(_Variables):
    """A packet. The message that holds it says which direction's numbering applies."""

    __slots__ = ()

    def __init__(self, nid: int, /, **values: Any) -> None:
        self.nid = nid
        self.values = values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Packet) and (self.nid, self.values) == (other.nid, other.values)


class _Carrier(_Variables):
    """Variables followed by packets."""

    __slots__ = ("_spares", "packets", "version")
    packets: list[Packet]
    version: str  # the system version it was decoded in, else 2.1
    _spares: Spares | None  # None unless decoded

    def __init__(self, nid: int, /, *, packets: Iterable[Packet] = (), **values: Any) -> None:
        self.nid = nid
        self.values = values
        self.packets = list(packets)
        self.version = DEFAULT_VERSION
        self._spares = None

    def packet(self, *nids: int) -> Packet | None:
        """The first packet with one of these numbers."""
        for packet in self.packets:
            if packet.nid in nids:
                return packet
        return None

    @property
    def title(self) -> str:
        """The name the standard gives it."""
        declaration = self._table(LANGUAGES[self.version]).declarations.get(self.nid)
        return declaration.title if declaration else "Unknown"

    @property
    def warnings(self) -> list[str]:
        """Spare values, and packets that are missing, misplaced or repeated."""
        if self._spares is None:
            return self._round_trip().warnings
        found = [*self._packet_warnings()]
        for label, name, value in self._spares:
            found.append(f"{name} = {value} in {label} is a spare value")
        return found

    def fields(self) -> list[WireField]:
        """Every variable in wire order as (name, raw value), with the lengths and N_ITER."""
        return self._view().fields()

    def show(self) -> str:
        """The tree that `railemu decode` prints, with units and meanings."""
        from .text import tree_lines

        return "\n".join(tree_lines(self._view()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return False
        return (self.nid, self.values, self.packets) == (other.nid, other.values, other.packets)

    def _arguments(self) -> list[str]:
        return super()._arguments() + [f"packets={self.packets!r}"] * bool(self.packets)

    def _table(self, language: Language) -> Table:
        raise NotImplementedError

    def _round_trip(self) -> "_Carrier":
        raise NotImplementedError

    def _view(self) -> Section:
        raise NotImplementedError

    def _packet_warnings(self) -> Iterable[str]:
        shape = tuple([(packet.nid, packet.values.get("Q_DIR")) for packet in self.packets])
        non_leading = self.nid == PRE_ANNOUNCEMENT and self.values.get("M_MODE") == NON_LEADING
        return _shape_warnings(self._table(LANGUAGES[self.version]), self.nid, shape, non_leading)


@lru_cache(maxsize=256)
def _shape_warnings(
    table: Table, nid: int, shape: tuple[tuple[int, int | None], ...], non_leading: bool
) -> tuple[str, ...]:
    layout = table.layouts[nid]
    # A non-leading engine has no train data to announce.
    declaration = layout.declaration._replace(mandatory=()) if non_leading else layout.declaration
    return (
        *checks.misplaced(layout.label, declaration, [number for number, _ in shape]),
        *checks.repeated(shape, checks.REPEATABLE_BY_RADIO),
    )


class Message(_Carrier):
    """A radio message (SUBSET-026 8.4.4): `Message(16, T_TRAIN=100, NID_LRBG=16385, NID_EM=1)`."""

    __slots__ = ()

    @property
    def from_train(self) -> bool:
        return self.nid >= FIRST_FROM_TRAIN

    def _table(self, language: Language) -> Table:
        return language.radio

    def _packet_warnings(self) -> Iterable[str]:
        shape = []
        for packet in self.packets:
            shape.append((packet.nid, packet.values.get("Q_DIR")))
        found = _shape_warnings(LANGUAGES[self.version].radio, self.nid, tuple(shape), False)
        if self.version != "2.3":
            return found
        return (*found, *checks.network_type([(packet.nid, packet.values) for packet in self.packets]))

    def _round_trip(self) -> "Message":
        return decode(encode(self), self.version)

    def _view(self) -> Section:
        language = LANGUAGES[self.version]
        return Reader(encode(self), language).message(language.radio)


def listed_versions(established: Message) -> list[int]:
    """The M_VERSIONs of a message 159. A train of version 2.0 or older lists none."""
    packet = established.packet(_SUPPORTED_VERSIONS)
    return [item["M_VERSION"] for item in packet.get("items", ())] if packet else []


class RbcMessage(_Carrier):
    """A message between RBCs (SUBSET-039). NID_C is the sender's country, NID_C_2 the border group's."""

    __slots__ = ()

    def _table(self, language: Language) -> Table:
        return language.rbc

    def _round_trip(self) -> "RbcMessage":
        return decode_rbc(encode_rbc(self))

    def _view(self) -> Section:
        language = LANGUAGES[DEFAULT_VERSION]
        return Reader(encode_rbc(self), language).message(language.rbc)


class Telegram(_Carrier):
    """A balise telegram or, with `loop=True`, a loop message. Packet 255 is implied, and not in `packets`."""

    __slots__ = ()

    def __init__(self, *, loop: bool = False, packets: Iterable[Packet] = (), **values: Any) -> None:
        super().__init__(LOOP if loop else BALISE, packets=packets, **values)
        self.values.setdefault("Q_MEDIA", self.nid)
        if isinstance(values.get("M_VERSION"), int):
            self.version = version_name(values["M_VERSION"]) or DEFAULT_VERSION

    def _arguments(self) -> list[str]:
        return ["loop=True"] * self.nid + super()._arguments()[1:]

    def _table(self, language: Language) -> Table:
        return language.telegrams

    def _round_trip(self) -> "Telegram":
        return decode_telegram(encode_telegram(self), self.version, loop=self.nid == LOOP)

    def _view(self) -> Section:
        return Reader(encode_telegram(self), LANGUAGES[self.version]).telegram(self.nid)

    def _packet_warnings(self) -> Iterable[str]:
        if self["Q_MEDIA"] != self.nid:
            yield f"Q_MEDIA must be {self.nid} in a {self.title.lower()}"
        declarations = LANGUAGES[self.version].down.declarations
        for place, packet in enumerate(self.packets):
            if packet.nid in declarations and "BL"[self.nid] not in declarations[packet.nid].senders:
                yield f"packet {packet.nid} is not allowed in a {self.title.lower()}"
            elif place and packet.nid in (0, 200):
                yield f"packet {packet.nid} must come first"
        shape = [(packet.nid, packet.get("Q_DIR")) for packet in self.packets]
        yield from checks.repeated(shape, checks.REPEATABLE_IN_TELEGRAM)


_C = TypeVar("_C", bound=_Carrier)


def _unpack(kind: type[_C], nid: int, data: bytes, table: Table, language: Language, skip: bool) -> _C:
    carrier = _new(kind)
    carrier.nid = nid
    carrier.version = language.version
    packets: list[Packet] = []
    spares: Spares = []
    carrier.packets, carrier._spares = packets, spares
    bits, size = int.from_bytes(data), len(data)
    if kind is not Telegram and bits >> size * 8 - _LENGTH_END & _LENGTH_MASK != size:
        raise ValueError
    carrier.values, left = table.decoders[nid](bits, size * 8, spares)
    held = language.up if table.declarations[nid].upward else language.down
    while left >= 8:
        number = bits >> left - 8 & 255
        if number == END_OF_INFORMATION and kind is Telegram:
            return carrier
        if skip and number not in held.declarations:
            header_bits = (PACKET_LENGTH_UP if held is language.up else PACKET_LENGTH_DOWN).end
            length = bits >> left - header_bits & MOST_PACKET_BITS
            if not header_bits <= length <= left:
                raise ValueError
            left -= length
            continue
        packet = _new(Packet)
        packet.nid = number
        packet.values, left = held.decoders[number](bits, left, spares)
        packets.append(packet)
    if kind is Telegram:
        raise ValueError
    return carrier


def _decode_message(kind: type[_C], data: bytes, table: Table, language: Language, skip: bool) -> _C:
    try:
        return _unpack(kind, data[0], data, table, language, skip)
    except (ValueError, LookupError):
        pass
    check_size(data)
    Reader(data, language, skip).message(table)
    raise AssertionError("the field view reads what the decoder refused")


def check_size(data: bytes) -> None:
    if len(data) > MOST_MESSAGE_BYTES:
        raise DecodeError(f"{len(data)} bytes are too many: the longest message has {MOST_MESSAGE_BYTES}")


def decode(data: bytes, version: str = DEFAULT_VERSION, *, skip_unknown: bool = False) -> Message:
    """Read one radio message. `skip_unknown` passes over packets that this version does not define."""
    language = LANGUAGES[version]
    return _decode_message(Message, data, language.radio, language, skip_unknown)


def decode_rbc(data: bytes, *, skip_unknown: bool = False) -> RbcMessage:
    """Read one message between RBCs."""
    language = LANGUAGES[DEFAULT_VERSION]
    return _decode_message(RbcMessage, data, language.rbc, language, skip_unknown)


def telegram_version(data: bytes) -> str:
    """The system version that a telegram's header asks for, or the default if that is not one of ours."""
    return version_name(TELEGRAM_VERSION.read(data) or 0) or DEFAULT_VERSION


def decode_telegram(
    data: bytes, version: str | None = None, *, loop: bool = False, skip_unknown: bool = False
) -> Telegram:
    """Read the user data of a balise or loop up to packet 255, by default in the version its header gives."""
    language = LANGUAGES[version or telegram_version(data)]
    medium = LOOP if loop else BALISE
    check_size(data)
    try:
        return _unpack(Telegram, medium, data, language.telegrams, language, skip_unknown)
    except (ValueError, LookupError):
        pass
    Reader(data, language, skip_unknown).telegram(medium)
    raise AssertionError("the field view reads what the decoder refused")


def _pack(carrier: _Carrier, table: Table, language: Language) -> tuple[int, int]:
    bits, size = table.encoders[carrier.nid](carrier.values)
    encoders = (language.up if table.declarations[carrier.nid].upward else language.down).encoders
    for packet in carrier.packets:
        more_bits, more = encoders[packet.nid](packet.values)
        bits = bits << more | more_bits
        size += more
    return bits, size


def _explain(carrier: _Carrier, table: Table, language: Language) -> NoReturn:
    """Say why the fast encoder refused."""

    def check(item: _Variables, among: Table, where: str) -> None:
        if not isinstance(item.nid, int) or item.nid not in among.declarations:
            raise EncodeError(f"system version {language.version} has no {among.noun} {item.nid!r}{where}")
        layout = among.layouts[item.nid]
        checks.check_values(layout.label, layout.parts, item.values)
        try:
            among.encoders[item.nid](item.values)
        except ValueError:
            raise EncodeError(f"{layout.label} is longer than {MOST_PACKET_BITS} bits; split it") from None

    check(carrier, table, "")
    upward = table.declarations[carrier.nid].upward
    for packet in carrier.packets:
        if not isinstance(packet, Packet):
            raise EncodeError(f"packets must hold Packet objects, not {packet!r}")
        check(packet, language.packets(upward), " from train to track" if upward else " from track to train")
    raise EncodeError(f"it would be longer than {MOST_MESSAGE_BYTES} bytes; spread the packets over several")


def _encode_message(message: _Carrier, table: Table, language: Language) -> bytes:
    try:
        bits, size = _pack(message, table, language)
        length = size + 7 >> 3
        if length <= MOST_MESSAGE_BYTES:
            return (bits << (-size & 7) | length << length * 8 - _LENGTH_END).to_bytes(length)
    except REFUSALS:
        pass
    _explain(message, table, language)


def encode(message: Message, version: str | None = None) -> bytes:
    """The bytes of a radio message, by default in the version it was decoded in, else 2.1."""
    language = LANGUAGES[version or message.version]
    return _encode_message(message, language.radio, language)


def encode_rbc(message: RbcMessage) -> bytes:
    """The bytes of a message between RBCs."""
    language = LANGUAGES[DEFAULT_VERSION]
    return _encode_message(message, language.rbc, language)


def encode_telegram(telegram: Telegram, version: str | None = None) -> bytes:
    """The user data of a balise or loop up to packet 255, with zeros to fill the last byte."""
    language = LANGUAGES[version or telegram.version]
    try:
        bits, size = _pack(telegram, language.telegrams, language)
        if not telegram.packets or telegram.packets[-1].nid != END_OF_INFORMATION:
            bits, size = bits << 8 | END_OF_INFORMATION, size + 8
        if size <= MOST_MESSAGE_BYTES * 8:
            return (bits << (-size & 7)).to_bytes(size + 7 >> 3)
    except REFUSALS:
        pass
    _explain(telegram, language.telegrams, language)
