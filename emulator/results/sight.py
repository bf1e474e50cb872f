"""Which of a scenario's events and figures a node has in sight when it runs by itself."""

from collections.abc import Mapping
from typing import Any, Literal

from ...codecs.etcs.messages import FIRST_FROM_TRAIN
from ..host.event import Event
from ..host.events import etcs, euroradio, lone, rbc, run, train
from ..scenario.model import Scenario
from ..scenario.paths import split_path
from ..scenario.patterns import fits
from ..scenario.spelling import kinds_named

_OF_EITHER_END = {module.__name__ for module in (etcs, euroradio, lone, run)}
_FROM_TRAIN, _TO_TRAIN = range(FIRST_FROM_TRAIN, 256), range(FIRST_FROM_TRAIN)
_OF_A_WHOLE_RUN = ("cells", "links", "consists", "authorities_checked", "violations", "real_s")


class NodeSight:
    def __init__(self, scenario: Scenario, role: Literal["train", "rbc"], identity: int) -> None:
        self._is_train, self._identity, self._node = role == "train", identity, f"{role}-{identity}"
        self._own_events = {(train if self._is_train else rbc).__name__, *_OF_EITHER_END}
        self._engines = [table.engine for table in scenario.trains]
        self._fellows = [
            each
            for each in (self._engines if self._is_train else [r.id for r in scenario.rbcs])
            if each != identity
        ]

    def sees_all(self, pattern: Mapping[str, Any]) -> bool:
        is_about_it = "node" not in pattern or fits(pattern["node"], self._node) or pattern["node"] == "run"
        if self._is_train and "engine" in pattern:
            is_about_it = is_about_it and fits(pattern["engine"], self._identity)
        return (
            is_about_it
            and all(self._reports(kind, pattern) for kind in kinds_named(pattern))
            and not any(self._fits_fellow(pattern, fellow) for fellow in self._fellows)
        )

    def has_figure(self, path: str) -> bool:
        first, *rest = split_path(path)
        if first != "trains":
            return first not in _OF_A_WHOLE_RUN
        return self._is_train and not (rest and rest[0] in map(str, self._fellows))

    def _reports(self, kind: type[Event], pattern: Mapping[str, Any]) -> bool:
        if kind in (etcs.MessageSent, etcs.MessageReceived) and "message" in pattern:
            others = _TO_TRAIN if (kind is etcs.MessageSent) == self._is_train else _FROM_TRAIN
            return "node" in pattern or not any(fits(pattern["message"], nid) for nid in others)
        return kind.__module__ in self._own_events

    def _fits_fellow(self, pattern: Mapping[str, Any], fellow: int) -> bool:
        node = f"{self._node.partition('-')[0]}-{fellow}"
        is_its_engine = not self._is_train or fits(pattern.get("engine", fellow), fellow)
        return is_its_engine and fits(pattern.get("node", node), node)
