"""Fixed values of SUBSET-026 A.3.1, and codes that both ends of a session use."""

from enum import IntEnum, IntFlag

from ...codecs.etcs import Level, MessageId, Mode
from ...codecs.etcs.language import M_VERSIONS

SET_UP_TRIES = 3
REPETITIONS = 3
REPEAT_WAIT_S = 15.0
REQUEST_CYCLE_S = 60.0
SESSION_HOLD_S = 300.0
RECONNECT_AFTER_S = 60.0
ACKNOWLEDGE_WITHIN_S = 5.0
KEPT_BEHIND_M = 300.0

WORKING_VERSION = "2.1"
"""The trackside words its packets as this version does, and translates them on the way out."""
NEVER = 255
"""In the 8-bit times: no limit, no request or no repetition."""
EMERGENCY_STOPS = (MessageId.CONDITIONAL_STOP, MessageId.UNCONDITIONAL_STOP)
RADIO_LEVELS = (Level.L2, Level.L3)
SUPERVISED_MODES = (Mode.FS, Mode.LS, Mode.OS, Mode.AD, Mode.SM)
"""Those with an authority."""
UNKNOWN_NID_BG = LAST_KNOWN_RBC = 16383
IRREVOCABLE = 255
"""NID_TSR."""
STANDSTILL = 127
"""V_TRAIN, from version 2.3."""


# Plain numbers, because looking a member up in an enum is slow enough to show per message.
class TrackPacket:
    """NID_PACKET from track to train. A name that ends in _1 exists only in system version 1.1."""

    COVER_MARKER = 0
    VERSION_ORDER = 2
    NATIONAL_VALUES = 3
    LINKING = 5
    COVER_ORDER = 6
    LEVEL_1_MA = 12
    SR_DISTANCE_FROM_LOOP = 13
    LEVEL_2_3_MA = 15
    REPOSITIONING = 16
    GRADIENTS = 21
    SPEEDS = 27
    FRMCS_HANDOVER_ORDER = 31
    FRMCS_SESSION_ORDER = 32
    TRACTION_CHANGE = 39
    CURRENT_CHANGE = 40
    LEVEL_ORDER = 41
    SESSION_ORDER = 42
    OUTSIDE_DATA = 44
    RADIO_NETWORK = 45
    CONDITIONAL_LEVEL_ORDER = 46
    SHUNTING_GROUPS = 49
    AXLE_LOAD_SPEEDS = 51
    BRAKING_DISTANCE = 52
    REQUEST_PARAMETERS = 57
    REPORT_PARAMETERS = 58
    SR_GROUPS = 63
    TSR_INHIBITION = 64
    TSR = 65
    TSR_REVOCATION = 66
    METAL_MASSES = 67
    TRACK_CONDITIONS = 68
    PLATFORMS = 69
    ROUTE_SUITABILITY = 70
    ADHESION = 71
    PLAIN_TEXT = 72
    PLAIN_TEXT_SINCE_2_2 = 73
    FIXED_TEXT_SINCE_2_2 = 74
    FIXED_TEXT = 76
    GEOGRAPHICAL_POSITION = 79
    MODE_PROFILE = 80
    LEVEL_CROSSING = 88
    TRACK_FREE_TO_BORDER = 90
    HANDOVER_ORDER = 131
    DANGER_FOR_SHUNTING = 132
    RADIO_INFILL_AREA = 133
    LOOP_MARKER = 134
    STOP_SHUNTING = 135
    INFILL_REFERENCE = 136
    STOP_IF_IN_SR = 137
    REVERSING_AREA = 138
    REVERSING_SUPERVISION = 139
    RUNNING_NUMBER = 140
    DEFAULT_GRADIENT = 141
    INFILL_SESSION_ORDER = 143
    NO_CONSISTENCY_REACTION = 145
    COVER_MARKER_1 = 200
    BRAKING_VALUES_1 = 203
    TRACK_CONDITIONS_1 = 206
    ROUTE_SUITABILITY_1 = 207
    TRACTION_CHANGE_1 = 239
    NETWORK_TYPE = 245
    DEFAULT_INFORMATION = 254
    HANDOVER_ORDERS = (HANDOVER_ORDER, FRMCS_HANDOVER_ORDER)
    SESSION_ORDERS = (SESSION_ORDER, FRMCS_SESSION_ORDER)


class TrainPacket:
    """NID_PACKET from train to track."""

    POSITION = 0
    POSITION_FROM_TWO_GROUPS = 1
    SUPPORTED_VERSIONS = 2
    TELEPHONE_NUMBERS = 3
    ERROR = 4
    RUNNING_NUMBER = 5
    TRANSITION_GROUP = 9
    CONSIST_LENGTH = 10
    TRAIN_DATA = 11
    DEFAULT_TRAIN_DATA = 12
    REPORTS = (POSITION, POSITION_FROM_TWO_GROUPS)


class Direction:
    """Q_DIR."""

    REVERSE, NOMINAL, BOTH = range(3)


class Side:
    """Q_DIRLRBG, Q_DLRBG and Q_DIRTRAIN."""

    REVERSE, NOMINAL, UNKNOWN = range(3)


class StopOutcome:
    """Q_EMERGENCYSTOP."""

    EOA_MOVED, EOA_KEPT, UNCONDITIONAL, REJECTED = range(4)
    IGNORED_IN_VERSION_1 = 1


class PositionStatus(IntEnum):
    """Q_STATUS."""

    INVALID, VALID, UNKNOWN = range(3)


class Integrity(IntEnum):
    """Q_LENGTH."""

    NO_INFORMATION, CONFIRMED_BY_DEVICE, CONFIRMED_BY_DRIVER, LOST = range(4)


class Reaction(IntEnum):
    """M_NVCONTACT and Q_LINKREACTION."""

    TRIP, SERVICE_BRAKE, NONE = range(3)


class RequestReason(IntFlag):
    """Q_MARQSTREASON."""

    START = 1
    NEARING_END = 2
    TIMER_EXPIRING = 4
    DESCRIPTION_DELETED = 8
    TRACK_FREE_TO_BORDER = 16


class Fault(IntEnum):
    """M_ERROR."""

    LINKING = 0
    LINKED_GROUP = 1
    UNLINKED_GROUP = 2
    MESSAGE_CONTENT = 3
    MESSAGE_SEQUENCE = 4
    CONTACT_LOST = 5
    SAFETY_CRITICAL = 6
    DOUBLE_LINKING = 7
    DOUBLE_REPOSITIONING = 8
    ODOMETER_IMPAIRED = 9
    ODOMETER_UNSAFE = 10


def version_number(version: str) -> int:
    return M_VERSIONS[version]


def is_version_1(version: str) -> bool:
    return version.startswith("1.")


def level_name(level: Level) -> str:
    return level.name.removeprefix("L")
