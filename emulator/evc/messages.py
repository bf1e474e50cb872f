"""The messages that the train sends, each with its position report (SUBSET-026 3.6.5, 3.18.3, 6.6.3.4)."""

from math import ceil, floor
from typing import Any

from ...codecs.etcs import UNKNOWN_LRBG, Level, Message, MessageId, Mode, Packet, bcd
from ...codecs.etcs.language import since
from ...codecs.etcs.scale import LONGEST_M, choose_scale
from ..etcs.reading import KMH_PER_UNIT, NO_DISTANCE
from ..etcs.units import KMH
from ..etcs.values import STANDSTILL, Fault, Integrity, PositionStatus, Side, TrainPacket, is_version_1
from .categories import in_version_1
from .core import Core
from .position import Reference
from .session import Session
from .settings import Traction, TrainData

_HIGHEST_SPEED = 120
# 32 axles, and 15 kV where the traction is not known. These are our choice, and nothing depends on them.
_AXLES, _USUAL_TRACTIONS = 32, (Traction(2, 0),)
_ERRORS_IN_VERSION_1 = {
    Fault.SAFETY_CRITICAL: 7,
    Fault.DOUBLE_LINKING: None,
    Fault.DOUBLE_REPOSITIONING: None,
}


class Messages:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._integrity = Integrity.NO_INFORMATION
        if core.settings.monitors_integrity:
            self._integrity = Integrity.CONFIRMED_BY_DEVICE

    def set_integrity(self, is_whole: bool) -> None:
        self._integrity = Integrity.CONFIRMED_BY_DEVICE if is_whole else Integrity.LOST

    def build(self, session: Session, nid: MessageId, *packets: Packet, **values: Any) -> Message:
        return Message(nid, packets=[self._position(session), *packets], **values)

    def send(self, session: Session, nid: MessageId, *packets: Packet, **values: Any) -> None:
        session.send(self.build(session, nid, *packets, **values))

    def send_error(self, session: Session, fault: Fault) -> None:
        code = _ERRORS_IN_VERSION_1.get(fault, fault) if is_version_1(session.version) else fault
        if code is not None:
            self.send(session, MessageId.POSITION_REPORT, Packet(TrainPacket.ERROR, M_ERROR=int(code)))

    def running_number(self, session: Session) -> list[Packet]:
        """Version 1 has it among the train data."""
        if is_version_1(session.version):
            return []
        return [Packet(TrainPacket.RUNNING_NUMBER, NID_OPERATIONAL=bcd(self._core.running_number, 8))]

    def train_data(self, session: Session, train: TrainData) -> Packet:
        core = self._core
        values: dict[str, Any] = {
            "L_TRAIN": round(train.length_m),
            "V_MAXTRAIN": _max_speed(train),
            "national_systems": [{"NID_NTC": number} for number in core.settings.national_systems],
        }
        if is_version_1(session.version):
            values |= in_version_1(train) | {"NID_OPERATIONAL": bcd(core.running_number, 8)}
        else:
            values |= _categories(train)
        return Packet(TrainPacket.TRAIN_DATA, **values)

    def manoeuvre_data(self, train: TrainData) -> Packet:
        return Packet(TrainPacket.DEFAULT_TRAIN_DATA, V_MAXTRAIN=_max_speed(train), **_categories(train))

    def consist(self) -> Packet:
        consist = self._core.consist
        if consist is None:
            return Packet(TrainPacket.CONSIST_LENGTH, Q_SAFECONSISTLENGTH=0)
        lengths = {
            f"L_CONSIST{end}ENGINE{kind}": rounded(length_m)
            for end, length_m in (("FRONT", consist.ahead_m), ("REAR", consist.behind_m))
            for kind, rounded in (("NOM", round), ("MIN", floor), ("MAX", ceil))
        }
        return Packet(TrainPacket.CONSIST_LENGTH, Q_SAFECONSISTLENGTH=1, **lengths)

    def _position(self, session: Session) -> Packet:
        core, position = self._core, self._core.position
        mode = Mode.SH if core.mode == Mode.PS and is_version_1(session.version) else core.mode
        level = core.level
        if core.by_radio and core.settings.is_baseline_4:
            level = Level.L3 if core.offered_level_3 and not since(session.version, "3.0") else Level.L2
        packet = Packet(TrainPacket.POSITION, M_MODE=int(mode), M_LEVEL=int(level))
        values = packet.values
        values["V_TRAIN"] = min(ceil(position.speed_mps / KMH / KMH_PER_UNIT - 1e-6), _HIGHEST_SPEED)
        if not position.speed_mps and since(session.version, "2.3"):
            values["V_TRAIN"] = STANDSTILL
        if core.level == Level.NTC:
            values["NID_NTC"] = core.national_system
        lrbg = position.lrbg
        if lrbg is None:
            values |= dict.fromkeys(("D_LRBG", "L_DOUBTOVER", "L_DOUBTUNDER"), NO_DISTANCE)
            values |= dict.fromkeys(("Q_DIRLRBG", "Q_DLRBG", "Q_DIRTRAIN"), Side.UNKNOWN)
            values["NID_LRBG"] = UNKNOWN_LRBG
            return packet
        if lrbg.faces_nominal is None:
            packet.nid = TrainPacket.POSITION_FROM_TWO_GROUPS
            values["NID_PRVLRBG"] = UNKNOWN_LRBG if lrbg.previous is None else lrbg.previous
        ahead_m = position.front_m - lrbg.group_m
        q_scale, unit_m = choose_scale(min(abs(ahead_m), LONGEST_M))
        # Half a unit more makes up for the rounding of the distance.
        doubt = min(ceil(position.doubt_m / unit_m + 0.5), NO_DISTANCE)
        values |= {
            "Q_SCALE": q_scale,
            "NID_LRBG": lrbg.group,
            "D_LRBG": min(round(abs(ahead_m) / unit_m), NO_DISTANCE),
            "Q_DIRLRBG": _side(lrbg, True),
            "Q_DLRBG": _side(lrbg, ahead_m >= 0),
            "Q_DIRTRAIN": _side(lrbg, position.moves_forward or not position.speed_mps),
            "L_DOUBTOVER": doubt,
            "L_DOUBTUNDER": doubt,
        }
        # A confirmed length needs train data and a valid position (3.6.5.2).
        if core.supervised_data and position.status == PositionStatus.VALID:
            values["Q_LENGTH"] = int(self._integrity)
            if self._integrity == Integrity.CONFIRMED_BY_DEVICE:
                values["L_TRAININT"] = min(ceil(core.length_m + doubt * unit_m), NO_DISTANCE)
        return packet


def _max_speed(train: TrainData) -> int:
    return round(train.braking.max_speed_mps / KMH) // KMH_PER_UNIT


def _categories(train: TrainData) -> dict[str, Any]:
    tractions = _USUAL_TRACTIONS if train.tractions is None else train.tractions
    return {
        "M_LOADINGGAUGE": train.loading_gauge,
        "N_AXLE": _AXLES,
        "tractions": [{"M_VOLTAGE": voltage, "NID_CTRACTION": country} for voltage, country in tractions],
        "NC_CDTRAIN": train.cant_category,
        "NC_TRAIN": 1 << train.other_category,
        "M_AXLELOADCAT": train.axle_category,
    }


def _side(lrbg: Reference, forward: bool) -> int:
    """For a single balise, nominal is the way from the group before it (3.4.2.3.3.2)."""
    if lrbg.faces_nominal is None and lrbg.previous is None:
        return Side.UNKNOWN
    nominal_is_forward = lrbg.passed_forward if lrbg.faces_nominal is None else lrbg.faces_nominal
    return Side.NOMINAL if forward == nominal_is_forward else Side.REVERSE
