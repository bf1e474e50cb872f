"""The modems of a scenario's train."""

from collections.abc import Sequence
from functools import partial

from ..host import Host
from ..host.carrier import Destination, Radio, Stack, gateway_service, modem_service, trackside_service
from ..scenario.model import Scenario
from ..scenario.railway import Train
from .radio import ModemRadio


class TrainModems:
    """Makes the train's radios, each time that its node is started."""

    def __init__(self, scenario: Scenario, train: Train) -> None:
        self._scenario = scenario
        self._train = train

    def __call__(self, host: Host) -> Sequence[Radio]:
        scenario, train = self._scenario, self._train
        return [
            ModemRadio(
                host,
                modem_service(name),
                scenario.modem,
                scenario.bearer_of(train),
                packet_target=partial(_gateway, name),
                labels={"engine": train.engine},
            )
            for name in train.terminals
        ]


def _gateway(subscriber: str, destination: Destination) -> str:
    return gateway_service(subscriber, trackside_service(destination.node, Stack.PACKET))
