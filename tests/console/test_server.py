"""The routes, their guards and their limits, around a run in virtual time."""

import asyncio
import json
import socket
import tomllib
import tracemalloc
from types import SimpleNamespace

import aiohttp
import pytest

from railemu.codecs.errors import InputError, OperationError
from railemu.emulator.runtime.node_group import NodeGroup
from railemu.emulator.runtime.runs import run_virtual, virtual_run_plan
from railemu.emulator.runtime.steering.requests import obey
from railemu.emulator.runtime.steering.scheduler import CommandScheduler
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.events import command_types
from railemu.emulator.scenario.loader import build_scenario, built_in_scenarios, load_scenario
from railemu.tools.console import facts, picture, server
from railemu.tools.console.address import ConsoleAddress, listen, parse_console
from railemu.tools.console.picture import PageFeed, Picture
from tests.console.conftest import SCENARIO


@pytest.fixture
async def console():
    scenario = build_scenario(SCENARIO)
    plans, runtime = virtual_run_plan(scenario).plans, VirtualRuntime(scenario.seed)
    shown = Picture("run", scenario, plans, None)
    runtime.on_event.append(shown.event)
    nodes = NodeGroup(runtime, plans)
    scheduler = CommandScheduler(runtime.host("run"), lambda order, answer: answer(nodes.command(order)))
    nodes.start()
    listener, address = listen("0")
    web = server.Server(
        address,
        shown,
        lambda body, reply: obey(body, "web", "run", scheduler.give, reply),
        lambda nodes: None,
    )

    def run_for(duration_s):
        runtime.run_for(duration_s)
        shown.show(runtime.now(), nodes.states(), {})
        web.new_event.give()
        web.new_states.give()

    run_for(20)
    bearer = {"Authorization": f"Bearer {address.token}"}
    with listener:
        async with web.serving(listener), aiohttp.ClientSession(str(address), headers=bearer) as http:
            yield SimpleNamespace(
                http=http, address=address, picture=shown, server=web, run_for=run_for, events=runtime.events
            )


async def status_of(console, path, method="GET", **headers):
    reader, writer = await asyncio.open_connection(console.address.host, console.address.port)
    headers = {"Host": f"127.0.0.1:{console.address.port}", **headers}
    lines = [f"{method} {path} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items()), "", ""]
    writer.write("\r\n".join(lines).encode())
    status = int((await reader.readline()).split()[1])
    writer.close()
    return status


async def next_event(stream):
    lines = (await stream.content.readuntil(b"\n\n")).decode().splitlines()
    fields = dict(line.split(": ", 1) for line in lines if line[:1] not in ":")
    return (int(fields["id"]), json.loads(fields["data"])) if fields else await next_event(stream)


async def test_every_route_wants_the_token(console):
    token = console.address.token
    for method, path in [*console.server._routes, ("GET", "/elsewhere")]:
        for query in "", "?token=", f"?token={token[:-1]}", f"?token={token}x", "?token=%ff%00%c3%a9":
            assert await status_of(console, path + query, method) == 401, path
        assert await status_of(console, path, method, Authorization="Bearer wrong") == 401
    assert await status_of(console, f"/?token={token}") == 200
    assert await status_of(console, "/", Authorization=f"bearer {token}") == 200
    assert await status_of(console, f"/command?token={token}") == 405


async def test_other_hosts_and_origins_are_refused_even_with_the_token(console):
    path, port = f"/state?token={console.address.token}", console.address.port
    for host in "other.test", f"other.test:{port}", "127.0.0.1.other.test", "other.test@127.0.0.1", "[", "":
        assert await status_of(console, path, Host=host) in (400, 403), host
    for origin in "http://other.test", "null", "http://127.0.0.1:1", f"https://127.0.0.1:{port}":
        assert await status_of(console, path, Origin=origin) == 403, origin
    assert await status_of(console, path, Host="localhost:9000", Origin="http://localhost:9000") == 200
    on_a_network = ConsoleAddress("127.0.0.1", 80, "token", is_open=True)
    assert on_a_network.has_host("192.0.2.7:80") and not on_a_network.has_host("other.test")


async def test_a_command_is_answered_as_on_mqtt(console):
    async def post(**body):
        async with console.http.post("/command", **body) as answer:
            return answer.status, await answer.json()

    taken = {"format": 1, "service": "run", "request": 7, "taken": True}
    assert await post(json={"do": "emergency-stop", "engine": 4711, "request": 7}) == (200, taken)
    status, reply = await post(json={"do": "emergency-stop", "engine": 1})
    assert (status, reply["taken"]) == (200, False) and "train 1" in reply["reason"]
    for bad in b"", b"[]", b"\xff", b"[" * 60_000, b'{"do": "halt"}', b'{"do": "text", "text": 1}':
        status, reply = await post(data=bad)
        assert (status, reply["taken"]) == (400, False) and reply["error"]

    async def without_a_length():
        yield b" " * 70_000

    assert (await post(data=b" " * 70_000))[0] == (await post(data=without_a_length()))[0] == 413


async def test_events_come_as_recorded_and_go_on_from_an_id(console):
    before = len(console.events)
    async with console.http.get("/events") as stream:
        assert stream.content_type == "text/event-stream"
        await stream.content.readuntil(b"\n\n")
        console.run_for(10)
        assert await next_event(stream) == (before + 1, console.events[before])
    async with console.http.get("/events", headers={"Last-Event-ID": "5"}) as stream:
        assert await next_event(stream) == (6, console.events[5])
    assert (await console.http.get("/events?after=-1")).status == 400


async def test_saved_commands_repeat_the_run(console):
    text = 'a "quoted" \\ tab\t, é and \x7f'
    for command in (
        {"do": "text", "engine": 4711, "text": text, "acknowledge": True},
        {"do": "emergency-stop", "engine": 1},
        {"do": "emergency-stop", "engine": 4712, "stop_at_m": None},
        {"do": "restart-node", "node": "rbc-16385"},
    ):
        console.run_for(5.1)
        await console.http.post("/command", json=command)
    console.run_for(30)
    saved = tomllib.loads(await (await console.http.get("/commands.toml")).text())
    again = run_virtual(build_scenario(SCENARIO | saved | {"duration_s": console.picture.t})).events

    def story(events):
        return [(round(e["t"], 2), e["text"]) for e in events if "text" in e and e["node"] != "run"]

    assert len(saved["event"]) == 3 and saved["event"][0]["text"] == text
    assert story(again) == story(console.events) and "tripped" in str(story(again))


async def test_clients_are_limited_and_idle_callers_lock_nobody_out(console, monkeypatch):
    monkeypatch.setattr(server, "MAX_STREAMS", 2)
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 6)
    streams = [await console.http.get(path) for path in ("/events", "/page/feed", "/events")]
    assert [stream.status for stream in streams] == [200, 200, 503]
    idle = [await asyncio.open_connection(console.address.host, console.address.port) for _ in range(10)]
    assert await idle[0][0].read() == b""
    assert await status_of(console, f"/?token={console.address.token}") == 200
    console.run_for(10)
    assert await next_event(streams[0])
    for _, writer in idle:
        writer.close()


