"""docs/reference.md, from the code. `make reference` writes it."""

from collections import defaultdict
from importlib import import_module
from inspect import getdoc
from pathlib import Path

from railemu.emulator.host.catalogue import catalogue
from railemu.emulator.scenario.events import command_types
from railemu.emulator.scenario.loader import built_in_scenarios, load_scenario
from railemu.emulator.scenario.model import Scenario
from railemu.hil.bench.limits import Limits
from railemu.tools import limits
from railemu.tools.conformance.active.listing import markdown
from railemu.tools.conformance.active.rbc.cases import SUITE as RBC_CASES
from railemu.tools.conformance.active.train.cases import NEEDS
from railemu.tools.conformance.active.train.cases import SUITE as TRAIN_CASES
from railemu.tools.conformance.manual import rule_tables
from railemu.tools.curves.case import Case

from . import formats, keys, python, summary
from .command_line import command_line

PAGE = Path(__file__).parents[2] / "docs/reference.md"


def _scenarios():
    yield from ("", "| Name | Shows |", "|---|---|")
    for name in built_in_scenarios():
        yield f"| `{name}` | {keys.cell(load_scenario(name, []).description)} |"


def _commands():
    yield from (
        "",
        "Give one as `do` in an `[[event]]` table, with `railemu send`, in the console or from a test.",
    )
    for name, kind in sorted(command_types().items()):
        yield from ("", f"### `{name}`", "", keys.cell(getdoc(kind)))
        if len(kind.model_fields) > 1:
            yield from ("", *keys.rows(kind, left_out=("do",)))


def _events():
    yield from (
        "",
        "Each line of `events.jsonl` also has `t`, `node` and `event`, and may have `text` and `warning`.",
    )
    by_module = defaultdict(dict)
    for name, kind in sorted(catalogue().items()):
        if kind.__module__.startswith("railemu."):
            by_module[kind.__module__][name] = kind
    for module, kinds in sorted(by_module.items()):
        title = getdoc(import_module(module)).partition("\n")[0].rstrip(".")
        yield from ("", f"### {title}", "", "| Event | Meaning | Fields |", "|---|---|---|")
        for name, kind in kinds.items():
            fields = ", ".join(field for field in kind.field_names() if field not in ("text", "warning"))
            yield f"| `{name}` | {keys.cell(getdoc(kind))} | {fields} |"


def _train_cases():
    yield from ("", "Cases without a remark need the vehicle.", "")
    remarks = {name: needs.remark for name, needs in NEEDS.items()}
    yield from markdown(TRAIN_CASES, TRAIN_CASES.cases(has_tls=True), "driver", remarks)


def _profile():
    yield from ("", "A profile's file has the keys of [`[network.profile]`](#networkprofile).")


SECTIONS = {
    "The command line": command_line,
    "Built-in scenarios": _scenarios,
    "Keys of a scenario": lambda: keys.tables(Scenario),
    "Commands": _commands,
    "Events": _events,
    "Keys of a summary": summary.tables,
    "Keys of a key file": formats.key_file,
    "Keys of a profile": _profile,
    "Keys of a bench's limits file": lambda: keys.tables(Limits),
    "Keys of a braking case": lambda: keys.tables(Case),
    "Output of inspect": formats.items,
    "AT commands": formats.modem_commands,
    "Telegrams of distributed power": formats.telegrams,
    "The test API": python.lab_api,
    "Calls for your own cases": python.own_cases,
    "Public names": python.public_names,
    "How a capture is read": lambda: python.method("tools.inspection.inspector"),
    "How check avoids false accusations": lambda: python.method("tools.conformance.judge"),
    "How a journey is replayed": lambda: python.method("tools.replay.trackside"),
    "Limits": lambda: ("", *limits.markdown()),
    "Rules of check": lambda: ("", "A clause without a subset is of SUBSET-026.", "", rule_tables().rstrip()),
    "Cases of test-rbc": lambda: ("", *markdown(RBC_CASES, RBC_CASES.cases(has_tls=True), "signaller")),
    "Cases of test-train": _train_cases,
}


def text():
    lines = ["# Reference", "", "This page is generated from the code by `make reference`.", ""]
    for title in SECTIONS:
        lines.append(f"- [{title}](#{title.lower().replace(' ', '-').replace(chr(39), '')})")
    for title, section in SECTIONS.items():
        lines += ["", f"## {title}", *section()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
