"""The network of a scenario."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from ..carrier import Stack, gateway_service, modem_service, trackside_service
from ..node import NodePlan
from ..scenario.network import Network, NetworkCommand
from ..scenario.validation import suggest
from .layout import is_on, lay_out
from .names import Names
from .network import RadioNetwork, gateway_targets, spare_subscriber

if TYPE_CHECKING:
    from ..scenario.model import Scenario

NODE = "network"


def plans(scenario: "Scenario") -> list[NodePlan]:
    return [] if scenario.network is None else [plan(scenario, scenario.network, phone_book(scenario))]


def plan(scenario: "Scenario", network: Network, numbers: Mapping[str, str]) -> NodePlan:
    build = partial(
        RadioNetwork,
        network=network,
        subscribers=scenario.subscribers(),
        phone_book=numbers,
        length_m=line_length_m(scenario, network),
        spare_targets=_packet_services(scenario),
    )
    return NodePlan(NODE, "network", NODE, build, observes=True)


def phone_book(scenario: "Scenario") -> dict[str, str]:
    """The service behind each land-side number."""
    return {number: trackside_service(node, Stack.CIRCUIT) for number, node in scenario.phone_book().items()}


def services(scenario: "Scenario", network: Network) -> dict[str, str]:
    """All that the network listens on, modems first, each with its scheme."""
    users = [user for user in scenario.subscribers() if user.bearer != "direct"]
    names = [user.name for user in users] + [spare.name for spare in network.modem]
    schemes = dict.fromkeys(map(modem_service, names), "tcp")
    for user in users + [spare_subscriber(spare, _packet_services(scenario)) for spare in network.modem]:
        schemes |= {gateway_service(user.name, target): scheme for scheme, target in gateway_targets(user)}
    return schemes


def _packet_services(scenario: "Scenario") -> tuple[str, ...]:
    return tuple(trackside_service(unit.node, Stack.PACKET) for unit in scenario.trackside.values())


def line_length_m(scenario: "Scenario", network: Network) -> float:
    """As far as anything can get."""
    starts_m = [subscriber.start_m for subscriber in scenario.subscribers()] + [
        spare.at_m for spare in network.modem
    ]
    speeds_kmh = [consist.speed_kmh for consist in scenario.consist] + [
        spare.speed_kmh for spare in network.modem
    ]
    free_run_m = max(starts_m, default=0) + max(speeds_kmh, default=0) / 3.6 * scenario.duration_s
    return max(free_run_m, *(track.length_m for track in scenario.tracks.values()))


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
    tracks = [track for cell in network.cell for track in cell.tracks] + [
        spare.track for spare in network.modem
    ]
    for wanted in filter(None, [*tracks, *(getattr(command, "track", None) for command in commands)]):
        if not any(is_on(track, (wanted,)) for track in scenario.tracks):
            raise ValueError(f"network: there is no track {wanted!r}; {suggest(wanted, scenario.tracks)}")
    taken = Counter([*(user.name for user in subscribers), *(user.number for user in subscribers)])
    taken.update(scenario.phone_book().keys())
    for spare in network.modem:
        if clash := next((value for value in (spare.name, spare.number) if value in taken), None):
            raise ValueError(f"network.modem: {clash!r} is taken by a train or an RBC; choose another")
