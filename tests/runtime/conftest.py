import asyncio
import subprocess
from time import monotonic, sleep

import pytest

from railemu.emulator.runtime.real.runtime import RealRuntime, new_loop
from railemu.emulator.runtime.virtual import VirtualRuntime

PATIENCE_S = 60


def eventually(condition):
    deadline = monotonic() + PATIENCE_S
    while not (found := condition()):
        assert monotonic() < deadline, "the condition never came true"
        sleep(0.01)
    return found


def read_until(stream, words):
    """The first line that holds the words."""
    passed = []
    for line in stream:
        if words in line:
            return line
        passed.append(line)
    pytest.fail(f"the output ended without {words!r}: {''.join(passed[-20:])}")


class Real:
    """A real runtime that runs only while a test waits."""

    def __init__(self, speed=1.0):
        self.loop = new_loop()
        self.runtime = RealRuntime(self.loop, speed=speed)
        self.events = []
        self.runtime.on_event.append(self.events.append)
        self.runtime.start_clock()

    def until(self, condition):
        async def wait():
            async with asyncio.timeout(PATIENCE_S):
                while not condition():
                    await asyncio.sleep(0.001)

        self.loop.run_until_complete(wait())

    def close(self):
        self.runtime.close()
        self.loop.run_until_complete(asyncio.sleep(0.001))
        self.loop.close()


class Virtual:
    def __init__(self):
        self.runtime = VirtualRuntime()
        self.events = self.runtime.events

    def until(self, condition):
        assert self.runtime.run_until(self.runtime.now() + 100, condition)


@pytest.fixture
def real():
    rig = Real()
    yield rig
    rig.close()


@pytest.fixture(params=["virtual", "real"])
def rig(request):
    return Virtual() if request.param == "virtual" else request.getfixturevalue("real")


@pytest.fixture
def spawn():
    """Start a program that is ended with the test."""
    started = []

    def start(*command, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
        started.append(subprocess.Popen([*map(str, command)], **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
