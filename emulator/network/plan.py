"""The network of a scenario."""

from collections.abc import Mapping
from functools import partial

from ..host.carrier import Stack, gateway_service, modem_service, trackside_service
from ..host.node import NodePlan
from ..scenario.cells import line_length_m
from ..scenario.model import Scenario
from ..scenario.network import Network
from .node import RadioNetwork, gateway_targets, spare_subscriber

NODE = "network"


def plans(scenario: Scenario) -> list[NodePlan]:
    return [] if scenario.network is None else [plan(scenario, scenario.network, phone_book(scenario))]


def plan(scenario: Scenario, network: Network, numbers: Mapping[str, str]) -> NodePlan:
    build = partial(
        RadioNetwork,
        network=network,
        subscribers=scenario.subscribers(),
        phone_book=numbers,
        length_m=line_length_m(scenario, network),
        spare_targets=_packet_services(scenario),
    )
    return NodePlan(NODE, "network", NODE, build, observes=True)


def phone_book(scenario: Scenario) -> dict[str, str]:
    """The service behind each land-side number."""
    return {number: trackside_service(node, Stack.CIRCUIT) for number, node in scenario.phone_book().items()}


def services(scenario: Scenario, network: Network) -> dict[str, str]:
    """All that the network listens on, modems first, each with its scheme."""
    users = [user for user in scenario.subscribers() if user.bearer != "direct"]
    names = [user.name for user in users] + [spare.name for spare in network.modem]
    schemes = dict.fromkeys(map(modem_service, names), "tcp")
    for user in users + [spare_subscriber(spare, _packet_services(scenario)) for spare in network.modem]:
        schemes |= {gateway_service(user.name, target): scheme for scheme, target in gateway_targets(user)}
    return schemes


def _packet_services(scenario: Scenario) -> tuple[str, ...]:
    return tuple(trackside_service(unit.node, Stack.PACKET) for unit in scenario.trackside.values())
