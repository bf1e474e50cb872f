"""What `railemu watch` reads from a console."""

import sys
from collections.abc import Iterator
from time import sleep
from typing import Any

from ...codecs.errors import OperationError
from ...emulator.host.event import EventJson
from ...emulator.host.events.run import RunEnded
from ...emulator.runtime.real.pace import Pace
from .address import ConsoleAddress
from .client import EventStream, read_states


def follow_events(address: ConsoleAddress) -> Iterator[EventJson]:
    """To the end of the run or service. Its token ends with it, so there is nothing to wait for."""
    stream, has_ended = EventStream(address), False
    _say(f"ready: watching {address}")
    for event in stream:
        if stream.lost:
            _say(f"railemu: {stream.lost:,} events were lost, as they were read too slowly")
            stream.lost = 0
        has_ended |= event["event"] == RunEnded.event
        yield event
    if not has_ended:
        raise OperationError(f"lost the console at {address} before its run or service had ended")


def follow_states(address: ConsoleAddress) -> Iterator[EventJson]:
    """Each state that has changed, dressed as an event."""
    answer = read_states(address)
    told: dict[str, Any] = {}
    _say(f"ready: watching {address}")
    while True:
        nodes = answer.pop("nodes")
        for node, state in nodes.items():
            if told.get(node) != state:
                yield {"t": 0, "event": "node.state", **answer, **state, "node": node}
        told = nodes
        sleep(Pace.INTERVAL_S)
        try:
            answer = read_states(address)
        except OperationError:
            _say(f"railemu: the console at {address} has gone")
            return


def _say(words: str) -> None:
    print(words, file=sys.stderr, flush=True)
