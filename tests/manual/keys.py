"""The keys of a file's tables, from their declarations and the docstrings under them."""

import ast
import inspect
import json
from enum import Enum
from functools import cache
from itertools import pairwise
from textwrap import dedent
from typing import Annotated, Literal, get_args, get_origin

from pydantic import BaseModel


def cell(text):
    return " ".join((text or "").split()).replace("|", "\\|")


@cache
def meanings(table):
    """By field, with those that it inherits."""
    found = {}
    for owner in (base for base in reversed(table.__mro__) if base.__module__.startswith("railemu.")):
        (definition,) = ast.parse(dedent(inspect.getsource(owner))).body
        for field, after in pairwise(definition.body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                found[field.target.id] = after.value.value
    return found


def inner_tables(annotation):
    if inspect.isclass(annotation) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for inner in get_args(annotation) for table in inner_tables(inner)]


def _is_list(annotation):
    return get_origin(annotation) in (tuple, list) or any(map(_is_list, get_args(annotation)))


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if inspect.isclass(annotation) and not get_args(annotation) and issubclass(annotation, Enum):
        return [member.value for member in annotation]
    inner = get_args(annotation)[:1] if get_origin(annotation) is Annotated else get_args(annotation)
    return [choice for each in inner for choice in _choices(each)]


def _values(field):
    if choices := _choices(field.annotation):
        return ", ".join(f"`{choice}`" for choice in dict.fromkeys(choices))
    bounds = {name: getattr(rule, name) for rule in field.metadata for name in _BOUNDS if hasattr(rule, name)}
    return ", ".join(f"{sign} {bounds[name]:,.10g}" for name, sign in _BOUNDS.items() if name in bounds)


_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def _default(field):
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if default in (None, (), "", {}) or inner_tables(field.annotation):
        return ""
    return f"`{json.dumps(default, default=str)}`"


def meaning(table, name):
    return cell(meanings(table).get(name) or table.model_fields[name].description)


def rows(table, left_out=()):
    yield from ("| Key | Default | Values | Meaning |", "|---|---|---|---|")
    for name, field in table.model_fields.items():
        if name not in left_out:
            cells = f"`{field.alias or name}`", _default(field), _values(field), meaning(table, name)
            yield f"| {' | '.join(cells)} |"


def tables(table, path="", title="The top of the file", seen=None):
    """Each table under its TOML header. One that has been described is only pointed at."""
    seen = {} if seen is None else seen
    yield from ("", f"### {title}", "")
    if table in seen:
        yield f"The keys of {seen[table]}."
        return
    seen[table] = title
    if path and table.__doc__:
        yield from (cell(table.__doc__), "")
    yield from rows(table)
    for name, field in table.model_fields.items():
        key = f"{path}{field.alias or name}"
        for inner in inner_tables(field.annotation)[:1]:
            yield from tables(
                inner, f"{key}.", f"`[[{key}]]`" if _is_list(field.annotation) else f"`[{key}]`", seen
            )
