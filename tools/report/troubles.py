"""What is wrong at this moment anywhere on the railway, since a train may stop for another node's fault."""

from collections.abc import Hashable

from ...emulator.host.event import Event
from ...emulator.host.events import radio, rbc, run, train
from .values import name, words

Clue = tuple[float, str]

_MAX_TROUBLES = 4096
_OF_RADIO, _OF_TRACKSIDE = "radio", "trackside"


class Troubles:
    """Each is kept from the event that begins it to the one that ends it."""

    def __init__(self) -> None:
        self._open: dict[Hashable, dict[Hashable, Clue]] = {}
        """By whom they concern: a train's node, an RBC's node, the radio or the trackside."""

    def of_train(self, engine: str) -> list[Clue]:
        """What keeps the RBC from knowing that it has gone on."""
        return self._of(f"train-{engine}")

    def of_radio(self) -> list[Clue]:
        return self._of(_OF_RADIO)

    def of_trackside(self, rbcs: set[str]) -> list[Clue]:
        return [
            *self._of(_OF_TRACKSIDE),
            *(clue for each in sorted(rbcs) for clue in self._of(f"rbc-{each}")),
        ]

    def take(self, event: Event) -> None:
        match event:
            case rbc.NeighbourDisconnected() | rbc.NeighbourConnected():
                self._set(
                    name(event.node), name(event.peer), event, isinstance(event, rbc.NeighbourDisconnected)
                )
            case run.NodeKilled() | run.NodeRestarted():
                node = name(event.node)
                whose = (
                    node
                    if node.startswith("train-")
                    else _OF_TRACKSIDE
                    if node.startswith("rbc-")
                    else _OF_RADIO
                )
                self._set(whose, node, event, isinstance(event, run.NodeKilled))
            case radio.FaultEvent() if event.engine is None and event.subscriber is None:
                self._set(_OF_RADIO, name(event.id), event, isinstance(event, radio.FaultStarted))
            case radio.EmergencyStarted() | radio.EmergencyEnded():
                self._set(_OF_RADIO, name(event.cells), event, isinstance(event, radio.EmergencyStarted))
            case radio.CoverageLost() | radio.CoverageRegained():
                self._set(name(event.subscriber), "coverage", event, isinstance(event, radio.CoverageLost))
            case train.IntegrityChanged():
                self._set(_node(event), "integrity", event, not event.confirmed)
            case train.ConnectionLost() | train.ConnectionRestored() | train.SessionEstablished():
                self._set(_node(event), "connection", event, isinstance(event, train.ConnectionLost))
            case train.Stopped() | train.Waiting() | train.MovedOff():
                self._set(_node(event), "standing", event, not isinstance(event, train.MovedOff))
            case train.Finished() if event.cleared:
                self._open.pop(_node(event), None)

    def _of(self, whose: Hashable) -> list[Clue]:
        return list(self._open.get(whose, {}).values())

    def _set(self, whose: Hashable, what: Hashable, event: Event, has_begun: bool) -> None:
        if not has_begun:
            self._open.get(whose, {}).pop(what, None)
        elif event.text and len(self._open) + len(self._open.get(whose, ())) < _MAX_TROUBLES:
            self._open.setdefault(whose, {}).setdefault(what, (event.t, words(event.text)))


def _node(event: train.TrainEvent) -> str:
    return f"train-{name(event.engine)}"
