"""A train's transmission mode table, kept in a file from one start to the next."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import Field

from ..codecs.errors import InputError
from ..codecs.euroradio.identity import MAX_ID, Party, PartyKind
from ..codecs.textfile import read_json, replace_text
from ..emulator.host.carrier import Stack
from ..emulator.scenario.base import Table
from ..emulator.scenario.validation import validate


class _Entry(Table):
    id: int = Field(ge=0, le=MAX_ID)
    kind: PartyKind = "rbc"
    mode: Literal["circuit", "packet"]


class _Modes(Table):
    format: Literal[1] = 1
    modes: tuple[_Entry, ...]


class ModeFile:
    def __init__(self, path: Path) -> None:
        """Reads it if it is there, and makes it if not. Raises InputError."""
        self.path = path
        self.table: dict[Party, Stack] = {}
        if not path.exists():
            if problem := self.write({}):
                raise InputError(f"{problem}; name another place")
            return
        try:
            stored = validate(_Modes, read_json(path), str(path))
        except ValueError:
            raise InputError(f"{path} is not a table of transmission modes; name a new file") from None
        self.table = {Party(entry.kind, entry.id): Stack(entry.mode) for entry in stored.modes}

    def write(self, table: Mapping[Party, Stack]) -> str | None:
        """Gives what went wrong. The file is replaced whole, so that a loss of power leaves a good one."""
        self.table = dict(table)
        modes = [{"id": party.id, "kind": party.kind, "mode": stack.value} for party, stack in table.items()]
        try:
            replace_text(self.path, json.dumps({"format": 1, "modes": modes}, indent=2) + "\n")
        except OSError as error:
            return f"cannot write {self.path}: {error.strerror}"
        return None
