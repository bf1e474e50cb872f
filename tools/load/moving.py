"""The session of a moving train: it reports at each turn, and at some it asks for an authority."""

from ...codecs.etcs import Message, MessageId, Mode, Packet, bcd
from ...emulator.etcs.values import (
    EMERGENCY_STOPS,
    RequestReason,
    StopOutcome,
    TrackPacket,
    TrainPacket,
    is_version_1,
)
from ...emulator.host import Timer
from ..scripted.opening import MissionOpener, train_data
from .result import Movement
from .session import Common, Session
from .train import Refusal, Train

_AUTHORITIES = frozenset({MessageId.MOVEMENT_AUTHORITY, MessageId.SHIFTED_MA})
_REPORT, _REQUEST, _GENERAL = MessageId.POSITION_REPORT, MessageId.MA_REQUEST, MessageId.GENERAL
_DESCRIPTIONS = TrackPacket.LINKING, TrackPacket.GRADIENTS, TrackPacket.SPEEDS
_RUNNING_NUMBERS = 10**8


class MovingSession(Session):
    """An RBC with no more to give may leave an MA request unanswered, and so may one that is overloaded.

    To tell them apart, train data follow a request that is still open at half the patience.
    """

    __slots__ = ("_asked_s", "_is_first", "_movement", "_probe", "_rbc_is_alive", "_turn", "_wait", "train")

    def __init__(self, common: Common, index: int, train: Train, movement: Movement) -> None:
        self.train, self._movement, self._turn = train, movement, index
        self._asked_s = 0.0
        self._wait: Timer | None = None
        """While a request is open."""
        self._probe: int | None = None
        self._is_first = self._rbc_is_alive = False
        super().__init__(common, index)

    def prepare(self) -> bool:
        """The first authority is asked for once all trains are placed, so that none is put inside one."""
        if not self.is_up:
            return False
        if not is_version_1(self._version):
            number = Packet(
                TrainPacket.RUNNING_NUMBER, NID_OPERATIONAL=bcd(self._engine % _RUNNING_NUMBERS, 8)
            )
            self._report(_REPORT, number)
        self._request()
        self._is_first = True
        self._wait = self._common.host.call_later(self._common.plan.patience_s, self._close_request)
        return True

    def ask(self, due_s: float) -> None:
        common, train, movement = self._common, self.train, self._movement
        movement.distance_m += train.run_until(due_s)
        movement.reports += 1
        is_its_turn, self._turn = self._turn % train.driving.ask_every == 0, self._turn + 1
        if self._wait or train.is_tripped or not (is_its_turn or train.needs_authority):
            self._report(_REPORT)
            return
        self._request()
        common.result.requests += 1
        self._asked_s = due_s
        self._wait = common.host.call_at(due_s + common.plan.patience_s / 2, self._send_probe)

    def leave(self) -> bool:
        if self.is_up:
            train, movement = self.train, self._movement
            if movement.reports and not train.has_had_authority:
                self._complain("a train never had an authority: is --scenario the RBC's line?")
            movement.held += train.needs_authority and not train.speed_mps
            self._close_request()
            train.stop(Mode.SB)
            train.is_known = False
            self._report(MessageId.END_OF_MISSION)
        return super().leave()

    def _new_opener(self) -> MissionOpener:
        return MissionOpener(report=self.train.report)

    def _take(self, message: Message) -> None:
        nid, train = message.nid, self.train
        if nid == _GENERAL and not message.packet(*_DESCRIPTIONS):
            return
        mode, end_m, is_extension = train.mode, train.end_m, train.has_had_authority
        self._movement.authorities += nid in _AUTHORITIES
        if nid in _AUTHORITIES or nid == MessageId.SR_AUTHORISATION:
            self._time_answer()
        if warnings := message.warnings:
            self._complain(f"message {nid} of the RBC is inconsistent: {warnings[0]}")
        elif nid in _AUTHORITIES or nid == _GENERAL:
            try:
                train.take_track_data(message)
            except Refusal as refusal:
                self._complain(f"message {nid} of the RBC {refusal}")
            self._movement.extensions += is_extension and train.end_m > end_m
        else:
            self._react(message)
        if train.mode != mode:
            self._report(_REPORT)

    def _react(self, message: Message) -> None:
        match message.nid:
            case MessageId.SR_AUTHORISATION:
                self.train.take_staff_responsible(message)
            case MessageId.TRAIN_DATA_ACK:
                self._rbc_is_alive |= message["T_TRAIN_2"] == self._probe
            case MessageId.TRACK_AHEAD_FREE_REQUEST:
                self._report(MessageId.TRACK_AHEAD_FREE_GRANTED)
            case MessageId.SHORTEN_MA:
                self._report(MessageId.SHORTENING_REJECTED, T_TRAIN_2=message["T_TRAIN"])
            case nid if nid in EMERGENCY_STOPS:
                self._complain(f"the RBC stopped a train with message {nid}")
                self.train.stop(Mode.TR)
                outcome = StopOutcome.EOA_MOVED if nid == EMERGENCY_STOPS[0] else StopOutcome.UNCONDITIONAL
                self._report(MessageId.STOP_ACK, NID_EM=message["NID_EM"], Q_EMERGENCYSTOP=outcome)

    def _report(self, nid: int, *packets: Packet, **values: int) -> None:
        self._send(Message(nid, packets=[self.train.report(self._version), *packets], **values))

    def _request(self) -> None:
        if is_version_1(self._version):
            self._report(_REQUEST)
        else:
            reason = RequestReason.NEARING_END if self.train.has_had_authority else RequestReason.START
            self._report(_REQUEST, Q_MARQSTREASON=reason.value)

    def _send_probe(self) -> None:
        self._probe = self._send(train_data(self.train.report(self._version)))
        self._wait = self._common.host.call_at(self._asked_s + self._common.plan.patience_s, self._give_up_on)

    def _give_up_on(self) -> None:
        self._movement.declined += self._rbc_is_alive
        self._close_request()

    def _time_answer(self) -> None:
        """An authority does not name its request, so the first to come is the answer."""
        if self._wait and not self._is_first:
            self._common.result.add_reply(self._common.host.now() - self._asked_s)
        self._close_request()

    def _close_request(self) -> None:
        if self._is_first:
            self._common.host.call_later(0, self._common.settled)
        if self._wait:
            self._wait.cancel()
        self._wait = self._probe = None
        self._is_first = self._rbc_is_alive = False

    def _close(self) -> None:
        self._close_request()
        self.train.is_known = False
        super()._close()

    def _come_up(self) -> None:
        self.train.is_known = True
        super()._come_up()
