"""`railemu test-rbc` as a user runs it."""

import json
import signal
import socket
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from railemu.codecs.errors import InputError
from railemu.emulator.euroradio.keys import KeyStore
from railemu.tools.conformance.active.operator import Order, operator_from
from railemu.tools.conformance.active.rbc.cases import SUITE

from ...support import RAILEMU, railemu
from .rig import flaws, run
from .spoilers import changes, drops

EXAMPLE = Path(__file__).parents[3] / "examples/rbc_cases.py"
SPEED = "--speed=10"


def key_file(path, seed):
    KeyStore.generate([(1327105, 7), (1327105, 8)], lambda size: bytes([seed]) * size).save(path)
    return path


@pytest.fixture(scope="module")
def rbc(tmp_path_factory):
    """Another identity than the default, with keys for two engines, and 5 km/h too fast."""
    keys = key_file(tmp_path_factory.mktemp("keys") / "keys.toml", 2)
    flags = "--listen=tcp://127.0.0.1:0", "--id=1327105", "--set=track.speed_kmh=145", "--keys", keys
    with subprocess.Popen([RAILEMU, "rbc", SPEED, *flags], stdout=subprocess.PIPE, text=True) as process:
        yield process.stdout.readline().split()[-1], keys
        process.terminate()


def test_a_failure_is_in_the_json_the_junit_the_report_and_the_status(rbc, tmp_path):
    url, keys = rbc
    only = "--only", "speeds-*,Contract 4.2", "--only", "3.10.2.1", "--cases", EXAMPLE
    outputs = "--json", "--junit", tmp_path / "junit.xml", "--out", tmp_path / "out"
    done = railemu("test-rbc", url, SPEED, "--keys", keys, *only, *outputs)
    results = {line["case"]: line for line in map(json.loads, done.stdout.splitlines())}
    assert {name: line["result"] for name, line in results.items()} == {
        "speeds-cover-authority": "passed",
        "unconditional-stop-sent": "skipped",
        "stop-outlives-lost-connection": "skipped",
        "speeds-fit-the-line": "failed",
        "first-authority-is-long": "passed",
    }
    failure = results["speeds-fit-the-line"]
    assert failure["clause"] == "SUBSET-026 3.11.3.1.1" and "145 km/h" in failure["text"]
    assert done.returncode == 1 and failure["text"] in done.stderr
    junit = ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert [junit.get(count) for count in ("tests", "failures", "skipped")] == ["5", "1", "2"]
    report = (tmp_path / "out/report.html").read_text()
    assert "V_STATIC" in report and "no certification" in report and "captures/speeds-fit-the-line" in report
    assert "MAC valid" in railemu("inspect", failure["capture"], "--keys", keys).stdout
    assert not list((tmp_path / "out").rglob("*.toml"))


def test_a_closed_port_a_mute_rbc_and_a_wrong_key_end_it_at_the_first_contact(rbc, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        tries = {
            "connection refused": [f"tcp://127.0.0.1:{closed.getsockname()[1]}"],
            "nothing answered AU1": [f"tcp://127.0.0.1:{mute.getsockname()[1]}", "--patience=2"],
            "do both ends hold the same key": [rbc[0], "--keys", key_file(tmp_path / "other.toml", 4)],
        }
        for cause, arguments in tries.items():
            done = railemu("test-rbc", *arguments, SPEED, cwd=tmp_path, timeout=30)
            assert done.returncode == 1 and cause in done.stderr and "0 passed, 1 failed" in done.stdout


def test_an_interrupted_run_ends_its_session_and_has_a_report(rbc, tmp_path):
    command = [RAILEMU, "test-rbc", rbc[0], SPEED, "--keys", rbc[1], "--json", "--out", tmp_path / "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert "interrupted" in process.communicate(timeout=30)[1] and process.returncode == 1
    assert "was not run" in (tmp_path / "out/report.html").read_text()


def test_an_rbc_that_falls_silent_after_its_version_ends_the_run(tmp_path):
    spoiler = drops(where=lambda message: message.nid != 32)()
    outcomes = run(tmp_path, ["version-answers-initiation", "5.4"], spoiler)
    assert flaws(outcomes, ("failed",)).keys() == {"version-answers-initiation"}
    assert len(list(tmp_path.iterdir())) == 1


def test_a_request_that_is_never_answered_is_waited_for_in_two_cases_only(tmp_path):
    outcomes = run(tmp_path, ["5.11"], drops(3, 33)(), passive=False)
    assert [each.result for each in outcomes.values()] == ["failed"] * 2 + ["skipped"] * (len(outcomes) - 2)


def test_with_an_external_interlocking_a_missing_route_is_no_failure(tmp_path):
    outcomes = run(tmp_path, ["start-answered"], drops(3, 33)(), external_interlocking=True)
    assert outcomes["start-answered"].result == "skipped"


def test_a_violation_in_the_capture_fails_a_case_that_is_about_something_else(tmp_path):
    (outcome,) = run(tmp_path, ["start-answered"], changes(3, Q_LINKREACTION=3)()).values()
    assert outcome.result == "failed" and "spare" in outcome.reason


def test_a_case_of_the_users_that_hangs_or_breaks_fails_and_the_next_runs(tmp_path):
    cases = tmp_path / "cases.py"
    cases.write_text(
        "from railemu.tools.conformance.active import rbc_case\n"
        '@rbc_case("Own 1", limit_s=5)\nasync def hangs(bench):\n    "It ends."\n'
        "    await bench.train().wait(99)\n"
        '@rbc_case("Own 2")\nasync def breaks(bench):\n    "It runs."\n    bench.nothing\n'
    )
    outcomes = run(tmp_path, ["Own", "Contract"], files=[cases, EXAMPLE])
    assert flaws(outcomes).keys() == {"hangs", "breaks"} and len(outcomes) == 5
    assert "limit of 5 s" in outcomes["hangs"].reason and "cases.py, line 9" in outcomes["breaks"].reason


@pytest.mark.parametrize(
    ("only", "some", "others"),
    [
        ("3.1", None, None),
        ("3.5.5", "3.5.5.4", "3.5.4.1"),
        ("037", "6.4.2", "6.5.2.3"),
        ("037-2 6.3", "6.3.3.5.1", "6.4.2"),
    ],
)
def test_only_takes_whole_parts_of_a_clause(only, some, others):
    if some is None:
        with pytest.raises(InputError, match="no case has this clause"):
            SUITE.cases([only])
    else:
        numbers = {case.reference[1] for case in SUITE.cases([only])}
        assert some in numbers and others not in numbers


def test_a_signallers_command_gets_the_order_and_its_refusal_is_told():
    program = "import sys; sys.exit(None if sys.argv[1:] == ['text', 'text=a b'] else 'no such order')"
    operator = operator_from("--signaller", f'{sys.executable} -c "{program}"')
    assert operator(Order("text", {"text": "a b"}, "")).result() is None
    assert operator(Order("other", {}, "")).result() == "no such order"
