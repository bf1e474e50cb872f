"""That each benchmark runs and reports. What it measures is not judged here."""

import json
import os
import resource
import signal
import subprocess
import time
from math import isfinite
from pathlib import Path

import pytest

from railemu.codecs.errors import OperationError
from railemu.tools.benchmark.children import RAILEMU as COMMAND
from railemu.tools.benchmark.children import started
from railemu.tools.benchmark.result import Target
from railemu.tools.cli.benchmark import BENCHMARKS
from tests.support import RAILEMU, railemu


@pytest.mark.slow
def test_every_benchmark_gives_its_figures():
    done = railemu("benchmark", "--quick", "--json", "--release", RAILEMU, timeout=170)
    assert done.returncode == 0, done.stderr
    heading, *results = map(json.loads, done.stdout.splitlines())
    assert heading["machine"]["cores"] == len(os.sched_getaffinity(0))
    assert list(dict.fromkeys(result["benchmark"] for result in results)) == list(BENCHMARKS)
    assert all(isfinite(result["value"]) and result["met"] is None for result in results)
    established = [result["figures"]["established"] for result in results if "lost" in result["measure"]]
    assert established == [150, 520, 200]


def test_a_failed_benchmark_is_named_and_the_others_stand_in_the_table():
    def few_descriptors():
        resource.setrlimit(resource.RLIMIT_NOFILE, (100, 100))

    done = railemu(
        "benchmark", "sessions", "codec", "release", "--quick", "--markdown", preexec_fn=few_descriptors
    )
    assert done.returncode == 1
    assert "sessions: an RBC needs 214 descriptors" in done.stderr
    table = [line.split(" | ") for line in done.stdout.splitlines() if line.startswith("|")]
    assert [(row[0], row[3]) for row in table[2:6]] == [("| codec", "at least 21 times")] * 4
    assert [row[4:] for row in table[6:]] == [["not judged", "not compared: give --release |"]] * 2


def test_a_signal_leaves_no_process():
    with subprocess.Popen(
        [RAILEMU, "benchmark", "link"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        listing = Path(f"/proc/{run.pid}/task/{run.pid}/children")
        while len(children := listing.read_text().split()) < 2:
            assert run.poll() is None
            time.sleep(0.05)
        time.sleep(0.2)
        run.send_signal(signal.SIGTERM)
        assert b"interrupted during link" in run.communicate()[1]
    assert not [pid for pid in children if Path("/proc", pid).exists()]


def test_a_server_that_does_not_start_is_quoted():
    refusal = pytest.raises(OperationError, match=r"repeater ended early: .*write udp://")
    with started(COMMAND, "repeater", "--listen", "tcp://127.0.0.1:0") as child, refusal:
        child.address()


@pytest.mark.parametrize(
    ("side", "verdicts"),
    [("at least", [False, True, True]), ("at most", [True, True, False]), ("under", [True, False, False])],
)
def test_a_target_is_judged_on_its_own_side(side, verdicts):
    assert [Target(side, 2).is_met_by(value) for value in (1, 2, 3)] == verdicts


@pytest.mark.parametrize(("wrong", "words"), [("repeeter", "repeater"), ("--release=/nowhere", "its python")])
def test_a_misspelt_name_is_refused_before_anything_runs(wrong, words):
    done = railemu("benchmark", "codec", wrong)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
