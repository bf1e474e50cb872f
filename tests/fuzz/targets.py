"""Every parser of the project, with good inputs to start from. Only a RailemuError may come out of one."""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from railemu.codecs.errors import RailemuError


class Target(NamedTuple):
    parse: Callable[[bytes, Path], object]
    seeds: Callable[[Path], list[bytes]]
    rounds: int
    """How many inputs the quick test tries."""

    def attempt(self, data, folder):
        """`folder` is scratch space."""
        with suppress(RailemuError):
            self.parse(data, folder)


_TARGETS = {}


def target(seeds, rounds=100):
    def register(parse):
        name = parse.__name__.replace("_", "-")
        assert name not in _TARGETS, f"two targets are named {name}"
        _TARGETS[name] = Target(parse, seeds, rounds)
        return parse

    return register


def all_targets():
    for module in ("wire", "modems", "files", "nodes", "tampering", "captures", "railway", "tls"):
        import_module(f"tests.fuzz.{module}")
    return _TARGETS
