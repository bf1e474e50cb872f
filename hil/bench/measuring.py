"""The part of the bench's dialogue with a modem that both modes share."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from typing import Protocol

from ...codecs.at.values import Domain
from ...emulator.dialler import procedures
from ...emulator.dialler.client import AtClient, Script, Wait
from ...emulator.dialler.procedures import ModemFault, Pin
from ...emulator.host import Host
from ...emulator.host.events.bench import BenchProgress
from ...emulator.scenario.modem import ModemSettings
from ..probe import IDENTITY, read_identity
from .monitor import Monitor, Reading
from .samples import Measure, Sample

REGISTRATION_POLL_S = 1.0


class Log(Protocol):
    def add(self, sample: Sample) -> None: ...

    def describe(self, modem: dict[str, str | None]) -> None: ...

    def note_reading(self, reading: Reading) -> None: ...

    def note_connection(self, rate_bps: int | None) -> None: ...


class Measuring(ABC):
    """`wind_down` ends the script at the next step, with the modem hung up."""

    domains: tuple[Domain, ...]

    def __init__(self, host: Host, settings: ModemSettings, pin: Pin | None, log: Log) -> None:
        self._host = host
        self._settings = settings
        self._record = log.add
        self._log = log
        self._pin = pin
        self._client: AtClient
        self._monitor = Monitor(self.domains, log.note_reading)
        self._started = self._joined = False
        self.watched = False
        """Another port reads the cell and the signal."""
        self._begun: Counter[str] = Counter()
        self.stopping = False
        self.proven = False
        """A call has been echoed: the set-up is right, and the script may be run again after a fault."""

    def script(self, client: AtClient) -> Script[None]:
        self._client, self._started, self._joined = client, True, False
        yield from procedures.prepare(client, self._settings, self._pin)
        identity = {}
        for key, name in IDENTITY.items():
            identity[key] = yield from read_identity(client, name)
        self._log.describe(identity)
        self._tell(f"The modem is: {', '.join(filter(None, identity.values())) or 'nameless'}.")
        yield from self._measure()

    def watch(self, client: AtClient) -> Script[None]:
        """The script of a second port or channel."""
        self.watched = True
        try:
            yield from self._monitor.watch(client, self._settings, lambda: self._joined)
        finally:
            self.watched = False

    def _take_reading(self) -> Script[None]:
        if not self.watched:
            yield from self._monitor.read(self._client)

    def wind_down(self) -> None:
        self.stopping = True
        if self._started:
            self._client.wake_soon()

    @abstractmethod
    def _measure(self) -> Script[None]: ...

    def _tell(self, text: str, warning: bool = False) -> None:
        self._host.emit(BenchProgress(text=text, warning=warning))

    def _rounds(
        self, count: int, noun: str, pause_s: float, step: Callable[[str], Script[None]]
    ) -> Script[None]:
        """Goes on where an earlier opening of the port left off, so that `count` is never exceeded."""
        while self._begun[noun] < count and not self.stopping:
            self._begun[noun] += 1
            yield from step(f"{noun} {self._begun[noun]} of {count}")
            if self._begun[noun] < count:
                yield Wait(pause_s, lambda: self.stopping)

    def _take(self, title: str, measure: Measure, since_t: float, failure: str | None) -> None:
        now = self._host.now()
        self._record(Sample(now, measure, None if failure else now - since_t, failure))
        outcome = f"failed, {failure}" if failure else f"{measure.label.lower()} {now - since_t:.2f} s"
        self._tell(f"{title}: {outcome}.", warning=failure is not None)

    def _registered(self) -> bool:
        return self._client.registered(*self.domains)

    def _await_registration(self, since_t: float) -> Script[None]:
        give_up_t = since_t + self._settings.network_timeout_s
        while not (self._registered() or self.stopping) and self._host.now() < give_up_t:
            yield Wait(REGISTRATION_POLL_S, self._registered)
            if not self._registered():
                yield from procedures.read_registration(self._client, self.domains)

    def _join_network(self) -> Script[None]:
        client, settings = self._client, self._settings
        yield from procedures.watch_registration(client, self.domains)
        if (yield from procedures.must_select_network(client, settings)):
            yield from procedures.select_network(client, settings)
            yield from procedures.read_registration(client, self.domains)
        if not self._registered():
            self._tell(f"It is not registered; waiting up to {settings.network_timeout_s:g} s.")
        yield from self._await_registration(self._host.now())
        if not (self._registered() or self.stopping):
            raise ModemFault("the modem does not register; `railemu probe` shows its state and its signal")
        self._joined = True
        yield from self._monitor.read(client)
