"""Fields, as `railemu decode --json` prints them, back to bytes."""

from typing import Any

from ...codecs.errors import EncodeError
from ...codecs.etcs import encode_fields


def encode_value(value: Any, version: str | None = None, keep_lengths: bool = False) -> bytes:
    """From an object with `fields`, or the bare list. Its own `version` holds unless one is given."""
    fields = value.get("fields") if isinstance(value, dict) else value
    if not isinstance(fields, list):
        raise EncodeError(
            'expected an object such as {"fields": [["NID_MESSAGE", 155], ["T_TRAIN", 0], ...]}'
        )
    if version is None and isinstance(value, dict) and value.get("version") is not None:
        version = str(value["version"])
    match fields:
        case [[str(name), _], *_] if "." in name:
            from ...codecs.stack.framing import encode_frame

            return encode_frame(fields, version, keep_lengths)
    return encode_fields(fields, version, keep_lengths=keep_lengths)
