"""A test train's state and reflexes: what a lawful on-board unit sends without being told."""

from collections.abc import Coroutine
from math import ceil, inf
from typing import Any

from .....codecs.etcs import UNKNOWN_LRBG, Level, Message, MessageId, Mode, Packet
from .....codecs.etcs.language import since
from .....codecs.etcs.variable import METRES_PER_UNIT
from .....emulator.etcs.reading import NO_DISTANCE
from .....emulator.etcs.values import (
    NEVER,
    STANDSTILL,
    Integrity,
    Side,
    StopOutcome,
    TrackPacket,
    TrainPacket,
)
from ..case import Failed
from ..context import CaseContext
from .call import Target
from .dialogue import Dialogue
from .site import Balise, Site
from .track_data import (
    AUTHORITIES,
    KMH_PER_UNIT,
    LIMITED_SUPERVISION,
    ON_SIGHT,
    Authority,
    Description,
    Located,
    faces,
)

DOUBT_M = 5
TEN_CENTIMETRES, _ONE_METRE, TEN_METRES = range(3)
"""Q_SCALE."""
LONGEST_IN_TEN_CENTIMETRES_M = 3276
_REPORT_NOW = 0
_MODES_OF_AREAS = {ON_SIGHT: Mode.OS, LIMITED_SUPERVISION: Mode.LS}
_TAKES_AUTHORITY = (Mode.SB, Mode.SR, Mode.FS, Mode.OS, Mode.LS, Mode.AD, Mode.PT)
_DESCRIBING = (*AUTHORITIES, MessageId.GENERAL)
_DELETES_DESCRIPTION = (Mode.TR, Mode.SB, Mode.SH, Mode.SR)


