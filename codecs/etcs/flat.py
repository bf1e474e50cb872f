"""Pack a list of variables as it stands, whether or not it makes a valid message."""

from collections.abc import Iterable, Sequence

from ..errors import EncodeError
from .checks import check_bits, check_number, suggestion
from .language import DEFAULT_VERSION, LANGUAGES, Language, version_name
from .layout import LENGTHS, OTHER_NAMES
from .messages import FIRST_FROM_TRAIN
from .packets import END_OF_INFORMATION
from .variables import OLD_NAMES

_Pair = tuple[str, object]
_OPAQUE = "DATA"
_MOST_FIELDS = 10_000  # more than the longest message has bits


def named_pairs(fields: Iterable[Sequence[object]]) -> list[_Pair]:
    pairs: list[_Pair] = []
    for field in fields:
        match field:
            case [str(name), value]:
                pairs.append((_OPAQUE if name == "REST" else OLD_NAMES.get(name, name), value))
            case _:
                raise EncodeError(f'field {len(pairs) + 1} must be a pair such as ["T_TRAIN", 0]')
    if not 0 < len(pairs) <= _MOST_FIELDS:
        raise EncodeError(f"a message takes 1 to {_MOST_FIELDS} fields, not {len(pairs)}")
    return pairs


def _with_lengths(pairs: list[_Pair]) -> list[_Pair]:
    """Add the L_MESSAGE and L_PACKET that were left out."""
    first, number = pairs[0]
    upward = first == "NID_MESSAGE" and isinstance(number, int) and number >= FIRST_FROM_TRAIN
    names = ["", *(name for name, _ in pairs), "", ""]
    whole: list[_Pair] = []
    for index, (name, value) in enumerate(pairs):
        before, after = names[index], names[index + 2]
        whole.append((name, value))
        if index == 0 and name in ("NID_MESSAGE", "NID_NRBCMESSAGE") and after != "L_MESSAGE":
            whole.append(("L_MESSAGE", 0))
        elif name == "NID_PACKET" and after not in ("Q_DIR", "L_PACKET"):
            if (upward or after != "NID_VBCMK") and value != END_OF_INFORMATION:
                whole.append(("L_PACKET", 0))
        elif (before, name) == ("NID_PACKET", "Q_DIR") and after != "L_PACKET":
            whole.append(("L_PACKET", 0))
    return whole


def _bits(language: Language, name: str, value: object) -> str:
    if name == _OPAQUE:
        return check_bits(name, value)
    if name not in language.variables:
        name = OTHER_NAMES.get(name, name)
    if name not in language.variables:
        hint = suggestion(name, language.variables)
        raise EncodeError(f"system version {language.version} has no variable {name!r}{hint}")
    variable = language.variables[name]
    return f"{check_number(name, variable, value) & variable.mask:0{variable.bits}b}"


def _own_version(pairs: list[_Pair]) -> str:
    match pairs:
        case [("Q_UPDOWN", _), ("M_VERSION", int(code)), *_]:
            return version_name(code) or DEFAULT_VERSION
    return DEFAULT_VERSION


def encode_fields(
    fields: Iterable[Sequence[object]], version: str | None = None, *, keep_lengths: bool = False
) -> bytes:
    """The inverse of `fields()`, for wrong messages too: only names and widths are checked.

    L_MESSAGE and L_PACKET are worked out, unless `keep_lengths` is set. `("DATA", "0110")` puts in raw bits.
    The version is 2.1 by default, or what a telegram's header gives.
    """
    pairs = named_pairs(fields)
    language = LANGUAGES[version or _own_version(pairs)]
    if keep_lengths:
        chunks = [_bits(language, name, value) for name, value in pairs]
    else:
        pairs = _with_lengths(pairs)
        chunks = [_bits(language, name, 0 if name in LENGTHS else value) for name, value in pairs]
        starts = [index for index, (name, _) in enumerate(pairs) if name == "NID_PACKET"]
        for start, end in zip(starts, [*starts[1:], len(pairs)], strict=False):
            for index in range(start, min(start + 3, end)):
                if pairs[index][0] == "L_PACKET":
                    chunks[index] = _bits(language, "L_PACKET", sum(map(len, chunks[start:end])))
        if len(pairs) > 1 and pairs[1][0] == "L_MESSAGE":
            chunks[1] = _bits(language, "L_MESSAGE", (sum(map(len, chunks)) + 7) // 8)
    bits = "".join(chunks)
    return (int("0" + bits, 2) << -len(bits) % 8).to_bytes((len(bits) + 7) // 8)
