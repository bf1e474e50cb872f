"""The commands that the emulated modem understands, by topic."""

from collections.abc import Callable

from ....codecs.at.values import Final
from ..arguments import Arguments
from ..interpreter import OK, Interpreter

Handler = Callable[[Interpreter, Arguments], Final | None]
"""None means that the result comes later."""
Handlers = dict[str, Handler]
"""By name and form, such as `+COPS=?`."""


def say(port: Interpreter, *lines: str) -> Final:
    port.inform(*lines)
    return OK


def saying(*lines: str) -> Handler:
    return lambda port, _: say(port, *lines)
