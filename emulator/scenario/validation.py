"""Check data against a model, and word each complaint for the person who wrote the file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher, get_close_matches
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...codecs.textfile import format_number

Model = TypeVar("Model", bound=BaseModel)

SECRET_KEYS = frozenset({"kmac", "pin", "puk", "password", "sim_pin", "sim_puk"})
MAX_PROBLEMS_SHOWN = 3
MAX_PROBLEMS = limit(
    "file.faults",
    50_000,
    "faults",
    "Those of one file that are looked into",
    "They are only counted",
    "Each takes time and memory",
)
_LONGEST_WORD = 200

_UNITS = {
    "s": "seconds",
    "ms": "milliseconds",
    "min": "minutes",
    "h": "hours",
    "m": "metres",
    "km": "kilometres",
    "kmh": "km/h",
    "mps": "m/s",
    "mps2": "m/s²",
    "bps": "bit/s",
    "kbps": "kbit/s",
    "mbps": "Mbit/s",
    "db": "dB",
    "dbm": "dBm",
    "mhz": "MHz",
    "bar": "bar",
    "percent": "per cent",
    "permille": "per mille",
}
_FOREIGN_UNITS = {"sec", "secs", "seconds", "minutes", "hours", "us", "cm", "ft", "mi", "mph", "kph", "kmph"}
# What people call a key, and the keys that they may mean.
_SYNONYMS = {
    word: keys
    for words, keys in {
        "dir heading orientation facing": "direction",
        "route path through diverge": "via",
        "turn_back turnback turn change_cab reverses": "reverse",
        "departure departs leave leaves departure_time": "depart_s",
        "entry enter appears spawn": "enters_s",
        "headway every": "interval_s",
        "wait halt": "dwell_s",
        "destination end": "stop_m to_m",
        "start begin origin km": "start_m from_m at_m",
        "stations calls halts timetable": "stops",
        "points switch turnout junction branches_from diverges": "leaves",
        "merges rejoins": "joins",
        "points_speed turnout_speed switch_speed": "points_kmh",
        "balise balise_table balise_groups groups balise_file": "balises",
        "slope slopes grade": "gradients permille",
        "signals markers": "blocks_m",
        "speed vmax top_speed line_speed": "max_speed_kmh kmh speed_kmh",
        "nid_engine id": "engine",
        "from position": "start_m at_m from_m",
        "to": "stop_m to_m length_m",
        "loop siding branch": "leaves via",
        "train_number": "running_number",
        "nid_rbc": "id",
    }.items()
    for word in words.split()
}
_PLAIN_WORDS = {
    "model_type": "should be a table",
    "dict_type": "should be a table",
    "tuple_type": "should be a list (for a table, write [[name]])",
    "list_type": "should be a list (for a table, write [[name]])",
    "string_type": 'should be text in "quotes"',
    "float_parsing": "should be a number, with no unit",
    "int_parsing": "should be a whole number, with no unit",
    "int_from_float": "should be a whole number",
}


def validate(model: type[Model], data: Any, source: str, context: dict[str, Any] | None = None) -> Model:
    """Raises InputError with the source, the key and the likely fix."""
    check_format(model, data, source)
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        raise InputError(f"{source}: {explain(model, error, data)}") from None


def check_format(model: type[BaseModel], data: Any, source: str) -> None:
    field = model.model_fields.get("format")
    found = format_number(data.get("format")) if isinstance(data, Mapping) else None
    if field and isinstance(found, int) and isinstance(field.default, int) and found > field.default:
        raise InputError(
            f"{source} has format {found}, but this railemu reads format {field.default}; upgrade railemu"
        )


def explain(model: type[BaseModel], error: ValidationError, data: Any, other_keys: Iterable[str] = ()) -> str:
    if error.error_count() > MAX_PROBLEMS:
        return f"more keys or values are wrong than the limit of {MAX_PROBLEMS:,}; is it the right file?"
    # A misspelt key is also a missing one; the misspelling is the news.
    problems = error.errors(include_url=False)
    misspelt = {problem["loc"][:-1] for problem in problems if problem["type"] == "extra_forbidden"}
    by_path: dict[str, Mapping[str, Any]] = {}
    for problem in problems:
        if problem["type"] == "missing" and problem["loc"][:-1] in misspelt:
            continue
        path = _path(problem["loc"], data, problem["type"] == "missing")
        # The fault of a list comes straight after those of its entries.
        if problem["type"] == "too_short" and by_path and next(reversed(by_path)).startswith(path):
            continue
        by_path.setdefault(path, problem)
    first = list(by_path.items())[:MAX_PROBLEMS_SHOWN]
    shown = [_sentence(model, problem, path, other_keys) for path, problem in first]
    hidden = len(by_path) - len(shown)
    return "\n  ".join(shown) + (f" (and {hidden} more)" if hidden else "")


def suggest(word: str, choices: Iterable[str], noun: str = "keys") -> str:
    """The likely fix for a word that is none of the choices."""
    known = sorted(set(choices))
    plain = word[:_LONGEST_WORD].strip().lower().replace("-", "_")
    if remedy := _with_its_unit(plain, known):
        return remedy
    if close := _meant(plain, known):
        return f"did you mean {close}?"
    return f"the {noun} here are {', '.join(known)}" if known else "remove it"


def without_secrets(value: Any) -> Any:
    if isinstance(value, (str, int, float)):
        return value
    if isinstance(value, Mapping):
        return {key: without_secrets(item) for key, item in value.items() if key not in SECRET_KEYS}
    return [without_secrets(item) for item in value] if isinstance(value, list | tuple) else value


def _synonym(word: str, choices: Sequence[str]) -> str | None:
    return next((key for key in _SYNONYMS.get(_without_unit(word), "").split() if key in choices), None)


def _meant(word: str, choices: Sequence[str]) -> str | None:
    """Another word for a key, a part of one, or a slip of the hand. Letters in common are not enough."""
    stem = _without_unit(word)
    if synonym := _synonym(word, choices):
        return synonym
    stems = {_without_unit(choice.lower().replace("-", "_")): choice for choice in reversed(choices)}
    for close in get_close_matches(stem, stems, n=5, cutoff=0.6):
        edits = SequenceMatcher(None, stem, close).get_opcodes()
        slips = sum(max(a_end - a, b_end - b) for kind, a, a_end, b, b_end in edits if kind != "equal")
        is_part = close.startswith(stem) or stem.startswith(close) or sorted(stem) == sorted(close)
        if is_part or slips == 1 or (stem[0] == close[0] and slips <= 1 + len(close) // 4):
            return stems[close]
    words = set(stem.split("_"))
    holding = [choice for other, choice in stems.items() if words < set(other.split("_"))]
    return " or ".join(sorted(holding)) if 0 < len(holding) <= MAX_PROBLEMS_SHOWN else None


def _without_unit(word: str) -> str:
    stem, _, unit = word.rpartition("_")
    return stem if stem and unit in _UNITS.keys() | _FOREIGN_UNITS else word


def _with_its_unit(word: str, choices: Iterable[str]) -> str | None:
    stem, _, unit = word.rpartition("_")
    for choice in choices:
        choice_stem, _, choice_unit = choice.rpartition("_")
        other_unit = stem == choice_stem and unit != choice_unit and unit in _UNITS.keys() | _FOREIGN_UNITS
        if choice_unit in _UNITS and choice_stem and (other_unit or word == choice_stem):
            return f"write {choice}, with the value in {_UNITS[choice_unit]}"
    return None


def _remedy(model: type[BaseModel], location: Sequence[str | int], other_keys: Iterable[str]) -> str:
    """The key that is likely meant, and where the file has one of that very name."""
    here, key = location[:-1], str(location[-1])
    keys = sorted({*_keys_at(model, here), *other_keys})
    plain = key.strip().lower().replace("-", "_")
    synonym, meant = _synonym(plain, keys), _meant(plain, keys)
    if (remedy := _with_its_unit(plain, keys)) and (not synonym or synonym in remedy):
        return remedy
    # A table runs on to the next, so a plain key that is written last lands in it.
    if here and key in _fields(model) and not _tables_at(model, [key]):
        top = "has such a key at its top, above the first table"
        return f"did you mean {meant}? The file also {top}" if meant else f"the file {top}"
    if synonym:
        return f"did you mean {synonym}?"
    tables = list(_fields(model))
    outer = [name for name in tables if key in _keys_at(model, [name])][:MAX_PROBLEMS_SHOWN]
    inner = [name for name in _keys_at(model, here) if here and key in _keys_at(model, [*here, name])]
    places = [f"it belongs in {' or '.join(outer)}"] * bool(outer and (inner or not meant))
    places += [f"there is such a key in its table {name}" for name in inner[:1]]
    if places or meant:
        return ", or ".join(places) or f"did you mean {meant}?"
    deep = [f"{a}.{b}" for a in tables for b in _keys_at(model, [a]) if key in _keys_at(model, [a, b])]
    return f"it belongs in {' or '.join(deep[:MAX_PROBLEMS_SHOWN])}" if deep else suggest(key, keys)


def _sentence(
    model: type[BaseModel], problem: Mapping[str, Any], path: str, other_keys: Iterable[str]
) -> str:
    kind, location, found = problem["type"], problem["loc"], problem["input"]
    if kind == "extra_forbidden":
        return f"{path} is not a known key; {_remedy(model, location, other_keys)}"
    if kind == "missing":
        return f"{path} is missing; add it"
    if kind in ("value_error", "assertion_error"):
        text = str(problem["ctx"]["error"])
        return f"{path}: {text}" if path else text
    text = _PLAIN_WORDS.get(kind) or problem["msg"].removeprefix("Input ")
    if kind == "model_type" and isinstance(found, list):
        text += " (write [name], with single brackets)"
    if kind == "string_pattern_mismatch":
        fields = (table.model_fields.get(str(location[-1])) for table in _tables_at(model, location[:-1]))
        text = next((f"should be {f.description}" for f in fields if f and f.description), text)
    text = f"{path or 'the content'}{' ' if text.startswith('should') else ': '}{text}"
    if isinstance(found, str | int | float) and SECRET_KEYS.isdisjoint(location):
        shown = repr(found)
        text += f", not {shown if len(shown) <= 40 else shown[:37] + '...'}"
        if kind == "literal_error" and f"'{found}'" in problem["msg"]:
            text += "; put it in quotes"
    return text


def _path(location: Sequence[str | int], data: Any, missing: bool) -> str:
    """The place as the file has it, without the names of union members that pydantic puts in."""
    path = ""
    for index, step in enumerate(location):
        if isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            path, data = f"{path}[{step}]", data[step]
        elif isinstance(data, Mapping) and step in data:
            path, data = f"{path}.{step}", data[step]
        elif missing and index == len(location) - 1:
            path = f"{path}.{step}"
    return path.removeprefix(".")


def _fields(table: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in table.model_fields.items()}


def _keys_at(model: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    return [key for table in _tables_at(model, location) for key in _fields(table)]


def _tables_at(model: type[BaseModel], location: Sequence[str | int]) -> list[type[BaseModel]]:
    tables = [model]
    for step in location:
        annotations = [
            fields[step] for fields in map(_fields, tables) if isinstance(step, str) and step in fields
        ]
        if annotations:
            tables = [inner for annotation in annotations for inner in _tables_in(annotation)]
    return tables


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_origin(annotation) not in (None, Literal):
        for argument in get_args(annotation):
            yield from _tables_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
