"""A link profile: the figures of one shaped link, each with its source."""

import json
import os
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from textwrap import wrap
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...codecs.textfile import read_toml
from .base import Table
from .measurements import is_measurement, measured_keys
from .validation import suggest, validate

MAX_MEASUREMENTS = limit(
    "profile.measurements",
    1_000_000,
    "values",
    "One list of a link profile",
    "Refused",
    "Eleven days at one a second",
)
_LINE_WIDTH = 110

Ratio = Annotated[float, Field(ge=0, le=1)]
Seconds = Annotated[float, Field(ge=0, le=3600)]
Span = Annotated[float, Field(ge=0.01)]
Rate = Annotated[float, Field(ge=50, le=1e11)]
Outage = tuple[Annotated[float, Field(ge=0)], Annotated[float, Field(gt=0)]]
"""Its start within the period, and its length."""


class Profile(Table):
    format: Literal[1] = 1
    """The file's format."""
    description: str = ""
    """A line for `link --show`."""
    up_bps: Rate | None = None
    """The line rate from the train; unlimited if it is left out."""
    down_bps: Rate | None = None
    """The line rate to the train; unlimited if it is left out."""
    bits_per_octet: int = Field(8, ge=8, le=12)
    """10 on a start/stop line."""
    overhead_octets: int = Field(0, ge=0, le=1000)
    """Headers, added to each datagram or segment for its time on the line."""
    delay_s: Seconds = 0
    """What a packet takes after its time on the line."""
    jitter_s: Seconds = 0
    """It takes evenly up to this much more. Jitter never changes the order."""
    loss: Ratio = 0
    """The share of packets that are lost."""
    duplicate: Ratio = 0
    """The share of datagrams that arrive twice."""
    reorder: Ratio = 0
    """The share of datagrams that wait, up to 1 s, for the next to overtake them."""
    bit_error_ratio: float = Field(0, ge=0, le=0.5)
    """Within a burst."""
    burst_s: Span = 0.5
    """The length of a burst of bit errors."""
    gap_s: float = Field(0, ge=0)
    """The mean of the exponential gap between two bursts. With 0 the errors never stop."""
    transparent: bool = False
    """Bit errors are delivered, as on a circuit. Otherwise the datagram is lost, as to a checksum."""
    queue_octets: int = Field(256 * 1024, ge=1, le=16 * 1024 * 1024)
    """A datagram that finds this much of its own source's waiting for the line is lost."""
    retransmit_s: Span = 0.2
    """A lost TCP segment comes again after this or a round trip, if longer. It doubles, up to 5 s."""
    tcp_timeout_s: Span = 120
    """When one segment has been tried for this long, both connections are closed."""
    delays_s: tuple[Seconds, ...] = Field((), max_length=MAX_MEASUREMENTS)
    """Measured, in their order; they add to `delay_s`."""
    timed: bool = True
    """They are spread over the period. Otherwise each packet takes the next."""
    up_outages_s: tuple[Outage, ...] = Field((), max_length=MAX_MEASUREMENTS)
    """Each is a start within the period and a length, during which nothing goes up."""
    down_outages_s: tuple[Outage, ...] = Field((), max_length=MAX_MEASUREMENTS)
    """Likewise, down."""
    period_s: float = Field(60, gt=0, le=1e9)
    """The measurements are played in a loop of this length, from a place that the seed chooses."""
    setups_s: tuple[Seconds, ...] = Field((), max_length=MAX_MEASUREMENTS)
    """The set-up times from which a network draws those of its calls."""
    setup_failure_ratio: Ratio = 0
    """For the calls of a network, unless `network.gsmr` gives one."""
    drops_per_hour: float = Field(0, ge=0, le=3600)
    """For the calls of a network, unless `network.gsmr` gives one."""
    sources: dict[str, str] = Field(default_factory=dict)
    """For each figure, where it comes from."""

    def rate_bps(self, direction: Literal["up", "down"]) -> float | None:
        return self.up_bps if direction == "up" else self.down_bps

    def figures(self) -> dict[str, Any]:
        """The values that the file gives."""
        return self.model_dump(exclude={"format", "description", "sources"}, exclude_unset=True)

    def as_toml(self) -> str:
        lines = ["format = 1", f"description = {json.dumps(self.description, ensure_ascii=False)}"]
        for key, value in self.figures().items():
            lines += wrap(
                f"{key} = {json.dumps(value)}", _LINE_WIDTH, subsequent_indent="    ", break_on_hyphens=False
            )
        sources = [f"{key} = {json.dumps(text, ensure_ascii=False)}" for key, text in self.sources.items()]
        return "\n".join([*lines, *(["", "[sources]", *sources] if sources else [])])

    @model_validator(mode="after")
    def _outages_lie_in_the_period(self) -> Self:
        if any(start_s >= self.period_s for start_s, _ in (*self.up_outages_s, *self.down_outages_s)):
            raise ValueError(f"an outage starts after period_s ({self.period_s:g}); raise that")
        return self

    @model_validator(mode="after")
    def _sources_have_figures(self) -> Self:
        for key in self.sources.keys() - type(self).model_fields.keys():
            raise ValueError(
                f"sources names {key}, which is no figure; {suggest(key, type(self).model_fields)}"
            )
        return self


def built_in_profiles() -> dict[str, Path]:
    folder = Path(str(files("railemu.configs"))) / "profiles"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_profile(source: str, folder: Path = Path()) -> Path:
    """A file or a bench of that name, in `folder` or here, or else the built-in profile."""
    for path in (folder / source, Path(source)):
        if os.path.exists(path) and (not path.is_dir() or is_measurement(path)):
            return path
    built_in = built_in_profiles()
    if source not in built_in:
        remedy = suggest(source, built_in, "profiles")
        raise InputError(f"{source} is neither a file nor a built-in profile; {remedy}")
    return built_in[source]


def load_profile(source: str, overrides: Mapping[str, Any] | None = None, folder: Path = Path()) -> Profile:
    path = find_profile(source, folder)
    data = measured_keys(path) if is_measurement(path) else read_toml(path)
    if not data:
        raise InputError(f"{source} is empty; `railemu link --show --profile lte` prints a profile to copy")
    if overrides and isinstance(sources := data.get("sources"), dict):
        data["sources"] = sources | dict.fromkeys(overrides.keys() & sources.keys(), "Changed with --set")
    return validate(Profile, data | dict(overrides or {}), f"{source} with --set" if overrides else source)
