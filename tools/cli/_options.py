"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Record the capture, events and summary in this new folder."),
]
Speed = Annotated[float, typer.Option(metavar="N", help="Run the clock N times faster than life.")]
Mqtt = Annotated[
    str | None,
    typer.Option(metavar="URL", help="Publish events and state to this broker, and take commands from it."),
]
Web = Annotated[
    str | None,
    typer.Option(
        metavar="[HOST:]PORT",
        help="Serve the console: a live page that takes commands. Port 0 takes a free one.",
    ),
]
Field = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL", help="The UDP address at which trains tell the trackside where they really are."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone, one object a line.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a value of the scenario, by its dotted path."),
]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Print every event, not only the story.")]
BrokerUrl = Annotated[
    str,
    typer.Option(
        "--mqtt",
        "--web",
        metavar="URL",
        help="The address that --web printed, or a broker as mqtt://HOST:PORT/PREFIX or mqtts://.",
    ),
]

LOCAL_BROKER = "mqtt://127.0.0.1:1883"
