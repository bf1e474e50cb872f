"""The safe connection of a scripted peer. All of it runs in the runtime's thread."""

from typing import Any

from ...codecs.errors import DecodeError
from ...codecs.etcs import UNKNOWN_LRBG, MessageId, session_version
from ...codecs.etcs.codec import listed_versions
from ...emulator.etcs.values import TrainPacket
from ...emulator.euroradio.keys import KeyStore
from ...emulator.euroradio.link import LinkSettings, Party, Reason, SafeLink
from ...emulator.host import Host
from ...emulator.host.carrier import Stack
from ...emulator.host.events.etcs import MessageReceived, MessageRejected, MessageSent
from ...emulator.runtime.urls import parse_url
from .inbox import NotAsExpected
from .messages import Messages, decode_any


def stack_of(url: str) -> Stack:
    return Stack.on(parse_url(url).scheme)


class OpenLink(SafeLink):
    """Lets a test in between the safety layer and the transport, and under both."""

    def seal(self, data: bytes) -> bytes:
        return self._safety.seal(data)

    def send_sealed(self, pdu: bytes) -> None:
        self._transport.send(pdu)
        self._flush()

    def send_raw(self, octets: bytes) -> None:
        if self._channel:
            self._channel.send(octets)

    def cut(self) -> None:
        self._close_channel()
        self.hang_up()


class Connection:
    """The user of a peer's links, of which the latest to open counts."""

    def __init__(
        self, host: Host, own: Party, keys: KeyStore, settings: LinkSettings, version: str, inbox: Messages
    ) -> None:
        self.link: OpenLink | None = None
        self.ending: str | None = None
        self.heard: tuple[int, float] | None = None
        """The latest time stamp received, and when."""
        self.lrbg = UNKNOWN_LRBG
        self.version = version
        """That of the layouts, which a train's message 159 may lower."""
        self._own_version = version
        self._host, self._own, self._keys, self._settings, self._inbox = host, own, keys, settings, inbox

    def new_link(self, url: str, called: Party | None) -> OpenLink:
        return OpenLink(self._host, stack_of(url), self._own, called, self._keys, self, self._settings)

    def open_link(self) -> OpenLink:
        if self.link is None:
            raise NotAsExpected(
                f"{self._host.name} has no safe connection: {self.ending or 'none was set up'}"
            )
        return self.link

    def note_sent(self, link: SafeLink, data: bytes, high_priority: bool = False) -> None:
        self._host.emit(
            MessageSent(**self._about(link, data), octets=len(data), high_priority=high_priority or None)
        )

    def _about(self, link: SafeLink, data: bytes) -> dict[str, Any]:
        engine = (self._own if self._own.kind == "engine" else link.peer).id
        return {
            "engine": engine,
            "message": data[0] if data else None,
            "hex": data.hex(),
            "version": self.version,
        }

    def connected(self, link: SafeLink) -> None:
        assert isinstance(link, OpenLink)
        if self.link is not None:
            self.link.hang_up()
        self.link, self.ending = link, None

    def message(self, link: SafeLink, data: bytes, high_priority: bool) -> None:
        try:
            message = decode_any(data, self.version)
        except DecodeError as error:
            why = f"{data.hex()} does not decode: {error}"
            self._inbox.refuse(why)
            self._host.emit(MessageRejected(**self._about(link, data), text=why, warning=True))
            return
        self.heard = message["T_TRAIN"], self._host.now()
        if message.nid == MessageId.SESSION_ESTABLISHED:
            self.version = session_version(self._own_version, listed_versions(message))
        if message.from_train and (report := message.packet(*TrainPacket.REPORTS)):
            self.lrbg = report["NID_LRBG"]
        self._host.emit(
            MessageReceived(**self._about(link, data), octets=len(data), high_priority=high_priority or None)
        )
        self._inbox.add(message)

    def rejected(self, link: SafeLink, reason: Reason) -> None:
        self._inbox.refuse(str(reason))

    def disconnected(self, link: SafeLink, reason: Reason) -> None:
        if self.link in (None, link):
            self.link, self.ending = None, str(reason)
