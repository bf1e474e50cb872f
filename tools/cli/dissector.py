"""`railemu dissector`."""

from typing import Annotated

import typer


def command(
    install: Annotated[
        bool, typer.Option("--install", help="Put it in your Wireshark plug-in folder instead.")
    ] = False,
) -> None:
    """Print a Lua dissector for Wireshark and tshark."""
    from ..dissector import script

    if install:
        print(f"Installed {script.install()}. Restart Wireshark, or choose Analyze > Reload Lua Plugins.")
    else:
        print(script.script(), end="")
