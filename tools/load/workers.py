"""Generators in processes of their own, on real sockets and one schedule."""

import asyncio
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from math import ceil
from multiprocessing.connection import Connection, wait
from time import monotonic

from ...codecs.errors import InputError, OperationError
from ...codecs.limits import limit
from ...emulator.euroradio.keys import KeyStore
from ...emulator.host.event import EventJson
from ...emulator.host.events.run import NodeError
from ...emulator.runtime.real.pace import tune_garbage_collector
from ...emulator.runtime.real.runtime import RealRuntime, new_loop
from ...emulator.runtime.real.sockets import raise_descriptor_limit
from .generator import Generator
from .plan import Plan
from .result import Result

SESSIONS_A_WORKER = 15_000
MAX_WORKERS = limit("load.workers", 256, "processes", "One load", "Refused", "Each takes memory")
_SPARE_DESCRIPTORS = 64
_START_LEAD_S = 0.2
_LOOK_EVERY_S = 0.1


def run_load(
    plan: Plan,
    keys: KeyStore,
    *,
    workers: int | None = None,
    ready: Callable[[Result], object] = lambda result: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Result:
    """`ready` is called once every session has been tried, and the requests begin when it returns.

    The workers are spawned, so a script that calls this needs `if __name__ == "__main__":`.
    """
    count = _worker_count(plan, workers)
    context = multiprocessing.get_context("spawn")
    pipes, processes = [], []
    try:
        for indices in plan.shares(count):
            ours, theirs = context.Pipe()
            arguments = plan, keys, indices, theirs
            process = context.Process(target=_work, args=arguments, daemon=True)
            process.start()
            theirs.close()
            pipes.append(ours)
            processes.append(process)
        ready(_gather(pipes, should_stop))
        _tell(pipes, monotonic() + _START_LEAD_S)
        return _gather(pipes, should_stop)
    finally:
        for process in processes:
            process.kill()
            process.join()
        for pipe in pipes:
            pipe.close()


def _worker_count(plan: Plan, wanted: int | None) -> int:
    raise_descriptor_limit()
    room = SESSIONS_A_WORKER if sys.platform == "win32" else os.sysconf("SC_OPEN_MAX") - _SPARE_DESCRIPTORS
    least = ceil(plan.sessions / max(room, 1))
    count = max(least, ceil(plan.sessions / SESSIONS_A_WORKER)) if wanted is None else wanted
    if not least <= count <= MAX_WORKERS:
        raise InputError(
            f"a process here has descriptors for {room:,} sessions, so {plan.sessions:,} need --workers "
            f"from {least} to {MAX_WORKERS}, or a higher ulimit -n"
        )
    return min(count, plan.sessions)


def _tell(pipes: Sequence[Connection], start: float | None) -> None:
    """None asks them to stop."""
    for pipe in pipes:
        with suppress(OSError):
            pipe.send(start)


def _gather(pipes: Sequence[Connection], should_stop: Callable[[], bool]) -> Result:
    total = Result()
    for result in _reports(pipes, should_stop):
        total.absorb(result)
    return total


def _reports(pipes: Sequence[Connection], should_stop: Callable[[], bool]) -> Iterator[Result]:
    awaited, told = list(pipes), False
    while awaited:
        if not told and (told := should_stop()):
            _tell(pipes, None)
        arrived = wait(awaited, _LOOK_EVERY_S)
        for pipe in [pipe for pipe in awaited if pipe in arrived]:
            awaited.remove(pipe)
            try:
                yield pipe.recv()
            except (EOFError, OSError):
                raise OperationError("a load worker has died; is the machine out of memory?") from None


def _work(plan: Plan, keys: KeyStore, indices: list[int], pipe: Connection) -> None:
    # Ctrl-C reaches the whole process group; the parent passes it on as an orderly stop.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    with asyncio.Runner(loop_factory=new_loop) as runner, suppress(OSError):
        runner.run(_generate(plan, keys, indices, pipe))


async def _generate(plan: Plan, keys: KeyStore, indices: list[int], pipe: Connection) -> None:
    """Report twice: when the sessions are up, and at the end."""
    loop = asyncio.get_running_loop()
    runtime, is_ready, is_done = RealRuntime(loop), asyncio.Event(), asyncio.Event()
    runtime.start_clock()

    def finish() -> None:
        is_ready.set()
        is_done.set()

    def obey() -> None:
        try:
            start = pipe.recv()
        except (EOFError, OSError):
            loop.remove_reader(pipe.fileno())
            start = None
        if start is None:
            generator.stop()
        else:
            generator.begin(start - runtime.epoch)

    generator = Generator(runtime.host("load"), plan, keys, indices, is_ready.set, finish)
    runtime.on_event.append(partial(_note_error, generator.result))
    loop.add_reader(pipe.fileno(), obey)
    try:
        await is_ready.wait()
        # A full collection over all the sessions would show as the RBC's delay.
        tune_garbage_collector()
        pipe.send(generator.result)
        await is_done.wait()
        pipe.send(generator.result)
    finally:
        loop.remove_reader(pipe.fileno())
        runtime.close()


def _note_error(result: Result, event: EventJson) -> None:
    if event["event"] == NodeError.event:
        result.failures[event["text"]] += 1
