"""Silence against T_NVCONTACT (SUBSET-026 3.16.3.4)."""

from math import inf

from ...codecs.etcs import Packet
from ...emulator.etcs.values import NEVER, Reaction, TrackPacket
from . import rules
from .axis import shift_m
from .debts import DEAD_LINK_S, REACTION_S
from .said import SPECIAL_DISTANCE, WITH_AUTHORITY, Said, mode_text, unit_m
from .view import View, Watch

_SLACK_S = 1.0
_RADIO_HOLE = 4
_TRACK_CONDITIONS = {TrackPacket.TRACK_CONDITIONS: "M_TRACKCOND", 206: "M_TRACKCONDBC"}


class Contact(Watch):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._last: Said | None = None
        """The RBC's latest message."""
        self._watched: Said | None = None
        """The report since which the train supervises the connection."""
        self._overdue: Said | None = None
        """The train's latest message in a silence that has outlasted T_NVCONTACT while it was supervised."""
        self._is_reaction_judged = False
        self._unjudged: Said | None = None

    def from_train(self, said: Said) -> None:
        last, limit_s, position = self._last, self.standing.contact_s, said.position
        if last and self._watched and limit_s is not None:
            silent_s = said.clock_s - max(last.clock_s, self._watched.clock_s)
            if self._overdue or silent_s >= limit_s - _SLACK_S:
                self._overdue = said
            if position and position.is_in(WITH_AUTHORITY) and silent_s > limit_s + REACTION_S:
                self._judge_reaction(said, position.mode, silent_s)
        elif self._overdue:
            self._overdue = said
        if position:
            self._watched = (self._watched or said) if position.is_in(WITH_AUTHORITY) else None
            if self._watched and limit_s is None and not self.view.is_infill:
                self._unjudged = self._unjudged or said

    def from_rbc(self, said: Said) -> None:
        if said.is_high_priority or said.stamp is None:
            return
        last, limit_s = self._last, self.standing.contact_s
        if last and limit_s is not None and (self._overdue or self._watched):
            since = last if self._overdue or not self._watched else max(last, self._watched, key=_clock_s)
            silent_s = self.view.clock.between_s(since, said)
            if self.log.breaks(rules.KEPT_ALIVE, silent_s > limit_s + _SLACK_S):
                self._report(said, f"{said} ends a silence of {silent_s:.0f} s since frame {last.seen.frame}")
        self._last, self._overdue, self._is_reaction_judged = said, None, False
        for packet in said.message.packets:
            if packet.nid == TrackPacket.NATIONAL_VALUES and said.may_hold(packet.nid):
                self._take_values(said, packet)
            elif name := _TRACK_CONDITIONS.get(packet.nid):
                self.standing.has_radio_holes |= any(
                    item[name] == _RADIO_HOLE for item in packet.get("items", ())
                )

    def close(self) -> None:
        if self._last and self._overdue:
            silent_s = self.view.clock.between_s(self._last, self._overdue)
            if silent_s > (self.standing.contact_s or 0) + _SLACK_S:
                doubt = "" if silent_s >= DEAD_LINK_S else "the connection may have been lost"
                self._report(
                    self._last, f"{self._last} is followed by {silent_s:.0f} s of silence or more", doubt
                )
        if self._unjudged and self.standing.contact_s is None and self.view.is_whole:
            text = "the RBC gives no T_NVCONTACT that surely applies, so its silences are not judged"
            self.log.report(rules.NO_CONTACT_TIME, self._unjudged, text, receiver=True)
        self._last = self._overdue = self._watched = self._unjudged = None

    def _take_values(self, said: Said, packet: Packet) -> None:
        standing = self.standing
        limit_s = inf if packet["T_NVCONTACT"] == NEVER else packet["T_NVCONTACT"]
        trips = packet["M_NVCONTACT"] == Reaction.TRIP
        if packet is not said.taken(packet.nid) or not said.is_sound:
            standing.contact_s = None
        elif packet["D_VALIDNV"] in (0, SPECIAL_DISTANCE) or self._is_passed(said, packet):
            standing.contact_s, standing.trips_on_silence = limit_s, trips
        elif standing.contact_s is not None:
            standing.contact_s = max(standing.contact_s, limit_s)
            standing.trips_on_silence &= trips

    def _is_passed(self, said: Said, packet: Packet) -> bool:
        position = self.view.position
        if not position or position.front_m is None or position.group != said.values["NID_LRBG"]:
            return False
        return bool(position.front_m >= shift_m(said) + packet["D_VALIDNV"] * unit_m(packet))

    def _report(self, said: Said, text: str, doubt: str = "") -> None:
        hole = "the train may have been in an announced radio hole" if self.standing.has_radio_holes else ""
        text += f", and T_NVCONTACT is {self.standing.contact_s:g} s"
        self.log.report(rules.KEPT_ALIVE, said, text, doubt=doubt or hole or self.view.supervision_doubt)

    def _judge_reaction(self, said: Said, mode: int, silent_s: float) -> None:
        standing = self.standing
        if standing.trips_on_silence and not (self._is_reaction_judged or standing.has_radio_holes):
            self._is_reaction_judged = True
            if not self.view.supervision_doubt:
                text = f"the train is still in {mode_text(mode)} {silent_s:.0f} s after the RBC's last stamp"
                doubt = "only national values from a balise would excuse that"
                self.log.report(
                    rules.CONTACT_REACTION,
                    said,
                    f"{text}, and T_NVCONTACT is {standing.contact_s:g} s",
                    doubt=doubt,
                )


def _clock_s(said: Said) -> float:
    return said.clock_s
