"""A mobile terminal that is used for circuits alone or for packets alone, emulated or real."""

from collections.abc import Callable

from ...codecs.at.values import Domain
from ..host import Host, Receiver, Tap, Timer
from ..host.carrier import Bearer, Destination, Stack
from ..host.events import modem as events
from ..scenario.modem import ModemSettings
from . import procedures
from .client import AtClient, Script, Wait, wait_while
from .keeper import IDLE_POLL_S, SEARCH_POLL_S, ModemKeeper
from .log import ModemLog
from .procedures import PppStarter


class ModemRadio(ModemKeeper):
    """A `carrier.Radio`.

    On "gsm-r" a call is a data call through the port. On the other bearers the port only brings the context
    up, or carries PPP, and a call is a connection to `packet_target(destination)`.
    """

    def __init__(
        self,
        host: Host,
        target: str,
        settings: ModemSettings,
        bearer: Bearer,
        *,
        packet_target: Callable[[Destination], str] | None = None,
        answer: Callable[[], Receiver] | None = None,
        changed: Callable[[], None] | None = None,
        pin: str | None = None,
        ppp: PppStarter | None = None,
        labels: events.ModemLabels | None = None,
        tap: Tap = Tap.NONE,
        fixed_line: bool = False,
    ) -> None:
        """A modem on a `fixed_line`, such as an ISDN adapter, has no bearer to set and does not register."""
        domains = () if fixed_line else (Domain.CS,) if bearer == "gsm-r" else tuple(Domain)
        log = ModemLog(host, target, labels or {})
        super().__init__(log, target, settings, bearer, domains, pin, answer, changed)
        self._packet_target = packet_target
        self._answers = answer is not None
        self._ppp = ppp
        self._tap = tap

    @property
    def stack(self) -> Stack:
        return Stack.CIRCUIT if self._bearer == "gsm-r" else Stack.PACKET

    def can_call(self, destination: Destination) -> bool:
        return self._ready

    def call(self, destination: Destination, receiver: Receiver) -> Timer:
        if self.stack is Stack.CIRCUIT or not self._ready:
            return self._dial(destination.number, receiver)
        if self._packet_target is None:
            raise ValueError("a packet call needs a packet_target")
        return self._host.connect(self._packet_target(destination), receiver, tap=self._tap)

    def _serve(self, client: AtClient) -> Script[None]:
        circuits = self.stack is Stack.CIRCUIT
        yield from procedures.prepare(client, self._settings, self._pin)
        if self._answers:
            yield from procedures.query(client, "AT+CLIP=1")
        if self._domains and circuits:
            yield from procedures.set_bearer(client, self._settings)
        if self._domains:
            yield from self._join_network(client, "circuit data" if circuits else "packet data")
        yield from (self._serve_circuits(client) if circuits else self._serve_packets(client))

    def _serve_packets(self, client: AtClient) -> Script[None]:
        yield from procedures.query(client, "AT+CGEREP=1")
        while True:
            if not client.registered(*self._domains):
                yield Wait(SEARCH_POLL_S, lambda: client.registered(*self._domains))
            else:
                problem = yield from procedures.bring_up_context(client, self._settings)
                if problem is None:
                    address = yield from procedures.read_address(client, self._settings)
                    self._host.emit(events.ContextActive(**self.log.labels, address=address))
                    problem = yield from self._use_context(client)
                self._set_ready(False)
                if problem is not None:
                    self.log.complain(problem)
                yield Wait(self._settings.retry_s)
            yield from procedures.read_registration(client, self._domains)

    def _use_context(self, client: AtClient) -> Script[str | None]:
        def active() -> bool:
            return self._settings.context_id in client.active_contexts

        def while_up(is_up: Callable[[], bool]) -> Script[None]:
            self._set_ready(True)
            yield from wait_while(is_up)
            self._set_ready(False)

        def changed() -> bool:
            return not active() or client.registered(*self._domains) != self._ready

        if self._ppp is not None:
            return (yield from procedures.run_ppp(client, self._settings, self._ppp, while_up))
        while active():
            self._set_ready(client.registered(*self._domains))
            yield Wait(IDLE_POLL_S if self._ready else SEARCH_POLL_S, changed)
            if not changed():
                yield from procedures.read_registration(client, self._domains)
                yield from procedures.read_contexts(client)
        return None

    def _serve_circuits(self, client: AtClient) -> Script[None]:
        def has_work() -> bool:
            return self._in_service(client) != self._ready or self._calls.has_work(client)

        while True:
            self._note_service(client)
            yield Wait(IDLE_POLL_S if self._ready else SEARCH_POLL_S, has_work)
            if has_work():
                yield from self._calls.work(client)
            else:
                yield from procedures.read_registration(client, self._domains)
