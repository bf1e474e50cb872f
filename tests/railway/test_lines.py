"""Both directions, points and timetables."""

import re

import pytest

from railemu.codecs.errors import InputError
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario, load_scenario
from railemu.tools.report import write_report
from railemu.tools.view.closing import print_closing
from tests.support import railemu

from .rig import built_in, loop, run

LEVELS = ["0", "1", "2", "3"]
DOWN = {"engine": 2, "direction": "falling"}
BRANCH = {"name": "branch", "leaves": {"track": "main", "at_m": 2000}, "length_m": 1500}


@pytest.mark.parametrize("level", LEVELS)
def test_two_trains_cross_at_a_loop_and_keep_to_the_speed_of_its_points(level):
    outcome = run(
        track={"level": level}, tracks=[loop(2000, 2900, points_kmh=40)], others=[DOWN | {"via": ["loop"]}]
    )
    assert outcome.all_finished and outcome.summary["unchecked"] == []
    assert set(outcome.values("train.progress", "track", engine=1)) == {"main"}
    on_points = {"engine": 2, "track": "loop", "rear_track": "main"}
    assert 0 < max(outcome.values("train.progress", "speed_kmh", **on_points)) <= 40
    lies = outcome.values("interlocking.points", "lie", points="loop joins main")
    assert sorted(lies) == ["diverging", "straight"]


def test_trains_too_long_for_the_loop_are_never_sent_towards_each_other():
    long = {"length_m": 290}
    outcome = run(
        tracks=[loop(2000, 2300)], train=long, others=[DOWN | long | {"via": ["loop"]}], duration_s=60
    )
    assert outcome.summary["deadlocks"] == [[1, 2]] and not outcome.all("train.moving")


def test_a_fast_train_overtakes_one_that_waits_in_the_loop():
    stop = {"track": "loop", "at_m": 700, "depart_s": 300}
    outcome = run(tracks=[loop(2000, 2900)], train={"start_m": 1200, "stops": [stop]}, others=[{"engine": 2}])
    assert outcome.all_finished and outcome.trains[2]["finished_s"] < 300 < outcome.trains[1]["finished_s"]


def test_a_train_parked_in_a_siding_frees_the_line():
    outcome = run(
        tracks=[BRANCH | {"length_m": 500}], train={"via": ["branch"], "clears_line": False}, others=[DOWN]
    )
    assert outcome.all_finished and outcome.trains[1]["stops"][-1]["track"] == "branch"


@pytest.mark.parametrize("level", LEVELS)
def test_a_train_turns_back_by_changing_cab(level):
    outcome = run(track={"level": level}, train={"stops": [{"at_m": 2100, "reverse": True}], "stop_m": 400})
    assert outcome.all_finished and not outcome.summary["warnings"]
    assert outcome.values("train.reversed", "at_m") == [pytest.approx(1900, abs=5)]
    last = outcome.all("train.progress")[-1]
    assert (last["front_m"], last["rear_m"]) == pytest.approx((400, 600), abs=5)
    assert len(outcome.sent(157)) == len(outcome.sent(150)) == (2 if level in "23" else 0)


def test_progress_names_the_tracks_of_the_rear_and_the_authority_where_they_differ():
    outcome = run(tracks=[BRANCH], train={"via": ["branch"]})
    before = outcome.all("train.progress", track="main", mode="FS")[-1]
    astride = outcome.all("train.progress", track="branch")[0]
    assert (before["eoa_track"], before["eoa_m"], "rear_track" in before) == ("branch", 1450, False)
    assert (astride["rear_track"], "eoa_track" in astride) == ("main", False)
    assert astride["rear_m"] == pytest.approx(1800 + astride["front_m"], abs=0.2)


def test_trains_enter_one_place_in_turn_and_their_lateness_is_summed_up():
    outcome = run(train={"count": 4, "interval_s": 10, "enters_s": 5}, track={"length_m": 3000})
    entered_s = [train["entered_s"] for train in outcome.trains.values()]
    assert outcome.all_finished and set(outcome.values("train.entered", "at_m")) == {300}
    assert entered_s[0] == pytest.approx(5, abs=1) and entered_s[1] > 25 and entered_s == sorted(entered_s)
    assert outcome.trains[4]["late_s"] == pytest.approx(entered_s[3] - 35, abs=0.2)


def test_a_train_does_not_enter_inside_an_authority():
    outcome = run(others=[{"engine": 2, "start_m": 2500, "enters_s": 20}])
    (entered_s,) = outcome.values("train.entered", "t")
    assert entered_s > min(outcome.values("train.progress", "t", engine=1, rear_m={"min": 2500}))
    assert outcome.all_finished


@pytest.mark.parametrize(("depart_s", "is_late"), [(200, False), (60, True)])
def test_a_train_leaves_a_stop_on_time_or_is_late(depart_s, is_late):
    train = run(train={"stops": [{"at_m": 1500, "depart_s": depart_s}]}).trains[1]
    (departure,) = train["departures"]
    assert departure["t"] - depart_s == pytest.approx(train["late_s"], abs=0.1)
    assert train["late_s"] > 40 if is_late else 0 <= train["late_s"] < 2


@pytest.mark.parametrize(("direction", "on_the_air"), [("rising", (1, 4)), ("falling", (0, 5))])
def test_a_fraction_of_a_gradient_is_rounded_towards_downhill(direction, on_the_air):
    outcome = run(
        track={"gradients": [{"from_m": 0, "permille": 4.5}]},
        train={"direction": direction, "start_m": 2500},
        duration_s=10,
    )
    step = outcome.sent(3)[0].packet(21)["items"][0]
    assert (step["Q_GDIR"], step["G_A"]) == on_the_air


