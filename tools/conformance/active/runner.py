"""Runs cases one after another, each with its time limit, its capture and the passive checks."""

from collections.abc import Callable, Coroutine, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from traceback import extract_tb
from typing import Any, Generic, Protocol, TypeVar

from ....codecs.errors import OperationError
from ....emulator.etcs.values import REPEAT_WAIT_S
from ....emulator.runtime.recording.capture import Capture
from ....emulator.runtime.recording.jsonlines import RecordFile
from ..finding import Finding
from .case import DEFAULT_LIMIT_S, BreakOff, Case, Failed, Skipped
from .context import CaseContext, Patience
from .operator import Operator
from .outcome import Outcome, Result
from .tasks import Scheduler

_UNREACHABLE_TO_BREAK_OFF = 3


class Clearable(Protocol):
    async def clear_up(self) -> None:
        """Leave the equipment as the next case needs it, however this one ended."""


Bench = TypeVar("Bench", bound=Clearable)


class NotAside(Exception):
    """A long case cannot run beside the others after all."""


class Unreachable(Failed):
    """The equipment answered nothing at all in this case."""


class Rig(Protocol[Bench]):
    """What is particular to one kind of equipment."""

    @property
    def first_contact(self) -> Case[Bench]:
        """Without it, no other case is worth running."""

    @property
    def operator_role(self) -> str: ...

    @property
    def side_lanes(self) -> int:
        """How many long cases may run beside the others."""

    @property
    def version(self) -> str | None:
        """The equipment's system version, once the first contact has shown it."""

    def bench(self, context: CaseContext, lane: int) -> Bench:
        """Lane 0 is that of the ordinary cases."""

    async def play(self, case: Case[Bench], bench: Bench) -> None:
        """Go through its exchange."""

    def try_again(self) -> bool:
        """Whether a first contact that failed has taught it something that makes another worth trying."""

    def judge(self, capture: Path) -> Iterable[Finding]:
        """What the passive checks find of the equipment, and not of our own side."""


@dataclass(frozen=True)
class RunSettings:
    captures: Path
    patience_s: float = REPEAT_WAIT_S
    operator: Operator | None = None
    speed: float = 1.0
    started_s: float | None = None
    """On the real clock, the time of day of the host's time 0."""


