"""Orders to RBCs and trains."""

from typing import ClassVar, Literal

from pydantic import Field

from .base import Command, Role
from .railway import Engine, Identity, Kmh, Metres, Seconds, Stretch


class _ToRbc(Command):
    role: ClassVar[Role] = "rbc"


class _ToTrain(Command):
    role: ClassVar[Role] = "train"

    engine: Engine


class EmergencyStop(_ToRbc):
    """Stop one train, or all: at once, or at `stop_at_m` if it has not passed that place."""

    do: Literal["emergency-stop"] = "emergency-stop"
    engine: Engine | None = None
    stop_at_m: Metres | None = None
    revoke_after_s: Seconds | None = None


class RevokeEmergencyStop(_ToRbc):
    """Revoke the emergency stops of one train, or of all."""

    do: Literal["revoke-emergency-stop"] = "revoke-emergency-stop"
    engine: Engine | None = None


class RestrictSpeed(_ToRbc, Stretch):
    """Impose a temporary speed restriction; one with the same id is replaced."""

    do: Literal["speed-restriction"] = "speed-restriction"
    id: int = Field(127, ge=127, le=254)
    track: str | None = None
    kmh: Kmh


class RevokeRestriction(_ToRbc):
    """Lift a temporary speed restriction."""

    do: Literal["revoke-speed-restriction"] = "revoke-speed-restriction"
    id: int = Field(127, ge=127, le=254)


class SendText(_ToRbc):
    """Show a text to one driver, or to all."""

    do: Literal["text"] = "text"
    engine: Engine | None = None
    text: str = Field(pattern=r"^[\x00-\xff]{1,255}$", description="1 to 255 characters of ISO 8859-1")
    acknowledge: bool = False


class ShortenAuthority(_ToRbc):
    """Ask a train to accept an authority that ends at `to_m`."""

    do: Literal["shorten-authority"] = "shorten-authority"
    engine: Engine
    to_m: Metres


class ReleaseAuthority(_ToRbc):
    """Let a shortened authority grow again."""

    do: Literal["release-authority"] = "release-authority"
    engine: Engine


class ClearTrack(_ToRbc):
    """The signaller confirms that a train without a session has left the line."""

    do: Literal["clear-track"] = "clear-track"
    engine: Engine


class CutRbcLink(_ToRbc):
    """Cut the links between RBCs, or only those of one, until restored or for `duration_s`."""

    do: Literal["cut-rbc-link"] = "cut-rbc-link"
    rbc: Identity | None = None
    duration_s: Seconds | None = None


class RestoreRbcLink(_ToRbc):
    """Mend the links between RBCs."""

    do: Literal["restore-rbc-link"] = "restore-rbc-link"


class Shunt(_ToTrain):
    """The driver stops, asks for shunting, moves `distance_m` and starts a new mission."""

    do: Literal["shunt"] = "shunt"
    distance_m: float = Field(100, ge=0, le=5000)


class EndMission(_ToTrain):
    """The driver stops and ends the mission."""

    do: Literal["end-mission"] = "end-mission"


class LoseIntegrity(_ToTrain):
    """The train's integrity monitor reports a loss, until restored."""

    do: Literal["lose-integrity"] = "lose-integrity"


class RestoreIntegrity(_ToTrain):
    """The train's integrity monitor confirms the train again."""

    do: Literal["restore-integrity"] = "restore-integrity"


class _Octets(Command):
    hex: str = Field(pattern=r"^( ?[0-9a-fA-F]{2}){1,1023}$", description="1 to 1023 octets in hexadecimal")
    stamp: bool = True
    """Overwrite T_TRAIN with the session's next time stamp."""

    @property
    def octets(self) -> bytes:
        return bytes.fromhex(self.hex)


class RbcSends(_ToRbc, _Octets):
    """The RBC sends a train any message, a wrong one too, and takes no note of it."""

    do: Literal["rbc-sends"] = "rbc-sends"
    engine: Engine


class TrainSends(_ToTrain, _Octets):
    """A train sends its RBC any message, a wrong one too, and takes no note of it."""

    do: Literal["train-sends"] = "train-sends"


COMMANDS = (
    EmergencyStop,
    RevokeEmergencyStop,
    RestrictSpeed,
    RevokeRestriction,
    SendText,
    ShortenAuthority,
    ReleaseAuthority,
    ClearTrack,
    CutRbcLink,
    RestoreRbcLink,
    Shunt,
    EndMission,
    LoseIntegrity,
    RestoreIntegrity,
    RbcSends,
    TrainSends,
)
