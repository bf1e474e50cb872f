"""`railemu scenarios`."""

import json as json_module
import shutil
import textwrap
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ...codecs.textfile import parse_toml, read_text, read_toml
from ._options import Json


def command(
    name: Annotated[str | None, typer.Argument(help="Print this scenario, to copy and change.")] = None,
    json: Json = False,
) -> None:
    """List the built-in scenarios, or print one."""
    from ...emulator.scenario.loader import built_in_scenarios
    from ...emulator.scenario.validation import suggest

    scenarios = built_in_scenarios()
    if name is not None:
        if name not in scenarios:
            raise InputError(f"{name} is not a built-in scenario; {suggest(name, scenarios, 'scenarios')}")
        path = scenarios[name]
        text = read_text(path).rstrip("\n")
        # A copy lies elsewhere, and must still find its balise table.
        for table in path.parent.glob("*.csv"):
            text = text.replace(f'"{table.name}"', json_module.dumps(str(table), ensure_ascii=False))
        print(json_module.dumps(parse_toml(text, name)) if json else text)
        return
    indent = max(map(len, scenarios), default=0) + 2
    width = max(shutil.get_terminal_size((110, 24)).columns, indent + 30)
    for each, path in scenarios.items():
        description = " ".join(read_toml(path).get("description", "").split())
        if json:
            print(json_module.dumps({"name": each, "description": description}))
        else:
            print(textwrap.fill(each.ljust(indent) + description, width, subsequent_indent=" " * indent))
