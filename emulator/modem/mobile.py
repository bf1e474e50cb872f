"""The radio side of an emulated modem: its registration, its call and its packet context."""

from collections.abc import Callable
from enum import Enum, auto

from ...codecs.at.values import REGISTRATION_COMMANDS, Cme, Domain, Final, Result
from ..host.serial_line import Alarm, Clock
from .backend import ACCESS_LTE, Backend, CallRequest, Cause, Registration
from .interpreter import OK, Interpreter, refusal

RING_INTERVAL_S = 3.0
NETWORK_PATIENCE_S = 120.0
"""After this long the modem itself gives up on registering, attaching or activating."""

_DIAL_RESULTS = {
    Cause.BUSY: Result.BUSY,
    Cause.NO_ANSWER: Result.NO_ANSWER,
}


class Call(Enum):
    NONE = auto()
    RINGING = auto()
    SETTING_UP = auto()
    ACTIVE = auto()


class Awaited(Enum):
    REGISTRATION = auto()
    ATTACH = auto()
    CONTEXT = auto()


class Mobile:
    """The backend's `Terminal`. Methods that give None finish their command later."""

    def __init__(
        self,
        clock: Clock,
        backend: Backend,
        serial: Interpreter,
        write: Callable[[bytes], None],
        carrier_changed: Callable[[], None],
    ) -> None:
        self.backend = backend
        self._serial = serial
        self._write = write
        self._carrier_changed = carrier_changed
        self._call_alarm = Alarm(clock)
        self._patience = Alarm(clock)
        self._awaited: Awaited | None = None
        self._next: Callable[[], Final | None] = lambda: OK
        self._reported = dict.fromkeys(Domain, "0")
        self._attaching = False
        self._activating: int | None = None
        self._caller = ""
        self._rings = 0
        self.searching = False
        self.call = Call.NONE
        self.rate_bps = 0
        self.cause: Cause | None = None
        self.attached = False
        self.active_cid: int | None = None
        self.address: str | None = None

    def status(self, domain: Domain, *, place: bool) -> str:
        """The fields of a registration line, from `stat` on."""
        service = self.backend.service()
        served = {
            Domain.CS: service.access != ACCESS_LTE,
            Domain.PS: self.attached,
            Domain.EPS: service.access == ACCESS_LTE,
        }
        registration = service.registration if served[domain] else Registration.NOT_REGISTERED
        if place and registration.usable:
            return f'{registration.value},"{service.area:04X}","{service.cell:04X}",{service.access}'
        return str(registration.value)

    def register(self, plmn_code: str | None) -> None:
        self.searching = True
        self.backend.register(plmn_code)

    def select_network(self, plmn_code: str | None) -> None:
        self.register(plmn_code)
        self._await(Awaited.REGISTRATION)
        self.service_changed()

    def deregister(self) -> None:
        self.hang_up()
        self.detach()
        if self.searching:
            self.searching = False
            self.backend.deregister()
            self._report_registration()

    def dial(self, request: CallRequest) -> None:
        self._set_up()
        self.backend.dial(request)

    def answer(self) -> None:
        self._set_up()
        self.backend.answer()

    def refuse_call(self, cause: Cause) -> Final:
        self.cause = cause
        return Final(_DIAL_RESULTS.get(cause, Result.NO_CARRIER))

    def hang_up(self) -> None:
        if self.call is not Call.NONE:
            self._clear_call(Cause.NORMAL)
            self.backend.hang_up()

    def attach(self, then: Callable[[], Final | None] = lambda: OK) -> Final | None:
        if self.attached:
            return then()
        if not self.backend.service().registration.usable:
            return refusal(Cme.NO_NETWORK_SERVICE)
        self._await(Awaited.ATTACH, then)
        self._ask_to_attach()
        return None

    def detach(self) -> None:
        self.deactivate()
        if self.attached or self._attaching:
            self.attached = self._attaching = False
            self.backend.detach()
            self._report_registration()

    def activate(self, cid: int, apn: str, then: Callable[[], Final | None] = lambda: OK) -> Final | None:
        if self.active_cid is not None:
            return then() if cid == self.active_cid else refusal(Cme.OPERATION_NOT_ALLOWED)

        def ask() -> None:
            self._await(Awaited.CONTEXT, then)
            self._activating = cid
            self.backend.activate(apn)

        return self.attach(ask)

    def deactivate(self) -> None:
        if self.active_cid is not None or self._activating is not None:
            self.active_cid = self.address = self._activating = None
            self.backend.deactivate()

    def abort(self) -> None:
        """Give up whatever a command is waiting for."""
        if self.call is Call.SETTING_UP:
            self.hang_up()
            self._serial.finish(Final(Result.NO_CARRIER))
        elif self._awaited is not None:
            self._attaching = False
            if self._awaited is Awaited.CONTEXT:
                self.deactivate()
            self._settle(self._awaited, Cme.NO_NETWORK_SERVICE)

    def service_changed(self) -> None:
        self._report_registration()
        service = self.backend.service()
        if service.registration.usable:
            if service.access == ACCESS_LTE and not self.attached:
                self._ask_to_attach()
            self._settle(Awaited.REGISTRATION, None)
        elif service.registration is Registration.DENIED:
            self._settle(Awaited.REGISTRATION, Cme.PLMN_NOT_ALLOWED)

    def ringing(self, caller: str, rate_bps: int) -> None:
        self.call = Call.RINGING
        self.rate_bps = rate_bps
        self._caller = caller
        self._rings = 0
        self._ring()

    def connected(self, rate_bps: int) -> None:
        if self.call is Call.SETTING_UP:
            self._call_alarm.cancel()
            self.call = Call.ACTIVE
            self.rate_bps = rate_bps
            self._serial.finish(Final(Result.CONNECT, rate=rate_bps))
            self._carrier_changed()

    def delivered(self, data: bytes) -> None:
        if self._serial.online:
            self._write(data)

    def released(self, cause: Cause) -> None:
        was = self.call
        if was is Call.NONE:
            return
        self._clear_call(cause)
        if was is Call.SETTING_UP:
            self._serial.finish(self.refuse_call(cause))
        elif was is Call.ACTIVE:
            self._serial.finish(Final(Result.NO_CARRIER))

    def attach_changed(self, attached: bool) -> None:
        was, self.attached, self._attaching = self.attached, attached, False
        if was and not attached:
            self.context_changed(None)
            self._packet_event("NW DETACH")
        self._report_registration()
        self._settle(Awaited.ATTACH, None if attached else Cme.NO_NETWORK_SERVICE)

    def context_changed(self, address: str | None) -> None:
        if self._activating is not None:
            self.active_cid = self._activating if address else None
            self.address, self._activating = address, None
            self._settle(Awaited.CONTEXT, None if address else Cme.REQUESTED_SERVICE_OPTION_NOT_SUBSCRIBED)
        elif address is None and self.active_cid is not None:
            self._packet_event(f'NW DEACT "IP","{self.address}",{self.active_cid}')
            self.active_cid = self.address = None

    def _ask_to_attach(self) -> None:
        if not self._attaching:
            self._attaching = True
            self.backend.attach()

    def _packet_event(self, text: str) -> None:
        if self._serial.settings["+CGEREP"]:
            self._serial.inform(f"+CGEV: {text}")

    def _report_registration(self) -> None:
        for domain, name in REGISTRATION_COMMANDS.items():
            mode = self._serial.settings[name]
            status, before = self.status(domain, place=True), self._reported[domain]
            self._reported[domain] = status
            if mode == 1:
                status, before = status.partition(",")[0], before.partition(",")[0]
            if mode and status != before:
                self._serial.inform(f"{name}: {status}")

    def _await(self, awaited: Awaited, then: Callable[[], Final | None] = lambda: OK) -> None:
        self._awaited, self._next = awaited, then
        self._patience.set(NETWORK_PATIENCE_S, self.abort)

    def _settle(self, awaited: Awaited, error: Cme | None) -> None:
        if self._awaited is awaited:
            self._awaited = None
            self._patience.cancel()
            final = self._next() if error is None else refusal(error)
            if final is not None:
                self._serial.finish(final)

    def _set_up(self) -> None:
        self.call = Call.SETTING_UP
        self.cause = None
        self._call_alarm.set(self._serial.settings["S7"] or 255, self.abort)

    def _clear_call(self, cause: Cause) -> None:
        self._call_alarm.cancel()
        self.call = Call.NONE
        self.cause = cause
        self._carrier_changed()

    def _ring(self) -> None:
        settings = self._serial.settings
        self._call_alarm.set(RING_INTERVAL_S, self._ring)
        self._rings += 1
        self._serial.ring("+CRING: ASYNC" if settings["+CRC"] else "RING")
        if settings["+CLIP"]:
            self._serial.inform(f'+CLIP: "{self._caller}",129')
        if 0 < settings["S0"] <= self._rings:
            self.answer()
