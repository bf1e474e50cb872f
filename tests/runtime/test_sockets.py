"""What only real sockets can do wrong."""

import os
import resource
import socket
from contextlib import ExitStack, suppress

import pytest

from railemu.emulator.host import ANY_TCP_PORT, ANY_UDP_PORT
from railemu.emulator.runtime.real import tcp
from railemu.emulator.runtime.urls import parse_url

from .toys import Ear


@pytest.fixture
def dial():
    with ExitStack() as stack:
        yield lambda url: stack.enter_context(socket.create_connection(parse_url(url).address))


def serving(real, echo=True, url=ANY_TCP_PORT):
    ears = []

    def accept():
        ears.append(Ear(echo=echo))
        return ears[-1]

    return real.runtime.host("server").listen(url, accept).url, ears


def is_cut_off(connection):
    with suppress(BlockingIOError):
        return connection.recv(1, socket.MSG_DONTWAIT) == b""
    return False


def test_both_ends_have_the_advised_tcp_settings(real):
    url, ears = serving(real)
    client = Ear()
    real.runtime.host("client").connect(url, client)
    real.until(lambda: client.channel and ears)
    for channel in client.channel, ears[0].channel:
        option = channel._transport.get_extra_info("socket").getsockopt
        names = "KEEPIDLE", "KEEPINTVL", "KEEPCNT", "USER_TIMEOUT", "NODELAY"
        assert [option(socket.IPPROTO_TCP, getattr(socket, f"TCP_{name}")) for name in names] == [
            10,
            2,
            2,
            11_000,
            1,
        ]
        assert option(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert option(socket.IPPROTO_TCP, socket.TCP_MAXSEG) <= 1416


@pytest.mark.parametrize("url", [ANY_TCP_PORT, ANY_UDP_PORT])
def test_a_caller_can_choose_its_source_address(real, url):
    url, ears = serving(real, url=url)
    real.runtime.host("client").connect(f"{url}?source=127.0.0.9", Ear(b"hello"))
    real.until(lambda: ears)
    assert ears[0].channel.peer[0] == "127.0.0.9"


def test_an_unknown_interface_is_named(real):
    client = Ear()
    real.runtime.host("client").connect(f"{serving(real)[0]}?interface=nosuch0", client)
    real.until(lambda: client.reason)
    assert "no such network interface" in client.reason


@pytest.mark.parametrize("url", [ANY_TCP_PORT, ANY_UDP_PORT])
def test_an_exception_costs_one_channel_and_is_reported(real, url):
    url, ears = serving(real, url=url)
    host, good = real.runtime.host("client"), Ear()
    host.connect(url, good)
    host.connect(url, Ear(b"explode"))
    real.until(lambda: good.channel and any(ear.reason == "internal error" for ear in ears))
    good.channel.send(b"fine")
    real.until(lambda: good.data == b"fine")
    (event,) = real.events
    assert event["event"] == "node.error" and "RuntimeError: a bug" in event["traceback"]


def test_a_peer_that_does_not_read_is_cut_off(real, dial):
    url, ears = serving(real)
    dial(url)
    real.until(lambda: ears)
    for _ in range(400):
        ears[0].channel.send(bytes(2**16))
    assert ears[0].reason is None
    real.until(lambda: ears[0].reason)
    assert ears[0].reason == "the peer does not read"
    assert [event["event"] for event in real.events] == ["host.peer_stalled"]


def test_a_babbling_peer_takes_turns_with_the_others(real, dial):
    url, ears = serving(real, echo=False)
    babbler, polite = dial(url), dial(url)
    real.until(lambda: len(ears) == 2)
    babbled = babbler.send(os.urandom(2**20), socket.MSG_DONTWAIT)
    polite.send(b"excuse me")
    heard_before = []
    ears[1].received = lambda data: heard_before.append(len(ears[0].data))
    real.until(lambda: heard_before and len(ears[0].data) == babbled)
    assert heard_before[0] <= 2 * tcp.TURN_BYTES < babbled


def test_connections_past_the_limit_are_refused_until_one_ends(real, dial, monkeypatch):
    monkeypatch.setattr(tcp, "MAX_CONNECTIONS", 2)
    url, ears = serving(real)
    first, _, third = dial(url), dial(url), dial(url)
    real.until(lambda: is_cut_off(third) and len(ears) == 2)
    assert "limit of 2 connections" in real.events[0]["text"]
    first.close()
    real.until(lambda: ears[0].reason)
    dial(url)
    real.until(lambda: len(ears) == 3)


def test_running_out_of_descriptors_refuses_callers_and_recovers(real, dial):
    url, ears = serving(real)
    served = dial(url)
    real.until(lambda: ears)
    unlucky = dial(url)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)

    def take_every_descriptor():
        hoard.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        resource.setrlimit(resource.RLIMIT_NOFILE, (real.runtime.spare_descriptor + 50, limits[1]))
        with suppress(OSError):
            while True:
                hoard.callback(os.close, os.open(os.devnull, os.O_RDONLY))

    with ExitStack() as hoard:
        real.loop.call_soon(take_every_descriptor)
        served.send(b"still served")
        real.until(lambda: is_cut_off(unlucky) and ears[0].data)
    assert "ulimit -n" in real.events[0]["text"]
    dial(url)
    real.until(lambda: len(ears) == 2)
