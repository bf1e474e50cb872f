"""The messages that carry the signaller's orders to a train."""

from dataclasses import replace
from math import floor

from ...codecs.etcs import Message, MessageId, Packet
from ...codecs.etcs.scale import LONGEST_M, choose_scale
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.reading import Restriction
from ..etcs.values import Direction, TrackPacket, is_version_1
from ..line.description import restriction_packet
from ..line.path import Reference
from ..scenario.commands import SendText
from ..scenario.railway import Rbc
from .position import Position

_TEXT_SHOWN_S = 30
_ALL_CONDITIONS = 1
"""Q_TEXTDISPLAY. With "any one" and no start condition, some units never show the text."""


def conditional_stop(number: int, position: Position, at_m: float, version: str) -> Message:
    lrbg = position.lrbg
    header = {"NID_EM": number, "NID_LRBG": lrbg.id, "Q_DIR": lrbg.q_dir}
    if at_m >= lrbg.position_m:
        distance_m = min(at_m - lrbg.position_m, LONGEST_M)
        q_scale, unit_m = choose_scale(distance_m)
        header |= {"Q_SCALE": q_scale, "D_EMERGENCYSTOP": floor(distance_m / unit_m)}
    elif is_version_1(version):
        # It has no D_REF, and so no way to name a place before the LRBG.
        return Message(MessageId.UNCONDITIONAL_STOP, NID_EM=number)
    else:
        header |= {"D_REF": position.shift_m(replace(lrbg, position_m=floor(at_m))), "D_EMERGENCYSTOP": 0}
    message = Message(MessageId.CONDITIONAL_STOP)
    message.values |= header
    return message


def restriction(nid: int, restricted: Restriction, lrbg: Reference) -> Message:
    return Message(MessageId.GENERAL, NID_LRBG=lrbg.id, packets=[restriction_packet(nid, restricted, lrbg)])


def restriction_revoked(nid: int) -> Message:
    return Message(
        MessageId.GENERAL, packets=[Packet(TrackPacket.TSR_REVOCATION, Q_DIR=Direction.BOTH, NID_TSR=nid)]
    )


def text(order: SendText, number: int, rbc: Rbc) -> Message:
    packet = Packet(
        TrackPacket.PLAIN_TEXT,
        Q_DIR=Direction.BOTH,
        Q_TEXTDISPLAY=_ALL_CONDITIONS,
        Q_TEXTCONFIRM=int(order.acknowledge),
        X_TEXT=order.text,
    )
    if not order.acknowledge:
        packet["T_TEXTDISPLAY"] = _TEXT_SHOWN_S
    elif not is_version_1(rbc.version):
        country, identity = divmod(rbc.id, GROUPS_PER_COUNTRY)
        packet.values |= {"NID_TEXTMESSAGE": number, "NID_C": country, "NID_RBC": identity}
    return Message(MessageId.GENERAL, packets=[packet])
