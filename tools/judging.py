"""The findings of `check` beside the items of an inspection, for `inspect --problems` and the report."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ..codecs.stack.layers import Layer
from .conformance import Finding, Judge
from .conformance.recordings import separate_recordings
from .inspection import Captures, Item, inspect_captures
from .inspection.conversation import Keys


class Judging:
    def __init__(self, paths: Sequence[Path], keys: Keys | None, version: str | None = None) -> None:
        self.limits: dict[str, None] = {}
        """Sentences on what could not be checked, once all has been read."""
        self._recordings, self._keys, self._version = separate_recordings(paths), keys, version

    def beside(self, items: Iterable[Item]) -> Iterator[Item | Finding]:
        """The items of all the paths, with the findings as they come."""
        if len(self._recordings) > 1:
            yield from items
            yield from self.alone()
            return
        judge = Judge()
        for item in items:
            yield item
            yield from _accusing(judge.feed(item))
        yield from _accusing(judge.finish())
        self.limits |= dict.fromkeys(judge.limits())

    def alone(self) -> Iterator[Finding]:
        """Reads the files for itself, and as `check` does, those of each tap apart."""
        for paths in self._recordings:
            judge = Judge()
            items = inspect_captures(Captures(paths), self._keys, version=self._version)
            for finding in _accusing(judge.findings(items)):
                seen = finding.seen
                if len(self._recordings) > 1 and not seen.file:
                    seen = seen._replace(file=str(paths[0]), file_frame=seen.frame)
                yield replace(finding, seen=seen)
            self.limits |= dict.fromkeys(judge.limits())


def _accusing(findings: Iterable[Finding]) -> Iterator[Finding]:
    return (finding for finding in findings if not finding.rule.is_limit)


def as_item(finding: Finding) -> Item:
    """`message` is left to the items that are messages."""
    facts = {name: value for name, value in finding.as_json().items() if name not in ("frame", "t", "text")}
    facts["about_message"] = facts.pop("message", None)
    item = Item(
        finding.seen, Layer.CHECK, "check", f"{finding.severity.capitalize()}", b"", finding.party, "-", facts
    )
    item.warnings.append(f"{finding.text} ({finding.clause})")
    return item
