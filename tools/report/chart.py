"""Charts as data. The page's script draws them, so that they fit the window and can be zoomed."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Literal, Protocol

from .bounded import Point, thinned
from .markup import Markup, data_block, tag

POINTS_A_FIGURE = 30_000
_CURVE_POINTS = 400

Colour = int | Literal["bad", "warn", "plain", "good"]
"""A place in the palette, or a tone."""


@dataclass(frozen=True)
class Line:
    name: str
    points: Sequence[Point]
    colour: Colour = 0
    style: Literal["solid", "dashed", "area", "halo", "dots"] = "solid"
    steps: bool = False
    legend: str | None = None
    above: int | None = None
    """Shade as far as the line with this index."""
    engine: str | None = None
    """Whose messages a click near it shows."""


@dataclass(frozen=True)
class Span:
    start: float
    end: float
    text: str
    colour: Colour = "bad"


@dataclass(frozen=True)
class Rule:
    """A level across the chart."""

    y: float
    text: str
    colour: Colour = "plain"


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    text: str
    legend: str
    shape: Literal["square", "diamond", "cross", "left", "right"]
    colour: Colour = "bad"


@dataclass
class Chart:
    title: str
    y_label: str
    y_unit: str = ""
    end_s: float | None = None
    """Makes the horizontal axis the run's time, which all such charts zoom together."""
    x_unit: str = ""
    from_zero: bool = True
    height: int = 220
    lines: list[Line] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    lanes: list[tuple[str, list[Span]]] = field(default_factory=list)
    """Strips under the time axis."""
    start_s: float = 0.0


def figure(*charts: Chart) -> Markup | None:
    """One chart at a time, with a choice if there are several."""
    if not charts:
        return None
    share = POINTS_A_FIGURE // max(1, sum(len(chart.lines) for chart in charts))
    data = [
        asdict(replace(chart, lines=[])) | {"lines": [_line_data(line, share) for line in chart.lines]}
        for chart in charts
    ]
    return tag("figure", data_block(data), kind="chart")


def _line_data(line: Line, size: int) -> dict[str, object]:
    points = [(round(x, 4), None if y is None else round(y, 3)) for x, y in thinned(list(line.points), size)]
    return vars(line) | {"points": points}


class Samples(Protocol):
    def curve(self) -> list[tuple[float, float]]: ...


def distribution_chart(
    title: str, unit: str, curves: Iterable[tuple[str, Colour, Samples]], per_unit: float = 1
) -> Chart:
    """`per_unit` is how many of the samples' own unit make one `unit`."""
    chart = Chart(title, "Share of samples", "%", x_unit=unit)
    for label, colour, samples in curves:
        curve = samples.curve()
        # The tail, where the limits lie, is kept whole.
        body, tail = curve[: -_CURVE_POINTS // 4], curve[-_CURVE_POINTS // 4 :]
        kept = [(curve[0][0], 0.0), *body[:: len(body) // _CURVE_POINTS + 1], *tail]
        points = [(value / per_unit, 100 * share) for value, share in kept]
        chart.lines.append(Line(label, points, colour, steps=True, legend=label))
    return chart


def limit_mark(share: float, bound: float, text: str, *, at_least: bool = False) -> Mark:
    """An arrow that points to the side on which a distribution's curve must pass."""
    text += f": the curve must pass {'right' if at_least else 'left'} of here"
    return Mark(
        bound, 100 * (1 - share if at_least else share), text, "Limit", "right" if at_least else "left"
    )
