"""Places along a train's way, as far as the RBC's linking ties its balise groups together."""

from math import inf

from ...codecs.etcs import Packet
from ...codecs.etcs.builders import END_OF_GRADIENTS, END_OF_SPEEDS
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ...emulator.etcs.reading import KMH_PER_UNIT
from ...emulator.etcs.units import KMH
from ...emulator.etcs.values import TrackPacket
from ..inspection.recent import Recent
from .said import BOTH_WAYS, NOMINAL, Position, Said, unit_m

LINKING_SLACK_M = 12.0
"""Between places measured from different groups: the default Q_NVLOCACC."""
_BEST_BRAKING_MPS2 = 2.5
"""More than any main-line train has, so that no RBC is blamed for our choice of train."""
_HIGHEST_SPEED, _NATIONAL_RELEASE = 120, 127
_RELEASES = (("V_RELEASEDP", "D_DP"), ("V_RELEASEOL", "D_OL"))
_REPOSITIONING_GROUP = GROUPS_PER_COUNTRY - 1
_PROFILES = {
    TrackPacket.SPEEDS: ("D_STATIC", "V_STATIC", END_OF_SPEEDS),
    TrackPacket.GRADIENTS: ("D_GRADIENT", "G_A", END_OF_GRADIENTS),
}
PROFILE_NAMES = {TrackPacket.SPEEDS: "speed profile", TrackPacket.GRADIENTS: "gradient profile"}


class Axis:
    """Metres that rise in the way that the train faces."""

    def __init__(self) -> None:
        self.epoch = 0
        """Places of different epochs cannot be compared."""
        self._groups: Recent[int, float] = Recent(128)

    def restart(self) -> None:
        self.epoch += 1
        self._groups.clear()

    def group_m(self, group: int | None) -> float | None:
        return None if group is None else self._groups.get(group)

    def front_m(self, position: Position | None) -> float | None:
        if position is None or position.front_m is None or (at_m := self.group_m(position.group)) is None:
            return None
        return at_m + position.front_m

    def reference_m(self, said: Said) -> float | None:
        """The place from which an RBC's message measures. A group that is not linked begins a new epoch."""
        if said.facing == BOTH_WAYS or not said.is_readable:
            return None
        group = said.values["NID_LRBG"]
        if group not in self._groups:
            self.restart()
        return self._groups.keep(group, self._groups.get(group, 0.0)) + shift_m(said)

    def link(self, said: Said, linking: Packet, at_m: float) -> None:
        country = said.values["NID_LRBG"] // GROUPS_PER_COUNTRY
        for link in linking["items"]:
            if link["NID_BG"] == _REPOSITIONING_GROUP:
                return
            at_m, country = at_m + link["D_LINK"] * unit_m(linking), link.get("NID_C", country)
            self._groups.keep(country * GROUPS_PER_COUNTRY + link["NID_BG"], at_m)


def shift_m(said: Said) -> float:
    if not said.values.get("D_REF"):
        return 0.0
    return float(said.values["D_REF"] * unit_m(said.message) * (1 if said.facing == NOMINAL else -1))


def profile_span_m(packet: Packet) -> tuple[float, float]:
    """Without an end mark its last value holds for ever (3.6.3.2.2 d)."""
    distance, value, end_mark = _PROFILES[packet.nid]
    units, unit = 0, unit_m(packet)
    start_m = packet["items"][0][distance] * unit
    for item in packet["items"]:
        units += item[distance]
        if item[value] == end_mark:
            return start_m, units * unit
    return start_m, inf


def least_braking_m(kmh: float) -> float:
    return (kmh * KMH) ** 2 / (2 * _BEST_BRAKING_MPS2)


def fixed_releases(authority: Packet, national_kmh: int | None = None) -> list[tuple[int, float]]:
    """Release speeds that the train does not calculate, each with its room past the end (3.13.9.4.3)."""
    found = []
    for speed, distance in () if authority["V_EMA"] else _RELEASES:
        if speed in authority:
            code, room_m = authority[speed], authority[distance] * unit_m(authority)
            if code <= _HIGHEST_SPEED:
                found.append((code * KMH_PER_UNIT, room_m))
            elif code == _NATIONAL_RELEASE and national_kmh is not None:
                found.append((national_kmh, room_m))
    return found


def authority_ends_m(packet: Packet) -> tuple[float, float]:
    """The end of authority and the supervised location; a limit of authority has none beyond it (3.8.4.5)."""
    units = sum(section["L_SECTION"] for section in packet.get("items", ())) + packet["L_ENDSECTION"]
    beyond = 0 if packet["V_EMA"] else packet.get("D_OL", packet.get("D_DP", 0))
    return units * unit_m(packet), (units + beyond) * unit_m(packet)
