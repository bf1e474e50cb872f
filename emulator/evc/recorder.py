"""The door through which events leave."""

from ..host import Host
from ..host.events.train import TrainEvent


class Recorder:
    def __init__(self, host: Host, engine: int) -> None:
        self._host, self._engine = host, engine

    def tell(self, event: TrainEvent, words: str | None = None) -> None:
        """`words` go on from the train's name."""
        event.engine = self._engine
        event.text = self.sentence(words) if words else None
        self._host.emit(event)

    def sentence(self, words: str) -> str:
        return f"Train {self._engine} {words}."
