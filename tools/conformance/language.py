"""What is wrong with one message, whatever came before it (SUBSET-026 7 and 8)."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...codecs.errors import DecodeError
from ...codecs.etcs import Message, Packet, RbcMessage, decode
from ...codecs.etcs import MessageId as Id
from ...codecs.etcs.language import DEFAULT_VERSION, M_VERSIONS
from ...codecs.etcs.places import LENGTH, STAMP
from ...emulator.etcs.values import TrackPacket
from . import rules
from .rule import Rule

_IRREVOCABLE = TrackPacket.TSR, 255
_LEVEL_CROSSING = 88
_INFILL_PACKETS = (143, 254)
_IDENTITIES = {TrackPacket.TSR: "NID_TSR", TrackPacket.TSR_REVOCATION: "NID_TSR", _LEVEL_CROSSING: "NID_LX"}
_ADDED_IN_2_3 = (TrackPacket.FRMCS_HANDOVER_ORDER, TrackPacket.FRMCS_SESSION_ORDER, TrackPacket.NETWORK_TYPE)
_EDITIONS_DIFFER = "the editions differ on this"
_DISPUTED = ("message 159", "packet 66 is not allowed in message 37", "M_MODETEXTDISPLAY = 11 ")
"""Which packet 159 carries, and two things that a later edition took out of the older versions."""
_WITHDRAWN_FROM_VERSION_1 = "76"


class Fault(NamedTuple):
    rule: Rule
    text: str
    doubt: str = ""


class Reading(NamedTuple):
    message: Message | None
    faults: tuple[Fault, ...] = ()


def raw_stamp(data: bytes) -> int | None:
    """T_TRAIN of octets that may be no message."""
    return STAMP.read(data)


def has_stated_length(data: bytes) -> bool:
    """L_MESSAGE is in the same place in every version."""
    return LENGTH.read(data) == len(data)


def read(data: bytes, version: str, *, skip_unknown: bool = False) -> Reading:
    try:
        message = decode(data, version, skip_unknown=skip_unknown)
    except DecodeError as error:
        text = f"message {data[0]} cannot be read in version {version}: {error}"
        is_disputed = version.startswith("1.") and _is_about_packet_76(error)
        return Reading(None, (Fault(rules.MESSAGE_FORM, text, _EDITIONS_DIFFER * is_disputed),))
    return Reading(message, tuple(_faults(message)))


def read_in_any_version(data: bytes, likely: str | None) -> Reading:
    """For a session whose message 32 is not in the capture: the reading with the least wrong in it."""
    return read_best(data, dict.fromkeys([likely or DEFAULT_VERSION, *M_VERSIONS]))


def read_in_session(data: bytes, rbc: str, versions: Sequence[str]) -> Reading:
    """In one of the versions that the session may have. `rbc` is higher if the RBC has to step down."""
    reading = read_best(data, versions)
    if not reading.faults or rbc in versions or (own := read(data, rbc)).faults or own.message is None:
        return reading
    # 6.5.2.3.18 lets an RBC of 2.3 send its new packets to a train of 2.2, which passes over them.
    if versions[0] == "2.2" and own.message.packet(*_ADDED_IN_2_3) and own.message.nid != Id.SM_AUTHORISATION:
        return read(data, "2.2", skip_unknown=True)
    text = f"message {data[0]} is worded in the RBC's version {rbc}, but the train's is {versions[0]} at most"
    return Reading(reading.message, (Fault(rules.STEPPED_DOWN, text),))


def read_best(data: bytes, versions: Iterable[str], *, skip_unknown: bool = False) -> Reading:
    best = None
    for version in versions:
        reading = read(data, version, skip_unknown=skip_unknown)
        if not reading.faults:
            return reading
        if best is None or _badness(reading) < _badness(best):
            best = reading
    assert best is not None
    return best


def _badness(reading: Reading) -> tuple[bool, int]:
    return reading.message is None, len(reading.faults)


def _is_about_packet_76(error: DecodeError) -> bool:
    return error.field == "NID_PACKET" and _WITHDRAWN_FROM_VERSION_1 in error.problem.split()


def _faults(message: Message) -> Iterator[Fault]:
    for warning in message.warnings:
        rule = rules.SPARE_VALUE if is_about_spare(warning) else rules.PACKETS
        rule = rules.NETWORK_TYPE if warning.startswith("packet 245 says") else rule
        is_disputed = any(part in warning for part in _DISPUTED)
        text = warning if f"message {message.nid}" in warning else f"in message {message.nid}, {warning}"
        yield Fault(rule, text, _EDITIONS_DIFFER * is_disputed)
    if message.packets and not message.from_train:
        yield from content_faults(message)


def is_about_spare(warning: str) -> bool:
    return warning.endswith("spare value")


def content_faults(message: Message | RbcMessage) -> Iterator[Fault]:
    """Of the packets from track to train."""
    named: Counter[tuple[int, int, int]] = Counter()
    for packet in message.packets:
        if packet.nid == TrackPacket.LEVEL_2_3_MA:
            yield from _section_faults(message.nid, packet)
        elif (name := _IDENTITIES.get(packet.nid)) and (packet.nid, packet[name]) != _IRREVOCABLE:
            named[packet.nid, packet[name], packet["Q_DIR"]] += 1
    for (nid, identity, _), count in named.items():
        if count > 1:
            text = f"message {message.nid} has {count} packets {nid} with {_IDENTITIES[nid]} {identity}"
            yield Fault(rules.IDENTITIES, text)


def _section_faults(nid: int, authority: Packet) -> Iterator[Fault]:
    sections = [(item["L_SECTION"], item) for item in authority.get("items", ())]
    for length, values in [*sections, (authority["L_ENDSECTION"], authority.values)]:
        if (stop := values.get("D_SECTIONTIMERSTOPLOC", 0)) > length:
            yield Fault(
                rules.SECTION_TIMER,
                f"message {nid} has D_SECTIONTIMERSTOPLOC {stop} in a section of {length}",
            )


def infill_faults(message: Message) -> Iterator[Fault]:
    """What only a radio infill unit may send (8.5.3 and 8.4.4.4.1), in a message of an RBC."""
    if message.nid == Id.INFILL_MA:
        yield Fault(rules.MESSAGE_SENDER, "message 37 is for a radio infill unit to send, not an RBC")
    elif message.nid == Id.GENERAL and (packet := message.packet(*_INFILL_PACKETS)):
        yield Fault(rules.PACKETS, f"packet {packet.nid} is for a radio infill unit to send, not an RBC")
