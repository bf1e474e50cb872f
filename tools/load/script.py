"""The messages of a standing train. Each is encoded once, and then only given its stamp and engine."""

from functools import cache

from ...codecs.etcs import UNKNOWN_LRBG, Level, Message, MessageId, Mode, Packet, encode, position_report
from ...codecs.etcs.language import DEFAULT_VERSION
from ...emulator.etcs.values import PositionStatus, TrainPacket, version_number

# Where T_TRAIN, NID_ENGINE and the acknowledged stamp of message 146 end (SUBSET-026 8.4.4.7.1, 8.6.7).
_STAMP_END, _ENGINE_END, _ACKNOWLEDGED_END = 50, 74, 106


class Template:
    def __init__(self, message: Message, version: str) -> None:
        message.values |= {"T_TRAIN": 0, "NID_ENGINE": 0}
        octets = encode(message, version)
        self._bits, self._size = int.from_bytes(octets), len(octets)

    def fill(self, stamp: int, engine: int, acknowledged: int = 0) -> bytes:
        width = 8 * self._size
        bits = self._bits | stamp << width - _STAMP_END | engine << width - _ENGINE_END
        if acknowledged:
            bits |= acknowledged << width - _ACKNOWLEDGED_END
        return bits.to_bytes(self._size)


class Script:
    """The request is message 129: it holds a position report, and message 8 must answer it by its stamp."""

    def __init__(self, version: str, lrbg: int) -> None:
        self.version = version
        report = position_report(engine=0, lrbg=lrbg, distance_m=0, mode=Mode.SB, level=Level.L2).packets
        status = PositionStatus.UNKNOWN if lrbg == UNKNOWN_LRBG else PositionStatus.VALID
        # Packet 2 came with system version 2.1.
        supported = Packet(TrainPacket.SUPPORTED_VERSIONS, items=[{"M_VERSION": version_number(version)}])
        versions = [supported] if version == "2.1" else []
        train_data = Packet(TrainPacket.TRAIN_DATA, L_TRAIN=200, V_MAXTRAIN=32)

        def template(nid: int, packets: list[Packet], **values: int) -> Template:
            return Template(Message(nid, packets=packets, **values), version)

        self.initiation = template(MessageId.SESSION_INITIATION, [])
        self.established = template(MessageId.SESSION_ESTABLISHED, versions)
        self.start_of_mission = template(MessageId.SOM_POSITION_REPORT, report, Q_STATUS=status)
        self.request = template(MessageId.TRAIN_DATA, [*report, train_data])
        self.acknowledgement = template(MessageId.ACK, [], T_TRAIN_2=0)
        self.termination = template(MessageId.SESSION_TERMINATION, [])


@cache
def script(version: str = DEFAULT_VERSION, lrbg: int = UNKNOWN_LRBG) -> Script:
    return Script(version, lrbg)
