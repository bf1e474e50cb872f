"""`railemu capacity`: the planning formulas as tables, JSON and plots."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from enum import StrEnum
from math import ceil, isfinite
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from ...codecs.errors import InputError
from .. import capacity
from ..capacity import plots
from ..capacity.checks import positive
from ..capacity.gsmr import SLOTS_PER_CARRIER
from ..capacity.lte import DELAY_LIMIT_MS
from ..table import print_table

command = typer.Typer(no_args_is_help=True, help="Plan capacity by formula: Erlang, GSM-R, LTE and latency.")

Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Plot = Annotated[Path | None, Option(help="Also save a plot as .png, .svg or .pdf.", metavar="FILE")]
Target = Annotated[float, Option(help="The share of calls that may be blocked.")]

PAPER_CELL = capacity.LteCell()
D21 = capacity.DelayBudget()


class Direction(StrEnum):
    UP = "up"
    DOWN = "down"


def _print_json(**answer: Any) -> None:
    print(json.dumps(answer, allow_nan=False))


def _print_facts(title: str, rows: Iterable[Sequence[str]]) -> None:
    print_table((title, ""), rows, left=2)


@command.command()
def erlang(
    traffic: Annotated[float, Option(help="Offered traffic in Erlang.")] = 1.25,
    channels: Annotated[int | None, Option(help="By default, as many as the target needs.")] = None,
    target: Target = 0.01,
    retry: Annotated[float, Option(help="Extended B: the share of blocked callers who try again.")] = 0.5,
    holding_s: Annotated[float, Option(help="Erlang C: the mean length of a call.")] = 30,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Blocking by Erlang B, extended B and C, and the channels needed for a target."""
    positive("holding time", holding_s)
    needed = capacity.channels_needed(traffic, target)
    needed_extended = capacity.channels_needed(traffic, target, "extended-b", retry)
    needed_queued = capacity.channels_needed(traffic, target, "c")
    channels = max(1, needed) if channels is None else channels
    blocking = capacity.erlang_b(traffic, channels)
    extended = capacity.extended_erlang_b(traffic, channels, retry)
    waiting = capacity.erlang_c(traffic, channels)
    wait_s = waiting * holding_s / (channels - traffic) if channels > traffic else None
    if plot:
        plots.plot_erlang(plot, traffic, channels, retry, target)
    if as_json:
        _print_json(
            traffic_erlang=traffic,
            channels=channels,
            blocking=blocking,
            carried_erlang=traffic * (1 - blocking),
            retry=retry,
            extended_blocking=extended,
            waiting=waiting,
            mean_wait_s=wait_s,
            target=target,
            channels_needed=needed,
            extended_channels_needed=needed_extended,
            waiting_channels_needed=needed_queued,
        )
        return
    queue = "the queue grows without end" if wait_s is None else f"mean wait {wait_s:.3g} s"
    print_table(
        (f"{traffic:g} Erlang", "Blocked calls", f"Share on {channels} channels", f"Channels for {target:g}"),
        [
            ("Erlang B", "are lost", f"{blocking:.3g}", str(needed)),
            ("Extended B", f"{retry:.0%} try again", f"{extended:.3g}", str(needed_extended)),
            ("Erlang C", f"queue; {queue}", f"{waiting:.3g}", str(needed_queued)),
        ],
        left=2,
    )


