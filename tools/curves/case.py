"""One case of a curves file: its keys, their limits, and the inputs that they give the braking model."""

from enum import StrEnum
from itertools import pairwise
from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from ...emulator.etcs.units import KMH
from ...emulator.evc import supervision
from ...emulator.evc.supervision import BrakePosition, BuildUp, Edition, NoAdhesionLimit, ReleaseSpeed, Steps
from ...emulator.scenario.base import Table

Pairs = tuple[tuple[float, float], ...]


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _pairs(value: Any) -> Any:
    if not isinstance(value, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        raise ValueError("should be a list of pairs, such as [[0, 1.1], [160, 0.9]]")
    return value


def _rising(steps: Pairs) -> Pairs:
    for (before, _), (start, _) in pairwise(steps):
        if start <= before:
            raise ValueError(f"the steps should start in rising order, but {start:g} follows {before:g}")
    return steps


def _from_zero(steps: Pairs) -> Pairs:
    if not steps or steps[0][0]:
        raise ValueError("the first step should start at 0")
    return _rising(steps)


def _stretches(stretches: Pairs) -> Pairs:
    for from_m, to_m in stretches:
        if to_m < from_m:
            raise ValueError(f"the stretch from {from_m:g} m ends before it starts; write [from, to]")
    return stretches


def _adhesion_limits(limits: Any) -> Any:
    if not isinstance(limits, list) or len(limits) != 3:
        raise ValueError("should be a list of three decelerations, such as [1, 0.7, 0.7]")
    return [None if limit in list(NoAdhesionLimit) else limit for limit in limits]


def _release(value: Any) -> Any:
    named = value is None or value in ("national", "on_board")
    if not named and (isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 600):
        raise ValueError('should be a speed of 0 to 600, "national" or "on_board"')
    return value


def _point(point: Any) -> Any:
    """A speed may stand alone, or with a distance to compare with."""
    if not isinstance(point, list):
        return [point, None]
    if len(point) not in (1, 2):
        raise ValueError("should be a speed in km/h, or [km/h, metres]")
    return [*point, None][:2]


_Numeric = BeforeValidator(_not_a_flag)
Place = Annotated[float, Field(ge=-1e7, le=1e7), _Numeric]
Kmh = Annotated[float, Field(ge=0, le=600), _Numeric]
Seconds = Annotated[float, Field(ge=0, le=120), _Numeric]
Deceleration = Annotated[float, Field(ge=0, le=10), _Numeric]
Share = Annotated[float, Field(ge=0, le=1), _Numeric]
Factor = Annotated[float, Field(ge=0, le=2.55), _Numeric]
Length = Annotated[float, Field(ge=0, le=4095), _Numeric]
Permille = Annotated[float, Field(ge=-254, le=254), _Numeric]
_Listed, _FromZero = BeforeValidator(_pairs), AfterValidator(_from_zero)
Decelerations = Annotated[tuple[tuple[Kmh, Deceleration], ...], _Listed, _FromZero]
Factors = Annotated[tuple[tuple[Kmh, Factor], ...], _Listed, _FromZero]
Point = Annotated[tuple[Kmh, float | None], BeforeValidator(_point)]


class CurveName(StrEnum):
    EBD = "ebd"
    SBD = "sbd"
    GUI = "gui"
    EBI = "ebi"
    SBI = "sbi"
    WARNING = "warning"
    PERMITTED = "permitted"
    INDICATION = "indication"

    @property
    def label(self) -> str:
        return self.upper() if len(self) == 3 else self.capitalize()


class Train(Table):
    kind: Literal["gamma", "lambda"]
    """A `gamma` train gives its decelerations and build-up times, and a `lambda` train its `brake_percent`.
    """
    length_m: Length
    """Curves follow the lowest gradient under the whole train."""
    max_speed_kmh: Annotated[Kmh, Field(gt=0)] | None = None
    """By default the line speed."""
    brake_position: BrakePosition = BrakePosition.PASSENGER_P
    """It selects the conversion model's times and the limit under reduced adhesion."""
    rotating_mass_percent: Annotated[float, Field(ge=0, le=100), _Numeric] | None = None
    """By default the safe one of the standard's two fixed values."""
    service_brake_command: bool = True
    """Whether the EVC can command the service brake."""
    traction_cut_off_command: bool = True
    """Whether it can cut off traction."""
    traction_cut_off_s: Seconds = 0
    """How long that takes."""
    adhesion_independent_brake: bool = False
    """Whether it has a brake that does not depend on adhesion."""
    acceleration_mps2: Annotated[float, Field(ge=-10, le=10), _Numeric] = 0
    """Its acceleration when it meets a limit."""
    normal_service_mps2: Decelerations | None = None
    """The normal service brake, a table. A guidance curve needs it."""
    kn_uphill_mps2: Decelerations = ((0, 0),)
    """Its correction uphill, a table."""
    kn_downhill_mps2: Decelerations = ((0, 0),)
    """Its correction downhill, a table."""

    brake_percent: Annotated[float, _Numeric] | None = None
    """Of a lambda train, 30 to 250. The conversion model holds to 200 km/h and 900 m, or 1,500 m for freight.
    """

    emergency_mps2: Decelerations | None = None
    """A gamma train's emergency deceleration, a table."""
    service_mps2: Decelerations | None = None
    """Its service deceleration, a table."""
    kdry: Factors | None = None
    """Its correction on dry rails at the required confidence, a table; by default 1."""
    kwet: Factors | None = None
    """Its correction on wet rails, a table; by default 1."""
    t_brake_emergency_s: Seconds | None = None
    """Its equivalent build-up time of the emergency brake."""
    t_brake_service_s: Seconds | None = None
    """That of the service brake."""
    t_brake_emergency_react_s: Seconds | None = None
    """The part of `t_brake_emergency_s` before the brake begins to act; by default all of it."""
    t_brake_service_react_s: Seconds | None = None
    """Likewise of `t_brake_service_s`."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        gamma = ("emergency_mps2", "service_mps2", "t_brake_emergency_s", "t_brake_service_s")
        optional = ("kdry", "kwet", "t_brake_emergency_react_s", "t_brake_service_react_s")
        needed, foreign = (
            (gamma, ("brake_percent",)) if self.kind == "gamma" else (("brake_percent",), gamma + optional)
        )
        given = self.model_dump(exclude_none=True)
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f"a {self.kind} train needs {', '.join(missing)}")
        if unused := [key for key in foreign if key in given]:
            raise ValueError(f"a {self.kind} train has no {', '.join(unused)}; remove that, or change kind")
        for brake in ("t_brake_emergency", "t_brake_service"):
            if given.get(f"{brake}_react_s", 0) > given.get(f"{brake}_s", 0):
                raise ValueError(f"{brake}_react_s is a part of {brake}_s, and cannot be longer")
        return self

    def braking(self, line_speed_kmh: float) -> supervision.BrakingTrain:
        normal = None
        if self.normal_service_mps2:
            tables = self.normal_service_mps2, self.kn_uphill_mps2, self.kn_downhill_mps2
            normal = supervision.NormalServiceBrake(*map(_over_speed, tables))
        return supervision.BrakingTrain(
            self._brakes(),
            self.length_m,
            (self.max_speed_kmh or line_speed_kmh) * KMH,
            self.brake_position,
            self.rotating_mass_percent,
            self.traction_cut_off_s,
            self.service_brake_command,
            self.traction_cut_off_command,
            self.adhesion_independent_brake,
            normal,
        )

    def _brakes(self) -> supervision.GammaBrakes | supervision.LambdaBrakes:
        if self.brake_percent is not None:
            return supervision.LambdaBrakes(self.brake_percent)
        return supervision.GammaBrakes(
            _over_speed(self.emergency_mps2),
            _over_speed(self.service_mps2),
            _build_up(self.t_brake_emergency_react_s, self.t_brake_emergency_s or 0),
            _build_up(self.t_brake_service_react_s, self.t_brake_service_s or 0),
            (_over_speed(self.kdry),),
            _over_speed(self.kwet),
        )


def _over_speed(steps: Pairs | None) -> Steps:
    return Steps.of(steps, KMH) if steps else Steps.constant(1.0)


def _build_up(reaction_s: float | None, equivalent_s: float) -> BuildUp:
    return BuildUp(equivalent_s if reaction_s is None else reaction_s, equivalent_s)


_DEFAULTS = supervision.BrakingValues()


class National(Table):
    Q_NVSBTSMPERM: bool = _DEFAULTS.service_brake_to_target
    """Whether the service brake may be used towards a target."""
    Q_NVINHSMICPERM: bool = _DEFAULTS.ignore_speed_inaccuracy
    """Whether the speed's inaccuracy is left out."""
    Q_NVGUIPERM: bool = _DEFAULTS.guidance_curve
    """Whether the guidance curve is used."""
    A_NVMAXREDADH: Annotated[tuple[Deceleration | None, ...], BeforeValidator(_adhesion_limits)] = (
        _DEFAULTS.reduced_adhesion_mps2
    )
    """The three greatest decelerations under reduced adhesion; null for no limit."""
    M_NVAVADH: Share = _DEFAULTS.available_adhesion
    """The weight of the available adhesion."""
    V_NVREL: Kmh = round(_DEFAULTS.release_mps / KMH)
    """The release speed in km/h."""
    Q_NVLOCACC: Annotated[float, Field(ge=0, le=63), _Numeric] = 12
    """The accuracy of a balise's place, in metres."""
    kv_int: Factors = ((0, _DEFAULTS.factors.kv_freight.at(0)),)
    """A lambda train's correction over speed, a table."""
    kv_int_b: Factors | None = None
    """The second such table of passenger trains, with `A_NVP12` and `A_NVP23`."""
    A_NVP12: Deceleration | None = None
    """The deceleration up to which `kv_int` holds."""
    A_NVP23: Deceleration | None = None
    """The deceleration from which `kv_int_b` holds."""
    kr_int: Annotated[tuple[tuple[Length, Factor], ...], _Listed, _FromZero] = (
        (0, _DEFAULTS.factors.kr.at(0)),
    )
    """A lambda train's correction, a table over metres of train."""
    kt_int: Factor = _DEFAULTS.factors.kt
    """A lambda train's correction of the build-up time."""

    @model_validator(mode="after")
    def _has_pivots(self) -> Self:
        if self.kv_int_b and (self.A_NVP12 is None or self.A_NVP23 is None or self.A_NVP12 > self.A_NVP23):
            raise ValueError("kv_int_b needs A_NVP12 and A_NVP23, of which the first is the lower")
        return self

    def values(self) -> supervision.BrakingValues:
        first, second, third = (NoAdhesionLimit.SHOW_NOTHING if a is None else a for a in self.A_NVMAXREDADH)
        kv = _over_speed(self.kv_int)
        return supervision.BrakingValues(
            release_mps=self.V_NVREL * KMH,
            service_brake_to_target=self.Q_NVSBTSMPERM,
            guidance_curve=self.Q_NVGUIPERM,
            ignore_speed_inaccuracy=self.Q_NVINHSMICPERM,
            reduced_adhesion_mps2=(first, second, third),
            available_adhesion=self.M_NVAVADH,
            factors=supervision.CorrectionFactors(
                kv_freight=kv,
                kv_passenger_a=kv,
                kv_passenger_b=_over_speed(self.kv_int_b or self.kv_int),
                a_up_to_mps2=self.A_NVP12 or 0,
                b_from_mps2=self.A_NVP23 or 0,
                kr=Steps.of(self.kr_int),
                kt=self.kt_int,
            ),
        )


class Track(Table):
    line_speed_kmh: Annotated[Kmh, Field(gt=0)]
    """The speed limit before the target."""
    gradients: Annotated[tuple[tuple[Place, Permille], ...], _Listed, AfterValidator(_rising)] = ()
    """A table over metres, in per mille; uphill is positive."""
    reduced_adhesion_m: Annotated[tuple[tuple[Place, Place], ...], _Listed, AfterValidator(_stretches)] = ()
    """Slippery stretches, a list of `[from, to]`."""

    def gradient_steps(self) -> tuple[supervision.GradientStep, ...]:
        """A gradient that is there at 0 m also holds behind, where a long curve may reach."""
        return tuple(
            supervision.GradientStep(-inf if index == 0 and from_m <= 0 else from_m, permille)
            for index, (from_m, permille) in enumerate(self.gradients)
        )


class Target(Table):
    kind: Literal["eoa", "speed"]
    """An end of authority, or a lower speed."""
    at_m: Place
    """Its place."""
    speed_kmh: Kmh | None = None
    """The speed of a `speed` target."""
    svl_m: Place | None = None
    """The place of an EOA's supervised location."""
    release_kmh: Annotated[float | str | None, BeforeValidator(_release)] = None
    """An EOA's release speed: a speed, `"national"` or `"on_board"`."""
    last_balise_m: Place | None = None
    """The place of the last balise group, which `"on_board"` needs."""

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind == "speed":
            if self.speed_kmh is None:
                raise ValueError("a speed target needs speed_kmh")
            if self.svl_m is not None or self.release_kmh is not None:
                raise ValueError('only a target of kind "eoa" has svl_m or release_kmh')
        elif self.speed_kmh:
            raise ValueError('speed_kmh is 0 at an EOA; for a lower speed ahead, write "kind": "speed"')
        elif self.svl_m is not None and self.svl_m < self.at_m:
            raise ValueError("svl_m is a place on the track, at or beyond at_m, not a distance from it")
        elif self.release_kmh == "on_board" and self.last_balise_m is None:
            raise ValueError("a release speed calculated on board needs last_balise_m")
        return self

    def authority(self) -> supervision.EndOfAuthority | supervision.LimitOfAuthority:
        if self.kind == "speed":
            return supervision.LimitOfAuthority(self.at_m, (self.speed_kmh or 0) * KMH)
        release: float | ReleaseSpeed | None = None
        if isinstance(self.release_kmh, str):
            release = ReleaseSpeed.NATIONAL if self.release_kmh == "national" else ReleaseSpeed.ON_BOARD
        elif self.release_kmh is not None:
            release = self.release_kmh * KMH
        return supervision.EndOfAuthority(self.at_m, self.svl_m, release)


class Case(Table):
    """Keys of the user's own may stand beside these."""

    model_config = ConfigDict(extra="ignore", coerce_numbers_to_str=True)

    name: str | None = None
    """What `--case` selects it by."""
    edition: Edition = Edition.V4_0_0
    """Of SUBSET-026. From 3.6.0 the indication comes 4 s earlier. In 4.0.0 build-up times also shrink near
    the target speed (A.3.12), for which a gamma train needs its reaction times.
    """
    train: Train
    """The train and its brakes. A table is a list of `[from, value]` steps, over km/h from 0 unless noted."""
    national: National = Field(default_factory=National)
    """National values: plain values, not codes. The defaults are those of A.3.2."""
    track: Track
    """Speed, gradients and adhesion."""
    target: Target
    """What the train brakes for."""
    curves: dict[CurveName, tuple[Point, ...]] | None = None
    """For each curve the speeds wanted, each alone or as `[km/h, metres]` to compare with. By default all, in
    even steps. At an EOA each limit is the earlier of the EOA's and the SvL's. A distance is negative beyond
    the target, and null where a curve does not exist.
    """
    tolerance_m: Annotated[float, Field(ge=0), _Numeric] | None = None
    """The output says whether the metres in `curves` are within this of ours."""

    @model_validator(mode="after")
    def _can_be_computed(self) -> Self:
        if (self.target.speed_kmh or 0) >= self.top_kmh:
            raise ValueError(
                f"target.speed_kmh should be below the {self.top_kmh:g} km/h that the train may run"
            )
        try:
            self.train.braking(self.track.line_speed_kmh)
        except supervision.ConversionError as error:
            if error.field == "max_speed_kmh" and self.train.max_speed_kmh is None:
                raise ValueError(f"track.line_speed_kmh: {error}, or give it a lower max_speed_kmh") from None
            raise ValueError(f"train.{error.field}: {error}") from None
        return self

    @property
    def top_kmh(self) -> float:
        return min(self.track.line_speed_kmh, self.train.max_speed_kmh or inf)

    def picture(self) -> supervision.Picture:
        return supervision.Picture(
            mrsp=(supervision.SpeedStep(0.0, self.top_kmh * KMH),),
            gradients=self.track.gradient_steps(),
            slippery=tuple(supervision.Stretch(*stretch) for stretch in self.track.reduced_adhesion_m),
            authority=self.target.authority(),
            reference_m=self.target.last_balise_m,
            reference_accuracy_m=self.national.Q_NVLOCACC,
        )
