"""What the verdict has found wrong, and what it could not check."""

from collections.abc import Hashable

_MOST_LISTED = 20


class Findings:
    """Each is told once for its `about`, such as a train and a kind of fault."""

    def __init__(self) -> None:
        self._violations: dict[Hashable, str] = {}
        self._unchecked: dict[Hashable, str] = {}

    @property
    def violations(self) -> list[str]:
        return _listed(self._violations)

    @property
    def unchecked(self) -> list[str]:
        return _listed(self._unchecked)

    def violated(self, about: Hashable, text: str) -> None:
        self._violations.setdefault(about, text)

    def cannot_check(self, about: Hashable, text: str) -> None:
        self._unchecked.setdefault(about, text)


def _listed(texts: dict[Hashable, str]) -> list[str]:
    listed = list(texts.values())
    if len(listed) > _MOST_LISTED:
        listed[_MOST_LISTED - 1 :] = [f"There are {len(listed) - _MOST_LISTED + 1} more."]
    return listed
