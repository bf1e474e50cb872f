"""Moved to `scenario.network_names`."""

from ..scenario.network_names import check_network

__all__ = ["check_network"]
