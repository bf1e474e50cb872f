"""Where a console listens, and who may use it."""

import hmac
import os
import re
import secrets
import socket
from dataclasses import dataclass, field
from ipaddress import ip_address
from urllib.parse import parse_qs, urlsplit

from ...codecs.errors import InputError, OperationError
from ...emulator.runtime.urls import format_url

TOKEN_VARIABLE = "RAILEMU_WEB_TOKEN"

_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,200}")
_LOOPBACK = "127.0.0.1"
_LISTEN_FORM = "write PORT or HOST:PORT, such as 8080; port 0 takes a free one"
_URL_FORM = "give the whole address that --web printed, as http://HOST:PORT/?token=..."


@dataclass(frozen=True)
class ConsoleAddress:
    host: str
    port: int
    token: str = field(repr=False)
    is_open: bool = False
    """It listens on more than loopback."""

    def __str__(self) -> str:
        """Without the token, so that an error may quote it."""
        return format_url("http", (self.host, self.port))

    @property
    def url(self) -> str:
        return f"{self}/?token={self.token}"

    def has_token(self, given: str) -> bool:
        return hmac.compare_digest(given.encode(errors="replace"), self.token.encode())

    def has_host(self, header: str) -> bool:
        """A stranger's name may be made to resolve to this machine. Any port will do, for a tunnel's sake."""
        try:
            name = urlsplit(f"//{header}").hostname
        except ValueError:
            return False
        if name is None or "@" in header:
            return False
        if not self.is_open:
            return _is_loopback(name) or name == self.host
        return _is_numeric(name) or name in ("localhost", self.host, socket.gethostname().lower())


def is_console_url(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def parse_console(url: str) -> ConsoleAddress:
    """Errors never quote the URL, which holds the token."""
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise InputError(f"the console's address is not usable; {_URL_FORM}") from None
    if parts.scheme != "http" or not parts.hostname or re.search(r"[\0- ]", parts.hostname):
        raise InputError(f"the console's address is not usable; {_URL_FORM}")
    token = parse_qs(parts.query).get("token", [os.environ.get(TOKEN_VARIABLE, "")])[0]
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(f"the console's address lacks its token; {_URL_FORM}, or set {TOKEN_VARIABLE}")
    return ConsoleAddress(parts.hostname, port or 80, token)


def listen(place: str) -> tuple[socket.socket, ConsoleAddress]:
    """`place` is the value of --web."""
    found = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]:|([\w.-]{1,253}):|:)?([0-9]{1,5})", place, re.ASCII)
    if not found or int(found[3]) > 65_535:
        raise InputError(f"--web {place[:80]} is not usable; {_LISTEN_FORM}")
    host, port = (found[1] or found[2] or _LOOPBACK).lower(), int(found[3])
    token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(18)
    if not _TOKEN.fullmatch(token):
        raise InputError(f"{TOKEN_VARIABLE} must be 16 to 200 letters, digits, - or _; change or unset it")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        cause = re.sub(r"^\[[^\]]*\] | \(while .*", "", str(error)).lower()
        raise OperationError(f"--web cannot listen on {host}, port {port}: {cause}; give another") from None
    bound, port = listener.getsockname()[:2]
    # A browser will not call 0.0.0.0.
    name = {"0.0.0.0": _LOOPBACK, "::": "::1"}.get(bound, host)
    return listener, ConsoleAddress(name, port, token, not _is_loopback(bound))


def _is_numeric(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True


def _is_loopback(name: str) -> bool:
    return name == "localhost" or (_is_numeric(name) and ip_address(name).is_loopback)
