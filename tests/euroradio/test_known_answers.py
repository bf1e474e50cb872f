"""Values that other people computed: SUBSET-037 annex B, SUBSET-098 table 14, an RSSP-II library, an EVC."""

import pytest

from railemu.codecs.euroradio import (
    AlePacket,
    Authenticator,
    FrameType,
    HdlcFrame,
    Party,
    SafetyPdu,
    SafetyType,
    ale,
    derive_session_key,
    hdlc,
)
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.euroradio.link import LinkSettings, SafeLink
from railemu.emulator.host.carrier import Stack
from tests.support import vectors

from .rig import RBC, Wire, codes


def known(kind):
    found = [line for line in vectors("euroradio.jsonl") if line["kind"] == kind]
    assert found
    return found


def test_every_kind_of_vector_is_tested_here():
    kinds = {line["kind"] for line in vectors("euroradio.jsonl")}
    assert kinds == {"cbc_mac", "handshake_mac", "ale_crc", "ale_frame"}


def test_the_mac_of_annex_b_also_with_a_used_context():
    for line in known("cbc_mac"):
        authenticator = Authenticator(bytes.fromhex(line["key"]))
        for size in range(1, 40):
            assert authenticator.cbc_mac(bytes.fromhex(line["input"])).hex() == line["mac"]
            authenticator.cbc_mac(bytes(range(size)))


def test_handshake_macs():
    for line in known("handshake_mac"):
        kmac, ra, rb = (bytes.fromhex(line[name]) for name in ("kmac", "ra", "rb"))
        initiator, responder, header = (int(line[n], 16) for n in ("initiator_id", "responder_id", "header"))
        pdu = SafetyPdu(SafetyType[line["pdu"]], header & 1, header >> 5, responder, random=ra)
        assert pdu.encode()[0] == header
        message = pdu.protected(ra, rb, initiator)
        assert message.hex() == line["mac_input"][10:]
        authenticator = Authenticator(derive_session_key(kmac, ra, rb))
        assert authenticator.mac(initiator if header & 1 else responder, message).hex() == line["mac"]


def test_a_live_handshake_sends_the_known_au3_and_ar(tmp_path):
    lines = {line["pdu"]: line for line in known("handshake_mac")}
    line = lines["AU3"]
    train, rbc = Party("engine", int(line["initiator_id"], 16)), Party("rbc", int(line["responder_id"], 16))
    (tmp_path / "keys.toml").write_text(f'[[key]]\nrbc = {rbc.id}\nkmac = "{line["kmac"]}"')
    keys, wire = KeyStore.load(tmp_path / "keys.toml"), Wire()
    caller, called = wire.caller, wire.called
    caller.host.nonce = lambda size: bytes.fromhex(line["rb"])
    called.host.nonce = lambda size: bytes.fromhex(line["ra"])
    caller.link = SafeLink.initiator(caller.host, Stack.PACKET, train, rbc, keys, caller, LinkSettings())
    called.link = SafeLink.responder(called.host, Stack.PACKET, rbc, keys, called, LinkSettings())
    wire.open()
    assert caller.sent[1][10:].hex() == "06" + lines["AU3"]["mac"]
    assert called.sent[1][10:].hex() == "13" + lines["AR"]["mac"]


def test_ale_checksums():
    for line in known("ale_crc"):
        assert f"{ale.checksum(bytes.fromhex(line['header'])):04x}" == line["crc"]


def test_hdlc_fcs_has_the_check_value_of_crc_16_x25():
    assert hdlc.fcs(b"123456789") == (0x906E).to_bytes(2, "little")
    assert HdlcFrame(1, FrameType.SABME, True).encode().hex(" ") == "7e 01 7f ef 9d 7e"
    assert HdlcFrame(1, FrameType.UA, True).encode().hex(" ") == "7e 01 73 83 57 7e"


@pytest.fixture
def evc():
    return {line["id"].removeprefix("evc-"): bytes.fromhex(line["frame"]) for line in known("ale_frame")}


def test_frames_of_another_simulator_decode_and_encode(evc):
    for frame in evc.values():
        packet = AlePacket.decode(frame)
        assert packet.encode() == frame
        assert SafetyPdu.decode(packet.payload).encode() == packet.payload
    assert AlePacket.decode(evc["au1"]).called == RBC
    assert not AlePacket.decode(evc["au1-short-number"]).called.is_known


def answer(frames, keys, **settings):
    wire = Wire()
    rbc = wire.called
    rbc.mute()
    rbc.tells_of_closing = False
    rbc.link = SafeLink.responder(rbc.host, Stack.PACKET, RBC, keys, rbc, LinkSettings(**settings))
    rbc.link.opened(rbc)
    for octet in b"".join(frames):
        rbc.hear(bytes([octet]))
    return rbc, wire.runtime


@pytest.mark.parametrize("first", ["au1", "au1-short-number"])
@pytest.mark.parametrize("keys", [KeyStore.laboratory(), KeyStore()], ids=["with a key", "without"])
def test_zero_macs_are_admitted_on_request_with_a_warning(evc, first, keys):
    frames = [evc[name] for name in (first, "au3", "dt-155", "dt-159", "dt-157")]
    rbc, runtime = answer(frames, keys, accept_zero_mac=True)
    assert [data[0] for data in rbc.messages] == [155, 159, 157]
    assert [AlePacket.decode(sent).payload[0] for sent in rbc.sent] == [0x25, 0x13]
    assert runtime.named("euroradio.connected", warning=True, authenticated=False)


def test_zero_macs_are_refused_by_default_with_the_remedy(evc):
    rbc, _ = answer([evc["au1"], evc["au3"], evc["dt-155"]], KeyStore.laboratory())
    assert (rbc.messages, codes(rbc.ends)) == ([], [(4, 3)])
    assert "--accept-zero-mac" in str(rbc.ends[0])
    assert rbc.sent[-1][10:].hex() == "110403"
