"""The network's side of one modem: registration, its call, and its packet context."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache, partial
from ipaddress import IPv4Address

from ..host.events.radio import Registered, RegistrationDenied
from ..host.serial_line import Alarm
from ..modem.backend import (
    ACCESS_GSM,
    ACCESS_LTE,
    CallLine,
    CallRequest,
    CallTerminal,
    Cause,
    Plmn,
    Registration,
    Service,
    Terminal,
)
from ..scenario.network import Lte
from .calls import RATES_BPS, Call, Switch
from .mobile import Mobile
from .site import Site

CENTRE_DBM = -60
EDGE_DBM = -95
"""The reported level falls evenly between the two. It is for show: nothing depends on it."""
_FIRST_ADDRESS = IPv4Address("10.0.0.2")
_ADDRESSES_A_CONTEXT = 2**16


class Subscription:
    """A `Backend`. Without a mobile it is a land line, which is always in service."""

    def __init__(self, switch: Switch, number: str, mobile: Mobile | None) -> None:
        self.number = number
        self.mobile = mobile
        self.call: Call | None = None
        self.last_refusal: Cause | None = None
        self._switch = switch
        self._host = host = switch.air.host
        self._network = network = switch.air.network
        self._packets = packets = network.packets_on(mobile.subscriber.bearer if mobile else "")
        self._lte = isinstance(packets, Lte)
        """FRMCS too, whose on-board stands behind the AT commands of an LTE modem."""
        self._registration_s = (packets if isinstance(packets, Lte) else network.gsmr).registration_s
        self._terminal: Terminal
        self._registration = Registration.NOT_REGISTERED
        self._wanted: str | None = None
        self._operator: str | None = None
        """The network we are registered with, or registering with."""
        self._reported_site: Site | None = None
        self._registering = Alarm(host)
        self._link_timeout = Alarm(host)
        self._timing_out = False
        self._attaching = Alarm(host)
        self._activations: dict[int, Alarm] = defaultdict(partial(Alarm, host))
        self._attached = False
        self._address = _FIRST_ADDRESS + len(switch.subscriptions)
        switch.subscriptions[number] = self
        if mobile:
            mobile.watchers.append(self._follow)

    @property
    def backlog_octets(self) -> int:
        return self.call.backlog_octets(self) if self.call else 0

    def plug(self, terminal: Terminal) -> None:
        self._terminal = terminal

    def service(self) -> Service:
        mobile, access = self.mobile, ACCESS_LTE if self._lte else ACCESS_GSM
        if mobile is None:
            return Service(self._registration, self._plmn(self._network.operator), 1, 0, access, CENTRE_DBM)
        site = self._reported_site or mobile.site
        if site is None:
            return Service(self._registration, access=access)
        at_m = mobile.position_m
        edge_m = min(at_m - site.from_m, site.to_m - at_m)
        depth = min(max(edge_m, 0) / (min(site.to_m - site.from_m, self._network.cell_length_m) / 2), 1)
        signal_dbm = EDGE_DBM + (CENTRE_DBM - EDGE_DBM) * depth if mobile.reachable else None
        return Service(self._registration, self._plmn(site.cell.operator), 1, site.number, access, signal_dbm)

    def networks(self) -> Sequence[Plmn]:
        return [
            self._plmn(code) for code in (self.mobile.operators if self.mobile else [self._network.operator])
        ]

    def register(self, plmn_code: str | None) -> None:
        self._wanted = plmn_code
        if self.mobile is None:
            self._set(Registration.HOME)
            return
        if not (self._registration.usable and plmn_code in (None, self._operator)):
            self._search()
        self.mobile.select_operator(plmn_code)

    def deregister(self) -> None:
        self._forget()
        self._registration = Registration.NOT_REGISTERED

    def dial(self, request: CallRequest) -> None:
        self.call = Call(self._switch, self, request)
        self.call.begin()

    def answer(self) -> None:
        if self.call:
            self.call.answered()

    def send(self, data: bytes) -> None:
        if self.call:
            self.call.send(self, data)

    def hang_up(self) -> None:
        call, self.call = self.call, None
        if call:
            call.hang_up(self)

    def attach(self) -> None:
        self._attaching.set(self._packets.attach_s, self._finish_attach)

    def detach(self) -> None:
        self._attaching.cancel()
        self._attached = False

    def activate(self, cid: int, apn: str) -> None:
        self._activations[cid].set(self._packets.activation_s, partial(self._finish_activation, cid))

    def deactivate(self, cid: int) -> None:
        self._activations[cid].cancel()

    def packet_line(self, terminal: CallTerminal) -> CallLine | None:
        """Packets go by the gateway, so PPP ends in the modem."""
        return None

    def hindrance(self, rate_bps: int) -> Cause | None:
        """What keeps this line from a call, apart from a lack of channels."""
        if self._lte or rate_bps not in RATES_BPS:
            return Cause.BEARER_REFUSED
        in_service = self._registration.usable and (self.mobile is None or self.mobile.reachable)
        return None if in_service else Cause.NO_SERVICE

    def ring(self, call: Call, caller: str, rate_bps: int) -> None:
        self.call = call
        self._terminal.ringing(caller, rate_bps)

    def connected(self, rate_bps: int) -> None:
        self.last_refusal = None
        self._terminal.connected(rate_bps)

    def delivered(self, data: bytes) -> None:
        self._terminal.delivered(data)

    def released(self, cause: Cause) -> None:
        self.call = None
        self.last_refusal = cause
        self._terminal.released(cause)

    def _plmn(self, code: str) -> Plmn:
        return _plmn(code, code == self._network.operator, self._network.admits(code))

    def _set(self, registration: Registration) -> None:
        self._registration = registration
        self._terminal.service_changed()

    def _follow(self) -> None:
        """Keep the registration in step with the coverage."""
        mobile = self.mobile
        if mobile is None or self._registration is Registration.NOT_REGISTERED:
            return
        site = mobile.site if mobile.reachable else None
        if self._registration.usable:
            if site is None:
                self._await_link_timeout()
                return
            self._link_timeout.cancel()
            self._timing_out = False
            if site.cell.operator == self._operator:
                if site is not self._reported_site:
                    self._reported_site = site
                    self._terminal.service_changed()
                return
            self._search()
        self._try_to_register(mobile, site)

    def _try_to_register(self, mobile: Mobile, site: Site | None) -> None:
        barred = [code for code in mobile.operators if self._wanted in (None, code) and not mobile.site]
        operator = site.cell.operator if site else next(iter(barred), None)
        if operator == self._operator:
            return
        self._search()
        self._operator = operator
        if operator:
            self._registering.set(self._registration_s, partial(self._finish_registration, mobile, operator))

    def _finish_registration(self, mobile: Mobile, operator: str) -> None:
        if not self._network.admits(operator):
            text = f"network {operator} refuses {mobile.title}: there is no roaming agreement."
            mobile.emit(RegistrationDenied(**mobile.labels, operator=operator, text=text, warning=True))
            self._set(Registration.DENIED)
            return
        roaming = operator != self._network.operator
        story = f"{mobile.title} roams in network {operator}." if roaming else None
        mobile.emit(Registered(**mobile.labels, operator=operator, roaming=roaming, text=story))
        self._reported_site = mobile.site
        self._set(Registration.ROAMING if roaming else Registration.HOME)

    def _await_link_timeout(self) -> None:
        if not self._timing_out:
            self._timing_out = True
            self._link_timeout.set(self._network.gsmr.radio_link_timeout_s, self._lose_service)

    def _lose_service(self) -> None:
        self._search()
        self._follow()

    def _search(self) -> None:
        """Give up the registration and all that rests on it."""
        attached = self._attached
        self._forget()
        changed, self._registration = self._registration is not Registration.SEARCHING, Registration.SEARCHING
        if self.call:
            self.call.drop(Cause.RADIO_LINK_LOST, self.mobile)
        if attached:
            self._terminal.attach_changed(False)
        if changed:
            self._terminal.service_changed()

    def _forget(self) -> None:
        self._registering.cancel()
        self._link_timeout.cancel()
        self._timing_out = self._attached = False
        self._operator = self._reported_site = None

    @property
    def _has_packet_service(self) -> bool:
        site = self._reported_site
        return site is not None and (self._lte or site.gprs_slots > 0)

    def _finish_attach(self) -> None:
        self._attached = self._has_packet_service
        self._terminal.attach_changed(self._attached)

    def _finish_activation(self, cid: int) -> None:
        if self._attached:
            address = str(self._address + (cid - 1) * _ADDRESSES_A_CONTEXT)
            self._terminal.context_changed(cid, address if self._has_packet_service else None)


@lru_cache(maxsize=64)
def _plmn(code: str, is_home: bool, admits: bool) -> Plmn:
    return Plmn(code, Plmn().name if is_home else f"{Plmn().name} {code}", forbidden=not admits)