class OnBoard(Dialogue):
    def __init__(self, context: CaseContext, target: Target, engine: int, site: Site, front_m: float) -> None:
        super().__init__(context, target, engine)
        self.site = site
        self.front_m = front_m
        self.length_m = site.train_length_m
        self.lrbg: Balise | None = site.group_behind(front_m)
        """None while it does not know where it is."""
        self.previous_lrbg: Balise | None = None
        """Set while the LRBG is a single balise whose orientation it does not know."""
        self.speed_kmh = 0
        self.mode = Mode.SB
        self.level: Level = site.level_at(front_m)
        self.q_scale = _ONE_METRE
        self.in_session = False
        self.in_mission = False
        self.description = Description()
        self.authority: Authority | None = None
        """The one in force."""
        self.authorities: list[Authority] = []
        """All that held for its direction, complete or not."""
        self.reported: set[int] = set()
        """The groups that it has named as its LRBG."""
        self.stops: set[int] = set()
        self.contact_s: int | None = None
        """T_NVCONTACT as coded, where the RBC has given one."""
        self.release_kmh: int | None = None
        """V_NVREL, where the RBC has given one."""
        self.is_muted = False
        """It holds back what it would send by itself."""
        self._report_cycle_s = inf
        self._reported_s = 0.0
        self._has_valid_position = False
        context.spawn(self._report_cyclically())

    def position(self) -> Packet:
        """Packet 0 or 1."""
        previous = self.previous_lrbg
        values = {
            "V_TRAIN": self.speed_kmh // KMH_PER_UNIT or STANDSTILL * since(self.version, "2.3"),
            "M_MODE": int(self.mode),
            "M_LEVEL": int(self.level),
        }
        self._reported_s = self._context.elapsed_s
        if (group := self.lrbg) is None:
            unknown = dict.fromkeys(("D_LRBG", "L_DOUBTOVER", "L_DOUBTUNDER"), NO_DISTANCE)
            unknown |= dict.fromkeys(("Q_DIRLRBG", "Q_DLRBG", "Q_DIRTRAIN"), Side.UNKNOWN)
            return Packet(TrainPacket.POSITION, NID_LRBG=UNKNOWN_LRBG, **unknown, **values)
        self.reported.add(group.id)
        is_nominal, unit_m = group.is_nominal or previous is not None, METRES_PER_UNIT[self.q_scale]
        doubt = ceil(DOUBT_M / unit_m)
        values |= {"Q_SCALE": self.q_scale, "NID_LRBG": group.id, "L_DOUBTOVER": doubt, "L_DOUBTUNDER": doubt}
        values |= {"Q_DIRLRBG": int(is_nominal), "Q_DIRTRAIN": int(is_nominal)}
        values |= {"Q_DLRBG": int(is_nominal == (self.front_m >= group.at_m))}
        values |= {"D_LRBG": round(abs(self.front_m - group.at_m) / unit_m)}
        if self.level == Level.L3 and self.in_mission:
            length = ceil(self.length_m + doubt * unit_m)
            values |= {"Q_LENGTH": int(Integrity.CONFIRMED_BY_DEVICE), "L_TRAININT": length}
        if previous is None:
            return Packet(TrainPacket.POSITION, **values)
        return Packet(TrainPacket.POSITION_FROM_TWO_GROUPS, NID_PRVLRBG=previous.id, **values)

    def message(self, nid: int, *packets: Packet, **values: int) -> Message:
        """One that begins with the train's position."""
        return Message(nid, packets=[self.position(), *packets], **values)

    async def report(self) -> Message:
        return await self.send(self.message(MessageId.POSITION_REPORT))

    def enter(self, mode: Mode) -> None:
        """Change mode, with no report."""
        self.mode = mode
        self.in_mission = self.in_mission or mode in (Mode.FS, Mode.OS, Mode.LS, Mode.SR)
        if mode in _DELETES_DESCRIPTION:
            self.forget_track()

    def forget_track(self) -> None:
        self.description, self.authority = Description(), None

    def take(self, message: Message) -> None:
        if not self.in_session:
            return
        if message["M_ACK"]:
            self._answer(Message(MessageId.ACK, T_TRAIN_2=message["T_TRAIN"]))
        try:
            self._take_parameters(message)
            self._react(message)
        except Failed as failure:
            self._beside(_raise(failure))

    def _take_parameters(self, message: Message) -> None:
        group = self.site.group(message.get("NID_LRBG", UNKNOWN_LRBG))
        for packet in message.packets:
            if packet.nid == TrackPacket.NATIONAL_VALUES and faces(packet, group):
                self.contact_s = packet["T_NVCONTACT"]
                self.release_kmh = packet["V_NVREL"] * KMH_PER_UNIT
            elif packet.nid == TrackPacket.REPORT_PARAMETERS and faces(packet, group):
                self._report_cycle_s = inf if packet["T_CYCLOC"] == NEVER else max(packet["T_CYCLOC"], 1)
                if packet["M_LOC"] == _REPORT_NOW:
                    self._answer(self.message(MessageId.POSITION_REPORT))

    def _react(self, message: Message) -> None:
        match message.nid:
            case MessageId.TRAIN_ACCEPTED | MessageId.TRAIN_REJECTED if self.mode == Mode.SB:
                # With a valid position it waits for no answer, and so never reaches A24 (5.4.3.2).
                self.lrbg = self.lrbg if self._has_valid_position else None
            case MessageId.SR_AUTHORISATION if self.mode in (Mode.SB, Mode.PT):
                self._change_to(Mode.SR)
            case MessageId.UNCONDITIONAL_STOP:
                self.stops.add(message["NID_EM"])
                self._answer_stop(message, StopOutcome.UNCONDITIONAL)
                if self.mode not in (Mode.TR, Mode.PT):
                    self.speed_kmh = 0
                    self._change_to(Mode.TR)
            case MessageId.CONDITIONAL_STOP:
                self.stops.add(message["NID_EM"])
                self._answer_stop(message, StopOutcome.EOA_MOVED)
            case MessageId.COORDINATE_SYSTEM:
                self.previous_lrbg = None
            case MessageId.STOP_REVOKED:
                self.stops.discard(message["NID_EM"])
            case MessageId.SHORTEN_MA:
                self._answer(self.message(MessageId.SHORTENING_GRANTED, T_TRAIN_2=message["T_TRAIN"]))
            case MessageId.TRACK_AHEAD_FREE_REQUEST:
                self._answer(self.message(MessageId.TRACK_AHEAD_FREE_GRANTED))
            case nid if nid in _DESCRIBING and self.lrbg and self.site.group(message["NID_LRBG"]):
                self._take_track_data(Located(message, self.site))

    def _take_track_data(self, located: Located) -> None:
        description = self.description.updated_by(located)
        is_taken = self.mode in _TAKES_AUTHORITY and not self.stops
        if is_taken:
            self.description = description
        if (ends_m := located.ends_m()) is None:
            return
        authority = Authority(
            located.message,
            self.front_m,
            *ends_m,
            description,
            located.mode_areas(),
            located.target_kmh(),
            located.releases(self.release_kmh),
        )
        self.authorities.append(authority)
        if is_taken and authority.is_complete:
            self.authority = authority
            here = (
                kind for from_m, to_m, kind in authority.mode_areas if from_m <= self.front_m + DOUBT_M < to_m
            )
            self._change_to(_MODES_OF_AREAS.get(next(here, -1), Mode.FS))

    def _change_to(self, mode: Mode) -> None:
        if mode != self.mode:
            self.enter(mode)
            self._answer(self.message(MessageId.POSITION_REPORT))

    def _answer_stop(self, stop: Message, outcome: int) -> None:
        self._answer(self.message(MessageId.STOP_ACK, NID_EM=stop["NID_EM"], Q_EMERGENCYSTOP=outcome))

    def _answer(self, message: Message) -> None:
        self._beside(self._send_in_session(message))

    def _beside(self, work: Coroutine[Any, Any, None]) -> None:
        self._context.spawn(work)

    async def _send_in_session(self, message: Message) -> None:
        await self._context.until(lambda: not self.is_muted, inf)
        message = await self.stamped(message)
        if self.in_session:
            self.send_now(message)

    async def _report_cyclically(self) -> None:
        while True:
            await self._context.scheduler.sleep(0.25)
            is_due = self._context.elapsed_s - self._reported_s >= self._report_cycle_s - 0.25
            if is_due and self.in_session and self.is_connected and not self.is_muted:
                await self._send_in_session(self.message(MessageId.POSITION_REPORT))


async def _raise(failure: Failed) -> None:
    raise failure
