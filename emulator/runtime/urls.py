"""`tcp://HOST:PORT`, `tls://HOST:PORT` and `udp://HOST:PORT`, with options after `?`."""

import ipaddress
import re
from dataclasses import dataclass, field, fields
from functools import lru_cache
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from ...codecs.errors import InputError
from ...codecs.etcs_dns import TcpValues
from ...codecs.euroradio.ale import FRMCS_PORT
from ..host import Address
from ..host import format_url as format_url

LOOPBACK = "127.0.0.1"
ALE_PORT = 7911


@dataclass(frozen=True, slots=True)
class TlsOptions:
    """The options of a `tls://` URL. With no file named, the built-in certificates serve, on loopback."""

    certs: str | None = None
    """A folder as `railemu certs` writes it."""
    cafile: str | None = None
    """The certificates that are trusted, in PEM."""
    certfile: str | None = None
    """Our own certificate, followed by any intermediate ones."""
    keyfile: str | None = None
    """Its private key, unless `certfile` holds that too."""
    keylog: str | None = None
    """A file to which each handshake's secrets are appended, for Wireshark and `inspect`."""
    name: str | None = None
    """A caller sends this server name, and wants it in the RBC's certificate."""
    version: str | None = None
    """Only 1.2, or only 1.3."""
    ciphers: str | None = None
    """The suites of TLS 1.2, as `openssl ciphers` takes them."""
    certificate: str | None = None
    """To see it refused, show one that is `expired`, `foreign` or `missing`."""

    @property
    def names_files(self) -> bool:
        return bool(self.certs or self.cafile or self.certfile or self.keyfile)


_SOCKET_OPTIONS = ("source", "interface", "tp")
_TLS_OPTIONS = tuple(option.name for option in fields(TlsOptions))


@dataclass(frozen=True, slots=True)
class Endpoint:
    scheme: str
    host: str
    port: int
    source: str | None = None
    """The local address to send from, which also picks the interface of a multicast group."""
    interface: str | None = None
    tp: TcpValues | None = None
    """In place of the advised TCP values, written as in an RBC's TXT record."""
    tls: TlsOptions = field(default=TlsOptions(), compare=False)

    @property
    def is_stream(self) -> bool:
        return self.scheme != "udp"

    @property
    def address(self) -> Address:
        return self.host, self.port


@lru_cache(maxsize=1024)
def parse_url(url: str) -> Endpoint:
    try:
        parts = urlsplit(url.strip())
        port = parts.port
        host = parts.hostname or LOOPBACK
        host.encode("idna")
    except ValueError as error:
        raise InputError(f"{url!r} is not a usable address ({error}); write tcp://HOST:PORT") from None
    if parts.scheme not in ("tcp", "tls", "udp") or not parts.netloc or parts.path.strip("/"):
        raise InputError(f"{url!r} is not a usable address; write tcp://HOST:PORT, or tls:// or udp://")
    if port is None and parts.scheme == "udp":
        raise InputError(f"{url!r} has no port; write udp://HOST:PORT")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    *known, last = _SOCKET_OPTIONS + (_TLS_OPTIONS if parts.scheme == "tls" else ())
    if unknown := options.keys() - {*known, last}:
        remedy = "it needs tls://" if min(unknown) in _TLS_OPTIONS else f"use {', '.join(known)} or {last}"
        raise InputError(f"{url!r} has the unknown option {min(unknown)!r}; {remedy}")
    host = LOOPBACK if host == "localhost" else host
    tp = TcpValues.parse(options["tp"]) if "tp" in options else None
    if "tp" in options and tp is None:
        raise InputError(f"{url!r}: tp takes five values within SUBSET-037-1 table 6, such as 10,2,2,11,1416")
    if port is None:
        port = FRMCS_PORT if parts.scheme == "tls" else ALE_PORT
    tls = _tls_options(url, options)
    return Endpoint(parts.scheme, host, port, options.get("source"), options.get("interface"), tp, tls)


def _tls_options(url: str, options: dict[str, str]) -> TlsOptions:
    tls = TlsOptions(**{name: options[name] for name in _TLS_OPTIONS if name in options})
    if empty := [name for name in _TLS_OPTIONS if options.get(name) == ""]:
        raise InputError(f"{url!r}: {empty[0]} is empty; give it a value, or leave it out")
    if tls.version not in (None, "1.2", "1.3"):
        raise InputError(f"{url!r}: version is 1.2 or 1.3")
    if tls.certificate not in (None, "expired", "foreign", "missing"):
        raise InputError(f"{url!r}: certificate is expired, foreign or missing; name a file with certfile")
    if tls.name and not re.fullmatch(r"([\w:-]{1,63}\.){0,20}[\w:-]{1,63}", tls.name, re.ASCII):
        raise InputError(f"{url!r}: name takes a host name, as it stands in the RBC's certificate")
    return tls


def with_options(url: str, **options: object) -> str:
    """Those that are None, or that the URL has already, are left out."""
    present = dict(parse_qsl(urlsplit(url).query))
    new = {name: value for name, value in options.items() if value is not None and name not in present}
    query = urlencode(new, safe="/", quote_via=quote)
    return f"{url.strip()}{'&' if '?' in url else '?'}{query}" if new else url


@lru_cache(maxsize=1024)
def is_multicast(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_multicast
    except ValueError:
        return False


def is_group(host: str) -> bool:
    """Whether several sockets may listen at this address. One that ends in .255 is taken for a broadcast."""
    return host.endswith(".255") or is_multicast(host)
