"""Where the variables lie that every system version keeps in one place, as the layouts give it.

They serve octets that may be no message, and code that must not pay for a whole decode.
"""

from typing import NamedTuple

from .language import DEFAULT_VERSION, LANGUAGES
from .layout import Field, Layout
from .messages import BALISE


class Place(NamedTuple):
    end: int
    """In bits, from the start of the message or packet."""
    bits: int

    def read(self, data: bytes) -> int | None:
        """None if the data end too soon."""
        octets = self.end + 7 >> 3
        if len(data) < octets:
            return None
        return int.from_bytes(data[:octets]) >> octets * 8 - self.end & (1 << self.bits) - 1

    def written(self, data: bytes, value: int) -> bytes:
        """Data that end too soon stay as they are."""
        if (shift := len(data) * 8 - self.end) < 0:
            return data
        return (int.from_bytes(data) & ~((1 << self.bits) - 1 << shift) | value << shift).to_bytes(len(data))


def place_of(layout: Layout, key: str) -> Place:
    """Of a variable that comes before any condition or repetition."""
    end = 0
    for part in layout.parts:
        if not isinstance(part, Field):
            break
        end += part.variable.bits
        if part.key == key:
            return Place(end, part.variable.bits)
    raise KeyError(f"{key} has no fixed place in {layout.label}")


_LANGUAGE = LANGUAGES[DEFAULT_VERSION]
NUMBER, LENGTH, STAMP, ENGINE, ECHO = (
    place_of(_LANGUAGE.radio.layouts[146], key)
    for key in ("NID_MESSAGE", "L_MESSAGE", "T_TRAIN", "NID_ENGINE", "T_TRAIN_2")
)
TELEGRAM_DIRECTION, TELEGRAM_VERSION = (
    place_of(_LANGUAGE.telegrams.layouts[BALISE], key) for key in ("Q_UPDOWN", "M_VERSION")
)
PACKET_LENGTH_DOWN = place_of(_LANGUAGE.down.layouts[254], "L_PACKET")
PACKET_LENGTH_UP = place_of(_LANGUAGE.up.layouts[4], "L_PACKET")
