"""Sorts the packets of captures into connections, and accounts for each.

- The system version comes from messages 32 and 159, or `--etcs-version`, or else is one that decodes. An
  unknown packet is passed over with a warning.
- A MAC is `valid` or `invalid` only with the key, AU1 and AU2, and otherwise `unchecked`.
- A replay is a time stamp or ALE sequence number that has passed.
- A datagram is a copy within 0.1 s at one point, or 30 s at another. TCP goes by its numbers, and waits up to
  60 s for what is missing, so what follows a gap is listed late.
- A connection is lost on FIN, RST, DISC or NO CARRIER without a safety disconnect, or on a new call while the
  old one stands.
- An RBC is silent beyond T_NVCONTACT. A train is silent beyond two report cycles and 5 s, or without packet
  58, 60 s while moving.
- A reply is paired by its time stamp, or else with the latest open request of its kind. Its delay is that at
  the place of capture.
- A connection seen before and after a modem or gateway is shown nearest the trackside; `--legs` shows all.
- A raw dump has no times, and a virtual run's capture no time of day, so that runs repeat.
- In CSV, hex begins with `0x`, a version with `v` and a packet with `p`, and text that looks like a formula
  or a number gets an apostrophe, so that a spreadsheet changes nothing.
"""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from math import inf
from pathlib import Path
from typing import BinaryIO

from ...codecs.errors import InputError
from ...codecs.euroradio.hdlc import FLAG
from ...codecs.limits import limit
from ...codecs.pcapng import ScenarioClock
from ..time_of_day import WALL_CLOCK_FROM_S
from .account import Account
from .connection import TcpCall, UdpCall, foreign_kind
from .conversation import Keys, Shared
from .cyclic import CyclicReader
from .files.captures import Captures, Source
from .files.records import End, LinkType, Packet, SerialOctets
from .item import NO_PORT, Item, Sighting
from .legs import Legs
from .network.copies import Copies
from .network.segment import FIN, RST, SYN, Segment
from .network.unwrapping import CUT_BY_SNAP_LENGTH, TOO_DEEP, Unwrapper
from .recent import Recent
from .serial_line import HOST, MODEM, SerialLine
from .serial_port import SerialPort
from .silences import SilenceWatch

MAX_CONNECTIONS = limit(
    "capture.connections",
    65_536,
    "connections",
    "Those open at one time",
    "The longest silent is forgotten",
    "Memory must not follow the file's size",
)
MAX_UNKNOWN_CONNECTIONS = limit(
    "capture.unknown-connections",
    1024,
    "connections",
    "Open ones that have shown nothing of ours",
    "The longest silent is forgotten, and looked at anew if it speaks",
    "A mirror port shows any number",
)
CLOSED_CONNECTIONS = 1024
"""Kept so that a late retransmission is known for one."""
MAX_LINES_WITHIN_LINES = limit(
    "capture.serial-nesting",
    4,
    "lines",
    "Serial lines carried by TCP within PPP",
    "Deeper ones are not read",
    "Nesting can be endless",
)
ONE_TAP_PATIENCE_S, SEVERAL_TAPS_PATIENCE_S = 1.0, 30.0
"""How long acknowledged octets may yet turn up. The clocks of two taps differ."""
OUT_OF_ORDER_S = 5.0
"""A step back in time that is more than the queues of a capture program make."""

_LINE = ("serial line", NO_PORT)


def inspect_captures(
    captures: Captures,
    keys: Keys | None = None,
    *,
    version: str | None = None,
    every_leg: bool = False,
    account: Account | None = None,
) -> Iterator[Item]:
    """Everything in the captures, as they are read. `account` is complete at the end."""
    account = account or Account()
    shared = Shared(keys, version, None if every_leg else Legs(), captures.key_log)
    inspector = _Inspector(shared, captures, account)
    # On two legs, each would end the other's silences and take over its connection.
    watch = None if every_leg else SilenceWatch()
    for item in inspector.items():
        if watch:
            yield from watch.before(item)
        yield item
    if watch and inspector.last:
        yield from watch.finish(inspector.last)
    if account.unreadable[TOO_DEEP] and not account.decoded:
        raise InputError(f"nothing could be read: {account.unreadable[TOO_DEEP]:,} packets {TOO_DEEP}")


