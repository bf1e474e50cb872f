"""What an RBC knows of its trains, as JSON for the console."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

from ...codecs.etcs import Level, Mode
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ...codecs.limits import limit
from ..etcs.values import level_name
from .known_train import KnownTrain

MAX_TRAINS_SHOWN = limit(
    "console.known_trains",
    1000,
    "trains",
    "What the console shows of one RBC",
    "The others are counted",
    "The RBC describes each four times a second",
)
_MODES = {mode.value: mode.name for mode in Mode}
_LEVELS = {level.value: level_name(level) for level in Level}


def overview(trains: Mapping[int, KnownTrain]) -> dict[str, Any]:
    shown = [_described(train) for train in islice(trains.values(), MAX_TRAINS_SHOWN)]
    return {"known": len(trains), "trains": shown}


def _described(train: KnownTrain) -> dict[str, Any]:
    status, session, position = train.status, train.session, train.position
    known: dict[str, Any] = {
        "engine": train.engine,
        "radio": "off" if session is None else "connected" if session.link else "lost",
        "supervised": train.is_ours,
        "length_m": train.data.length_m,
    }
    if status.is_fresh:
        known |= {"mode": _MODES.get(status.mode), "level": _LEVELS.get(status.level)}
        known |= {"speed_kmh": status.speed_kmh, "reported_s": round(status.at_s, 1)}
    if position is None:
        return known | {"unplaced": train.unplaced}
    path, course = position.path, position.path.course
    track, front_m = course.place(position.front_m)
    known |= {"track": track, "front_m": round(front_m, 1), "direction": course.heading.word}
    known |= {"course": course.spans, "lrbg": "{}/{}".format(*divmod(position.lrbg.id, GROUPS_PER_COUNTRY))}
    if (danger_m := train.authority.limit_m) is not None:
        track, end_m = course.place(danger_m - path.overlap_m)
        known |= {"eoa_track": track, "eoa_m": round(end_m, 1)}
    return known
