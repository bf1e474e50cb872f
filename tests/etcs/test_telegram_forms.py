"""Telegrams as balise tools write them."""

from base64 import b64encode
from random import Random

import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.etcs import Packet, Telegram, encode_telegram
from railemu.codecs.stack.language import Options
from railemu.tools.decoding.decoder import Decoder
from railemu.tools.decoding.telegrams import GENERATORS, remainder

TELEGRAM = Telegram(Q_UPDOWN=1, M_VERSION=33, NID_C=1, NID_BG=7, packets=[Packet(65, V_TSR=8)])


def user_bits(size):
    bits = "".join(f"{octet:08b}" for octet in encode_telegram(TELEGRAM))
    return bits.rstrip("0").ljust(size, "1")


def as_bytes(bits):
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))


FORMS = {
    "bytes": lambda bits: as_bytes(bits).hex(" "),
    "hex digits": lambda bits: as_bytes(bits).hex().upper()[: -(-len(bits) // 4)],
    "one number": lambda bits: hex(int(bits, 2)),
    "binary": lambda bits: bits,
    "binary in groups": lambda bits: " ".join(bits[at : at + 10] for at in range(0, len(bits), 10)),
    "base64": lambda bits: b64encode(as_bytes(bits)).decode(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [210, 830])
def test_user_bits_in_every_form(form, size):
    decoder = Decoder("balise", Options())
    (result,) = decoder.decode(decoder.parse(FORMS[form](user_bits(size))))
    assert result.tree.fields() == TELEGRAM.fields()


@pytest.mark.parametrize("size", GENERATORS)
def test_a_shaped_telegram_is_named_however_it_is_turned(size):
    assert remainder(1 << size | 1, GENERATORS[size]) == 0, "the code is cyclic"
    word = Random(size).getrandbits(size)
    bits = f"{word ^ remainder(word, GENERATORS[size]):0{size}b}"
    inverted = bits.translate(str.maketrans("01", "10"))
    for text in bits, FORMS["bytes"](bits[50:] + bits[:50]), FORMS["base64"](inverted):
        with pytest.raises(InputError, match=f"this is a telegram of {size} bits that is still shaped"):
            Decoder("balise", Options()).parse(text)
    assert "this may be" in Decoder("balise", Options()).advice(as_bytes(f"{word:0{size}b}"))


def test_a_missing_digit_is_still_an_error():
    with pytest.raises(InputError, match="is one missing"):
        Decoder("balise", Options()).parse(FORMS["hex digits"](user_bits(210))[:-2])
