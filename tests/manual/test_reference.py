"""The reference is that of the code, and has no gaps."""

import json
import re
from pathlib import Path

import pytest

from railemu.codecs.errors import InputError
from railemu.emulator.euroradio.keys import KeyStore

from ..support import railemu
from . import formats, reference, summary


@pytest.fixture(scope="module")
def text():
    return reference.text()


def test_the_page_is_current(text):
    is_current = reference.PAGE.read_text(encoding="utf-8") == text
    assert is_current, "run make reference"


def test_each_key_flag_and_event_has_a_meaning(text):
    column, empty, seen = None, [], 0
    for line in text.splitlines():
        cells = [cell.strip() for cell in re.split(r"(?<!\\)\|", line)]
        if not line.startswith("|"):
            column = None
        elif "Meaning" in cells:
            column = cells.index("Meaning")
        elif column:
            seen += 1
            empty += [] if cells[column] else [cells[1]]
    assert seen > 1000
    assert empty == [], "give each a docstring or a help text where it is declared"


def test_each_key_of_a_summary_is_described(tmp_path):
    described = {name: set(" ".join(table).split()) for name, table in summary.TABLES.items()}
    seen = set()
    for scenario, seconds in ("long-train-etcs", 20), ("terminus", 100):
        changes = "--set", f"duration_s={seconds}"
        done = railemu("run", scenario, "--virtual", "--json", *changes, cwd=tmp_path)
        top = json.loads(done.stdout)
        for name, keys in described.items():
            for entry in top.get(name, ()) if name else [top]:
                seen.add(name)
                assert entry.keys() <= keys, name
    assert seen == described.keys()


def test_the_keys_of_a_key_file_are_those_that_it_takes(tmp_path):
    file = tmp_path / "keys.toml"
    for text, keys in ("zzz = 1", formats.KEY_FILE), ("[[key]]\nzzz = 1", formats.KEY):
        file.write_text(text)
        with pytest.raises(InputError) as refusal:
            KeyStore.load(file)
        assert str(refusal.value).endswith(", ".join(keys))


def test_the_keys_of_inspect_stand_in_its_source():
    source = "".join(file.read_text() for file in (Path(__file__).parents[2] / "tools").rglob("*.py"))
    keys = re.findall(r"`(\w+)`", " ".join(formats.ITEMS.values()))
    assert [key for key in keys if not re.search(rf'"{key}"|\b{key}[=:]', source)] == []
