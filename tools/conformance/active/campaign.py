"""A suite on the real clock, from the folder's making to the exit status."""

import asyncio
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Generic, Protocol

from ....codecs.errors import InputError, OperationError
from ....codecs.textfile import replace_text
from ....emulator.host.events.run import NodeError
from ....emulator.runtime.real.pace import LAG_WARNING_S
from ....emulator.runtime.real.runtime import RealRuntime, new_loop
from ....emulator.runtime.recording.folder import check_unused, default_folder
from ....emulator.runtime.recording.jsonlines import JsonLinesWriter, to_json
from ..junit import write_junit
from .case import Case, Suite
from .listing import Listing, junit_suites
from .operator import Operator
from .outcome import Outcome, Result, totals
from .page import page
from .runner import Bench, Rig, Runner, RunSettings
from .tasks import Scheduler

OnSignals = Callable[[Callable[[], object]], AbstractContextManager[None]]


class DescribedRig(Rig[Bench], Protocol[Bench]):
    @property
    def title(self) -> str: ...

    def facts(self) -> Mapping[str, str]:
        """What was tested and under which premises, for the head of the report."""


@dataclass(frozen=True)
class Options:
    out: Path | None
    speed: float
    patience_s: float
    operator: Operator | None
    json: bool
    junit: Path | None


class Campaign(Generic[Bench]):
    def __init__(self, suite: Suite[Bench], rig: DescribedRig[Bench], options: Options) -> None:
        for flag, value in ("--speed", options.speed), ("--patience", options.patience_s):
            if not 0 < value < float("inf"):
                raise InputError(f"{flag} {value:g} is not usable; give a number above 0")
        junit = options.junit
        if junit and (junit.is_dir() or not (junit.parent.is_dir() or junit.parent == options.out)):
            raise InputError(f"--junit {junit}: name a file in a folder that exists")
        self._suite, self._rig, self._options = suite, rig, options
        self._listing = Listing(suite)
        self._lag_s = 0.0
        self._has_results = False

    def run(self, cases: Sequence[Case[Bench]], on_signals: OnSignals) -> None:
        """Raises OperationError, with the cause, unless some case passed and none failed."""
        options, began = self._options, datetime.now().astimezone()
        folder = options.out or default_folder(self._suite.command)
        check_unused(folder)
        made = [path for path in (folder, *folder.parents) if not path.exists()] if options.out else [folder]
        try:
            (folder / "captures").mkdir(parents=True)
        except OSError as error:
            raise InputError(f"cannot make {folder}: {error.strerror}; name another folder") from None
        try:
            with (
                closing(JsonLinesWriter.create(folder / "results.jsonl")) as results,
                asyncio.Runner(loop_factory=new_loop) as loop,
            ):
                runner = loop.run(self._run(cases, folder, results, on_signals))
        except (InputError, OperationError):
            if not self._has_results:
                _take_back(folder, made)
            raise
        outcomes = sorted(runner.outcomes, key=lambda outcome: self._suite.rank(outcome.case))
        report = self._write_report(folder, began, outcomes)
        if options.junit:
            write_junit(options.junit, junit_suites(self._suite, outcomes))
        if not options.json:
            print(f"\n{totals(outcomes)}. This is no certification.\nReport: {report}", flush=True)
        if cause := results.failure or runner.broken_off or self._verdict(outcomes):
            raise OperationError(cause)

    async def _run(
        self, cases: Sequence[Case[Bench]], folder: Path, results: JsonLinesWriter, on_signals: OnSignals
    ) -> Runner[Bench]:
        options = self._options
        runtime = RealRuntime(asyncio.get_running_loop(), speed=options.speed)
        runtime.start_clock()

        def tell(outcome: Outcome) -> None:
            self._has_results = True
            results.add(outcome.as_json())
            if options.json:
                print(to_json(outcome.as_json()), flush=True)
            elif outcome.capture or not runner.broken_off:
                print(*self._listing.of_outcome(outcome), sep="\n", flush=True)

        scheduler = Scheduler(runtime.host(self._suite.command))
        settings = RunSettings(
            folder / "captures", options.patience_s, options.operator, options.speed, runtime.started_s
        )
        runner = Runner(scheduler, self._rig, settings, tell)
        runtime.on_event.append(
            lambda line: runner.break_off(line["text"]) if line["event"] == NodeError.event else None
        )
        task = scheduler.spawn(runner.run(cases))
        try:
            with on_signals(lambda: runtime.loop.call_soon_threadsafe(runner.break_off, "interrupted")):
                while not task.is_done:
                    await asyncio.sleep(0.05)
        finally:
            self._lag_s = runtime.lag_s
            runtime.close()
        if task.error:
            raise task.error
        return runner

    def _write_report(self, folder: Path, began: datetime, outcomes: Sequence[Outcome]) -> Path:
        options, path = self._options, folder / "report.html"
        clock = "real time" if options.speed == 1 else f"{options.speed:g} times real time"
        facts = {
            **self._rig.facts(),
            "Clock": f"{clock}; an answer is waited for {options.patience_s:g} s",
            "Run": f"{began.isoformat(' ', 'seconds')}, with railemu {version('railemu')}",
        }
        try:
            replace_text(path, page(self._suite, self._rig.title, facts, outcomes))
        except OSError as error:
            raise OperationError(f"cannot write {path}: {error.strerror}") from None
        return path

    def _verdict(self, outcomes: Sequence[Outcome]) -> str | None:
        if failed := [outcome for outcome in outcomes if outcome.result is Result.FAILED]:
            late = f" This machine ran up to {self._lag_s:.0f} s late; try a lower --speed."
            return (
                f"{len(failed)} of {len(outcomes)} cases failed, first {failed[0].case.name}: "
                + failed[0].reason
                + late * (self._lag_s >= max(LAG_WARNING_S, self._options.patience_s / 4))
            )
        if all(outcome.result is Result.SKIPPED for outcome in outcomes):
            return f"nothing was judged. {outcomes[0].reason}"
        return None


def _take_back(folder: Path, made: Sequence[Path]) -> None:
    """A run that could not begin leaves nothing, so that the same command can be given again."""
    with suppress(OSError):
        shutil.rmtree(folder / "captures")
        (folder / "results.jsonl").unlink(missing_ok=True)
        for path in made:
            path.rmdir()
