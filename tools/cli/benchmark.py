"""`railemu benchmark`"""

import json as json_text
import signal
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Annotated, Any

import typer

from ...codecs.errors import InputError, OperationError, RailemuError
from ..benchmark.result import Result
from ..table import print_table
from ._options import Json

FORMAT = 1
BENCHMARKS = (
    "codec",
    "rbc",
    "sessions",
    "cell",
    "moving",
    "scaling",
    "copenhagen",
    "release",
    "link",
    "repeater",
    "inspect",
    "start-up",
)
_HEADS = ("Benchmark", "Measure", "Result", "Target", "Met", "Basis")
_VERDICTS = {True: "yes", False: "no", None: "not judged"}


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help=f"Any of {', '.join(BENCHMARKS)}. All by default."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Only try that they work, at sizes too small to judge by.")
    ] = False,
    release: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="A release to compare with: its environment, python or railemu."),
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the table as Markdown.")] = False,
    json: Json = False,
) -> None:
    """Measure railemu's speed on this machine, against yardsticks taken in the same run."""
    _check_usage(names or [], json and markdown)
    from ..benchmark.machine import describe, survey
    from ..benchmark.release import python_of

    python = None if release is None else python_of(release)
    machine = survey()
    print(json_text.dumps({"format": FORMAT, "machine": machine}) if json else describe(machine) + "\n")
    # Either signal unwinds the benchmark in hand, which ends its processes.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    rows, failures = [], []
    for name in dict.fromkeys(names or BENCHMARKS):
        sys.stdout.flush()
        print(f"Measuring {name} ...", file=sys.stderr)
        try:
            for result in _measure(name, quick, python):
                met = None if quick else result.met
                rows.append(_row(name, result, met))
                if json:
                    print(json_text.dumps(_record(name, result, met)))
        except RailemuError as error:
            failures.append(f"{name}: {error}")
        except KeyboardInterrupt:
            failures.append(f"interrupted during {name}")
            break
    if markdown:
        print("\n".join(f"| {' | '.join(row)} |" for row in [_HEADS, ["---"] * len(_HEADS), *rows]))
    elif rows and not json:
        print_table(_HEADS, rows, left=len(_HEADS))
    if failures:
        raise OperationError("\n".join(failures))


def _check_usage(names: list[str], both_formats: bool) -> None:
    from ...emulator.scenario.validation import suggest

    for name in names:
        if name not in BENCHMARKS:
            raise InputError(f"there is no benchmark {name!r}; {suggest(name, BENCHMARKS, 'benchmarks')}")
    if both_formats:
        raise InputError("give either --json or --markdown")
    if sys.platform != "linux" or find_spec("uvloop") is None:
        raise OperationError("the benchmarks need Linux, for its process figures, and uvloop as a yardstick")


def _measure(name: str, quick: bool, python: tuple[str, ...] | None) -> Iterator[Result]:
    from ..benchmark import capture, codec, link, rbc, release, repeater, sessions, simulation

    measurements: dict[str, Callable[[bool], Iterator[Result]]] = {
        "codec": codec.speed,
        "rbc": rbc.replying,
        "sessions": sessions.on_one_rbc,
        "cell": sessions.on_four_rbcs,
        "moving": sessions.moving,
        "scaling": simulation.scaling,
        "copenhagen": simulation.copenhagen,
        "release": partial(release.against, python),
        "link": link.delay_error,
        "repeater": repeater.forwarding,
        "inspect": capture.inspecting,
        "start-up": codec.start_up,
    }
    try:
        yield from measurements[name](quick)
    except BlockingIOError:
        raise OperationError("a message was not answered") from None
    except OSError as error:
        raise OperationError(error.strerror or str(error)) from None


def _record(name: str, result: Result, met: bool | None) -> dict[str, Any]:
    return {
        "benchmark": name,
        "measure": result.measure,
        "value": result.value,
        "unit": result.unit,
        "target": {result.target.side.replace(" ", "_"): result.target.bound},
        "met": met,
        "figures": result.figures,
    }


def _row(name: str, result: Result, met: bool | None) -> tuple[str, ...]:
    return (
        name,
        result.measure,
        "none" if result.value is None else _amount(result.value, result.unit),
        f"{result.target.side} {_amount(result.target.bound, result.unit)}",
        _VERDICTS[met],
        result.basis.format_map(result.figures),
    )


def _amount(value: float, unit: str) -> str:
    return (f"{value:,.0f} {unit}" if abs(value) >= 100 else f"{value:.3g} {unit}").rstrip()
