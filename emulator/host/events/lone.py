"""Warnings of a train or an RBC that was started by itself, to face other equipment."""

from ..event import Event, declare


@declare("service.unanswered")
class RequestUnanswered(Event):
    """A lone train's request has had no answer for 15 s."""

    engine: int
    message: int


@declare("service.error_report")
class ErrorReport(Event):
    """A lone train sent, or a lone RBC received, an error report. `error` is its M_ERROR."""

    engine: int
    error: int
