"""Authorities against their profiles, and against where the train goes (SUBSET-026 3.7 and 3.8)."""

from math import inf

from ...codecs.etcs import MessageId as Id
from ...codecs.etcs import Mode, Packet
from ...emulator.etcs.values import REPEAT_WAIT_S, TrackPacket
from . import rules
from .axis import (
    LINKING_SLACK_M,
    PROFILE_NAMES,
    authority_ends_m,
    fixed_releases,
    least_braking_m,
    profile_span_m,
)
from .said import BOTH_WAYS, RADIO_LEVELS, WITH_AUTHORITY, Said
from .view import View, Watch

_ROUNDING_M = 0.01
_TRIP_DELAY_S = 2.0
_STRONGEST_MPS2 = 1.5
_LOCATED = frozenset({TrackPacket.LINKING, TrackPacket.LEVEL_2_3_MA, *PROFILE_NAMES})


class Authorities(Watch):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._epoch = view.axis.epoch
        self._profile_ends_m: dict[int, float] = {}
        """Where known: how far the train's profiles reach at the most; minus infinity if it has none."""
        self._farthest_m = inf
        """No authority that the train may hold ends beyond this."""
        self._longest_m = 0.0
        """The same from the authority's own group, which bounds it from any later group too."""

    def from_train(self, said: Said) -> None:
        position = said.position
        if position is None:
            return
        if position.level not in RADIO_LEVELS or self.view.supervision_doubt:
            self._know_nothing()
        elif said.nid == Id.SOM_POSITION_REPORT and position.mode == Mode.SB:
            self.view.axis.restart()
            self._has_nothing()
        elif position.mode in WITH_AUTHORITY and abs(self._farthest_m) < inf:
            self._follow_epoch()
            front_m = self.view.axis.front_m(position)
            if front_m is None:
                return
            past_m = front_m - position.doubt_m - self._farthest_m
            if self.log.breaks(
                rules.WITHIN_AUTHORITY, past_m > LINKING_SLACK_M + position.speed_mps * _TRIP_DELAY_S
            ):
                text = f"the train is not tripped, though at least {past_m:.0f} m past its end of authority"
                self.log.report(rules.WITHIN_AUTHORITY, said, text)
                self._farthest_m = inf

    def from_rbc(self, said: Said) -> None:
        if said.nid == Id.TRIP_EXIT_RECOGNISED and not self.view.supervision_doubt:
            position = self.view.position
            if position and position.mode == Mode.PT and position.level in RADIO_LEVELS:
                self._has_nothing()
        if said.nid == Id.SM_AUTHORISATION and said.facing == BOTH_WAYS:
            self.view.axis.restart()
        if not any(packet.nid in _LOCATED for packet in said.message.packets):
            return
        origin_m = self.view.axis.reference_m(said)
        self._follow_epoch()
        if origin_m is None:
            self._know_nothing()
        elif linking := said.taken(TrackPacket.LINKING):
            self.view.axis.link(said, linking, origin_m)
        if not said.is_readable:
            return
        for authority in said.message.packets:
            if authority.nid == TrackPacket.LEVEL_2_3_MA and (
                origin_m is None or authority is said.taken(authority.nid)
            ):
                self._judge(said, authority, origin_m)
        for nid in PROFILE_NAMES:
            if origin_m is not None and (profile := said.taken(nid)):
                self._profile_ends_m[nid] = origin_m + profile_span_m(profile)[1]
                # The train may refuse the message, and keep what it had.
                if not said.is_sound:
                    del self._profile_ends_m[nid]

    def _judge(self, said: Said, authority: Packet, origin_m: float | None) -> None:
        end_m, supervised_m = authority_ends_m(authority)
        if origin_m is not None:
            self._farthest_m = max(self._farthest_m, origin_m + end_m)
            group_m = self.view.axis.group_m(said.values["NID_LRBG"]) or 0.0
            self._longest_m = max(self._longest_m, origin_m + end_m - group_m)
        for kmh, room_m in fixed_releases(authority):
            if self.log.breaks(rules.RELEASE_SPEED, (needed_m := least_braking_m(kmh)) > room_m):
                text = (
                    f"{said} has a release speed of {kmh} km/h, from which a train needs at least "
                    f"{needed_m:.0f} m to stop, and {room_m:g} m for that"
                )
                self.log.report(
                    rules.RELEASE_SPEED, said, text, doubt="the line's manager may take that risk"
                )
        for nid, name in PROFILE_NAMES.items():
            problem = self._shortfall(said, authority, nid, origin_m, supervised_m)
            if self.log.breaks(rules.PROFILES_COVER, problem):
                self.log.report(rules.PROFILES_COVER, said, f"{said}: the {name} {problem}")
                self.debts.excuse(rules.SHORTENING_ANSWER)
                said.is_usable = False

    def _shortfall(
        self, said: Said, authority: Packet, nid: int, origin_m: float | None, supervised_m: float
    ) -> str:
        stored_m = (
            None
            if origin_m is None or nid not in self._profile_ends_m
            else self._profile_ends_m[nid] - origin_m
        )
        profile = said.taken(nid) if origin_m is not None else _beside(said, authority, nid)
        if profile is None:
            if stored_m == -inf:
                return "is missing, and the train has none stored"
            if stored_m is not None and stored_m + LINKING_SLACK_M < supervised_m:
                return f"sent earlier ends {supervised_m - stored_m:.0f} m short of the supervised location"
            return ""
        start_m, end_m = profile_span_m(profile)
        # New data replace all that is stored beyond their start (3.7.3.1).
        if end_m + _ROUNDING_M < supervised_m:
            return f"ends at {end_m:g} m, short of the supervised location at {supervised_m:g} m"
        if stored_m is not None and origin_m is not None:
            covered_m = max(stored_m, self._front_at_most_m(said) - origin_m)
            if covered_m + LINKING_SLACK_M < min(start_m, supervised_m):
                return (
                    f"begins at {start_m:g} m, and nothing covers the {start_m - covered_m:.0f} m before that"
                )
        return ""

    def _front_at_most_m(self, said: Said) -> float:
        """Where the train may be when the message reaches it."""
        report, position = self.view.report, self.view.position
        front_m = self.view.axis.front_m(position)
        if report is None or position is None or front_m is None:
            return inf
        if position.mode in (Mode.SB, Mode.PT):
            return front_m + position.doubt_m
        running_s = max(said.clock_s - report.clock_s, 0) + REPEAT_WAIT_S
        return front_m + position.doubt_m + (position.speed_mps + _STRONGEST_MPS2 * running_s / 2) * running_s

    def _follow_epoch(self) -> None:
        if self._epoch == self.view.axis.epoch:
            return
        self._epoch = self.view.axis.epoch
        self._profile_ends_m = {nid: end_m for nid, end_m in self._profile_ends_m.items() if end_m == -inf}
        if abs(self._farthest_m) < inf:
            self._farthest_m = self._longest_m

    def _has_nothing(self) -> None:
        self._profile_ends_m = dict.fromkeys(PROFILE_NAMES, -inf)
        self._farthest_m, self._longest_m = -inf, 0.0

    def _know_nothing(self) -> None:
        self._profile_ends_m, self._farthest_m = {}, inf


def _beside(said: Said, authority: Packet, nid: int) -> Packet | None:
    """The only profile of its kind in the message, if it has the authority's direction."""
    found = [packet for packet in said.message.packets if packet.nid == nid]
    return found[0] if len(found) == 1 and found[0]["Q_DIR"] == authority["Q_DIR"] else None
