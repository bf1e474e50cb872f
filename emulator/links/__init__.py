"""Rate, delay, errors, faults and sharing on a link, and the profiles that describe them."""

from ..scenario import lte_mix

__all__ = ["lte_mix"]
