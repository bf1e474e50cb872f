"""Where a bench was at each moment, from a receiver or from its log."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time
from itertools import accumulate, pairwise
from math import cos, hypot, radians
from pathlib import Path

from ...codecs import nmea
from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...codecs.textfile import read_text
from ...emulator.host import Channel, Host, Timer
from ...emulator.host.events.bench import BenchProgress
from ...emulator.host.serial_line import Alarm

METRES_A_DEGREE = 111_195
MAX_GAP_S = 300.0
"""Between two fixes so far apart, as through a tunnel, the place is still taken to move evenly."""
MAX_LOG_BYTES = limit("bench.nmea-log", 2**28, "bytes", "A receiver's log", "Refused", "It is read whole")
REOPEN_S = 2.0
FIRST_FIX_S = 10.0

_HELD_S = 2.0
_DAY_S = 86_400
_LONGEST_SENTENCE = limit(
    "bench.nmea-sentence",
    256,
    "bytes",
    "A sentence from a receiver",
    "Only its end is kept",
    "NMEA 0183 allows 82",
)


@dataclass(frozen=True, slots=True)
class Position:
    t: float
    latitude: float
    longitude: float
    speed_kmh: float | None = None


@dataclass(frozen=True, slots=True)
class Place:
    latitude: float
    longitude: float
    along_m: float


def east_of(longitude: float, origin: float) -> float:
    """In degrees, the short way round."""
    return (longitude - origin + 180) % 360 - 180


def _distance_m(a: Position, b: Position) -> float:
    east = east_of(b.longitude, a.longitude) * cos(radians((a.latitude + b.latitude) / 2))
    return hypot(east, b.latitude - a.latitude) * METRES_A_DEGREE


class Route:
    def __init__(self, positions: Sequence[Position], note: str | None = None) -> None:
        self.positions = sorted(positions, key=lambda position: position.t)
        self.note = note
        """What a reader must know of how the positions were matched with the samples."""
        self._times = [position.t for position in self.positions]
        self._along_m = list(
            accumulate((_distance_m(a, b) for a, b in pairwise(self.positions)), initial=0.0)
        )

    @property
    def length_m(self) -> float:
        return self._along_m[-1]

    def at(self, t: float) -> Place | None:
        after = bisect_right(self._times, t)
        if 0 < after < len(self._times) and self._times[after] - self._times[after - 1] <= MAX_GAP_S:
            a, b = self.positions[after - 1 : after + 1]
            share, (from_m, to_m) = (t - a.t) / (b.t - a.t), self._along_m[after - 1 : after + 1]
            longitude = east_of(a.longitude + share * east_of(b.longitude, a.longitude), 0)
            return Place(
                a.latitude + share * (b.latitude - a.latitude), longitude, from_m + share * (to_m - from_m)
            )
        for index in (after - 1, after):
            if 0 <= index < len(self._times) and abs(self._times[index] - t) <= _HELD_S:
                return Place(
                    self.positions[index].latitude, self.positions[index].longitude, self._along_m[index]
                )
        return None


def read_log(path: Path) -> list[nmea.GnssFix]:
    try:
        text = read_text(path, MAX_LOG_BYTES, max_lines=MAX_LOG_BYTES)
    except InputError:
        # Many receivers put binary messages between the sentences.
        if not path.is_file() or path.stat().st_size > MAX_LOG_BYTES:
            raise
        text = path.read_bytes().decode("latin-1")
    return nmea.fixes(text)


def route_from_log(path: Path, started: datetime, duration_s: float, speed: float = 1) -> Route:
    """By UTC. A log of another time is played from the bench's start, and the route says so."""
    fixes = read_log(path)
    if not fixes:
        raise InputError(f"{path} holds no position: it needs NMEA sentences RMC, GGA or GLL with a fix")
    moments_s = _moments_s(fixes, started)
    times = [(moment_s - started.timestamp()) * speed for moment_s in moments_s]
    note = None
    if not any(-_HELD_S <= t <= duration_s + _HELD_S for t in times):
        times = [moment_s - moments_s[0] for moment_s in moments_s]
        begins = f"{datetime.fromtimestamp(moments_s[0], UTC):%Y-%m-%d %H:%M:%S} UTC"
        note = (
            f"{path.name} begins at {begins} and does not overlap the bench. "
            "It was played from the bench's start, so the places are not those measured at."
        )
    positions: dict[float, Position] = {}
    for t, fix in zip(times, fixes, strict=True):
        if -MAX_GAP_S <= t <= duration_s + MAX_GAP_S and (t not in positions or fix.speed_kmh is not None):
            positions[t] = Position(t, fix.latitude, fix.longitude, fix.speed_kmh)
    first = max((t for t in positions if t <= 0), default=0)
    last = min((t for t in positions if t >= duration_s), default=duration_s)
    return Route([position for t, position in positions.items() if first <= t <= last], note)


def _moments_s(fixes: Sequence[nmea.GnssFix], started: datetime) -> list[float]:
    """Only RMC has the date. The others lie within half a day of the fix before, or of the bench."""

    def dated_s(fix: nmea.GnssFix) -> float | None:
        return (
            None
            if fix.day is None
            else datetime.combine(fix.day, time(), UTC).timestamp() + fix.time_of_day_s
        )

    moments_s = []
    near_s = next(filter(None, map(dated_s, fixes)), started.timestamp())
    for fix in fixes:
        near_s = dated_s(fix) or fix.time_of_day_s + round((near_s - fix.time_of_day_s) / _DAY_S) * _DAY_S
        moments_s.append(near_s)
    return moments_s


class GnssReceiver:
    """Stamps each fix with the bench's own clock as it comes, and opens the port again when it is lost."""

    def __init__(self, host: Host, target: str, record: Callable[[Position], None]) -> None:
        self._host = host
        self._target = target
        self._record = record
        self._text = ""
        self._last_fix_s: float | None = None
        self._problem: str | None = None
        self._channel: Channel | None = None
        self._retry, self._silence = Alarm(host), Alarm(host)
        self._attempt: Timer = host.connect(target, self)
        self._await_fix()

    def close(self) -> None:
        self._attempt.cancel()
        self._retry.cancel()
        self._silence.cancel()
        if self._channel is not None:
            self._channel.close()

    def opened(self, channel: Channel) -> None:
        self._channel = channel

    def received(self, data: bytes) -> None:
        lines, _, rest = (self._text + data.decode("latin-1").replace("\r", "\n")).rpartition("\n")
        self._text = rest[-_LONGEST_SENTENCE:]
        for fix in nmea.fixes(lines):
            if fix.time_of_day_s != self._last_fix_s:
                self._last_fix_s, self._problem = fix.time_of_day_s, None
                self._await_fix()
                self._record(Position(self._host.now(), fix.latitude, fix.longitude, fix.speed_kmh))

    def closed(self, reason: str) -> None:
        self._channel = None
        self._retry.set(REOPEN_S, self._reopen)
        self._warn(reason)

    def _reopen(self) -> None:
        self._attempt = self._host.connect(self._target, self)

    def _await_fix(self) -> None:
        advice = f"no fix for {FIRST_FIX_S:g} s; check the antenna and --nmea-baud"
        self._silence.set(FIRST_FIX_S, lambda: self._warn(advice))

    def _warn(self, problem: str) -> None:
        if self._problem is None:
            self._problem = problem
            self._host.emit(BenchProgress(text=f"Positions: {problem}.", warning=True))
