"""What became of every packet."""

from collections import Counter

MAX_KINDS = 1000
_KINDS_NAMED = 5
_OTHER_KINDS = "other"


class Account:
    """Each packet is in exactly one count. Of a serial line, each frame and each line of text is a packet."""

    def __init__(self) -> None:
        self.decoded = 0
        self.without_payload = 0
        self.seen_before = 0
        """Copies from a mirror or a second tap, and TCP's retransmissions."""
        self.not_ours: Counter[str] = Counter()
        """By what they are."""
        self.unreadable: Counter[str] = Counter()
        """By words that complete "N packets ..."."""
        self.flaws: list[str] = []
        """Of the files."""

    @property
    def packets(self) -> int:
        others = self.not_ours.total() + self.unreadable.total()
        return self.decoded + self.without_payload + self.seen_before + others

    def add_foreign(self, kind: str, packets: int) -> str:
        """Gives the kind under which they are counted."""
        if kind not in self.not_ours and len(self.not_ours) >= MAX_KINDS:
            kind = _OTHER_KINDS
        self.not_ours[kind] += packets
        return kind

    def claim(self, kind: str, packets: int) -> None:
        """What was counted as foreign has turned out to be the start of something of ours."""
        self.decoded += packets
        self.not_ours[kind] -= packets
        if not self.not_ours[kind]:
            del self.not_ours[kind]

    def notices(self) -> list[str]:
        """What could not be read."""
        return self.flaws + [f"{count:,} packets {why}" for why, count in (+self.unreadable).items()]

    def lines(self) -> list[str]:
        counts = {
            "decoded": self.decoded,
            "without payload": self.without_payload,
            "seen before": self.seen_before,
            "not ours": self.not_ours.total(),
            "unreadable": self.unreadable.total(),
        }
        parts = [f"{count:,} {what}" for what, count in counts.items() if count or what != "seen before"]
        lines = [f"Packets: {self.packets:,}, of which {', '.join(parts)}."]
        if self.not_ours:
            lines.append(f"Not ours: {self._foreign_kinds()}.")
        return lines + [f"Unreadable: {count:,} {why}." for why, count in (+self.unreadable).most_common()]

    def instead(self) -> str:
        """The warning for a capture in which nothing of ours was found."""
        parts = [self._foreign_kinds()] * bool(self.not_ours)
        parts += [f"{self.without_payload:,} without payload"] * bool(self.without_payload)
        parts += [f"{self.unreadable.total():,} unreadable"] * bool(self.unreadable.total())
        found = f": {'; '.join(parts)}" if parts else ""
        found += "; --key-log opens TLS" * any("TLS" in kind for kind in self.not_ours)
        return f"found no railway traffic in {self.packets:,} packet{'s' * (self.packets != 1)}{found}"

    def as_json(self) -> dict[str, object]:
        return {
            "packets": self.packets,
            "decoded": self.decoded,
            "without_payload": self.without_payload,
            "seen_before": self.seen_before,
            "not_ours": dict(self.not_ours.most_common()),
            "unreadable": dict((+self.unreadable).most_common()),
            "flaws": self.flaws,
        }

    def _foreign_kinds(self) -> str:
        named = self.not_ours.most_common(_KINDS_NAMED)
        rest = self.not_ours.total() - sum(count for _, count in named)
        return "; ".join(
            [f"{count:,} {kind}" for kind, count in named] + [f"{rest:,} of other kinds"] * bool(rest)
        )
