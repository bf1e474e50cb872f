"""The RCDPS: a proxy between the vehicle bus and the radio (D2.1 6.4.2)."""

from collections import Counter, deque
from math import inf

from ...codecs.limits import limit
from ...codecs.rcdps import (
    BYE,
    COMID_CONTROL,
    COMID_EXPORT,
    COMID_STATUS,
    NO_TRAIN,
    NO_VEHICLE,
    Connection,
    Control,
    LifeSign,
    Operation,
    Quality,
    RadioState,
    Request,
    SlotState,
    Status,
    Telegram,
    Type,
)
from ...codecs.trdp import ProcessData
from ..host import Address
from ..host.events.dps import RcdpsState, WatchdogExpired
from ..scenario.consist import Equipment
from .bus import Bus
from .cycle import Cycle, Mailbox
from .probe import Analyser
from .reporting import Reporter
from .slots import Slots

WATCHDOG_S = 10.0
HOLD_S = 1.0
"""How long a vehicle's last process data is repeated on the bus."""
MAX_QUEUED = limit(
    "rcdps.queue",
    8,
    "telegrams",
    "What an RCDPS sends in one cycle",
    "Dropped",
    "A babbling CCUO must not flood the radio",
)
_QUALITY_WINDOW = 100
_IDLE = Control(Operation.STANDBY, Request.DISCONNECT, NO_TRAIN, NO_VEHICLE)


