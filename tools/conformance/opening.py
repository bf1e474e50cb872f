"""The order of a session's opening and closing (SUBSET-026 3.5)."""

from enum import IntEnum

from ...codecs.etcs import MessageId as Id
from ...codecs.etcs import Mode
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ...emulator.etcs.values import REPEAT_WAIT_S, SET_UP_TRIES, TrackPacket, TrainPacket
from . import rules
from .rule import Rule
from .said import ON_MISSION, Said
from .view import View, Watch

_LAST_KNOWN_RBC = GROUPS_PER_COUNTRY - 1
_STALE_AFTER_S = 60.0
_DEAF_MODES = (Mode.PT, Mode.SL, Mode.SF, Mode.IS)
"""In these a train may pass over the order to terminate (4.8.4)."""
_OPENING_REPLIES = (Id.SESSION_ESTABLISHED, Id.NO_COMPATIBLE_VERSION)


class _Phase(IntEnum):
    INITIATED, VERSION_SENT, OPEN, TERMINATING, TERMINATED = range(5)


def _major(m_version: int) -> int:
    return m_version >> 4


def _version_text(m_version: int) -> str:
    return f"{m_version >> 4}.{m_version & 15}"


class Opening(Watch):
    def __init__(self, view: View, may_cross_older: bool) -> None:
        """`may_cross_older`: the RBC may hold an earlier session, and speak in it until it hears 155."""
        super().__init__(view)
        self._phase = _Phase.INITIATED if view.is_whole else _Phase.OPEN
        self._may_cross_older = may_cross_older
        self._m_version: int | None = None
        self._confirmation: Said | None = None
        self._is_heeded = True
        """False once the RBC has cause to pass over all that the train says, but for 156."""

    def is_stray(self, said: Said) -> bool:
        """Whether an RBC's message belongs to an earlier session, having crossed 155."""
        if self._phase is not _Phase.INITIATED or said.opens_session:
            return False
        if self._may_cross_older or said.is_high_priority:
            return True
        # An earlier session may lie before the capture. Its stamps do not follow on from that of 155.
        is_stray = said.stamp is not None and not 0 <= self.view.clock.seconds(said.stamp) <= _STALE_AFTER_S
        if is_stray:
            doubt = "by its time stamp it may belong to an earlier session"
            self.log.report(rules.SESSION_ORDER, said, f"{said} comes before the system version", doubt=doubt)
        return is_stray

    def from_train(self, said: Said) -> None:
        nid, phase = said.nid, self._phase
        if nid == Id.SESSION_TERMINATION:
            self.debts.pay(rules.TRAIN_TERMINATES, said)
            self.debts.excuse_all_but(rules.TERMINATION_ANSWER)
            if phase < _Phase.TERMINATED:
                self._phase = _Phase.TERMINATING
                self.debts.incur(rules.TERMINATION_ANSWER, said, "message 39")
            self.log.tries(rules.AFTER_TERMINATION)
        elif phase >= _Phase.TERMINATING:
            if self._is_train_leaving():
                self._out_of_turn(rules.AFTER_TERMINATION, said, "after message 156")
            said.is_sound = False
        elif nid == Id.SESSION_INITIATION:
            self.debts.incur(rules.VERSION_ANSWER, said, "system version")
        elif phase is _Phase.INITIATED:
            self._out_of_turn(rules.SESSION_ORDER, said, "before the RBC's system version")
        elif nid in _OPENING_REPLIES:
            self._confirm(said)
        elif phase is _Phase.VERSION_SENT and nid != Id.ACK:
            self._out_of_turn(rules.SESSION_ORDER, said, "before message 159")
        else:
            said.is_sound &= self._is_heeded
            self._follow_first_messages(said)

    def from_rbc(self, said: Said) -> None:
        nid, phase = said.nid, self._phase
        if said.is_high_priority:
            said.is_sound &= phase is _Phase.OPEN
        elif nid == Id.TERMINATION_ACK:
            self._terminate(said)
        elif phase is _Phase.TERMINATED:
            self._out_of_turn(rules.AFTER_TERMINATION_ACK, said, "after message 39")
        elif phase is _Phase.TERMINATING:
            said.is_sound = False
        elif said.opens_session:
            self._announce(said)
        elif phase is _Phase.INITIATED:
            self._out_of_turn(rules.SESSION_ORDER, said, "before the system version")
        elif phase is _Phase.VERSION_SENT and not said.message.packet(*TrackPacket.SESSION_ORDERS):
            self._out_of_turn(rules.SESSION_ORDER, said, "before the train's message 159")

    def follow_orders(self, said: Said) -> None:
        """Once the message is known to be sound."""
        is_ordered = any(
            packet.nid in TrackPacket.SESSION_ORDERS and not packet["Q_RBC"]
            for packet in said.message.packets
        )
        if not (is_ordered or said.nid == Id.TRAIN_REJECTED):
            return
        self.debts.pay(rules.MISSION_END, said)
        self.debts.excuse_all_but(
            rules.TRAIN_TERMINATES if self._phase <= _Phase.OPEN else rules.TERMINATION_ANSWER
        )
        self._is_heeded = False
        position = self.view.position
        if said.nid == Id.TRAIN_REJECTED:
            if position and position.mode == Mode.SB:
                self.debts.incur(rules.TRAIN_TERMINATES, said, "message 156")
        elif (order := said.taken(*TrackPacket.SESSION_ORDERS)) and not (
            position and position.mode in _DEAF_MODES
        ):
            named = order["NID_C"] * GROUPS_PER_COUNTRY + order["NID_RBC"]
            if order["NID_RBC"] == _LAST_KNOWN_RBC or named in self.log.rbcs.values():
                doubt = "" if self.standing.is_handing_over else self.view.supervision_doubt
                self.debts.incur(rules.TRAIN_TERMINATES, said, "message 156", doubt=doubt)

    def close(self) -> None:
        """A train hangs up after 15 s without the version (3.5.3.7.3), too soon for one call to tell."""
        call = self.debts.waiting(rules.VERSION_ANSWER, REPEAT_WAIT_S - 1)
        if call is None:
            return
        self.standing.unanswered_calls += 1
        if (calls := self.standing.unanswered_calls) >= (2 if self.view.is_beside_rbc else SET_UP_TRIES):
            self.debts.forgive_oldest(rules.VERSION_ANSWER)
            text = f"{call} draws no system version, on {calls} new connections in a row"
            self.log.report(rules.VERSION_ANSWER, call, text, receiver=True)

    def _is_train_leaving(self) -> bool:
        return self._phase is _Phase.TERMINATING or self.standing.is_terminated

    def _out_of_turn(self, rule: Rule, said: Said, when: str) -> None:
        self.log.report(rule, said, f"{said} is sent {when}")
        said.is_sound = False

    def _announce(self, said: Said) -> None:
        self.debts.pay(rules.VERSION_ANSWER, said)
        self.standing.unanswered_calls = 0
        if said.nid == Id.SYSTEM_VERSION:
            m_version, earlier = said.values["M_VERSION"], self._m_version
            if self.log.breaks(rules.ONE_VERSION, earlier not in (None, m_version)) and earlier is not None:
                text = (
                    f"the system version changes from {_version_text(earlier)} to {_version_text(m_version)}"
                )
                self.log.report(rules.ONE_VERSION, said, text)
            self._m_version = m_version
        if self._phase is _Phase.INITIATED:
            self._phase = _Phase.VERSION_SENT
            self.debts.incur(rules.SESSION_CONFIRMED, said, "message 159 or 154")

    def _confirm(self, said: Said) -> None:
        self.debts.pay(rules.SESSION_CONFIRMED, said)
        self.log.tries(rules.SESSION_ORDER)
        is_first, self._phase = self._phase is _Phase.VERSION_SENT, _Phase.OPEN
        self._is_heeded &= said.is_sound
        if said.nid == Id.NO_COMPATIBLE_VERSION:
            self._is_heeded = False
            self.debts.incur(rules.TRAIN_TERMINATES, said, "message 156", is_own=True)
            return
        listed = said.message.packet(TrainPacket.SUPPORTED_VERSIONS)
        if listed and self._m_version is not None:
            versions = [item["M_VERSION"] for item in listed["items"]]
            if _major(self._m_version) not in map(_major, versions):
                text = f"{said} lists {', '.join(map(_version_text, versions))}"
                self.log.report(
                    rules.SESSION_CONFIRMED,
                    said,
                    f"{text}, and none fits the RBC's {_version_text(self._m_version)}",
                )
                self._is_heeded = False
        if is_first and not self.view.is_infill:
            self._confirmation = said
            self.debts.incur(rules.FIRST_REPORT, said, "position report", is_own=True)

    def _follow_first_messages(self, said: Said) -> None:
        if said.position is None:
            return
        if said.position.mode in _DEAF_MODES:
            self.debts.excuse(rules.TRAIN_TERMINATES)
        if self._confirmation is None:
            return
        self.debts.pay(rules.FIRST_REPORT, said)
        if said.nid == Id.TRAIN_DATA or said.message.packet(TrainPacket.TRAIN_DATA):
            self.debts.pay(rules.TRAIN_DATA_SENT, said)
            self._confirmation = None
        elif said.position.mode not in ON_MISSION or said.position.mode == Mode.SM:
            self.debts.excuse(rules.TRAIN_DATA_SENT)
            self._confirmation = None
        elif self.view.position is None and self._is_heeded:
            self.debts.incur(rules.TRAIN_DATA_SENT, self._confirmation, "train data", is_own=True)

    def _terminate(self, said: Said) -> None:
        if self._phase < _Phase.TERMINATING and self.view.is_whole:
            self.log.report(rules.TERMINATION_ANSWER, said, f"{said} answers no message 156")
            said.is_sound = False
            return
        if said.values["M_ACK"]:
            self.log.report(rules.TERMINATION_ANSWER, said, f"{said} has M_ACK set")
        self.debts.pay(rules.TERMINATION_ANSWER, said)
        self.debts.excuse_all_but(None)
        self.log.tries(rules.AFTER_TERMINATION_ACK)
        self.standing.is_terminated |= self._phase is _Phase.TERMINATING
        self._phase, said.is_sound = _Phase.TERMINATED, False

    @property
    def is_unanswered(self) -> bool:
        return self._phase is _Phase.INITIATED

    @property
    def is_open(self) -> bool:
        return self._phase is _Phase.OPEN and self._is_heeded

    @property
    def is_ending(self) -> bool:
        return self._phase >= _Phase.TERMINATING
