"""Delay budget and data volume of distributed power, after Marathon2Operation D2.1, 6.4 and 6.6."""

from dataclasses import dataclass, fields
from math import ceil

from .checks import positive, whole, within

CSD_BYTES_PER_BLOCK = 24
CSD_BLOCK_MS = 20


@dataclass(frozen=True)
class DelayBudget:
    """The one-way delay from one vehicle computer to another. Each stage but radio occurs at both ends."""

    ccu_cycle_ms: float = 128
    bus_cycle_ms: float = 64
    polling_ms: float = 25
    rcdps_ms: float = 50
    radio_ms: float = 60
    monitor_ms: float | None = None
    """A round trip measured by the monitor. It replaces the radio and one pass through an RCDPS (6.6.4)."""

    def __post_init__(self) -> None:
        for field in fields(self):
            within(field.name, getattr(self, field.name) or 0)

    def stages(self) -> list[tuple[str, float, float]]:
        """Name, worst and average delay in ms. A stage on a locomotive takes half its worst on average."""
        measured = self.monitor_ms is not None
        on_board = [
            ("CCU cycle, twice", 2 * self.ccu_cycle_ms),
            ("bus cycle, twice", 2 * self.bus_cycle_ms),
            ("polling, twice", 2 * self.polling_ms),
            ("RCDPS, once", self.rcdps_ms) if measured else ("RCDPS, twice", 2 * self.rcdps_ms),
        ]
        air_ms = self.radio_ms if self.monitor_ms is None else self.monitor_ms
        air = ("monitor round trip" if measured else "radio", air_ms, air_ms)
        return [*((name, worst_ms, worst_ms / 2) for name, worst_ms in on_board), air]

    @property
    def worst_ms(self) -> float:
        return sum(worst_ms for _, worst_ms, _ in self.stages())

    @property
    def average_ms(self) -> float:
        return sum(average_ms for _, _, average_ms in self.stages())


def monthly_volume_bytes(
    telegram_bytes: int = 16 + 216,
    cycle_ms: float = 64,
    remote_vehicles: int = 2,
    hours_per_day: float = 12,
    days: float = 20,
) -> float:
    """The data telegrams that one mobile receives in a month, without IP and UDP headers (6.6.5)."""
    whole("telegram size", telegram_bytes)
    positive("cycle", cycle_ms)
    whole("remote vehicles", remote_vehicles)
    within("hours per day", hours_per_day, 0, 24)
    within("days", days, 0, 31)
    return telegram_bytes * (3_600_000 / cycle_ms) * remote_vehicles * hours_per_day * days


def data_call_ms(telegram_bytes: int = 35) -> float:
    """The air time of a telegram over both radio links of a 9600 bit/s GSM-R data call (6.6.1)."""
    whole("telegram size", telegram_bytes, 1)
    # At worst the telegram begins in the last byte of a block.
    blocks = 1 + ceil((telegram_bytes - 1) / CSD_BYTES_PER_BLOCK)
    return 2 * blocks * CSD_BLOCK_MS
