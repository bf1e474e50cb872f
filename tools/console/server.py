"""The console's routes. Nothing here makes a node wait for a client."""

import asyncio
import logging
import secrets
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiohttp import web

from ...codecs.limits import limit
from ...emulator.runtime.recording.jsonlines import to_json
from ...emulator.runtime.steering.broker import MQTT_FORMAT
from ...emulator.runtime.steering.requests import MAX_COMMAND_BYTES, Reply
from .address import ConsoleAddress
from .messages import field_tree
from .page import page
from .picture import PageFeed, Picture

MAX_STREAMS = limit(
    "console.clients",
    32,
    "clients",
    "Pages and readers of /events, together",
    "503",
    "Each is served in the nodes' time",
)
MAX_CONNECTIONS = limit(
    "console.connections",
    128,
    "connections",
    "Open connections to the console",
    "The oldest that is no stream is closed",
    "Idle callers must not lock a user out",
)
STALL_S = limit(
    "console.stall",
    20.0,
    "s",
    "A client that takes nothing, or does not finish its command",
    "It is cut off",
    "It holds a place",
)
ANSWER_S = 10.0
HEARTBEAT_S = 1.0
FAREWELL_S = 1.0
_EVENTS_A_WRITE = 500
_GATHER_S = 0.02
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}

Obey = Callable[[bytes, Callable[[Reply], None]], None]
"""Takes the JSON of a command, and answers then or later."""
_Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]
_Write = Callable[[str], Awaitable[None]]


class _Signal:
    """Wakes all who wait, and costs nothing while nobody does."""

    def __init__(self) -> None:
        self._event: asyncio.Event | None = None

    def give(self) -> None:
        if self._event is not None:
            self._event.set()
            self._event = None

    async def wait(self) -> None:
        self._event = self._event or asyncio.Event()
        with suppress(TimeoutError):
            async with asyncio.timeout(HEARTBEAT_S):
                await self._event.wait()


