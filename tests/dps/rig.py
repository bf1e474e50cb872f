"""Peers written from the documented byte layouts, not with the codecs, and whole trains in virtual time."""

import struct
import zlib

from railemu.emulator.dps.plan import plans
from railemu.emulator.results.consists import DpsTally
from railemu.emulator.runtime.node_group import NodeGroup
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.events import parse_command
from railemu.emulator.scenario.loader import build_scenario

CONTROL, STATUS, EXPORT = 590300010, 590300020, 590300100
IMPORTS = (590300110, 590300120, 590300130)
NO_TRAIN, NOBODY = 2**32 - 1, 2**64 - 1


def pd(com_id, dataset, sequence=0, kind=b"Pd"):
    header = struct.pack(">IH2s7I", sequence, 0x0100, kind, com_id, 0, 0, len(dataset), 0, 0, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + dataset


def control(operation, request, train, uic, sequence=0):
    return pd(CONTROL, struct.pack(">HHIQ", operation, request, train, uic), sequence)


def datasets(packets, com_id):
    return [packet[40:] for packet in packets if packet[8:12] == com_id.to_bytes(4)]


def read_status(dataset):
    """The four states, and the slots as (UIC number, state)."""
    return tuple(dataset[:4]), list(struct.iter_unpack(">QB3x", dataset[4:]))


def telegram(kind, train, uic, payload, sequence=0):
    return struct.pack(">BBHIQ", 1, kind, sequence, train, uic) + payload


def life_sign(train, uic, bye=False, cycle_ms=5000):
    return telegram(1, train, uic, struct.pack(">5B3xII", bye, 2, 3, 2, 3, cycle_ms, 0))


def data(train, uic, fill=0xAB, sequence=0):
    return telegram(2, train, uic, bytes([fill]) * 216, sequence)


def of_type(telegrams, kind):
    return [each for each in telegrams if each[1] == kind]


class Peer:
    """A UDP socket in virtual time that keeps what it hears."""

    def __init__(self, runtime, url="udp://127.0.0.1:0"):
        self.heard, self.times, self.source = [], [], None
        self._runtime = runtime
        self._host = runtime.host("peer")
        self._port = self._host.bind(url, self._hear)
        self.url = self._port.url

    def _hear(self, datagram, source):
        self.heard.append(datagram)
        self.times.append(self._runtime.now())
        self.source = source

    def send(self, datagram, url):
        self._port.send_to(datagram, self._host.resolve(url))
        self._runtime.run_for(0)


class Train:
    """One consist whose RCDPS reach the repeater with no radio network between."""

    def __init__(self, seed=1, **consist):
        self.scenario = build_scenario({"consist": [{"bearer": "direct", "life_sign_s": 1, **consist}]})
        self.runtime = VirtualRuntime(seed)
        self.node_group = NodeGroup(self.runtime, plans(self.scenario))
        self.node_group.start()
        self.named, self.run_for = self.runtime.named, self.runtime.run_for

    def until(self, event, within_s=60, **fields):
        """The next such event."""
        before, deadline = len(self.named(event, **fields)), self.runtime.now() + within_s
        while len(found := self.named(event, **fields)) == before:
            assert self.runtime.now() < deadline, f"no {event} {fields}"
            self.run_for(0.25)
        return found[before]

    def inaugurated(self):
        self.until("dps.inaugurated")
        self.run_for(8)
        return self

    def do(self, name, **keys):
        assert self.node_group.command(parse_command({"do": name, **keys}))

    def order(self, order, then_s=1.5, **keys):
        self.do("dps-order", order=order, **keys)
        self.run_for(then_s)

    def cut_antenna(self, position, duration_s=1000):
        self.do("dps-fault", device="antenna", position=position, duration_s=duration_s)

    def each(self, key):
        return [node.state()[key] for name, node in self.node_group.nodes.items() if name.startswith("ccuo")]

    def summary(self):
        tally = DpsTally(self.scenario)
        for event in self.runtime.events:
            tally.feed(event)
        return tally.summary(self.runtime.now())["consists"][0]
