"""Every reader refuses past a stated limit, in little memory and time."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.textfile import MAX_DEPTH, parse_toml
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.links.profile import load_profile
from railemu.emulator.scenario.events import parse_command
from railemu.emulator.scenario.loader import build_scenario, load_scenario
from railemu.tools.limits import all_limits, markdown

from .excess import READERS


@pytest.mark.slow
def test_each_reader_names_the_limit_under_a_cap_on_memory_and_time(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "tests.limits.excess", tmp_path],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert done.returncode == 0, done.stdout[-300:] + done.stderr
    results = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(results) == sum(len(files) for _, _, files in READERS.values())
    assert [result for result in results if "the limit of" not in result[2]] == []


@pytest.mark.parametrize(
    "text",
    [
        'a = "{0}"',
        "a = '{0}' # {0}",
        'a = "\\"{0}\\\\"\nb = "{0}"',
        'a = """\n"{0}""\\"""\n{0}""""\nb = "{0}"',
        "a = '''\n'{0}''\n{0}''''\nb = '{0}'",
        '"{0}" = [' + "1.5, " * 40 + "]",
    ],
)
def test_dots_in_texts_and_numbers_are_no_nesting(text):
    text = text.format("a." * 100)
    assert parse_toml(text, "file") == tomllib.loads(text)
    with pytest.raises(InputError, match=f"limit of {MAX_DEPTH} levels"):
        parse_toml(f"{text}\n{'k.' * 2000}k = 1", "file")


@pytest.mark.parametrize("setting", ["duration_s=1e18", "event.0.at_s=1e18", "a." * 40_000 + "a=1"], ids=len)
def test_a_setting_beyond_a_limit_is_refused(setting):
    with pytest.raises(InputError, match="the limit of"):
        build_scenario({"train": [{"engine": 1}], "event": [{"at_s": 1, "do": "emergency-stop"}]}, [setting])


def test_a_command_beyond_the_clock_is_refused():
    with pytest.raises(InputError, match="duration_s is beyond the limit"):
        parse_command({"do": "outage", "duration_s": 1e18})


@pytest.mark.parametrize("read", [load_scenario, KeyStore.load, lambda path: load_profile(str(path))])
def test_a_format_may_stand_in_quotes(read, tmp_path):
    path = tmp_path / "file.toml"
    path.write_text('format = "1"\n' + "[[train]]\nengine = 1" * (read is load_scenario))
    read(path)
    path.write_text('format = "2"')
    with pytest.raises(InputError, match="upgrade"):
        read(path)


def test_the_reference_finds_limits_in_modules_that_nothing_has_imported():
    assert {"file.size", "link.flows", "sweep.runs"} <= {each.name for each in all_limits()}
    rows = list(markdown())
    assert all(row.count("|") == 6 for row in rows)
    assert any(row.startswith("| `file.size` | 16 MiB |") for row in rows)