class Server:
    def __init__(
        self, address: ConsoleAddress, picture: Picture, obey: Obey, watch: Callable[[set[str] | None], None]
    ) -> None:
        """`watch` is told whose details the pages show, or None once there is no page."""
        self.new_event, self.new_states = _Signal(), _Signal()
        self._address, self._picture, self._obey, self._watch = address, picture, obey, watch
        self._streams: dict[object, asyncio.Future[None]] = {}
        self._pages: dict[str, PageFeed] = {}
        self._is_closing = False
        self._routes: dict[tuple[str, str], _Handler] = {
            ("GET", "/"): self._page,
            ("GET", "/events"): self._events,
            ("GET", "/state"): self._state,
            ("GET", "/commands.toml"): self._saved_commands,
            ("POST", "/command"): self._command,
            # The page's own, which may change in any release.
            ("GET", "/page/feed"): self._feed,
            ("GET", "/page/fields"): self._fields,
            ("POST", "/page/watch"): self._choose_watched,
        }

    @asynccontextmanager
    async def serving(self, listener: socket.socket) -> AsyncIterator[None]:
        # A stranger's malformed requests must not fill the terminal.
        silent = logging.getLogger("railemu.web")
        silent.disabled = True
        http = web.Server(
            self._handle,
            handler_cancellation=True,
            logger=silent,
            access_log=None,
            auto_decompress=False,
            keepalive_timeout=STALL_S,
            lingering_time=FAREWELL_S,
        )

        def connection() -> asyncio.Protocol:
            others = [each for each in http.connections if each.transport and each not in self._streams]
            for oldest in others[: max(len(others) + len(self._streams) + 1 - MAX_CONNECTIONS, 0)]:
                _cut_off(oldest.transport)
            return http()

        server = await asyncio.get_running_loop().create_server(connection, sock=listener.dup())
        try:
            yield
        finally:
            server.close()
            self._is_closing = True
            self.new_event.give()
            self.new_states.give()
            if self._streams:
                await asyncio.wait(self._streams.values(), timeout=FAREWELL_S)
            for each in http.connections:
                _cut_off(each.transport)
            await http.shutdown(FAREWELL_S)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        # In aiohttp 3.9 a response is an empty mapping, and so false.
        if (refusal := self._refusal(request)) is not None:
            return refusal
        if handler := self._routes.get((request.method, request.path)):
            return await handler(request)
        if allowed := [method for method, path in self._routes if path == request.path]:
            return _error(405, f"use {allowed[0]}", Allow=allowed[0])
        return _error(404, "there is no such route; try /, /events, /state, /command or /commands.toml")

    def _refusal(self, request: web.BaseRequest) -> web.Response | None:
        host = request.headers.get("Host", "")
        if not self._address.has_host(host):
            return _error(403, f"this console does not go by that name; use {self._address}")
        if request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}".lower():
            return _error(403, "pages of other origins may not use this console")
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        given = bearer.strip() if scheme.lower() == "bearer" else request.query.get("token", "")
        if not self._address.has_token(given):
            remedy = "the token is missing or wrong; use the whole address that --web printed"
            return _error(401, remedy, **{"WWW-Authenticate": "Bearer"})
        return None

    async def _page(self, request: web.BaseRequest) -> web.Response:
        document, policy = page()
        headers = _HEADERS | {"Content-Security-Policy": policy}
        return web.Response(body=document, content_type="text/html", charset="utf-8", headers=headers)

    async def _state(self, request: web.BaseRequest) -> web.Response:
        picture = self._picture
        heading = {"format": MQTT_FORMAT, "t": round(picture.t, 3), "service": picture.name}
        return _json(200, heading | {"nodes": picture.states})

    async def _saved_commands(self, request: web.BaseRequest) -> web.Response:
        text = self._picture.facts.saved_commands()
        return web.Response(
            body=text.encode(errors="replace"), content_type="application/toml", headers=_HEADERS
        )

    async def _fields(self, request: web.BaseRequest) -> web.Response:
        query = request.query
        return _json(200, field_tree(query.get("kind", ""), query.get("hex", ""), query.get("version")))

    async def _command(self, request: web.BaseRequest) -> web.Response:
        body, answer = b"", asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(STALL_S):
                while max(len(body), request.content_length or 0) <= MAX_COMMAND_BYTES:
                    if not (more := await request.content.read(MAX_COMMAND_BYTES)):
                        break
                    body += more
                else:
                    return _error(413, f"a command has at most {MAX_COMMAND_BYTES:,} bytes")
        except TimeoutError:
            return _error(408, f"the command did not arrive within {STALL_S:g} s")
        self._obey(body, answer.set_result)
        await asyncio.wait([answer], timeout=ANSWER_S)
        if not answer.done():
            return _error(
                504, f"the nodes did not answer within {ANSWER_S:g} s, and may yet take the command"
            )
        return _json(400 if "error" in answer.result() else 200, answer.result())

    async def _events(self, request: web.BaseRequest) -> web.StreamResponse:
        ring = self._picture.events
        after = request.headers.get("Last-Event-ID") or request.query.get("after") or str(ring.added)
        if not (after.isascii() and after.isdigit() and len(after) < 20):
            return _error(400, "after must be the id of an event, or 0 for all that are kept")

        async def follow(write: _Write) -> None:
            read = min(int(after), ring.added)
            await write(": ready\n\n")
            while read < ring.added or not self._is_closing:
                if read == ring.added:
                    await self.new_event.wait()
                    await asyncio.sleep(_GATHER_S)
                first, events = ring.read(read, _EVENTS_A_WRITE)
                lost, read = f": lost {first - read}\n\n" * (first > read), first + len(events)
                lines = (f"id: {n}\ndata: {to_json(event)}\n\n" for n, event in enumerate(events, first + 1))
                await write(lost + "".join(lines) or ":\n\n")

        return await self._stream(request, follow)

    async def _feed(self, request: web.BaseRequest) -> web.StreamResponse:
        async def follow(write: _Write) -> None:
            name, feed = secrets.token_hex(8), PageFeed(self._picture)
            self._pages[name] = feed
            try:
                self._tell_watched()
                await write(f'data: {{"page":"{name}","opening":{self._picture.opening}}}\n\n')
                while True:
                    is_last = self._is_closing
                    await write(f"data: {to_json(feed.frame())}\n\n")
                    if feed.is_behind:
                        await asyncio.sleep(0 if is_last else 4 * _GATHER_S)
                    elif is_last:
                        return
                    elif not self._is_closing:
                        await self.new_states.wait()
            finally:
                del self._pages[name]
                self._tell_watched()

        return await self._stream(request, follow)

    async def _choose_watched(self, request: web.BaseRequest) -> web.Response:
        if feed := self._pages.get(request.query.get("page", "")):
            feed.watched = request.query.get("node")
            self._tell_watched()
        return _json(200, feed is not None)

    def _tell_watched(self) -> None:
        nodes = {feed.watched for feed in self._pages.values() if feed.watched}
        self._watch(nodes & self._picture.roles.keys() if self._pages else None)

    async def _stream(
        self, request: web.BaseRequest, follow: Callable[[_Write], Awaitable[None]]
    ) -> web.StreamResponse:
        if len(self._streams) >= MAX_STREAMS:
            return _error(503, f"the console has its limit of {MAX_STREAMS} pages and watchers; close one")
        response = web.StreamResponse(headers=_HEADERS | {"Content-Type": "text/event-stream"})

        async def write(text: str) -> None:
            async with asyncio.timeout(STALL_S):
                await response.write(text.encode())
            # A write that need not wait gives the nodes no turn.
            await asyncio.sleep(0)

        self._streams[request.protocol] = asyncio.get_running_loop().create_future()
        try:
            await response.prepare(request)
            await follow(write)
            async with asyncio.timeout(STALL_S):
                await response.write_eof()
        except OSError:
            _cut_off(request.transport)
        finally:
            self._streams.pop(request.protocol).set_result(None)
        return response


def _cut_off(transport: asyncio.Transport | None) -> None:
    if transport is not None:
        transport.abort()


def _json(status: int, body: Any, **headers: str) -> web.Response:
    text = f"{to_json(body)}\n"
    return web.Response(status=status, text=text, content_type="application/json", headers=_HEADERS | headers)


def _error(status: int, text: str, **headers: str) -> web.Response:
    return _json(status, {"format": MQTT_FORMAT, "error": text}, **headers)
