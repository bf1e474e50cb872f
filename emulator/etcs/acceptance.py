"""Which information an on-board unit accepts, by level, origin and mode (SUBSET-026 4.8.3 and 4.8.4)."""

from enum import IntEnum, StrEnum
from typing import NamedTuple

from ...codecs.etcs import Level, Mode
from ...codecs.etcs import MessageId as M
from .values import TrackPacket as P


class Information(StrEnum):
    """The rows of the tables. The value names it in a sentence."""

    NATIONAL_VALUES = "national values"
    LINKING = "linking"
    AUTHORITY = "an authority"
    REPOSITIONING = "repositioning"
    GRADIENTS = "a gradient profile"
    SPEEDS = "a speed profile"
    AXLE_LOAD_SPEEDS = "an axle load speed profile"
    LEVEL_ORDER = "a level order"
    CONDITIONAL_LEVEL_ORDER = "a conditional level order"
    SESSION_ORDER = "a session order"
    RADIO_NETWORK = "a radio network order"
    REQUEST_PARAMETERS = "MA request parameters"
    REPORT_PARAMETERS = "position report parameters"
    SR_AUTHORISATION = "an SR authorisation"
    STOP_IF_IN_SR = "stop if in SR"
    SR_DISTANCE = "an SR distance from a loop"
    TSR = "a temporary speed restriction"
    TSR_REVOCATION = "the revocation of a speed restriction"
    TSR_INHIBITION = "the inhibition of restrictions from balises"
    DEFAULT_GRADIENT = "a default gradient"
    ROUTE_SUITABILITY = "route suitability data"
    ADHESION = "an adhesion factor"
    TEXT = "a text"
    HANDOVER_ORDER = "an RBC transition order"
    DANGER_FOR_SHUNTING = "danger for shunting"
    STOP_SHUNTING = "stop shunting on desk opening"
    INFILL_AREA = "a radio infill area"
    LOOP_MARKER = "an end of loop marker"
    COORDINATE_SYSTEM = "a co-ordinate system"
    TRACK_CONDITIONS = "track conditions"
    TRIP_EXIT = "the recognition of its exit from trip"
    TRAIN_DATA_ACK = "the acknowledgement of its train data"
    SHORTENING = "a request to shorten its authority"
    UNCONDITIONAL_STOP = "an unconditional emergency stop"
    CONDITIONAL_STOP = "a conditional emergency stop"
    STOP_REVOCATION = "the revocation of an emergency stop"
    SHUNTING_ANSWER = "the answer to a shunting request"
    TRACK_AHEAD_FREE = "a track ahead free request"
    RUNNING_NUMBER = "a running number"
    POSITION_ANSWER = "the answer to its start of mission"
    REVERSING = "reversing information"
    DEFAULT_INFORMATION = "default information"
    TRACK_FREE_TO_BORDER = "track ahead free up to the border"
    BRAKING_DISTANCE = "a permitted braking distance"
    LEVEL_CROSSING = "a level crossing"
    COVER_ORDER = "a virtual balise cover order"
    MANOEUVRE = "an authorisation for Supervised Manoeuvre"
    MANOEUVRE_REFUSAL = "the refusal of Supervised Manoeuvre"
    CONSIST_ACK = "the acknowledgement of its consist length"


class Origin(IntEnum):
    BALISE, INFILL, RBC = range(3)


class Cell(NamedTuple):
    accepted: bool
    exceptions: frozenset[int]
    """The table's own numbers."""


