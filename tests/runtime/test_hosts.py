"""The promises of `Host`, held on both clocks."""

import pytest

from railemu.codecs.errors import InputError, OperationError
from railemu.emulator.host import ANY_TCP_PORT, ANY_UDP_PORT, Tap
from railemu.emulator.runtime import calls, virtual
from railemu.emulator.runtime.urls import parse_url
from railemu.emulator.runtime.virtual import VirtualRuntime

from .toys import Ear

both_carriers = pytest.mark.parametrize("url", [ANY_TCP_PORT, ANY_UDP_PORT])


def settle(rig):
    done = []
    rig.runtime.host("clock").call_later(0.02, lambda: done.append(True))
    rig.until(lambda: done)


def test_timers_fire_in_order_never_early_and_not_when_cancelled(rig):
    host, fired = rig.runtime.host("a"), []
    start = host.now() + 0.2
    for name, offset in ("c", 0.0207), ("a", 0.0104), ("b", 0.0104), ("x", 0.015):
        timer = host.call_at(
            start + offset, lambda n=name, o=offset: fired.append((n, host.now() >= start + o))
        )
    timer.cancel()
    rig.until(lambda: len(fired) == 3)
    assert fired == [("a", True), ("b", True), ("c", True)]


def test_cancelled_timers_do_not_pile_up():
    runtime = VirtualRuntime()
    host = runtime.host("a")
    for _ in range(20_000):
        host.call_later(1000, lambda: None).cancel()
    assert len(runtime.timers.heap) <= 1024


@both_carriers
def test_a_published_service_echoes(rig, url):
    rig.runtime.host("a").listen(url, lambda: Ear(echo=True), service="echo")
    client = Ear(b"hello")
    rig.runtime.host("b").connect("echo", client)
    assert client.channel is None
    rig.until(lambda: client.data == b"hello")
    assert client.channel.peer == rig.runtime.host("c").resolve("echo")


def test_closing_flushes_and_tells_only_the_peer(rig):
    server, client = Ear(), Ear()
    listener = rig.runtime.host("a").listen(ANY_TCP_PORT, lambda: server)
    rig.runtime.host("b").connect(listener.url, client)
    rig.until(lambda: client.channel)
    client.channel.send(bytes(range(256)) * 1000)
    client.channel.close()
    client.channel.send(b"too late")
    rig.until(lambda: server.reason)
    assert (server.data, server.reason, client.reason) == (
        bytes(range(256)) * 1000,
        "closed by the peer",
        None,
    )


@both_carriers
def test_a_dead_port_refuses(rig, url):
    listener = rig.runtime.host("a").listen(url, Ear)
    listener.close()
    client = Ear(b"anyone?")
    rig.runtime.host("b").connect(listener.url, client)
    rig.until(lambda: client.reason)
    assert client.reason == "connection refused"


def test_an_unknown_service_is_named(rig):
    client = Ear()
    rig.runtime.host("a").connect("nobody", client)
    rig.until(lambda: client.reason == "nothing offers nobody")


def test_a_cancelled_attempt_is_silent_and_a_late_cancel_harmless(rig):
    host, abandoned, kept = rig.runtime.host("a"), Ear(), Ear()
    listener = host.listen(ANY_TCP_PORT, lambda: Ear(echo=True))
    host.connect(listener.url, abandoned).cancel()
    attempt = host.connect(listener.url, kept)
    rig.until(lambda: kept.channel)
    attempt.cancel()
    kept.channel.send(b"still here")
    rig.until(lambda: kept.data)
    assert (abandoned.channel, abandoned.reason) == (None, None)


@both_carriers
def test_a_port_that_is_taken_is_refused_at_once(rig, url):
    listener = rig.runtime.host("a").listen(url, Ear)
    with pytest.raises(OperationError, match=f"{listener.url}: the port is taken"):
        rig.runtime.host("b").listen(listener.url, Ear)


