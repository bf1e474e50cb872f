"""Orders to running nodes, from a scenario, MQTT or a test."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal

from pydantic import BaseModel, ConfigDict

Role = Literal["rbc", "interlocking", "train", "network", "dps"]


class Table(BaseModel):
    """A TOML table in which a misspelt key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Command(Table):
    """An order to a running node. Subclasses narrow `do` to their own name."""

    role: ClassVar[Role]
    """The command is offered to every node of this role."""

    do: str


@dataclass(frozen=True)
class Declined:
    """A command was not taken. It counts as False."""

    reason: str

    def __bool__(self) -> bool:
        return False


Answer = bool | Declined
"""Whether a command was taken. A bare False says that it concerns another node."""

_MOST_REASONS = 3


def joint_answer(answers: Iterable[Answer]) -> Answer:
    """Of all who were offered one command."""
    answers = list(answers)
    reasons = list(dict.fromkeys(answer.reason for answer in answers if isinstance(answer, Declined)))
    return any(answers) or (Declined("; ".join(reasons[:_MOST_REASONS])) if reasons else False)
