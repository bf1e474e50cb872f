"""Every command of `railemu` with its arguments and flags, as `--help` has them."""

from importlib import import_module

import typer

from railemu.tools.cli.main import COMMANDS

from .keys import cell


def built_commands():
    """By the words that call each."""
    for name in COMMANDS:
        command = import_module(f"railemu.tools.cli.{name.replace('-', '_')}").command
        app = command if isinstance(command, typer.Typer) else typer.Typer(add_completion=False)
        if app is not command:
            app.command()(command)
        built = typer.main.get_command(app)
        for words, each in {"": built, **getattr(built, "commands", {})}.items():
            yield f"railemu {name} {words}".strip(), each


def command_line():
    for path, command in built_commands():
        yield from ("", f"### `{path}`", "", cell(command.help))
        options = [each for each in command.params if "completion" not in each.name and not each.hidden]
        if options:
            yield from ("", "| | Default | Meaning |", "|---|---|---|")
        for option in options:
            is_flag = option.opts[0].startswith("-")
            words = [*option.opts, *option.secondary_opts] if is_flag else []
            written = " ".join(filter(None, ["/".join(words), option.metavar])) or option.name.upper()
            default = option.default.value if hasattr(option.default, "value") else option.default
            shown = f"`{default}`" if default not in (None, False, "", (), []) else ""
            yield f"| `{cell(written)}` | {'required' if option.required else shown} | {cell(option.help)} |"
