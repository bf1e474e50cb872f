"""`railemu test-rbc`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...codecs.errors import InputError
from ._cases import Junit, ListOnly, ReportFolder, selection
from ._options import Json, Set, Speed
from ._railway import Keys, key_store, railway, refuse_laboratory_key
from ._tls import Certs, KeyLog, check_tls_flags, secured

if TYPE_CHECKING:
    from ...emulator.scenario.model import Scenario
    from ..conformance.active.operator import Operator

_TAKER_WAIT_S = 2.0


def command(
    url: Annotated[
        str | None,
        typer.Argument(
            metavar="URL", help="The RBC: tcp:// for packets, udp:// for a circuit, tls:// for FRMCS."
        ),
    ] = None,
    keys: Keys = None,
    certs: Certs = None,
    key_log: KeyLog = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="S", help="The RBC's line. Default: that of a bare `railemu rbc`.")
    ] = None,
    settings: Set = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="CLAUSE", help="Only these cases: 3.5, 037, or a name such as 'trip-*'."),
    ] = None,
    cases: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Add your own cases.")] = None,
    identity: Annotated[
        int | None, typer.Option("--id", metavar="N", help="The RBC's identity. Default: whichever answers.")
    ] = None,
    engine: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="An engine to call as, up to four. Default: any with a key."),
    ] = None,
    at: Annotated[float | None, typer.Option(metavar="M", help="Where the train's front stands.")] = None,
    track: Annotated[str | None, typer.Option(metavar="NAME", help="On which track.")] = None,
    direction: Annotated[
        str | None, typer.Option(metavar="rising|falling", help="Which way it faces.")
    ] = None,
    signaller: Annotated[
        str | None,
        typer.Option(
            metavar="WHO",
            help="For the signaller's orders: a command, `ask` to prompt, or the RBC's console or broker.",
        ),
    ] = None,
    external_interlocking: Annotated[
        bool,
        typer.Option(
            "--external-interlocking",
            help="The RBC takes routes and occupation from elsewhere; do not judge them.",
        ),
    ] = False,
    patience: Annotated[float, typer.Option(metavar="S", help="How long an answer is waited for.")] = 15.0,
    speed: Speed = 1.0,
    out: ReportFolder = None,
    json: Json = False,
    junit: Junit = None,
    list_only: ListOnly = False,
) -> None:
    """Play trains against an RBC, case by case. Exits with 1 if a case fails."""
    from ..conformance.active.campaign import Campaign, Options
    from ..conformance.active.listing import print_cases
    from ..conformance.active.rbc.cases import SUITE
    from ..conformance.active.rbc.rig import RbcRig, Setup
    from ..conformance.active.rbc.site import Wanted
    from ._around import on_signals

    has_tls = url is None or url.strip().lower().startswith("tls:")
    chosen = SUITE.cases(selection(only), cases or (), has_tls)
    if list_only:
        print_cases(SUITE, chosen, json)
        return
    if url is None:
        raise InputError("name the RBC, as in: railemu test-rbc tcp://127.0.0.1:7911")
    store = key_store(keys)
    refuse_laboratory_key(store, [url])
    check_tls_flags([url], certs, key_log)
    url = secured(url, certs, key_log, f"train-{engine[0]}" if engine else "train")

    def scenario_for(rbc: int | None) -> "Scenario":
        renamed = [f"rbc.id={rbc}"] if scenario is None and rbc is not None else []
        return railway(scenario, [*renamed, *(settings or ())])

    wanted = Wanted(track, direction, at)
    rig = RbcRig(
        Setup(
            url,
            store,
            scenario_for,
            identity,
            engine or (),
            wanted,
            external_interlocking,
            scenario is not None,
        )
    )
    operator = None if signaller is None else _signaller(signaller)
    Campaign(SUITE, rig, Options(out, speed, patience, operator, json, junit)).run(chosen, on_signals)


def _signaller(who: str) -> "Operator":
    from ..conformance.active.operator import operator_calling, operator_from
    from .send import sender

    if not who.startswith(("mqtt://", "mqtts://", "http://")):
        return operator_from("--signaller", who)
    send = sender(who, _TAKER_WAIT_S)
    return operator_calling(lambda order: send({"do": order.do, **order.keys}))
