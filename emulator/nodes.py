"""All the nodes of a scenario, their keys, and what sums up their run."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from .dialler.plan import TrainModems
from .euroradio.keys import KeyStore
from .host import ANY_TCP_PORT, ANY_TLS_PORT, ANY_UDP_PORT, Host
from .host.carrier import Radio, RadioSystems, Stack
from .host.node import NodePlan, Tally
from .line.geometry import Line
from .line.lineside import Lineside
from .line.route_setting import INTERLOCKING, InterlockingNode, RouteSetting
from .network import plan as network
from .rbc.centre import RbcNode
from .rbc.infill import InfillNode
from .rbc.standing_orders import StandingOrders
from .results.consists import DpsTally
from .results.invariants import InvariantChecker
from .results.radio import RadioTally
from .results.trains import TrainTally
from .scenario.model import Scenario
from .scenario.railway import Rbc, Train
from .scenario.train_commands import TrainCommand
from .train.direct import DirectRadio
from .train.journey import Journey
from .train.node import Radios, TrainNode


def plans(scenario: Scenario, keys: KeyStore) -> list[NodePlan]:
    line, has_routes = Line(scenario), scenario.needs_route_setting
    infill = partial(InfillNode, scenario=scenario, line=line, keys=keys, follows_routes=has_routes)
    lineside = Lineside(scenario, line, has_routes)
    return [
        *([interlocking_plan(scenario, line)] if has_routes else []),
        *(rbc_plan(scenario, line, rbc, keys, follows_routes=has_routes) for rbc in scenario.rbcs),
        *(NodePlan(unit.node, "rbc", unit.node, infill, True, takes=()) for unit in scenario.infill_units),
        *network.plans(scenario),
        *(train_plan(scenario, line, train, keys, lineside=lineside) for train in scenario.trains),
        *_consist_plans(scenario),
    ]


def _consist_plans(scenario: Scenario) -> list[NodePlan]:
    if not scenario.consist:
        return []
    from .dps import plan  # Few scenarios need these twenty modules.

    return plan.plans(scenario)


def tallies(scenario: Scenario) -> list[Tally]:
    return [TrainTally(scenario), InvariantChecker(scenario), RadioTally(), DpsTally(scenario)]


def generate_keys(scenario: Scenario, nonce: Callable[[int], bytes]) -> KeyStore:
    """One for each RBC and infill unit, with any engine, and one for each two neighbours."""
    units = [*(rbc.id for rbc in scenario.rbcs), *(unit.id for unit in scenario.infill_units)]
    along = ([rbc.id for rbc in scenario.rbcs_along(track)] for track in scenario.tracks)
    neighbours = [pair for rbcs in along for pair in pairwise(rbcs)]
    return KeyStore.generate([(unit, None) for unit in units], nonce, neighbours)


def interlocking_plan(scenario: Scenario, line: Line) -> NodePlan:
    setting = RouteSetting(scenario, line)
    return NodePlan(
        INTERLOCKING,
        "interlocking",
        INTERLOCKING,
        partial(InterlockingNode, setting=setting),
        setting.observe,
    )


def rbc_addresses(scenario: Scenario, rbc: Rbc, tcp: str, udp: str, tls: str) -> list[str]:
    """Those of the three on which it listens."""
    on_frmcs = scenario.uses_frmcs and rbc.systems is not RadioSystems.GSM_R
    return [tcp, udp] * (rbc.systems is not RadioSystems.FRMCS) + [tls] * on_frmcs


def rbc_plan(scenario: Scenario, line: Line, rbc: Rbc, keys: KeyStore, **options: Any) -> NodePlan:
    options.setdefault("urls", rbc_addresses(scenario, rbc, ANY_TCP_PORT, ANY_UDP_PORT, ANY_TLS_PORT))
    build = partial(
        RbcNode, scenario=scenario, line=line, rbc=rbc, keys=keys, orders=StandingOrders(line), **options
    )
    return NodePlan(rbc.node, "rbc", rbc.node, build, observes=True)


def train_plan(
    scenario: Scenario,
    line: Line,
    train: Train,
    keys: KeyStore,
    radios: Radios | None = None,
    has_company: bool = True,
    lineside: Lineside | None = None,
) -> NodePlan:
    """Trains that are given one `lineside` share it within each process."""
    lineside = lineside or Lineside(scenario, line)
    build = partial(
        TrainNode,
        scenario=scenario,
        journey=Journey(scenario.itineraries[train.engine], line),
        lineside=lineside,
        keys=keys,
        radios=radios or _radios(scenario, train),
        is_alone=not has_company,
    )
    observes = has_company and lineside.observe
    return NodePlan(train.node, "train", train.process or "trains", build, observes, takes=(TrainCommand,))


def _radios(scenario: Scenario, train: Train) -> Radios:
    if scenario.bearer_of(train) == "direct":
        return partial(_direct_radios, scenario, train)
    return TrainModems(scenario, train)


def _direct_radios(scenario: Scenario, train: Train, host: Host) -> Sequence[Radio]:
    by_frmcs = {r.node for r in scenario.rbcs if r.systems is RadioSystems.FRMCS and train.stack == "packet"}
    return [DirectRadio(host, Stack(train.stack), by_frmcs) for _ in train.terminals]
