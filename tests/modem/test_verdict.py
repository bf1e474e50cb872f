"""The bench's statistics, its blocks and its files."""

import json
from math import comb, inf
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railemu.codecs.errors import InputError
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.hil.bench import confidence
from railemu.hil.bench.blocks import Block, BlockFinder, Echo
from railemu.hil.bench.folder import summarise
from railemu.hil.bench.limits import Limits, built_in_limits, load_limits
from railemu.hil.bench.samples import Measure, Sample
from railemu.hil.bench.verdict import judge

HEADING = '{"format": 1, "kind": "bench", "mode": "circuit"}\n'


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.5), (20, 0.95), (300, 0.01)])
def test_the_binomial_agrees_with_its_definition(trials, chance):
    total = 0.0
    for count in range(trials + 1):
        total += comb(trials, count) * chance**count * (1 - chance) ** (trials - count)
        assert confidence.at_most(count, trials, chance) == pytest.approx(total, abs=1e-10)


def test_bounds_agree_with_the_textbook_figures():
    # Wilks's sample sizes, Clopper-Pearson's two-sided 95 % for 5 of 20, and the median's ranks among 100.
    assert [confidence.trials_needed(chance, 0.95) for chance in (0.05, 0.01)] == [59, 299]
    assert [confidence.percentile(range(count), 0.95, 0.95).high for count in (58, 59, 93)] == [inf, 58, 91]
    assert confidence.ratio(5, 20, 0.975) == pytest.approx((0.25, 0.0866, 0.4910), abs=1e-4)
    assert confidence.percentile(range(1, 101), 0.5, 0.975) == (50, 40, 61)


def test_the_bounds_of_a_percentile_hold_as_often_as_they_claim():
    rng = Random(1)
    found = [confidence.percentile(sorted(rng.random() for _ in range(100)), 0.9, 0.9) for _ in range(400)]
    assert 0.88 < sum(each.low <= 0.9 for each in found) / 400 < 0.98
    assert 0.88 < sum(each.high >= 0.9 for each in found) / 400 < 0.98


def verdict(samples, **limit):
    return judge(samples, Limits.model_validate({"limit": [limit]}), "circuit")["verdict"]


@pytest.mark.parametrize(
    ("good", "bad", "percent", "expected"),
    [
        (0, 0, 95, "too few samples"),
        (58, 0, 95, "too few samples"),
        (59, 0, 95, "pass"),
        (91, 9, 95, "too few samples"),
        (90, 10, 95, "fail"),
        (298, 0, 100, "too few samples"),
        (299, 0, 100, "pass"),
        (9999, 1, 100, "fail"),
    ],
)
def test_a_verdict_needs_enough_samples(good, bad, percent, expected):
    for worse in (Sample(0, Measure.REGISTRATION, 31), Sample(0, Measure.REGISTRATION, failure="denied")):
        samples = [Sample(0, Measure.REGISTRATION, 30)] * good + [worse] * bad
        assert verdict(samples, measure="registration_delay_s", at_most=30, percent=percent) == expected


def test_clean_calls_do_not_outweigh_long_interference():
    clean = [Sample(0, Measure.CALL, 30, clean=True)] * 1000
    limit = {"measure": "interference_s", "at_most": 0.8, "percent": 95}
    assert verdict(clean, **limit) == "pass"
    assert verdict(clean + [Sample(0, Measure.INTERFERENCE, 3, direction="up")] * 3, **limit) == "fail"


def test_short_calls_say_nothing_of_error_free_periods():
    samples = [Sample(0, Measure.CALL, 5, clean=True)] * 1000
    assert verdict(samples, measure="error_free_s", at_least=20, percent=95) == "too few samples"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_limits_are_read_as_windows_saves_them(tmp_path, encoding):
    path = tmp_path / "Grenzwerte für Ü.toml"
    path.write_text("# geprüft\n" + built_in_limits().read_text(), encoding=encoding, newline="\r\n")
    assert load_limits(path) == load_limits(built_in_limits())


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('measure = "setup_delay_s"\nat_mots = 8\npercent = 95', "did you mean at_most"),
        ('measure = "setup_delay_ms"\nat_most = 8\npercent = 95', "setup_delay_s"),
        ('measure = "setup_delay_s"\nat_most = 8\npercent = 0.95', "percent"),
        ('measure = "setup_delay_s"\nat_most = 8', "needs percent"),
        ('measure = "error_free_s"\nat_most = 8\npercent = 95', "takes at_least"),
        ('measure = "setup_error_ratio"\nat_most = 1', "0.01 for one per cent"),
        ('measure = "setup_delay_s"\nat_most = 8,5\npercent = 95', "decimal point"),
    ],
)
def test_a_wrong_limit_is_refused_with_its_fix(tmp_path, lines, words):
    (path := tmp_path / "limits.toml").write_text(f"[[limit]]\n{lines}\n")
    with pytest.raises(InputError, match=f"limits.toml.*{words}"):
        load_limits(path)


def test_a_last_sample_that_was_cut_short_is_left_out(tmp_path):
    line = '{"t": 1, "measure": "setup_delay_s", "value": 4.5}\n'
    (tmp_path / "samples.jsonl").write_text(HEADING + line + line[:30])
    assert [row["samples"] for row in summarise(tmp_path, built_in_limits())["measures"]] == [1]


KEYS = st.sampled_from(["t", "measure", "value", "failure", "direction", "clean", "cut_short", "modem", "x"])
VALUES = st.sampled_from([*Measure, "up", None, True, [], {}]) | st.floats() | st.integers()


@given(st.sampled_from(Measure), st.dictionaries(KEYS, VALUES, max_size=2))
def test_no_sample_breaks_the_summary(tmp_path, measure, changes):
    record = {"t": 0, "measure": measure, "value": 1, **changes}
    (tmp_path / "samples.jsonl").write_text(HEADING + json.dumps(record) + "\n")
    try:
        json.dumps(summarise(tmp_path, built_in_limits()), allow_nan=False)
    except InputError as error:
        assert "line 2" in str(error)


@given(st.integers(0, 2**32 - 1), st.integers(0, 30 * 8 - 1), st.binary(max_size=200))
def test_a_block_is_found_after_any_noise_but_not_with_a_wrong_bit(number, bit, noise):
    block = Block(number, history=2**128 - 1)
    damaged = bytearray(block.encode())
    damaged[bit // 8] ^= 1 << bit % 8
    finder = BlockFinder()
    assert len(damaged) == 30 and finder.feed(b"x" + damaged + b"x" + noise) == []
    assert [found for octet in block.encode() for found in finder.feed(bytes([octet]))] == [block]


def test_the_far_end_returns_only_fresh_blocks():
    class Wire(list):
        send = list.append

    echo, wire = Echo(VirtualRuntime().host("far")), Wire()
    echo.opened(wire)
    echo.received(b"hello" + Block(0).encode() + Block(2).encode())
    echo.received(wire[0])
    assert BlockFinder().feed(b"".join(wire)) == [Block(0, history=0b1), Block(2, history=0b101)]
