import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railemu.codecs import rcdps, sdt, trdp
from railemu.codecs.errors import DecodeError, EncodeError
from tests.dps import rig

# Frame 13 of tests/cfgs/default/pcap/trdp.pcapng in ntop/nDPI.
CAPTURED = bytes.fromhex(
    "00000000 01005064 00000000 00000000 00000000 00000018 00000000 00000000"
    "00000000 ce487aea 48656c6c 6f20576f 726c6400 00000000 00000000 00000000"
)
SID = sdt.source_id(1000)


def test_a_captured_trdp_packet_decodes_and_encodes_to_the_same_bytes():
    packet = trdp.decode(CAPTURED)
    assert packet == trdp.ProcessData(0, b"Hello World".ljust(24, b"\0"))
    assert trdp.encode(packet) == CAPTURED
    assert dict(trdp.fields(CAPTURED))["header_fcs"] == 0xEA7A48CE


def test_trdp_padding_is_not_part_of_the_data_set():
    encoded = trdp.encode(trdp.ProcessData(7, b"abcde"))
    assert (len(encoded), trdp.decode(encoded).dataset) == (48, b"abcde")


@pytest.mark.parametrize(
    ("damaged", "named"),
    [(CAPTURED[:39], "header"), (b"\1" + CAPTURED[1:], "header_fcs"), (CAPTURED[:-4], "dataset_length")],
)
def test_damaged_trdp_is_refused_by_name(damaged, named):
    with pytest.raises(DecodeError, match=named):
        trdp.decode(damaged)


def test_known_data_sets_are_opened():
    assert trdp.fields(rig.control(2, 1, 77, 9))[-4:] == [
        ("WDPSOpSt", 2),
        ("WConReq", 1),
        ("XTnNr", 77),
        ("XUICIDOwnVh", 9),
    ]


def test_the_safety_code_agrees_with_polynomial_division():
    message = bytes(range(256))
    remainder = (int.from_bytes(message) << 32) ^ (SID << 8 * len(message))
    while remainder.bit_length() > 32:
        remainder ^= 0x1F4ACFB13 << remainder.bit_length() - 33
    assert sdt.safety_code(message, SID) == remainder


def test_the_trailer_has_its_fields_in_place():
    assert SID == 0xF4D36385
    assert trdp.secure(bytes(range(4)), SID, 0).hex(" ", 4) == "00010203 00000000 00000100 00000000 b9a06156"


def test_sdt_finds_every_flipped_bit_another_source_and_another_version():
    secured = trdp.secure(b"traction", SID, 5)
    assert trdp.verify(secured, SID) == (b"traction", 5)
    flipped = [(int.from_bytes(secured) ^ 1 << bit).to_bytes(len(secured)) for bit in range(8 * len(secured))]
    for arguments in [*((each, SID) for each in flipped), (secured, SID + 1), (secured, SID, 2)]:
        with pytest.raises(DecodeError):
            trdp.verify(*arguments)


def test_telegrams_have_the_documented_layout():
    sign = rcdps.LifeSign(1, 2, 3, 2, 3, 5000, 0)
    assert rcdps.encode(rcdps.Telegram(1, 0, 77, 9, sign.encode())) == rig.life_sign(77, 9, bye=True)
    assert rcdps.decode(rig.data(77, 9, sequence=3)) == (2, 3, 77, 9, b"\xab" * 216)
    assert (len(rig.life_sign(1, 1)), len(rig.data(1, 1))) == (32, 232)
    assert rcdps.fields(rig.data(77, 9))[-1] == ("safety_code", 0xABABABAB)


def test_a_value_that_does_not_fit_is_named():
    with pytest.raises(EncodeError, match="train_number"):
        rcdps.encode(rcdps.Telegram(3, 0, 2**32, 1, bytes(16)))
    with pytest.raises(EncodeError, match="232 bytes"):
        rcdps.encode(rcdps.Telegram(2, 0, 1, 1, bytes(16)))


def test_a_call_telegram_keeps_the_safety_code_valid_or_is_refused():
    secured = trdp.secure(bytes(range(1, 22)).ljust(200, b"\0"), SID, 9)
    short = rcdps.encode_call(rcdps.Telegram(2, 300, 1, 1, secured))
    assert (len(short), rcdps.decode_call(short).payload) == (35, secured)
    assert dict(rcdps.fields(short))["safe_sequence_counter"] == 9
    with pytest.raises(EncodeError, match="first 21 bytes"):
        rcdps.encode_call(rcdps.decode(rig.data(1, 1)))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(
        [CAPTURED, rig.control(2, 2, 1, 1), rig.life_sign(1, 1), rig.data(1, 1), b"\xd5" * 35, b""]
    ),
    st.integers(0, 240),
    st.binary(max_size=4),
    st.integers(0, 4),
)
def test_any_damage_gives_fields_or_a_decode_error(sample, at, inserted, removed):
    damaged = sample[:at] + inserted + sample[at + removed :]
    for codec in (rcdps, trdp):
        try:
            assert codec.fields(damaged)
        except DecodeError as error:
            assert str(error)
