"""Catches what is aimed at something the network does not have, or takes a name that is in use."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..host.carrier import Subscriber
from ..scenario.network import Cell, Network, NetworkCommand
from ..scenario.validation import suggest
from .layout import is_on, lay_out, line_length_m

if TYPE_CHECKING:
    from ..scenario.model import Scenario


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


def check_network(scenario: "Scenario") -> None:
    """Raises ValueError where the network, or a command for it, does not fit the rest of the scenario."""
    network = scenario.network
    commands = [event.command for event in scenario.event if isinstance(event.command, NetworkCommand)]
    if network is None:
        if commands:
            raise ValueError(f"the event {commands[0].do} needs a radio network; add a [network] table")
        return
    commands += network.fault
    subscribers = scenario.subscribers()
    names = Names(network, lay_out(network, line_length_m(scenario, network)), subscribers)
    for command in commands:
        if problem := names.problem(command):
            raise ValueError(f"{command.do}: {problem}")
    tracks = [track for cell in network.cell for track in cell.tracks]
    tracks += [getattr(item, "track", None) or "" for item in (*network.modem, *commands)]
    for wanted in dict.fromkeys(filter(None, tracks)):
        if not any(is_on(track, (wanted,)) for track in scenario.tracks):
            raise ValueError(f"network: there is no track {wanted!r}; {suggest(wanted, scenario.tracks)}")
    taken = {*scenario.phone_book(), *(label for user in subscribers for label in (user.name, user.number))}
    for spare in network.modem:
        if clash := taken & {spare.name, spare.number}:
            raise ValueError(f"network.modem: {min(clash)!r} is taken by a train or an RBC; choose another")