# Accepted or Rejected, and the exceptions that apply. Level 3 is as level 2.
_BY_LEVEL = """
                           balise               infill         RBC
                           0    NTC  1   2      0 NTC 1  2     0   NTC 1   2
NATIONAL_VALUES            A    A    A   A      R R   R  R     R2  R2  R2  A
LINKING                    R1   R1   A   R1     R R   A  R1    R2  R2  R2  A3,17
AUTHORITY                  R1   R1   A4  R1     R R   A4 R1    R2  R2  R2  A3,4,5
REPOSITIONING              R    R    A   R      R R   R  R     R   R   R   R
GRADIENTS                  R1   R1   A   R1     R R   A  R1    R2  R2  R2  A3,17
SPEEDS                     R1   R1   A   R1     R R   A  R1    R2  R2  R2  A3,17
AXLE_LOAD_SPEEDS           R1   R1   A   R1     R R   A  R1    R2  R2  R2  A3,17
LEVEL_ORDER                A    A    A   A16    R R   A  R1    A   A   A   A
CONDITIONAL_LEVEL_ORDER    A11  A11  A11 A11,16 R R   R  R     R   R   R   R
SESSION_ORDER              A    A    A   A14    R R   R  R     A   A   A   A
RADIO_NETWORK              A    A    A   A      R R   R  R     A   A   A   A
REQUEST_PARAMETERS         R    R    R   R      R R   R  R     A   A   A   A
REPORT_PARAMETERS          R    R    R   R      R R   R  R     A   A   A   A
SR_AUTHORISATION           R    R    R   R      R R   R  R     R   R   R   A3
STOP_IF_IN_SR              R    R    A   A      R R   R  R     R   R   R   R
SR_DISTANCE                R    R    A   R      R R   R  R     R   R   R   R
TSR                        A    R1,2 A   A8     R R   A  R1    R2  R2  R2  A3,17
TSR_REVOCATION             A    R1,2 A   A      R R   R  R     R2  R2  R2  A3,17
TSR_INHIBITION             R    R    R   R      R R   R  R     R2  R2  R2  A
DEFAULT_GRADIENT           A    R1,2 A   A      R R   R  R     R   R   R   R
ROUTE_SUITABILITY          R1   R1   A   R1     R R   A  R1    R2  R2  R2  A3,17
ADHESION                   R1   R1   A   R      R R   A  R1    R2  R2  R2  A
TEXT                       A    R1,2 A   A      R R   R  R     R2  R2  R2  A12
HANDOVER_ORDER             R    R    R   A      R R   R  R     R   R   R   A3,17
DANGER_FOR_SHUNTING        A13  A13  A   A      R R   R  R     R   R   R   R
STOP_SHUNTING              A    A    A   A      R R   R  R     R   R   R   R
INFILL_AREA                R    R    A   R1     R R   A  R1    R   R   R   R
LOOP_MARKER                A    A    A   A      R R   R  R     R   R   R   R
COORDINATE_SYSTEM          R    R    R   R      R R   R  R     A10 A10 A10 A10
TRACK_CONDITIONS           R1   R1   A   R1     R R   A  R1    R2  R2  R2  A3,17
TRIP_EXIT                  R    R    R   R      R R   R  R     R   R   R   A
TRAIN_DATA_ACK             R    R    R   R      R R   R  R     A   A   A   A
SHORTENING                 R    R    R   R      R R   R  R     R   R   R   A3,4,5
UNCONDITIONAL_STOP         R    R    R   R      R R   R  R     R2  R2  R2  A
CONDITIONAL_STOP           R    R    R   R      R R   R  R     R2  R2  R2  A
STOP_REVOCATION            R    R    R   R      R R   R  R     R   R   R   A
SHUNTING_ANSWER            R    R    R   R      R R   R  R     R   R   R   A3
TRACK_AHEAD_FREE           R    R    R   R      R R   R  R     R   R   R   A3
RUNNING_NUMBER             R    R    R   R      R R   R  R     R   R   R   A
POSITION_ANSWER            R    R    R   R      R R   R  R     R   R   R   A
REVERSING                  R1   R1   A   R1     R R   A  R1    R2  R2  R2  A3
DEFAULT_INFORMATION        A    A    A   A      R R   R  R     R   R   R   R
TRACK_FREE_TO_BORDER       A9   A9   A9  R      R R   R  R     R   R   R   R
BRAKING_DISTANCE           R1   R1   A   R1     R R   A  R1    R2  R2  R2  A3
LEVEL_CROSSING             R1,2 R1,2 A   A      R R   A  R1    R2  R2  R2  A3,17
COVER_ORDER                A    A    A   A      R R   R  R     R   R   R   R
MANOEUVRE                  R    R    R   R      R R   R  R     R   R   R   A4,5,17
MANOEUVRE_REFUSAL          R    R    R   R      R R   R  R     R   R   R   A
CONSIST_ACK                R    R    R   R      R R   R  R     R   R   R   A
"""

