"""A train's timetable laid on the tracks: the course of each leg, and where on it the train stops."""

from collections.abc import Iterator
from dataclasses import dataclass

from .railway import Stop, Train
from .topology import FOULING_M, Course, Place, Span, Topology
from .validation import suggest
from .values import HEADINGS

_DEFAULT_SHORT_OF_END_M, _LEAST_SHORT_OF_END_M = 100, 20


@dataclass(frozen=True, slots=True)
class Leg:
    """A run in one direction. Its places are those of the front, on the course's axis."""

    course: Course
    from_m: float
    to_m: float


@dataclass(frozen=True, slots=True)
class Call:
    leg: int
    at_m: float
    stop: Stop


@dataclass(frozen=True, slots=True)
class Itinerary:
    train: Train
    legs: tuple[Leg, ...]
    calls: tuple[Call, ...]
    """The stops, and last the end of the run."""


def plan_itinerary(train: Train, topology: Topology) -> Itinerary:
    """Raises ValueError for a timetable that the tracks do not allow."""
    try:
        return _plan(train, topology)
    except ValueError as error:
        raise ValueError(f"train {train.engine}{error}") from None


def _plan(train: Train, topology: Topology) -> Itinerary:
    via, turnings = train.via, [*train.via, *(name for stop in train.stops for name in stop.via or ())]
    for name in filter(None, (*turnings, train.stop_track, *(stop.track for stop in train.stops))):
        if name not in topology.tracks:
            raise ValueError(f": there is no track {name!r}; {suggest(name, topology.tracks, 'tracks')}")
    heading, front = HEADINGS[train.direction], Place(train.track or "", train.start_m)
    table = topology.tracks[front.track]
    if not table.from_m <= train.start_m <= table.to_m:
        raise ValueError(
            f" starts at {train.start_m:.10g} m, off track {table.name!r} ({table.from_m:.10g} m to "
            f"{table.to_m:.10g} m); change start_m, count or spacing_m, or raise length_m"
        )
    body = [Span(front.track, front.at_m, front.at_m)]
    legs: list[Leg] = []
    calls: list[Call] = []
    for stops in _by_leg(train):
        is_last = not (stops and stops[-1].reverse)
        named = {*via, *(stop.track for stop in stops), train.stop_track if is_last else None}
        course = topology.course_over(body, heading, {name for name in named if name})
        from_m = at_m = course.axis_m(*front) or 0.0
        if from_m - train.length_m < course.from_m:
            raise ValueError(
                f" starts with its front at {train.start_m:.10g} m, so its {train.length_m} m stick out "
                f"of the track; {'raise' if heading > 0 else 'lower'} start_m, or lower count or spacing_m"
            )
        last_m = course.to_m - topology.tracks[course.spans[-1].track].overlap_m
        for stop in stops:
            at_m = _ahead_m(course, at_m, stop.track, stop.at_m, [train.track or "", *_tracks(course)])
            calls.append(Call(len(legs), at_m, stop))
        if is_last:
            at_m = _end_m(train, course, at_m, last_m)
            calls.append(Call(len(legs), at_m, Stop(at_m=course.place(at_m).at_m)))
        if at_m > last_m - _LEAST_SHORT_OF_END_M:
            raise _too_near_the_end(course, last_m)
        legs.append(Leg(course, from_m, at_m))
        # Points that the rear has only just cleared are still locked, and are left as they were entered.
        under = list(course.pieces(max(at_m - train.length_m - FOULING_M, course.from_m), at_m))
        body = [
            Span(name, heading * (b - shift_m), heading * (a - shift_m))
            for name, a, b, shift_m in under[::-1]
        ]
        via = stops[-1].via if stops and stops[-1].via is not None else via
        heading, front = heading.opposite, course.place(at_m - train.length_m)
    for name in turnings:
        if not any(name in leg.course.tracks for leg in legs):
            raise ValueError(f" never comes to points that lead into {name!r}; check via and direction")
    return Itinerary(train, tuple(legs), tuple(calls))


def _by_leg(train: Train) -> Iterator[list[Stop]]:
    stops: list[Stop] = []
    for stop in train.stops:
        stops.append(stop)
        if stop.reverse:
            yield stops
            stops = []
    yield stops


def _tracks(course: Course) -> list[str]:
    return [span.track for span in course.spans]


def _end_m(train: Train, course: Course, after_m: float, last_m: float) -> float:
    if train.stop_m is not None and (train.stop_m or train.stop_track):
        return _ahead_m(course, after_m, train.stop_track, train.stop_m, _tracks(course)[::-1])
    return max(last_m - _DEFAULT_SHORT_OF_END_M, after_m)


def _ahead_m(course: Course, after_m: float, track: str | None, at_m: float, by_default: list[str]) -> float:
    """A stop that names no track is on the first of `by_default` that has such a place ahead."""
    places_m = [course.axis_m(name, at_m) for name in ([track] if track else by_default)]
    found_m = [place_m for place_m in places_m if place_m is not None]
    if (ahead_m := next((place_m for place_m in found_m if place_m >= after_m), None)) is not None:
        return ahead_m
    if found_m:
        way = "rise" if course.heading > 0 else "fall"
        raise ValueError(
            f": start_m, stops and stop_m must {way} while it runs towards {course.heading.word} metres, and "
            f"{at_m:.10g} m lies behind it; set direction, or reverse = true at a stop"
        )
    way = ", ".join(f"{span.track} {span.from_m:.10g} m to {span.to_m:.10g} m" for span in course.spans)
    remedy = "check via and the stop's track" if len(course.spans) > 1 or track else "or raise length_m"
    raise ValueError(f": a stop at {at_m:.10g} m is not on its way ({way}); move it, {remedy}")


def _too_near_the_end(course: Course, last_m: float) -> ValueError:
    track, at_m = course.place(last_m - _LEAST_SHORT_OF_END_M)
    return ValueError(
        f": start_m, stops and stop_m must be at {'most' if course.heading > 0 else 'least'} {at_m:.10g} m "
        f"on track {track!r}, which leaves room to stop before its end; or raise length_m"
    )
