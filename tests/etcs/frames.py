"""A frame of each kind in each layer around ETCS, as (layer, bytes)."""

from railemu.codecs import rcdps, trdp
from railemu.codecs.etcs import Message, RbcMessage, encode, encode_rbc, position_report
from railemu.codecs.euroradio import (
    AlePacket,
    AleType,
    FrameType,
    HdlcFrame,
    Party,
    Reason,
    SafetyPdu,
    SafetyType,
    SaiFrame,
    SaiType,
    Selector,
    Tpdu,
    TpduType,
)

_TRAIN, _RBC, _MAC = Party("engine", 4711), Party("rbc", 16385), b"~}abcdef"


def _data(content):
    return SafetyPdu(SafetyType.DT, 0, data=content, mac=_MAC).encode()


_AU1 = SafetyPdu(SafetyType.AU1, 0, 2, _TRAIN.id, random=b"12345678").encode()
_AU2 = SafetyPdu(SafetyType.AU2, 1, 1, _RBC.id, random=b"87654321", mac=_MAC).encode()
_AR = SafetyPdu(SafetyType.AR, 1, mac=_MAC).encode()
_DI = SafetyPdu(SafetyType.DI, 0, reason=Reason(4, 2)).encode()
_REPORT = _data(encode(position_report(engine=4711, lrbg=16385, distance_m=120)))
_LIFE_SIGN = _data(SaiFrame(SaiType.DATA, 7, 1, 2, 3, data=encode_rbc(RbcMessage(223, NID_RBC=2))).encode())
_OFFSETS = _data(SaiFrame(SaiType.OFFSET_ESTIMATE, 8, values=(1, 20, 0, 30)).encode())
_SELECTORS = Selector(0x10, _TRAIN), Selector(0x10, _RBC)
_STATUS = rcdps.Telegram(
    rcdps.Type.STATUS, 5, 1, 918061850001, rcdps.LifeSign(0, 2, 3, 2, 3, 128, 99).encode()
)
_PROCESS_DATA = trdp.secure(rcdps.Drive(rcdps.Role.LEADING, traction_percent=80).encode(), 7, 9)
_SLOTS = rcdps.Status(2, 3, 2, 3, (rcdps.Slot(918061850002, 2), rcdps.Slot(), rcdps.Slot()))

FRAMES = [
    *(("safety", pdu) for pdu in (_AU1, _AU2, _AR, _DI, _REPORT, _LIFE_SIGN)),
    ("ale", AlePacket(AleType.CONNECT_REQUEST, 0x10, 0, _AU1, _TRAIN, _RBC).encode()),
    ("ale", AlePacket(AleType.CONNECT_CONFIRM, 0x10, 0, _AU2, called=_RBC).encode()),
    ("ale", AlePacket(AleType.DATA, 0x10, 1, _REPORT).encode()),
    ("ale", AlePacket(AleType.DATA, 0x1B, 2, _LIFE_SIGN).encode()),
    ("ale", AlePacket(AleType.DATA, 0x1B, 3, _OFFSETS).encode()),
    ("ale", AlePacket(AleType.KEEP_ALIVE_ACTIVE, 0x10, 4).encode()),
    ("ale", AlePacket(AleType.DISCONNECT, 0x10, 5, _DI).encode()),
    ("x224", Tpdu(TpduType.CR, 0, 15, _AU1, *_SELECTORS, priority=1, source=1).encode()),
    ("x224", Tpdu(TpduType.DT, 1, data=_REPORT, number=3).encode()),
    ("x224", Tpdu(TpduType.AK, 1, 15, number=5).encode()),
    ("x224", Tpdu(TpduType.DR, 1, data=_DI, source=1, cause=128).encode()),
    ("hdlc", HdlcFrame(1, FrameType.SABME, True).encode()),
    ("hdlc", HdlcFrame(3, FrameType.SREJ, nr=4, information=b"\x0c").encode()),
    ("hdlc", HdlcFrame(3, FrameType.UI, information=encode(Message(16, NID_EM=2))).encode()),
    ("hdlc", HdlcFrame(1, FrameType.I, nr=2, ns=63, information=b"\1\0\4\xf0\0\1\x80" + _AR).encode()),
    ("rcdps", rcdps.encode(_STATUS)),
    ("rcdps", rcdps.encode(_STATUS._replace(type=rcdps.Type.DATA, payload=_PROCESS_DATA))),
    ("rcdps", rcdps.encode(_STATUS._replace(type=rcdps.Type.DATA, payload=bytes(range(216))))),
    ("rcdps", rcdps.encode_call(_STATUS)),
    ("trdp", trdp.encode(trdp.ProcessData(rcdps.COMID_STATUS, _SLOTS.encode(), 3))),
    ("trdp", trdp.encode(trdp.ProcessData(rcdps.COMID_EXPORT, _PROCESS_DATA))),
    ("trdp", trdp.encode(trdp.ProcessData(1001, b"hello"))),
]
