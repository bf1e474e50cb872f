"""The flags of the commands that take `tls://`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ...codecs.errors import InputError

FRMCS_URL = "tls://127.0.0.1:7913"

Certs = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="For tls://, a folder from `railemu certs`. Default: public ones, which serve only on loopback.",
    ),
]
KeyLog = Annotated[
    Path | None,
    typer.Option(
        "--key-log",
        "--keylog",
        metavar="FILE",
        help="Append TLS's secrets here, for Wireshark and `inspect`. Only its owner can read it.",
    ),
]


def check_tls_flags(urls: Sequence[str], certs: Path | None, key_log: Path | None) -> None:
    """A user who gives them must not be left to believe that a plain connection is secured."""
    from ...emulator.runtime.urls import parse_url

    if (certs or key_log) and all(parse_url(url).scheme != "tls" for url in urls):
        raise InputError(f"--{'certs' if certs else 'key-log'} is for TLS; give a tls:// address")


def secured(
    url: str,
    certs: Path | None,
    key_log: Path | None,
    node: str,
    *,
    listens: bool = False,
    certificate: str | None = None,
) -> str:
    """A `tls://` URL with the flags among its options, and its files checked. Any other is left alone."""
    from ...emulator.runtime.urls import parse_url, with_options

    if parse_url(url).scheme != "tls":
        return url
    from ...emulator.runtime.tls.credentials import context_for

    url = with_options(url, certs=certs, keylog=key_log, certificate=certificate)
    context_for(parse_url(url), node, listens)
    return url
