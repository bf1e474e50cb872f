"""Orders to running nodes, from a scenario, MQTT or a test."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, field_validator, model_validator

from ...codecs.limits import limit
from ...codecs.textfile import format_number

LONGEST_S = limit(
    "scenario.time",
    10**9,
    "s",
    "Any time or duration in a scenario, a profile or a command",
    "Refused",
    "That is 31 years; much later, a clock no longer tells microseconds apart",
)

Role = Literal["rbc", "interlocking", "train", "network", "dps"]


class Table(BaseModel):
    """A TOML table in which a misspelt key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("format", mode="before", check_fields=False)
    @classmethod
    def _format_with_or_without_quotes(cls, written: object) -> object:
        return format_number(written)

    @model_validator(mode="after")
    def _times_fit_the_clock(self) -> Self:
        for key in self.model_fields_set:
            if (
                key.endswith("_s")
                and isinstance(value := self.__dict__.get(key), int | float)
                and abs(value) > LONGEST_S
            ):
                raise ValueError(f"{key} is beyond the limit of {LONGEST_S:,} s; is it in seconds?")
        return self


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
