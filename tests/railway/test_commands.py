"""`railemu rbc` and `railemu train`, as in two terminals."""

import json
import socket
import subprocess
from contextlib import contextmanager

import pytest

from railemu.codecs.etcs import decode
from railemu.codecs.euroradio import AlePacket
from tests.support import RAILEMU, railemu, vectors

FAST = ("--speed", "25")
KEY = '[[key]]\nrbc = 16385\nkmac = "{}"\n'
ANY_PORTS = ("--listen", "tcp://127.0.0.1:0", "--listen", "udp://127.0.0.1:0")


@contextmanager
def rbc(*arguments):
    """Gives its addresses by service."""
    command = [RAILEMU, "rbc", *ANY_PORTS, "--json", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            ready = next(event for event in map(json.loads, process.stdout) if "addresses" in event)
            yield {service.partition("/")[2]: url for service, url in ready["addresses"].items()}
        finally:
            process.terminate()
            process.communicate()
    assert process.returncode == 0


def test_a_train_ends_its_mission_over_each_stack_with_no_set_up(tmp_path):
    with rbc(*FAST) as urls:
        for stack in ("packet", "circuit"):
            done = railemu("train", "--rbc", urls[stack], *FAST, "--out", tmp_path / stack)
            assert done.returncode == 0 and "has ended its mission" in done.stdout, done.stderr
            train = json.loads((tmp_path / stack / "summary.json").read_text())["trains"][0]
            assert (train["engine"], train["rbcs"], train["finished"]) == (4711, [16385], True)


def test_a_wrong_key_ends_the_train_with_the_cause(tmp_path):
    for name, octet in (("right", "01"), ("wrong", "02")):
        (tmp_path / name).write_text(KEY.format(octet * 8 + "04" * 8 + "07" * 8))
    with rbc("--keys", tmp_path / "right") as urls:
        done = railemu("train", "--rbc", urls["packet"], "--keys", tmp_path / "wrong")
    assert done.returncode == 1 and "invalid MAC" in done.stderr and "--keys" in done.stderr


@pytest.mark.slow
def test_a_train_crosses_between_two_rbcs_started_apart():
    shared = (
        "rbc-link-cut",
        "--set",
        "event=[]",
        "--set",
        "train.start_m=4500",
        "--set",
        "train.stop_m=5500",
        *FAST,
    )
    with (
        rbc(*shared, "--id", 16386, "--listen-neighbours", "tcp://127.0.0.1:0") as second,
        rbc(*shared, "--id", 16385, "--neighbour", second["neighbours"]) as first,
    ):
        done = railemu("train", *shared, "--rbc", first["packet"], "--rbc", f"16386={second['packet']}")
    assert done.returncode == 0 and "passes to RBC 16386" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rbc", "--listen", "tcp://0.0.0.0:0"], "laboratory key"),
        (["rbc", "demo", "--id", "5"], "use 16385"),
        (["rbc", "long-train-lte"], "has no RBC"),
        (["train", "demo", "--engine", "5"], "use 4711"),
        (["train", "--rbc", "localhost:7911"], "tcp://HOST:PORT"),
    ],
)
def test_bad_usage_names_the_remedy(arguments, words):
    done = railemu(*arguments)
    assert done.returncode == 2 and words in done.stderr


def frames_from(line):
    while len(head := line.read(2)) == 2:
        yield head + line.read(int.from_bytes(head))


@pytest.mark.parametrize("flags", [["--accept-zero-mac"], []])
def test_another_simulators_evc_starts_its_mission_only_if_zero_macs_are_admitted(flags):
    sent = {
        v["id"]: bytes.fromhex(v["frame"]) for v in vectors("euroradio.jsonl") if v["id"].startswith("evc-")
    }
    with rbc(*flags) as urls:
        port = int(urls["packet"].rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port), timeout=60) as evc:
            answers = frames_from(evc.makefile("rb"))

            def answer_to(*names):
                evc.sendall(b"".join(sent[f"evc-{name}"] for name in names))
                return next(answers)

            answer_to("au1-short-number")
            confirmation = answer_to("au3")
            assert confirmation[7] == (3 if flags else 4), "the ALE packet type is data, or disconnect"
            if flags:
                # Ten octets of ALE and one of the safety layer come before a message, and the MAC after.
                assert decode(answer_to("dt-155")[11:-8]).nid == 32
                assert decode(answer_to("dt-159", "dt-157")[11:-8]).nid == 41


def test_a_zero_mac_train_that_calls_as_nobody_is_named_by_its_messages(tmp_path):
    sent = {
        v["id"]: bytes.fromhex(v["frame"]) for v in vectors("euroradio.jsonl") if v["id"].startswith("evc-")
    }
    engine = decode(sent["evc-dt-155"][11:-8])["NID_ENGINE"]
    assert engine and AlePacket.decode(sent["evc-au1"]).calling.id == 0
    with rbc("--accept-zero-mac", "--out", tmp_path / "rbc") as urls:
        port = int(urls["packet"].rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port), timeout=60) as evc:
            answers = frames_from(evc.makefile("rb"))
            spoiled = sent["evc-dt-159"][:11] + b"\xfe" + sent["evc-dt-159"][12:]
            for frames in (sent["evc-au1"], sent["evc-au3"], sent["evc-dt-155"]):
                evc.sendall(frames)
                next(answers)
            evc.sendall(spoiled)
            evc.shutdown(socket.SHUT_WR)
            list(answers)
    events = map(json.loads, (tmp_path / "rbc/events.jsonl").read_text().splitlines())
    assert [event["engine"] for event in events if event["event"] == "etcs.rejected"] == [engine]
