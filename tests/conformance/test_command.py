import json
from xml.etree import ElementTree

import pytest

from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import load_scenario
from railemu.tools.conformance.junit import JunitCase, write_junit
from railemu.tools.conformance.recordings import separate_recordings
from tests.support import railemu

from .talk import ENGINE, GROUP, RBC, Talk
from .wire import KEYS, pcap


@pytest.fixture
def faulty():
    talk = Talk()
    talk.run()
    talk.rbc(24, NID_LRBG=GROUP + 5)
    talk.rbc(24, bad_mac=True)
    talk.close()
    return talk.tap.packets


def written(path, packets):
    path.write_bytes(pcap(packets))
    return path


def test_a_violation_names_side_clause_frame_and_message_and_fails_its_junit_case(faulty, tmp_path):
    result = railemu("check", written(tmp_path / "a.pcap", faulty), "--json", "--junit", tmp_path / "a.xml")
    findings = [json.loads(line) for line in result.stdout.splitlines()]
    assert result.returncode == 1
    assert [each for each in findings if each["severity"] == "violation"] == [
        {
            "severity": "violation",
            "side": "rbc",
            "rule": "lrbg-reported",
            "clause": "SUBSET-026 3.6.2.2.2 b",
            "frame": 17,
            "t": 1.75,
            "text": "Message 24 refers to group 1/21 (NID_LRBG 16405), which the train never reported; "
            "its last was group 1/16 (NID_LRBG 16400).",
            "message": 24,
            "engine": ENGINE,
            "rbc": RBC,
        }
    ]
    root = ElementTree.parse(tmp_path / "a.xml").getroot()
    outcomes = {
        case.get("name").split()[0]: [part.tag for part in case][:1] for case in root.iter("testcase")
    }
    assert root.get("failures") == "1"
    assert outcomes["lrbg-reported"] == ["failure"]
    assert outcomes["session-order"] == []
    assert outcomes["mac"] == outcomes["stop-answer"] == outcomes["macs-unchecked"] == ["skipped"]


def test_rotated_files_are_one_recording_so_keys_reach_the_last(faulty, tmp_path):
    KEYS.save(tmp_path / "keys")
    files = [written(tmp_path / "b.pcap", faulty[12:]), written(tmp_path / "a.pcap", faulty[:12])]
    result = railemu("check", *files, "--keys", tmp_path / "keys")
    assert result.returncode == 1
    assert (
        f"violation, RBC {RBC}, frame 6 of {files[0]} at 1.800 s: The MAC of message 24 is wrong"
        in result.stdout
    )
    assert "2 violations and " in result.stdout


def test_two_taps_are_judged_apart(faulty, tmp_path):
    files = [written(tmp_path / "a.pcap", faulty), written(tmp_path / "b.pcap", faulty[2:])]
    assert separate_recordings(files) == [[files[0]], [files[1]]]


def test_runs_pass_each_with_its_own_keys_and_say_what_was_not_checked(tmp_path):
    for name in "radio-hole", "levels":
        run_virtual(load_scenario(name), tmp_path / name, keep_events=False)
    result = railemu("check", tmp_path / "radio-hole", tmp_path / "levels")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.count("0 violations") == result.stdout.count("The capture gave no occasion for") == 2
    assert "Connections ended in mid-session" in result.stdout
    assert "MACs were not checked" not in result.stdout
    assert railemu("check", tmp_path / "radio-hole", "--strict").returncode == 1


def test_a_capture_with_nothing_to_judge_says_so(tmp_path):
    empty = written(tmp_path / "a.pcap", [])
    result = railemu("check", empty, "--strict")
    assert (result.returncode, result.stdout) == (1, "")
    assert "nothing was judged" in result.stderr


def test_bad_input_is_status_2(faulty, tmp_path):
    (tmp_path / "notes.pcap").write_text("no capture")
    good = written(tmp_path / "a.pcap", faulty)
    for arguments in (
        [tmp_path / "notes.pcap"],
        [good, tmp_path / "none"],
        [good, "--junit", tmp_path / "no/x.xml"],
    ):
        result = railemu("check", *arguments)
        assert (result.returncode, result.stdout) == (2, ""), result.stderr


def test_junit_stays_well_formed_whatever_the_text(tmp_path):
    write_junit(tmp_path / "a.xml", {"<&>": [JunitCase("a", "b", failure='"\x00\ud800ü', details="]]>")]})
    failure = ElementTree.parse(tmp_path / "a.xml").find("testsuite/testcase/failure")
    assert (failure.get("message"), failure.text) == ('"\ufffd\ufffdü', "]]>")
