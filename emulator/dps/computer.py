"""The CCUO: it pairs through its RCDPS and exchanges safe process data with the other CCUOs."""

from math import inf
from random import Random

from ...codecs.rcdps import (
    COMID_CONTROL,
    COMID_EXPORT,
    COMID_IMPORTS,
    COMID_STATUS,
    NO_TRAIN,
    Connection,
    Control,
    Drive,
    Operation,
    Quality,
    RadioState,
    Request,
    Role,
    SlotState,
    Status,
)
from ...codecs.trdp import ProcessData
from ..host import Address
from ..host.events.dps import LatencySample, RcdpsSilent
from ..scenario.consist import Equipment, Unit
from . import probe
from .bus import Bus
from .cycle import Cycle, Mailbox
from .guided import Guided
from .leading import Leading
from .pipe import BrakePipe
from .reporting import Reporter
from .safe_link import SafeSink, SafeSource

STATUS_TIMEOUT_S = 3.0
_ABSENT = Status(Operation.STARTING, Connection.STARTING, RadioState.OFF, Quality.NONE)


class Computer:
    """Its owner calls `cycle` each CCU cycle and `publish` each bus cycle.

    `epoch_s` is added to the time to get a clock that all the CCUOs share, for the latency measurement alone.
    """

    def __init__(
        self,
        unit: Unit,
        settings: Equipment,
        role: Leading | Guided,
        pipe: BrakePipe,
        random: Random,
        report: Reporter,
    ) -> None:
        self.connect = True
        self.epoch_s = 0.0
        self.status = _ABSENT
        self.applied = Drive(Role.LEADING if isinstance(role, Leading) else Role.GUIDED)
        self._unit = unit
        self._settings = settings
        self._role = role
        self._pipe = pipe
        self._report = report
        self._poll = Cycle.draw(random, settings.poll_cycle_ms, settings.cycle_slip_percent)
        self._bus = Bus((COMID_STATUS, *COMID_IMPORTS), report)
        self._inbox: Mailbox[tuple[float, ProcessData]] = Mailbox()
        self._source = SafeSource(unit.train_number, unit.uic)
        self._sinks: dict[int, SafeSink] = {}
        self._test_input = probe.TestInput(settings.probe_interval_s, random)
        self._status_t = inf
        self._control = self._next_control()
        self._export = b""

    def hear_bus(self, data: bytes, source: Address, now: float) -> None:
        if packet := self._bus.accept(data, source, now):
            self._inbox.put(self._poll.after(now), (now, packet))

    def cycle(self, now: float) -> None:
        for polled_t, (heard_t, packet) in self._inbox.take(now):
            if packet.com_id == COMID_STATUS:
                self._take_status(Status.decode(packet.dataset))
                self._status_t = heard_t
            else:
                self._import(packet, heard_t, polled_t, now)
        if now - self._status_t > STATUS_TIMEOUT_S:
            self._status_t = inf
            self._take_status(_ABSENT)
            self._report(RcdpsSilent(text="The RCDPS has fallen silent.", warning=True))
        self._control = self._next_control()

        remotes = {uic: drive for uic, sink in self._sinks.items() if (drive := sink.current(now))}
        pipe_mbar = self._pipe.pressure_mbar(now)
        self._test_input.sample(now + self.epoch_s)
        self.applied = self._role.cycle(now, remotes, pipe_mbar)._replace(
            pipe_mbar=pipe_mbar, probe_stamp=self._test_input.stamp, probe_wait=self._test_input.wait
        )
        self._pipe.valve_mbar = self.applied.pipe_target_mbar
        # 6.4.2.2: process data starts with the first remote vehicle.
        self._export = self._source.secure(self.applied) if self._sinks else b""

    def publish(self) -> list[bytes]:
        packets = [self._bus.frame(COMID_CONTROL, self._control)]
        if self._export:
            packets.append(self._bus.frame(COMID_EXPORT, self._export))
        return packets

    def _next_control(self) -> bytes:
        """6.4.2.2: each step waits for the RCDPS to confirm the one before."""
        status, unit = self.status, self._unit
        if status.operation == Operation.STARTING:
            return Control(Operation.STANDBY, Request.DISCONNECT, NO_TRAIN, unit.uic).encode()
        # A gap in coverage is no reason to give up the pairing.
        online = status.connection in (Connection.CONNECTING, Connection.CONNECTED)
        registered = status.operation == Operation.ACTIVE and status.radio == RadioState.REGISTERED
        if self.connect and (registered or online):
            return Control(Operation.ACTIVE, Request.CONNECT, unit.train_number, unit.uic).encode()
        return Control(Operation.ACTIVE, Request.DISCONNECT, NO_TRAIN, unit.uic).encode()

    def _take_status(self, status: Status) -> None:
        if status.slots != self.status.slots:
            self._sinks = {
                uic: self._sinks.get(uic)
                or SafeSink(self._unit.train_number, uic, self._settings, self._report)
                for uic, state in status.slots
                if state in (SlotState.CONNECTED, SlotState.INTERRUPTED)
            }
        self.status = status

    def _import(self, packet: ProcessData, heard_t: float, polled_t: float, now: float) -> None:
        uic = self.status.slots[COMID_IMPORTS.index(packet.com_id)].uic
        sink = self._sinks.get(uic)
        if sink is None:
            return
        before = sink.current(now)
        drive = sink.offer(packet.dataset, now)
        if drive is None:
            return
        if isinstance(self._role, Guided):
            self._role.heard(drive, now)
        # A stamp met when the link comes up has waited for the link, which is not latency.
        if before and drive.probe_stamp not in (0, before.probe_stamp):
            heard_ms, polled_ms, latency_ms = (
                round(1000 * probe.age_s(drive.probe_stamp, t + self.epoch_s), 1)
                for t in (heard_t, polled_t, now)
            )
            after_ms = {
                "sampled": round(1000 * probe.wait_s(drive), 1),
                "delivered": heard_ms,
                "read": polled_ms,
            }
            self._report(
                LatencySample(source=uic, stamp=drive.probe_stamp, latency_ms=latency_ms, after_ms=after_ms)
            )
