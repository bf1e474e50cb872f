"""What the commands of distributed power share."""

from typing import Annotated, Any, TypeVar

import typer
from pydantic import BaseModel

from ...codecs.errors import InputError
from ...emulator.runtime.urls import Endpoint, parse_url
from ...emulator.scenario.validation import validate

Model = TypeVar("Model", bound=BaseModel)

# 17224 is TRDP's port for process data, and 17225 its port for message data.
RCDPS_BUS = "udp://127.0.0.1:17224"
CCUO_BUS = "udp://127.0.0.1:17226"
REPEATER = "udp://127.0.0.1:17230"

Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a cycle or time limit, named as in a scenario's consist table.",
    ),
]


def udp(flag: str, url: str, *, target: bool = False) -> Endpoint:
    if not url.startswith("udp://"):
        raise InputError(f"{flag} takes a UDP address, not {url!r}; write udp://HOST:PORT")
    place = parse_url(url)
    if target and not place.port:
        raise InputError(f"{flag} is an address to send to, so its port cannot be 0")
    return place


def settings_from(model: type[Model], pairs: list[str] | None, **flags: Any) -> Model:
    """The values of `--set`, and of the flags that were given."""
    values = {key: value for key, value in flags.items() if value is not None}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--set {pair!r} has no value; write KEY=VALUE")
        values[key.strip()] = value.strip()
    return validate(model, values, "settings")
