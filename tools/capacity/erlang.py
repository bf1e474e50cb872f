"""Erlang's formulas for lost, repeated and waiting calls."""

from bisect import bisect_left
from math import inf, sqrt
from typing import Literal

from ...codecs.errors import InputError
from .checks import LARGEST, whole, within

Model = Literal["b", "extended-b", "c"]


def erlang_b(traffic_erlang: float, channels: int) -> float:
    """The share of calls that find every channel busy, when such calls are lost."""
    _check(traffic_erlang, channels)
    return _lost(traffic_erlang, int(channels))


def extended_erlang_b(traffic_erlang: float, channels: int, retry: float) -> float:
    """The share of attempts that are blocked, when the share `retry` of blocked callers tries again."""
    _check(traffic_erlang, channels)
    within("retry", retry, 0, 1)
    if retry == 1 and traffic_erlang >= channels:
        return 1.0
    # With retries the offered traffic is A / (1 - retry * B), so B is a fixed point. Plain iteration
    # crawls near overload; halving does not.
    low, high = _lost(traffic_erlang, int(channels)), 1.0
    while low > 0 and high - low > 1e-12 * high:
        middle = sqrt(low) * sqrt(high)
        if not low < middle < high:
            break
        if _lost(traffic_erlang / (1 - retry * middle), int(channels)) > middle:
            low = middle
        else:
            high = middle
    return low


def erlang_c(traffic_erlang: float, channels: int) -> float:
    """The share of calls that must wait, when blocked calls queue; 1 if the queue grows without end."""
    _check(traffic_erlang, channels)
    return _delayed(traffic_erlang, int(channels))


def channels_needed(traffic_erlang: float, target: float, model: Model = "b", retry: float = 0) -> int:
    """The fewest channels that keep the share of blocked (or, for "c", waiting) calls within `target`."""
    within("traffic", traffic_erlang)
    within("target", target, 1e-15, 0.999999)
    within("retry", retry, 0, 1)
    if model not in ("b", "extended-b", "c"):
        raise InputError(f"the model must be b, extended-b or c, not {model!r}")
    if traffic_erlang == 0:
        return 0
    offered = traffic_erlang / (1 - retry * target) if model == "extended-b" else traffic_erlang
    formula = _delayed if model == "c" else _lost
    plenty = int(offered + 10 * sqrt(offered)) + 40
    return bisect_left(range(plenty), True, key=lambda channels: formula(offered, channels) <= target)


def _check(traffic_erlang: float, channels: int) -> None:
    within("traffic", traffic_erlang)
    whole("channels", channels, 0, 2 * LARGEST)


def _lost(traffic: float, channels: int) -> float:
    """By the recursion 1/B(n) = 1 + n/A * 1/B(n-1), which needs neither powers nor factorials."""
    if traffic == 0:
        return 0.0 if channels else 1.0
    # Below n = A the recursion forgets where it began, by e^-50 over this many steps.
    busy = min(channels, traffic)
    first = max(0, int(busy - 10 * sqrt(busy)) - 40)
    inverse = traffic / (traffic - first)
    for n in range(first + 1, channels + 1):
        inverse = 1 + inverse * n / traffic
        if inverse == inf:
            break
    return 1 / inverse


def _delayed(traffic: float, channels: int) -> float:
    if traffic >= channels:
        return 1.0
    lost = _lost(traffic, channels)
    return channels * lost / (channels - traffic + traffic * lost)
