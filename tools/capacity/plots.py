"""One plot for each planning model."""

from dataclasses import replace
from math import sqrt
from pathlib import Path

from ..plot import plot
from .erlang import erlang_b, erlang_c, extended_erlang_b
from .gsmr import GsmrFit
from .latency import DelayBudget
from .lte import LteCell


def plot_erlang(path: Path, traffic_erlang: float, channels: int, retry: float, target: float) -> None:
    spread = 4 * sqrt(traffic_erlang)
    first = max(1, int(min(channels, traffic_erlang - spread)))
    last = max(channels, int(traffic_erlang + spread)) + 3
    counts = range(first, last + 1, 1 + (last - first) // 40)
    curves = {
        "Erlang B: lost": [erlang_b(traffic_erlang, n) for n in counts],
        f"extended B: {retry:.0%} retry": [extended_erlang_b(traffic_erlang, n, retry) for n in counts],
        "Erlang C: waiting": [erlang_c(traffic_erlang, n) for n in counts],
    }
    with plot(path) as (axes,):
        for label, shares in curves.items():
            axes.plot(counts, shares, marker=".", label=label)
        axes.axhline(target, color="grey", linestyle="--", label=f"target {target:g}")
        axes.axvline(channels, color="grey", linestyle=":", label=f"{channels} channels")
        axes.set(yscale="log", xlabel="channels", ylabel="share of calls", title=f"{traffic_erlang:g} Erlang")
        axes.set_ylim(target / 1000, 1.5)


def plot_gsmr(path: Path, fits: dict[str, GsmrFit]) -> None:
    names = list(fits)
    etcs = [fit.etcs_slots for fit in fits.values()]
    with plot(path) as (axes,):
        axes.barh(names, [fit.channels for fit in fits.values()], color="lightgrey", label="available")
        axes.barh(names, etcs, height=0.4, label="needed for ETCS")
        axes.barh(names, [fit.voice_slots for fit in fits.values()], 0.4, etcs, label="needed for voice")
        axes.invert_yaxis()
        axes.set(xlabel="time slots", title="One GSM-R cell")


def plot_lte(path: Path, cell: LteCell, trains: int, limit_ms: float) -> None:
    # The fitted mix exists for both directions; a user's mix describes one.
    cells = [replace(cell, direction=way) for way in ("up", "down")] if cell.fitted else [cell]
    loads = [step / 100 for step in range(95)] + [1 - 0.05 * 0.8**step for step in range(30)]
    with plot(path) as (axes,):
        for one in cells:
            counts = [load * one.saturation_trains for load in loads]
            axes.plot(counts, [one.sojourn_ms(count) for count in counts], label=f"{one.direction}link")
        axes.axhline(limit_ms, color="grey", linestyle="--", label=f"limit {limit_ms:g} ms")
        axes.axvline(trains, color="grey", linestyle=":", label=f"{trains:,} trains")
        title = f"One LTE cell of {cell.blocks} blocks, {'fitted' if cell.fitted else 'given'} mix of rates"
        axes.set(yscale="log", xlabel="trains", ylabel="mean delay (ms)", title=title)


def plot_latency(path: Path, budget: DelayBudget) -> None:
    worst_so_far_ms = average_so_far_ms = 0.0
    with plot(path) as (axes,):
        for name, worst_ms, average_ms in budget.stages():
            left = [worst_so_far_ms, average_so_far_ms]
            axes.barh(["worst", "average"], [worst_ms, average_ms], 0.6, left, label=name)
            worst_so_far_ms += worst_ms
            average_so_far_ms += average_ms
        axes.set(xlabel="delay (ms)", title="From one vehicle computer to another")
