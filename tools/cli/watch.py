"""`railemu watch`."""

import json as json_module
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...codecs.errors import OperationError
from ._options import LOCAL_BROKER, BrokerUrl, Json, Verbose

if TYPE_CHECKING:
    import aiomqtt

RETRY_S = 0.5

Show = Callable[[dict[str, Any]], bool]
"""Prints an event if it is wanted; False once enough have been."""


def command(
    mqtt: BrokerUrl = LOCAL_BROKER,
    event: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only these events, such as etcs.sent or 'radio.*'.")
    ] = None,
    node: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this node, such as 'train-*'.")
    ] = None,
    state: Annotated[
        bool, typer.Option("--state", help="Print the nodes' states instead of events.")
    ] = False,
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="End after N lines.")] = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Follow a run or service by its console, or all that publish to an MQTT broker."""
    from ...emulator.scenario.patterns import fits, matches
    from ...emulator.scenario.spelling import misspellings
    from ..console.address import is_console_url
    from ..view.words import event_line

    pattern = {key: value for key, value in (("event", event), ("node", node)) if value}
    if event is not None and not (state or fits(event, "service.status")):
        for slip in misspellings({"event": event}):
            print(f"railemu: warning: {slip}", file=sys.stderr)
    every, printed = json or verbose or state or event is not None, 0

    def show(seen: dict[str, Any]) -> bool:
        nonlocal printed
        if matches(pattern, seen) and (every or "text" in seen):
            print(json_module.dumps(seen) if json else event_line(seen), flush=True)
            printed += 1
        return printed != count

    (_watch_console if is_console_url(mqtt) else _watch_broker)(mqtt, state, show)


def _watch_console(url: str, state: bool, show: Show) -> None:
    from ..console.address import parse_console
    from ..console.following import follow_events, follow_states
    from ._around import on_signals

    with on_signals(sys.exit):
        for seen in (follow_states if state else follow_events)(parse_console(url)):
            if not show(seen):
                return


def _watch_broker(url: str, state: bool, show: Show) -> None:
    import asyncio
    from contextlib import suppress

    import aiomqtt

    from ...emulator.runtime.steering.broker import BrokerRefuses, parse_broker, subscribe
    from ._around import on_signals

    broker = parse_broker(url)
    topics = [f"{broker.prefix}/+/status", f"{broker.prefix}/+/{'state' if state else 'event/+'}"]

    async def follow() -> None:
        connected, ever, t = False, False, 0.0
        while True:
            try:
                async with broker.client() as client:
                    await subscribe(client, topics, 0)
                    print(f"ready: watching {broker}/{broker.prefix}", file=sys.stderr, flush=True)
                    connected = ever = True
                    async for message in client.messages:
                        seen = _as_event(message, broker.prefix, t)
                        t = seen["t"] if seen else t
                        if seen and not show(seen):
                            return
            except (aiomqtt.MqttError, BrokerRefuses) as error:
                if not ever:
                    raise OperationError(f"no MQTT at {broker}: {broker.explain(error)}") from None
                if connected:
                    print(f"railemu: lost {broker}; trying on", file=sys.stderr, flush=True)
                connected = False
            await asyncio.sleep(RETRY_S)

    async def until_signalled() -> None:
        task = asyncio.create_task(follow())
        with (
            on_signals(lambda: task.get_loop().call_soon_threadsafe(task.cancel)),
            suppress(asyncio.CancelledError),
        ):
            await task

    asyncio.run(until_signalled())


def _as_event(message: "aiomqtt.Message", prefix: str, latest_s: float) -> dict[str, Any] | None:
    """States and statuses are dressed as events; what is not ours is passed over."""
    node, kind = message.topic.value.removeprefix(prefix + "/").split("/")[:2]
    try:
        body = json_module.loads(message.payload)
    except (ValueError, RecursionError):
        return None
    if not isinstance(body, dict) or not isinstance(t := body.get("t", 0), int | float) or not abs(t) < 1e12:
        return None
    if kind == "status":
        text = f"{node} is {'online' if body.get('online') else 'offline'}."
        # A last will is written beforehand, so a status has no time of its own.
        fields = {"online": body.get("online"), "text": text}
        return {"t": latest_s, "node": node, "event": "service.status", **fields}
    return {"t": t, "event": "node.state", **body, "node": node}
