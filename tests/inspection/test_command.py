"""`railemu inspect` as a user runs it."""

import json
import subprocess

import pytest

from railemu.emulator.host.carrier import Stack
from tests.euroradio.rig import KEYS
from tests.support import RAILEMU

from .rig import packets, pcap, recording
from .test_layers import cycles


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("run")
    timed = packets(recording(Stack.CIRCUIT), tcp=False) + packets(cycles(), tcp=False, port=50001)
    (path / "capture.pcapng").write_bytes(pcap(sorted(timed, key=lambda each: each[0])))
    KEYS.save(path / "keys.toml")
    return path


def test_the_list_tells_the_story_and_hides_routine(inspect, folder):
    text = " ".join(inspect(folder).out.split())
    assert "train 4711 > RBC 16385 132 MA request" in text and "[answers 155 after 2,000.0 ms]" in text
    assert "messages: 8; MAC valid: 8" in text and "(traction_percent = 40)" in text
    assert (text.count(" RCDPS "), text.count(" TRDP "), text.count(" RR ")) == (2, 2, 0)
    everything = inspect(folder, "--all").out
    assert everything.count(" RCDPS ") == 10 and " RR " in everything


@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        (["--message", "3,au1", "--message", "position report"], ["AU1", "3", "136"]),
        (["--train", "77", "--from", "0:08"], ["RCDPS", "RCDPS"]),
        (["--engine", "4711", "--message", "155,rcdps"], ["155"]),
        (["--rbc", "16385", "--from", "7", "--until", "7.001s"], ["I", "32"]),
        (["--problems", "--to", "10"], ["check"]),  # the dialogue has no message 159
        (["--problems", "--train", "77"], []),
    ],
)
def test_filters(inspect, folder, flags, labels):
    out, err = inspect(folder, "--json", *flags)
    assert [json.loads(line)["label"] for line in out.splitlines()] == labels
    assert ("nothing matches" in err) == (not labels)


def test_the_chart_and_the_fields(inspect, folder):
    lines = inspect(folder, "--chart", "--message", "155,32").out.splitlines()
    assert lines[2].split() == ["train", "4711", "RBC", "16385"]
    assert [line[26:44] for line in lines[3:5]] == ["|----- 155 ----->|", "|<------ 32 -----|"]
    text = " ".join(inspect(folder, "-v", "--message", "136").out.split())
    assert "x224: type DT" in text and "mac: valid" in text and "V_TRAIN 16 80 km/h" in text


def test_a_chart_of_many_trains_keeps_its_width(inspect, tmp_path):
    calls = [each for port in range(10) for each in packets(recording()[5:6], port=port + 1)]
    (tmp_path / "many").write_bytes(pcap(calls))
    lines = inspect(tmp_path / "many", "--chart", "--legs").out.splitlines()
    assert max(line.count("|") for line in lines) == 6 and sum(" 32 " in line for line in lines) == 10


def test_a_pipe_is_decoded_while_it_is_open(folder):
    with subprocess.Popen([RAILEMU, "inspect", "-", "--json"], stdin=-1, stdout=-1, stderr=-1) as process:
        process.stdin.write(pcap(packets(recording()[:5])) + b"cut")
        process.stdin.flush()
        items = [json.loads(process.stdout.readline()) for _ in range(5)]
        assert (items[-1]["message"], items[-1]["mac"]) == (155, "unchecked")
        assert process.communicate() == (b"", b"railemu: the capture is cut short after packet 7\n")
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.pcap"], "No such file"),
        (["keys.toml"], "keys.toml is no pcap or pcapng capture"),
        ([".", "--keys", "capture.pcapng"], "not a text file"),
        ([".", "--message", "movment authority"], "did you mean MOVEMENT_AUTHORITY"),
        ([".", "--from", "soon"], "no time"),
        ([".", "--train", "first"], "takes numbers"),
        ([".", "--etcs-version", "3"], "use one of"),
    ],
)
def test_bad_input_is_named(inspect, folder, monkeypatch, arguments, words):
    monkeypatch.chdir(folder)
    out, err = inspect(*arguments, status=2)
    assert words in err and not out
