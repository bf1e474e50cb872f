"""A case is a clause, a sentence and a short exchange. A suite holds the cases for one kind of equipment."""

import re
from collections.abc import Callable, Coroutine, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from inspect import getdoc, iscoroutinefunction
from pathlib import Path
from runpy import run_path
from traceback import extract_tb
from typing import Any, Generic, TypeVar

from ....codecs.errors import InputError
from ....emulator.scenario.validation import suggest

Bench = TypeVar("Bench")
Exchange = Callable[[Bench], Coroutine[Any, Any, None]]

SRS = "SUBSET-026"
DEFAULT_LIMIT_S = 240.0
_CLAUSE = re.compile(r"(?:(?P<document>[A-Za-z][\w-]+) )?(?P<number>(?:[A-Z]|\d+)(?:\.\d+)*)(?: .+)?")


class Failed(AssertionError):
    """The equipment did what the clause forbids, or not what it demands."""


class Skipped(Exception):
    """The case cannot be judged, for the reason given."""


class BreakOff(Skipped):
    """Neither can any case after it."""


def require(condition: object, otherwise: str) -> None:
    """Fail the case with this sentence unless the condition holds."""
    if not condition:
        raise Failed(otherwise)


@dataclass(frozen=True)
class Case(Generic[Bench]):
    name: str
    clause: str
    """With the document's name, as in "SUBSET-026 3.5.3.7"."""
    demand: str
    exchange: Exchange[Bench]
    limit_s: float = DEFAULT_LIMIT_S
    is_long: bool = False
    """It mostly waits, and so runs beside the others where it can."""
    needs_operator: bool = False
    needs_tls: bool = False
    versions: tuple[str, ...] = ()
    """The system versions of the equipment that it is for; none stands for all."""

    @property
    def reference(self) -> tuple[str, str]:
        """The document, and the number in it."""
        parts = _CLAUSE.fullmatch(self.clause)
        return (parts["document"] or SRS, parts["number"]) if parts else (self.clause, "")

    def is_for(self, version: str | None) -> bool:
        return not self.versions or version is None or version in self.versions

    def falls_under(self, wanted: str) -> bool:
        """A clause or the start of one, a document, or a pattern of names."""
        document, number = self.reference
        titles = [document, document.removeprefix("SUBSET-")]
        places = [number, *(f"{title} {number}" for title in titles)]
        under = re.compile(re.escape(wanted.rstrip(".")) + r"($|[-. ])", re.IGNORECASE)
        return fnmatchcase(self.name, wanted) or any(map(under.match, [self.clause, *places]))


class Suite(Generic[Bench]):
    def __init__(self, command: str, contents: Mapping[str, Mapping[str, str]]) -> None:
        """`contents` has, for each document in order, the titles of its sections by number."""
        self.command = command
        self._contents = contents
        self._cases: list[Case[Bench]] = []

    def case(
        self,
        clause: str,
        *,
        limit_s: float = DEFAULT_LIMIT_S,
        is_long: bool = False,
        needs_operator: bool = False,
        needs_tls: bool = False,
        versions: tuple[str, ...] = (),
    ) -> Callable[[Exchange[Bench]], Exchange[Bench]]:
        """Make an `async def` a case. Its docstring is the sentence that it checks.

        A clause that names no document is of SUBSET-026.
        """
        if not isinstance(clause, str):
            raise InputError('a case needs its clause in the decorator, such as ("3.5.3.7")')

        def add(exchange: Exchange[Bench]) -> Exchange[Bench]:
            name, demand = exchange.__name__.replace("_", "-"), " ".join((getdoc(exchange) or "").split())
            if not iscoroutinefunction(exchange) or not demand:
                raise InputError(f"the case {name} must be an async def, with its sentence as the docstring")
            if any(other.name == name for other in self._cases):
                raise InputError(f"there is a case {name} already; give yours another name")
            full = f"{SRS} {clause}" if clause[:1].isdigit() else clause
            self._cases.append(
                Case(name, full, demand, exchange, limit_s, is_long, needs_operator, needs_tls, versions)
            )
            return exchange

        return add

    def cases(
        self, only: Sequence[str] = (), files: Iterable[Path] = (), has_tls: bool = False
    ) -> list[Case[Bench]]:
        """In the order of the standard's contents, with those that the user's files add."""
        built_in = len(self._cases)
        try:
            for path in files:
                self._load(path)
            cases = self.in_order(self._cases)
        finally:
            del self._cases[built_in:]
        for wanted in only:
            if not any(case.falls_under(wanted) for case in cases):
                remedy = suggest(wanted, [case.name for case in cases], "cases").partition("; ")[0]
                close = f"{remedy} " if remedy.startswith("did you") else ""
                raise InputError(
                    f"--only {wanted}: no case has this clause or name; {close}"
                    f"`railemu {self.command} --list` shows them"
                )
        chosen = [case for case in cases if not only or any(map(case.falls_under, only))]
        return [case for case in chosen if has_tls or not case.needs_tls] or chosen

    def in_order(self, cases: Iterable[Case[Bench]]) -> list[Case[Bench]]:
        return sorted(cases, key=self.rank)

    def rank(self, case: Case[Bench]) -> tuple[int, str, list[str]]:
        document, number = case.reference
        known = list(self._contents)
        place = known.index(document) if document in known else len(known)
        parts = [part.rjust(4, "0" if part.isdigit() else "~") for part in number.split(".")]
        return place, document, parts + re.findall(r" [a-z]$", case.clause)

    def section(self, case: Case[Bench]) -> tuple[str, str]:
        """The document, and the heading under which the case stands there."""
        document, number = case.reference
        titles = self._contents.get(document, {})
        above = [section for section in titles if f"{number}.".startswith(f"{section}.")]
        section = max(above, key=len, default=".".join(number.split(".")[:2]))
        return document, f"{section} {titles.get(section, '')}".strip()

    def _load(self, path: Path) -> None:
        before = len(self._cases)
        if not path.is_file():
            raise InputError(f"--cases {path}: there is no such file")
        try:
            run_path(str(path))
        except Exception as error:
            lines = [frame.lineno for frame in extract_tb(error.__traceback__) if frame.filename == str(path)]
            place = f"{path}, line {lines[-1]}" if lines else str(path)
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise InputError(f"{place}: {kind}{error}") from None
        if len(self._cases) == before:
            raise InputError(f"{path} holds no case; put its clause in a decorator above each async def")
