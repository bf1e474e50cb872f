"""`railemu link` between real programs. A delay is only ever checked from below, which load cannot upset."""

import asyncio
import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from random import Random
from threading import Thread
from time import monotonic
from urllib.request import ProxyHandler, build_opener

import pytest

from railemu.emulator.runtime.real.runtime import RealRuntime
from railemu.emulator.runtime.real.sockets import raise_descriptor_limit
from railemu.hil.shaping.proxy import MAX_FLOWS
from tests.network.programs import echo_server, link_to, read_to_end, read_until, service
from tests.support import RAILEMU, program, railemu


def test_udp_takes_the_profiles_time_and_each_source_gets_its_own_replies(tmp_path):
    with (
        echo_server("udp") as url,
        link_to(url, "gsm-r", "--speed=5", "--out", tmp_path / "run") as link,
        link.connect() as first,
        link.connect() as second,
    ):
        sent_at = monotonic()
        first.send(b"a" * 96)
        second.send(b"")
        assert (first.recv(200), second.recv(200)) == (b"a" * 96, b"")
        assert (monotonic() - sent_at) * 5 >= 2 * (0.3 + 96 * 10 / 4800)
    (figures,) = json.loads((tmp_path / "run" / "summary.json").read_text())["links"]
    assert (figures["messages"], figures["lost"]) == (4, 0)
    assert figures["delay_ms"]["max"] >= 500


def test_udp_loses_the_same_datagrams_for_the_same_seed():
    def survivors(seed):
        with socket.socket(type=socket.SOCK_DGRAM) as sink:
            sink.bind(("127.0.0.1", 0))
            sink.settimeout(60)
            url = f"udp://127.0.0.1:{sink.getsockname()[1]}"
            with link_to(url, "ideal", f"--seed={seed}", loss=0.5) as link, link.connect() as source:
                for number in range(120):
                    source.send(bytes([number]))
                return [sink.recv(1)[0] for _ in range(30)]

    numbers = survivors(1)
    assert 40 < numbers[-1] < 80
    assert numbers == survivors(1) != survivors(2)


def test_a_web_page_comes_whole_through_a_lossy_link(tmp_path):
    page = Random(1).randbytes(300_000)
    (tmp_path / "page").write_bytes(page)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as web:
        Thread(target=web.handle_request, daemon=True).start()
        url = f"tcp://127.0.0.1:{web.server_port}"
        with link_to(url, "lte", "--speed=50", loss=0.05, bit_error_ratio=1e-6, tcp_timeout_s=600) as link:
            address = link.addresses["listening"].replace("tcp", "http")
            assert build_opener(ProxyHandler({})).open(f"{address}/page", timeout=60).read() == page
            while not link.wait_for("radio.delays")["lost"]:
                pass


def test_tcp_passes_on_a_half_close_and_makes_a_stalled_peer_wait_alone():
    with echo_server("tcp") as url, link_to(url, "ideal") as link, link.connect() as stalled:
        stalled.settimeout(0.3)
        with pytest.raises(TimeoutError):
            for _ in range(256):
                stalled.sendall(bytes(2**20))
        with link.connect() as other:
            other.sendall(b"hello ")
            other.shutdown(socket.SHUT_WR)
            assert read_to_end(other) == b"hello bye"


def test_tcp_ends_when_nothing_gets_through():
    with (
        echo_server("tcp") as url,
        link_to(url, "lte", "--speed=100", loss=1) as link,
        link.connect() as near,
    ):
        near.sendall(b"x")
        assert read_to_end(near) == b""
        assert link.wait_for("link.timed_out")["t"] >= 11


@pytest.mark.parametrize("kind", [socket.SOCK_STREAM, socket.SOCK_DGRAM])
def test_the_link_names_a_target_that_is_down_and_serves_on(kind):
    stream = kind == socket.SOCK_STREAM
    with socket.socket(type=kind) as target:
        target.settimeout(60)
        target.bind(("127.0.0.1", 0))
        url = f"{'tcp' if stream else 'udp'}://127.0.0.1:{target.getsockname()[1]}"
        if not stream:
            # It keeps its port, and refuses all datagrams but its own.
            target.connect(target.getsockname())
        with link_to(url, "ideal") as link, link.connect() as near:
            near.send(b"x")
            assert f"{url}: connection refused" in link.wait_for("link.unreachable")["text"]
            if stream:
                target.listen()
                with link.connect() as again, target.accept()[0] as far:
                    again.send(b"y")
                    assert far.recv(1) == b"y"


