"""The triggering and revocation conditions of 3.13.10, row by row."""

from collections.abc import Sequence
from enum import IntEnum, StrEnum, auto
from math import inf, nextafter
from typing import NamedTuple

from .fixed import CeilingLimits


class Monitoring(StrEnum):
    CEILING = "CSM"
    TARGET = "TSM"
    RELEASE = "RSM"


class Status(IntEnum):
    """In rising precedence, which is all that tables 7, 12 and 15 add to the others."""

    NORMAL, INDICATION, OVERSPEED, WARNING, INTERVENTION = range(5)


class Command(IntEnum):
    TCO = auto()
    SB = auto()
    EB = auto()


class Passed(IntEnum):
    """The last of a target's limits that the front is beyond."""

    NONE, INDICATION, PERMITTED, WARNING, SBI, EBI = range(6)


class Speed(IntEnum):
    """The bounds on the estimated speed that the tables name. TARGET is V_release in tables 9, 11, 13, 14."""

    ANY_LOW, ZERO, UNDER_TARGET, TARGET, TARGET_WARNING, TARGET_SBI, TARGET_EBI = range(7)
    MRSP, MRSP_WARNING, MRSP_SBI, MRSP_EBI, ANY_HIGH = range(7, 12)


def speed_bounds(target: CeilingLimits, ceiling: CeilingLimits) -> tuple[float, ...]:
    """The value of each `Speed`. A standing train is not "at the release speed", even if that is 0."""
    return (-inf, 0.0, nextafter(target.permitted_mps, 0), *target, *ceiling, inf)


class Condition(NamedTuple):
    """above < V_est <= up_to, and the front is beyond `past` but no limit after `no_further`."""

    above: Speed
    up_to: Speed
    past: Passed = Passed.NONE
    no_further: Passed = Passed.EBI


class Trigger(NamedTuple):
    name: str
    condition: Condition
    command: Command | None
    status: Status


class Revocation(NamedTuple):
    name: str
    condition: Condition
    commands: frozenset[Command]
    if_permitted: frozenset[Command] = frozenset()
    """Revoked only if Q_NVEMRRLS allows."""
    statuses: bool = True
    """Overspeed and Warning are revoked. Intervention lasts as long as a brake command (3.13.10.2.5)."""


class Table(NamedTuple):
    triggers: Sequence[Trigger]
    revocations: Sequence[Revocation]


_V, _D, _S, _If = Speed, Passed, Status, Condition
_TCO, _SB, _EB = Command
_EMERGENCY, _OTHERS = frozenset({_EB}), frozenset({_TCO, _SB})
_STANDSTILL = Revocation("r0", _If(_V.ANY_LOW, _V.ZERO), _EMERGENCY, statuses=False)

CEILING = Table(
    (  # Table 5
        Trigger("t1", _If(_V.ANY_LOW, _V.MRSP), None, _S.NORMAL),
        Trigger("t2", _If(_V.MRSP, _V.ANY_HIGH), None, _S.OVERSPEED),
        Trigger("t3", _If(_V.MRSP_WARNING, _V.ANY_HIGH), None, _S.WARNING),
        Trigger("t4", _If(_V.MRSP_SBI, _V.ANY_HIGH), _SB, _S.INTERVENTION),
        Trigger("t5", _If(_V.MRSP_EBI, _V.ANY_HIGH), _EB, _S.INTERVENTION),
    ),
    (_STANDSTILL, Revocation("r1", _If(_V.ANY_LOW, _V.MRSP), frozenset({_SB}), _EMERGENCY)),  # Table 6
)

