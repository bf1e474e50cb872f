"""The planning models against the publications' figures and against exact arithmetic."""

import json
from fractions import Fraction
from math import factorial, inf, nan, pi, sqrt

import pytest

from railemu.codecs.errors import InputError
from railemu.tools import capacity
from railemu.tools.capacity import DelayBudget, LteCell
from tests.support import railemu


def exact_erlang_b(traffic, channels):
    terms = [Fraction(traffic) ** n / factorial(n) for n in range(channels + 1)]
    return terms[-1] / sum(terms)


@pytest.mark.parametrize(("channels", "published"), [(3, 0.097), (4, 0.029), (5, 0.007)])
def test_erlang_b_gives_the_thesis_figures(channels, published):
    assert round(capacity.erlang_b(50 * 3 * 30 / 3600, channels), 3) == published


@pytest.mark.parametrize(("traffic", "channels"), [(0.5, 0), (2, 60), (400, 380), (400, 470), (5000, 300)])
def test_erlang_b_and_c_equal_their_definitions(traffic, channels):
    lost = exact_erlang_b(traffic, channels)
    assert capacity.erlang_b(traffic, channels) == pytest.approx(float(lost), rel=1e-11, abs=0)
    if channels > traffic:
        waiting = Fraction(traffic) ** channels / factorial(channels) * channels / (channels - traffic)
        served = sum(Fraction(traffic) ** n / factorial(n) for n in range(channels))
        expected = float(waiting / (served + waiting))
        assert capacity.erlang_c(traffic, channels) == pytest.approx(expected, rel=1e-11, abs=0)
    else:
        assert capacity.erlang_c(traffic, channels) == 1


def test_erlang_b_is_stable_for_huge_inputs():
    assert capacity.erlang_b(1e9, 10**9) == pytest.approx(sqrt(2 / (pi * 1e9)), rel=1e-4)
    assert capacity.erlang_b(1e9, 10**8) == pytest.approx(0.9)
    assert capacity.erlang_b(1, 10**9) == 0


@pytest.mark.parametrize("retry", [0, 0.5, 1])
def test_extended_erlang_b_is_where_repeated_attempts_settle(retry):
    offered = 8.0
    for _ in range(500):
        offered = 8 + retry * offered * capacity.erlang_b(offered, 10)
    assert capacity.extended_erlang_b(8, 10, retry) == pytest.approx(capacity.erlang_b(offered, 10))


def test_callers_who_never_give_up_swamp_a_full_cell():
    assert capacity.extended_erlang_b(10, 10, 1) == 1


@pytest.mark.parametrize("traffic", [0.01, 1.25, 37, 20_000])
def test_the_channels_needed_are_the_fewest(traffic):
    formulas = {
        "b": capacity.erlang_b,
        "extended-b": lambda *given: capacity.extended_erlang_b(*given, 0.9),
        "c": capacity.erlang_c,
    }
    for model, formula in formulas.items():
        channels = capacity.channels_needed(traffic, 0.02, model, 0.9)
        assert formula(traffic, channels) <= 0.02 < formula(traffic, channels - 1)


def test_gsmr_channels():
    assert [capacity.traffic_channels(carriers) for carriers in (1, 2, 3, 19)] == [7, 15, 22, 142]
    assert capacity.traffic_channels(3, signalling=1) == 23
    assert capacity.traffic_channels(19, signalling=19) == 133


def test_reuse_sets_are_table_1_of_the_paper():
    sets = capacity.reuse_sets()
    assert [len(members) for members in sets] == [3, 3, 3, 3, 3, 2, 2]
    assert (sets[0], sets[4], sets[6]) == ((955, 962, 969), (959, 966, 973), (961, 968))
    assert len({number for members in capacity.reuse_sets(extended=True) for number in members}) == 19 + 15


def test_overlap_and_circuit_use():
    assert capacity.handover_overlap_m(200, 9) == pytest.approx(500)
    assert round(capacity.circuit_use() * 100, 1) == 0.4


@pytest.mark.parametrize(("trains", "stopped", "lines"), [(23, 0, 1), (27, 4, 1), (40, 17, 2)])
def test_copenhagen(trains, stopped, lines):
    fit = capacity.gsmr_fit(23, trains)
    assert (fit.fits, fit.trains_without_channel, fit.primary_rate_lines) == (not stopped, stopped, lines)
    assert capacity.gsmr_fit(23, trains, trains_per_slot=7).fits


def test_voice_gets_what_the_trains_leave():
    full_rate = capacity.gsmr_fit(23, 20, 1.25)
    assert (full_rate.fits, full_rate.voice_slots, round(full_rate.voice_blocking, 3)) == (False, 5, 0.097)
    half_rate = capacity.gsmr_fit(23, 20, 1.25, half_rate=True)
    assert (half_rate.fits, half_rate.voice_slots) == (True, 3)
    assert capacity.gsmr_fit(23, 27, 1.25).voice_blocking == 1


@pytest.mark.parametrize(
    ("direction", "light_ms", "trains", "loaded_ms", "saturation", "best_kbps", "best_ms"),
    [("up", 5.9, 40_000, 6.2, 52_000, 408, 5.38), ("down", 4.3, 60_000, 4.7, 72_000, 712, 3.08)],
)
def test_the_fitted_mix_gives_the_papers_figures(
    direction, light_ms, trains, loaded_ms, saturation, best_kbps, best_ms
):
    cell = LteCell(direction)
    assert cell.fitted
    assert cell.sojourn_ms(100) == pytest.approx(light_ms, rel=0.03)
    assert cell.sojourn_ms(trains) == pytest.approx(loaded_ms, rel=0.03)
    assert cell.max_trains() == pytest.approx(saturation, rel=0.03)
    best = LteCell(direction, mix=[(1, best_kbps)])
    assert not best.fitted
    assert round(best.sojourn_ms(100), 2) == best_ms


