"""Mutual TLS: whom it lets in, and what it says of the others."""

import json
import shutil
import stat

import pytest

from railemu.codecs.errors import InputError
from railemu.emulator.runtime.tls import channel
from railemu.emulator.runtime.tls.credentials import context_for, prepare_key_log
from railemu.emulator.runtime.urls import parse_url, with_options
from tests.support import railemu

from .rig import RBC, End, Pair


@pytest.mark.parametrize("version", ["1.2", "1.3"])
def test_data_crosses_sealed_however_it_is_cut(certs, version):
    def one_by_one(data):
        return [bytes([octet]) for octet in data] if len(data) < 3000 else [data]

    pair = Pair({"certs": certs, "version": version}, {"certs": certs}, up=one_by_one, down=one_by_one)
    pair.train.channel.send(bytes(40_000))
    pair.train.channel.close()
    pair.run()
    assert (pair.rbc.data, pair.train.data) == (b"hello" + bytes(40_000), b"welcome")
    assert (pair.rbc.ending, pair.train.ending) == ("closed by the peer", None)
    assert b"hello" not in pair.capture.getvalue()
    told = pair.runtime.named("tls.connected", version=f"TLSv{version}")
    assert [event["peer"] for event in told] == ["train", "rbc-16385"]
    assert told[0]["handshake_octets"] == told[1]["handshake_octets"] > 2000


@pytest.mark.parametrize("version", ["1.2", "1.3"])
@pytest.mark.parametrize("is_built_in", [False, True])
@pytest.mark.parametrize(
    ("flaw", "words"),
    [("expired", "as expired"), ("foreign", "does not trust"), ("missing", "TLS: the peer")],
)
def test_a_bad_certificate_is_refused_and_both_ends_know_why(certs, version, is_built_in, flaw, words):
    own = {} if is_built_in else {"certs": certs}
    pair = Pair(own | {"certificate": flaw, "version": version}, own)
    assert pair.refusals == [flaw] and words in pair.train.ending
    assert pair.rbc.channel is None and pair.train.data == b""


@pytest.mark.parametrize(("flaw", "words"), [("expired", "has expired"), ("foreign", "not trusted here")])
def test_a_train_refuses_an_rbc_likewise(certs, flaw, words):
    pair = Pair({"certs": certs}, {"certs": certs / flaw})
    assert words in pair.train.ending and pair.train.channel is None and pair.refusals == ["refused"]


def test_a_train_cannot_pass_for_an_rbc(certs):
    pair = Pair(
        {"certs": certs}, {"certs": certs, "certfile": certs / "train.pem", "keyfile": certs / "train.key"}
    )
    assert "not meant for its end" in pair.train.ending


def test_the_public_certificates_open_no_door_of_a_laboratory_and_stay_on_loopback(certs):
    assert "not trusted here" in Pair({}, {"certs": certs}).train.ending
    for address in "0.0.0.0", "[::]", "rbc.example":
        with pytest.raises(InputError, match="only on loopback"):
            context_for(parse_url(f"tls://{address}"), "rbc-1", True)


@pytest.mark.parametrize(
    ("name", "fits"), [("rbc.example", True), ("id004001.ty01.cc001.ertms", True), ("other.example", False)]
)
def test_a_name_is_checked_when_given(certs, name, fits):
    pair = Pair({"certs": certs, "name": name}, {"certs": certs})
    assert pair.train.data == b"welcome" if fits else "another name" in pair.train.ending


@pytest.mark.parametrize(
    "spoil", [lambda data: [data, data], lambda data: [data[:-1] + bytes([data[-1] ^ 1])]]
)
def test_a_replayed_or_changed_record_ends_the_connection(spoil):
    changes = [lambda data: [data]]
    pair = Pair(up=lambda data: changes[-1](data))
    changes.append(spoil)
    pair.train.channel.send(b"!")
    pair.run()
    assert pair.rbc.data.count(b"!") <= 1 and "changed or replayed" in pair.rbc.ending


def test_a_stalled_handshake_is_dropped_at_both_ends_though_it_trickles():
    pair = Pair(up=lambda data: [data[:20]])
    slow = End(b"\x16\3\1\2\0")
    pair.runtime.host("slow").connect(RBC.replace("tls", "tcp"), slow)
    for _ in range(9):
        pair.runtime.run_for(1)
        slow.channel.send(b"\1" if not slow.data else b"")
        slow.data = b"begun"
    assert (pair.train.ending, slow.ending) == (None, None)
    pair.runtime.run_for(1.5)
    assert "has not ended after 10 s" in pair.train.ending and slow.ending and pair.refusals == ["stalled"]


