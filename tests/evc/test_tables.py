"""The tables of SUBSET-026 chapter 4, against the standard's prose; and the doors of the EVC."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from railemu.codecs.etcs import Level, Mode
from railemu.emulator.etcs.acceptance import Information, Origin, by_level, by_mode
from railemu.emulator.etcs.deletion import DELETED, Stored
from railemu.emulator.etcs.transitions import TRANSITIONS, Condition

DOORS = {"unit", "settings", "actions", "outputs", "supervision"}


def sources(condition):
    return {mode.name for mode, each in TRANSITIONS if each is condition}


def test_override_is_possible_in_the_modes_of_5_8_3_1():
    assert sources(Condition.OVERRIDE) == {"FS", "LS", "OS", "SB", "PT"}


def test_shunting_can_be_selected_in_the_modes_of_5_6_2_2():
    assert sources(Condition.SHUNTING_SELECTED) == {"FS", "LS", "OS", "SR", "SN", "UN", "PT", "SB"}


def test_a_train_can_be_tripped_in_the_modes_of_5_11_2_2():
    tripped = {mode.name for (mode, _), entered in TRANSITIONS.items() if entered == Mode.TR}
    assert tripped == {"FS", "LS", "OS", "SR", "SB", "SH", "SM", "SN", "UN"}


def test_isolation_is_entered_from_every_mode_and_never_left():
    assert sources(Condition.ISOLATED) == set(Mode.__members__) - {"IS", "AD"}
    assert Mode.IS not in {mode for mode, _ in TRANSITIONS}


def test_a_trip_deletes_the_route_but_not_track_conditions_or_stops():
    """5.11.2.2, A035 and D130."""
    assert Stored.ROUTE in DELETED[Mode.TR]
    assert not {Stored.TRACK_CONDITIONS, Stored.EMERGENCY_STOPS} & {*DELETED[Mode.TR], *DELETED[Mode.PT]}


@pytest.mark.parametrize("level", Level)
def test_level_orders_from_balises_hold_in_every_level_and_for_sleeping_engines(level):
    """5.10.1.4.1."""
    for order in (Information.LEVEL_ORDER, Information.CONDITIONAL_LEVEL_ORDER):
        assert by_level(order, Origin.BALISE, level).accepted and by_mode(order, Mode.SL).accepted


def test_an_authority_comes_only_by_the_medium_of_its_level():
    """5.10.1.7 and 5.10.1.8."""
    accepted = {(o, n) for o in Origin for n in Level if by_level(Information.AUTHORITY, o, n).accepted}
    by_radio = {(Origin.RBC, Level.L2), (Origin.RBC, Level.L3)}
    assert accepted == {(Origin.BALISE, Level.L1), (Origin.INFILL, Level.L1), *by_radio}


def test_the_evc_loads_nothing_of_what_surrounds_it():
    program = "import sys, railemu.emulator.evc.unit; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    folders = {name.split(".")[2] for name in loaded.stdout.split() if name.startswith("railemu.emulator.")}
    assert folders == {"evc", "etcs", "euroradio", "host"}


def test_these_tests_use_only_the_doors():
    for path in Path(__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("railemu.emulator.evc."):
                assert node.module.split(".")[3] in DOORS, path.name
            if isinstance(node, ast.Attribute) and node.attr.startswith("_") and "__" not in node.attr:
                assert ast.unparse(node.value) == "self", f"{path.name}, line {node.lineno}"
