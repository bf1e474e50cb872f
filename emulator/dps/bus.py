"""One device's end of the vehicle bus: TRDP publishing and subscribing."""

from collections import Counter
from collections.abc import Mapping

from ...codecs import trdp
from ...codecs.errors import DecodeError
from ...codecs.rcdps import DATASETS
from ..host import Address
from .reporting import Reporter

_TIMEOUT_S = 0.1
"""TCNopen's default; after it any sequence counter is accepted again."""
_CARRYING_DATA = (trdp.Type.DATA, trdp.Type.PULL_REPLY)


class Bus:
    def __init__(self, subscribed: tuple[int, ...], report: Reporter) -> None:
        self._sizes: Mapping[int, int] = {com_id: DATASETS[com_id][1].sizeof() for com_id in subscribed}
        self._report = report
        self._sent: Counter[int] = Counter()
        self._latest: dict[tuple[int, int], tuple[Address, int, float]] = {}
        """By ComId and message type, as a sender counts each type apart."""

    def frame(self, com_id: int, dataset: bytes) -> bytes:
        sequence = self._sent[com_id]
        self._sent[com_id] = (sequence + 1) % 2**32
        return trdp.encode(trdp.ProcessData(com_id, dataset, sequence))

    def accept(self, data: bytes, source: Address, now: float) -> trdp.ProcessData | None:
        """The packet, if it is new and subscribed to. Other devices' traffic is no fault on a shared bus."""
        try:
            packet = trdp.decode(data)
        except DecodeError:
            self._report.drop("malformed")
            return None
        size = self._sizes.get(packet.com_id)
        if size is None or packet.type not in _CARRYING_DATA:
            return None
        if len(packet.dataset) != size:
            self._report.drop("wrong_size")
            return None
        series = packet.com_id, packet.type
        if packet.sequence and series in self._latest:
            last_source, last_sequence, last_t = self._latest[series]
            advanced = 0 < (packet.sequence - last_sequence) % 2**32 < 2**31
            if source == last_source and now - last_t < _TIMEOUT_S and not advanced:
                self._report.drop("repeated")
                return None
        self._latest[series] = source, packet.sequence, now
        return packet
