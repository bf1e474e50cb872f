"""`run`, `scenarios` and the services, as a user meets them."""

import json
import os
import pty
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from random import Random

import pytest

from railemu.emulator.host import Fix
from railemu.emulator.runtime.real.field import receive_fixes, send_fixes
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.runtime.urls import parse_url
from railemu.emulator.scenario.loader import build_scenario, built_in_scenarios
from railemu.tools.testing import Lab
from railemu.tools.view.closing import print_closing
from railemu.tools.view.output import MAX_WAITING_WRITES, Output
from railemu.tools.view.screen import Screen
from railemu.tools.view.words import event_line
from tests.support import RAILEMU, railemu

from .conftest import eventually, read_until

ONE_TRAIN = "duration_s = 9000\n[[track]]\nlength_m = 90000\n[[train]]\nengine = 4711\n"


@pytest.fixture
def line(tmp_path):
    (tmp_path / "line.toml").write_text(ONE_TRAIN)
    return tmp_path / "line.toml"


@pytest.fixture
def running(spawn, line, tmp_path):
    """A run in a process group of its own, as a shell starts it, once its train has an authority."""
    run = spawn(RAILEMU, "run", line, "--speed=10", "--out", tmp_path / "out", process_group=0)
    record = tmp_path / "out/events.jsonl"
    eventually(lambda: record.exists() and '"message":3,' in record.read_text())
    ready = next(json.loads(each) for each in record.read_text().splitlines() if "run.ready" in each)
    return run, list(ready["processes"].values())