def test_idle_callers_do_not_keep_a_train_out(monkeypatch):
    monkeypatch.setattr(channel, "MAX_HANDSHAKES", 3)
    pair, idle, late = Pair(), [End() for _ in range(5)], End(b"late")
    host = pair.runtime.host("train-2")
    for each in idle:
        host.connect(RBC.replace("tls", "tcp"), each)
    host.connect(RBC, late)
    pair.run()
    assert [bool(each.ending) for each in idle] == [True] * 3 + [False] * 2
    assert late.data == b"welcome" and pair.train.ending is None


def test_a_caller_in_the_clear_is_told_apart():
    pair, plain = Pair(), End(bytes.fromhex("001c0110000001017b7f") + bytes(20))
    pair.runtime.host("plain").connect(RBC.replace("tls", "tcp"), plain)
    pair.runtime.run_for(2)
    assert pair.refusals == ["not-tls"] and plain.ending


def test_a_cancelled_attempt_is_heard_of_no_more():
    pair = Pair(down=lambda data: [])
    pair.attempt.cancel()
    pair.runtime.run_for(60)
    assert (pair.train.channel, pair.train.ending, pair.refusals) == (None, None, [])


def test_the_key_log_is_its_owners_and_replaces_nothing(tmp_path):
    log, other = tmp_path / "log", tmp_path / "notes"
    log.touch(0o644)
    Pair({"keylog": log})
    Pair({"keylog": log})
    assert stat.S_IMODE(log.stat().st_mode) == 0o600 and log.read_text().count("CLIENT_TRAFFIC_SECRET_0") == 2
    other.write_text("my notes")
    for path in other, tmp_path, tmp_path / "no" / "folder":
        with pytest.raises(InputError):
            prepare_key_log(path)
    assert other.read_text() == "my notes"


def test_no_key_log_is_written_unasked(tmp_path, monkeypatch):
    monkeypatch.setenv("SSLKEYLOGFILE", str(tmp_path / "log"))
    assert Pair().train.data and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"certs": "nowhere"}, "no folder of certificates"),
        ({"cafile": "ca.pem"}, "needs cafile and certfile"),
        ({"certs": ".", "cafile": "ca.key"}, "holds no certificate"),
        ({"certs": ".", "certfile": "train.pem"}, "no usable private key"),
        ({"certs": ".", "certfile": "train.pem", "keyfile": "rbc.key"}, "is not the key of"),
        ({"certs": "foreign", "certificate": "expired"}, "takes the CA's key"),
        ({"ciphers": "none-such"}, "names no suite"),
        ({"version": "1.1"}, "1.2 or 1.3"),
        ({"name": ".x"}, "takes a host name"),
        ({"certs": ""}, "is empty"),
    ],
)
def test_bad_options_are_named(certs, monkeypatch, options, words):
    monkeypatch.chdir(certs)
    with pytest.raises(InputError, match=words):
        context_for(parse_url(with_options(RBC, **options)), "train", False)


def test_certificates_may_have_been_through_an_editor(certs, tmp_path):
    for name in "ca.pem", "train.pem", "train.key":
        text = "Issued to Müller\n" + (certs / name).read_text().replace("\n", " \r\n  ")
        (tmp_path / name).write_bytes(text.encode("utf-16"))
    assert Pair({"certs": tmp_path}, {"certs": certs}).train.data == b"welcome"


def test_a_folder_is_added_to_and_never_overwritten(certs, tmp_path):
    folder = shutil.copytree(certs, tmp_path / "copy")
    before = {path: path.read_bytes() for path in folder.glob("*.*")}
    done = json.loads(railemu("certs", folder, "--engine", 1, "--json").stdout)
    assert (done["written"], done["kept"]) == (["train-1"], ["rbc", "train"])
    assert all(path.read_bytes() == data for path, data in before.items())
    assert {stat.S_IMODE(path.stat().st_mode) for path in folder.glob("*.key")} == {0o600}
    assert Pair({"certs": folder}, {"certs": certs}).runtime.named("tls.connected", peer="train-1")
