"""One opening of a modem's port, with the script that runs on it."""

from collections.abc import Callable

from ...codecs.errors import OperationError
from ..host import Channel, Host
from .client import AtClient, Script


class Session:
    """Calls `ended` once, with what went wrong or with None when the script has run to its end."""

    def __init__(
        self,
        host: Host,
        target: str,
        timeout_s: float,
        script: Callable[[AtClient], Script[None]],
        ended: Callable[[str | None], None],
    ) -> None:
        self._host = host
        self._timeout_s = timeout_s
        self._script = script
        self._ended = ended
        self._over = False
        self.client: AtClient | None = None
        self._attempt = host.connect(target, self)

    def close(self) -> None:
        """Closing the port drops DTR, which ends any call."""
        self._over = True
        self._attempt.cancel()
        if self.client is not None:
            self.client.stop()
            self.client.channel.close()

    def opened(self, channel: Channel) -> None:
        self.client = AtClient(self._host, channel, self._timeout_s)
        self.client.run(self._guarded(self.client))

    def received(self, data: bytes) -> None:
        if self.client is not None and not self._over:
            self.client.received(data)

    def closed(self, reason: str) -> None:
        self._end(reason if self.client is None else f"the port was lost ({reason})")

    def _guarded(self, client: AtClient) -> Script[None]:
        try:
            yield from self._script(client)
        except OperationError as fault:
            self._end(str(fault))
        else:
            self._end(None)

    def _end(self, problem: str | None) -> None:
        if not self._over:
            self.close()
            self._ended(problem)
