"""`[[event]]`: a command, and when it is given."""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, Literal, Self, get_args

from pydantic import ConfigDict, Field, ValidationError, model_validator

from ...codecs.errors import InputError
from . import commands, consist, network, vehicle_commands
from .base import Command, Table
from .patterns import Pattern, describe
from .spelling import misspellings
from .validation import explain, suggest


class KillNode(Command):
    """Stop a node as a power cut would."""

    do: Literal["kill-node"] = "kill-node"
    node: str
    """Its name in `events.jsonl`, such as `rbc-16385`, `train-4711` or `network`. Its timers stop, its
    sockets close with no farewell, and its memory is gone. Its process lives on.
    """


class RestartNode(Command):
    """Start a node afresh on its old ports, killing it first if it runs."""

    do: Literal["restart-node"] = "restart-node"
    node: str
    """Its name in `events.jsonl`. A train starts a new mission from rest, where it was last seen."""


@cache
def command_types() -> dict[str, type[Command]]:
    types: list[type[Command]] = [
        *commands.COMMANDS,
        *network.COMMANDS,
        *consist.COMMANDS,
        *vehicle_commands.COMMANDS,
        KillNode,
        RestartNode,
    ]
    return {name: kind for kind in types for name in get_args(kind.model_fields["do"].annotation)}


def parse_command(data: Mapping[str, Any], other_keys: tuple[str, ...] = ()) -> Command:
    """The command that `do` names. Raises InputError."""
    types = command_types()
    name = data.get("do")
    if not isinstance(name, str):
        raise InputError(f"do must name a command: one of {', '.join(sorted(types))}")
    if name not in types:
        raise InputError(f"{name[:60]!r} is not a command; {suggest(name[:60], types, 'commands')}")
    try:
        return types[name].model_validate(data)
    except ValidationError as error:
        raise InputError(f"{name}: {explain(types[name], error, data, other_keys)}") from None


class ScenarioEvent(Table):
    """The keys that are not the trigger's belong to the command."""

    model_config = ConfigDict(extra="allow")

    at_s: float | None = Field(None, ge=0)
    """It fires at this scenario time. Give this or `when`."""
    when: Pattern | None = None
    """It fires once: on the first event that fits this pattern, or at `{train = 4711, at_m = 1200}` when the
    true front is first seen at or past that place. A long train without ETCS is `"consist-NUMBER"`. On real
    sockets an event takes about 10 ms of real time to reach its trigger.
    """
    after_s: float = Field(0, ge=0)
    """It fires this much later."""

    @cached_property
    def command(self) -> Command:
        return parse_command(self.model_extra or {}, ("at_s", "when", "after_s"))

    @property
    def place(self) -> tuple[str, float] | None:
        """The mover and the position that its front must reach."""
        if self.when is None or "event" in self.when:
            return None
        train = self.when["train"]
        return f"train-{train}" if str(train).isdigit() else train, self.when["at_m"]

    @property
    def trigger(self) -> str:
        if self.when is None:
            return f"at {self.at_s:g} s"
        if place := self.place:
            return f"when {place[0]} reaches {place[1]:g} m"
        return f"on {describe(self.when)}"

    def misspellings(self) -> list[str]:
        return list(misspellings(self.when)) if self.when and "event" in self.when else []

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            _ = self.command
        except InputError as error:
            raise ValueError(str(error)) from None
        if (self.at_s is None) == (self.when is None):
            raise ValueError("give either at_s or when")
        if self.when is not None and "event" not in self.when:
            train, at_m = self.when.get("train"), self.when.get("at_m")
            if len(self.when) != 2 or not isinstance(train, int | str) or not isinstance(at_m, int | float):
                raise ValueError('write when = {train = 4711, at_m = 1200} or when = {event = "NAME", ...}')
        return self
