"""The network of a scenario."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ..host.carrier import DNS_SERVICE, Stack, Subscriber, gateway_service, modem_service, trackside_service
from ..host.node import NodePlan
from ..scenario.cells import covered_extent_m, with_branches
from ..scenario.dns_zone import zone_of
from ..scenario.model import Scenario
from ..scenario.network import Network
from ..scenario.railway import Train
from .node import RadioNetwork, gateway_targets, spare_subscriber

NODE = "network"


def plans(scenario: Scenario) -> list[NodePlan]:
    return [] if scenario.network is None else [plan(scenario, scenario.network, phone_book(scenario))]


def plan(scenario: Scenario, network: Network, numbers: Mapping[str, str]) -> NodePlan:
    build = partial(
        RadioNetwork,
        network=with_branches(scenario, network),
        subscribers=_subscribers(scenario),
        phone_book=numbers,
        extent_m=covered_extent_m(scenario, network),
        spare_targets=_spare_targets(scenario),
        zone=zone_of(scenario) if scenario.modem.chooses_mode else None,
    )
    return NodePlan(NODE, "network", NODE, build, observes=True)


def phone_book(scenario: Scenario) -> dict[str, str]:
    """The service behind each land-side number."""
    return {number: trackside_service(node, Stack.CIRCUIT) for number, node in scenario.phone_book().items()}


def services(scenario: Scenario, network: Network) -> dict[str, str]:
    """All that the network listens on, modems first, each with its scheme."""
    users = [user for user in _subscribers(scenario) if user.bearer != "direct"]
    names = [user.name for user in users] + [spare.name for spare in network.modem]
    schemes = dict.fromkeys(map(modem_service, names), "tcp")
    for user in users + [spare_subscriber(spare, _spare_targets(scenario)) for spare in network.modem]:
        schemes |= {gateway_service(user.name, target): scheme for scheme, target in gateway_targets(user)}
    return schemes


def _spare_targets(scenario: Scenario) -> tuple[str, ...]:
    return scenario.targets_of("lte") + scenario.targets_of("frmcs")


def _subscribers(scenario: Scenario) -> list[Subscriber]:
    trains = {name: train for train in scenario.trains for name in scenario.mobiles_of(train)}
    return [
        _of_train(scenario, user, trains[user.name]) if user.name in trains else user
        for user in scenario.subscribers()
    ]


def _of_train(scenario: Scenario, user: Subscriber, train: Train) -> Subscriber:
    user = replace(user, falling=train.direction == "falling", present=train.enters_s is None)
    if not scenario.modem.chooses_mode or user.bearer == "frmcs":
        return user
    # It needs packets, and a way to DNS, whatever its bearer.
    bearer = "gprs" if user.bearer == "gsm-r" else user.bearer
    return replace(user, bearer=bearer, tcp_targets=scenario.targets_of(bearer), udp_targets=(DNS_SERVICE,))
