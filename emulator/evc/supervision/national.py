"""The national values for speed and distance monitoring (3.13.2.3.7). The defaults are those of A.3.2."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from ....codecs.etcs import Packet
from ...etcs.units import KMH
from .steps import Steps

_KMH_PER_UNIT = 5
_TWENTIETHS, _FIFTIETHS = 20, 50
_KR_LENGTHS_M = (0, 25, 50, 75, 100, 150, *range(200, 2800, 100))
_FREIGHT_SET, _PASSENGER_SET = 0, 1
HIGHEST_CONFIDENCE = 9
"""M_NVEBCL for 99.9999999 %."""


class NoAdhesionLimit(IntEnum):
    """The values of A_NVMAXREDADH that set no deceleration, by what they add to the display."""

    SHOW_TARGET = 61
    SHOW_TIME_TO_INDICATION = 62
    SHOW_NOTHING = 63


AdhesionLimit = float | NoAdhesionLimit


@dataclass(frozen=True, slots=True)
class CorrectionFactors:
    """The integrated factors, for trains that use the conversion model."""

    kv_freight: Steps = Steps.constant(0.7)  # noqa: RUF009  (frozen)
    kv_passenger_a: Steps = kv_freight
    kv_passenger_b: Steps = kv_freight
    a_up_to_mps2: float = 0.0
    """A_NVP12."""
    b_from_mps2: float = 0.0
    """A_NVP23."""
    kr: Steps = Steps.constant(0.9)  # noqa: RUF009
    kt: float = 1.1

    def kv_passenger(self, highest_emergency_mps2: float) -> Steps:
        """3.13.6.2.1.8.1."""
        if highest_emergency_mps2 <= self.a_up_to_mps2:
            return self.kv_passenger_a
        if highest_emergency_mps2 >= self.b_from_mps2:
            return self.kv_passenger_b
        share = (highest_emergency_mps2 - self.a_up_to_mps2) / (self.b_from_mps2 - self.a_up_to_mps2)
        return Steps.combine(lambda a, b: a + share * (b - a), self.kv_passenger_a, self.kv_passenger_b)


@dataclass(frozen=True, slots=True)
class BrakingValues:
    release_mps: float = 40 * KMH
    """V_NVREL."""
    service_brake_to_target: bool = True
    """Q_NVSBTSMPERM."""
    early_emergency_release: bool = False
    """Q_NVEMRRLS: the emergency brake is revoked under the permitted speed, not only at a standstill."""
    guidance_curve: bool = False
    """Q_NVGUIPERM."""
    ignore_speed_inaccuracy: bool = False
    """Q_NVINHSMICPERM."""
    reduced_adhesion_mps2: tuple[AdhesionLimit, AdhesionLimit, AdhesionLimit] = (1.0, 0.7, 0.7)
    """A_NVMAXREDADH: passenger trains with a brake independent of adhesion, those without, freight."""
    available_adhesion: float = 0.0
    """M_NVAVADH: 0 for wet rails, 1 for dry."""
    confidence_level: int = HIGHEST_CONFIDENCE
    """M_NVEBCL, as its code."""
    factors: CorrectionFactors = CorrectionFactors()

    def updated(self, packet_3: Packet, packet_203: Packet | None = None) -> "BrakingValues":
        """These values after a packet 3 of any version.

        In version 1 the values for the curves come in packet 203, and stay as they are without it (6.6.3.2).
        """
        values = replace(
            self,
            release_mps=packet_3["V_NVREL"] * _KMH_PER_UNIT * KMH,
            service_brake_to_target=bool(packet_3.get("Q_NVSBTSMPERM", packet_3.get("Q_NVSRBKTRG"))),
            early_emergency_release=bool(packet_3["Q_NVEMRRLS"]),
        )
        packet = packet_3 if "M_NVEBCL" in packet_3 else packet_203
        if packet is None:
            return values
        first, second, third = (_adhesion_limit(packet[f"A_NVMAXREDADH{n}"]) for n in (1, 2, 3))
        return replace(
            values,
            guidance_curve=bool(packet["Q_NVGUIPERM"]),
            ignore_speed_inaccuracy=bool(packet["Q_NVINHSMICPERM"]),
            reduced_adhesion_mps2=(first, second, third),
            # A spare value counts as the most cautious one.
            available_adhesion=packet["M_NVAVADH"] / _TWENTIETHS if packet["M_NVAVADH"] <= _TWENTIETHS else 0,
            confidence_level=min(packet["M_NVEBCL"], HIGHEST_CONFIDENCE),
            factors=_factors(packet) if packet["Q_NVKINT"] else CorrectionFactors(),
        )

    @classmethod
    def read(cls, packet_3: Packet, packet_203: Packet | None = None) -> "BrakingValues":
        """The defaults after a packet 3."""
        return cls().updated(packet_3, packet_203)


def _adhesion_limit(code: int) -> AdhesionLimit:
    return NoAdhesionLimit(code) if code >= NoAdhesionLimit.SHOW_TARGET else code / _TWENTIETHS


def _kv(kv_set: dict[str, Any], name: str) -> Steps:
    return Steps.of(((s["V_NVKVINT"] * _KMH_PER_UNIT, s[name] / _FIFTIETHS) for s in kv_set["steps"]), KMH)


def _factors(packet: Packet) -> CorrectionFactors:
    """A kind of train for which the packet has no set of Kv keeps the default."""
    kr = Steps.of((_KR_LENGTHS_M[s["L_NVKRINT"]], s["M_NVKRINT"] / _TWENTIETHS) for s in packet["kr_steps"])
    factors = CorrectionFactors(kr=kr, kt=packet["M_NVKTINT"] / _TWENTIETHS)
    for kv_set in packet["kv_sets"]:
        if kv_set["Q_NVKVINTSET"] == _FREIGHT_SET:
            factors = replace(factors, kv_freight=_kv(kv_set, "M_NVKVINT"))
        elif kv_set["Q_NVKVINTSET"] == _PASSENGER_SET:
            factors = replace(
                factors,
                kv_passenger_a=_kv(kv_set, "M_NVKVINT"),
                kv_passenger_b=_kv(kv_set, "M_NVKVINT_2"),
                a_up_to_mps2=kv_set["A_NVP12"] / _TWENTIETHS,
                b_from_mps2=kv_set["A_NVP23"] / _TWENTIETHS,
            )
    return factors
