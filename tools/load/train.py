"""A scripted train on its way: how it moves, what it reports, and what it makes of an authority."""

from math import inf, sqrt

from ...codecs.etcs import Level, Message, Mode, Packet
from ...codecs.etcs.language import since
from ...codecs.etcs.scale import choose_scale
from ...emulator.etcs import reading
from ...emulator.etcs.reading import KMH_PER_UNIT, NO_DISTANCE
from ...emulator.etcs.units import KMH
from ...emulator.etcs.values import STANDSTILL, Direction, Integrity, TrackPacket, TrainPacket
from ..scripted.opening import LENGTH_M
from .fleet import Driving, Start

# Our own figures, those of a multiple unit.
_ACCELERATION_MPS2, _BRAKING_MPS2 = 1.0, 0.7
_DOUBT_M = 5
_STOPS_SHORT_M = 15
_ASKS_AHEAD_S = 20
_ON_SIGHT_KMH = 30
"""V_NVONSIGHT's default, which is below V_NVSTFF's (SUBSET-026 A.3.2)."""
_ROUNDING_M = 10
"""The coarsest Q_SCALE."""
_MODES_OF_AREAS = {0: Mode.OS.value, 2: Mode.LS.value}
_FS, _SB, _SR, _TR = Mode.FS.value, Mode.SB.value, Mode.SR.value, Mode.TR.value
_LEVEL_2, _LEVEL_3 = Level.L2.value, Level.L3.value
_CONFIRMED = Integrity.CONFIRMED_BY_DEVICE.value


class Refusal(Exception):
    """What is wrong with a message, in words that many trains share."""


