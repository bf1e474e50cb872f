"""Making sockets, with the settings that EuroRadio advises and errors that name a remedy."""

import errno
import socket
import sys
from contextlib import suppress
from typing import Any

from ....codecs.errors import OperationError
from ....codecs.etcs_dns import TcpValues
from ...host import Address
from ..urls import LOOPBACK, Endpoint, format_url, is_group, is_multicast

BACKLOG = 4096
UDP_BUFFER_BYTES = 2**20
MIN_DESCRIPTORS = 32
MAX_DESCRIPTORS = 2**20

# SUBSET-037's advised values, in real seconds whatever the clock's speed. Not every system has each option.
TCP_SETTINGS = {
    "TCP_NODELAY": 1,
    "TCP_KEEPIDLE": 10,
    "TCP_KEEPINTVL": 2,
    "TCP_KEEPCNT": 2,
    "TCP_USER_TIMEOUT": 11_000,
    "TCP_SYNCNT": 3,
    "TCP_MAXSEG": 1416,
}
FRMCS_TCP_SETTINGS = TCP_SETTINGS | {
    "TCP_KEEPIDLE": 12,
    "TCP_KEEPINTVL": 3,
    "TCP_KEEPCNT": 3,
    "TCP_USER_TIMEOUT": 20_000,
}
"""Under TLS: SUBSET-037-3 table 8. Its retransmission times, SACK and time stamps are the system's to set."""

_REMEDIES = {
    errno.EADDRINUSE: "the port is taken; stop the program that holds it, or choose another",
    errno.EADDRNOTAVAIL: "this machine has no such address, or no free port on it; check the address",
    errno.EACCES: "permission denied; a port below 1024 needs root",
    errno.EPERM: "not permitted; choosing an interface needs CAP_NET_RAW before Linux 5.7",
    errno.ENODEV: "there is no such network interface; `ip link` lists them",
    errno.EMFILE: "out of file descriptors; raise the limit with ulimit -n",
    errno.ENFILE: "the system is out of file descriptors; raise fs.file-max",
    errno.ECONNREFUSED: "connection refused",
    errno.ECONNRESET: "reset by the peer",
    errno.ETIMEDOUT: "timed out",
}


def reason_of(error: BaseException) -> str:
    if isinstance(error, socket.gaierror):
        return "the host name is not known; check it, or give an address"
    if isinstance(error, OSError):
        return _REMEDIES.get(error.errno or 0) or (error.strerror or str(error)).lower()
    return str(error)


def raise_descriptor_limit(needed: int = MIN_DESCRIPTORS) -> None:
    """Refuses to go on with too few: the event loop cannot even fail cleanly without some."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if hard != resource.RLIM_INFINITY and hard < needed:
            raise OperationError(f"{hard} file descriptors are too few; raise ulimit -n to {needed} or more")
        wanted = MAX_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, MAX_DESCRIPTORS)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def is_numeric(host: str) -> bool:
    try:
        socket.inet_pton(_family(host), host)
    except OSError:
        return False
    return True


def look_up(host: str) -> str:
    """A host's address, IPv4 for preference. Blocks while a name is looked up."""
    if is_numeric(host):
        return host
    found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])


def address_of(name: Any) -> Address:
    return name[0], name[1]


def _proposed(values: TcpValues | None) -> dict[str, int]:
    values = values or TcpValues()
    settings = {
        "TCP_KEEPIDLE": values.keep_alive_s,
        "TCP_KEEPINTVL": values.keep_alive_interval_s,
        "TCP_KEEPCNT": values.keep_alive_probes,
        "TCP_USER_TIMEOUT": values.user_timeout_s and values.user_timeout_s * 1000,
        "TCP_MAXSEG": values.segment_octets,
    }
    return {name: value for name, value in settings.items() if value is not None}


def new_socket(place: Endpoint, host: str) -> socket.socket:
    """An unbound socket of the family of `host`. Raises OSError."""
    stream = place.is_stream
    made = socket.socket(_family(host), socket.SOCK_STREAM if stream else socket.SOCK_DGRAM)
    try:
        made.setblocking(False)
        if place.interface:
            if not hasattr(socket, "SO_BINDTODEVICE"):
                raise OSError("only Linux can choose an interface; use ?source=ADDRESS")
            made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, place.interface.encode())
        if stream:
            made.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            advised = FRMCS_TCP_SETTINGS if place.scheme == "tls" else TCP_SETTINGS
            for name, value in (advised | _proposed(place.tp)).items():
                with suppress(AttributeError, OSError):
                    made.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        else:
            made.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    except OSError:
        made.close()
        raise
    return made


def outgoing_socket(place: Endpoint, host: str) -> socket.socket:
    made = new_socket(place, host)
    try:
        if place.source:
            made.bind((place.source, 0))
        if is_multicast(host):
            _choose_multicast_interface(made, place.source or LOOPBACK)
    except OSError:
        made.close()
        raise
    return made


def listening_socket(place: Endpoint) -> socket.socket:
    """Accepted connections inherit its TCP settings. Raises OperationError."""
    made = None
    try:
        host = look_up(place.host)
        made = new_socket(place, host)
        if place.is_stream:
            made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, sys.platform != "win32")
            made.bind((host, place.port))
            made.listen(BACKLOG)
        else:
            _bind_datagrams(made, place, host)
    except OSError as error:
        if made is not None:
            made.close()
        url = format_url(place.scheme, place.address)
        raise OperationError(f"cannot listen on {url}: {reason_of(error)}") from None
    return made


def _bind_datagrams(made: socket.socket, place: Endpoint, host: str) -> None:
    made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, UDP_BUFFER_BYTES)
    # Sharing is allowed only after a free port has been picked, or the kernel might pick another group's.
    made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, is_group(host) and place.port != 0)
    made.bind((host, place.port))
    made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, is_group(host))
    if made.family != socket.AF_INET:
        if is_multicast(host):
            raise OSError("IPv6 multicast is not supported; use an IPv4 group")
    elif is_multicast(host):
        interface = place.source or LOOPBACK
        membership = socket.inet_aton(host) + socket.inet_aton(interface)
        made.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        _choose_multicast_interface(made, interface)
    elif place.source or host.startswith("127."):
        _choose_multicast_interface(made, place.source or LOOPBACK)


def _choose_multicast_interface(made: socket.socket, address: str) -> None:
    made.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET
