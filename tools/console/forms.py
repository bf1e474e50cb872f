"""The commands as the page needs them for its forms. A new command or key needs nothing here."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from ...emulator.host.node import NodePlan
from ...emulator.scenario.events import KillNode, RestartNode, command_types


def describe_commands(plans: Sequence[NodePlan]) -> dict[str, Any]:
    """Those that these nodes take, by name."""
    forms, takers = {}, {(plan.role, plan.takes) for plan in plans}
    for name, kind in command_types().items():
        role = "node" if issubclass(kind, KillNode | RestartNode) else kind.role
        if role == "node" or any(role == its and issubclass(kind, takes) for its, takes in takers):
            fields = kind.model_fields.items()
            forms[name] = {
                "role": role,
                "purpose": (kind.__doc__ or "").strip().partition("\n")[0].replace("`", ""),
                "keys": [_key(field.alias or key, field) for key, field in fields if key != "do"],
            }
    return forms


def _key(name: str, field: FieldInfo) -> dict[str, Any]:
    parts = list(_parts(field.annotation))
    choices = [choice for part in parts if get_origin(part) is Literal for choice in get_args(part)]
    kind = "flag" if bool in parts else "number" if int in parts or float in parts else "text"
    return {
        "name": name,
        "kind": "choice" if choices else kind,
        "choices": choices,
        "required": field.is_required(),
        "default": None if field.is_required() else field.get_default(call_default_factory=True),
        "hint": field.description,
    }


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)
