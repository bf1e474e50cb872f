"""The summary's `consists`: latency by stage, volume, and the delays from an order to its action."""

from collections import Counter, deque
from itertools import pairwise
from typing import Any

from ...codecs.rcdps import CALL_TELEGRAM_SIZE, TELEGRAM_SIZES, Type
from ..dps.registrar import MAX_VEHICLES
from ..host.catalogue import EventReader
from ..host.event import Event
from ..host.events.dps import (
    DatagramsDropped,
    DpsEvent,
    DriverOrdered,
    Inaugurated,
    LatencySample,
    LeaderLost,
    OrderActedOn,
    PipeBraking,
    TraceSample,
    VehicleMonitored,
    VolumeSample,
)
from ..scenario.consist import Consist
from ..scenario.model import Scenario
from .delays import DelayHistogram

MAX_ACTIONS = 10_000
_MAX_OPEN_PROBES = 512
_MAX_MONITOR_RECORDS = 2 * MAX_VEHICLES
_SECONDS_A_MONTH = 3600 * 12 * 20
"""D2.1 6.6.5: twelve hours on twenty days."""

# Each stage, and the point at which it ends (D2.1 6.4.3: T1, T2, T4, T5, T6 to T8, T9, T10, T12, T13).
_STAGES = {
    "ccu_out": "sampled",
    "bus_out": "heard",
    "poll_out": "polled",
    "rcdps_out": "sent",
    "radio": "arrived",
    "rcdps_in": "processed",
    "bus_in": "delivered",
    "poll_in": "read",
    "ccu_in": "applied",
}
_BRAKING = ("service-brake", "emergency-brake")


class MonitorTally(EventReader):
    """The repeater's last figures for each registration, and what it dropped."""

    reads = (VehicleMonitored, DatagramsDropped)

    def __init__(self) -> None:
        self._latest: dict[tuple[int | None, int | None, float], VehicleMonitored] = {}
        self._dropped: Counter[str] = Counter()

    def take(self, event: Event) -> None:
        match event:
            case VehicleMonitored():
                self._latest[event.train_number, event.vehicle, event.registered_t] = event
                _trim(self._latest, _MAX_MONITOR_RECORDS)
            case DatagramsDropped():
                self._dropped.update(event.counts)

    def records(self) -> list[dict[str, Any]]:
        return [
            {
                key: value
                for key, value in event.to_json().items()
                if key not in ("t", "node", "event", "text")
            }
            for _, event in sorted(self._latest.items())
        ]

    def summary(self, end_s: float) -> dict[str, Any]:
        return {"monitor": self.records(), "dropped": dict(self._dropped)}


