"""Train, pty, modem, network, modem, pty, bridge, RBC: each a process of its own."""

import json

import pytest

from railemu.codecs.euroradio.identity import Party
from railemu.emulator.host.carrier import Stack
from railemu.hil.mode_file import ModeFile
from tests.support import railemu

from .conftest import PATIENT

SPEED = ["--speed", 25]


@pytest.mark.slow
def test_a_whole_mission_through_two_ptys_outlives_an_unplugged_modem(start, tmp_path, keys):
    rbc = start("rbc", "--listen", "udp://127.0.0.1:0", "--keys", keys, *SPEED)
    lines = start("network", *SPEED).event("service.ready")["addresses"]
    mobile_arguments = ["modem", "--pty", "mobile", "--network", lines["modem/spare-1"], *SPEED]
    mobile = start(*mobile_arguments)
    start("modem", "--pty", "land", "--network", lines["modem/land-1"], *SPEED).addresses()
    bridge = start("bridge", "land", "--rbc", rbc.addresses()[0], *PATIENT, *SPEED)
    bridge.event("bridge.waiting")
    mobile.addresses()
    way = ["--modem", "mobile", "--number", "7001", "--keys", keys, "--set", "train.stop_m=950"]
    # So slow that T_NVCONTACT holds it on the way, however long the modem takes to return.
    way += ["--set", "train.max_speed_kmh=20"]
    train = start("train", *way, "--out", "run", *PATIENT, *SPEED)

    train.event("train.authority")
    mobile.process.kill()
    assert "the port was lost" in train.event("modem.fault")["text"]
    start(*mobile_arguments)
    assert train.event("modem.connected")
    assert train.event("train.finished")["completed"]
    assert train.finish()[0] == 0

    (journey,) = json.loads((tmp_path / "run" / "summary.json").read_text())["trains"]
    assert journey["connected"] and journey["distance_m"] > 150 and journey["rbcs"] == [16385]
    heard = {event["message"] for event in rbc.stop()[1] if event["event"] == "etcs.received"}
    assert {155, 159, 157, 129, 132, 136, 150} <= heard
    captured = railemu("inspect", tmp_path / "run" / "capture.pcapng", "--keys", keys, "--json").stdout
    messages = [
        found for found in map(json.loads, captured.splitlines()) if "mac" in found and "message" in found
    ]
    assert {3, 150} <= {found["message"] for found in messages if found["mac"] == "valid"}


def test_a_stopped_train_hangs_up_a_modem_without_dtr(start):
    modem = start("modem", "--pty", "mobile", "--quirk", "ignore-dtr")
    modem.addresses()
    train = start("train", "--modem", "mobile", "--number", "1999")
    train.event("modem.connected")
    assert train.stop()[::2] == (0, "")
    assert "exchange.hung_up" in [event["event"] for event in modem.stop()[1]]


@pytest.mark.slow
def test_a_train_on_a_multiplexed_port_finds_its_rbc_by_dns_and_keeps_the_mode(start, tmp_path):
    services = (
        start("rbc", "--listen", "tcp://127.0.0.1:0", *SPEED),
        start("dns", "--listen", "udp://127.0.0.1:0"),
        start("modem", "--pty", "edor"),
    )
    rbc, dns, _ = (service.addresses()[0] for service in services)
    settings = {"multiplexer": "advanced", "transmission_mode": "auto", "dns": dns}
    settings |= {"rbc_port": rbc.rpartition(":")[2]}
    settings |= {f"{step}_timeout_s": 300 for step in ("attach", "activation", "dns")}
    flags = [f"--set=modem.{key}={value}" for key, value in settings.items()]
    train = start("train", "--modem", "edor", "--modes", "modes.json", *flags, *PATIENT, *SPEED)
    assert train.event("modem.looked_up")["address"] == "127.0.0.1"
    assert train.event("session.established")["rbc"] == 16385
    assert ModeFile(tmp_path / "modes.json").table == {Party("rbc", 16385): Stack.PACKET}
