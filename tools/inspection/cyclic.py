"""Distributed power: radio telegrams and TRDP process data, with what changed since the last of its kind."""

import re
from collections.abc import Hashable

from ...codecs import rcdps, trdp
from ...codecs.errors import DecodeError
from ...codecs.rcdps import Type
from ...codecs.stack.frames import FrameReader
from ...codecs.stack.language import Decoded, Options
from ...codecs.stack.layers import Layer
from ...emulator.host import Address
from .item import Item, Request, Sighting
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
        self._monitored: Recent[Hashable, Request] = Recent(REMEMBERED)

    def read(self, seen: Sighting, data: bytes) -> list[Item] | None:
        """None for a datagram of another protocol."""
        if trdp.recognises(data):
            return [self._read(seen, "trdp", data)]
        if not rcdps.recognises(data):
            return None
        # The repeater and the gateways pass a telegram on unchanged.
        path = seen.source, seen.destination
        if self._paths.get(data, path) != path and not self._every_leg:
            return []
        self._paths.keep(data, path)
        return [self._read(seen, "rcdps", data)]

    def _read(self, seen: Sighting, layer: str, data: bytes) -> Item:
        decoded = Decoded(Layer(layer), data)
        try:
            self._frames.read(decoded)
        except DecodeError as error:
            return Item(seen, layer, "malformed", "", data, warnings=[str(error)])
        item = Item(seen, layer, layer.upper(), "", data, tree=decoded.tree)
        values = {name.partition(".")[2]: value for name, value in decoded.tree.fields()}
        kind = self._name_data_set(item) if layer == "trdp" else self._name_telegram(item)
        before = self._last.get(kind)
        self._last.keep(kind, values)
        item.facts["values"] = values
        if before is not None:
            changed = (name for name in values if values[name] != before.get(name))
            item.facts["changed"] = [name for name in changed if not _TICKING.search(name)]
            item.is_routine = not item.facts["changed"]
        return item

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
            self._monitored.keep(echo, Request(item.label, seen.frame, seen.t))
        else:
            item.sender = f"UIC {telegram.uic}"
            item.request = self._monitored.pop(echo, None)
        return telegram.uic, telegram.type, seen.destination if self._every_leg else None
