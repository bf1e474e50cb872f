"""A recorded journey: one JSON object a line, of which `at_m`, `kind` and `hex` are read."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from ...codecs.errors import DecodeError, InputError
from ...codecs.etcs import Message, MessageId, Packet, Telegram, decode, session_version, version_name
from ...codecs.etcs.codec import MOST_MESSAGE_BYTES
from ...codecs.etcs.language import DEFAULT_VERSION, M_VERSIONS, since
from ...codecs.limits import limit
from ...codecs.textfile import check_values, read_text
from ...emulator.etcs.reading import identity
from ...emulator.etcs.values import LAST_KNOWN_RBC, TrackPacket
from ...emulator.evc.decoding import read_telegram

LONGEST_M = limit("replay.length", 1_990_000, "m", "A recorded journey", "Refused", "It must fit one track")
MOST_ROWS = limit(
    "replay.rows", 200_000, "rows", "The balises, or the messages, of a journey", "Refused", "All are kept"
)
_HIGHEST_VERSIONS = ("2.1", "2.2", "3.0")
"""That a train may have (SUBSET-026 6.4.2.1)."""
_KINDS = ("balise", "radio")
_NO_ROW = re.compile(r"[\s\ufeff\x1a\x1e]*((#|//|```).*)?")


class Row(NamedTuple):
    line: int
    at_m: float
    data: bytes

    def telegram(self) -> Telegram | None:
        with suppress(DecodeError):
            return read_telegram(self.data)
        return None


@dataclass(frozen=True)
class Journey:
    balises: list[Row]
    messages: list[Row]

    @property
    def first_m(self) -> float:
        return min(rows[0].at_m for rows in (self.balises, self.messages) if rows)

    @property
    def last_m(self) -> float:
        return max(rows[-1].at_m for rows in (self.balises, self.messages) if rows)

    @property
    def starts_by_radio(self) -> bool:
        return bool(self.messages) and self.messages[0].at_m <= self.first_m

    @cached_property
    def version(self) -> str:
        """That of the first RBC, or else of the balises."""
        offered = (offered_version(row.data) for row in self.messages)
        marked = (telegram.version for _, telegram in self._telegrams)
        return next(filter(None, offered), None) or max(marked, default=DEFAULT_VERSION)

    @cached_property
    def train_versions(self) -> list[str]:
        """Those of the oldest train that understands the most of it, as the recorded one's are not known."""
        marked = {telegram.version for _, telegram in self._telegrams}
        if "3.0" in marked | {offered_version(row.data) for row in self.messages}:
            return _up_to("3.0")
        return max(map(_up_to, _HIGHEST_VERSIONS), key=lambda versions: len(self._decoded(versions)))

    @cached_property
    def rbcs(self) -> list[int]:
        """All that it orders the train to call, in order."""
        orders = (
            p for p in self._packets if p.nid in TrackPacket.SESSION_ORDERS + TrackPacket.HANDOVER_ORDERS
        )
        return list(dict.fromkeys(identity(p, "NID_RBC") for p in orders if p["NID_RBC"] != LAST_KNOWN_RBC))

    @cached_property
    def national_systems(self) -> list[int]:
        orders = (TrackPacket.LEVEL_ORDER, TrackPacket.CONDITIONAL_LEVEL_ORDER)
        levels = (level for packet in self._packets if packet.nid in orders for level in packet["items"])
        return list(dict.fromkeys(level["NID_NTC"] for level in levels if "NID_NTC" in level))

    def group_at_m(self, group: int, near_m: float) -> float | None:
        """The place of its location reference. A journey may pass a group more than once."""
        return min(self._places_m.get(group, ()), key=lambda at_m: abs(at_m - near_m), default=None)

    @cached_property
    def _places_m(self) -> dict[int, list[float]]:
        by_balise: dict[int, dict[int, list[float]]] = {}
        for row, telegram in self._telegrams:
            balises = by_balise.setdefault(identity(telegram, "NID_BG"), {})
            balises.setdefault(telegram["N_PIG"], []).append(row.at_m)
        return {group: balises[min(balises)] for group, balises in by_balise.items()}

    @cached_property
    def _telegrams(self) -> list[tuple[Row, Telegram]]:
        return [(row, telegram) for row in self.balises if (telegram := row.telegram())]

    @cached_property
    def _packets(self) -> list[Packet]:
        found = [(row.line, packet) for row, telegram in self._telegrams for packet in telegram.packets]
        found += (
            (row.line, p) for row, message in self._decoded(self.train_versions) for p in message.packets
        )
        return [packet for _, packet in sorted(found, key=lambda pair: pair[0])]

    def _decoded(self, train_versions: list[str]) -> list[tuple[Row, Message]]:
        decoded, version = [], self.version
        for row in self.messages:
            version = offered_version(row.data) or version
            with suppress(DecodeError):
                decoded.append((row, decode(row.data, layouts(version, train_versions))))
        return decoded


