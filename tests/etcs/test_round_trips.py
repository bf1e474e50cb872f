"""Every layout of every version, through the generated code, the field view and construct itself."""

import pytest

from railemu.codecs import etcs
from railemu.codecs.etcs.language import LANGUAGES
from railemu.codecs.etcs.layout import Field, Repeat, When
from railemu.codecs.etcs.plain import plain_struct
from tests.etcs.samples import VERSIONS, radio_messages, rbc_messages, telegrams

ROUNDS = 12


@pytest.mark.parametrize("version", VERSIONS)
def test_radio_messages(version):
    for message in radio_messages(version, ROUNDS):
        data = etcs.encode(message, version)
        decoded = etcs.decode(data, version)
        assert decoded == message
        assert etcs.encode_fields(decoded.fields(), version) == data


def test_messages_between_rbcs():
    for message in rbc_messages(ROUNDS):
        data = etcs.encode_rbc(message)
        assert etcs.decode_rbc(data) == message
        assert etcs.encode_fields(message.fields()) == data


@pytest.mark.parametrize("loop", [False, True])
@pytest.mark.parametrize("version", VERSIONS)
def test_telegrams_are_read_in_the_version_of_their_header(version, loop):
    for telegram in telegrams(version, loop):
        data = etcs.encode_telegram(telegram)
        decoded = etcs.decode_telegram(data + b"\xff" * 3, loop=loop)
        assert (decoded, decoded.version) == (telegram, version)
        assert etcs.encode_fields(decoded.fields()) == data


def _numbers(parsed):
    if isinstance(parsed, dict):
        parsed = [value for key, value in parsed.items() if not key.startswith("_")]
    if isinstance(parsed, list):
        return [number for value in parsed for number in _numbers(value)]
    return [] if parsed is None else [parsed]


@pytest.mark.parametrize("version", ["2.1", "1.1"])
def test_construct_reads_the_same_values_from_the_declarations(version):
    for message in radio_messages(version):
        data = etcs.encode(message, version)
        decoded = etcs.decode(data, version)
        plain = plain_struct(decoded)
        parsed = plain.parse(data)
        values = [value for _, value in decoded.fields()]
        assert _numbers(parsed) == [
            int(each) for value in values for each in (value if isinstance(value, str) else [value])
        ]
        assert plain.build(parsed) == data


def _declared_names(parts):
    for part in parts:
        if isinstance(part, Field):
            yield part.name
        elif isinstance(part, When | Repeat):
            yield from _declared_names(part.parts)


@pytest.mark.parametrize("version", VERSIONS)
def test_the_samples_reach_every_variable_of_every_layout(version):
    language, seen = LANGUAGES[version], {}
    for message in radio_messages(version, ROUNDS):
        message.version = version
        for packet in message.packets:
            seen.setdefault((message.from_train, packet.nid), set()).update(dict(message.fields()))
    for upward in False, True:
        table = language.packets(upward)
        for number in table.declarations:
            assert set(_declared_names(table.layouts[number].parts)) <= seen[upward, number], number
