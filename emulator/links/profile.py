"""A link profile: the figures of one shaped link, each with its source."""

import os
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ...codecs.errors import InputError
from ...codecs.textfile import read_toml
from ..scenario.base import Table
from ..scenario.network import Ratio, Seconds, Span
from ..scenario.validation import suggest, validate
from .meter import Direction

Rate = Annotated[float, Field(ge=50, le=1e11)]


class Profile(Table):
    format: Literal[1] = 1
    description: str = ""
    up_bps: Rate | None = None
    down_bps: Rate | None = None
    bits_per_octet: int = Field(8, ge=8, le=12)
    overhead_octets: int = Field(0, ge=0, le=1000)
    delay_s: Seconds = 0
    jitter_s: Seconds = 0
    loss: Ratio = 0
    duplicate: Ratio = 0
    reorder: Ratio = 0
    bit_error_ratio: float = Field(0, ge=0, le=0.5)
    burst_s: Span = 0.5
    gap_s: float = Field(0, ge=0)
    transparent: bool = False
    queue_octets: int = Field(256 * 1024, ge=1, le=16 * 1024 * 1024)
    retransmit_s: Span = 0.2
    tcp_timeout_s: Span = 120
    sources: dict[str, str] = Field(default_factory=dict)

    def rate_bps(self, direction: Direction) -> float | None:
        return self.up_bps if direction == "up" else self.down_bps

    def figures(self) -> dict[str, Any]:
        """The values that the file gives."""
        return self.model_dump(exclude={"format", "description", "sources"}, exclude_unset=True)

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


def find_profile(source: str) -> Path:
    """A file of that name, or else the built-in profile."""
    if os.path.exists(source) and not os.path.isdir(source):
        return Path(source)
    built_in = built_in_profiles()
    if source not in built_in:
        remedy = suggest(source, built_in, "profiles")
        raise InputError(f"{source} is neither a file nor a built-in profile; {remedy}")
    return built_in[source]


def load_profile(source: str, overrides: Mapping[str, Any] | None = None) -> Profile:
    data = read_toml(find_profile(source))
    if not data:
        raise InputError(f"{source} is empty; `railemu link --show --profile lte` prints a profile to copy")
    return validate(Profile, data | dict(overrides or {}), f"{source} with --set" if overrides else source)
