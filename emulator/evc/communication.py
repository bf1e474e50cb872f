"""Whom the train keeps sessions with, and over which radio (SUBSET-026 3.5.3, 3.15.1.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Protocol

from ...codecs.etcs import Level, Message, Mode
from ..etcs.deletion import Stored
from ..etcs.values import RADIO_LEVELS
from ..euroradio.keys import KeyStore
from ..host.carrier import Radio
from ..host.events.train import HandedOver, SessionFailed
from .contact import ContactSupervision
from .core import Core
from .lull import AT_ONCE, Due
from .outputs import Connection, RadioState
from .session import Ending, Session, State, Topic
from .settings import Contact

RECALL_S = 10.0
"""How long the driver waits before calling again, when a session has failed or been ended by the RBC."""
REGISTRATION_S = 40.0


class Listener(Protocol):
    def session_opened(self, session: Session) -> None: ...

    def session_resumed(self, session: Session) -> None: ...

    def message(self, session: Session, message: Message) -> None: ...

    def supervision_changed(self, handover: "Handover") -> None: ...


@dataclass
class Handover:
    accepting: Contact
    border_m: float
    front_passed: bool = False


class Communication:
    def __init__(
        self, core: Core, radios: Sequence[Radio], keys: KeyStore, rbc: Contact | None, listener: Listener
    ) -> None:
        self.sessions: dict[Contact, Session] = {}
        self.supervising = rbc
        self.handover: Handover | None = None
        self.left_behind: tuple[Contact, float] | None = None
        """The RBC that has handed the train over, and its border."""
        self.infill: Contact | None = None
        self.ordered = False
        """Whether a session is wanted that the level does not call for."""
        self.refusal: str | None = None
        """Why the trackside will not have this train."""
        self._core, self._keys, self._listener = core, keys, listener
        self._radios, self._free = radios, list(radios)
        self._contact = ContactSupervision(core)
        self._recall_s: dict[Contact, float] = {}
        self._in_service = self._failed = False
        self._last_failure = ""
        self._calling_since_s = -inf
        core.deletes(Stored.ROUTE, self._cancel_handover)
        core.deletes(Stored.INFILL_AREA, self.order_infill)
        core.on_cut.append(self._cut)
        core.on_level.append(self._level_changed)

    @property
    def session(self) -> Session | None:
        """The open session with the supervising RBC."""
        for contact, session in self.sessions.items():
            if contact is self.supervising or contact == self.supervising:
                return session if session.is_in_use else None
        return None

    @property
    def rbc_sessions(self) -> list[Session]:
        return [session for session in self.sessions.values() if session.is_in_use and session.is_with_rbc]

    @property
    def may_dial(self) -> bool:
        return not self._contact.is_in_radio_hole

    @property
    def state(self) -> RadioState:
        session = self.sessions.get(self.supervising) if self.supervising else None
        connection = Connection.CALLING if self.sessions else Connection.OFF
        if session and session.is_connected:
            connection, in_trouble = Connection.CONNECTED, self._contact.is_lost
        elif session is None or session.state is State.TERMINATING:
            in_trouble = self._failed
        else:
            is_late = self._core.host.now() > self._calling_since_s + REGISTRATION_S
            in_trouble = self._failed or session.troubled or is_late
        rbc = session.contact.party.id if session and session.state is State.OPEN else None
        is_idle = not self.sessions and len(self._free) == len(self._radios)
        return RadioState(connection, rbc, in_trouble, is_idle)

    def start(self) -> None:
        for radio in self._radios:
            radio.start()

    def stop(self) -> None:
        for session in self.sessions.values():
            session.hang_up()
        for radio in self._radios:
            radio.stop()

    def begin_service(self, rbc: Contact | None = None) -> None:
        """From now on levels 2 and 3 call for a session."""
        # A refusal ends one start of mission, and not the next (5.4.3.2 A40).
        self.refusal = None
        self._in_service, self.supervising, self.ordered = True, rbc or self.supervising, False
        self._recall_s.clear()

    def end_service(self, take_leave: Callable[[Session], None] = Session.terminate) -> None:
        self._in_service = self.ordered = False
        self.handover = self.left_behind = self.infill = None
        for session in list(self.sessions.values()):
            if session.is_in_use and session.is_with_rbc:
                take_leave(session)
            elif not session.awaits(Topic.END):
                session.terminate()

    def give_up(self, session: Session, why: str) -> None:
        self.refusal = why
        session.terminate()

    def note_rbc(self, contact: Contact) -> None:
        """Store it without calling it, as while shunting."""
        self.supervising = contact

    def order_session(self, contact: Contact) -> None:
        """Packet 42. An order for another RBC ends the present session (3.5.3.5.2)."""
        if self.handover and contact == self.handover.accepting:
            return
        if self.supervising and contact != self.supervising:
            self._core.delete(Stored.TSR_INHIBITION)
            self._terminate(self.supervising)
        self.supervising, self.ordered = contact, True
        if session := self.session:
            session.answered(Topic.EXIT)

    def order_termination(self, contact: Contact) -> None:
        if contact == self.supervising:
            self.ordered = False
        elif self.handover and contact == self.handover.accepting and not self.handover.front_passed:
            self.handover = None
        self._terminate(contact)

    def order_handover(self, handover: Handover) -> None:
        earlier = self.handover
        if handover.accepting == self.supervising:
            return
        if earlier and earlier.accepting == handover.accepting:
            earlier.border_m = handover.border_m
            return
        if earlier:
            self._terminate(earlier.accepting)
        self.handover = handover

    def order_infill(self, contact: Contact | None = None) -> None:
        if self.infill and contact != self.infill:
            self._terminate(self.infill)
        self.infill = contact

    def cycle(self) -> None:
        core = self._core
        if self.handover:
            self._follow_handover(self.handover)
        if not self.refusal:
            if self.supervising and (self.ordered or (self._in_service and core.by_radio)):
                self._keep_session(self.supervising)
            # Short of the border a single radio stays with the old RBC, which alone can give an authority.
            if self.handover and (len(self._radios) > 1 or self.handover.front_passed):
                self._keep_session(self.handover.accepting)
            if self.infill:
                self._keep_session(self.infill)
        self._contact.supervise(self.session)

    def next_due(self) -> Due:
        session = self.session
        is_settled = (
            session and session.is_connected and session.data_acknowledged and len(self.sessions) == 1
        )
        return self._contact.next_due() if is_settled and not (self.handover or self.infill) else AT_ONCE

    def session_opened(self, session: Session) -> None:
        self._failed = False
        if self.handover:
            self._follow_handover(self.handover)
        self._listener.session_opened(session)

    def session_resumed(self, session: Session) -> None:
        self._contact.reconnected()
        self._listener.session_resumed(session)

    def message(self, session: Session, message: Message) -> None:
        if session.contact == self.supervising:
            self._contact.heard(session.heard_s)
        self._listener.message(session, message)

    def session_ended(self, session: Session, how: Ending) -> None:
        core, contact = self._core, session.contact
        del self.sessions[contact]
        core.lull.end()
        if contact == self.supervising:
            # 3.11.5.14.
            core.delete(Stored.TSR_INHIBITION)
        self._last_failure = session.last_failure
        if how is Ending.INCOMPATIBLE:
            self.refusal = f"it has no system version in common with {contact.title}"
        if how is Ending.UNREACHABLE and not self._failed:
            words = f"cannot reach {contact.title}, and keeps trying"
            core.recorder.tell(SessionFailed(rbc=contact.party.id), words)
        self._failed = how in (Ending.UNREACHABLE, Ending.TIMED_OUT) or session.troubled
        if (contact == self.supervising or core.mode == Mode.SM) and how is not Ending.TIMED_OUT:
            self._recall_s[contact] = core.host.now() + RECALL_S
        if core.mode == Mode.SB and not core.desk_open:
            self.ordered = False
        if self.handover:
            self._follow_handover(self.handover)

    def radio_released(self, radio: Radio) -> None:
        self._free.append(radio)
        self._share_radios()

    def _terminate(self, contact: Contact) -> None:
        if session := self.sessions.get(contact):
            session.terminate()

    def _keep_session(self, contact: Contact) -> None:
        now = self._core.host.now()
        if contact not in self.sessions and now >= self._recall_s.get(contact, now):
            self.sessions[contact] = Session(self._core, contact, self._keys, self, self._last_failure)
            self._share_radios()

    def _share_radios(self) -> None:
        for session in list(self.sessions.values()):
            if self._free and session.radio is None:
                self._calling_since_s = self._core.host.now()
                session.use(self._free.pop(0))

    def _follow_handover(self, handover: Handover) -> None:
        core = self._core
        if not handover.front_passed and core.position.max_front_m >= handover.border_m:
            handover.front_passed = True
            core.owed.report()
            core.delete(Stored.TSR_INHIBITION)
        old, new = self.supervising, self.sessions.get(handover.accepting)
        has_old = old in self.sessions and self.sessions[old].is_connected
        if handover.front_passed and ((new and new.is_connected) or not has_old):
            self.supervising, self.handover = handover.accepting, None
            self.left_behind = (old, handover.border_m) if old else None
            core.owed.report()
            if new:
                self._contact.heard(new.heard_s)
            words = f"passes to {handover.accepting.title}"
            core.recorder.tell(HandedOver(rbc=handover.accepting.party.id), words)
            if old and not has_old and not (new and new.radio):
                # The only radio is needed for the new RBC now.
                self._terminate(old)
            self._listener.supervision_changed(handover)

    def _cancel_handover(self) -> None:
        """An open session waits for its RBC's order. Past the border the new RBC is the only way on."""
        if self.handover and not self.handover.front_passed:
            session, self.handover = self.sessions.get(self.handover.accepting), None
            if session and session.state is State.OPENING:
                session.terminate()

    def _cut(self, at_m: float) -> None:
        if self.handover and self.handover.border_m > at_m:
            self._cancel_handover()

    def _level_changed(self, left: Level) -> None:
        core = self._core
        if core.level != Level.L1:
            self.order_infill()
        if not core.by_radio:
            core.delete(Stored.TSR_INHIBITION)
            self.ordered &= left not in RADIO_LEVELS
        elif session := self.session:
            session.answered(Topic.EXIT)
