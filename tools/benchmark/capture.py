"""Reading a long capture, against tshark with our dissector."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from itertools import count, islice
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

from ...codecs import pcapng
from ...codecs.errors import OperationError
from ...emulator.runtime.runs import run_virtual
from ...emulator.scenario.loader import build_scenario
from ..dissector.script import script
from ..inspection.files.formats import CaptureFile
from ..inspection.files.records import Packet
from .children import PYTHON
from .result import Result, Target

_STARTED_S = 1_790_000_000
_ADDRESSES = slice(26, 34)
_LOOPBACK_SUM = 0x7F01
# The peak that wait4 gives would include that of the parent.
_INSPECT = (
    *(*PYTHON, "-c"),
    "import sys; from railemu.tools.cli.main import main; main(); "
    "print(open('/proc/self/status').read().partition('VmHWM:')[2].split()[0], file=sys.stderr)",
    *("inspect", "--json"),
)


def inspecting(quick: bool) -> Iterator[Result]:
    trains, packets = (2, 400) if quick else (20, 200_000)
    with TemporaryDirectory(prefix="railemu-") as name:
        folder = Path(name)
        missions = _missions(trains, folder / "run")
        short, long = (_write(folder / f"{size}.pcapng", missions, size) for size in (packets // 4, packets))
        short_kib = int(_run([*_INSPECT, short], b"")[2].split()[-1])
        cpu_s, messages, said = _run([*_INSPECT, long], b'"layer": "etcs"')
        long_kib = int(said.split()[-1])
        yield Result(
            "Peak memory of inspect --json for four times the packets",
            long_kib / short_kib,
            "times",
            Target("at most", 1.1),
            "{long_mib:.0f} MiB for {packets:,} packets against {short_mib:.0f} MiB",
            {"packets": packets, "long_mib": long_kib / 1024, "short_mib": short_kib / 1024},
        )
        if not (tshark := shutil.which("tshark")):
            print("railemu: tshark is not installed, so inspect is not timed against it", file=sys.stderr)
            return
        (folder / "railemu.lua").write_text(script(), encoding="utf-8")
        flags = ["-n", "-X", f"lua_script:{folder / 'railemu.lua'}", "-Y", "etcs", "-T", "fields"]
        theirs_s, rows, _ = _run([tshark, *flags, "-e", "etcs.nid_message", "-r", long], b"")
    if not rows or rows != messages:
        raise OperationError(f"inspect finds {messages:,} messages and tshark {rows:,}")
    yield Result(
        "Speed of inspect --json, against tshark printing one field",
        theirs_s / cpu_s,
        "times",
        Target("at least", 1),
        "{cpu_s:.1f} against {tshark_cpu_s:.1f} s of CPU for {messages:,} messages in {packets:,} packets",
        {"packets": packets, "messages": messages, "cpu_s": cpu_s, "tshark_cpu_s": theirs_s},
    )


def _missions(trains: int, folder: Path) -> list[Packet]:
    """Whole missions on LTE, side by side."""
    scenario = build_scenario(
        {
            "network": {"bearer": "lte"},
            "track": [{"count": trains, "length_m": 10_000}],
            "train": [{"engine": 1, "count": trains, "start_m": 500, "stop_m": 8000}],
        }
    )
    run_virtual(scenario, folder, keep_events=False)
    with open(folder / "capture.pcapng", "rb") as file:
        return [record for record in CaptureFile(file).records() if isinstance(record, Packet)]


def _write(path: Path, missions: Sequence[Packet], packets: int) -> Path:
    with open(path, "wb") as file:
        file.write(pcapng.section_block() + pcapng.interface_block())
        file.writelines(islice(_repeated(missions), packets))
    return path


def _repeated(missions: Sequence[Packet]) -> Iterator[bytes]:
    """Each time at another address, whose halves add up as before, so that the check sums hold."""
    period_s = (missions[-1].time_s or 0) + 60
    for turn in count():
        high = 0x0A00 + turn
        address = high.to_bytes(2) + (_LOOPBACK_SUM - high).to_bytes(2)
        for packet in missions:
            frame = bytearray(packet.data)
            frame[_ADDRESSES] = address * 2
            yield pcapng.packet_block(0, _STARTED_S + turn * period_s + (packet.time_s or 0), bytes(frame))


def _run(command: Sequence[str | Path], mark: bytes) -> tuple[float, int, str]:
    """Its CPU seconds, how many of its lines hold `mark`, and its standard error."""
    with (
        TemporaryFile("w+", errors="replace") as errors,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        try:
            lines = sum(mark in line for line in process.stdout or ())
        except BaseException:
            process.kill()
            raise
        _, status, usage = os.wait4(process.pid, 0)
        errors.seek(0)
        said = errors.read()
    if status:
        raise OperationError(f"{Path(command[0]).name} failed: {said.strip().rpartition(os.linesep)[2]}")
    return usage.ru_utime + usage.ru_stime, lines, said
