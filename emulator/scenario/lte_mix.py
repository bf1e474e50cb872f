"""The LTE cell of Sniady and Soler (2014), shared by the emulated cell and the formula."""

RESOURCE_BLOCKS = 20
MESSAGE_BITS = 1536
MESSAGE_INTERVAL_S = 15.0
HEADER_OCTETS = 64
"""IP, TCP and RLC together (equation 2)."""
RETRANSMISSION_LOSS = 0.3
MIN_TRANSMISSION_S = 0.001

FITTED_MIX: dict[str, tuple[tuple[float, float], ...]] = {
    "up": ((0.76, 408), (0.20, 328), (0.04, 208)),
    "down": ((0.55, 712), (0.29, 488), (0.12, 328), (0.04, 208)),
}
"""(Share of trains, kbit/s per block before the loss to retransmissions).

The paper gives only the best rates. The rest is fitted: the mean delay depends on the mix only through the
mean transmission time, and 5.85 ms up and 4.22 ms down meet the paper's figures.
"""
