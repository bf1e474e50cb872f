"""The manual is short, and points only at things that exist."""

import re
import shlex
from pathlib import Path

import pytest

from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import load_scenario

from .command_line import built_commands

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WRITTEN = {page.name: page.read_text(encoding="utf-8") for page in PAGES if page.name != "reference.md"}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_all_but_the_reference_has_under_20_000_words():
    """Tables and code count. A word is whatever stands between spaces and has a letter or a digit."""
    words = {name: len(re.findall(r"\S*\w\S*", text)) for name, text in WRITTEN.items()}
    assert sum(words.values()) < 20_000, words


def test_each_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, file, anchor))
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert set(re.findall(r"docs/([\w-]+\.md)", WRITTEN["README.md"])) == {page.name for page in PAGES[1:]}


def test_each_command_and_flag_exists():
    flags = {
        path: {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}
        for path, command in built_commands()
    }
    text = "".join(WRITTEN.values())
    script = "".join(blocks(text, "sh")).replace("\\\n", "")
    lines = re.findall(r"^railemu [^|\n]+", script, re.MULTILINE) + re.findall(r"`(railemu [^`]+)`", text)
    assert len(lines) > 80
    for line in lines:
        words = shlex.split(line, comments=True)
        known = flags.get(" ".join(words[:3])) or flags[" ".join(words[:2])]
        assert {word for word in words if word.startswith("--")} <= known, line
    of_others = {"--railemu-out", "--seconds"}
    assert set(re.findall(r"`(--[\w-]+)", text)) <= of_others.union(*flags.values())


@pytest.mark.parametrize("name", [name for name, text in WRITTEN.items() if blocks(text, "toml")])
def test_each_file_that_is_shown_works(name, tmp_path):
    file = tmp_path / "shown.toml"
    for text in blocks(WRITTEN[name], "toml"):
        file.write_text(text, encoding="utf-8")
        if "[[key]]" in text:
            assert not KeyStore.load(file).is_laboratory
        else:
            summary = run_virtual(load_scenario(str(file), [])).summary
            assert summary["passed"] and all(train["finished"] for train in summary["trains"]), text


def test_the_architecture_names_every_make_target_and_only_files_that_exist():
    page = WRITTEN["architecture.md"]
    targets = re.search(r"\.PHONY: (.*)", (ROOT / "Makefile").read_text(encoding="utf-8"))[1].split()
    assert set(re.findall(r"`make ([\w-]+)", page)) == set(targets)
    folders = "codecs", "configs", "emulator", "hil", "tests", "tools"
    paths = [f"/{path.relative_to(ROOT)}" for name in folders for path in (ROOT / name).rglob("*")]
    named = re.findall(rf"`([\w/]+\.py|(?:{'|'.join(folders)})/[\w/]*\w)`", page)
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in paths)] == []
