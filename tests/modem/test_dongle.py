"""A dongle's own network interface, played by a veth pair between two namespaces."""

import subprocess
import sys

import pytest

from railemu.emulator.host import ANY_TCP_PORT

from .conftest import PATIENT
from .namespaces import Namespace
from .rig import Ear, Rig

FAR = "192.0.2.1"


@pytest.fixture
def sides(spawn):
    """The routing table prefers a dead end, so only a socket that is bound to the dongle gets through."""
    train = Namespace(spawn)
    land = Namespace(spawn, beside=train)
    train.ip("link add lan0 type veth peer dead0", "link set lan0 up", "link set dead0 up")
    train.ip("address add 198.51.100.2/24 dev lan0", f"route add {FAR}/32 dev lan0")
    land.ip(f"address add {FAR}/32 dev lo")
    plug_in(train, land)
    return train, land


def plug_in(train, land):
    train.ip(f"link add usb0 type veth peer core0 netns {land.pid}")
    land.ip("address add 203.0.113.1/24 dev core0", "link set core0 up")
    train.ip(
        "address add 203.0.113.2/24 dev usb0",
        "link set usb0 up",
        "route add default via 203.0.113.1 metric 900",
    )


def round_trips(start, train, *arguments):
    bench = start(
        "bench", "--packet", "--round-trips", 3, "--interval-s", 0.1, *arguments, within=train.enter
    )
    status, (*_, summary), errors = bench.finish()
    assert (status, errors) == (0, "")
    return {row["measure"]: row["samples"] for row in summary["measures"]}


def test_the_context_is_brought_up_and_packets_leave_by_the_interface(start, sides):
    train, land = sides
    far = start("bridge", "--echo", "--listen", f"tcp://{FAR}:7000", within=land.enter)
    start("modem", "--pty", "dongle", "--lte", within=train.enter).addresses()
    (url,) = far.addresses()
    counts = round_trips(start, train, "dongle", "--attaches", 1, "--interface", "usb0", "--to", url)
    assert counts == {"attach_delay_s": 1, "activation_delay_s": 1, "round_trip_s": 3}


def test_a_dongle_without_an_at_port_carries_datagrams_also_after_replugging(start, spawn, sides):
    train, land = sides
    far = start("bridge", "--echo", "--listen", f"udp://{FAR}:7000", within=land.enter)
    way = ["--listen", "udp://127.0.0.1:7001", "--to", f"udp://{FAR}:7000"]
    dongle = start("dongle", "--interface", "usb0", *way, within=train.enter)
    far.addresses()
    assert dongle.event("dongle.interface")["present"]
    user = spawn(*train.enter, sys.executable, "-c", USER, stdin=subprocess.PIPE)
    assert exchange(user)
    train.ip("link delete usb0")
    assert not dongle.event("dongle.interface")["present"]
    plug_in(train, land)
    assert dongle.event("dongle.interface")["present"]
    assert exchange(user)


USER = """
import socket, sys
from railemu.hil.bench.blocks import Block, BlockFinder
user = socket.socket(type=socket.SOCK_DGRAM)
user.settimeout(60)
for number, _ in enumerate(sys.stdin):
    user.sendto(Block(number).encode(), ("127.0.0.1", 7001))
    print(BlockFinder().feed(user.recv(100))[0].number == number, flush=True)
"""


def exchange(user):
    print(file=user.stdin, flush=True)
    return user.stdout.readline() == "True\n"


@pytest.mark.slow
def test_a_train_reaches_its_rbc_through_the_dongle(start, sides, keys):
    train, land = sides
    rbc = start("rbc", "--listen", f"tcp://{FAR}:7911", "--keys", keys, within=land.enter)
    start("modem", "--pty", "dongle", "--lte", within=train.enter).addresses()
    rbc.addresses()
    way = ["--modem", "dongle", "--interface", "usb0", "--rbc", f"tcp://{FAR}:7911"]
    running = start("train", *way, "--keys", keys, *PATIENT, "--speed", 3, within=train.enter)
    running.event("modem.context")
    running.event("session.established")


def test_a_ppp_link_that_ends_is_dialled_again():
    rig, links = Rig(), []
    rig.exchange.routes = {"*99#": rig.host.listen(ANY_TCP_PORT, Ear).url}

    def start_ppp(report):
        links.append(report)
        rig.host.call_later(1, lambda: report(None))
        return Ear()

    radio = rig.radio(rig.modem(), "lte", ppp=start_ppp)
    assert radio.ready and b"ATD*99***1#\r" in rig.heard_by_modems
    links[0]("pppd ended with status 16")
    rig.until(lambda: radio.problem == "pppd ended with status 16")
    rig.until(lambda: radio.ready)
    assert len(links) == 2 and len(rig.runtime.named("exchange.hung_up")) == 1
