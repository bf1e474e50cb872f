"""Many live sessions, standing or moving, made by the generator of `railemu load`."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ...codecs.errors import OperationError
from ...emulator.euroradio.keys import KeyStore
from ...emulator.host import ANY_TCP_PORT
from ...emulator.scenario.loader import build_scenario
from .. import load
from .children import RAILEMU, started
from .machine import descriptor_limit
from .result import Result, Target

_SPARE_DESCRIPTORS = 64
_TRAINS_APART_M = 5000


def on_one_rbc(quick: bool) -> Iterator[Result]:
    return _stand(15_000, 1, quick)


def on_four_rbcs(quick: bool) -> Iterator[Result]:
    """The saturated LTE cell of Sniady and Soler."""
    return _stand(52_000, 4, quick)


def moving(quick: bool) -> Iterator[Result]:
    """Trains that follow each other, so that each block that one clears extends the next one's authority."""
    trains, duration_s = (200, 0.5) if quick else (20_000, 90)
    processes, tracks = 2, 4 if quick else 80
    line = {"track": [{"count": tracks, "length_m": (trains // tracks + 1) * _TRAINS_APART_M}]}
    fleet = load.lay_out(build_scenario(line), trains, duration_s, urls=processes)
    settings = [f"--set=track.{key}={value}" for key, value in line["track"][0].items()]
    with TemporaryDirectory(prefix="railemu-") as folder:
        empty = Path(folder, "line.toml")
        # The keep-alive is that of a bare `railemu rbc`, as in the other benchmarks.
        empty.write_text("[[track]]\n[[rbc]]\nkeep_alive_s = 20\n")
        with started(RAILEMU, "rbc", empty, "--listen", ANY_TCP_PORT) as rbc:
            rbc.address()
            # The line is there for the trains' sake, so its memory counts as theirs.
            idle_kib = processes * rbc.resident_kib()
        plan = partial(load.Plan, sessions=trains, per_minute=10, duration_s=duration_s, moving=fleet)
        run = _run(plan, trains, processes, empty, *settings)._replace(idle_kib=idle_kib)
    did_the_job = run.figures["moving"] == trains <= run.figures["extensions"]
    if run.outcome.passed and not (quick or did_the_job):
        raise OperationError(
            "{moving:,} trains moved, with {extensions:,} extensions".format_map(run.figures)
        )
    basis = "; {reports:,} reports, {authorities:,} authorities, {extensions:,} of them extensions"
    return _results(f"{trains:,} moving trains on {processes} RBC processes", run, 100, basis)


def _stand(sessions: int, processes: int, quick: bool) -> Iterator[Result]:
    sessions, duration_s = (sessions // 100, 0.5) if quick else (sessions, 60)
    run = _run(partial(load.Plan, sessions=sessions, duration_s=duration_s), sessions, processes)
    return _results(f"{sessions:,} sessions on {processes} RBC process{'es' * (processes > 1)}", run, 50)


class _Run(NamedTuple):
    outcome: load.Result
    figures: dict[str, Any]
    idle_kib: int
    peak_kib: int


def _run(plan: Callable[[tuple[str, ...]], load.Plan], sessions: int, processes: int, *line: object) -> _Run:
    needed = sessions // processes + _SPARE_DESCRIPTORS
    if descriptor_limit() < needed:
        raise OperationError(f"an RBC needs {needed:,} descriptors; raise the hard limit of ulimit -n")
    with ExitStack() as running:
        arguments = "rbc", *line, "--listen", ANY_TCP_PORT
        rbcs = [running.enter_context(started(RAILEMU, *arguments)) for _ in range(processes)]
        urls = tuple("tcp://{}:{}".format(*rbc.address()) for rbc in rbcs)
        idle_kib = sum(rbc.resident_kib() for rbc in rbcs)
        marks: list[tuple[float, float]] = []

        def mark(_: object = None) -> None:
            marks.append((time.monotonic(), sum(rbc.cpu_s() for rbc in rbcs)))

        outcome = load.run_load(plan(urls), KeyStore.laboratory(), ready=mark)
        mark()
        peak_kib = sum(rbc.peak_resident_kib() for rbc in rbcs)
    if not outcome.replies:
        raise OperationError(f"no request was answered: {', '.join(outcome.failures) or 'none was sent'}")
    (start_s, start_cpu_s), (end_s, end_cpu_s) = marks
    figures = outcome.as_json() | {"rbc_cores": (end_cpu_s - start_cpu_s) / (end_s - start_s)}
    return _Run(outcome, figures, idle_kib, peak_kib)


def _results(title: str, run: _Run, delay_ms: float, more: str = "") -> Iterator[Result]:
    outcome, figures, idle_kib, peak_kib = run
    lost = outcome.sessions - outcome.established + outcome.lost
    yield Result(
        f"{title}: sessions and replies lost",
        # A lost session is among the failures, and so is every message that a train had to refuse.
        max(lost, outcome.failures.total()) + outcome.requests - outcome.replies,
        "",
        Target("at most", 0),
        "{established:,} up in {set_up_s:.1f} s; {replies:,} replies to {requests:,} requests" + more,
        figures,
    )
    yield Result(
        f"{title}: reply delay at p99",
        outcome.delays.quantile_ms(0.99),
        "ms",
        Target("under", delay_ms),
        "p50 {delay_ms[p50]:.1f} ms, longest {delay_ms[max]:.0f} ms; the RBCs use {rbc_cores:.0%} of a core",
        figures,
    )
    yield Result(
        f"{title}: RBC memory for each",
        (peak_kib - idle_kib) / outcome.established,
        "KiB",
        Target("at most", 25),
        "{peak_mib:.0f} MiB resident at the peak, {idle_mib:.0f} MiB before",
        {"peak_mib": peak_kib / 1024, "idle_mib": idle_kib / 1024},
    )
