"""A drive test along its route: maps and profiles, drawn from the positions alone."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import ceil, cos, floor, log10, radians

from ...hil.bench.export import Journey
from ...hil.bench.route import METRES_A_DEGREE, Place, Route, east_of
from ...hil.bench.samples import Measure
from ...hil.probe import WEAK_SIGNAL_DBM
from .markup import Content, Markup, Tone, callout, note, side_by_side, table, tag
from .values import amount, counted, words

_MAP_WIDTH, _MAP_HEIGHT, _MAP_MARGIN = 560, 380, 36
_STRIP_WIDTH, _STRIP_HEIGHT, _STRIP_LEFT, _STRIP_TOP, _STRIP_BOTTOM = 1160, 190, 56, 20, 38
_SMALLEST_MAP_M = 200
_FAIR_MARGIN_DB = 10
_NEAR_THE_LIMIT = 0.8
_MOST_MARKS = 500
_MOST_CELLS_NAMED = 14
_TONES: tuple[Tone, ...] = ("good", "warn", "bad")

Mark = tuple[Place, str]


@dataclass(frozen=True)
class _Quantity:
    title: str
    unit: str
    points: list[tuple[Place, float]]
    tone: Callable[[float], Tone]
    bands: dict[Tone, str]
    limit: float | None


def drive_test(journey: Journey, delay_limit_s: float | None) -> Content:
    route = journey.route
    if route is None:
        return None
    if not route.positions:
        return callout(["No position was received, so there is no route to show."], "warn")
    changes = _placed(journey, ((new.t, new.cell_label or "") for _, new in journey.cell_changes()))
    losses = _placed(journey, journey.losses())
    signal, delay = _signal(journey), _delay(journey, delay_limit_s)
    unplaced = sum(journey.place(sample.began_t) is None for sample in journey.samples)
    facts = (
        f"{route.length_m / 1000:.2f} km, with {counted(len(changes), 'cell change')}; losses: {len(losses)}."
    )
    return [
        callout([words(route.note)] if route.note else [], "warn"),
        note(facts, f" {counted(unplaced, 'sample')} had no position." if unplaced else None),
        note("The signal and the cell were not read during the calls.")
        if _only_between_calls(journey)
        else None,
        side_by_side(_map(route, signal, changes, []), _map(route, delay, [], losses)),
        _strip(route, signal, changes, []),
        _strip(route, delay, changes, losses),
        table(
            ["Loss", "km", "Latitude", "Longitude"],
            [
                [words(what), f"{p.along_m / 1000:.2f}", f"{p.latitude:.5f}", f"{p.longitude:.5f}"]
                for p, what in losses
            ],
        ),
    ]


def _only_between_calls(journey: Journey) -> bool:
    return len(journey.readings) < sum(sample.measure is Measure.TRANSFER for sample in journey.samples) / 2


def _placed(journey: Journey, marks: Iterable[tuple[float, str]]) -> list[Mark]:
    return [(place, text) for t, text in marks if (place := journey.place(t))]


def _signal(journey: Journey) -> _Quantity:
    measure = next((r.signal_measure for r in journey.readings if r.signal_measure), "RSSI")
    weak = WEAK_SIGNAL_DBM.get(measure, WEAK_SIGNAL_DBM["RSSI"])
    good = weak + _FAIR_MARGIN_DB
    points = [
        (place, float(reading.signal_dbm))
        for reading in journey.readings
        if reading.signal_dbm is not None and (place := journey.place(reading.t))
    ]
    bands: dict[Tone, str] = {"good": f"from {good}", "warn": f"from {weak}", "bad": f"below {weak} dBm"}
    return _Quantity(
        f"Signal ({words(measure)})",
        "dBm",
        points,
        lambda dbm: _TONES[(dbm < good) + (dbm < weak)],
        bands,
        None,
    )


def _delay(journey: Journey, limit_s: float | None) -> _Quantity:
    measure = Measure.TRANSFER if journey.heading["mode"] == "circuit" else Measure.ROUND_TRIP
    points = [
        (place, sample.value)
        for sample in journey.samples
        if sample.measure is measure and sample.value is not None and (place := journey.place(sample.began_t))
    ]
    if limit_s is None:
        return _Quantity(measure.label, "s", points, lambda _: "plain", {}, None)
    near_s = _NEAR_THE_LIMIT * limit_s
    bands: dict[Tone, str] = {
        "good": f"to {near_s:.3g}",
        "warn": f"to {limit_s:g}",
        "bad": f"over {limit_s:g} s",
    }
    return _Quantity(
        measure.label, "s", points, lambda s: _TONES[(s > near_s) + (s > limit_s)], bands, limit_s
    )


def _round_step(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than this."""
    power = 10.0 ** floor(log10(most))
    return max(factor * power for factor in (1, 2, 5) if factor * power <= most * (1 + 1e-9))


