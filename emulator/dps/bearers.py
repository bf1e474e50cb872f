"""How an RCDPS reaches the others: datagrams (LTE or any IP network), or one GSM-R data call."""

from collections.abc import Callable
from ipaddress import ip_address
from math import inf
from typing import Protocol
from urllib.parse import parse_qsl, urlsplit

from ...codecs import rcdps
from ...codecs.errors import DecodeError, EncodeError
from ...codecs.rcdps import RadioState, Telegram, Type
from ..host import Address, Channel, Host, Receiver, Tap, Timer
from ..host.carrier import Destination, Radio
from ..host.events.dps import DataCallEnded
from .reporting import Reporter

Deliver = Callable[[Telegram, int], None]
"""Takes a telegram and its size on the air."""

CALL_RATE_BPS = 9600
"""D2.1 6.6.1."""
_REGISTRATION_PATIENCE_S = 30.0
_REDIAL_S = 3.0
_HANG_UP_DELAY_S = 1.0
"""Time for the BYE to leave."""


class Bearer(Protocol):
    @property
    def paced(self) -> bool:
        """True if it takes one telegram each call cycle."""

    @property
    def radio_state(self) -> RadioState: ...

    @property
    def up(self) -> bool: ...

    def require(self, active: bool, online: bool, now: float) -> None:
        """Told each cycle what the RCDPS needs."""

    def send(self, telegram: Telegram) -> int:
        """The number of bytes sent."""

    def close(self) -> None: ...


def radio_url(target: str) -> str:
    """Where an RCDPS that sends to `target` listens. A group or broadcast address serves both ways."""
    parts = urlsplit(target)
    host = "127.0.0.1" if parts.hostname in (None, "localhost") else str(parts.hostname)
    try:
        address = ip_address(host)
    except ValueError:
        own = "0.0.0.0"
    else:
        if address.is_multicast or host.endswith(".255"):
            return target
        loopback, anywhere = ("127.0.0.1", "0.0.0.0") if address.version == 4 else ("[::1]", "[::]")
        own = loopback if address.is_loopback else anywhere
    # The target's options say by which address or interface to leave.
    own = dict(parse_qsl(parts.query)).get("source", own)
    return parts._replace(netloc=f"{own}:0").geturl()


class _Module:
    """A radio module that is switched on with the first activation."""

    def __init__(self, radio: Radio | None) -> None:
        self._radio = radio
        self._started = False
        self._patience_t = inf
        self.state = RadioState.OFF

    def require(self, active: bool, now: float) -> None:
        if active and self._radio and not self._started:
            self._started, self._patience_t = True, now + _REGISTRATION_PATIENCE_S
            self._radio.start()
        if self._radio is None or self._radio.ready:
            self.state, self._patience_t = RadioState.REGISTERED, now
        else:
            self.state = RadioState.ERROR if now >= self._patience_t else RadioState.OFF

    def close(self) -> None:
        if self._radio and self._started:
            self._radio.stop()


class PacketBearer:
    """Telegrams as UDP datagrams to a repeater, a broadcast address or a multicast group."""

    paced = False

    def __init__(
        self,
        host: Host,
        deliver: Deliver,
        report: Reporter,
        *,
        url: str,
        target: str,
        radio: Radio | None = None,
        tap: Tap = Tap.NONE,
    ) -> None:
        self._host = host
        self._deliver = deliver
        self._report = report
        self._target = target
        self._address: Address | None = None
        self._module = _Module(radio)
        self._port = host.bind(url, self._received, tap=tap)

    @property
    def radio_state(self) -> RadioState:
        return self._module.state

    @property
    def up(self) -> bool:
        return self._address is not None and self._module.state == RadioState.REGISTERED

    def require(self, active: bool, online: bool, now: float) -> None:
        self._module.require(active, now)
        if online and self._address is None:
            self._address = self._host.resolve(self._target)

    def send(self, telegram: Telegram) -> int:
        if self._address is None:
            return 0
        data = rcdps.encode(telegram)
        self._port.send_to(data, self._address)
        return len(data)

    def close(self) -> None:
        self._port.close()
        self._module.close()

    def _received(self, data: bytes, _: Address) -> None:
        if rcdps.recognises(data):
            self._deliver(rcdps.decode(data), len(data))
        else:
            self._report.drop("malformed")


