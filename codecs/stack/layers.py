"""The layers, under the names that `--layer` and JSON give them."""

from enum import StrEnum, auto


class Layer(StrEnum):
    ETCS = auto()
    BALISE = auto()
    LOOP = auto()
    PACKETS = auto()
    RBC = auto()
    SAI = auto()
    SAFETY = auto()
    ALE = auto()
    X224 = auto()
    T70 = auto()
    HDLC = auto()
    RCDPS = auto()
    TRDP = auto()
    # Only a capture shows these.
    TCP = auto()
    AT = auto()
    PPP = auto()
    MUX = auto()
    SESSION = auto()
    CHECK = auto()


LANGUAGE_LAYERS = (Layer.ETCS, Layer.BALISE, Layer.LOOP, Layer.PACKETS, Layer.RBC)
TELEGRAM_LAYERS = (Layer.BALISE, Layer.LOOP)
FRAME_LAYERS = (Layer.SAFETY, Layer.ALE, Layer.HDLC, Layer.X224, Layer.RCDPS, Layer.TRDP)
