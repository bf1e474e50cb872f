"""What is left of a packet once its wrappings are off."""

from collections.abc import Hashable
from typing import NamedTuple

from ....emulator.host import Address

FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10


class Segment(NamedTuple):
    """Of TCP, or a UDP datagram."""

    source: Address
    destination: Address
    payload: bytes
    is_whole: bool
    """False if the capture kept only the start."""
    packets: int
    """How many were captured for it: several, if it came in fragments."""
    is_tcp: bool = False
    sequence: int = 0
    acknowledged: int = 0
    flags: int = 0
    identification: int = 0
    route: Hashable = None
    """Differs between two sightings of one datagram, if it was routed or wrapped in between."""

    @property
    def opening(self) -> int | None:
        """The sequence number of the caller's SYN, from that or from its answer."""
        if not self.flags & SYN:
            return None
        return (self.acknowledged - 1) % 2**32 if self.flags & ACK else self.sequence
