"""All the nodes of a scenario, their keys, and what sums up their run."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from .dialler.plan import TrainModems
from .dps import plan as dps
from .euroradio.keys import KeyStore
from .host import Host
from .host.carrier import Radio, Stack
from .host.node import NodePlan, Tally
from .line.geometry import Line
from .network import plan as network
from .rbc.centre import RbcNode
from .rbc.infill import InfillNode
from .results.consists import DpsTally
from .results.invariants import InvariantChecker
from .results.radio import RadioTally
from .results.trains import TrainTally
from .scenario.model import Scenario
from .scenario.railway import Rbc, Train
from .scenario.train_commands import Shunt
from .train.direct import DirectRadio
from .train.node import Radios, TrainNode

MOST_TRAINS_IN_SIGHT = 50
"""Among more trains, a driver is told of the others only where the scenario calls for driving on sight."""


def plans(scenario: Scenario, keys: KeyStore) -> list[NodePlan]:
    line = Line(scenario)
    infill = partial(InfillNode, scenario=scenario, line=line, keys=keys)
    sharing = Counter(train.track for train in scenario.trains)
    return [
        *(rbc_plan(scenario, line, rbc, keys) for rbc in scenario.rbcs),
        *(NodePlan(unit.node, "rbc", unit.node, infill, observes=True) for unit in scenario.infill_units),
        *network.plans(scenario),
        *(train_plan(scenario, line, t, keys, has_company=sharing[t.track] > 1) for t in scenario.trains),
        *dps.plans(scenario),
    ]


def tallies(scenario: Scenario) -> list[Tally]:
    return [TrainTally(scenario), InvariantChecker(scenario), RadioTally(), DpsTally(scenario)]


def generate_keys(scenario: Scenario, nonce: Callable[[int], bytes]) -> KeyStore:
    along = {track: [rbc.id for rbc in scenario.rbcs_along(track)] for track in scenario.tracks}
    infill_units = [unit.id for unit in scenario.infill_units]
    pairs = [
        (unit, train.engine)
        for train in scenario.trains
        if train.equipped
        for unit in along[train.track or ""] + infill_units
    ]
    return KeyStore.generate(pairs, nonce, [pair for rbcs in along.values() for pair in pairwise(rbcs)])


def rbc_plan(scenario: Scenario, line: Line, rbc: Rbc, keys: KeyStore, **options: Any) -> NodePlan:
    build = partial(RbcNode, scenario=scenario, line=line, rbc=rbc, keys=keys, **options)
    return NodePlan(rbc.node, "rbc", rbc.node, build, observes=True)


def train_plan(
    scenario: Scenario,
    line: Line,
    train: Train,
    keys: KeyStore,
    radios: Radios | None = None,
    has_company: bool = True,
) -> NodePlan:
    observes = has_company and (len(scenario.trains) <= MOST_TRAINS_IN_SIGHT or _needs_sight(scenario, train))
    build = partial(
        TrainNode,
        scenario=scenario,
        line=line,
        train=train,
        keys=keys,
        radios=radios or _radios(scenario, train),
        sees=observes or not has_company,
    )
    return NodePlan(train.node, "train", train.process or "trains", build, observes)


def _needs_sight(scenario: Scenario, train: Train) -> bool:
    shunts = any(isinstance(e.command, Shunt) and e.command.engine == train.engine for e in scenario.event)
    has_signals = scenario.tracks[train.track or ""].has_level("0", "NTC", "1")
    return shunts or has_signals or train.position != "valid" or not train.equipped


def _radios(scenario: Scenario, train: Train) -> Radios:
    if scenario.bearer_of(train) == "direct":
        return partial(_direct_radios, train)
    return TrainModems(scenario, train)


def _direct_radios(train: Train, host: Host) -> Sequence[Radio]:
    return [DirectRadio(host, Stack(train.stack)) for _ in train.terminals]
