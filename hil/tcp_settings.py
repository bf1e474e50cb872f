"""The values of SUBSET-037-1 table 6 that Linux keeps for a whole network namespace, and not for a socket."""

from pathlib import Path

SETTINGS_FOLDER = Path("/proc/sys/net/ipv4")

_WANTED = {
    "tcp_sack": (range(1, 2), 1),
    "tcp_timestamps": (range(1), 0),
    "tcp_retries2": (range(1, 6), 2),
    "tcp_early_retrans": (range(3), 0),
    # From Linux 6.11 and 6.15.
    "tcp_rto_min_us": (range(1_000_000, 5_000_001), 3_000_000),
    "tcp_rto_max_ms": (range(5000, 2**31), 5000),
}
"""The allowed values, and the recommended one."""


def departures() -> list[str]:
    """As the arguments of `sysctl -w` that would mend them. railemu itself changes nothing."""
    found = []
    for name, (allowed, recommended) in _WANTED.items():
        try:
            if int((SETTINGS_FOLDER / name).read_text()) not in allowed:
                found.append(f"net.ipv4.{name}={recommended}")
        except (OSError, ValueError):
            continue
    return found
