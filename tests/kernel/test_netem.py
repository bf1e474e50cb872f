"""`railemu link --netem` on a kernel that has netem. Delays are checked from below: the guest is slow."""

import socket
import subprocess
from contextlib import contextmanager, suppress
from itertools import pairwise
from random import Random
from time import monotonic

import pytest

from railemu.emulator.scenario.profile import built_in_profiles, load_profile
from railemu.hil.shaping.netem import LAND_ADDRESS, inside, netem_pair
from tests.network.programs import PATIENCE_S, echo_server, link_to, read_to_end

pytestmark = [pytest.mark.kernel, pytest.mark.timeout(900)]

SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33


def namespaces():
    return subprocess.check_output(["ip", "netns"], text=True).split()


@contextmanager
def datagram_ends(name, **figures):
    """A socket on the train's side, connected to one on land."""
    with netem_pair(load_profile(name, figures)) as pair:
        with inside(pair.land):
            land = socket.socket(type=socket.SOCK_DGRAM)
        with inside(pair.train):
            train = socket.socket(type=socket.SOCK_DGRAM)
        with land, train:
            land.settimeout(PATIENCE_S)
            land.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**24)
            train.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 2**24)
            land.bind((LAND_ADDRESS, 0))
            train.connect(land.getsockname())
            yield train, land


def one_way_s(train, land, size):
    sent_at = monotonic()
    train.send(bytes(size))
    assert len(land.recv(65536)) == size
    return monotonic() - sent_at


@pytest.mark.parametrize("name", built_in_profiles())
def test_the_kernel_gives_the_delay_of_every_profile(name):
    profile = load_profile(name)
    line_s = (100 + profile.overhead_octets) * profile.bits_per_octet / (profile.up_bps or 1e11)
    with datagram_ends(name, bit_error_ratio=0) as ends:
        least_s = min(one_way_s(*ends, 100) for _ in range(10))
    print(f"{name}: at least {least_s * 1000:.1f} ms, for {(profile.delay_s + line_s) * 1000:.1f} ms")
    assert least_s >= profile.delay_s + line_s - 0.001


def test_jitter_never_undercuts_the_delay():
    # tc-netem(8) calls the default distribution normal, which would; the kernel draws evenly.
    with datagram_ends("ideal", delay_s=0.02, jitter_s=0.1) as ends:
        delays_s = [one_way_s(*ends, 1) for _ in range(100)]
    assert min(delays_s) >= 0.02
    assert max(delays_s) >= 0.11


@pytest.mark.parametrize("reorder", [0, 0.2])
def test_loss_duplication_and_order(reorder):
    figures = {"delay_s": 0.2, "jitter_s": 0.1, "loss": 0.2, "duplicate": 0.1, "reorder": reorder}
    numbers = []
    with datagram_ends("ideal", **figures) as (train, land), suppress(TimeoutError):
        for number in range(2000):
            train.send(str(number).encode())
        land.settimeout(3)
        while True:
            numbers.append(int(land.recv(10)))
    print(f"{len(set(numbers))} of 2000 arrived, {len(numbers) - len(set(numbers))} of them twice")
    # In netem a loss and a duplication cancel out, and the copy may be lost in its turn.
    assert len(set(numbers)) == pytest.approx(2000 * (0.8 + 0.2 * 0.1), abs=80)
    assert len(numbers) - len(set(numbers)) == pytest.approx(2000 * 0.8 * 0.1 * 0.8, abs=50)
    assert any(later < earlier for earlier, later in pairwise(numbers)) == bool(reorder)


def test_a_datagram_just_above_the_usual_mtu_does_not_stall_the_link():
    with datagram_ends("gsm-r") as ends:
        assert one_way_s(*ends, 1473) >= 0.3 + 1473 * 10 / 4800 - 0.001


def test_the_command_carries_udp_and_removes_its_namespaces():
    with echo_server("udp") as url, link_to(url, "gsm-r", "--netem") as link, link.connect() as near:
        assert len([name for name in namespaces() if name.startswith("railemu-")]) == 2
        sent_at = monotonic()
        near.send(b"a" * 96)
        assert near.recv(200) == b"a" * 96
        assert monotonic() - sent_at >= 2 * (0.3 + 96 * 10 / 4800) - 0.002
    assert namespaces() == []


def test_the_kernels_own_tcp_repairs_the_losses():
    data = Random(1).randbytes(60_000)
    with echo_server("tcp") as url, link_to(url, "lte", "--netem", loss=0.1) as link, link.connect() as near:
        near.sendall(data)
        near.shutdown(socket.SHUT_WR)
        assert read_to_end(near) == data + b"bye"
        train = next(name for name in namespaces() if name.endswith("-train"))
        statistics = subprocess.check_output(["tc", "-n", train, "-s", "qdisc", "show", "dev", "radio"])
    assert b"netem" in statistics
    assert b"dropped 0," not in statistics
