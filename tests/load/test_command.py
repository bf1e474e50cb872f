"""`railemu load` against `railemu rbc`, on sockets."""

import json
import re
import signal
import socket
import subprocess

import pytest

from railemu.codecs.euroradio import AlePacket, Party, SafetyPdu, SafetyType
from tests.runtime.conftest import read_until, spawn  # noqa: F401
from tests.support import RAILEMU, railemu


@pytest.fixture(scope="module")
def rbc():
    """Its packet and circuit URLs."""
    command = [RAILEMU, "rbc", "--listen", "tcp://127.0.0.1:0", "--listen", "udp://127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield sorted(re.findall(r"\w+://[\d.:]+\d", read_until(process.stdout, "ready")))
        finally:
            process.kill()


def test_two_workers_load_both_stacks_while_other_callers_stall_and_babble(rbc):
    address = "127.0.0.1", int(rbc[0].rpartition(":")[2])
    au1 = SafetyPdu(SafetyType.AU1, 0, 2, 999).encode()
    with socket.create_connection(address) as stalled, socket.create_connection(address) as babbling:
        stalled.sendall(AlePacket(1, 0x10, 0, au1, Party("engine", 999)).encode()[:-3])
        babbling.sendall(AlePacket(255, 0x10, 0).encode() * 20_000)
        flags = ["--sessions", 20, "--per-minute", 120, "--duration", 1, "--workers", 2, "--patience", 60]
        done = railemu("load", "--rbc", rbc[0], "--rbc", rbc[1], *flags, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    ready, result = map(json.loads, done.stdout.splitlines())
    assert (ready["established"], result["requests"], result["replies"], result["lost"]) == (20, 40, 40, 0)
    assert 0 < result["delay_ms"]["p50"] <= result["delay_ms"]["p99"] <= result["delay_ms"]["max"]


def test_ctrl_c_gives_the_result_so_far(rbc, spawn):  # noqa: F811
    flags = ["--sessions", 5, "--duration", 900, "--patience", 60, "--first-engine", 100, "--json"]
    load = spawn(RAILEMU, "load", "--rbc", rbc[0], *flags)
    read_until(load.stdout, "load.ready")
    load.send_signal(signal.SIGINT)
    out, err = load.communicate()
    assert (load.returncode, err, json.loads(out)["established"]) == (0, "", 5)


def test_a_wrong_key_is_named(rbc, tmp_path):
    (tmp_path / "keys.toml").write_text(f'[[key]]\nrbc = 16385\nkmac = "{bytes(range(24)).hex()}"')
    done = railemu("load", "--rbc", rbc[0], "--sessions", 3, "--keys", tmp_path / "keys.toml")
    assert (
        done.returncode == 1
        and "3 times: invalid MAC in AU2 (do both ends hold the same key?)" in done.stderr
    )


def test_moving_trains_fill_the_line_of_a_bare_rbc_and_the_rest_stand(rbc):
    flags = ["--sessions", 8, "--per-minute", 600, "--duration", 1, "--first-engine", 200, "--patience", 60]
    done = railemu("load", "--moving", "--rbc", rbc[0], *flags, "--json")
    assert done.returncode == 0 and "room for 5 moving trains, so the other 3 stand" in done.stderr
    result = json.loads(done.stdout.splitlines()[-1])
    assert (result["moving"], result["reports"]) == (5, 50) and result["authorities"] >= 5 + 5
