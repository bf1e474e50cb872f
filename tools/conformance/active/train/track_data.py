"""The messages and packets of the cases. Metres count from the group that the message names."""

from typing import Any

from .....codecs.etcs import Level, Message, MessageId, Packet, bcd, movement_authority
from .....codecs.etcs.variable import GROUPS_PER_COUNTRY
from .....emulator.etcs.reading import KMH_PER_UNIT, NO_DISTANCE
from .....emulator.etcs.values import NEVER, Direction, Reaction, TrackPacket, is_version_1
from .....emulator.rbc.parameters import national_values
from .....emulator.scenario.railway import Rbc

COUNTRY = 1
FAR_M = 6000
LINE_KMH = 100
NOW, AT_GROUPS, NOT_AT_GROUPS = range(3)
"""M_LOC."""
LOCATION_ACCURACY_M = 5
_NO_TIMER_REQUEST = 1023
_ACKNOWLEDGE_LEVEL_M = 200


def general(*packets: Packet, **header: Any) -> Message:
    return Message(MessageId.GENERAL, packets=packets, **header)


def authority(lrbg: int, end_m: float = FAR_M, kmh: float = LINE_KMH, **more: Any) -> Message:
    """Without a danger point it has no release speed, and its end is the supervised location."""
    return movement_authority(lrbg=lrbg, end_m=end_m, speed_kmh=kmh, **more)


def national(version: str, **values: Any) -> Packet:
    """The defaults of A.3.2, but for these keys of `[rbc.national]`."""
    packet = national_values(Rbc.model_validate({"version": version, "national": values}), ())
    packet["countries"] = [{"NID_C": COUNTRY}]
    return packet


def report_parameters(at: int = AT_GROUPS, **values: Any) -> Packet:
    fields: dict[str, Any] = {"Q_DIR": Direction.BOTH, "T_CYCLOC": NEVER, "D_CYCLOC": NO_DISTANCE} | values
    return Packet(TrackPacket.REPORT_PARAMETERS, M_LOC=at, **fields)


def request_parameters(ahead_s: int = NEVER, repeat_s: int = 60) -> Packet:
    return Packet(
        TrackPacket.REQUEST_PARAMETERS,
        Q_DIR=Direction.BOTH,
        T_MAR=ahead_s,
        T_TIMEOUTRQST=_NO_TIMER_REQUEST,
        T_CYCRQST=repeat_s,
    )


def rbc_fields(rbc: int) -> dict[str, Any]:
    country, number = divmod(rbc, GROUPS_PER_COUNTRY)
    return {"NID_C": country, "NID_RBC": number}


def session_order(rbc: int, number: str, establish: bool) -> Packet:
    fields = rbc_fields(rbc) | {"NID_RADIO": bcd(number, 16)}
    return Packet(TrackPacket.SESSION_ORDER, Q_DIR=Direction.BOTH, Q_RBC=int(establish), **fields)


def handover_order(rbc: int, number: str, at_m: int) -> Packet:
    return Packet(TrackPacket.HANDOVER_ORDER, D_RBCTR=at_m, NID_RADIO=bcd(number, 16), **rbc_fields(rbc))


def level_order(level: Level, at_m: int = NO_DISTANCE) -> Packet:
    levels = [{"M_LEVELTR": int(level), "L_ACKLEVELTR": _ACKNOWLEDGE_LEVEL_M}]
    return Packet(TrackPacket.LEVEL_ORDER, D_LEVELTR=at_m, items=levels)


def linking(group: int, at_m: int, reaction: Reaction) -> Packet:
    link = {
        "D_LINK": at_m,
        "NID_BG": group % GROUPS_PER_COUNTRY,
        "Q_LINKORIENTATION": 1,
        "Q_LINKREACTION": int(reaction),
        "Q_LOCACC": LOCATION_ACCURACY_M,
    }
    return Packet(TrackPacket.LINKING, items=[link])


def restriction(kmh: int, from_m: int = 0) -> Packet:
    return Packet(TrackPacket.TSR, NID_TSR=1, D_TSR=from_m, L_TSR=FAR_M, V_TSR=kmh // KMH_PER_UNIT)


def conditional_stop(lrbg: int, at_m: int, number: int = 1) -> Message:
    return Message(MessageId.CONDITIONAL_STOP, NID_LRBG=lrbg, NID_EM=number, D_EMERGENCYSTOP=at_m)


def shortening(lrbg: int, end_m: int) -> Message:
    packets = [Packet(TrackPacket.LEVEL_2_3_MA, L_ENDSECTION=end_m)]
    return Message(MessageId.SHORTEN_MA, NID_LRBG=lrbg, packets=packets)


def balise_version(session_version: str) -> str:
    """The oldest of its kind, which every unit that has the session reads."""
    return "1.0" if is_version_1(session_version) else "2.0"
