"""The RBC's answers and questions that are no track data (SUBSET-026 3.15.5, 5.4, 5.6, 5.11)."""

from functools import partial
from math import inf

from ...codecs.etcs import Level, Message, MessageId
from ..etcs.acceptance import Information
from ..etcs.deletion import Stored
from ..etcs.reading import NO_DISTANCE, metres
from ..etcs.transitions import Condition
from ..etcs.values import TrackPacket
from ..host.events.train import ShuntingRefused
from .authorities import listed_groups
from .communication import Communication
from .core import Core
from .delivery import Delivery, Item, Refusal
from .messages import Messages
from .session import Session, Topic
from .shunting import Shunting
from .staff import StaffResponsible

_TRACK_AHEAD_FREE = "track ahead free"


class Answers:
    def __init__(
        self,
        core: Core,
        communication: Communication,
        messages: Messages,
        staff: StaffResponsible,
        shunting: Shunting,
    ) -> None:
        self._core, self._communication, self._messages = core, communication, messages
        self._staff, self._shunting = staff, shunting
        self._question: tuple[float, float, Session] | None = None
        """Between which places the driver is asked whether the track ahead is free, and by whom."""
        core.deletes(Stored.TRACK_AHEAD_FREE, self._drop_question)
        core.on_level.append(self._level_changed)

    @property
    def has_question(self) -> bool:
        return self._question is not None

    def take(self, information: Information, message: Message, delivery: Delivery) -> None:
        core, session = self._core, delivery.session
        assert session
        match information:
            case Information.TRAIN_DATA_ACK if message["T_TRAIN_2"] in session.stamps(Topic.TRAIN_DATA):
                session.acknowledge_data()
            case Information.TRAIN_DATA_ACK:
                refusal = Refusal("it does not echo the time stamp of its message 129", "8.7.4")
                delivery.refuse(core.recorder, [Item(information, message)], refusal)
            case Information.POSITION_ANSWER:
                self._settle_position(session, message.nid)
            case Information.SR_AUTHORISATION:
                distance_m = inf if message["D_SR"] == NO_DISTANCE else metres(message, message["D_SR"])
                groups = listed_groups(delivery.packet(TrackPacket.SR_GROUPS), delivery)
                self._staff.propose(distance_m, groups)
            case Information.TRIP_EXIT:
                core.recognise_trip_exit()
                session.answered(Topic.TRIP)
            case Information.SHUNTING_ANSWER:
                self._shunt(session, message, delivery)
            case Information.TRACK_AHEAD_FREE:
                self._drop_question()
                from_m = delivery.place.origin_m + metres(message, message["D_TAFDISPLAY"])
                self._question = from_m, from_m + metres(message, message["L_TAFDISPLAY"]), session
            case Information.COORDINATE_SYSTEM:
                core.position.assign(delivery.place, bool(message["Q_ORIENTATION"]))

    def follow(self) -> None:
        if self._question:
            from_m, to_m, session = self._question
            if self._core.position.front_m > to_m:
                self._drop_question()
            elif self._core.position.front_m >= from_m:
                self._core.prompts.ask(_TRACK_AHEAD_FREE, partial(self._confirm, session))

    def _confirm(self, session: Session) -> None:
        self._question = None
        self._messages.send(session, MessageId.TRACK_AHEAD_FREE_GRANTED)

    def _drop_question(self) -> None:
        self._question = None
        self._core.prompts.withdraw(_TRACK_AHEAD_FREE)

    def _level_changed(self, left: Level) -> None:
        if not self._core.by_radio:
            self._drop_question()

    def _settle_position(self, session: Session, answer: int) -> None:
        position = self._core.position
        if answer == MessageId.TRAIN_REJECTED:
            position.forget()
            self._communication.give_up(session, f"{session.contact.title} has rejected it")
        elif not session.position_settled:
            if answer == MessageId.SOM_POSITION_CONFIRMED:
                position.confirm()
            else:
                position.forget()
            session.settle_position()

    def _shunt(self, session: Session, message: Message, delivery: Delivery) -> None:
        core = self._core
        session.answered(Topic.SHUNTING)
        if message.nid == MessageId.SH_REFUSED:
            core.recorder.tell(ShuntingRefused(), "may not shunt")
        elif not core.position.speed_mps and core.fulfil(Condition.SHUNTING_GRANTED):
            self._shunting.allow(listed_groups(delivery.packet(TrackPacket.SHUNTING_GROUPS), delivery))
