"""Targets at either end of a serial line."""

from railemu.codecs.at.commands import parse_command_line
from railemu.codecs.vehicle_port import Control, LineReader
from railemu.emulator.dialler.client import AtClient
from railemu.emulator.host import ANY_TCP_PORT
from railemu.hil.bench.blocks import Block, BlockFinder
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


@target(lambda _: [b'{"type": "control", "permitted_kmh": 80, "service_brake": false}\n{"traction": 1}\n'])
def vehicle_port(data, _):
    for line in LineReader().feed(data):
        if isinstance(line, dict):
            Control.read(line)
