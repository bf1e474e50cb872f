"""The whole line: its tracks, their balise groups, and the paths over them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

from ...codecs.etcs import Level
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..scenario.model import Scenario
from ..scenario.railway import Rbc
from ..scenario.topology import Course, Extent, Place
from ..scenario.values import HEADINGS, HIGHEST_NID_C, Heading
from .blocks import CLEARANCE_M, Blocks, merged
from .layout import Group, TrackLayout
from .path import Path, Reference

_CLEAR_OF_POINTS_M = 25
_APART_M = 15


class Line:
    """Generated groups are numbered from 1 along each track in turn, in the first RBC's country.

    Those that only falling trains need come after all others.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.topology = scenario.topology
        self.tracks = {name: TrackLayout(t, scenario.rbc_areas[name]) for name, t in scenario.tracks.items()}
        self.groups: dict[int, Group] = {}
        self._paths: dict[Course, Path] = {}
        for track in self.tracks.values():
            for row in track.table.balises or ():
                identity = row.nid_c * GROUPS_PER_COUNTRY + row.nid_bg
                self.groups[identity] = Group(identity, track, round(row.at_m), HEADINGS[row.direction])
        identities = self._free_identities(scenario.rbcs[0].id // GROUPS_PER_COUNTRY if scenario.rbcs else 1)
        for (track, position_m), identity in zip(list(self._generated_places()), identities, strict=False):
            self.groups[identity] = Group(identity, track, position_m)
        laid: dict[TrackLayout, list[Group]] = defaultdict(list)
        for group in self.groups.values():
            laid[group.track].append(group)
        for track, groups in laid.items():
            track.lay(groups)

    def path(self, course: Course) -> Path:
        if course not in self._paths:
            self._paths[course] = Path(course, self.tracks)
        return self._paths[course]

    def straight_path(self, place: Place, heading: Heading) -> Path:
        track = self.tracks[place.track]
        on_track = Place(track.name, min(max(place.at_m, track.from_m), track.to_m))
        return self.path(self.topology.course(on_track, heading))

    def reference(self, path: Path, group: Group, ahead_m: float) -> Reference | None:
        """A group on the axis of a train whose front is `ahead_m` past it; None if that is off the path.

        After a turn-back the group may lie on a track that the train came by, and will not take again.
        """
        course = path.course
        at_m = course.axis_m(group.track.name, group.position_m)
        if at_m is not None and (laid := path.group_at(round(at_m))) and laid.id == group.id:
            return laid
        if at_m is None:
            place = Place(group.track.name, group.position_m)
            sign = 1 if ahead_m >= 0 else -1
            come_by = self.topology.course(place, Heading(sign * path.heading))
            group_m = come_by.axis_m(*place) or 0
            own_m = {passage.points: passage.at_m for passage in course.passages}
            passed = (
                p for p in come_by.passages if p.points in own_m and 0 <= p.at_m - group_m <= abs(ahead_m)
            )
            at_m = next((own_m[p.points] - sign * (p.at_m - group_m) for p in passed), None)
        return None if at_m is None else Reference(group.id, round(at_m), group.direction == path.heading)

    def extent(self, path: Path, track: str | None, from_m: float, to_m: float) -> Extent | None:
        """Where a path meets a stretch of one track, or of the whole line in the line's metres."""
        found = []
        for name in path.course.tracks:
            if _is_named(name, track):
                offset_m = self.topology.offset_m[name] if track is None else 0
                found += path.extents(name, from_m - offset_m, to_m - offset_m)
        return (min(found)[0], max(end_m for _, end_m in found)) if found else None

    def axis_m(self, path: Path, track: str | None, at_m: float) -> float | None:
        """A place on one track, or in the line's metres. The latter may lie past the path's ends."""
        course = path.course
        if track is not None:
            places_m = (course.axis_m(name, at_m) for name in course.tracks if _is_named(name, track))
            return next(places_m, None)
        for span, start_m, shift_m in zip(course.spans, course.starts_m, course.shifts_m, strict=True):
            found_m = path.heading * (at_m - self.topology.offset_m[span.track]) + shift_m
            if found_m <= start_m + abs(span.to_m - span.from_m):
                break
        return found_m

    def meets_area(self, rbc: Rbc, track: str | None, from_m: float, to_m: float) -> bool:
        """Whether any part of a stretch, as `extent` takes it, is an RBC's."""
        for name, layout in self.tracks.items():
            offset_m = self.topology.offset_m[name] if track is None else 0
            ends_m = [*(at_m for at_m, _ in layout.rbcs[1:]), layout.to_m]
            own_m = (
                (at_m, end_m)
                for (at_m, there), end_m in zip(layout.rbcs, ends_m, strict=True)
                if there == rbc
            )
            if _is_named(name, track) and any(
                from_m < b + offset_m and to_m > a + offset_m for a, b in own_m
            ):
                return True
        return False

    def _free_identities(self, first_country: int) -> Iterator[int]:
        for serial in count(1):
            # The highest NID_BG means "unknown".
            country, number = divmod(serial, GROUPS_PER_COUNTRY - 1)
            identity = (first_country + country) % (HIGHEST_NID_C + 1) * GROUPS_PER_COUNTRY + number
            if identity not in self.groups:
                yield identity

    def _generated_places(self) -> Iterator[tuple[TrackLayout, int]]:
        rising, falling = self._needed_m(Heading.RISING), self._needed_m(Heading.FALLING)
        later = []
        for track in self.tracks.values():
            if track.table.balises:
                continue
            regular_m = range(track.from_m, track.to_m, round(track.table.balise_spacing_m))
            fitted_m = (m for m in regular_m if track.level_at(m) not in (Level.L0, Level.NTC))
            places_m = _off_points(
                track, merged({track.from_m, *rising[track.name]}, fitted_m, CLEARANCE_M // 2)
            )
            yield from ((track, at_m) for at_m in places_m)
            more_m = set(merged(places_m, _off_points(track, falling[track.name]), _APART_M)) - set(places_m)
            later += [(track, at_m) for at_m in sorted(more_m)]
        yield from later

    def _needed_m(self, heading: Heading) -> dict[str, set[int]]:
        """Where borders, their announcements, signals and infill need groups."""
        needed: dict[str, set[int]] = defaultdict(set)
        for track in self.tracks.values():
            is_alone = len(self.topology.joined_to(track.name)) == 1
            if heading == Heading.FALLING and is_alone and len(track.systems) == 1:
                continue
            course = self.topology.course(Place(track.name, (track.from_m + track.to_m) / 2), heading)
            blocks = Blocks(course, self.tracks)
            places_m = {*blocks.borders_m(), *blocks.wanted_announcements_m(), *blocks.level_1_signals_m()}
            for at_m in places_m | set(blocks.wanted_infill_m() if heading == Heading.RISING else ()):
                name, own_m = course.place(at_m)
                # What a loop needs on the main line is served by the groups that lie there anyway.
                if name == track.name:
                    needed[name].add(round(own_m))
            needed[track.name] |= {round(at_m) for at_m, _ in (*track.systems[1:], *track.rbcs[1:])}
        return needed


def _is_named(name: str, wanted: str | None) -> bool:
    """The copies of a track go by its name too."""
    return wanted in (None, name, name.rpartition("-")[0])


def _off_points(track: TrackLayout, places_m: Iterable[int]) -> list[int]:
    """A group at the very end of a branch could not be told from one beside it."""
    from_m = track.from_m + (_CLEAR_OF_POINTS_M if track.table.leaves else 0)
    to_m = track.to_m - (_CLEAR_OF_POINTS_M if track.table.joins else 0)
    return [at_m for at_m in places_m if from_m <= at_m <= to_m]
