import json
import os
import subprocess

import pytest

from tests.runtime.conftest import read_until
from tests.support import RAILEMU

MARKUP = '</script><img src=x onerror="document.title=1"><b>&amp;'
LONE_RBC = ("rbc", "--listen", "tcp://127.0.0.1:0", "--listen-neighbours", "tcp://127.0.0.1:0")

# Long enough for any test. One track has a name that looks like markup.
SCENARIO = {
    "name": "bench",
    "duration_s": 3000,
    "speed": 10,
    "track": [{"name": "up", "length_m": 60_000}, {"name": MARKUP, "length_m": 60_000}],
    "rbc": [{}],
    "train": [
        {"engine": 4711, "track": "up", "max_speed_kmh": 60},
        {"engine": 4712, "track": MARKUP, "max_speed_kmh": 60},
    ],
}


@pytest.fixture
def scenario_file(tmp_path):
    path = tmp_path / "bench.json"
    path.write_text(json.dumps(SCENARIO))
    return path


@pytest.fixture
def with_console(tmp_path):
    """Starts a command with --web. The process has the printed address as `url`."""
    started = []

    def start(*arguments, web=0, **environment):
        process = subprocess.Popen(
            [RAILEMU, *map(str, arguments), "--web", str(web)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            cwd=tmp_path,
            env=os.environ | environment,
        )
        started.append(process)
        process.url = read_until(process.stdout, "?token=").split()[-1]
        return process

    yield start
    for process in started:
        process.kill()
        assert "Traceback" not in process.communicate()[0]
