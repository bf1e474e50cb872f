"""A train as a node: the vehicle, its driver, its EVC and its antennas, stepped through time together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ...codecs.etcs import Message
from ..etcs.values import Integrity, PositionStatus, TrackPacket
from ..euroradio.keys import KeyStore
from ..euroradio.link import Party
from ..evc.braking import CYCLE_S
from ..evc.communication import Communication
from ..evc.evc import Evc
from ..evc.inbox import Inbox
from ..evc.intake import Intake
from ..evc.outbox import Outbox
from ..evc.session import Contact, Session
from ..host import Fix, Host
from ..host.carrier import Destination, Radio
from ..host.node import Node
from ..line.geometry import Group, Line
from ..line.lineside import Lineside
from ..scenario import train_commands as commands
from ..scenario.base import Command
from ..scenario.model import SHORT_NUMBER, Scenario
from ..scenario.railway import Train
from .balises import BaliseReader
from .driver import Driver
from .log import JourneyLog
from .sight import LineOfSight
from .vehicle import Vehicle

Radios = Callable[[Host], Sequence[Radio]]

_END_CLEARANCE_M = 100
_LOOP_EVERY_S = 1.0
_SHARE_OF_CLAIMED_ERROR = 0.9


@dataclass
class _Loop:
    marker: Group
    read_s: float = float("-inf")


class TrainNode(Node):
    def __init__(
        self,
        host: Host,
        *,
        scenario: Scenario,
        line: Line,
        train: Train,
        keys: KeyStore,
        radios: Radios,
        sees: bool,
    ) -> None:
        """A train that `sees` is told where the others are, so its driver can run on sight."""
        self._host, self._scenario, self._line, self._table = host, scenario, line, train
        self._keys, self._radios, self._sees = keys, radios(host), sees
        self._track = line.tracks[train.track or ""]
        self._lineside = Lineside(scenario.infill_unit)
        self._loop: _Loop | None = None
        self._started = self._finished = False
        self._t = self._cycle_due_s = 0.0
        self._assemble(train.start_m)

    def observe(self, fix: Fix) -> None:
        self._lineside.observe(fix)
        if fix.mover == self._table.node and not self._started:
            # Restarted: the train stands where it was last seen.
            self._finished = not fix.present
            self._assemble(fix.front_m)

    def start(self) -> None:
        self._started = True
        if self._finished:
            return
        self._t = self._host.now()
        self._log.fix(self._t)
        self._log.progress(self._t)
        self._cycle_due_s = max(self._t, self._table.start_s)
        self._host.call_at(self._cycle_due_s, self._switch_on)

    def stop(self) -> None:
        if not self._finished:
            self._log.progress(self._host.now())
            self._communication.stop()

    def state(self) -> dict[str, Any]:
        session = self._communication.session
        radio = (
            "connected"
            if session and session.is_connected
            else "calling"
            if self._communication.sessions
            else "off"
        )
        rbc = session.contact.party.id if session else None
        return {"engine": self._table.engine, **self._log.figures(), "radio": radio, "rbc": rbc}

    def command(self, command: Command) -> bool:
        if getattr(command, "engine", None) != self._table.engine or self._finished:
            return False
        match command:
            case commands.EndMission():
                self._driver.end_mission()
            case commands.Shunt() if self._sees and self._table.equipped:
                self._driver.shunt(command.distance_m)
            case commands.LoseIntegrity():
                self._outbox.integrity, self._evc.report_due = Integrity.LOST, True
                self._evc.tell("train.integrity", "reports that it may have parted", confirmed=False)
            case commands.RestoreIntegrity():
                self._outbox.integrity, self._evc.report_due = Integrity.CONFIRMED_BY_DEVICE, True
                self._evc.tell("train.integrity", "confirms that it is whole", confirmed=True)
            case commands.TrainSends():
                session = self._communication.session
                return session is not None and session.send_octets(command.octets, command.stamp)
            case _:
                return False
        return True

    def session_opened(self, session: Session) -> None:
        self._catch_up()
        self._outbox.session_opened(session)
        self._balises.ask_for_infill()

    def session_resumed(self, session: Session) -> None:
        self._catch_up()
        self._outbox.session_resumed(session)
        self._balises.ask_for_infill()

    def message(self, session: Session, message: Message) -> None:
        self._catch_up()
        self._inbox.message(session, message)

    def supervision_changed(self) -> None:
        self._inbox.supervision_changed()

    def _assemble(self, front_m: float) -> None:
        host, train, track = self._host, self._table, self._track
        most_error = train.odometry_percent / 100 * _SHARE_OF_CLAIMED_ERROR
        error = host.random("odometer").uniform(-most_error, most_error)
        self._vehicle = vehicle = Vehicle(train, track.table, front_m, error)
        self._evc = evc = Evc(host, train, track.area_at(front_m).level)
        self._communication = Communication(evc, self._radios, self._keys, self._scenario.modem.rate_bps)
        self._communication.listener = self
        monitored = track.table.has_level("3") if train.integrity is None else train.integrity
        integrity = Integrity.CONFIRMED_BY_DEVICE if monitored else Integrity.NO_INFORMATION
        self._outbox = outbox = Outbox(evc, self._communication, integrity)
        intake = Intake(evc, self._communication, outbox, self._contact)
        self._inbox = Inbox(evc, self._communication, outbox, intake)
        self._balises = BaliseReader(evc, self._communication, outbox, intake)
        last_m = track.length_m - track.overlap_m - _END_CLEARANCE_M
        sight = LineOfSight(train, track, self._lineside)
        self._driver = Driver(
            evc, self._communication, outbox, self._inbox, vehicle, sight, self._rbc_here, last_m
        )
        self._log = JourneyLog(evc, vehicle, self._line)
        evc.position.measure(vehicle.odometer_m(front_m))
        if train.position != "unknown":
            group = track.group_behind(front_m)
            evc.position.relocate(
                group.id, vehicle.odometer_m(group.position_m), evc.national.location_accuracy_m
            )
            outbox.status = PositionStatus.VALID if train.position == "valid" else PositionStatus.INVALID

    def _rbc_here(self) -> Contact | None:
        rbc = self._track.rbc_at(self._vehicle.front_m)
        return self._contact(Party("rbc", rbc.id), rbc.phone) if rbc else None

    def _contact(self, party: Party, number: str) -> Contact:
        unit = self._scenario.trackside.get(party.id)
        return Contact(party, Destination(unit.node if unit else "", number or SHORT_NUMBER))

    def _switch_on(self) -> None:
        self._t = self._cycle_due_s
        self._communication.start()
        self._tick()

    def _tick(self) -> None:
        self._run_cycles(max(self._host.now(), self._cycle_due_s))
        if not self._finished:
            self._host.call_at(self._cycle_due_s, self._tick)

    def _catch_up(self) -> None:
        """Bring the train to the present, before a message acts on it or a report leaves."""
        self._move_to(min(self._host.now(), self._cycle_due_s))

    def _run_cycles(self, now: float) -> None:
        """A late timer runs each missed cycle, so a busy machine does not lengthen a braking distance."""
        while self._cycle_due_s <= now and not self._finished:
            t = self._cycle_due_s
            self._move_to(t)
            self._cycle_due_s = t + CYCLE_S
            self._decide(t)

    def _move_to(self, t: float) -> None:
        vehicle, evc = self._vehicle, self._evc
        duration_s, self._t = t - self._t, max(t, self._t)
        if duration_s <= 0:
            return
        before_m = vehicle.front_m
        vehicle.advance(duration_s)
        evc.report_due |= bool(evc.speed_mps and not vehicle.speed_mps)
        evc.speed_mps = vehicle.speed_mps
        if vehicle.front_m > before_m and self._table.equipped:
            evc.position.measure(vehicle.odometer_m(vehicle.front_m))
            for group in self._track.groups_between(before_m, vehicle.front_m):
                self._read_group(group)

    def _decide(self, t: float) -> None:
        evc, driver = self._evc, self._driver
        if self._loop and t >= self._loop.read_s + _LOOP_EVERY_S:
            self._read_loop(self._loop, t)
        evc.check_place()
        driver.work_desk(t)
        self._communication.cycle()
        evc.update_permitted()
        acceleration_mps2 = driver.acceleration_mps2(t)
        if self._table.equipped:
            evc.supervise(acceleration_mps2)
        self._vehicle.control(t, acceleration_mps2, evc.brake)
        self._outbox.flush()
        if self._vehicle.speed_mps or acceleration_mps2 <= 0 or evc.brake:
            self._log.note(t, driver.reason)
        if driver.done:
            self._finish(t)

    def _read_group(self, group: Group) -> None:
        telegrams = self._lineside.telegrams(group, self._table.node)
        for telegram in telegrams:
            self._evc.tell("balise.read", group=group.id, at_m=group.position_m, hex=telegram.hex())
        packets = self._balises.group_read(telegrams, self._vehicle.odometer_m(group.position_m))
        if any(packet.nid == TrackPacket.LOOP_MARKER for packet in packets):
            self._loop = _Loop(group)

    def _read_loop(self, loop: _Loop, t: float) -> None:
        loop.read_s = t
        if self._vehicle.front_m >= self._track.infill_places_m[loop.marker.position_m]:
            self._loop = None
        elif data := self._lineside.loop_message(loop.marker, self._table.node):
            self._evc.tell("loop.read", hex=data.hex())
            self._balises.loop_read(data)

    def _finish(self, t: float) -> None:
        self._finished = True
        self._communication.stop()
        refusal = self._communication.refusal
        clears = self._table.clears_line and not refusal
        words = f"gives up: {refusal}" if refusal else "has ended its mission"
        warning = {"warning": True} if refusal else {}
        self._log.progress(t)
        self._evc.tell("train.finished", words, completed=not refusal, cleared=clears, **warning)
        if clears:
            self._log.fix(t, present=False)
