"""The CPU of two virtual runs, against that of a release which is installed beside this one."""

import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from compileall import compile_dir
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from ... import codecs, emulator, tools
from ...codecs.errors import InputError
from .children import MAIN, PYTHON, cpu_of, timed
from .result import Result, Target
from .simulation import COPENHAGEN, following_trains

# It uses only what every release has.
_RUN = """
import json, sys, time
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario
scenario = build_scenario(json.loads(sys.argv[2]))
start = time.process_time()
summary = run_virtual(scenario, keep_events=False).summary
print(time.process_time() - start)
if not summary["passed"] or not all(train["distance_m"] > 0 for train in summary["trains"]):
    sys.exit("not all of the trains ran")
"""


def python_of(release: str) -> tuple[str, ...]:
    """From its Python, its `railemu` command or its virtual environment."""
    given = Path(shutil.which(release) or release)
    if given.is_dir():
        python = given / "bin" / "python"
    else:
        python = given if given.name.startswith(("python", "pypy")) else given.resolve().with_name("python")
    if not given.exists() or not shutil.which(python.absolute()):
        raise InputError(f"--release {release}: name a virtual environment, or its python or railemu")
    return str(python.absolute()), *PYTHON[1:]


def against(release: Sequence[str] | None, quick: bool) -> Iterator[Result]:
    trains, duration_s = (5, 15) if quick else (500, 180)
    overrides = ["--set=duration_s=20", "--set=expect=[]"] if quick else []
    rows: list[tuple[str, float, int, Callable[[Sequence[str]], float]]] = [
        (f"the whole of run {COPENHAGEN} --virtual", 0.5, 5, partial(_command_s, overrides)),
        (f"{trains} moving trains for {duration_s} s", 0.33, 3, partial(_run_s, trains, duration_s)),
    ]
    if release and not quick:
        # pip has compiled the release's modules. A checkout's may never have been.
        for package in codecs, emulator, tools:
            compile_dir(package.__path__[0], quiet=2)
        for python in PYTHON, release:
            _command_s(overrides, python)
    for what, bound, rounds, cpu_s in rows:
        measure, target = f"CPU of {what}, against the release's", Target("at most", bound)
        if release is None:
            yield Result(measure, None, "times", target, "not compared: give --release")
            continue
        turns = [(cpu_s(PYTHON), cpu_s(release)) for _ in range(1 if quick else rounds)]
        ours_s, theirs_s = map(median, zip(*turns, strict=True))
        figures = {"cpu_s": ours_s, "release_cpu_s": theirs_s}
        yield Result(
            measure, ours_s / theirs_s, "times", target, "{cpu_s:.2f} against {release_cpu_s:.2f} s", figures
        )


def _command_s(overrides: list[str], python: Sequence[str]) -> float:
    with TemporaryDirectory(prefix="railemu-") as folder:
        flags = "--virtual", *overrides, "--out", Path(folder, "run")
        return cpu_of((*python, "-c", MAIN), "run", COPENHAGEN, *flags)


def _run_s(trains: int, duration_s: float, python: Sequence[str]) -> float:
    tables = json.dumps(following_trains(trains, duration_s))
    return float(timed((*python, "-c", _RUN), "run", tables)[1])
