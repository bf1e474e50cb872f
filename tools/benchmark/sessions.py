"""Many live sessions at four requests a minute, made by the generator of `railemu load`."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

from ...codecs.errors import OperationError
from ...emulator.euroradio.keys import KeyStore
from ...emulator.host import ANY_TCP_PORT
from .. import load
from .children import RAILEMU, started
from .machine import descriptor_limit
from .result import Result, Target

_SPARE_DESCRIPTORS = 64


def on_one_rbc(quick: bool) -> Iterator[Result]:
    return _hold(15_000, 1, quick)


def on_four_rbcs(quick: bool) -> Iterator[Result]:
    """The saturated LTE cell of Sniady and Soler."""
    return _hold(52_000, 4, quick)


def _hold(sessions: int, processes: int, quick: bool) -> Iterator[Result]:
    sessions, duration_s = (sessions // 100, 0.5) if quick else (sessions, 60)
    needed = sessions // processes + _SPARE_DESCRIPTORS
    if descriptor_limit() < needed:
        raise OperationError(f"an RBC needs {needed:,} descriptors; raise the hard limit of ulimit -n")
    with ExitStack() as running:
        rbcs = [
            running.enter_context(started(RAILEMU, "rbc", "--listen", ANY_TCP_PORT)) for _ in range(processes)
        ]
        urls = tuple("tcp://{}:{}".format(*rbc.address()) for rbc in rbcs)
        idle_kib = sum(rbc.resident_kib() for rbc in rbcs)
        marks: list[tuple[float, float]] = []

        def mark(_: object = None) -> None:
            marks.append((time.monotonic(), sum(rbc.cpu_s() for rbc in rbcs)))

        outcome = load.run_load(load.Plan(urls, sessions, 4, duration_s), KeyStore.laboratory(), ready=mark)
        mark()
        peak_kib = sum(rbc.peak_resident_kib() for rbc in rbcs)
    if not outcome.replies:
        raise OperationError(f"no request was answered: {', '.join(outcome.failures) or 'none was sent'}")
    (start_s, start_cpu_s), (end_s, end_cpu_s) = marks
    figures = outcome.as_json() | {"rbc_cores": (end_cpu_s - start_cpu_s) / (end_s - start_s)}
    title = f"{sessions:,} sessions on {processes} RBC process{'es' * (processes > 1)}"
    yield Result(
        f"{title}: sessions and replies lost",
        sessions - outcome.established + outcome.lost + outcome.requests - outcome.replies,
        "",
        Target("at most", 0),
        "{established:,} up in {set_up_s:.1f} s; {replies:,} replies to {requests:,} requests",
        figures,
    )
    yield Result(
        f"{title}: reply delay at p99",
        outcome.delays.quantile_ms(0.99),
        "ms",
        Target("under", 50),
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