_BY_MODE = """
                           SB    PS SH FS  LS  SR  OS  SL NL UN TR PT    SN RV SM
NATIONAL_VALUES            A2    A  A  A   A   A   A   A  A  A  A  A1    A  A  A
LINKING                    A2,4  R  R  A   A   A   A   R  A  A  R  A1,4  A  R  A
AUTHORITY                  A2,4  R  R  A   A   A   A   R  R  A  R  A1,4  A  R  R
REPOSITIONING              R     R  R  A   A   R   A   R  R  R  R  R     R  R  R
GRADIENTS                  A2,4  R  R  A   A   A   A   R  R  A  R  A1,4  A  R  A
SPEEDS                     A2,4  R  R  A   A   A   A   R  R  A  R  A1,4  A  R  A
AXLE_LOAD_SPEEDS           A2,4  R  R  A   A   A   A   R  R  A  R  A1,4  A  R  A
LEVEL_ORDER                A2    A7 A7 A   A   A   A   A  A  A  A  A1,5  A  R  A7
CONDITIONAL_LEVEL_ORDER    A2    A7 A7 A   A   A   A   A  A  A  A  A1,5  A  R  A7
SESSION_ORDER              A     A3 A3 A   A   A   A   A  A  A  A  A1    A  A  A12
RADIO_NETWORK              A2    A  A  A   A   A   A   A  A  A  A  A1    A  A  A
REQUEST_PARAMETERS         A2    R  R  A   A   A   A   R  R  A  R  A1    A  R  R
REPORT_PARAMETERS          A2    R  R  A   A   A   A   R  A  A  R  A1    A  A  A
SR_AUTHORISATION           A2,4  R  R  R   R   A   R   R  R  R  R  A1,4  R  R  R
STOP_IF_IN_SR              R     R  R  R   R   A   R   R  R  R  R  R     R  R  R
SR_DISTANCE                R     R  R  R   R   A6  R   R  R  R  R  R     R  R  R
TSR                        A2,4  R  R  A   A   A   A   R  R  A  A  A1,4  A  R  A
TSR_REVOCATION             A2,4  R  R  A   A   A   A   R  R  A  A  A1,4  A  R  A
TSR_INHIBITION             A2    R  R  A   A   A   A   R  R  A  A  A1    A  R  A
DEFAULT_GRADIENT           A2,4  R  R  A   A   A   A   R  R  A  A  A1    A  R  A
ROUTE_SUITABILITY          A2,4  R  R  A   A   A   A   R  R  A  R  A1,4  A  R  R
ADHESION                   A2,4  R  R  A   A   A   A   R  R  A  R  A1,4  A  R  A
TEXT                       A2    R  R  A   A   A   A   R  R  A  A  A1    A  A  A
HANDOVER_ORDER             A2,4  A8 A8 A   A   A   A   A  A  R  A  A1,4  R  R  A
DANGER_FOR_SHUNTING        R     R  A  R   R   R   R   R  R  R  R  R     R  R  R
STOP_SHUNTING              R     A  R  R   R   R   R   R  R  R  R  R     R  R  R
INFILL_AREA                R     R  R  A   A   A   A   R  R  R  R  R     R  R  R
LOOP_MARKER                R     R  R  A   A   A   A   A  A  A  A  R     A  A  A
COORDINATE_SYSTEM          A2    R  R  R   R   A   R   R  A  A  R  A1    A  R  A
TRACK_CONDITIONS           A2,4  R  R  A   A   A   A   R  A  A  A  A1,4  A  R  A
TRIP_EXIT                  R     R  R  R   R   R   R   R  R  R  R  A     R  R  R
TRAIN_DATA_ACK             A2    R  R  A   A   A   A   R  R  A  A  A     A  A  R
SHORTENING                 R     R  R  A   A   R   A   R  R  R  R  R     R  R  R
UNCONDITIONAL_STOP         A2    R  R  A   A   A   A   R  R  A  R  R     A  R  A
CONDITIONAL_STOP           R     R  R  A   A   R   A   R  R  A  R  R     A  R  A
STOP_REVOCATION            R     R  R  A   A   R   A   R  R  R  R  A1    R  R  A
SHUNTING_ANSWER            A2,14 R  R  A14 A14 A14 A14 R  R  R  R  A1,14 R  R  A
TRACK_AHEAD_FREE           A2    R  R  R   A   A   A   R  R  R  R  A1    R  R  R
RUNNING_NUMBER             A2    R  R  A   A   A   A   R  A  R  A  A     R  A  A
POSITION_ANSWER            A2    R  R  R   R   R   R   R  R  R  R  R     R  R  R
REVERSING                  A2,4  R  R  A   A   A   A   R  R  A  R  A1,4  A  A  R
DEFAULT_INFORMATION        A2    A  A  A   A   A   A   A  A  A  A  A     A  A  A
TRACK_FREE_TO_BORDER       A2    R  R  A   A   A   A   R  R  A  A  A     A  R  R
BRAKING_DISTANCE           A2,4  R  R  A   A   A   A   R  R  A  R  A1,4  A  R  R
LEVEL_CROSSING             A2,4  R  R  A   A   A   A   R  R  A  R  A1,4  A  R  A
COVER_ORDER                A     A  A  A   A   A   A   A  A  A  A  A     A  A  A
MANOEUVRE                  A2,14 R  R  A14 A14 A14 A14 R  R  R  R  A1,14 R  R  A
MANOEUVRE_REFUSAL          A2,14 R  R  A14 A14 A14 A14 R  R  R  R  A1,14 R  R  A
CONSIST_ACK                A     R  R  A   A   A   A   R  R  R  A  A     R  R  A
"""