@pytest.mark.parametrize("group", ["239.192.7.1", "127.255.255.255"])
def test_a_group_reaches_every_member(rig, group):
    heard = []
    first = rig.runtime.host("a").bind(f"udp://{group}:0", lambda *got: heard.append(got), service="bus")
    rig.runtime.host("b").bind(first.url, lambda *got: heard.append(got))
    sender = rig.runtime.host("c").bind(ANY_UDP_PORT, lambda *got: None)
    sender.send_to(b"all", parse_url(first.url).address)
    rig.until(lambda: len(heard) == 2)
    assert heard == [(b"all", parse_url(sender.url).address)] * 2


def test_a_killed_host_goes_quiet_and_its_successor_gets_the_port(rig):
    host, server, client, fired = rig.runtime.host("a"), Ear(), Ear(), []
    url = host.listen(ANY_TCP_PORT, lambda: server, service="s").url
    rig.runtime.host("b").connect("s", client)
    rig.until(lambda: client.channel and server.channel)
    host.call_later(0, lambda: fired.append(True))
    host.kill()
    rig.until(lambda: client.reason)
    settle(rig)
    assert (fired, server.reason) == ([], None)
    assert rig.runtime.host("a").listen(ANY_TCP_PORT, Ear, service="s").url == url


def test_a_tap_sees_only_its_direction(rig):
    packets, client = [], Ear(b"up")
    rig.runtime.on_packet = packets.append
    listener = rig.runtime.host("a").listen(ANY_TCP_PORT, lambda: Ear(b"down"), tap=Tap.SENT)
    rig.runtime.host("b").connect(listener.url, client)
    rig.until(lambda: client.data)
    here, there = client.channel.local, client.channel.peer
    client.channel.close()
    rig.until(lambda: len(packets) == 3)
    assert [packet[1:] for packet in packets] == [
        ("open", here, there, b""),
        ("data", there, here, b"down"),
        ("close", here, there, b""),
    ]


def test_calls_past_the_limit_are_refused_with_one_warning(rig, monkeypatch):
    monkeypatch.setattr(calls, "MAX_CALLS", 2)
    host, callers = rig.runtime.host("a"), [Ear(b"ring") for _ in range(5)]
    listener = host.listen(ANY_UDP_PORT, lambda: Ear(echo=True))
    for caller in callers:
        host.connect(listener.url, caller)
    rig.until(lambda: rig.events and sum(bool(caller.data) for caller in callers) >= 2)
    settle(rig)
    assert sum(bool(caller.data) for caller in callers) == 2
    assert [event["event"] for event in rig.events] == ["host.refused"]


def test_randomness_follows_seed_node_purpose_and_life():
    def draw(seed, name, purpose):
        return VirtualRuntime(seed).host(name).random(purpose).random()

    assert draw(1, "a", "x") == draw(1, "a", "x")
    assert len({draw(1, "a", "x"), draw(2, "a", "x"), draw(1, "b", "x"), draw(1, "a", "y")}) == 4
    runtime = VirtualRuntime()
    assert runtime.host("a").nonce(8) != runtime.host("a").nonce(8)


def test_nodes_that_answer_each_other_for_ever_do_not_hang_a_virtual_run(monkeypatch):
    monkeypatch.setattr(virtual, "MAX_STEPS_AN_INSTANT", 1000)
    runtime = VirtualRuntime()
    host = runtime.host("a")
    host.connect(host.listen(ANY_TCP_PORT, lambda: Ear(echo=True)).url, Ear(b"x", echo=True))
    with pytest.raises(OperationError, match="time stands still"):
        runtime.run_for(1)


@pytest.mark.parametrize(
    "url",
    ["7911", "host:1", "http://x:1", "udp://x", "tcp://x:99999", "tcp://[::1", "tcp://x?y=1", "tcp://a..b"],
)
def test_a_bad_url_is_an_input_error(url):
    with pytest.raises(InputError, match=r"write|use"):
        parse_url(url)


def test_urls_have_defaults():
    assert parse_url("tcp://localhost").address == ("127.0.0.1", 7911)
    assert parse_url("udp://[::1]:5?source=::1").address == ("::1", 5)
