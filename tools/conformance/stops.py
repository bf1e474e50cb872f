"""Emergency stops and shortened authorities (SUBSET-026 3.10 and 3.8.6)."""

from ...codecs.etcs import MessageId as Id
from ...codecs.etcs import Mode
from ...emulator.etcs.values import StopOutcome
from . import rules
from .axis import LINKING_SLACK_M, shift_m
from .debts import REACTION_S
from .said import BOTH_WAYS, ON_MISSION, WITH_AUTHORITY, Position, Said, mode_text, unit_m
from .stamps import Stamps
from .view import View, Watch

_CONDITIONAL_OUTCOMES = (StopOutcome.EOA_MOVED, StopOutcome.EOA_KEPT)
_MAY_SHORTEN = WITH_AUTHORITY - {Mode.SM}
_WITH_AMBIGUOUS_REJECTION = ("1.0", "1.1", "2.0")
"""Their code for a refused stop does not say that its place was passed."""


class Stops(Watch):
    def __init__(self, view: View, stamps: Stamps) -> None:
        super().__init__(view)
        self._stamps = stamps
        self._unanswered: dict[int, list[Said]] = {}
        """By NID_EM, of which there are 16."""
        self._used: set[int] = set()
        self._standing: set[int] = set()
        """Sent and not revoked. While there are any, the train may pass over a request to shorten."""
        self._accepted: Said | None = None
        """The acknowledgement of an unconditional stop, until the train reports its trip."""
        self.may_miss_stops = False
        """High-priority frames have no numbers, so a capture can lose one without a trace."""

    def from_train(self, said: Said) -> None:
        position = said.position
        if position is None:
            return
        if said.nid == Id.STOP_ACK and said.is_readable:
            self._acknowledge(said, position)
        if not position.is_in(_MAY_SHORTEN):
            self.debts.excuse(rules.SHORTENING_ANSWER)
        if not position.is_in(ON_MISSION):
            self.debts.excuse_unless(rules.STOP_ANSWER, lambda stop: _is_its_trip(stop, position))
        elif position.mode not in WITH_AUTHORITY:
            self.debts.excuse_unless(rules.STOP_ANSWER, lambda stop: stop.nid == Id.UNCONDITIONAL_STOP)
        if accepted := self._accepted:
            if not position.is_in(ON_MISSION):
                self.log.tries(rules.STOP_TRIPS)
                self._accepted = None
            elif said.clock_s - accepted.clock_s >= REACTION_S:
                late_s = said.clock_s - accepted.clock_s
                text = f"the train is still in {mode_text(position.mode)} {late_s:.0f} s"
                self.log.report(
                    rules.STOP_TRIPS,
                    said,
                    f"{text} after it took an unconditional stop in frame {accepted.seen.frame}",
                )
                self._accepted = None

    def from_rbc(self, said: Said) -> None:
        nid, position = said.nid, self.view.position
        if nid in (Id.CONDITIONAL_STOP, Id.UNCONDITIONAL_STOP):
            number = said.values["NID_EM"]
            self._used.add(number)
            self._standing.add(number)
            self._unanswered[number] = [*self._unanswered.get(number, [])[-3:], said]
            is_for_train = nid == Id.UNCONDITIONAL_STOP or said.values["Q_DIR"] in (said.facing, BOTH_WAYS)
            if (
                position
                and is_for_train
                and position.is_in(ON_MISSION if nid == Id.UNCONDITIONAL_STOP else WITH_AUTHORITY)
            ):
                lossy = "high-priority data are not repeated if damaged" if said.is_high_priority else ""
                doubt = lossy or self.view.supervision_doubt
                # A repeat at normal priority must be answered, whatever became of the first.
                self.debts.incur(
                    rules.STOP_ANSWER, said, "message 147", (number, said.is_high_priority), doubt
                )
        elif nid == Id.STOP_REVOKED:
            self._standing.discard(said.values["NID_EM"])
            if self.log.breaks(rules.REVOCATION_ASKS, not said.values["M_ACK"]):
                self.log.report(
                    rules.REVOCATION_ASKS, said, f"{said} has no M_ACK, so its loss would go unnoticed"
                )
        elif nid == Id.SHORTEN_MA and position and position.is_in(_MAY_SHORTEN) and said.is_usable:
            may_be_refused = (
                self._standing or self.debts.is_open(rules.TRAIN_DATA_ANSWER) or said.facing == BOTH_WAYS
            )
            if self.view.is_whole and not may_be_refused:
                self.debts.incur(
                    rules.SHORTENING_ANSWER, said, "message 137 or 138", doubt=self.view.supervision_doubt
                )

    def _acknowledge(self, said: Said, position: Position) -> None:
        number, outcome = said.values["NID_EM"], said.values["Q_EMERGENCYSTOP"]
        for is_high_priority in False, True:
            self.debts.pay(rules.STOP_ANSWER, said, (number, is_high_priority))
        if number not in self._used:
            if self.view.is_whole:
                doubt = "the capture may have missed a high-priority frame" if self.may_miss_stops else ""
                self.log.report(
                    rules.STOP_ANSWER, said, f"{said} names NID_EM {number}, which no stop had", doubt=doubt
                )
                self.debts.forgive_oldest(rules.STOP_ANSWER)
            return
        stops = self._unanswered.get(number, [])
        if len(stops) == 1 and self.view.is_whole and not self.may_miss_stops:
            # Only then is it certain which stop is meant.
            self._stamps.answered(stops[0], said)
        if stops and (self.view.is_whole or not self.may_miss_stops):
            problems = [self._misfit(said, stop, position, outcome) for stop in stops]
            if self.log.breaks(rules.STOP_OUTCOME, all(problems)):
                self.log.report(rules.STOP_OUTCOME, said, f"{said} {problems[-1]}")
            elif outcome == StopOutcome.UNCONDITIONAL and not self.view.supervision_doubt:
                self._accepted = self._accepted or said
            del stops[0]

    def _misfit(self, said: Said, stop: Said, position: Position, outcome: int) -> str:
        if stop.nid == Id.UNCONDITIONAL_STOP:
            if outcome in _CONDITIONAL_OUTCOMES and position.is_in(ON_MISSION | {Mode.TR}):
                return f"answers an unconditional stop with Q_EMERGENCYSTOP {outcome}"
            return ""
        if outcome == StopOutcome.UNCONDITIONAL:
            return f"answers a conditional stop with Q_EMERGENCYSTOP {outcome}"
        is_passed = outcome == StopOutcome.REJECTED and said.message.version not in _WITH_AMBIGUOUS_REJECTION
        if not (is_passed and stop.is_sound and position.is_in(WITH_AUTHORITY)) or stop.facing == BOTH_WAYS:
            return ""
        group, axis = stop.values["NID_LRBG"], self.view.axis
        front_m = position.front_m
        if position.group != group:
            group_m, on_axis_m = axis.group_m(group), axis.front_m(position)
            front_m = None if group_m is None or on_axis_m is None else on_axis_m - group_m
        stop_m = shift_m(stop) + stop.values["D_EMERGENCYSTOP"] * unit_m(stop.message)
        if front_m is not None and stop_m - front_m > LINKING_SLACK_M:
            return f"rejects a stop that lies {stop_m - front_m:.0f} m ahead of the train"
        return ""


def _is_its_trip(stop: Said, position: Position) -> bool:
    return stop.nid == Id.UNCONDITIONAL_STOP and position.mode in (Mode.TR, Mode.PT)
