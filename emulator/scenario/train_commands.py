"""Orders to a train and its driver."""

from typing import ClassVar, Literal

from pydantic import Field

from .base import Command, Role
from .values import Engine


class TrainCommand(Command):
    role: ClassVar[Role] = "train"

    engine: Engine


class Shunt(TrainCommand):
    """The driver stops, asks for shunting, moves `distance_m` and starts a new mission."""

    do: Literal["shunt"] = "shunt"
    distance_m: float = Field(100, ge=0, le=5000)


class EndMission(TrainCommand):
    """The driver stops and ends the mission."""

    do: Literal["end-mission"] = "end-mission"


class LoseIntegrity(TrainCommand):
    """The train's integrity monitor reports a loss, until restored."""

    do: Literal["lose-integrity"] = "lose-integrity"


class RestoreIntegrity(TrainCommand):
    """The train's integrity monitor confirms the train again."""

    do: Literal["restore-integrity"] = "restore-integrity"


class SendsOctets(Command):
    hex: str = Field(pattern=r"^( ?[0-9a-fA-F]{2}){1,1023}$", description="1 to 1023 octets in hexadecimal")
    stamp: bool = True
    """Overwrite T_TRAIN with the session's next time stamp."""

    @property
    def octets(self) -> bytes:
        return bytes.fromhex(self.hex)


class TrainSends(TrainCommand, SendsOctets):
    """A train sends its RBC any message, a wrong one too, and takes no note of it."""

    do: Literal["train-sends"] = "train-sends"


COMMANDS = (Shunt, EndMission, LoseIntegrity, RestoreIntegrity, TrainSends)
