"""Find a scenario, apply `--set`, and check it."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...codecs.errors import InputError
from ...codecs.textfile import MAX_DEPTH, check_depth, check_toml, read_json, read_toml
from .model import Scenario
from .paths import identities, select, split_path
from .validation import MAX_PROBLEMS, check_format, explain, suggest, validate

Overrides = Iterable[str] | Mapping[str, Any]
"""`KEY=VALUE` texts, or values by dotted path."""


def built_in_scenarios() -> dict[str, Path]:
    folder = Path(str(files("railemu.configs"))) / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_scenario(source: str | os.PathLike[str]) -> Path:
    """A file of that name, or else the built-in scenario."""
    if os.path.exists(source) and not os.path.isdir(source):
        return Path(source)
    built_in = built_in_scenarios()
    if str(source) in built_in:
        return built_in[str(source)]
    if os.path.isdir(source):
        raise InputError(f"{source} is a folder; name a scenario file or a built-in scenario")
    remedy = suggest(str(source), built_in, "scenarios") if built_in else "check the path"
    raise InputError(f"{source} is neither a file nor a built-in scenario; {remedy}")


def load_scenario(source: str | os.PathLike[str] = "demo", overrides: Overrides = ()) -> Scenario:
    path = find_scenario(source)
    data = _read_json(path) if path.suffix == ".json" else read_toml(path)
    if not data:
        raise InputError(f"{source} is empty; start from a copy: railemu scenarios demo")
    return build_scenario({"name": path.stem, **data}, overrides, str(source), path.parent)


def build_scenario(
    data: Mapping[str, Any], overrides: Overrides = (), source: str = "scenario", folder: Path = Path()
) -> Scenario:
    """Validators find the scenario's folder as `folder` in their context, for relative paths."""
    context = {"folder": folder}
    texts = {} if isinstance(overrides, Mapping) else dict(map(_split_override, overrides))
    values = overrides if isinstance(overrides, Mapping) else {key: parse_value(texts[key]) for key in texts}
    source = f"{source} with --set" if values else source
    changed = _changed(data, values)
    check_format(Scenario, changed, source)
    try:
        return Scenario.model_validate(changed, context=context)
    except ValidationError as error:
        # The shell has taken the quotes off version="2.0", so a number is tried again as text.
        problems = error.errors() if values and error.error_count() <= MAX_PROBLEMS else []
        wordy = {p["loc"][-1] for p in problems if p["type"] in ("string_type", "literal_error")}
        as_text = {key: texts.get(key, str(values[key])) for key in values if split_path(key)[-1] in wordy}
        if not as_text:
            raise InputError(f"{source}: {explain(Scenario, error, changed)}") from None
    return validate(Scenario, _changed(data, {**values, **as_text}), source, context)


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    try:
        check_toml(text, "a value")
        check_depth(value := tomllib.loads(f"value = {text}")["value"], "a value")
    except (InputError, ValueError, RecursionError):
        return text
    return value


def _split_override(override: str) -> tuple[str, str]:
    key, equals, text = override.partition("=")
    if not equals or not split_path(key):
        raise InputError(f"--set {override}: write KEY=VALUE, such as duration_s=300")
    return key.strip(), text.strip()


def _changed(data: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    changed = deepcopy(dict(data))
    for key, value in values.items():
        if len(steps := split_path(key)) > MAX_DEPTH:
            raise InputError(f"--set {key[:40]}...: the key has more than the limit of {MAX_DEPTH} parts")
        _assign(changed, steps, value, key)
    return changed


def _assign(place: Any, steps: list[str], value: Any, key: str) -> None:
    step, rest = steps[0], steps[1:]
    if isinstance(place, dict):
        if re.fullmatch(r"[0-9]+|\*|\[.*\]", step) and step not in place:
            raise InputError(f"--set {key}: the scenario has no list in which to find {step}")
        if rest:
            _assign(place.setdefault(step, {}), rest, value, key)
        else:
            place[step] = deepcopy(value)
    elif not isinstance(place, list):
        raise InputError(f"--set {key}: what stands before {step} is a plain value, not a table")
    elif chosen := select(place, step):
        for index in chosen:
            if rest:
                _assign(place[index], rest, value, key)
            else:
                place[index] = deepcopy(value)
    elif place and step.isidentifier() and (not rest or any(step in item for item in _tables(place))):
        _assign(place, ["*", *steps], value, key)
    else:
        names = [name for item in place for name in identities(item)[:1]][:10]
        choices = ", ".join([*names, "a position from 0"])
        raise InputError(f"--set {key}: none of the {len(place)} entries is {step}; use {choices} or *")


def _tables(items: list[Any]) -> list[dict[str, Any]]:
    return [item for item in items if isinstance(item, dict)]


def _read_json(path: Path) -> dict[str, Any]:
    try:
        data = read_json(path)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON ({error}); use a run's scenario.json, or TOML") from None
    if not isinstance(data, dict):
        raise InputError(f"{path} holds no scenario; use a run's scenario.json, or TOML")
    return data
