"""`railemu load`."""

import json as json_module
import sys
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

from ...codecs.etcs import UNKNOWN_LRBG
from ..load import Plan, Result, run_load
from ._options import Json
from ._railway import key_store
from ._service import on_signals
from ._tls import Certs, KeyLog, check_tls_flags, secured

_CAUSES_SHOWN = 5


def command(
    rbc: Annotated[
        list[str], typer.Option(metavar="URL", help="The RBC; repeat it to share the sessions out.")
    ],
    sessions: Annotated[int, typer.Option(metavar="N", help="Trains in all.")] = Plan.sessions,
    per_minute: Annotated[
        float, typer.Option(metavar="N", help="Requests a minute of each session.")
    ] = Plan.per_minute,
    duration: Annotated[
        float, typer.Option(metavar="S", help="Seconds of requests, once the sessions are up.")
    ] = Plan.duration_s,
    keys: Annotated[Path | None, typer.Option(metavar="FILE", help="In place of the laboratory key.")] = None,
    certs: Certs = None,
    key_log: KeyLog = None,
    first_engine: Annotated[
        int, typer.Option(metavar="N", help="NID_ENGINE counts up from here.")
    ] = Plan.first_engine,
    rbc_id: Annotated[int | None, typer.Option(metavar="N", help="Call this identity, not any RBC.")] = None,
    lrbg: Annotated[
        int | None, typer.Option(metavar="N", help="Stand at this balise group, not at an unknown place.")
    ] = None,
    patience: Annotated[
        float, typer.Option(metavar="S", help="Seconds after which a reply counts as none.")
    ] = Plan.patience_s,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes; by default one for each 15,000 sessions.")
    ] = None,
    json: Json = False,
) -> None:
    """Hold many authenticated sessions with an RBC, and measure how soon it replies."""
    place = UNKNOWN_LRBG if lrbg is None else lrbg
    check_tls_flags(rbc, certs, key_log)
    rbc = [secured(url, certs, key_log, "train") for url in rbc]
    plan = Plan(tuple(rbc), sessions, per_minute, duration, first_engine, patience, rbc_id, place)
    store = key_store(keys)

    def ready(result: Result) -> None:
        figures = {name: result.as_json()[name] for name in ("sessions", "established", "set_up_s")}
        text = f"{result.established:,} of {result.sessions:,} sessions are up after {result.set_up_s:.1f} s."
        print(json_module.dumps({"event": "load.ready", **figures}) if json else text, flush=True)

    stopping = Event()
    with on_signals(stopping.set):
        result = run_load(plan, store, workers=workers, ready=ready, should_stop=stopping.is_set)
    if json:
        print(json_module.dumps({"event": "load.result", **result.as_json()}))
    elif result.requests:
        _print_result(result)
    for cause, count in result.failures.most_common(_CAUSES_SHOWN):
        print(f"railemu: {count:,} times: {cause}", file=sys.stderr)
    if unanswered := result.requests - result.replies:
        print(f"railemu: {unanswered:,} requests had no reply within {patience:g} s", file=sys.stderr)
    if not result.passed:
        raise typer.Exit(1)


def _print_result(result: Result) -> None:
    figures = result.as_json()
    print(
        f"{result.replies:,} replies to {result.requests:,} requests in {result.duration_s:.1f} s; "
        f"{result.lost:,} sessions lost."
    )
    if figures["delay_ms"]:
        delays = ", ".join(f"{name} {ms:,.1f}" for name, ms in figures["delay_ms"].items())
        print(f"Reply delay from the scheduled time, in ms: {delays}.")
        print(f"Of that, railemu itself sent at most {figures['send_lag_ms']:,.1f} ms late.")
