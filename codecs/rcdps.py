"""Telegrams and data sets of distributed power (Marathon2Operation D2.1, 6.4 to 6.6).

Sizes, states and the names that begin with W or X are the deliverable's. Its field tables are not public, so
the order and coding of the fields are railemu's own. Whoever holds the real tables replaces this one file.
"""

from binascii import crc_hqx
from enum import IntEnum
from typing import NamedTuple

from construct import Bytes, Int8ub, Int16ub, Int32ub, Int64ub, Struct

from .errors import DecodeError, EncodeError
from .flat import Fields, Flat
from .sdt import SDT_TRAILER

__all__ = [
    "COMID_CONTROL",
    "COMID_EXPORT",
    "COMID_IMPORTS",
    "COMID_STATUS",
    "NO_TRAIN",
    "NO_VEHICLE",
    "Control",
    "LifeSign",
    "Slot",
    "Status",
    "Telegram",
    "Type",
    "decode",
    "encode",
    "fields",
    "recognises",
]

VERSION = 1
NO_TRAIN = 0xFFFF_FFFF
NO_VEHICLE = 0xFFFF_FFFF_FFFF_FFFF
BYE = 0x01

COMID_CONTROL = 590300010
COMID_STATUS = 590300020
COMID_EXPORT = 590300100
COMID_IMPORTS = (590300110, 590300120, 590300130)


class Type(IntEnum):
    STATUS = 1
    DATA = 2
    MONITOR_REQUEST = 3
    MONITOR_REPLY = 4


class Operation(IntEnum):
    """XOpSt, and WDPSOpSt, which asks for it."""

    STARTING = 0
    STANDBY = 1
    ACTIVE = 2


class Request(IntEnum):
    """WConReq."""

    NONE = 0
    DISCONNECT = 1
    CONNECT = 2


class Connection(IntEnum):
    """XConSt."""

    STARTING = 0
    DISCONNECTED = 1
    CONNECTING = 2
    CONNECTED = 3


class RadioState(IntEnum):
    """XRadSt."""

    OFF = 0
    ERROR = 1
    REGISTERED = 2


class Quality(IntEnum):
    """XRadQual."""

    NONE = 0
    POOR = 1
    GOOD = 2
    EXCELLENT = 3


class SlotState(IntEnum):
    """XStVh. D2.1 prints 2 for both connected and disconnected."""

    UNKNOWN = 0
    DISCONNECTED = 1
    CONNECTED = 2
    INTERRUPTED = 3


class Role(IntEnum):
    LEADING = 1
    GUIDED = 2


class Direction(IntEnum):
    NEUTRAL = 0
    FORWARD = 1
    REVERSE = 2


# 6.5.1
HEADER = Struct(
    "version" / Int8ub,
    "type" / Int8ub,
    "sequence" / Int16ub,
    "train_number" / Int32ub,
    "uic" / Int64ub,
)
_STATES = ("XOpSt" / Int8ub, "XConSt" / Int8ub, "XRadSt" / Int8ub, "XRadQual" / Int8ub)
# 6.5.2
LIFE_SIGN = Struct(
    "flags" / Int8ub, *_STATES, "reserved" / Bytes(3), "cycle_ms" / Int32ub, "clock_ms" / Int32ub
)
# 6.5.3
DATA = Struct("process_data" / Bytes(200), *SDT_TRAILER.subcons)
MONITOR = Struct("echo" / Bytes(16))
PAYLOADS = {
    Type.STATUS: LIFE_SIGN,
    Type.DATA: DATA,
    Type.MONITOR_REQUEST: MONITOR,
    Type.MONITOR_REPLY: MONITOR,
}

# 6.4.2.2
CONTROL = Struct("WDPSOpSt" / Int16ub, "WConReq" / Int16ub, "XTnNr" / Int32ub, "XUICIDOwnVh" / Int64ub)
STATUS = Struct(
    *_STATES,
    *(
        field
        for slot in (1, 2, 3)
        for field in (f"XUICIDVh{slot}" / Int64ub, f"XStVh{slot}" / Int8ub, f"reserved{slot}" / Bytes(3))
    ),
)
DATASETS = {
    COMID_CONTROL: ("CCUO_RCDPS_Ctrl", CONTROL),
    COMID_STATUS: ("RCDPS_CCUO_Sts", STATUS),
    COMID_EXPORT: ("CCUS_RCDPS_DPSPDExp", DATA),
    **{com_id: (f"RCDPS_CCUO_DPSPDImp_Vh{slot}", DATA) for slot, com_id in enumerate(COMID_IMPORTS, 1)},
}

