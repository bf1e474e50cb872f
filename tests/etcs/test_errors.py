"""Bytes that are not a message."""

from contextlib import suppress
from random import Random

import pytest

from railemu.codecs.errors import DecodeError
from railemu.codecs.etcs import Message, Packet, decode, encode, encode_fields, movement_authority
from railemu.codecs.etcs.language import LANGUAGES
from railemu.codecs.etcs.view import Reader
from tests.etcs.samples import VERSIONS, radio_messages

AUTHORITY = movement_authority(lrbg=16385, end_m=2500, speed_kmh=160, danger_point_m=50)


def place_of_error(data, **options):
    with pytest.raises(DecodeError) as caught:
        decode(data, **options)
    error = caught.value
    assert str(error).startswith(f"{error.field} at bit {error.bit_offset}: ")
    return error.field, error.bit_offset


def altered(message, name, value):
    fields = message.fields()
    fields[[each for each, _ in fields].index(name)] = name, value
    return encode_fields(fields, keep_lengths=True)


def test_a_cut_names_the_field_it_falls_in():
    data = encode(AUTHORITY)
    assert place_of_error(data[:5]) == ("T_TRAIN", 8 + 10)
    assert place_of_error(data[:13]) == ("V_EMA", 75 + 23 + 2)
    readings = list(Reader(data, LANGUAGES["2.1"]).message(LANGUAGES["2.1"].radio).readings())
    for size in range(len(data)):
        cut = next(each for each in readings if each.bit_offset + each.variable.bits > size * 8)
        # With under a byte left of a packet the message looks complete, but for its length.
        expected = ("L_MESSAGE", 8) if cut.name == "NID_PACKET" else (cut.name, cut.bit_offset)
        assert place_of_error(data[:size]) == expected


def test_inconsistent_lengths_and_unknown_numbers():
    assert place_of_error(encode(AUTHORITY) + b"\0") == ("L_MESSAGE", 8)
    assert place_of_error(altered(AUTHORITY, "L_MESSAGE", 10)) == ("L_MESSAGE", 8)
    assert place_of_error(altered(AUTHORITY, "L_PACKET", 90)) == ("L_PACKET", 75 + 10)
    assert place_of_error(altered(AUTHORITY, "NID_PACKET", 14)) == ("NID_PACKET", 75)
    assert place_of_error(altered(AUTHORITY, "NID_MESSAGE", 1)) == ("NID_MESSAGE", 0)
    assert place_of_error(encode(Message(158)), version="1.1") == ("NID_MESSAGE", 0)


def test_more_than_the_longest_message_is_refused_unread():
    with pytest.raises(DecodeError, match="the longest message has 1023"):
        decode(bytes(1024))


def test_a_newer_packet_can_be_passed_over():
    data = encode(Message(159, packets=[Packet(2), Packet(3)]))
    assert place_of_error(data, version="2.0") == ("NID_PACKET", 74)
    assert [packet.nid for packet in decode(data, "2.0", skip_unknown=True).packets] == [3]


def test_padding_may_be_anything():
    data = encode(Message(155))
    assert decode(data[:-1] + bytes([data[-1] | 0x3F])) == decode(data)


@pytest.mark.parametrize("version", VERSIONS)
def test_with_a_bit_flipped_the_decoder_and_the_field_view_agree(version):
    rng, language, accepted = Random(1), LANGUAGES[version], 0
    for message in radio_messages(version, rounds=8):
        whole = encode(message, version)
        data = (int.from_bytes(whole) ^ 1 << rng.randrange(len(whole) * 8)).to_bytes(len(whole))
        viewed = decoded = None
        with suppress(DecodeError):
            viewed = Reader(data, language).message(language.radio).fields()
        with suppress(DecodeError):
            decoded = decode(data, version).fields()
        assert viewed == decoded
        accepted += decoded is not None
    assert accepted > 100
