"""`tcp://HOST:PORT` and `udp://HOST:PORT`, with options after `?`."""

import ipaddress
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import parse_qsl, urlsplit

from ...codecs.errors import InputError
from ...codecs.etcs_dns import TcpValues
from ..host import Address

LOOPBACK = "127.0.0.1"
ALE_PORT = 7911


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
    if parts.scheme not in ("tcp", "udp") or not parts.netloc or parts.path.strip("/"):
        raise InputError(f"{url!r} is not a usable address; write tcp://HOST:PORT or udp://HOST:PORT")
    if port is None and parts.scheme == "udp":
        raise InputError(f"{url!r} has no port; write udp://HOST:PORT")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    if unknown := options.keys() - {"source", "interface", "tp"}:
        raise InputError(f"{url!r} has the unknown option {min(unknown)!r}; use source, interface or tp")
    host = LOOPBACK if host == "localhost" else host
    tp = TcpValues.parse(options["tp"]) if "tp" in options else None
    if "tp" in options and tp is None:
        raise InputError(f"{url!r}: tp takes five values within SUBSET-037-1 table 6, such as 10,2,2,11,1416")
    port = ALE_PORT if port is None else port
    return Endpoint(parts.scheme, host, port, options.get("source"), options.get("interface"), tp)


def format_url(scheme: str, address: Address) -> str:
    host, port = address
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


@lru_cache(maxsize=1024)
def is_multicast(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_multicast
    except ValueError:
        return False


def is_group(host: str) -> bool:
    """Whether several sockets may listen at this address. One that ends in .255 is taken for a broadcast."""
    return host.endswith(".255") or is_multicast(host)
