"""`railemu replay`."""

from pathlib import Path
from threading import Event
from typing import Annotated, Any

import typer

from ._options import Verbose


def command(
    journey: Annotated[Path, typer.Argument(help="JSON lines with at_m, kind (balise or radio) and hex.")],
    level: Annotated[
        str | None,
        typer.Option(
            metavar="L",
            help="The level to start in: 0, NTC, 1, 2 or 3. By default 0, or 2 if a message comes first.",
        ),
    ] = None,
    ntc: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=255,
            help="NID_NTC at the start; by default the first that the journey names.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of the train, such as train.length_m=400."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for the record; runs/NAME-TIME if not given."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print only the summary, as JSON.")] = False,
    verbose: Verbose = False,
) -> None:
    """Drive our train through a recorded journey, and tell what it refuses. Exits with 1 on a fault."""
    from ...emulator.runtime.recording.folder import check_unused, default_folder
    from ...emulator.runtime.recording.jsonlines import to_json
    from ...emulator.runtime.recording.record import Observers
    from ...emulator.runtime.runs import run_virtual
    from ..replay.journey import read_journey
    from ..replay.plan import parse_level, prepare
    from ..view.closing import print_closing
    from ..view.screen import Screen
    from ..view.words import harmless
    from ._around import on_signals, report_on

    rows = read_journey(journey)
    scenario, run_plan = prepare(rows, journey.stem, parse_level(level, rows), ntc, settings or ())
    folder = out or default_folder(scenario.name)
    check_unused(folder)
    screen = None if json else Screen(scenario.name, verbose=verbose)
    signalled = Event()
    try:
        with on_signals(signalled.set):
            observers = screen.observers() if screen else Observers()
            run = run_virtual(
                scenario, folder, False, run_plan=run_plan, observers=observers, interrupted=signalled.is_set
            )
    finally:
        if screen:
            screen.close()
    report = report_on(folder)
    if json:
        print(to_json({**run.summary, "folder": str(folder)}))
    else:
        print(*map(harmless, _account(run.summary["replay"])), sep="\n")
        print_closing(run.summary, folder, report)
    if not run.summary["passed"]:
        cause = next(iter(run.summary["failures"]), "The train has not reached the end of the journey.")
        typer.echo(harmless(f"railemu: {scenario.name} failed: {cause}"), err=True)
        raise typer.Exit(1)


def _account(replay: dict[str, Any]) -> list[str]:
    lines = [
        "",
        f"The journey has {replay['balises']} balises and {replay['messages']} messages. Messages not sent: "
        f"{replay['skipped']}. Authorities taken: {replay['authorities']}. Trips: {replay['trips']}. "
        f"Error reports: {replay['error_reports']}.",
    ]
    if replay["refused"]:
        lines += ["", "Refused"]
    for each in replay["refused"]:
        clause = f" ({each['clause']})" if each["clause"] else ""
        lines.append(f"{each['count']:>5}  {each['what']}: {each['why']}{clause}")
    return [*lines, "", "Not checked", *(f"  {words}" for words in replay["not_checked"])]
