"""What the driver is asked to acknowledge, and the brake that follows if he does not (SUBSET-026 3.14.1)."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from ..host.events.train import Acknowledged
from .outputs import Brake
from .recorder import Recorder


@dataclass(frozen=True, slots=True)
class _Prompt:
    then: Callable[[], object] | None
    brake_at_s: float
    brake: Brake


class Prompts:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._open: dict[str, _Prompt] = {}

    def __contains__(self, what: str) -> bool:
        return what in self._open

    @property
    def are_open(self) -> bool:
        return bool(self._open)

    @property
    def shown(self) -> tuple[str, ...]:
        return tuple(self._open)

    def ask(
        self,
        what: str,
        then: Callable[[], object] | None = None,
        brake_at_s: float = inf,
        brake: Brake = Brake.SERVICE,
    ) -> None:
        self._open[what] = _Prompt(then, brake_at_s, brake)

    def withdraw(self, *whats: str) -> None:
        for what in whats:
            self._open.pop(what, None)

    def acknowledge(self, what: str) -> bool:
        prompt = self._open.pop(what, None)
        if prompt:
            self._recorder.tell(Acknowledged(what=what))
            if prompt.then:
                prompt.then()
        return prompt is not None

    def brake(self, now: float) -> Brake:
        if not self._open:
            return Brake.NONE
        return max((p.brake for p in self._open.values() if p.brake_at_s <= now), default=Brake.NONE)
