"""Orders to RBCs."""

from typing import ClassVar, Literal

from pydantic import Field

from . import train_commands
from .base import Command, Role
from .track import Stretch
from .train_commands import SendsOctets
from .values import Engine, Identity, Kmh, Metres, Seconds


class _ToRbc(Command):
    role: ClassVar[Role] = "rbc"


class EmergencyStop(_ToRbc):
    """Stop one train, or all: at once, or at `stop_at_m` if it has not passed that place."""

    do: Literal["emergency-stop"] = "emergency-stop"
    engine: Engine | None = None
    """The train's NID_ENGINE; by default every train."""
    stop_at_m: Metres | None = None
    """Sends message 15 in place of 16."""
    track: str | None = None
    """The track of `stop_at_m`; by default the place is in the line's metres."""
    revoke_after_s: Seconds | None = None
    """It is revoked after this long, even if the RBC restarts meanwhile."""


class RevokeEmergencyStop(_ToRbc):
    """Revoke the emergency stops of one train, or of all."""

    do: Literal["revoke-emergency-stop"] = "revoke-emergency-stop"
    engine: Engine | None = None
    """The NID_ENGINE of the train that gets message 18; by default every train."""


class RestrictSpeed(_ToRbc, Stretch):
    """Impose a temporary speed restriction; one with the same id is replaced."""

    do: Literal["speed-restriction"] = "speed-restriction"
    id: int = Field(127, ge=0, le=254)
    """NID_TSR."""
    track: str | None = None
    """By default all tracks, with places in the line's metres."""
    kmh: Kmh
    """V_TSR of packet 65, in steps of 5 km/h."""


class RevokeRestriction(_ToRbc):
    """Lift a temporary speed restriction."""

    do: Literal["revoke-speed-restriction"] = "revoke-speed-restriction"
    id: int = Field(127, ge=0, le=254)
    """NID_TSR, as the restriction was given."""


class SendText(_ToRbc):
    """Show a text to one driver, or to all."""

    do: Literal["text"] = "text"
    engine: Engine | None = None
    """The train's NID_ENGINE; by default every train."""
    text: str = Field(pattern=r"^[\x00-\xff]{1,255}$", description="1 to 255 characters of ISO 8859-1")
    acknowledge: bool = False
    """The driver must acknowledge it."""


class ShortenAuthority(_ToRbc):
    """Ask a train to accept an authority that ends at `to_m`."""

    do: Literal["shorten-authority"] = "shorten-authority"
    engine: Engine
    """The train's NID_ENGINE."""
    to_m: Metres
    """The train refuses message 9 if it is too close. No later authority passes this place until released."""
    track: str | None = None
    """The track of `to_m`; by default the place is in the line's metres."""


class ReleaseAuthority(_ToRbc):
    """Let a shortened authority grow again."""

    do: Literal["release-authority"] = "release-authority"
    engine: Engine
    """The train's NID_ENGINE."""


class AllowSettingBack(_ToRbc):
    """Answer a train's next request for Supervised Manoeuvre with an authority backwards.

    It stops short of points, of other trains' routes, and of the end of the RBC's area.
    """

    do: Literal["allow-setting-back"] = "allow-setting-back"
    engine: Engine
    """The train's NID_ENGINE."""
    distance_m: float = Field(200, ge=10, le=5000)
    """How far behind the train's rear the authority is to end."""


class ClearTrack(_ToRbc):
    """The signaller confirms that a train without a session has left the line."""

    do: Literal["clear-track"] = "clear-track"
    engine: Engine
    """The train's NID_ENGINE."""


class CutRbcLink(_ToRbc):
    """Cut the links between RBCs, or only those of one, until restored or for `duration_s`."""

    do: Literal["cut-rbc-link"] = "cut-rbc-link"
    rbc: Identity | None = None
    """The identity of the RBC whose links are cut; by default all are."""
    duration_s: Seconds | None = None
    """By default until `restore-rbc-link`."""


class RestoreRbcLink(_ToRbc):
    """Mend the links between RBCs."""

    do: Literal["restore-rbc-link"] = "restore-rbc-link"


class RbcSends(_ToRbc, SendsOctets):
    """The RBC sends a train any message, a wrong one too, and takes no note of it."""

    do: Literal["rbc-sends"] = "rbc-sends"
    engine: Engine
    """The train's NID_ENGINE."""


COMMANDS = (
    EmergencyStop,
    RevokeEmergencyStop,
    RestrictSpeed,
    RevokeRestriction,
    SendText,
    ShortenAuthority,
    ReleaseAuthority,
    AllowSettingBack,
    ClearTrack,
    CutRbcLink,
    RestoreRbcLink,
    RbcSends,
    *train_commands.COMMANDS,
)
