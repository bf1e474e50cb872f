"""The top of the report: did it pass, and why did each train stop?"""

from collections import Counter

from ..view.words import clock_time
from .bounded import Ends
from .markup import Content, Markup, Rows, badge, callout, folded, moment, note, table, tag
from .run import Run
from .stops import Stop, is_planned
from .values import amount, counted, name, words

_FEW_STOPS = 5
_ENDINGS = {
    "finished": ", until it had finished",
    "duration": ", until its time was up",
    "interrupted": ", until it was interrupted",
    "failed": ", until it broke off",
    "stopped": ", until it was stopped",
}


def verdict_badge(run: Run) -> Markup:
    if run.cut_short:
        return badge("Cut short", "warn")
    if run.summary["passed"] is not True:
        return badge("Failed", "bad")
    # A service judges no expectations.
    return badge("No failure" if run.fact("service") else "Passed", "good")


def circumstances(run: Run) -> str:
    speed = run.fact("speed")
    clocks = {
        "virtual": "virtual time",
        "real": "real clock" + (f" at {amount(speed)}\u00d7" if speed else ""),
    }
    parts = [
        run.fact("service") and f"Service {name(run.fact('service'))}",
        f"Ran for {clock_time(run.end_s)}{_ENDINGS.get(name(run.fact('ended')), '')}",
        clocks.get(name(run.fact("clock"))),
        None if run.fact("seed") is None else f"seed {name(run.fact('seed'))}",
    ]
    return " · ".join(filter(None, parts))


def problems(run: Run) -> Content:
    """Whatever kept the run from passing, and what is missing from its record."""
    failures = run.summary.get("failures")
    found: list[Content] = [words(failure) for failure in failures] if isinstance(failures, list) else []
    found += [
        (tag("strong", "Not met: "), words(each.get("that")), tag("small", words(each.get("found"))))
        for each in run.listed("expectations")
        if not each.get("passed")
    ]
    cut = (
        f"The run left no summary, so it has no verdict: it was killed or is still going. "
        f"This is what it recorded up to {clock_time(run.end_s)}."
    )
    return [callout(found, "bad"), callout([cut] * run.cut_short + run.flaws, "warn")]


def header(run: Run) -> Content:
    description = run.fact("description")
    return [
        tag("h1", run.name, verdict_badge(run)),
        tag("p", words(description), kind="lead") if description else None,
        note(circumstances(run)),
        problems(run),
        _judgements(run),
    ]


def _judgements(run: Run) -> Content:
    expectations = run.listed("expectations")
    met = sum(bool(each.get("passed")) for each in expectations)
    judged: Rows = [
        [
            badge("met", "good") if each.get("passed") else badge("not met", "bad"),
            words(each.get("that")),
            words(each.get("found")),
        ]
        for each in expectations
    ]
    warnings: Rows = [
        [
            moment(event["t"], None if event.get("engine") is None else name(event["engine"])),
            name(event["node"]),
            words(event.get("text") or event["event"]),
        ]
        for event in (row.event for row in run.log.warnings)
    ]
    return [
        folded(
            f"{met} of {counted(len(expectations), 'expectation')} met",
            table(["", "Expected", "Found"], judged, figures=3),
        ),
        folded(
            counted(run.log.warnings.seen, "warning"), table(["Time", "Node", "Warning"], warnings, figures=3)
        ),
    ]


def stops(run: Run) -> Content:
    unplanned, planned = run.stops.unplanned, run.stops.planned
    if not (run.journeys.drawn or unplanned.seen or planned.seen):
        return None
    causes = ", ".join(
        f"{cause} {count}" for cause, count in Counter(s.cause for s in unplanned).most_common()
    )
    few = not unplanned.seen and planned.seen <= _FEW_STOPS
    return [
        note(f"Unplanned stops by cause: {causes}") if unplanned.seen > _FEW_STOPS else None,
        _stop_table(run, unplanned) if unplanned.seen else tag("p", "No train made an unplanned stop."),
        folded(counted(planned.seen, "planned stop"), _stop_table(run, planned), opened=few),
    ]


def _stop_table(run: Run, listed: Ends[Stop]) -> Content:
    rows: Rows = [
        [
            stop.engine,
            moment(stop.t, stop.engine),
            badge(stop.cause, "plain" if is_planned(stop.cause) else "warn"),
            (stop.text, (tag("small", moment(t, stop.engine), " ", text) for t, text in stop.clues)),
            amount(stop.at_m, "m"),
            amount(stop.until_s - stop.t, "s")
            if stop.until_s is not None
            else f"{amount(run.end_s - stop.t, 's')}, to the end",
        ]
        for stop in sorted(listed, key=lambda stop: stop.t)
    ]
    left_out = listed.seen - len(rows)
    return [
        table(["Train", "Time", "Cause", "Why", "Place", "Stood for"], rows, figures=4),
        note(f"{left_out:,} more from the middle of the run are in events.jsonl.") if left_out else None,
    ]
