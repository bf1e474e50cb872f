"""`[[expect]]`: what must be true of a run, judged as its events go by."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, Self

from pydantic import Field, model_validator

from .base import Table
from .paths import identities, select, split_path
from .patterns import Pattern, describe, fits, is_number, matches
from .spelling import misspellings
from .validation import suggest


class Expectation(Table):
    that: str = Field(min_length=1)
    """The sentence shown in the summary and the report. Give also one of `event`, `sequence` and `summary`.
    """
    event: str | None = None
    """Count the events of this name whose fields fit `where`. Without a bound there must be at least one."""
    where: Pattern = Field(default_factory=dict)
    """A pattern of the event's fields."""
    distinct: str | None = None
    """Count the different values of this field instead."""
    sequence: tuple[Pattern, ...] = ()
    """Patterns of events that must come in this order, with any others between them."""
    summary: str | None = None
    """A path into `summary.json`; every value there must be within the bounds. An entry of a list is `*` for
    all, its `name`, `engine`, `id` or `train_number`, or `[0]` for the first. A path that leads nowhere
    fails, and so does `*` over an empty list.
    """
    min: float | None = None
    """The least that the count or value may be."""
    max: float | None = None
    """The most that it may be."""
    equals: Any = None
    """What it must be."""
    from_s: float = Field(0, ge=0)
    """Earlier events are not counted."""
    until_s: float | None = Field(None, ge=0)
    """Later events are not counted."""

    @property
    def bounded(self) -> bool:
        return any(bound is not None for bound in (self.min, self.max, self.equals))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.event is not None, bool(self.sequence), self.summary is not None].count(True) != 1:
            raise ValueError("give exactly one of event, sequence and summary")
        if self.event is None and (self.where or self.distinct):
            raise ValueError("where and distinct go with event")
        if self.sequence and (self.bounded or not all("event" in step for step in self.sequence)):
            raise ValueError("each step of a sequence names an event, and it takes no min, max or equals")
        if self.summary is not None and (not self.bounded or self.from_s or self.until_s is not None):
            raise ValueError("a summary value takes min, max or equals, and no time span")
        if self.event is not None and self.equals is not None and not is_number(self.equals):
            raise ValueError("equals is a number of events here; put the values of fields under where")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        if self.until_s is not None and self.until_s < self.from_s:
            raise ValueError("until_s is before from_s")
        return self

    @property
    def patterns(self) -> list[Pattern]:
        return list(self.sequence) if self.event is None else [{"event": self.event, **self.where}]

    def misspellings(self) -> list[str]:
        counted = {} if self.distinct is None else {self.distinct: None}
        return [slip for pattern in self.patterns for slip in misspellings(counted | pattern)]

    def allows(self, value: Any) -> bool:
        if not self.bounded:
            return bool(value >= 1)
        if self.equals is not None and not fits(self.equals, value):
            return False
        bounds = {name: bound for name, bound in (("min", self.min), ("max", self.max)) if bound is not None}
        return not bounds or fits(bounds, value)

    @property
    def wanted(self) -> str:
        parts = [] if self.equals is None else [str(self.equals)]
        parts += [] if self.min is None else [f"at least {self.min:g}"]
        parts += [] if self.max is None else [f"at most {self.max:g}"]
        return " and ".join(parts) or "at least 1"


class Sight(Protocol):
    """What a node that runs by itself knows of its scenario's run."""

    def sees_all(self, pattern: Mapping[str, Any]) -> bool:
        """False if other nodes would add events that fit."""

    def has_figure(self, path: str) -> bool: ...


