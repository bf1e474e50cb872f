"""A mobile termination of class B: a circuit call or packet connections, as each RBC needs."""

from collections.abc import Callable, Sequence
from typing import Protocol

from ...codecs.at.values import Domain
from ...codecs.etcs_dns import TcpValues
from ..host import Host, Receiver, Timer
from ..host.carrier import Bearer, Destination
from ..host.events.modem import ModemLabels
from ..scenario.modem import ModemSettings
from . import procedures
from .client import AtClient, Script, Wait, wait_while
from .keeper import IDLE_POLL_S, SEARCH_POLL_S, ModemKeeper
from .log import ModemLog
from .packet_service import PacketService
from .procedures import PppStarter
from .session import Dialogue


class PacketRoutes(Protocol):
    """What `Host.connect` takes, to reach a place through this mobile."""

    def explicit(self, destination: Destination) -> str | None:
        """An RBC whose address was given, and which is therefore not looked up (SUBSET-037-1 6.4.2.3.3)."""

    def name_server(self, named: str | None) -> str | None:
        """`named` is the address that the network gave."""

    def rbc(self, address: str, tcp: TcpValues | None) -> str: ...


class MobileTermination(ModemKeeper):
    """With a multiplexer, circuits have channel 1 and packets channel 2. Without, they take turns."""

    def __init__(
        self,
        host: Host,
        target: str,
        settings: ModemSettings,
        bearer: Bearer,
        routes: PacketRoutes,
        *,
        ppp: PppStarter | None,
        pin: str | None = None,
        labels: ModemLabels | None = None,
        tap_call: Callable[[Receiver], Receiver] = lambda receiver: receiver,
    ) -> None:
        super().__init__(ModemLog(host, target, labels or {}), target, settings, bearer, tuple(Domain), pin)
        self.routes = routes
        self.packets = PacketService(self.log, settings, ppp, lambda: self.takes_packets)
        self._tap_call = tap_call
        self._has_bearer = False
        self._packet_client: AtClient | None = None

    @property
    def has_circuits(self) -> bool:
        """False for a modem that cannot dial at all, or is registered on LTE or 5G alone."""
        client = self._client
        elsewhere = client is not None and client.registered(Domain.EPS, Domain.NR)
        return self._has_bearer and client is not None and (client.registered(Domain.CS) or not elsewhere)

    @property
    def takes_packets(self) -> bool:
        return self._ready and not self._calls.busy

    @property
    def is_free(self) -> bool:
        return self.takes_packets and not self.packets.in_use

    def dial(self, number: str, receiver: Receiver) -> Timer:
        call = self._dial(number, self._tap_call(receiver))
        if self._packet_client is not None:
            self._packet_client.wake_soon()
        return call

    def stop(self) -> None:
        self.packets.end(None)
        super().stop()

    def _further_scripts(self) -> Sequence[Dialogue]:
        return [self._serve_packets] if self._settings.multiplexer_option else []

    def _ended(self, problem: str | None) -> None:
        super()._ended(problem)
        self.packets.end(str(self._unavailable()))

    def _serve(self, client: AtClient) -> Script[None]:
        calls, packets, shared = self._calls, self.packets, self._settings.multiplexer_option is None

        def has_work() -> bool:
            changed = self._in_service(client) != self._ready
            return changed or calls.has_work(client) or (shared and packets.has_work(client))

        yield from procedures.prepare(client, self._settings, self._pin)
        self._has_bearer = (yield from procedures.query(client, procedures.bearer_command(self._settings))).ok
        yield from self._join_network(client, "data")
        if shared:
            yield from packets.begin(client)
        while True:
            # The registration counts even if the packet service then fails (6.4.6.4).
            self._note_service(client)
            if self._packet_client is not None:
                self._packet_client.wake_soon()
            yield Wait(IDLE_POLL_S if self._ready else SEARCH_POLL_S, has_work)
            if calls.has_work(client):
                yield from calls.work(client)
            elif shared and packets.has_work(client):
                yield from packets.work(client)
                yield from procedures.read_registration(client, self._domains)
            elif not has_work():
                yield from procedures.read_registration(client, self._domains)
                yield from procedures.read_contexts(client) if shared else ()

    def _serve_packets(self, client: AtClient) -> Script[None]:
        self._packet_client = client
        yield from wait_while(lambda: not self._ready)
        yield from procedures.set_up_port(client, self._settings)
        yield from self.packets.begin(client)
        while True:
            yield Wait(IDLE_POLL_S, lambda: self.packets.has_work(client))
            if self.packets.has_work(client):
                yield from self.packets.work(client)
            else:
                yield from procedures.read_contexts(client)
