"""Short ways to run a railway in virtual time and to look at what happened."""

from functools import cache

from railemu.codecs.etcs import decode
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario, load_scenario
from railemu.emulator.scenario.patterns import matches


class Outcome:
    def __init__(self, scenario):
        run = run_virtual(scenario)
        self.summary, self.events = run.summary, run.events
        self.trains = {train["engine"]: train for train in run.summary["trains"]}

    def all(self, event, **fields):
        return [each for each in self.events if each["event"] == event and matches(fields, each)]

    def values(self, event, field, **fields):
        return [each[field] for each in self.all(event, **fields)]

    def sent(self, nid, **fields):
        found = self.all("etcs.sent", message=nid, **fields)
        return [decode(bytes.fromhex(each["hex"]), each["version"]) for each in found]

    def top_kmh(self, from_m, to_m):
        return max(self.values("train.progress", "speed_kmh", front_m={"min": from_m, "max": to_m}))

    @property
    def unmet(self):
        return self.summary["failures"] + [e for e in self.summary["expectations"] if not e["passed"]]

    @property
    def all_finished(self):
        return not self.unmet and all(train["finished"] for train in self.trains.values())


def run(*events, train=None, rbc=None, track=None, others=(), tracks=(), **tables):
    """Train 1, and perhaps others, on a 5 km track."""
    scenario = {
        "duration_s": 1500,
        "track": [{"length_m": 5000} | (track or {}), *tracks],
        "rbc": rbc if isinstance(rbc, list) else [rbc or {}],
        "train": [{"engine": 1} | (train or {}), *others],
        "event": list(events),
    }
    return Outcome(build_scenario(scenario | tables))


def loop(from_m, to_m, name="loop", **keys):
    ends = {"leaves": from_m, "joins": to_m}
    return {"name": name} | {end: {"track": "main", "at_m": at_m} for end, at_m in ends.items()} | keys


def at(place_m, do, **keys):
    return {"when": {"train": 1, "at_m": place_m}, "do": do, **keys}


@cache
def built_in(name, *overrides):
    return Outcome(load_scenario(name, overrides))