def is_alive(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def test_a_failed_expectation_is_shown_and_sets_the_status(line, tmp_path):
    wish = 'expect=[{that = "It flies", summary = "trains.*.distance_m", min = 1e6}]'
    done = railemu("run", line, "--virtual", "--set", "duration_s=30", "--set", wish, cwd=tmp_path)
    assert done.returncode == 1 and done.stderr == "railemu: line failed: It flies\n"
    assert "FAILED  It flies (trains.*.distance_m is" in done.stdout and "\x1b" not in done.stdout
    (folder,) = (tmp_path / "runs").iterdir()
    assert folder.name.startswith("line-") and (folder / "report.html").exists()


def test_bad_input_makes_no_folder(line, tmp_path):
    done = railemu("run", line, "--set", "train.lenght_m=4", cwd=tmp_path)
    assert done.returncode == 2 and "did you mean length_m" in done.stderr
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("setting", "complaint", "recorded"),
    [("ulimit -n 16", "raise ulimit -n", False), ("exec >/dev/full", "No space left on device", True)],
)
def test_a_starved_run_names_the_cause_in_one_line(line, tmp_path, setting, complaint, recorded):
    script = f'{setting}; exec "$0" run "$1" --speed=50 --set=duration_s=5 --out=out'
    done = subprocess.run(["sh", "-c", script, RAILEMU, line], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and complaint in done.stderr and done.stderr.count("\n") == 1
    assert (tmp_path / "out/summary.json").exists() == recorded


def test_scenarios_lists_and_prints():
    listed = [json.loads(each) for each in railemu("scenarios", "--json").stdout.splitlines()]
    assert [each["name"] for each in listed] == list(built_in_scenarios())
    assert railemu("scenarios", "demo").stdout == built_in_scenarios()["demo"].read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_a_whole_folder_and_no_process(running, tmp_path, number):
    run, children = running
    os.killpg(run.pid, number)
    assert "interrupted" in run.communicate()[1] and run.returncode == 1
    assert len(children) >= 2 and not any(map(is_alive, children))
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["ended"] == "interrupted" and summary["trains"][0]["connected"]
    assert (tmp_path / "out/report.html").exists()


def test_a_killed_run_leaves_a_readable_record_and_no_process(running, tmp_path):
    run, children = running
    run.kill()
    eventually(lambda: not any(map(is_alive, children)))
    seen = railemu("inspect", tmp_path / "out/capture.pcapng", "--keys", tmp_path / "out/keys.toml", "--json")
    assert any(json.loads(each).get("mac") == "valid" for each in seen.stdout.splitlines())
    assert railemu("report", tmp_path / "out").returncode == 0


def test_a_terminal_gets_the_live_view_and_its_cursor_back(spawn, line, tmp_path):
    ours, theirs = pty.openpty()
    terminal = {**os.environ, "TERM": "xterm", "COLUMNS": "100", "LINES": "40"}
    options = "--virtual", "--set=duration_s=60", "--out", tmp_path / "out"
    spawn(RAILEMU, "run", line, *options, stdout=theirs, env=terminal)
    os.close(theirs)
    shown = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as screen:
        while more := screen.read(4096):
            shown += more
    hide, restore = shown.index(b"\x1b[?25l"), shown.rindex(b"\x1b[?25h")
    assert b"km/h" in shown[hide:restore] and b"line passed" in shown[restore:]


def test_a_service_whose_port_is_taken_says_so_and_leaves_no_folder(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        url = f"tcp://127.0.0.1:{squatter.getsockname()[1]}"
        done = railemu("rbc", "--listen", url, "--out", tmp_path / "out")
    assert done.returncode == 1 and done.stderr.startswith(
        f"railemu: cannot listen on {url}: the port is taken"
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("words", ["rn", "run --vritual", "load", "capacity lte --direction sideways"])
def test_a_slip_on_the_command_line_takes_two_lines(words):
    done = railemu(*words.split())
    complaint, remedy = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint.startswith("railemu: ") and "--help" in remedy


def test_a_train_that_gave_up_is_not_said_to_have_finished(line, tmp_path):
    done = railemu("run", line, "--virtual", '--set=train.versions=["1.0"]', "--out", tmp_path / "out")
    assert "finished or given up" in done.stdout


def test_a_lone_rbc_tells_who_calls(spawn):
    rbc = spawn(RAILEMU, "rbc", "--listen=tcp://127.0.0.1:0", "--speed=20")
    url = read_until(rbc.stdout, "ready").split()[-1]
    spawn(RAILEMU, "train", "--rbc", url, "--speed=20")
    assert "system version 2.1" in read_until(rbc.stdout, "Train 4711 has a session")
    assert "terminated" in read_until(rbc.stdout, "The session with train 4711")


@pytest.mark.slow
def test_a_train_finds_its_rbc_again_after_a_real_kill(spawn, line, tmp_path):
    rbc = spawn(RAILEMU, "rbc", line, "--listen=tcp://127.0.0.1:0", "--speed=10", "--json")
    (url,) = json.loads(read_until(rbc.stdout, "service.ready"))["addresses"].values()
    train = spawn(RAILEMU, "train", line, "--rbc", url, "--speed=10", "--json", "--out", tmp_path / "out")
    read_until(train.stdout, '"message":3,')
    rbc.kill()
    read_until(train.stdout, "euroradio.disconnected")
    spawn(RAILEMU, "rbc", line, "--listen", url, "--speed=10")
    read_until(train.stdout, "euroradio.connected")
    train.terminate()
    assert train.communicate()[1] == "" and train.returncode == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["ended"] == "stopped"


@pytest.mark.parametrize("node", ["rbc-16385", "train-4711", "network"])
def test_trains_stay_safe_when_a_node_is_killed_and_restarted(node):
    tables = {
        "duration_s": 400,
        "network": {"bearer": "lte"},
        "track": [{"length_m": 30_000}],
        "train": [{"engine": 4711, "start_m": 2500}, {"engine": 4712}],
        "event": [
            {"do": "kill-node", "node": node, "at_s": 50},
            {"do": "restart-node", "node": node, "at_s": 200},
        ],
        "expect": [
            {"that": "the cause is named", "event": "node.killed", "where": {"node": node}},
            {"that": "both run again", "event": "etcs.received", "where": {"message": 3}, "from_s": 200}
            | {"distinct": "engine", "equals": 2},
        ],
    }
    summary = run_virtual(build_scenario(tables), keep_events=False).summary
    assert summary["failures"] == [] and summary["passed"], summary["expectations"]


def test_a_train_with_one_radio_gets_past_an_rbc_that_restarts_before_the_border():
    contact = {"t_nvcontact_s": 40, "m_nvcontact": "service-brake"}
    tables = {
        "track": [{"length_m": 7000}],
        "rbc": [{"id": 1, "authority_m": 3000, "national": contact}, {"id": 2, "from_m": 4000}],
        "train": [{"engine": 1, "start_m": 1300}],
        "event": [
            {"do": "restart-node", "node": "rbc-1", "when": {"event": "handover.started"}, "after_s": 5}
        ],
    }
    summary = run_virtual(build_scenario(tables), keep_events=False).summary
    assert summary["passed"] and summary["trains"][0]["finished"]


def test_an_rbc_serves_a_train_beside_silent_and_babbling_callers():
    with Lab(speed=10) as lab, ExitStack() as callers:
        rbc = lab.rbc()
        address = parse_url(rbc.url).address
        for opening in [b"", b"\x00", b"\x03\xff\x00"] * 30:
            callers.enter_context(socket.create_connection(address)).sendall(opening)
        train, noise = lab.train(rbc.url), Random(1)

        def babble():
            with suppress(OSError), socket.create_connection(address) as babbler:
                babbler.sendall(noise.randbytes(100_000))
            return train.state["speed_kmh"] > 20

        lab.wait_until(babble, timeout_s=600)
        assert rbc.state["sessions"] == 1
        lab.expect_no("radio.lost", within_s=0)


def test_positions_cross_between_services_and_junk_does_not(real):
    seen = []
    (url,) = receive_fixes(real.runtime, ["udp://127.0.0.1:0"])
    real.runtime.on_fix.append(seen.append)
    good = {"format": 1, "mover": "x", "track": "main", "front_m": 9, "rear_m": 1, "speed_mps": 0}
    junk = [
        good | {"front_m": float("nan")},
        good | {"rear_m": 10},
        good | {"format": 2},
        good | {"mover": 3},
        [],
    ]
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in b"\xff", *(json.dumps(each).encode() for each in [*junk, good]):
            sender.sendto(datagram, parse_url(url).address)
    real.until(lambda: seen)
    assert [(fix.mover, fix.front_m, fix.present) for fix in seen] == [("x", 9, True)]
    assert [event["event"] for event in real.events] == ["field.rejected"]

    far = type(real)()
    send_fixes(far.runtime, far.runtime.host("train"), [url])
    far.runtime.spread(Fix("train-1", 1e6, "main", 500, 300, 2, present=False))
    far.close()
    real.until(lambda: len(seen) == 2)
    assert seen[1] == Fix("train-1", seen[1].t, "main", 500, 300, 2, present=False) and seen[1].t < 1e6


def test_unread_output_never_blocks(monkeypatch, capsys):
    unread, written = os.pipe()
    with open(written, "w") as stdout:
        monkeypatch.setattr(sys, "stdout", stdout)
        output = Output()
        for _ in range(5 * MAX_WAITING_WRITES):
            output.write("a line that nobody reads\n")
        os.close(unread)
        output.close()
    assert "lines were dropped" in capsys.readouterr().err


def test_a_warning_that_repeats_is_told_twice_a_minute(capfd):
    screen = Screen("train")
    for t in range(61):
        screen.event({"t": t, "node": "train-1", "event": "x", "text": "No answer.", "warning": True})
    screen.close()
    assert [each.split()[0] for each in capfd.readouterr().out.splitlines()] == ["0:00.0", "0:30.0", "1:00.0"]


@pytest.mark.parametrize("trains", [1, 8])
def test_the_closing_words_say_why_trains_stood(tmp_path, capsys, trains):
    tables = {
        "duration_s": 80,
        "track": [{"count": trains}],
        "rbc": [{"national": {"t_nvcontact_s": 12, "m_nvcontact": "trip"}}],
        "train": [{"engine": 1, "count": trains, "max_speed_kmh": 40}],
        "event": [{"do": "kill-node", "node": "rbc-16385", "at_s": 20}],
    }
    print_closing(run_virtual(build_scenario(tables)).summary, tmp_path, None)
    shown = capsys.readouterr().out
    assert re.search(r"Train \d ran 0\.\d km under RBC 16385, and had not finished\. Radio held it up", shown)
    assert re.search(r"stood \d+ s at \d+ m: .*T_NVCONTACT", shown)
    assert ("8 had a radio session, 0 finished, 8 were stopped by radio" in shown) == (trains == 8)


def test_text_from_the_wire_cannot_steer_the_terminal():
    shown = event_line(
        {"t": 61.25, "node": "rbc-1", "event": "x", "text": "a\x1b[2J\nb\x9b", "warning": True}
    )
    assert shown == " 1:01.2 ! rbc-1       a\ufffd[2J\ufffdb\ufffd"
