"""scapy layers. Importing this makes scapy decode railemu's traffic on any port."""

from .dps import RCDPS, TRDP
from .etcs import ETCS, NRBC
from .euroradio import ALE, HDLC, SAI, T70, X224, Safety
from .messages import read_messages
from .recognition import Frames

__all__ = [
    "ALE",
    "ETCS",
    "HDLC",
    "NRBC",
    "RCDPS",
    "SAI",
    "T70",
    "TRDP",
    "X224",
    "Frames",
    "Safety",
    "read_messages",
]
