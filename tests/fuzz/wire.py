"""Targets that read what a peer sends. Check sums are made right first, or little would get past them."""

import json
from binascii import crc_hqx
from contextlib import suppress
from zlib import crc32

from railemu.codecs import etcs, rcdps, trdp
from railemu.codecs.errors import DecodeError
from railemu.codecs.euroradio import Deframer, ale, hdlc
from railemu.codecs.stack.language import Options
from railemu.emulator.dps.bearers import CallReader
from railemu.emulator.dps.registrar import Registrar
from railemu.emulator.dps.reporting import Reporter
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.host.carrier import Stack
from railemu.emulator.runtime.real.field import receive_fixes
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.tools.decoding.decoder import LAYERS, Decoder
from railemu.tools.decoding.encoder import encode_value
from railemu.tools.decoding.pasted import parse_hex, parse_json
from tests.etcs.frames import FRAMES
from tests.etcs.samples import VERSIONS, radio_messages, rbc_messages, telegrams
from tests.etcs.traffic import RBC_END, call
from tests.euroradio.rig import safe_wire
from tests.fuzz.mutation import SEPARATOR
from tests.fuzz.targets import target

_KINDS = [(kind, version) for kind in ("radio", "rbc", "balise", "loop") for version in VERSIONS]


def _pick(choices, data):
    """The first byte chooses, and the rest is the input."""
    return choices[sum(data[:1]) % len(choices)], data[1:]


def _sealed(layer, data):
    if layer == "ale" and ale.PREFIX_SIZE <= len(data) < 1 << 16:
        header = (len(data) - 2).to_bytes(2) + data[2 : ale.HEADER.size]
        return header + ale.checksum(header).to_bytes(2) + data[ale.PREFIX_SIZE :]
    if layer == "trdp":
        return data[:36] + crc32(data[:36]).to_bytes(4, "little") + data[40:]
    if layer == "rcdps" and len(data) == rcdps.CALL_TELEGRAM_SIZE:
        return data[:-2] + crc_hqx(data[:-2], 0xFFFF).to_bytes(2)
    return hdlc.to_line(data) if layer == "hdlc" else data


def _unsealed(layer, frame):
    return SEPARATOR.join(Deframer().feed(frame)) if layer == "hdlc" else frame


def _etcs_seeds(_):
    seeds = [(("rbc", "2.1"), etcs.encode_rbc(message)) for message in rbc_messages()]
    for version in "2.1", "1.1":
        seeds += [(("radio", version), etcs.encode(each, version)) for each in radio_messages(version)]
        for kind in "balise", "loop":
            seeds += [
                ((kind, version), etcs.encode_telegram(each)) for each in telegrams(version, kind == "loop")
            ]
    return [bytes([_KINDS.index(kind)]) + data for kind, data in seeds]


@target(_etcs_seeds, rounds=600)
def etcs_language(data, _):
    (kind, version), data = _pick(_KINDS, data)
    skip = len(data) % 2 == 0
    if kind == "radio":
        message = etcs.decode(data, version, skip_unknown=skip)
    elif kind == "rbc":
        message = etcs.decode_rbc(data, skip_unknown=skip)
    else:
        message = etcs.decode_telegram(data, version, loop=kind == "loop", skip_unknown=skip)
    assert message.show() and message.fields() and isinstance(message.warnings, list)


def _frame_seeds(_):
    seeds = [*FRAMES, ("hdlc", b"".join(packet[3] for packet in call(Stack.CIRCUIT, [etcs.Message(24)])))]
    seeds += [("etcs", etcs.encode(etcs.Message(24))), ("packets", bytes.fromhex("42403e0a"))]
    return [bytes([LAYERS.index(layer)]) + _unsealed(layer, frame) for layer, frame in seeds]


@target(_frame_seeds, rounds=500)
def decode_command(data, _):
    layer, data = _pick(LAYERS, data)
    decoder = Decoder(layer, Options())
    for piece in data.split(SEPARATOR):
        try:
            for result in decoder.decode(_sealed(layer, piece)):
                assert result.lines() and json.dumps(result.as_json())
        except DecodeError:
            decoder.advice(piece)


def _json_seeds(_):
    results = (next(Decoder(layer, Options()).decode(frame)) for layer, frame in FRAMES)
    return [json.dumps(result.as_json()).encode() for result in results]


@target(_json_seeds, rounds=500)
def encode_command(data, _):
    encode_value(parse_json(data.decode(errors="replace")), keep_lengths=len(data) % 4 == 0)


@target(lambda _: [b"9b 02:80", b"{0x9b, 0x2}", rb"b'\x9b'"])
def pasted_hex(data, _):
    parse_hex(data.decode(errors="replace"))


def _call_seeds(stack, layer):
    """What a train sends, with the zero MACs that let a changed message through."""

    def seeds(_):
        talk = [etcs.Message(155), etcs.Message(136, packets=[etcs.Packet(44, DATA="01" * 600)])]
        packets = call(stack, talk, keys=KeyStore(), accept_zero_mac=True)
        sent = [packet[3] for packet in packets if packet[2] == RBC_END and packet[3]]
        return [SEPARATOR.join(_unsealed(layer, piece) for piece in sent)]

    return seeds


def _answer_call(stack, layer, data):
    wire = safe_wire(stack, accept_zero_mac=True)
    wire.called.mute()
    wire.called.link.opened(wire.called)
    for piece in data.split(SEPARATOR):
        wire.called.hear(_sealed(layer, piece))
        wire.run(0.1)
    wire.run(60)
    return wire.called.messages


@target(_call_seeds(Stack.PACKET, "ale"))
def packet_stack(data, _):
    return _answer_call(Stack.PACKET, "ale", data)


@target(_call_seeds(Stack.CIRCUIT, "hdlc"))
def circuit_stack(data, _):
    return _answer_call(Stack.CIRCUIT, "hdlc", data)


@target(lambda _: [SEPARATOR.join(frame for layer, frame in FRAMES if layer in ("rcdps", "trdp"))])
def distributed_power(data, _):
    report = Reporter(lambda *_, **__: None)
    registrar, line = Registrar(report), CallReader(report)
    for t, piece in enumerate(data.split(SEPARATOR)):
        telegram = _sealed("rcdps", piece)
        registrar.route(telegram, ("127.0.0.1", 1 + t % 2), t)
        line.feed(telegram)
        with suppress(DecodeError):
            rcdps.fields(telegram)
        with suppress(DecodeError):
            trdp.fields(_sealed("trdp", piece))
        with suppress(DecodeError):
            trdp.verify(piece[40:], 7)


@target(
    lambda _: [b'{"format":1,"mover":"a","track":"main","front_m":9,"rear_m":1,"speed_mps":2}'], rounds=50
)
def position_datagram(data, _):
    runtime = VirtualRuntime()
    [url] = receive_fixes(runtime, ["udp://127.0.0.1:0"])
    sender = runtime.host("sender")
    sender.bind("udp://127.0.0.1:0", print).send_to(data, sender.resolve(url))
    runtime.run_for(1)
