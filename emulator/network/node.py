"""The network node: cells, the subscribers' modems and gateways, and the commands that disturb them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from ..etcs.units import KMH
from ..host import ANY_TCP_PORT, ANY_UDP_PORT, Fix, Host
from ..host.carrier import PACKET_BEARERS, Subscriber, gateway_service, is_frmcs_service, modem_service
from ..host.command import Answer, Command, Declined
from ..host.events.radio import CommandRefused, EmergencyEnded, EmergencyStarted, Layout, SpareModemOffered
from ..host.node import Node
from ..links.faults import MAX_FAULTS, Faults, concerns
from ..links.meter import Batch
from ..modem.backend import Cause
from ..modem.device import EmulatedModem
from ..scenario.cells import lay_out, stretch
from ..scenario.dns_zone import ZoneEntry
from ..scenario.network import (
    CellFailure,
    CellLoad,
    DropCall,
    EmergencyCall,
    Fault,
    Network,
    NetworkCommand,
    Restore,
    SpareModem,
)
from ..scenario.network_names import Names
from .calls import Switch
from .gateway import Gateway
from .mobile import AirInterface, Mobile
from .site import Site
from .subscription import Subscription
from .zones import Zones

_CELLS_SHOWN = 50


def spare_subscriber(spare: SpareModem, targets: tuple[str, ...]) -> Subscriber:
    bearer = "direct" if spare.bearer == "land" else spare.bearer
    targets = tuple(target for target in targets if is_frmcs_service(target) == (bearer == "frmcs"))
    return Subscriber(
        spare.name, spare.number, bearer, spare.name, spare.at_m, spare.track, tcp_targets=targets
    )


def gateway_targets(subscriber: Subscriber) -> list[tuple[str, str]]:
    """The scheme and the service of each of its gateway ports."""
    if subscriber.bearer not in PACKET_BEARERS:
        return []
    return [("tcp", t) for t in subscriber.tcp_targets] + [("udp", t) for t in subscriber.udp_targets]


class RadioNetwork(Node):
    def __init__(
        self,
        host: Host,
        network: Network,
        subscribers: Sequence[Subscriber] = (),
        phone_book: Mapping[str, str] | None = None,
        extent_m: tuple[float, float] = (0, 0),
        spare_targets: tuple[str, ...] = (),
        zone: Sequence[ZoneEntry] | None = None,
    ) -> None:
        """`phone_book` gives the service or URL behind each land-side number.

        Spare modems with a packet bearer get a TCP gateway to each of `spare_targets`. With a `zone`
        there is a DNS server.
        """
        self.modem_urls: dict[str, str] = {}
        self._host = host
        self._batch = Batch(host)
        self._modems: list[EmulatedModem] = []
        self._mobiles: list[Mobile] = []
        self._riders: dict[str, list[Mobile]] = defaultdict(list)
        self._gateways: dict[Mobile, Gateway] = {}
        self._faults = Faults(host, self._refresh)
        subscribers = [subscriber for subscriber in subscribers if subscriber.bearer != "direct"]
        bearers = {user.bearer for user in subscribers} | {spare.bearer for spare in network.modem}
        cells = lay_out(network, *extent_m)
        self._names = Names(network, cells, subscribers)
        self._sites = [
            Site(host, cell, number, network, self._batch, "gprs" in bearers)
            for number, cell in enumerate(cells, 1)
        ]
        host.emit(Layout(cells=[site.description() for site in self._sites]))
        self._air = AirInterface(host, network, Zones(self._sites), self._faults, self._batch)
        self._switch = Switch(self._air, phone_book or {})
        for subscriber in subscribers:
            self._riders[subscriber.mover].append(self._add_mobile(subscriber))
        for spare in network.modem:
            self._add_spare(spare, spare_targets)
        if zone is not None:
            from .name_server import NameServer  # dnspython is slow to import.

            NameServer(host, zone, ANY_UDP_PORT)

    def start(self) -> None:
        for site in self._sites:
            site.start()
        for fault in self._air.network.fault:
            self.command(fault)

    def observe(self, fix: Fix) -> None:
        for mobile in self._riders.get(fix.mover, ()):
            mobile.observe(fix)

    def command(self, command: Command) -> Answer:
        if not isinstance(command, NetworkCommand):
            return False
        problem = self._names.problem(command) or self._carry_out(command)
        if problem:
            self._host.emit(CommandRefused(text=f"{command.do} is refused: {problem}.", warning=True))
        return True if problem is None else Declined(problem)

    def state(self) -> dict[str, Any]:
        cells = [site.occupancy().to_json() for site in self._sites[:_CELLS_SHOWN]]
        shown = ("cell", "channels", "etcs", "voice", "emergency", "packet_users", "failed")
        return {
            "mobiles": len(self._mobiles),
            "without_coverage": sum(mobile.out_since_s is not None for mobile in self._mobiles),
            "faults": "; ".join(self._faults.descriptions()[:3]),
            "cells": [{key: cell[key] for key in shown} for cell in cells],
        }

    def stop(self) -> None:
        for modem in self._modems:
            modem.switch_off()
        self._batch.flush()

    def _add_mobile(self, subscriber: Subscriber, speed_mps: float = 0.0) -> Mobile:
        mobile = Mobile(self._air, subscriber, speed_mps)
        self._mobiles.append(mobile)
        self._add_modem(subscriber.name, subscriber.number, mobile)
        if targets := gateway_targets(subscriber):
            self._gateways[mobile] = gateway = Gateway(self._air, mobile)
            for scheme, target in targets:
                accept = partial(gateway.accept, target, scheme == "tcp")
                url = ANY_TCP_PORT if scheme == "tcp" else ANY_UDP_PORT
                self._host.listen(url, accept, service=gateway_service(subscriber.name, target))
        return mobile

    def _add_spare(self, spare: SpareModem, targets: tuple[str, ...]) -> None:
        if spare.bearer == "land":
            self._add_modem(spare.name, spare.number, None)
        else:
            mobile = self._add_mobile(spare_subscriber(spare, targets), spare.speed_kmh * KMH)
            self._riders[spare.name].append(mobile)
        if self._host.alone:
            kind = "land-side" if spare.bearer == "land" else spare.bearer.upper()
            url = self.modem_urls[spare.name]
            text = f"The {kind} modem {spare.name} at {url} has the number {spare.number}."
            self._host.emit(SpareModemOffered(name=spare.name, number=spare.number, url=url, text=text))

    def _add_modem(self, name: str, number: str, mobile: Mobile | None) -> None:
        modem = EmulatedModem(self._host, Subscription(self._switch, number, mobile), number=number)
        self._modems.append(modem)
        self.modem_urls[name] = self._host.listen(ANY_TCP_PORT, modem.accept, service=modem_service(name)).url

    def _refresh(self) -> None:
        for mobile in self._mobiles:
            mobile.catch_up()

    def _carry_out(self, command: NetworkCommand) -> str | None:
        """Gives back why not, if it cannot be done."""
        if isinstance(command, Fault | CellFailure) and self._faults.full:
            return f"{MAX_FAULTS} faults are in force; restore some"
        match command:
            case Fault():
                self._faults.begin(command)
            case CellFailure():
                self._fail_cells(command)
            case Restore() if not self._faults.restore(command.name):
                return f"no fault in force is named {command.name!r}"
            case DropCall():
                self._drop_calls(command)
            case EmergencyCall():
                self._begin_emergency(command)
            case CellLoad():
                for site in self._named(command.cell):
                    site.set_load(command.voice_erlang, command.background_trains)
        return None

    def _named(self, cell: str | None) -> Iterable[Site]:
        return (site for site in self._sites if cell in (None, site.name))

    def _fail_cells(self, command: CellFailure) -> None:
        sites = [
            site for site in self._named(command.cell) if command.controller in (None, site.cell.controller)
        ]

        def recover() -> None:
            for site in sites:
                site.recover()

        for site in sites:
            site.fail()
        self._faults.begin(command, recover)

    def _drop_calls(self, command: DropCall) -> None:
        self._refresh()
        for mobile in [mobile for mobile in self._mobiles if concerns(command, mobile.whereabouts)]:
            if call := self._switch.subscriptions[mobile.subscriber.number].call:
                call.drop(Cause.TEMPORARY_FAILURE)
            if gateway := self._gateways.get(mobile):
                gateway.drop(Cause.TEMPORARY_FAILURE.value)

    def _begin_emergency(self, command: EmergencyCall) -> None:
        from_m, to_m = stretch(command.from_m, command.to_m)
        sites = [site for site in self._named(command.cell) if site.from_m < to_m and from_m < site.to_m]
        cells = [site.name for site in sites]
        area = ", ".join(cells) if 0 < len(cells) <= 3 else f"{len(cells)} cells"

        def end() -> None:
            self._host.emit(EmergencyEnded(cells=cells, text=f"The emergency call in {area} ends."))
            for site in sites:
                site.end_emergency()

        text = f"A railway emergency call is made in {area}."
        self._host.emit(EmergencyStarted(cells=cells, text=text, warning=True))
        for site in sites:
            site.begin_emergency()
        self._host.call_later(command.duration_s, end)