def _text(x: float, y: float, text: str, anchor: str = "start") -> Markup:
    return tag("text", text, x=f"{x:.0f}", y=f"{y:.0f}", text_anchor=anchor)


def _dots(quantity: _Quantity, at: Callable[[Place, float], tuple[float, float]], size: int) -> Content:
    """The worst lie on top."""
    spots: dict[Tone, dict[str, None]] = {tone: {} for tone in ("plain", *_TONES)}
    for place, value in quantity.points:
        spots[quantity.tone(value)]["M{:.0f} {:.0f}h0".format(*at(place, value))] = None
    style = {"stroke": "currentColor", "stroke_width": size, "stroke_linecap": "round"}
    return [tag("path", d="".join(path), kind=tone, **style) for tone, path in spots.items() if path]


def _cross(x: float, y: float, text: str) -> Markup:
    return tag(
        "path", tag("title", words(text)), d=f"M{x - 7:.0f} {y - 7:.0f}l14 14m0 -14l-14 14", kind="cross bad"
    )


def _ring(x: float, y: float, text: str) -> Markup:
    return tag("circle", tag("title", text), cx=f"{x:.0f}", cy=f"{y:.0f}", r=7, kind="solid")


def _figure(
    title: str, legend: Sequence[tuple[Content, str]], width: int, height: int, *parts: Content
) -> Markup:
    keys = [tag("span", tag("svg", shape, width=18, height=16), text) for shape, text in legend]
    caption = tag("figcaption", tag("strong", title), tag("span", keys, kind="legend"))
    drawing = tag("svg", parts, viewBox=f"0 0 {width} {height}", width="100%", role="img", aria_label=title)
    return tag("figure", caption, drawing, kind="drawing")


def _map(route: Route, quantity: _Quantity, changes: list[Mark], losses: list[Mark]) -> Markup:
    origin = route.positions[0]
    east_m = METRES_A_DEGREE * cos(radians(origin.latitude))

    def metres(latitude: float, longitude: float) -> tuple[float, float]:
        return east_of(longitude, origin.longitude) * east_m, (latitude - origin.latitude) * METRES_A_DEGREE

    xs, ys = zip(*(metres(p.latitude, p.longitude) for p in route.positions), strict=True)
    scale = min(
        (size - 2 * _MAP_MARGIN) / max(max(values) - min(values), _SMALLEST_MAP_M)
        for size, values in ((_MAP_WIDTH, xs), (_MAP_HEIGHT, ys))
    )
    middle = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2

    def pixel(x: float, y: float) -> tuple[float, float]:
        return _MAP_WIDTH / 2 + (x - middle[0]) * scale, _MAP_HEIGHT / 2 - (y - middle[1]) * scale

    def at(place: Place, _value: float = 0) -> tuple[float, float]:
        return pixel(*metres(place.latitude, place.longitude))

    line = [
        point
        for point, _ in groupby("{:.0f},{:.0f}".format(*pixel(x, y)) for x, y in zip(xs, ys, strict=True))
    ]
    bar_m, start = _round_step(_MAP_WIDTH / 5 / scale), pixel(xs[0], ys[0])
    legend: list[tuple[Content, str]] = [
        (tag("circle", cx=9, cy=8, r=4, kind=f"tinted {tone}"), text) for tone, text in quantity.bands.items()
    ]
    legend += [(_ring(9, 8, ""), "cell change")] * bool(changes) + [(_cross(9, 8, ""), "loss")] * bool(losses)
    return _figure(
        quantity.title,
        legend,
        _MAP_WIDTH,
        _MAP_HEIGHT,
        tag("rect", x=1, y=1, width=_MAP_WIDTH - 2, height=_MAP_HEIGHT - 2, fill="none", kind="gridline"),
        tag("polyline", points=" ".join(line), kind="outline plain"),
        _dots(quantity, at, 7),
        (_ring(*at(place), f"To cell {cell}") for place, cell in changes[:_MOST_MARKS]),
        (_cross(*at(place), what) for place, what in losses[:_MOST_MARKS]),
        _text(start[0] + 10, start[1] + 14, "start"),
        tag("path", d=f"M12 {_MAP_HEIGHT - 14}v4h{bar_m * scale:.0f}v-4", kind="outline plain"),
        _text(
            18 + bar_m * scale, _MAP_HEIGHT - 8, f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
        ),
        _text(
            _MAP_WIDTH - 10,
            _MAP_HEIGHT - 8,
            f"North is up; start at {origin.latitude:.4f}, {origin.longitude:.4f}",
            "end",
        ),
    )


