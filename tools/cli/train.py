"""`railemu train`"""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from ...codecs.errors import InputError
from ._options import Field, Json, Mqtt, Out, Set, Speed, Verbose
from ._railway import (
    RBC_URL,
    Keys,
    ScenarioName,
    key_store,
    railway,
    rbc_named,
    refuse_laboratory_key,
    split_identity,
)

if TYPE_CHECKING:
    from ...emulator.carrier import Radio, Stack
    from ...emulator.host import Host
    from ...emulator.node import Event
    from ...emulator.scenario.model import Scenario
    from ...emulator.scenario.railway import Train

DEFAULT_ENGINE = 4711
_SHORT_MISSION = {"start_m": 300, "stop_m": 700}
# Disconnect reasons that calling again cannot cure: a missing key, a wrong key, a wrong identity.
_LASTING_REASONS = (3, 4, 8)


def command(
    scenario: ScenarioName = None,
    engine: Annotated[
        int | None,
        typer.Option(metavar="N", help="Which train of the scenario; without one, this train's identity."),
    ] = None,
    rbc: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[ID=]URL", help=f"tcp:// for packets, udp:// for a circuit. Default: {RBC_URL}."
        ),
    ] = None,
    keys: Keys = None,
    settings: Set = None,
    field: Field = None,
    out: Out = None,
    speed: Speed = 1.0,
    mqtt: Mqtt = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Run one train from its start of mission to its end."""
    from ...emulator.line.geometry import Line
    from ...emulator.nodes import train_plan
    from ...emulator.onboard.direct import DirectRadio
    from ...emulator.onboard.tally import TrainTally
    from ._service import serve

    lone = {"engine": DEFAULT_ENGINE if engine is None else engine, **_SHORT_MISSION}
    loaded = railway(scenario, settings, train=[lone])
    train, store = _train_named(loaded, engine), key_store(keys)
    stack, directory = _directory(loaded, rbc or [RBC_URL])
    refuse_laboratory_key(store, list(directory.values()))

    def radios(host: "Host") -> Sequence["Radio"]:
        return [DirectRadio(host, stack) for _ in train.terminals]

    serve(
        [train_plan(loaded, Line(loaded), train, store, radios, has_company=False)],
        scenario=loaded,
        directory=directory,
        out=out,
        speed=speed,
        mqtt=mqtt,
        field=field,
        keys=store,
        tallies=[TrainTally(loaded, [train])],
        until=_Outcome(),
        json=json,
        verbose=verbose,
    )


def _train_named(scenario: "Scenario", engine: int | None) -> "Train":
    if not scenario.trains:
        raise InputError(f"the scenario {scenario.name} has no train; add a [[train]] table")
    for train in scenario.trains:
        if engine in (None, train.engine):
            return train
    known = ", ".join(str(train.engine) for train in scenario.trains[:10])
    raise InputError(f"--engine {engine}: the scenario {scenario.name} has no such train; use {known}")


def _directory(scenario: "Scenario", texts: list[str]) -> tuple["Stack", dict[str, str]]:
    """A URL without an identity serves every RBC that has none of its own."""
    from ...emulator.carrier import Stack, trackside_service
    from ...emulator.runtime.urls import parse_url

    given = [split_identity(text) for text in texts]
    schemes = {parse_url(url).scheme for _, url in given}
    if len(schemes) > 1:
        raise InputError("--rbc: a train has one kind of radio; give only tcp:// or only udp://")
    stack = Stack.CIRCUIT if schemes == {"udp"} else Stack.PACKET
    directory = {}
    for identity, url in sorted(given, key=lambda pair: pair[0] is not None):
        for unit in [rbc_named(scenario, identity, "--rbc")] if identity else scenario.rbcs:
            directory[trackside_service(unit.node, stack)] = url
    return stack, directory


class _Outcome:
    """Gives the exit status. A train that merely cannot reach its RBC keeps trying, as a real one does."""

    def __init__(self) -> None:
        self._had_session = False

    def __call__(self, event: "Event") -> int | None:
        match event["event"]:
            case "session.established":
                self._had_session = True
            case "train.finished":
                return 0 if event["completed"] else _failed(event["text"])
            case "euroradio.disconnected" if not self._had_session and event["code"] in _LASTING_REASONS:
                return _failed(f"no safe connection: {event['reason']}; check --keys and the identities")
        return None


def _failed(cause: str) -> int:
    print(f"railemu: {cause}", file=sys.stderr)
    return 1
