"""The procedures of a test train, from which the cases are built."""

from contextlib import suppress

from .....codecs.etcs import Message, MessageId, Mode, Packet, bcd, version_name
from .....codecs.etcs.codec import listed_versions
from .....codecs.etcs.language import M_VERSIONS, session_version, since
from .....codecs.etcs.variable import GROUPS_PER_COUNTRY
from .....emulator.etcs.units import KMH
from .....emulator.etcs.values import (
    LAST_KNOWN_RBC,
    PositionStatus,
    RequestReason,
    TrackPacket,
    TrainPacket,
    is_version_1,
)
from ....scripted.opening import SessionOpener, session_established, train_data
from ..case import Failed, Skipped, require
from .dialogue import Filter, Unanswered
from .onboard import OnBoard
from .site import RUN_UP_M, Balise
from .track_data import AUTHORITIES, KMH_PER_UNIT, Authority, Located, faces, metres

SOM_ANSWERS = (MessageId.SOM_POSITION_CONFIRMED, MessageId.TRAIN_ACCEPTED, MessageId.TRAIN_REJECTED)
SHUNTING_ANSWERS = (MessageId.SH_REFUSED, MessageId.SH_AUTHORISED)
MANOEUVRE_ANSWERS = (MessageId.SM_AUTHORISATION, MessageId.SM_REFUSED)
PERMISSIONS = (*AUTHORITIES, MessageId.SR_AUTHORISATION)
NEWEST_OF_ISSUE_3 = M_VERSIONS["2.1"]
"""Later system versions follow issue 4.0.0 of SUBSET-026."""
_RUNNING_NUMBER = bcd(4711, 8)
_CREEP_KMH = 30
_PAST_A_GROUP_M = 15
_STEP_S = 1.0
_SETTLE_S = 0.5


class NoRoute(Unanswered):
    """An MA request drew nothing."""


class Rejected(Skipped):
    """The RBC has turned the train away, as it may."""


