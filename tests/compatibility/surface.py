"""Everything that a user's program may name. `python -m tests.compatibility.surface` adds it to names.txt."""

import inspect
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

from railemu.emulator.scenario.events import command_types
from railemu.emulator.scenario.loader import built_in_scenarios
from railemu.emulator.scenario.model import Scenario
from tests.manual.command_line import built_commands

RELEASED = Path(__file__).with_name("names.txt")
MODULES = (
    ("constructs", "errors", "etcs", "euroradio", "rcdps", "trdp"),
    ("capacity", "conformance.active", "layers", "testing"),
)
HANDED_OUT = ("RbcBench",)
"""Classes of which users are given instances, and make none."""


def released():
    return set(RELEASED.read_text().splitlines())


def present():
    return {*_python(), *_commands(), *_scenario_keys()}


def _python():
    for package, modules in zip(("codecs", "tools"), MODULES, strict=True):
        for module in (import_module(f"railemu.{package}.{name}") for name in modules):
            for name in module.__all__:
                yield from _described(f"{module.__name__}.{name}", getattr(module, name))


def _described(path, thing):
    yield path
    if inspect.isfunction(thing):
        for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
            where = "" if parameter.kind >= parameter.KEYWORD_ONLY else f" at {place}"
            if parameter.name != "self":
                yield f"{path}({parameter.name}{where})"
    elif inspect.isclass(thing) and issubclass(thing, Enum):
        yield from (f"{path}.{member.name}" for member in thing)
    elif inspect.isclass(thing) and "scapy" not in type(thing).__module__:
        for owner in (base for base in thing.__mro__ if base.__module__.startswith("railemu")):
            for name, member in vars(owner).items():
                if (name == "__init__" and thing.__name__ not in HANDED_OUT) or not name.startswith("_"):
                    yield from _described(f"{path}.{name}", member)


def _commands():
    for path, command in built_commands():
        yield path
        flags = (flag for option in command.params for flag in option.opts if flag.startswith("-"))
        yield from (f"{path} {flag}" for flag in flags if "completion" not in flag)


def _scenario_keys():
    yield from (f"built-in {name}" for name in built_in_scenarios())
    yield from _keys("scenario", Scenario)
    for name, kind in command_types().items():
        yield from _keys(f"do {name}", kind)


def _keys(path, annotation):
    if inspect.isclass(annotation) and not get_args(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"{path}.{field.alias or name}"
            yield from _keys(f"{path}.{field.alias or name}", field.annotation)
    for inner in get_args(annotation):
        yield from _keys(path, inner)


if __name__ == "__main__":
    RELEASED.write_text("\n".join(sorted(released() | present())) + "\n")
