"""One link with the figures of a profile, in both directions. All its connections share it."""

from collections.abc import Callable
from functools import partial
from random import Random
from statistics import fmean

from ..host import Host
from ..host.carrier import Subscriber
from ..scenario.base import Command
from ..scenario.network import Fault, Restore
from ..scenario.profile import Profile
from .conditions import Conditions
from .faults import Faults, Whereabouts, concerns
from .impairment import CLEAR, Impairment
from .meter import DIRECTIONS, Account, Batch, Direction, Meter
from .pipes import SEGMENT_OCTETS, Action, DatagramPipe, LinkDirection, StreamPipe, TcpTimers
from .transmitters import Line

LARGEST_WINDOW_OCTETS = 1024 * 1024


class ShapedLink:
    def __init__(self, host: Host, profile: Profile, rng: Random, *, metered: bool = True) -> None:
        self.batch = Batch(host)
        self._profile = profile
        self._round_trip_s = 2 * (profile.delay_s + profile.jitter_s + fmean(profile.delays_s or [0]))
        self._where = Whereabouts(Subscriber(host.name, "", "direct", "", 0), None, "", 0)
        self._faults = Faults(host, self._add_faults)
        self._conditions = Conditions(profile, host, rng)
        self._of_faults = dict.fromkeys(DIRECTIONS, CLEAR)
        meter = Meter(host, self.batch, link=host.name) if metered else Account()
        self._ways = {
            direction: LinkDirection(
                host,
                direction,
                Line(host, profile.rate_bps(direction), profile.bits_per_octet, profile.overhead_octets),
                profile.delay_s,
                partial(self._impairment, direction),
                meter,
                rng,
                profile.transparent,
                profile.queue_octets,
            )
            for direction in DIRECTIONS
        }

    def datagrams(self, direction: Direction, deliver: Callable[[bytes], None]) -> DatagramPipe:
        return DatagramPipe(self._ways[direction], deliver)

    def stream(self, direction: Direction, deliver: Callable[[bytes], None], broken: Action) -> StreamPipe:
        profile = self._profile
        # No TCP repeats a segment before its acknowledgement could have come back.
        timers = TcpTimers(max(profile.retransmit_s, self._round_trip_s), profile.tcp_timeout_s)
        return StreamPipe(self._ways[direction], deliver, timers, broken)

    def window_octets(self, direction: Direction) -> int:
        """How much of a stream to take in at once: enough to keep the line busy."""
        rate_bps = self._profile.rate_bps(direction)
        if rate_bps is None:
            return LARGEST_WINDOW_OCTETS
        return min(int(rate_bps / 8 * (self._round_trip_s + 0.5)) + 4 * SEGMENT_OCTETS, LARGEST_WINDOW_OCTETS)

    def command(self, command: Command) -> bool:
        """Takes the faults that are aimed at nobody in particular, or at this link by name."""
        if isinstance(command, Restore):
            return self._faults.restore(command.name)
        if not isinstance(command, Fault) or self._faults.full or not concerns(command, self._where):
            return False
        self._faults.begin(command)
        return True

    def _impairment(self, direction: Direction) -> Impairment:
        return self._conditions.impairment(direction) + self._of_faults[direction]

    def _add_faults(self) -> None:
        for direction in DIRECTIONS:
            self._of_faults[direction] = self._faults.impairment(self._where, direction)
