"""The arguments of one command, any of which may be left out."""

from collections.abc import Collection

from ...codecs.at.replies import decimal


class BadArgument(Exception):
    """It is out of range, or missing where there is no default."""


class Arguments(tuple[str, ...]):
    def text(self, index: int, default: str = "") -> str:
        return (self[index] if index < len(self) else "") or default

    def number(self, index: int, allowed: Collection[int], default: int | None = None) -> int:
        value = decimal(self[index]) if self.text(index) else default
        if value is None or value not in allowed:
            raise BadArgument
        return value

    def word(self, index: int, allowed: Collection[str], default: str = "") -> str:
        if (word := self.text(index, default).upper()) not in allowed:
            raise BadArgument
        return word

    def at_most(self, count: int) -> None:
        if any(self[count:]):
            raise BadArgument
