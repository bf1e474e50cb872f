"""The `railemu` command."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Any

from ...codecs.errors import InputError, RailemuError
from ._pipes import outlive_readers

# Each names a module here that has `command`: a function, or a Typer for a group.
COMMANDS = (
    "run",
    "scenarios",
    "replay",
    "curves",
    "check",
    "test-rbc",
    "test-train",
    "rbc",
    "train",
    "keys",
    "certs",
    "vehicle",
    "evc",
    "network",
    "dns",
    "link",
    "modem",
    "probe",
    "bench",
    "bridge",
    "dongle",
    "repeater",
    "rcdps",
    "ccuo",
    "decode",
    "encode",
    "inspect",
    "dissector",
    "report",
    "watch",
    "send",
    "capacity",
    "sweep",
    "load",
    "benchmark",
)
# Their output is all that they are for, so they end when its reader, such as `head`, has seen enough.
FILTERS = frozenset({"decode", "encode", "inspect", "watch"})


def _dispatch(arguments: list[str]) -> None:
    if arguments[:1] == ["decode"]:
        from ..decoding.console import decode_if_plain

        if decode_if_plain(arguments[1:]):
            return

    import typer

    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

    @app.callback(invoke_without_command=True)
    def railemu(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
        """Emulate railway radio: ETCS, EuroRadio, GSM-R, LTE and distributed power."""
        if version:
            from importlib.metadata import version as installed

            print(f"railemu {installed('railemu')}")
            raise typer.Exit

    # Loading one command keeps start-up short; only the overview needs them all.
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        command = import_module("." + name.replace("-", "_"), __package__).command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    # Some releases of typer bring their own click, and export only this kind of its UsageError.
    usage_error: Any = typer.BadParameter.__base__
    try:
        sys.exit(app(arguments, prog_name="railemu", standalone_mode=False))
    except usage_error as error:
        if type(error).__name__ == "NoArgsIsHelpError":
            error.show()
            sys.exit(2)
        name = error.ctx.command_path if error.ctx else "railemu"
        raise InputError(f"{error.format_message()}\n  See `{name} --help`.") from None


def main() -> None:
    # Imports and runs make many objects and little garbage, so the default collects far too often.
    gc.set_threshold(50_000, 20, 100)
    # Nor need the exit look for garbage, which takes a tenth of a second or more.
    atexit.register(gc.freeze)
    # A daemon may be started with its output closed.
    sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115
    outlive_readers(stops=not FILTERS.isdisjoint(sys.argv[1:2]))
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An accented name must not end a command in an ASCII locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            _dispatch(sys.argv[1:])
        except SystemExit as ending:
            if ending.code:
                raise
        sys.stdout.flush()
    except RailemuError as error:
        print(f"railemu: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough.
        _discard_output()
    except OSError as error:
        # The machine's trouble, such as a full disk under redirected output.
        _discard_output()
        sys.exit(f"railemu: {error.filename or 'cannot go on'}: {error.strerror or error}")


def _discard_output() -> None:
    """Keeps the exit's own flush quiet."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