class _ConsistTally:
    """Events of different processes may come in any order, so joins wait for all their parts."""

    def __init__(self, consist: Consist) -> None:
        self._consist = consist
        self._latency = DelayHistogram()
        self._probes: dict[tuple[int, int], dict[int | None, dict[str, float]]] = {}
        self._stage_sums_ms = dict.fromkeys(_STAGES, 0.0)
        self._traced = 0
        self._received_bytes, self._paired_s = 0, 0.0
        self._driving: deque[DriverOrdered | OrderActedOn | PipeBraking] = deque(maxlen=MAX_ACTIONS)
        self._monitor = MonitorTally()
        self._inaugurated_s: float | None = None
        self._radio_losses = 0

    def take(self, event: DpsEvent) -> None:
        match event:
            case LatencySample():
                self._latency.add(event.latency_ms)
                self._trace(event, event.after_ms | {"applied": event.latency_ms})
            case TraceSample():
                self._trace(event, event.after_ms)
            case VolumeSample() if event.remotes == self._consist.locomotives - 1:
                self._received_bytes += event.received_bytes
                self._paired_s += event.interval_s
            case DriverOrdered() | OrderActedOn() | PipeBraking():
                self._driving.append(event)
            case VehicleMonitored():
                self._monitor.take(event)
            case LeaderLost():
                self._radio_losses += 1
            case Inaugurated() if self._inaugurated_s is None:
                self._inaugurated_s = round(event.t, 2)

    def summary(self) -> dict[str, Any]:
        consist, traced = self._consist, self._traced
        return {
            "train_number": consist.train_number,
            "vehicles": consist.locomotives,
            "bearer": consist.bearer,
            "inaugurated": self._inaugurated_s is not None,
            "inaugurated_s": self._inaugurated_s,
            "radio_losses": self._radio_losses,
            "latency_ms": _whole_milliseconds(self._latency),
            "stages_ms": {
                stage: round(total / traced, 1) for stage, total in self._stage_sums_ms.items() if traced
            },
            "volume": self._volume(),
            "actions": self._actions(),
            "monitor": self._monitor.records(),
        }

    def _trace(self, event: LatencySample | TraceSample, points: dict[str, float]) -> None:
        source = event.source
        at = self._probes.setdefault((source, event.stamp), {})
        at.setdefault(event.vehicle, {}).update(points)
        for receiver in [vehicle for vehicle in at if vehicle != source]:
            passed = at.get(source, {}) | at[receiver]
            if len(passed) == len(_STAGES):
                del at[receiver]
                self._traced += 1
                times = [0.0, *(passed[point] for point in _STAGES.values())]
                for stage, (start, end) in zip(_STAGES, pairwise(times), strict=True):
                    self._stage_sums_ms[stage] += end - start
        _trim(self._probes, _MAX_OPEN_PROBES)

    def _volume(self) -> dict[str, Any]:
        """What one locomotive receives while every slot of the train is connected."""
        consist = self._consist
        if consist.bearer == "gsm-r":
            size, cycle_ms = CALL_TELEGRAM_SIZE, consist.call_cycle_ms
        else:
            size, cycle_ms = TELEGRAM_SIZES[Type.DATA], consist.bus_cycle_ms
        formula = size * 1000 / cycle_ms * (consist.locomotives - 1)
        measured = self._received_bytes / self._paired_s if self._paired_s else None
        return {
            "measured_bytes_per_s": measured and round(measured, 1),
            "formula_bytes_per_s": round(formula, 1),
            "ratio": measured and round(measured / formula, 4),
            "month_gb": measured and round(measured * _SECONDS_A_MONTH / 1e9, 3),
        }

    def _actions(self) -> list[dict[str, Any]]:
        """When each locomotive first acted on each order, by whichever way it learnt of it."""
        behind_m = {unit.position: unit.behind_m for unit in self._consist.units()}
        orders: dict[int, DriverOrdered] = {}
        braking: DriverOrdered | None = None
        actions: dict[tuple[float, int, int], dict[str, Any]] = {}
        for event in sorted(self._driving, key=lambda event: event.t):
            if isinstance(event, DriverOrdered):
                orders[event.number] = event
                if event.order in (*_BRAKING, "release"):
                    braking = event if event.order in _BRAKING else None
                continue
            order, via = (
                (orders.get(event.number), event.via)
                if isinstance(event, OrderActedOn)
                else (braking, "pipe")
            )
            if order and (position := event.position) is not None:
                action = {
                    "t": round(order.t, 3),
                    "order": order.order,
                    "position": position,
                    "behind_m": behind_m[position],
                    "via": via,
                    "delay_ms": round(1000 * (event.t - order.t), 1),
                }
                actions.setdefault((order.t, order.number, position), action)
        for (t, number, _), action in actions.items():
            # D2.1 6.6.3: a one-dimensional simulation asks only for the time between the locomotives.
            leader = actions.get((t, number, 1))
            action["after_leader_ms"] = leader and round(action["delay_ms"] - leader["delay_ms"], 1)
        return [actions[key] for key in sorted(actions)]


def _whole_milliseconds(delays: DelayHistogram) -> dict[str, float | None]:
    if not delays.count:
        return {"mean": None, "p95": None, "max": None, "min": None, "samples": 0}
    return {
        "mean": round(delays.mean_ms, 1),
        "p95": round(delays.quantile_ms(0.95)),
        "max": round(delays.max_ms),
        "min": round(delays.min_ms),
        "samples": delays.count,
    }


def _trim(table: dict[Any, Any], size: int) -> None:
    if len(table) > size:
        del table[next(iter(table))]


class DpsTally(EventReader):
    reads = (DpsEvent,)

    def __init__(self, scenario: Scenario) -> None:
        self._consists = {consist.train_number: _ConsistTally(consist) for consist in scenario.consist}

    def take(self, event: Event) -> None:
        if isinstance(event, DpsEvent) and event.train_number in self._consists:
            self._consists[event.train_number].take(event)

    def summary(self, end_s: float) -> dict[str, Any]:
        return {"consists": [tally.summary() for tally in self._consists.values()]}


class CcuoTally(DpsTally):
    """A CCUO on its own knows nothing of the bearer, the RCDPS's stages or the repeater."""

    def summary(self, end_s: float) -> dict[str, Any]:
        unknown = ("bearer", "stages_ms", "volume", "monitor")
        consists = super().summary(end_s)["consists"]
        return {"consists": [{key: each[key] for key in each if key not in unknown} for each in consists]}
