"""How a scripted train opens its session and starts its mission. Its user stamps and sends the messages."""

from collections.abc import Callable

from ...codecs.etcs import (
    UNKNOWN_LRBG,
    Level,
    Message,
    MessageId,
    Mode,
    Packet,
    position_report,
    version_name,
)
from ...codecs.etcs.language import DEFAULT_VERSION, LANGUAGES, M_VERSIONS
from ...emulator.etcs.values import PositionStatus, TrainPacket

LENGTH_M = 200
_V_MAXTRAIN_160_KMH = 32


def session_established(version: str) -> Message:
    """Message 159 lists the train's versions where the language can, and else its telephone numbers."""
    packet = Packet(TrainPacket.TELEPHONE_NUMBERS)
    if TrainPacket.SUPPORTED_VERSIONS in LANGUAGES[version].up.declarations:
        # No train ends at 2.3 (SUBSET-026 6.4.2.1): it is one of 3.0 that speaks it.
        listed = [version, "3.0"] if version == "2.3" else [version]
        packet = Packet(TrainPacket.SUPPORTED_VERSIONS, items=[{"M_VERSION": M_VERSIONS[v]} for v in listed])
    return Message(MessageId.SESSION_ESTABLISHED, packets=[packet])


def train_data(report: Packet, length_m: int = LENGTH_M) -> Message:
    data = Packet(TrainPacket.TRAIN_DATA, L_TRAIN=length_m, V_MAXTRAIN=_V_MAXTRAIN_160_KMH)
    return Message(MessageId.TRAIN_DATA, packets=[report, data])


def standing_at(lrbg: int) -> Packet:
    return position_report(engine=0, lrbg=lrbg, distance_m=0, mode=Mode.SB, level=Level.L2).packets[0]


class SessionOpener:
    """155, 32 and 159 (SUBSET-026 3.5.3.7). Acknowledging what asks for it is left to the user."""

    __slots__ = ("_insists", "failure", "is_done", "version")

    def __init__(self, version: str | None = None) -> None:
        """Without a version it takes the RBC's."""
        self.version = version or DEFAULT_VERSION
        self.is_done = False
        self.failure: str | None = None
        self._insists = version is not None

    def begin(self) -> Message:
        return Message(MessageId.SESSION_INITIATION)

    def answer(self, message: Message) -> list[Message]:
        if message.nid != MessageId.SYSTEM_VERSION:
            return []
        version = self.version if self._insists else version_name(message["M_VERSION"])
        if version is None:
            self.failure = f"the RBC has the unknown system version {message['M_VERSION']}"
            return []
        self.version = version
        return [session_established(version), *self._go_on()]

    def _go_on(self) -> list[Message]:
        self.is_done = True
        return []


class MissionOpener(SessionOpener):
    """Then 157 and 129 of a standing train, until message 8 (SUBSET-026 5.4.3.2)."""

    __slots__ = ("_lrbg", "_report")

    def __init__(self, lrbg: int = UNKNOWN_LRBG, report: Callable[[str], Packet] | None = None) -> None:
        """It stands at a group, or where `report` says, which is given the system version."""
        super().__init__()
        self._lrbg, self._report = lrbg, report

    def answer(self, message: Message) -> list[Message]:
        match message.nid:
            case MessageId.TRAIN_ACCEPTED:
                return [train_data(self._position())]
            case MessageId.TRAIN_REJECTED:
                self.failure = (
                    "the RBC rejects a train at its place: is --scenario the RBC's line?"
                    if self._report
                    else "the RBC rejects a train of unknown position; give --lrbg"
                )
            case MessageId.TRAIN_DATA_ACK:
                self.is_done = True
        return super().answer(message)

    def _position(self) -> Packet:
        return self._report(self.version) if self._report else standing_at(self._lrbg)

    def _go_on(self) -> list[Message]:
        report = self._position()
        is_known = report["NID_LRBG"] != UNKNOWN_LRBG
        status = PositionStatus.VALID if is_known else PositionStatus.UNKNOWN
        start = Message(MessageId.SOM_POSITION_REPORT, Q_STATUS=status, packets=[report])
        # A valid position gets no answer.
        return [start, train_data(report)] if is_known else [start]