class _Progress:
    """How far the events have got with one expectation."""

    def __init__(self, expectation: Expectation) -> None:
        self.expectation = expectation
        self.pattern = {"event": expectation.event, **expectation.where}
        self.count = 0
        self.values: set[str] = set()

    def concerns(self, name: str) -> bool:
        return any(fits(step["event"], name) for step in self.expectation.sequence or (self.pattern,))

    def feed(self, event: Mapping[str, Any]) -> None:
        rule = self.expectation
        if event["t"] < rule.from_s or (rule.until_s is not None and event["t"] > rule.until_s):
            return
        if rule.sequence:
            self.count += self.count < len(rule.sequence) and matches(rule.sequence[self.count], event)
        elif matches(self.pattern, event):
            self.count += 1
            if rule.distinct is not None and rule.distinct in event:
                self.values.add(repr(event[rule.distinct]))

    def is_settled(self, sight: Sight) -> bool:
        """Whether the events of other nodes could not change the verdict."""
        rule = self.expectation
        if rule.summary is not None:
            return sight.has_figure(rule.summary)
        if all(map(sight.sees_all, rule.patterns)):
            return True
        most = rule.max if rule.equals is None else rule.equals
        if most is None:
            return self.verdict()[0]
        return bool((self.count if rule.distinct is None else len(self.values)) > most)

    def verdict(self) -> tuple[bool, str]:
        rule = self.expectation
        if rule.sequence:
            steps = len(rule.sequence)
            if self.count == steps:
                return True, f"all {steps} steps in order"
            return (
                False,
                f"step {self.count + 1} of {steps} never came: {describe(rule.sequence[self.count])}",
            )
        if rule.distinct is None:
            return rule.allows(self.count), f"{self.count} of {describe(self.pattern)}, wanted {rule.wanted}"
        if self.count and not self.values:
            return False, f"{rule.event} has no field {rule.distinct}"
        found = f"{len(self.values)} values of {rule.distinct} in {describe(self.pattern)}"
        return rule.allows(len(self.values)), f"{found}, wanted {rule.wanted}"


class Judge:
    def __init__(self, expectations: Iterable[Expectation], sight: Sight | None = None) -> None:
        self._sight = sight
        self._progress = [_Progress(expectation) for expectation in expectations]
        self._by_name: dict[str, list[_Progress]] = {}

    def may_concern(self, name: str) -> bool:
        return any(progress.concerns(name) for progress in self._progress)

    def feed(self, event: Mapping[str, Any]) -> None:
        name = event["event"]
        if (concerned := self._by_name.get(name)) is None:
            concerned = self._by_name[name] = [each for each in self._progress if each.concerns(name)]
        for progress in concerned:
            progress.feed(event)

    def verdicts(self, summary: Mapping[str, Any]) -> list[dict[str, Any]]:
        results = []
        for progress in filter(self._can_judge, self._progress):
            rule = progress.expectation
            passed, found = progress.verdict() if rule.summary is None else _judge_summary(rule, summary)
            results.append({"that": rule.that, "passed": passed, "found": found})
            if slips := rule.misspellings():
                results[-1]["misspelt"] = slips
        return results

    def out_of_sight(self) -> list[str]:
        """The sentences of those that have no verdict."""
        return [progress.expectation.that for progress in self._progress if not self._can_judge(progress)]

    def _can_judge(self, progress: _Progress) -> bool:
        return self._sight is None or progress.is_settled(self._sight)


def summary_values(summary: Mapping[str, Any], path: str) -> list[Any]:
    """Every value at a dotted path. Raises LookupError, with the likely fix, where there is none."""
    values: list[Any] = [summary]
    for step in split_path(path):
        values = [inner for value in values for inner in _step_into(value, step)]
    return values


def _step_into(value: Any, step: str) -> list[Any]:
    if isinstance(value, Mapping) and value:
        if step in value or step == "*":
            return [value[step]] if step in value else list(value.values())
        raise LookupError(f"the summary has no {step}; {suggest(step, map(str, value))}")
    if isinstance(value, list | tuple) and value:
        if chosen := select(value, step):
            return [value[place] for place in chosen]
        names = [name for item in value for name in identities(item)[:1]][:10]
        raise LookupError(f"the summary has no entry {step}; use {', '.join([*names, 'a position'])} or *")
    raise LookupError(f"the summary has nothing in which to find {step}")


def _judge_summary(rule: Expectation, summary: Mapping[str, Any]) -> tuple[bool, str]:
    try:
        values = summary_values(summary, rule.summary or "")
    except LookupError as error:
        return False, str(error)
    wrong = [value for value in values if not rule.allows(value)]
    shown = [f"{value:g}" if isinstance(value, float) else str(value) for value in wrong or values]
    more = ", ..." if len(shown) > 5 else ""
    return not wrong, f"{rule.summary} is {', '.join(shown[:5])}{more}, wanted {rule.wanted}"
