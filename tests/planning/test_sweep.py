"""`railemu sweep`, on this machine's cores and on a real Dask cluster."""

import csv
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from statistics import fmean, stdev

import pytest

from railemu.codecs.errors import InputError, OperationError
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import load_scenario
from railemu.tools.cli.sweep import command
from railemu.tools.sweep import chart, cluster, local, task
from railemu.tools.sweep.estimate import student_t
from railemu.tools.sweep.grid import parse_axis
from railemu.tools.sweep.journal import Journal
from railemu.tools.sweep.measures import take
from railemu.tools.sweep.results import write_csv
from tests.runtime.conftest import eventually
from tests.support import RAILEMU, railemu

SCENARIO = """
name = "small"
duration_s = 12
[network]
bearer = "lte"
[[train]]
engine = 1
"""
KEY = "network.lte.core_delay_s"
GRID = f"{KEY}=0.01,0.1"
DELAY = "links.*.delay_ms.mean"
RESULTS = ("results.json", "results.csv", "runs.csv")


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "small.toml"
    path.write_text(SCENARIO)
    return str(path)


@pytest.fixture(scope="module")
def swept(scenario, tmp_path_factory):
    """An undisturbed local sweep, and what it printed."""
    folder = tmp_path_factory.mktemp("sweep")
    result = railemu("sweep", scenario, "--vary", GRID, "--runs", 3, "--jobs", 2, "--out", folder, "--json")
    assert result.returncode == 0, result.stderr
    return folder, [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture
def sweep_here(scenario, tmp_path, monkeypatch):
    """The command without its worker processes and plot. Gives the runs it made."""
    made = []

    def run_here(tasks, jobs):
        for each in tasks:
            made.append((each.point.label, each.seed))
            yield each, task.perform(each)

    def sweep(source=scenario, **options):
        made.clear()
        command(source, **{"vary": [GRID], "runs": 3, "out": tmp_path / "out", **options})
        return made

    monkeypatch.setattr(local, "run_locally", run_here)
    monkeypatch.setattr(chart, "plot_sweep", lambda *_: None)
    return sweep


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def results(folder):
    return [(folder / name).read_bytes() for name in RESULTS]


def journal(folder):
    """The whole lines written so far, after the heading."""
    path = folder / "runs.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[1:-1]] if path.exists() else []


@pytest.mark.slow
def test_the_figures_are_those_of_single_runs_with_their_confidence_interval(scenario, swept):
    folder, points = swept
    assert [point["settings"] for point in points] == [{KEY: 0.01}, {KEY: 0.1}]
    alone = [run_virtual(load_scenario(scenario, {KEY: 0.1, "seed": seed})).summary for seed in (1, 2, 3)]
    delays = [summary["links"][0]["delay_ms"]["mean"] for summary in alone]
    found = points[1]["measures"][DELAY]
    assert len(set(delays)) > 1
    assert found["mean"] == pytest.approx(fmean(delays))
    assert found["high"] - found["mean"] == pytest.approx(4.3027 * stdev(delays) / 3**0.5, rel=1e-4)
    assert [float(row[DELAY]) for row in rows(folder / "runs.csv") if row[KEY] == "0.1"] == delays
    assert (folder / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_table_rounds_each_mean_to_its_margin(swept, sweep_here, tmp_path, capsys):
    shutil.copytree(swept[0], tmp_path / "out")
    sweep_here(measure=[DELAY])
    found = swept[1][0]["measures"][DELAY]
    mean, margin = re.search(r"([\d.]+) ± ([\d.]+)", capsys.readouterr().out).groups()
    assert float(margin) == float(f"{found['high'] - found['mean']:.2g}")
    assert mean == f"{found['mean']:.{len(margin.partition('.')[2])}f}"


def test_stored_and_printed_results_carry_a_format_number(swept):
    folder, points = swept
    heading = json.loads((folder / "runs.jsonl").read_text().splitlines()[0])
    assert [each["format"] for each in (heading, json.loads(results(folder)[0]), *points)] == [1] * 4


@pytest.mark.parametrize(
    ("freedom", "confidence", "printed"),
    [(1, 0.95, 12.706), (2, 0.9, 2.920), (9, 0.99, 3.250), (29, 0.95, 2.045), (120, 0.95, 1.980)],
)
def test_students_t_agrees_with_the_printed_tables(freedom, confidence, printed):
    assert round(student_t(freedom, confidence), 3) == printed


@pytest.mark.slow
def test_a_sweep_outlives_a_killed_worker_and_resumes_after_ctrl_c(scenario, swept, sweep_here, tmp_path):
    out = tmp_path / "out"
    arguments = [RAILEMU, "sweep", scenario, "--vary", GRID, "--runs", "9999", "--jobs", "1", "--out", out]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            eventually(lambda: journal(out))
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            (worker,) = (pid for pid in children if "spawn_main" in Path(f"/proc/{pid}/cmdline").read_text())
            os.kill(int(worker), signal.SIGKILL)
            eventually(lambda: any("error" in line for line in journal(out)[:-1]))
        finally:
            os.killpg(process.pid, signal.SIGINT)
        told = process.communicate()[1]
    assert process.returncode == 1
    assert "its process died" in told and "the same command goes on" in told and "Traceback" not in told

    before = journal(out)
    (failed,) = ((line["point"], line["seed"]) for line in before if "error" in line)
    kept = {(line["point"], line["seed"]) for line in before} - {failed}
    with open(out / "runs.jsonl", "a") as file:
        file.write('{"point": "torn by a power c')
    made = sweep_here(runs=before[-1]["seed"] + 3)
    assert failed in made and kept and not kept & set(made)
    assert sweep_here() == []
    assert results(out) == results(swept[0])


def test_one_failed_run_loses_no_other(sweep_here, tmp_path, monkeypatch):
    def breaks_once(scenario, **options):
        if (scenario.seed, scenario.network.lte.core_delay_s) == (2, 0.1):
            raise ZeroDivisionError("a bug")
        return run_virtual(scenario, **options)

    monkeypatch.setattr(task, "run_virtual", breaks_once)
    with pytest.raises(OperationError, match="1 of 6 runs failed"):
        sweep_here()
    assert [row["error"] for row in rows(tmp_path / "out/runs.csv")] == [""] * 4 + [
        "ZeroDivisionError: a bug",
        "",
    ]
    assert [row["runs"] for row in rows(tmp_path / "out/results.csv") if row["measure"] == DELAY] == [
        "3",
        "2",
    ]


@pytest.mark.slow
def test_a_dask_cluster_gives_identical_results(scenario, swept, tmp_path):
    from distributed import Client

    dask, address_file = Path(sys.executable).with_name("dask"), tmp_path / "scheduler.json"
    # Dask's own web pages would listen on every interface.
    on_loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    on_loopback += ["--scheduler-file", address_file]
    roles = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    options = {"cwd": tmp_path, "env": {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}}
    started = [subprocess.Popen([dask, *role, *on_loopback], **options) for role in roles]
    try:
        with Client(scheduler_file=str(address_file), timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            command(scenario, vary=[GRID], runs=3, out=tmp_path / "out", scheduler=client.scheduler.address)
            executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert len(executed) == 2 and all(executed.values()) and sum(executed.values()) >= 6
    assert results(tmp_path / "out") == results(swept[0])


def test_a_scheduler_that_does_not_answer_is_named(sweep_here, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf, pytest.raises(OperationError, match="no Dask scheduler answers"):
        deaf.bind(("127.0.0.1", 0))
        sweep_here(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_more_values_and_seeds_add_only_the_missing_runs(swept, sweep_here, tmp_path):
    shutil.copytree(swept[0], tmp_path / "out")
    made = sweep_here(vary=[f"{KEY}=0.1,0.2"], seed=3, runs=2)
    assert made == [(f"{KEY}=0.2", 3), (f"{KEY}=0.1", 4), (f"{KEY}=0.2", 4)]


def test_the_runs_of_another_sweep_are_never_mixed_in_or_overwritten(swept, sweep_here, tmp_path):
    out = shutil.copytree(swept[0], tmp_path / "out")
    edited = tmp_path / "small.toml"
    edited.write_text(SCENARIO.replace("12", "13"))
    with pytest.raises(InputError, match="before the scenario was changed"):
        sweep_here(str(edited))
    with pytest.raises(InputError, match="another sweep"):
        sweep_here(fixed=["train.length_m=100"])
    with pytest.raises(InputError, match="never overwritten"):
        sweep_here(out=tmp_path)
    lines = (out / "runs.jsonl").read_text()
    (out / "runs.jsonl").write_text(lines.replace('"format":1', '"format":2', 1))
    with pytest.raises(InputError, match="its format is 2"):
        sweep_here()
    assert results(out) == results(swept[0])


def test_two_sweeps_never_share_a_folder(tmp_path):
    with closing(Journal(tmp_path, {}, [])), pytest.raises(InputError, match="another sweep is writing"):
        Journal(tmp_path, {}, [])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"vary": ["duration_s"]}, "KEY=A,B,C"),
        ({"vary": ["duration_s=1,,2"]}, "KEY=A,B,C"),
        ({"vary": ["duration_s=5..1"]}, "must rise"),
        ({"vary": ["duration_s=5,-1"]}, "at duration_s=-1"),
        ({"vary": ["duratoin_s=5,6"]}, "duration_s"),
        ({"vary": ["seed=1,2"]}, "--runs"),
        ({"vary": [GRID, GRID]}, "twice"),
        ({"vary": ["duration_s=1..200", "train.length_m=1..200"]}, "too many"),
        ({"runs": 500_001}, "too many"),
        ({"fixed": ['modem.setup=["AT+CPIN=1234"]']}, "must not be stored"),
        ({"measure": ["median:passed"]}, "sum:"),
        ({"confidence": 95}, "0.5 to 0.9999"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(sweep_here, tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        sweep_here(**options)
    assert not (tmp_path / "out").exists()


def test_a_misspelt_measure_costs_no_runs(sweep_here):
    with pytest.raises(InputError, match=r"trains\.\*\.distance_m"):
        sweep_here(runs=1, measure=["trains.*.distanse_m"])
    assert sweep_here(runs=1, measure=["trains.*.distance_m"]) == []


def test_values_ranges_and_lists():
    assert parse_axis("a=1, 0.1..0.3:0.1,4..5,1") == ("a", ["1", "0.1", "0.2", "0.3", "4", "5"])
    assert parse_axis('a=[1,2],"x,y",{b=1,c=2}') == ("a", ["[1,2]", '"x,y"', "{b=1,c=2}"])


def test_measures():
    summary = {"trains": [{"engine": 7, "on": True, "m": 10}, {"engine": 9, "on": False, "m": None}]}
    paths = (
        "trains.*.on",
        "sum:trains.*.on",
        "trains.*.m",
        "trains.9.on",
        "max:trains.*.engine",
        "cells.*.m",
    )
    assert [take(summary, path) for path in paths] == [0.5, 1, 10, 0, 9, None]


def test_text_in_csv_never_becomes_a_formula(sweep_here, tmp_path):
    sweep_here(runs=1, vary=['name="=1+1","@SUM(A1)"'])
    for file in ("runs.csv", "results.csv"):
        assert {row["name"] for row in rows(tmp_path / "out" / file)} == {"'=1+1", "'@SUM(A1)"}
    write_csv(tmp_path / "cells.csv", ["=head"], [["+1"], ["-x"], [" =1"], ["a;=1"], ["a-b"], [-1.5]])
    found = [row["'=head"] for row in rows(tmp_path / "cells.csv")]
    assert found == ["'+1", "'-x", "' =1", "a;'=1", "a-b", "-1.5"]
