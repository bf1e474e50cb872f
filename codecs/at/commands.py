"""A command line as a modem reads it."""

import re
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

from ..errors import DecodeError


class Form(Enum):
    RUN = ""
    SET = "="
    READ = "?"
    TEST = "=?"


@dataclass(frozen=True, slots=True)
class AtCommand:
    name: str
    """Such as `E`, `&D`, `S12` or `+CREG`."""
    form: Form = Form.RUN
    arguments: tuple[str, ...] = ()


_DIAL = re.compile(r"D(.*)", re.IGNORECASE)
_REGISTER = re.compile(r"S([0-9]{1,3})(?:(\?)|=([0-9]{0,3}))", re.IGNORECASE)
_BASIC = re.compile(r"([&\\][A-Z]|%[CE](?![A-Z])|[A-RT-Z])([0-9]{0,3})", re.IGNORECASE)
_EXTENDED = re.compile(r'([+^$#%*][A-Z0-9]+)(?:(=\?|\?)|(=)((?:"[^"]*"|[^";])*))?(?:;|$)', re.IGNORECASE)
_SPACE_OUTSIDE_QUOTES = re.compile(r'("[^"]*")| ')
_COMMA_OUTSIDE_QUOTES = re.compile(r',(?=(?:[^"]*"[^"]*")*[^"]*$)')


def parse_command_line(body: str) -> list[AtCommand]:
    """The commands in what follows `AT`."""
    return list(_parsed(body))


@lru_cache(maxsize=256)
def _parsed(body: str) -> tuple[AtCommand, ...]:
    body = _SPACE_OUTSIDE_QUOTES.sub(lambda found: found[1] or "", body)
    commands = []
    position = 0
    while position < len(body):
        if body[position] == ";":
            position += 1
            continue
        if found := _DIAL.match(body, position):
            commands.append(AtCommand("D", Form.RUN, (found[1],)))
        elif found := _REGISTER.match(body, position):
            form = Form.READ if found[2] else Form.SET
            commands.append(AtCommand(f"S{int(found[1])}", form, () if found[2] else (found[3] or "0",)))
        elif found := _BASIC.match(body, position):
            commands.append(AtCommand(found[1].upper(), Form.SET, (found[2] or "0",)))
        elif found := _EXTENDED.match(body, position):
            values = _COMMA_OUTSIDE_QUOTES.split(found[4]) if found[3] else []
            form = Form(found[2] or found[3] or "")
            commands.append(AtCommand(found[1].upper(), form, tuple(value.strip('"') for value in values)))
        else:
            raise DecodeError(f"not an AT command from character {position + 3}")
        position = found.end()
    return tuple(commands)
