"""Habits and faults of real modems that the emulated one can take on."""

from enum import StrEnum


class Quirk(StrEnum):
    NUMERIC = "numeric"
    """Starts with numeric result codes."""
    DOUBLE_ECHO = "double-echo"
    """Echoes each command line twice, even after ATE0."""
    SPLIT = "split"
    """Writes its replies one octet at a time."""
    NOISE = "noise"
    """Puts NULs, octets that are not text and a vendor's report before each result."""
    SHORT_LINE_ENDS = "short-line-ends"
    """Leaves out the first CR of each line."""
    NO_OK_AFTER_CPIN = "no-ok-after-cpin"
    NO_ESCAPE = "no-escape"
    """Ignores +++."""
    IGNORE_DTR = "ignore-dtr"
    """Keeps the call when the port is closed, so that the next user finds it in data mode."""
    NO_CIRCUIT = "no-circuit"
    """Refuses circuit data, as most LTE dongles do."""
    NO_PACKET = "no-packet"
    NO_MULTIPLEXER = "no-multiplexer"
    NO_SIM = "no-sim"
    SILENT = "silent"
