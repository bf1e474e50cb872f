"""Speed and distance monitoring (SUBSET-026 3.13). Clause numbers are those of 4.0.0."""

from .braking_distance import BrakingDistance
from .commands import Commands
from .display import Display
from .edition import Edition
from .fixed import CeilingLimits
from .monitor import Monitor
from .national import BrakingValues, CorrectionFactors, NoAdhesionLimit
from .picture import (
    EndOfAuthority,
    GradientStep,
    LimitOfAuthority,
    Motion,
    Picture,
    ReleaseSpeed,
    SpeedStep,
    Stretch,
)
from .steps import Steps
from .tables import Monitoring, Status
from .targets import TargetKind
from .train import (
    BrakePosition,
    BrakingTrain,
    BuildUp,
    ConversionError,
    GammaBrakes,
    LambdaBrakes,
    NormalServiceBrake,
)

__all__ = [
    "BrakePosition",
    "BrakingDistance",
    "BrakingTrain",
    "BrakingValues",
    "BuildUp",
    "CeilingLimits",
    "Commands",
    "ConversionError",
    "CorrectionFactors",
    "Display",
    "Edition",
    "EndOfAuthority",
    "GammaBrakes",
    "GradientStep",
    "LambdaBrakes",
    "LimitOfAuthority",
    "Monitor",
    "Monitoring",
    "Motion",
    "NoAdhesionLimit",
    "NormalServiceBrake",
    "Picture",
    "ReleaseSpeed",
    "SpeedStep",
    "Status",
    "Steps",
    "Stretch",
    "TargetKind",
]
