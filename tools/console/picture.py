"""All that the console knows of a run, and what each page has yet to be told of it."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from ...codecs.limits import limit
from ...emulator.host.catalogue import typed_event
from ...emulator.host.event import EventJson
from ...emulator.host.events.run import RunEnded, RunStarted
from ...emulator.host.node import NodePlan
from ...emulator.runtime.recording.jsonlines import to_json
from ...emulator.runtime.recording.record import RUN_NODE, States
from ...emulator.scenario.model import Scenario
from ..view.screen import told_by_a_lone_rbc
from .checking import LiveCheck
from .facts import Fact, Facts
from .forms import describe_commands
from .line import MAX_TRAINS, describe_line
from .messages import KINDS, message_row
from .ring import Ring

MAX_EVENTS = limit(
    "console.events",
    20_000,
    "events",
    "What is kept for a slow or returning reader of /events",
    "A comment says how many were lost",
    "Memory does not depend on readers",
)
MAX_MESSAGES = limit(
    "console.messages",
    3000,
    "messages",
    "What a page opened late is shown of the past",
    "The oldest go",
    "The folder has them all",
)
MAX_STORY = 1000
MAX_NODES = MAX_TRAINS + 500
ROWS_A_FRAME = 300


class Picture:
    def __init__(
        self, name: str, scenario: Scenario | None, plans: Sequence[NodePlan], check: LiveCheck | None
    ) -> None:
        self.name, self.check = name, check
        self.t = 0.0
        self.states: States = {}
        self.details: States = {}
        self.events: Ring[EventJson] = Ring(MAX_EVENTS)
        self.messages: Ring[EventJson] = Ring(MAX_MESSAGES)
        self.story: Ring[EventJson] = Ring(MAX_STORY)
        self.facts = Facts()
        self.has_ended = False
        self.roles = {plan.name: plan.role for plan in plans}
        for consist in scenario.consist if scenario else ():
            for unit in consist.units():
                for node in {unit.ccuo, unit.rcdps} & self.roles.keys():
                    place = {"train_number": unit.train_number, "position": unit.position}
                    self.facts.note("unit", node, **place, bearer=consist.bearer)
        title = scenario.name if scenario and name == RUN_NODE else name
        line, forms = describe_line(scenario, self.roles), describe_commands(plans)
        self.opening = to_json({"name": title, "line": line, "forms": forms})
        """What each page is told first. It is made now, when that holds no node up."""

    def event(self, line: EventJson) -> None:
        self.events.add(line)
        self.facts.feed(line)
        name = line["event"]
        if name in KINDS:
            self.messages.add(line)
        if "text" in line:
            self.story.add(line)
        elif (
            self.name != RUN_NODE
            and name.startswith("rbc.")
            and (text := told_by_a_lone_rbc(typed_event(line)))
        ):
            self.story.add(line | {"text": text})
        if name == RunStarted.event:
            self.facts.note("run", "run", **line)
        elif name == RunEnded.event:
            self.has_ended, self.t = True, line["t"]

    def show(self, t: float, states: States, details: States) -> None:
        self.t, self.states, self.details = t, states, details

    def conclude(self, summary: dict[str, Any]) -> None:
        verdict = {key: summary.get(key) for key in ("ended", "passed", "failures", "expectations")}
        self.facts.note("run", "run", **verdict)

    def things(self) -> Iterator[tuple[str, Fact]]:
        """By `kind/name`."""
        states = self.states
        if len(states) > MAX_NODES:
            states = dict(islice(sorted(states.items(), key=lambda s: s[1]["role"] == "train"), MAX_NODES))
        yield from ((f"node/{name}", state) for name, state in states.items())
        for name, details in self.details.items():
            yield f"details/{name}", {key: value for key, value in details.items() if key != "trains"}
            yield from ((f"known/{name}/{train['engine']}", train) for train in details.get("trains", ()))
        for kind, facts in self.facts.kinds.items():
            yield from ((f"{kind}/{key}", fact) for key, fact in facts.items())
        if self.check:
            yield "check/check", self.check.status


class PageFeed:
    """One page's place. A slow page skips states that have been overtaken, and is told of rows it missed."""

    def __init__(self, picture: Picture) -> None:
        self.watched: str | None = None
        """The node whose details it shows."""
        self._picture = picture
        self._told: dict[str, Fact] = {}
        self._rings = {"messages": picture.messages, "story": picture.story}
        if picture.check:
            self._rings["findings"] = picture.check.findings
        self._read = dict.fromkeys(self._rings, 0)

    @property
    def is_behind(self) -> bool:
        return any(self._read[name] < ring.added for name, ring in self._rings.items())

    def frame(self) -> dict[str, Any]:
        told, things = self._told, dict(self._picture.things())
        frame: dict[str, Any] = {
            "t": round(self._picture.t, 2),
            "changed": {key: thing for key, thing in things.items() if told.get(key) != thing},
            "gone": list(told.keys() - things.keys()),
        }
        self._told = things
        for name, ring in self._rings.items():
            first, rows = ring.read(self._read[name], ROWS_A_FRAME)
            if rows:
                missed, self._read[name] = first - self._read[name], first + len(rows)
                rows = [message_row(row) for row in rows] if name == "messages" else rows
                frame[name] = {"rows": rows, "missed": missed}
        return frame
