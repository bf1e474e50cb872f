"""When the train asks for an authority or for infill (SUBSET-026 3.8.2, 3.9.3)."""

from math import inf

from ...codecs.etcs import Level, MessageId, Packet
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.values import NEVER, REQUEST_CYCLE_S, RequestReason, TrainPacket, is_version_1
from .communication import Communication
from .core import Core
from .lull import Due
from .messages import Messages
from .session import Session
from .settings import Contact
from .speed import SpeedSupervision

_NO_TIMER_REQUEST = 1023
_NONE, _NEARING_END, _TIMER_EXPIRING = 0, int(RequestReason.NEARING_END), int(RequestReason.TIMER_EXPIRING)
"""Plain numbers, since flags are slow to combine."""


class Requests:
    def __init__(
        self, core: Core, communication: Communication, messages: Messages, speed: SpeedSupervision
    ) -> None:
        self._core, self._communication, self._messages, self._speed = core, communication, messages, speed
        self._asked_s, self._asked_for = -inf, _NONE
        self._infill_signal: int | None = None
        self._ahead_s: float | None = None
        self._before_timer_s: float | None = None
        self._cycle_s = REQUEST_CYCLE_S
        core.on_level.append(self._level_changed)

    def take_parameters(self, packet: Packet) -> None:
        self._ahead_s = None if packet["T_MAR"] == NEVER else packet["T_MAR"]
        self._before_timer_s = (
            None if packet["T_TIMEOUTRQST"] == _NO_TIMER_REQUEST else packet["T_TIMEOUTRQST"]
        )
        self._cycle_s = inf if packet["T_CYCRQST"] == NEVER else max(packet["T_CYCRQST"], 1)

    def connected(self, session: Session) -> None:
        """What was asked for over the last connection may have been lost with it."""
        if session.is_with_rbc:
            self._asked_s, self._asked_for = -inf, _NONE
        else:
            self._ask_for_infill()

    def enter_infill_area(self, unit: Contact, signal: int) -> None:
        self._infill_signal = signal
        self._communication.order_infill(unit)
        self._ask_for_infill()

    def track_is_free(self, border_group: int) -> None:
        """Packet 90 draws one request (3.8.2.4)."""
        if session := self._communication.session:
            border = Packet(TrainPacket.TRANSITION_GROUP, NID_LTRBG=border_group)
            self._send(session, RequestReason.TRACK_FREE_TO_BORDER, border)

    def flush(self, is_stopped: bool) -> None:
        """A train that `is_stopped` by an emergency stop would refuse the answer."""
        core, session = self._core, self._communication.session
        if not (core.by_radio and session and session.is_connected and session.data_acknowledged):
            return
        now, reasons = core.host.now(), int(core.owed.reasons)
        if self._ahead_s is not None and self._speed.before_request_m(self._ahead_s) < 0:
            reasons |= _NEARING_END
        if self._before_timer_s is not None and now >= core.authority.next_expiry_s() - self._before_timer_s:
            reasons |= _TIMER_EXPIRING
        if is_stopped or not reasons:
            self._asked_for = _NONE
            return
        # A new reason does not wait for the cycle, which the RBC may have switched off.
        is_new, self._asked_for = reasons & ~self._asked_for, reasons
        if is_new or now - self._asked_s >= self._cycle_s:
            self._asked_s = now
            self._send(session, RequestReason(reasons))

    def next_due(self) -> Due:
        if self._ahead_s is None or self._asked_for & _NEARING_END:
            distance_m = inf
        else:
            distance_m = self._speed.before_request_m(self._ahead_s)
        at_s = self._asked_s + self._cycle_s if self._asked_for else inf
        if self._before_timer_s is not None and not self._asked_for & _TIMER_EXPIRING:
            at_s = min(at_s, self._core.authority.next_expiry_s() - self._before_timer_s)
        return Due(distance_m, at_s)

    def _send(self, session: Session, reasons: RequestReason, *packets: Packet) -> None:
        deleted = int(RequestReason.DESCRIPTION_DELETED in reasons)
        why = {"Q_TRACKDEL": deleted} if is_version_1(session.version) else {"Q_MARQSTREASON": int(reasons)}
        self._messages.send(session, MessageId.MA_REQUEST, *packets, **why)

    def _ask_for_infill(self) -> None:
        communication = self._communication
        session = communication.sessions.get(communication.infill) if communication.infill else None
        if session and self._infill_signal is not None:
            country, number = divmod(self._infill_signal, GROUPS_PER_COUNTRY)
            self._messages.send(session, MessageId.INFILL_REQUEST, NID_C=country, NID_BG=number)

    def _level_changed(self, left: Level) -> None:
        if self._core.level == Level.L1:
            self._ahead_s, self._before_timer_s, self._cycle_s = None, None, REQUEST_CYCLE_S
