import json
import subprocess

import pytest

from tests.runtime.conftest import read_until, real, spawn
from tests.support import RAILEMU

__all__ = ["real", "spawn"]

PATIENT = ["--set", "modem.command_timeout_s=300", "--set", "modem.network_timeout_s=300"]


class Service:
    """A railemu command that runs beside the test."""

    def __init__(self, process: subprocess.Popen):
        self.process = process

    def event(self, name):
        return json.loads(read_until(self.process.stdout, f'"event":"{name}"'))

    def addresses(self):
        return list(self.event("service.ready")["addresses"].values())

    def finish(self):
        """The exit status, the remaining objects printed, and the errors."""
        output, errors = self.process.stdout.read(), self.process.stderr.read()
        return self.process.wait(), [json.loads(line) for line in output.splitlines()], errors

    def stop(self):
        self.process.terminate()
        return self.finish()


@pytest.fixture
def start(spawn, tmp_path):
    return lambda *arguments, within=(), **options: Service(
        spawn(*within, RAILEMU, *arguments, "--json", cwd=tmp_path, **options)
    )


@pytest.fixture
def keys(tmp_path):
    path = tmp_path / "keys.toml"
    path.write_text('[[key]]\nrbc = 16385\nkmac = "01020407080b0d0e10131516191a1c1f20232526292a2c2f"\n')
    path.chmod(0o600)
    return path
