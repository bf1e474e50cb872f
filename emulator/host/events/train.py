"""Events of a train: its on-board unit, its driver and its movement."""

from dataclasses import dataclass

from ..event import Event, declare


@dataclass(kw_only=True)
class TrainEvent(Event):
    engine: int = 0


@declare("train.mode")
class ModeEntered(TrainEvent):
    """The on-board unit changed its mode."""

    mode: str


@declare("train.level")
class LevelEntered(TrainEvent):
    """The on-board unit changed its level."""

    level: str


@declare("train.level_announced")
class LevelAnnounced(TrainEvent):
    """A change of level was ordered."""

    level: str


@declare("train.tripped")
class Tripped(TrainEvent):
    """The train was tripped. `condition` is its number in SUBSET-026 4.6.3."""

    cause: str
    condition: int | None = None


@declare("train.braking")
class Braking(TrainEvent):
    """The on-board unit applied a brake for another reason than speed."""

    cause: str


@declare("train.intervention")
class Intervention(TrainEvent):
    """The on-board unit applied a brake because the train was too fast."""

    brake: str
    speed_kmh: float


@declare("train.contact_lost")
class ContactLost(TrainEvent):
    """T_NVCONTACT ran out."""

    reaction: str


@declare("train.handover")
class HandedOver(TrainEvent):
    """Another RBC supervises the train from now on."""

    rbc: int


@declare("train.text")
class TextShown(TrainEvent):
    """A text was shown to the driver."""

    shown: str


@declare("train.integrity")
class IntegrityChanged(TrainEvent):
    """The train's integrity was lost, or confirmed again."""

    confirmed: bool


@declare("train.shunting_refused")
class ShuntingRefused(TrainEvent):
    """The driver asked for shunting, and may not."""


@declare("train.manoeuvre_refused")
class ManoeuvreRefused(TrainEvent):
    """The driver asked for Supervised Manoeuvre, and the RBC refused it or did not answer."""

    answered: bool


@declare("train.radio_network")
class RadioNetworkOrdered(TrainEvent):
    """The trackside changed the radio network type: FRMCS, BOTH or GSM_R."""

    systems: str


@declare("train.override")
class OverrideChanged(TrainEvent):
    """The override began or ended."""

    active: bool


@declare("train.authority")
class AuthorityTaken(TrainEvent):
    """The train took a movement authority. Its places are unknown if its balise group is not on the line."""

    eoa_m: float | None
    svl_m: float | None
    track: str | None = None
    """That of `eoa_m`, where it is not the one on which the train began."""
    svl_track: str | None = None


@declare("train.authority_shortened")
class AuthorityShortened(TrainEvent):
    """A timer ran out, or the train stands after a brake reaction, and it cut its authority back."""

    why: str
    clause: str


@declare("train.progress")
class Progress(TrainEvent):
    """Where the train really is, and what its on-board unit shows."""

    track: str
    front_m: float
    rear_m: float
    speed_kmh: float
    permitted_kmh: float | None
    eoa_m: float | None
    mode: str | None
    level: str | None
    rear_track: str | None = None
    eoa_track: str | None = None
    """These two are given where they are not the front's `track`."""
    direction: str | None = None
    """Given while it is falling."""
    leg: int | None = None
    """How often it has turned back, once it has."""


@declare("train.moving")
class MovedOff(TrainEvent):
    """The train moved off."""

    at_m: float
    track: str | None = None


@declare("train.stopped")
class Stopped(TrainEvent):
    """The train came to a stand."""

    cause: str
    at_m: float
    track: str | None = None


@declare("train.waiting")
class Waiting(TrainEvent):
    """A standing train now stands for another cause."""

    cause: str
    at_m: float
    track: str | None = None


@declare("train.finished")
class Finished(TrainEvent):
    """The train ended its last mission, or gave up."""

    completed: bool
    cleared: bool


@declare("invariant.violated")
class InvariantViolated(TrainEvent):
    """A train's true position broke a safety invariant. The run fails."""

    invariant: str


@declare("driver.unable")
class DriverUnable(TrainEvent):
    """The on-board unit did not offer what a command told the driver to do."""

    what: str


@declare("driver.acknowledged")
class Acknowledged(TrainEvent):
    """The driver acknowledged what the display asked for."""

    what: str


@declare("balise.read")
class BaliseRead(TrainEvent):
    """The train passed a balise. `group` is unknown for one whose header cannot be read."""

    group: int | None
    at_m: float
    hex: str
    track: str | None = None


@declare("balise.rejected")
class GroupRejected(TrainEvent):
    """A balise group was missed, damaged, inconsistent, or not where linking put it."""

    group: int | None
    why: str
    clause: str


@declare("loop.read")
class LoopRead(TrainEvent):
    """The train read a loop."""

    hex: str


@declare("etcs.refused")
class Refused(TrainEvent):
    """The on-board unit did not use what a sound message or balise group gave it."""

    why: str
    clause: str | None = None
    message: int | None = None
    group: int | None = None
    packets: list[int] | None = None


@declare("etcs.unsupervised")
class Unsupervised(TrainEvent):
    """The on-board unit accepted a packet that a real one would supervise, and ours does not."""

    packet: int


@declare("session.established")
class SessionEstablished(TrainEvent):
    """The train has a session with an RBC or an infill unit."""

    rbc: int
    version: str


@declare("session.terminated")
class SessionTerminated(TrainEvent):
    """The train's session is over."""

    rbc: int
    how: str


@declare("session.failed")
class SessionFailed(TrainEvent):
    """Three calls in a start of mission failed."""

    rbc: int


@declare("session.incompatible")
class SessionIncompatible(TrainEvent):
    """The train does not support the trackside's system version."""

    rbc: int
    version: str | None


@declare("radio.lost")
class ConnectionLost(TrainEvent):
    """The safe connection of a session was lost."""

    rbc: int
    reason: str


@declare("radio.restored")
class ConnectionRestored(TrainEvent):
    """A session has its safe connection again."""

    rbc: int
