"""Telegrams into the messages of balise groups (SUBSET-026 3.4.2, 3.16.2, 3.17.3.5)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...codecs.errors import DecodeError
from ...codecs.etcs import Packet, Telegram
from ...codecs.etcs.places import TELEGRAM_VERSION
from ..etcs.reading import identity
from ..etcs.values import Direction, TrackPacket
from .position import Mark

MOST_BETWEEN_BALISES_M = 12.0
"""Within a group (SUBSET-040 4.1.1.2)."""
_MOST_BALISES = 8
_FITS_ALL, _FITS_NONE = 255, 254
_COPY_OF_NEXT, _COPY_OF_PREVIOUS = 1, 2


def major_version(data: bytes) -> int | None:
    """X of M_VERSION, which every version keeps in the same place."""
    return None if (version := TELEGRAM_VERSION.read(data)) is None else version >> 4


class Balise(NamedTuple):
    telegram: Telegram
    mark: Mark


class Problem(NamedTuple):
    why: str
    clause: str
    is_of_reading: bool = False
    """A balise was missed or not decoded. Packet 145 excuses nothing else (4.8.2.2)."""


@dataclass
class Group:
    """The balises of one group, in the order passed."""

    last_mark: Mark
    started_s: float
    balises: list[Balise] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    """Why each balise that was detected and not decoded was not."""

    @property
    def id(self) -> int | None:
        return identity(self.balises[0].telegram, "NID_BG") if self.balises else None

    @property
    def is_linked(self) -> bool:
        """One that nobody can read counts as unlinked (3.16.2.2.1)."""
        return bool(self.balises and self.balises[0].telegram["Q_LINK"])

    @property
    def passed_nominally(self) -> bool | None:
        places = self._places()
        return places[1] > places[0] if len(places) > 1 else None

    @property
    def is_complete(self) -> bool:
        detected = len(self.balises) + len(self.damage)
        if not self.balises:
            return detected >= _MOST_BALISES
        last, nominal = self.balises[-1].telegram, self.passed_nominally
        at_its_end = nominal is not None and last["N_PIG"] == (last["N_TOTAL"] if nominal else 0)
        return bool(at_its_end or detected > last["N_TOTAL"])

    @property
    def location(self) -> Mark | None:
        """Of its first balise, or of the second if that duplicates it (3.4.2.2.1)."""
        by_place = {balise.telegram["N_PIG"]: balise for balise in self.balises}
        if 0 in by_place:
            return by_place[0].mark
        second = by_place.get(1)
        return second.mark if second and second.telegram["M_DUP"] == _COPY_OF_PREVIOUS else None

    @property
    def inhibits_reaction(self) -> bool:
        return any(b.telegram.packet(TrackPacket.NO_CONSISTENCY_REACTION) for b in self.balises)

    def takes(self, telegram: Telegram) -> bool:
        return not self.balises or (
            identity(telegram, "NID_BG") == self.id and telegram["N_PIG"] not in self._places()
        )

    def parts(self) -> list[list[Packet]]:
        """The packets of each telegram that makes up the message."""
        return [telegram.packets for telegram in self._used()]

    def problem(self, oriented: bool) -> Problem | None:
        """Why its message is inconsistent. It is `oriented` if linking says which way it faces."""
        if not self.balises:
            return Problem(f"no telegram can be decoded: {self.damage[0]}", "3.16.2.5.1")
        clause = "3.16.2.4" if self.is_linked else "3.16.2.5.1"
        telegrams = [balise.telegram for balise in self.balises]
        for telegram in telegrams:
            if warnings := telegram.warnings:
                return Problem(warnings[0], "3.16.1.1")
            if not telegram["Q_UPDOWN"] or telegram["N_PIG"] > telegram["N_TOTAL"]:
                return Problem("the header of a telegram is impossible", "3.16.1.1")
        if len({(telegram["N_TOTAL"], telegram["Q_LINK"]) for telegram in telegrams}) > 1:
            return Problem("its telegrams disagree on N_TOTAL or Q_LINK", "3.16.1.1")
        if absent := set(range(telegrams[0]["N_TOTAL"] + 1)) - set(self._places()):
            if unreplaced := absent - {twin for t in telegrams if (twin := _twin(t)) is not None}:
                how = f"cannot be decoded: {self.damage[0]}" if self.damage else "is missing"
                return Problem(f"the balise with N_PIG {min(unreplaced)} {how}", clause, True)
            if not oriented and self.passed_nominally is None and self._is_directional():
                why = "only one of its two balises was read, so its direction is unknown"
                return Problem(why, clause, True)
        counters = {telegram["M_MCOUNT"] for telegram in self._used()} - {_FITS_ALL}
        if len(counters) > 1 or _FITS_NONE in counters:
            return Problem("its message counters do not match", "3.16.2.4.7")
        return None

    def _places(self) -> list[int]:
        return [balise.telegram["N_PIG"] for balise in self.balises]

    def _is_directional(self) -> bool:
        packets = (p for part in self.parts() for p in part if p.nid != TrackPacket.OUTSIDE_DATA)
        return any(packet.get("Q_DIR", Direction.BOTH) != Direction.BOTH for packet in packets)

    def _used(self) -> list[Telegram]:
        """Of two duplicates the later, unless only that one is a default telegram (3.16.2.4.8)."""
        used: list[Telegram] = []
        for telegram, _ in self.balises:
            if not used or _twin(telegram) != used[-1]["N_PIG"]:
                used.append(telegram)
            elif _is_default(used[-1]) or not _is_default(telegram):
                used[-1] = telegram
        return used


def _twin(telegram: Telegram) -> int | None:
    step = {_COPY_OF_NEXT: 1, _COPY_OF_PREVIOUS: -1}.get(telegram["M_DUP"])
    return telegram["N_PIG"] + step if step else None


def _is_default(telegram: Telegram) -> bool:
    return telegram.packet(TrackPacket.DEFAULT_INFORMATION) is not None


class GroupReader:
    """Collects balises until their group is complete, another begins, or the next is overdue."""

    def __init__(self) -> None:
        self.open: Group | None = None

    def add(self, read: Telegram | DecodeError, mark: Mark, now: float) -> Iterator[Group]:
        if self.open and not isinstance(read, DecodeError) and not self.open.takes(read):
            yield self._close()
        group = self.open = self.open or Group(mark, now)
        group.last_mark = mark
        if isinstance(read, DecodeError):
            group.damage.append(str(read))
        else:
            group.balises.append(Balise(read, mark))
        if group.is_complete:
            yield self._close()

    def overdue(self, mark: Mark, share: float) -> Group | None:
        """`share` is the odometer's error."""
        if self.open is None:
            return None
        run_m = abs(mark.odometer_m - self.open.last_mark.odometer_m)
        return self._close() if run_m * (1 - share) > MOST_BETWEEN_BALISES_M else None

    def _close(self) -> Group:
        group, self.open = self.open, None
        assert group
        return group