class Train:
    __slots__ = (
        "_areas",
        "_at_s",
        "_first_group",
        "_gradients_to_m",
        "_last_group",
        "_speeds_to_m",
        "_straight_to_m",
        "_top_mps",
        "_way",
        "ahead",
        "driving",
        "end_m",
        "front_m",
        "has_had_authority",
        "is_known",
        "mode",
        "speed_mps",
    )

    def __init__(self, start: Start, driving: Driving) -> None:
        self._way, self.front_m, self.driving = start.way, start.front_m, driving
        self.ahead: Train | None = None
        self.mode, self.speed_mps = _SB, 0.0
        self.end_m = self._speeds_to_m = self._gradients_to_m = -inf
        self.has_had_authority = False
        self.is_known = False
        """Whether the RBC has been told of it, and has no reason to think it gone."""
        self._first_group = self._last_group = start.way.group_behind(start.front_m)
        self._at_s: float | None = None
        self._top_mps = driving.speed_kmh * KMH
        self._straight_to_m = inf
        self._areas: tuple[tuple[float, float, int], ...] = ()

    @property
    def is_tripped(self) -> bool:
        return self.mode == _TR

    @property
    def needs_authority(self) -> bool:
        """Whether it will soon have to brake for the end of its authority."""
        speed_mps = self.speed_mps
        needed_m = speed_mps * (speed_mps / (2 * _BRAKING_MPS2) + _ASKS_AHEAD_S) + 2 * _STOPS_SHORT_M
        return self.mode == _SR or self.end_m < self.front_m + needed_m < self._way.to_m

    def run_until(self, now_s: float) -> float:
        """Gives the metres run. It stays within its authority and its way, and behind the train ahead."""
        elapsed_s, self._at_s = 0 if self._at_s is None else now_s - self._at_s, now_s
        clear_m = self.ahead.front_m - LENGTH_M if self.ahead else inf
        room_m = max(min(self.end_m, self._way.to_m, clear_m) - _STOPS_SHORT_M - self.front_m, 0)
        before, braked = self.speed_mps, _BRAKING_MPS2 * elapsed_s
        # The speed from which it can still stop, once this step is run.
        safe = sqrt(max(braked * braked / 4 + 2 * _BRAKING_MPS2 * room_m - braked * before, 0)) - braked / 2
        wanted = min(before + _ACCELERATION_MPS2 * elapsed_s, max(self._top_mps, before - braked))
        self.speed_mps = max(min(wanted, safe), 0)
        run_m = min((before + self.speed_mps) / 2 * elapsed_s, room_m)
        self.front_m += run_m
        if self._areas:
            self._follow_mode_profile()
        return run_m

    def report(self, version: str) -> Packet:
        way = self._way
        self._last_group = group = way.group_behind(self.front_m)
        distance_m, is_nominal = self.front_m - way.group_places_m[group], int(way.group_is_nominal[group])
        q_scale, unit_m = (1, 1) if distance_m < NO_DISTANCE - 1 else choose_scale(distance_m + 1)
        report = Packet(
            TrainPacket.POSITION,
            Q_SCALE=q_scale,
            NID_LRBG=way.group_ids[group],
            D_LRBG=round(distance_m / unit_m),
            Q_DIRLRBG=is_nominal,
            Q_DLRBG=is_nominal,
            L_DOUBTOVER=_DOUBT_M,
            L_DOUBTUNDER=_DOUBT_M,
            V_TRAIN=round(self.speed_mps / KMH / KMH_PER_UNIT) or STANDSTILL * since(version, "2.3"),
            Q_DIRTRAIN=is_nominal,
            M_MODE=self.mode,
            M_LEVEL=way.level,
        )
        if way.level == _LEVEL_3:
            report.values["M_LEVEL"] = _LEVEL_2 if since(version, "3.0") else _LEVEL_3
            if self.mode != _SB:
                report.values |= {"Q_LENGTH": _CONFIRMED, "L_TRAININT": LENGTH_M + _DOUBT_M}
        return report

    def stop(self, mode: Mode) -> None:
        """At once: the script spares the braking."""
        self.mode, self.speed_mps, self.end_m, self._areas = mode.value, 0, -inf, ()

    def take_staff_responsible(self, message: Message) -> None:
        if self.mode in (_SB, _SR):
            distance_m = inf if message["D_SR"] == NO_DISTANCE else reading.metres(message, message["D_SR"])
            self.mode, self.end_m = _SR, self.front_m + distance_m
            self._top_mps = min(self.driving.speed_kmh, _ON_SIGHT_KMH) * KMH

    def take_track_data(self, message: Message) -> None:
        """An authority, or a description ahead of one. Raises Refusal."""
        way = self._way
        group = way.group_numbers.get(message.values["NID_LRBG"], -1)
        if not self._first_group <= group <= self._last_group:
            raise Refusal("refers to a balise group that the train has not reported")
        is_nominal, origin_m = way.group_is_nominal[group], float(way.group_places_m[group])
        if "D_REF" in message.values:
            origin_m += reading.metres(message, message["D_REF"]) * (1 if is_nominal else -1)
        other_way = Direction.REVERSE if is_nominal else Direction.NOMINAL
        packets = {p.nid: p for p in message.packets if p.values.get("Q_DIR") != other_way}
        if packet := packets.get(TrackPacket.LINKING):
            self._check_linking(packet, origin_m, way.group_ids[group])
        if packet := packets.get(TrackPacket.GRADIENTS):
            self._gradients_to_m = _known_to_m(reading.gradient_steps(packet, origin_m))
        if packet := packets.get(TrackPacket.SPEEDS):
            steps = reading.speed_steps(packet, origin_m)
            self._speeds_to_m = _known_to_m(steps)
            self._top_mps = min([self.driving.speed_kmh, *(s.value for s in steps if s.value)]) * KMH
        if packet := packets.get(TrackPacket.LEVEL_2_3_MA):
            self._take_authority(packet, packets.get(TrackPacket.MODE_PROFILE), origin_m)
        elif message.packet(TrackPacket.LEVEL_2_3_MA):
            raise Refusal("holds for the other direction")

    def _check_linking(self, packet: Packet, origin_m: float, origin: int) -> None:
        way, self._straight_to_m = self._way, inf
        agreed_m = origin_m
        for count, link in enumerate(reading.links(packet, origin_m, origin), 1):
            group = way.group_numbers.get(link.group)
            if group is None:
                # The route may lawfully turn off at points, where the script does not follow.
                self._straight_to_m = agreed_m
                return
            agreed_m = way.group_places_m[group]
            if abs(link.position_m - agreed_m) > link.accuracy_m + count * _ROUNDING_M:
                raise Refusal("links a balise group at another place than the scenario has it")

    def _take_authority(self, packet: Packet, profile: Packet | None, origin_m: float) -> None:
        end_m = reading.authority_ends_m(packet, origin_m)[0]
        if min(self._speeds_to_m, self._gradients_to_m) < end_m - _ROUNDING_M:
            raise Refusal("reaches further than its speed or gradient profile")
        end_m = min(end_m, self._straight_to_m)
        areas = tuple(
            (at_m, at_m + reading.metres(profile, item["L_MAMODE"]), _MODES_OF_AREAS[item["M_MAMODE"]])
            for at_m, item in (reading.placed(profile, "D_MAMODE", origin_m) if profile else ())
            if profile and item["M_MAMODE"] in _MODES_OF_AREAS
        )
        on_sight_m = [(from_m, to_m) for from_m, to_m, mode in areas if mode == Mode.OS]
        if self.ahead and self.ahead.is_known and not self.driving.external_interlocking:
            rear_m = self.ahead.front_m - LENGTH_M
            if end_m > rear_m + _ROUNDING_M and not any(low <= rear_m <= high for low, high in on_sight_m):
                raise Refusal("reaches into the train ahead")
        if self.mode != _TR:
            self.end_m, self._areas, self.has_had_authority = end_m, areas, True
            if on_sight_m:
                self._top_mps = min(self._top_mps, _ON_SIGHT_KMH * KMH)
            self._follow_mode_profile()

    def _follow_mode_profile(self) -> None:
        front_m = self.front_m + _DOUBT_M
        self.mode = next((mode for from_m, to_m, mode in self._areas if from_m <= front_m < to_m), _FS)


def _known_to_m(steps: list[reading.Step]) -> float:
    """A profile without an end holds for ever."""
    return steps[-1].from_m if steps[-1].value is None else inf
