import json

import pytest

from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario

MARKUP = '</script><img src=x onerror="document.title=1"><b>&amp;'
STOP_S = 40

# A train with a name and a text that look like markup, which is stopped on its way and then loses its radio.
SCENARIO = {
    "name": MARKUP,
    "description": MARKUP,
    "duration_s": 100,
    "track": [{"name": MARKUP}],
    "train": [{"engine": 4711}],
    "network": {"bearer": "gsm-r", "cell": [{"name": MARKUP}]},
    "event": [
        {"at_s": 30, "do": "text", "engine": 4711, "text": MARKUP},
        {"at_s": STOP_S, "do": "emergency-stop", "engine": 4711},
        {"at_s": 70, "do": "outage", "duration_s": 15},
    ],
    "expect": [
        {"that": "it connects", "summary": "trains.*.connected", "equals": True},
        {"that": f"it arrives {MARKUP}", "event": "train.finished"},
    ],
}


def events_of(folder):
    return [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    """The folders of that scenario over GSM-R and over LTE."""
    folders = {bearer: tmp_path_factory.mktemp("runs") / bearer for bearer in ("gsm-r", "lte")}
    for bearer, folder in folders.items():
        run_virtual(build_scenario(SCENARIO, {"network.bearer": bearer}), folder)
    return folders
