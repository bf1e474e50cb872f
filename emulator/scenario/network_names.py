"""Catches what is aimed at something the network does not have, or takes a name that is in use."""

from collections.abc import Sequence
from typing import Protocol

from ..host.carrier import Subscriber
from .cells import ServedRailway, covered_extent_m, is_on, lay_out
from .dns_zone import NamedTrackside, zone_of
from .events import ScenarioEvent
from .modem import ModemSettings
from .network import Aimed, Cell, Network, NetworkCommand
from .validation import suggest


class NetworkScenario(ServedRailway, NamedTrackside, Protocol):
    @property
    def modem(self) -> ModemSettings: ...

    @property
    def event(self) -> Sequence[ScenarioEvent]: ...

    def phone_book(self) -> dict[str, str]: ...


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
        given = command.model_dump(include=set(self._known))
        for key, known in self._known.items():
            value = given.get(key)
            if value is not None and str(value) not in known:
                remedy = f"; {suggest(str(value), known)}" if known else ""
                return f"the network has no {key} {value!r}{remedy}"
        return None


def check_network(scenario: NetworkScenario) -> None:
    """Raises ValueError where the network, or a command for it, does not fit the rest of the scenario."""
    network = scenario.network
    commands = [event.command for event in scenario.event if isinstance(event.command, NetworkCommand)]
    if network is None:
        if commands:
            raise ValueError(f"the event {commands[0].do} needs a radio network; add a [network] table")
        return
    commands += network.fault
    subscribers = scenario.subscribers()
    names = Names(network, lay_out(network, *covered_extent_m(scenario, network)), subscribers)
    for command in commands:
        if problem := names.problem(command):
            raise ValueError(f"{command.do}: {problem}")
    tracks = [track for cell in network.cell for track in cell.tracks]
    tracks += [spare.track for spare in network.modem]
    tracks += [command.track or "" for command in commands if isinstance(command, Aimed)]
    for wanted in dict.fromkeys(filter(None, tracks)):
        if not any(is_on(track, (wanted,)) for track in scenario.tracks):
            raise ValueError(f"network: there is no track {wanted!r}; {suggest(wanted, scenario.tracks)}")
    _check_dns(scenario, network)
    taken = {*scenario.phone_book(), *(label for user in subscribers for label in (user.name, user.number))}
    for spare in network.modem:
        if clash := taken & {spare.name, spare.number}:
            raise ValueError(f"network.modem: {min(clash)!r} is taken by a train or an RBC; choose another")


def _check_dns(scenario: NetworkScenario, network: Network) -> None:
    known = [str(identity) for identity in scenario.trackside]
    named = [("network.dns", str(record.rbc)) for record in network.dns]
    for key, identity in named + [("modem.known_modes", identity) for identity in scenario.modem.known_modes]:
        if identity not in known:
            raise ValueError(
                f"{key}: there is no RBC {identity}; the scenario has {', '.join(known) or 'none'}"
            )
    addresses = [entry.address for entry in zone_of(scenario) if entry.address]
    if scenario.modem.chooses_mode and len(set(addresses)) < len(addresses):
        raise ValueError("network.dns: two RBCs have the same address; change one")
