"""The commands with which each job page opens: shortened in `make test`, and as written in `make soak`."""

import os
import re
import signal
import socket
import subprocess
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

import pytest

from ..support import RAILEMU
from .test_pages import WRITTEN, blocks

BRIEFLY = "--virtual --set duration_s=10 --set 'expect=[]'"
LAX_LIMITS = r'[[limit]]\nmeasure = "registration_delay_s"\nat_most = 1000\npercent = 95'
"""A busy machine must not fail a hurried bench."""
SHORTENED = {
    "run.md": {"railemu run mine.toml  ": "# ", "--virtual": BRIEFLY},
    "line.md": {"--virtual": BRIEFLY},
    "test-rbc.md": {"--only 3.5.5": "--only 'version-answers-*' --patience 100"},
    "test-train.md": {"--only 3.10": "--only unconditional-stop-acknowledged --patience 100"},
    "radio.md": {
        "railemu network": "railemu network --speed 10",
        "--calls 3 --hold-s 20": "--calls 1 --hold-s 3 --registrations 0 --speed 10 --limits lax.toml",
        "railemu probe": f"printf '{LAX_LIMITS}' > lax.toml; railemu probe",
    },
    "capacity.md": {"--virtual": BRIEFLY, "--runs 10": "--runs 1 --jobs 1 --set duration_s=10"},
    "distributed-power.md": {"--virtual": BRIEFLY},
}
JOBS = [*SHORTENED, "captures.md"]
"""tests/inspection runs all of captures.md."""
_PORTS_OF_A_NETWORK = 3


def free_ports():
    """The first of a few in a row."""
    while True:
        with ExitStack() as stack, suppress(OSError, OverflowError):
            first = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            for step in range(1, _PORTS_OF_A_NETWORK):
                stack.enter_context(socket.create_server(("127.0.0.1", first + step)))
            return first


def follow(script, folder):
    """As a reader would, but on free ports and with no file outside `folder`."""
    base = cache(lambda tens: free_ports())
    script = re.sub(r":(79[2-9])(\d)\b", lambda port: f":{base(port[1]) + int(port[2])}", script)
    script = script.replace(":7911", f":{free_ports()}").replace("/tmp/", f"{folder}/")
    path = f"{Path(RAILEMU).parent}:{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "text": True, "stdin": subprocess.DEVNULL}
    options |= {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    left_running = []
    try:
        for line in script.splitlines():
            if "# leave running" in line:
                left_running.append(process := subprocess.Popen(["sh", "-c", f"exec {line}"], **options))
                assert any(re.search("ready|[Ww]aiting", said) for said in process.stdout), line
            else:
                done = subprocess.run(["sh", "-c", line], **options)
                assert done.returncode == 0, f"{line}\n{done.stdout}"
        for process in reversed(left_running):
            if "test-train" not in process.args[-1]:
                process.send_signal(signal.SIGINT)
            said, _ = process.communicate(timeout=60)
            assert process.returncode == 0, f"{process.args[-1]}\n{said}"
    finally:
        for process in left_running:
            process.kill()
            process.wait()


def follow_page(name, changes, folder):
    script = blocks(WRITTEN[name], "sh")[0]
    for written, instead in changes.items():
        assert written in script
        script = script.replace(written, instead)
    follow(script, folder)
    for report in re.findall(r"`([\w-]+/report\.html)`", WRITTEN[name]):
        assert (folder / report).stat().st_size


@pytest.mark.parametrize("name", SHORTENED)
def test_the_opening_commands_work_when_shortened(name, tmp_path):
    follow_page(name, SHORTENED[name], tmp_path)


@pytest.mark.soak
@pytest.mark.timeout(600)
@pytest.mark.parametrize("name", JOBS)
def test_the_opening_commands_work_as_written(name, tmp_path):
    follow_page(name, {}, tmp_path)
