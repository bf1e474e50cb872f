"""Names for the numbers that tests use most. Each is an int, so it goes wherever a raw value does."""

from enum import IntEnum

UNKNOWN_LRBG = (1 << 24) - 1
UNKNOWN_TIME = (1 << 32) - 1


class Mode(IntEnum):
    """M_MODE."""

    FS, OS, SR, SH, UN, SL, SB, TR, PT, SF, IS, NL, LS, SN, RV, PS = range(16)
    AD = 16
    """Automatic Driving, from version 2.2."""
    SM = 17
    """Supervised Manoeuvre, from version 2.3."""


class Level(IntEnum):
    """M_LEVEL and M_LEVELTR. Note that level 2 is coded 3, and that version 3.0 has no level 3."""

    L0, NTC, L1, L2, L3 = range(5)


class MessageId(IntEnum):
    """NID_MESSAGE."""

    SR_AUTHORISATION = 2
    MOVEMENT_AUTHORITY = 3
    SM_AUTHORISATION = 4
    SM_REFUSED = 5
    TRIP_EXIT_RECOGNISED = 6
    CONSIST_LENGTH_ACK = 7
    TRAIN_DATA_ACK = 8
    SHORTEN_MA = 9
    CONDITIONAL_STOP = 15
    UNCONDITIONAL_STOP = 16
    STOP_REVOKED = 18
    GENERAL = 24
    SH_REFUSED = 27
    SH_AUTHORISED = 28
    SYSTEM_VERSION = 32
    SHIFTED_MA = 33
    TRACK_AHEAD_FREE_REQUEST = 34
    INFILL_MA = 37
    SESSION_INITIATION_BY_RBC = 38
    SESSION_ACK = SESSION_INITIATION_BY_RBC
    """What the number stands for from version 2.3."""
    TERMINATION_ACK = 39
    TRAIN_REJECTED = 40
    TRAIN_ACCEPTED = 41
    SOM_POSITION_CONFIRMED = 43
    COORDINATE_SYSTEM = 45
    TRAIN_DATA = 129
    SH_REQUEST = 130
    SM_REQUEST = 131
    MA_REQUEST = 132
    CONSIST_LENGTH = 133
    POSITION_REPORT = 136
    SHORTENING_GRANTED = 137
    SHORTENING_REJECTED = 138
    ACK = 146
    STOP_ACK = 147
    TRACK_AHEAD_FREE_GRANTED = 149
    END_OF_MISSION = 150
    INFILL_REQUEST = 153
    NO_COMPATIBLE_VERSION = 154
    SESSION_INITIATION = 155
    SESSION_TERMINATION = 156
    SOM_POSITION_REPORT = 157
    TEXT_ACK = 158
    SESSION_ESTABLISHED = 159


class RbcMessageId(IntEnum):
    """NID_NRBCMESSAGE."""

    PRE_ANNOUNCEMENT = 201
    ROUTE_REQUEST = 202
    ANNOUNCEMENT = 203
    CANCELLATION = 204
    ACK = 205
    ROUTE_CONFIRMATION = 206
    TRAIN_DATA = 207
    RUNNING_NUMBER = 208
    ROUTE_INFORMATION = 221
    TAKING_OVER = 222
    LIFE_SIGN = 223
    CONFIRMATION_REQUEST = 224