class Runner(Generic[Bench]):
    def __init__(
        self, scheduler: Scheduler, rig: Rig[Bench], settings: RunSettings, tell: Callable[[Outcome], None]
    ) -> None:
        self.outcomes: list[Outcome] = []
        self.broken_off: str | None = None
        """Why the remaining cases were not run."""
        self._scheduler, self._rig, self._settings, self._tell = scheduler, rig, settings, tell
        self._patience = Patience(settings.patience_s)
        self._unreachable_in_a_row = 0
        self._last_answered = rig.first_contact.name

    def break_off(self, why: str) -> None:
        self.broken_off = self.broken_off or why
        self._scheduler.notify()

    async def run(self, cases: Sequence[Case[Bench]]) -> None:
        first = self._rig.first_contact
        contact = await self._outcome_of(first, 0, judged=False)
        if contact.result is Result.FAILED and contact.capture and self._rig.try_again():
            contact.capture.unlink()
            contact = await self._outcome_of(first, 0, judged=False)
        if contact.result is Result.FAILED:
            self.break_off(contact.reason)
            cases = cases if first in cases else [first, *cases]
        elif first in cases:
            self._judge(contact)
        # Cases for other versions are left out, unless nothing else was asked for.
        cases = [case for case in cases if case.is_for(self._rig.version)] or cases
        aside = [case for case in cases if case.is_long][: 0 if self.broken_off else self._rig.side_lanes]
        tasks = [self._scheduler.spawn(self._outcome_of(case, lane)) for lane, case in enumerate(aside, 1)]
        for case in cases:
            if case not in aside:
                self._keep(contact if case is first else await self._outcome_of(case, 0))
        await self._scheduler.until(lambda: all(task.is_done for task in tasks))
        for case, task in zip(aside, tasks, strict=True):
            if task.error and not isinstance(task.error, NotAside):
                raise task.error
            self._keep(task.result or await self._outcome_of(case, 0))

    def _keep(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        self._tell(outcome)

    async def _outcome_of(self, case: Case[Bench], lane: int, judged: bool = True) -> Outcome:
        settings, role = self._settings, self._rig.operator_role
        if self.broken_off:
            return Outcome(case, Result.SKIPPED, "It was not run, since the test broke off.")
        if not case.is_for(self._rig.version):
            return Outcome(case, Result.SKIPPED, f"It is for system version {' or '.join(case.versions)}.")
        if case.needs_operator and settings.operator is None:
            return Outcome(case, Result.SKIPPED, f"It needs a {role}; give --{role}.")
        path = settings.captures / f"{case.name}.pcapng"
        file, capture = self._open_capture(path)
        context = CaseContext(self._scheduler, capture, self._patience, settings.operator)
        try:
            bench = self._rig.bench(context, lane)
            error = await self._within(
                case.limit_s, context, self._rig.play(case, bench), lambda: self.broken_off
            )
            context.tell("", "", "The exchange is over; what follows clears up.")
            await self._within(DEFAULT_LIMIT_S, context, bench.clear_up(), lambda: False)
            error = error or context.error
        finally:
            context.close()
            file.close()
        if file.failure:
            raise OperationError(file.failure)
        if isinstance(error, NotAside):
            path.unlink()
            raise error
        if isinstance(error, BreakOff):
            self.break_off(str(error))
        outcome = Outcome(case, *_result_of(error), context.elapsed_s, path, context.transcript)
        if lane == 0:
            self._follow_life(case, error)
        if judged:
            self._judge(outcome)
        return outcome

    def _follow_life(self, case: Case[Bench], error: Exception | None) -> None:
        """Equipment that has crashed or hung is not waited for in every case that is left."""
        if not isinstance(error, Unreachable):
            self._unreachable_in_a_row, self._last_answered = 0, case.name
            return
        self._unreachable_in_a_row += 1
        if self._unreachable_in_a_row == _UNREACHABLE_TO_BREAK_OFF:
            self.break_off(f"Nothing has answered since the case {self._last_answered}. {error}")

    def _open_capture(self, path: Path) -> tuple[RecordFile, Capture]:
        settings = self._settings
        file = RecordFile.create(path)
        capture = Capture(file)
        if settings.started_s is not None:
            began_s = settings.started_s + self._scheduler.host.now() / settings.speed
            capture.start_clock(began_s, settings.speed)
        return file, capture

    async def _within(
        self,
        limit_s: float,
        context: CaseContext,
        work: Coroutine[Any, Any, None],
        is_unwanted: Callable[[], object],
    ) -> Exception | None:
        """What ended the work, if not its own end."""
        limit_s *= max(self._patience.answer_s / REPEAT_WAIT_S, 1)
        task = self._scheduler.spawn(work)
        ends_s = context.elapsed_s - context.extra_s + limit_s
        while (
            not (task.is_done or is_unwanted())
            and (left_s := ends_s + context.extra_s - context.elapsed_s) > 0
        ):
            await self._scheduler.until(lambda: task.is_done or is_unwanted(), left_s)
        if task.is_done:
            return task.error
        self._scheduler.cancel(task)
        if is_unwanted():
            return Skipped("The test broke off during it.")
        return Failed(f"The exchange did not end within its limit of {limit_s:g} s.")

    def _judge(self, outcome: Outcome) -> None:
        assert outcome.capture
        outcome.findings = list(self._rig.judge(outcome.capture))
        violation = next((finding for finding in outcome.findings if finding.is_violation), None)
        if violation and outcome.result is not Result.FAILED:
            outcome.result = Result.FAILED
            outcome.reason = (
                f"Its capture breaks {violation.clause} in frame {violation.frame}: {violation.text}"
            )


def _result_of(error: Exception | None) -> tuple[Result, str]:
    if error is None:
        return Result.PASSED, ""
    if isinstance(error, Skipped):
        return Result.SKIPPED, str(error)
    if isinstance(error, Failed):
        return Result.FAILED, str(error)
    frame = extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    if isinstance(error, AssertionError):
        return Result.FAILED, str(error) or f"This does not hold: {frame.line} ({place})."
    return Result.FAILED, f"The case itself broke, which is no verdict: {error!r} ({place})."
