"""A train as a node: the vehicle, its driver, its EVC and its antennas, stepped through time together."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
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
from ..host.command import Answer, Command, Declined
from ..host.events.train import BaliseRead, Finished, LoopRead
from ..host.node import Node
from ..line.lineside import Lineside
from ..line.path import Reference
from ..scenario import train_commands as commands
from ..scenario.model import SHORT_NUMBER, Scenario
from ..scenario.values import STAND_IN_NTC
from . import equipment, manoeuvres
from .approach import CYCLE_S
from .cab_display import cab_display
from .driver import Driver
from .journey import Journey
from .log import JourneyLog
from .sight import LineOfSight
from .vehicle import Vehicle

Radios = Callable[[Host], Sequence[Radio]]

_ASKS_TO_ENTER_EVERY_S = 5.0
_LOOP_EVERY_S = 1.0
_SHARE_OF_CLAIMED_ERROR = 0.9


@dataclass
class _Loop:
    marker: Reference
    read_s: float = float("-inf")


class TrainNode(Node):
    def __init__(
        self,
        host: Host,
        *,
        scenario: Scenario,
        journey: Journey,
        lineside: Lineside,
        keys: KeyStore,
        radios: Radios,
        is_alone: bool,
    ) -> None:
        """The `lineside` of a train that is not alone is told of all trains by the runtime."""
        self._host, self._scenario, self._journey, self._table = host, scenario, journey, journey.train
        self._keys, self._radios, self._lineside, self._is_alone = keys, radios(host), lineside, is_alone
        self._recorder = Recorder(host, journey.train.engine)
        self._loop: _Loop | None = None
        self._t = self._cycle_due_s = 0.0
        self._next_group_m = -inf
        """The front meets no balise short of this."""
        self._assemble()

    @property
    def _finished(self) -> bool:
        return self._journey.has_finished

    def start(self) -> None:
        if not self._journey.has_entered:
            self._host.call_at(max(self._host.now(), self._table.enters_s or 0), self._ask_to_enter)
        elif not self._finished:
            self._stand_on_the_line()

    def stop(self) -> None:
        if self._journey.has_entered and not self._finished:
            self._log.progress(self._host.now())
            self._evc.stop()

    def state(self) -> dict[str, Any]:
        radio = self._evc.radio
        return {
            "engine": self._table.engine,
            **self._log.figures(),
            **({} if self._journey.has_entered else {"mode": None, "level": None}),
            "radio": radio.connection.value,
            "rbc": radio.rbc,
            "brake": self._evc.brake.name.lower() if self._evc.brake else None,
        }

    def details(self) -> dict[str, Any]:
        return cab_display(self._evc)

    def command(self, command: Command) -> Answer:
        train, evc = self._table, self._evc
        if not isinstance(command, commands.TrainCommand) or command.engine != train.engine:
            return False
        if self._finished:
            return Declined(f"train {train.engine} has finished its journey")
        parts = evc, self._vehicle, self._recorder
        match command:
            case commands.EndMission():
                self._driver.end_mission()
            case commands.LoseIntegrity() | commands.RestoreIntegrity():
                evc.act(SetSignal(Signal.INTEGRITY, isinstance(command, commands.RestoreIntegrity)))
            case commands.TrainSends():
                sent = evc.inject(command.octets, command.stamp)
                return sent or Declined(f"train {train.engine} has no safe connection")
            case _ if not train.equipped:
                return Declined(f"train {train.engine} has no ETCS")
            case commands.FailEvc():
                evc.act(Key.FAIL)
            case commands.Reverse():
                self._driver.add(manoeuvres.Reversal(*parts, command.distance_m))
            case commands.Shunt():
                self._driver.add(manoeuvres.Shunt(*parts, command.distance_m))
            case commands.ManoeuvreUnderSupervision():
                self._driver.add(manoeuvres.Supervised(*parts, command.distance_m))
            case commands.Override() | commands.ChangeLevel() | commands.ChangeMode():
                self._driver.add(
                    manoeuvres.Selection(*parts, command), isinstance(command, commands.Override)
                )
            case _:
                return False
        return True

    def _assemble(self) -> None:
        host, train, journey = self._host, self._table, self._journey
        most_error = train.odometry_percent / 100 * _SHARE_OF_CLAIMED_ERROR
        error = host.random("odometer").uniform(-most_error, most_error)
        self._vehicle = vehicle = Vehicle(train, self._permille_at, journey.front_m, error)
        areas = journey.areas
        systems = sorted({STAND_IN_NTC, *(area.nid_ntc for area in areas if area.level == Level.NTC)})
        in_level_3 = any(area.signalling == "3" for area in areas)
        self._evc = evc = Evc(
            host,
            equipment.settings(train, self._scenario.modem.rate_bps, systems, in_level_3),
            self._stored_data(),
            self._radios,
            self._keys,
            self._contact,
            on_authority=self._authority_taken,
            poll_odometry=self._catch_up,
        )
        sight = LineOfSight(train, journey.path, self._lineside)
        self._driver = Driver(train, evc, vehicle, journey, sight, self._rbc_here, self._change_ends)
        self._log = JourneyLog(
            host, train, evc, self._driver.cab, vehicle, journey.group_m, journey, self._moved
        )

    def _stored_data(self) -> StoredData:
        """What the EVC would have kept from an earlier mission that ended here."""
        train, vehicle, path, position = self._table, self._vehicle, self._journey.path, None
        if train.position != "unknown" and (group := path.group_near(vehicle.front_m)):
            ahead_m = -vehicle.odometer_m(group.position_m)
            position = StoredPosition(group.id, ahead_m, group.nominal, valid=train.position == "valid")
        area = path.area_at(vehicle.front_m)
        return StoredData(area.level, area.nid_ntc, position)

    def _ask_to_enter(self) -> None:
        now = self._host.now()
        if self._lineside.lets_in(self._table.engine):
            self._journey.enter()
            self._log.entered(now)
            self._stand_on_the_line()
        else:
            # Trains far back in a long queue ask less often.
            waited_s = now - (self._table.enters_s or 0)
            self._host.call_later(
                min(max(waited_s / 100, CYCLE_S / 2), _ASKS_TO_ENTER_EVERY_S), self._ask_to_enter
            )

    def _stand_on_the_line(self) -> None:
        self._t = self._host.now()
        self._log.fix(self._t)
        self._log.progress(self._t)
        self._cycle_due_s = max(self._t, self._table.start_s)
        self._host.call_at(self._cycle_due_s, self._switch_on)

    def _change_ends(self) -> LineOfSight:
        journey, self._loop = self._journey, None
        journey.turn()
        self._next_group_m = -inf
        self._vehicle.change_ends(journey.front_m)
        self._log.turned(self._t, journey.path.heading)
        return LineOfSight(self._table, journey.path, self._lineside)

    def _stands_in_another_level(self) -> bool:
        """After a change of cab astride a border. The EVC is then started afresh, in the level there."""
        ends_m = self._vehicle.front_m, self._vehicle.rear_m
        front, rear = (self._journey.path.area_at(at_m) for at_m in ends_m)
        is_left = front.level != self._evc.display.level or front.nid_ntc != rear.nid_ntc
        return self._table.equipped and is_left

    def _moved(self, fix: Fix) -> None:
        if self._is_alone:
            self._lineside.observe(fix)

    def _permille_at(self, position_m: float) -> float:
        steps = self._journey.path.gradients_permille
        if len(steps) == 1:
            return steps[0][1]
        return steps[bisect_right(steps, (position_m, inf), 1) - 1][1]

    def _authority_taken(self, authority: Extent) -> None:
        self._log.authority_taken(authority)

    def _rbc_here(self) -> Contact | None:
        rbc = self._journey.path.rbc_at(self._vehicle.front_m)
        return self._contact(Party("rbc", rbc.id), rbc.phone) if rbc else None

    def _contact(self, party: Party, number: str) -> Contact:
        unit = self._scenario.trackside.get(party.id)
        return Contact(party, Destination(unit.node if unit else "", number or SHORT_NUMBER, party))

    def _switch_on(self) -> None:
        self._t = self._cycle_due_s
        self._evc.start()
        self._tick()

    def _tick(self) -> None:
        """A late timer runs each missed cycle, so a busy machine does not lengthen a braking distance."""
        now, journey = self._host.now(), self._journey
        while not journey.has_finished:
            t = self._cycle_due_s
            self._move_to(t)
            self._cycle_due_s = t + CYCLE_S
            if not self._runs_on(t):
                self._decide(t)
            if self._cycle_due_s > now and not journey.has_finished:
                self._host.call_at(self._cycle_due_s, self._tick)
                return

    def _catch_up(self) -> None:
        """Bring the train to the present, before a message acts on it or a report leaves."""
        self._move_to(min(self._host.now(), self._cycle_due_s))

    def _move_to(self, t: float) -> None:
        if t <= self._t:
            return
        vehicle, journey = self._vehicle, self._journey
        before_m, duration_s, self._t = vehicle.front_m, t - self._t, t
        vehicle.advance(duration_s)
        journey.move_to(front_m := vehicle.front_m)
        if not self._table.equipped:
            return
        if front_m < before_m:
            self._next_group_m = -inf
            for group in reversed(journey.path.groups_between(front_m, before_m)):
                self._read_group(group, backward=True)
        elif front_m >= self._next_group_m:
            self._next_group_m = journey.path.next_group_m(front_m)
            for group in journey.path.groups_between(before_m, front_m):
                self._read_group(group, backward=False)
        self._evc.odometry(t, vehicle.odometer_m(front_m), vehicle.speed_mps)

    def _decide(self, t: float) -> None:
        evc, driver = self._evc, self._driver
        if self._loop and t >= self._loop.read_s + _LOOP_EVERY_S:
            self._read_loop(self._loop, t)
        leg = self._journey.leg
        driver.work_desk(t)
        if self._journey.leg != leg and self._stands_in_another_level():
            # A driver may select only a level that the trackside has listed (3.18.4.2.5).
            evc.stop()
            self._assemble()
            self._evc.start()
            return
        if self._table.equipped:
            evc.cycle()
            if driver.sees_nothing_new and self._runs_on(t):
                return
        acceleration_mps2, brake = driver.acceleration_mps2(t), evc.brake
        self._vehicle.control(t, acceleration_mps2, brake)
        if self._vehicle.speed_mps or acceleration_mps2 <= 0 or brake:
            self._log.note(t, driver.reason)
        if driver.done:
            self._finish(t)

    def _runs_on(self, t: float) -> bool:
        """All of a cycle, if there is nothing to do but hold the line's speed."""
        if self._loop or (steady_mps2 := self._driver.steady_mps2(t)) is None:
            return False
        self._vehicle.run_on(steady_mps2)
        self._log.note_running(t)
        return True

    def _read_group(self, group: Reference, backward: bool) -> None:
        path, (track, at_m) = self._journey.path, self._journey.place(group.position_m)
        telegrams = self._lineside.telegrams(path, group, self._table.engine)
        for telegram in reversed(telegrams) if backward else telegrams:
            other_track = None if track == self._table.track else track
            self._recorder.tell(
                BaliseRead(group=group.id, at_m=round(at_m), hex=telegram.hex(), track=other_track)
            )
            self._evc.balise(telegram, self._vehicle.odometer_m(group.position_m))
        signal_m = path.infill_m.get(group.position_m)
        if signal_m is not None and path.track_at(signal_m - 1).table.infill == "loop":
            self._loop = _Loop(group)

    def _read_loop(self, loop: _Loop, t: float) -> None:
        loop.read_s, path = t, self._journey.path
        if self._vehicle.front_m >= path.infill_m[loop.marker.position_m]:
            self._loop = None
        elif data := self._lineside.loop_message(path, loop.marker, self._table.engine):
            self._recorder.tell(LoopRead(hex=data.hex()))
            self._evc.loop(data)

    def _finish(self, t: float) -> None:
        self._journey.finish()
        self._evc.stop()
        refusal = self._evc.display.refusal
        clears = self._table.clears_line and not refusal
        words = f"gives up: {refusal}" if refusal else "has ended its mission"
        self._log.progress(t)
        self._recorder.tell(
            Finished(completed=not refusal, cleared=clears, warning=bool(refusal) or None), words
        )
        self._log.fix(t, present=not clears)
