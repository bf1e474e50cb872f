"""The manual points only at things that exist."""

import re
from pathlib import Path

from .generated_docs import pages

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_each_limit_names_a_test_that_exists():
    cited = re.findall(r"`([\w/]+\.py)::(\w+)`", (ROOT / "docs/limits.md").read_text())
    assert cited
    assert [name for file, name in cited if f"def {name}(" not in (ROOT / "tests" / file).read_text()] == []


def test_the_lists_of_events_and_cases_are_those_of_the_code():
    outdated = [path.name for path, text in pages() if path.read_text(encoding="utf-8") != text]
    assert outdated == [], "run python -m tests.generated_docs"


def test_each_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, file, anchor))
    assert broken == []