def _up_to(highest: str) -> list[str]:
    return [version for version in M_VERSIONS if since(highest, version)]


def layouts(rbc_version: str, train_versions: Iterable[str]) -> str:
    return session_version(rbc_version, [M_VERSIONS[version] for version in train_versions])


def offered_version(data: bytes) -> str | None:
    if data[0] == MessageId.SYSTEM_VERSION:
        with suppress(DecodeError):
            return version_name(decode(data)["M_VERSION"])
    return None


def read_journey(path: Path) -> Journey:
    """Raises InputError. Octets that make no sense are no bad row: they are for the EVC to reject."""
    rows: dict[str, list[Row]] = {kind: [] for kind in _KINDS}
    for number, written in _objects(read_text(path), path):
        try:
            if (kind := _kind(written)) is None:
                continue
            row = Row(number, _place_m(written), _octets(written))
            if rows[kind] and row.at_m < (last := rows[kind][-1]).at_m:
                raise ValueError(
                    f"at_m falls from {last.at_m:g} on line {last.line} to {row.at_m:g}; "
                    "give the rows in running order, with the metres travelled"
                )
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        rows[kind].append(row)
        if len(rows[kind]) > MOST_ROWS:
            raise InputError(f"{path} has more than the limit of {MOST_ROWS:,} rows of a kind; split it")
    if not any(rows.values()):
        example = '{"at_m": 242, "kind": "balise", "hex": "9002..."}'
        raise InputError(f"{path} has no row with a kind; write one a line, such as {example}")
    return Journey(rows["balise"], rows["radio"])


def _objects(text: str, path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    check_values(text, path)
    for number, line in enumerate(text.split("\n"), 1):
        if _NO_ROW.fullmatch(line):
            continue
        try:
            written = json.loads(line.strip(" \t\ufeff\x1a\x1e"))
        except (ValueError, RecursionError):
            written = None
        if not isinstance(written, dict):
            raise InputError(f"{path}, line {number}: not a whole JSON object; write one a line")
        yield number, written


def _kind(written: dict[str, Any]) -> str | None:
    kind = written.get("kind")
    if kind is None:
        if misspelt := next(
            (key for key in written if key != "kind" and key.strip().lower() == "kind"), None
        ):
            raise ValueError(f"write kind, not {misspelt!r}")
        return None
    if not isinstance(kind, str) or kind.strip().lower() not in _KINDS:
        raise ValueError(f"kind is {str(kind)[:40]!r}; write balise or radio")
    return kind.strip().lower()


def _place_m(written: dict[str, Any]) -> float:
    at_m = written.get("at_m")
    if isinstance(at_m, bool) or not isinstance(at_m, int | float):
        raise ValueError("at_m must be a number of metres, without quotes")
    if not (0 <= at_m <= LONGEST_M and isfinite(at_m)):
        raise ValueError(f"at_m must lie between 0 and {LONGEST_M:,}")
    return at_m


def _octets(written: dict[str, Any]) -> bytes:
    text = written.get("hex")
    try:
        data = bytes.fromhex(text.strip().lower().removeprefix("0x")) if isinstance(text, str) else b""
    except ValueError:
        data = b""
    if not 0 < len(data) <= MOST_MESSAGE_BYTES:
        raise ValueError(f"hex must be 1 to {MOST_MESSAGE_BYTES} octets, as pairs of hexadecimal digits")
    return data
