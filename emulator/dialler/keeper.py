"""Keeping a modem's port open and the modem registered, whatever it is used for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from ...codecs.at.values import Domain, Result
from ..host import Receiver, Timer
from ..host.carrier import Bearer
from ..host.events import modem as events
from ..host.serial_line import Alarm
from ..scenario.modem import ModemSettings
from . import procedures
from .circuit_calls import CircuitCalls
from .client import AtClient, Script, Wait
from .log import ModemLog
from .procedures import CallFailure, Pin
from .session import Dialogue, Session

IDLE_POLL_S = 30.0
SEARCH_POLL_S = 5.0
"""How often the state is read, in case the modem does not report changes or has died."""

_NO_SERVICE = CallFailure(Result.NO_CARRIER.text, "no network service")


class ModemKeeper(ABC):
    """It opens the port again when it was lost."""

    def __init__(
        self,
        log: ModemLog,
        target: str,
        settings: ModemSettings,
        bearer: Bearer,
        domains: tuple[Domain, ...],
        pin: str | None,
        answer: Callable[[], Receiver] | None = None,
        changed: Callable[[], None] | None = None,
    ) -> None:
        """A modem without `domains` is on a fixed line, and always in service."""
        self.log = log
        self._host = log.host
        self._target = target
        self._settings = settings
        self._bearer = bearer
        self._domains = domains
        self._pin = Pin(pin) if pin else None
        self._changed = changed
        self._calls = CircuitCalls(log, settings, domains, answer, self._note_service)
        self._session: Session | None = None
        self._reopen = Alarm(log.host)
        self._ready = False

    @property
    def ready(self) -> bool:
        return self._ready

    @property
    def problem(self) -> str | None:
        return self.log.problem

    def start(self) -> None:
        if self._session is None:
            settings = self._settings
            self._session = Session(
                self._host,
                self._target,
                settings.command_timeout_s,
                self._serve,
                self._ended,
                settings.multiplexer_option,
                self._further_scripts(),
            )

    def stop(self) -> None:
        self._reopen.cancel()
        self._calls.abandon()
        if self._session is not None:
            self._session.close()
        self._session, self._ready = None, False

    @abstractmethod
    def _serve(self, client: AtClient) -> Script[None]: ...

    def _further_scripts(self) -> Sequence[Dialogue]:
        return ()

    @property
    def _client(self) -> AtClient | None:
        return self._session.client if self._session else None

    def _dial(self, number: str, receiver: Receiver) -> Timer:
        if self._client is None or not self._ready:
            return self._refuse(receiver, self._unavailable())
        if self._calls.busy:
            return self._refuse(receiver, CallFailure(Result.BUSY.text, "the modem has a call already"))
        return self._calls.request(self._client, number, receiver)

    def _refuse(self, receiver: Receiver, failure: CallFailure) -> Timer:
        return self._host.call_later(0, lambda: receiver.closed(str(failure)))

    def _unavailable(self) -> CallFailure:
        return CallFailure(Result.NO_DIALTONE.text, self.problem) if self.problem else _NO_SERVICE

    def _in_service(self, client: AtClient) -> bool:
        return not self._domains or client.registered(*self._domains)

    def _note_service(self, client: AtClient) -> None:
        self._set_ready(self._in_service(client))

    def _set_ready(self, ready: bool) -> None:
        if ready == self._ready:
            return
        self._ready = ready
        story = f"{self.log.title} works again." if ready and self.problem else None
        if ready:
            self.log.problem = None
        kind = events.ModemReady if ready else events.ModemNotReady
        self._host.emit(kind(**self.log.labels, bearer=self._bearer, text=story))
        if self._changed is not None:
            self._changed()

    def _ended(self, problem: str | None) -> None:
        self._session = None
        self._reopen.set(self._settings.retry_s, self.start)
        self.log.complain(problem or "the port was closed", port_closed=True)
        self._set_ready(False)
        self._calls.end_all(str(self._unavailable()))

    def _join_network(self, client: AtClient, service: str) -> Script[None]:
        settings = self._settings
        yield from procedures.watch_registration(client, self._domains)
        if (yield from procedures.must_select_network(client, settings)):
            while not (reply := (yield from procedures.select_network(client, settings))).ok:
                self.log.complain(f"it cannot register with {settings.operator or 'any network'} ({reply})")
                yield Wait(SEARCH_POLL_S)
            yield from procedures.read_registration(client, self._domains)
        if not self._in_service(client):
            searching = events.ModemSearching(**self.log.labels)
            if self.log.with_story(searching, f"waits to be registered for {service}").text:
                self._host.emit(searching)
