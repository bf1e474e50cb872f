"""The limits file."""

from importlib.resources import files
from math import inf
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from ...codecs.textfile import read_toml
from ...emulator.scenario.base import Table
from ...emulator.scenario.validation import validate
from .samples import DERIVED, Measure


class Limit(Table):
    measure: Measure
    """What is limited."""
    at_most: float | None = Field(None, ge=1e-9)
    """The greatest value allowed, in the measure's unit."""
    below: float | None = Field(None, ge=1e-9)
    """As `at_most`, but the value itself is too much."""
    at_least: float | None = Field(None, ge=1e-9)
    """The least value allowed, for the error-free period."""
    percent: float | None = Field(None, ge=50, le=100)
    """The share of the samples that must keep to the limit."""
    failed_above_s: float | None = Field(None, gt=0)
    """For the set-up error ratio: a slower set-up counts as failed, and no longer as a delay."""
    verified: bool = False
    """Set it once you have checked the limit against its standard; the report marks the others."""
    second_hand: bool = False
    """Its source quotes the standard."""
    source: str = ""
    """Where the limit comes from, for the report."""

    @property
    def bound(self) -> float:
        return self.at_most or self.below or self.at_least or 0.0

    @property
    def certainty(self) -> str:
        return "verified" if self.verified else "second-hand" if self.second_hand else "unverified"

    def __str__(self) -> str:
        side = "at least" if self.at_least else "below" if self.below else "at most"
        text = f"{side} {self.bound:g} {self.measure.unit}"
        return text.replace(" /", "/").strip() + (f" ({self.percent:g} %)" if self.percent else "")

    @model_validator(mode="after")
    def _fits_its_measure(self) -> Self:
        name = self.measure.value
        wanted = "at_least" if self.measure is Measure.ERROR_FREE else "at_most"
        if self.measure is Measure.CALL:
            raise ValueError(f"{name} takes no limit; use {Measure.LOSSES.value}")
        given = {key for key in ("at_most", "below", "at_least") if key in self.model_fields_set}
        if given != {wanted} and (given, wanted) != ({"below"}, "at_most"):
            raise ValueError(f"{name} takes {wanted}{' or below' * (wanted == 'at_most')}, and that alone")
        if self.failed_above_s is not None and self.measure is not Measure.SETUP_ERRORS:
            raise ValueError(f"failed_above_s belongs to {Measure.SETUP_ERRORS.value}")
        if (self.percent is None) != (self.measure in DERIVED):
            raise ValueError(f"{name} {'takes no percent' if self.percent else 'needs percent, such as 95'}")
        if self.measure is Measure.SETUP_ERRORS and self.bound >= 1:
            raise ValueError(f"{name} is a ratio below 1; write 0.01 for one per cent")
        if self.measure is Measure.LOSSES and self.bound >= 3600:
            raise ValueError(f"{name} must be below 3600")
        return self


class Limits(Table):
    format: Literal[1] = 1
    """The file's format."""
    confidence: float = Field(0.95, gt=0.5, lt=1)
    """Of the one-sided bounds on which each verdict rests."""
    limit: tuple[Limit, ...] = Field(min_length=1, max_length=200)
    """The limits."""

    @property
    def slowest_setup_s(self) -> float:
        return min((limit.failed_above_s for limit in self.limit if limit.failed_above_s), default=inf)


def built_in_limits() -> Path:
    return Path(str(files("railemu.configs"))) / "limits" / "subset-093.toml"


def load_limits(path: Path) -> Limits:
    return validate(Limits, read_toml(path), str(path))
