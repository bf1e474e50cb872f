"""Whom the train keeps sessions with, and over which radio (SUBSET-026 3.5.3, 3.15.1.3, 3.16.3.4)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Protocol

from ...codecs.etcs import Level, Message, Mode
from ..etcs.values import RECONNECT_AFTER_S, Fault
from ..euroradio.keys import KeyStore
from ..host.carrier import Radio
from .evc import RADIO, SUPERVISED_MODES, Evc
from .session import Contact, Ending, Session, State

RECALL_S = 10.0
"""How long the driver waits before calling again, when a session has failed or been ended by the RBC."""
REGISTRATION_S = 40.0


class Listener(Protocol):
    def session_opened(self, session: Session) -> None: ...

    def session_resumed(self, session: Session) -> None: ...

    def message(self, session: Session, message: Message) -> None: ...

    def supervision_changed(self) -> None: ...


@dataclass
class Handover:
    accepting: Contact
    border_m: float
    front_passed: bool = False


class Communication:
    def __init__(self, evc: Evc, radios: Sequence[Radio], keys: KeyStore, rate_bps: int) -> None:
        self.listener: Listener
        self.sessions: dict[Contact, Session] = {}
        self.supervising: Contact | None = None
        self.handover: Handover | None = None
        self.left_behind: tuple[Contact, float] | None = None
        """The RBC that has handed the train over, and its border."""
        self.infill: Contact | None = None
        self.desk_open = False
        self.ordered = False
        """Whether the trackside wants a session that the level does not call for."""
        self.refusal: str | None = None
        """Why the trackside will not have this train."""
        self._evc, self._keys, self._rate_bps = evc, keys, rate_bps
        self._radios, self._free = radios, list(radios)
        self._recall_s: dict[Contact, float] = {}
        self._failed = self._contact_lost = False
        self._last_failure = ""
        self._contact_s = self._reconnected_s = self._calling_since_s = -inf

    @property
    def session(self) -> Session | None:
        """The open session with the supervising RBC."""
        session = self.sessions.get(self.supervising) if self.supervising else None
        return session if session and session.state is State.OPEN else None

    @property
    def rbc_sessions(self) -> list[Session]:
        return [s for s in self.sessions.values() if s.state is State.OPEN and s.contact.party.kind == "rbc"]

    @property
    def is_idle(self) -> bool:
        """No session is left, and the last call has been released in order."""
        return not self.sessions and len(self._free) == len(self._radios)

    @property
    def may_dial(self) -> bool:
        return not self._in_radio_hole()

    @property
    def in_trouble(self) -> bool:
        """Whether the supervising RBC is out of reach, beyond the time that a first call takes."""
        session = self.sessions.get(self.supervising) if self.supervising else None
        if session and session.is_connected:
            return self._contact_lost
        if session is None or session.state is State.TERMINATING:
            return self._failed
        return (
            self._failed or session.troubled or self._evc.host.now() > self._calling_since_s + REGISTRATION_S
        )

    def start(self) -> None:
        for radio in self._radios:
            radio.start()

    def stop(self) -> None:
        for session in self.sessions.values():
            session.hang_up()
        for radio in self._radios:
            radio.stop()

    def open_desk(self, rbc: Contact | None) -> None:
        self.desk_open, self.supervising, self.ordered = True, rbc, False
        self._recall_s.clear()

    def close_desk(self, take_leave: Callable[[Session], None]) -> None:
        self.desk_open, self.handover, self.left_behind, self.infill = False, None, None, None
        for session in list(self.sessions.values()):
            if session.state is State.OPEN and session.contact.party.kind == "rbc":
                take_leave(session)
            else:
                session.terminate()

    def order_session(self, contact: Contact) -> None:
        """Packet 42. An order for another RBC ends the present session (3.5.3.5.2)."""
        if self.handover and contact == self.handover.accepting:
            return
        if self.supervising and contact != self.supervising:
            self._terminate(self.supervising)
        self.supervising, self.ordered = contact, True
        if session := self.session:
            session.answered("exit")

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
            handover.front_passed = earlier.front_passed
        elif earlier:
            self._terminate(earlier.accepting)
        self.handover = handover

    def order_infill(self, contact: Contact | None) -> None:
        if self.infill and contact != self.infill:
            self._terminate(self.infill)
        self.infill = contact

    def cycle(self) -> None:
        evc = self._evc
        if self.infill and evc.level != Level.L1:
            self.order_infill(None)
        if self.handover:
            self._follow_handover(self.handover)
        if self.desk_open and not self.refusal:
            if self.supervising and (evc.by_radio or self.ordered):
                self._keep_session(self.supervising)
            # Short of the border a single radio stays with the old RBC, which alone can give an authority.
            if self.handover and (len(self._radios) > 1 or self.handover.front_passed):
                self._keep_session(self.handover.accepting)
            if self.infill:
                self._keep_session(self.infill)
        self._supervise_contact()

    def session_opened(self, session: Session) -> None:
        self._failed = False
        if self.handover:
            self._follow_handover(self.handover)
        self.listener.session_opened(session)

    def session_resumed(self, session: Session) -> None:
        self._reconnected_s = self._evc.host.now()
        self.listener.session_resumed(session)

    def message(self, session: Session, message: Message) -> None:
        if session.contact == self.supervising and session.heard_s > self._contact_s:
            self._contact_s = session.heard_s
            if self._contact_lost and self._silent_s() <= self._evc.national.contact_s:
                self._contact_lost = False
                self._evc.contact_restored()
        self.listener.message(session, message)

    def session_ended(self, session: Session, how: Ending) -> None:
        contact = session.contact
        del self.sessions[contact]
        self._last_failure = session.last_failure
        if how is Ending.INCOMPATIBLE:
            self.refusal = f"it has no system version in common with {contact.title}"
        if how is Ending.UNREACHABLE and not self._failed:
            self._evc.tell(
                "session.failed", f"cannot reach {contact.title}, and keeps trying", rbc=contact.party.id
            )
        self._failed = how in (Ending.UNREACHABLE, Ending.TIMED_OUT) or session.troubled
        if contact == self.supervising and how is not Ending.TIMED_OUT:
            self._recall_s[contact] = self._evc.host.now() + RECALL_S
        if self.handover:
            self._follow_handover(self.handover)

    def radio_released(self, radio: Radio) -> None:
        self._free.append(radio)
        self._share_radios()

    def _terminate(self, contact: Contact) -> None:
        if session := self.sessions.get(contact):
            session.terminate()

    def _keep_session(self, contact: Contact) -> None:
        now = self._evc.host.now()
        if contact not in self.sessions and now >= self._recall_s.get(contact, now):
            limited = self._evc.mode == Mode.SB
            self.sessions[contact] = Session(self._evc, contact, self._keys, self._rate_bps, self, limited)
            self.sessions[contact].last_failure = self._last_failure
            self._share_radios()

    def _share_radios(self) -> None:
        for session in list(self.sessions.values()):
            if self._free and session.radio is None:
                self._calling_since_s = self._evc.host.now()
                session.use(self._free.pop(0))

    def _follow_handover(self, handover: Handover) -> None:
        evc, position = self._evc, self._evc.position
        if not handover.front_passed and position.front_m + position.doubt_m >= handover.border_m:
            handover.front_passed = evc.report_due = True
        old, new = self.supervising, self.sessions.get(handover.accepting)
        has_old = old in self.sessions and self.sessions[old].is_connected
        if handover.front_passed and ((new and new.is_connected) or not has_old):
            self.supervising, self.handover, evc.report_due = handover.accepting, None, True
            self.left_behind = (old, handover.border_m) if old else None
            self._contact_s = max(self._contact_s, new.heard_s if new else -inf)
            evc.tell(
                "train.handover", f"passes to {handover.accepting.title}", rbc=handover.accepting.party.id
            )
            if old and not has_old and not (new and new.radio):
                # The only radio is needed for the new RBC now.
                self._terminate(old)
            self.listener.supervision_changed()

    def _in_radio_hole(self) -> bool:
        evc = self._evc
        front_m, doubt_m = evc.position.front_m, evc.position.doubt_m
        # A train that stands in a hole tries its luck, or it would never leave.
        return bool(evc.speed_mps) and any(
            from_m <= front_m + doubt_m and front_m - doubt_m - evc.train.length_m < to_m
            for from_m, to_m in evc.track.radio_holes
        )

    def _silent_s(self) -> float:
        return self._evc.host.now() - self._contact_s

    def _supervise_contact(self) -> None:
        evc, now = self._evc, self._evc.host.now()
        if not evc.by_radio or (evc.track.radio_holes and self._in_radio_hole()):
            self._contact_s, self._contact_lost = now, False
        overdue_s = self._silent_s() - evc.national.contact_s
        if overdue_s <= 0:
            return
        if not self._contact_lost and evc.mode in SUPERVISED_MODES:
            self._contact_lost = True
            evc.report_error(Fault.CONTACT_LOST)
            words = f"nothing has come from the RBC for {evc.national.contact_s:.0f} s (T_NVCONTACT)"
            evc.tell(
                "train.contact_lost",
                reaction=("trip", "service-brake", "none")[evc.national.contact_reaction],
            )
            evc.react(evc.national.contact_reaction, RADIO, words)
        session = self.session
        waited_s = min(overdue_s, now - self._reconnected_s)
        if self._contact_lost and session and session.is_connected and waited_s > RECONNECT_AFTER_S:
            self._reconnected_s = now
            session.reconnect()
