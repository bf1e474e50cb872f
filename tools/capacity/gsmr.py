"""Channels of a GSM-R cell, and whether a demand fits them.

After the KTH thesis on GSM-R capacity (2012), 5.3 to 8.1, and Sniady and Soler (2014), section III.
"""

from dataclasses import dataclass
from math import ceil

from ...emulator.etcs.units import KMH
from .checks import positive, whole, within
from .erlang import channels_needed, erlang_b

SLOTS_PER_CARRIER = 8
BAND = tuple(range(955, 974))
EXTENDED_BAND = tuple(range(940, 955))
CALLS_PER_PRIMARY_RATE_LINE = 30


def usual_signalling(carriers: int) -> int:
    """One signalling slot serves two carriers."""
    return ceil(carriers / 2)


def traffic_channels(carriers: int, signalling: int | None = None) -> int:
    """The time slots left for calls. By default one slot for every two carriers goes to signalling."""
    whole("carriers", carriers, 1, 1000)
    if signalling is None:
        signalling = usual_signalling(carriers)
    whole("signalling", signalling, 0, carriers * SLOTS_PER_CARRIER)
    return carriers * SLOTS_PER_CARRIER - signalling


def reuse_sets(sets: int = 7, *, extended: bool = False) -> list[tuple[int, ...]]:
    """The band's channel numbers dealt into `sets` groups, largest first; `extended` adds E-GSM-R."""
    band = BAND + EXTENDED_BAND if extended else BAND
    whole("reuse", sets, 1, len(band))
    return [band[first :: int(sets)] for first in range(int(sets))]


def handover_overlap_m(speed_kmh: float = 200, handover_s: float = 9) -> float:
    """How far two cells must overlap for a handover to finish inside both."""
    within("speed", speed_kmh)
    within("handover time", handover_s)
    return speed_kmh * KMH * handover_s


def circuit_use(bytes_per_minute: float = 14 + 250, bit_rate: float = 9600) -> float:
    """The share of a circuit that ETCS fills; by default with a report and an authority a minute."""
    within("bytes per minute", bytes_per_minute)
    positive("bit rate", bit_rate)
    return bytes_per_minute * 8 / (bit_rate * 60)


@dataclass(frozen=True)
class GsmrFit:
    """How a cell meets a demand. Slots are full-rate time slots."""

    channels: int
    etcs_slots: int
    voice_slots: int
    """The slots that voice needs to meet its blocking target."""
    fits: bool
    trains_without_channel: int
    voice_blocking: float
    """With the slots that the trains leave, since ETCS pre-empts voice."""
    primary_rate_lines: int
    """ISDN lines to the RBC for the circuits; none with GPRS."""


def gsmr_fit(
    channels: int,
    trains: int,
    voice_erlang: float = 0,
    *,
    target: float = 0.01,
    half_rate: bool = False,
    trains_per_slot: int = 1,
) -> GsmrFit:
    """Whether `trains` and voice fit a cell. More than one train a slot stands for GPRS."""
    whole("channels", channels)
    whole("trains", trains)
    whole("trains per slot", trains_per_slot, 1)
    calls_per_slot = 2 if half_rate else 1
    etcs_slots = ceil(trains / trains_per_slot)
    voice_slots = ceil(channels_needed(voice_erlang, target) / calls_per_slot)
    left_for_voice = max(0, channels - etcs_slots) * calls_per_slot
    return GsmrFit(
        channels=channels,
        etcs_slots=etcs_slots,
        voice_slots=voice_slots,
        fits=etcs_slots + voice_slots <= channels,
        trains_without_channel=max(0, trains - channels * trains_per_slot),
        voice_blocking=erlang_b(voice_erlang, left_for_voice) if voice_erlang else 0.0,
        primary_rate_lines=ceil(trains / CALLS_PER_PRIMARY_RATE_LINE) if trains_per_slot == 1 else 0,
    )
