"""Tracks, RBCs and trains."""

from typing import Literal

from ..carrier import Bearer
from .base import Table

Version = Literal["1.0", "1.1", "2.0", "2.1"]


class Track(Table):
    name: str = "main"
    length_m: float = 10_000


class Rbc(Table):
    id: int = 16385
    number: str = "1500"

    @property
    def node(self) -> str:
        return f"rbc-{self.id}"


class Train(Table):
    engine: int
    track: str | None = None
    start_m: float = 300
    bearer: Bearer | None = None

    @property
    def node(self) -> str:
        return f"train-{self.engine}"
