"""From the keys of `[[train]]` to the EVC's own settings and train data."""

from collections.abc import Iterable
from dataclasses import replace

from ..etcs.units import KMH
from ..evc.settings import (
    AXLE_LOAD_CATEGORIES,
    CANT_DEFICIENCIES_MM,
    LOADING_GAUGES,
    Settings,
    Traction,
    TrainData,
)
from ..evc.supervision import BrakePosition, BrakingTrain
from ..scenario.onboard import OnBoard
from ..scenario.railway import Train
from .approach import CYCLE_S


def settings(train: Train, rate_bps: int, national_systems: Iterable[int], in_level_3: bool) -> Settings:
    """The last two say what the line needs, for a train that leaves it open."""
    return Settings(
        engine=train.engine,
        versions=train.versions,
        euroradio=train.euroradio,
        rate_bps=rate_bps,
        clock=train.clock,
        odometry_percent=train.odometry_percent,
        national_systems=tuple(
            national_systems if train.national_systems is None else train.national_systems
        ),
        national_system_kmh=train.national_system_kmh,
        cab_distance_m=train.length_m,
        monitors_integrity=in_level_3 if train.integrity is None else train.integrity,
        running_number=train.engine if train.running_number is None else train.running_number,
        manoeuvre_data=train_data(train),
    )


def train_data(train: OnBoard) -> TrainData:
    gamma = BrakingTrain.simple(
        train.length_m,
        train.max_speed_kmh * KMH,
        train.service_brake_mps2,
        train.emergency_brake_mps2,
        train.brake_delay_s,
        latency_s=CYCLE_S,
    )
    return TrainData(
        train.lambda_train() or replace(gamma, position=BrakePosition(train.brake_position)),
        CANT_DEFICIENCIES_MM.index(train.cant_deficiency_mm),
        AXLE_LOAD_CATEGORIES.index(train.axle_load_category),
        LOADING_GAUGES.index(train.loading_gauge),
        None if train.traction_systems is None else tuple(map(Traction._make, train.traction_systems)),
    )
