"""Targets that read users' files, flags and stored results."""

import io
import json
import shutil

import openpyxl
from scapy.utils import RawPcapNgReader, RawPcapWriter

from railemu.codecs.etcs import Message, Packet
from railemu.codecs.textfile import read_toml
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.host.carrier import Stack
from railemu.emulator.links.profile import built_in_profiles, load_profile
from railemu.emulator.runtime.steering.broker import parse_broker
from railemu.emulator.runtime.urls import parse_url
from railemu.emulator.scenario.events import parse_command
from railemu.emulator.scenario.loader import build_scenario, built_in_scenarios, load_scenario
from railemu.hil.bench.limits import built_in_limits, load_limits
from railemu.hil.serial.replay import load_recording
from railemu.tools.console.address import ConsoleAddress, parse_console
from railemu.tools.console.messages import field_tree
from railemu.tools.decoding.pasted import parse_json
from railemu.tools.inspection import inspect_capture
from railemu.tools.report import write_report
from railemu.tools.sweep.grid import parse_axis
from tests.etcs.frames import FRAMES
from tests.etcs.traffic import call, datagrams, stream, write_capture
from tests.euroradio.rig import KEYS
from tests.fuzz.targets import target

_KEY_FILE = f'[[key]]\nrbc = 16385\nengine = 4711\nkmac = "{bytes(range(24)).hex()}"\n'
_RECORDING = [
    {"format": 1, "kind": "serial recording", "port": "a"},
    {"t": 0, "from": "host", "opened": True},
    {"t": 0.1, "from": "host", "data": "AT+CSQ\r"},
    {"t": 0.2, "from": "modem", "data": "\r\nOK\r\n"},
    {"t": 0.3, "from": "modem", "dcd": True},
]
_BENCH = [
    {"format": 1, "kind": "bench", "mode": "circuit", "port": "a", "started": "2026", "plan": {"calls": 3}},
    {"modem": {"manufacturer": "a", "model": "b", "revision": None}},
    {"t": 5.1, "measure": "registration_delay_s", "value": 5.0},
    {"t": 9.1, "measure": "registration_delay_s", "failure": "denied"},
    {"ended": "finished", "problem": None},
]


def _saved(data, folder, name="input.toml"):
    (folder / name).write_bytes(data)
    return folder / name


def saved_scenario(data, folder):
    """Beside the tables that the built-in scenarios name."""
    for table in built_in_scenarios()["demo"].parent.glob("*.csv"):
        shutil.copy(table, folder)
    return _saved(data, folder)


