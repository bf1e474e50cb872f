"""The host's side of a port that is switched to TS 27.010."""

from collections.abc import Sequence

from ...codecs.cmux import ChannelParameters, FrameType, Option
from ...codecs.errors import OperationError
from ..host import Channel, Host, Receiver
from ..links.multiplexer import Multiplexer, MultiplexerMode
from . import procedures
from .client import AtClient, Script

_ETCS_CHANNELS = 2
_ETCS_PRIORITY, _OTHER_PRIORITY = 1, 7
# SUBSET-037-1 table 1 starts the advanced option with UI frames, which few modems have.
_STARTS = {
    Option.ADVANCED: {"AT+CMUX=1,1": FrameType.UI, "AT+CMUX=1,0": FrameType.UIH},
    Option.BASIC: {"AT+CMUX=0": FrameType.UIH},
}


class MultiplexedPort:
    """Opens `target`, and gives each receiver a channel, from 1 on. All are closed when the port is lost."""

    def __init__(
        self, host: Host, target: str, timeout_s: float, option: Option, receivers: Sequence[Receiver]
    ) -> None:
        self._host = host
        self._timeout_s = timeout_s
        self._option = option
        self._receivers = receivers
        self._client: AtClient | None = None
        self._multiplexer: Multiplexer | None = None
        self._over = False
        self._attempt = host.connect(target, self)

    def cancel(self) -> None:
        """Take the modem back to plain commands, and close the port."""
        self._over = True
        self._attempt.cancel()
        if self._multiplexer is not None:
            self._multiplexer.close()
        if self._client is not None:
            self._client.stop()
            self._client.channel.close()

    def opened(self, channel: Channel) -> None:
        self._client = AtClient(self._host, channel, self._timeout_s)
        self._client.run(self._start(self._client))

    def received(self, data: bytes) -> None:
        if self._multiplexer is not None:
            self._multiplexer.feed(data)
        elif self._client is not None:
            self._client.received(data)

    def closed(self, reason: str) -> None:
        if not self._over:
            self.cancel()
            for receiver in self._receivers:
                receiver.closed(reason)

    def _start(self, client: AtClient) -> Script[None]:
        try:
            frame_type = yield from self._switch(client)
        except OperationError as fault:
            self.closed(str(fault))
            return
        mode = MultiplexerMode(self._option, frame_type, self._option.default_frame_octets)
        answer_s = procedures.attention_timeout_s(client)
        self._multiplexer = Multiplexer(self._host, client.channel.send, mode, self.closed, answer_s=answer_s)
        self._multiplexer.start()
        layer = 2 if self._option is Option.ADVANCED else 1
        for dlci, receiver in enumerate(self._receivers, 1):
            priority = _ETCS_PRIORITY if dlci <= _ETCS_CHANNELS else _OTHER_PRIORITY
            self._multiplexer.open(ChannelParameters(dlci, mode.frame_octets, priority, layer), receiver)

    def _switch(self, client: AtClient) -> Script[FrameType]:
        yield from procedures.synchronise(client)
        for command, frame_type in _STARTS[self._option].items():
            if (reply := (yield from procedures.query(client, command))).ok:
                return frame_type
        raise procedures.ModemFault(
            f"the modem refused {command} ({reply}); `railemu probe` shows its options for modem.multiplexer"
        )
