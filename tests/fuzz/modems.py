"""Targets at either end of a serial line."""

from datetime import UTC, datetime

import dns.message
import dns.rrset

from railemu.codecs import cmux, ppp
from railemu.codecs.at.commands import parse_command_line
from railemu.codecs.vehicle_port import Control, LineReader
from railemu.emulator.dialler.client import AtClient
from railemu.emulator.dialler.lookup import Lookup
from railemu.emulator.host import ANY_TCP_PORT, ANY_UDP_PORT, Tap
from railemu.emulator.links.ppp import PppNegotiation
from railemu.emulator.network.name_server import NameServer
from railemu.emulator.scenario.dns_zone import ZoneEntry
from railemu.emulator.scenario.profile import load_profile
from railemu.hil.bench.blocks import Block, BlockFinder
from railemu.hil.bench.route import route_from_log
from railemu.hil.mode_file import ModeFile
from railemu.hil.probe import Probe, as_json
from railemu.hil.serial.rfc2217_port import Rfc2217Line
from tests.fuzz.mutation import SEPARATOR
from tests.fuzz.targets import target
from tests.modem.rig import Ear, Rig

_COMMANDS = (
    b'ATE0V1&C1&D2S0=1S7=30\rAT+CMEE=2;+CREG=2;+CPIN?\rAT+COPS=1,2,"26210"\rAT+CBST=70,0,0;+CSQ\r',
    b'AT+CGDCONT=1,"IP","etcs"\rAT+CGATT=1\rAT+CGACT=1,1\rAT+CGPADDR=1\rATD*99***1#\r+++\rATH\rAT+CEER\r',
    b"ATD*751#1002\rhello\r+++\rATO\r+++\rATH0\rA/AT+CFUN=0\rATZ\rAT+CLIP=1;+CRC=1\rAT+CGREG=?\r",
)
_RFC_2217 = b"\xff\xfb\x2c\xff\xfd\x00\xff\xfa\x2c\x01\0\0\x25\x80\xff\xf0\xff\xfa\x2c\x05\x09\xff\xf0AT\r"


@target(lambda _: list(_COMMANDS))
def emulated_modem(data, _):
    rig = Rig()
    rig.terminal(rig.modem("1002"))(b"ATS0=1\r")
    type_ = rig.terminal(rig.modem())
    rig.runtime.run_for(10)
    for line in data.split(b"\r")[:50]:
        type_(line if line == b"+++" else line + b"\r", wait_s=8)


@target(lambda _: [line[2:] for line in b"".join(_COMMANDS).split(b"\r") if line.startswith(b"AT")])
def at_command_line(data, _):
    parse_command_line(data.decode("latin-1"))


@target(lambda _: [_RFC_2217])
def rfc2217_port(data, _):
    rig = Rig()
    rig.modem()
    modem = rig.modems["1001"]
    rig.terminal(rig.host.listen(ANY_TCP_PORT, lambda: Rfc2217Line(modem, modem.accept)).url)(data)


def _probe(rig, url, heard):
    ear = Ear()
    rig.host.connect(url, ear)
    rig.runtime.run_for(0.01)
    client = AtClient(rig.host, ear.channel, 2)
    ear.received = lambda data: (heard.append(data), client.received(data))
    probe = Probe()
    client.run(probe.script(client))
    rig.runtime.run_for(300)
    return as_json(probe.findings)


def _replies(_):
    rig, heard = Rig(), []
    url = rig.modem()
    rig.runtime.run_for(10)
    type_ = rig.terminal(url)
    type_(b'ATE0;+CGDCONT=1,"IP","etcs";+CGACT=1,1\r', 10)
    type_.ear.channel.close()
    _probe(rig, url, heard)
    return [b"".join(heard).replace(b"OK\r\n", b"OK\r\n\n")]


@target(_replies)
def modem_replies(data, _):
    """Each command of a probe is answered with the input up to the next empty line."""
    rig, replies = Rig(), iter(data.split(b"\n\n"))

    def accept():
        modem = Ear()
        modem.received = lambda _: modem.channel.send(next(replies, b"\r\nERROR\r") + b"\n")
        return modem

    return _probe(rig, rig.host.listen(ANY_TCP_PORT, accept).url, [])


@target(lambda _: [SEPARATOR.join(Block(number).encode() for number in range(3))])
def bench_blocks(data, _):
    finder = BlockFinder()
    for piece in data.split(SEPARATOR):
        finder.feed(piece)


@target(lambda _: [b'{"type": "control", "permitted_kmh": 80}\n{"type": "control", "traction": 1}\n'])
def vehicle_port(data, _):
    for line in LineReader().feed(data):
        if isinstance(line, dict):
            Control.read(line)


