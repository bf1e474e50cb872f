"""Who is in which train, and so who gets a copy of each telegram (D2.1 6.4.2.3)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Any

from ...codecs import rcdps
from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...codecs.rcdps import NO_TRAIN, NO_VEHICLE, LifeSign, Telegram, Type
from ..host import Address
from ..host.events.dps import DpsEvent, VehicleDeregistered, VehicleMonitored, VehicleMoved, VehicleRegistered
from .monitor import RoundTrips
from .reporting import Reporter
from .slots import MISSED_CYCLES, announced_cycle_s

MAX_VEHICLES = limit(
    "repeater.vehicles",
    4096,
    "vehicles",
    "A repeater's table, unless --max-vehicles is given",
    "Newcomers are turned away",
    "Anyone can register",
)
MAX_VEHICLES_PER_TRAIN = limit(
    "repeater.train",
    16,
    "vehicles",
    "One train at a repeater",
    "Newcomers are turned away",
    "More than fit the slots, so that an RCDPS can report a fifth vehicle",
)

_DATA = int(Type.DATA)
_DATA_SIZE = rcdps.TELEGRAM_SIZES[_DATA]
_VERSION = rcdps.VERSION
_read_header = rcdps.header.unpack_from


class AllowList:
    """UIC numbers and IP networks. A vehicle must match each kind that the list has."""

    def __init__(self, entries: Iterable[str] = ()) -> None:
        self._vehicles: set[int] = set()
        self._networks: list[IPv4Network | IPv6Network] = []
        for entry in entries:
            try:
                if entry.isdecimal():
                    self._vehicles.add(int(entry))
                else:
                    self._networks.append(ip_network(entry, strict=False))
            except ValueError:
                raise InputError(
                    f"cannot allow {entry!r}: give a UIC number, an address or a network like 172.20.1.0/24"
                ) from None

    def admits(self, uic: int, address: Address) -> bool:
        if self._vehicles and uic not in self._vehicles:
            return False
        return not self._networks or any(ip_address(address[0]) in network for network in self._networks)


@dataclass(slots=True, eq=False)
class Vehicle:
    train_number: int
    uic: int
    address: Address
    registered_t: float
    heard_t: float
    request_t: float
    patience_s: float = 0.0
    peers: tuple["Vehicle", ...] = ()
    up_bytes: int = 0
    down_bytes: int = 0
    next_sequence: int | None = None
    data_lost: int = 0
    requests: int = 0
    trips: RoundTrips = field(default_factory=RoundTrips)

    def figures(self) -> VehicleMonitored:
        return VehicleMonitored(
            train_number=self.train_number,
            vehicle=self.uic,
            address="{}:{}".format(*self.address),
            registered_t=round(self.registered_t, 3),
            **self.trips.figures(),
            data_lost=self.data_lost,
            up_bytes=self.up_bytes,
            down_bytes=self.down_bytes,
        )


class Registrar:
    def __init__(
        self,
        report: Reporter,
        allowed: AllowList | None = None,
        max_vehicles: int = MAX_VEHICLES,
        monitor_interval_s: float = 1.0,
    ) -> None:
        self.vehicles: dict[tuple[int, int], Vehicle] = {}
        self._trains: dict[int, list[Vehicle]] = {}
        self._at: dict[Address, list[Vehicle]] = {}
        self._report = report
        self._allowed = allowed or AllowList()
        self._max_vehicles = max_vehicles
        self._monitor_interval_s = monitor_interval_s
        self._serial = 0

    def route(self, data: bytes, address: Address, now: float) -> Sequence[Vehicle]:
        """The vehicles to which this datagram goes, unchanged. Process data takes the short way."""
        if len(data) == _DATA_SIZE:
            version, kind, sequence, train_number, uic = _read_header(data)
            vehicle = self.vehicles.get((train_number, uic))
            if vehicle and kind == _DATA and version == _VERSION:
                if vehicle.address != address and not self._follow(vehicle, address):
                    return ()
                vehicle.heard_t = now
                vehicle.up_bytes += _DATA_SIZE
                if sequence == vehicle.next_sequence:
                    vehicle.next_sequence = (sequence + 1) & 0xFFFF
                else:
                    _count_gap(vehicle, sequence)
                return vehicle.peers
        if not rcdps.recognises(data):
            self._report.drop("malformed")
            return ()
        telegram = rcdps.decode(data)
        vehicle = self.vehicles.get((telegram.train_number, telegram.uic))
        if telegram.type == Type.STATUS:
            return self._life_sign(telegram, vehicle, address, now)
        if telegram.type == Type.MONITOR_REQUEST:
            self._report.drop("unexpected")
        elif vehicle is None:
            self._report.drop("unregistered")
        elif vehicle.address == address:
            vehicle.up_bytes += len(data)
            vehicle.trips.reply(telegram.payload, now)
        return ()

    def supervise(self, now: float) -> Iterator[tuple[bytes, Vehicle]]:
        """Expire the silent, and give the monitor requests that are due."""
        for vehicle in list(self.vehicles.values()):
            if now - vehicle.heard_t >= vehicle.patience_s:
                self._remove(vehicle, "expired", "it was silent for ten life-sign cycles")
            elif self._monitor_interval_s and now >= vehicle.request_t:
                vehicle.request_t = max(vehicle.request_t + self._monitor_interval_s, now)
                self._serial += 1
                echo = vehicle.trips.request(self._serial, now)
                request = Telegram(
                    Type.MONITOR_REQUEST, vehicle.requests, vehicle.train_number, NO_VEHICLE, echo
                )
                vehicle.requests = (vehicle.requests + 1) & 0xFFFF
                yield rcdps.encode(request), vehicle

    def _life_sign(
        self, telegram: Telegram, vehicle: Vehicle | None, address: Address, now: float
    ) -> Sequence[Vehicle]:
        sign = LifeSign.decode(telegram.payload)
        if vehicle is None:
            vehicle = None if sign.bye else self._register(telegram.train_number, telegram.uic, address, now)
        elif vehicle.address != address and not self._follow(vehicle, address):
            return ()
        if vehicle is None:
            # After a restart the sender may be unknown while its train is not; its BYE still concerns them.
            passed_on = sign.bye and self._allowed.admits(telegram.uic, address)
            return tuple(self._trains.get(telegram.train_number, ())) if passed_on else ()
        vehicle.heard_t, vehicle.patience_s = now, MISSED_CYCLES * announced_cycle_s(sign)
        vehicle.up_bytes += rcdps.TELEGRAM_SIZES[Type.STATUS]
        if sign.bye:
            self._remove(vehicle, "bye", "it said BYE")
        return vehicle.peers

    def _register(self, train_number: int, uic: int, address: Address, now: float) -> Vehicle | None:
        if train_number == NO_TRAIN or uic == NO_VEHICLE:
            self._report.drop("malformed")
            return None
        if not self._allowed.admits(uic, address):
            self._report.drop("not_allowed")
            return None
        self._claim(address, train_number)
        if len(self.vehicles) >= self._max_vehicles:
            self._report.drop("table_full")
            return None
        if len(self._trains.get(train_number, ())) >= MAX_VEHICLES_PER_TRAIN:
            self._report.drop("train_full")
            return None
        vehicle = Vehicle(train_number, uic, address, now, now, now + self._monitor_interval_s)
        self.vehicles[train_number, uic] = vehicle
        self._at.setdefault(address, []).append(vehicle)
        self._trains.setdefault(train_number, []).append(vehicle)
        self._introduce(train_number)
        self._tell(VehicleRegistered(), vehicle, f"joins train {train_number}")
        return vehicle

    def _follow(self, vehicle: Vehicle, address: Address) -> bool:
        if not self._allowed.admits(vehicle.uic, address):
            self._report.drop("not_allowed")
            return False
        self._claim(address, vehicle.train_number)
        _strike(self._at, vehicle.address, vehicle)
        vehicle.address = address
        self._at.setdefault(address, []).append(vehicle)
        self._tell(VehicleMoved(), vehicle, "has moved to {}:{}".format(*address))
        return True

    def _claim(self, address: Address, train_number: int) -> None:
        """An address serves one train, or its new holder would get the data of its former one."""
        for vehicle in list(self._at.get(address, ())):
            if vehicle.train_number != train_number:
                self._remove(vehicle, "replaced", f"its address now belongs to train {train_number}")

    def _remove(self, vehicle: Vehicle, reason: str, explanation: str) -> None:
        del self.vehicles[vehicle.train_number, vehicle.uic]
        _strike(self._at, vehicle.address, vehicle)
        _strike(self._trains, vehicle.train_number, vehicle)
        self._introduce(vehicle.train_number)
        self._report(vehicle.figures())
        news = f"leaves train {vehicle.train_number}: {explanation}"
        self._tell(VehicleDeregistered(reason=reason, warning=reason != "bye"), vehicle, news)

    def _introduce(self, train_number: int) -> None:
        members = self._trains.get(train_number, ())
        for member in members:
            member.peers = tuple(other for other in members if other is not member)

    def _tell(self, event: DpsEvent, vehicle: Vehicle, news: str) -> None:
        event.train_number, event.vehicle = vehicle.train_number, vehicle.uic
        event.text = f"Vehicle {vehicle.uic} {news}."
        self._report(event)


def _strike(table: dict[Any, list[Vehicle]], key: object, vehicle: Vehicle) -> None:
    table[key].remove(vehicle)
    if not table[key]:
        del table[key]


def _count_gap(vehicle: Vehicle, sequence: int) -> None:
    if vehicle.next_sequence is not None:
        ahead = (sequence - vehicle.next_sequence) & 0xFFFF
        if ahead > 0xFFFF - 16:
            # Overtaken, and so not lost after all. The very latest one again is a mere duplicate.
            vehicle.data_lost -= ahead != 0xFFFF and vehicle.data_lost > 0
            return
        # A counter that has gone far back belongs to a restarted RCDPS.
        vehicle.data_lost += ahead if ahead < 0x8000 else 0
    vehicle.next_sequence = (sequence + 1) & 0xFFFF
