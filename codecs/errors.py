"""The errors railemu raises on purpose. Anything else that escapes is a bug."""

__all__ = ["DecodeError", "EncodeError", "InputError", "OperationError", "RailemuError"]


class RailemuError(Exception):
    """Base of every railemu error. The text names the cause and, where there is one, the remedy."""


class InputError(RailemuError):
    """A file, flag or value is unusable. The command exits with status 2."""


class OperationError(RailemuError):
    """A run or measurement could not be carried out. The command exits with status 1."""


class EncodeError(InputError):
    """Values do not fit their layout."""


class DecodeError(InputError):
    """Bytes do not follow their layout."""

    def __init__(self, problem: str, field: str | None = None, bit_offset: int | None = None) -> None:
        super().__init__(problem, field, bit_offset)
        self.problem = problem
        self.field = field
        self.bit_offset = bit_offset

    def __str__(self) -> str:
        offset = None if self.bit_offset is None else f"at bit {self.bit_offset}"
        place = " ".join(part for part in (self.field, offset) if part)
        return f"{place}: {self.problem}" if place else self.problem
