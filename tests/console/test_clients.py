"""`send`, `watch` and the testing API at a console's address, and the flag itself."""

import json
import os
import pty
import signal
import subprocess
import sys
from importlib import import_module
from inspect import signature
from urllib.request import ProxyHandler, build_opener

import pytest

from railemu.codecs.errors import OperationError
from railemu.codecs.etcs import MessageId, Mode
from railemu.tools.cli.main import COMMANDS
from railemu.tools.testing import Console, NotAsExpected
from tests.runtime.conftest import read_until, spawn  # noqa: F401
from tests.support import RAILEMU, railemu


def test_a_run_is_steered_and_watched_without_a_broker(with_console, scenario_file, tmp_path, spawn):  # noqa: F811
    run = with_console("run", scenario_file, "--out", "record", "--json")
    watch = spawn(RAILEMU, "watch", "--web", run.url, "--event", "train.tripped", "--json")
    states = spawn(RAILEMU, "watch", "--mqtt", run.url, "--state", "--node", "rbc-*", "--count", 1, "--json")
    with Console(run.url, history=True) as console:
        console.expect("train.mode", engine=4711, mode="FS")
        read_until(watch.stderr, "ready")
        sent = railemu("send", "emergency-stop", "engine=4711", "--web", run.url)
        assert (sent.returncode, sent.stdout) == (0, "run took emergency-stop.\n")
        console.expect_message(MessageId.POSITION_REPORT, NID_ENGINE=4711, M_MODE=Mode.TR)
        assert json.loads(watch.stdout.readline())["engine"] == 4711
        assert json.loads(states.stdout.readline())["rbc"] == console.states["rbc-16385"]["rbc"] == 16385
        with pytest.raises(NotAsExpected, match="train 1"):
            console.command("emergency-stop", engine=1)
        console.command("text", engine=4712, text="Hello")
        console.expect("train.text", shown="Hello")
        console.expect_no("train.tripped", engine=4712, within_s=0.1)
        with pytest.raises(OperationError, match="token is missing or wrong"):
            Console(run.url + "x")

        run.send_signal(signal.SIGINT)
        with pytest.raises(NotAsExpected, match="could not rule out"):
            console.expect_no("train.tripped", engine=4712, within_s=60)
    assert watch.wait() == 0 and run.wait() == 1
    token = run.url.partition("token=")[2].encode()
    assert [file.name for file in (tmp_path / "record").iterdir() if token in file.read_bytes()] == []
    with pytest.raises(OperationError, match="no console at") as gone:
        Console(run.url)
    assert token.decode() not in str(gone.value)


def test_in_a_terminal_a_run_waits_for_its_page_and_stays_open_after_it(scenario_file, tmp_path):
    ours, theirs = pty.openpty()
    command = [RAILEMU, "run", scenario_file, "--web", "0", "--set", "duration_s=2"]
    run = subprocess.Popen(
        command, cwd=tmp_path, preexec_fn=lambda: os.login_tty(theirs), env=os.environ | {"TERM": "dumb"}
    )
    os.close(theirs)
    with run, open(ours) as terminal:
        try:
            url = read_until(terminal, "?token=").split()[-1]
            read_until(terminal, "The run starts when")
            assert not (tmp_path / "runs").exists()
            with build_opener(ProxyHandler({})).open(url.replace("/?", "/page/feed?")) as feed:
                assert b'"ended":"duration"' in feed.read()
            read_until(terminal, "stays open")
            with Console(url) as console, pytest.raises(NotAsExpected, match="the run has ended"):
                console.command("emergency-stop")
            os.write(ours, b"\n")
            assert run.wait(30) == 0
        finally:
            run.kill()


def test_whatever_takes_a_broker_can_serve_a_console():
    for name in set(COMMANDS) - {"send", "watch"}:
        command = import_module(f"railemu.tools.cli.{name.replace('-', '_')}").command
        flags = signature(command).parameters
        assert ("web" in flags) == ("mqtt" in flags), name


def test_aiohttp_is_imported_only_for_a_console():
    imports = "import sys, railemu.tools.cli._service, railemu.tools.cli.run, railemu.tools.testing"
    subprocess.run([sys.executable, "-c", f"{imports}; assert 'aiohttp' not in sys.modules"], check=True)