@command.command()
def gsmr(
    carriers: Annotated[int | None, Option(help="Carriers of the cell. By default, the largest set.")] = None,
    signalling: Annotated[
        int | None, Option(help="Signalling slots. By default, one in two carriers.")
    ] = None,
    reuse: Annotated[int, Option(help="The number of frequency sets.")] = 7,
    extended: Annotated[bool, Option("--extended", help="Add the 15 carriers of E-GSM-R.")] = False,
    trains: Annotated[int, Option(help="Trains that need ETCS at the same time.")] = 0,
    voice_erlang: Annotated[float, Option(help="Voice traffic in the cell.")] = 0,
    target: Target = 0.01,
    half_rate: Annotated[bool, Option("--half-rate", help="Carry two voice calls in a slot.")] = False,
    gprs: Annotated[bool, Option("--gprs", help="Carry ETCS in packets.")] = False,
    trains_per_slot: Annotated[int, Option(help="Trains that share a GPRS slot.")] = 7,
    speed_kmh: Annotated[float, Option(help="Line speed, for the handover overlap.")] = 200,
    handover_s: Annotated[float, Option(help="The longest cell handover.")] = 9,
    bytes_per_minute: Annotated[float, Option(help="ETCS traffic of one train.")] = 264,
    bit_rate: Annotated[float, Option(help="The circuit's rate in bit/s.")] = 9600,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Channels of a GSM-R cell, whether a demand fits, and what each remedy would do."""
    sets = capacity.reuse_sets(reuse, extended=extended)
    carriers = len(sets[0]) if carriers is None else carriers
    channels = capacity.traffic_channels(carriers, signalling)
    overlap_m = capacity.handover_overlap_m(speed_kmh, handover_s)
    use = capacity.circuit_use(bytes_per_minute, bit_rate)

    def fit(slots: int = channels, half: bool = half_rate, packets: bool = gprs) -> capacity.GsmrFit:
        sharing = trains_per_slot if packets else 1
        return capacity.gsmr_fit(
            slots, trains, voice_erlang, target=target, half_rate=half, trains_per_slot=sharing
        )

    remedies = {"a second cell over the same area": fit(2 * channels)}
    if not extended:
        more = len(capacity.reuse_sets(reuse, extended=True)[0]) - len(sets[0])
        remedies[f"E-GSM-R: {more} more carriers"] = fit(channels + more * SLOTS_PER_CARRIER - more // 2)
    if not half_rate:
        remedies["half-rate voice"] = fit(half=True)
    if not gprs:
        remedies[f"GPRS: {trains_per_slot} trains a slot"] = fit(packets=True)
    fits = {"as given": fit(), **remedies}
    if plot:
        plots.plot_gsmr(plot, fits)
    signalling = carriers * SLOTS_PER_CARRIER - channels
    if as_json:
        _print_json(
            carriers=carriers,
            signalling=signalling,
            trains=trains,
            **asdict(fit()),
            reuse_sets=sets,
            overlap_m=overlap_m,
            circuit_use=use,
            remedies=[{"remedy": name, **asdict(outcome)} for name, outcome in remedies.items()],
        )
        return
    _print_facts(
        "GSM-R cell",
        [
            ("Traffic channels", f"{channels} ({carriers} x {SLOTS_PER_CARRIER} slots, less {signalling})"),
            ("Carriers in each set", ", ".join(str(len(members)) for members in sets)),
            ("Handover overlap", f"{overlap_m:,.0f} m ({handover_s:g} s at {speed_kmh:g} km/h)"),
            ("Use of a circuit", f"{use:.2%} of {bit_rate:g} bit/s"),
        ],
    )
    if trains or voice_erlang:
        _print_fits(f"{trains} trains, {voice_erlang:g} E of voice", fits)


def _print_fits(demand: str, fits: dict[str, capacity.GsmrFit]) -> None:
    print_table(
        (demand, "Fits", "Slots", "ETCS", "Voice", "Trains\nstopped", "Voice\nblocked"),
        [
            (
                name,
                "yes" if fit.fits else "no",
                *map(str, (fit.channels, fit.etcs_slots, fit.voice_slots, fit.trains_without_channel)),
                f"{fit.voice_blocking:.1%}",
            )
            for name, fit in fits.items()
        ],
    )


def _parse_mix(text: str) -> list[tuple[float, float]]:
    try:
        pairs = [part.partition(":") for part in text.split(",")]
        return [(float(share) if colon else 1.0, float(rate)) for rate, colon, share in pairs]
    except ValueError:
        raise InputError(f"--mix {text}: write KBPS:SHARE pairs, such as 408:0.8,120:0.2") from None


@command.command()
def lte(
    trains: Annotated[int, Option(help="Trains in the cell.")] = 100,
    direction: Annotated[Direction, Option(help="Up is from the train.")] = Direction.UP,
    bandwidth_mhz: Annotated[float, Option(help="1.4, 3, 5, 10, 15, 20, or the 4 of GSM-R.")] = 4,
    blocks: Annotated[int | None, Option(help="Resource blocks, in place of the bandwidth.")] = None,
    mix: Annotated[
        str | None,
        Option(help="Rates per block, as KBPS:SHARE,... By default, a mix fitted to the paper's results."),
    ] = None,
    message_bytes: Annotated[float, Option(help="With headers.")] = PAPER_CELL.message_bits / 8,
    interval_s: Annotated[
        float, Option(help="Mean time between a train's messages.")
    ] = PAPER_CELL.interval_s,
    loss: Annotated[float, Option(help="The share of the rate lost to retransmission.")] = PAPER_CELL.loss,
    limit_ms: Annotated[float, Option(help="The limit on the mean delay.")] = DELAY_LIMIT_MS,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Mean delay in an LTE cell shared by many trains, and the most trains it carries."""
    blocks = capacity.resource_blocks(bandwidth_mhz) if blocks is None else blocks
    rates = None if mix is None else _parse_mix(mix)
    cell = capacity.LteCell(direction.value, blocks, rates, message_bytes * 8, interval_s, loss)
    sojourn_ms, most = cell.sojourn_ms(trains), cell.max_trains(limit_ms)
    stable = isfinite(sojourn_ms)
    classes = [
        {"share": share, "kbps": rate, "sojourn_ms": ms * sojourn_ms / cell.service_ms if stable else None}
        for share, rate, ms in cell.classes()
    ]
    if plot:
        plots.plot_lte(plot, cell, trains, limit_ms)
    if as_json:
        _print_json(
            trains=trains,
            direction=direction.value,
            blocks=blocks,
            sojourn_ms=sojourn_ms if stable else None,
            saturated=not stable,
            load=cell.load(trains),
            service_ms=cell.service_ms,
            limit_ms=limit_ms,
            max_trains=most,
            saturation_trains=ceil(cell.saturation_trains),
            mix="fitted" if cell.fitted else "given",
            classes=classes,
        )
        return
    rate_list = ", ".join(f"{share:.1%} at {rate:g}" for share, rate, _ in cell.classes())
    _print_facts(
        f"LTE {direction.value}link, {blocks} blocks",
        [
            ("Load", f"{cell.load(trains):.1%} with {trains:,} trains"),
            ("Mean delay", f"{sojourn_ms:,.2f} ms" if stable else "saturated: the queue grows without end"),
            ("In an empty cell", f"{cell.service_ms:,.2f} ms"),
            (f"Most trains within {limit_ms:g} ms", f"{most:,}"),
            ("Saturation", f"{ceil(cell.saturation_trains):,} trains"),
            ("Fitted mix" if cell.fitted else "Given mix", f"{rate_list} kbit/s a block"),
        ],
    )


@command.command()
def latency(
    ccu_cycle_ms: Annotated[float, Option(help="Cycle of the vehicle computer.")] = D21.ccu_cycle_ms,
    bus_cycle_ms: Annotated[float, Option(help="Cycle of the vehicle bus.")] = D21.bus_cycle_ms,
    polling_ms: Annotated[float, Option(help="Polling of the bus.")] = D21.polling_ms,
    rcdps_ms: Annotated[float, Option(help="Processing in the radio controller.")] = D21.rcdps_ms,
    radio_ms: Annotated[float, Option(help="From radio to radio, one way.")] = D21.radio_ms,
    monitor_ms: Annotated[
        float | None, Option(help="A measured monitor round trip, in place of the radio and one RCDPS.")
    ] = None,
    telegram_bytes: Annotated[int, Option(help="A data telegram with its header.")] = 232,
    data_cycle_ms: Annotated[float, Option(help="Time between data telegrams.")] = 64,
    remote_vehicles: Annotated[int, Option(help="Vehicles that each mobile hears.")] = 2,
    hours_per_day: Annotated[float, Option(help="Hours in use.")] = 12,
    days: Annotated[float, Option(help="Days in use each month.")] = 20,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The delay from one locomotive's computer to another's, and the data volume."""
    budget = capacity.DelayBudget(ccu_cycle_ms, bus_cycle_ms, polling_ms, rcdps_ms, radio_ms, monitor_ms)
    volume = capacity.monthly_volume_bytes(
        telegram_bytes, data_cycle_ms, remote_vehicles, hours_per_day, days
    )
    if plot:
        plots.plot_latency(plot, budget)
    if as_json:
        _print_json(
            worst_ms=budget.worst_ms,
            average_ms=budget.average_ms,
            stages=[dict(zip(("stage", "worst_ms", "average_ms"), s, strict=True)) for s in budget.stages()],
            monthly_gb=volume / 1e9,
        )
        return
    stages = [*budget.stages(), ("CCUO to CCUO", budget.worst_ms, budget.average_ms)]
    print_table(("Stage", "Worst (ms)", "Average (ms)"), [(s, f"{w:g}", f"{a:g}") for s, w, a in stages])
    print(f"Each mobile receives {volume / 1e9:,.3f} GB ({volume / 2**30:,.2f} GiB) a month.")
