"""Starting the process of a group of nodes, and seeing to its end."""

import os
import signal
import socket
import sys
from dataclasses import dataclass
from time import monotonic, sleep

from ....codecs.errors import OperationError
from ...host.node import NodePlan
from ...scenario.model import Scenario
from .child import run_child


@dataclass
class Process:
    name: str
    plans: list[NodePlan]
    pid: int
    line: socket.socket
    ending: str | None = None

    def reap(self, patience_s: float = 1.0) -> str:
        """Wait for its end, bringing that about if need be, and say how it came."""
        deadline = monotonic() + patience_s
        while self.ending is None:
            if monotonic() >= deadline:
                os.kill(self.pid, signal.SIGKILL)
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            if pid:
                code = os.waitstatus_to_exitcode(status)
                self.ending = f"ended with status {code}" if code >= 0 else f"was ended by signal {-code}"
            else:
                sleep(0.002)
        return self.ending


def fork(
    name: str, plans: list[NodePlan], scenario: Scenario, tapping: bool, elder: list[Process]
) -> Process:
    """Forking spares each child the imports, and plans need not be pickled."""
    sys.stdout.flush()
    try:
        ours, theirs = socket.socketpair()
        pid = os.fork()
    except OSError as error:
        raise OperationError(f"cannot start the process {name}: {error.strerror}; try --virtual") from None
    if pid == 0:
        # A child sees the parent's death only if no other holds the parent's end of its pipe.
        for line in ours, *(process.line for process in elder):
            line.close()
        run_child(name, plans, theirs, scenario.seed, scenario.speed, tapping)
    theirs.close()
    return Process(name, plans, pid, ours)