def test_connections_past_the_limit_are_refused():
    raise_descriptor_limit()
    with socket.create_server(("127.0.0.1", 0), backlog=2 * MAX_FLOWS) as target, ExitStack() as held:
        link = held.enter_context(link_to(f"tcp://127.0.0.1:{target.getsockname()[1]}", "ideal"))
        connections = [held.enter_context(link.connect()) for _ in range(MAX_FLOWS + 1)]
        assert read_to_end(connections[-1]) == b""
        assert str(MAX_FLOWS) in link.wait_for("link.refused")["text"]


def test_udp_sources_past_the_limit_displace_the_longest_silent():
    raise_descriptor_limit()
    with echo_server("udp") as url, link_to(url, "ideal") as link, ExitStack() as held:
        descriptors = []
        for count in (MAX_FLOWS, 50):
            for _ in range(count):
                source = held.enter_context(link.connect())
                source.send(b"x")
                assert source.recv(1) == b"x"
            descriptors.append(len(os.listdir(f"/proc/{link.process.pid}/fd")))
        assert descriptors[0] == descriptors[1]


def test_netem_either_starts_or_points_to_the_user_space_link_and_leaves_no_namespace():
    ip = program("ip")
    command = [RAILEMU, "link", "--netem", "--profile", "lte"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        if started := "ready" in process.stdout.readline():
            process.terminate()
        errors = process.communicate()[1]
    assert process.returncode == (0 if started else 1)
    if not started:
        assert "leave out --netem to use the user-space link" in errors
        assert "has no netem" in errors or "needs root" in errors
    assert f"railemu-{process.pid}-" not in subprocess.check_output([ip, "netns"], text=True)


def test_a_profile_can_be_printed_and_used_as_a_file(tmp_path):
    (tmp_path / "mine.toml").write_text(railemu("link", "--show", "--profile", "gprs").stdout)
    shown = railemu("link", "--show", "--json", "--profile", tmp_path / "mine.toml")
    assert json.loads(shown.stdout)["up_bps"] == 12000


def test_the_network_alone_carries_a_terminals_call_to_any_udp_program():
    with (
        echo_server("udp") as url,
        service("network", "--rbc", url, "--speed=20") as network,
        network.connect("modem/spare-1") as modem,
    ):
        network.wait_for("radio.registered")
        modem.sendall(b"AT+CBST=70,0,0\r")
        read_until(modem, b"OK")
        modem.sendall(b"ATD*751#00491234567\r")
        read_until(modem, b"CONNECT 4800\r\n")
        modem.sendall(bytes(range(256)))
        assert read_until(modem, b"\xff") == bytes(range(256))


def test_the_network_alone_carries_packets_to_any_tcp_program():
    with (
        echo_server("tcp") as url,
        service("network", "--rbc", f"16385={url}", "--set", "network.bearer=lte") as network,
        network.connect("gateway/spare-1/rbc-16385/packet") as near,
    ):
        near.sendall(b"hello")
        assert read_until(near, b"o") == b"hello"


@pytest.mark.skipif(sys.platform != "linux", reason="timerfd")
def test_precise_timers_fire_in_order_never_early_and_without_the_loops_own():
    loop = asyncio.new_event_loop()
    runtime, done, fired = RealRuntime(loop, speed=2), loop.create_future(), []
    runtime.time_precisely()
    host = runtime.host("link")
    watchdog = loop.call_later(60, done.cancel)
    loop.call_later = None
    runtime.start_clock()
    host.call_at(1e300, done.cancel)
    start = host.now() + 1
    host.call_at(start + 0.0007, lambda: done.set_result(None))
    for offset_s in (0.0005, 0.0001, 0.0003):
        host.call_at(start + offset_s, lambda s=offset_s: fired.append((s, host.now() >= start + s)))
    loop.run_until_complete(done)
    watchdog.cancel()
    runtime.close()
    loop.close()
    assert fired == [(0.0001, True), (0.0003, True), (0.0005, True)]
