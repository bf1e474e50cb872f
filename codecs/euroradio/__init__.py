"""Everything below the ETCS message: the safety layer, ALE, X.224, HDLC and SAI."""

from .ale import AlePacket, AleType
from .hdlc import Deframer, FrameType, HdlcFrame
from .identity import Application, Party
from .mac import Authenticator, derive_session_key
from .reasons import Reason
from .safety import SafetyPdu, SafetyType
from .sai import SaiFrame, SaiType
from .x224 import Selector, Tpdu, TpduType

__all__ = [
    "AlePacket",
    "AleType",
    "Application",
    "Authenticator",
    "Deframer",
    "FrameType",
    "HdlcFrame",
    "Party",
    "Reason",
    "SafetyPdu",
    "SafetyType",
    "SaiFrame",
    "SaiType",
    "Selector",
    "Tpdu",
    "TpduType",
    "derive_session_key",
]
