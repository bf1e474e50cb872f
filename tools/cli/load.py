"""`railemu load`."""

import json as json_module
import sys
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ...codecs.etcs import UNKNOWN_LRBG
from ..load import Driving, Plan, Result, lay_out, run_load
from ._around import on_signals
from ._options import Json, Set
from ._railway import key_store, railway
from ._tls import Certs, KeyLog, check_tls_flags, secured

_CAUSES_SHOWN = 5
_REPORTS_A_MINUTE = 10.0


def command(
    rbc: Annotated[
        list[str], typer.Option(metavar="URL", help="The RBC; repeat it to share the sessions out.")
    ],
    sessions: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Trains in all. Default: 100, or with --moving as many of them as fit."
        ),
    ] = None,
    per_minute: Annotated[
        float | None,
        typer.Option(metavar="N", help="Requests a minute of each session: 4. With --moving, reports: 10."),
    ] = None,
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
    moving: Annotated[
        bool, typer.Option("--moving", help="Run along the line, report, and ask for authorities.")
    ] = False,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="S", help="With --moving, the RBC's line. Default: that of a bare `railemu rbc`."
        ),
    ] = None,
    settings: Set = None,
    kmh: Annotated[
        float, typer.Option(metavar="N", help="With --moving, the speed where the authority allows it.")
    ] = Driving.speed_kmh,
    ask_every: Annotated[
        int, typer.Option(metavar="N", help="With --moving, every Nth report is an MA request.")
    ] = Driving.ask_every,
    external_interlocking: Annotated[
        bool,
        typer.Option(
            "--external-interlocking",
            help="With --moving: the RBC takes occupation from elsewhere, so an authority may pass a train.",
        ),
    ] = False,
    json: Json = False,
) -> None:
    """Hold many authenticated sessions with an RBC, and measure how soon it replies."""
    place = UNKNOWN_LRBG if lrbg is None else lrbg
    check_tls_flags(rbc, certs, key_log)
    rbc = [secured(url, certs, key_log, "train") for url in rbc]
    usual_rate = _REPORTS_A_MINUTE if moving else Plan.per_minute
    count, rate = (
        Plan.sessions if sessions is None else sessions,
        usual_rate if per_minute is None else per_minute,
    )
    plan = Plan(tuple(rbc), count, rate, duration, first_engine, patience, rbc_id, place)
    store, driving = key_store(keys), Driving(kmh, ask_every, external_interlocking)
    if moving:
        plan = _on_the_line(plan, scenario, settings or [], driving, only_those_that_fit=sessions is None)
    elif scenario or settings or driving != Driving():
        raise InputError("--scenario, --set, --kmh, --ask-every and --external-interlocking need --moving")

    def ready(result: Result) -> None:
        figures = {name: result.as_json()[name] for name in ("sessions", "established", "set_up_s")}
        text = f"{result.established:,} of {result.sessions:,} sessions are up after {result.set_up_s:.1f} s."
        print(json_module.dumps({"event": "load.ready", **figures}) if json else text, flush=True)

    stopping = Event()
    with on_signals(stopping.set):
        result = run_load(plan, store, workers=workers, ready=ready, should_stop=stopping.is_set)
    if json:
        print(json_module.dumps({"event": "load.result", **result.as_json()}))
    elif result.requests or (result.movement and result.movement.reports):
        _print_result(result)
    for cause, count in result.failures.most_common(_CAUSES_SHOWN):
        print(f"railemu: {count:,} times: {cause}", file=sys.stderr)
    if unanswered := result.unanswered:
        print(f"railemu: {unanswered:,} requests had no reply within {patience:g} s", file=sys.stderr)
    if not result.passed:
        raise typer.Exit(1)


def _on_the_line(
    plan: Plan, source: str | None, settings: list[str], driving: Driving, only_those_that_fit: bool
) -> Plan:
    renamed = [f"rbc.id={plan.rbc_id}"] if source is None and plan.rbc_id is not None else []
    scenario = railway(source, [*renamed, *settings])
    fleet = lay_out(
        scenario, plan.sessions, plan.duration_s, urls=len(plan.urls), rbc_id=plan.rbc_id, driving=driving
    )
    room = len(fleet.starts)
    if room < plan.sessions and not only_those_that_fit:
        print(
            f"railemu: warning: the line has room for {room:,} moving trains, so the other "
            f"{plan.sessions - room:,} stand. Give the RBC and the load a longer one, as with "
            "--set track.count=N or --set track.length_m=M.",
            file=sys.stderr,
        )
    return replace(plan, moving=fleet, sessions=room if only_those_that_fit else plan.sessions)


def _print_result(result: Result) -> None:
    figures = result.as_json()
    print(
        f"{result.replies:,} replies to {result.requests:,} requests in {result.duration_s:.1f} s; "
        f"{result.lost:,} sessions lost."
    )
    if moved := result.movement:
        print(
            f"{moved.moving:,} trains ran {moved.distance_m / 1000:,.1f} km, sent {moved.reports:,} reports "
            f"and had {moved.authorities:,} authorities, of which {moved.extensions:,} were extensions."
        )
        if moved.declined or moved.held:
            print(
                f"{moved.declined:,} MA requests drew nothing from an RBC that answered otherwise, and "
                f"{moved.held:,} trains ended up standing for want of authority."
            )
    if figures["delay_ms"]:
        delays = ", ".join(f"{name} {ms:,.1f}" for name, ms in figures["delay_ms"].items())
        print(f"Reply delay from the scheduled time, in ms: {delays}.")
        print(f"Of that, railemu itself sent at most {figures['send_lag_ms']:,.1f} ms late.")
