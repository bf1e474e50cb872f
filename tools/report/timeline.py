"""How a report writes its times: as the time of day where the record has one, else from the start."""

from dataclasses import dataclass
from datetime import timedelta, tzinfo

from ...codecs.pcapng import ScenarioClock
from ..time_of_day import day_and_zone, has_time_of_day, moment
from ..view.words import clock_time
from .markup import Content, tag

_DAY_S = 86_400


@dataclass(frozen=True)
class Timeline:
    origin: ScenarioClock | None = None
    zone: tzinfo | None = None
    has_messages: bool = True
    """Whether the page has a message list for a time to lead to."""

    @property
    def _known(self) -> ScenarioClock | None:
        return self.origin if self.origin and has_time_of_day(self.origin.started_s) else None

    @property
    def day_s(self) -> float | None:
        """The second of the day at time 0, if the page goes by the time of day."""
        return self._second_of_day(0) if self._known and self._known.speed == 1 else None

    @property
    def day(self) -> str | None:
        """The date and the zone. A page keeps to that zone's offset, also past a change of the clocks."""
        return day_and_zone(self._known.started_s, self.zone) if self._known else None

    def text(self, t: float) -> str:
        if self._known is None:
            return clock_time(t)
        return self.of_day(t) if self.day_s is not None else f"{clock_time(t)} ({self.of_day(t)})"

    def of_day(self, t: float) -> str:
        days, tenths = divmod(int(self._second_of_day(t) * 10 + 1e-3), _DAY_S * 10)
        minutes, tenths = divmod(tenths, 600)
        return f"{minutes // 60:02}:{minutes % 60:02}:{tenths / 10:04.1f}" + f" {days:+} d" * bool(days)

    def t_of(self, t: float, time_s: float | None) -> float:
        """For what was read apart from the rest, and so counts from a start of its own."""
        if self._known is None or time_s is None:
            return t
        return (time_s - self._known.started_s) * self._known.speed

    def moment(self, t: float, engine: str | None = None) -> Content:
        """A time that leads to its place in the message list."""
        if not self.has_messages:
            return tag("span", self.text(t), kind="moment")
        return tag("a", self.text(t), href="#messages", kind="moment", data_t=t, data_engine=engine)

    def _second_of_day(self, t: float) -> float:
        assert self.origin is not None
        start = moment(self.origin.started_s, self.zone)
        into_day = timedelta(0, start.second, start.microsecond, minutes=start.minute, hours=start.hour)
        return into_day.total_seconds() + t / self.origin.speed
