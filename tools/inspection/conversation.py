"""One safe connection seen from outside: who speaks, whether the MACs hold, and what is said."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Protocol

from ...codecs.errors import DecodeError
from ...codecs.etcs import UNKNOWN_TIME, Message, MessageId, decode, decode_rbc, version_name
from ...codecs.etcs.codec import listed_versions
from ...codecs.etcs.language import DEFAULT_VERSION, STEPPING_DOWN, session_version, session_versions
from ...codecs.euroradio.identity import NOBODY, Application, Party
from ...codecs.euroradio.mac import ZERO_MAC, Authenticator, derive_session_key
from ...codecs.euroradio.safety import FROM_INITIATOR, FROM_RESPONDER, WITH_MAC, SafetyPdu, SafetyType
from ...codecs.euroradio.sai import SaiFrame
from ...codecs.stack import nesting
from ...codecs.stack.language import Decoded, Options, decode_in_any_version, read_language
from ...codecs.stack.layers import Layer
from ...emulator.etcs.reading import identity
from ...emulator.etcs.stamps import ticks_after
from ...emulator.host import Address
from .item import GAP, MALFORMED, Item, Mac, Sighting
from .legs import Leg, Legs
from .pairing import Pairing
from .recent import Recent
from .tls.key_log import KeyLog

REMEMBERED_PARTIES = 4096
LOST = "the connection is lost: it ends without a disconnect by the safety layer"

_TITLES = {
    SafetyType.AU1: "First authentication",
    SafetyType.AU2: "Second authentication",
    SafetyType.AU3: "Third authentication",
    SafetyType.AR: "Authentication response",
    SafetyType.DT: "Data",
}


class Keys(Protocol):
    def find(self, one: Party, other: Party) -> bytes | None: ...


@dataclass
class Shared:
    """What the connections of one capture have in common."""

    keys: Keys | None = None
    version: str | None = None
    """For an RBC whose message 32 is not in the capture."""
    legs: Legs | None = None
    key_log: KeyLog = field(default_factory=KeyLog)
    versions: Recent[Hashable, str] = field(default_factory=lambda: Recent(REMEMBERED_PARTIES))
    """By RBC, as a session outlives its safe connections."""
    train_versions: Recent[Hashable, list[int]] = field(default_factory=lambda: Recent(REMEMBERED_PARTIES))
    """What message 159 has listed, by session."""
    zero_macs: Recent[Hashable, None] = field(default_factory=lambda: Recent(REMEMBERED_PARTIES))
    """The sessions that have had their one warning."""
    numbers: Iterator[int] = field(default_factory=lambda: count(1))


class Conversation:
    def __init__(self, shared: Shared) -> None:
        self.leg = Leg(next(shared.numbers))
        self.initiator: Address | None = None
        self.application: int = Application.LEVEL_2
        self._shared = shared
        self._parties = [NOBODY, NOBODY]
        """By direction flag."""
        self._names = ["", ""]
        self._whose: tuple[dict[str, int], ...] = ({}, {})
        """The facts that name the parties."""
        self._authenticator: Authenticator | None = None
        self._mac_ids: list[int] = []
        self._key_is_proven = False
        self._pairing = Pairing()
        self._stamps: dict[int, int] = {}
        self._in_use = [False, False]
        """By direction: it has spoken, and nothing since has ended the connection or may have."""

    def item(self, seen: Sighting, layer: Layer, label: str, title: str, data: bytes, **facts: Any) -> Item:
        item = Item(seen, layer, label, title, data, facts=facts)
        self._address(item)
        return item

    def remark(self, seen: Sighting, layer: Layer, label: str, problem: str, data: bytes = b"") -> Item:
        item = self.item(seen, layer, label, "", data)
        item.warnings.append(problem)
        return item

    def gap(self, seen: Sighting, layer: Layer, problem: str) -> Item:
        self._in_use[self._direction(seen)] = False
        return self.remark(seen, layer, GAP, problem)

    def end(self, item: Item) -> Item:
        """The item of a lower layer ends the connection."""
        if all(self._in_use):
            item.warnings.append(LOST)
        item.ends_connection, self._in_use = True, [False, False]
        self._address(item)
        return item

    def name(self, direction: int, party: Party) -> None:
        if party.is_known and party != self._parties[direction]:
            self._parties[direction] = party
            self._whose = _identities(*self._parties), _identities(*reversed(self._parties))
            self._names[direction] = f"train {party.id}" if party.kind == "engine" else str(party)

    def take(self, seen: Sighting, octets: bytes, **lower_layers: Any) -> Item | None:
        """A safety PDU; None if another leg has shown it."""
        try:
            pdu = SafetyPdu.decode(octets)
        except DecodeError as error:
            return self.remark(seen, Layer.SAFETY, MALFORMED, str(error), octets)
        if self.initiator is None:
            self.initiator = seen.source if pdu.direction == FROM_INITIATOR else seen.destination
        direction = self._direction(seen)
        self._follow_handshake(pdu)
        self._in_use[direction] = True
        if self._shared.legs and self._shared.legs.is_repeat(self.leg, pdu, octets, seen):
            return None
        item = Item(seen, Layer.SAFETY, pdu.kind.name, _TITLES.get(pdu.kind, ""), octets, facts=lower_layers)
        item.pdu = pdu
        if pdu.direction != direction:
            item.warnings.append("the direction flag is wrong")
        if pdu.kind in WITH_MAC:
            self._check_mac(item, pdu, direction)
        if pdu.kind is SafetyType.DI:
            self._read_release(item, pdu)
        elif pdu.kind is not SafetyType.DT:
            self._pairing.pair(item, direction, {})
        elif Layer.SAI in nesting.in_safety_data(self.application):
            self._read_sai(item, pdu.data)
        else:
            self._read_message(item, Layer.ETCS, pdu.data)
        self._address(item)
        return item

    def take_high_priority(self, seen: Sighting, data: bytes) -> Item:
        item = Item(seen, Layer.ETCS, "", "", data, facts={"mac": Mac.UNCHECKED, "high_priority": True})
        self._read_message(item, Layer.ETCS, data)
        self._address(item)
        return item

    def _direction(self, seen: Sighting) -> int:
        return FROM_INITIATOR if seen.source == self.initiator else FROM_RESPONDER

    def _address(self, item: Item) -> None:
        direction = self._direction(item.seen)
        item.sender = self._names[direction] or item.sender
        item.receiver = self._names[1 - direction] or item.receiver
        item.facts.update(self._whose[direction])
        item.connection = self.leg.session or self.leg.connection
        if self.initiator is not None:
            item.from_initiator = direction == FROM_INITIATOR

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

    def _check_mac(self, item: Item, pdu: SafetyPdu, direction: int) -> None:
        if self._authenticator is None:
            item.facts["mac"] = Mac.UNCHECKED
            if pdu.kind is SafetyType.AU2 and self.leg.rb and self._shared.keys:
                item.warnings.append("the key file has no key for these two, so their MACs go unchecked")
            return
        message = pdu.protected(self.leg.ra, self.leg.rb, self._mac_ids[FROM_INITIATOR])
        if self._authenticator.mac(self._mac_ids[1 - direction], message) == pdu.mac:
            item.facts["mac"] = Mac.VALID
            self._key_is_proven |= pdu.kind is SafetyType.AU3
            return
        item.facts["mac"], item.is_forged = Mac.INVALID, self._key_is_proven
        if pdu.mac != ZERO_MAC:
            item.warnings.append("the MAC is wrong" + "; is it the right key?" * (not self._key_is_proven))
        elif self._key_is_proven:
            item.warnings.append("the MAC is all zeros")
        elif self._session() not in self._shared.zero_macs:
            self._shared.zero_macs.keep(self._session(), None)
            item.warnings.append("the MAC is all zeros; later such MACs of this session are not marked")

    def _session(self) -> Hashable:
        """The same after a redial, which comes from another port."""
        return self.initiator and self.initiator[0], *self._mac_ids

    def _read_release(self, item: Item, pdu: SafetyPdu) -> None:
        item.title, item.ends_connection, self._in_use = "Disconnect", True, [False, False]
        item.facts |= {
            "reason": str(pdu.reason),
            "code": pdu.reason.code,
            "sub_reason": pdu.reason.sub_reason,
        }
        if pdu.reason.code:
            item.warnings.append(str(pdu.reason))

    def _read_sai(self, item: Item, data: bytes) -> None:
        item.layer, item.label, item.data = Layer.SAI, "SAI", data
        try:
            frame = SaiFrame.decode(data)
        except DecodeError as error:
            item.warnings.append(str(error))
            return
        item.title = frame.kind.name.capitalize().replace("_", " ")
        item.facts["sai"] = {"type": int(frame.kind), "sequence": frame.sequence, "sent": frame.sent}
        if frame.data:
            self._read_message(item, Layer.RBC, frame.data)

    def _read_message(self, item: Item, layer: Layer, data: bytes) -> None:
        version = self._version(item.seen, data) if layer is Layer.ETCS else DEFAULT_VERSION
        item.layer, item.label, item.data = layer, str(data[0]), data
        item.facts["message"], item.facts["version"] = data[0], version
        try:
            item.message = message = decode(data, version) if layer is Layer.ETCS else decode_rbc(data)
            item.title = message.title
            item.warnings += message.warnings
        except DecodeError:
            _read_leniently(item, version)
        if item.message is None:
            return
        values = item.message.values
        if layer is Layer.RBC and "NID_ENGINE" in values:
            item.facts["engine"] = values["NID_ENGINE"]
        # A forgery must not change how later messages are read.
        if not item.is_forged:
            self._learn(item, item.message.nid, values)

    def _learn(self, item: Item, nid: int, values: Mapping[str, Any]) -> None:
        direction = self._direction(item.seen)
        self._pairing.pair(item, direction, values)
        if item.layer is Layer.RBC:
            self.name(direction, Party("rbc", identity(values, "NID_RBC")))
            return
        # Some simulators call as engine 0, and name themselves only in their messages.
        if "NID_ENGINE" in values and not self._key_is_proven:
            self.name(direction, Party("engine", values["NID_ENGINE"]))
        if nid == MessageId.SYSTEM_VERSION and (version := version_name(values["M_VERSION"])):
            self._shared.versions.keep(self._trackside(item.seen), version)
        elif nid == MessageId.SESSION_ESTABLISHED and isinstance(item.message, Message):
            self._shared.train_versions.keep(self._session(), listed_versions(item.message))
        elif nid == MessageId.SESSION_INITIATION:
            self._stamps.clear()
            self._shared.train_versions.pop(self._session(), None)
        elif nid == MessageId.TERMINATION_ACK:
            self._in_use = [False, False]
            self._shared.zero_macs.pop(self._session(), None)
        if (stamp := values["T_TRAIN"]) == UNKNOWN_TIME or "high_priority" in item.facts:
            return
        if direction in self._stamps and ticks_after(stamp, self._stamps[direction]) <= 0:
            item.warnings.append("its time stamp is not above the previous one")
        else:
            self._stamps[direction] = stamp

    def _trackside(self, seen: Sighting) -> Hashable:
        if self._parties[FROM_RESPONDER] is not NOBODY:
            return self._parties[FROM_RESPONDER].id
        return seen.destination if seen.source == self.initiator else seen.source

    def _version(self, seen: Sighting, data: bytes) -> str:
        """What both ends announced, or failing that one in which the message makes sense."""
        rbc = self._shared.versions.get(self._trackside(seen), self._shared.version)
        if rbc and rbc not in STEPPING_DOWN:
            return rbc
        if rbc and (listed := self._shared.train_versions.get(self._session())) is not None:
            return session_version(rbc, listed)
        with suppress(DecodeError):
            found = decode_in_any_version(data, session_versions(rbc)) if rbc else decode_in_any_version(data)
            return found.version
        return rbc or DEFAULT_VERSION


def _identities(sender: Party, receiver: Party) -> dict[str, int]:
    facts: dict[str, int] = {}
    for party in sender, receiver:
        if party is not NOBODY:
            facts["engine" if party.kind == "engine" else "peer_rbc" if "rbc" in facts else "rbc"] = party.id
    return facts


def _read_leniently(item: Item, version: str) -> None:
    """Pass over unknown packets, or else keep the fields that come before the error."""
    decoded = Decoded(item.layer, item.data)
    try:
        read_language(decoded, Options(version, skip_unknown=True))
    except DecodeError as error:
        item.title, item.facts["error"] = "Malformed message", str(error)
        item.warnings.append(str(error))
    else:
        if item.layer is Layer.RBC:
            item.message = decode_rbc(item.data, skip_unknown=True)
        else:
            item.message = decode(item.data, version, skip_unknown=True)
        item.title = item.message.title
        item.warnings += decoded.warnings
    item.known_tree = decoded.tree
