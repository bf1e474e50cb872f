"""The radio side of an emulated modem, which all its ports share: registration, contexts and calls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial

from ...codecs.at.values import REGISTRATION_COMMANDS, Cme, Domain, Final
from ..host.serial_line import Alarm, Clock
from .backend import PACKET_NUMBER, Backend, CallRequest, Cause, Registration
from .data_call import CallState, DataCall, OwnPpp
from .interpreter import OK, Interpreter, refusal
from .settings import OF_MODEM, RATES_BPS, Settings

NETWORK_PATIENCE_S = 120.0
"""After this long the modem itself gives up on registering, attaching or activating."""

Step = Callable[[], Final | None]


class Awaited(Enum):
    REGISTRATION = auto()
    ATTACH = auto()
    CONTEXT = auto()


@dataclass
class PdpContext:
    type: str = "IP"
    apn: str = ""
    further: tuple[str, ...] = ()
    """The rest of its +CGDCONT."""
    profiles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """What +CGAUTH and the commands for quality of service have set."""
    activating: bool = False
    address: str | None = None
    call: DataCall | None = None


@dataclass
class _Wait:
    awaited: Awaited
    cid: int | None
    then: Step
    patience: Alarm


class Mobile:
    """The backend's `Terminal`. Methods that give None finish their port's command later."""

    def __init__(
        self, clock: Clock, backend: Backend, ports: Sequence[Interpreter], calls_changed: Callable[[], None]
    ) -> None:
        self.backend = backend
        self.settings = Settings(OF_MODEM)
        self.circuit = DataCall(clock, ports, calls_changed, self._circuit_service)
        self.circuit.line = backend
        self.contexts = {1: PdpContext()}
        self.searching = False
        self.attached = False
        self.attaches_unasked = False
        self._clock = clock
        self._ports = ports
        self._calls_changed = calls_changed
        self._waits: dict[Interpreter, _Wait] = {}
        self._reported = dict.fromkeys(Domain, "0")
        self._attaching = False

    @property
    def rate_bps(self) -> int:
        return RATES_BPS[self.settings["+CBST"]]

    @property
    def calls(self) -> list[DataCall]:
        calls = [self.circuit, *(context.call for context in self.contexts.values())]
        return [call for call in calls if call and call.state is not CallState.NONE]

    def call_of(self, port: Interpreter) -> DataCall | None:
        if self.circuit.port is port:
            return self.circuit
        return next((call for call in self.calls if call.port is port), None)

    def status(self, domain: Domain, *, place: bool) -> str:
        """The fields of a registration line, from `stat` on."""
        service = self.backend.service()
        own = service.domain
        served = own is domain or (domain is Domain.PS and self.attached and own is not Domain.NR)
        registration = service.registration if served else Registration.NOT_REGISTERED
        if place and registration.usable:
            return f'{registration.value},"{service.area:04X}","{service.cell:04X}",{service.access}'
        return str(registration.value)

    def register(self, plmn_code: str | None) -> None:
        self.searching = True
        self.backend.register(plmn_code)

    def select_network(self, port: Interpreter, plmn_code: str | None) -> None:
        self.register(plmn_code)
        self._await(port, Awaited.REGISTRATION)
        self.service_changed()

    def deregister(self, port: Interpreter | None) -> None:
        self.circuit.hang_up(port)
        self.detach(port)
        if self.searching:
            self.searching = False
            self.backend.deregister()
            self._report_registration()

    def attach(self, port: Interpreter, then: Step = lambda: OK) -> Final | None:
        if self.attached:
            return then()
        if not self.backend.service().registration.usable:
            return refusal(Cme.NO_NETWORK_SERVICE)
        self._await(port, Awaited.ATTACH, then=then)
        self._ask_to_attach()
        return None

    def detach(self, port: Interpreter | None) -> None:
        for cid in self.contexts:
            self.deactivate(port, cid)
        if self.attached or self._attaching:
            self.attached = self._attaching = False
            self.backend.detach()
            self._report_registration()
            self._settle(Awaited.ATTACH, Cme.NO_NETWORK_SERVICE)

    def activate(self, port: Interpreter, cid: int, then: Step = lambda: OK) -> Final | None:
        def ask() -> Final | None:
            if (context := self.contexts.get(cid)) is None:
                return refusal(Cme.OPERATION_NOT_ALLOWED)
            if context.address is not None:
                return then()
            self._await(port, Awaited.CONTEXT, cid, then)
            if not context.activating:
                context.activating = True
                self.backend.activate(cid, context.apn)
            return None

        return self.attach(port, ask)

    def deactivate(self, port: Interpreter | None, cid: int) -> None:
        context = self.contexts[cid]
        if context.address is not None or context.activating:
            self._forget_context(port, cid)
            self.backend.deactivate(cid)

    def enter_data_state(self, port: Interpreter, cid: int) -> Final | None:
        def dial() -> Final | None:
            context = self.contexts[cid]
            if context.call in self.calls or context.address is None:
                return refusal(Cme.OPERATION_NOT_ALLOWED)
            call = context.call = DataCall(self._clock, (), self._calls_changed, lambda: "GPRS")
            name_server = self.backend.service().name_server
            call.line = self.backend.packet_line(call) or OwnPpp(
                self._clock, call, context.address, name_server
            )
            call.dial(port, CallRequest(PACKET_NUMBER, self.rate_bps))
            return None

        return self.activate(port, cid, dial)

    def abort(self, port: Interpreter) -> None:
        """Give up whatever the port's command is waiting for."""
        call = self.call_of(port)
        if call and call.state is CallState.SETTING_UP:
            call.hang_up(None)
        elif wait := self._waits.get(port):
            self._attaching = False
            if wait.cid is not None:
                self.deactivate(port, wait.cid)
            self._settle(wait.awaited, Cme.NO_NETWORK_SERVICE, wait.cid, port)

    def service_changed(self) -> None:
        self._report_registration()
        service = self.backend.service()
        if service.registration.usable:
            if (self.attaches_unasked or service.domain is not Domain.CS) and not self.attached:
                self._ask_to_attach()
            self._settle(Awaited.REGISTRATION, None)
        elif service.registration is Registration.DENIED:
            self._settle(Awaited.REGISTRATION, Cme.PLMN_NOT_ALLOWED)

    def ringing(self, caller: str, rate_bps: int) -> None:
        self.circuit.ringing(caller, rate_bps)

    def connected(self, rate_bps: int) -> None:
        self.circuit.connected(rate_bps)

    def delivered(self, data: bytes) -> None:
        self.circuit.delivered(data)

    def released(self, cause: Cause) -> None:
        self.circuit.released(cause)

    def attach_changed(self, attached: bool) -> None:
        was, self.attached, self._attaching = self.attached, attached, False
        if was and not attached:
            for cid in list(self.contexts):
                self.context_changed(cid, None)
            self._packet_event("NW DETACH")
        self._report_registration()
        self._settle(Awaited.ATTACH, None if attached else Cme.NO_NETWORK_SERVICE)

    def context_changed(self, cid: int, address: str | None) -> None:
        context = self.contexts[cid]
        if context.activating:
            context.address, context.activating = address, False
            self._settle(
                Awaited.CONTEXT, None if address else Cme.REQUESTED_SERVICE_OPTION_NOT_SUBSCRIBED, cid
            )
        elif address is None and context.address is not None:
            ended = f'NW DEACT "{context.type}","{context.address}",{cid}'
            self._forget_context(None, cid)
            self._packet_event(ended)

    def _circuit_service(self) -> str:
        return "REL ASYNC" if self.settings.values["+CBST"][2] % 2 else "ASYNC"

    def _forget_context(self, port: Interpreter | None, cid: int) -> None:
        context = self.contexts[cid]
        context.address, context.activating = None, False
        if context.call is not None:
            context.call.hang_up(port)
        self._settle(Awaited.CONTEXT, Cme.NO_NETWORK_SERVICE, cid)

    def _ask_to_attach(self) -> None:
        if not self._attaching:
            self._attaching = True
            self.backend.attach()

    def _packet_event(self, text: str) -> None:
        for port in self._ports:
            if port.settings["+CGEREP"]:
                port.inform(f"+CGEV: {text}")

    def _report_registration(self) -> None:
        for domain, name in REGISTRATION_COMMANDS.items():
            placed, before = self.status(domain, place=True), self._reported[domain]
            self._reported[domain] = placed
            stat, stat_before = placed.partition(",")[0], before.partition(",")[0]
            for port in self._ports if placed != before else ():
                if port.settings[name] == 2 or (port.settings[name] and stat != stat_before):
                    port.inform(f"{name}: {placed if port.settings[name] == 2 else stat}")

    def _await(
        self, port: Interpreter, awaited: Awaited, cid: int | None = None, then: Step = lambda: OK
    ) -> None:
        wait = self._waits[port] = _Wait(awaited, cid, then, Alarm(self._clock))
        wait.patience.set(NETWORK_PATIENCE_S, partial(self.abort, port))

    def _settle(
        self, awaited: Awaited, error: Cme | None, cid: int | None = None, only: Interpreter | None = None
    ) -> None:
        for port, wait in list(self._waits.items()):
            if (
                (wait.awaited, wait.cid) == (awaited, cid)
                and only in (None, port)
                and self._waits.get(port) is wait
            ):
                del self._waits[port]
                wait.patience.cancel()
                if (final := wait.then() if error is None else refusal(error)) is not None:
                    port.finish(final)
