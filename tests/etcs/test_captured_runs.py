"""tshark with our dissector, scapy and `railemu inspect` on the captures of whole runs."""

import json
import re
from pathlib import Path

import pytest

from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario, load_scenario
from tests.etcs.traffic import Dissection
from tests.support import railemu

DOCS = Path(__file__).parents[2] / "docs"


def journey(folder, bearer, version="2.1"):
    """One train that is handed from one RBC to the next."""
    tables = {
        "name": "journey",
        "track": [{"name": "main", "length_m": 4000}],
        "rbc": [{"id": 16385}, {"id": 16386, "from_m": 2000, "version": version}],
        "train": [{"engine": 4711, "radios": 2}],
        "network": {"bearer": bearer},
        "event": [{"at_s": 40, "do": "text", "engine": 4711, "text": "Café ahead"}],
    }
    events = run_virtual(build_scenario(tables), folder).events
    return folder / "capture.pcapng", events


def inspected(capture):
    done = railemu("inspect", capture, "--json", "--all", "--legs")
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize(("bearer", "layer", "version"), [("lte", "ale", "2.1"), ("gsm-r", "hdlc", "1.1")])
def test_tshark_agrees_with_inspect_on_every_etcs_field(home, tmp_path, bearer, layer, version):
    capture, events = journey(tmp_path / "run", bearer, version)
    found = Dissection(home, capture, "-Y", "etcs || _ws.malformed || _ws.lua.error || railemu.malformed")
    messages = [item for item in inspected(capture) if "fields" in item]
    assert found.messages() == [list(map(tuple, item["fields"])) for item in messages]
    assert not found.malformed and not found.shown("railemu.spare") and not found.shown("railemu.unknown")
    assert found.layers(layer) and found.shown("etcs.text") == ["Café ahead"]
    assert {3, 24, 136, 201, 221} <= {item["message"] for item in messages}
    assert version in found.shown("etcs.version")
    heard = {event["hex"] for event in events if event["event"] in ("etcs.received", "nrbc.received")}
    assert heard <= {item["hex"] for item in messages}


def test_tshark_agrees_with_inspect_on_distributed_power(home, tmp_path):
    run_virtual(load_scenario("long-train-lte", {"duration_s": 3}), tmp_path / "run")
    capture, expected = tmp_path / "run" / "capture.pcapng", {}
    for item in inspected(capture):
        for name in ("uic", "XConSt", "pipe_mbar", "safety_code", "com_id", "sequence_counter"):
            if name in item["values"]:
                expected.setdefault(name, []).append(str(item["values"][name]))
    found = Dissection(home, capture)
    shown = {name: found.shown(f"rcdps.{name.lower()}") or found.shown(f"trdp.{name}") for name in expected}
    assert shown == expected and len(expected) == 6 and not found.malformed


def test_the_python_examples_of_the_docs_run(tmp_path, monkeypatch, capsys):
    assert railemu("run", "--virtual", "--out", tmp_path / "demo").returncode == 0
    monkeypatch.chdir(tmp_path)
    page = (DOCS / "python.md").read_text(encoding="utf-8")
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, {})
    printed = capsys.readouterr().out
    assert "Packet 65: Temporary speed restriction" in printed and "###[ ETCS ]###" in printed