def _lines(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def _text(data):
    """As Python reads an argument."""
    return data.replace(b"\0", b"").decode(errors="surrogateescape")


def _contents(paths):
    return [path.read_bytes() for path in paths.values()]


@target(
    lambda _: [
        f"{_KEY_FILE}# é".encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    ]
)
def text_file(data, folder):
    read_toml(_saved(data, folder))


@target(lambda _: _contents(built_in_scenarios()))
def scenario(data, folder):
    load_scenario(saved_scenario(data, folder))


_SETTINGS = [
    b"duration_s=300",
    b'consist.0.bearer="lte"',
    b"consist.*.length_m=900",
    b"network.lte.core_delay_s=0.1",
]


def _balise_tables(folder):
    text = built_in_scenarios()["crossing-loop"].with_suffix(".csv").read_text(encoding="utf-8")
    book = openpyxl.Workbook()
    for row in text.splitlines():
        book.active.append(row.split(";"))
    book.save(folder / "groups.xlsx")
    return [text.encode(), (folder / "groups.xlsx").read_bytes()]


@target(_balise_tables)
def balise_table(data, folder):
    build_scenario({"track": [{"balises": str(_saved(data, folder, "groups"))}]})


@target(lambda _: _SETTINGS)
def set_flag(data, _):
    load_scenario("long-train-lte", [_text(data)])


def _commands(_):
    events = (event for name in built_in_scenarios() for event in load_scenario(name).event)
    return list(dict.fromkeys(event.command.model_dump_json(exclude_none=True).encode() for event in events))


@target(_commands)
def mqtt_command(data, _):
    if isinstance(fields := parse_json(_text(data)), dict):
        parse_command(fields)


@target(
    lambda _: [_KEY_FILE.encode(), _KEY_FILE.encode() + _KEY_FILE.replace("engine = 4711\n", "").encode()]
)
def key_file(data, folder):
    KeyStore.load(_saved(data, folder))


@target(lambda _: _contents(built_in_profiles()))
def link_profile(data, folder):
    load_profile(str(_saved(data, folder)))


@target(lambda _: [built_in_limits().read_bytes()])
def bench_limits(data, folder):
    load_limits(_saved(data, folder))


@target(lambda _: [_lines(_RECORDING)])
def serial_recording(data, folder):
    load_recording(_saved(data, folder))


@target(lambda _: [_lines(_BENCH)], rounds=50)
def bench_folder(data, folder):
    shutil.copy(built_in_limits(), folder / "limits.toml")
    _saved(data, folder, "samples.jsonl")
    write_report(folder)


_POSITIONS = [
    {"format": 1, "kind": "positions", "source": "a", "note": None},
    *({"t": t, "latitude": 48.1, "longitude": 11 + t / 100, "speed_kmh": 80} for t in (0, 6, 12)),
]


@target(lambda _: [_lines(_POSITIONS)], rounds=20)
def bench_positions(data, folder):
    _saved(data, folder, "positions.jsonl")
    bench_folder(_lines(_BENCH), folder)


_CALL = [
    {"t": 10, "measure": "setup_delay_s", "value": 5.0},
    {"t": 11, "measure": "transfer_delay_s", "value": 0.4},
    {"t": 14, "measure": "interference_s", "value": 1.0, "direction": "down"},
    {"t": 15, "measure": "round_trip_s", "value": 0.8},
    {"t": 20, "measure": "call_s", "value": 10},
]


@target(lambda _: [_lines([{**_BENCH[0], "settings": {"rate_bps": 4800}}, *_CALL])])
def bench_as_profile(data, folder):
    load_profile(str(_saved(data, folder, "input.jsonl")))


def _captures(folder):
    talk = [Message(155), Message(32), Message(136, packets=[Packet(0)])]
    traffic = [call(stack, talk) for stack in Stack]
    traffic.append(stream(*(frame for layer, frame in FRAMES if layer == "ale")))
    traffic.append(datagrams(*(frame for layer, frame in FRAMES if layer in ("rcdps", "trdp"))))
    captures = [write_capture(folder / "seed.pcapng", packets).read_bytes() for packets in traffic]
    with RawPcapWriter(str(folder / "seed.pcap"), linktype=1) as older:
        for frame, _ in RawPcapNgReader(io.BytesIO(captures[0])):
            older.write(frame)
    return [*captures, (folder / "seed.pcap").read_bytes()]


@target(_captures)
def capture(data, _):
    for item in inspect_capture(io.BytesIO(data), KEYS):
        json.dumps(item.as_json())


@target(lambda _: [b"tcp://127.0.0.1:7911", b"udp://[::1]:9", b"udp://239.1.1.1:17224?source=127.0.0.1"])
def url(data, _):
    parse_url(_text(data))


@target(lambda _: [b"mqtt://user:p%40ss@127.0.0.1:1883/lab/one"])
def broker_url(data, _):
    parse_broker(_text(data))


@target(lambda _: [b"http://127.0.0.1:8080/?token=abc-DEF_123", b"http://[::1]:8080/?token=a"])
def console_address(data, _):
    address = ConsoleAddress("127.0.0.1", 8080, "token")
    address.has_host(_text(data))
    address.has_token(_text(data))
    parse_console(_text(data))


@target(lambda _: [b"radio 9b0280003dc4eec5e940 2.1"])
def console_fields(data, _):
    field_tree(*[*_text(data).split(" "), "", ""][:3])


@target(lambda _: [b"train.count=1,10..20:5", b'a.b=[1,2],"x,y",0.1..0.5:0.1'])
def sweep_axis(data, _):
    parse_axis(_text(data))
