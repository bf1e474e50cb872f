"""Balise tables, as people save them."""

import json

import openpyxl
import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.etcs import decode_telegram
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import load_scenario

from .rig import Outcome

GROUPS = [(81, 410, 1120.5, "rising"), (82, 7, 2815, "falling")]
HEAD = "nid_c;nid_bg;at_m\n"


@pytest.fixture
def load(tmp_path):
    def loaded(content, name="groups.csv", more=""):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "line.toml").write_text(f'[[track]]\nbalises = "{name}"\n{more}')
        return load_scenario(tmp_path / "line.toml")

    return loaded


def rows(scenario, track="main"):
    return [(g.nid_c, g.nid_bg, g.at_m, g.direction) for g in scenario.tracks[track].balises]


@pytest.mark.parametrize(
    "content",
    [
        "nid_c,nid_bg,at_m,direction\n81,410,1120.5,rising\n82,7,2815,falling",
        "Direction;AT_M;NID_BG;Nid C\r\nRising;1120,5;410;81\r\n FALLING ;2815;7;82\r\n",
        "\ufeffnid_c\tnid_bg\tat_m\tdirection\n81\t410\t1 120,5\trising\n82\t007\t2815 m\tfalling\n",
        "nid_c\tnid_bg\tkm\tdirection\n81\t410\t1.1205\trising\n82\t7\t2.815\tfalling\n".encode("utf-16"),
        "Linie 4, Köln;;;;\n;;;;\nOrt;NID_C;NID_BG;km;direction\nSüd;81;410;1,1205;rising\n;;;;\n"
        "Nord;82;7;2,815;falling\n".encode("cp1252"),
        'nid_c,nid_bg,km,direction\n81,410,"1+120,5",rising\n82,7,2+815,falling\n',
        'nid_c,nid_bg,at_m,direction\n81.0,410.0,"1,120.5",rising\n82,7,"2,815",falling\n',
        "nid_c;nid_bg;Position [m];direction\n-;-;m;\n81;410;1.1205E+03;rising\nNorth;;;\n"
        "nid_c;nid_bg;Position [m];direction\n#82;8;2000;rising\n82;7;2815;falling\n",
        "No.;nid_c;nid_bg;at_m;direction\n#1;81;410;1120,5;rising\n# a remark\n#2;82;7;2815;falling\n",
    ],
)
def test_each_form_gives_the_same_groups(load, content):
    assert rows(load(content)) == GROUPS


def test_a_workbook_with_a_cover_sheet_a_title_and_numbers_as_text(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Line 4"])
    sheet = book.create_sheet("Groups")
    for row in (
        ["Balise groups"],
        [],
        [None, "km", "NID_BG", "NID_C", "Direction", "Remark"],
        [None, 1.1205, 410, 81, "rising"],
        [],
        [None, "2,815", "7", 82.0, "falling", "Home signal"],
    ):
        sheet.append(row)
    book.save(tmp_path / "groups.xlsx")
    assert rows(load(None, "groups.xlsx")) == GROUPS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEAD + "81;1;100\n\n81;1;900", "row 4: nid_c 81 with nid_bg 1 is repeated from row 2"),
        (HEAD + "81;1;100\n81;2;100,2", "row 3: row 2 has a group at 100 m too"),
        (HEAD + "81;1;100\n81;2;1.234", "row 3: at_m '1.234' is ambiguous"),
        (HEAD + "81;1,234;100", "row 2: nid_bg '1,234' is ambiguous"),
        (HEAD + "81;16383;100", "row 2: nid_bg should be a whole number from 0 to 16382"),
        (HEAD + "81;1;100\n#REF!;2;200", "row 3: nid_c should be a whole number"),
        (HEAD + "81;1;100\n81;;", "row 3: nid_bg should be"),
        (HEAD + "81;1;-5", "row 2: at_m -5 is not between"),
        (HEAD + ";;km\n81;1;4", "row 2: nid_c should be"),
        (HEAD, "must have from 1 to"),
        ("nid_c,nid_bg,at_m\n81,1,100,5", "row 2: it has more cells than the header"),
        ("nid_c;nid_bg;at_m;direction\n81;1;100;up", "row 2: direction should be rising or falling"),
        ("nid_c;nid_bg;at_m;orientation\n81;1;100;up", "row 1: name the column 'orientation' direction"),
        ("nid_c;nid_bg;km;m\n81;1;41;120", "row 1: the columns km and m may be two parts"),
        ("nid_bg;at_m\n1;100", "row 1: the header needs a column nid_c"),
        ("track;" + HEAD + "up;81;1;100\ndown;81;2;200", "no row for track 'main'; it lists down, up"),
        ("a;b\n1;2", "has no header row"),
        (b"\xd0\xcf\x11\xe0", "old or protected Excel file"),
        (b"PK\x03\x04damaged", "no readable workbook"),
        (None, "cannot read .*groups.csv"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_row(load, content, words):
    with pytest.raises(InputError, match=words):
        load(content)


def test_one_table_serves_several_tracks(load):
    branch = '[[track]]\nname = "Branch"\nleaves = { track = "main", at_m = 900 }\nbalises = "groups.csv"'
    scenario = load("track;" + HEAD + "main;81;1;100\nbranch;81;2;100", more=branch)
    assert [rows(scenario, track)[0][1] for track in ("main", "Branch")] == [1, 2]
    with pytest.raises(InputError, match="nid_c 81 and nid_bg 1 lies at 100 m on track 'main' and"):
        load(HEAD + "81;1;100", more=branch)


@pytest.mark.parametrize("direction", ["rising", "falling"])
@pytest.mark.parametrize("level", ["1", "2"])
def test_a_train_runs_over_groups_of_two_countries_that_face_either_way(load, level, direction):
    table = [(81 + (n > 3), 900 - n, 120_100 + 450 * n, ("rising", "falling")[n % 3 == 1]) for n in range(8)]
    content = "nid_c;nid_bg;at_m;direction\n" + "\n".join(";".join(map(str, row)) for row in table)
    start_m = 123_400 if direction == "falling" else 120_000
    train = f'[[train]]\nengine = 1\ndirection = "{direction}"\nstart_m = {start_m}'
    outcome = Outcome(load(content, more=f'level = "{level}"\n{train}'))
    assert outcome.all_finished and not outcome.summary["warnings"]
    telegrams = [decode_telegram(bytes.fromhex(each)) for each in outcome.values("balise.read", "hex")]
    first_read = {}
    for telegram in telegrams:
        first_read.setdefault((telegram["NID_C"], telegram["NID_BG"]), telegram["N_PIG"])
    expected = [((c, bg), way == direction) for c, bg, _, way in table[:: 1 if direction == "rising" else -1]]
    assert [(group, place == 0) for group, place in first_read.items()] == expected


def test_a_runs_scenario_holds_the_rows_and_runs_without_the_table(load, tmp_path):
    scenario = load("nid_c;nid_bg;at_m;direction\n81;410;1120,5;rising\n82;7;2815;falling")
    run_virtual(scenario, tmp_path / "run")
    (tmp_path / "groups.csv").unlink()
    assert len(json.loads((tmp_path / "run/scenario.json").read_text())["track"][0]["balises"]) == 2
    assert rows(load_scenario(tmp_path / "run/scenario.json")) == GROUPS
