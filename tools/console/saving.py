"""Commands that were given by hand, as `[[event]]` tables that give them again."""

import json
from collections.abc import Mapping
from typing import Any


def event_table(t: float, command: Mapping[str, Any]) -> str:
    keys = {"at_s": round(t, 3), "do": command["do"], **command}
    lines = (f"{key} = {_toml(value)}\n" for key, value in keys.items() if value is not None)
    return f"[[event]]\n{''.join(lines)}"


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_toml(k)} = {_toml(v)}' for k, v in value.items() if v is not None)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    # JSON's scalars are TOML's, except that TOML also escapes DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
