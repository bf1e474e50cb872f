"""The commands as users run them, and Debian's AT clients against our modem."""

import json
import os
import signal
import socket

import pytest

from tests.runtime.conftest import eventually
from tests.support import program, railemu


def test_chat_dials_and_gammu_reads_identity_and_network(start, spawn, tmp_path):
    chat, gammu = program("chat"), program("gammu")
    with socket.socket(type=socket.SOCK_DGRAM) as rbc:
        rbc.bind(("127.0.0.1", 0))
        rbc.settimeout(60)
        url = f"udp://127.0.0.1:{rbc.getsockname()[1]}"
        modem = start("modem", "--pty", "identify", "--pty", "networkinfo", "--pty", "dial", "--rbc", url)
        assert modem.addresses() == ["identify", "networkinfo", "dial"]
        asking = []
        for question in ("identify", "networkinfo"):
            config = tmp_path / f"{question}.ini"
            config.write_text(f"[gammu]\ndevice = {tmp_path / question}\nconnection = at115200\n")
            asking.append(spawn(gammu, "-c", config, question, env={**os.environ, "LC_ALL": "C"}))
        line = os.open(tmp_path / "dial", os.O_RDWR | os.O_NOCTTY)
        script = ["ABORT", "ERROR", "", "ATZ", "OK", "AT+CBST=70,0,0", "OK", "ATD*751#1500", "CONNECT 4800"]
        dialling = spawn(chat, *script, "ping\\c", "pong", stdin=line, stdout=line)
        heard = b""
        while heard != b"ping":
            data, caller = rbc.recvfrom(100)
            heard += data
        rbc.sendto(b"pong", caller)
        assert dialling.wait() == 0
        os.close(line)
    modem.event("exchange.hung_up")
    identity, network = (" ".join(process.communicate()[0].split()) for process in asking)
    assert "Emulated GSM-R modem" in identity and "SIM IMSI : 00101" in identity
    assert "Network state : home network Network : 001 01" in network and "LAC 0001, CID 0001" in network
    assert modem.stop()[0] == 0 and not (tmp_path / "dial").is_symlink()


def test_a_probe_is_recorded_and_replayed(start, tmp_path):
    (url,) = start("modem", "--listen", "rfc2217://127.0.0.1:0", "--lte", "--quirk", "no-circuit").addresses()
    live = railemu("probe", url, "--json", "--record", tmp_path / "dongle.jsonl")
    found = json.loads(live.stdout)
    assert (live.returncode, found["sim"], found["control_lines"]) == (0, "ready", True)
    assert found["eps"] == {"registration": "home", "area": 1, "cell": 1, "access": 7}
    start("modem", "--pty", "replayed", "--replay", "dongle.jsonl").addresses()
    text = railemu("probe", tmp_path / "replayed").stdout
    assert "home, area 1 (hex), cell 1 (hex), LTE" in text and found["verdict"]["text"][0] in text


@pytest.mark.slow
def test_a_bench_through_two_ptys_keeps_its_samples_when_stopped_or_unplugged(start, tmp_path):
    modem = start("modem", "--pty", "train", "--pty", "land")
    modem.addresses()
    start("bridge", "land", "--echo").event("bridge.waiting")
    for out in ("stopped", "unplugged"):
        samples = tmp_path / out / "samples.jsonl"
        bench = start(
            "bench",
            "train",
            "--number",
            "1002",
            "--registrations",
            1,
            "--hold-s",
            600,
            "--patience-s",
            0,
            "--out",
            out,
        )
        eventually(lambda: samples.exists() and "transfer_delay_s" in samples.read_text())  # noqa: B023
        if out == "stopped":
            bench.process.send_signal(signal.SIGINT)
        else:
            modem.process.kill()
        status, (*_, summary), errors = bench.finish()
        assert summary == json.loads((tmp_path / out / "summary.json").read_text())
        assert {"registration_delay_s", "setup_delay_s", "transfer_delay_s"} <= {
            row["measure"] for row in summary["measures"]
        }
        assert (tmp_path / out / "report.html").exists()
        if out == "stopped":
            assert (summary["ended"], errors) == ("stopped", "")
    assert status == 1 and "the port was lost (unplugged" in errors and "samples so far are in" in errors
    (strict := tmp_path / "strict.toml").write_text(
        '[[limit]]\nmeasure = "setup_delay_s"\nat_most = 1e-6\npercent = 100\nverified = true\n'
    )
    judged = railemu("bench", "--judge", tmp_path / "unplugged", "--limits", strict)
    assert judged.returncode == 1 and "Verdict: fail" in judged.stdout and "Not verified" not in judged.stdout


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["probe", "absent"], 1, "cannot open absent: there is no such port"),
        (["bridge", "absent"], 1, "cannot open absent: there is no such port"),
        (["probe", "telnet://127.0.0.1:1"], 2, "socket://HOST:PORT"),
        (["bench", "absent"], 2, "calls cost money"),
        (["bench", "absent", "--number", "1", "--calls", "10001"], 2, "10000"),
        (["bench", "absent", "--number", "1", "--set", "dial_prefx="], 2, "did you mean dial_prefix"),
        (["bench", "absent", "--number", "1", "--out", "."], 2, "never overwritten"),
        (["modem", "--pty", "a", "--pty", "b", "--network", "tcp://127.0.0.1:1"], 2, "once for each"),
    ],
)
def test_a_mistake_is_explained_and_leaves_nothing(tmp_path, arguments, status, words):
    (tmp_path / "notes").touch()
    done = railemu(*arguments, cwd=tmp_path)
    assert done.returncode == status and words in done.stderr and "Traceback" not in done.stderr
    assert os.listdir(tmp_path) == ["notes"]
