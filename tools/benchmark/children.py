"""The programs under measurement, each in a process of its own."""

import re
import resource
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

from ...codecs.errors import OperationError
from ...emulator.host import Address

# -P keeps the current folder from shadowing a module.
PYTHON = (sys.executable, "-P")
MAIN = "from railemu.tools.cli.main import main; main()"
"""What the installed `railemu` script does, wherever that was put."""
RAILEMU = (*PYTHON, "-c", MAIN)
BARE = (*PYTHON, "-m", f"{__package__}.bare")

PATIENCE_S = 60
_POLL_S = 0.05
_PROCESS_CPU_CLOCK = 2


class Child:
    """Its output goes to a file, so that it never waits for a reader."""

    def __init__(self, name: str, process: "subprocess.Popen[bytes]", output: Path) -> None:
        self._name = name
        self._process = process
        self._output = output

    def wait_for(self, pattern: str, patience_s: float = PATIENCE_S) -> re.Match[str]:
        deadline = time.monotonic() + patience_s
        while True:
            ended = self._process.poll() is not None
            text = self._output.read_text(errors="replace")
            if found := re.search(pattern, text):
                return found
            if ended or time.monotonic() > deadline:
                problem = "ended early" if ended else f"made no progress in {patience_s:.0f} s"
                raise OperationError(f"{self._name} {problem}: {_last_line(text)}")
            time.sleep(_POLL_S)

    def address(self) -> Address:
        """Where it listens, once it does."""
        return "127.0.0.1", int(self.wait_for(r"ready.*?://127\.0\.0\.1:(\d+)\D")[1])

    def cpu_s(self) -> float:
        """User and system time. The clock's number is that of clock_getcpuclockid(3), which Python lacks."""
        self._check_alive()
        return time.clock_gettime(~self._process.pid << 3 | _PROCESS_CPU_CLOCK)

    def resident_kib(self) -> int:
        return self._status_kib("VmRSS:")

    def peak_resident_kib(self) -> int:
        return self._status_kib("VmHWM:")

    def _status_kib(self, label: str) -> int:
        self._check_alive()
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(status.partition(label)[2].split()[0])

    def _check_alive(self) -> None:
        if self._process.poll() is not None:
            text = self._output.read_text(errors="replace")
            raise OperationError(f"{self._name} ended early: {_last_line(text)}")


@contextmanager
def started(program: Sequence[str], *arguments: object) -> Iterator[Child]:
    command = [*program, *map(str, arguments)]
    with NamedTemporaryFile(prefix="railemu-") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        try:
            yield Child(str(arguments[0]), process, Path(output.name))
        finally:
            process.kill()
            process.wait()


def timed(program: Sequence[str], *arguments: object) -> tuple[float, str]:
    """The real seconds from start to exit, and the output."""
    command = [*program, *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    elapsed_s = time.perf_counter() - start
    if done.returncode:
        raise OperationError(f"{arguments[0]} ended with status {done.returncode}: {_last_line(done.stderr)}")
    return elapsed_s, done.stdout


def cpu_of(program: Sequence[str], *arguments: object) -> float:
    """User and system seconds from start to exit, with those of its own children."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    timed(program, *arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2] or "it gave no reason"
