"""What holds now and is known only from events, so that a page opened late shows it too."""

from collections import defaultdict
from itertools import count
from typing import Any

from ...codecs.limits import limit
from ...emulator.host.catalogue import EventReader
from ...emulator.host.event import Event
from ...emulator.host.events import dps, line, radio, rbc, run, train
from .saving import event_table

MAX_OF_A_KIND = limit(
    "console.facts",
    2000,
    "of a kind",
    "Trains, cells, faults and commands that the console remembers",
    "The stalest goes",
    "Peers can invent trains",
)
LATENCY_SAMPLES = 60
_MAX_SESSIONS = 4

Fact = dict[str, Any]

_OF_TRAINS = (
    *(train.Stopped, train.Waiting, train.MovedOff, train.Finished, train.Tripped, train.ModeEntered),
    *(train.SessionEstablished, train.SessionTerminated, train.ConnectionLost, train.ConnectionRestored),
    *(line.Entered, line.Reversed, line.RouteRefused),
    *(rbc.EmergencyStopOrdered, rbc.StopRevoked, rbc.StopRejected, rbc.AuthorityWithheld),
    *(radio.CallBlocked, radio.CallConnected, radio.ConnectionOpened, radio.CellHandover, radio.Registered),
    *(radio.CoverageLost, radio.CoverageRegained),
)
_OF_THE_LINE = (
    *(rbc.RestrictionImposed, rbc.RestrictionLifted, line.PointsSet),
    *(radio.Layout, radio.CellOccupancy, radio.FaultEvent),
)
_OF_THE_RUN = (run.CommandGiven, run.CommandUnclaimed, run.NodeKilled, run.ServiceReady)
_OF_CONSISTS = (dps.LatencySample, dps.OrderConfirmed, dps.VolumeSample, dps.RcdpsState, dps.SlotChanged)


