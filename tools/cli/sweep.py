"""`railemu sweep`: a scenario over a grid of settings and seeds."""

import hashlib
import json
import re
import signal
import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from math import floor, log10
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...codecs.errors import InputError, OperationError

if TYPE_CHECKING:
    from ..sweep.estimate import Estimate
    from ..sweep.journal import Journal
    from ..sweep.results import PointResult
    from ..sweep.task import Outcome, Task

MAX_FAILURES_SHOWN = 10


def command(
    scenario: Annotated[str, Argument(help="A scenario file or a built-in name.")],
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="Values to try, also as FROM..TO:STEP. Repeat it for a grid."),
    ] = None,
    fixed: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting for every run.")
    ] = None,
    runs: Annotated[int, Option(min=1, help="Runs at each point, each with the next seed.")] = 10,
    seed: Annotated[int | None, Option(min=0, help="The first seed. By default, the scenario's.")] = None,
    measure: Annotated[
        list[str] | None,
        Option(
            metavar="PATH", help="A figure of summary.json to show and plot, such as trains.*.distance_m."
        ),
    ] = None,
    confidence: Annotated[float, Option(help="The level of the confidence intervals.")] = 0.95,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder, or that of a sweep to go on with.")
    ] = None,
    jobs: Annotated[
        int | None, Option(min=1, max=1024, help="Processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="URL", help="Run on this Dask cluster instead.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object for each point.")] = False,
) -> None:
    """Run a scenario over a grid of settings and seeds in virtual time. Repeat the command to resume it."""
    from ..sweep import cluster, local
    from ..sweep.grid import build_grid
    from ..sweep.journal import Journal
    from ..sweep.measures import check_measure
    from ..sweep.results import collect, write_results
    from ..sweep.task import VERSION, Task

    if not 0.5 <= confidence <= 0.9999:
        raise InputError(f"--confidence must be from 0.5 to 0.9999, not {confidence}")
    if jobs and scheduler:
        raise InputError("--jobs is for this machine; with --scheduler, the cluster's workers set the number")
    asked = list(dict.fromkeys(measure or []))
    for path in asked:
        check_measure(path)
    points = build_grid(scenario, fixed or [], vary or [], runs)
    name = points[0].scenario.name
    first_seed = points[0].scenario.seed if seed is None else seed
    seeds = range(first_seed, first_seed + runs)
    heading = {"railemu": VERSION, "scenario": name, "set": fixed or []}
    folder = out or _default_folder(name, f"{VERSION} {points[0].fingerprint} {list(points[0].texts)}")

    with closing(Journal(folder, {**heading, "vary": list(points[0].texts)}, points)) as journal:
        # Seed by seed, so that a sweep cut short has something for every point.
        tasks = [Task(point, s) for s in seeds for point in points if (point.label, s) not in journal.done]
        total, stopped = len(points) * runs, None
        if len(tasks) < total:
            _say(f"{total - len(tasks)} of {total} runs are already in {folder}")
        if tasks:
            outcomes = (
                cluster.run_on_cluster(tasks, scheduler, _say)
                if scheduler
                else local.run_locally(tasks, jobs or local.usable_cores())
            )
            stopped = _record(outcomes, journal, total - len(tasks), total)
        results = collect(journal, points, seeds, asked, confidence)
        write_results(folder, {**heading, "seeds": [seeds[0], seeds[-1]], "confidence": confidence}, results)
        if any(result.figures for result in results):
            _show(folder, results, asked, confidence, as_json)
    if stopped:
        raise stopped
    if failed := sum(len(result.errors) for result in results):
        raise OperationError(f"{failed} of {total} runs failed; {folder / 'runs.csv'} says why")


def _default_folder(name: str, identity: str) -> Path:
    """The same for the same command, so that repeating it resumes."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:60]
    return Path("runs", f"sweep-{stem}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _record(
    outcomes: Generator[tuple["Task", "Outcome"], None, None], journal: "Journal", done: int, total: int
) -> OperationError | None:
    """Keep each run as it ends, showing progress. Gives what stopped the sweep early, if anything did."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    failures = 0
    # SIGINT too, since a shell starts a background job with it ignored.
    stops = signal.SIGINT, signal.SIGTERM
    before = {number: signal.signal(number, signal.default_int_handler) for number in stops}
    try:
        with closing(outcomes), Progress(*columns, console=console, disable=not console.is_terminal) as bar:
            runs = bar.add_task("Runs", total=total, completed=done)
            for task, outcome in outcomes:
                journal.add(task.point, task.seed, outcome)
                done += 1
                bar.advance(runs)
                failures += "error" in outcome
                if "error" in outcome and failures <= MAX_FAILURES_SHOWN:
                    _say(f"{task.point.label} seed={task.seed} failed: {outcome['error']}".strip())
                if not console.is_terminal and done * 20 // total > (done - 1) * 20 // total:
                    _say(f"{done} of {total} runs")
    except KeyboardInterrupt:
        return OperationError(
            f"interrupted after {done} of {total} runs; the same command goes on from there"
        )
    except OperationError as error:
        return error
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    return None


def _show(
    folder: Path, results: Sequence["PointResult"], asked: list[str], level: float, as_json: bool
) -> None:
    from ..sweep.chart import plot_sweep
    from ..sweep.journal import FORMAT
    from ..sweep.results import shown_measures, varying
    from ..table import print_table

    measures = shown_measures(results, asked)
    first = results[0].point
    meaning = f"mean and {level * 100:g} % confidence interval"
    plotted = asked or varying(results, measures) or measures
    plot_sweep(folder / "plot.png", f"{first.scenario.name}: {meaning}", results, plotted)
    if as_json:
        for result in results:
            print(json.dumps({"format": FORMAT, **result.as_json()}))
        return
    rows = [
        [
            *result.point.texts.values(),
            str(len(result.figures)),
            *map(_cell, map(result.estimates.get, measures)),
        ]
        for result in results
    ]
    heads = [measure.replace(".*.", ".*.\n", 1) for measure in measures]
    print_table([*first.texts, "runs", *heads], rows, left=len(first.texts))
    print(f"Each figure is a {meaning}. All figures and a plot are in {folder}")


def _cell(found: "Estimate | None") -> str:
    if found is None:
        return "-"
    margin = 0 if found.high is None else found.high - found.mean
    if margin < 1e-9:
        return f"{found.mean:.6g}"
    decimals = max(0, 1 - floor(log10(margin)))
    return f"{found.mean:.{decimals}f} ± {margin:.{decimals}f}"
