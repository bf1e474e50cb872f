"""Captures of whole runs, against the runs' own events and against tshark's capture of the same traffic."""

import json
import re
import shlex
import signal
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from tests.modem.namespaces import Namespace
from tests.runtime.conftest import read_until, spawn  # noqa: F401
from tests.support import RAILEMU, program, railemu

from .rig import run_program

TWO_BEARERS = """
format = 1
duration_s = 600
speed = 25
track = [{ count = 2, length_m = 1000, block_m = 500 }]
network = { bearer = "gsm-r" }
train = [
    { engine = 1, track = "main-1", stop_m = 400 },
    { engine = 2, track = "main-2", stop_m = 400, bearer = "lte" },
]
"""


def conversations(*arguments):
    """The messages from each party to each other, in order."""
    done = railemu("inspect", "--json", *arguments)
    assert (done.returncode, done.stderr) == (0, "")
    found = defaultdict(list)
    for item in map(json.loads, done.stdout.splitlines()):
        if "message" in item:
            assert (item["mac"], item["warnings"]) == ("valid", [])
            found[item["from"], item["to"]].append((item["hex"], item["version"]))
    return found


def test_a_handover_between_versions_inspects_to_what_the_rbcs_say_they_sent(tmp_path):
    assert railemu("run", "rbc-handover", "--virtual", "--out", tmp_path).returncode == 0
    found = conversations(tmp_path)
    events = [json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()]
    for rbc, neighbour, version in (16385, 16386, "2.1"), (16386, 16385, "1.1"):
        told = defaultdict(list)
        for event in events:
            if event["node"] == f"rbc-{rbc}" and "hex" in event:
                told[event["event"]].append(event["hex"])
        down, up = found[f"RBC {rbc}", "train 4711"], found["train 4711", f"RBC {rbc}"]
        assert [data for data, _ in up] == told["etcs.received"] and len(up) > 10
        assert down[1:] == [(data, version) for data in told["etcs.sent"][1:]]
        assert [data for data, _ in found[f"RBC {rbc}", f"RBC {neighbour}"]] == told["nrbc.sent"]


@pytest.mark.slow
def test_a_loopback_capture_by_tshark_inspects_to_the_same_messages_as_the_runs_own(tmp_path, spawn):  # noqa: F811
    (tmp_path / "two.toml").write_text(TWO_BEARERS)
    inside, seen, run = Namespace(spawn).enter, tmp_path / "lo.pcapng", tmp_path / "run"
    tshark = spawn(*inside, program("tshark"), "-i", "lo", "-w", seen, "-lP", "-Tfields", "-eudp.dstport")
    read_until(tshark.stderr, "Capture started")
    done = subprocess.run([*inside, RAILEMU, "run", tmp_path / "two.toml", "--out", run], capture_output=True)
    assert done.returncode == 0, done.stderr
    # Once tshark shows a last datagram, it has written all that came before.
    last = "from socket import *; socket(type=SOCK_DGRAM).sendto(b'end', ('127.0.0.1', 9))"
    subprocess.run([*inside, sys.executable, "-c", last], check=True)
    assert "9\n" in tshark.stdout
    tshark.send_signal(signal.SIGINT)
    tshark.communicate()
    own = conversations(run)
    assert len(own) == 4 and all(len(messages) > 4 for messages in own.values())
    assert conversations(seen, "--keys", run / "keys.toml") == own
    on_every_leg = conversations(seen, "--keys", run / "keys.toml", "--legs")
    assert all(len(on_every_leg[ends]) > len(own[ends]) for ends in own)


def test_the_commands_of_the_manual_work(command, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/captures.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines():
        if " | " in line:
            continue
        line, _, file = line.partition(" > ")
        name, *arguments = shlex.split(line)
        said = command(*arguments).out if name == "railemu" else run_program(name, *arguments).decode()
        assert said.strip(), line
        if file:
            Path(file).write_text(said, encoding="utf-8")
