"""The key file."""

import os
import secrets
from pathlib import Path

import pytest

from railemu.codecs.errors import InputError, OperationError
from railemu.codecs.euroradio import Party
from railemu.emulator.euroradio.keys import MAX_KEY_FILE_BYTES, KeyStore
from railemu.emulator.runtime.runs import run_plan_for, virtual_run_plan
from railemu.emulator.scenario.loader import build_scenario
from railemu.tools.cli._railway import key_store
from railemu.tools.testing import Lab
from tests.support import railemu

from .rig import RBC, TRAIN

KMAC = "01020407080b0d0e10131516191a1c1f20232526292a2c2f"
FILE = f'# Nørreport\n[[key]]\nrbc = 16385\nengine = 4711\nkmac = "{KMAC}"\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "keys.toml").write_bytes(text.encode(encoding))
    return KeyStore.load(tmp_path / "keys.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "kmac", [KMAC, "0x" + KMAC.upper(), bytes.fromhex(KMAC).hex(":"), bytes.fromhex(KMAC).hex(" ", 8)]
)
def test_a_file_as_people_save_it(tmp_path, encoding, kmac):
    keys = load(tmp_path, FILE.replace(KMAC, kmac).replace("\n", "\r\n"), encoding)
    assert keys.find(TRAIN, RBC).hex() == keys.find(RBC, TRAIN).hex() == KMAC
    assert keys.find(RBC, Party("engine", 4712)) is None


def test_an_engines_own_key_comes_before_the_one_for_any_engine(tmp_path):
    keys = load(tmp_path, f'[[key]]\nrbc = 16385\nkmac = "{KMAC[::-1]}"\n{FILE}')
    assert (keys.find(RBC, TRAIN).hex(), keys.find(RBC, Party("engine", 1)).hex()) == (KMAC, KMAC[::-1])
    assert keys.find(RBC, Party("rbc", 4711)) is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds no keys"),
        (FILE.replace("[[key]]", "[key]"), r"\[\[key\]\]"),
        (FILE.replace("[[key]]", "[[keys]]"), "did you mean key"),
        (FILE.replace("engine", "engin"), "key 1: 'engin' is not known here; did you mean engine"),
        (FILE.replace("4711", '"4711"'), "engine must be a whole number"),
        (FILE.replace("16385", "16777216"), "rbc must be a whole number"),
        (FILE.replace("rbc = 16385\n", ""), "rbc is missing"),
        (FILE.replace("2c2f", "2c"), "48 hexadecimal digits"),
        (FILE.replace('"', ""), "line 5"),
        (FILE + f"{KMAC} = 1", "a long name"),
        (FILE + "peer_rbc = 2", "not both"),
        (FILE + FILE, "key 2: an earlier key"),
        ("format = 2\n" + FILE, "format 1"),
    ],
)
def test_a_mistake_is_named_without_showing_the_key(tmp_path, text, words):
    with pytest.raises(InputError, match=words) as caught:
        load(tmp_path, text)
    assert "keys.toml" in str(caught.value) and KMAC[:12] not in str(caught.value)


def test_saved_keys_are_private_and_load_again(tmp_path):
    keys = KeyStore.generate([(16385, 4711), (16385, None)], secrets.token_bytes, [(16386, 16385)])
    path = tmp_path / "keys.toml"
    path.touch(0o666)
    before = os.umask(0)
    try:
        keys.save(path)
    finally:
        os.umask(before)
    assert (path.stat().st_mode & 0o777, os.listdir(tmp_path)) == (0o600, ["keys.toml"])
    others = TRAIN, Party("engine", 1), Party("rbc", 16386)
    found = [KeyStore.load(path).find(RBC, other) for other in others]
    assert found == [keys.find(other, RBC) for other in others] and len(set(found)) == 3
    assert all(octet.bit_count() % 2 for octet in b"".join(found))
    assert repr(keys) == "<KeyStore: 3 keys>"
    with pytest.raises(OperationError, match="cannot write"):
        keys.save(tmp_path / "absent" / "keys.toml")