def _strip(route: Route, quantity: _Quantity, changes: list[Mark], losses: list[Mark]) -> Markup | None:
    values = [value for _, value in quantity.points] + ([quantity.limit, 0.0] if quantity.limit else [])
    if not quantity.points:
        return None
    step = _round_step(max(max(values) - min(values), abs(values[0]) / 10, 1e-3) / 3)
    lowest, highest = floor(min(values) / step), floor(max(values) / step) + 1
    length_m, floor_y, right = (
        max(route.length_m, _SMALLEST_MAP_M),
        _STRIP_HEIGHT - _STRIP_BOTTOM,
        _STRIP_WIDTH - 20,
    )

    def x(along_m: float) -> float:
        return _STRIP_LEFT + along_m / length_m * (right - _STRIP_LEFT)

    def y(value: float) -> float:
        return floor_y - (value / step - lowest) / (highest - lowest) * (floor_y - _STRIP_TOP)

    def level(value: float, kind: str) -> Markup:
        return tag("path", d=f"M{_STRIP_LEFT} {y(value):.0f}H{right}", kind=kind)

    step_m = _round_step(length_m / 6)
    return _figure(
        f"{quantity.title} along the route, in {quantity.unit}",
        [(tag("path", d="M9 0v16", kind="dashed plain"), "cell change")] * bool(changes)
        + [(_cross(9, 8, ""), "loss")] * bool(losses)
        + [(tag("path", d="M0 8h18", kind="level bad"), "limit")] * bool(quantity.limit),
        _STRIP_WIDTH,
        _STRIP_HEIGHT,
        (
            (level(n * step, "gridline"), _text(_STRIP_LEFT - 8, y(n * step) + 4, amount(n * step), "end"))
            for n in range(lowest, highest + 1)
        ),
        (
            _text(x(n * step_m), floor_y + 16, f"{n * step_m / 1000:g}", "middle")
            for n in range(ceil(length_m / step_m))
        ),
        _text((_STRIP_LEFT + right) / 2, floor_y + 33, "Distance along the route (km)", "middle"),
        (
            tag("path", d=f"M{x(p.along_m):.0f} 6V{floor_y}", kind="dashed plain")
            for p, _ in changes[:_MOST_MARKS]
        ),
        (_text(x(p.along_m) + 4, 14, cell) for p, cell in changes if len(changes) <= _MOST_CELLS_NAMED),
        level(quantity.limit, "level bad") if quantity.limit else None,
        _dots(quantity, lambda place, value: (x(place.along_m), y(value)), 4),
        (_cross(x(place.along_m), floor_y, what) for place, what in losses[:_MOST_MARKS]),
    )
