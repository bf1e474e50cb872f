"""The delay histogram against the samples themselves."""

from math import ceil
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railemu.emulator.results.delays import DelayHistogram

SAMPLES = st.lists(st.floats(0.001, 1e7), min_size=1, max_size=60)


@given(SAMPLES, SAMPLES)
def test_two_histograms_add_up_to_the_figures_of_all_their_samples(first, second):
    both, ordered = DelayHistogram(first) + DelayHistogram(second), sorted(first + second)
    assert (both.count, both.min_ms, both.max_ms) == (len(ordered), ordered[0], ordered[-1])
    assert both.mean_ms == pytest.approx(fmean(ordered))
    for share in 0.25, 0.5, 1:
        true_ms = ordered[ceil(share * len(ordered)) - 1]
        assert both.quantile_ms(share) in ordered
        assert true_ms <= both.quantile_ms(share) <= true_ms * 1.002


def test_no_samples_give_no_figures():
    assert DelayHistogram().figures() == dict.fromkeys(("mean", "p50", "p95", "p99", "max"))
