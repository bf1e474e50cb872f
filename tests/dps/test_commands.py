"""The three commands on real sockets, with peers that know only the documented layouts."""

import json
import signal
import socket
import subprocess
import time

import pytest

from tests.dps.rig import (
    EXPORT,
    IMPORTS,
    NO_TRAIN,
    STATUS,
    control,
    data,
    datasets,
    life_sign,
    pd,
    read_status,
)
from tests.support import RAILEMU, railemu

ANYWHERE = "udp://127.0.0.1:0"
PATIENCE_S = 60


class Service:
    def __init__(self, *arguments):
        command = [RAILEMU, *map(str, arguments), "--json"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def event(self, name):
        for line in self.process.stdout:
            if (event := json.loads(line))["event"] == name:
                return event
        pytest.fail(f"no {name}: {self.process.stderr.read()}")

    def ready(self):
        self.url = next(iter(self.event("service.ready")["addresses"].values()))
        self.address = "127.0.0.1", int(self.url.rpartition(":")[2])
        return self

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        errors = self.process.communicate()[1]
        return self.process.returncode, errors


@pytest.fixture
def start():
    services = []
    yield lambda *arguments: services.append(Service(*arguments)) or services[-1]
    for service in services:
        if service.process.returncode is None:
            service.process.kill()
            service.process.communicate()


@pytest.fixture
def peer():
    sockets = []

    def make():
        sockets.append(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        sockets[-1].bind(("127.0.0.1", 0))
        sockets[-1].settimeout(PATIENCE_S)
        return sockets[-1]

    yield make
    for each in sockets:
        each.close()


def url_of(bound):
    return "udp://{}:{}".format(*bound.getsockname())


def hear(bound, wanted):
    deadline = time.monotonic() + PATIENCE_S
    while not wanted(datagram := bound.recv(2000)):
        assert time.monotonic() < deadline
    return datagram


def test_an_rcdps_and_a_repeater_serve_foreign_peers(start, peer):
    ccuo, remote = peer(), peer()
    repeater = start("repeater", "--listen", ANYWHERE).ready()
    rcdps = start("rcdps", "--bus", ANYWHERE, "--ccuo", url_of(ccuo), "--repeater", repeater.url).ready()
    for datagram in (b"noise", life_sign(77, 2)):
        remote.sendto(datagram, repeater.address)
    ccuo.sendto(control(2, 2, 77, 1), rcdps.address)
    assert hear(remote, lambda each: each[1] == 1)[:17] == life_sign(77, 1)[:17]

    remote.sendto(life_sign(77, 2), repeater.address)
    hear(ccuo, lambda each: any(read_status(found)[1][0] == (2, 2) for found in datasets([each], STATUS)))
    ccuo.sendto(pd(EXPORT, b"\x11" * 216), rcdps.address)
    remote.sendto(data(77, 2, 0x22), repeater.address)
    assert hear(remote, lambda each: each[1] == 2) == data(77, 1, 0x11)
    assert hear(ccuo, lambda each: datasets([each], IMPORTS[0])) == pd(IMPORTS[0], b"\x22" * 216)

    assert rcdps.stop() == (0, "")
    assert hear(remote, lambda each: each[1] == 1 and each[16])
    assert repeater.event("dps.dropped")["counts"] == {"malformed": 1}
    assert repeater.stop() == (0, "")


def test_two_locomotives_started_apart_pair_in_a_multicast_group_and_drive(start, peer):
    reserved = [peer() for _ in range(5)]
    *buses, group = map(url_of, reserved)
    for each in reserved:
        each.close()
    group = group.replace("127.0.0.1", "239.255.72.1")
    quick = ["--set", "ccu_cycle_ms=20", "--set", "bus_cycle_ms=20", "--set", "rcdps_cycle_ms=10"]
    quick += ["--set", "life_sign_s=0.5", "--set", "probe_interval_s=1"]
    for own, other in (buses[:2], buses[2:]):
        start("rcdps", "--bus", own, "--ccuo", other, "--repeater", group, *quick)
    start("ccuo", "--role", "guided", "--bus", buses[3], "--rcdps", buses[2], *quick)
    leader = start("ccuo", "--bus", buses[1], "--rcdps", buses[0], "--order", "0:traction:80", *quick)
    assert leader.event("dps.feedback")["remote"] == 918000000012
    assert 0 < leader.event("dps.latency")["latency_ms"] < 5000
    assert leader.stop() == (0, "")


def test_a_modem_that_is_not_there_ends_the_rcdps_once_it_is_needed(start, peer, tmp_path):
    ccuo = peer()
    rcdps = start("rcdps", "--bus", ANYWHERE, "--ccuo", url_of(ccuo), "--modem", tmp_path / "tty").ready()
    ccuo.sendto(control(2, 1, NO_TRAIN, 1), rcdps.address)
    errors = rcdps.process.communicate(timeout=PATIENCE_S)[1]
    assert rcdps.process.returncode == 1
    assert "no such port" in errors


def test_the_repeater_warns_off_loopback(peer):
    # On a port that is taken, so that nothing comes to listen.
    result = railemu("repeater", "--listen", url_of(peer()).replace("127.0.0.1", "0.0.0.0"))
    assert result.returncode == 1
    assert "no authentication" in result.stderr and "port is taken" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["rcdps", "--repeater", "tcp://127.0.0.1:1"], "write udp://"),
        (["rcdps", "--set", "life_sing_s=1"], "life_sign_s"),
        (["ccuo", "--order", "2:tracton"], "traction"),
    ],
)
def test_a_mistake_is_explained(arguments, remedy):
    result = railemu(*arguments)
    assert result.returncode == 2
    assert remedy in result.stderr and "Traceback" not in result.stderr


def test_a_stopped_rcdps_hangs_up_a_modem_without_dtr(start, peer, tmp_path):
    ccuo, port = peer(), tmp_path / "tty"
    modem = start("modem", "--pty", port, "--quirk", "ignore-dtr")
    modem.event("service.ready")
    rcdps = start("rcdps", "--bus", ANYWHERE, "--ccuo", url_of(ccuo), "--modem", port, "--dial", 1999).ready()
    ccuo.sendto(control(2, 2, 77, 1), rcdps.address)
    rcdps.event("modem.connected")
    assert rcdps.stop() == (0, "")
    modem.process.terminate()
    assert modem.event("exchange.hung_up")
