"""Orders to running nodes, from a scenario, MQTT or a test."""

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
