"""Our train on a line that it knows only from a journey's rows."""

from collections import deque
from math import inf

from ...codecs.etcs import Level, Mode
from ...emulator.etcs.reading import identity
from ...emulator.etcs.values import RADIO_LEVELS
from ...emulator.euroradio.keys import KeyStore
from ...emulator.euroradio.link import LinkSettings, Party
from ...emulator.evc.actions import Key, OpenDesk
from ...emulator.evc.outputs import Display, Extent, Hold
from ...emulator.evc.recorder import Recorder
from ...emulator.evc.settings import Contact, StoredData
from ...emulator.evc.unit import Evc
from ...emulator.host import Host
from ...emulator.host.carrier import Destination, Stack
from ...emulator.host.events.train import BaliseRead, Finished
from ...emulator.host.node import Node
from ...emulator.scenario.railway import Train
from ...emulator.train import equipment
from ...emulator.train.approach import Curve
from ...emulator.train.cab import START_ABOVE_MPS, CabRoutine, acceleration_for
from ...emulator.train.direct import DirectRadio
from ...emulator.train.log import JourneyLog
from ...emulator.train.manoeuvres import SCHEDULED
from ...emulator.train.vehicle import Vehicle
from .journey import Journey
from .trackside import RecordedRbc, node_of

RUN_OUT_M = 50
STEP_S = 0.1
OVERRIDE_AFTER_S = 60.0
GIVE_UP_AFTER_S = 120.0
EARLY_AFTER_S, EARLY_WITHIN_M = 10.0, 300.0
"""The recorded train may have stood further on than ours, so a standing train is sent what lies this near."""
_AT_END = Hold(SCHEDULED, "the end of its run")
_SHORTEST_STEP_S = 0.02