@pytest.mark.parametrize("bearer", ["gsm-r", "lte"])
def test_cells_and_borders_follow_a_falling_train_on_a_line_from_another_kilometre(bearer):
    outcome = run(
        track={"from_m": 120_000, "length_m": 12_000},
        rbc=[{}, {"id": 7, "from_m": 126_000}],
        train={"direction": "falling"},
        network={"bearer": bearer},
    )
    assert outcome.all_finished and outcome.trains[1]["rbcs"] == [7, 16385]
    assert outcome.all("train.progress")[0]["front_m"] == 131_700
    assert outcome.all("radio.handover") and not outcome.all("radio.coverage_lost")


@pytest.mark.parametrize("area", ["on_sight", "shunting"])
def test_a_driver_slows_for_an_area_just_past_the_border_of_level_0(area):
    track = {"level": "0", "levels": [{"from_m": 3000, "level": "2"}], area: [{"from_m": 3100, "to_m": 3400}]}
    outcome = run(track=track)
    assert outcome.all_finished and outcome.top_kmh(3100, 3400) <= 31


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"track": [{}, BRANCH | {"leaves": {"track": "mian", "at_m": 5}}]}, "did you mean main"),
        ({"track": [{}, loop(3000, 20_000)]}, "is not on track 'main'"),
        ({"track": [{}, loop(3000, 2000)]}, "must join 'main' past where it leaves"),
        ({"track": [{"points_kmh": 40}]}, "points_kmh belongs to the track that has leaves"),
        ({"track": [{}, BRANCH], "train": [DOWN | {"via": ["branch"]}]}, "never comes to points"),
        ({"train": [DOWN | {"start_m": 2000, "stop_m": 3000}]}, "set direction, or reverse = true"),
        ({"train": [DOWN | {"direction": "down"}]}, "'rising' or 'falling'"),
    ],
)
def test_an_impossible_line_or_timetable_is_refused_with_the_remedy(tables, words):
    with pytest.raises(InputError, match=words):
        build_scenario(tables)


@pytest.mark.parametrize(
    ("table", "key", "hint"),
    [
        ("train", "directon", r"did you mean direction\?"),
        ("train", "heading", r"did you mean direction\?"),
        ("track", "direction", "it belongs in train"),
        ("rbc", "direction", "it belongs in train"),
        ("train", "reverse", "there is such a key in its table stops"),
        ("train", "speed", r"did you mean max_speed_kmh\?"),
        ("train", "id", r"did you mean engine\?"),
        ("train", "from_m", r"did you mean start_m\?"),
        ("train", "start_km", "write start_m, with the value in metres"),
        ("train", "traction", r"did you mean traction_systems\?"),
        ("train", "colour", "the keys here are"),
        ("track", "points", r"did you mean leaves\?"),
        ("track", "balise_table", r"did you mean balises\?"),
        ("rbc", "track", r"did you mean tracks\?"),
    ],
)
def test_a_wrong_key_gets_a_hint_that_fits(table, key, hint):
    with pytest.raises(InputError, match=f"{key} is not a known key; {hint}"):
        build_scenario({table: [{key: 1}]})


def test_the_crossing_loop_is_run_over_groups_of_two_countries():
    assert {group // 16384 for group in built_in("crossing-loop").values("balise.read", "group")} == {81, 82}


def test_a_copy_of_a_built_in_scenario_finds_its_balise_table(tmp_path):
    (tmp_path / "copy.toml").write_text(railemu("scenarios", "crossing-loop").stdout)
    assert load_scenario(tmp_path / "copy.toml").tracks == load_scenario("crossing-loop").tracks


def test_the_report_and_the_closing_lines_follow_the_line(tmp_path, capsys):
    scenario = load_scenario("crossing-loop", ["duration_s=300"])
    print_closing(run_virtual(scenario, tmp_path / "run").summary, tmp_path, None)
    told = capsys.readouterr().out
    assert "It was up to 100 s late" in told and "Train 3 is held since 3:20.0: it cannot enter" in told
    page = write_report(tmp_path / "run").read_text(encoding="utf-8")
    plan = page.partition('id="track-plan"')[2].partition("</section>")[0]
    assert plan.count("<polyline") == 2 and "Balise group 81/421 at 42080 m, falling" in plan
    assert "RBC 1343489" in plan and "Stop at 45650 m" in plan
    diagram = page.partition('id="time-and-distance"')[2].partition("</section>")[0]
    places_m = [float(at_m) for at_m in re.findall(r"\[[\d.]+,([\d.]+)\]", diagram)]
    assert 41_000 < min(places_m) < max(places_m) < 50_000


@pytest.mark.parametrize(("near", "far"), [("2", "0"), ("NTC", "3"), ("1", "2"), ("2", "1")])
def test_a_train_that_turns_back_astride_a_border_runs_in_the_level_at_its_new_front(near, far):
    outcome = run(
        track={"level": near, "levels": [{"from_m": 2000, "level": far}]},
        train={"stops": [{"at_m": 2100, "reverse": True}], "stop_m": 500},
    )
    assert outcome.all_finished
    assert set(outcome.values("train.progress", "level", leg=1, speed_kmh={"min": 1})) == {near}


def test_a_driver_in_sr_slows_for_an_area_that_the_first_signal_tells_of():
    track = {"level": "1", "on_sight": [{"from_m": 990, "to_m": 1300}]}
    outcome = run(track=track, train={"driver": "reckless"})
    assert outcome.all_finished and outcome.top_kmh(990, 1010) <= 37
