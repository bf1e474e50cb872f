"""Orders to a train and its driver."""

from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from .base import Command, Role
from .values import Engine


class TrainCommand(Command):
    role: ClassVar[Role] = "train"

    engine: Engine
    """The train's NID_ENGINE."""


class Shunt(TrainCommand):
    """The driver stops, asks for shunting, moves `distance_m` and starts a new mission."""

    do: Literal["shunt"] = "shunt"
    distance_m: float = Field(100, ge=0, le=5000)
    """Among over 50 trains, shunting works only from the scenario's own events."""


class ManoeuvreUnderSupervision(TrainCommand):
    """The driver stops, asks for Supervised Manoeuvre, moves `distance_m` and starts a new mission.

    Train and RBC need version 2.3 or 3.0. The RBC's authority decides which way the train moves.
    """

    do: Literal["supervised-manoeuvre"] = "supervised-manoeuvre"
    distance_m: float = Field(100, ge=0, le=5000)
    """How far it moves."""


class EndMission(TrainCommand):
    """The driver stops and ends the mission."""

    do: Literal["end-mission"] = "end-mission"


class LoseIntegrity(TrainCommand):
    """The train's integrity monitor reports a loss, until restored."""

    do: Literal["lose-integrity"] = "lose-integrity"


class RestoreIntegrity(TrainCommand):
    """The train's integrity monitor confirms the train again."""

    do: Literal["restore-integrity"] = "restore-integrity"


class Override(TrainCommand):
    """The driver stops, selects Override, and goes on in SR past the end of authority or a signal."""

    do: Literal["override"] = "override"


class ChangeLevel(TrainCommand):
    """The driver stops and selects a level."""

    do: Literal["select-level"] = "select-level"
    level: Annotated[Literal["0", "NTC", "1", "2", "3"], BeforeValidator(str)]
    """The level selected."""
    nid_ntc: int | None = Field(None, ge=0, le=255)
    """The national system of level NTC."""


class ChangeMode(TrainCommand):
    """The driver stops, has the engine not lead or sleep or isolates its EVC, and goes on by sight."""

    do: Literal["select-mode"] = "select-mode"
    mode: Literal["NL", "SL", "IS"]
    """Non Leading, Sleeping or Isolation."""


class Reverse(TrainCommand):
    """The driver stops and sets back: after a trip, in a reversing area, or against the EVC's will."""

    do: Literal["reverse"] = "reverse"
    distance_m: float = Field(50, gt=0, le=30_000)
    """How far it sets back."""


class FailEvc(TrainCommand):
    """The EVC finds a fault that affects safety, and enters SF."""

    do: Literal["fail-evc"] = "fail-evc"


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


COMMANDS = (
    Shunt,
    ManoeuvreUnderSupervision,
    EndMission,
    LoseIntegrity,
    RestoreIntegrity,
    Override,
    ChangeLevel,
    ChangeMode,
    Reverse,
    FailEvc,
    TrainSends,
)
