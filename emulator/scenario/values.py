"""The kinds of value that the railway's tables and commands share."""

from enum import IntEnum
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ...codecs.limits import limit

LONGEST_TRACK_M = limit(
    "scenario.track",
    2_000_000,
    "m",
    "The length of a track",
    "Refused",
    "Its balise groups are made at the start",
)
FURTHEST_M = 20_000_000
HIGHEST_NID_C, HIGHEST_NID_BG = 1023, 16382
MOST_TRAINS = limit("scenario.trains", 20_000, "trains", "A scenario", "Refused", "Each is a node")
STAND_IN_NTC = 255
"""NID_NTC of our stand-in national system; the number is our own choice."""


class Heading(IntEnum):
    """A way along a track, as the sign of a move in the track's metres."""

    RISING, FALLING = 1, -1

    @property
    def opposite(self) -> "Heading":
        return Heading(-self)

    @property
    def word(self) -> str:
        return self.name.lower()


HEADINGS = {heading.word: heading for heading in Heading}


def _as_text(value: object) -> object:
    """Lets people write `level = 2` and `version = 2.1` without quotes."""
    return str(value) if isinstance(value, int | float) else value


def _network_id(text: str) -> str:
    if not (text.isascii() and text.isdigit() and len(text) in (5, 6)):
        raise ValueError(f'should be 5 or 6 digits, such as "23820", not {text!r}')
    return text


_Versions = Literal["1.0", "1.1", "2.0", "2.1", "2.2", "2.3", "3.0"]
Version = Annotated[_Versions, BeforeValidator(_as_text)]
BaliseVersion = Annotated[Literal[_Versions, "rbc"], BeforeValidator(_as_text)]
NetworkId = Annotated[str, BeforeValidator(_as_text), AfterValidator(_network_id)]
Signalling = Annotated[Literal["0", "NTC", "1", "2", "3", "regional"], BeforeValidator(_as_text)]
Direction = Literal["rising", "falling"]
Edition = Literal["2.3.0", "4.0.0"]
Metres = Annotated[float, Field(ge=0, le=FURTHEST_M)]
Seconds = Annotated[float, Field(ge=0)]
Kmh = Annotated[int, Field(ge=5, le=600, multiple_of=5)]
NationalSystem = Annotated[int, Field(ge=0, le=255)]
Engine = Annotated[int, Field(ge=0, lt=2**24)]
Identity = Annotated[int, Field(ge=0, lt=2**24 - 1)]
PhoneNumber = Annotated[str, BeforeValidator(_as_text), Field(pattern=r"^[0-9]{1,16}$")]
