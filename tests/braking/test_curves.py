"""The closed-form curves and times against trains that are moved in small steps of time."""

from dataclasses import replace
from math import inf
from random import Random

import pytest
from pytest import approx

from railemu.emulator.etcs.units import KMH
from railemu.emulator.evc.supervision import (
    BrakePosition,
    BrakingTrain,
    BrakingValues,
    BuildUp,
    CeilingLimits,
    ConversionError,
    CorrectionFactors,
    Edition,
    EndOfAuthority,
    GradientStep,
    LambdaBrakes,
    LimitOfAuthority,
    Picture,
    SpeedStep,
    Steps,
)
from railemu.emulator.evc.supervision.build_up import Approach, reduced_s
from railemu.emulator.evc.supervision.model import BrakeModel
from railemu.emulator.evc.supervision.supervised import SupervisedTargets

from . import support

EVEN = BrakingTrain.simple(100, 200 * KMH, 0.8, 1.0, 2)


def targets(train, picture, national=None, edition=Edition.V3_6_0):
    return SupervisedTargets(BrakeModel(train, national or BrakingValues(), edition), picture)


def braked_to(deceleration_mps2, front_m, speed_mps, final_mps, step_s=0.02):
    """Where the train last falls to a speed. The step shrinks where the deceleration changes."""
    while True:
        mps2 = deceleration_mps2(front_m, speed_mps)
        for lasts_s in (step_s, step_s / 50):
            next_mps, next_m = (
                speed_mps - mps2 * lasts_s,
                front_m + (speed_mps - mps2 * lasts_s / 2) * lasts_s,
            )
            if next_mps <= final_mps:
                return front_m + (speed_mps**2 - final_mps**2) / (2 * mps2)
            if deceleration_mps2(next_m, next_mps) == mps2:
                break
        front_m, speed_mps = next_m, next_mps


@pytest.mark.parametrize("seed", range(25))
def test_a_train_that_brakes_from_a_curve_meets_its_target(seed):
    rng = Random(seed)
    brakes = support.gamma_brakes(rng)
    train, national = support.any_train(rng, brakes), replace(support.any_values(rng), guidance_curve=True)
    track = Picture(gradients=support.gradients(rng, 5200), slippery=support.slippery(rng, 5000))
    cap_mps2 = (0.7 if train.adhesion_independent_brake else 0.55) if train.position == "passenger_p" else 0.4

    def emergency(front_m, mps):
        wet = support.value(brakes.kwet, mps)
        mps2 = support.value(brakes.emergency_mps2, mps) * support.value(brakes.kdry[0], mps)
        mps2 *= wet * (1 - national.available_adhesion) + national.available_adhesion
        if support.on_slippery_rail(train, track, front_m):
            mps2 = min(mps2, cap_mps2)
        return mps2 + support.slope_mps2(train, track, front_m)

    def service(front_m, mps):
        return support.value(brakes.service_mps2, mps) + support.slope_mps2(train, track, front_m)

    def normal(front_m, mps):
        permille = support.slope_mps2(replace(train, rotating_mass_percent=0), track, front_m) / 9.81 * 1000
        model = train.normal_service
        kn = support.value(model.kn_uphill_mps2 if permille > 0 else model.kn_downhill_mps2, mps)
        slope_mps2 = support.slope_mps2(train, track, front_m)
        return support.value(model.deceleration_mps2, mps) + slope_mps2 - kn * permille / 1000

    stop = targets(train, replace(track, authority=EndOfAuthority(5000, 5120)), national)
    (limit,) = targets(train, replace(track, authority=LimitOfAuthority(5000, 60 * KMH)), national).targets
    mps = rng.uniform(75, 200) * KMH
    for curve, deceleration, final_kmh, final_m in (
        (stop.svl.curve, emergency, 0, 5120),
        (stop.eoa.curve, service, 0, 5000),
        (stop.eoa.guidance, normal, 0, 5000),
        (limit.curve, emergency, 67.5, 5000),
        (limit.curve, emergency, 60, limit.curve.place_m(60 * KMH)),
    ):
        from_m = curve.place_m(mps)
        assert braked_to(deceleration, from_m, mps, final_kmh * KMH, 0.2) == approx(final_m, abs=0.3)
        assert curve.speed_mps(from_m) == approx(mps)


def test_a_train_comes_slowly_to_a_fall_that_its_brake_cannot_hold():
    # Under 120 per mille the train gains 0.1772 m/s² while braking, with its front from 4,000 to 4,600 m.
    picture = Picture(
        gradients=(GradientStep(4000, -120), GradientStep(4500, 0)), authority=EndOfAuthority(5000, 5000)
    )
    curve = targets(EVEN, picture).svl.curve
    top_mps = (2 * 400 - 2 * 0.1772 * 600) ** 0.5
    assert curve.speed_mps(4600) == approx(800**0.5)
    assert curve.speed_mps(4000) == approx(top_mps)
    assert curve.place_m(26) == approx(4000 - (26**2 - top_mps**2) / 2)
    assert curve.place_m(26, seen_from_m=4100) == approx(curve.place_m(26))
    assert curve.place_m(26, seen_from_m=4500) == approx(5000 - 26**2 / 2)
    assert curve.lowest_mps(3900, 4500) == approx(top_mps)


