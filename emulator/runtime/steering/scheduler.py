"""Gives a scenario's commands when their time, place or event comes, on either clock."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from ....codecs.errors import InputError
from ...host import Fix, Host
from ...host.command import Answer, Command, Declined
from ...host.event import EventJson
from ...host.events.run import CommandGiven, CommandUnclaimed
from ...host.events.train import Finished
from ...host.node import NodePlan
from ...scenario.events import KillNode, RestartNode, ScenarioEvent
from ...scenario.model import Scenario
from ...scenario.patterns import matches
from ...scenario.validation import suggest, without_secrets

CLOSING_TIME_S = 5.0
"""Left after the last train has finished, for the sessions to end."""

Offer = Callable[[Command, Callable[[Answer], None]], None]
"""Offers a command to the nodes, and answers, then or later, whether one took it."""


class CommandScheduler:
    def __init__(self, host: Host, offer: Offer, events: Iterable[ScenarioEvent] = ()) -> None:
        self._host = host
        self._offer = offer
        self._waiting = dict(enumerate(events))
        self._on_event: dict[int, ScenarioEvent] = {}
        self._on_place: defaultdict[str, dict[int, float]] = defaultdict(dict)
        self._approached: dict[int, bool] = {}
        self._running: set[str] = set()
        self._finish: Callable[[str], None] = lambda _: None
        for number, event in self._waiting.items():
            if event.at_s is not None:
                self._give_at(event.at_s, number)
            elif place := event.place:
                self._on_place[place[0]][number] = place[1]
            else:
                self._on_event[number] = event

    def end_with(self, scenario: Scenario, finish: Callable[[str], None]) -> None:
        """Call `finish` at the scenario's duration, or sooner when nothing is left to happen."""
        self._finish = finish
        self._running = set() if scenario.consist else {train.node for train in scenario.trains}
        self._host.call_at(scenario.duration_s, lambda: finish("duration"))

    def feed(self, event: EventJson) -> None:
        if self._on_event:
            for number in [n for n, rule in self._on_event.items() if matches(rule.when or {}, event)]:
                del self._on_event[number]
                self._give_at(event["t"], number)
        if event["event"] == Finished.event and event["node"] in self._running:
            self._running.remove(event["node"])
            if not self._running:
                self._host.call_at(event["t"] + CLOSING_TIME_S, lambda: self._finish("finished"))

    def observe(self, fix: Fix) -> None:
        places = self._on_place.get(fix.mover)
        if not places or not fix.present:
            return
        for number, at_m in list(places.items()):
            if (at_m - fix.line_m if fix.falling else fix.line_m - at_m) < 0:
                self._approached[number] = fix.falling
            # A place behind the train counts as reached, unless the train will come back to it.
            elif self._approached.get(number) == fix.falling or not fix.turns_back:
                del places[number]
                self._give_at(fix.t, number)

    def give(self, command: Command, origin: str, answer: Callable[[Answer], None] = lambda _: None) -> None:
        fields = without_secrets(command.model_dump(mode="json", by_alias=True, exclude_unset=True))
        given = CommandGiven(do=command.do, command=fields, origin=origin)
        words = " ".join([command.do, *(f"{key}={value}" for key, value in fields.items() if key != "do")])

        def answered(taken: Answer) -> None:
            # The peers of a service alone run the same scenario and hear the same broker.
            if self._host.alone and taken:
                self._host.emit(given)
            elif not self._host.alone and not taken:
                why = (
                    f": {taken.reason}"
                    if isinstance(taken, Declined)
                    else "; check whom it names, and its time"
                )
                text = f"No node took the command {words}{why}."
                self._host.emit(
                    CommandUnclaimed(do=command.do, command=fields, origin=origin, text=text, warning=True)
                )
            answer(Declined(_for_nobody(command)) if taken is False else taken)

        if not self._host.alone:
            self._host.emit(given)
        self._offer(command, answered)

    def never_given(self) -> list[str]:
        return [f"{event.command.do} {event.trigger}" for event in self._waiting.values()]

    def _give_at(self, t: float, number: int) -> None:
        due = t + self._waiting[number].after_s
        self._host.call_at(due, lambda: self.give(self._waiting.pop(number).command, "scenario"))


def _for_nobody(command: Command) -> str:
    if isinstance(command, KillNode | RestartNode):
        return f"there is no node {command.node}"
    if (engine := command.model_dump().get("engine")) is not None and command.role == "train":
        return f"there is no train {engine}"
    return f"it concerns no {command.role} node here"


def check_events(scenario: Scenario, plans: Sequence[NodePlan]) -> None:
    """Refuse, before anything starts, an event that names a node or a train that the run does not have."""
    nodes = [plan.name for plan in plans]
    movers = [*nodes, *(subscriber.mover for subscriber in scenario.subscribers())]
    for number, event in enumerate(scenario.event):
        command, where = event.command, f"{scenario.name}: event[{number}]"
        if isinstance(command, KillNode | RestartNode) and command.node not in nodes:
            raise InputError(
                f"{where}: there is no node {command.node}; {suggest(command.node, nodes, 'nodes')}"
            )
        if (place := event.place) and place[0] not in movers and not place[0].startswith("consist-"):
            trains = [name for name in movers if name.startswith("train-")]
            raise InputError(f"{where}: there is no {place[0]}; {suggest(place[0], trains, 'trains')}")
