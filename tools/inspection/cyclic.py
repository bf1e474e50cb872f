"""Distributed power: radio telegrams and TRDP, with what changed since the last of its kind."""

import re
from collections.abc import Hashable

from ...codecs import rcdps, trdp, trdp_message
from ...codecs.errors import DecodeError
from ...codecs.rcdps import Type
from ...codecs.stack import nesting
from ...codecs.stack.frames import FrameReader
from ...codecs.stack.language import Decoded, Options
from ...codecs.stack.layers import Layer
from ...emulator.host import Address
from .item import MALFORMED, Item, Request, Sighting
from .recent import Recent

REMEMBERED = 4096

# These differ in every cycle without saying anything new.
_TICKING = re.compile("sequence|_fcs|safety_code|check$|clock_ms|probe_|echo")


class CyclicReader:
    def __init__(self, every_leg: bool) -> None:
        self._every_leg = every_leg
        self._frames = FrameReader(Options())
        self._last: Recent[Hashable, dict[str, int | str]] = Recent(REMEMBERED)
        self._paths: Recent[bytes, tuple[Address, Address]] = Recent(REMEMBERED)
        self._requests: Recent[Hashable, Request] = Recent(REMEMBERED)

    def read(self, seen: Sighting, data: bytes) -> list[Item] | None:
        """None for a datagram of another protocol."""
        layer = nesting.in_datagram(data)
        if layer is None:
            return None
        if layer is Layer.TRDP:
            return [self._read(seen, layer, data)]
        # The repeater and the gateways pass a telegram on unchanged.
        path = seen.source, seen.destination
        if self._paths.get(data, path) != path and not self._every_leg:
            return []
        self._paths.keep(data, path)
        return [self._read(seen, layer, data)]

    def _read(self, seen: Sighting, layer: Layer, data: bytes) -> Item:
        decoded = Decoded(layer, data)
        try:
            self._frames.read(decoded)
        except DecodeError as error:
            return Item(seen, layer, MALFORMED, "", data, warnings=[str(error)])
        item = Item(seen, layer, layer.upper(), "", data, known_tree=decoded.tree)
        values = {name.partition(".")[2]: value for name, value in decoded.tree.fields()}
        item.facts["values"] = values
        if layer is Layer.TRDP and trdp_message.recognises(data):
            self._name_message(item)
            return item
        kind = self._name_data_set(item) if layer is Layer.TRDP else self._name_telegram(item)
        before = self._last.get(kind)
        self._last.keep(kind, values)
        if before is not None:
            changed = (name for name in values if values[name] != before.get(name))
            item.facts["changed"] = [name for name in changed if not _TICKING.search(name)]
            item.is_routine = not item.facts["changed"]
        return item

    def _name_message(self, item: Item) -> None:
        message, seen = trdp_message.decode(item.data), item.seen
        item.title = f"{message.kind.name.capitalize().replace('_', ' ')}, ComId {message.com_id}"
        if message.source or message.destination:
            item.title += f", from {message.source or 'anyone'} to {message.destination or 'anyone'}"
        if message.reply_status < 0 or message.kind is trdp_message.Type.ERROR:
            item.warnings.append(f"its reply status is {message.reply_status}")
        if message.kind not in (trdp_message.Type.NOTIFICATION, trdp_message.Type.REQUEST):
            item.request = self._requests.get(message.session)
        if message.kind in (trdp_message.Type.REQUEST, trdp_message.Type.REPLY_TO_CONFIRM):
            self._requests.keep(message.session, Request(item.label, seen.frame, seen.t))

    def _name_data_set(self, item: Item) -> Hashable:
        com_id = trdp.decode(item.data).com_id
        item.title = rcdps.DATASETS[com_id][0] if com_id in rcdps.DATASETS else f"ComId {com_id}"
        return item.seen.source, item.seen.destination, com_id

    def _name_telegram(self, item: Item) -> Hashable:
        telegram, seen = rcdps.decode(item.data), item.seen
        item.title = Type(telegram.type).name.capitalize().replace("_", " ")
        item.facts["train_number"] = telegram.train_number
        echo = telegram.uic, telegram.payload
        if telegram.type == Type.MONITOR_REQUEST:
            item.receiver = f"UIC {telegram.uic}"
            self._requests.keep(echo, Request(item.label, seen.frame, seen.t))
        else:
            item.sender = f"UIC {telegram.uic}"
            item.request = self._requests.pop(echo, None)
        return telegram.uic, telegram.type, seen.destination if self._every_leg else None
