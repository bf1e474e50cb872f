"""A scenario whose tables fit one another."""

from typing import Self

from pydantic import model_validator

from .consistency import check_scenario
from .tables import SHORT_NUMBER, ScenarioTables

__all__ = ["SHORT_NUMBER", "Scenario"]


class Scenario(ScenarioTables):
    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        check_scenario(self)
        return self
