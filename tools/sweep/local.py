"""Runs on this machine's cores. Unlike in a process pool, a worker that dies costs only its own run."""

import multiprocessing
import os
import signal
from collections.abc import Generator, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from .task import Outcome, Task, perform


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        # Ctrl-C reaches the whole process group. The worker inherits this, and leaves it to us.
        before = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self.process.start()
        finally:
            signal.signal(signal.SIGINT, before)
        theirs.close()

    def give(self, task: Task) -> None:
        self.task = task
        # If it is dead, that shows when its answer is read.
        with suppress(OSError):
            self.pipe.send(task)

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    with suppress(EOFError, OSError):
        while True:
            pipe.send(perform(pipe.recv()))


def run_locally(tasks: Iterable[Task], jobs: int) -> Generator[tuple[Task, Outcome], None, None]:
    waiting = iter(tasks)
    busy: list[_Worker] = []
    idle: list[_Worker] = []
    try:
        while True:
            while len(busy) < jobs and (task := next(waiting, None)):
                busy.append(idle.pop() if idle else _Worker())
                busy[-1].give(task)
            if not busy:
                return
            ready = wait([worker.pipe for worker in busy])
            for worker in [worker for worker in busy if worker.pipe in ready]:
                try:
                    outcome = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    worker.end()
                    outcome = {"error": f"its process died with status {worker.process.exitcode}"}
                busy.remove(worker)
                yield worker.task, outcome
    finally:
        for worker in busy + idle:
            worker.end()
