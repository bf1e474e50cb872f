"""Where a train really is and how far it has got with its timetable. It outlives a restart of the train."""

from ..host import Fix
from ..line.blocks import Area
from ..line.geometry import Line
from ..scenario.itinerary import Call, Itinerary

READY_AHEAD_S = 20.0
"""How long before it leaves a train asks for its route, and opens its desk again."""


class Journey:
    def __init__(self, itinerary: Itinerary, line: Line) -> None:
        self.train = train = itinerary.train
        self.leg = self.stop = 0
        self.path = line.path(itinerary.legs[0].course)
        self.front_m = itinerary.legs[0].from_m
        self.leave_s = max(train.start_s, train.depart_s)
        self.has_entered, self.has_finished = train.enters_s is None, False
        self._itinerary, self._line = itinerary, line
        self._due_s = train.depart_s or None
        self._node = train.node
        self._groups_m: dict[int, float | None] = {}

    @property
    def areas(self) -> list[Area]:
        """Those of all its legs."""
        return [area for leg in self._itinerary.legs for area in self._line.path(leg.course).areas]

    @property
    def call(self) -> Call:
        """The stop that it is bound for."""
        return self._itinerary.calls[self.stop]

    @property
    def is_bound_for_its_end(self) -> bool:
        return self.stop == len(self._itinerary.calls) - 1

    @property
    def must_turn(self) -> bool:
        return self._itinerary.calls[self.stop].leg > self.leg

    def enter(self) -> None:
        self.has_entered = True

    def move_to(self, front_m: float) -> None:
        self.front_m = front_m

    def arrive(self, now: float) -> None:
        stop = self.call.stop
        self.leave_s, self._due_s = max(now + stop.dwell_s, stop.depart_s or 0), stop.depart_s
        self.stop += 1

    def turn(self) -> None:
        """The rear becomes the front, on the axis of the next leg."""
        old, new = self._itinerary.legs[self.leg : self.leg + 2]
        self.leg, self.path = self.leg + 1, self._line.path(new.course)
        self.front_m = new.from_m + old.to_m - self.front_m
        self._groups_m.clear()

    def depart(self, now: float) -> float | None:
        """When the timetable had it leave, the first time that it moves on from a stop."""
        if now < self.leave_s:
            return None
        due_s, self._due_s = self._due_s, None
        return due_s

    def finish(self) -> None:
        self.has_finished = True

    def place(self, axis_m: float) -> tuple[str, float]:
        return self.path.course.track_and_m(axis_m)

    def group_m(self, identity: int) -> float | None:
        if identity not in self._groups_m:
            group = self._line.groups.get(identity)
            reference = group and self._line.reference(self.path, group, float("-inf"))
            self._groups_m[identity] = reference.position_m if reference else None
        return self._groups_m[identity]

    def progress(self, now: float) -> tuple[int, int, bool]:
        """Its leg, its stop, and whether it is ready to leave."""
        is_ready = now >= self.leave_s - READY_AHEAD_S and not self.must_turn and not self.has_finished
        return self.leg, len(self._itinerary.calls) if self.has_finished else self.stop, is_ready

    def fix(self, now: float, speed_mps: float, present: bool) -> Fix:
        track, front_m = self.path.course.track_and_m(self.front_m)
        rear_track, rear_m = self.path.course.track_and_m(self.front_m - self.train.length_m)
        leg, stop, is_ready = self.progress(now)
        falling, offset_m = self.path.heading < 0, self._line.topology.offset_m[track]
        other_track = None if rear_track == track else rear_track
        # In the order of the fields, since keywords would double the cost.
        where = track, front_m, rear_m, speed_mps, present, falling, other_track, offset_m
        return Fix(self._node, now, *where, leg, stop, is_ready, leg + 1 < len(self._itinerary.legs))
