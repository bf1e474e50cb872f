"""A position report in metres and km/h."""

from typing import NamedTuple, Self

from ...codecs.etcs import UNKNOWN_LRBG, Message
from ...codecs.etcs.language import LANGUAGES
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY, METRES_PER_UNIT
from ...emulator.etcs.reading import KMH_PER_UNIT, NO_DISTANCE
from ...emulator.etcs.values import Direction, TrainPacket

_SIGNS = {Direction.NOMINAL: 1, Direction.REVERSE: -1}


def meaning(message: Message, name: str, value: int) -> str:
    return LANGUAGES[message.version].variables[name].meaning(value)


def group_name(group: int) -> str:
    return "country {}, group {}".format(*divmod(group, GROUPS_PER_COUNTRY))


class PositionReport(NamedTuple):
    lrbg: int | None
    distance_m: float | None
    side: int
    """Of the LRBG on which the front is: 1 for nominal, -1 for reverse, and 0 if unknown."""
    facing: int
    """Likewise, where the train points."""
    running: int
    speed_kmh: int | None
    mode: str
    level: str
    error: str
    """M_ERROR in words, if the message has one."""

    @classmethod
    def of(cls, message: Message) -> Self | None:
        report = message.packet(*TrainPacket.REPORTS) if message.from_train else None
        if report is None:
            return None
        unit_m, error = METRES_PER_UNIT.get(report["Q_SCALE"]), message.packet(TrainPacket.ERROR)
        is_placed = report["NID_LRBG"] != UNKNOWN_LRBG
        speed = LANGUAGES[message.version].variables["V_TRAIN"]
        return cls(
            report["NID_LRBG"] if is_placed else None,
            report["D_LRBG"] * unit_m if is_placed and unit_m and report["D_LRBG"] != NO_DISTANCE else None,
            _SIGNS.get(report["Q_DLRBG"], 0),
            _SIGNS.get(report["Q_DIRLRBG"], 0),
            _SIGNS.get(report["Q_DIRTRAIN"], 0),
            _speed_kmh(report["V_TRAIN"], speed.top, speed.is_spare(report["V_TRAIN"])),
            meaning(message, "M_MODE", report["M_MODE"]),
            meaning(message, "M_LEVEL", report["M_LEVEL"]),
            meaning(message, "M_ERROR", error["M_ERROR"]) if error else "",
        )

    @property
    def place(self) -> str:
        if self.lrbg is None:
            return "LRBG unknown"
        if self.distance_m is None:
            return f"LRBG {group_name(self.lrbg)}, distance unknown"
        form = {1: "+ {} m", -1: "- {} m", 0: "{} m to an unknown side"}[self.side]
        return f"LRBG {group_name(self.lrbg)}, {form.format(f'{self.distance_m:.10g}')}"


def _speed_kmh(units: int, top: int, is_spare: bool) -> int | None:
    """The one code above the top means standstill, in the versions that have it."""
    return None if is_spare else 0 if units > top else units * KMH_PER_UNIT
