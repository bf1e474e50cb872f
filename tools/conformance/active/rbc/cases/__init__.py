"""The cases of `test-rbc`. Clauses are numbered as in the issues 4.0.0 of SUBSET-026 and SUBSET-037.

A case fails an RBC only for what is demanded of every RBC. Where the trackside has a choice, each lawful
one passes, or the case is skipped.
"""

from ..bench import SUITE
from . import authorities, missions, orders, positions, safety, separation, sessions, stamps, tls, versions

__all__ = [
    "FIRST_CONTACT",
    "SUITE",
    "authorities",
    "missions",
    "orders",
    "positions",
    "safety",
    "separation",
    "sessions",
    "stamps",
    "tls",
    "versions",
]

(FIRST_CONTACT,) = SUITE.cases(["version-answers-initiation"])
