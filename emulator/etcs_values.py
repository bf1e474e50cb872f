"""Fixed values of SUBSET-026 A.3.1, and codes that both ends of a session use."""

from enum import IntEnum, IntFlag

from ..codecs.etcs.language import M_VERSIONS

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
