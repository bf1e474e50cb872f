"""Supervised Manoeuvre, and the safe consist length that it rests on (SUBSET-026 3.18.3, 4.4.21, 5.21)."""

from dataclasses import replace
from functools import partial

from ...codecs.etcs import Message, MessageId, Mode
from ...codecs.etcs.language import since
from ..etcs.acceptance import Information
from ..etcs.deletion import Stored
from ..etcs.reading import KMH_PER_UNIT, metres
from ..etcs.transitions import Condition
from ..etcs.units import KMH
from ..etcs.values import PositionStatus, TrackPacket
from ..host.events.train import ManoeuvreRefused
from .actions import Consist
from .authorities import NOT_COVERED, ROUNDING_M
from .authority import Authority
from .brakes import Reason
from .communication import Communication
from .core import Core, Manoeuvring
from .delivery import NO_DIRECTION, Delivery, Refusal, holds
from .messages import Messages
from .position import Reference
from .session import Session, Topic
from .settings import TrainData
from .track import TrackDescription

_WITHIN_THE_MISSION = (Mode.SM, Mode.TR, Mode.PT, Mode.SF, Mode.IS)


class SupervisedManoeuvre:
    def __init__(self, core: Core, communication: Communication, messages: Messages) -> None:
        self._core, self._communication, self._messages = core, communication, messages
        self._consist = Consist(0, 0)
        """The last that was available (3.18.3.2.5.1)."""
        self._has_asked = False
        core.on_mode.append(self._mode_changed)

    @property
    def is_awaited(self) -> bool:
        session = self._session
        return session is not None and session.awaits(Topic.MANOEUVRE)

    @property
    def _session(self) -> Session | None:
        session = self._communication.session
        return session if session and since(session.version, "2.3") and self._core.by_radio else None

    def select(self) -> bool:
        """5.21.2.2 S0 and A045."""
        core, session, position = self._core, self._session, self._core.position
        data = core.settings.manoeuvre_data
        if not (session and data and core.consist and position.lrbg) or position.speed_mps:
            return False
        may_enter = core.allows(Condition.MANOEUVRE_AUTHORISED) and not self._communication.handover
        if position.status != PositionStatus.VALID or not (may_enter or core.mode == Mode.SM):
            return False
        if core.mode == Mode.PT and not core.trip_recognised:
            return False
        self._has_asked = True
        self.place_front()
        session.request(
            Topic.MANOEUVRE, partial(self._request, session, data), give_up=partial(self._refused, False)
        )
        return True

    def exit(self) -> bool:
        return not self._core.position.speed_mps and self._core.fulfil(Condition.MANOEUVRE_EXITED)

    def set_consist(self, consist: Consist | None) -> bool:
        core = self._core
        if not since(core.settings.highest_version, "2.3"):
            return False
        if consist == core.consist:
            return True
        core.set_consist(consist)
        self._consist = consist or self._consist
        if consist and consist.ahead_m and core.train_data:
            # 3.18.3.5.
            core.fulfil(Condition.CONSIST_AHEAD)
            core.delete(Stored.TRAIN_DATA)
        if core.manoeuvring:
            core.set_manoeuvring(core.manoeuvring._replace(data=self._data()))
        if core.mode == Mode.SM and consist is None:
            core.brake(Reason.CONSIST, "consist", "the length of its consist is no longer known")
        self.place_front()
        if (session := self._session) and (core.mode == Mode.SB or self._has_asked):
            self._report_consist(session)
        return True

    def resumed(self, session: Session) -> None:
        """3.18.3.10.2."""
        if session.awaits(Topic.CONSIST):
            self._report_consist(session)

    def place_front(self) -> None:
        """3.6.1.3.4."""
        core, overhang_m = self._core, 0.0
        if core.manoeuvring:
            overhang_m = self._consist.behind_m if core.manoeuvring.backwards else self._consist.ahead_m
        elif core.consist and self._session and (core.mode == Mode.SB or self._has_asked):
            overhang_m = core.consist.ahead_m
        if overhang_m != core.position.overhang_m:
            core.position.set_overhang(overhang_m)

    def take(self, information: Information, message: Message, delivery: Delivery) -> None:
        """Message 5 or 7."""
        session = delivery.session
        assert session
        if information is Information.MANOEUVRE_REFUSAL:
            session.answered(Topic.MANOEUVRE)
            self._refused(True)
        elif session.stamps(Topic.CONSIST)[-1:] == [message["T_TRAIN_2"]]:
            session.answered(Topic.CONSIST)

    def authorise(self, delivery: Delivery) -> Delivery | Refusal:
        """Enter SM, facing the way of the authority. Gives what the message holds for that way."""
        core, message, origin, session = self._core, delivery.message, delivery.place, delivery.session
        packet = delivery.packet(TrackPacket.LEVEL_2_3_MA)
        assert message and packet and session
        if origin.faces_nominal is None:
            return NO_DIRECTION
        turns = not holds(packet, origin.faces_nominal)
        packets = [each for each in delivery.packets if holds(each, origin.faces_nominal != turns)]
        delivery = replace(delivery, packets=packets)
        if not self._is_covered(delivery, turns):
            return NOT_COVERED
        session.answered(Topic.MANOEUVRE)
        backwards = turns != core.faces_backwards
        core.set_manoeuvring(Manoeuvring(self._data(), message["V_SM"] * KMH_PER_UNIT * KMH, backwards))
        core.fulfil(Condition.MANOEUVRE_AUTHORISED)
        if turns:
            core.delete(Stored.ROUTE, Stored.RESTRICTIONS, Stored.TRACK_CONDITIONS, Stored.TEXTS)
            core.turn_round(0)
        self.place_front()
        core.owed.report()
        reference = core.position.passed(origin.group)
        assert reference
        return replace(delivery, reference=reference.shifted(metres(message, message["D_REF"])))

    def _is_covered(self, delivery: Delivery, turns: bool) -> bool:
        """From the front of the consist to the supervised location (4.4.21.1.5), before anything changes."""
        core, origin, position = self._core, delivery.place, self._core.position
        track, front_m = core.track, position.front_m
        if turns:
            origin = Reference(origin.group, -origin.origin_m, origin.chain, not origin.faces_nominal)
            track, front_m = TrackDescription(), self._data().length_m - front_m
        authority, speeds, gradients = (
            delivery.packet(nid)
            for nid in (TrackPacket.LEVEL_2_3_MA, TrackPacket.SPEEDS, TrackPacket.GRADIENTS)
        )
        if not (authority and speeds and gradients):
            return False
        end_m = Authority.read(authority, origin, delivery.stamp_s).supervised_m
        profiles = track.speeds_with(speeds, origin, self._data()), track.gradients_with(gradients, origin)
        reach_m = min(each.reach_m(min(front_m, end_m), self._core.position.slack_m) for each in profiles)
        return reach_m + ROUNDING_M >= end_m

    def _data(self) -> TrainData:
        data, length_m = self._core.settings.manoeuvre_data, self._consist.ahead_m + self._consist.behind_m
        assert data
        return replace(data, braking=replace(data.braking, length_m=length_m))

    def _request(self, session: Session, data: TrainData) -> Message:
        messages = self._messages
        defaults = [] if self._core.mode == Mode.SM else [messages.manoeuvre_data(data)]
        return messages.build(session, MessageId.SM_REQUEST, messages.consist(), *defaults)

    def _report_consist(self, session: Session) -> None:
        """3.18.3.10 names no repetition; we repeat it as train data are."""
        messages = self._messages
        session.request(
            Topic.CONSIST, partial(messages.build, session, MessageId.CONSIST_LENGTH, messages.consist())
        )

    def _refused(self, answered: bool) -> None:
        core = self._core
        self._has_asked = core.manoeuvring is not None
        self.place_front()
        words = "may not manoeuvre" if answered else "has had no answer to its request to manoeuvre"
        core.recorder.tell(ManoeuvreRefused(answered=answered, warning=not answered or None), words)

    def _mode_changed(self, left: Mode) -> None:
        core = self._core
        if core.mode not in _WITHIN_THE_MISSION:
            backwards, self._has_asked = core.faces_backwards, False
            core.set_manoeuvring(None)
            if backwards:
                core.turn_round(0)
            self.place_front()
