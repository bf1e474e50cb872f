"""The verdict on an on-board unit that is not ours, from its vehicle's true position and the RBC's events."""

from math import inf
from typing import Any

from ...codecs.errors import DecodeError
from ...codecs.etcs import Level, Message, MessageId, Mode, decode
from ..etcs.reading import authority_ends_m, metres
from ..etcs.values import TrackPacket, TrainPacket, level_name
from ..host.catalogue import EventReader
from ..host.event import Event, EventJson
from ..host.events import rbc, train, vehicle
from ..host.events.etcs import MessageReceived, MessageSent
from ..host.events.euroradio import SafeDisconnected
from ..line.geometry import Line
from ..scenario.expect import Sight
from ..scenario.model import Scenario
from .findings import Findings
from .invariants import InvariantChecker
from .lone import LoneNode
from .sightings import Sighting
from .trains import TrainTally

_TRIPS_WITHIN_S = 5.0
_ROLLS_M = 25.0
"""How far a train without an authority may get before its standstill supervision has stopped it."""
_AUTHORITIES = (MessageId.MOVEMENT_AUTHORITY, MessageId.SHIFTED_MA)
_BY_SIGHT = (MessageId.SR_AUTHORISATION, MessageId.SH_AUTHORISED)
_MODES_WITHOUT_AUTHORITY = ("SR", "SH", "NL", "UN", "SN", "SL", "IS", "RV", "PS", "SM")
_AS_TRAIN_EVENTS = {
    rbc.SessionOpened.event: train.SessionEstablished.event,
    rbc.SessionEnded.event: train.SessionTerminated.event,
    rbc.ConnectionLost.event: train.ConnectionLost.event,
    rbc.ConnectionRestored.event: train.ConnectionRestored.event,
}
_STANDING = (train.Stopped.event, train.Waiting.event)


class VehicleVerdict(EventReader):
    """The unit reports no events, so what the RBCs hear of it stands in for them."""

    reads = (MessageSent, MessageReceived, rbc.ConnectionLost, train.TrainEvent)

    def __init__(self, scenario: Scenario) -> None:
        (self._train,) = scenario.trains
        self.violations: list[str] = []
        """Filled by `summary`."""
        self._line, self._findings = Line(scenario), Findings()
        self._checker, self._tally = InvariantChecker(scenario, knows_modes=False), TrainTally(scenario)
        self._seen = Sighting(scenario.itineraries[self._train.engine], self._line)
        self._caller: int | None = None
        self._reported: dict[str, str] = {}
        self._limit_m = self._seen.front_m + _ROLLS_M
        self._has_authority = self._is_braked = self._odometry_errs = False
        self._proposed_m: float | None = None
        self._stopped_s = inf
        self._checked = 0

    def feed(self, line: EventJson) -> None:
        if self._caller is None and line["event"] == rbc.SessionOpened.event:
            self._caller = line["engine"]
        if line["node"].startswith("rbc-") and "engine" in line:
            if line["engine"] != self._caller:
                return
            line = line | {"engine": self._train.engine}
        if line["event"] == train.Progress.event:
            line = line | {key: value for key, value in self._reported.items() if line[key] is None}
        super().feed(line)
        if name := _AS_TRAIN_EVENTS.get(line["event"]):
            line = {"reason": "", **line, "event": name, "rbc": int(line["node"].rpartition("-")[2])}
        elif line["event"] == MessageReceived.event:
            line = line | {"node": self._train.node}
        self._tally.feed(line)
        # A unit that lets its train stand has not finished its mission, which is said as such.
        if line["event"] not in _STANDING:
            self._checker.feed(line)

    def take(self, event: Event) -> None:
        match event:
            case vehicle.BrakeChanged():
                self._is_braked = event.brake == "emergency"
                self._stopped_s = inf if self._is_braked else self._stopped_s
            case vehicle.FaultActed():
                self._odometry_errs |= event.fault in ("slip", "drift")
            case train.InvariantViolated():
                self._findings.violated(event.invariant, event.text or event.invariant)
            case rbc.ConnectionLost():
                self._stopped_s = inf
            case train.Progress():
                self._progress(event)
            case MessageSent() | MessageReceived():
                try:
                    message = decode(bytes.fromhex(event.hex), event.version, skip_unknown=True)
                except DecodeError:
                    return
                (self._heard if message.from_train else self._sent)(message, event.t)

    def summary(self, end_s: float) -> dict[str, Any]:
        summary = self._tally.summary(end_s) | self._checker.summary(end_s)
        self.violations = [*self._findings.violations, *summary["violations"]]
        unchecked = [*self._findings.unchecked, *summary["unchecked"]]
        return summary | {
            "authorities_checked": self._checked,
            "violations": self.violations,
            "unchecked": unchecked,
        }

    def _sent(self, message: Message, t: float) -> None:
        if message.nid in _BY_SIGHT:
            self._limit_m, self._has_authority = inf, False
        elif message.nid == MessageId.UNCONDITIONAL_STOP and self._seen.speed_mps and not self._is_braked:
            if self._seen.path.area_at(self._seen.front_m).by_radio and self._seen.mode != Mode.SH.name:
                self._stopped_s = min(self._stopped_s, t)
        elif message.nid == MessageId.CONDITIONAL_STOP:
            text = "Whether the train kept to a conditional emergency stop is not checked."
            self._findings.cannot_check("conditional stop", text)
        elif message.nid == MessageId.SHORTEN_MA:
            self._proposed_m = self._supervised_m(message)
        elif message.nid in _AUTHORITIES and (limit_m := self._supervised_m(message)) is not None:
            # The unit may have missed a shorter one, so the furthest counts.
            self._limit_m = max(self._limit_m, limit_m) if self._has_authority else limit_m
            self._has_authority = True
            self._checked += 1

    def _heard(self, message: Message, t: float) -> None:
        if report := message.packet(*TrainPacket.REPORTS):
            modes, levels = {mode.value: mode.name for mode in Mode}, {e.value: level_name(e) for e in Level}
            self._reported = {
                "mode": modes.get(report["M_MODE"], ""),
                "level": levels.get(report["M_LEVEL"], ""),
            }
        if message.nid == MessageId.SHORTENING_GRANTED and self._proposed_m is not None:
            self._limit_m = self._proposed_m
        if t > self._stopped_s + _TRIPS_WITHIN_S:
            text = f"has not braked for the emergency stop at {self._stopped_s:.1f} s."
            self._findings.violated("emergency stop", f"Train {self._train.engine} {text}")

    def _supervised_m(self, message: Message) -> float | None:
        group, packet = self._line.groups.get(message["NID_LRBG"]), message.packet(TrackPacket.LEVEL_2_3_MA)
        origin = group and self._line.reference(self._seen.path, group, -inf)
        if not origin or packet is None:
            return None
        shift_m = metres(message, message["D_REF"]) if "D_REF" in message else 0
        origin_m = origin.position_m + (shift_m if origin.nominal else -shift_m)
        end_m, danger_m = authority_ends_m(packet, origin_m)
        return max(danger_m, end_m + metres(packet, packet.get("D_OL", 0)))

    def _progress(self, event: train.Progress) -> None:
        seen, leg = self._seen, self._seen.leg
        if not seen.take(event):
            return
        if seen.leg != leg:
            self._limit_m, self._has_authority = seen.front_m + _ROLLS_M, False
        is_by_radio = seen.path.area_at(seen.front_m).by_radio
        if seen.mode in _MODES_WITHOUT_AUTHORITY and not (
            self._has_authority and seen.front_m < self._limit_m
        ):
            self._limit_m, self._has_authority = inf, False
            if seen.speed_mps:
                text = f"In mode {seen.mode} only the line's speed is checked, and no limit of the mode."
                self._findings.cannot_check(seen.mode, text)
        elif not is_by_radio:
            self._limit_m = max(self._limit_m, seen.front_m + _ROLLS_M)
            if seen.speed_mps:
                self._findings.cannot_check("level", "Authorities are checked only in levels 2 and 3.")
        elif seen.front_m > self._limit_m:
            what = "has passed its supervised location" if self._has_authority else "runs with no authority"
            text = f"At {event.t:.1f} s train {self._train.engine} {what}, and is at {seen.where}"
            if self._odometry_errs:
                self._findings.cannot_check(
                    "authority", f"{text}, which the ordered odometry fault may explain."
                )
            else:
                self._findings.violated("authority", f"{text}.")


