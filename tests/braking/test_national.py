"""The braking national values, from packets that have been through the codec."""

from dataclasses import replace

import pytest
from pytest import approx

from railemu.codecs.etcs import Message, Packet, decode, encode
from railemu.emulator.etcs.units import KMH
from railemu.emulator.evc.supervision import BrakingValues, CorrectionFactors, NoAdhesionLimit, Steps

FOR_CURVES = {
    "Q_NVGUIPERM": 1,
    "Q_NVINHSMICPERM": 1,
    "A_NVMAXREDADH1": 61,
    "A_NVMAXREDADH2": 60,
    "A_NVMAXREDADH3": 9,
    "M_NVAVADH": 10,
    "M_NVEBCL": 4,
    "Q_NVKINT": 1,
    "kv_sets": [
        {
            "Q_NVKVINTSET": 1,
            "A_NVP12": 20,
            "A_NVP23": 28,
            "steps": [
                {"V_NVKVINT": 0, "M_NVKVINT": 45, "M_NVKVINT_2": 38},
                {"V_NVKVINT": 20, "M_NVKVINT": 42, "M_NVKVINT_2": 35},
            ],
        }
    ],
    "kr_steps": [
        {"L_NVKRINT": 0, "M_NVKRINT": 20},
        {"L_NVKRINT": 5, "M_NVKRINT": 19},
        {"L_NVKRINT": 9, "M_NVKRINT": 18},
    ],
    "M_NVKTINT": 21,
}
EXPECTED = BrakingValues(
    release_mps=15 * KMH,
    service_brake_to_target=False,
    early_emergency_release=True,
    guidance_curve=True,
    ignore_speed_inaccuracy=True,
    reduced_adhesion_mps2=(NoAdhesionLimit.SHOW_TARGET, 3.0, 0.45),
    available_adhesion=0.5,
    confidence_level=4,
    factors=CorrectionFactors(
        kv_passenger_a=Steps.of([(0, 0.9), (100, 0.84)], KMH),
        kv_passenger_b=Steps.of([(0, 0.76), (100, 0.7)], KMH),
        a_up_to_mps2=1.0,
        b_from_mps2=1.4,
        kr=Steps.of([(0, 1.0), (150, 0.95), (500, 0.9)]),
        kt=1.05,
    ),
)


def sent(version, *packets):
    return decode(encode(Message(24, packets=packets), version), version).packets


def packet_3(**values):
    return Packet(3, countries=[{"NID_C": 1}], V_NVREL=3, Q_NVEMRRLS=1, **values)


@pytest.mark.parametrize("version", ["2.0", "2.1"])
def test_packet_3_gives_every_value_and_leaves_the_default_for_a_set_of_kv_that_it_lacks(version):
    assert BrakingValues.read(*sent(version, packet_3(Q_NVSBTSMPERM=0, **FOR_CURVES))) == EXPECTED


def test_version_1_sends_the_values_for_the_curves_in_packet_203():
    assert BrakingValues.read(*sent("1.1", packet_3(Q_NVSRBKTRG=0), Packet(203, **FOR_CURVES))) == EXPECTED


def test_version_1_without_packet_203_keeps_the_stored_values_for_the_curves():
    assert EXPECTED.updated(*sent("1.0", packet_3(Q_NVSRBKTRG=1))) == replace(
        EXPECTED, service_brake_to_target=True
    )


def test_a_packet_without_correction_factors_brings_back_the_defaults():
    factors = EXPECTED.updated(*sent("2.1", packet_3())).factors
    assert (factors.kv_passenger(1.2).at(50), factors.kr.at(600), factors.kt) == approx((0.7, 0.9, 1.1))


def test_the_freight_set_is_read_beside_the_passenger_set():
    freight = {"Q_NVKVINTSET": 0, "steps": [{"V_NVKVINT": 0, "M_NVKVINT": 40}]}
    values = FOR_CURVES | {"kv_sets": [freight, *FOR_CURVES["kv_sets"]]}
    factors = BrakingValues.read(*sent("2.1", packet_3(**values))).factors
    assert factors == replace(EXPECTED.factors, kv_freight=Steps.constant(0.8))
