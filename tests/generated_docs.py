"""The parts of the manual that come from the code. `python -m tests.generated_docs` writes them."""

from collections import defaultdict
from importlib import import_module
from inspect import getdoc
from pathlib import Path

from railemu.emulator.host.catalogue import catalogue
from railemu.tools.conformance.active.listing import markdown
from railemu.tools.conformance.active.rbc.cases import SUITE
from railemu.tools.conformance.active.train import cases as train

DOCS = Path(__file__).parent.parent / "docs"
MARK = "<!-- What follows is generated: python -m tests.generated_docs -->"


def event_list():
    by_module = defaultdict(dict)
    for name, kind in sorted(catalogue().items()):
        if kind.__module__.startswith("railemu."):
            by_module[kind.__module__][name] = kind
    for module, kinds in sorted(by_module.items()):
        title = getdoc(import_module(module)).partition("\n")[0].removeprefix("Events of ").rstrip(".")
        yield from ("", f"## {title[0].upper()}{title[1:]}", "")
        yield from ("| Event | Meaning | Fields |", "|---|---|---|")
        for name, kind in kinds.items():
            fields = ", ".join(field for field in kind.field_names() if field not in ("text", "warning"))
            yield f"| `{name}` | {' '.join(getdoc(kind).split())} | {fields} |"


def case_list():
    yield ""
    yield from markdown(SUITE, SUITE.cases(has_tls=True), "signaller")


def train_case_list():
    yield from ("", "Cases without a remark need the vehicle.", "")
    remarks = {name: needs.remark for name, needs in train.NEEDS.items()}
    yield from markdown(train.SUITE, train.SUITE.cases(), "driver", remarks)


def pages():
    """Each page as it should be."""
    lists = {"event-list.md": event_list(), "test-rbc.md": case_list(), "test-train.md": train_case_list()}
    for name, lines in lists.items():
        written = (DOCS / name).read_text(encoding="utf-8").partition(MARK)[0]
        yield DOCS / name, "\n".join([written + MARK, *lines]) + "\n"


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text, encoding="utf-8")
