"""What the driver's display shows, as JSON for the console."""

from math import inf
from typing import Any

from ..etcs.units import KMH
from ..evc.unit import Evc

_LIMITS_SHOWN = 12


def cab_display(evc: Evc) -> dict[str, Any]:
    shown, target, supervision = evc.display, evc.target, evc.monitoring
    ahead = [limit for limit in evc.plan.limits if limit.from_m >= shown.front_m or not limit.mps]
    figures: dict[str, Any] = {
        "brake": evc.brake.name.lower(),
        "prompts": shown.prompts,
        "texts": shown.texts,
        "hold": shown.hold and shown.hold.words,
        "emergency_stop": shown.has_emergency_stop,
        "radio_in_trouble": evc.radio.in_trouble,
        "doubt_m": _rounded(shown.doubt_m),
        "limits": [[round(at_m - shown.front_m), _kmh(mps)] for at_m, mps in ahead[:_LIMITS_SHOWN]],
    }
    if target:
        figures |= {
            "monitoring": supervision.monitoring.value,
            "status": supervision.status.name.lower(),
            "permitted_kmh": _kmh(target.permitted_mps),
            "intervention_kmh": _kmh(target.intervention_mps),
            "target_kmh": _kmh(target.target_mps),
            "release_kmh": _kmh(target.release_mps),
            "target_m": _rounded(target.target_distance_m),
        }
    return figures


def _kmh(mps: float | None) -> float | None:
    return None if mps is None else _rounded(mps / KMH)


def _rounded(value: float | None) -> float | None:
    return round(value, 1) if value is not None and abs(value) < inf else None
