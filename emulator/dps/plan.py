"""The nodes of a scenario's long trains: a CCUO and an RCDPS on each locomotive, and one repeater."""

from collections.abc import Callable
from functools import partial

from ..dialler.radio import ModemRadio
from ..host import ANY_UDP_PORT, Host, Receiver, Tap
from ..host.carrier import Destination, Radio, gateway_service, modem_service
from ..host.events.modem import ModemLabels
from ..host.node import Node, NodePlan
from ..scenario.consist import REPEATER, Consist, Unit
from ..scenario.model import Scenario
from .bearers import CALL_RATE_BPS, Bearer, CallBearer, Deliver, PacketBearer, radio_url
from .ccuo import CcuoNode, pipe_service
from .rcdps import RcdpsNode
from .repeater import RepeaterNode
from .reporting import Reporter


def plans(scenario: Scenario) -> list[NodePlan]:
    builders: dict[str, Callable[[Host], Node]] = {}
    if any(consist.bearer != "gsm-r" and not consist.repeater for consist in scenario.consist):
        # What it forwards is unchanged, so each telegram is captured once.
        builders[REPEATER] = partial(RepeaterNode, tap=Tap.RECEIVED)
    for consist in scenario.consist:
        for unit in consist.units():
            builders[unit.ccuo] = partial(_ccuo, consist, unit)
            builders[unit.rcdps] = partial(_rcdps, scenario, consist, unit)
    return [NodePlan(name, "dps", name, build) for name, build in builders.items()]


def _ccuo(consist: Consist, unit: Unit, host: Host) -> Node:
    moves_itself = unit.position == 1 and consist.engine is None and consist.speed_kmh > 0
    return CcuoNode(
        host,
        unit,
        consist,
        bus=ANY_UDP_PORT,
        rcdps=unit.rcdps,
        guided=consist.locomotives - 1,
        pipe=ANY_UDP_PORT,
        pipe_peers=[pipe_service(other.ccuo) for other in consist.units() if other != unit],
        moves=consist if moves_itself else None,
    )


def _rcdps(scenario: Scenario, consist: Consist, unit: Unit, host: Host) -> Node:
    def radio(answer: Callable[[], Receiver] | None = None) -> Radio:
        settings = scenario.modem.model_copy(update={"rate_bps": CALL_RATE_BPS})
        labels: ModemLabels = {"train_number": unit.train_number, "position": unit.position}
        return ModemRadio(
            host, modem_service(unit.rcdps), settings, consist.bearer, answer=answer, labels=labels
        )

    def bearer(deliver: Deliver, report: Reporter) -> Bearer:
        if consist.bearer == "gsm-r":
            dial = Destination("", consist.units()[1].number) if unit.position == 1 else None
            return CallBearer(deliver, report, radio=radio, dial=dial)
        if consist.bearer == "lte":
            target = gateway_service(unit.rcdps, REPEATER)
            return PacketBearer(host, deliver, report, url=ANY_UDP_PORT, target=target, radio=radio())
        if consist.repeater:
            url = radio_url(consist.repeater)
            return PacketBearer(host, deliver, report, url=url, target=consist.repeater, tap=Tap.SENT)
        return PacketBearer(host, deliver, report, url=ANY_UDP_PORT, target=REPEATER)

    tap = Tap.BOTH if consist.capture_bus and unit.position == 1 else Tap.NONE
    return RcdpsNode(host, consist, bearer, bus=ANY_UDP_PORT, ccuo=unit.ccuo, unit=unit, tap=tap)
