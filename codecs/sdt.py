"""The SDTv2 safety trailer (IEC 61375-2-3 annex B), as TCNopen's SDTv2 library builds it for IP networks."""

from construct import Bytes, Int8ub, Int16ub, Int32ub, Struct

from .errors import DecodeError, EncodeError
from .flat import Flat

SDT_TRAILER = Struct(
    "reserved_sdt1" / Int32ub,
    "reserved_sdt2" / Int16ub,
    "user_data_version" / Int8ub,
    "reserved_minor_version" / Int8ub,
    "safe_sequence_counter" / Int32ub,
    "safety_code" / Int32ub,
)
_SOURCE = Struct(
    "safe_message_id" / Int32ub,
    "reserved1" / Int16ub,
    "protocol_version" / Int16ub,
    "consist_id" / Bytes(16),
    "safe_topology_counter" / Int32ub,
    "reserved2" / Int32ub,
)

_trailer = Flat("SDTv2 trailer", SDT_TRAILER)
_source = Flat("SDTv2 source identifier", _SOURCE)
_POLYNOMIAL = 0xF4ACFB13
_SIZES = range(_trailer.size, 1001, 4)


def _remainder(octet: int) -> int:
    register = octet << 24
    for _ in range(8):
        register = (register << 1 ^ (_POLYNOMIAL if register >> 31 else 0)) & 0xFFFFFFFF
    return register


_REMAINDERS = [_remainder(octet) for octet in range(256)]


def safety_code(data: bytes, seed: int) -> int:
    """SC-32: unreflected, with no final XOR."""
    for octet in data:
        seed = _REMAINDERS[seed >> 24 ^ octet] ^ (seed & 0xFFFFFF) << 8
    return seed


def source_id(message_id: int, consist_id: bytes = b"", topology_counter: int = 0) -> int:
    """The SID, which seeds the safety code and is never sent."""
    if len(consist_id) > 16:
        raise EncodeError(f"a consist identifier has at most 16 bytes, not {len(consist_id)}")
    # The library treats the identifier as a C string.
    text = consist_id.partition(b"\0")[0]
    return safety_code(_source.pack(message_id, 2, text, topology_counter), 0xFFFFFFFF)


def secure(data: bytes, sid: int, counter: int, version: int = 1) -> bytes:
    """`data` followed by its trailer."""
    if len(data) + _trailer.size not in _SIZES:
        raise EncodeError(f"SDTv2 protects up to 984 bytes in multiples of 4, not {len(data)}")
    if version == 0:
        raise EncodeError("the user data version runs from 1 to 255")
    covered = data + _trailer.pack(version, counter, 0)[:-4]
    return covered + safety_code(covered, sid).to_bytes(4)


def verify(secured: bytes, sid: int, version: int = 1) -> tuple[bytes, int]:
    """The data and its safe sequence counter, if the trailer proves them to come from `sid` unchanged."""
    if len(secured) not in _SIZES:
        raise DecodeError(f"SDTv2 data has 16 to 1000 bytes in multiples of 4, not {len(secured)}")
    found_version, counter, code = _trailer.unpack(secured[-_trailer.size :])
    if code != safety_code(secured[:-4], sid):
        raise DecodeError("the data was changed or comes from another source", "safety_code")
    if found_version != version:
        raise DecodeError(f"is {found_version}, not {version}", "user_data_version")
    return secured[: -_trailer.size], counter
