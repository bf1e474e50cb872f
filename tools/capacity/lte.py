"""An LTE cell as a multi-class processor-sharing queue (Sniady and Soler, 2014, equations 1 to 13).

Summed over the classes, the paper's state probabilities (4 and 5) are those of Erlang's delay system.
So its infinite sums (6 to 11) have a closed form in Erlang C, exact right up to saturation.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf

from ...codecs.errors import InputError
from ...emulator.scenario import lte_mix
from .checks import positive, whole, within
from .erlang import erlang_c

# Table 2 of the paper, and the 20 blocks it takes for the 4 MHz of GSM-R.
BLOCKS_BY_MHZ = {1.4: 6, 3: 15, 4: 20, 5: 25, 10: 50, 15: 75, 20: 100}
DELAY_LIMIT_MS = 500.0


def resource_blocks(bandwidth_mhz: float) -> int:
    """The resource blocks of an LTE bandwidth."""
    if bandwidth_mhz not in BLOCKS_BY_MHZ:
        known = ", ".join(map(str, BLOCKS_BY_MHZ))
        raise InputError(f"LTE has no bandwidth of {bandwidth_mhz:g} MHz; take {known}, or give the blocks")
    return BLOCKS_BY_MHZ[bandwidth_mhz]


@dataclass(frozen=True)
class LteCell:
    """One direction of a cell in which every train sends messages at random times."""

    direction: str = "up"
    blocks: int = lte_mix.RESOURCE_BLOCKS
    mix: Sequence[tuple[float, float]] | None = None
    """Pairs of a weight and a rate per block in kbit/s before `loss`. None is the fitted mix."""
    message_bits: float = lte_mix.MESSAGE_BITS
    interval_s: float = lte_mix.MESSAGE_INTERVAL_S
    loss: float = lte_mix.RETRANSMISSION_LOSS
    """The share of the bit rate that retransmissions take."""

    def __post_init__(self) -> None:
        if self.direction not in lte_mix.FITTED_MIX:
            raise InputError(f"the direction must be up or down, not {self.direction!r}")
        whole("blocks", self.blocks, 1, 1_000_000)
        positive("message size", self.message_bits)
        positive("interval", self.interval_s)
        within("loss", self.loss, 0, 0.99)
        for weight, rate_kbps in self.mix or ():
            within("a share of the mix", weight)
            positive("a rate of the mix", rate_kbps)
        if self.mix is not None and not any(weight for weight, _ in self.mix):
            raise InputError("the mix needs at least one rate with a share above 0")

    @property
    def fitted(self) -> bool:
        """True with the default mix, which was fitted to the paper's results: the paper gives none."""
        return self.mix is None

    def classes(self) -> list[tuple[float, float, float]]:
        """For each rate: the share of trains, the rate in kbit/s, and a message's time on one block in ms."""
        mix = lte_mix.FITTED_MIX[self.direction] if self.mix is None else self.mix
        total = sum(weight for weight, _ in mix)
        shortest_ms = lte_mix.MIN_TRANSMISSION_S * 1000
        return [
            (weight / total, rate_kbps, max(shortest_ms, self.message_bits / (rate_kbps * (1 - self.loss))))
            for weight, rate_kbps in mix
        ]

    @property
    def service_ms(self) -> float:
        """The mean delay in an empty cell."""
        return sum(share * service_ms for share, _, service_ms in self.classes())

    @property
    def saturation_trains(self) -> float:
        """The number of trains that keeps every block busy all the time."""
        return self.blocks * self.interval_s * 1000 / self.service_ms

    def load(self, trains: float) -> float:
        """The offered traffic as a share of what the cell can carry."""
        within("trains", trains, 0, 1e18)
        return trains / self.saturation_trains

    def sojourn_ms(self, trains: float) -> float:
        """The mean time from a message's arrival to the end of its transmission; infinite past saturation."""
        return self.service_ms * self._stretch(self.load(trains))

    def max_trains(self, limit_ms: float = DELAY_LIMIT_MS) -> int:
        """The most trains whose mean delay stays within the limit; 0 if an empty cell misses it."""
        positive("limit", limit_ms)
        counts = range(1, min(ceil(self.saturation_trains), 10**18))
        return bisect_right(counts, limit_ms, key=self.sojourn_ms)

    def _stretch(self, load: float) -> float:
        """How much sharing lengthens a transmission; the same for every class."""
        if load >= 1:
            return inf
        return 1 + erlang_c(load * self.blocks, self.blocks) / (self.blocks * (1 - load))
