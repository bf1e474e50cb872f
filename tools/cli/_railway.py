"""What `railemu rbc` and `railemu train` share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...codecs.errors import InputError

if TYPE_CHECKING:
    from ...emulator.euroradio.keys import KeyStore
    from ...emulator.scenario.model import Scenario
    from ...emulator.scenario.railway import Rbc

RBC_URL = "tcp://127.0.0.1:7911"
CIRCUIT_URL = "udp://127.0.0.1:7911"

# A train that is answered four times a minute then needs no keep-alive.
_LONE_RBC = {"keep_alive_s": 20, "national": {"t_nvcontact_s": 60, "m_nvcontact": "service-brake"}}

ScenarioName = Annotated[
    str | None,
    typer.Argument(metavar="[SCENARIO]", help="A file or a built-in name. Default: the demo's line."),
]
Keys = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="A key file. Default: the laboratory key, which serves only on loopback."
    ),
]
CopyKeys = Annotated[
    bool, typer.Option("--copy-keys", help="Put the keys of --keys into the folder of --out, too.")
]


def railway(source: str | None, overrides: list[str] | None, **tables: Any) -> "Scenario":
    """The scenario named, or else the demo's line with one RBC and these tables."""
    from ...codecs.textfile import read_toml
    from ...emulator.scenario.loader import build_scenario, built_in_scenarios, load_scenario

    if source is not None:
        return load_scenario(source, overrides or ())
    demo = read_toml(built_in_scenarios()["demo"])
    line = {"name": "demo-line", "track": demo["track"], "rbc": [_LONE_RBC]}
    return build_scenario(line | tables, overrides or (), "the demo line")


def key_store(path: Path | None, copy: bool = False) -> "KeyStore":
    """The keys of a command that talks to real peers."""
    from ...emulator.euroradio.keys import SEEDED_WARNING, KeyStore

    store = KeyStore.load(path) if path else KeyStore.laboratory()
    store.may_be_copied |= copy
    if store.is_seeded:
        print(f"railemu: warning: {path}: {SEEDED_WARNING}", file=sys.stderr)
    return store


def rbc_named(scenario: "Scenario", identity: int | str | None, flag: str) -> "Rbc":
    if not scenario.rbcs:
        raise InputError(f"the scenario {scenario.name} has no RBC; add an [[rbc]] table")
    for rbc in scenario.rbcs:
        if identity is None or str(identity) == str(rbc.id):
            return rbc
    known = ", ".join(str(rbc.id) for rbc in scenario.rbcs)
    raise InputError(f"{flag} {identity}: the scenario {scenario.name} has no such RBC; use {known}")


def split_identity(text: str) -> tuple[str | None, str]:
    """`ID=URL` or a bare URL."""
    identity, equals, url = text.partition("=")
    return (identity.strip(), url) if equals and "://" not in identity else (None, text)


def refuse_laboratory_key(keys: "KeyStore", urls: list[str]) -> None:
    from ...emulator.euroradio.keys import is_loopback
    from ...emulator.runtime.urls import parse_url

    for url in urls:
        if not is_loopback(parse_url(url).host) and keys.is_laboratory:
            raise InputError(
                f"the laboratory key is public and serves only on loopback, not on {url}; give --keys"
            )
