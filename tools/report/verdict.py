"""The top of the report: did it pass, and why did each train stop?"""

from ..view.words import clock_time
from .log import Log
from .markup import Content, Markup, Rows, badge, callout, folded, note, table, tag
from .run import Run
from .timeline import Timeline
from .values import amount, counted, name, words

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
    services = [name(folder.fact("service")) for folder in run.folders if folder.fact("service")]
    ending = _ENDINGS.get(name(run.fact("ended")), "") if len(run.folders) == 1 else ""
    parts = [
        f"Service{'s' * (len(services) > 1)} {', '.join(services)}" if services else None,
        run.started.day and f"Started at {run.started.of_day(0)} on {run.started.day}",
        f"Ran for {clock_time(run.end_s)}{ending}",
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
    unchecked = run.summary.get("unchecked")
    doubts = [f"Not checked: {words(each)}" for each in unchecked] if isinstance(unchecked, list) else []
    return [callout(found, "bad"), callout([cut] * run.cut_short + run.flaws + doubts, "warn")]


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
    return [
        folded(
            f"{met} of {counted(len(expectations), 'expectation')} met",
            table(["", "Expected", "Found"], judged, figures=3),
        ),
        warning_list(run.log, run.timeline),
    ]


def warning_list(log: Log, timeline: Timeline) -> Content:
    rows: Rows = [
        [timeline.moment(row.t, row.engine or None), row.who, row.describe()[0]] for row in log.warnings
    ]
    listed = table(["Time", "Where", "Warning"], rows, figures=3, left_out=log.warnings.left_out)
    return folded(counted(log.warnings.seen, "warning"), listed)


def stops(run: Run) -> Content:
    if not (run.journeys.drawn or run.stops.unplanned.seen or run.stops.planned.seen):
        return None
    return run.stops.section(run.timeline, run.end_s, "No train made an unplanned stop.")