def test_the_laboratory_key_is_saved_by_name_and_keeps_its_limit(tmp_path):
    KeyStore.laboratory().save(tmp_path / "keys.toml")
    keys = KeyStore.load(tmp_path / "keys.toml")
    assert keys.is_laboratory and keys.find(RBC, TRAIN) == KeyStore.laboratory().find(RBC, TRAIN)


def test_the_file_of_a_run_without_keys_loads(tmp_path):
    KeyStore().save(tmp_path / "keys.toml")
    assert KeyStore.load(tmp_path / "keys.toml").find(RBC, TRAIN) is None


def test_the_command_writes_private_keys_and_overwrites_nothing(tmp_path):
    path, link = tmp_path / "keys.toml", tmp_path / "link.toml"
    done = railemu("keys", path, "--rbc", 16385, "--rbc", 7, "--engine", 4711, "--engine", 8, umask=0)
    assert (
        done.stdout.startswith("Wrote 5 keys for 2 RBCs and 2 engines")
        and path.stat().st_mode & 0o777 == 0o600
    )
    keys, text = KeyStore.load(path), path.read_text()
    found = [
        keys.find(RBC, other) for other in (TRAIN, Party("engine", 8), Party("rbc", 7), Party("engine", 9))
    ]
    assert len(set(found)) == 4 and found[-1] is None and not keys.is_seeded
    link.symlink_to(tmp_path / "absent")
    for taken in path, link, tmp_path:
        with pytest.raises(InputError, match="never overwritten"):
            keys.save_new(taken)
    assert path.read_text() == text and not (tmp_path / "absent").exists()


@pytest.mark.parametrize("copy_keys", [False, True])
def test_a_users_keys_reach_a_folder_only_on_request(tmp_path, copy_keys):
    load(tmp_path, FILE)
    with Lab(virtual=True, keys=tmp_path / "keys.toml", out=tmp_path / "out", copy_keys=copy_keys) as lab:
        lab.rbc()
    assert any(KMAC.encode() in file.read_bytes() for file in (tmp_path / "out").iterdir()) == copy_keys
    assert key_store(tmp_path / "keys.toml", copy_keys).may_be_copied == copy_keys
    if not copy_keys:
        assert "give the key file with --keys" in railemu("inspect", tmp_path / "out").stderr


def test_the_keys_of_a_virtual_run_are_marked_and_a_service_warns_of_them(tmp_path, capsys):
    scenario, path = build_scenario({"seed": 10**9, "train": [{"engine": 1}]}), tmp_path / "keys.toml"
    for plan, is_seeded in (virtual_run_plan(scenario), True), (run_plan_for(scenario, os.urandom), False):
        plan.keys.save(path)
        key_store(path)
        assert ("anyone can compute" in capsys.readouterr().err) == is_seeded
    assert KeyStore.load(Path(__file__).parents[1] / "compatibility/format-1/run/keys.toml").is_seeded


def test_a_runs_keys_do_not_grow_with_its_trains():
    rbcs = [{"id": 16385 + n, "from_m": 5000 * n} for n in range(6)]
    trains = [{"engine": 1 + n, "start_m": 500 + 1000 * n} for n in range(20)]
    keys = virtual_run_plan(
        build_scenario({"track": [{"length_m": 30_000}], "rbc": rbcs, "train": trains})
    ).keys
    assert repr(keys) == "<KeyStore: 11 keys>"


def test_a_key_file_has_room_for_an_older_run_of_440_trains_and_rbcs(tmp_path):
    assert load(tmp_path, "#" * 17_800_000 + "\n" + FILE).find(RBC, TRAIN)
    with pytest.raises(InputError, match="larger than the limit"):
        load(tmp_path, "#" * (MAX_KEY_FILE_BYTES + 1))
