"""One worker's sessions: brought up, driven by one schedule, and taken down. It does no I/O of its own."""

from collections import deque
from collections.abc import Callable, Sequence
from enum import Enum, auto

from ...emulator.euroradio.keys import KeyStore
from ...emulator.host import Host
from .moving import MovingSession
from .plan import Plan
from .result import Movement, Result
from .session import Common, Session
from .train import Train

AT_ONCE = 128
"""Sessions being set up or ended at the same time."""
_REQUESTS_A_TURN = 64
_LOOK_EVERY_S = 0.05


class _Phase(Enum):
    SETTING_UP = auto()
    PREPARING = auto()
    READY = auto()
    ASKING = auto()
    LEAVING = auto()
    DONE = auto()


class Generator:
    """Calls `ready` when every session has been tried, and `done` after `begin` or `stop`."""

    def __init__(
        self,
        host: Host,
        plan: Plan,
        keys: KeyStore,
        indices: Sequence[int],
        ready: Callable[[], object],
        done: Callable[[], object],
    ) -> None:
        self.result = Result(sessions=len(indices), movement=Movement() if plan.moving else None)
        self._host, self._plan, self._indices = host, plan, indices
        self._ready, self._done = ready, done
        self._common = Common(host, plan, keys, self.result, self._settled)
        self._sessions: list[Session] = []
        self._queued: deque[Session] = deque()
        self._foremost: dict[object, Train] = {}
        self._phase = _Phase.SETTING_UP
        self._awaited = self._slots_passed = 0
        self._start_s, self._duration_s = host.now(), plan.duration_s
        host.call_later(0, self._advance)

    def begin(self, start_s: float) -> None:
        if self._phase is _Phase.READY:
            self._phase, self._start_s = _Phase.ASKING, start_s
            self._ask()

    def stop(self) -> None:
        """End early, with the result so far."""
        if self._phase is _Phase.ASKING:
            self._duration_s = min(self._duration_s, max(self._host.now() - self._start_s, 0))
        elif self._phase in (_Phase.SETTING_UP, _Phase.PREPARING, _Phase.READY):
            self._leave()

    def _settled(self) -> None:
        self._awaited -= 1
        self._advance()

    def _advance(self) -> None:
        sessions, result = self._sessions, self.result
        if self._phase is _Phase.SETTING_UP:
            # An RBC that has taken none of so many will not take the rest, each at the price of a time-out.
            wanted = result.sessions if result.established else min(result.sessions, AT_ONCE)
            while self._awaited < AT_ONCE and len(sessions) < wanted:
                self._awaited += 1
                sessions.append(self._open(self._indices[len(sessions)]))
            if not self._awaited:
                self._phase, self._queued = _Phase.PREPARING, deque(sessions if result.movement else ())
        if self._phase is _Phase.PREPARING:
            # Nor will one that has authorised none; the rest then ask at their turns.
            if (
                len(sessions) - len(self._queued) > AT_ONCE
                and result.movement
                and not result.movement.authorities
            ):
                self._queued.clear()
            while self._awaited < AT_ONCE and self._queued:
                self._awaited += self._queued.popleft().prepare()
            if not self._awaited:
                self._phase, result.set_up_s = _Phase.READY, self._host.now() - self._start_s
                self._ready()
        elif self._phase is _Phase.LEAVING:
            while self._awaited < AT_ONCE and self._queued:
                self._awaited += self._queued.popleft().leave()
            if not self._awaited:
                self._phase = _Phase.DONE
                self._done()

    def _open(self, index: int) -> Session:
        fleet, start, movement = self._plan.moving, self._plan.start(index), self.result.movement
        if fleet is None or start is None or movement is None:
            return Session(self._common, index)
        train = Train(start, fleet.driving)
        if behind := self._foremost.get(start.way):
            behind.ahead = train
        self._foremost[start.way] = train
        movement.moving += 1
        return MovingSession(self._common, index, train, movement)

    def _ask(self) -> None:
        host, result = self._host, self.result
        for _ in range(_REQUESTS_A_TURN):
            turn, place = divmod(self._slots_passed, len(self._sessions))
            offset_s = self._plan.due_s(self._indices[place], turn)
            now, due_s = host.now(), self._start_s + offset_s
            if offset_s >= self._duration_s or result.lost == result.established:
                self._await_replies()
                return
            if due_s > now:
                break
            self._slots_passed += 1
            if self._sessions[place].is_up:
                self._sessions[place].ask(due_s)
                result.send_lag_s = max(result.send_lag_s, now - due_s)
        host.call_at(min(due_s, now + _LOOK_EVERY_S), self._ask)

    def _await_replies(self) -> None:
        result, elapsed_s = self.result, self._host.now() - self._start_s
        wait_s = self._duration_s + self._plan.patience_s * bool(result.unanswered)
        if elapsed_s < wait_s and result.lost < result.established:
            self._host.call_later(_LOOK_EVERY_S, self._await_replies)
        else:
            result.duration_s = min(max(elapsed_s, 0), self._duration_s)
            self._leave()

    def _leave(self) -> None:
        self._phase, self._queued = _Phase.LEAVING, deque(self._sessions)
        for session in self._sessions:
            session.abandon()
        self._advance()
