"""What is wrong with values that cannot be encoded, and with packets that a message should not hold."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..errors import EncodeError
from .generate import MOST_CHARACTERS, MOST_ITERATIONS
from .layout import LENGTHS, NUMBERS, Declaration, Field, Part, Repeat, Rest, Text, settable
from .variable import Variable
from .variables import OLD_NAMES

# SUBSET-026 8.4.1.4
REPEATABLE_BY_RADIO = frozenset({44, 65, 66, 88})
REPEATABLE_IN_TELEGRAM = REPEATABLE_BY_RADIO | {0, 6, 136, 145, 200, 254}
_INFILL_REFERENCE, _NETWORK, _NETWORK_TYPE = 136, 45, 245
_DIRECTIONS = {0: 0b01, 1: 0b10}  # any other Q_DIR, or none, covers both


def suggestion(name: object, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    wanted = str(name).upper()
    by_capitals = {key.upper(): key for key in known}
    close = get_close_matches(OLD_NAMES.get(wanted, wanted), by_capitals, n=1)
    return f"; did you mean {by_capitals[close[0]]}?" if close else ""


def check_number(where: str, variable: Variable, value: object) -> int:
    if not isinstance(value, int):
        raise EncodeError(f"{where} must be a whole number (int), not {value!r}")
    if not variable.lowest <= value <= variable.highest:
        limits = f"{variable.lowest} to {variable.highest}"
        shown = value if value.bit_length() <= 128 else "that value"
        raise EncodeError(f"{where} takes {limits} ({variable.bits} bits), not {shown}")
    return value


def check_bits(where: str, value: object) -> str:
    if not isinstance(value, str) or value.strip("01"):
        raise EncodeError(f"{where} must be a string of bits such as '0110', not {value!r}")
    return value


def check_values(where: str, parts: Iterable[Part], values: object) -> None:
    """Raise an EncodeError for the first value that does not fit."""
    if not isinstance(values, Mapping):
        raise EncodeError(f"{where} must be a dict of variables, not {values!r}")
    known = settable(parts)
    for key, value in values.items():
        place = f"{where}: {key}"
        match known.get(key):
            case Field(variable=variable):
                check_number(place, variable, value)
            case Repeat() as group:
                _check_group(place, group, value)
            case Text():
                if not isinstance(value, str) or len(value) > MOST_CHARACTERS or max(value, default="") > "ÿ":
                    raise EncodeError(f"{place} takes a str of up to {MOST_CHARACTERS} ISO 8859-1 characters")
            case Rest():
                check_bits(place, value)
            case None if key in (*NUMBERS, *LENGTHS, "N_ITER", "L_TEXT"):
                raise EncodeError(f"{place} is worked out; leave it out, or force it with encode_fields")
            case None:
                hint = suggestion(key, known) or f"; it has {', '.join(known) or 'none'}"
                raise EncodeError(f"{where} has no variable {key}{hint}")


def _check_group(place: str, group: Repeat, items: Any) -> None:
    most = group.leading + MOST_ITERATIONS
    if not isinstance(items, list | tuple):
        raise EncodeError(f"{place} must be a list of dicts, not {items!r}")
    if not group.leading <= len(items) <= most:
        raise EncodeError(f"{place} takes {group.leading} to {most} elements, not {len(items)}")
    for index, item in enumerate(items):
        check_values(f"{place}[{index}]", group.parts, item)


def misplaced(label: str, declaration: Declaration, numbers: Sequence[int]) -> Iterator[str]:
    """Packets that are missing, out of order or not allowed (SUBSET-026 8.4.4.4)."""
    for place, alternatives in enumerate(declaration.mandatory):
        if place >= len(numbers) or numbers[place] not in alternatives:
            name = f"packet {' or '.join(map(str, alternatives))}"
            if set(alternatives).isdisjoint(numbers):
                yield f"{label} lacks {name}"
            else:
                yield f"{name} must be in place {place + 1} of {label}"
    for number in dict.fromkeys(numbers):
        if number not in declaration.optional and not any(number in one for one in declaration.mandatory):
            yield f"packet {number} is not allowed in {label}"
    for alternatives in declaration.mandatory:
        if len(present := [number for number in alternatives if number in numbers]) > 1:
            yield f"{label} takes only one of packets {' and '.join(map(str, present))}"


def repeated(packets: Iterable[tuple[int, int | None]], repeatable: frozenset[int]) -> Iterator[str]:
    """Packets, given as number and Q_DIR, that occur twice for one direction (SUBSET-026 8.4.1.4)."""
    covered: dict[int, int] = {}
    for number, q_dir in packets:
        if number in repeatable:
            if number == _INFILL_REFERENCE:
                covered.clear()
            continue
        directions = 0b11 if q_dir is None else _DIRECTIONS.get(q_dir, 0b11)
        if covered.get(number, 0) & directions:
            yield f"packet {number} is repeated"
        covered[number] = covered.get(number, 0) | directions


def network_type(packets: Sequence[tuple[int, Mapping[str, Any]]]) -> Iterator[str]:
    """Packet 245 comes with packet 45 unless it says FRMCS alone (SUBSET-026 6.5.2.4.4 and 6.5.2.4.5)."""
    for number, packet in packets:
        if number != _NETWORK_TYPE:
            continue
        kind, way = packet["Q_NETWORKTYPE"], _DIRECTIONS.get(packet["Q_DIR"], 0b11)
        is_named = any(n == _NETWORK and _DIRECTIONS.get(p["Q_DIR"], 0b11) & way for n, p in packets)
        if kind == 0 and is_named:
            yield "packet 245 says FRMCS alone, so packet 45 is not allowed"
        elif kind in (1, 2) and not is_named:
            yield "packet 245 says GSM-R, but the message lacks packet 45"
