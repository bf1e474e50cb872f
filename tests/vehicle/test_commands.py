"""The commands, as two processes."""

import json
import os
import re
import socket
import subprocess
import sys
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import pytest

from railemu.codecs.errors import InputError
from railemu.hil.serial.pty_port import open_raw_pty
from railemu.tools.cli._vehicle import plug_in
from tests.runtime.conftest import read_until
from tests.support import RAILEMU, railemu

ADAPTER = Path(__file__).parents[2] / "examples/vehicle_adapter.py"
ANY_PORT = "tcp://127.0.0.1:0"
SHORT = ("--set", "train.stop_m=700")


@contextmanager
def service(*arguments):
    """The process, and the addresses of its ready line."""
    with subprocess.Popen([RAILEMU, *map(str, arguments)], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, dict(re.findall(r"(\S+) at ([^\s,]+)", read_until(process.stdout, "ready")))
        finally:
            process.kill()


def test_a_mission_over_a_serial_line(tmp_path):
    flags = "--vehicle", f"pty:{tmp_path}/port", "--listen", ANY_PORT, "--out", tmp_path / "run"
    with service("rbc", *flags, *SHORT, "--speed", 20) as (trackside, at):
        unit = railemu("evc", "--vehicle", at["vehicle"], "--rbc", at["rbc-16385/packet"], "--speed", 20)
        assert unit.returncode == 0 and "has ended its mission" in unit.stdout, unit.stderr
        assert trackside.wait(60) == 0
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["passed"] and summary["trains"][0]["finished"] and summary["authorities_checked"]


def test_on_a_serial_device_the_start_is_repeated_until_the_unit_speaks():
    ours, theirs = open_raw_pty()
    with service("vehicle", "--listen", os.ttyname(theirs), "--speed", 20), open(ours, "rb") as port:
        lines = map(json.loads, port)
        assert len(list(islice((line for line in lines if line.get("do") == "start"), 2))) == 2
        os.write(ours, b'{"type": "control", "permitted_kmh": 30}\r\n')
        assert any(line.get("speed_mps") for line in islice(lines, 2000))
    os.close(theirs)


def test_the_example_adapter_drives_the_vehicle():
    assert "import railemu" not in ADAPTER.read_text() and "from railemu" not in ADAPTER.read_text()
    with service("vehicle", "--listen", ANY_PORT, *SHORT, "--speed", 50) as (vehicle, at):
        adapter = subprocess.run(
            [sys.executable, "-S", ADAPTER, at["vehicle"]], capture_output=True, text=True, timeout=60
        )
        assert "103.0 m: balise 2 of group 1/3" in adapter.stdout and adapter.returncode == 0
        assert vehicle.wait(60) == 0


@pytest.mark.parametrize("place", ["udp://127.0.0.1:1", "tcp://127.0.0.1", "/no/such/port"])
def test_a_bad_address_is_a_usage_error(place):
    with pytest.raises(InputError, match="write tcp://HOST:PORT"):
        plug_in(place, 115_200)


def test_test_train_leaves_no_folder_when_its_port_is_taken(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        url = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        done = railemu("test-train", "--listen", url, "--out", tmp_path / "new/run")
    assert done.returncode and "is taken" in done.stderr and not list(tmp_path.iterdir())


def test_test_train_against_our_unit(tmp_path):
    flags = (
        "--vehicle",
        ANY_PORT,
        "--listen",
        ANY_PORT,
        "--out",
        tmp_path / "run",
        "--junit",
        tmp_path / "j.xml",
    )
    with service(
        "test-train", *flags, "--only", "3.10.2.3", "--etcs-version", "3.0", "--speed", 20, "--patience", 60
    ) as (test, at):
        unit = railemu("evc", "--vehicle", at["vehicle"], "--rbc", at["tcp"], "--speed", 20)
        assert "1 case: 1 passed" in test.stdout.read() and (test.wait(60), unit.returncode) == (0, 0)
    (result,) = map(json.loads, (tmp_path / "run/results.jsonl").read_text().splitlines())
    assert (result["case"], result["clause"]) == ("unconditional-stop-trips", "SUBSET-026 3.10.2.3")
    assert "unconditional-stop-trips" in (tmp_path / "j.xml").read_text()
