"""One cell on the air: its traffic channels, the voice calls on them, and its packet resources."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any, Literal

from ..host import Host
from ..host.events.radio import CallKind, CellOccupancy, Preempted, Sojourn
from ..host.serial_line import Alarm
from ..links.meter import DIRECTIONS, Batch, Direction
from ..links.sharing import Background, RateMix
from ..links.transmitters import Pool
from ..modem.backend import Cause
from ..scenario import lte_mix
from ..scenario.cells import is_on, stretch
from ..scenario.network import SLOTS_PER_CARRIER, Cell, Lte, Network, Technology

LOWEST_PRIORITY = 4
GPRS_HEADER_OCTETS = 50
"""IP and TCP, and an assumed ten for SNDCP and LLC."""
IPV6_EXTRA_OCTETS = 20
"""FRMCS has IPv6 where the LTE study has IPv4 (SUBSET-037-3 6.3.5.1.4)."""
TLS_RECORD_OCTETS = 22
"""Added to the messages of background trains on FRMCS. The emulated trains' are really sealed."""
# Channels are counted in halves, for half-rate voice.
_FULL_RATE = 2

Resource = Literal["circuit", "gprs", "lte", "frmcs"]
_BROADBAND: tuple[Resource, ...] = "lte", "frmcs"


@dataclass(eq=False)
class Claim:
    """What a mobile holds in its cell, and takes along at a handover."""

    resource: Resource
    lost: Callable[[Cause], None]
    priority: int = LOWEST_PRIORITY


