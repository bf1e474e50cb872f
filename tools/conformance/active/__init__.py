"""Drive equipment through cases. A file for `railemu test-rbc --cases` imports what it needs from here."""

from .case import Failed, Skipped, require
from .rbc.bench import RbcBench
from .rbc.bench import case as rbc_case

__all__ = ["Failed", "RbcBench", "Skipped", "rbc_case", "require"]
