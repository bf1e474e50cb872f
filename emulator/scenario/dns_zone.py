"""What DNS says of a scenario's RBCs and infill units."""

from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Protocol

from ...codecs.etcs_dns import CIRCUIT_MODE, RbcText, host_name
from ...codecs.euroradio.identity import Party
from .network import DnsRecord, Network
from .railway import InfillUnit, Rbc

_FIRST_ADDRESS = IPv4Address("10.128.0.1")


class NamedTrackside(Protocol):
    @property
    def network(self) -> Network | None: ...

    @property
    def trackside(self) -> Mapping[int, Rbc | InfillUnit]: ...


@dataclass(frozen=True)
class ZoneEntry:
    name: str
    node: str
    address: str | None
    texts: tuple[str, ...]


def zone_of(scenario: NamedTrackside, default_address: str | None = None) -> list[ZoneEntry]:
    """Without `default_address` each unit has one of its own, which means something only inside a run."""
    records = {record.rbc: record for record in (scenario.network.dns if scenario.network else ())}
    entries = []
    for index, (identity, unit) in enumerate(scenario.trackside.items()):
        record = records.get(identity, DnsRecord(rbc=identity))
        name = host_name(Party("rbc" if isinstance(unit, Rbc) else "infill unit", identity))
        address = str(record.address or default_address or _FIRST_ADDRESS + index)
        # Each of ours takes calls too (SUBSET-037-1 6.5.2.3).
        texts = (str(RbcText((CIRCUIT_MODE,), record.tp)),) if record.txt is None else record.txt
        if record.mode != "absent":
            entries.append(ZoneEntry(name, unit.node, address if record.mode == "packet" else None, texts))
    return entries
