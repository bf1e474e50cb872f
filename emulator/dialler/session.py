"""One opening of a modem's port, with the scripts that run on it."""

from collections.abc import Callable, Sequence

from ...codecs.cmux import Option
from ...codecs.errors import OperationError
from ..host import Channel, Host, Timer
from .client import AtClient, Script
from .multiplexing import MultiplexedPort

Dialogue = Callable[[AtClient], Script[None]]


class Session:
    """Calls `ended` once, with what went wrong or with None when a script has run to its end."""

    def __init__(
        self,
        host: Host,
        target: str,
        timeout_s: float,
        script: Dialogue,
        ended: Callable[[str | None], None],
        multiplexer: Option | None = None,
        further_scripts: Sequence[Dialogue] = (),
    ) -> None:
        """With a multiplexer, each script has a channel of its own."""
        self._ended = ended
        self._over = False
        self._lines = [_ScriptedLine(host, timeout_s, each, self._end) for each in (script, *further_scripts)]
        self._port: Timer = (
            host.connect(target, self._lines[0])
            if multiplexer is None
            else MultiplexedPort(host, target, timeout_s, multiplexer, self._lines)
        )

    @property
    def client(self) -> AtClient | None:
        return self._lines[0].client

    def close(self) -> None:
        """Closing the port drops DTR, which ends any call."""
        self._over = True
        for line in self._lines:
            line.close()
        self._port.cancel()

    def _end(self, problem: str | None) -> None:
        if not self._over:
            self.close()
            self._ended(problem)


class _ScriptedLine:
    def __init__(
        self, host: Host, timeout_s: float, script: Dialogue, ended: Callable[[str | None], None]
    ) -> None:
        self._host = host
        self._timeout_s = timeout_s
        self._script = script
        self._ended = ended
        self._over = False
        self.client: AtClient | None = None

    def close(self) -> None:
        self._over = True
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
        self._ended(reason if self.client is None else f"the port was lost ({reason})")

    def _guarded(self, client: AtClient) -> Script[None]:
        try:
            yield from self._script(client)
        except OperationError as fault:
            self._ended(str(fault))
        else:
            self._ended(None)
