"""The brake commands that do not come from speed (SUBSET-026 3.14.1), and what a new mode does to them."""

from enum import Enum, auto

from ...codecs.etcs import Mode
from .outputs import Brake


class Reason(Enum):
    CONTACT = auto()
    BALISES = auto()
    """Linking, a group's consistency, and the checks of 3.16.2.7."""
    MOVEMENT = auto()
    """Rolling away, the wrong direction, and movement in SB."""
    REVERSING_DISTANCE = auto()
    CONSIST = auto()
    """Its length is no longer known, in SM."""


_DRIVEN = (Mode.FS, Mode.LS, Mode.OS, Mode.SR, Mode.SH, Mode.SM, Mode.UN)
# 4.12: the modes between which a command is maintained.
_MAINTAINED = {
    Reason.CONTACT: (Mode.FS, Mode.LS, Mode.OS, Mode.SM),
    Reason.BALISES: (*_DRIVEN, Mode.SN, Mode.TR),
    Reason.MOVEMENT: _DRIVEN,
    Reason.REVERSING_DISTANCE: (),
    Reason.CONSIST: (),
}


class Brakes:
    def __init__(self) -> None:
        self.command = Brake.NONE
        self._applied: dict[Reason, Brake] = {}

    def __contains__(self, reason: Reason) -> bool:
        return reason in self._applied

    def apply(self, reason: Reason, brake: Brake) -> None:
        self._applied[reason] = brake
        self.command = max(self.command, brake)

    def release(self, reason: Reason) -> bool:
        was_applied = self._applied.pop(reason, None) is not None
        self.command = max(self._applied.values(), default=Brake.NONE)
        return was_applied

    def mode_changed(self, left: Mode, entered: Mode) -> None:
        for reason in list(self._applied):
            if left not in _MAINTAINED[reason] or entered not in _MAINTAINED[reason]:
                self.release(reason)
