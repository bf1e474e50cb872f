"""Where one system version says a thing otherwise than another (SUBSET-026 6.6.3.2, 6.6.5.2)."""

from collections.abc import Callable, Iterable

from ...codecs.etcs import Level, Mode, Packet
from ...codecs.etcs.language import since
from ..etcs.values import TrackPacket, is_version_1
from ..host.carrier import RadioSystems
from .delivery import Delivery

_INTRODUCED = {
    TrackPacket.PLAIN_TEXT_SINCE_2_2: "2.2",
    TrackPacket.FIXED_TEXT_SINCE_2_2: "2.2",
    TrackPacket.FRMCS_HANDOVER_ORDER: "2.3",
    TrackPacket.FRMCS_SESSION_ORDER: "2.3",
    TrackPacket.NETWORK_TYPE: "2.3",
}
_TEXT_MODES_SINCE_2_2 = {3: Mode.AD, 5: Mode.SM}
_ANY_LEVEL, _ANY_LEVEL_IN_3 = 5, 4
_FRMCS_IN_VERSION_1 = 0x901999
"""NID_MN."""


def known(packets: Iterable[Packet], highest_version: str) -> list[Packet]:
    """An EVC passes over the packets of a newer balise that its own version lacks (3.17.3.11)."""
    return [packet for packet in packets if since(highest_version, _INTRODUCED.get(packet.nid, "1.0"))]


def text_conditions(text: Packet, version: str, merged: Callable[[Level], Level]) -> Packet:
    """The text with its modes as in M_MODE, and its levels as in 2.1."""
    values = dict(text.values)
    for suffix in ("", "_2"):
        mode, level = f"M_MODETEXTDISPLAY{suffix}", f"M_LEVELTEXTDISPLAY{suffix}"
        if since(version, "2.2"):
            values[mode] = _TEXT_MODES_SINCE_2_2.get(values[mode], values[mode])
        if since(version, "3.0") and values[level] == _ANY_LEVEL_IN_3:
            values[level] = _ANY_LEVEL
        elif values[level] == Level.L3:
            values[level] = merged(Level.L3)
    return Packet(text.nid, **values)


def radio_systems(delivery: Delivery, in_level_2: bool) -> RadioSystems:
    """From packets 45 and 245, of which the delivery has at least one."""
    order = delivery.packet(TrackPacket.NETWORK_TYPE) or delivery.packet(TrackPacket.RADIO_NETWORK)
    assert order
    if "Q_NETWORKTYPE" in order:
        return RadioSystems(order["Q_NETWORKTYPE"])
    if is_version_1(delivery.version) and order["NID_MN"] == _FRMCS_IN_VERSION_1:
        return RadioSystems.BOTH if in_level_2 else RadioSystems.FRMCS
    return RadioSystems.GSM_R
