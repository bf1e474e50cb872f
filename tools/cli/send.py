"""`railemu send`."""

import json as json_module
import secrets
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...codecs.errors import InputError, OperationError
from ._options import LOCAL_BROKER, BrokerUrl, Json

if TYPE_CHECKING:
    from ...emulator.runtime.steering.broker import Broker
    from ..console.address import ConsoleAddress


def command(
    name: Annotated[str | None, typer.Argument(metavar="COMMAND", help="Leave out to list them.")] = None,
    keys: Annotated[list[str] | None, typer.Argument(metavar="KEY=VALUE...", help="Its keys.")] = None,
    mqtt: BrokerUrl = LOCAL_BROKER,
    timeout: Annotated[
        float, typer.Option(metavar="S", min=0, help="How long to wait for a taker on MQTT.")
    ] = 2.0,
    json: Json = False,
) -> None:
    """Give a command, such as an emergency stop, to a run or a service, by its console or MQTT."""
    from ..view.words import harmless

    if name is None:
        _list_commands(json)
        return
    reply = sender(mqtt, timeout)(_fields(name, keys or []))
    print(json_module.dumps(reply) if json else harmless(f"{reply.get('service')} took {name}."))


def sender(url: str, timeout_s: float) -> Callable[[dict[str, Any]], dict[str, Any]]:
    """For a console or a broker. It gives the reply, and raises OperationError if no node takes it."""
    import asyncio

    from ...emulator.runtime.steering.broker import parse_broker
    from ..console.address import is_console_url, parse_console

    if is_console_url(url):
        return partial(_post_command, parse_console(url))
    broker = parse_broker(url)
    return lambda fields: asyncio.run(send_command(broker, fields, timeout_s))


def _post_command(address: "ConsoleAddress", fields: dict[str, Any]) -> dict[str, Any]:
    from ..console.client import give_command
    from ..view.words import harmless

    if not (reply := give_command(address, fields))["taken"]:
        why = f"{reply.get('service')}: {reply.get('reason') or 'declined'}"
        raise OperationError(harmless(f"no node took {fields['do']} ({why})"))
    return reply


def _list_commands(json: bool) -> None:
    from ...emulator.scenario.events import command_types

    for name, kind in sorted(command_types().items()):
        purpose = (kind.__doc__ or "").strip().partition("\n")[0]
        keys = {
            field.alias or key: field.is_required() for key, field in kind.model_fields.items() if key != "do"
        }
        if json:
            print(json_module.dumps({"do": name, "purpose": purpose, "keys": list(keys)}))
        else:
            usage = " ".join(f"{key}=" if required else f"[{key}=]" for key, required in keys.items())
            print(f"{name} {usage}\n    {purpose}")


def _fields(name: str, keys: list[str]) -> dict[str, Any]:
    """Checked here, so that a slip is told at once."""
    from ...emulator.scenario.events import command_types, parse_command
    from ...emulator.scenario.loader import parse_value

    kind = command_types().get(name)
    fields: dict[str, Any] = {"do": name}
    for pair in keys:
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"{pair}: write KEY=VALUE, such as engine=4711")
        field = kind.model_fields.get(key) if kind else None
        fields[key] = text if field and field.annotation in (str, str | None) else parse_value(text)
    parse_command(fields)
    return fields


async def send_command(broker: "Broker", fields: dict[str, Any], timeout_s: float) -> dict[str, Any]:
    import asyncio
    from contextlib import suppress

    import aiomqtt

    from ...emulator.runtime.steering.broker import NO_QOS_1, BrokerRefuses, subscribe
    from ..view.words import harmless

    request = secrets.token_hex(8)
    refusals, qos = [], 1
    try:
        async with broker.client() as client:
            qos = await subscribe(client, [f"{broker.prefix}/+/reply"], 1)
            await client.publish(
                broker.command_topic, json_module.dumps({**fields, "request": request}), qos=1
            )
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    async for message in client.messages:
                        with suppress(ValueError, RecursionError):
                            reply = json_module.loads(message.payload)
                            if isinstance(reply, dict) and reply.get("request") == request:
                                if reply.get("taken"):
                                    return reply
                                why = reply.get("error") or reply.get("reason") or "declined"
                                refusals.append(f"{reply.get('service')}: {why}")
    except (aiomqtt.MqttError, BrokerRefuses) as error:
        raise OperationError(f"no MQTT at {broker}: {broker.explain(error) if qos else NO_QOS_1}") from None
    if refusals:
        raise OperationError(harmless(f"no node took {fields['do']} ({'; '.join(refusals)})"))
    raise OperationError(
        f"nothing answered under {broker}/{broker.prefix}; start a run or service with --mqtt"
    )
