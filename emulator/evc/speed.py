"""Feeds speed and distance monitoring with what the mode makes it supervise (SUBSET-026 3.13.7, 4.5.2)."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from math import inf
from operator import itemgetter
from typing import Any

from ...codecs.etcs import Level, Mode
from ..etcs.deletion import Stored
from ..etcs.reading import KMH_PER_UNIT
from ..etcs.units import KMH
from ..etcs.values import SUPERVISED_MODES
from ..host.events.train import Intervention
from . import supervision
from .authority import NATIONAL_RELEASE, NO_RELEASE, RELEASE_ON_BOARD, Authority
from .core import Core
from .levels import Levels
from .mode_profile import ModeProfile
from .movement import Movement
from .outputs import Brake, Limit, Plan
from .position import Chain
from .staff import StaffResponsible
from .supervision import (
    BrakingTrain,
    Commands,
    Edition,
    EndOfAuthority,
    GradientStep,
    LimitOfAuthority,
    Monitor,
    Monitoring,
    Motion,
    Picture,
    ReleaseSpeed,
    SpeedStep,
)
from .track import Stretch

_MONITORED_MODES = (*SUPERVISED_MODES, Mode.SR, Mode.SH, Mode.UN, Mode.SN, Mode.RV)
_REQUESTING_MODES = (Mode.FS, Mode.LS, Mode.OS)
_RELEASES = {
    NO_RELEASE: None,
    RELEASE_ON_BOARD: ReleaseSpeed.ON_BOARD,
    NATIONAL_RELEASE: ReleaseSpeed.NATIONAL,
}
_WITHOUT_TRAIN_DATA = BrakingTrain.simple(1, 600 * KMH, 1, 1, 1)
"""Shunting has only a ceiling, which needs no brake model."""

_Span = tuple[float, float, float, bool]
"""From, to, the value, and whether it is a temporary restriction."""
_VALUE: Callable[["_Span"], tuple[float, bool]] = itemgetter(2, 3)


class SpeedSupervision:
    def __init__(
        self, core: Core, levels: Levels, profile: ModeProfile, staff: StaffResponsible, movement: Movement
    ) -> None:
        self.brake = Brake.NONE
        self.plan = Plan()
        self._core, self._levels, self._profile = core, levels, profile
        self._staff, self._movement = staff, movement
        self._edition = Edition.of(core.settings.highest_version)
        self._monitor = Monitor(_WITHOUT_TRAIN_DATA, core.national.values.braking, self._edition)
        self._picture = Picture()
        self._built_from: object = None
        self._position_revision = -1
        self._moves_with_position = False
        """Whether the picture has anything in it that the next linked group would change."""
        self._slippery = False
        core.deletes(Stored.RESTRICTIONS, self._reset_adhesion)

    @property
    def is_active(self) -> bool:
        return self._core.mode in _MONITORED_MODES

    @property
    def cuts_traction(self) -> bool:
        return self._monitor.commands.traction_cut_off

    @property
    def commands(self) -> Commands:
        return self._monitor.commands

    def set_slippery(self, slippery: bool) -> bool:
        allowed = self._core.national.values.driver_sets_adhesion or not slippery
        self._slippery = slippery and allowed
        return allowed

    def cycle(self, acceleration_mps2: float) -> None:
        core, position = self._core, self._core.position
        if not self.is_active:
            if self._built_from is not None:
                self._monitor.reset()
                self._built_from, self._picture, self.brake, self.plan = None, Picture(), Brake.NONE, Plan()
            return
        self._refresh()
        speed_mps, commands = position.speed_mps, self.follow_motion(acceleration_mps2)
        brake = Brake.NONE
        if commands.emergency_brake or commands.service_brake:
            # 4.4.18.1.6.
            brake = Brake.EMERGENCY if commands.emergency_brake or core.mode == Mode.RV else Brake.SERVICE
            if brake > self.brake and speed_mps:
                core.recorder.tell(
                    Intervention(brake=brake.name.lower(), speed_kmh=round(speed_mps / KMH, 1))
                )
        self.brake = brake

    def follow_motion(self, acceleration_mps2: float) -> Commands:
        position = self._core.position
        front_m, doubt_m = position.front_m, position.doubt_m
        return self._monitor.cycle(
            Motion(position.speed_mps, acceleration_mps2, front_m, front_m + doubt_m, front_m - doubt_m)
        )

    def permitted_mps(self, ahead_m: float, acceleration_mps2: float) -> float:
        monitor = self._monitor
        permitted_mps = monitor.permitted_ahead_mps(ahead_m, acceleration_mps2, on_release=True)
        if self._core.level == Level.L1 and monitor.commands.monitoring is not Monitoring.CEILING:
            # Only the balises at the signal can extend the authority, and the release speed leads there.
            return max(permitted_mps, min(monitor.display().release_mps or 0.0, monitor.ceiling_mps))
        return permitted_mps

    def target(self) -> supervision.Display:
        return self._monitor.display()

    @property
    def ceiling_mps(self) -> float:
        return self._monitor.ceiling_mps

    def calm_m(self, acceleration_mps2: float) -> float:
        return self._monitor.calm_m(acceleration_mps2)

    def at_ceiling_m(self, acceleration_mps2: float) -> float:
        return self._monitor.at_ceiling_m(acceleration_mps2)

    def before_request_m(self, ahead_s: float) -> float:
        """Negative once a request for an authority is due."""
        return self._monitor.before_request_m(ahead_s) if self._core.mode in _REQUESTING_MODES else inf

    def can_shorten_to(self, authority: Authority) -> bool:
        self.cycle(0.0)
        return self._monitor.can_shorten_to(replace(self._picture, authority=self._end(authority)))

    def _reset_adhesion(self) -> None:
        self._slippery &= self._core.mode == Mode.SN

    def _refresh(self) -> None:
        """Curves are built only when something that they depend on has changed."""
        core, ceiling_mps = self._core, self._ceiling_mps()
        sr_end_m = self._staff.end_m if core.mode == Mode.SR else inf
        built_from = (
            core.track.revision,
            core.position.chain,
            core.authority.current,
            core.mode,
            core.level,
            core.national.values,
            data := core.supervised_data,
            self._levels.transition,
            ceiling_mps,
            sr_end_m,
            self._slippery,
        )
        is_relocated = core.position.revision != self._position_revision
        self._position_revision = core.position.revision
        if built_from == self._built_from and not (is_relocated and self._moves_with_position):
            if is_relocated:
                self.plan = self._plan(self._picture)
            return
        self._built_from, self._moves_with_position = built_from, False
        train = data.braking if data else _WITHOUT_TRAIN_DATA
        self._monitor.configure(train, core.national.values.braking, self._edition)
        picture = self._draw(ceiling_mps, sr_end_m)
        if picture != self._picture:
            self._monitor.update(picture)
            self._picture = picture
        self.plan = self._plan(picture)

    def _ceiling_mps(self) -> float:
        core, national = self._core, self._core.national.values
        match core.mode:
            case Mode.FS:
                return inf
            case Mode.SR:
                mps = self._staff.mps
            case Mode.SM if core.manoeuvring:
                return core.manoeuvring.mps
            case Mode.UN:
                mps = national.unfitted_mps
            case Mode.SN:
                return core.settings.national_system_kmh * KMH
            case Mode.RV:
                mps = self._movement.reversing_mps
            case _:
                mps = self._profile.mps
        return min(mps, national.override_mps) if self._staff.is_overriding else mps

    def _draw(self, ceiling_mps: float, sr_end_m: float) -> Picture:
        core, track, position = self._core, self._core.track, self._core.position
        spans = [(-inf, inf, ceiling_mps, False)]
        if core.mode in (Mode.SH, Mode.SN, Mode.RV):
            return Picture(_speed_steps(spans))
        spans += (self._span(stretch, core.length_m, True) for stretch in track.restrictions)
        if (transition := self._levels.transition) and self._levels.announced == Level.NTC:
            spans.append((transition.at_m, inf, core.settings.national_system_kmh * KMH, False))
        slippery = [(-inf, inf)] * self._slippery + [self._span(s)[:2] for s in track.slippery.stretches]
        gradients = _lowest(self._span(stretch) for stretch in track.gradients.stretches)
        common: dict[str, Any] = {
            "gradients": tuple(
                [GradientStep(at_m, None if slope == inf else slope) for at_m, slope, _ in gradients]
            ),
            "default_gradient_permille": track.default_gradient,
            "slippery": tuple([supervision.Stretch(*each) for each in slippery]),
            "staff_responsible_end_m": sr_end_m if sr_end_m < inf else None,
        }
        held = core.authority.current
        if held is None or core.mode not in SUPERVISED_MODES:
            return Picture(_speed_steps(spans), **common)
        spans += (
            self._span(stretch, core.length_m) for stretch in (*track.limits(), *self._profile.limits())
        )
        if track.speeds.stretches:
            # Beyond its end the profile must not seem to allow more.
            last = track.speeds.stretches[-1]
            spans.append((last.from_m, inf, last.value, False))
        end = self._end(held)
        depends_on_doubt = isinstance(end, EndOfAuthority) and end.release is not None
        self._moves_with_position |= depends_on_doubt or bool(track.mode_areas)
        return Picture(
            **common,
            mrsp=_speed_steps(spans),
            authority=end,
            temporary_ends=tuple(self._temporary_ends(held)),
            reference_m=position.lrbg.group_m if position.lrbg and depends_on_doubt else None,
            reference_accuracy_m=position.chain.accuracy_m if depends_on_doubt else 0.0,
            level_1_antenna_m=0.0 if core.level == Level.L1 else None,
        )

    def _slack_m(self, chain: Chain) -> float:
        if chain is self._core.position.chain:
            return 0.0
        self._moves_with_position = True
        return self._core.position.slack_m(chain)

    def _span(self, stretch: Stretch, length_m: float = 0.0, temporary: bool = False) -> _Span:
        slack_m = self._slack_m(stretch.chain)
        to_m = stretch.to_m + slack_m + (length_m if stretch.until_rear_has_left else 0.0)
        value = self._monitor.stops_within_mps(stretch.braking) if stretch.braking else stretch.value
        return stretch.from_m - slack_m, to_m, value, temporary

    def _end(self, authority: Authority) -> EndOfAuthority | LimitOfAuthority:
        slack_m = self._slack_m(authority.origin.chain)
        if authority.end_mps:
            return LimitOfAuthority(authority.end_m - slack_m, authority.end_mps)
        raw = authority.beyond.release
        release = _RELEASES[raw] if raw in _RELEASES else raw * KMH_PER_UNIT * KMH
        return EndOfAuthority(authority.end_m, authority.supervised_m - slack_m, release)

    def _temporary_ends(self, held: Authority) -> Iterable[EndOfAuthority]:
        """3.12.2.4, 3.12.4.7 and 3.12.5.8."""
        slack_m = self._slack_m
        for area in self._profile.ahead():
            supervised_m = None
            if area.supervised or (held.end_mps and held.end_m < area.from_m):
                supervised_m = area.from_m - slack_m(area.chain)
            elif held.end_mps:
                supervised_m = held.end_m + held.beyond.distance_m - slack_m(held.origin.chain)
            yield EndOfAuthority(area.from_m, supervised_m)
        for at_m, chain in self._core.track.barriers():
            yield EndOfAuthority(at_m, at_m - slack_m(chain))

    def _release_mps(self, end: EndOfAuthority) -> float:
        """One that is calculated on board is planned for as the national one, and supervised as it is."""
        if isinstance(end.release, ReleaseSpeed):
            return self._core.national.values.braking.release_mps
        return end.release or 0.0

    def _plan(self, picture: Picture) -> Plan:
        core, end, transition = self._core, picture.authority, self._levels.transition
        limits = [
            Limit(b.from_m, b.speed_mps) for a, b in pairwise(picture.mrsp) if b.speed_mps < a.speed_mps
        ]
        for stop in (*picture.temporary_ends, *([end] if isinstance(end, EndOfAuthority) else [])):
            at_m = min(stop.eoa_m, inf if stop.svl_m is None else stop.svl_m)
            limits.append(Limit(at_m, self._release_mps(stop) if core.level == Level.L1 else 0.0))
        if isinstance(end, LimitOfAuthority):
            limits.append(Limit(*end))
        if picture.staff_responsible_end_m is not None:
            limits.append(Limit(picture.staff_responsible_end_m, 0.0))
        if transition and self._levels.announced == Level.L0:
            limits.append(Limit(transition.at_m, core.national.values.unfitted_mps))
        slopes = (step.permille for step in picture.gradients if step.permille is not None)
        ahead = (limit for limit in limits if not limit.mps or limit.from_m > core.position.front_m)
        return Plan(tuple(sorted(ahead)), min(0.0, min(slopes, default=0.0)))


def _lowest(spans: Iterable[_Span]) -> list[tuple[float, float, bool]]:
    """The lowest value from each place at which it changes; infinity where no span holds."""
    # An element without length still counts (3.6.3.2.2 e).
    ordered = sorted((from_m, max(to_m, from_m + 0.1), value, tsr) for from_m, to_m, value, tsr in spans)
    steps: list[tuple[float, float, bool]] = []
    active: list[_Span] = []
    taken = 0
    for at_m in sorted({place for span in ordered for place in span[:2]} - {inf}):
        while taken < len(ordered) and ordered[taken][0] <= at_m:
            active.append(ordered[taken])
            taken += 1
        active = [span for span in active if span[1] > at_m]
        lowest: tuple[float, bool] = min(map(_VALUE, active)) if active else (inf, False)
        if not steps or steps[-1][1:] != lowest:
            steps.append((at_m, *lowest))
    return steps


def _speed_steps(spans: Iterable[_Span]) -> tuple[SpeedStep, ...]:
    return tuple(SpeedStep(*step) for step in _lowest(spans))
