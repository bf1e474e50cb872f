"""What the dialler reports of one modem."""

from ..host import Host
from ..host.event import Event
from ..host.events.modem import ModemFaulty, ModemLabels


class ModemLog:
    def __init__(self, host: Host, target: str, labels: ModemLabels) -> None:
        self.host = host
        self.labels = labels
        self.title = "Modem " + target.removeprefix("modem/").removeprefix("serial://")
        self.problem: str | None = None
        """Why the modem cannot be used, if that is known."""
        self._told = ""

    def complain(self, problem: str, port_closed: bool = False) -> None:
        if problem != self.problem:
            self.problem, text = problem, f"{self.title}: {problem}."
            fault = ModemFaulty(
                **self.labels, problem=problem, port_closed=port_closed, text=text, warning=True
            )
            self.host.emit(fault)

    def with_story(self, event: Event, words: str, warning: bool = False) -> Event:
        """In a run the network tells of these things. Alone, the modem is the only witness; it tells once."""
        repeated, self._told = words == self._told, words
        if self.host.alone and not repeated:
            event.text, event.warning = f"{self.title} {words}.", warning
        return event
