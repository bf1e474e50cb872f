"""Whole messages from a capture, which one packet alone often does not hold."""

import os

from scapy.packet import Packet
from scapy.plist import PacketList

from ...codecs.stack.layers import Layer
from ..inspection import Item, inspect_capture
from .etcs import ETCS, NRBC


def _layer(item: Item) -> Packet:
    layer = (NRBC if item.layer is Layer.RBC else ETCS)(message=item.message)
    layer.time = item.seen.t
    layer.comment = f"frame {item.seen.frame}: {item.sender} to {item.receiver}".encode()
    return layer


def read_messages(path: str | os.PathLike[str]) -> PacketList:
    """Each well-formed message as an ETCS or NRBC layer, reassembled and in the version that was agreed."""
    with open(path, "rb") as file:
        items = (item for item in inspect_capture(file) if item.message)
        return PacketList([_layer(item) for item in items], name=os.fspath(path))
