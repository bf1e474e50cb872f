"""The modems of a scenario's train."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ...codecs.etcs_dns import TcpValues
from ..host import Host, format_url
from ..host.carrier import (
    DNS_SERVICE,
    Bearer,
    Destination,
    Radio,
    Stack,
    frmcs_service,
    gateway_service,
    modem_service,
    trackside_service,
)
from ..scenario.dns_zone import zone_of
from ..scenario.model import Scenario
from ..scenario.railway import Train
from .modes import TransmissionModes
from .packet_service import OwnPppEnd
from .radio import ModemRadio
from .systems import KnownSystems, SystemChoice
from .termination import MobileTermination


class TrainModems:
    """Makes the train's radios each time that its node is started, and keeps what outlives a restart."""

    def __init__(self, scenario: Scenario, train: Train) -> None:
        self._scenario = scenario
        self._train = train
        self._modes = TransmissionModes(scenario.modem.stored_modes())
        self._known = KnownSystems(on_gsm_r=set(scenario.modem.stored_modes()))

    def __call__(self, host: Host) -> Sequence[Radio]:
        scenario, train = self._scenario, self._train
        if train.frmcs_terminal not in scenario.mobiles_of(train):
            return self._on(host, scenario.bearer_of(train))
        frmcs = ModemRadio(
            host,
            modem_service(train.frmcs_terminal),
            scenario.modem,
            "frmcs",
            packet_target=partial(_gateway_in_tls, host, train.frmcs_terminal),
            labels={"engine": train.engine},
        )
        gsm_r = self._on(host, train.fallback) if train.fallback else []
        return SystemChoice(host, train.engine, frmcs, gsm_r, self._known).radios()

    def _on(self, host: Host, bearer: Bearer) -> Sequence[Radio]:
        scenario, train = self._scenario, self._train
        if scenario.modem.chooses_mode and train.terminals:
            return self._coordinated(host, bearer)
        return [
            ModemRadio(
                host,
                modem_service(name),
                scenario.modem,
                bearer,
                packet_target=partial(_gateway, name),
                labels={"engine": train.engine},
            )
            for name in train.terminals
        ]

    def _coordinated(self, host: Host, bearer: Bearer) -> Sequence[Radio]:
        from .coordinating import CoordinatingFunction  # dnspython is slow to import.

        scenario, train = self._scenario, self._train
        nodes = {entry.address: entry.node for entry in zone_of(scenario) if entry.address}
        mobiles = [
            MobileTermination(
                host,
                modem_service(name),
                scenario.modem,
                bearer,
                _GatewayRoutes(name, nodes),
                ppp=partial(OwnPppEnd, host),
                labels={"engine": train.engine},
            )
            for name in train.terminals
        ]
        return CoordinatingFunction(host, mobiles, scenario.modem, self._modes).radios()


def _gateway(subscriber: str, destination: Destination) -> str:
    return gateway_service(subscriber, trackside_service(destination.node, Stack.PACKET))


def _gateway_in_tls(host: Host, subscriber: str, destination: Destination) -> str:
    service = gateway_service(subscriber, frmcs_service(destination.node))
    address = host.resolve(service)
    return format_url("tls", address) if address else service


@dataclass(frozen=True)
class _GatewayRoutes:
    """In a run every address is reached through a port of the network's gateway, which models TCP itself."""

    subscriber: str
    nodes: Mapping[str, str]

    def explicit(self, destination: Destination) -> str | None:
        return None

    def name_server(self, named: str | None) -> str | None:
        return named and gateway_service(self.subscriber, DNS_SERVICE)

    def rbc(self, address: str, tcp: TcpValues | None) -> str:
        return _gateway(self.subscriber, Destination(self.nodes.get(address, address), ""))