_LEVEL_COLUMNS = {Level.L0: 0, Level.NTC: 1, Level.L1: 2, Level.L2: 3, Level.L3: 3}
_REJECTED = Cell(False, frozenset())
INFILL_MODES = (Mode.FS, Mode.LS)
"""4.8.4.1.1."""


def _rows(lines: list[str]) -> dict[Information, list[Cell]]:
    texts = [line.split() for line in lines]
    cells = {
        text: Cell(text[0] == "A", frozenset(int(number) for number in text[1:].split(",") if number))
        for text in {text for row in texts for text in row[1:]}
    }
    return {Information[name]: [cells[text] for text in row] for name, *row in texts}


_LEVEL_ROWS = _rows(_BY_LEVEL.strip().splitlines()[2:])
_MODE_HEADING, *_MODE_LINES = _BY_MODE.strip().splitlines()
_MODE_ROWS = _rows(_MODE_LINES)
_MODE_COLUMNS = {Mode[name]: column for column, name in enumerate(_MODE_HEADING.split())}


def by_level(information: Information, origin: Origin, level: Level) -> Cell:
    """4.8.3. Exceptions 1 and 2 to a rejection keep it for an announced level 1, or level 2 or 3."""
    return _LEVEL_ROWS[information][origin * 4 + _LEVEL_COLUMNS[level]]


def by_mode(information: Information, mode: Mode) -> Cell:
    """4.8.4."""
    return _MODE_ROWS[information][_MODE_COLUMNS[mode]] if mode in _MODE_COLUMNS else _REJECTED


