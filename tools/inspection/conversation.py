"""One safe connection seen from outside: who speaks, whether the MACs hold, and what is said."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...codecs.errors import DecodeError
from ...codecs.etcs import UNKNOWN_TIME, MessageId, decode, version_name
from ...codecs.etcs.language import DEFAULT_VERSION, M_VERSIONS
from ...codecs.euroradio.identity import NOBODY, Application, Party
from ...codecs.euroradio.mac import ZERO_MAC, Authenticator, derive_session_key
from ...codecs.euroradio.safety import FROM_INITIATOR, FROM_RESPONDER, WITH_MAC, SafetyPdu, SafetyType
from ...codecs.euroradio.sai import SaiFrame
from ...codecs.stack.language import Decoded, Options, read_language
from ...codecs.stack.layers import Layer
from ...emulator.etcs.reading import identity
from ...emulator.etcs.stamps import ticks_after
from ...emulator.euroradio.keys import KeyStore
from ...emulator.host import Address
from .item import Item, Sighting
from .legs import Leg, Legs
from .pairing import Pairing
from .recent import Recent

_TITLES = {
    SafetyType.AU1: "First authentication",
    SafetyType.AU2: "Second authentication",
    SafetyType.AU3: "Third authentication",
    SafetyType.AR: "Authentication response",
    SafetyType.DT: "Data",
}


@dataclass
class Shared:
    """What the connections of one capture have in common."""

    keys: KeyStore | None = None
    version: str | None = None
    """For an RBC whose message 32 is not in the capture."""
    legs: Legs | None = None
    versions: Recent[Hashable, str] = field(default_factory=lambda: Recent(4096))
    """By RBC, as a session outlives its safe connections."""


class Conversation:
    def __init__(self, shared: Shared) -> None:
        self.leg = Leg()
        self.initiator: Address | None = None
        self.application: int = Application.LEVEL_2
        self._shared = shared
        self._parties = [NOBODY, NOBODY]
        """By direction flag."""
        self._names = ["", ""]
        self._authenticator: Authenticator | None = None
        self._mac_ids: list[int] = []
        self._key_is_proven = False
        self._pairing = Pairing()
        self._stamps: dict[int, int] = {}

    def item(self, seen: Sighting, layer: str, label: str, title: str, data: bytes, **facts: Any) -> Item:
        item = Item(seen, layer, label, title, data, facts=facts)
        self._address(item)
        return item

    def remark(self, seen: Sighting, layer: str, label: str, problem: str, data: bytes = b"") -> Item:
        item = self.item(seen, layer, label, "", data)
        item.warnings.append(problem)
        return item

    def name(self, direction: int, party: Party) -> None:
        if party.is_known:
            self._parties[direction] = party
            self._names[direction] = f"train {party.id}" if party.kind == "engine" else str(party)

    def take(self, seen: Sighting, octets: bytes, **lower_layers: Any) -> Item | None:
        """A safety PDU; None if another leg has shown it."""
        try:
            pdu = SafetyPdu.decode(octets)
        except DecodeError as error:
            return self.remark(seen, "safety", "malformed", str(error), octets)
        if self.initiator is None:
            self.initiator = seen.source if pdu.direction == FROM_INITIATOR else seen.destination
        direction = self._direction(seen)
        self._follow_handshake(pdu)
        if self._shared.legs and self._shared.legs.is_repeat(self.leg, pdu, octets):
            return None
        item = Item(seen, "safety", pdu.kind.name, _TITLES.get(pdu.kind, ""), octets, facts=lower_layers)
        if pdu.direction != direction:
            item.warnings.append("the direction flag is wrong")
        is_believed = pdu.kind not in WITH_MAC or self._check_mac(item, pdu, direction)
        if pdu.kind is SafetyType.DI:
            self._read_release(item, pdu)
        elif pdu.kind is not SafetyType.DT:
            self._pairing.pair(item, direction, {})
        elif self.application == Application.RBC_RBC:
            self._read_sai(item, pdu.data, is_believed)
        else:
            self._read_message(item, "etcs", pdu.data, is_believed)
        self._address(item)
        return item

    def take_high_priority(self, seen: Sighting, data: bytes) -> Item:
        item = Item(seen, "etcs", "", "", data, facts={"mac": "unchecked", "high_priority": True})
        self._read_message(item, "etcs", data, True)
        self._address(item)
        return item

    def _direction(self, seen: Sighting) -> int:
        return FROM_INITIATOR if seen.source == self.initiator else FROM_RESPONDER

    def _address(self, item: Item) -> None:
        direction = self._direction(item.seen)
        item.sender = self._names[direction] or item.sender
        item.receiver = self._names[1 - direction] or item.receiver
        for party in self._parties[direction], self._parties[1 - direction]:
            if party is not NOBODY:
                name = "engine" if party.kind == "engine" else "peer_rbc" if "rbc" in item.facts else "rbc"
                item.facts[name] = party.id

    def _follow_handshake(self, pdu: SafetyPdu) -> None:
        leg, keys = self.leg, self._shared.keys
        if pdu.kind is SafetyType.AU1 and not leg.rb:
            leg.rb = pdu.random
            self.name(FROM_INITIATOR, pdu.sender)
        elif pdu.kind is SafetyType.AU2 and not leg.ra:
            leg.ra = pdu.random
            self.name(FROM_RESPONDER, pdu.sender)
            if leg.rb and keys and (kmac := keys.find(*self._parties)):
                self._authenticator = Authenticator(derive_session_key(kmac, leg.ra, leg.rb))
                self._mac_ids = [party.id for party in self._parties]

    def _check_mac(self, item: Item, pdu: SafetyPdu, direction: int) -> bool:
        """False for a forgery, which must not change how later messages are read."""
        if self._authenticator is None:
            item.facts["mac"] = "unchecked"
            if pdu.kind is SafetyType.AU2 and self.leg.rb and self._shared.keys:
                item.warnings.append("the key file has no key for these two, so their MACs go unchecked")
            return True
        message = pdu.protected(self.leg.ra, self.leg.rb, self._mac_ids[FROM_INITIATOR])
        valid = self._authenticator.mac(self._mac_ids[1 - direction], message) == pdu.mac
        item.facts["mac"] = "valid" if valid else "invalid"
        if valid:
            self._key_is_proven |= pdu.kind is SafetyType.AU3
        elif pdu.mac == ZERO_MAC:
            item.warnings.append("the MAC is all zeros")
        else:
            item.warnings.append("the MAC is wrong" + "; is it the right key?" * (not self._key_is_proven))
        return valid or not self._key_is_proven

    def _read_release(self, item: Item, pdu: SafetyPdu) -> None:
        item.title = "Disconnect"
        item.facts |= {
            "reason": str(pdu.reason),
            "code": pdu.reason.code,
            "sub_reason": pdu.reason.sub_reason,
        }
        if pdu.reason.code:
            item.warnings.append(str(pdu.reason))

    def _read_sai(self, item: Item, data: bytes, is_believed: bool) -> None:
        item.layer, item.label, item.data = "sai", "SAI", data
        try:
            frame = SaiFrame.decode(data)
        except DecodeError as error:
            item.warnings.append(str(error))
            return
        item.title = frame.kind.name.capitalize().replace("_", " ")
        item.facts["sai"] = {"type": int(frame.kind), "sequence": frame.sequence, "sent": frame.sent}
        if frame.data:
            self._read_message(item, "rbc", frame.data, is_believed)

    def _read_message(self, item: Item, layer: str, data: bytes, is_believed: bool) -> None:
        version = self._version(item.seen, data) if layer == "etcs" else None
        decoded = Decoded(Layer(layer), data, facts={"message": data[0], "title": "Malformed message"})
        try:
            read_language(decoded, Options(version, skip_unknown=True))
        except DecodeError as error:
            decoded.facts["error"] = str(error)
            decoded.warnings, is_believed = [str(error)], False
        item.layer, item.label, item.title = layer, str(data[0]), decoded.facts.pop("title")
        item.data, item.tree = data, decoded.tree
        item.facts |= decoded.facts
        item.warnings += decoded.warnings
        values: dict[str, Any] = {}
        for name, value in decoded.tree.fields():
            values.setdefault(f"{name}_2" if name in values else name, value)
        if layer == "rbc" and "NID_ENGINE" in values:
            item.facts["engine"] = values["NID_ENGINE"]
        if is_believed:
            self._learn(item, values)

    def _learn(self, item: Item, values: dict[str, Any]) -> None:
        direction, nid = self._direction(item.seen), item.facts["message"]
        self._pairing.pair(item, direction, values)
        if item.layer == "rbc":
            self.name(direction, Party("rbc", identity(values, "NID_RBC")))
            return
        # Some simulators call as engine 0, and name themselves only in their messages.
        if "NID_ENGINE" in values and not self._key_is_proven:
            self.name(direction, Party("engine", values["NID_ENGINE"]))
        if nid == MessageId.SYSTEM_VERSION and (version := version_name(values["M_VERSION"])):
            self._shared.versions.keep(self._trackside(item.seen), version)
        if nid == MessageId.SESSION_INITIATION:
            self._stamps.clear()
        if (stamp := values["T_TRAIN"]) == UNKNOWN_TIME or item.facts.get("high_priority"):
            return
        if direction in self._stamps and ticks_after(stamp, self._stamps[direction]) <= 0:
            item.warnings.append("its time stamp is not above the previous one")
        else:
            self._stamps[direction] = stamp

    def _trackside(self, seen: Sighting) -> Hashable:
        if self._parties[FROM_RESPONDER] is not NOBODY:
            return self._parties[FROM_RESPONDER]
        return seen.destination if seen.source == self.initiator else seen.source

    def _version(self, seen: Sighting, data: bytes) -> str:
        """What the RBC announced, or failing that the newest in which the message makes sense."""
        if known := self._shared.versions.get(self._trackside(seen), self._shared.version):
            return known
        for version in M_VERSIONS:
            with suppress(DecodeError):
                return decode(data, version).version
        return DEFAULT_VERSION
