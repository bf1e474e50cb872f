"""Profiles, the `[network]` table and the flags, as people get them wrong."""

import re
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railemu.codecs.errors import InputError
from railemu.emulator.scenario.loader import build_scenario
from railemu.emulator.scenario.network import MAX_CELLS
from railemu.emulator.scenario.profile import Profile, built_in_profiles, load_profile
from railemu.hil.shaping.netem import netem_arguments
from railemu.tools.cli.main import main

TCP, UDP = "tcp://127.0.0.1:1", "udp://127.0.0.1:1"


def test_every_figure_of_a_built_in_profile_has_a_source():
    assert {"gsm-r", "gprs", "lte", "ideal"} <= built_in_profiles().keys()
    for name in built_in_profiles():
        profile = load_profile(name)
        assert profile.figures().keys() == profile.sources.keys()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_may_be_saved_as_windows_does(tmp_path, encoding):
    path = tmp_path / "Øresund.toml"
    path.write_bytes('description = "København"\r\ndelay_s = 0.2\r\n'.encode(encoding))
    assert load_profile(str(path)) == Profile(description="København", delay_s=0.2)


def test_an_empty_profile_is_not_taken_for_an_ideal_link(tmp_path):
    (tmp_path / "cut.toml").touch()
    with pytest.raises(InputError, match="is empty"):
        load_profile(str(tmp_path / "cut.toml"))


@given(
    st.dictionaries(
        st.sampled_from(list(Profile.model_fields)),
        st.floats() | st.integers() | st.floats(0, 1) | st.text(max_size=3) | st.lists(st.none(), max_size=1),
        max_size=3,
    )
)
def test_any_figures_give_plain_netem_arguments_or_our_own_error(figures):
    try:
        arguments = netem_arguments(load_profile("lte", figures), "up")
    except InputError:
        return
    assert all(re.fullmatch(r"[a-z]+|-?[0-9.]+(us|bit|%)?", argument) for argument in arguments)


def test_a_profile_in_the_words_of_tc():
    profile = load_profile("gsm-r", {"jitter_s": 0.1, "loss": 0.01})
    expected = "limit 259 delay 350000us 50000us rate 3840bit -42 loss 1.000000%"
    assert " ".join(netem_arguments(profile, "up")) == expected


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"network": {"carrier": 3}}, "carriers"),
        ({"network": {"gsmr": {"setup_ms": 3}}}, "setup_s"),
        ({"network": {"carriers": 1, "signalling_slots": 8}}, "only 8 time slots"),
        ({"network": {"overlap_m": 7000}}, "less than cell_length_m"),
        ({"network": {"cell": [{"name": "a"}, {"name": "a"}]}}, "two cells are named 'a'"),
        ({"network": {"cell": [{"name": "a", "from_m": 5, "to_m": 1}]}}, "must lie before"),
        ({"network": {"cell": [{"name": "a", "tracks": ["mian"]}]}}, "main"),
        ({"network": {"cell": [{"name": "a"}], "double_coverage": True}}, "automatic cells"),
        ({"network": {"cell": [{"name": str(n)} for n in range(MAX_CELLS + 1)]}}, str(MAX_CELLS)),
        ({"network": {"modem": [{"name": "m", "number": "1500"}]}}, "'1500' is taken"),
        ({"network": {"fault": [{"do": "degrade"}]}}, "give one of"),
        ({"network": {"fault": [{"do": "outage", "engine": 2}]}}, "no engine 2"),
        ({"network": {}, "event": [{"at_s": 1, "do": "cell-failure", "cell": "cel-1"}]}, "cell-1"),
        ({"event": [{"at_s": 1, "do": "outage"}]}, "add a [network] table"),
    ],
)
def test_an_impossible_network_is_refused_before_the_start(tables, words):
    with pytest.raises(InputError, match=re.escape(words)):
        build_scenario({"train": [{"engine": 1}], **tables})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (f"link --listen {TCP} --to {TCP}0", "give --profile"),
        (f"link --listen {TCP} --profile lte", "give both"),
        (f"link --listen {TCP} --to {TCP}0 --profile gsmr", "gsm-r"),
        (f"link --listen {TCP} --to {UDP} --profile lte", "must both be"),
        (f"link --listen {TCP} --to {TCP} --profile lte", "feed itself"),
        (f"link --listen {TCP} --to {TCP}0 --profile lte --set loss=5", "loss"),
        (f"link --listen {TCP} --to {TCP}0 --profile lte --set delay_ms=5", "delay_s"),
        ("link --netem --profile lte --speed 2", "cannot be sped up"),
        ("link --netem --profile ideal --set reorder=0.1", "set delay_s"),
        ("link --netem --profile ideal --set jitter_s=5", "jitter_s up to 4"),
        (f"network --listen {UDP}", "a modem's line is TCP"),
        (f"network --rbc 7={UDP}", "no RBC 7; use 16385"),
        (f"network --repeater {TCP}", "takes datagrams"),
    ],
)
def test_a_wrong_flag_names_its_remedy(arguments, words, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["railemu", *arguments.split()])
    with pytest.raises(SystemExit) as ending:
        main()
    assert ending.value.code == 2
    assert words in capsys.readouterr().err
