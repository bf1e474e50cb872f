"""How an RBC is found in DNS (SUBSET-037-1 6.4.2.3 and 6.5.2)."""

import re
from collections.abc import Iterable
from dataclasses import astuple, dataclass

from .euroradio.identity import Party

CIRCUIT_MODE = "cs"

_TEXT_RECORD = re.compile(r"(?:[!-:<>-~]+=[ -:<-~]*;)+")
_TCP_RANGES = (range(10, 21), range(2, 6), range(2, 5), range(10, 2**21), range(1, 1417))
"""Table 6, in the order of `TcpValues`."""


def host_name(party: Party) -> str:
    return f"id{party.id:06x}.ty{party.id_type:02x}.etcs"


@dataclass(frozen=True, slots=True)
class TcpValues:
    """Those that can be set for one connection; None leaves one as it is."""

    keep_alive_s: int | None = None
    keep_alive_interval_s: int | None = None
    keep_alive_probes: int | None = None
    user_timeout_s: int | None = None
    segment_octets: int | None = None

    @classmethod
    def parse(cls, text: str) -> "TcpValues | None":
        """None unless there are five values, each empty or within its range (6.5.2.4)."""
        words = text.split(",")
        if len(words) != len(_TCP_RANGES) or not all(re.fullmatch(r"[0-9]{0,9}", word) for word in words):
            return None
        fits = all(not word or int(word) in allowed for word, allowed in zip(words, _TCP_RANGES, strict=True))
        return cls(*(int(word) if word else None for word in words)) if fits else None

    def __str__(self) -> str:
        return ",".join("" if value is None else str(value) for value in astuple(self))


@dataclass(frozen=True, slots=True)
class RbcText:
    """The TXT record that is reserved for EuroRadio."""

    modes: tuple[str, ...] = ()
    tcp_list: str | None = None
    """As it was written, whether or not it is valid."""

    @property
    def tcp(self) -> TcpValues | None:
        return None if self.tcp_list is None else TcpValues.parse(self.tcp_list)

    @classmethod
    def among(cls, records: Iterable[str]) -> "RbcText | None":
        """It is known by its syntax alone. Of two that differ neither counts, as their order is random."""
        found = set()
        for record in filter(_TEXT_RECORD.fullmatch, records):
            pairs = [item.split("=", 1) for item in record.split(";")[:-1]]
            lists = dict(pairs)
            if len(lists) == len(pairs) and lists.keys() & {"txm", "tp"}:
                modes = tuple(filter(None, lists.get("txm", "").split(",")))
                found.add(("txm" in lists, cls(modes, lists.get("tp"))))
        best = [text for has_modes, text in found if has_modes] or [text for _, text in found]
        return best[0] if len(best) == 1 else None

    def __str__(self) -> str:
        return f"txm={','.join(self.modes)};" + ("" if self.tcp_list is None else f"tp={self.tcp_list};")