class CallReader:
    """Finds the telegrams in the octets of a transparent data call, which may be damaged anywhere."""

    def __init__(self, report: Reporter) -> None:
        self._report = report
        self._pending = b""
        self._hunting = False
        self._sender = rcdps.NO_TRAIN, rcdps.NO_VEHICLE

    def feed(self, data: bytes) -> list[Telegram]:
        telegrams = []
        stream, start = self._pending + data, 0
        while len(stream) - start >= rcdps.CALL_TELEGRAM_SIZE:
            try:
                telegram = rcdps.decode_call(stream[start : start + rcdps.CALL_TELEGRAM_SIZE])
            except DecodeError:
                if not self._hunting:
                    self._report.drop("malformed")
                self._hunting = True
                found = stream.find(rcdps.CALL_START, start + 1)
                start = len(stream) if found < 0 else found
                continue
            self._hunting = False
            start += rcdps.CALL_TELEGRAM_SIZE
            if telegram.type == Type.STATUS:
                self._sender = telegram.train_number, telegram.uic
            telegrams.append(telegram._replace(train_number=self._sender[0], uic=self._sender[1]))
        self._pending = stream[start:]
        return telegrams


class CallBearer:
    """A data call between two locomotives: the one that is given a number dials, the other answers."""

    paced = True

    def __init__(
        self,
        deliver: Deliver,
        report: Reporter,
        *,
        radio: Callable[[Callable[[], Receiver]], Radio],
        dial: Destination | None,
    ) -> None:
        self._deliver = deliver
        self._report = report
        self._radio = radio(lambda: self)
        self._module = _Module(self._radio)
        self._dial = dial
        self._attempt: Timer | None = None
        self._channel: Channel | None = None
        self._reader = CallReader(report)
        self._now = 0.0
        self._dial_t = 0.0
        self._needed_t = -inf

    @property
    def radio_state(self) -> RadioState:
        return self._module.state

    @property
    def up(self) -> bool:
        return self._channel is not None

    def require(self, active: bool, online: bool, now: float) -> None:
        self._now = now
        self._module.require(active, now)
        if online:
            self._needed_t = now
            idle = self._channel is None and self._attempt is None
            if self._dial and idle and self._radio.ready and now >= self._dial_t:
                self._attempt = self._radio.call(self._dial, self)
        elif now - self._needed_t > _HANG_UP_DELAY_S:
            self._hang_up()

    def send(self, telegram: Telegram) -> int:
        if self._channel is None or telegram.type not in (Type.STATUS, Type.DATA):
            return 0
        try:
            data = rcdps.encode_call(telegram)
        except EncodeError:
            self._report.drop("too_long_for_a_call")
            return 0
        self._channel.send(data)
        return len(data)

    def close(self) -> None:
        self._hang_up()
        self._module.close()

    def opened(self, channel: Channel) -> None:
        self._attempt, self._channel, self._reader = None, channel, CallReader(self._report)

    def received(self, data: bytes) -> None:
        for telegram in self._reader.feed(data):
            self._deliver(telegram, rcdps.CALL_TELEGRAM_SIZE)

    def closed(self, reason: str) -> None:
        outcome = "ended" if self._channel else "could not be set up"
        self._attempt, self._channel, self._dial_t = None, None, self._now + _REDIAL_S
        self._report(DataCallEnded(reason=reason, text=f"The data call {outcome}: {reason}.", warning=True))

    def _hang_up(self) -> None:
        if self._attempt:
            self._attempt.cancel()
        if self._channel:
            self._channel.close()
        self._attempt = self._channel = None
