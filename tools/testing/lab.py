"""A bench on which a test sets up emulated and scripted equipment around its own."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeVar, get_args

from ...codecs.errors import InputError
from ...codecs.euroradio.identity import MAX_ID, PartyKind
from ...emulator import nodes
from ...emulator.euroradio.keys import SEEDED_WARNING, KeyStore
from ...emulator.euroradio.link import Edition, LinkSettings, Party
from ...emulator.host import ANY_TCP_PORT, Fix, Host, Receiver, Tap, Timer
from ...emulator.host.carrier import Destination, Radio, service_on
from ...emulator.host.event import EventJson
from ...emulator.host.node import NodePlan
from ...emulator.line.geometry import Line
from ...emulator.links.profile import load_profile
from ...emulator.results.radio import RadioTally
from ...emulator.results.trains import TrainTally
from ...emulator.runtime.node_group import NodeGroup
from ...emulator.runtime.recording.record import FAILING_EVENTS, RUN_NODE, Observers, Record, RunPlan
from ...emulator.runtime.urls import Endpoint, parse_url
from ...emulator.scenario.base import Table
from ...emulator.scenario.loader import build_scenario, load_scenario
from ...emulator.scenario.model import Scenario
from ...emulator.scenario.patterns import describe, matches
from ...emulator.train.direct import DirectRadio
from ...hil.shaping.link import Route, UserSpaceLink
from .clocks import Clock, RealClock, VirtualClock
from .connection import stack_of
from .equipment import Equipment, Link, Rbc, Train
from .inbox import DEFAULT_TIMEOUT_S, Inbox, NotAsExpected, checked_pattern
from .peer import DEFAULT_RBC, ScriptedRbc, ScriptedTrain

DEFAULT_ENGINE = 4711
FLUSH_INTERVAL_S = 0.25
_LINE_TABLES = {"name", "seed", "track", "rbc"}

Handle = TypeVar("Handle", bound=Equipment)


class Lab:
    """One clock, one line and one record. Times are scenario seconds.

    `scenario` is a file, a built-in name or a dictionary of tables. Its tracks are the line, and its
    `[[rbc]]` and `[[train]]` tables are the defaults of the nodes that the test starts. Its network, events
    and expectations are not used.

    Keep `speed` at 1 with real equipment. With `virtual` there are no sockets, and so no links: time passes
    only while the test waits, and a test repeats exactly. Otherwise the lab has a thread of its own, and
    answers while the test is busy. `keys` is a key file, and `out` a new folder for the record.
    """

    def __init__(
        self,
        scenario: str | os.PathLike[str] | Mapping[str, Any] | None = None,
        *,
        speed: float = 1.0,
        virtual: bool = False,
        keys: str | os.PathLike[str] | None = None,
        out: str | os.PathLike[str] | None = None,
        copy_keys: bool = False,
    ) -> None:
        if scenario is None or isinstance(scenario, Mapping):
            self._line = build_scenario({"name": "lab", **(scenario or {})})
        else:
            self._line = load_scenario(scenario)
        self._keys = KeyStore.laboratory() if keys is None else KeyStore.load(keys)
        self._keys.may_be_copied |= copy_keys
        if self._keys.is_seeded and not virtual:
            warnings.warn(f"{keys}: {SEEDED_WARNING}", stacklevel=2)
        self._names: set[str] = set()
        self._captured: set[Endpoint] = set()
        self._occupations: dict[int, Fix] = {}
        self._journeys = _Journeys()
        self._failures: list[EventJson] = []
        self._closed = False
        seed = self._line.seed
        self._clock: Clock = VirtualClock(seed) if virtual else RealClock(seed, speed)
        self._events: Inbox[EventJson] = Inbox(self._clock)
        heading = {"scenario": self._line.name, "seed": seed}
        heading |= {"clock": "virtual"} if virtual else {"clock": "real", "speed": speed}
        try:
            self._clock.call(lambda: self._open(heading, None if out is None else Path(out), speed))
        except BaseException:
            self._clock.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        __tracebackhide__ = True
        self.close()

    @property
    def now(self) -> float:
        """Scenario seconds since the lab began."""
        return self._clock.runtime.now()

    @property
    def events(self) -> list[EventJson]:
        """Every event so far, as in `events.jsonl`."""
        return self._events.all()

    def rbc(self, id: int = DEFAULT_RBC, *, listen: str = ANY_TCP_PORT, **keys: Any) -> Rbc:
        """Start an emulated RBC. `keys` are those of an `[[rbc]]` table."""
        tables = [_as_written(rbc) | (keys if rbc.id == id else {}) for rbc in self._line.rbc]
        if all(rbc.id != id for rbc in self._line.rbc):
            tables = [{"id": id, **keys}]
        scenario = self._scenario(rbc=tables)
        table = next(rbc for rbc in scenario.rbcs if rbc.id == id)
        service = service_on(table.node, parse_url(listen).scheme)
        rbc = self._start(Rbc, nodes.rbc_plan(scenario, Line(scenario), table, self._keys, urls=[listen]))
        rbc.url = self._clock.runtime.directory[service]
        self._captured.add(parse_url(rbc.url))
        return rbc

    def train(self, url: str, engine: int = DEFAULT_ENGINE, *, rbc: int | None = None, **keys: Any) -> Train:
        """Start an emulated train that calls the RBC at `url`. `keys` are those of a `[[train]]` table."""
        known = next((_as_written(train) for train in self._line.trains if train.engine == engine), {})
        entry = known | {"engine": engine, "bearer": "direct", **keys}
        scenario = self._scenario(train=[entry], **({} if rbc is None else {"rbc": [{"id": rbc}]}))
        table, tap = scenario.trains[0], self._tap_towards(url)

        def radios(host: Host) -> list[Radio]:
            return [_Wire(host, url, tap) for _ in table.terminals]

        train = self._start(Train, nodes.train_plan(scenario, Line(scenario), table, self._keys, radios))
        self._clock.call(lambda: self._journeys.tallies.append(TrainTally(scenario)))
        return train

    def link(self, url: str, profile: str = "ideal", *, listen: str | None = None, **figures: Any) -> Link:
        """Start a radio link that leads to `url`. `figures` change those of the profile."""
        if isinstance(self._clock, VirtualClock):
            raise InputError("a link needs real sockets; leave out virtual=True, and hurry with speed=")
        route = Route.parse(listen or f"{parse_url(url).scheme}://127.0.0.1:0", url)
        build = partial(UserSpaceLink, profile=load_profile(profile, figures), seed=self._line.seed)
        name = f"link-{1 + sum(name.startswith('link-') for name in self._names)}"
        link = self._start(Link, NodePlan(name, "network", name, lambda host: build(host, route)))
        link.url = self._clock.runtime.directory["listening"]
        if parse_url(url) in self._captured:
            self._captured.add(parse_url(link.url))
        # A restart builds it again, now on the port that it was given.
        route = replace(route, listen=replace(route.listen, port=parse_url(link.url).port))
        return link

    def scripted_train(
        self, engine: int = DEFAULT_ENGINE, *, version: str = "2.1", euroradio: Edition = "2.3.0"
    ) -> ScriptedTrain:
        """A train that sends only what the test tells it to."""
        with self._naming(f"train-{engine}") as name:
            party, settings = _party("engine", engine), _link_settings(euroradio)
            return ScriptedTrain(self._tap_towards, self._clock, name, party, self._keys, settings, version)

    def scripted_rbc(
        self,
        id: int = DEFAULT_RBC,
        *,
        listen: str = ANY_TCP_PORT,
        version: str = "2.1",
        euroradio: Edition = "2.3.0",
        accept_zero_mac: bool = False,
    ) -> ScriptedRbc:
        """An RBC that sends only what the test tells it to."""
        with self._naming(f"rbc-{id}") as name:
            party, settings = _party("rbc", id), _link_settings(euroradio, accept_zero_mac)
            rbc = ScriptedRbc(listen, self._clock, name, party, self._keys, settings, version)
        self._captured.add(parse_url(rbc.url))
        return rbc

    def occupy(self, from_m: float, to_m: float, *, engine: int = 0, track: str | None = None) -> None:
        """Show train detection where a train is that the lab does not drive; again, to move it."""
        if not 0 <= from_m < to_m:
            raise InputError(f"from_m ({from_m:g}) must be at least 0 and lie before to_m ({to_m:g})")
        try:
            track = self._line.tracks_named(track)[0].name
        except ValueError as error:
            raise InputError(str(error)) from None
        fix = self._occupations[engine] = Fix(f"train-{engine}", self.now, track, to_m, from_m, 0)
        self._clock.call(lambda: self._clock.runtime.spread(fix))

    def vacate(self, *, engine: int = 0) -> None:
        """Take away what `occupy` showed."""
        if engine not in self._occupations:
            raise InputError(f"engine {engine} occupies nothing; give the one that was given to occupy")
        fix = replace(self._occupations.pop(engine), t=self.now, present=False)
        self._clock.call(lambda: self._clock.runtime.spread(fix))

    def expect(self, event: str, /, *, timeout_s: float = DEFAULT_TIMEOUT_S, **fields: Any) -> EventJson:
        """The next event that fits this pattern; others are passed over."""
        __tracebackhide__ = True
        pattern = checked_pattern({"event": event, **fields})
        if (found := self._events.next(partial(matches, pattern), timeout_s)) is None:
            raise NotAsExpected(f"there was no {describe(pattern)} in {timeout_s:g} s")
        if found in self._failures:
            self._failures.remove(found)
        return found

    def expect_no(self, event: str, /, *, within_s: float, **fields: Any) -> None:
        """No event that fits is waiting, or comes in that time."""
        __tracebackhide__ = True
        pattern = checked_pattern({"event": event, **fields})
        if (found := self._events.next(partial(matches, pattern), within_s)) is not None:
            raise NotAsExpected(f"expected no {describe(pattern)}, but there was {found}")

    def wait(self, duration_s: float) -> None:
        """Let scenario time pass."""
        self._clock.wait(lambda: False, duration_s)

    def wait_until(self, condition: Callable[[], object], *, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        """`condition` is called in the test's own thread, so it may block."""
        __tracebackhide__ = True
        deadline = self.now + timeout_s
        while not condition():
            if self.now >= deadline:
                raise NotAsExpected(f"the condition did not come true in {timeout_s:g} s")
            self.wait(min(0.1, timeout_s))

    def close(self) -> None:
        """Stop every node. Raises NotAsExpected for a failing event that the test did not wait for."""
        __tracebackhide__ = True
        if self._closed:
            return
        self._closed = True
        try:
            self._clock.call(self._node_group.stop)
        finally:
            self._clock.close()
            self._record.close(self.now, "stopped")
        if self._failures:
            first = self._failures[0]
            raise NotAsExpected(f"{first['event']}: {first.get('traceback') or first.get('text')}")

    def _open(self, heading: dict[str, Any], out: Path | None, speed: float) -> None:
        runtime = self._clock.runtime
        tallied = RunPlan([], [self._journeys, RadioTally()], self._keys)
        record = self._record = Record(heading, self._line, tallied, out, Observers([self._note]))
        record.begin(runtime.started_s)
        runtime.on_event.append(record.event)
        self._node_group = NodeGroup(runtime, [])
        if record.folder is not None:
            runtime.on_packet = record.folder.packet
            host = runtime.host(RUN_NODE)

            def flush() -> None:
                record.flush(runtime.now())
                host.call_later(FLUSH_INTERVAL_S * speed, flush)

            flush()

    def _note(self, event: EventJson) -> None:
        self._events.add(event)
        if event["event"] in FAILING_EVENTS:
            self._failures.append(event)

    def _scenario(self, **tables: Any) -> Scenario:
        line = self._line.model_dump(include=_LINE_TABLES, exclude_unset=True)
        return build_scenario({**line, "track": line.get("track") or [{}], **tables}, source="lab")

    def _tap_towards(self, url: str) -> Tap:
        """What goes to one of our own RBCs is captured there, and must not be captured twice."""
        return Tap.NONE if parse_url(url) in self._captured else Tap.BOTH

    @contextmanager
    def _naming(self, name: str) -> Iterator[str]:
        if name in self._names:
            raise InputError(f"this lab has {name} already; give the second another identity")
        yield name
        self._names.add(name)

    def _start(self, kind: type[Handle], plan: NodePlan) -> Handle:
        with self._naming(plan.name):
            handle = kind(self._clock, self._node_group, plan.name)
            self._clock.call(lambda: self._node_group.add(plan))
            return handle