# A packet that is missing here belongs to another (49, 63, 80, 136, 203), or concerns no row that we keep.
OF_PACKET = {
    P.NATIONAL_VALUES: Information.NATIONAL_VALUES,
    P.LINKING: Information.LINKING,
    P.COVER_ORDER: Information.COVER_ORDER,
    P.LEVEL_1_MA: Information.AUTHORITY,
    P.SR_DISTANCE_FROM_LOOP: Information.SR_DISTANCE,
    P.LEVEL_2_3_MA: Information.AUTHORITY,
    P.REPOSITIONING: Information.REPOSITIONING,
    P.GRADIENTS: Information.GRADIENTS,
    P.SPEEDS: Information.SPEEDS,
    P.LEVEL_ORDER: Information.LEVEL_ORDER,
    P.SESSION_ORDER: Information.SESSION_ORDER,
    P.FRMCS_SESSION_ORDER: Information.SESSION_ORDER,
    P.NETWORK_TYPE: Information.RADIO_NETWORK,
    P.RADIO_NETWORK: Information.RADIO_NETWORK,
    P.CONDITIONAL_LEVEL_ORDER: Information.CONDITIONAL_LEVEL_ORDER,
    P.AXLE_LOAD_SPEEDS: Information.AXLE_LOAD_SPEEDS,
    P.BRAKING_DISTANCE: Information.BRAKING_DISTANCE,
    P.REQUEST_PARAMETERS: Information.REQUEST_PARAMETERS,
    P.REPORT_PARAMETERS: Information.REPORT_PARAMETERS,
    P.TSR_INHIBITION: Information.TSR_INHIBITION,
    P.TSR: Information.TSR,
    P.TSR_REVOCATION: Information.TSR_REVOCATION,
    P.TRACK_CONDITIONS: Information.TRACK_CONDITIONS,
    P.TRACK_CONDITIONS_1: Information.TRACK_CONDITIONS,
    P.ROUTE_SUITABILITY: Information.ROUTE_SUITABILITY,
    P.ROUTE_SUITABILITY_1: Information.ROUTE_SUITABILITY,
    P.ADHESION: Information.ADHESION,
    P.PLAIN_TEXT: Information.TEXT,
    P.FIXED_TEXT: Information.TEXT,
    P.PLAIN_TEXT_SINCE_2_2: Information.TEXT,
    P.FIXED_TEXT_SINCE_2_2: Information.TEXT,
    P.LEVEL_CROSSING: Information.LEVEL_CROSSING,
    P.TRACK_FREE_TO_BORDER: Information.TRACK_FREE_TO_BORDER,
    P.HANDOVER_ORDER: Information.HANDOVER_ORDER,
    P.FRMCS_HANDOVER_ORDER: Information.HANDOVER_ORDER,
    P.DANGER_FOR_SHUNTING: Information.DANGER_FOR_SHUNTING,
    P.RADIO_INFILL_AREA: Information.INFILL_AREA,
    P.LOOP_MARKER: Information.LOOP_MARKER,
    P.STOP_SHUNTING: Information.STOP_SHUNTING,
    P.STOP_IF_IN_SR: Information.STOP_IF_IN_SR,
    P.REVERSING_AREA: Information.REVERSING,
    P.REVERSING_SUPERVISION: Information.REVERSING,
    P.RUNNING_NUMBER: Information.RUNNING_NUMBER,
    P.DEFAULT_GRADIENT: Information.DEFAULT_GRADIENT,
    P.DEFAULT_INFORMATION: Information.DEFAULT_INFORMATION,
}

# The messages that are information themselves, and do not merely carry packets.
OF_MESSAGE: dict[int, Information] = {
    M.SR_AUTHORISATION: Information.SR_AUTHORISATION,
    M.SM_AUTHORISATION: Information.MANOEUVRE,
    M.SM_REFUSED: Information.MANOEUVRE_REFUSAL,
    M.CONSIST_LENGTH_ACK: Information.CONSIST_ACK,
    M.TRIP_EXIT_RECOGNISED: Information.TRIP_EXIT,
    M.TRAIN_DATA_ACK: Information.TRAIN_DATA_ACK,
    M.SHORTEN_MA: Information.SHORTENING,
    M.CONDITIONAL_STOP: Information.CONDITIONAL_STOP,
    M.UNCONDITIONAL_STOP: Information.UNCONDITIONAL_STOP,
    M.STOP_REVOKED: Information.STOP_REVOCATION,
    M.SH_REFUSED: Information.SHUNTING_ANSWER,
    M.SH_AUTHORISED: Information.SHUNTING_ANSWER,
    M.TRACK_AHEAD_FREE_REQUEST: Information.TRACK_AHEAD_FREE,
    M.TRAIN_REJECTED: Information.POSITION_ANSWER,
    M.TRAIN_ACCEPTED: Information.POSITION_ANSWER,
    M.SOM_POSITION_CONFIRMED: Information.POSITION_ANSWER,
    M.COORDINATE_SYSTEM: Information.COORDINATE_SYSTEM,
}
