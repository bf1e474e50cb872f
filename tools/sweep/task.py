"""One run of a sweep, the same wherever it is carried out."""

import json
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from ...codecs.errors import RailemuError
from ...emulator.runtime.recording.jsonlines import to_json
from ...emulator.runtime.runs import run_virtual
from .grid import Point

VERSION = version("railemu")

Outcome = dict[str, Any]
"""Holds `summary` or `error`."""


@dataclass(frozen=True)
class Task:
    point: Point
    seed: int
    version: str = VERSION


def perform(task: Task) -> Outcome:
    if task.version != VERSION:
        return {"error": f"the worker has railemu {VERSION}, not {task.version}; install the same on all"}
    try:
        run = run_virtual(task.point.scenario.model_copy(update={"seed": task.seed}), keep_events=False)
    except RailemuError as error:
        return {"error": str(error)}
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}
    summary = json.loads(to_json(run.summary))
    # A missed expectation is a result. A run in which a node broke has no figures to trust.
    return {"error": "; ".join(summary["failures"])} if summary["failures"] else {"summary": summary}