class Controller:
    """Its owner calls `work` each RCDPS cycle and `publish` each bus cycle, and takes what is to be sent."""

    def __init__(self, settings: Equipment, poll: Cycle, report: Reporter, analyse: bool = False) -> None:
        self.operation = Operation.STARTING
        self.connection = Connection.STARTING
        self.radio = RadioState.OFF
        self.slots = Slots(settings.life_sign_timeout_s, report)
        self.train_number, self.uic = NO_TRAIN, NO_VEHICLE
        self._settings = settings
        self._poll = poll
        self._report = report
        self._bus = Bus((COMID_CONTROL, COMID_EXPORT), report)
        self._from_bus: Mailbox[ProcessData] = Mailbox()
        self._from_radio: Mailbox[Telegram] = Mailbox()
        self._signals: deque[tuple[Type, int, int, bytes]] = deque(maxlen=MAX_QUEUED)
        self._exports: deque[bytes] = deque(maxlen=MAX_QUEUED)
        self._sequences: Counter[int] = Counter()
        self._gaps: deque[bool] = deque(maxlen=_QUALITY_WINDOW)
        self._control = _IDLE
        self._watchdog_t = inf
        self._life_sign_t = inf
        self._published = False
        self._outward = Analyser("sent", report) if analyse else None
        self._inward = Analyser("processed", report) if analyse else None

    @property
    def online(self) -> bool:
        return self.connection in (Connection.CONNECTING, Connection.CONNECTED)

    def status(self) -> Status:
        return Status(self.operation, self.connection, self.radio, self._quality(), self.slots.status())

    def hear_bus(self, data: bytes, source: Address, now: float) -> None:
        if packet := self._bus.accept(data, source, now):
            polled_t = self._poll.after(now)
            self._from_bus.put(polled_t, packet)
            if self._outward and packet.com_id == COMID_EXPORT:
                self._outward.note("heard", self.uic, packet.dataset, now)
                self._outward.note("polled", self.uic, packet.dataset, polled_t)

    def hear_radio(self, telegram: Telegram, now: float) -> bool:
        """False for what is not meant for this vehicle: a multicast group also carries other trains."""
        if not self.online or telegram.train_number != self.train_number or telegram.uic == self.uic:
            return False
        self._from_radio.put(now, telegram)
        if self._inward and telegram.type == Type.DATA:
            self._inward.note("arrived", telegram.uic, telegram.payload, now)
        return True

    def work(self, now: float, radio: RadioState, link_up: bool) -> None:
        """One processing cycle. `radio` and `link_up` are what the bearer has achieved."""
        self._read_bus(now)
        if now >= self._watchdog_t:
            self._control, self._watchdog_t = _IDLE, inf
            text = "No control data from the CCUO for 10 s: the RCDPS returns to standby."
            self._report(WatchdogExpired(text=text, warning=True))
        self._follow_control(now, radio, link_up)
        self._read_radio(now)
        self.slots.supervise(now)
        if self.connection == Connection.CONNECTED and now >= self._life_sign_t:
            self._life_sign_t = Cycle(self._settings.life_sign_s, self._life_sign_t).after(now + 1e-6)
            self._queue_life_sign(now)

    def publish(self, now: float) -> list[bytes]:
        """The TRDP packets of one bus cycle."""
        self._published = True
        packets = [self._bus.frame(COMID_STATUS, self.status().encode())]
        for place in self.slots.places:
            if now - place.dataset_t < HOLD_S:
                packets.append(self._bus.frame(place.com_id, place.dataset))
        return packets

    def next_telegram(self, now: float, newest_only: bool = False) -> Telegram | None:
        """What to send next. A bearer slower than the bus asks for the newest process data only."""
        if self._signals:
            kind, train_number, uic, payload = self._signals.popleft()
        elif self._exports:
            kind, train_number, uic = Type.DATA, self.train_number, self.uic
            payload = self._exports[-1] if newest_only else self._exports.popleft()
            if newest_only:
                self._exports.clear()
            if self._outward:
                self._outward.note("sent", uic, payload, now)
        else:
            return None
        sequence = self._sequences[kind]
        self._sequences[kind] = (sequence + 1) % 2**16
        return Telegram(kind, sequence, train_number, uic, payload)

    def go_offline(self, now: float, reason: str) -> None:
        if not self.online:
            return
        announced = self.connection == Connection.CONNECTED
        self._enter(self.operation, Connection.DISCONNECTED, f"Vehicle {self.uic} disconnects: {reason}.")
        self._exports.clear()
        self._signals.clear()
        self._gaps.clear()
        if announced:
            self._queue_life_sign(now, BYE)
        self.slots.disconnect_all(now, reason)

    def _read_bus(self, now: float) -> None:
        for _, packet in self._from_bus.take(now):
            if packet.com_id == COMID_CONTROL:
                self._control, self._watchdog_t = Control.decode(packet.dataset), now + WATCHDOG_S
            elif self.connection == Connection.CONNECTED:
                self._exports.append(packet.dataset)

    def _follow_control(self, now: float, radio: RadioState, link_up: bool) -> None:
        """One step of the pairing sequence, and only once the CCUO could see the step before."""
        operation, request, train_number, uic = self._control
        active = operation == Operation.ACTIVE
        wanted = active and request == Request.CONNECT and train_number != NO_TRAIN and uic != NO_VEHICLE
        if not wanted:
            self.go_offline(now, "the CCUO no longer asks for the connection")
        elif (train_number, uic) != (self.train_number, self.uic):
            self.go_offline(now, "its train number or UIC number has changed")
        if not self._published:
            pass
        elif self.operation == Operation.STARTING or not active:
            self._enter(Operation.STANDBY, Connection.DISCONNECTED)
        elif self.operation == Operation.STANDBY:
            self._enter(Operation.ACTIVE, Connection.DISCONNECTED)
        elif wanted and not self.online and radio == RadioState.REGISTERED:
            self.train_number, self.uic = train_number, uic
            self._report.identify(train_number, uic)
            self._enter(Operation.ACTIVE, Connection.CONNECTING)
        elif self.connection == Connection.CONNECTING and link_up:
            self._life_sign_t = now
            self._enter(
                Operation.ACTIVE, Connection.CONNECTED, f"Vehicle {uic} is online as train {train_number}."
            )
        elif self.connection == Connection.CONNECTED and not link_up:
            self._exports.clear()
            self._enter(
                Operation.ACTIVE, Connection.CONNECTING, f"Vehicle {uic} has lost its radio link.", True
            )
        self.radio = radio if self.operation == Operation.ACTIVE else RadioState.OFF

    def _enter(
        self, operation: Operation, connection: Connection, text: str = "", warning: bool = False
    ) -> None:
        if (operation, connection) != (self.operation, self.connection):
            self.operation, self.connection, self._published = operation, connection, False
            self._report(
                RcdpsState(
                    operation=operation.name.lower(),
                    connection=connection.name.lower(),
                    text=text or None,
                    warning=warning if text else None,
                )
            )

    def _read_radio(self, now: float) -> None:
        for _, (kind, sequence, train_number, uic, payload) in self._from_radio.take(now):
            if not self.online or train_number != self.train_number:
                continue
            if kind == Type.MONITOR_REQUEST:
                # Half the queue stays free, so that requests cannot push out a life sign.
                if len(self._signals) < MAX_QUEUED // 2:
                    self._signals.append((Type.MONITOR_REPLY, self.train_number, self.uic, payload))
            elif uic == NO_VEHICLE:
                self._report.drop("malformed")
            elif kind == Type.STATUS:
                self.slots.life_sign(uic, LifeSign.decode(payload), now)
            elif kind == Type.DATA and (place := self.slots.find(uic)) and place.paired:
                if place.sequence is not None:
                    # Modulo 256, because a data call carries only the low byte.
                    self._gaps.append((sequence - place.sequence) % 256 > 1)
                place.dataset, place.dataset_t, place.sequence = payload, now, sequence
                if self._inward:
                    self._inward.note("processed", uic, payload, now)

    def _queue_life_sign(self, now: float, flags: int = 0) -> None:
        cycle_ms, clock_ms = round(self._settings.life_sign_s * 1000), int(now * 1000) % 2**32
        sign = LifeSign(
            flags, self.operation, self.connection, self.radio, self._quality(), cycle_ms, clock_ms
        )
        self._signals.append((Type.STATUS, self.train_number, self.uic, sign.encode()))

    def _quality(self) -> Quality:
        """Judged by what arrives, which works on any bearer."""
        if self.radio != RadioState.REGISTERED:
            return Quality.NONE
        states = {place.state for place in self.slots.places}
        gaps = sum(self._gaps)
        if gaps > 10 or (SlotState.INTERRUPTED in states and SlotState.CONNECTED not in states):
            return Quality.POOR
        return Quality.GOOD if gaps > 2 else Quality.EXCELLENT
