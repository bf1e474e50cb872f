"""Delay distributions against their limits, for one run or several."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ...emulator.results.delays import DelayHistogram
from ...hil.bench.limits import Limits, built_in_limits, load_limits
from ...hil.bench.samples import Measure as BenchMeasure
from .chart import distribution_chart, figure, limit_mark
from .markup import Content, badge, note, side_by_side, table, tag
from .run import Run
from .samples import Delay
from .values import amount

_QUANTILES = {"Median": 0.5, "95 %": 0.95, "99 %": 0.99, "Longest": 1}
STATISTICS = ("Samples", "Mean", *_QUANTILES)
_MS_PER_UNIT = {"ms": 1, "s": 1000}


def statistics(samples: DelayHistogram, unit: str) -> list[str]:
    """The cells under STATISTICS."""
    delays_ms = [samples.mean_ms, *map(samples.quantile_ms, _QUANTILES.values())]
    return [amount(samples.count), *(amount(each / _MS_PER_UNIT[unit], unit) for each in delays_ms)]


@dataclass(frozen=True)
class Limit:
    bearer: str
    share: float | None
    """Of the samples that must be within it; None limits their mean."""
    most: float
    source: str
    verified: bool

    def wording(self, unit: str) -> str:
        whose = "mean" if self.share is None else "all" if self.share == 1 else f"{self.share * 100:g} %"
        return f"{whose} within {amount(self.most, unit)}"

    def measured_ms(self, samples: DelayHistogram) -> float:
        return samples.mean_ms if self.share is None else samples.quantile_ms(self.share)


@dataclass(frozen=True)
class Measure:
    title: str
    unit: str
    samples: Callable[[Run], Mapping[str, DelayHistogram]]
    limits: Sequence[Limit] = ()


def _gsmr_limits(bench: Limits, measure: BenchMeasure, per_second: int) -> list[Limit]:
    return [
        Limit("gsm-r", each.percent / 100, each.bound * per_second, each.source, each.verified)
        for each in bench.limit
        if each.measure is measure and each.percent
    ]


def _measures() -> list[Measure]:
    bench = load_limits(built_in_limits())  # those that `railemu bench` applies by default
    lte = Limit("lte", None, 500, "Sniady and Soler, 2014", verified=True)
    return [
        Measure(
            "Radio transfer delay",
            "ms",
            lambda run: run.samples.of(Delay.TRANSFER),
            [*_gsmr_limits(bench, BenchMeasure.TRANSFER, 1000), lte],
        ),
        Measure("ETCS message delay", "ms", lambda run: dict(sorted(run.log.delays.items()))),
        Measure(
            "Call set-up",
            "s",
            lambda run: run.samples.of(Delay.SET_UP),
            _gsmr_limits(bench, BenchMeasure.SETUP, 1),
        ),
        Measure(
            "Distributed-power latency",
            "ms",
            lambda run: {f"train {train}": found for train, found in run.samples.of(Delay.LATENCY).items()},
        ),
    ]


def delays(runs: Mapping[str, Run]) -> Content:
    """`runs` are by label, which is empty for a run on its own."""
    figures, rows, judged = [], [], []
    for measure in _measures():
        found = [
            (": ".join(filter(None, (label, taken_on))), taken_on, samples)
            for label, run in runs.items()
            for taken_on, samples in measure.samples(run).items()
        ]
        if not found:
            continue
        curves = [(label, colour, samples) for colour, (label, _, samples) in enumerate(found)]
        chart = distribution_chart(measure.title, measure.unit, curves, _MS_PER_UNIT[measure.unit])
        for label, taken_on, samples in found:
            rows.append([measure.title, label, *statistics(samples, measure.unit)])
            for limit in (limit for limit in measure.limits if limit.bearer == taken_on):
                judged.append([measure.title, label, *_judge(limit, samples, measure.unit)])
        chart.marks = [
            limit_mark(limit.share, limit.most, f"{limit.bearer}: {limit.wording(measure.unit)}")
            for limit in measure.limits
            if limit.share and any(limit.bearer == taken_on for _, taken_on, _ in found)
        ]
        figures.append(figure(chart))
    caution = (
        "These limits are a guide and no part of the verdict. GSM-R's transfer limit is for blocks of "
        "30 octets, while a run's frames have any length; to judge a network, use railemu bench."
    )
    return [
        side_by_side(*figures),
        table(["Measure", "Of", *STATISTICS], rows, figures=2),
        table(["Measure", "Of", "Limit", "Measured", ""], judged, figures=3),
        note(caution) if judged else None,
    ]


def _judge(limit: Limit, samples: DelayHistogram, unit: str) -> list[Content]:
    measured = limit.measured_ms(samples) / _MS_PER_UNIT[unit]
    return [
        (
            limit.wording(unit),
            " ",
            None if limit.verified else badge("unverified", "plain"),
            tag("small", limit.source),
        ),
        amount(measured, unit),
        badge("within", "good") if measured <= limit.most else badge("over", "warn"),
    ]
