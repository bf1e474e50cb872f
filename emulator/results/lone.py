"""The verdict on a train or an RBC that runs by itself, from its own events."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from ...codecs.errors import DecodeError
from ...codecs.etcs import Message, MessageId, Mode, decode
from ...codecs.etcs.language import LANGUAGES, since
from ...codecs.euroradio import reasons
from ..etcs.values import REPEAT_WAIT_S, STANDSTILL, PositionStatus, RequestReason, TrackPacket, TrainPacket
from ..host.catalogue import EventReader
from ..host.event import Event
from ..host.events import rbc, train
from ..host.events.etcs import MessageReceived, MessageSent
from ..host.events.euroradio import SafeConnected, SafeDisconnected
from ..host.events.lone import ErrorReport, RequestUnanswered
from ..host.node import is_worth_reporting
from ..scenario.expect import Sight

# Calling again cures neither a missing key, nor a wrong key, nor a wrong identity.
_LASTING_REASONS = (reasons.NO_KEY.code, reasons.BAD_MAC.code, reasons.WRONG_RESPONDER.code)
_MOST_TRAINS_NAMED = 5
_ANSWERS: dict[int, tuple[int, ...]] = {
    MessageId.SESSION_INITIATION: (MessageId.SYSTEM_VERSION,),
    MessageId.SOM_POSITION_REPORT: (
        MessageId.SOM_POSITION_CONFIRMED,
        MessageId.TRAIN_ACCEPTED,
        MessageId.TRAIN_REJECTED,
    ),
    MessageId.TRAIN_DATA: (MessageId.TRAIN_DATA_ACK,),
    MessageId.MA_REQUEST: (MessageId.SR_AUTHORISATION, MessageId.MOVEMENT_AUTHORITY, MessageId.SHIFTED_MA),
    MessageId.SH_REQUEST: (MessageId.SH_REFUSED, MessageId.SH_AUTHORISED),
    MessageId.SM_REQUEST: (MessageId.SM_AUTHORISATION, MessageId.SM_REFUSED),
    MessageId.CONSIST_LENGTH: (MessageId.CONSIST_LENGTH_ACK,),
    MessageId.SESSION_ESTABLISHED: (MessageId.SESSION_ACK,),
    MessageId.POSITION_REPORT: (MessageId.TRIP_EXIT_RECOGNISED,),
    MessageId.END_OF_MISSION: (),
    MessageId.SESSION_TERMINATION: (MessageId.TERMINATION_ACK,),
}


class LoneNode(EventReader):
    def __init__(self, node: str, sight: Sight) -> None:
        self.node, self.sight = node, sight
        self.is_over = False
        """Nothing is left to wait for."""
        self._warnings: list[Event] = []
        self._errors = 0

    def warnings(self, now: float) -> list[Event]:
        """Those that have come due since the last call."""
        due, self._warnings = self._warnings, []
        return due

    def failures(self, ended: str, end_s: float) -> list[str]:
        raise NotImplementedError

    @property
    def is_in_trouble(self) -> bool:
        """Whether it has failed already, rather than merely not finished yet."""
        return False

    def _warn_of_error(self, engine: int, error: int, version: str) -> None:
        self._errors += 1
        if is_worth_reporting(self._errors):
            words = LANGUAGES[version].variables["M_ERROR"].meaning(error)
            text = f"Train {engine} reports an error to the RBC: {words} (M_ERROR {error})."
            self._warnings.append(ErrorReport(engine=engine, error=error, text=text, warning=True))


@dataclass
class _Request:
    title: str
    since_s: float
    is_told: bool = False


class LoneTrain(LoneNode):
    """A train that merely cannot reach its RBC keeps trying, as a real one does, until `give_up_s`."""

    reads = (MessageSent, MessageReceived, SafeConnected, SafeDisconnected, train.TrainEvent)

    def __init__(self, node: str, sight: Sight, engine: int, give_up_s: float = inf) -> None:
        """`give_up_s` is when it ends if it has had no session yet."""
        super().__init__(node, sight)
        self._engine, self._give_up_s = engine, give_up_s
        self._open: dict[int, _Request] = {}
        self._had_session = self._has_finished = self._trip_is_recognised = False
        self._fault: str | None = None
        self._standing: str | None = None
        self._unreachable: str | None = None

    def take(self, event: Event) -> None:
        match event:
            case MessageSent():
                self._read(event, self._sent)
            case MessageReceived():
                self._read(event, self._received)
            case train.SessionEstablished():
                self._had_session = True
            case train.SessionTerminated() | train.ConnectionLost():
                self._open.clear()
            case train.Stopped() | train.Waiting():
                self._standing = event.text
            case train.MovedOff():
                self._standing = None
            case SafeConnected():
                self._unreachable = None
            case train.Finished():
                self.is_over, self._has_finished = True, True
                self._fault = None if event.completed else event.text
            case SafeDisconnected() if not event.was_open and event.code != reasons.NORMAL.code:
                self._unreachable = f"It has no safe connection: {event.reason}"
                if not self._had_session and event.code in _LASTING_REASONS:
                    self.is_over = True
                    self._fault = f"no safe connection: {event.reason}; check --keys and the identities"

    def warnings(self, now: float) -> list[Event]:
        for nid, request in self._open.items():
            if not request.is_told and now - request.since_s >= REPEAT_WAIT_S:
                request.is_told, text = True, _unanswered(nid, request, now)
                self._warnings.append(
                    RequestUnanswered(engine=self._engine, message=nid, text=text, warning=True)
                )
        if now >= self._give_up_s and not (self._had_session or self.is_over):
            cause = " ".join(self._causes(now)) or "The RBC has not answered its call."
            self.is_over = True
            self._fault = f"Train {self._engine} has had no session in {now:.0f} s. {cause} See --wait-s."
        return super().warnings(now)

    @property
    def is_in_trouble(self) -> bool:
        return any(request.is_told for request in self._open.values())

    def failures(self, ended: str, end_s: float) -> list[str]:
        if self._fault or self._has_finished:
            return [self._fault] if self._fault else []
        when = (
            f"in its duration_s of {end_s:.0f} s"
            if ended == "duration"
            else f"when it was stopped at {end_s:.0f} s"
        )
        causes = self._causes(end_s) or [self._standing or ""]
        return [" ".join([f"Train {self._engine} had not finished its mission {when}.", *causes]).strip()]

    def _causes(self, now: float) -> list[str]:
        silences = [_unanswered(nid, request, now) for nid, request in self._open.items() if request.is_told]
        return silences or ([f"{self._unreachable}."] if self._unreachable else [])

    def _read(self, event: MessageSent | MessageReceived, take: Callable[[Message, float], None]) -> None:
        try:
            message = decode(bytes.fromhex(event.hex), event.version, skip_unknown=True)
        except DecodeError:
            # A scenario may have a train send anything.
            return
        take(message, event.t)

    def _sent(self, message: Message, t: float) -> None:
        if message.from_train and (error := message.packet(TrainPacket.ERROR)):
            self._warn_of_error(self._engine, error["M_ERROR"], message.version)
        if message.nid == MessageId.SESSION_TERMINATION:
            self._open = {nid: request for nid, request in self._open.items() if nid == message.nid}
        if self._awaits_answer(message):
            self._open.setdefault(message.nid, _Request(message.title, t))

    def _awaits_answer(self, message: Message) -> bool:
        report = message.packet(*TrainPacket.REPORTS)
        if report and report["M_MODE"] != Mode.PT:
            self._trip_is_recognised = False
        match message.nid:
            case MessageId.POSITION_REPORT:
                return report is not None and report["M_MODE"] == Mode.PT and not self._trip_is_recognised
            case MessageId.SOM_POSITION_REPORT:
                return bool(message["Q_STATUS"] != PositionStatus.VALID)
            case MessageId.SESSION_ESTABLISHED:
                return since(message.version, "2.3")
            case MessageId.END_OF_MISSION:
                # With the desks closed, the RBC may leave the session as it is (5.5.3.1.3).
                return bool(message.get("Q_DESK", True))
            case MessageId.MA_REQUEST:
                # Under way, silence only means that the RBC has no more to give.
                is_waiting = report is not None and report["V_TRAIN"] in (0, STANDSTILL)
                return is_waiting or bool(message.get("Q_MARQSTREASON", 0) & RequestReason.START)
        return message.nid in _ANSWERS

    def _received(self, message: Message, t: float) -> None:
        self._trip_is_recognised |= message.nid == MessageId.TRIP_EXIT_RECOGNISED
        self._open = {nid: request for nid, request in self._open.items() if message.nid not in _ANSWERS[nid]}
        if message.packet(*TrackPacket.SESSION_ORDERS):
            self._open.pop(MessageId.END_OF_MISSION, None)


def _unanswered(nid: int, request: _Request, now: float) -> str:
    return f"The RBC has left message {nid} ({request.title}) unanswered for {now - request.since_s:.0f} s."


class LoneRbc(LoneNode):
    """It serves until it is stopped, so only its `duration_s` says when the missions should be over."""

    reads = (rbc.SessionOpened, rbc.SessionEnded, rbc.ErrorReported)

    def __init__(self, node: str, sight: Sight, version: str) -> None:
        super().__init__(node, sight)
        self._version = version
        self._unfinished: set[int] = set()

    def take(self, event: Event) -> None:
        match event:
            case rbc.SessionOpened():
                self._unfinished.add(event.engine)
            case rbc.SessionEnded() if event.how == "terminated":
                self._unfinished.discard(event.engine)
            case rbc.ErrorReported():
                self._warn_of_error(event.engine, event.error, self._version)

    def failures(self, ended: str, end_s: float) -> list[str]:
        if ended != "duration" or not self._unfinished:
            return []
        engines = sorted(self._unfinished)
        named = ", ".join(map(str, engines[:_MOST_TRAINS_NAMED])) + ", ..." * (
            len(engines) > _MOST_TRAINS_NAMED
        )
        whose = (
            f"Train {named} had not ended its" if len(engines) == 1 else f"Trains {named} had not ended their"
        )
        return [f"{whose} mission in the duration_s of {end_s:.0f} s."]