_MULTIPLEXED = (
    b"\0\x2f",
    b"\0\xef" + cmux.Message(cmux.MessageType.PN, cmux.ChannelParameters(1, 64, 1, 2).encode()).encode(),
    b"\1\x2f",
    b"\0\xef" + cmux.modem_status(1, cmux.Signals.RTC | cmux.Signals.RTR).encode(),
    b"\1\xef\x0dATD1999\r",
    b"\1\xef\x0dhello",
    b"\1\x43",
)


@target(lambda _: [SEPARATOR.join(_MULTIPLEXED)], rounds=40)
def multiplexer(data, _):
    """Each piece is a channel, a type and information, sent with a good check sum and then as it is."""
    kinds = {kind.value: kind for kind in cmux.FrameType}
    for mode, option in enumerate(cmux.Option):
        rig = Rig()
        type_ = rig.terminal(rig.modem())
        type_(b"AT+CMUX=%d\r" % mode)
        for piece in data.split(SEPARATOR)[:30]:
            if piece[1:] and piece[1] in kinds:
                type_(cmux.Frame(piece[0] % 64, kinds[piece[1]], piece[2:1000]).encode(option))
        type_(data)


_PPP = (
    b"\xc0\x21\1\1\0\x0a\2\6\0\0\0\0",
    b"\xc0\x21\2\1\0\4",
    b"\x80\x21\3\1\0\x10\3\6\xc0\0\2\2\x81\6\xc0\0\2\x35",
    b"\x80\x21\1\1\0\x0a\3\6\xc0\0\2\1",
    b"\xc0\x21\x09\2\0\x08\0\0\0\0",
    b"\xc0\x21\5\3\0\4",
)


@target(lambda _: [SEPARATOR.join(_PPP)])
def ppp_negotiation(data, _):
    for address in (None, "192.0.2.2"):
        link = PppNegotiation(Rig().host, lambda _: None, lambda _: None, address)
        link.start()
        for piece in data.split(SEPARATOR):
            link.feed(ppp.encode_frame(int.from_bytes(piece[:2]), piece[2:]))
            str(link.name_server)
        link.feed(data)


_RBC_NAME = "id004001.ty01.etcs."


def _dns_answers(_):
    for kind, text in (("A", "192.0.2.1"), ("TXT", '"txm=cs;tp=12,3,3,20,580;"')):
        query = dns.message.make_query(_RBC_NAME, kind, id=1)
        response = dns.message.make_response(query)
        response.answer.append(dns.rrset.from_text(_RBC_NAME, 60, "IN", kind, text))
        yield from (query.to_wire(), response.to_wire())


@target(lambda _: list(_dns_answers(_)))
def dns_message(data, _):
    """To the server, and to the train under the number of each of its queries."""
    rig = Rig()
    NameServer(rig.host, [ZoneEntry(_RBC_NAME, "", "192.0.2.1", ("txm=cs;",))], "udp://127.0.0.1:7953")
    peer = rig.host.bind(ANY_UDP_PORT, lambda query, sender: peer.send_to(query[:2] + data[2:], sender))
    rig.host.bind(ANY_UDP_PORT, lambda *_: None).send_to(data[:1400], ("127.0.0.1", 7953))
    Lookup(rig.host, peer.url, _RBC_NAME, 1, lambda found: found.text and found.text.tcp, Tap.NONE)
    rig.runtime.run_for(2)


_TRACK = (
    b"$GPRMC,235959,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W\n"
    b"$GPGGA,000001,4807.138,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,\n$GPGLL,4807.2,N,01131.1,E,000003,A\n"
)


@target(lambda _: [_TRACK])
def nmea_log(data, folder):
    (path := folder / "track.nmea").write_bytes(data)
    route_from_log(path, datetime(1994, 3, 24, tzinfo=UTC), 10).at(1.5)


_TABLES = (
    b"time,delay_ms,outage_s\n2026-03-01T12:00:00,310.5,\n2026-03-01T12:00:01,lost,1.5\n",
    b"Ping\nt;RTT [ms]\n0;1.250,5\n1;90,25\n",
    b"t_s,measure,value,failure,direction\n1,setup_delay_s,4,,\n5,transfer_delay_s,0.4,,\n"
    b"6,interference_s,0.5,,up\n9,call_s,8,lost,\n10,round_trip_s,,lost,\n",
)


@target(lambda _: list(_TABLES))
def delay_table(data, folder):
    (path := folder / "delays.csv").write_bytes(data)
    load_profile(str(path))


@target(lambda _: [b'{"format": 1, "modes": [{"id": 16385, "kind": "rbc", "mode": "packet"}]}'])
def mode_file(data, folder):
    (path := folder / "modes.json").write_bytes(data)
    ModeFile(path)
