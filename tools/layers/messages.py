"""Whole messages from a capture, which one packet alone often does not hold."""

import os

from scapy.packet import Packet
from scapy.plist import PacketList

from ...codecs.etcs import decode, decode_rbc
from ..inspection import Item, inspect_capture
from .etcs import ETCS, NRBC


def _layer(item: Item) -> Packet:
    layer = (
        NRBC(message=decode_rbc(item.data, skip_unknown=True))
        if item.layer == "rbc"
        else ETCS(message=decode(item.data, item.facts["version"], skip_unknown=True))
    )
    layer.time = item.seen.t
    layer.comment = f"frame {item.seen.frame}: {item.sender} to {item.receiver}".encode()
    return layer


def read_messages(path: str | os.PathLike[str]) -> PacketList:
    """Each well-formed message as an ETCS or NRBC layer, reassembled and in the version that was agreed."""
    with open(path, "rb") as file:
        items = (item for item in inspect_capture(file) if "message" in item.facts)
        return PacketList([_layer(item) for item in items if "error" not in item.facts], name=os.fspath(path))