def test_a_train_is_stopped_before_a_fall_in_which_it_could_not_be():
    picture = Picture(gradients=(GradientStep(4000, -120),), authority=EndOfAuthority(5000, 5000))
    curve = targets(EVEN, picture).svl.curve
    assert (curve.place_m(0), curve.place_m(20), curve.speed_mps(4500)) == approx((4000, 3800, 0))
    endless = targets(EVEN, replace(picture, gradients=(GradientStep(-inf, -120),))).svl.curve
    assert (endless.place_m(10), endless.speed_mps(-1e6)) == (-inf, 0)


def test_the_default_gradient_serves_only_a_tsr_and_only_where_the_profile_is_silent():
    picture = Picture(
        mrsp=(SpeedStep(0, 40), SpeedStep(3000, 20, tsr=True), SpeedStep(3001, 10)),
        gradients=(GradientStep(0, 0), GradientStep(2900, None)),
        default_gradient_permille=-20,
    )
    tsr, other = targets(EVEN, picture).targets
    crossing_mps = 20 + 7.5 * KMH
    assert tsr.curve.speed_mps(2800) ** 2 == approx(crossing_mps**2 + 2 * (1 - 0.1962) * 100 + 2 * 100)
    assert other.curve.speed_mps(2801) ** 2 == approx((10 + 7.5 * KMH) ** 2 + 2 * 200)


def test_acceleration_counts_in_full_until_traction_is_cut_and_up_to_0_4_after():
    train = replace(EVEN, traction_cut_off_s=0.5)
    svl = targets(
        train, Picture(authority=EndOfAuthority(1000, 1000)), BrakingValues(ignore_speed_inaccuracy=True)
    ).svl
    # 0.5 s from 20 to 20.5 m/s, then 1.5 s to 21.1 m/s.
    assert svl.limits(20, 1.0, svl.full_times).ebi_m == approx(1000 - 21.1**2 / 2 - 20.25 * 0.5 - 20.8 * 1.5)
    assert svl.limits(20, -1.0, svl.full_times).ebi_m == approx(1000 - 200 - 40)


def ramp_run(build_up, approach, brake_mps2, step_s=0.002):
    """The time and distance until a brake that rises evenly has brought the train to the target speed."""
    speed_mps, target_mps, pulling_mps2, _, traction_s = approach
    ramp_s, time_s, run_m = 2 * (build_up.equivalent_s - build_up.reaction_s), 0, 0
    while speed_mps > target_mps:
        pull_mps2 = pulling_mps2 if time_s < traction_s else min(pulling_mps2, 0.4)
        force = min(max((time_s - build_up.reaction_s) / ramp_s, 0), 1)
        speed_mps += (pull_mps2 - brake_mps2 * force) * step_s
        time_s, run_m = time_s + step_s, run_m + speed_mps * step_s
    return time_s, run_m


def step_run_m(step_s, approach, curve_mps2):
    speed_mps, target_mps, pulling_mps2, traction_s, _ = approach
    cut_mps = speed_mps + pulling_mps2 * traction_s
    top_mps = cut_mps + min(pulling_mps2, 0.4) * (step_s - traction_s)
    run_m = (speed_mps + cut_mps) / 2 * traction_s + (cut_mps + top_mps) / 2 * (step_s - traction_s)
    return run_m + (top_mps**2 - target_mps**2) / (2 * curve_mps2)


def test_the_reduced_build_up_time_is_the_earliest_step_that_is_no_bolder_than_the_ramp():
    rng, governed = Random(1), {"distance": 0, "speed": 0, "full": 0}
    for _ in range(150):
        build_up, target_mps = BuildUp(rng.uniform(1, 3), rng.uniform(6, 14)), rng.choice([0, 11, 22])
        traction_s, brake_mps2 = rng.choice([0, 1]), rng.uniform(0.8, 1.6)
        approach = Approach(
            target_mps + rng.uniform(0.1, 6), target_mps, rng.choice([0, 0, 0.1, 0.5]), traction_s, traction_s
        )
        curve_mps2 = brake_mps2 * rng.uniform(0.3, 1.3)
        reduced = reduced_s(build_up, approach, brake_mps2, curve_mps2)
        time_s, run_m = ramp_run(build_up, approach, brake_mps2)
        same_loss_s, step_m = (build_up.reaction_s + time_s) / 2, step_run_m(reduced, approach, curve_mps2)
        if reduced == build_up.equivalent_s:
            assert same_loss_s > reduced - 0.01 or step_m < run_m + 0.2
            governed["full"] += 1
        elif reduced == approx(same_loss_s, abs=0.01):
            assert step_m > run_m - 0.2
            governed["speed"] += 1
        else:
            assert reduced > same_loss_s
            assert step_m == approx(run_m, abs=0.2)
            governed["distance"] += 1
    assert min(governed.values()) > 10


