"""The transmission mode table (SUBSET-037-1 7.1.1.3 to 7.1.1.6)."""

from collections.abc import Callable, Mapping

from ...codecs.euroradio.identity import Party
from ..host.carrier import Stack


class TransmissionModes:
    """The stack that each RBC was last found to take. `keep` is given the table whenever it has changed."""

    def __init__(
        self,
        known: Mapping[Party, Stack] | None = None,
        keep: Callable[[Mapping[Party, Stack]], None] = lambda table: None,
    ) -> None:
        self._table = dict(known or {})
        self._keep = keep

    def of(self, party: Party) -> Stack | None:
        return self._table.get(party)

    def store(self, party: Party, stack: Stack) -> None:
        self._table[party] = stack
        self._keep(self._table)
