"""The cases of `test-train`. Clauses are numbered as in the issues 4.0.0 of SUBSET-026 and SUBSET-037.

A case fails a unit only for what is demanded of every unit of its version, as the radio and the brakes show
it. Where the unit or its driver has a choice, each lawful one passes, or the case is skipped.
"""

from ..bench import NEEDS, SUITE
from . import (
    authorities,
    balises,
    baseline_4,
    borders,
    consistency,
    missions,
    reports,
    sessions,
    speeds,
    stops,
)

__all__ = [
    "FIRST_CONTACT",
    "NEEDS",
    "SUITE",
    "authorities",
    "balises",
    "baseline_4",
    "borders",
    "consistency",
    "missions",
    "reports",
    "sessions",
    "speeds",
    "stops",
]

(FIRST_CONTACT,) = SUITE.cases(["session-opens"])
