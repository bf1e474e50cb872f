"""The report's file: from damaged, cut-short and very long records."""

import json
import re
import resource
import shutil
from random import Random

import pytest

from railemu.codecs import etcs
from railemu.codecs.errors import InputError, OperationError
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario
from railemu.tools.report import journeys, log, write_comparison, write_report
from railemu.tools.report.bounded import Distribution
from railemu.tools.report.run import Run
from tests.planning.conftest import SCENARIO, events_of
from tests.support import railemu


@pytest.fixture
def folder(recorded, tmp_path):
    return shutil.copytree(recorded["gsm-r"], tmp_path / "run")


def write_events(folder, events):
    folder.mkdir(exist_ok=True)
    with open(folder / "events.jsonl", "w") as file:
        file.writelines(json.dumps(event) + "\n" for event in events)
    return folder


def test_the_command_prints_the_path_of_what_it_wrote(folder, recorded):
    alone, both = railemu("report", folder), railemu("report", folder, recorded["lte"])
    assert (alone.returncode, alone.stdout) == (0, f"{folder / 'report.html'}\n")
    assert (both.returncode, both.stdout) == (0, f"{folder / 'against-lte.html'}\n")
    assert "run against lte" in (folder / "against-lte.html").read_text()


def test_a_killed_run_has_its_totals_worked_out_from_the_events(folder):
    whole = Run(folder)
    (folder / "summary.json").unlink()
    with open(folder / "events.jsonl", "a") as file:
        file.write('{"t": 101, "node": "tra')
    cut = Run(folder)
    assert all(cut.listed(key) == whole.listed(key) != [] for key in ("trains", "cells", "links"))
    html = write_report(folder).read_text()
    assert "Cut short" in html and "1 damaged line of events.jsonl" in html and ">Passed<" not in html


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_folder_saved_on_windows_gives_the_same_report(folder, encoding):
    before = write_report(folder).read_bytes()
    for file in ("summary.json", "scenario.json", "events.jsonl"):
        (folder / file).write_text((folder / file).read_text(), encoding=encoding, newline="\r\n")
    assert write_report(folder).read_bytes() == before


def test_values_of_any_shape_still_give_a_report(folder, recorded):
    rng = Random(1)
    odd = [None, True, -1, 0, 1e308, 10**400, float("nan"), "", "zz", "\ud800", [], [None], {}, {"a": {}}]

    def spoilt(value, share):
        if rng.random() < share:
            return rng.choice(odd)
        if isinstance(value, dict):
            return {key: spoilt(inner, share) for key, inner in value.items() if rng.random() > share / 2}
        return [spoilt(inner, share) for inner in value] if isinstance(value, list) else value

    events, summary = events_of(folder)[1:], json.loads((folder / "summary.json").read_text())
    for round_number in range(12):
        write_events(folder, (spoilt(event, 0.1) for event in events))
        damaged = spoilt(summary, 0.15) if round_number % 4 else {}
        (folder / "summary.json").write_text(json.dumps(damaged).replace('"format"', '"was"'))
        for path in (write_report(folder), write_comparison([folder, recorded["lte"]])):
            assert "damaged lines of events.jsonl" in path.read_text()


def long_run(seconds, stop_s):
    """Three trains that report every two seconds. One of them is tripped once."""
    for t in range(0, seconds, 2):
        for engine in (1, 2, 3):
            train = {"t": t, "node": f"train-{engine}", "engine": engine}
            speed = 300 if t == stop_s - 100 else 80 + t % 7
            yield {**train, "event": "train.progress", "front_m": 20 * t, "speed_kmh": speed, "track": "main"}
            ack = etcs.Message(146, T_TRAIN=t, NID_ENGINE=engine, T_TRAIN_2=t)
            yield {**train, "event": "etcs.sent", "message": 146, "hex": etcs.encode(ack).hex()}
            if (t, engine) == (stop_s, 2):
                yield {**train, "event": "train.stopped", "cause": "trip", "text": "Tripped.", "at_m": 20 * t}


def test_a_long_run_gives_a_bounded_report_that_keeps_peaks_and_what_led_to_a_stop(tmp_path):
    short, long = (write_events(tmp_path / str(s), long_run(s, s // 2)) for s in (4000, 12_000))
    sizes = [write_report(each).stat().st_size for each in (short, long)]
    assert sizes[1] < 1.15 * sizes[0] < 2_000_000
    run = Run(long)
    times = [row["t"] for row in run.log.as_data()["rows"] if row["engine"] == "2"]
    assert {0, 5980, 5998, 6000, 11_998} <= set(times) and 5000 not in times
    assert (5900, 300) in run.journeys.drawn["1"].curves["speed_kmh"].points
    assert f"{log.MAX_MESSAGES + 20:,} are listed" in (long / "report.html").read_text()


def test_a_train_that_never_moves_is_explained(tmp_path):
    settings = {"duration_s": 60, "network.gsmr.max_calls_per_rbc": 0, "event": [], "expect": []}
    (train,) = run_virtual(build_scenario(SCENARIO, settings), tmp_path).summary["trains"]
    (wait,) = Run(tmp_path).stops.unplanned
    assert (wait.cause, wait.until_s, 60 - wait.t) == (
        "radio",
        None,
        pytest.approx(train["stopped_by_radio_s"]),
    )
    assert wait.clues and wait.clues[0][1] in write_report(tmp_path).read_text()


def test_of_many_trains_those_in_trouble_are_drawn(tmp_path):
    engines = range(journeys.MAX_TRAINS + 20)
    moving = {"t": 1, "node": "train", "event": "train.progress", "front_m": 5}
    write_events(tmp_path, ({**moving, "engine": engine} for engine in engines))
    trains = [{"engine": engine, "stopped_by_radio_s": 9 * (engine == engines[-1])} for engine in engines]
    (tmp_path / "summary.json").write_text(json.dumps({"passed": True, "trains": trains}))
    drawn = Run(tmp_path).journeys.drawn
    assert len(drawn) == journeys.MAX_TRAINS and str(engines[-1]) in drawn
    assert f"60 of {len(engines)} trains are drawn" in write_report(tmp_path).read_text()


def test_quantiles_are_within_two_in_a_thousand():
    rng, samples = Random(2), Distribution()
    values = sorted(rng.lognormvariate(5, 1) for _ in range(10_000))
    for value in values:
        samples.add(value)
    for share, exact in ((0.5, values[4999]), (0.99, values[9899]), (1, values[-1])):
        assert exact <= samples.quantile(share) <= exact * 1.002


def test_the_keys_stay_out(folder):
    keys = re.findall(r'"([0-9a-f]{48})"', (folder / "keys.toml").read_text())
    html = write_report(folder).read_text()
    assert keys and not any(key in html for key in keys)


def test_what_cannot_be_reported_is_explained(folder, tmp_path):
    with pytest.raises(InputError, match="is not a folder"):
        write_report(tmp_path / "absent")
    with pytest.raises(InputError, match="holds no events"):
        write_report(tmp_path)
    with pytest.raises(InputError, match="at most 8"):
        write_comparison([folder] * 9)
    (folder / "summary.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="upgrade"):
        write_report(folder)


def test_only_an_earlier_report_is_overwritten_and_only_by_a_whole_one(folder):
    with pytest.raises(InputError, match="never overwritten"):
        write_report(folder, out=folder / "summary.json")
    before = write_report(folder).read_bytes(), sorted(folder.iterdir())
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before[0]) // 2, limits[1]))
    try:
        with pytest.raises(OperationError, match="too large"):
            write_report(folder)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert ((folder / "report.html").read_bytes(), sorted(folder.iterdir())) == before