async def test_a_client_that_does_not_read_costs_no_memory_and_is_cut_off(console, monkeypatch):
    console.picture.events = picture.Ring(100)
    callers = [socket.create_connection((console.address.host, console.address.port)) for _ in range(2)]
    for caller, path in zip(callers, ("/events", "/page/feed"), strict=True):
        caller.sendall(
            f"GET {path}?token={console.address.token} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode()
        )
    event = {"t": 1, "node": "rbc-16385", "event": "later.release", "text": "x" * 5000}

    async def flood(rounds):
        for _ in range(rounds):
            for _ in range(100):
                console.picture.event(event)
            console.server.new_event.give()
            console.server.new_states.give()
            await asyncio.sleep(0.025)

    monkeypatch.setattr(server, "STALL_S", 1.5)
    tracemalloc.start()
    try:
        await flood(40)
        while console.server._streams:
            await flood(1)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # Each was owed more than 20 MB.
    assert peak_bytes < 8e6
    for caller in callers:
        caller.close()


def test_what_peers_can_invent_is_bounded():
    shown = Picture("rbc-1", None, [], None)
    feed = PageFeed(shown)
    for engine in range(facts.MAX_OF_A_KIND + 500):
        shown.event({"t": 1, "node": "rbc-1", "event": "rbc.stop_revoked", "engine": engine, "text": "So."})
    frame = feed.frame()
    assert len(frame["changed"]) == facts.MAX_OF_A_KIND and feed.frame()["changed"] == {}
    assert frame["story"]["missed"] == facts.MAX_OF_A_KIND + 500 - picture.MAX_STORY


def test_every_built_in_line_and_every_command_can_be_described():
    offered = set()
    for name in built_in_scenarios():
        scenario = load_scenario(name)
        opening = json.loads(
            Picture("run", scenario, virtual_run_plan(scenario).plans, None).opening,
            parse_constant=pytest.fail,
        )
        assert {track["name"] for track in opening["line"]["tracks"]} == set(scenario.tracks)
        offered |= opening["forms"].keys()
    assert {kind.__base__.__name__ for do, kind in command_types().items() if do not in offered} == {
        "VehicleCommand"
    }


def test_addresses_are_checked_and_tokens_differ(monkeypatch):
    (one, first), (other, second) = listen("0"), listen("localhost:0")
    with one, other:
        assert one.getsockname()[0] == "127.0.0.1" and not first.is_open
        assert first.token != second.token and parse_console(first.url) == first
        with pytest.raises(OperationError, match="already in use"):
            listen(str(first.port))
    for bad in "", "http", "65536", "-1", "a:b", "８０", "http://127.0.0.1:80":  # noqa: RUF001
        with pytest.raises(InputError, match="PORT"):
            listen(bad)
    with pytest.raises(InputError, match="lacks its token"):
        parse_console(str(first))
    monkeypatch.setenv("RAILEMU_WEB_TOKEN", "short")
    with pytest.raises(InputError, match="16 to 200"):
        listen("0")
