"""Dotted paths into nested tables and lists, as `--set` and expectations write them."""

import re
from collections.abc import Sequence
from typing import Any

IDENTITY_KEYS = ("name", "engine", "id", "train_number", "node")


def split_path(path: str) -> list[str]:
    """`train[0].start_m` gives `train`, `[0]` and `start_m`."""
    return re.findall(r"\[[^\]]*\]|[^.\[]+", path.strip())


def select(items: Sequence[Any], step: str) -> list[int]:
    """The places in a list that a step names: all for `*`, else by identity, else by position from 0."""
    word = step.strip("[]")
    if word == "*":
        return list(range(len(items)))
    by_position = [int(word)] if re.fullmatch("[0-9]{1,9}", word) and int(word) < len(items) else []
    if step.startswith("[") and by_position:
        return by_position
    return [place for place, item in enumerate(items) if word in identities(item)] or by_position


def identities(item: Any) -> list[str]:
    return [str(item[key]) for key in IDENTITY_KEYS if key in item] if isinstance(item, dict) else []
