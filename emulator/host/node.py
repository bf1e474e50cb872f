"""A node is one piece of equipment. A plan says how to build it and in which process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from . import Fix, Host
from .command import Answer, Command, Role
from .event import EventJson

_FIRST_REPORTED, _THEN_EVERY = 20, 1000


class Node:
    """A node listens in its constructor and connects in `start`, when every service has been published."""

    def start(self) -> None:
        """Begin to act."""

    def command(self, command: Command) -> Answer:
        """Carry out a command from the scenario, MQTT or a test; False if it concerns another node."""
        return False

    def observe(self, fix: Fix) -> None:
        """Learn where a train really is; called only where the plan says `observes`."""

    def state(self) -> dict[str, Any]:
        """A small JSON snapshot for the live view and MQTT."""
        return {}

    def details(self) -> dict[str, Any]:
        """What costs more than `state`, and is asked for only while a console shows this node."""
        return {}

    def stop(self) -> None:
        """Report final figures and take leave of peers."""


@dataclass(frozen=True)
class NodePlan:
    name: str
    role: Role
    process: str
    build: Callable[[Host], Node]
    observes: bool | Callable[[Fix], None] = False
    """A function is told in the node's place: once for all plans that share it, and across restarts."""
    takes: tuple[type[Command], ...] = (Command,)
    """The kinds of command, of those for its role, that the console offers."""


class Tally(Protocol):
    """Builds part of `summary.json` from events alone, so that a run cut short still has a summary.

    One that derives from `catalogue.EventReader` has `feed`, and takes typed events.
    """

    def feed(self, event: EventJson) -> None: ...

    def summary(self, end_s: float) -> dict[str, Any]:
        """Top-level keys of the summary."""


def is_worth_reporting(count: int) -> bool:
    """Only a peer's first bad messages and every thousandth are told, so that it cannot fill the log."""
    return count <= _FIRST_REPORTED or count % _THEN_EVERY == 0
