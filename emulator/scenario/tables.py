"""The tables of a scenario file, and what follows from them together."""

from collections.abc import Mapping
from functools import cached_property
from typing import Literal

from pydantic import Field

from ..host.carrier import (
    PACKET_BEARERS,
    Bearer,
    RadioSystems,
    Stack,
    Subscriber,
    frmcs_service,
    trackside_service,
)
from .areas import Steps, completed_tracks, rbc_steps
from .base import Table
from .consist import Consist
from .events import ScenarioEvent
from .expect import Expectation
from .itinerary import Itinerary, plan_itinerary
from .modem import ModemSettings
from .network import Network
from .railway import InfillUnit, Rbc, Train
from .topology import Topology
from .track import RADIO_SIGNALLING, Track
from .validation import suggest

SHORT_NUMBER = "1500"
"""EIRENE's short code for the most appropriate RBC; here, always the first."""


class ScenarioTables(Table):
    """Fields hold the tables as written. The plural properties fill in defaults and spell out `count`."""

    format: Literal[1] = 1
    """The file's format."""
    name: str = "scenario"
    """Shown in the run and the report; by default the file's name."""
    description: str = ""
    """Shown under the name."""
    duration_s: float = Field(600, gt=0)
    """The run ends then, or when every train has finished."""
    speed: float = Field(1, gt=0)
    """How much faster than life the clock runs on real sockets."""
    seed: int = 1
    """Of all randomness."""
    track: tuple[Track, ...] = ()
    """By default one of 10 km in level 2."""
    rbc: tuple[Rbc, ...] = ()
    """The RBCs. A second one with `from_m` makes a border."""
    infill_unit: InfillUnit = InfillUnit()
    """For tracks with radio infill."""
    train: tuple[Train, ...] = ()
    """The trains."""
    consist: tuple[Consist, ...] = ()
    """Long trains with distributed power."""
    network: Network | None = None
    """Without it, trains call the RBC directly."""
    modem: ModemSettings = ModemSettings()
    """The settings of every train's dialler."""
    event: tuple[ScenarioEvent, ...] = ()
    """Commands, each with its trigger."""
    expect: tuple[Expectation, ...] = ()
    """What must be true for the run to pass."""

    @cached_property
    def topology(self) -> Topology:
        written = Topology({copy.name: copy for track in self.track or (Track(),) for copy in track.copies()})
        return Topology(completed_tracks(written)) if any(t.connections for t in self.track) else written

    @property
    def tracks(self) -> Mapping[str, Track]:
        return self.topology.tracks

    @cached_property
    def itineraries(self) -> dict[int, Itinerary]:
        return {train.engine: plan_itinerary(train, self.topology) for train in self.trains}

    @cached_property
    def needs_route_setting(self) -> bool:
        """Whether trains can do anything but follow one another."""
        headings = {leg.course.heading for each in self.itineraries.values() for leg in each.legs}
        enters = any(train.enters_s is not None for train in self.trains)
        return bool(self.trains) and (bool(self.topology.points) or len(headings) > 1 or enters)

    @cached_property
    def rbcs(self) -> tuple[Rbc, ...]:
        has_railway = self.track or self.train
        needed = has_railway and any(track.has_level(*RADIO_SIGNALLING) for track in self.tracks.values())
        return self.rbc or ((Rbc(),) if needed else ())

    @cached_property
    def infill_units(self) -> tuple[InfillUnit, ...]:
        return (self.infill_unit,) if any(track.infill == "radio" for track in self.track) else ()

    @cached_property
    def trackside(self) -> dict[int, Rbc | InfillUnit]:
        """Everything a train may call, by ETCS identity."""
        units: list[Rbc | InfillUnit] = [*self.rbcs, *self.infill_units]
        return {unit.id: unit for unit in units}

    @cached_property
    def trains(self) -> tuple[Train, ...]:
        return tuple(copy for train in self.train for copy in train.copies(self.tracks_named(train.track)))

    def tracks_named(self, name: str | None) -> list[Track]:
        """One track, or all copies of a table with a `count`; the first table if there is no name."""
        tables = self.track or (Track(),)
        for table in tables:
            if name in (None, table.name):
                return table.copies()
        if name is not None and name in self.tracks:
            return [self.tracks[name]]
        raise ValueError(f"there is no track {name!r}; {suggest(str(name), [t.name for t in tables])}")

    def rbcs_along(self, track: str) -> list[Rbc]:
        """The RBCs of a track, in the order of rising metres."""
        return [rbc for _, rbc in self.rbc_areas[track] if rbc]

    @cached_property
    def rbc_areas(self) -> dict[str, Steps[Rbc | None]]:
        return rbc_steps(self.topology, self.rbcs_naming)

    @cached_property
    def rbcs_naming(self) -> dict[str, list[Rbc]]:
        """For each track, the RBCs whose `tracks` take it in."""
        found: dict[str, list[Rbc]] = {name: [] for name in self.tracks}
        for rbc in self.rbcs:
            named = (track.name for name in rbc.tracks or () for track in self.tracks_named(name))
            for name in self.tracks if rbc.tracks is None else dict.fromkeys(named):
                found[name].append(rbc)
        return found

    def bearer_of(self, train: Train) -> Bearer:
        return train.bearer or (self.network.bearer if self.network else "direct")

    def mobiles_of(self, train: Train) -> dict[str, Bearer]:
        """The bearer of each of its radios, by subscriber name."""
        bearer = self.bearer_of(train)
        if bearer != "frmcs" or not train.equipped:
            return dict.fromkeys(train.terminals, bearer)
        fallbacks: dict[str, Bearer] = (
            dict.fromkeys(train.terminals, train.fallback) if train.fallback else {}
        )
        return fallbacks | {train.frmcs_terminal: bearer}

    @cached_property
    def uses_frmcs(self) -> bool:
        bearers = [*map(self.bearer_of, self.train), *(s.bearer for s in (self.network or Network()).modem)]
        return "frmcs" in bearers or any(rbc.systems is RadioSystems.FRMCS for rbc in self.rbcs)

    def targets_of(self, bearer: Bearer) -> tuple[str, ...]:
        """The trackside services that packets on a bearer can reach."""
        if bearer == "frmcs":
            return tuple(frmcs_service(rbc.node) for rbc in self.rbcs)
        units = self.trackside.values() if bearer in PACKET_BEARERS else ()
        return tuple(trackside_service(unit.node, Stack.PACKET) for unit in units)

    def subscribers(self) -> list[Subscriber]:
        targets = {bearer: self.targets_of(bearer) for bearer in PACKET_BEARERS}
        terminals = [
            Subscriber(
                name=name,
                number=f"3{train.engine:08d}{index + 1:02d}",
                bearer=bearer,
                mover=train.node,
                start_m=train.start_m + self.topology.offset_m[train.track or ""],
                track=train.track or "",
                engine=train.engine,
                tcp_targets=targets.get(bearer, ()),
            )
            for train in self.trains
            for index, (name, bearer) in enumerate(self.mobiles_of(train).items())
        ]
        return terminals + [subscriber for consist in self.consist for subscriber in consist.subscribers()]

    def phone_book(self) -> dict[str, str]:
        """The node that answers each land-side number."""
        short = {SHORT_NUMBER: self.rbcs[0].node} if self.rbcs else {}
        return short | {unit.phone: unit.node for unit in self.trackside.values()}
