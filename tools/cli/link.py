"""`railemu link`"""

import json as json_text
from functools import partial
from typing import Annotated, Any, NoReturn

import typer

from ...codecs.errors import InputError
from ._options import Json, Mqtt, Out, Speed, Verbose, Web


def command(
    listen: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Where the calling program connects: tcp://, tls:// or udp://."),
    ] = None,
    to: Annotated[str | None, typer.Option(metavar="URL", help="Where the other program listens.")] = None,
    profile: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Built in, a profile file, a bench's folder or a CSV of delays."),
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a figure of the profile.")
    ] = None,
    netem: Annotated[
        bool, typer.Option("--netem", help="Let the kernel shape it, between two namespaces. Needs root.")
    ] = False,
    show: Annotated[
        bool, typer.Option("--show", help="Print the profile to copy; without one, list the built-in ones.")
    ] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the losses and the jitter.")] = 1,
    out: Out = None,
    speed: Speed = 1.0,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Put a radio link's rate, delay and errors between any two TCP or UDP programs."""
    from ...emulator.host.node import NodePlan
    from ...emulator.results.radio import RadioTally
    from ...emulator.scenario.network import Fault, Restore
    from ...emulator.scenario.profile import built_in_profiles, load_profile
    from ...hil.shaping.link import KernelLink, Route, UserSpaceLink
    from ...hil.shaping.netem import netem_pair
    from ._around import on_signals
    from ._service import serve

    overrides = dict(map(_setting, settings or ()))
    if show:
        _show(profile, overrides, json)
        return
    if profile is None:
        raise InputError(f"give --profile: a file, or one of {', '.join(built_in_profiles())}")
    figures = load_profile(profile, overrides)
    if not (listen and to) and (listen or to or not netem):
        raise InputError("give both --listen URL and --to URL")
    route = Route.parse(listen, to) if listen and to else None
    run = partial(serve, out=out, speed=speed, mqtt=mqtt, web=web, json=json, verbose=verbose)
    if route and not netem:
        build = partial(UserSpaceLink, route=route, profile=figures, seed=seed)
        summary = run(
            [NodePlan("link", "network", "link", build, takes=(Fault, Restore))], tallies=[RadioTally()]
        )
        if summary["links"] and not json:
            print(_account(summary["links"][0]))
        return
    if speed != 1:
        raise InputError("the kernel's clock cannot be sped up; leave out --speed or --netem")
    with on_signals(_leave), netem_pair(figures) as pair:
        run([NodePlan("link", "network", "link", partial(KernelLink, route=route, pair=pair), takes=())])


def _leave() -> NoReturn:
    raise typer.Exit


def _setting(text: str) -> tuple[str, Any]:
    from ...emulator.scenario.loader import parse_value

    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write KEY=VALUE, such as loss=0.01")
    return key.strip(), parse_value(value.strip())


def _show(name: str | None, overrides: dict[str, Any], json: bool) -> None:
    from ...codecs.textfile import read_text
    from ...emulator.scenario.measurements import is_measurement
    from ...emulator.scenario.profile import built_in_profiles, find_profile, load_profile

    if overrides and not name:
        raise InputError("--set changes one profile; name it with --profile")
    for each in [name] if name else built_in_profiles():
        profile, path = load_profile(each, overrides), find_profile(each)
        if json:
            print(json_text.dumps({"name": each, **profile.model_dump()}))
        elif not name:
            print(f"{each:<12} {profile.description}")
        else:
            print(profile.as_toml() if overrides or is_measurement(path) else read_text(path).rstrip())


def _account(link: dict[str, Any]) -> str:
    counts = f"{link['messages']} delivered, {link['lost']} lost, {link['corrupted']} corrupted"
    delay = link["delay_ms"]
    if not link["messages"]:
        return counts
    return f"{counts}; delay p50 {delay['p50']:g} ms, p99 {delay['p99']:g} ms, max {delay['max']:g} ms"
