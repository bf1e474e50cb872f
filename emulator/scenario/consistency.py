"""Checks across the tables of a scenario. Each raises ValueError with the key and the likely fix."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import TYPE_CHECKING

from ..etcs.units import GRAVITY_MPS2 as GRAVITY_MPS2
from .commands import RestrictSpeed
from .network_names import check_network
from .railway import Track, Train
from .values import MOST_TRAINS

if TYPE_CHECKING:
    from .model import Scenario

_MOST_BALISE_GROUPS = 1_000_000
_BORDER_CLEARANCE_M = 100


def check_scenario(scenario: "Scenario") -> None:
    _check_size(scenario)
    _unique("track name", (copy.name for track in scenario.track for copy in track.copies()))
    _unique("rbc id", [*(rbc.id for rbc in scenario.rbcs), *(unit.id for unit in scenario.infill_units)])
    _unique("rbc number", (unit.phone for unit in scenario.trackside.values()))
    _unique("train engine", (train.engine for train in scenario.trains))
    _unique("consist train_number", (consist.train_number for consist in scenario.consist))
    by_track: dict[str, list[Train]] = defaultdict(list)
    for train in scenario.trains:
        by_track[train.track or ""].append(train)
    for track in scenario.tracks.values() if scenario.rbcs else ():
        _check_rbc_areas(scenario, track)
    for name, trains in by_track.items():
        for train in trains:
            _check_train(scenario, train, scenario.tracks[name])
        _check_spacing(trains)
    _check_references(scenario)
    check_network(scenario)


def _check_size(scenario: "Scenario") -> None:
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


def _check_rbc_areas(scenario: "Scenario", track: Track) -> None:
    rbcs = scenario.rbcs_along(track.name)
    if track.has_level("2", "3", "regional") and (not rbcs or rbcs[0].from_m > 0):
        raise ValueError(f"no rbc covers the start of track {track.name!r}; give its first RBC from_m = 0")
    for first, second in pairwise(rbcs):
        border = f"rbc {second.id}: from_m ({second.from_m:g})"
        if second.from_m - first.from_m < 1000:
            raise ValueError(
                f"{border} must lie at least 1000 m past that of rbc {first.id} on track {track.name!r}; "
                "set from_m or tracks"
            )
        if second.from_m > track.length_m - 500:
            raise ValueError(f"{border} must lie at least 500 m before the end of track {track.name!r}")
        if any(abs(change.from_m - second.from_m) < 500 for change in track.levels):
            raise ValueError(f"{border} must lie at least 500 m from a change of level")


def _check_train(scenario: "Scenario", train: Train, track: Track) -> None:
    who = f"train {train.engine}"
    if train.engine >= 2**24:
        raise ValueError(f"{who}: engine plus count passes the largest identity, {2**24 - 1}")
    if train.start_m < train.length_m:
        raise ValueError(
            f"{who} starts with its front at {train.start_m:g} m, so its {train.length_m} m stick out of the "
            "track; raise start_m, or lower count or spacing_m"
        )
    last_m = track.length_m - track.overlap_m - _BORDER_CLEARANCE_M
    places_m = [train.start_m, *(stop.at_m for stop in train.stops), train.stop_m or last_m]
    if max(places_m) > last_m:
        raise ValueError(
            f"{who}: start_m, stops and stop_m must be at most {last_m:g} m on track {track.name!r}, "
            "which leaves room to stop before its end; or raise length_m"
        )
    if places_m != sorted(places_m):
        raise ValueError(f"{who}: start_m, stops and stop_m must rise, as trains run towards rising metres")
    borders_m = [c.from_m for c in track.levels] + [rbc.from_m for rbc in scenario.rbcs_along(track.name)]
    if any(0 <= border_m - train.start_m < _BORDER_CLEARANCE_M for border_m in borders_m):
        raise ValueError(f"{who}: start_m must not lie in the last {_BORDER_CLEARANCE_M} m before a border")
    if train.emergency_brake_mps2 < train.service_brake_mps2:
        raise ValueError(f"{who}: emergency_brake_mps2 must be at least service_brake_mps2")
    slopes_mps2 = [0, *(change.permille * GRAVITY_MPS2 / 1000 for change in track.gradients)]
    if train.service_brake_mps2 < -2 * min(slopes_mps2):
        raise ValueError(f"{who}: service_brake_mps2 is too weak for the downhill of track {track.name!r}")
    if train.acceleration_mps2 <= max(slopes_mps2):
        raise ValueError(f"{who}: acceleration_mps2 is too weak for the uphill of track {track.name!r}")
    if train.bearer not in (None, "direct") and scenario.network is None:
        raise ValueError(f"{who}: bearer {train.bearer!r} needs a [network] table; add an empty one")


def _check_spacing(trains: list[Train]) -> None:
    for behind, ahead in pairwise(sorted(trains, key=lambda train: train.start_m)):
        if behind.start_m >= ahead.start_m - ahead.length_m:
            raise ValueError(
                f"trains {behind.engine} and {ahead.engine} start in the same place "
                f"on track {ahead.track!r}; change start_m, spacing_m or track"
            )


def _check_references(scenario: "Scenario") -> None:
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
        tracks = scenario.tracks_named(track) if track else scenario.tracks.values()
        if isinstance(event.command, RestrictSpeed):
            length_m = max(each.length_m for each in tracks)
            if event.command.from_m >= length_m:
                raise ValueError(
                    f"event {event.command.do!r}: from_m ({event.command.from_m:g}) must lie before "
                    f"the end of the track ({length_m:g})"
                )
