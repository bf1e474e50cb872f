"""Generated trains and lines, and a second, naive statement of how they brake."""

from math import inf

from railemu.emulator.etcs.units import KMH
from railemu.emulator.evc.supervision import (
    BrakePosition,
    BrakingTrain,
    BrakingValues,
    BuildUp,
    GammaBrakes,
    GradientStep,
    LambdaBrakes,
    Motion,
    NormalServiceBrake,
    Steps,
    Stretch,
)


def at(front_m, kmh, acceleration_mps2=0.0, doubt_m=0.0):
    return Motion(kmh * KMH, acceleration_mps2, front_m, front_m + doubt_m, front_m - doubt_m)


def table(rng, low, high):
    starts = [0, *sorted(rng.sample(range(20, 200, 10), rng.randint(0, 3)))]
    return Steps.of(((kmh, rng.uniform(low, high)) for kmh in starts), KMH)


def gamma_brakes(rng):
    emergency_s, service_s = rng.uniform(1, 6), rng.uniform(1, 8)
    return GammaBrakes(
        table(rng, 0.8, 1.4),
        table(rng, 0.5, 1.0),
        BuildUp(emergency_s * rng.uniform(0.3, 1), emergency_s),
        BuildUp(service_s * rng.uniform(0.3, 1), service_s),
        (table(rng, 0.7, 1),),
        table(rng, 0.8, 1),
    )


def any_train(rng, brakes=None):
    return BrakingTrain(
        brakes or (gamma_brakes(rng) if rng.random() < 0.5 else LambdaBrakes(rng.randint(65, 220))),
        rng.randint(20, 900),
        rng.randrange(80, 201, 20) * KMH,
        rng.choice(list(BrakePosition)),
        rng.choice([None, 0, 8]),
        rng.choice([0, 1, 3.5]),
        service_brake_command=rng.random() < 0.7,
        traction_cut_off_command=rng.random() < 0.5,
        adhesion_independent_brake=rng.random() < 0.5,
        normal_service=NormalServiceBrake(table(rng, 0.35, 0.6), table(rng, 0, 5), table(rng, 0, 5)),
    )


def any_values(rng):
    return BrakingValues(
        service_brake_to_target=rng.random() < 0.7,
        guidance_curve=rng.random() < 0.3,
        ignore_speed_inaccuracy=rng.random() < 0.3,
        reduced_adhesion_mps2=(0.7, 0.55, 0.4),
        available_adhesion=rng.choice([0, 0.5, 1]),
    )


def gradients(rng, length_m, steepest=20):
    starts_m = sorted(rng.sample(range(0, length_m, 10), rng.randint(0, 12)))
    return tuple(
        GradientStep(from_m, None if rng.random() < 0.1 else rng.randint(-steepest, steepest))
        for from_m in starts_m
    )


def slippery(rng, length_m):
    starts_m = rng.sample(range(length_m), rng.randint(0, 2))
    return tuple(Stretch(from_m, from_m + rng.randint(0, 900)) for from_m in starts_m)


def value(steps, speed_mps):
    return [v for start, v in zip(steps.starts, steps.values, strict=True) if start < speed_mps or not start][
        -1
    ]


def slope_mps2(train, picture, front_m):
    """The pull of the lowest gradient under the train; positive if it slows the train."""
    profile = [(-inf, 0), *picture.gradients, (inf, 0)]
    permille = min(
        profile[n][1] or 0
        for n in range(len(profile) - 1)
        if profile[n][0] <= front_m and profile[n + 1][0] > front_m - train.length_m
    )
    rotating = train.rotating_mass_percent
    rotating = (15 if permille > 0 else 2) if rotating is None else rotating
    return 9.81 * permille / 1000 / (1 + rotating / 100)


def on_slippery_rail(train, picture, front_m):
    return any(from_m <= front_m <= to_m + train.length_m for from_m, to_m in picture.slippery)
