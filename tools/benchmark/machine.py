"""The hardware and software that the figures belong to."""

import os
import platform
import re
import resource
from importlib.metadata import version
from pathlib import Path
from typing import Any

_LIBRARIES = ("railemu", "uvloop", "construct", "cryptography")


def descriptor_limit() -> int:
    return resource.getrlimit(resource.RLIMIT_NOFILE)[1]


def survey() -> dict[str, Any]:
    model = re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return {
        "processor": model[1] if model else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "memory_gib": round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30),
        "system": f"{platform.system()} {platform.release()}",
        "descriptors": descriptor_limit(),
        "load_average": round(os.getloadavg()[0], 2),
        "versions": {"Python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}},
    }


def describe(machine: dict[str, Any]) -> str:
    versions = ", ".join(f"{name} {number}" for name, number in machine["versions"].items())
    return (
        "{processor}, {cores} cores, {memory_gib} GiB; {system}, {descriptors:,} descriptors a process; "
        "load average {load_average} at the start.\n"
    ).format_map(machine) + f"{versions}."