class Site:
    def __init__(self, host: Host, cell: Cell, number: int, network: Network, batch: Batch, gprs_used: bool):
        self.cell = cell
        self.name = cell.name
        self.number = number
        self.from_m, self.to_m = stretch(cell.from_m, cell.to_m)
        traffic_slots = (
            0 if cell.technology in _BROADBAND else cell.carriers * SLOTS_PER_CARRIER - cell.signalling_slots
        )
        self.gprs_slots = min(int(gprs_used) if cell.gprs_slots is None else cell.gprs_slots, traffic_slots)
        self.channels = traffic_slots - self.gprs_slots
        self.failures = 0
        self._host = host
        self._network = network
        self._batch = batch
        self._claims: dict[Resource, list[Claim]] = {"circuit": [], "gprs": [], "lte": [], "frmcs": []}
        self._emergencies = 0
        self._voice_size = 1 if cell.half_rate_voice else _FULL_RATE
        self._voice_erlang = cell.voice_erlang if self.channels else 0
        self._voice_calls = self._voice_offered = self._voice_blocked = 0
        self._voice_alarm = Alarm(host)
        self._voice_rng = host.random(f"voice/{cell.name}")
        self._background_trains = cell.background_trains
        self._pools: dict[tuple[Resource, Direction], Pool] = {}

    def start(self) -> None:
        # Begin with the calls that would be in progress by now: a Poisson number, as far as they fit.
        budget = self._voice_erlang
        while budget > 0 and (budget := budget - self._voice_rng.expovariate(1)) > 0:
            self._voice_calls += self._free_halves >= self._voice_size
        self._changed()

    def serves(self, technology: Technology, track: str) -> bool:
        cell = self.cell
        on_track = not cell.tracks or not track or is_on(track, cell.tracks)
        return not self.failures and cell.technology in (None, technology) and on_track

    def has_room(self, claim: Claim) -> bool:
        if claim.resource == "circuit":
            return self._free_halves >= _FULL_RATE
        seats = self.gprs_slots * self._network.gprs.trains_per_slot
        return claim.resource in _BROADBAND or len(self._claims["gprs"]) < seats

    def make_room(self, claim: Claim) -> bool:
        """Pre-empt the least important call, if it matters less than this one."""
        if claim.resource != "circuit":
            return False
        weakest = self._weakest_call()
        data_priority = weakest.priority if weakest else -1
        voice_priority = self._network.gsmr.voice_priority if self._voice_calls else -1
        if max(data_priority, voice_priority) <= claim.priority:
            return False
        if weakest and data_priority > voice_priority:
            self._preempt_data(weakest, "etcs")
        else:
            self._preempt_voice((_FULL_RATE - self._free_halves) // self._voice_size, "etcs")
        return True

    def admit(self, claim: Claim) -> None:
        self._claims[claim.resource].append(claim)
        self._changed()

    def release(self, claim: Claim) -> None:
        self._claims[claim.resource].remove(claim)
        self._changed()

    def begin_emergency(self) -> None:
        """Every voice call gives way, and one data call if no channel is free even then."""
        if self._voice_calls:
            self._preempt_voice(self._voice_calls, "emergency")
        if not self._emergencies and self._free_halves < _FULL_RATE and (weakest := self._weakest_call()):
            self._preempt_data(weakest, "emergency")
        self._emergencies += 1
        self._changed()

    def end_emergency(self) -> None:
        self._emergencies -= 1
        self._changed()

    def fail(self) -> None:
        self.failures += 1
        self._voice_calls = 0
        self._changed()

    def recover(self) -> None:
        self.failures -= 1
        self._changed()

    def set_load(self, voice_erlang: float | None, background_trains: int | None) -> None:
        if voice_erlang is not None and self.channels:
            self._voice_erlang = voice_erlang
            self._plan_voice()
        if background_trains is not None:
            self._background_trains = background_trains
            for (resource, direction), pool in self._pools.items():
                if resource in _BROADBAND:
                    pool.load(self._background(resource, direction))

    def pool(self, resource: Resource, direction: Direction) -> Pool:
        if (resource, direction) not in self._pools:
            self._pools[resource, direction] = (
                self._broadband_pool(resource, direction) if resource in _BROADBAND else self._gprs_pool()
            )
        return self._pools[resource, direction]

    def description(self) -> dict[str, Any]:
        fields = self.cell.model_dump(
            include={"name", "from_m", "to_m", "technology", "umbrella", "operator"}
        )
        return fields | {"channels": self.channels}

    def occupancy(self) -> CellOccupancy:
        return CellOccupancy(
            cell=self.name,
            channels=self.channels,
            used=self.channels - self._free_halves / _FULL_RATE,
            etcs=len(self._claims["circuit"]),
            voice=self._voice_calls,
            emergency=self._emergency_channels,
            packet_users=sum(len(self._claims[resource]) for resource in ("gprs", *_BROADBAND)),
            failed=bool(self.failures),
            voice_offered=self._voice_offered,
            voice_blocked=self._voice_blocked,
        )

    @property
    def _emergency_channels(self) -> int:
        return int(bool(self._emergencies and self.channels and not self.failures))

    @property
    def _free_halves(self) -> int:
        full_rate_calls = len(self._claims["circuit"]) + self._emergency_channels
        return (self.channels - full_rate_calls) * _FULL_RATE - self._voice_calls * self._voice_size

    def _weakest_call(self) -> Claim | None:
        """The newest of the lowest priority."""
        return max(reversed(self._claims["circuit"]), key=lambda claim: claim.priority, default=None)

    def _preempt_data(self, claim: Claim, by: CallKind) -> None:
        self._host.emit(Preempted(cell=self.name, victim="etcs", by=by, calls=1))
        claim.lost(Cause.PREEMPTED)

    def _preempt_voice(self, calls: int, by: CallKind) -> None:
        self._voice_calls -= calls
        winner = "The emergency call" if by == "emergency" else "An ETCS call"
        text = f"{winner} pre-empts {calls} voice call{'s' * (calls > 1)} in {self.name}."
        self._host.emit(Preempted(cell=self.name, victim="voice", by=by, calls=calls, text=text))

    def _changed(self) -> None:
        self._host.emit(self.occupancy())
        self._plan_voice()

    def _plan_voice(self) -> None:
        """Arrivals and holding times have no memory, so one timer, drawn anew at each change, serves all."""
        hold_s = self._network.gsmr.voice_hold_s
        offered = 0 if self.failures or self._emergencies else self._voice_erlang
        if total := offered + self._voice_calls:
            step = self._voice_arrives if self._voice_rng.random() < offered / total else self._voice_ends
            self._voice_alarm.set(self._voice_rng.expovariate(total / hold_s), step)
        else:
            self._voice_alarm.cancel()

    def _voice_arrives(self) -> None:
        self._voice_offered += 1
        if self._free_halves >= self._voice_size:
            self._voice_calls += 1
        else:
            self._voice_blocked += 1
        self._changed()

    def _voice_ends(self) -> None:
        self._voice_calls -= 1
        self._changed()

    def _gprs_pool(self) -> Pool:
        slot_bps = self._network.gprs.slot_kbit_s * 1000
        return Pool(self._host, self.gprs_slots, lambda octets: (octets + GPRS_HEADER_OCTETS) * 8 / slot_bps)

    def _broadband_pool(self, resource: Resource, direction: Direction) -> Pool:
        mix, rng = self._mix(resource, direction), self._random("rates", resource, direction)
        header_octets = lte_mix.HEADER_OCTETS + (0 if resource == "lte" else IPV6_EXTRA_OCTETS)
        pool = Pool(
            self._host,
            self.cell.resource_blocks,
            lambda octets: mix.draw_s((octets + header_octets) * 8, rng),
            partial(self._batch.ask, self._report_sojourn),
        )
        pool.load(self._background(resource, direction))
        return pool

    def _random(self, purpose: str, resource: Resource, direction: Direction) -> Random:
        return self._host.random(f"{purpose}/{self.name}/{direction}" + "/frmcs" * (resource == "frmcs"))

    def _mix(self, resource: Resource, direction: Direction) -> RateMix:
        settings: Lte = self._network.lte if resource == "lte" else self._network.frmcs
        return RateMix(settings.mix_up if direction == "up" else settings.mix_down)

    def _background(self, resource: Resource, direction: Direction) -> Background | None:
        if not self._background_trains:
            return None
        mix, rng = self._mix(resource, direction), self._random("background", resource, direction)
        extra_octets = 0 if resource == "lte" else IPV6_EXTRA_OCTETS + TLS_RECORD_OCTETS
        return Background(self._background_trains, mix, rng, extra_octets)

    def _report_sojourn(self) -> None:
        for resource in _BROADBAND:
            up, down = (self._sojourn(resource, direction) for direction in DIRECTIONS)
            if up or down:
                technology = None if resource == "lte" else resource
                self._host.emit(Sojourn(cell=self.name, up=up, down=down, technology=technology))

    def _sojourn(self, resource: Resource, direction: Direction) -> dict[str, float | None] | None:
        if (pool := self._pools.get((resource, direction))) is None:
            return None
        ours, others = pool.queue.sojourn, pool.queue.background_sojourn
        return {
            "messages": ours.count,
            "sojourn_ms": round(ours.value * 1000, 3) if ours.count else None,
            "background_messages": others.count,
            "background_sojourn_ms": round(others.value * 1000, 3) if others.count else None,
        }
