"""Where an MQTT broker is, how to log in, and the topics."""

import os
import re
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, unquote, urlsplit

from ....codecs.errors import InputError
from ..urls import format_url

if TYPE_CHECKING:
    import aiomqtt

MQTT_FORMAT = 1
PASSWORD_VARIABLE = "RAILEMU_MQTT_PASSWORD"
TIMEOUT_S = 3.0
KEEP_ALIVE_S = 10

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "write mqtt://[USER@]HOST[:PORT][/PREFIX], or mqtts:// for TLS"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    prefix: str = "railemu"
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def __str__(self) -> str:
        return format_url("mqtts" if self.tls else "mqtt", (self.host, self.port))

    @property
    def command_topic(self) -> str:
        return f"{self.prefix}/command"

    def topic(self, *levels: str) -> str:
        return "/".join([self.prefix, *(re.sub(r"[/+#\x00-\x1f\x7f-\x9f]", "_", level) for level in levels)])

    @asynccontextmanager
    async def client(self, will: "aiomqtt.Will | None" = None) -> AsyncIterator["aiomqtt.Client"]:
        import logging

        import aiomqtt

        # The caller reports every failure in its own words.
        silent = logging.getLogger("railemu.mqtt")
        silent.disabled = True
        client = aiomqtt.Client(
            self.host,
            self.port,
            username=self.user,
            password=self.password,
            tls_context=self.tls,
            will=will,
            logger=silent,
            timeout=TIMEOUT_S,
            keepalive=KEEP_ALIVE_S,
            max_queued_incoming_messages=10_000,
        )
        try:
            async with client:
                yield client
        finally:
            # aiomqtt leaves the socket open when the login or the farewell times out, and a broker that
            # wakes up would keep that connection, and its will, for ever.
            if isinstance(abandoned := client._client.socket(), socket.socket):
                with suppress(OSError):
                    abandoned.shutdown(socket.SHUT_RDWR)

    def explain(self, error: BaseException) -> str:
        text = re.sub(r"\[[^\]]*\] | \(_ssl[^)]*\)", "", str(error)).rstrip(".").lower()
        if "authorized" in text or "password" in text:
            return f"the broker refuses the login; check the user, and the password in {PASSWORD_VARIABLE}"
        if "certificate" in text:
            return f"{text}; name the broker's authority with ?cafile=FILE"
        return f"{text or 'the connection ended'}; check that the broker runs, and whether it wants TLS"


def parse_broker(url: str) -> Broker:
    """Errors never quote the URL, which may hold a password."""
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise InputError(f"--mqtt is not a usable address; {_FORM}") from None
    prefix = unquote(parts.path).strip("/") or "railemu"
    if parts.scheme not in _PORTS or not parts.hostname or parts.fragment or re.search("[+#\0]", prefix):
        raise InputError(f"--mqtt is not a usable address; {_FORM}")
    options = dict(parse_qsl(parts.query))
    if options.keys() - {"cafile", "certfile", "keyfile"} or (options and parts.scheme != "mqtts"):
        raise InputError("--mqtt takes only the options cafile, certfile and keyfile, and only with mqtts://")
    return Broker(
        parts.hostname,
        port or _PORTS[parts.scheme],
        prefix,
        unquote(parts.username) if parts.username else None,
        unquote(parts.password) if parts.password else os.environ.get(PASSWORD_VARIABLE),
        _tls(options) if parts.scheme == "mqtts" else None,
    )


def _tls(files: dict[str, str]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=files.get("cafile"))
        if "certfile" in files:
            context.load_cert_chain(files["certfile"], files.get("keyfile"))
    except OSError as error:
        named = ", ".join(files.values())
        raise InputError(f"--mqtt cannot use {named}: {error.strerror}; give files in PEM form") from None
    return context
