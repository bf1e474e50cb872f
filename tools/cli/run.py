"""`railemu run`."""

import secrets
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ._options import Mqtt, Set, Verbose, Web
from ._tls import KeyLog


def command(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or a built-in scenario's name.")] = "demo",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for the record; runs/NAME-TIME if not given."),
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="N", help="Run the clock N times faster than life.")
    ] = None,
    virtual: Annotated[bool, typer.Option("--virtual", help="No sockets, as fast as it goes.")] = False,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The seed of all randomness.")] = None,
    settings: Set = None,
    key_log: KeyLog = None,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Annotated[bool, typer.Option("--json", help="Print only the summary, as JSON.")] = False,
    verbose: Verbose = False,
) -> None:
    """Run a scenario, tell what happened, and record it. Exits with 1 if an expectation fails."""
    from ...emulator.runtime.recording.folder import check_unused, default_folder
    from ...emulator.runtime.recording.jsonlines import to_json
    from ...emulator.runtime.recording.record import Observers, misspellings_in
    from ...emulator.runtime.runs import run_plan_for, run_virtual, virtual_run_plan
    from ...emulator.runtime.steering.scheduler import check_events
    from ...emulator.scenario.loader import load_scenario
    from ..view.screen import Screen
    from ..view.words import harmless
    from ._around import on_signals, open_console, report_on

    if virtual and (mqtt or web is not None):
        flag = "--mqtt" if mqtt else "--web"
        raise InputError(f"{flag} needs a real clock; leave out --virtual, and hurry with --speed")
    if virtual and key_log:
        raise InputError("--key-log is for a live capture, which needs real sockets; leave out --virtual")
    if speed is not None and not 0 < speed < float("inf"):
        raise InputError(f"--speed {speed:g} is not usable; give a number above 0")
    flags = {key: value for key, value in (("speed", speed), ("seed", seed)) if value is not None}
    loaded = load_scenario(scenario, settings or ()).model_copy(update=flags)
    if not virtual:
        from ...emulator.runtime.processes.parent import run_real
        from ...emulator.runtime.steering.broker import parse_broker
        from ._service import join_broker, together

        broker = parse_broker(mqtt) if mqtt else None
    run_plan = (
        virtual_run_plan(loaded) if virtual else run_plan_for(loaded, secrets.token_bytes, key_log=key_log)
    )
    check_events(loaded, run_plan.plans)
    for slip in misspellings_in(loaded) if json else ():
        typer.echo(harmless(f"railemu: warning: {slip}"), err=True)
    if out is not None:
        check_unused(out)

    screen = None if json else Screen(loaded.name, loaded.duration_s, verbose=verbose)
    observers = screen.observers() if screen else Observers()
    if screen:
        processes = len({plan.process for plan in run_plan.plans})
        clock = f"in {processes} processes on real sockets, at {loaded.speed:g} times real time"
        screen.opening = [
            harmless(" ".join(f"{loaded.name}: {loaded.description}".split()).rstrip(":")),
            f"Running {len(run_plan.plans)} nodes {'in virtual time' if virtual else clock}.",
            "",
        ]
    with open_console(web, "run", loaded, run_plan, observers) as console:
        if console:
            console.announce(json)
            if not json:
                console.wait_for_page()
        folder = out or default_folder(loaded.name)
        signalled = Event()
        try:
            with on_signals(signalled.set):
                if virtual:
                    run = run_virtual(
                        loaded,
                        folder,
                        False,
                        run_plan=run_plan,
                        observers=observers,
                        interrupted=signalled.is_set,
                    )
                    summary = run.summary
                else:
                    link = join_broker(broker, "run", observers) if broker else None
                    summary = run_real(
                        loaded,
                        folder,
                        run_plan=run_plan,
                        observers=observers,
                        control=together(link, console.run if console else None),
                        interrupted=signalled.is_set,
                    )
        finally:
            if screen:
                screen.close()
        report = report_on(folder)
        if json:
            print(to_json({**summary, "folder": str(folder)}))
        else:
            from ..view.closing import print_closing

            print_closing(summary, folder, report)
            if console:
                console.linger()
    if not summary["passed"]:
        causes = [*summary["failures"], *(v["that"] for v in summary["expectations"] if not v["passed"])]
        typer.echo(harmless(f"railemu: {loaded.name} failed: {causes[0]}"), err=True)
        raise typer.Exit(1)
