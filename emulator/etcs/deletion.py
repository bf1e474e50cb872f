"""What entering a mode deletes or resets on board (SUBSET-026 4.10)."""

from enum import Enum

from ...codecs.etcs import Mode


class Stored(Enum):
    """Rows of 4.10. Those that every mode treats alike are one here."""

    ROUTE = "authority, linking, profiles, mode profile, level crossings, RBC transition order"
    LEVEL_ANNOUNCEMENT = "level transition announcement"
    STOP_SHUNTING = "stop shunting on desk opening"
    SHUNTING_GROUPS = "list of balise groups for the SH area"
    SR_LIMITS = "list of balise groups, speed and distance in SR"
    RESTRICTIONS = "temporary speed restrictions, their default gradient, and the adhesion factor"
    TSR_INHIBITION = "inhibition of revocable TSRs from balises"
    TEXTS = "plain and fixed texts"
    INFILL_AREA = "radio infill area"
    TRACK_CONDITIONS = "track conditions"
    EMERGENCY_STOPS = "emergency stops"
    TRAIN_DATA = "train data, which are to be validated again"
    REVERSING = "reversing area and supervision"
    TRACK_AHEAD_FREE = "track ahead free request"


# SM keeps the profiles of a route, and its own authority takes the place of the rest.
_TABLE = """
                    SB PS SH FS LS SR OS SL NL UN TR PT SN RV SM
ROUTE               D  D  D  .  .  D  .  D  D  D  D  .  D  D  .
LEVEL_ANNOUNCEMENT  D  .  D  .  .  D  .  D  D  D  .  .  D  D  D
STOP_SHUNTING       D  .  .  .  .  .  .  D  .  .  .  .  .  .  D
SHUNTING_GROUPS     D  .  .  .  .  D  .  D  D  D  D  .  D  D  D
SR_LIMITS           D  D  D  D  D  .  D  D  D  D  D  .  D  D  D
RESTRICTIONS        D  D  D  .  .  .  .  D  D  .  .  .  D  D  .
TSR_INHIBITION      D  D  D  .  .  D  .  D  D  D  .  .  D  D  .
TEXTS               D  D  D  .  .  .  .  D  D  .  .  .  D  .  .
INFILL_AREA         D  D  D  .  .  D  D  D  D  D  D  .  D  D  D
TRACK_CONDITIONS    D  D  D  .  .  D  .  D  .  D  .  .  D  D  .
EMERGENCY_STOPS     D  D  D  .  .  D  .  D  D  D  .  .  D  D  .
TRAIN_DATA          D  .  D  .  .  .  .  .  D  .  .  .  .  .  D
REVERSING           D  D  D  .  .  D  .  D  D  D  D  .  D  .  D
TRACK_AHEAD_FREE    D  D  D  D  D  .  .  D  D  D  D  .  D  D  D
"""

_MODES, *_ROWS = (line.split() for line in _TABLE.strip().splitlines())

DELETED: dict[Mode, tuple[Stored, ...]] = {
    Mode[mode]: tuple(Stored[name] for name, *cells in _ROWS if cells[column] == "D")
    for column, mode in enumerate(_MODES)
} | {Mode.SF: (), Mode.IS: ()}
