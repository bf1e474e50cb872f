"""Publishes a run's events and states, and takes its commands. Nodes never wait for the broker."""

import asyncio
from collections import deque
from contextlib import suppress
from typing import Any

import aiomqtt

from ....codecs.limits import limit
from ...host.event import EventJson
from ...host.events.run import BrokerCommandRejected, BrokerConnected, BrokerLost
from ..base import BaseHost
from ..recording.jsonlines import to_json
from ..recording.record import States
from .broker import MQTT_FORMAT, Broker, BrokerRefuses, subscribe
from .requests import Reply, malformed, obey
from .scheduler import CommandScheduler

MAX_QUEUED = limit(
    "mqtt.queue",
    10_000,
    "messages",
    "What is kept for a broker that is away or slow",
    "The oldest go",
    "A broker may stall no node",
)
RETRY_S = (0.1, 0.25, 0.5, 1.0, 2.0)
FAREWELL_S = 1.0
_BATCH = 100
_RETAINED = "it was retained, and would be given again at every start; publish without retain"


class BrokerLink:
    def __init__(self, broker: Broker, service: str) -> None:
        self._broker = broker
        self._service = service
        self._status_topic = broker.topic(service, "status")
        self._queue: deque[tuple[str, dict[str, Any]]] = deque(maxlen=MAX_QUEUED)
        self._dropped = 0
        self._t = 0.0
        self._states: States = {}
        self._published: dict[str, str] = {}
        self._work = asyncio.Event()
        self._failures = 0
        self._is_refusal_told = self._was_serving = False

    def event(self, event: EventJson) -> None:
        self._enqueue(self._broker.topic(event["node"], "event", event["event"]), event)

    def states(self, t: float, states: States) -> None:
        self._t, self._states = t, states
        self._work.set()

    async def run(self, host: BaseHost, scheduler: CommandScheduler) -> None:
        """Keep connected until cancelled."""
        will = aiomqtt.Will(self._status_topic, _status(online=False), qos=1, retain=True)
        while not _is_cancelled():
            try:
                async with self._broker.client(will) as client:
                    await self._serve(client, host, scheduler)
            except (aiomqtt.MqttError, OSError, BrokerRefuses) as error:
                if not (self._is_refusal_told or _is_cancelled()):
                    await self._tell_of(error, host)
                self._failures += 1
            if not _is_cancelled():
                await asyncio.sleep(RETRY_S[min(self._failures, len(RETRY_S)) - 1])

    async def _tell_of(self, error: Exception, host: BaseHost) -> None:
        """One warning for each loss, and one more if the broker then turns out to refuse something."""
        refusal = str(error) if isinstance(error, BrokerRefuses) else None
        if not (refusal or self._was_serving):
            refusal = await self._broker.missing_feature(self._status_topic, _status(online=False))
        self._is_refusal_told, self._was_serving = refusal is not None, False
        if (refusal or not self._failures) and not _is_cancelled():
            text = f"No MQTT at {self._broker}: {refusal or self._broker.explain(error)}. Trying on."
            host.emit(BrokerLost(text=text, warning=True))

    async def _serve(self, client: aiomqtt.Client, host: BaseHost, scheduler: CommandScheduler) -> None:
        await subscribe(client, [self._broker.command_topic, self._status_topic], 1)
        await self._publish_status(client, online=True)
        self._failures, self._is_refusal_told, self._was_serving = 0, False, True
        self._published.clear()
        host.emit(BrokerConnected(text=f"Connected to the broker {self._broker}.", dropped=self._dropped))
        leaving = asyncio.Event()
        tasks = [
            asyncio.create_task(self._listen(client, host, scheduler, leaving)),
            asyncio.create_task(self._publish_until(leaving, client)),
        ]
        try:
            if not _is_cancelled():
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
        finally:
            leaving.set()
            if _is_cancelled():
                self._work.set()
                await asyncio.wait(tasks[1:], timeout=FAREWELL_S)
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            # A clean disconnection discards the will, so its words are published by hand.
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(FAREWELL_S):
                    await self._publish_status(client, online=False)

    async def _listen(
        self, client: aiomqtt.Client, host: BaseHost, scheduler: CommandScheduler, leaving: asyncio.Event
    ) -> None:
        async for message in client.messages:
            if message.topic.value != self._status_topic:
                self._obey(message, host, scheduler)
            elif message.payload == _status(online=False).encode() and not leaving.is_set():
                # The will of an earlier connection, which the broker has only now found dead.
                await self._publish_status(client, online=True)
            if leaving.is_set():
                return

    def _obey(self, message: aiomqtt.Message, host: BaseHost, scheduler: CommandScheduler) -> None:
        def answer(reply: Reply) -> None:
            if "error" in reply:
                host.complain(BrokerCommandRejected(text=f"A command from MQTT is refused: {reply['error']}"))
            self._enqueue(self._broker.topic(self._service, "reply"), reply)

        if message.retain:
            answer(malformed(self._service, _RETAINED))
        else:
            obey(message.payload, "mqtt", self._service, scheduler.give, answer)

    async def _publish_until(self, leaving: asyncio.Event, client: aiomqtt.Client) -> None:
        while not _is_cancelled():
            self._work.clear()
            await self._publish_states(client)
            if self._queue:
                batch = [self._queue.popleft() for _ in range(min(_BATCH, len(self._queue)))]
                await asyncio.gather(*(client.publish(topic, to_json(body)) for topic, body in batch))
            elif leaving.is_set():
                return
            else:
                await self._work.wait()

    async def _publish_status(self, client: aiomqtt.Client, *, online: bool) -> None:
        await client.publish(self._status_topic, _status(online=online), qos=1, retain=True)

    async def _publish_states(self, client: aiomqtt.Client) -> None:
        states, self._states = self._states, {}
        for node, state in list(states.items()):
            if _is_cancelled():
                return
            if (text := to_json(state)) != self._published.get(node):
                body = {"format": MQTT_FORMAT, "t": round(self._t, 3), "service": self._service, **state}
                await client.publish(self._broker.topic(node, "state"), to_json(body), retain=True)
                self._published[node] = text

    def _enqueue(self, topic: str, body: dict[str, Any]) -> None:
        self._dropped += len(self._queue) == MAX_QUEUED
        self._queue.append((topic, body))
        self._work.set()


def _status(*, online: bool) -> str:
    return to_json({"format": MQTT_FORMAT, "online": online})


def _is_cancelled() -> bool:
    """aiomqtt waits with `asyncio.wait_for`, which in Python 3.11 can swallow a cancellation."""
    task = asyncio.current_task()
    return task is None or task.cancelling() > 0
