"""Reading a capture: from a pcap or pcapng stream to frames and messages of every layer."""

from .inspector import inspect_capture
from .item import Item

__all__ = ["Item", "inspect_capture"]