class ReplayedTrain(Node):
    def __init__(
        self,
        host: Host,
        journey: Journey,
        train: Train,
        stored: StoredData,
        rbc: int,
        keys: KeyStore,
        trackside: RecordedRbc,
    ) -> None:
        self._host, self._journey, self._trackside, self._rbc = host, journey, trackside, rbc
        self._balises = deque(journey.balises)
        self._recorder = Recorder(host, train.engine)
        # The places of a journey are what its own odometer measured, so ours adds no error.
        self._vehicle = Vehicle(train, lambda _: 0.0, train.start_m, 0.0)
        fitted = dict.fromkeys(
            [stored.national_system] * (stored.level == Level.NTC) + journey.national_systems
        )
        settings = equipment.settings(train, LinkSettings().rate_bps, list(fitted)[:31], False)
        radios = [DirectRadio(host, Stack.PACKET)]
        self._evc = Evc(host, settings, stored, radios, keys, _contact, on_authority=self._authority_taken)
        self._cab, self._curve = CabRoutine(self._evc, train), Curve.on_sight(train)
        self._log = JourneyLog(host, train, self._evc, self._cab, self._vehicle, self._group_at_m)
        self._t = self._moved_s = 0.0
        self._ending: Hold | None = None
        self._is_finished = False

    def start(self) -> None:
        self._log.progress(0.0)
        self._evc.start()
        self._evc.act(OpenDesk(rbc=_contact(Party("rbc", self._rbc), "")))
        self._step()

    def stop(self) -> None:
        if not self._is_finished:
            self._log.progress(self._host.now())
            self._evc.stop()

    def _step(self) -> None:
        evc, vehicle, now = self._evc, self._vehicle, self._host.now()
        self._move_to(now)
        is_stuck = now - self._moved_s >= EARLY_AFTER_S and evc.in_mission and not self._ending
        self._trackside.play(vehicle.front_m + EARLY_WITHIN_M * is_stuck, vehicle.front_m)
        self._work_desk(now, evc.display)
        evc.cycle()
        wanted_mps, reason = self._wanted_mps(evc.display)
        acceleration_mps2 = vehicle.attainable_mps2(acceleration_for(wanted_mps, vehicle.speed_mps))
        vehicle.control(now, acceleration_mps2, evc.brake)
        if vehicle.speed_mps or acceleration_mps2 <= 0 or evc.brake:
            self._log.note(now, reason)
        if not (vehicle.speed_mps or self._ending):
            self._consider_ending(now, reason)
        if self._ending and (evc.radio.is_idle or now - self._moved_s > 2 * GIVE_UP_AFTER_S):
            self._finish(now, self._ending)
        else:
            self._host.call_later(self._step_s(), self._step)

    def _step_s(self) -> float:
        """A step ends where the next message is due."""
        left_m, speed_mps = self._trackside.next_m - self._vehicle.front_m, self._vehicle.speed_mps
        return min(max(left_m / speed_mps, _SHORTEST_STEP_S), STEP_S) if speed_mps and left_m > 0 else STEP_S

    def _move_to(self, now: float) -> None:
        vehicle = self._vehicle
        vehicle.advance(now - self._t)
        self._t = now
        if vehicle.speed_mps:
            self._moved_s = now
        while self._balises and self._balises[0].at_m <= vehicle.front_m:
            row = self._balises.popleft()
            group = identity(telegram, "NID_BG") if (telegram := row.telegram()) else None
            self._recorder.tell(BaliseRead(group=group, at_m=row.at_m, hex=row.data.hex()))
            self._evc.balise(row.data, vehicle.odometer_m(row.at_m))
        self._evc.odometry(now, vehicle.odometer_m(vehicle.front_m), vehicle.speed_mps)

    def _work_desk(self, now: float, shown: Display) -> None:
        evc = self._evc
        self._cab.acknowledge(now, shown)
        self._cab.ask_to_go_on(shown, self._vehicle.speed_mps)
        if self._ending:
            evc.act(Key.CLOSE_DESK)
        elif shown.mode in (Mode.SB, Mode.PT) and not self._vehicle.speed_mps:
            self._cab.start_mission(now, shown)
            # A journey that begins under way has nothing that would start a mission by radio.
            if shown.mode == Mode.SB and shown.level in RADIO_LEVELS and now >= OVERRIDE_AFTER_S:
                evc.act(Key.OVERRIDE)

    def _wanted_mps(self, shown: Display) -> tuple[float, Hold]:
        vehicle = self._vehicle
        wanted_mps = self._cab.wanted_mps(shown, vehicle.speed_mps) or 0.0
        to_end_mps = self._curve.approach_mps(self._journey.last_m + RUN_OUT_M - vehicle.front_m)
        if self._ending:
            return 0.0, self._ending
        if wanted_mps < START_ABOVE_MPS:
            return wanted_mps, self._cab.why_held(shown)
        return min(wanted_mps, to_end_mps), _AT_END

    def _consider_ending(self, now: float, reason: Hold) -> None:
        shown = self._evc.display
        is_through = not self._balises and self._trackside.next_m == inf and self._evc.in_mission
        is_past = self._vehicle.front_m >= self._journey.last_m and now - self._moved_s >= 1
        if is_through and not shown.hold and (is_past or now - self._moved_s >= EARLY_AFTER_S):
            self._ending = _AT_END
        elif shown.refusal or now - self._moved_s >= GIVE_UP_AFTER_S:
            self._ending = reason._replace(words=shown.refusal or (shown.hold or reason).words)

    def _finish(self, now: float, ending: Hold) -> None:
        self._is_finished = True
        self._evc.stop()
        self._log.progress(now)
        if ending is _AT_END:
            self._recorder.tell(Finished(completed=True, cleared=True), "has reached the end of the journey")
        else:
            where = f"at {self._vehicle.front_m:.0f} m of {self._journey.last_m:.0f} m"
            event = Finished(completed=False, cleared=False, warning=True)
            self._recorder.tell(event, f"gives up {where}: {ending.words}")

    def _group_at_m(self, group: int) -> float | None:
        return self._journey.group_at_m(group, self._vehicle.front_m)

    def _authority_taken(self, authority: Extent) -> None:
        self._log.authority_taken(authority, always=True)


def _contact(party: Party, number: str) -> Contact:
    return Contact(party, Destination(node_of(party.id), number, party))
