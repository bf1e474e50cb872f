"""The scheduler and the record, on both clocks."""

import json
import os
import resource
import signal
import subprocess
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from railemu.codecs.errors import InputError, OperationError
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.host import Fix
from railemu.emulator.host.events.train import Finished, InvariantViolated
from railemu.emulator.host.node import Node
from railemu.emulator.runtime.processes import parent as processes
from railemu.emulator.runtime.processes.parent import run_real
from railemu.emulator.runtime.recording.capture import Capture
from railemu.emulator.runtime.recording.record import Observers, RunPlan
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario import events
from railemu.emulator.scenario.loader import build_scenario, load_scenario
from tests.support import program

from .toys import ECHO, TOYS, WALKER, Echo, Poke, Resumed, Walker

both_clocks = pytest.mark.parametrize("clock", ["virtual", "real"])


@pytest.fixture(autouse=True)
def poke_is_a_command(monkeypatch):
    types = {**events.command_types(), "poke": Poke}
    monkeypatch.setattr(events, "command_types", lambda: types)


def run(clock="virtual", out=None, run_plan=TOYS, until=None, **tables):
    """A real run goes on until the event `until`, however slow the machine."""
    seen = []
    scenario = build_scenario({"duration_s": 1000 if until else 20, "speed": 40, **tables})
    options = {
        "run_plan": run_plan,
        "observers": Observers([seen.append]),
        "interrupted": lambda: any(event["event"] == until for event in seen),
    }
    if clock == "real":
        return run_real(scenario, out, **options), seen
    return run_virtual(scenario, out, **options).summary, seen


def named(seen, name):
    return [event for event in seen if event["event"] == name]


def walker_that(action):
    class Odd(Walker):
        def start(self):
            super().start()
            self.host.call_at(3, lambda: action(self.host))

    return RunPlan([ECHO, replace(WALKER, build=Odd)])


