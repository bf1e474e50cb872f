"""A command that comes as JSON from outside, and the reply to it."""

import json
from collections.abc import Callable
from typing import Any

from ....codecs.errors import InputError
from ....codecs.limits import limit
from ...host.command import Answer, Command, Declined
from ...scenario.events import parse_command
from .broker import MQTT_FORMAT

MAX_COMMAND_BYTES = limit(
    "command.size", 2**16, "bytes", "A command by MQTT or the console", "Refused", "It holds a few fields"
)

Reply = dict[str, Any]
"""`format`, `service`, `request` and `taken`; if not taken, the `reason`, or `error` if it was malformed."""
Give = Callable[[Command, str, Callable[[Answer], None]], None]
"""As `CommandScheduler.give`."""


def obey(payload: bytes, origin: str, service: str, give: Give, reply: Callable[[Reply], None]) -> None:
    """`reply` is called once, now or when the nodes have answered."""
    head: Reply = {}

    def answered(answer: Answer) -> None:
        why = {"reason": answer.reason} if isinstance(answer, Declined) else {}
        reply({"format": MQTT_FORMAT, "service": service, **head, "taken": bool(answer), **why})

    try:
        fields = _fields(payload)
        head["request"] = fields.pop("request", None)
        command = parse_command(fields)
    except InputError as error:
        reply(malformed(service, str(error)) | head)
    else:
        give(command, origin, answered)


def malformed(service: str, error: str) -> Reply:
    return {"format": MQTT_FORMAT, "service": service, "taken": False, "error": error}


def _fields(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_COMMAND_BYTES:
        raise InputError(f"it is longer than {MAX_COMMAND_BYTES:,} bytes")
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or not isinstance(fields.get("request", ""), str | int):
        raise InputError('write one JSON object, such as {"do": "emergency-stop", "engine": 4711}')
    return fields
