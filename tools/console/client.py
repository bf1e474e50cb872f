"""Talks to a console, for `send`, `watch`, `test-rbc` and the testing API."""

import json
import socket
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse
from typing import Any

from ...codecs.errors import InputError, OperationError
from ...codecs.limits import limit
from ...emulator.host.event import EventJson
from ..view.words import harmless
from .address import ConsoleAddress

PATIENCE_S = 15.0
"""A console answers a command sooner, and sends a stream something every second."""
MAX_ANSWER_BYTES = limit(
    "console.answer",
    2**25,
    "bytes",
    "An answer of the console to watch or send",
    "Refused",
    "It is read whole",
)
MAX_EVENT_BYTES = limit(
    "console.event",
    2**22,
    "bytes",
    "An event from the console to watch",
    "The stream ends",
    "It is read whole",
)


class EventStream:
    """Open once it is made, so that no later event is missed. It ends when the console does."""

    def __init__(self, address: ConsoleAddress, after: int | None = None) -> None:
        """With `after`, it begins with the events that the console has kept of those past that id."""
        self.lost = 0
        """Events that the console no longer had when they were to be sent."""
        self._address = address
        self._connection = HTTPConnection(address.host, address.port, timeout=PATIENCE_S)
        path = "/events" if after is None else f"/events?after={after}"
        try:
            with _explaining(address):
                self._connection.connect()
                self._socket = self._connection.sock
                self._response = _request(self._connection, address, path)
                if self._response.headers.get_content_type() != "text/event-stream":
                    raise ValueError
        except BaseException:
            self._connection.close()
            raise

    def __iter__(self) -> Iterator[EventJson]:
        with closing(self._connection), self._response, _explaining(self._address):
            while (line := self._response.readline(MAX_EVENT_BYTES)).endswith(b"\n"):
                if line.startswith(b": lost "):
                    self.lost += int(line.removeprefix(b": lost "))
                elif line.startswith(b"data:"):
                    match json.loads(line[5:]):
                        case {"t": float() | int() as t, "node": str(), "event": str()} as event if (
                            abs(t) < 1e12
                        ):
                            yield event

    def interrupt(self) -> None:
        """Ends the iteration, from any thread."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)


def give_command(address: ConsoleAddress, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The reply, whether the command was taken or not."""
    return _ask(address, "/command", "taken", json.dumps(fields))


def read_states(address: ConsoleAddress) -> dict[str, Any]:
    """`t`, `service`, and each node's state under `nodes`."""
    return _ask(address, "/state", "nodes")


def _ask(address: ConsoleAddress, path: str, key: str, body: str | None = None) -> dict[str, Any]:
    with closing(HTTPConnection(address.host, address.port, timeout=PATIENCE_S)) as to, _explaining(address):
        answer = json.loads(_request(to, address, path, body).read(MAX_ANSWER_BYTES))
        if not isinstance(answer, dict) or key not in answer:
            raise ValueError
        return answer


def _request(to: HTTPConnection, address: ConsoleAddress, path: str, body: str | None = None) -> HTTPResponse:
    headers = {"Authorization": f"Bearer {address.token}", "Content-Type": "application/json"}
    to.request("GET" if body is None else "POST", path, body, headers)
    response = to.getresponse()
    if response.status == 200:
        return response
    match json.loads(response.read(MAX_EVENT_BYTES)):
        case {"error": str(error)}:
            kind = InputError if response.status in (400, 413) else OperationError
            raise kind(f"the console at {address} refuses: {harmless(error[:500])}")
    raise ValueError


@contextmanager
def _explaining(address: ConsoleAddress) -> Iterator[None]:
    try:
        yield
    except (InputError, OperationError):
        raise
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise OperationError(f"no console at {address}: {cause}; start a run or service with --web") from None
    except (HTTPException, ValueError, RecursionError):
        raise OperationError(f"{address} does not answer as a console does; check the port") from None
