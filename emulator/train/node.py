"""A train as a node: the vehicle, its driver, its EVC and its antennas, stepped through time together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ...codecs.etcs import Level
from ..euroradio.keys import KeyStore
from ..euroradio.link import Party
from ..evc.actions import Key, SetSignal, Signal
from ..evc.outputs import Extent
from ..evc.recorder import Recorder
from ..evc.settings import Contact, StoredData, StoredPosition
from ..evc.unit import Evc
from ..host import Fix, Host
from ..host.carrier import Destination, Radio
from ..host.events.train import BaliseRead, Finished, LoopRead
from ..host.node import Node
from ..line.geometry import Group, Line
from ..line.lineside import Lineside
from ..scenario import train_commands as commands
from ..scenario.base import Command
from ..scenario.model import SHORT_NUMBER, Scenario
from ..scenario.railway import Train
from ..scenario.values import STAND_IN_NTC
from . import equipment, manoeuvres
from .approach import CYCLE_S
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
        self._recorder = Recorder(host, train.engine)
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
            self._evc.stop()

    def state(self) -> dict[str, Any]:
        radio = self._evc.radio
        return {
            "engine": self._table.engine,
            **self._log.figures(),
            "radio": radio.connection.value,
            "rbc": radio.rbc,
        }

    def command(self, command: Command) -> bool:
        train, evc = self._table, self._evc
        if not isinstance(command, commands.TrainCommand) or command.engine != train.engine or self._finished:
            return False
        parts = evc, self._vehicle, self._recorder
        match command:
            case commands.EndMission():
                self._driver.end_mission()
            case commands.LoseIntegrity() | commands.RestoreIntegrity():
                evc.act(SetSignal(Signal.INTEGRITY, isinstance(command, commands.RestoreIntegrity)))
            case commands.TrainSends():
                return evc.inject(command.octets, command.stamp)
            case _ if not train.equipped:
                return False
            case commands.FailEvc():
                evc.act(Key.FAIL)
            case commands.Reverse():
                self._driver.add(manoeuvres.Reversal(*parts, command.distance_m))
            case commands.Shunt() if self._sees:
                self._driver.add(manoeuvres.Shunt(*parts, command.distance_m))
            case commands.Override() | commands.ChangeLevel() | commands.ChangeMode() if self._sees:
                self._driver.add(
                    manoeuvres.Selection(*parts, command), isinstance(command, commands.Override)
                )
            case _:
                return False
        return True

    def _assemble(self, front_m: float) -> None:
        host, train, track = self._host, self._table, self._track
        most_error = train.odometry_percent / 100 * _SHARE_OF_CLAIMED_ERROR
        error = host.random("odometer").uniform(-most_error, most_error)
        self._vehicle = vehicle = Vehicle(train, self._permille_at, front_m, error)
        systems = sorted({STAND_IN_NTC, *(area.nid_ntc for area in track.areas if area.level == Level.NTC)})
        settings = equipment.settings(
            train, self._scenario.modem.rate_bps, systems, track.table.has_level("3")
        )
        self._evc = evc = Evc(
            host,
            settings,
            self._stored_data(),
            self._radios,
            self._keys,
            self._contact,
            on_authority=self._authority_taken,
            poll_odometry=self._catch_up,
        )
        last_m = track.length_m - track.overlap_m - _END_CLEARANCE_M
        sight = LineOfSight(train, track, self._lineside)
        self._driver = Driver(train, evc, vehicle, sight, self._rbc_here, last_m)
        self._log = JourneyLog(host, train, evc, self._driver.cab, vehicle, self._group_at_m)

    def _stored_data(self) -> StoredData:
        """What the EVC would have kept from an earlier mission that ended here."""
        train, vehicle, position = self._table, self._vehicle, None
        if train.position != "unknown":
            group = self._track.group_behind(vehicle.front_m)
            ahead_m = -vehicle.odometer_m(group.position_m)
            position = StoredPosition(group.id, ahead_m, valid=train.position == "valid")
        area = self._track.area_at(vehicle.front_m)
        return StoredData(area.level, area.nid_ntc, position)

    def _permille_at(self, position_m: float) -> float:
        changes = reversed(self._track.table.gradients)
        return next((change.permille for change in changes if change.from_m <= position_m), 0)

    def _group_at_m(self, group: int) -> float | None:
        found = self._line.groups.get(group)
        return found.position_m if found else None

    def _authority_taken(self, authority: Extent) -> None:
        self._log.authority_taken(authority)

    def _rbc_here(self) -> Contact | None:
        rbc = self._track.rbc_at(self._vehicle.front_m)
        return self._contact(Party("rbc", rbc.id), rbc.phone) if rbc else None

    def _contact(self, party: Party, number: str) -> Contact:
        unit = self._scenario.trackside.get(party.id)
        return Contact(party, Destination(unit.node if unit else "", number or SHORT_NUMBER, party))

    def _switch_on(self) -> None:
        self._t = self._cycle_due_s
        self._evc.start()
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
        vehicle = self._vehicle
        duration_s, self._t = t - self._t, max(t, self._t)
        if duration_s <= 0:
            return
        before_m = vehicle.front_m
        vehicle.advance(duration_s)
        if self._table.equipped:
            if vehicle.front_m != before_m:
                backward = vehicle.front_m < before_m
                groups = self._track.groups_between(*sorted((before_m, vehicle.front_m)))
                for group in reversed(groups) if backward else groups:
                    self._read_group(group, backward)
            self._evc.odometry(t, vehicle.odometer_m(vehicle.front_m), vehicle.speed_mps)

    def _decide(self, t: float) -> None:
        evc, driver = self._evc, self._driver
        if self._loop and t >= self._loop.read_s + _LOOP_EVERY_S:
            self._read_loop(self._loop, t)
        driver.work_desk(t)
        if self._table.equipped:
            evc.cycle()
        acceleration_mps2, brake = driver.acceleration_mps2(t), evc.brake
        self._vehicle.control(t, acceleration_mps2, brake)
        if self._vehicle.speed_mps or acceleration_mps2 <= 0 or brake:
            self._log.note(t, driver.reason)
        if driver.done:
            self._finish(t)

    def _read_group(self, group: Group, backward: bool) -> None:
        telegrams = self._lineside.telegrams(group, self._table.node)
        for telegram in reversed(telegrams) if backward else telegrams:
            self._recorder.tell(BaliseRead(group=group.id, at_m=group.position_m, hex=telegram.hex()))
            self._evc.balise(telegram, self._vehicle.odometer_m(group.position_m))
        if self._track.table.infill == "loop" and group.position_m in self._track.infill_places_m:
            self._loop = _Loop(group)

    def _read_loop(self, loop: _Loop, t: float) -> None:
        loop.read_s = t
        if self._vehicle.front_m >= self._track.infill_places_m[loop.marker.position_m]:
            self._loop = None
        elif data := self._lineside.loop_message(loop.marker, self._table.node):
            self._recorder.tell(LoopRead(hex=data.hex()))
            self._evc.loop(data)

    def _finish(self, t: float) -> None:
        self._finished = True
        self._evc.stop()
        refusal = self._evc.display.refusal
        clears = self._table.clears_line and not refusal
        words = f"gives up: {refusal}" if refusal else "has ended its mission"
        self._log.progress(t)
        self._recorder.tell(
            Finished(completed=not refusal, cleared=clears, warning=bool(refusal) or None), words
        )
        if clears:
            self._log.fix(t, present=False)