# What railemu's own CCUO puts in `process_data`: the leader's demand, or a guided unit's feedback.
DRIVE = Struct(
    "role" / Int8ub,
    "order" / Int8ub,
    "direction" / Int8ub,
    "traction_percent" / Int8ub,
    "ed_brake_percent" / Int8ub,
    "pipe_target_mbar" / Int16ub,
    "flags" / Int8ub,
    "pipe_mbar" / Int16ub,
    "checked_vehicle" / Int32ub,
    "probe_stamp" / Int32ub,
    "probe_wait" / Int16ub,
    "reserved" / Bytes(180),
)
CHECK_STEP, INAUGURATED, PANTOGRAPH_DOWN = 0x07, 0x08, 0x10
"""The parts of its `flags`."""

# 6.6.1: the 30 + 5 bytes of a GSM-R data call. The check is CRC-16/CCITT-FALSE over all that precedes it.
CALL_TELEGRAM = Struct(
    "start" / Int8ub, "type" / Int8ub, "sequence" / Int8ub, "body" / Bytes(30), "check" / Int16ub
)
CALL_START = 0xD5
CALL_PROCESS_DATA_SIZE = 21
CALL_LIFE_SIGN = Struct(
    "train_number" / Int32ub, "uic" / Int64ub, "life_sign" / Bytes(16), "reserved" / Bytes(2)
)
CALL_DATA = Struct(
    "process_data" / Bytes(CALL_PROCESS_DATA_SIZE),
    "user_data_version" / Int8ub,
    "safe_sequence_counter" / Int32ub,
    "safety_code" / Int32ub,
)

VALUE_NAMES: dict[str, type[IntEnum]] = {
    "type": Type,
    "WDPSOpSt": Operation,
    "WConReq": Request,
    "XOpSt": Operation,
    "XConSt": Connection,
    "XRadSt": RadioState,
    "XRadQual": Quality,
    **{f"XStVh{slot}": SlotState for slot in (1, 2, 3)},
}

header = Flat("radio header", HEADER)
_payloads = {kind: Flat(f"{kind.name.lower()} payload", layout) for kind, layout in PAYLOADS.items()}
_control = Flat("control data set", CONTROL)
_status = Flat("status data set", STATUS)
_drive = Flat("process data", DRIVE)
_call = Flat("call telegram", CALL_TELEGRAM)
_call_life_sign = Flat("call life sign", CALL_LIFE_SIGN)
_call_data = Flat("call data", CALL_DATA)

TELEGRAM_SIZES: dict[int, int] = {kind: header.size + payload.size for kind, payload in _payloads.items()}
DATA_SIZE = _payloads[Type.DATA].size
CALL_TELEGRAM_SIZE = _call.size


class Telegram(NamedTuple):
    """One radio telegram. Each type counts its own sequence."""

    type: int
    sequence: int
    train_number: int
    uic: int
    payload: bytes


class LifeSign(NamedTuple):
    """The payload of a status telegram."""

    flags: int
    operation: int
    connection: int
    radio: int
    quality: int
    cycle_ms: int
    clock_ms: int

    @property
    def bye(self) -> bool:
        return bool(self.flags & BYE)

    def encode(self) -> bytes:
        return _payloads[Type.STATUS].pack(*self)

    @classmethod
    def decode(cls, data: bytes) -> "LifeSign":
        return cls(*_payloads[Type.STATUS].unpack(data))


class Control(NamedTuple):
    """CCUO_RCDPS_Ctrl."""

    operation: int
    request: int
    train_number: int
    uic: int

    def encode(self) -> bytes:
        return _control.pack(*self)

    @classmethod
    def decode(cls, data: bytes) -> "Control":
        return cls(*_control.unpack(data))


class Slot(NamedTuple):
    uic: int = NO_VEHICLE
    state: int = SlotState.UNKNOWN


class Status(NamedTuple):
    """RCDPS_CCUO_Sts."""

    operation: int
    connection: int
    radio: int
    quality: int
    slots: tuple[Slot, ...] = (Slot(),) * 3

    def encode(self) -> bytes:
        if len(self.slots) != len(COMID_IMPORTS):
            raise EncodeError(f"the status data set has three slots, not {len(self.slots)}")
        return _status.pack(*self[:4], *(value for slot in self.slots for value in slot))

    @classmethod
    def decode(cls, data: bytes) -> "Status":
        operation, connection, radio, quality, *slots = _status.unpack(data)
        return cls(operation, connection, radio, quality, tuple(map(Slot, slots[::2], slots[1::2])))


