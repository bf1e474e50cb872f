"""Scenario files as people save and mistype them."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railemu.codecs.errors import InputError
from railemu.codecs.textfile import MAX_FILE_BYTES, read_toml
from railemu.emulator.scenario.base import Table
from railemu.emulator.scenario.loader import build_scenario, built_in_scenarios, load_scenario
from railemu.emulator.scenario.validation import validate

TEXT = 'name = "Køge–Næstved"\n\n[[train]]\nengine = 4711\n'  # noqa: RUF001
TWO = {"track": [{"name": "up"}, {"name": "down"}], "train": [{"engine": 7}, {"engine": 0, "track": "down"}]}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "line.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_way_of_saving_reads_alike(saved, encoding, end):
    clean = load_scenario(saved(TEXT))
    assert load_scenario(saved(TEXT.replace("\n", end).encode(encoding))) == clean


def test_accents_typed_on_a_mac_name_the_same_track(saved):
    text = '[[track]]\nname = "Orl\u00e9ans"\n[[train]]\nengine = 1\ntrack = "Orle\u0301ans"\n'
    assert load_scenario(saved(text)).trains[0].track == "Orl\u00e9ans"


def test_a_file_past_the_size_limit_is_refused(saved):
    with pytest.raises(InputError, match="larger than the limit"):
        read_toml(saved(b"#" * (MAX_FILE_BYTES + 1)))


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("seed = 1\nduration_s = 1,5\n", r"line 2: .*decimal point"),
        ("duration_s = 90 s\n", "line 1: .*number alone"),
        ("name = \u201cx\u201d\n", "straight quotes"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ('name = "Køge"\n'.encode() + b'description = "\xe5"', "line 2: a character is not UTF-8"),
        ("# nothing\n", "is empty"),
        ("```toml\nseed = 1\n```", "line 1: .*backticks"),
        (
            '[[event]]\nat_s = 1\ndo = "text"\ntext = "\u0141"',
            "text should be 1 to 255 characters of ISO 8859-1",
        ),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("format = 2\nnovelty = 1", "has format 2.*upgrade"),
        ("duration_min = 3", "write duration_s, with the value in seconds"),
        ("duration = 3", "write duration_s"),
        ('duration_s = "3 min"', "duration_s should be a number, with no unit, not '3 min'"),
        ("duration_s = -1", "duration_s should be greater than 0, not -1"),
        ("[[train]]\nengin = 1", r"train\[0\].engin is not a known key; did you mean engine\?$"),
        ("[[train]]\nengine = 1\nduration_s = 9", "above the first table"),
        ("[[track]]\nspeed = 80", "write speed_kmh"),
        ("[[rbc]]\nt_nvcontact_s = 20", "in its table national"),
        ("[[network]]", "single brackets"),
        ("[[train]]\nengine = 1\nequipped = False", "line 3: .*true or false"),
        ("[[train]]\nengine = 1\nlength_m = 99.5", "length_m should be a whole number, not 99.5"),
        (
            '[[event]]\nat_s = 1\ndo = "speed-restriction"\nfrom_m = 20000\nto_m = 21000\nkmh = 60',
            "before the end of the track",
        ),
        ("[train]\nengine = 1", r"write \[\[name\]\]"),
        ('[[event]]\nat_s = 1\ndo = "kil-node"', r"event\[0\]: .*did you mean kill-node"),
        ('[[event]]\nat = 1\ndo = "kill-node"\nnode = "x"', "write at_s"),
        ('[[event]]\ndo = "kill-node"\nnode = "x"', "give either at_s or when"),
        ('[[event]]\nwhen = {train = 1, at_km = 2}\ndo = "kill-node"\nnode = "x"', "write when = "),
        ('[[expect]]\nthat = "x"\nsummary = "passed"', "takes min, max or equals"),
        ('[[expect]]\nthat = "x"\nevent = "a"\nwhere = {t = {min = "3"}}', "takes the numbers min and max"),
    ],
)
def test_a_slip_is_named_with_its_file_and_fix(saved, content, complaint):
    path = saved(content)
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}.*{complaint}"):
        load_scenario(path)


def test_a_secret_is_never_quoted(saved):
    class Card(Table):
        pin: str

    with pytest.raises(InputError) as wrong_type:
        validate(Card, {"pin": 90210}, "card")
    with pytest.raises(InputError) as wrong_syntax:
        read_toml(saved("kmac = 90210abc"))
    assert "90210" not in f"{wrong_type.value}{wrong_syntax.value}"


def test_a_misspelt_built_in_name_gets_the_nearest():
    name = next(iter(built_in_scenarios()))
    with pytest.raises(InputError, match=f"did you mean {name}"):
        load_scenario(name + "x")


@pytest.mark.parametrize(
    ("path", "starts"),
    [
        ("train.start_m", [900, 900]),
        ("train.*.start_m", [900, 900]),
        ("train.7.start_m", [900, None]),
        ("train.0.start_m", [None, 900]),
        ("train[0].start_m", [900, None]),
        ("train.1.start_m", [None, 900]),
    ],
)
def test_set_finds_entries_by_identity_position_or_all(path, starts):
    scenario = build_scenario(TWO, [f"{path}=900"])
    assert [train.model_dump(exclude_unset=True).get("start_m") for train in scenario.train] == starts


def test_set_reads_toml_values_and_falls_back_on_text():
    scenario = build_scenario(TWO, ["name=2.10", "description=two words", "seed=0x10", "network.bearer=lte"])
    assert (scenario.name, scenario.description, scenario.seed) == ("2.10", "two words", 16)
    assert scenario.network.bearer == "lte"


@pytest.mark.parametrize(
    ("override", "complaint"),
    [
        ("seed", "write KEY=VALUE"),
        ("sead=1", "with --set: sead is not a known key; did you mean seed"),
        ("train.9.start_m=1", "none of the 2 entries is 9; use 7, 0"),
        ("track.sideways.length_m=1", "none of the 2 entries is sideways; use up, down"),
        ("rbc.0.id=1", "no list"),
        ("train.7.engine.x=1", "plain value"),
    ],
)
def test_a_bad_set_is_explained(override, complaint):
    with pytest.raises(InputError, match=complaint):
        build_scenario(TWO, [override])


WORDS = st.sampled_from(
    "train track event expect network when do at_s engine name that where sequence min 0 * [1] format".split()  # noqa: SIM905
)
VALUES = st.recursive(
    st.integers(-2, 9) | st.floats() | st.booleans() | WORDS | st.just("kill-node"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=150)
@given(st.dictionaries(WORDS, VALUES, max_size=2), st.lists(WORDS, min_size=1, max_size=3), VALUES)
def test_only_our_error_comes_out_of_the_loader(data, path, value):
    try:
        assert build_scenario({**TWO, **data}, {".".join(path): value}).format == 1
    except InputError as error:
        assert str(error).startswith(("scenario", "--set"))
