"""The wire formats as construct objects, to parse and build with and to embed in formats of your own.

They are made from the declarations of the fast codecs, and are some twenty times slower than those.
"""

from .etcs import RBC_MESSAGE, etcs_message, etcs_packet, etcs_telegram
from .euroradio import ALE_PACKET, HDLC_FRAME, SAFETY_PDU, SAI_FRAME, T70_SEGMENT, TPDU
from .rcdps import RCDPS_CALL_TELEGRAM, RCDPS_CONTROL, RCDPS_STATUS, RCDPS_TELEGRAM

__all__ = [
    "ALE_PACKET",
    "HDLC_FRAME",
    "RBC_MESSAGE",
    "RCDPS_CALL_TELEGRAM",
    "RCDPS_CONTROL",
    "RCDPS_STATUS",
    "RCDPS_TELEGRAM",
    "SAFETY_PDU",
    "SAI_FRAME",
    "T70_SEGMENT",
    "TPDU",
    "etcs_message",
    "etcs_packet",
    "etcs_telegram",
]