class _Wire(DirectRadio):
    """Every call leads to one address."""

    def __init__(self, host: Host, url: str, tap: Tap) -> None:
        super().__init__(host, stack_of(url))
        self._url, self._tap = url, tap

    def call(self, destination: Destination, receiver: Receiver) -> Timer:
        return self._host.connect(self._url, receiver, tap=self._tap)


class _Journeys:
    """The summary's trains, which a lab learns of one by one."""

    def __init__(self) -> None:
        self.tallies: list[TrainTally] = []

    def feed(self, event: EventJson) -> None:
        for tally in self.tallies:
            tally.feed(event)

    def summary(self, end_s: float) -> dict[str, Any]:
        return {"trains": [train for tally in self.tallies for train in tally.summary(end_s)["trains"]]}


def _party(kind: PartyKind, identity: int) -> Party:
    if not isinstance(identity, int) or not 0 <= identity <= MAX_ID:
        raise InputError(f"an ETCS identity is a whole number from 0 to {MAX_ID}, not {identity!r}")
    return Party(kind, identity)


def _link_settings(euroradio: Edition, accept_zero_mac: bool = False) -> LinkSettings:
    if euroradio not in get_args(Edition):
        raise InputError(f"euroradio must be one of {', '.join(get_args(Edition))}, not {euroradio!r}")
    return LinkSettings(euroradio, accept_zero_mac=accept_zero_mac)


def _as_written(table: Table) -> dict[str, Any]:
    return table.model_dump(exclude_unset=True)
