"""Many authenticated sessions against an RBC, at a set rate."""

from .plan import Plan
from .result import Result
from .workers import run_load

__all__ = ["Plan", "Result", "run_load"]
