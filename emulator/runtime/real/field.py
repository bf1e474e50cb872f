"""True positions as datagrams, so that trains started apart feed train detection and radio coverage."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace

from pydantic import ConfigDict, TypeAdapter

from ....codecs.errors import InputError
from ....codecs.limits import limit
from ...host import Address, Fix, Host
from ...host.events.run import FixRejected
from ..base import Runtime
from ..urls import LOOPBACK, format_url, is_multicast, parse_url

FIELD_FORMAT = 1
MAX_MOVERS = limit(
    "field.movers",
    100_000,
    "movers",
    "Those whose position datagrams are followed",
    "Newcomers are dropped",
    "Anyone can send one",
)
MAX_FIX_BYTES = limit(
    "field.datagram", 512, "bytes", "A position datagram", "Dropped", "It holds a few numbers"
)


def send_fixes(runtime: Runtime, host: Host, urls: Sequence[str]) -> None:
    for url in urls:
        _send_to(runtime, host, url)


def receive_fixes(runtime: Runtime, urls: Sequence[str]) -> list[str]:
    """Give back the addresses listened on."""
    host = runtime.host("field")
    fixes = TypeAdapter(tuple[Fix], config=ConfigDict(allow_inf_nan=False))
    movers: set[str] = set()

    def received(data: bytes, source: Address) -> None:
        try:
            fields = json.loads(data[:MAX_FIX_BYTES])
            if not isinstance(fields, dict) or fields.pop("format", None) != FIELD_FORMAT:
                raise ValueError
            (fix,) = fixes.validate_python([{**fields, "t": 0}])
            length_m = fix.rear_m - fix.front_m if fix.falling else fix.front_m - fix.rear_m
            if (length_m < 0 and fix.rear_track is None) or (
                len(movers) >= MAX_MOVERS and fix.mover not in movers
            ):
                raise ValueError
        except (ValueError, RecursionError):
            host.complain(
                FixRejected(text=f"{format_url('udp', source)} sent something that is no position.")
            )
            return
        (movers.add if fix.present else movers.discard)(fix.mover)
        # The sender's clock began at another moment.
        runtime.spread(replace(fix, t=host.now()))

    return [host.bind(url, received).url for url in urls]


def _send_to(runtime: Runtime, host: Host, url: str) -> None:
    place = parse_url(url)
    address = host.resolve(url)
    if place.scheme != "udp" or address is None:
        raise InputError(f"--field {url}: write udp://HOST:PORT")
    stays_here = address[0].startswith("127.") or is_multicast(address[0])
    source = place.source or (LOOPBACK if stays_here else "::" if ":" in address[0] else "0.0.0.0")
    options = f"?source={source}" if is_multicast(address[0]) else ""
    port = host.bind(format_url("udp", (source, 0)) + options, lambda data, source: None)
    runtime.on_fix.append(
        lambda fix: port.send_to(json.dumps({"format": FIELD_FORMAT, **asdict(fix)}).encode(), address)
    )
