"""The wheel, installed away from the checkout (`make soak`). pip fetches the dependencies."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = [pytest.mark.soak, pytest.mark.timeout(900)]

ROOT = Path(__file__).parents[2]
FOLDERS = ("codecs", "configs", "emulator", "hil", "tools")


def output_of(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def sources():
    listed = output_of("git", "ls-files", "--cached", "--others", "--exclude-standard", *FOLDERS, cwd=ROOT)
    return [name for name in listed.splitlines() if (ROOT / name).exists()]


@pytest.fixture(scope="module")
def wheel(sources, tmp_path_factory):
    # Built from a copy, since setuptools also packs what an earlier build left in build/.
    copy = tmp_path_factory.mktemp("source")
    for name in [*sources, "pyproject.toml", "README.md"]:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, copy / name)
    output_of(sys.executable, "-m", "pip", "wheel", "--no-deps", ".", cwd=copy)
    (built,) = copy.glob("*.whl")
    return built


def test_the_wheel_holds_the_five_folders_and_nothing_else(wheel, sources):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {f"railemu/{name}" for name in sources}


def test_the_installed_wheel_runs_the_demo_and_finds_its_data(wheel, tmp_path):
    output_of(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    output_of(tmp_path / "env/bin/pip", "install", wheel, cwd=tmp_path)

    def railemu(*arguments):
        return output_of(tmp_path / "env/bin/railemu", *arguments, cwd=tmp_path)

    summary = json.loads(railemu("run", "--json", "--out", "first"))
    assert (summary["scenario"], summary["clock"], summary["passed"]) == ("demo", "real", True)
    assert "<script" in (tmp_path / "first/report.html").read_text(encoding="utf-8")
    assert "Proto" in railemu("dissector")
    assert "up_bps" in railemu("link", "--show", "--profile", "gsm-r")
    assert "verified" in railemu("bench", "--print-limits")
    railemu("sweep", "trace", "--vary", "train.length_m=100,200", "--runs", "2", "--out", "swept")
    assert (tmp_path / "swept/plot.png").stat().st_size > 0
