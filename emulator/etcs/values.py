"""Fixed values of SUBSET-026 A.3.1, and codes that both ends of a session use."""

from enum import IntEnum, IntFlag

from ...codecs.etcs import MessageId
from ...codecs.etcs.language import M_VERSIONS

SET_UP_TRIES = 3
REPETITIONS = 3
REPEAT_WAIT_S = 15.0
REQUEST_CYCLE_S = 60.0
SESSION_HOLD_S = 300.0
RECONNECT_AFTER_S = 60.0
ACKNOWLEDGE_WITHIN_S = 5.0
KEPT_BEHIND_M = 300.0

NEVER = 255
"""In the 8-bit times: no limit, no request or no repetition."""
EMERGENCY_STOPS = (MessageId.CONDITIONAL_STOP, MessageId.UNCONDITIONAL_STOP)


# Plain numbers, because looking a member up in an enum is slow enough to show per message.
class TrackPacket:
    """NID_PACKET from track to train."""

    NATIONAL_VALUES = 3
    LINKING = 5
    LEVEL_1_MA = 12
    LEVEL_2_3_MA = 15
    GRADIENTS = 21
    SPEEDS = 27
    LEVEL_ORDER = 41
    SESSION_ORDER = 42
    REQUEST_PARAMETERS = 57
    REPORT_PARAMETERS = 58
    TSR = 65
    TSR_REVOCATION = 66
    TRACK_CONDITIONS = 68
    PLAIN_TEXT = 72
    FIXED_TEXT = 76
    MODE_PROFILE = 80
    HANDOVER_ORDER = 131
    RADIO_INFILL_AREA = 133
    LOOP_MARKER = 134
    INFILL_REFERENCE = 136


class TrainPacket:
    """NID_PACKET from train to track."""

    POSITION = 0
    POSITION_FROM_TWO_GROUPS = 1
    SUPPORTED_VERSIONS = 2
    TELEPHONE_NUMBERS = 3
    ERROR = 4
    RUNNING_NUMBER = 5
    TRAIN_DATA = 11
    REPORTS = (POSITION, POSITION_FROM_TWO_GROUPS)


class Direction:
    """Q_DIR."""

    REVERSE, NOMINAL, BOTH = range(3)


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
    DESCRIPTION_DELETED = 8


class Fault(IntEnum):
    """M_ERROR."""

    LINKING = 0
    MESSAGE_CONTENT = 3
    MESSAGE_SEQUENCE = 4
    CONTACT_LOST = 5


def version_number(version: str) -> int:
    return M_VERSIONS[version]


def is_version_1(version: str) -> bool:
    return version.startswith("1.")
