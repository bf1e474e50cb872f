"""Files that pass a limit, and their readers. As a program, it tries them all under caps."""

import gzip
import json
import resource
import struct
import sys
import time
import zipfile
from importlib import import_module
from pathlib import Path

from railemu.codecs.errors import InputError

MEMORY_BYTES, CPU_S = 2**30, 60
MIB = 2**20
_BENCH = b'{"format": 1, "kind": "bench", "mode": "circuit"}\n'
_PCAP = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 2**18, 1)


def call(path, *arguments):
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"railemu.{module}"), name)(*arguments)


def text(make):
    return lambda path: path.write_bytes(make())


def sparse(head=b""):
    """4 GiB of zeros that take no room."""

    def write(path):
        with open(path, "wb") as file:
            file.write(head)
            file.truncate(2**32)

    return write


def workbook(rows, times=1):
    def write(path):
        from openpyxl import Workbook

        Workbook().save(plain := path.with_name("plain.xlsx"))
        with (
            zipfile.ZipFile(plain) as source,
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        ):
            for name in source.namelist():
                with book.open(name, "w") as part:
                    if "worksheets/" not in name:
                        part.write(source.read(name))
                        continue
                    part.write(
                        b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
                    )
                    for _ in range(times):
                        part.write(rows)
                    part.write(b"</sheetData></worksheet>")

    return write


def _frame(headers):
    frame = bytes(12) + b"\x81\0\0\0" * headers + b"\x08\0"
    return struct.pack("<4I", 1, 0, len(frame), len(frame)) + frame


ANY = {"huge": sparse(), "empty lines": text(lambda: b"\n" * 3 * MIB)}
TOML = ANY | {
    "dotted key": text(lambda: b"a." * 40_000 + b"a = 1"),
    "quoted dotted key": text(lambda: b"[" + b"\"a\" . 'b'." * 20_000 + b"a]"),
    "nested tables": text(lambda: b"a = " + b"{a.a.a.a.a.a.a.a = " * 200 + b"1" + b"}" * 200),
    "nested lists": text(lambda: b"a = " + b"[" * 100_000),
    "many tables": text(lambda: b"".join(b"k%d.a.a.a.a.a.a.a.a.a=1\n" % n for n in range(50_000))),
    "many values": text(lambda: b"a = [" + b"1," * 3 * MIB + b"]"),
}
JSON = ANY | {"many values": text(lambda: b"[" + b"[]," * 2 * MIB + b"[]]")}
NESTED_JSON = {"nested": text(lambda: b'{"a":' * 900 + b"1" + b"}" * 900)}
WRONG_KEYS = {"wrong keys": text(lambda: b"{%b}" % b",".join(b'"k%d":1' % n for n in range(51_000)))}
LINES = {
    "endless line": sparse(_BENCH),
    "many values": text(lambda: _BENCH + b"[" + b"[]," * 2 * MIB + b"\n"),
}
CAPTURES = {
    "empty records": text(lambda: gzip.compress(_PCAP) + gzip.compress(bytes(MIB)) * 10_000),
    "one packet for ever": text(lambda: gzip.compress(_PCAP) + gzip.compress(_frame(0) * 30_000) * 5000),
    "endless nesting": text(lambda: _PCAP + _frame(15_000) * 100),
}


def _table(path):
    return call("emulator.scenario.loader.build_scenario", {"track": [{"balises": str(path)}]})


def _inspect(path):
    return list(call("tools.inspection.inspect_captures", call("tools.inspection.Captures", [path])))


# The file's name, its reader, and what is written into it.
READERS = {
    "scenario": ("a.toml", "emulator.scenario.loader.load_scenario", TOML),
    "stored scenario": ("a.json", "emulator.scenario.loader.load_scenario", JSON | NESTED_JSON | WRONG_KEYS),
    "keys": (
        "a.toml",
        lambda path: import_module("railemu.emulator.euroradio.keys").KeyStore.load(path),
        TOML,
    ),
    "profile": ("a.toml", lambda path: call("emulator.links.profile.load_profile", str(path)), TOML),
    "measurements": (
        "a.csv",
        lambda path: call("emulator.links.profile.load_profile", str(path)),
        ANY | {"many cells": text(lambda: b";" * 11 * MIB)},
    ),
    "bench limits": ("a.toml", "hil.bench.limits.load_limits", TOML),
    "bench": ("samples.jsonl", lambda path: list(call("hil.bench.folder.read_bench", path.parent)[1]), LINES),
    "positions": ("positions.jsonl", lambda path: call("hil.bench.folder.read_route", path.parent), LINES),
    "receiver's log": ("a.nmea", "hil.bench.route.read_log", {"huge": sparse()}),
    "recording": ("a.jsonl", "hil.serial.replay.load_recording", JSON),
    "modes": ("a.json", "hil.mode_file.ModeFile", JSON | NESTED_JSON),
    "journey": ("a.jsonl", "tools.replay.journey.read_journey", JSON),
    "braking cases": ("a.jsonl", "tools.curves.file.read_cases", JSON),
    "balise table": ("a.csv", _table, ANY | {"many cells": text(lambda: b";" * 3 * MIB)}),
    "balise workbook": (
        "a.xlsx",
        _table,
        {
            "unpacks far": workbook(b"<row/>" * MIB, 12),
            "one long row": workbook(b"<row>" + b"<c/>" * 3 * MIB + b"</row>"),
            "cells far right": workbook(b'<row><c r="ZZZ1"><v>1</v></c></row>' * 20_000),
        },
    ),
    "key log": ("a.txt", lambda path: call("tools.inspection.tls.key_log.beside_captures", [], [path]), ANY),
    "certificate": (
        "a.pem",
        lambda path: call("emulator.runtime.tls.credentials._certificates_in", path),
        ANY,
    ),
    "capture": ("a.pcap", _inspect, CAPTURES),
}


def attempt(folder):
    """What each reader says of each file, and the CPU seconds that it takes."""
    for reader, (name, read, files) in READERS.items():
        for kind, write in files.items():
            write(path := folder / name)
            start_s = time.process_time()
            try:
                call(read, path) if isinstance(read, str) else read(path)
                said = "taken"
            except InputError as error:
                said = str(error)
            except (MemoryError, RecursionError) as error:
                said = type(error).__name__
            print(json.dumps([reader, kind, said[:300], time.process_time() - start_s]), flush=True)
            path.unlink()


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_S, CPU_S))
    attempt(Path(sys.argv[1]))
