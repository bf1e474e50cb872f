"""Generated trains driven over generated lines, well and badly."""

from dataclasses import replace
from itertools import pairwise
from math import inf
from random import Random

import pytest
from pytest import approx

from railemu.emulator.etcs.units import KMH
from railemu.emulator.evc.supervision import (
    CeilingLimits,
    Edition,
    EndOfAuthority,
    Monitor,
    Motion,
    Picture,
    ReleaseSpeed,
    SpeedStep,
    Status,
    supervised,
)
from railemu.emulator.evc.supervision.model import BrakeModel

from . import support

SEEDS = range(30)
EOA_M = 4000


def journey(seed, steepest=20):
    rng = Random(seed)
    train, national, edition = support.any_train(rng), support.any_values(rng), rng.choice(list(Edition))
    starts_m = [0, *sorted(rng.sample(range(1200, EOA_M + 200, 50), rng.randint(0, 4)))]
    picture = Picture(
        tuple(SpeedStep(from_m, rng.randrange(40, 200, 10) * KMH) for from_m in starts_m),
        support.gradients(rng, EOA_M + 300, steepest),
        slippery=support.slippery(rng, EOA_M),
        authority=EndOfAuthority(
            EOA_M, EOA_M + rng.choice([0, 50, 250]), rng.choice([None, ReleaseSpeed.ON_BOARD])
        ),
    )
    evc = Monitor(train, national, edition)
    evc.update(picture)
    return evc, BrakeModel(train, national, edition), picture


def any_motion(rng):
    return support.at(
        rng.uniform(0, 4300),
        rng.choice([0, rng.uniform(0, 40), rng.uniform(0, 200)]),
        rng.uniform(-1, 1),
        rng.uniform(0, 50),
    )


def moved(front_m, speed_mps, mps2, lasts_s):
    next_mps = max(speed_mps + mps2 * lasts_s, 0.0)
    return front_m + (speed_mps + next_mps) / 2 * lasts_s, next_mps


def never_braking(evc, model, picture):
    """The places and speeds of a train with no service brake, and no more than the safe deceleration."""
    train, build_up, step_s, doubt_m = model.train, model.to_stop[0], 0.1, 8
    speed_mps, braked_s = min(picture.mrsp[0].speed_mps, train.max_speed_mps), None
    front_m = -(speed_mps**2) * 2
    while speed_mps:
        motion = Motion(speed_mps, 0.0, front_m, front_m + doubt_m, front_m - doubt_m)
        if braked_s is None and (evc.cycle(motion).emergency_brake or motion.min_safe_front_m > EOA_M):
            braked_s = 0.0
        mps2 = 0.0
        if braked_s is not None:
            braked_s += step_s
            force = float(braked_s > build_up.equivalent_s)
            if model.edition is Edition.V4_0_0 and build_up.reaction_s < build_up.equivalent_s:
                ramp_s = 2 * (build_up.equivalent_s - build_up.reaction_s)
                force = min(max((braked_s - build_up.reaction_s) / ramp_s, 0), 1)
            brake = (
                model.slippery_mps2 if support.on_slippery_rail(train, picture, front_m) else model.safe_mps2
            )
            mps2 = -force * (brake.at(speed_mps) + support.slope_mps2(train, picture, front_m))
        front_m, speed_mps = moved(front_m, speed_mps, mps2, step_s)
        yield front_m, speed_mps


@pytest.mark.parametrize("seed", SEEDS)
def test_a_driver_who_never_brakes_is_kept_within_every_speed_target_and_the_svl(seed):
    evc, model, picture = journey(seed)
    for (before_m, _), (front_m, speed_mps) in pairwise(never_braking(evc, model, picture)):
        assert front_m <= picture.authority.svl_m
        for from_m, limit_mps, _ in picture.mrsp[1:]:
            assert not before_m < from_m <= front_m or speed_mps <= CeilingLimits.of(limit_mps).ebi_mps


@pytest.mark.parametrize("seed", SEEDS)
def test_falls_too_steep_for_the_brake_do_not_carry_a_train_past_the_svl(seed):
    evc, model, picture = journey(seed, steepest=150)
    assert all(front_m <= picture.authority.svl_m for front_m, _ in never_braking(evc, model, picture))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_driver_who_follows_the_speed_ahead_reaches_the_eoa_without_a_warning(seed):
    evc, _, _ = journey(seed)
    front_m = speed_mps = mps2 = 0.0
    for _ in range(3000):
        commands = evc.cycle(Motion(speed_mps, mps2, front_m, front_m + 5, front_m - 5))
        assert commands.status <= Status.OVERSPEED
        ahead_m = speed_mps * 0.5
        if evc.permitted_ahead_mps(ahead_m, 0.4) - 0.3 > speed_mps + 0.2:
            mps2 = 0.4
        else:
            mps2 = min(max((evc.permitted_ahead_mps(ahead_m) - 0.3 - speed_mps) / 0.5, -2), 0)
        if speed_mps < 0.3 and mps2 <= 0:
            break
        front_m, speed_mps = moved(front_m, speed_mps, mps2, 0.5)
    assert EOA_M - 150 < front_m < EOA_M


@pytest.mark.parametrize("seed", SEEDS)
def test_the_speed_ahead_lies_on_the_permitted_limit(seed):
    _, model, picture = journey(seed)
    rng = Random(seed)
    for target in supervised.SupervisedTargets(model, picture).targets:
        for _ in range(10):
            speed_mps, mps2 = target.speed_mps + rng.uniform(0.1, 30), rng.choice([0, 0.2, 0.9])
            place_m = target.limits(speed_mps, mps2, target.full_times).permitted_m
            if place_m < target.at_m:
                assert target.permitted_mps(support.at(place_m - 7, 0), 7, mps2) == approx(speed_mps)


@pytest.mark.parametrize("steepest", [20, 150])
@pytest.mark.parametrize("seed", SEEDS)
def test_leaving_distant_targets_alone_changes_no_answer(seed, steepest, monkeypatch):
    def answers():
        evc, _, picture = journey(seed, steepest)
        rng, found = Random(seed), []
        for _ in range(60):
            if rng.random() < 0.5:
                evc.reset()
                evc.update(replace(picture))
            commands = evc.cycle(any_motion(rng))
            found.append(
                (commands, evc.display(), evc.permitted_ahead_mps(30, 0.3), evc.before_request_m(9) < 0)
            )
            assert 0 <= found[-1][1].permitted_mps <= evc.ceiling_mps
            assert 0 <= found[-1][2] <= evc.ceiling_mps
        return found

    lazily = answers()
    monkeypatch.setattr(supervised.Horizon, "distance_m", lambda *_: inf)
    assert lazily == answers()
