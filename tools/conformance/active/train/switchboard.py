"""Takes the unit's calls, for two RBCs on one address. It outlasts the cases, and so may a session."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from .....codecs.etcs import MessageId
from .....codecs.euroradio.identity import Party
from .....emulator.euroradio.keys import KeyStore
from .....emulator.euroradio.link import LinkSettings
from .....emulator.host import Receiver
from .....emulator.host.carrier import Stack
from .....emulator.rbc.switchboard import Refusal
from ..context import CaseContext
from .call import Call
from .session import Offer, Session

MOST_CALLS = 16
"""Open at once; the oldest gives way."""


@dataclass(frozen=True)
class Answering:
    keys: KeyStore
    settings: LinkSettings
    rbc: int
    is_identity_fixed: bool
    """Otherwise the first call says who the RBC is."""
    version: str
    number: str


class Switchboard:
    def __init__(self, context: CaseContext, answering: Answering) -> None:
        self.context, self.number, self.version = context, answering.number, answering.version
        self.first = self.current = answering.rbc
        """The RBC of the first call, and the one that the unit has stored."""
        self.accepting: int | None = None
        self.offer = Offer(answering.version)
        self.sessions: dict[int, Session] = {}
        self.calls: list[Call] = []
        self.problem: str | None = None
        """The first thing in this case that could not be taken from the unit."""
        self.is_refusing = self.forges_next = False
        self.refusals = 0
        self.engine: Party | None = None
        self._answering, self._is_identity_fixed = answering, answering.is_identity_fixed

    @property
    def neighbour(self) -> int:
        second = self.first + 1 if Party("rbc", self.first + 1).is_known else self.first - 1
        return second if self.current == self.first else self.first

    @property
    def has_key_for_neighbour(self) -> bool:
        answering = self._answering
        has_key = self.engine and answering.keys.find(Party("rbc", self.neighbour), self.engine)
        return bool(has_key) or answering.settings.accept_zero_mac

    @property
    def usable(self) -> list[Session]:
        return [session for session in self.sessions.values() if session.is_usable]

    @property
    def has_failed_handshake(self) -> bool:
        return any(call.has_au1 and call.has_ended and not call.has_au3 for call in self.calls)

    def listen(self, url: str) -> str:
        stack = Stack.on(url.partition(":")[0].strip().lower())
        return self.context.host.listen(url, partial(self._accept, stack)).url

    def begin_case(self, context: CaseContext) -> None:
        self.context, self.problem, self.accepting = context, None, None
        self.calls = [call for call in self.calls if call.wire.ending is None]
        for call in self.calls:
            call.wire.hand_to(context)

    def behave(self) -> None:
        """Undo what a case has ordered."""
        self.is_refusing = self.forges_next = False
        self.offer = Offer(self.version)
        for session in self.sessions.values():
            session.is_silent = False
            session.withheld.clear()

    def forget(self) -> None:
        for call in self.calls:
            call.cut()
        for session in self.sessions.values():
            session.has_ended = True
        self.sessions.clear()

    def identity_for(self, called: Party) -> int:
        is_named = called.kind == "rbc" and called.is_known
        if is_named and not self._is_identity_fixed:
            self.first = self.current = called.id
        self._is_identity_fixed = True
        if is_named and called.id in (self.current, self.neighbour):
            return called.id
        # A unit that dials by number alone can only mean the RBC that it was last told of.
        return self.current if self.accepting is None else self.accepting

    def opened(self, call: Call) -> Callable[[bytes], None]:
        rbc, self.engine = call.safety.own.id, call.safety.peer
        if (session := self.sessions.get(rbc)) and not session.has_ended:
            session.call = call
        return partial(self._take, call, rbc)

    def refused(self, problem: str) -> None:
        self.problem = self.problem or problem

    def _take(self, call: Call, rbc: int, data: bytes) -> None:
        session = self.sessions.get(rbc)
        is_new = data[0] == MessageId.SESSION_INITIATION
        if session is None or is_new or (session.has_ended and session.call is not call):
            if session:
                session.has_ended = True
            session = self.sessions[rbc] = Session(self, rbc, self.offer)
        session.call = call
        session.take(data)

    def _accept(self, stack: Stack) -> Receiver:
        if self.is_refusing:
            self.refusals += 1
            self.context.scheduler.notify()
            return Refusal()
        if len(self.calls) >= MOST_CALLS:
            self.calls.pop(next((n for n, call in enumerate(self.calls) if not call.is_open), 0)).cut()
        call = Call(self, stack, self._answering.keys, self._answering.settings, self.forges_next)
        self.forges_next = False
        self.calls.append(call)
        return call.wire
