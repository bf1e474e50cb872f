"""A scenario file as a whole."""

from typing import Literal

from pydantic import Field

from ..carrier import Subscriber
from .base import Table
from .railway import Rbc, Track, Train


class Scenario(Table):
    format: Literal[1] = 1
    name: str = "scenario"
    description: str = ""
    duration_s: float = Field(600, gt=0)
    speed: float = Field(1, gt=0)
    seed: int = 1
    track: tuple[Track, ...] = ()
    rbc: tuple[Rbc, ...] = ()
    train: tuple[Train, ...] = ()

    @property
    def trains(self) -> tuple[Train, ...]:
        return self.train

    def subscribers(self) -> list[Subscriber]:
        return []

    def phone_book(self) -> dict[str, str]:
        """The node that answers each land-side number."""
        return {rbc.number: rbc.node for rbc in self.rbc}
