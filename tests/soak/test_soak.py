"""Long runs with random faults (`make soak`). RAILEMU_SOAK_SEED picks other faults."""

import gc
import json
import os
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

from railemu.emulator.runtime.recording.record import Observers
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario
from tests.support import RAILEMU

from .railway import MAIN_TRAINS, railway

SEED = int(os.environ.get("RAILEMU_SOAK_SEED", 1))
HOUR_S = 3600
REAL_S = 20 * 60
SPEED = 6
SAMPLE_INTERVAL_S = 10


class Witness:
    """A soak in which the trains have stopped for good would prove nothing."""

    def __init__(self):
        self.counts = Counter()
        self.moved_at_s = dict.fromkeys(MAIN_TRAINS, 0.0)
        self.longest_halt_s = 0.0

    def feed(self, event):
        self.counts[event["event"]] += 1
        if event["event"] == "train.progress" and event["engine"] in MAIN_TRAINS and event["speed_kmh"] > 0:
            self.moved_at_s[event["engine"]] = event["t"]
        self.longest_halt_s = max(self.longest_halt_s, event["t"] - min(self.moved_at_s.values()))

    def check(self, summary):
        counts = self.counts
        kilometres = sum(train["distance_m"] for train in summary["trains"]) / 1000
        print(
            f"\n{summary['duration_s'] / HOUR_S:.1f} h of scenario, seed {SEED}: {kilometres:,.0f} km, "
            f"{counts['etcs.sent']:,} messages, {counts['command.given']} commands, "
            f"{counts['node.killed']} power cuts, longest halt {self.longest_halt_s:.0f} s"
        )
        assert summary["failures"] == [] and summary["ended"] == "duration"
        assert self.longest_halt_s < HOUR_S / 2, self.moved_at_s


def test_ten_minutes_of_dense_faults():
    """Keeps the soak's railway working between soaks."""
    witness = Witness()
    scenario = build_scenario(railway(600, 25, seed=1))
    witness.check(run_virtual(scenario, keep_events=False, observers=Observers([witness.feed])).summary)
    assert witness.counts["node.killed"] >= 3 and min(witness.moved_at_s.values()) > 300


@pytest.mark.soak
@pytest.mark.timeout(2 * HOUR_S)
def test_24_virtual_hours():
    witness, blocks = Witness(), []

    def sample(event):
        if event["t"] >= len(blocks) * HOUR_S:
            gc.collect()
            blocks.append(sys.getallocatedblocks())

    scenario = build_scenario(railway(24 * HOUR_S, 120, SEED))
    summary = run_virtual(scenario, keep_events=False, observers=Observers([witness.feed, sample])).summary
    print(f"\nallocated blocks, hour by hour: {blocks}")
    witness.check(summary)
    assert max(blocks[4:]) < 1.1 * blocks[4]


def usage(pid):
    """Resident MiB and open descriptors."""
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE") / 2**20, len(os.listdir(f"/proc/{pid}/fd"))


@pytest.mark.soak
@pytest.mark.timeout(2 * REAL_S)
def test_20_real_minutes_on_sockets(tmp_path):
    (tmp_path / "soak.json").write_text(json.dumps(railway(REAL_S * SPEED, 60, SEED)))
    command = [
        RAILEMU,
        "run",
        tmp_path / "soak.json",
        f"--speed={SPEED}",
        "--json",
        "--out",
        tmp_path / "out",
    ]
    record, samples = tmp_path / "out/events.jsonl", []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        try:
            began = time.monotonic()
            time.sleep(REAL_S / 10)
            with record.open() as lines:
                ready = next(json.loads(line) for line in lines if '"run.ready"' in line)
            pids = {"run": run.pid, **ready["processes"]}
            while run.poll() is None and time.monotonic() - began < REAL_S - SAMPLE_INTERVAL_S:
                samples.append({name: usage(pid) for name, pid in pids.items()})
                time.sleep(SAMPLE_INTERVAL_S)
            run.wait()
        finally:
            run.kill()

    # A process is compared with itself by quarters, as faults open and close sockets all the time.
    quarter, growth = len(samples) // 4, {}
    for name in pids:
        (early_mib, early_fds), (late_mib, late_fds) = (
            [max(sample[name][figure] for sample in part) for figure in (0, 1)]
            for part in (samples[:quarter], samples[-quarter:])
        )
        print(f"{name:>12}: {early_mib:.1f} to {late_mib:.1f} MiB, {early_fds} to {late_fds} descriptors")
        growth[name] = late_mib / early_mib, late_fds - early_fds
    witness = Witness()
    with record.open() as lines:
        for line in lines:
            witness.feed(json.loads(line))
    witness.check(json.loads((tmp_path / "out/summary.json").read_text()))
    assert all(memory < 1.1 and descriptors <= 8 for memory, descriptors in growth.values())
    assert not any(Path(f"/proc/{pid}").exists() for pid in pids.values())