def test_only_4_0_0_reduces_build_up_times():
    train = BrakingTrain(LambdaBrakes(100), 400, 120 * KMH, BrakePosition.FREIGHT_P)
    picture = Picture(authority=LimitOfAuthority(5000, 60 * KMH))

    def times(edition, kmh):
        return targets(train, picture, edition=edition).targets[0].times(support.at(4000, kmh))

    full = (1.1 * 1.2 * 5.02, 1.2 * 14.08)
    assert times(Edition.V3_6_0, 62) == times(Edition.V4_0_0, 120) == approx(full)
    assert times(Edition.V4_0_0, 55) == approx((1.1 * 2.99, 2.07))
    assert 2.07 < times(Edition.V4_0_0, 62).service_s < times(Edition.V4_0_0, 70).service_s < full[1]


@pytest.mark.parametrize(
    ("version", "edition"), [("1.0", "3.6.0"), ("2.1", "3.6.0"), ("2.2", "4.0.0"), ("3.0", "4.0.0")]
)
def test_a_system_version_picks_its_edition(version, edition):
    assert Edition.of(version) == edition


@pytest.mark.parametrize(
    ("position", "length_m", "emergency_s", "service_s"),
    [
        ("passenger_p", 100, 5.02, 4.6),
        ("passenger_p", 900, 16.07, 24.6),
        ("freight_p", 100, 5.02, 5.77),
        ("freight_p", 900, 16.07, 27.93),
        ("freight_p", 1500, 30.35, 55.8),
        ("freight_g", 100, 12.05, 14.08),
        ("freight_g", 1000, 18.6, 31.7),
    ],
)
def test_build_up_times_follow_brake_position_and_length(position, length_m, emergency_s, service_s):
    train = BrakingTrain(LambdaBrakes(100), length_m, 100 * KMH, BrakePosition(position))
    emergency, service = BrakeModel(train, BrakingValues(), Edition.V4_0_0).to_stop
    assert (emergency.equivalent_s, service.equivalent_s) == approx((1.1 * emergency_s, service_s))


@pytest.mark.parametrize(
    ("percent", "length_m", "kmh", "position", "field"),
    [
        (29, 100, 100, "freight_g", "brake_percent"),
        (251, 100, 100, "freight_g", "brake_percent"),
        (100, 901, 100, "passenger_p", "length_m"),
        (100, 1501, 100, "freight_p", "length_m"),
        (100, 100, 205, "passenger_p", "max_speed_kmh"),
    ],
)
def test_the_conversion_model_keeps_to_its_limits(percent, length_m, kmh, position, field):
    with pytest.raises(ConversionError) as error:
        BrakingTrain(LambdaBrakes(percent), length_m, kmh * KMH, BrakePosition(position))
    assert error.value.field == field


def test_each_kind_of_lambda_train_takes_its_own_kv_and_a_length_on_a_step_the_earlier_kr():
    factors = CorrectionFactors(
        *map(Steps.constant, (0.5, 0.9, 0.7)), 1.0, 1.4, Steps.of([(0, 1), (200, 0.8)])
    )

    def factor(percent, position, length_m=200):
        train = BrakingTrain(LambdaBrakes(percent), length_m, 100 * KMH, BrakePosition(position))
        model = BrakeModel(train, BrakingValues(factors=factors), Edition.V3_6_0)
        return model.safe_mps2.at(0) / (0.0075 * percent + 0.076)

    assert [factor(percent, "passenger_p") for percent in (100, 150, 200)] == approx([0.9, 0.7995, 0.7])
    assert (factor(150, "freight_p"), factor(150, "freight_g", 201)) == approx((0.5, 0.4))


def test_the_confidence_level_picks_kdry():
    train = replace(EVEN, brakes=replace(EVEN.brakes, kdry=tuple(map(Steps.constant, (1, 0.9, 0.8)))))
    safe = [BrakeModel(train, BrakingValues(confidence_level=n), Edition.V3_6_0).safe_mps2 for n in (0, 1, 9)]
    assert [steps.at(10) for steps in safe] == [1, 0.9, 0.8]


@pytest.mark.parametrize(
    "kmh",
    [(40, 44, 45.5, 47.5), (125, 129.5, 131.175, 133.625), (160, 165, 167.75, 171.25), (300, 305, 310, 315)],
)
def test_ceiling_margins(kmh):
    assert [mps / KMH for mps in CeilingLimits.of(kmh[0] * KMH)] == approx(kmh)
