"""Many authenticated sessions against an RBC, at a set rate."""

from .fleet import Driving, lay_out
from .plan import Plan
from .result import Result
from .workers import run_load

__all__ = ["Driving", "Plan", "Result", "lay_out", "run_load"]