@pytest.mark.parametrize("trains", [50, 3000, 5500])
def test_the_closed_form_equals_the_papers_recursion(trains):
    """Equations 4 to 13 as printed, with the sums cut off where their terms have vanished."""
    blocks, mix = 6, [(0.5, 408), (0.3, 120), (0.2, 56)]
    arrivals = [share * trains / 15 for share, _ in mix]
    services = [kbps * 700 / 1536 for _, kbps in mix]
    relative, total, lengths = 1.0, 1.0, [0.0] * len(mix)
    for x in range(1, 5000):
        parts = [a * relative / (s * min(x, blocks)) for a, s in zip(arrivals, services, strict=True)]
        relative = sum(parts)
        total += relative
        lengths = [length + x * part for length, part in zip(lengths, parts, strict=True)]
    expected_ms = 1000 * sum(lengths) / total / sum(arrivals)
    assert LteCell(blocks=blocks, mix=mix).sojourn_ms(trains) == pytest.approx(expected_ms)


@pytest.mark.parametrize("blocks", [1, 6, 100, 100_000])
def test_lte_is_stable_up_to_saturation_and_clear_past_it(blocks):
    cell = LteCell(blocks=blocks)
    delays = [cell.sojourn_ms(cell.saturation_trains * (1 - 10**-digits)) for digits in range(1, 12)]
    assert delays == sorted(delays)
    assert delays[-1] < inf == cell.sojourn_ms(cell.saturation_trains)
    assert cell.sojourn_ms(cell.max_trains()) <= 500 < cell.sojourn_ms(cell.max_trains() + 1)


def test_no_transmission_is_shorter_than_a_millisecond():
    assert LteCell(message_bits=8).sojourn_ms(0) == pytest.approx(1)
    assert LteCell().max_trains(limit_ms=2) == 0


def test_delay_budget():
    assert (DelayBudget().worst_ms, DelayBudget().average_ms) == (594, 327)
    assert DelayBudget(monitor_ms=100).average_ms == 342
    # D2.1 prints 446 and 603, but its own terms add up to these.
    assert (DelayBudget(ccu_cycle_ms=64).worst_ms, DelayBudget(ccu_cycle_ms=64).average_ms) == (466, 263)
    assert DelayBudget(monitor_ms=102 + 19).worst_ms == 605


def test_the_budget_lies_within_the_laboratory_figures():
    assert DelayBudget(radio_ms=70).average_ms == pytest.approx(390, rel=0.15)
    assert DelayBudget(radio_ms=750).average_ms == pytest.approx(1100, rel=0.10)


def test_data_volume_and_air_time():
    assert capacity.monthly_volume_bytes() == 6.264e9
    assert capacity.data_call_ms(35) == 120


@pytest.mark.parametrize(
    "ask",
    [
        lambda: capacity.erlang_b(nan, 3),
        lambda: capacity.erlang_b(-1, 3),
        lambda: capacity.erlang_b(1e10, 3),
        lambda: capacity.erlang_c(1, 2.5),
        lambda: capacity.channels_needed(1, 0),
        lambda: capacity.channels_needed(1, 0.1, "d"),
        lambda: capacity.traffic_channels(1, 9),
        lambda: capacity.reuse_sets(20),
        lambda: capacity.resource_blocks(7),
        lambda: LteCell("sideways"),
        lambda: LteCell(mix=[]),
        lambda: LteCell(mix=[(1, 0)]),
        lambda: LteCell().sojourn_ms(-1),
        lambda: DelayBudget(radio_ms=inf),
    ],
)
def test_values_out_of_range_are_refused(ask):
    with pytest.raises(InputError):
        ask()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("erlang --traffic 1.25 --channels 4", {"blocking": pytest.approx(0.029, abs=5e-4)}),
        ("gsmr --carriers 3 --signalling 1 --trains 27", {"channels": 23, "fits": False}),
        ("lte --trains 80000 --direction down", {"sojourn_ms": None, "saturated": True, "mix": "fitted"}),
        ("latency --ccu-cycle-ms 64", {"worst_ms": 466, "average_ms": 263}),
    ],
)
def test_the_commands(arguments, expected):
    answer = json.loads(railemu("capacity", *arguments.split(), "--json").stdout)
    assert {key: answer[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [("erlang", "0.0073"), ("gsmr --trains 27", "GPRS"), ("lte", "Fitted mix"), ("latency", "6.264 GB")],
)
def test_tables_and_plots(arguments, shown, tmp_path, capsys):
    from railemu.tools.cli.capacity import command

    command([*arguments.split(), "--plot", str(tmp_path / "plot.svg")], standalone_mode=False)
    assert shown in capsys.readouterr().out
    assert "<svg" in (tmp_path / "plot.svg").read_text()


def test_a_bad_mix_is_explained():
    result = railemu("capacity", "lte", "--mix", "fast")
    assert (result.returncode, result.stdout) == (2, "")
    assert "KBPS:SHARE" in result.stderr
