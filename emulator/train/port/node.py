"""A scenario's train as a node, with its on-board unit on the vehicle port."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import partial
from math import inf
from typing import Any

from ....codecs.etcs import Level
from ...etcs.units import KMH
from ...etcs.values import level_name
from ...evc.actions import Cab
from ...evc.recorder import Recorder
from ...host import Host
from ...host.command import Answer, Command
from ...host.events.line import Reversed
from ...host.events.train import BaliseRead, Finished, InvariantViolated, MovedOff, Progress, Stopped, Waiting
from ...host.node import Node
from ...line.lineside import Lineside
from ...scenario.train_commands import EndMission
from ...scenario.values import STAND_IN_NTC, Heading
from ...scenario.vehicle_commands import VehicleCommand
from ..approach import Curve
from ..journey import Journey
from ..log import FIX_EVERY_S, PROGRESS_EVERY_S
from ..manoeuvres import SCHEDULED
from .balises import BaliseRow
from .body import Balise, Body
from .conductor import ARRIVED_WITHIN_M, Conductor
from .outlet import Outlet
from .setup import KnownPosition, Setup, on_board

_LOOP_EVERY_S = 1.0
_UNIT = "on-board unit"


class VehicleNode(Node):
    def __init__(
        self,
        host: Host,
        *,
        journey: Journey,
        lineside: Lineside,
        plug_in: Callable[[Host, Outlet], object],
        is_alone: bool,
    ) -> None:
        """`plug_in` has the outlet listen, or opens a serial line for it."""
        self._host, self._journey, self._lineside, self._train = host, journey, lineside, journey.train
        self._is_alone = is_alone
        self._recorder = Recorder(host, self._train.engine)
        self._outlet = outlet = Outlet(host, self._recorder)
        self._body = Body(host, self._train, journey.front_m, outlet, self)
        self._conductor = Conductor(
            journey, self._body, outlet, self._start_fields, self._turn, lambda at_m: self._row.clear_of(at_m)
        )
        self._row = self._balise_row()
        self._fix_s = self._progress_s = self._loop_s = -inf
        self._told: tuple[object, ...] = ()
        self._standing_for: str | None = SCHEDULED
        self._has_ended = self._has_overrun = False
        plug_in(host, outlet)

    def start(self) -> None:
        self._journey.enter()
        self._tell_place(self._host.now())
        self._body.start()

    def stop(self) -> None:
        self._tell_progress(self._host.now())
        self._body.stop()

    def state(self) -> dict[str, Any]:
        unit = "connected" if self._outlet.is_connected else "off"
        return {"engine": self._train.engine, **self._figures(), "radio": None, "rbc": None, "unit": unit}

    def details(self) -> dict[str, Any]:
        """As much of the driver's display as the port carries."""
        if (control := self._outlet.control) is None:
            return {}
        brake = "emergency" if control.emergency_brake else "service" if control.service_brake else "none"
        return {"brake": brake, "permitted_kmh": self._figures()["permitted_kmh"]}

    def command(self, command: Command) -> Answer:
        if isinstance(command, VehicleCommand) and command.engine in (None, self._train.engine):
            return self._body.command(command)
        if isinstance(command, EndMission) and command.engine == self._train.engine:
            self._conductor.is_ending = True
            return True
        return False

    def permille_at(self, at_m: float) -> float:
        steps = self._journey.path.gradients_permille
        return steps[max(bisect_right(steps, (at_m, inf)) - 1, 0)][1]

    def balises(self, after_m: float, up_to_m: float) -> Iterable[Balise]:
        return self._row.between(after_m, up_to_m)

    def stop_m(self, t: float) -> float:
        return self._conductor.stop_m(t)

    def setup(self) -> Setup:
        journey, train, position = self._journey, self._train, None
        group, area = journey.path.group_near(journey.front_m), journey.path.area_at(journey.front_m)
        if group and train.position != "unknown" and self._body.cab is Cab.A:
            ahead_m, is_valid = round(journey.front_m - group.position_m, 3), train.position == "valid"
            position = KnownPosition(
                nid_lrbg=group.id, ahead_m=ahead_m, nominal=group.nominal, valid=is_valid
            )
        systems = sorted({STAND_IN_NTC, *(each.nid_ntc for each in journey.areas if each.level == Level.NTC)})
        needs = {
            "national_systems": systems,
            "integrity": any(each.signalling == "3" for each in journey.areas),
        }
        open_keys = {name: needs[name] for name, value in train if name in needs and value is None}
        return Setup(
            train=on_board(train, **open_keys),
            level=level_name(area.level),
            nid_ntc=area.nid_ntc,
            position=position,
            radios=train.radios,
            euroradio=train.euroradio,
        )

    def stepped(self, t: float, read: Iterable[Balise]) -> None:
        journey, vehicle = self._journey, self._body.vehicle
        journey.move_to(vehicle.front_m)
        for balise in read:
            track, at_m = journey.place(balise.at_m)
            self._recorder.tell(
                BaliseRead(
                    group=balise.group,
                    at_m=round(at_m, 1),
                    hex=balise.telegram.hex(),
                    track=self._other(track),
                )
            )
        self._check_buffer_stop()
        self._body.most_mps = self._by_route_knowledge_mps()
        if t >= self._loop_s + _LOOP_EVERY_S:
            self._read_loop(t)
        self._conductor.step(t)
        self._tell_place(t)
        self._tell_standing()
        if journey.has_finished and not self._has_ended:
            self._has_ended = True
            self._recorder.tell(Finished(completed=True, cleared=False), "has reached the end of its run")

    def _balise_row(self) -> BaliseRow:
        path = self._journey.path
        return BaliseRow(path, partial(self._lineside.telegrams, path, engine=self._train.engine))

    def _start_fields(self) -> dict[str, Any]:
        path, front_m = self._journey.path, self._journey.front_m
        area, rbc = path.area_at(front_m), path.rbc_at(front_m)
        fields: dict[str, Any] = {"level": level_name(area.level)}
        return (
            fields
            | ({"nid_ntc": area.nid_ntc} if area.level == Level.NTC else {})
            | ({"rbc": rbc.id} if rbc else {})
        )

    def _turn(self) -> None:
        journey = self._journey
        journey.turn()
        self._body.change_ends(journey.front_m)
        self._row, (track, at_m), word = (
            self._balise_row(),
            journey.place(journey.front_m),
            journey.path.heading.word,
        )
        words = f"changes cab, to run towards {word} metres from {at_m:.0f} m"
        self._recorder.tell(Reversed(track=track, at_m=round(at_m, 1), direction=word), words)

    def _by_route_knowledge_mps(self) -> float:
        """In levels 0 and NTC no unit knows the line's speed, so the built-in driver keeps to it."""
        path, vehicle, control = self._journey.path, self._body.vehicle, self._outlet.control
        if path.area_at(vehicle.front_m).level not in (Level.L0, Level.NTC) or (control and control.traction):
            return inf
        steps, curve = path.speeds_kmh, Curve.under_supervision(self._train)
        first = max(bisect_right(steps, (vehicle.rear_m, inf)) - 1, 0)
        last = bisect_right(steps, (vehicle.front_m + curve.stopping_m(vehicle.speed_mps + 1), inf))
        ahead = steps[first : max(last, first + 1)]
        return min(curve.approach_mps(at_m - vehicle.front_m, kmh * KMH) for at_m, kmh in ahead)

    def _check_buffer_stop(self) -> None:
        vehicle, end_m = self._body.vehicle, self._journey.path.to_m
        if vehicle.front_m > end_m:
            vehicle.front_m, vehicle.speed_mps = end_m, 0.0
            self._journey.move_to(end_m)
            if not self._has_overrun:
                self._has_overrun = True
                event = InvariantViolated(invariant="buffer stop", warning=True)
                self._recorder.tell(event, "has run into the end of its track")

    def _read_loop(self, t: float) -> None:
        self._loop_s, path, front_m = t, self._journey.path, self._journey.front_m
        for marker_m, signal_m in path.infill_m.items():
            is_over_loop = (
                marker_m < front_m < signal_m and path.track_at(signal_m - 1).table.infill == "loop"
            )
            marker = path.group_at(marker_m) if is_over_loop else None
            if marker and (message := self._lineside.loop_message(path, marker, self._train.engine)):
                self._outlet.send({"type": "loop", "t": round(t, 3), "hex": message.hex()})

    def _figures(self) -> dict[str, Any]:
        journey, control = self._journey, self._outlet.control
        track, at_m = journey.place(journey.front_m)
        return {
            "track": track,
            "front_m": round(at_m, 1),
            "speed_kmh": round(self._body.vehicle.speed_mps / KMH, 1),
            "permitted_kmh": control.permitted_kmh if control and control.traction is None else None,
            "eoa_m": None,
            "mode": control.mode if control else None,
            "level": control.level if control else None,
            **({"direction": Heading.FALLING.word} if journey.path.heading == Heading.FALLING else {}),
        }

    def _tell_place(self, t: float) -> None:
        speed_mps, control = self._body.vehicle.speed_mps, self._outlet.control
        state = bool(speed_mps), self._journey.progress(t), control and (control.mode, control.level)
        has_changed, self._told = state != self._told, state
        if has_changed or (speed_mps and t >= self._fix_s + FIX_EVERY_S):
            self._fix_s, fix = t, self._journey.fix(t, speed_mps, True)
            if self._is_alone:
                self._lineside.observe(fix)
            self._host.move(fix)
        if has_changed or (speed_mps and t >= self._progress_s + PROGRESS_EVERY_S):
            self._tell_progress(t)

    def _tell_progress(self, t: float) -> None:
        self._progress_s, journey, figures = t, self._journey, self._figures()
        track, rear_m = journey.place(self._body.vehicle.rear_m)
        rear_track = None if track == figures["track"] else track
        self._recorder.tell(
            Progress(**figures, rear_m=round(rear_m, 1), rear_track=rear_track, leg=journey.leg or None)
        )

    def _tell_standing(self) -> None:
        journey, was_moving = self._journey, self._standing_for is None
        cause = None
        if not self._body.vehicle.speed_mps:
            is_at_stop = self.stop_m(self._host.now()) - journey.front_m < ARRIVED_WITHIN_M
            cause = SCHEDULED if is_at_stop or not self._outlet.connections else _UNIT
        if cause == self._standing_for:
            return
        self._standing_for, (track, at_m) = cause, journey.place(journey.front_m)
        place: dict[str, Any] = {"at_m": round(at_m, 1), "track": self._other(track)}
        why = "a scheduled stop" if cause == SCHEDULED else "its on-board unit does not let it move"
        if cause is None:
            self._recorder.tell(MovedOff(**place), f"moves off from {at_m:.0f} m")
        elif was_moving:
            self._recorder.tell(Stopped(cause=cause, **place), f"stops at {at_m:.0f} m: {why}")
        else:
            self._recorder.tell(
                Waiting(cause=cause, **place), None if cause == SCHEDULED else f"waits: {why}"
            )

    def _other(self, track: str) -> str | None:
        return None if track == self._train.track else track
