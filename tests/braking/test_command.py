"""`railemu curves`."""

import json
from pathlib import Path

import pytest
from pytest import approx

from railemu.codecs.errors import InputError
from railemu.tools.cli.curves import command
from tests.support import railemu, vectors

EXAMPLE = Path(__file__).parents[2] / "examples/curves.jsonl"
PLAIN = {
    "name": "plain",
    "edition": "3.6.0",
    "train": {
        "kind": "gamma",
        "length_m": 100,
        "emergency_mps2": [[0, 1]],
        "service_mps2": [[0, 0.8]],
        "t_brake_emergency_s": 2,
        "t_brake_service_s": 2,
    },
    "national": {"Q_NVINHSMICPERM": True},
    "track": {"line_speed_kmh": 72},
    "target": {"kind": "eoa", "at_m": 5000},
}
LAMBDA = {"kind": "lambda", "length_m": 300, "brake_percent": 100}


def changed(**changes):
    """`table__key=value` changes one key of a table."""
    case = json.loads(json.dumps(PLAIN))
    for path, value in changes.items():
        *table, key = path.split("__")
        (case[table[0]] if table else case)[key] = value
    return case


@pytest.fixture
def run(tmp_path, capsys):
    def run(*cases, text=None, **options):
        path = tmp_path / "cases.jsonl"
        path.write_text("".join(json.dumps(case) + "\n" for case in cases) if text is None else text)
        command(path, **options)
        out = capsys.readouterr().out
        return [json.loads(line) for line in out.splitlines()] if options.get("json") else out

    return run


def test_every_case_of_the_era_tool_comes_out_within_its_tolerance(run):
    cases = vectors("braking.jsonl")
    asked = [
        c | {"curves": {name: [[kmh, 0] for kmh, _ in points] for name, points in c["curves"].items()}}
        for c in cases
    ]
    assert len(cases) >= 22
    for case, answer in zip(cases, run(*asked, json=True), strict=True):
        near = {
            name: [[kmh, approx(metres, abs=case["tolerance_m"])] for kmh, metres in points]
            for name, points in case["curves"].items()
        }
        assert answer == case | {"curves": near}


def test_the_guidance_curve_agrees_with_a_port_of_the_era_tool(run):
    """The default gamma train of tool 5.1, as christiank-gif/ertms-b4r1-rag computes it."""
    emergency = [[0, 0.81], [40, 0.72], [80, 0.66], [100, 0.64], [155, 0.44], [180, 0.48]]
    train = {
        "kind": "gamma",
        "length_m": 400,
        "rotating_mass_percent": 10,
        "traction_cut_off_s": 2,
        "emergency_mps2": emergency,
        "service_mps2": [[0, 0.81], [40, 0.72], [80, 0.66], [100, 0.65], [155, 0.45]],
        "normal_service_mps2": [[0, 0.3], [150, 0.35]],
        "kdry": [[0, 0.75]],
        "kwet": [[0, 0.95]],
        "t_brake_emergency_s": 2.5,
        "t_brake_service_s": 4.8,
        "t_brake_emergency_react_s": 1,
        "t_brake_service_react_s": 1.2,
    }
    theirs = {"ebi": 2016.91, "sbi": 2230.24, "warning": 2319.13, "permitted": 2769.53, "indication": 3169.53}
    case = {
        "train": train,
        "national": {"Q_NVGUIPERM": True},
        "track": {"line_speed_kmh": 160, "gradients": [[0, 0], [2000, -5], [4000, 10]]},
        "target": {"kind": "speed", "at_m": 6000, "speed_kmh": 40},
        "curves": {name: [160] for name in theirs},
    }
    (answer,) = run(case, json=True)
    assert {name: points[0][1] for name, points in answer["curves"].items()} == approx(theirs, abs=5.2)


@pytest.mark.parametrize(
    ("edition", "metres"), [("3.3.0", 470), ("3.4.0", 470), ("3.6.0", 550), ("4.0.0", 550)]
)
def test_the_indication_follows_the_edition(run, edition, metres):
    (answer,) = run(changed(edition=edition, curves={"indication": [72]}), json=True)
    assert answer["curves"] == {"indication": [[72, metres]]}


def test_a_case_without_speeds_gets_all_curves_up_to_the_line_speed(run):
    (answer,) = run(PLAIN, json=True)
    assert [kmh for kmh, _ in answer["curves"]["ebi"]] == [10, 20, 30, 40, 50, 60, 70, 72]
    assert {name: points[-1][1] for name, points in answer["curves"].items()} == {
        "ebd": 200, "sbd": 250, "ebi": 240, "sbi": 290, "warning": 330, "permitted": 370, "indication": 550
    }  # fmt: skip
    assert run(answer, json=True) == [answer]


def test_a_curve_is_null_where_it_does_not_exist(run):
    target = {"kind": "speed", "at_m": 5000, "speed_kmh": 40}
    (answer,) = run(changed(target=target, curves={"ebi": [45, 47.5], "ebd": [30], "sbd": [60]}), json=True)
    assert answer["curves"] == {"ebi": [[45, None], [47.5, 26.39]], "ebd": [[30, None]], "sbd": [[60, None]]}


def test_a_fall_too_steep_for_the_brake_is_named(run):
    fall, endless = (changed(track__gradients=[[m, -120]], curves={"ebd": [72]}) for m in (4000, 0))
    before, nowhere = run(fall, endless, json=True)
    assert (before["curves"]["ebd"], nowhere["curves"]["ebd"]) == ([[72, 1200]], [[72, None]])
    assert "emergency brake cannot slow the train at every speed from 4,000 m on" in before["warnings"][0]


