"""Where an MQTT broker is, how to log in, and the topics."""

import os
import re
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, unquote, urlsplit

from ....codecs.errors import InputError, OperationError
from ..urls import format_url

if TYPE_CHECKING:
    import aiomqtt

MQTT_FORMAT = 1
PASSWORD_VARIABLE = "RAILEMU_MQTT_PASSWORD"
TIMEOUT_S = 3.0
KEEP_ALIVE_S = 10

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "write mqtt://[USER@]HOST[:PORT][/PREFIX], or mqtts:// for TLS"


_SUBSCRIPTION_REFUSED = 0x80
NO_QOS_1 = "the broker does not offer QoS 1, which commands need; allow it (mosquitto: max_qos)"
NO_RETAINED = (
    "the broker does not keep retained messages, which states need; allow them (mosquitto: retain_available)"
)


class BrokerRefuses(OperationError):
    """The broker answers, and will not do what is needed."""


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
            # Every broker must take 23 letters and digits (MQTT 3.1.1, 3.1.3.1).
            identifier=f"railemu{secrets.token_hex(8)}",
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

    async def missing_feature(self, topic: str, payload: str) -> str | None:
        """MQTT 3.1.1 lets a broker refuse only by hanging up, so each need is tried alone, on `topic`."""
        import aiomqtt

        async def works(qos: int = 0, retain: bool = False) -> bool:
            is_plain = not (qos or retain)
            with suppress(aiomqtt.MqttError, OSError):
                async with self.client(
                    None if is_plain else aiomqtt.Will(topic, payload, qos, retain)
                ) as client:
                    if not is_plain:
                        await client.publish(topic, payload, qos, retain)
                    # Its answer shows that the connection has outlived the message.
                    await client.unsubscribe(topic)
                    return True
            return False

        async def lacks(qos: int, retain: bool) -> bool:
            """Tried twice, so that a broker which is just leaving or waking is not blamed."""
            return not await works(qos, retain) and await works() and not await works(qos, retain)

        if not await works():
            return None
        return NO_RETAINED if await lacks(0, True) else NO_QOS_1 if await lacks(1, False) else None

    def explain(self, error: BaseException) -> str:
        if isinstance(error, BrokerRefuses):
            return str(error)
        text = re.sub(r"\[[^\]]*\] | \(_ssl[^)]*\)", "", str(error)).rstrip(".").lower()
        if "authorized" in text or "password" in text:
            return f"the broker refuses the login; check the user, and the password in {PASSWORD_VARIABLE}"
        if "certificate" in text:
            return f"{text}; name the broker's authority with ?cafile=FILE"
        return f"{text or 'the connection ended'}; check that the broker runs, and whether it wants TLS"


async def subscribe(client: "aiomqtt.Client", topics: Sequence[str], qos: int) -> int:
    """Gives the lowest QoS that was granted, and raises BrokerRefuses if a topic is not."""
    answers = await client.subscribe([(topic, qos) for topic in topics])
    codes = [answer if isinstance(answer, int) else answer.value for answer in answers]
    if refused := [
        topic for topic, code in zip(topics, codes, strict=False) if code >= _SUBSCRIPTION_REFUSED
    ]:
        raise BrokerRefuses(
            f"the broker refuses the subscription to {' and '.join(refused)}; check its access control"
        )
    return min(codes, default=0)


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
