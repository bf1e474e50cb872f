"""Targets that read other people's lines, journeys, telegrams and braking cases."""

import io
import zipfile
from base64 import b64encode
from contextlib import redirect_stdout
from pathlib import Path

from openpyxl import Workbook

from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario
from railemu.tools.curves.compute import CaseCurves
from railemu.tools.curves.file import read_cases
from railemu.tools.curves.text import as_json, print_case
from railemu.tools.decoding.telegrams import parse_telegram, shaping
from railemu.tools.replay.journey import read_journey
from railemu.tools.replay.plan import parse_level, prepare
from tests.fuzz.files import _saved, _text
from tests.fuzz.targets import target
from tests.inspection.rig import CASES

_EXAMPLES = Path(__file__).parents[2] / "examples"
_TABLE = [["nid_c", "nid_bg", "at_m", "direction"], [81, 1, 100.5, "rising"], [81, 2, 900, "falling"]]
_SHEET = "xl/worksheets/sheet1.xml"


def _with_table(path):
    build_scenario({"track": [{"balises": str(path)}], "train": [{"engine": 1}]})


def _workbook():
    book, file = Workbook(), io.BytesIO()
    for row in _TABLE:
        book.active.append(row)
    book.save(file)
    return zipfile.ZipFile(file)


@target(lambda _: [_workbook().read(_SHEET)], rounds=15)
def balise_workbook(data, folder):
    """The input is the sheet, as a changed archive would fail at its check sums."""
    with _workbook() as sound, zipfile.ZipFile(folder / "input.xlsx", "w") as book:
        for name in sound.namelist():
            book.writestr(name, data if name == _SHEET else sound.read(name))
    _with_table(folder / "input.xlsx")


@target(lambda _: (_EXAMPLES / "curves.jsonl").read_bytes().splitlines(), rounds=40)
def braking_cases(data, folder):
    for entry in read_cases(_saved(data, folder, "input.jsonl")):
        with redirect_stdout(io.StringIO()):
            print_case(entry, curves := CaseCurves(entry.case))
        assert "NaN" not in as_json(entry._replace(name="", written={}), curves)


@target(lambda _: [(_EXAMPLES / "journey.jsonl").read_bytes()], rounds=10)
def journey(data, folder):
    rows = read_journey(_saved(data, folder, "input.jsonl"))
    scenario, plan = prepare(rows, "input", parse_level(None, rows), None, ())
    run_virtual(scenario.model_copy(update={"duration_s": 120}), run_plan=plan, keep_events=False)


def _telegrams(_):
    digits = (CASES / "balise-210-bits.txt").read_text().strip()
    return [digits.encode(), f"{int(digits, 16) >> 2:b}".encode(), b64encode(bytes.fromhex(digits + "0"))]


@target(_telegrams)
def pasted_telegram(data, _):
    shaping(parse_telegram(_text(data)))
