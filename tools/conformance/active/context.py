"""What one case has while it runs: a clock, a capture, a transcript and an operator."""

from collections import Counter
from collections.abc import Callable, Coroutine, Hashable
from dataclasses import dataclass, field
from typing import Any

from ....codecs.etcs import Message
from ....emulator.etcs.values import REPEAT_WAIT_S
from ....emulator.host import Address
from ....emulator.runtime.base import PacketKind
from ....emulator.runtime.recording.capture import Capture
from .case import Skipped
from .operator import Operator, Order
from .tasks import Scheduler, Task

MOST_TRANSCRIPT_LINES = 2000
_MISSES_TO_GIVE_UP = 2
_OPERATOR_POLL_S = 0.1


@dataclass
class Patience:
    """How long answers are waited for, and what the equipment has shown of its own pace."""

    answer_s: float = REPEAT_WAIT_S
    _slowest_s: float = 0.0
    _answered: set[Hashable] = field(default_factory=set)
    _missed: Counter[Hashable] = field(default_factory=Counter)

    @property
    def quiet_s(self) -> float:
        """After this long, an answer that must not come is taken not to."""
        return min(max(self.answer_s / 4, 2 * self._slowest_s), self.answer_s)

    def answered(self, request: Hashable, delay_s: float) -> None:
        self._answered.add(request)
        self._slowest_s = max(self._slowest_s, delay_s)

    def missed(self, request: Hashable) -> None:
        self._missed[request] += 1

    def was_answered(self, request: Hashable) -> bool:
        return request in self._answered

    def is_hopeless(self, request: Hashable) -> bool:
        """A request that has never been answered is not waited for in every case that needs it."""
        return request not in self._answered and self._missed[request] >= _MISSES_TO_GIVE_UP


@dataclass(frozen=True, slots=True)
class TranscriptLine:
    t: float
    sender: str
    receiver: str
    """Empty for a remark."""
    title: str
    octets: bytes = b""
    message: Message | None = None

    def __str__(self) -> str:
        parties = f"{self.sender} > {self.receiver}" if self.receiver else self.sender
        return f"{self.t:8.2f}  {parties:<24} {self.title}"


class CaseContext:
    def __init__(
        self, scheduler: Scheduler, capture: Capture, patience: Patience, operator: Operator | None
    ) -> None:
        self.scheduler, self.host, self.patience = scheduler, scheduler.host, patience
        self.transcript: list[TranscriptLine] = []
        self.extra_s = 0.0
        """Time that does not count against the case's limit, such as the operator's."""
        self._capture: Capture | None = capture
        self._operator = operator
        self._began_s = self.host.now()
        self._tasks: list[Task] = []

    @property
    def elapsed_s(self) -> float:
        return self.host.now() - self._began_s

    def spawn(self, work: Coroutine[Any, Any, Any]) -> Task:
        """Something that goes on beside the exchange, until the case ends."""
        self._tasks = [task for task in self._tasks if not task.is_done or task.error]
        self._tasks.append(self.scheduler.spawn(work))
        return self._tasks[-1]

    @property
    def error(self) -> Exception | None:
        """The first that ended such a task."""
        return next((task.error for task in self._tasks if task.error), None)

    async def until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        return await self.scheduler.until(condition, timeout_s)

    def tell(
        self, sender: str, receiver: str, title: str, octets: bytes = b"", message: Message | None = None
    ) -> None:
        if len(self.transcript) < MOST_TRANSCRIPT_LINES:
            self.transcript.append(TranscriptLine(self.elapsed_s, sender, receiver, title, octets, message))
        elif len(self.transcript) == MOST_TRANSCRIPT_LINES:
            self.transcript.append(TranscriptLine(self.elapsed_s, "", "", "The rest is in the capture."))

    def capture(self, kind: PacketKind, source: Address, destination: Address, data: bytes = b"") -> None:
        if self._capture is not None:
            self._capture.add((self.elapsed_s, kind, source, destination, data))

    async def order(self, role: str, order: Order) -> None:
        if self._operator is None:
            raise Skipped(f"It needs a {role}; give --{role}.")
        self.tell(role, "", order.sentence)
        outcome = self._operator(order)
        while not outcome.done():
            asked_s = self.host.now()
            await self.scheduler.sleep(_OPERATOR_POLL_S)
            self.extra_s += self.host.now() - asked_s
        if refusal := outcome.result():
            raise Skipped(f"The {role} did not give {order.do}: {refusal}")

    def close(self) -> None:
        for task in self._tasks:
            self.scheduler.cancel(task)
        self._capture = None
