"""The same information in the packets of another system version (SUBSET-026 6.6.5).

Only versions from 2.0 on are covered. Version 1 differs too much for packets to be carried over one by one.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from .codec import Packet
from .language import LANGUAGES, since
from .names import Level, Mode

_NEW_TEXTS = {72: 73, 76: 74}
_OLD_TEXTS = {new: old for old, new in _NEW_TEXTS.items()}
_LEVEL_ORDERS = (41, 46)
_NETWORK, _SUITABILITY, _NETWORK_TYPE = 45, 70, 245
_REPORTS, _ERROR = (0, 1), 4
_FRMCS, _GSM_R = 0, 2
_STANDSTILL = 127
_ANY_LEVEL_2, _ANY_LEVEL_3 = 5, 4  # M_LEVELTEXTDISPLAY, by X


def translated(packets: Iterable[Packet], source: str, target: str, *, upward: bool = False) -> list[Packet]:
    """The packets of one message or balise group in another version. Those given are left as they are.

    What the target cannot say is left out: a packet that it lacks, or an error that it has no code for.
    """
    if source == target or not (since(source, "2.0") and since(target, "2.0")):
        return list(packets)
    language = LANGUAGES[target]
    changed = _up(packets, target) if upward else _down(list(packets), source, target)
    return [packet for packet in changed if packet.nid in language.packets(upward).declarations]


def _changed(packet: Packet, nid: int | None = None, **values: Any) -> Packet:
    return Packet(packet.nid if nid is None else nid, **packet.values | values)


def _up(packets: Iterable[Packet], target: str) -> Iterator[Packet]:
    for packet in packets:
        if packet.nid in _REPORTS:
            values = {}
            if packet.get("M_MODE") == Mode.AD and not since(target, "2.2"):
                values["M_MODE"] = Mode.FS.value
            if packet.get("V_TRAIN") == _STANDSTILL and not since(target, "2.3"):
                values["V_TRAIN"] = 0
            if packet.get("M_LEVEL") == Level.L3 and since(target, "3.0"):
                values["M_LEVEL"] = Level.L2.value
            yield _changed(packet, **values) if values else packet
        elif packet.nid != _ERROR or packet.get("M_ERROR", 0) in LANGUAGES[target].variables["M_ERROR"].codes:
            yield packet


def _down(packets: list[Packet], source: str, target: str) -> Iterator[Packet]:
    rises = since(target, "3.0")
    crosses = rises != since(source, "3.0")
    texts = _NEW_TEXTS if since(target, "2.2") else _OLD_TEXTS
    for packet in packets:
        if packet.nid in _NEW_TEXTS or packet.nid in _OLD_TEXTS:
            yield _changed(packet, texts.get(packet.nid), **(_text_levels(packet, rises) if crosses else {}))
        elif not crosses:
            yield packet
        elif packet.nid in _LEVEL_ORDERS and rises:
            yield _changed(packet, items=list(map(_without_level_3, packet.get("items", [{}]))))
        elif packet.nid == _SUITABILITY and "items" in packet:
            yield _changed(packet, items=[_axle_loads(item) for item in packet["items"]])
        elif packet.nid in (_NETWORK, _NETWORK_TYPE):
            yield from _joined_network(packet, packets) if rises else _split_network(packet)
        else:
            yield packet


def _text_levels(packet: Packet, rises: bool) -> dict[str, int]:
    """6.6.3.2.3 [22]."""
    codes = (
        {Level.L3.value: Level.L2.value, _ANY_LEVEL_2: _ANY_LEVEL_3}
        if rises
        else {_ANY_LEVEL_3: _ANY_LEVEL_2}
    )
    keys = (key for key in ("M_LEVELTEXTDISPLAY", "M_LEVELTEXTDISPLAY_2") if key in packet)
    return {key: codes.get(packet[key], packet[key]) for key in keys}


def _without_level_3(item: dict[str, int]) -> dict[str, int]:
    """6.6.3.2.3 [21]."""
    return item | {"M_LEVELTR": Level.L2.value} if item.get("M_LEVELTR") == Level.L3 else item


def _axle_loads(item: dict[str, int]) -> dict[str, int]:
    """6.6.3.2.3 [18]. Back in version 2, a set becomes the highest category with all lower ones in it."""
    item = dict(item)
    if "M_AXLELOADCAT" in item:
        item["M_LINEAXLELOADCAT"] = (2 << item.pop("M_AXLELOADCAT")) - 1 & 0xFFFF
    elif "M_LINEAXLELOADCAT" in item:
        allowed = item.pop("M_LINEAXLELOADCAT")
        item["M_AXLELOADCAT"] = max(0, (~allowed & allowed + 1).bit_length() - 2)
    return item


def _joined_network(packet: Packet, packets: list[Packet]) -> Iterator[Packet]:
    """6.6.5.2.5 to 6.6.5.2.7."""
    if packet.nid == _NETWORK:
        way = packet.get("Q_DIR", 1)
        types = (p for p in packets if p.nid == _NETWORK_TYPE and {way, p.get("Q_DIR", 1)} != {0, 1})
        yield _changed(packet, Q_NETWORKTYPE=next((p.get("Q_NETWORKTYPE", _FRMCS) for p in types), _GSM_R))
    elif packet.get("Q_NETWORKTYPE", _FRMCS) == _FRMCS:
        yield _changed(packet, _NETWORK)


def _split_network(packet: Packet) -> Iterator[Packet]:
    way = packet.get("Q_DIR", 1)
    kind = packet.get("Q_NETWORKTYPE", _GSM_R if "NID_MN" in packet else _FRMCS)
    if kind != _FRMCS:
        yield Packet(_NETWORK, Q_DIR=way, NID_MN=packet.get("NID_MN", 0))
    yield Packet(_NETWORK_TYPE, Q_DIR=way, Q_NETWORKTYPE=kind)
