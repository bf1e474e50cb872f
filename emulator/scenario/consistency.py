"""Checks across the tables of a scenario. Each raises ValueError with the key and the likely fix."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from itertools import pairwise

from ...codecs.limits import limit
from ..etcs.units import GRAVITY_MPS2 as GRAVITY_MPS2
from .commands import RestrictSpeed
from .itinerary import Itinerary
from .network_names import check_network
from .tables import ScenarioTables
from .topology import Place, Points
from .track import RADIO_SIGNALLING, Track
from .values import MOST_TRAINS, Heading

_MOST_BALISE_GROUPS = limit(
    "scenario.balise-groups",
    1_000_000,
    "groups",
    "A scenario",
    "Refused",
    "Each takes memory in every process",
)
_BORDER_CLEARANCE_M = 100


def check_scenario(scenario: ScenarioTables) -> None:
    _check_size(scenario)
    _unique("track name", (copy.name for track in scenario.track for copy in track.copies()))
    _unique("rbc id", [*(rbc.id for rbc in scenario.rbcs), *(unit.id for unit in scenario.infill_units)])
    _unique("rbc number", (unit.phone for unit in scenario.trackside.values()))
    _unique("train engine", (train.engine for train in scenario.trains))
    _unique("consist train_number", (consist.train_number for consist in scenario.consist))
    _check_groups(scenario)
    for track in scenario.tracks.values():
        for heading in Heading if len(scenario.topology.joined_to(track.name)) > 1 else ():
            scenario.topology.course(Place(track.name, track.from_m), heading)
        if scenario.rbcs:
            _check_rbc_areas(scenario, track)
    for itinerary in scenario.itineraries.values():
        _check_train(scenario, itinerary)
    _check_spacing(scenario.itineraries.values())
    _check_references(scenario)
    check_network(scenario)


def _check_size(scenario: ScenarioTables) -> None:
    if max(sum(t.count for t in scenario.train), sum(t.count for t in scenario.track)) > MOST_TRAINS:
        raise ValueError(f"a scenario holds at most {MOST_TRAINS} trains and as many tracks; lower `count`")
    groups = sum(t.count * t.length_m / min(t.balise_spacing_m, t.block_m) for t in scenario.track)
    if groups > _MOST_BALISE_GROUPS:
        raise ValueError(
            f"the tracks need over {_MOST_BALISE_GROUPS} balise groups; "
            "shorten them or raise balise_spacing_m"
        )


def _unique(what: str, values: Iterable[Hashable]) -> None:
    for value, uses in Counter(values).items():
        if uses > 1:
            raise ValueError(f"{what} {value!r} is used {uses} times; give each its own")


def _check_groups(scenario: ScenarioTables) -> None:
    seen: dict[tuple[int, int], str] = {}
    for track in scenario.track:
        for group in track.balises or ():
            here = f"at {group.at_m:.0f} m on track {track.name!r}"
            if (other := seen.setdefault((group.nid_c, group.nid_bg), here)) != here:
                raise ValueError(
                    f"the balise group with nid_c {group.nid_c} and nid_bg {group.nid_bg} lies {other} and "
                    f"{here}; give each its own, or give the table a column track"
                )


def _check_rbc_areas(scenario: ScenarioTables, track: Track) -> None:
    if track.has_level(*RADIO_SIGNALLING) and scenario.rbc_areas[track.name][0][1] is None:
        raise ValueError(
            f"no rbc covers the start of track {track.name!r}; "
            f"give its first RBC from_m = {track.from_m:.10g}"
        )
    if track.connections:
        return
    for first, second in pairwise(sorted(scenario.rbcs_naming[track.name], key=lambda rbc: rbc.from_m)):
        border = f"rbc {second.id}: from_m ({second.from_m:.10g})"
        if second.from_m - first.from_m < 1000:
            raise ValueError(
                f"{border} must lie at least 1000 m past that of rbc {first.id} on track {track.name!r}; "
                "set from_m or tracks"
            )
        if second.from_m > track.to_m - 500 and len(scenario.topology.joined_to(track.name)) == 1:
            raise ValueError(f"{border} must lie at least 500 m before the end of track {track.name!r}")
        if any(abs(change.from_m - second.from_m) < 500 for change in track.levels):
            raise ValueError(f"{border} must lie at least 500 m from a change of level")


def _check_train(scenario: ScenarioTables, itinerary: Itinerary) -> None:
    train = itinerary.train
    who, heading = f"train {train.engine}", itinerary.legs[0].course.heading
    if train.engine >= 2**24:
        raise ValueError(f"{who}: engine plus count passes the largest identity, {2**24 - 1}")
    first = scenario.tracks[train.track or ""]
    borders_m = [change.from_m for change in first.levels if change.from_m > first.from_m]
    if any(0 <= heading * (border_m - train.start_m) < _BORDER_CLEARANCE_M for border_m in borders_m):
        raise ValueError(f"{who}: start_m must not lie in the last {_BORDER_CLEARANCE_M} m before a border")
    if train.emergency_brake_mps2 < train.service_brake_mps2:
        raise ValueError(f"{who}: emergency_brake_mps2 must be at least service_brake_mps2")
    for course, name in ((leg.course, span.track) for leg in itinerary.legs for span in leg.course.spans):
        permille = [0, *(course.heading * change.permille for change in scenario.tracks[name].gradients)]
        if train.service_brake_mps2 < -2 * min(permille) * GRAVITY_MPS2 / 1000:
            raise ValueError(f"{who}: service_brake_mps2 is too weak for the downhill of track {name!r}")
        if train.acceleration_mps2 <= max(permille) * GRAVITY_MPS2 / 1000:
            raise ValueError(f"{who}: acceleration_mps2 is too weak for the uphill of track {name!r}")
    if train.bearer not in (None, "direct") and scenario.network is None:
        raise ValueError(f"{who}: bearer {train.bearer!r} needs a [network] table; add an empty one")
    if train.fallback and scenario.bearer_of(train) != "frmcs":
        raise ValueError(
            f'{who}: fallback is for a train with bearer = "frmcs"; set that, or remove fallback'
        )


def _check_spacing(itineraries: Iterable[Itinerary]) -> None:
    taken: dict[str | Points, list[tuple[float, float, int]]] = defaultdict(list)
    for each in itineraries:
        train, leg = each.train, each.legs[0]
        if train.enters_s is not None:
            continue
        body = leg.from_m - train.length_m, leg.from_m
        for track, from_m, to_m, shift_m in leg.course.pieces(*body):
            low_m, high_m = sorted(leg.course.heading * (at_m - shift_m) for at_m in (from_m, to_m))
            taken[track].append((low_m, high_m, train.engine))
        for passage in leg.course.passages_within(*body):
            taken[passage.points].append((0, 0, train.engine))
    for what, extents in taken.items():
        for (_, high_m, one), (low_m, _, other) in pairwise(sorted(extents)):
            if low_m <= high_m:
                where = f"track {what!r}" if isinstance(what, str) else f"the points where {what.name}"
                raise ValueError(
                    f"trains {one} and {other} start in the same place on {where}; "
                    "change start_m, spacing_m or track, or give one enters_s"
                )


def _check_references(scenario: ScenarioTables) -> None:
    engines = {train.engine for train in scenario.trains}
    for consist in scenario.consist:
        if consist.engine is not None and consist.engine not in engines:
            raise ValueError(
                f"consist {consist.train_number}: there is no train with engine {consist.engine}"
            )
        if consist.bearer != "direct" and scenario.network is None:
            raise ValueError(
                f"consist {consist.train_number}: bearer {consist.bearer!r} needs a [network] table; "
                "add an empty one"
            )
    for event in scenario.event:
        # A scenario without trains is for an RBC alone, which any engine may call.
        keys = dict(event.command)
        engine, track = keys.get("engine"), keys.get("track")
        if engines and engine is not None and engine not in engines:
            raise ValueError(f"event {event.command.do!r}: there is no train with engine {engine}")
        tracks = scenario.tracks_named(track) if track else []
        if isinstance(event.command, RestrictSpeed):
            ends_m = (
                [(each.from_m, each.to_m) for each in tracks]
                if track
                else [scenario.topology.line_extent_m()]
            )
            start_m, end_m = min(ends_m)[0], max(to_m for _, to_m in ends_m)
            if event.command.from_m >= end_m:
                raise ValueError(
                    f"event {event.command.do!r}: from_m ({event.command.from_m:.10g}) must lie before "
                    f"the end of the track ({end_m:.10g})"
                )
            if event.command.to_m <= start_m:
                raise ValueError(
                    f"event {event.command.do!r}: to_m must lie past {start_m:.10g} m, on the track"
                )
