"""`railemu watch`."""

import json as json_module
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...codecs.errors import OperationError
from ._options import LOCAL_BROKER, BrokerUrl, Json, Verbose

if TYPE_CHECKING:
    import aiomqtt

RETRY_S = 0.5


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
    """Follow what runs and services publish to an MQTT broker."""
    import asyncio
    from contextlib import suppress

    import aiomqtt

    from ...emulator.runtime.steering.broker import BrokerRefuses, parse_broker, subscribe
    from ...emulator.scenario.patterns import fits, matches
    from ...emulator.scenario.spelling import misspellings
    from ..view.words import event_line
    from ._service import on_signals

    broker = parse_broker(mqtt)
    pattern = {key: value for key, value in (("event", event), ("node", node)) if value}
    if event is not None and not (state or fits(event, "service.status")):
        for slip in misspellings({"event": event}):
            print(f"railemu: warning: {slip}", file=sys.stderr)
    every = json or verbose or state or event is not None
    topics = [f"{broker.prefix}/+/status", f"{broker.prefix}/+/{'state' if state else 'event/+'}"]

    async def follow() -> None:
        printed, connected, ever, t = 0, False, False, 0.0
        while True:
            try:
                async with broker.client() as client:
                    await subscribe(client, topics, 0)
                    print(f"ready: watching {broker}/{broker.prefix}", file=sys.stderr, flush=True)
                    connected = ever = True
                    async for message in client.messages:
                        seen = _as_event(message, broker.prefix, t)
                        t = seen["t"] if seen else t
                        if seen and matches(pattern, seen) and (every or "text" in seen):
                            print(json_module.dumps(seen) if json else event_line(seen), flush=True)
                            printed += 1
                            if printed == count:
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