class Facts(EventReader):
    """A fact is replaced and never changed, so that a page's copy can be compared with it."""

    reads = (*_OF_TRAINS, *_OF_THE_LINE, *_OF_THE_RUN, *_OF_CONSISTS)

    def __init__(self) -> None:
        self.kinds: defaultdict[str, dict[Any, Fact]] = defaultdict(dict)
        self._command_numbers = count(1)

    def saved_commands(self) -> str:
        return "".join(f"\n{given['toml']}" for given in self.kinds["command"].values() if given["taken"])

    def take(self, event: Event) -> None:
        if isinstance(event, _OF_TRAINS):
            self._of_train(event)
        elif isinstance(event, _OF_THE_LINE):
            self._of_line(event)
        elif isinstance(event, _OF_CONSISTS):
            self._of_consist(event)
        else:
            self._of_run(event)

    def note(self, kind: str, key: Any, /, **values: Any) -> None:
        facts = self.kinds[kind]
        facts[key] = facts.pop(key, {}) | values
        if len(facts) > MAX_OF_A_KIND:
            del facts[next(iter(facts))]

    def _get(self, kind: str, key: Any, name: str, default: Any) -> Any:
        return self.kinds[kind].get(key, {}).get(name, default)

    def _of_train(self, event: Event) -> None:
        if (engine := vars(event)["engine"]) is not None and (news := self._news(event, engine)):
            self.note("train", engine, **news)

    def _news(self, event: Event, engine: int) -> Fact:
        match event:
            case train.Stopped() | train.Waiting():
                since_s = self._get("train", engine, "since_s", None)
                words = event.text and event.text.partition(": ")[2]
                return {"cause": event.cause, "why": words, "since_s": since_s or round(event.t, 1)}
            case train.MovedOff():
                return dict.fromkeys(("cause", "why", "since_s", "withheld"))
            case train.Finished():
                return {"finished": event.text or "", "cleared": event.cleared}
            case train.Tripped():
                return {"tripped": event.cause}
            case train.ModeEntered():
                return {} if event.mode in ("TR", "PT") else {"tripped": None}
            case train.SessionEstablished():
                return self._session(engine, event, state="open", version=event.version)
            case train.ConnectionRestored():
                return self._session(engine, event, state="open", why=None)
            case train.ConnectionLost():
                return self._session(engine, event, state="connection lost", why=event.reason)
            case train.SessionTerminated():
                return self._session(engine, event, state="ended", why=event.how)
            case line.Entered():
                return {"entered": True}
            case line.Reversed():
                return {"leg": self._get("train", engine, "leg", 0) + 1}
            case line.RouteRefused():
                return {"waits_for": event.trains}
            case rbc.EmergencyStopOrdered():
                return {"stop": "at once" if event.at_m is None else f"at {event.at_m:.0f} m"}
            case rbc.StopRevoked() | rbc.StopRejected():
                return {"stop": None}
            case rbc.AuthorityWithheld():
                return {"withheld": event.why}
            case radio.CallBlocked():
                return {"cell": event.cell, "blocked": event.cause}
            case radio.CoverageLost() | radio.CoverageRegained():
                return {"no_coverage": isinstance(event, radio.CoverageLost)}
            case radio.MobileEvent():
                return {"cell": event.cell, "blocked": None}
        return {}

    def _session(self, engine: int, event: Event, **values: Any) -> Fact:
        sessions, peer = dict(self._get("train", engine, "sessions", {})), vars(event)["rbc"]
        before = sessions.pop(peer, {})
        sessions[peer] = {"version": before.get("version"), "since_s": round(event.t, 1), **values}
        return {"sessions": dict(list(sessions.items())[-_MAX_SESSIONS:])}

    def _of_line(self, event: Event) -> None:
        match event:
            case rbc.RestrictionImposed():
                self.kinds["restriction"].pop(event.id, None)
                self.note("restriction", event.id, **event.to_json())
            case rbc.RestrictionLifted():
                self.kinds["restriction"].pop(event.id, None)
            case line.PointsSet():
                self.note("points", event.points, lie=event.lie, engine=event.engine)
            case radio.Layout():
                self.kinds["cell"].clear()
                for number, cell in enumerate(event.cells[:MAX_OF_A_KIND]):
                    self.note("cell", cell["name"], number=number, **cell)
            case radio.CellOccupancy() if event.cell in self.kinds["cell"]:
                self.note("cell", event.cell, **event.to_json())
            case radio.FaultStarted():
                self.note("fault", f"{event.node}-{event.id}", **event.to_json())
            case radio.FaultEnded():
                self.kinds["fault"].pop(f"{event.node}-{event.id}", None)

    def _of_consist(self, event: dps.DpsEvent) -> None:
        node = event.node
        if node not in self.kinds["unit"]:
            self.note("unit", node, train_number=event.train_number, position=event.position)
        match event:
            case dps.LatencySample():
                latest = [*self._get("unit", node, "latency_ms", ())[1 - LATENCY_SAMPLES :], event.latency_ms]
                worst_ms = max(self._get("unit", node, "worst_ms", 0), event.latency_ms)
                self.note("unit", node, latency_ms=latest, worst_ms=worst_ms)
            case dps.OrderConfirmed():
                self.note("unit", node, confirmed_ms=event.delay_ms)
            case dps.VolumeSample() if event.interval_s > 0:
                rates = (round(8 * n / event.interval_s) for n in (event.sent_bytes, event.received_bytes))
                self.note("unit", node, rates_bps=list(rates))

    def _of_run(self, event: Event) -> None:
        match event:
            case run.ServiceReady():
                self.note("run", "run", addresses=event.addresses)
            case run.CommandGiven():
                self._note_hold(event.command)
                if event.origin != "scenario":
                    given = {"t": event.t, "origin": event.origin, "command": event.command, "taken": True}
                    table = event_table(event.t, event.command)
                    self.note("command", next(self._command_numbers), **given, toml=table)
            case run.CommandUnclaimed():
                if event.do == "shorten-authority":
                    self.note("train", event.command["engine"], hold=None)
                commands = self.kinds["command"]
                for number, given in reversed(commands.items()):
                    if given["taken"] and (given["origin"], given["command"]) == (
                        event.origin,
                        event.command,
                    ):
                        commands[number] = given | {"taken": False, "reason": event.text}
                        break
            case run.NodeKilled():
                self._forget_with(event.node)

    def _note_hold(self, command: dict[str, Any]) -> None:
        if command["do"] == "shorten-authority":
            self.note("train", command["engine"], hold=[command.get("track"), command["to_m"]])
        elif command["do"] == "release-authority":
            self.note("train", command["engine"], hold=None)

    def _forget_with(self, node: str) -> None:
        """A power cut ends these without a word."""
        self.kinds["fault"] = {key: f for key, f in self.kinds["fault"].items() if f["node"] != node}
        for engine in [engine for engine in self.kinds["train"] if f"train-{engine}" == node]:
            self.note("train", engine, sessions={}, tripped=None, cause=None, why=None)
