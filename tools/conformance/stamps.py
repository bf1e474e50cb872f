"""Time stamps (SUBSET-026 3.16.3.2 and 3.16.3.3)."""

from math import inf

from ...codecs.etcs import UNKNOWN_TIME
from ...codecs.etcs import MessageId as Id
from ...emulator.etcs.stamps import TICKS_PER_S, ticks_after
from . import rules
from .rule import Side
from .said import Said
from .view import View, Watch

LEAST_RADIO_DELAY_S = 0.05
"""An RBC may count a few ticks on to keep its stamps rising. Only on a wire does that overtake the train."""
_AHEAD_SLACK_S = 1.0
_DRIFT = 1.01
_SPED_UP_RATE = 1.2
_SPED_UP_DRIFT = 1.25
"""The pace of a clock that is sped up is only measured, through a network with delays of its own."""
_RATE_KNOWN_AFTER_S = 5.0
_NEAR_WRAP_S = 60.0
_SURE_CEILINGS = 3

_Ceilings = tuple[tuple[float, float], ...]
"""Times of the capture, each with what the train's clock showed then at the most."""


class Stamps(Watch):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._previous: dict[Side, Said] = {}
        self._highest: dict[Side, int] = {}
        self._ceilings: _Ceilings = ()
        """Several, since a request of which the capture has only a retransmission gives one too low."""
        self._suspect: tuple[Said, _Ceilings, float] | None = None
        """Judged once the train's next stamp has shown the pace of its clock."""
        self._before = None if view.is_whole else view.standing.rbc_stamp
        """The RBC's last on the session's previous connection."""
        self.has_fallen = False
        """Of the latest message."""

    def from_train(self, said: Said) -> None:
        self._follow(said)
        self._judge_suspect()
        earlier, self.standing.train_stamp = self.standing.train_stamp, said.stamp
        if earlier is None or said.stamp is None or ticks_after(said.stamp, earlier) <= 0:
            self._before = None

    def from_rbc(self, said: Said) -> None:
        self.has_fallen = False
        # An RBC that answers a repeated 156 has no session left in which to count.
        if said.is_high_priority or self.standing.is_terminated:
            return
        if self.log.breaks(rules.STAMP_KNOWN, said.stamp is None) or said.stamp is None:
            self._judge_unknown(said)
            return
        self._judge_resumption(said, said.stamp)
        self._follow(said)
        self.standing.rbc_stamp = said.stamp
        clock = self.view.clock
        is_bounded = len(self._ceilings) >= (1 if self.view.is_whole else _SURE_CEILINGS)
        if is_bounded and self.log.breaks(rules.STAMP_NOT_AHEAD, said.clock_s > clock.now_s + _AHEAD_SLACK_S):
            suspect = said, self._ceilings, clock.rate
            if self._suspect is None or self._lead_s(*suspect) > self._lead_s(*self._suspect):
                self._suspect = suspect

    def answered(self, request: Said, answer: Said) -> None:
        """The train stamps an answer after the capture has shown the request, wherever it was taken."""
        if answer.stamp is None:
            return
        self._ceilings = *self._ceilings[1 - _SURE_CEILINGS :], (request.seen.t, answer.clock_s)
        if request.stamp is None or request.is_high_priority:
            return
        lead_s = ticks_after(request.stamp, answer.stamp) / TICKS_PER_S
        if answer.is_sound and self.log.breaks(rules.STAMP_NOT_AHEAD, lead_s > 0) and request.is_sound:
            text = f"{request} is stamped {lead_s:.2f} s after the answer to it in frame {answer.seen.frame}"
            doubt = "the delay of any radio would make up for that" if lead_s <= LEAST_RADIO_DELAY_S else ""
            self.log.report(rules.STAMP_NOT_AHEAD, request, text, doubt=doubt)
            request.is_sound = False

    def close(self) -> None:
        self._judge_suspect()

    def _follow(self, said: Said) -> None:
        self.has_fallen = False
        if said.stamp is None or said.is_high_priority:
            return
        side, previous = said.side, self._previous.get(said.side)
        if previous and previous.stamp is not None:
            ticks = ticks_after(said.stamp, previous.stamp)
            if self.log.breaks(rules.STAMP_RISES, ticks <= 0):
                self.has_fallen = True
                how = f"{-ticks / TICKS_PER_S:.2f} s before" if ticks else "the same as"
                text = f"{said} is stamped {said.stamp}, {how} {previous} in frame {previous.seen.frame}"
                self.log.report(rules.STAMP_RISES, said, text)
        self._previous[side] = said
        # A receiver may compare with the last message that it accepted.
        if side in self._highest and ticks_after(said.stamp, self._highest[side]) <= 0:
            said.is_sound = False
        else:
            self._highest[side] = said.stamp

    def _judge_resumption(self, said: Said, stamp: int) -> None:
        before, self._before = self._before, None
        if before is None or ticks_after(stamp, before) > 0:
            return
        said.is_sound = False
        # Until the train has spoken, it may have restarted its clock.
        if Side.TRAIN in self._previous:
            text = f"{said} is stamped {stamp}, not above the {before} of the session's previous connection"
            self.log.report(rules.STAMP_RISES, said, text)

    def _judge_unknown(self, said: Said) -> None:
        if said.opens_session or said.nid == Id.TERMINATION_ACK:
            return
        said.is_sound, clock = False, self.view.clock
        # A counter on its way to 0 passes through the same value.
        if clock.is_set and not 0 <= clock.seconds(UNKNOWN_TIME) - clock.now_s < _NEAR_WRAP_S:
            doubt = "" if self.view.is_whole else "an RBC that has restarted cannot know the train's time"
            self.log.report(rules.STAMP_KNOWN, said, f'{said} has the time stamp "unknown"', doubt=doubt)

    def _lead_s(self, said: Said, ceilings: _Ceilings, rate: float) -> float:
        if said.seen.time_s is None:
            return -inf
        rate = max(rate, self.view.clock.rate)
        rate *= _SPED_UP_DRIFT if rate > _SPED_UP_RATE else _DRIFT
        return said.clock_s - max(clock_s + (said.seen.t - t) * rate for t, clock_s in ceilings)

    def _judge_suspect(self) -> None:
        if self._suspect is None or self.view.clock.now_s < _RATE_KNOWN_AFTER_S:
            return
        said, lead_s, self._suspect = self._suspect[0], self._lead_s(*self._suspect), None
        if lead_s > _AHEAD_SLACK_S and said.is_sound:
            said.is_sound = False
            text = f"{said} is stamped at least {lead_s:.1f} s ahead of the train's clock"
            self.log.report(rules.STAMP_NOT_AHEAD, said, text)
