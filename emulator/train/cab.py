"""What any driver does at the desk, knowing nothing of the line: acknowledge, start, and obey the display."""

from math import inf

from ...codecs.etcs import Mode
from ..etcs.values import RADIO_LEVELS
from ..evc.actions import Acknowledge, Key
from ..evc.outputs import RADIO, Display, Hold
from ..evc.unit import Evc
from ..scenario.onboard import OnBoard
from .approach import CYCLE_S, Curve
from .equipment import train_data

NO_AUTHORITY = Hold("authority", "it has no authority to go further")
NO_RADIO = Hold(RADIO, "it cannot reach the RBC")
STOP_BELOW_MPS, START_ABOVE_MPS = 0.5, 0.9
_UNDER_LIMIT_MPS = 0.3
_ASKS_AHEAD_S = 20


class CabRoutine:
    def __init__(self, evc: Evc, train: OnBoard) -> None:
        self.curve = Curve.under_supervision(train)
        self.permitted_mps = 0.0
        """As the driver last read it."""
        self._evc, self._train = evc, train
        self._data = train_data(train)
        self._noticed_s: dict[str, float] = {}
        self._prompted_s: dict[str, float] = {}

    @property
    def is_called_for(self) -> bool:
        """Whether `acknowledge` or `ask_to_go_on` may have anything to do."""
        return bool(self._prompted_s) or self._evc.has_prompts or self._evc.mode == Mode.SR

    def acknowledge(self, now: float, shown: Display) -> bool:
        """True if the display may have changed."""
        if not (shown.prompts or self._prompted_s):
            return False
        self._prompted_s = {what: self._prompted_s.get(what, now) for what in shown.prompts}
        for what, since_s in list(self._prompted_s.items()):
            if now - since_s >= self._train.reaction_s:
                del self._prompted_s[what]
                self._evc.act(Acknowledge(what))
        return True

    def start_mission(self, now: float, shown: Display, leave_s: float = -inf) -> None:
        """In SB or PT: enter the train data, and select Start in time to leave at `leave_s`."""
        evc, reaction_s = self._evc, self._train.reaction_s
        if self._has_noticed("data", evc.asks_for_train_data, now):
            evc.act(self._data)
        # Without a radio, Start is followed at once by an acknowledgement.
        by_radio = shown.level in RADIO_LEVELS
        is_offered = evc.offers_start and not shown.prompts and now >= leave_s - reaction_s
        if self._has_noticed("start", is_offered, now) and evc.act(Key.START) and not by_radio:
            for what in evc.display.prompts:
                evc.act(Acknowledge(what))

    def ask_to_go_on(self, shown: Display, speed_mps: float) -> None:
        """In SR, a driver selects Start as the distance runs out (4.4.11.1.6)."""
        evc = self._evc
        if shown.mode == Mode.SR and evc.offers_start:
            needed_m = self.curve.stopping_m(speed_mps) + max(speed_mps, 5) * _ASKS_AHEAD_S + shown.doubt_m
            if any(not mps and at_m < shown.front_m + needed_m for at_m, mps in evc.plan.limits):
                evc.act(Key.START)

    def wanted_mps(self, shown: Display, speed_mps: float) -> float | None:
        """None where the EVC does not protect the train."""
        evc = self._evc
        permitted_mps = evc.permitted_mps(speed_mps * CYCLE_S, self._train.acceleration_mps2)
        if permitted_mps is None:
            self.permitted_mps = inf
            return None
        self.permitted_mps = permitted_mps
        planned_mps = self.curve.planned_mps(permitted_mps, evc.plan, shown) if permitted_mps else 0.0
        if self._train.driver == "reckless" and planned_mps > START_ABOVE_MPS:
            return inf
        return planned_mps - _UNDER_LIMIT_MPS

    def steady_m(self, shown: Display) -> float:
        """How far the train can run, while its EVC is in a lull, before `wanted_mps` changes."""
        train, evc, most_mps = self._train, self._evc, self.permitted_mps
        clear_m = min(
            evc.at_ceiling_m(train.acceleration_mps2) - most_mps * 2 * CYCLE_S,
            self.curve.clear_m(most_mps, evc.plan, shown),
        )
        # The odometer errs, and the doubt grows, each by that share at most.
        return clear_m / (1 + train.odometry_percent / 100) ** 2

    def why_held(self, shown: Display) -> Hold:
        hold = shown.hold
        if hold and (shown.has_emergency_stop or shown.mode == Mode.TR or hold.cause == RADIO):
            return hold
        if shown.mode == Mode.SF:
            return Hold("failure", "its EVC has failed")
        return (
            NO_RADIO if shown.level in RADIO_LEVELS and self._evc.radio.in_trouble else hold or NO_AUTHORITY
        )

    def _has_noticed(self, what: str, is_shown: bool, now: float) -> bool:
        if not is_shown:
            self._noticed_s.pop(what, None)
            return False
        return now - self._noticed_s.setdefault(what, now) >= self._train.reaction_s


def acceleration_for(wanted_mps: float, speed_mps: float) -> float:
    """A driver neither creeps nor starts for a few metres."""
    if wanted_mps < (STOP_BELOW_MPS if speed_mps else START_ABOVE_MPS):
        wanted_mps = 0.0
    return (wanted_mps - speed_mps) / CYCLE_S