def tshark(capture, *arguments):
    checks = [f"-o{layer}.check_checksum:TRUE" for layer in ("ip", "tcp", "udp")]
    command = [program("tshark"), "-r", capture, *checks, "-Tfields", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


def test_commands_come_at_a_time_a_place_and_an_event_once_each():
    poke = {"do": "poke", "name": "train-1"}
    triggers = [
        {"at_s": 2.5},
        {"when": {"train": 1, "at_m": 55}},
        {"when": {"event": "walker.pong", "t": {"min": 7}}, "after_s": 0.25},
    ]
    summary, seen = run(event=[poke | trigger for trigger in triggers])
    assert [event["t"] for event in named(seen, "walker.poked")] == [2.5, 5, 7.25]
    assert summary["passed"] and summary["warnings"] == 0


@both_clocks
def test_a_command_that_nobody_took_or_that_never_came_is_reported(clock):
    orders = [{"do": "poke", "name": "ghost", "at_s": 1}, {"do": "poke", "name": "x", "at_s": 5000}]
    _, seen = run(clock, event=orders, until="command.unclaimed" if clock == "real" else None)
    assert "poke name=ghost" in named(seen, "command.unclaimed")[0]["text"]
    assert clock == "real" or "poke at 5000 s" in named(seen, "command.never_given")[0]["text"]


@pytest.mark.parametrize(
    ("event", "complaint"),
    [
        ({"do": "kill-node", "node": "rbc1", "at_s": 1}, "did you mean rbc-1"),
        ({"do": "poke", "name": "x", "when": {"train": 2, "at_m": 1}}, "there is no train-2"),
    ],
)
def test_an_event_for_a_stranger_is_refused_before_the_start(tmp_path, event, complaint):
    with pytest.raises(InputError, match=complaint):
        run(out=tmp_path / "out", event=[event])
    assert not (tmp_path / "out").exists()


@both_clocks
def test_a_killed_node_restarts_on_its_port_and_the_record_is_in_order(clock):
    orders = [
        {"do": "kill-node", "node": "rbc-1", "when": {"event": "walker.pong"}},
        {"do": "restart-node", "node": "rbc-1", "when": {"event": "walker.lost", "reason": "*refused"}},
        {"do": "poke", "name": "train-1", "when": {"event": "node.restarted"}, "after_s": 8},
    ]
    _, seen = run(clock, event=orders, until="walker.poked")
    first, second = named(seen, "walker.connected")
    assert first["port"] == second["port"]
    assert named(seen, "echo.stopped")[0]["seen"]["train-1"] >= 20
    assert [event["t"] for event in seen] == sorted(event["t"] for event in seen)


@both_clocks
@pytest.mark.parametrize("present", [True, False])
def test_a_restarted_node_learns_its_own_last_place_before_it_starts(clock, present):
    class Resuming(Node):
        def __init__(self, host):
            self.host, self.told = host, []

        def observe(self, fix):
            self.told.append((fix.mover, fix.front_m, fix.present))

        def start(self):
            if self.told:
                self.host.emit(Resumed(told=self.told))
            self.host.move(Fix(self.host.name, 0, "main", 70, 60, 0, present))

    run_plan = RunPlan([ECHO, WALKER, replace(WALKER, name="train-2", build=Resuming)])
    order = {"do": "restart-node", "node": "train-2", "when": {"event": "walker.pong"}}
    _, seen = run(clock, run_plan=run_plan, event=[order], until="walker.resumed")
    assert named(seen, "walker.resumed")[0]["told"] == [("train-2", 70, present)]


@both_clocks
def test_a_run_ends_soon_after_its_last_train(clock):
    run_plan = walker_that(lambda host: host.emit(Finished(engine=1, completed=True, cleared=True)))
    summary, _ = run(clock, run_plan=run_plan, train=[{"engine": 1}], duration_s=5000)
    assert summary["ended"] == "finished" and summary["passed"]
    assert summary["duration_s"] == 8 if clock == "virtual" else summary["duration_s"] >= 8


def test_a_violated_invariant_or_an_unmet_expectation_fails_the_run():
    summary, _ = run(
        run_plan=walker_that(
            lambda host: host.emit(InvariantViolated(invariant="apart", text="Two in a block."))
        )
    )
    assert (summary["passed"], summary["failures"]) == (False, ["Two in a block."])
    checker = SimpleNamespace(feed=lambda event: None, summary=lambda end_s: {"violations": ["Overlap."]})
    assert run(run_plan=replace(TOYS, tallies=[checker]))[0]["failures"] == ["Overlap."]
    summary, _ = run(expect=[{"that": "silence", "event": "walker.ping", "max": 0}])
    assert (summary["passed"], summary["failures"]) == (False, [])


def test_a_seed_repeats_a_virtual_folder_to_the_byte(tmp_path):
    run_plan = replace(TOYS, keys=KeyStore.generate([(1, 1)], bytes))
    for name, seed in ("a", 5), ("b", 5), ("c", 6):
        run(out=tmp_path / name, run_plan=run_plan, seed=seed)
    a, b, c = ({file.name: file.read_bytes() for file in (tmp_path / name).iterdir()} for name in "abc")
    assert a == b and a["events.jsonl"] != c["events.jsonl"]
    assert a.keys() == {"capture.pcapng", "events.jsonl", "keys.toml", "scenario.json", "summary.json"}
    assert (tmp_path / "a/keys.toml").stat().st_mode & 0o077 == 0
    assert load_scenario(tmp_path / "c/scenario.json").seed == 6


def test_a_folder_is_never_overwritten(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="never overwritten"):
        run(out=tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]


def test_tshark_finds_nothing_wrong_with_a_capture(tmp_path):
    bulk = os.urandom(150_001)
    with open(tmp_path / "c.pcapng", "wb") as file:
        capture = Capture(file)
        for host in "127.0.0.1", "::1":
            a, b = (host, 50_001), (host, 50_002)
            for kind, source, destination, data in [
                ("open", a, b, b""),
                ("open", a, b, b""),
                ("data", a, b, b"odd"),
                ("data", b, a, bulk),
                ("close", b, a, b""),
                ("close", b, a, b""),
                ("datagram", a, b, b"\xff\xff\x01"),
            ]:
                capture.add((1.000001, kind, source, destination, data))
    fields = "frame.time_epoch", "_ws.expert.severity", "tcp.payload", "udp.payload"
    rows = [line.split("\t") for line in tshark(tmp_path / "c.pcapng", *(f"-e{field}" for field in fields))]
    assert {row[0] for row in rows} == {"1.000001000"}
    warning = 0x600000
    assert all(int(level) < warning for row in rows for level in row[1].split(",") if level)
    assert bytes.fromhex("".join(row[2] + row[3] for row in rows)) == (b"odd" + bulk + b"\xff\xff\x01") * 2


@pytest.mark.slow
def test_a_full_disk_leaves_whole_records_and_names_the_cause(tmp_path):
    from scapy.utils import RawPcapNgReader

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, limits[1]))
    try:
        summary, seen = run(out=tmp_path, duration_s=5000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not summary["passed"] and "cannot write" in summary["failures"][0]
    assert json.loads((tmp_path / "summary.json").read_text())["failures"]
    kept = [json.loads(line) for line in (tmp_path / "events.jsonl").read_text().splitlines()]
    assert kept[:2000] == seen[:2000] and len(kept) < len(seen)
    with RawPcapNgReader(str(tmp_path / "capture.pcapng")) as packets:
        assert len(list(packets)) > 1000


def test_an_exception_in_virtual_time_comes_through_and_leaves_a_summary(tmp_path):
    with pytest.raises(ZeroDivisionError):
        run(out=tmp_path, run_plan=walker_that(lambda host: 1 / 0))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["passed"], summary["ended"], summary["duration_s"]) == (False, "failed", 3)


def assert_no_process_is_left(seen):
    for pid in named(seen, "run.ready")[0]["processes"].values():
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_a_process_that_dies_ends_the_run_and_is_named(tmp_path):
    run_plan = walker_that(lambda host: os.kill(os.getpid(), signal.SIGKILL))
    summary, seen = run("real", tmp_path, run_plan, duration_s=5000)
    assert summary["failures"] == ["The process trains (train-1) was ended by signal 9."]
    assert json.loads((tmp_path / "summary.json").read_text()) == summary
    assert_no_process_is_left(seen)


def test_a_process_that_hangs_is_killed_at_the_end(monkeypatch):
    monkeypatch.setattr(processes, "STOP_TIMEOUT_S", 0.3)

    class Stubborn(Walker):
        def stop(self):
            time.sleep(1000)

    summary, seen = run("real", run_plan=RunPlan([ECHO, replace(WALKER, build=Stubborn)]), duration_s=1)
    assert "The process trains did not stop when asked, and was killed." in summary["failures"]
    assert_no_process_is_left(seen)


def test_a_machine_that_cannot_keep_up_is_reported():
    summary, seen = run("real", run_plan=walker_that(lambda host: time.sleep(0.2)), until="run.lagging")
    assert "lower --speed" in named(seen, "run.lagging")[0]["text"] and summary["max_lag_s"] >= 1


def test_a_port_that_is_taken_stops_the_start(real):
    url = real.runtime.host("squatter").listen("tcp://127.0.0.1:0", lambda: None).url
    with pytest.raises(OperationError, match="the port is taken"):
        run("real", run_plan=RunPlan([replace(ECHO, build=lambda host: Echo(host, url)), WALKER]))
