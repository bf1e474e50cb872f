"""What our vehicle tells a unit about the train, which a driver or its memory would otherwise give."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, ValidationError

from ....codecs.errors import DecodeError
from ....codecs.etcs import Level
from ...etcs.values import level_name
from ...euroradio.link import Edition
from ...scenario.base import Table
from ...scenario.onboard import OnBoard
from ...scenario.validation import explain

LEVELS = {level_name(level): level for level in Level}


class KnownPosition(Table):
    nid_lrbg: int = Field(ge=0, lt=2**24 - 1)
    ahead_m: float
    """How far the front of cab A is past the group."""
    nominal: bool = True
    valid: bool = True


class Setup(Table):
    train: OnBoard
    level: str = Field("2", pattern=f"^({'|'.join(LEVELS)})$")
    nid_ntc: int = Field(0, ge=0, le=255)
    position: KnownPosition | None = None
    radios: int = Field(1, ge=1, le=2)
    euroradio: Edition = "2.3.0"

    @classmethod
    def read(cls, fields: Mapping[str, Any]) -> "Setup":
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise DecodeError(explain(cls, error, fields), "setup") from None

    def fields(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


def on_board(train: OnBoard, **changes: Any) -> OnBoard:
    """Without the keys that place it on a line."""
    return OnBoard.model_validate(
        {name: value for name, value in train if name in OnBoard.model_fields} | changes
    )