SPEED_TARGET = Table(
    (  # Table 8
        Trigger("t3", _If(_V.TARGET, _V.MRSP, _D.INDICATION, _D.INDICATION), None, _S.INDICATION),
        Trigger("t4", _If(_V.TARGET, _V.MRSP, _D.PERMITTED), None, _S.OVERSPEED),
        Trigger("t6", _If(_V.MRSP, _V.MRSP_WARNING, no_further=_D.PERMITTED), None, _S.OVERSPEED),
        Trigger("t7", _If(_V.TARGET_WARNING, _V.MRSP_WARNING, _D.WARNING), _TCO, _S.WARNING),
        Trigger("t9", _If(_V.MRSP_WARNING, _V.MRSP_SBI, no_further=_D.WARNING), _TCO, _S.WARNING),
        Trigger("t10", _If(_V.TARGET_SBI, _V.MRSP_SBI, _D.SBI), _SB, _S.INTERVENTION),
        Trigger("t12", _If(_V.MRSP_SBI, _V.MRSP_EBI, no_further=_D.SBI), _SB, _S.INTERVENTION),
        Trigger("t13", _If(_V.TARGET_EBI, _V.MRSP_EBI, _D.EBI), _EB, _S.INTERVENTION),
        Trigger("t15", _If(_V.MRSP_EBI, _V.ANY_HIGH), _EB, _S.INTERVENTION),
    ),
    (  # Table 10
        _STANDSTILL,
        Revocation("r1", _If(_V.ANY_LOW, _V.TARGET), _OTHERS, _EMERGENCY),
        Revocation("r3", _If(_V.TARGET, _V.MRSP, no_further=_D.INDICATION), _OTHERS, _EMERGENCY),
    ),
)

# Tables 9 and 11 are tables 8 and 10 with V_release for the target speed and its margins, plus three rows.
STOP_TARGET = Table(
    (
        Trigger("t0", _If(_V.UNDER_TARGET, _V.TARGET, _D.INDICATION), None, _S.INDICATION),
        Trigger("t1", _If(_V.UNDER_TARGET, _V.TARGET, _D.PERMITTED), None, _S.OVERSPEED),
        Trigger("t2", _If(_V.UNDER_TARGET, _V.TARGET, _D.WARNING), _TCO, _S.WARNING),
        *SPEED_TARGET.triggers,
    ),
    SPEED_TARGET.revocations,
)

RELEASE = Table(
    (  # Table 13
        Trigger("t1", _If(_V.ANY_LOW, _V.TARGET), None, _S.INDICATION),
        Trigger("t2", _If(_V.TARGET, _V.ANY_HIGH), _EB, _S.INTERVENTION),
    ),
    (  # Table 14, which would never revoke a service brake brought along from ceiling speed monitoring.
        _STANDSTILL._replace(commands=frozenset({_SB, _EB})),
        Revocation("r1", _If(_V.ANY_LOW, _V.TARGET), frozenset()),
    ),
)


class Verdict:
    """What the tables say in one cycle. Any target triggers, and only all of them revoke (3.13.10.4.14)."""

    __slots__ = ("_early_release", "_speed_mps", "revoked", "status", "statuses_revoked", "triggered")

    def __init__(self, speed_mps: float, early_emergency_release: bool) -> None:
        self._speed_mps, self._early_release = speed_mps, early_emergency_release
        self.triggered: set[Command] = set()
        self.status = _S.NORMAL
        self.revoked = {_TCO, _SB, _EB}
        self.statuses_revoked = True

    def apply(self, table: Table, bounds: Sequence[float], passed: int = Passed.NONE) -> None:
        speed_mps = self._speed_mps
        for _, (above, up_to, past, no_further), command, status in table.triggers:
            if past <= passed <= no_further and bounds[above] < speed_mps <= bounds[up_to]:
                self.status = max(self.status, status)
                if command:
                    self.triggered.add(command)
        revoked: frozenset[Command] = frozenset()
        statuses_revoked = False
        for _, (above, up_to, past, no_further), commands, if_permitted, statuses in table.revocations:
            if past <= passed <= no_further and bounds[above] < speed_mps <= bounds[up_to]:
                revoked |= commands | if_permitted if self._early_release else commands
                statuses_revoked |= statuses
        self.revoked &= revoked
        self.statuses_revoked &= statuses_revoked
