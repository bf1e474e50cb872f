"""A capture may see one safe connection on several legs, as before and after a gateway or a modem."""

from dataclasses import dataclass

from ...codecs.euroradio.mac import ZERO_MAC
from ...codecs.euroradio.safety import SafetyPdu, SafetyType
from .item import Sighting
from .network.copies import AT_TWO_POINTS_S
from .recent import Recent

REMEMBERED_PDUS = 8192


@dataclass(eq=False, slots=True)
class Leg:
    connection: int
    rb: bytes = b""
    ra: bytes = b""
    session: int = 0
    """The same on every leg of a safe connection; 0 if its AU1 is not in the capture."""
    is_copy: bool = False
    opened: Sighting | None = None
    """Of its AU1."""


class Legs:
    """AU2 is seen first on the leg nearest the trackside, so that one is kept."""

    def __init__(self) -> None:
        self._first: Recent[tuple[bytes, bytes], Leg] = Recent(REMEMBERED_PDUS)

    def is_repeat(self, leg: Leg, pdu: SafetyPdu, octets: bytes, seen: Sighting) -> bool:
        """Whether another leg has shown this PDU. A replay into another session is no repeat."""
        is_unique = pdu.kind is SafetyType.AU1 or pdu.mac != ZERO_MAC
        if leg.is_copy or not (is_unique or leg.rb):
            return leg.is_copy
        key = b"" if is_unique else leg.rb, octets
        first = self._first.get(key, leg)
        if pdu.kind is SafetyType.AU1 and not leg.session:
            # AU1 has crossed every leg before any has its answer, unless the clocks of two taps differ.
            leg.opened, other = seen, first.opened or seen
            is_elsewhere = other.file != seen.file and abs(seen.t - other.t) < AT_TWO_POINTS_S
            leg.session = leg.connection if first is leg or (first.ra and not is_elsewhere) else first.session
        if first is leg or (first.session and leg.session and first.session is not leg.session):
            self._first.keep(key, leg)
            return False
        leg.is_copy = pdu.kind is not SafetyType.AU1 and not first.is_copy
        return True
