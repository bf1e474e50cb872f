"""Samples held against limits. A limit passes or fails only if its confidence bound does."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from math import ceil, inf, isfinite
from statistics import fmean, median
from typing import Any

from .confidence import Estimate, percentile, ratio, trials_needed
from .limits import Limit, Limits
from .samples import Direction, Measure, Mode, Sample

PASS, FAIL, UNDECIDED = "pass", "fail", "too few samples"
MAX_CAUSES_LISTED = 20

_ALL_SHOWN_AS_PERCENT = 99
"""No number of samples proves a limit of 100 %. It passes, unbroken, with as many as this share needs."""
_PERIODS = (Measure.INTERFERENCE, Measure.ERROR_FREE)
_HOUR_S = 3600


class Evidence:
    """The samples of one bench, held compactly."""

    def __init__(self, samples: Iterable[Sample], slowest_setup_s: float = inf) -> None:
        def numbers() -> "array[float]":
            return array("d")

        self.values: dict[tuple[Measure, Direction | None], array[float]] = defaultdict(numbers)
        self.cut_short: dict[Direction | None, array[float]] = defaultdict(numbers)
        self.clean_calls_s = numbers()
        self.failures: Counter[Measure] = Counter()
        self.causes: Counter[str] = Counter()
        self.slow_setups = 0
        for sample in samples:
            if sample.measure is Measure.SETUP and (sample.value or 0) > slowest_setup_s:
                sample = Sample(sample.t, sample.measure, failure=f"it took over {slowest_setup_s:g} s")
                self.slow_setups += 1
            if sample.failure is not None:
                self.failures[sample.measure] += 1
                self.causes[f"{sample.measure.mishap}: {sample.failure}"] += 1
            if sample.value is None:
                continue
            if sample.cut_short:
                self.cut_short[sample.direction].append(sample.value)
            else:
                self.values[sample.measure, sample.direction].append(sample.value)
            if sample.clean:
                self.clean_calls_s.append(sample.value)

    def directions(self, measure: Measure) -> list[Direction | None]:
        disturbed: list[Direction | None] = [
            way for way in ("up", "down", "loop") if self.values.get((Measure.INTERFERENCE, way))
        ]
        return disturbed if measure in _PERIODS and disturbed else [None]


def judge(samples: Iterable[Sample], limits: Limits, mode: Mode) -> dict[str, Any]:
    evidence = Evidence(samples, limits.slowest_setup_s)
    checks = [
        _check(evidence, limit, direction, limits.confidence)
        for limit in limits.limit
        if limit.measure.mode == mode
        for direction in evidence.directions(limit.measure)
    ]
    verdicts = {check["verdict"] for check in checks}
    return {
        "confidence": limits.confidence,
        "verdict": FAIL if FAIL in verdicts else PASS if verdicts == {PASS} else UNDECIDED,
        "checks": checks,
        "measures": [figures for measure in Measure if (figures := _figures(evidence, measure))],
        "failures": dict(evidence.causes.most_common(MAX_CAUSES_LISTED)),
    }


def _figures(evidence: Evidence, measure: Measure) -> dict[str, Any] | None:
    values = [value for (kind, _), taken in evidence.values.items() if kind is measure for value in taken]
    if not values and not evidence.failures[measure]:
        return None
    kinds: dict[str, Callable[[list[float]], float]] = {
        "min": min,
        "median": median,
        "mean": fmean,
        "max": max,
    }
    return {
        "measure": measure.value,
        "title": measure.label,
        "unit": measure.unit,
        "samples": len(values),
        "failures": evidence.failures[measure],
        **{name: round(of(values), 4) if values else None for name, of in kinds.items()},
    }


def _check(
    evidence: Evidence, limit: Limit, direction: Direction | None, confidence: float
) -> dict[str, Any]:
    if limit.percent is None:
        counts, found = _rate(evidence, limit, confidence)
    else:
        counts, found = _share(evidence, limit, limit.percent, direction, confidence)
    verdict = UNDECIDED
    if found is not None:
        best, worst = (-found.high, -found.low) if limit.at_least else (found.low, found.high)
        bound = -limit.bound if limit.at_least else limit.bound
        verdict = FAIL if _breaks(limit, best, bound) else UNDECIDED if _breaks(limit, worst, bound) else PASS
    if (
        verdict == FAIL
        and limit.measure is Measure.SETUP_ERRORS
        and counts["beyond"] == evidence.slow_setups == 1
    ):
        # Among very few calls one failure is significant, but one call that did connect is no such evidence.
        verdict = UNDECIDED
    if verdict != UNDECIDED:
        counts["more_needed"] = None
    figures = dict.fromkeys(Estimate._fields, inf) if found is None else found._asdict()
    return {
        "measure": limit.measure.value,
        "direction": direction,
        "title": limit.measure.label + (f", {direction}" if direction else ""),
        "limit": str(limit),
        "bound": limit.bound,
        "share": limit.percent and limit.percent / 100,
        "unit": limit.measure.unit,
        "verified": limit.verified,
        "certainty": limit.certainty,
        "source": limit.source,
        **counts,
        **{name: round(value, 6) + 0.0 if isfinite(value) else None for name, value in figures.items()},
        "verdict": verdict,
    }


def _breaks(limit: Limit, value: float, bound: float) -> bool:
    return value >= bound if limit.below else value > bound


def _rate(evidence: Evidence, limit: Limit, confidence: float) -> tuple[dict[str, Any], Estimate | None]:
    if limit.measure is Measure.SETUP_ERRORS:
        events = evidence.failures[Measure.SETUP]
        trials = samples = events + len(evidence.values[Measure.SETUP, None])
        scale, unit, needed = 1, "calls", f"{trials_needed(limit.bound, confidence)} calls"
    else:
        # Each second of a call is one trial.
        calls_s = evidence.values[Measure.CALL, None]
        events, samples = evidence.failures[Measure.CALL], len(calls_s)
        trials, scale, unit = max(ceil(sum(calls_s)), events), _HOUR_S, "hours of calls"
        needed = f"{trials_needed(limit.bound / scale, confidence) / scale:.3g} h of calls"
    found = Estimate(*(scale * figure for figure in ratio(events, trials, confidence))) if trials else None
    more = max(trials_needed(limit.bound / scale, confidence, events) - trials, 1)
    counts = {"samples": samples, "beyond": events, "needed": needed, "more_unit": unit}
    return counts | {"more_needed": more if scale == 1 else ceil(more / scale * 10) / 10}, found


def _share(
    evidence: Evidence, limit: Limit, percent: float, direction: Direction | None, confidence: float
) -> tuple[dict[str, Any], Estimate | None]:
    """Worked out on values of which more is worse, so those with a lower limit change their sign."""
    measure, sign = limit.measure, -1 if limit.at_least else 1
    values = [sign * value for value in evidence.values[measure, direction]]
    if measure is not Measure.SETUP:  # Failed set-ups have a limit of their own.
        values += [inf] * evidence.failures[measure]
    beyond = sum(_breaks(limit, value, sign * limit.bound) for value in values)
    if measure is Measure.ERROR_FREE:
        values += [-value for value in evidence.cut_short[direction] if value >= limit.bound]
    # A faultless network has no periods to count, so its calls count instead. They never outweigh a fault.
    if measure is Measure.INTERFERENCE and not beyond:
        values += [0.0] * len(evidence.clean_calls_s)
    elif measure is Measure.ERROR_FREE and not beyond:
        values += [-value for value in evidence.clean_calls_s if value >= limit.bound]
    chance = 1 - (percent if percent < 100 else _ALL_SHOWN_AS_PERCENT) / 100
    needed, more = trials_needed(chance, confidence), trials_needed(chance, confidence, beyond) - len(values)
    counts = {"samples": len(values), "beyond": beyond, "needed": f"{needed} samples"}
    counts |= {"more_needed": max(more, 1), "more_unit": "samples"}
    if not values:
        return counts, None
    values.sort()
    if percent < 100:
        value, low, high = percentile(values, percent / 100, confidence)
    else:
        value, low, high = values[-1], values[-1], values[-1] if len(values) >= needed else inf
    return counts, Estimate(value, low, high) if sign > 0 else Estimate(-value, -high, -low)
