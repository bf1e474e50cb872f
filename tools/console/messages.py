"""Messages and telegrams for the page: a row for each, and the field tree of one that is opened."""

from typing import Any

from ...codecs import etcs
from ...codecs.errors import InputError
from ...codecs.etcs.language import LANGUAGES
from ...emulator.host.event import EventJson
from ...emulator.host.events import rbc, train
from ...emulator.host.events.etcs import MessageReceived, MessageRejected, MessageSent

KINDS = {
    MessageSent.event: "radio",
    MessageReceived.event: "radio",
    MessageRejected.event: "radio",
    rbc.NeighbourMessageSent.event: "rbc",
    rbc.NeighbourMessageReceived.event: "rbc",
    rbc.NeighbourMessageRejected.event: "rbc",
    train.BaliseRead.event: "balise",
    train.LoopRead.event: "loop",
}
"""The events that carry a message, with how their octets are read."""

_NEWEST_READ_BY_DEFAULT = "2.1"
_POSITION_PACKETS = (0, 1)


def message_row(line: EventJson) -> dict[str, Any]:
    """The event, with its message's title and what a reader would search it by."""
    row = {**line, "kind": KINDS[line["event"]]}
    try:
        message = _decode(row["kind"], line["hex"], line.get("version"))
    except InputError:
        return row | {"title": "Cannot be decoded"}
    row |= {"title": message.title, "packets": [packet.nid for packet in message.packets]}
    if isinstance(message, etcs.Message) and message.from_train:
        variables = LANGUAGES[message.version].variables
        for report in (packet for packet in message.packets if packet.nid in _POSITION_PACKETS):
            row["gist"] = " ".join(
                f"{name}={variables[name].meaning(report[name], 1).partition(',')[0]}"
                for name in ("M_MODE", "V_TRAIN")
            )
    return row


def field_tree(kind: str, octets: str, version: str | None) -> str:
    """As `railemu decode` prints it."""
    try:
        message = _decode(kind, octets, version)
        return "\n".join([message.show(), *(f"Warning: {warning}" for warning in message.warnings)])
    except InputError as error:
        return f"It cannot be decoded: {error}"


def _decode(kind: str, octets: str, version: str | None) -> etcs.Message | etcs.RbcMessage | etcs.Telegram:
    try:
        data = bytes.fromhex(octets)
    except ValueError:
        raise InputError("it is not hexadecimal") from None
    if kind == "radio":
        return etcs.decode(data, version or _NEWEST_READ_BY_DEFAULT, skip_unknown=True)
    return etcs.decode_rbc(data) if kind == "rbc" else etcs.decode_telegram(data, loop=kind == "loop")
