"""Catches a command that is aimed at something the network does not have."""

from collections.abc import Sequence

from ..carrier import Subscriber
from ..scenario.network import Cell, Network, NetworkCommand
from ..scenario.validation import suggest


class Names:
    def __init__(self, network: Network, cells: Sequence[Cell], subscribers: Sequence[Subscriber]) -> None:
        served = [subscriber for subscriber in subscribers if subscriber.bearer != "direct"]
        spares = [spare.name for spare in network.modem if spare.bearer != "land"]
        self._known = {
            "cell": [cell.name for cell in cells],
            "controller": sorted({cell.controller for cell in cells}),
            "subscriber": [subscriber.name for subscriber in served] + spares,
            "engine": sorted(
                {str(subscriber.engine) for subscriber in served if subscriber.engine is not None}
            ),
        }

    def problem(self, command: NetworkCommand) -> str | None:
        for key, known in self._known.items():
            value = getattr(command, key, None)
            if value is not None and str(value) not in known:
                remedy = f"; {suggest(str(value), known)}" if known else ""
                return f"the network has no {key} {value!r}{remedy}"
        return None