def inspect_capture(
    file: BinaryIO,
    keys: Keys | None = None,
    *,
    version: str | None = None,
    every_leg: bool = False,
    notice: Callable[[str], None] = lambda text: None,
) -> Iterator[Item]:
    """The same of one open file. `notice` hears at the end what could not be read."""
    captures, account = Captures([Path("the capture")], file), Account()
    yield from inspect_captures(captures, keys, version=version, every_leg=every_leg, account=account)
    for text in account.notices():
        notice(text)


class _Inspector:
    def __init__(self, shared: Shared, captures: Captures, account: Account) -> None:
        self.last: Sighting | None = None
        self._shared, self._captures, self._account = shared, captures, account
        self._unwrapper, self._copies = Unwrapper(), Copies()
        self._cyclic = CyclicReader(every_leg=shared.legs is None)
        self._open: Recent[Hashable, TcpCall | UdpCall] = Recent(MAX_CONNECTIONS)
        self._unknown: Recent[Hashable, TcpCall | UdpCall] = Recent(MAX_UNKNOWN_CONNECTIONS)
        self._closed: Recent[Hashable, TcpCall | UdpCall] = Recent(CLOSED_CONNECTIONS)
        self._waiting: dict[TcpCall, None] = {}
        self._ports: dict[Hashable, SerialPort] = {}
        self._checked_at = 0.0
        self._depth = 0

    def items(self) -> Iterator[Item]:
        account, unwrap = self._account, self._unwrapper.open
        origin, t, frame, source, time_s = None, 0.0, 0, None, None
        before_s, is_in_order = -inf, True
        for frame, (source, record) in enumerate(self._captures.records(account.flaws.append), 1):
            if (time_s := record.time_s) is not None:
                origin = origin or self._origin(source, time_s)
                if time_s < before_s - OUT_OF_ORDER_S and is_in_order:
                    is_in_order = False
                    account.flaws.append(
                        f"time goes back by {before_s - time_s:,.0f} s at packet {frame:,}, so gaps and "
                        "silences may be wrong; give joined files one by one, or sort them with reordercap"
                    )
                t, before_s = (time_s - origin.started_s) * origin.speed, time_s
            if self._waiting and abs(t - self._checked_at) >= ONE_TAP_PATIENCE_S:
                yield from self._stop_waiting(t)
            if not isinstance(record, Packet):
                seen = Sighting(frame, t, _LINE, _LINE, time_s, source.name, source.frames)
                yield from self._take_serial(seen, source, record)
            elif segment := unwrap(
                record.link_type, record.data, t, tap := (source.tap, record.interface), account
            ):
                seen = Sighting(
                    frame, t, segment.source, segment.destination, time_s, source.name, source.frames
                )
                yield from self._take(seen, segment, tap, account)
        if source:
            self.last = Sighting(frame, t, _LINE, _LINE, time_s, source.name, source.frames)
        yield from self._finish()

    def _origin(self, source: Source, first_s: float) -> ScenarioClock:
        origin = source.clock or ScenarioClock(first_s if first_s >= WALL_CLOCK_FROM_S else 0.0, 1.0)
        self._captures.origin = origin
        return origin

    def _finish(self) -> Iterator[Item]:
        for port in self._ports.values():
            yield from port.finish()
        for call in [*self._closed.values(), *self._unknown.values(), *self._open.values()]:
            if isinstance(call, TcpCall):
                yield from call.finish()
            elif not call.circuit.talk.leg.is_copy:
                yield from call.circuit.stop_waiting()

    def _take_serial(self, seen: Sighting, source: Source, record: SerialOctets) -> Iterator[Item]:
        # Dumps without times are told apart by their names, but for the two wires of one line.
        key = source.name if record.time_s is None and record.sender is None else source.tap
        if key not in self._ports:
            self._ports[key] = self._new_port(self._account, is_certain=True)
        port = self._ports[key]
        if record.sender:
            seen = seen.between(HOST, MODEM) if record.sender is End.HOST else seen.between(MODEM, HOST)
        yield from port.feed(seen, record.data, knows_sender=record.sender is not None)
        if record.hang_up:
            yield from port.hang_up(seen, record.hang_up)

    def _new_port(self, account: Account, is_certain: bool) -> SerialPort:
        return SerialPort(partial(SerialLine, self._shared, self._read_ppp, account), account, is_certain)

    def _read_ppp(self, seen: Sighting, frame: bytes, account: Account) -> Iterator[Item]:
        if self._depth == MAX_LINES_WITHIN_LINES:
            return
        tap = "PPP", self._depth, seen.file
        if segment := self._unwrapper.open(LinkType.PPP, frame, seen.t, tap, account):
            inner = seen.between(segment.source, segment.destination)
            self._depth += 1
            items = list(self._take(inner, segment, tap, account))
            self._depth -= 1
            yield from items

    def _take(self, seen: Sighting, segment: Segment, tap: Hashable, account: Account) -> Iterator[Item]:
        if not segment.is_whole:
            account.unreadable[CUT_BY_SNAP_LENGTH] += segment.packets
        source, destination = seen.source, seen.destination
        ends = (source, destination) if source < destination else (destination, source)
        if segment.is_tcp:
            return self._take_tcp(seen, segment, (True, self._depth, ends), tap, account)
        return self._take_udp(seen, segment, (False, self._depth, ends), tap, account)

    def _find(self, key: Hashable) -> TcpCall | UdpCall | None:
        return self._open.get(key) or self._unknown.get(key) or self._closed.get(key)

    def _file(self, key: Hashable, call: TcpCall | UdpCall, is_open: bool) -> None:
        table = (self._open if call.is_recognised else self._unknown) if is_open else self._closed
        if key not in table:
            for other in self._open, self._unknown, self._closed:
                other.pop(key, None)
        table.keep(key, call)

    def _take_udp(
        self, seen: Sighting, datagram: Segment, key: Hashable, tap: Hashable, account: Account
    ) -> Iterator[Item]:
        if not datagram.is_whole:
            return
        if not datagram.payload:
            account.without_payload += datagram.packets
        elif self._copies.is_copy(datagram, seen.t, tap):
            account.seen_before += datagram.packets
        elif (items := self._cyclic.read(seen, datagram.payload)) is not None:
            account.decoded += datagram.packets
            yield from items
        elif isinstance(call := self._find(key), UdpCall) or FLAG in datagram.payload:
            call = call if isinstance(call, UdpCall) else UdpCall(self._shared, account)
            yield from call.take(seen, datagram)
            self._file(key, call, call.circuit.is_up)
        else:
            account.add_foreign(foreign_kind(datagram), datagram.packets)

    def _take_tcp(
        self, seen: Sighting, segment: Segment, key: Hashable, tap: Hashable, account: Account
    ) -> Iterator[Item]:
        flags = segment.flags
        opening = segment.opening
        call = self._find(key)
        if isinstance(call, TcpCall) and tap not in call.taps:
            # Another tap may number the same connection otherwise, as the captures of two services do.
            is_alike = (
                call.tcp.fits(seen.side, segment.sequence) if opening is None else call.opening == opening
            )
            if not is_alike or self._find((key, tap)):
                key = key, tap
                call = self._find(key)
        is_open = key not in self._closed
        if not isinstance(call, TcpCall) or opening not in (None, call.opening):
            if not (segment.payload or flags & SYN):
                account.without_payload += segment.packets * segment.is_whole
                return
            if isinstance(call, TcpCall):
                yield from call.finish()
            # The packets that carry a serial line are counted, so its frames are not.
            port = self._new_port(Account(), is_certain=False)
            call, is_open = TcpCall(self._shared, self._cyclic, port, account, opening), True
        call.taps.add(tap)
        yield from call.take(seen, segment)
        self._file(key, call, is_open and not flags & (FIN | RST))
        if call.tcp.is_waiting:
            self._waiting[call] = None
            yield from call.stop_waiting(seen.t, self._patience_s())

    def _patience_s(self) -> float:
        return SEVERAL_TAPS_PATIENCE_S if self._captures.taps > 1 else ONE_TAP_PATIENCE_S

    def _stop_waiting(self, t: float) -> Iterator[Item]:
        self._checked_at = t
        for call in list(self._waiting):
            yield from call.stop_waiting(t, self._patience_s())
            if not call.tcp.is_waiting:
                del self._waiting[call]
