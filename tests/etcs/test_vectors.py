"""Encodings made by other people."""

import pytest

from railemu.codecs.errors import DecodeError
from railemu.codecs.etcs import decode, decode_telegram, encode, encode_fields, encode_telegram
from railemu.codecs.etcs.language import LANGUAGES
from railemu.codecs.etcs.view import Reader
from tests.support import vectors

_RULES = {"packet repeated": "repeated", "packet not allowed here": "not allowed", "spare value": "spare"}


def of_kind(kind, agrees=True):
    lines = vectors("etcs-packets.jsonl" if kind == "packet" else "etcs-messages.jsonl")
    found = [line for line in lines if (line["kind"], line["agrees"]) == (kind, agrees)]
    assert found
    return [(line, bytes.fromhex(line["hex"]), line["version"]) for line in found]


def fields_of(vector):
    return [("DATA" if name == "REST" else name, value) for name, value in vector["fields"]]


def read_packet(vector, data):
    return Reader(data, LANGUAGES[vector["version"]]).packets(vector["direction"] == "train-to-track")


def test_radio_messages_decode_to_their_fields_and_encode_to_their_bytes():
    for vector, data, version in of_kind("radio"):
        message = decode(data, version)
        assert message.fields() == fields_of(vector), vector
        assert encode(message) == data == encode_fields(vector["fields"], version), vector


def test_telegrams_decode_to_their_fields_and_encode_to_their_bytes():
    for vector, data, version in of_kind("balise"):
        telegram = decode_telegram(data, version)
        assert telegram.fields() == fields_of(vector), vector
        assert encode_telegram(telegram) == data == encode_fields(vector["fields"], version), vector


def test_packets_decode_to_their_fields_and_encode_to_their_bytes():
    for vector, data, version in of_kind("packet"):
        assert read_packet(vector, data).fields() == fields_of(vector), vector
        assert encode_fields(vector["fields"], version) == data, vector

        table = LANGUAGES[version].packets(vector["direction"] == "train-to-track")
        values, padding = table.decoders[data[0]](int.from_bytes(data), len(data) * 8, [])
        assert table.encoders[data[0]](values) == (int.from_bytes(data) >> padding, vector["bits"]), vector


def test_a_broken_rule_is_a_warning():
    for vector, data, version in of_kind("radio"):
        warnings = " ".join(decode(data, version).warnings)
        for rule in vector.get("rule_breaks", ()):
            assert _RULES[rule] in warnings, vector
        if not vector.get("rule_breaks"):
            # The vectors mark only the commonest spare values.
            assert all("spare" in each for each in decode(data, version).warnings), vector


def test_vectors_with_a_wrong_layout_are_refused_with_a_place():
    for vector, data, version in of_kind("packet", agrees=False) + of_kind("balise", agrees=False):
        if vector["why"] == "data ends inside N_ITER":
            continue  # the two missing bits are made up by the padding
        with pytest.raises(DecodeError, match=r"^[A-Z_0-9]+ at bit \d+: "):
            read_packet(vector, data) if vector["kind"] == "packet" else decode_telegram(data, version)
