"""The person or program that works the equipment's own controls, such as a signaller."""

import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from threading import Thread

from ....codecs.errors import InputError, RailemuError

ASK = "ask"
COMMAND_LIMIT_S = 60.0


@dataclass(frozen=True)
class Order:
    do: str
    keys: Mapping[str, object]
    sentence: str

    @property
    def arguments(self) -> list[str]:
        """As `railemu send` takes them."""
        return [self.do, *(f"{key}={value}" for key, value in self.keys.items())]


Operator = Callable[[Order], "Future[str | None]"]
"""Starts on an order. The result is None once it is given, or else why it was not."""


def operator_from(flag: str, text: str) -> Operator:
    """`ask` prompts on the terminal. Anything else is a command, to which each order is appended."""
    if text == ASK:
        return lambda order: _in_thread(lambda: _prompt(order))
    try:
        command = shlex.split(text)
    except ValueError as error:
        raise InputError(f"{flag} {text}: {error}") from None
    if not command or shutil.which(command[0]) is None:
        raise InputError(f"{flag} {text}: there is no such program; give a command, or {ASK} to be prompted")
    return lambda order: _in_thread(lambda: _run([*command, *order.arguments]))


def operator_calling(give: Callable[[Order], object]) -> Operator:
    """`give` may block, and raises RailemuError for an order that was not taken."""

    def attempt(order: Order) -> str | None:
        try:
            give(order)
        except RailemuError as error:
            return str(error)
        return None

    return lambda order: _in_thread(lambda: attempt(order))


def _prompt(order: Order) -> str | None:
    print(f">>> {order.sentence} Then press Enter, or type why not: ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not (answer and sys.stdin.isatty()):
        print(file=sys.stderr)
    return (answer.strip() or None) if answer else "nobody answered the prompt"


def _run(command: list[str]) -> str | None:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=COMMAND_LIMIT_S, check=False
        )
    except subprocess.TimeoutExpired:
        return f"{command[0]} did not end within {COMMAND_LIMIT_S:g} s"
    said = (done.stderr or done.stdout).decode(errors="replace").strip().rpartition("\n")[2][:200]
    return (said or f"{command[0]} ended with status {done.returncode}") if done.returncode else None


def _in_thread(action: Callable[[], str | None]) -> "Future[str | None]":
    """Sessions are kept alive meanwhile."""
    outcome: Future[str | None] = Future()

    def act() -> None:
        try:
            outcome.set_result(action())
        except (OSError, ValueError) as error:
            outcome.set_result(str(error))

    Thread(target=act, daemon=True).start()
    return outcome