class LoneVehicle(LoneNode):
    """It is over once the train has arrived, and its unit has ended its sessions and taken leave."""

    reads = (rbc.SessionOpened, rbc.SessionEnded, rbc.ErrorReported, SafeDisconnected, train.TrainEvent)

    def __init__(self, scenario: Scenario, sight: Sight, verdict: VehicleVerdict | None) -> None:
        (self._train,) = scenario.trains
        super().__init__(self._train.node, sight)
        self._verdict, self._versions = verdict, {each.node: each.version for each in scenario.rbcs}
        self._caller: int | None = None
        self._sessions: set[str] = set()
        self._has_arrived = self._has_left = False
        self._standing = "No on-board unit has connected to its port."

    def take(self, event: Event) -> None:
        match event:
            case rbc.SessionOpened() if self._caller in (None, event.engine):
                self._caller = event.engine
                self._sessions.add(event.node)
            case rbc.SessionEnded() if event.engine == self._caller:
                self._sessions.discard(event.node)
            case rbc.ErrorReported():
                self._warn_of_error(event.engine, event.error, self._versions[event.node])
            case vehicle.UnitConnected() | train.MovedOff():
                self._standing = ""
            case train.Stopped() | train.Waiting():
                self._standing = event.text or self._standing
            case train.Finished():
                self._has_arrived = True
            case vehicle.UnitDisconnected() | SafeDisconnected():
                self._has_left = self._has_arrived
        self.is_over = self._has_left and not self._sessions

    @property
    def is_in_trouble(self) -> bool:
        return bool(self._verdict and self._verdict.violations)

    def failures(self, ended: str, end_s: float) -> list[str]:
        who = f"Train {self._train.engine}"
        if not self._has_arrived:
            return [f"{who} had not finished its mission at {end_s:.0f} s. {self._standing}".strip()]
        return [f"{who} has arrived, but its unit has not ended its session."] if self._sessions else []


class VehicleSight:
    """The unit's own events, and those of a radio network, are not to be seen beside its vehicle."""

    def __init__(self, rbc_sight: Sight | None) -> None:
        self._rbc_sight = rbc_sight

    def sees_all(self, pattern: Any) -> bool:
        name = str(pattern.get("event"))
        return name in _OF_THE_VEHICLE or name.startswith("vehicle.") or self._rbc_sees(pattern)

    def has_figure(self, path: str) -> bool:
        return path.startswith("trains") and "radio" not in path

    def _rbc_sees(self, pattern: Any) -> bool:
        return self._rbc_sight is not None and self._rbc_sight.sees_all(pattern)


_OF_THE_VEHICLE = (train.MovedOff.event, train.Finished.event, train.BaliseRead.event)
