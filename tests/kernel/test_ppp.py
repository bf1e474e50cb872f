"""PPP through an emulated dongle: the system's pppd at our end, and another in a namespace as the network."""

import socket
import subprocess

import pytest

from tests.modem.conftest import PATIENT, keys, spawn, start
from tests.support import program

__all__ = ["keys", "spawn", "start"]

pytestmark = [pytest.mark.kernel, pytest.mark.timeout(900)]

FAR = "192.0.2.1"
INSIDE = ["netns", "exec", "core"]


@pytest.fixture
def network(spawn, start):
    """Starts the dongle and the far end; gives a function that answers the next packet call."""
    ip = program("ip")
    subprocess.run([ip, "netns", "add", "core"], check=True)
    inside = [ip, *INSIDE]
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(600)
        route = f"*99#=tcp://127.0.0.1:{server.getsockname()[1]}"
        modem = start("modem", "--pty", "dongle", "--lte", "--route", route)
        listen = ["--listen", "udp://0.0.0.0:7000", "--listen", "tcp://0.0.0.0:7000"]
        start("bridge", "--echo", *listen, within=inside).addresses()
        modem.addresses()

        def answer():
            with server.accept()[0] as call:
                options = f"notty nodetach noauth noipv6 {FAR}:192.0.2.2".split()
                return spawn(*inside, program("pppd"), *options, stdin=call, stdout=call)

        yield answer
    subprocess.run([ip, "netns", "delete", "core"], check=True)


def round_trips(bench):
    status, (*_, summary), errors = bench.finish()
    assert (status, errors) == (0, "")
    return [row["samples"] for row in summary["measures"] if row["measure"] == "round_trip_s"]


def test_the_bench_measures_through_pppd(start, network):
    plan = ["--attaches", 0, "--round-trips", 5, "--to", f"tcp://{FAR}:7000"]
    bench = start("bench", "dongle", "--packet", "--ppp", *plan, *PATIENT)
    network()
    assert round_trips(bench) == [5]
    assert "railemu0" not in dict(socket.if_nameindex()).values()


def test_datagrams_are_carried_through_pppd_again_after_a_lost_call(start, network):
    dongle = start(
        "dongle", "dongle", "--ppp", "--listen", "udp://127.0.0.1:0", "--to", f"udp://{FAR}:7000", *PATIENT
    )
    (near,) = dongle.addresses()
    peer = network()
    dongle.event("dongle.up")
    peer.terminate()
    dongle.event("dongle.down")
    network()
    dongle.event("dongle.up")
    assert round_trips(start("bench", "--packet", "--round-trips", 5, "--to", near)) == [5]
    assert dongle.stop()[0] == 0


def test_a_train_opens_its_session_through_pppd(start, network, keys):
    rbc = start("rbc", "--listen", "tcp://0.0.0.0:7911", "--keys", keys, within=[program("ip"), *INSIDE])
    rbc.addresses()
    train = start(
        "train", "--modem", "dongle", "--ppp", "--rbc", f"tcp://{FAR}:7911", "--keys", keys, *PATIENT
    )
    network()
    train.event("session.established")
    train.stop()
