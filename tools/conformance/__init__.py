"""The passive judge: what a capture shows to be against the standards, and what it cannot show."""

from .finding import Finding
from .judge import Judge, judge_capture
from .rule import Rule, Severity, Side

__all__ = ["Finding", "Judge", "Rule", "Severity", "Side", "judge_capture"]