class Train(OnBoard):
    """It acknowledges, reports and takes authorities by itself, and otherwise does as it is told."""

    m_version = 0
    """As the RBC gave it."""
    _is_known_to_rbc = False

    async def initiate(self) -> Message:
        """Messages 155 and 32."""
        self._is_known_to_rbc = True
        answer = await self.ask(SessionOpener().begin(), MessageId.SYSTEM_VERSION)
        self.m_version = answer["M_VERSION"]
        if (version := version_name(self.m_version)) is None:
            major, minor = divmod(self.m_version, 16)
            raise Failed(f"The RBC gives the system version {major}.{minor}, which railemu does not speak.")
        self.version, self._may_hold_unknown = version, self.m_version != M_VERSIONS[version]
        return answer

    async def establish(self, system_version: Message, established: Message | None = None) -> None:
        """Message 159."""
        if system_version["M_ACK"]:
            await self.send(Message(MessageId.ACK, T_TRAIN_2=system_version["T_TRAIN"]))
        sent = await self.send(established or session_established(self.version))
        stepped = session_version(self.version, listed_versions(sent))
        # An RBC of 2.3 may send its new packets to a train of 2.2 (6.5.2.3.18).
        self._may_hold_unknown |= (self.version, stepped) == ("2.3", "2.2")
        self.version = stepped
        self.in_session = True

    async def open_session(self) -> None:
        """Connect if need be, and go through messages 155, 32 and 159."""
        if not self.is_connected:
            await self.connect()
        await self.establish(await self.initiate())

    async def report_start(self, status: PositionStatus | None = None) -> Message | None:
        """Message 157, and the answer if one is due. The position is valid if the train has one."""
        if status is None:
            status = PositionStatus.VALID if self.lrbg else PositionStatus.UNKNOWN
        report = self.message(MessageId.SOM_POSITION_REPORT, Q_STATUS=status)
        self._has_valid_position = status == PositionStatus.VALID
        if self._has_valid_position:
            await self.send(report)
            return None
        return await self.ask(report, *SOM_ANSWERS)

    def train_data(self, **values: int) -> Message:
        message = train_data(self.position(), self.length_m)
        number = {"NID_OPERATIONAL": _RUNNING_NUMBER} if is_version_1(self.version) else {}
        message.packets[1].values |= number | values
        return message

    async def send_train_data(self, **values: int) -> Message:
        """Messages 129 and 8."""
        return await self.ask(self.train_data(**values), MessageId.TRAIN_DATA_ACK)

    async def start_of_mission(self) -> None:
        """From wherever it has got to, until its train data are acknowledged."""
        if not self.in_session:
            await self.open_session()
        answer = await self.report_start()
        if answer and answer.nid == MessageId.TRAIN_REJECTED:
            raise Rejected("The RBC rejects a train of unknown position, as it may.")
        if not is_version_1(self.version):
            number = Packet(TrainPacket.RUNNING_NUMBER, NID_OPERATIONAL=_RUNNING_NUMBER)
            await self.send(self.message(MessageId.POSITION_REPORT, number))
        await self.send_train_data()
        await self.wait(_SETTLE_S)

    def ma_request(self, reason: RequestReason = RequestReason.START) -> Message:
        if is_version_1(self.version):
            return self.message(
                MessageId.MA_REQUEST, Q_TRACKDEL=int(reason == RequestReason.DESCRIPTION_DELETED)
            )
        return self.message(MessageId.MA_REQUEST, Q_MARQSTREASON=int(reason))

    async def request_permission(self, reason: RequestReason = RequestReason.START) -> Message:
        """Message 132, until an authority or an SR authorisation comes."""
        try:
            return await self.ask(self.ma_request(reason), *PERMISSIONS, repeats=True, what="authority")
        except Unanswered as silence:
            raise (NoRoute(str(silence)) if self.is_connected else silence) from None

    async def obtain_authority(self) -> Authority:
        """The first that the RBC offers, complete or not. Given only SR, the train draws forward."""
        if not self.in_session:
            await self.start_of_mission()
        if self.authority is not None:
            return self.authority
        offered = len(self.authorities)
        self.pass_over()
        answer = await self.request_permission()
        if answer.nid == MessageId.SR_AUTHORISATION:
            await self.wait(_SETTLE_S)
            await self.pass_next_group()
            await self.send(self.ma_request())
            answer = await self.next(*AUTHORITIES, within_s=self._context.patience.answer_s) or answer
        if answer.nid == MessageId.SR_AUTHORISATION:
            raise Skipped("The RBC authorises only Staff Responsible here; choose another place with --at.")
        if len(self.authorities) == offered:
            raise Failed(self.why_unusable(answer))
        await self.wait(_SETTLE_S)
        return self.authorities[offered]

    async def seek_authority(self) -> Message | None:
        """Ask an RBC that is free to give none. Given only SR, the train draws forward and asks again."""
        if not self.in_session:
            await self.start_of_mission()
        wait_s = 2 * self._context.patience.quiet_s
        await self.send(self.ma_request())
        answer = await self.next(*PERMISSIONS, within_s=wait_s)
        if answer and answer.nid == MessageId.SR_AUTHORISATION and self._may_draw_forward(answer):
            await self.wait(_SETTLE_S)
            await self.pass_next_group()
            await self.send(self.ma_request())
            await self.next(*AUTHORITIES, within_s=wait_s)
        return next(iter(self.messages(*AUTHORITIES)), None)

    def _may_draw_forward(self, authorisation: Message) -> bool:
        group, allowed_m = self.site.group_ahead(self.front_m), metres(authorisation, authorisation["D_SR"])
        return group is not None and group.at_m - self.front_m <= min(
            RUN_UP_M, allowed_m - 2 * _PAST_A_GROUP_M
        )

    def why_unusable(self, authority: Message) -> str:
        if authority["NID_LRBG"] not in self.reported or not self.site.group(authority["NID_LRBG"]):
            return (
                f"The authority refers to NID_LRBG {authority['NID_LRBG']}, which is no group that it passed."
            )
        if authority.warnings:
            return f"The authority is not consistent: {authority.warnings[0]}."
        return "The authority holds no packet 15 for the direction that the train faces."

    async def start_running(self) -> Authority:
        """Until the train stands in FS, OS or LS under an authority."""
        offered = await self.obtain_authority()
        await self._context.until(lambda: self.authority, self._context.patience.quiet_s)
        if self.authority is None:
            self.require_covered(offered)
        return self.authority or offered

    def require_covered(self, authority: Authority, *, speeds: bool = True, gradients: bool = True) -> None:
        described = authority.description
        for is_wanted, name, profile in (
            (speeds, "speed", described.speeds_kmh),
            (gradients, "gradient", described.gradients_permille),
        ):
            if is_wanted and (gap_m := authority.first_gap_m(profile)) is not None:
                raise Failed(
                    f"The train holds no {name} profile from {self.site.named(gap_m)}, but its authority is "
                    f"supervised from {self.site.named(authority.front_m)} "
                    f"to {self.site.named(authority.supervised_m)} (SUBSET-026 3.7.2.2)."
                )

    async def wait(self, duration_s: float) -> None:
        """Let time pass."""
        await self._context.scheduler.sleep(duration_s)

    async def pass_next_group(self, *, as_single_balise: bool = False) -> Balise:
        """Creep until just past it, reporting there and at standstill."""
        group = self.site.group_ahead(self.front_m)
        if group is None:
            raise Skipped("No balise group lies ahead of the train; choose another place with --at.")
        if self.authority and self.authority.end_m < group.at_m + _PAST_A_GROUP_M:
            raise Skipped("The authority ends before the next balise group; choose another place with --at.")
        self.speed_kmh = _CREEP_KMH
        while self.front_m < group.at_m + _PAST_A_GROUP_M:
            await self.wait(_STEP_S)
            self._context.extra_s += _STEP_S
            self.front_m += _CREEP_KMH * KMH * _STEP_S
            if self.front_m > group.at_m and self.lrbg != group:
                self.previous_lrbg, self.lrbg = self.lrbg if as_single_balise else None, group
                await self.report()
        self.speed_kmh = 0
        await self.report()
        return group

    async def trip(self) -> None:
        """Enter Trip, and report it."""
        self.enter(Mode.TR)
        await self.report()
        await self.wait(2 * _SETTLE_S)

    async def leave_trip(self) -> Message:
        """Report Post Trip until message 6 comes."""
        self.enter(Mode.PT)
        report = self.message(MessageId.POSITION_REPORT)
        return await self.ask(report, MessageId.TRIP_EXIT_RECOGNISED, where=self._has_arrived, repeats=True)

    async def request_shunting(self) -> Message:
        """Message 130, and its answer."""
        request = self.message(MessageId.SH_REQUEST)
        return await self.ask(request, *SHUNTING_ANSWERS, where=self._has_arrived, repeats=True)

    def consist(self) -> Packet:
        """Packet 10 of a train whose engine leads."""
        lengths = {f"L_CONSISTREARENGINE{kind}": self.length_m for kind in ("NOM", "MIN", "MAX")}
        return Packet(TrainPacket.CONSIST_LENGTH, **lengths)

    async def request_manoeuvre(self) -> Message:
        """Messages 131, and 4 or 5. The train takes up only an authorisation for the way that it faces."""
        defaults = Packet(TrainPacket.DEFAULT_TRAIN_DATA, V_MAXTRAIN=_CREEP_KMH // KMH_PER_UNIT)
        request = self.message(MessageId.SM_REQUEST, self.consist(), defaults)
        answer = await self.ask(request, *MANOEUVRE_ANSWERS, where=self._has_arrived, repeats=True)
        if answer.nid == MessageId.SM_AUTHORISATION and Located(answer, self.site).ends_m():
            self.mode, self.in_mission = Mode.SM, True
            await self.report()
        return answer

    def end_of_mission(self, mode: Mode = Mode.SB, *, desk_is_open: bool = True) -> Message:
        """Leave the mission, and give back message 150 for `send`."""
        self.speed_kmh = 0
        self.enter(mode)
        desk = {"Q_DESK": int(desk_is_open)} if since(self.version, "2.3") else {}
        message, self.in_mission = self.message(MessageId.END_OF_MISSION, **desk), False
        return message

    async def await_termination_order(self, report: Message) -> None:
        """Repeat the report until packet 42 or 32 orders this session to end."""

        def is_order(message: Message) -> bool:
            return any(map(_terminates, message.packets)) and self._has_arrived(message)

        order = await self.ask(report, where=is_order, repeats=True, what="order to terminate the session")
        packet = next(filter(_terminates, order.packets))
        named = packet["NID_C"] * GROUPS_PER_COUNTRY + packet["NID_RBC"]
        require(
            named == self.site.rbc or packet["NID_RBC"] == LAST_KNOWN_RBC,
            f"The order ends the session with RBC {named}, but this is RBC {self.site.rbc}.",
        )
        require(
            faces(packet, self.lrbg and self.site.group(order["NID_LRBG"])),
            "Q_DIR of the order to terminate is not the direction that the train faces, so it is ignored.",
        )

    async def terminate(self) -> Message:
        """Messages 156 and 39."""
        self.in_session = self.in_mission = self._is_known_to_rbc = False
        return await self.ask(Message(MessageId.SESSION_TERMINATION), MessageId.TERMINATION_ACK, repeats=True)

    async def terminate_once(self) -> bool:
        """For a session that the RBC may or may not hold. Whether it answered."""
        self.in_session = self.in_mission = self._is_known_to_rbc = False
        return await self._take_leave(Message(MessageId.SESSION_TERMINATION), MessageId.TERMINATION_ACK)

    def lose_session(self) -> None:
        """As after a power cut."""
        self.call.cut()
        self.in_session = self.in_mission = False
        self.enter(Mode.SB)

    async def leave(self) -> None:
        """End whatever it has begun, so that the RBC holds nothing for it. Nothing here fails a case."""
        self.loses, self.is_muted = lambda message: False, False
        with suppress(Failed, Skipped):
            if self._is_known_to_rbc and not self.is_connected:
                await self.connect()
            if self.in_session and self.in_mission:
                await self._end_mission()
            if self._is_known_to_rbc:
                await self.terminate_once()
        self.in_session = False
        for call in self.calls:
            await call.release()

    async def _end_mission(self) -> None:
        if self.mode == Mode.TR:
            self.enter(Mode.PT)
            await self._take_leave(self.message(MessageId.POSITION_REPORT), MessageId.TRIP_EXIT_RECOGNISED)
        await self._take_leave(self.end_of_mission(), where=lambda m: any(map(_terminates, m.packets)))

    async def _take_leave(self, message: Message, *answers: int, where: Filter | None = None) -> bool:
        """Wait only briefly for the answer, and not at all if the RBC never gives it."""
        patience, kind = self._context.patience, ("leaving", message.nid)
        self.pass_over()
        await self.send(message)
        wait_s = 0 if patience.is_hopeless(kind) else patience.quiet_s
        if await self.next(*answers, where=where, within_s=wait_s):
            patience.answered(kind, 0)
            return True
        patience.missed(kind)
        return False

    def _has_arrived(self, message: Message) -> bool:
        return not any(message is lost for lost in self.lost)


def _terminates(packet: Packet) -> bool:
    return packet.nid in TrackPacket.SESSION_ORDERS and not packet["Q_RBC"]
