"""Planning formulas for railway radio. Bad values raise `railemu.codecs.errors.InputError`."""

from .erlang import channels_needed, erlang_b, erlang_c, extended_erlang_b
from .gsmr import GsmrFit, circuit_use, gsmr_fit, handover_overlap_m, reuse_sets, traffic_channels
from .latency import DelayBudget, data_call_ms, monthly_volume_bytes
from .lte import LteCell, resource_blocks

__all__ = [
    "DelayBudget",
    "GsmrFit",
    "LteCell",
    "channels_needed",
    "circuit_use",
    "data_call_ms",
    "erlang_b",
    "erlang_c",
    "extended_erlang_b",
    "gsmr_fit",
    "handover_overlap_m",
    "monthly_volume_bytes",
    "resource_blocks",
    "reuse_sets",
    "traffic_channels",
]