class Drive(NamedTuple):
    """The values of DRIVE. The probe's times count tenths of a millisecond."""

    role: int
    order: int = 0
    direction: int = Direction.NEUTRAL
    traction_percent: int = 0
    ed_brake_percent: int = 0
    pipe_target_mbar: int = 5000
    flags: int = 0
    pipe_mbar: int = 5000
    checked_vehicle: int = 0
    probe_stamp: int = 0
    probe_wait: int = 0

    def encode(self) -> bytes:
        return _drive.pack(*self)

    @classmethod
    def decode(cls, data: bytes) -> "Drive":
        """Reads process data with or without its trailer."""
        return cls(*_drive.unpack(data[: _drive.size]))


def recognises(data: bytes) -> bool:
    """Whether a datagram has the version, a type and that type's size."""
    return len(data) > 1 and data[0] == VERSION and TELEGRAM_SIZES.get(data[1]) == len(data)


def encode(telegram: Telegram) -> bytes:
    data = header.pack(VERSION, *telegram[:-1]) + telegram.payload
    if not recognises(data):
        raise EncodeError(str(_fault(data)))
    return data


def decode(data: bytes) -> Telegram:
    if not recognises(data):
        raise _fault(data)
    _, kind, sequence, train_number, uic = header.unpack_from(data)
    return Telegram(kind, sequence, train_number, uic, data[header.size :])


def fields(data: bytes) -> Fields:
    """Every field of a radio telegram, or of the 35-byte telegram of a data call, in wire order."""
    if len(data) == _call.size and data[0] == CALL_START:
        body = _call_life_sign if decode_call(data).type == Type.STATUS else _call_data
        start, kind, sequence, (_, content), check = _call.fields(data)
        return [start, kind, sequence, *body.fields(bytes.fromhex(str(content))), check]
    telegram = decode(data)
    return header.fields(data[: header.size]) + _payloads[Type(telegram.type)].fields(telegram.payload)


def _fault(data: bytes) -> DecodeError:
    if len(data) < header.size:
        return DecodeError(f"a radio telegram has a header of {header.size} bytes; only {len(data)} are here")
    if data[0] != VERSION:
        return DecodeError(f"is {data[0]}; only {VERSION} is known", "version", 0)
    if data[1] not in TELEGRAM_SIZES:
        return DecodeError(f"is {data[1]}; types run from 1 to 4", "type", 8)
    return DecodeError(f"a telegram of type {data[1]} has {TELEGRAM_SIZES[data[1]]} bytes, not {len(data)}")


def encode_call(telegram: Telegram) -> bytes:
    """A status or data telegram for a data call, which has room for the start of the process data only."""
    if telegram.type == Type.STATUS:
        body = _call_life_sign.pack(telegram.train_number, telegram.uic, telegram.payload)
    else:
        process_data, *trailer = _payloads[Type.DATA].unpack(telegram.payload)
        if any(process_data[CALL_PROCESS_DATA_SIZE:]):
            raise EncodeError(
                f"a data call carries the first {CALL_PROCESS_DATA_SIZE} bytes of process data only"
            )
        body = _call_data.pack(process_data[:CALL_PROCESS_DATA_SIZE], *trailer)
    covered = _call.pack(CALL_START, telegram.type, telegram.sequence % 256, body, 0)[:-2]
    return covered + crc_hqx(covered, 0xFFFF).to_bytes(2)


def decode_call(data: bytes) -> Telegram:
    """The telegram at full size again. Data names no train or vehicle: the call has only one other end."""
    start, kind, sequence, body, check = _call.unpack(data)
    if start != CALL_START or check != crc_hqx(data[:-2], 0xFFFF):
        raise DecodeError("does not match the telegram", "check")
    if kind == Type.STATUS:
        return Telegram(kind, sequence, *_call_life_sign.unpack(body))
    if kind != Type.DATA:
        raise DecodeError(f"is {kind}; a data call carries types 1 and 2", "type", 8)
    return Telegram(kind, sequence, NO_TRAIN, NO_VEHICLE, _payloads[Type.DATA].pack(*_call_data.unpack(body)))
