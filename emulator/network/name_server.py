"""A DNS server that knows a scenario's RBCs and nothing else. It never asks another."""

from collections.abc import Iterable

import dns.exception
import dns.flags
import dns.message
import dns.name
import dns.opcode
import dns.rcode
import dns.rrset
from dns.rdata import Rdata, from_text
from dns.rdataclass import RdataClass
from dns.rdatatype import RdataType
from dns.rdtypes.ANY.TXT import TXT

from ..host import Address, Host, Tap
from ..host.carrier import DNS_SERVICE
from ..host.events.radio import DnsAnswered
from ..host.node import Node
from ..scenario.dns_zone import ZoneEntry

TIME_TO_LIVE_S = 60
_ZONE = dns.name.from_text("etcs")


class NameServer(Node):
    def __init__(self, host: Host, zone: Iterable[ZoneEntry], url: str) -> None:
        self._host = host
        self._records: dict[dns.name.Name, list[Rdata]] = {}
        for entry in zone:
            records = self._records[dns.name.from_text(entry.name)] = []
            records += [from_text(RdataClass.IN, RdataType.A, entry.address)] if entry.address else []
            records += [TXT(RdataClass.IN, RdataType.TXT, [text.encode()]) for text in entry.texts]
        self._port = host.bind(
            url, self._received, service=DNS_SERVICE, tap=Tap.BOTH if host.alone else Tap.NONE
        )

    def _received(self, data: bytes, sender: Address) -> None:
        try:
            query = dns.message.from_wire(data)
            response = dns.message.make_response(query)
            response.set_rcode(self._answer(query, response))
            self._port.send_to(response.to_wire(want_shuffle=False), sender)
        except (dns.exception.DNSException, ValueError):
            return

    def _answer(self, query: dns.message.Message, response: dns.message.Message) -> dns.rcode.Rcode:
        if query.opcode() != dns.opcode.QUERY:
            return dns.rcode.NOTIMP
        if len(query.question) != 1:
            return dns.rcode.FORMERR
        name, kind = query.question[0].name, query.question[0].rdtype
        if not name.is_subdomain(_ZONE) or query.question[0].rdclass != RdataClass.IN:
            return dns.rcode.REFUSED
        response.flags |= dns.flags.AA
        found = [record for record in self._records.get(name, ()) if kind in (record.rdtype, RdataType.ANY)]
        response.answer += [dns.rrset.from_rdata(name, TIME_TO_LIVE_S, record) for record in found]
        answers = [record.to_text().strip('"') for record in found]
        event = DnsAnswered(
            name=name.to_text(omit_final_dot=True), type=RdataType.to_text(kind), answers=answers
        )
        if self._host.alone:
            event.text = f"{event.name} {event.type}: {', '.join(answers) or 'nothing'}"
        self._host.emit(event)
        exists = any(known.is_subdomain(name) for known in self._records)
        return dns.rcode.NOERROR if exists else dns.rcode.NXDOMAIN
