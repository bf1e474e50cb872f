"""The telegrams and data sets of distributed power. Their fields' order and coding are railemu's own."""

from binascii import crc_hqx

from construct import Checksum, Const, Construct, Default, Error, Struct, Switch, this

from .. import rcdps


def _reserved_zero(declaration: Struct) -> Struct:
    def member(field: Construct) -> Construct:
        is_reserved = field.name.startswith("reserved")
        return field.name / Default(field.subcon, bytes(field.sizeof())) if is_reserved else field

    return Struct(*map(member, declaration.subcons))


_VERSION, *_HEADER = rcdps.HEADER.subcons
_PAYLOADS = {kind: _reserved_zero(payload) for kind, payload in rcdps.PAYLOADS.items()}
RCDPS_TELEGRAM = Struct(
    "version" / Const(rcdps.VERSION, _VERSION.subcon),
    *_HEADER,
    "payload" / Switch(this.type, _PAYLOADS, default=Error),
)

_START, _TYPE, _SEQUENCE, _, _CHECK = rcdps.CALL_TELEGRAM.subcons
_CALL_BODIES = {rcdps.Type.STATUS: _reserved_zero(rcdps.CALL_LIFE_SIGN), rcdps.Type.DATA: rcdps.CALL_DATA}
_COVERED = Struct(
    "start" / Const(rcdps.CALL_START, _START.subcon),
    _TYPE,
    _SEQUENCE,
    "body" / Switch(this.type, _CALL_BODIES, default=Error),
)
RCDPS_CALL_TELEGRAM = Struct(
    *_COVERED.subcons,
    "check" / Checksum(_CHECK.subcon, lambda covered: crc_hqx(covered, 0xFFFF), _COVERED.build),
)

RCDPS_CONTROL, RCDPS_STATUS = rcdps.CONTROL, _reserved_zero(rcdps.STATUS)
