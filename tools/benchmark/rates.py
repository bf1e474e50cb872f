"""Message rates of two servers under the same client, taken in turns."""

import socket
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median

from .children import Child
from .result import Result, Target

REPLY_PATIENCE_S = 10


def client_socket(kind: socket.SocketKind) -> socket.socket:
    """Blocking, with the kernel's timeout: Python's costs a second system call for each message."""
    made = socket.socket(socket.AF_INET, kind)
    made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", REPLY_PATIENCE_S, 0))
    return made


@dataclass
class Rate:
    """Counted by the server's CPU time, so that a client that cannot keep up does not hide a fast server."""

    server: Child
    per_cpu_s: list[float] = field(default_factory=list)
    per_real_s: list[float] = field(default_factory=list)

    def take(self, messages: int, exchange: Callable[[], object]) -> None:
        cpu_s, real_s = self.server.cpu_s(), time.perf_counter()
        exchange()
        self.per_real_s.append(messages / (time.perf_counter() - real_s))
        self.per_cpu_s.append(messages / (self.server.cpu_s() - cpu_s))


def compare(measure: str, ours: Rate, bare: Rate, target: Target) -> Result:
    figures = {
        "per_cpu_s": median(ours.per_cpu_s),
        "bare_per_cpu_s": median(bare.per_cpu_s),
        "per_real_s": median(ours.per_real_s),
        "bare_per_real_s": median(bare.per_real_s),
    }
    basis = (
        "{per_cpu_s:,.0f} against {bare_per_cpu_s:,.0f} a CPU second; "
        "{per_real_s:,.0f} against {bare_per_real_s:,.0f} a real second"
    )
    return Result(measure, figures["per_cpu_s"] / figures["bare_per_cpu_s"], "times", target, basis, figures)
