"""The way in for the hosts, most of which never need TLS or the time that its imports take."""

from typing import TYPE_CHECKING

from ..base import BaseHost

if TYPE_CHECKING:
    from .channel import TlsEnd


def tls_end(host: BaseHost) -> "TlsEnd":
    from .channel import TlsEnd

    if not isinstance(host.tls, TlsEnd):
        host.tls = TlsEnd(host)
    return host.tls
