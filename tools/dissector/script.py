"""The dissector as one Lua file, and its place in Wireshark's plug-in folder."""

import json
import os
import re
import sys
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from ...codecs.errors import InputError, OperationError
from ...codecs.textfile import replace_text
from .tables import tables

_MARK = "-- Written by `railemu dissector`; run that again instead of editing this file."
# Each uses the locals of those before it.
_PARTS = ("common", "etcs", "safety", "packet", "circuit", "dps", "dispatch")
_LINE_COLUMNS = 160


def _literal(value: object, indent: str = "") -> str:
    inner = indent + "  "
    if isinstance(value, Mapping):
        items = [f"{_key(key)} = {_literal(item, inner)}" for key, item in value.items() if item is not None]
    elif isinstance(value, list):
        items = [_literal(item, inner) for item in value]
    else:
        return json.dumps(value, ensure_ascii=False)
    if sum(map(len, items)) < _LINE_COLUMNS:
        return "{" + ", ".join(items) + "}"
    return "{\n" + "".join(f"{inner}{item},\n" for item in items) + indent + "}"


def _key(key: object) -> str:
    # A short word might be one that Lua reserves, such as `end`.
    return key if isinstance(key, str) and re.fullmatch(r"[A-Za-z]\w{3,}", key) else f"[{_literal(key)}]"


def script() -> str:
    declared = [f"local {name} = {_literal(value)}\n" for name, value in tables().items()]
    code = [files(__package__).joinpath(f"{part}.lua").read_text(encoding="utf-8") for part in _PARTS]
    return "\n".join([_MARK, *declared, *code])


def plugin_folder() -> Path:
    if sys.platform == "win32":
        return Path(os.environ["APPDATA"], "Wireshark", "plugins")
    return Path.home() / ".local" / "lib" / "wireshark" / "plugins"


def install() -> Path:
    path = plugin_folder() / "railemu.lua"
    try:
        if path.exists() and not path.read_bytes().startswith(_MARK.encode()):
            raise InputError(f"{path} was not written by this command; move it away first")
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_text(path, script())
    except OSError as error:
        raise OperationError(
            f"cannot write {path}: {error.strerror}; save the output of `railemu dissector`"
        ) from None
    return path
