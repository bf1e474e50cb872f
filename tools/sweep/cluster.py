"""Runs on a Dask cluster. Its workers need railemu, but none of the user's files."""

import logging
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from ...codecs.errors import InputError, OperationError
from .task import Outcome, Task, perform

CONNECT_TIMEOUT_S = 10
QUEUED_RUNS = 2000


def run_on_cluster(
    tasks: Iterable[Task], scheduler: str, say: Callable[[str], None]
) -> Generator[tuple[Task, Outcome], None, None]:
    distributed = _import_dask()
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {scheduler}: {error}; write tcp://HOST:PORT") from None
    except (OSError, RuntimeError, TypeError):
        raise OperationError(
            f"no Dask scheduler answers at {scheduler}; start one, or check the address"
        ) from None
    lost = OperationError(f"lost the Dask scheduler at {scheduler}; the same command goes on from here")
    waiting = iter(tasks)
    given: dict[Any, Task] = {}
    ending = distributed.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for task in islice(waiting, count):
            if client.status != "running":
                raise lost
            future = client.submit(perform, task, pure=False)
            given[future] = task
            ending.add(future)

    try:
        if not client.nthreads():
            say(f"The scheduler has no workers yet; start some with: dask worker {scheduler}")
        submit(QUEUED_RUNS)
        for future in ending:
            try:
                outcome = future.result()
            except (CancelledError, OSError):
                raise lost from None
            except Exception as error:
                # The run killed one worker after another, or a worker lacks railemu.
                outcome = {"error": f"{type(error).__name__}: {error}"}
            yield given.pop(future), outcome
            submit(1)
    finally:
        client.close()


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install railemu with its extra: railemu[cluster]") from None
    # Dask logs a traceback for a lost connection; we say it in a line.
    for logger in ("distributed", "distributed.client"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    return distributed
