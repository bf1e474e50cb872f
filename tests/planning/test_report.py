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
from railemu.emulator.scenario.loader import build_scenario, load_scenario
from railemu.tools.report import journeys, log, write_comparison, write_report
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


def progress(front_m, speed_kmh):
    known = {"track": "main", "front_m": front_m, "rear_m": front_m - 100, "speed_kmh": speed_kmh}
    return {"event": "train.progress", **known, **dict.fromkeys(("permitted_kmh", "eoa_m", "mode", "level"))}


def carrying(message):
    data = etcs.encode(message)
    return {"message": message.nid, "hex": data.hex(), "octets": len(data), "version": "2.1"}


def long_run(seconds, stop_s):
    """Three trains that report every two seconds. One of them is tripped once."""
    for t in range(0, seconds, 2):
        for engine in (1, 2, 3):
            train = {"t": t, "node": f"train-{engine}", "engine": engine}
            speed = 300 if t == stop_s - 100 else 80 + t % 7
            yield {**train, **progress(20 * t, speed)}
            ack = etcs.Message(146, T_TRAIN=t, NID_ENGINE=engine, T_TRAIN_2=t)
            yield {**train, "event": "etcs.sent", **carrying(ack)}
            if (t, engine) == (stop_s, 2):
                yield {**train, "event": "train.stopped", "cause": "trip", "text": "Tripped.", "at_m": 20 * t}


@pytest.mark.slow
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
    moving = {"t": 1, "node": "train", **progress(5, 10)}
    write_events(tmp_path, ({**moving, "engine": engine} for engine in engines))
    trains = [{"engine": engine, "stopped_by_radio_s": 9 * (engine == engines[-1])} for engine in engines]
    (tmp_path / "summary.json").write_text(json.dumps({"passed": True, "trains": trains}))
    drawn = Run(tmp_path).journeys.drawn
    assert len(drawn) == journeys.MAX_TRAINS and str(engines[-1]) in drawn
    assert f"60 of {len(engines)} trains are drawn" in write_report(tmp_path).read_text()


def built_in(name, folder):
    run_virtual(load_scenario(name, {}), folder, keep_events=False)
    return Run(folder)


def test_a_report_sent_to_two_rbcs_at_once_is_received_by_each(tmp_path):
    rows = built_in("rbc-handover", tmp_path).log.as_data()["rows"]
    reports = [row for row in rows if row["what"].startswith("Message 136")]
    arrivals = [
        each for each in events_of(tmp_path) if (each["event"], each.get("message")) == ("etcs.received", 136)
    ]
    assert sorted(row["who"] for row in reports) == sorted(
        f"train-4711 → {each['node']}" for each in arrivals
    )
    assert not any(row["bad"] for row in rows)


def test_a_message_is_lost_only_if_it_can_arrive_no_more(tmp_path):
    def message(t, kind, stamp):
        node = "train-1" if kind == "sent" else "rbc-1"
        ack = etcs.Message(146, T_TRAIN=stamp, NID_ENGINE=1)
        return {"t": t, "node": node, "event": f"etcs.{kind}", "engine": 1, **carrying(ack)}

    times = [(1, "sent", 1), (1.4, "received", 1), (20, "sent", 2), (98, "sent", 3), (98.5, "sent", 4)]
    write_events(tmp_path, [message(*each) for each in (*times, (99, "received", 4), (99.9, "sent", 5))])
    outcomes = [row["outcome"] for row in Run(tmp_path).log.as_data()["rows"]]
    assert outcomes == ["400 ms", "not received", "not received", "500 ms", "under way at the end"]


@pytest.mark.parametrize(
    ("scenario", "causes"),
    [
        ("rbc-link-cut", ["lost its link to RBC 16386"]),
        ("level-3-integrity", ["Train 1 reports that it may have parted", "Train 1 loses radio coverage"]),
    ],
)
def test_a_stop_names_a_cause_that_lies_at_another_node(scenario, causes, tmp_path):
    stops = [
        " ".join(text for _, text in stop.clues) for stop in built_in(scenario, tmp_path).stops.unplanned
    ]
    assert [[cause for cause in causes if cause in clues] for clues in stops] == [[cause] for cause in causes]


def test_rows_left_out_of_a_table_are_marked_where_they_are_missing(tmp_path):
    warning = {"node": "n", "event": "link.timed_out", "warning": True}
    html = write_report(
        write_events(tmp_path, ({"t": t, "text": f"No. {t}.", **warning} for t in range(900)))
    )
    assert re.search(
        r"No\. 99\.</td></tr>.{0,60}700 rows are left out here.{0,200}No\. 800\.", html.read_text()
    )


def service(folder, name, started, events, speed=1):
    start = {"t": 0, "node": "run", "event": "run.started", "format": 1, "scenario": "s", "seed": 1}
    start |= {"clock": "real", "service": name, "speed": speed, "started": f"2026-03-01T{started}+00:00"}
    return write_events(
        folder / name, [start, *events, {"t": 200, "node": "run", "event": "run.ended", "ended": "stopped"}]
    )


@pytest.mark.slow
def test_services_that_ran_together_are_one_story_and_others_are_compared(tmp_path):
    order = {"engine": 7, **carrying(etcs.Message(16, T_TRAIN=5, NID_EM=1))}
    rbc, train = {"node": "rbc-1", "engine": 7}, {"node": "train-7", "engine": 7}
    ordered = [
        {"t": 88, **rbc, "event": "rbc.emergency_stop", "at_m": None, "text": "The signaller orders a stop."},
        {"t": 88, **rbc, "event": "etcs.sent", **order},
    ]
    obeyed = [
        {"t": 68.25, **train, "event": "etcs.received", **order},
        {
            "t": 90,
            **train,
            "event": "train.stopped",
            "cause": "emergency stop",
            "at_m": 5,
            "text": "It stops.",
        },
    ]
    folders = service(tmp_path, "rbc", "14:30:00", ordered), service(tmp_path, "train", "14:30:20", obeyed)
    done = railemu("report", *folders, "--zone", "Europe/Berlin")
    html = (tmp_path / "rbc/with-train.html").read_text()
    assert re.search(r"15:31:50\.0.*It stops\..*15:31:28\.0.*The signaller orders", html) and "250 ms" in html
    assert railemu("report", tmp_path).stdout == done.stdout
    assert "against-train" in railemu("report", *folders, "--compare").stdout
    assert (
        "against-later"
        in railemu("report", folders[0], service(tmp_path, "later", "15:00:00", obeyed)).stdout
    )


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
