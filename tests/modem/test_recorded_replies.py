"""The client against what real modems have said."""

import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railemu.codecs.at import replies
from railemu.codecs.at.commands import parse_command_line
from railemu.codecs.at.stream import MAX_LINE_OCTETS, CarrierWatch, LineReader
from railemu.codecs.errors import DecodeError
from railemu.emulator.dialler.client import MAX_REPLY_LINES, Ask, AtClient, Wait
from railemu.emulator.runtime.virtual import VirtualRuntime
from tests.support import vectors


class Wire:
    def send(self, data):
        pass


def converse(command, pieces, online=False):
    """Everything a client concludes from one exchange."""
    runtime = VirtualRuntime(1)
    client = AtClient(runtime.host("host"), Wire(), 5)
    data, reports, replied = bytearray(), [], []
    client.on_data, client.on_registration = data.extend, reports.append
    client.active_contexts = {1}
    client.in_call = True
    if online:
        client.enter_data_mode()
        if command:
            client.leave_data_mode()

    def script():
        replied.append((yield Wait(5) if command is None else Ask(command)))

    client.run(script())
    for piece in pieces:
        client.received(piece)
    runtime.run_for(10)
    return client, replied[0], reports, bytes(data)


def described(report):
    return {**dataclasses.asdict(report), "registration": report.registration.label}


def conclusions(vector, pieces):
    client, reply, reports, data = converse(vector["command"], pieces, vector["id"].startswith("online-"))
    found = {"result": None if client.in_call else "no_carrier", "registration": None}
    if reply.final is not None:
        found |= dataclasses.asdict(reply.final)
    answered = vector["command"] is None or vector["command"].endswith("REG?")
    if reports and answered:
        found |= described(reports.pop(0))
    if operator := reply.last(replies.operator):
        found |= {"operator": operator.code, "access": operator.access}
    scan = replies.networks(" ".join(reply.lines))
    return found | {
        "events": [described(report) for report in reports],
        "data": data.decode("latin-1"),
        "sim": client.sim,
        "networks": [{"operator": entry.code, "status": entry.status} for entry in scan],
        "bearer": list(reply.last(replies.bearer) or ()),
        "contexts": [dataclasses.asdict(context) for context in reply.all(replies.context)],
        "cause": reply.last(replies.cause),
    }


def agrees(found, expected):
    if isinstance(expected, dict):
        return all(agrees(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(agrees, found, expected))
    return found == expected


@pytest.mark.parametrize("size", [10_000, 1, 3], ids=["whole", "byte-by-byte", "in-threes"])
def test_every_recorded_reply_is_understood(size):
    recorded = vectors("modem-replies.jsonl")
    assert recorded
    for vector in recorded:
        raw = vector["reply"].encode("latin-1")
        found = conclusions(vector, [raw[start : start + size] for start in range(0, len(raw), size)])
        nothing = {"result": None, "registration": None, "sim": None, "data": ""}
        assert agrees(found, vector["expect"] or nothing), (vector["id"], found)


def test_an_unsolicited_line_during_a_read_is_not_taken_for_its_answer():
    _, _, reports, _ = converse(
        "AT+CREG?", [b"\r\n+CREG: 5,0002,0020,0\r\n\r\n+CREG: 2,1,0002,0021\r\nOK\r\n"]
    )
    assert [(report.registration.label, report.cell) for report in reports] == [("roaming", 32), ("home", 33)]


def test_the_end_of_an_earlier_call_does_not_end_a_query():
    _, reply, _, _ = converse("AT+CSQ", [b"\r\nNO CARRIER\r\n\r\n+CSQ: 20,99\r\n\r\nOK\r\n"])
    assert reply.ok and reply.last(replies.signal_dbm) == -73


def test_an_operator_in_ucs2_is_decoded():
    assert replies.operator('+COPS: 0,2,"00300030003100300031",0').code == "00101"


@pytest.mark.parametrize("size", [1, 100])
@pytest.mark.parametrize(
    ("stream", "data", "in_call"),
    [
        (b"~\x01text\r\nNO CARRIER\r\nmore\x12~", b"~\x01text\r\nNO CARRIER\r\nmore\x12~", True),
        (b"~\x01cut short\r\nNO CARRIER\r\n", b"~\x01cut short", False),
        (b"~\x01cut short\r\nNO CARRIER\r\n\r\n+CREG: 2\r\n", b"~\x01cut short", False),
        (b"\r\nNO CARRIER\r\n", b"", False),
        (b"\nplain text\r\n", b"\nplain text\r\n", True),
    ],
    ids=["payload", "mid-frame", "mid-frame-then-report", "at-once", "no-frames"],
)
def test_no_carrier_is_told_from_payload(stream, data, in_call, size):
    raw = b"\r\nCONNECT 4800\r\n" + stream
    client, _, _, heard = converse("ATD1", [raw[start : start + size] for start in range(0, len(raw), size)])
    assert (heard, client.in_call) == (data, in_call)


def test_a_babbling_modem_fills_no_memory():
    reader = LineReader()
    reader.feed(b"x" * 100_000)
    assert reader.next_line() is None
    assert len(reader.take_rest()) == MAX_LINE_OCTETS
    _, reply, _, _ = converse("ATI", [b"more\r\n" * 5000, b"OK\r\n"])
    assert reply.ok and len(reply.lines) == MAX_REPLY_LINES


FRAGMENTS = [
    "+CREG:",
    "+CEREG:",
    "+COPS:",
    "+CGEV: NW DEACT",
    "+CGPADDR:",
    "+CBST:",
    "+CME ERROR:",
    "CONNECT",
]
LINES = st.lists(st.sampled_from([*FRAGMENTS, *',"() -\r', "1", "00", "9" * 30]) | st.text(max_size=3)).map(
    "".join
)


@given(LINES)
def test_no_line_breaks_a_parser(line):
    for parse in (replies.operator, replies.networks, replies.bearer, replies.cause, replies.signal_dbm):
        parse(line)
    client, _, _, _ = converse("AT+CREG?", [line.encode("utf-8", "replace"), b"\r\nOK\r\n"])
    assert client.results_heard
    try:
        commands = parse_command_line(line)
    except DecodeError:
        return
    assert all(command.name for command in commands)


@given(st.lists(st.sampled_from([b"\r\n", b"NO CARRIER", b"\r", b"x", b"\x80"])), st.integers(1, 20))
def test_a_frame_passes_whatever_it_holds(parts, size):
    frame = b"~\x01" + b"".join(parts) + b"~"
    watch = CarrierWatch()
    pieces = [watch.feed(frame[start : start + size]) for start in range(0, len(frame), size)]
    assert (b"".join(pieces), watch.after_call) == (frame, None)