@pytest.mark.parametrize("release", [36, "national"])
def test_the_release_speed_and_the_start_of_its_monitoring(run, release):
    (answer,) = run(changed(target__release_kmh=release, national__V_NVREL=36), json=True)
    assert answer["release"] == {"speed_kmh": 36, "monitored_from_m": 90}


def test_the_table_says_how_far_the_distances_in_the_file_are_off(run):
    out = run(changed(curves={"ebi": [[72, 243]]}, tolerance_m=2))
    assert "differ by up to 3.00 m (ebi at 72 km/h), OUTSIDE its tolerance of 2 m" in out
    assert out.split()[-8:] == ["72", "550.0", "370.0", "330.0", "290.0", "240.0", "250.0", "200.0"]


def test_cases_are_chosen_by_name(run):
    cases = [changed(name=name) for name in ("up-1", "up-2", "down", "flat")]
    assert [a["name"] for a in run(*cases, case=["up-*", "flat"], json=True)] == ["up-1", "up-2", "flat"]
    with pytest.raises(InputError, match=r"no case is named donw; did you mean down\?"):
        run(*cases, case=["donw"])


@pytest.mark.parametrize(
    "written", [json.dumps([PLAIN, PLAIN], indent=2), f"\ufeff# two\r\n{json.dumps(PLAIN)}\r\n\r\n" * 2]
)
def test_the_file_may_be_a_list_or_have_comments(run, written):
    assert run(text=written, json=True) == run(PLAIN, PLAIN, json=True)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"train__length_m": -1}, "train.length_m should be"),
        ({"train__length_m": True}, "train.length_m: should be a number"),
        ({"train__lenght_m": 1}, "train.lenght_m is not a known key; did you mean length_m?"),
        ({"train__emergency_mps2": 1.1}, "train.emergency_mps2: should be a list of pairs"),
        ({"train__emergency_mps2": [[10, 1]]}, "train.emergency_mps2: the first step should start at 0"),
        ({"train__service_mps2": None}, "train: a gamma train needs service_mps2"),
        ({"train__brake_percent": 100}, "train: a gamma train has no brake_percent"),
        ({"train__t_brake_service_react_s": 3}, "train: t_brake_service_react_s is a part of"),
        ({"train": LAMBDA | {"brake_percent": 20}}, "train.brake_percent: the conversion model holds only"),
        ({"train": LAMBDA, "track__line_speed_kmh": 250}, "track.line_speed_kmh: the conversion model"),
        (
            {"track__gradients": [[500, 1], [100, 2]]},
            "track.gradients: the steps should start in rising order",
        ),
        ({"track__reduced_adhesion_m": [[500, 100]]}, "track.reduced_adhesion_m: the stretch from 500 m"),
        ({"national__A_NVMAXREDADH": [20, 14, 14]}, "national.A_NVMAXREDADH[0] should be"),
        ({"national__kv_int_b": [[0, 1]]}, "national: kv_int_b needs A_NVP12"),
        ({"target__svl_m": 200}, "target: svl_m is a place on the track"),
        (
            {"target__release_kmh": "on_board"},
            "target: a release speed calculated on board needs last_balise_m",
        ),
        ({"target__kind": "speed", "target__speed_kmh": 80}, "target.speed_kmh should be below the 72 km/h"),
        ({"edition": "2.3.0"}, "edition should be '3.3.0'"),
        ({"curves": {"eib": [10]}}, "curves.eib should be"),
        ({"tolerence_m": 1}, "tolerence_m is not a known key; did you mean tolerance_m?"),
    ],
)
def test_a_bad_case_is_named_by_file_line_and_key(run, changes, complaint):
    with pytest.raises(InputError) as error:
        run(PLAIN, changed(**changes))
    assert f"cases.jsonl, line 2: {complaint}" in str(error.value)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        (json.dumps(PLAIN)[:-1], "line 2: the case is cut short"),
        ("{'name': 1}", "line 2, column 2: not valid JSON"),
        ('{"name": 1, "name": 2}', "line 2: name is given twice"),
        (json.dumps(changed(target__at_m=float("nan"))), "line 2: target.at_m should be"),
        (json.dumps(changed(note=float("inf"))), "line 2: note holds NaN or Infinity"),
        ('{"name": 1,}', "line 2, column 1.: not valid JSON .*comma"),
        ("12", "line 2: a case should be a JSON object"),
    ],
)
def test_a_line_that_is_no_case_is_named(run, line, complaint):
    with pytest.raises(InputError, match=complaint):
        run(text=f"{json.dumps(PLAIN)}\n{line}\n{json.dumps(PLAIN)}\n")


def test_bad_input_exits_with_2_and_prints_no_result(tmp_path):
    (tmp_path / "bad.jsonl").write_text(json.dumps(PLAIN) + "\n{}\n")
    done = railemu("curves", tmp_path / "bad.jsonl", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert "bad.jsonl, line 2: train is missing" in done.stderr


def test_the_example_is_printed_and_drawn(tmp_path):
    done = railemu("curves", EXAMPLE, "--plot", tmp_path / "curves.svg")
    assert (done.returncode, done.stderr) == (0, "")
    drawing = (tmp_path / "curves.svg").read_text()
    for name in ("regional", "freight", "intercity-in-autumn"):
        assert f"{name}: " in done.stdout
        assert name in drawing
