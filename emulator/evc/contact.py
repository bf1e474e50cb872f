"""Supervision of the safe radio connection: T_NVCONTACT (SUBSET-026 3.16.3.4)."""

from math import inf

from ..etcs.values import RECONNECT_AFTER_S, SUPERVISED_MODES, Fault, Reaction
from ..host.events.train import ContactLost
from .brakes import Reason
from .core import Core
from .lull import AT_ONCE, Due
from .session import Session

_REACTIONS = {Reaction.TRIP: "trip", Reaction.SERVICE_BRAKE: "service-brake", Reaction.NONE: "none"}


class ContactSupervision:
    def __init__(self, core: Core) -> None:
        self.is_lost = False
        self._core = core
        self._heard_s = self._reconnected_s = -inf

    @property
    def is_in_radio_hole(self) -> bool:
        """A train that stands in a hole tries its luck, or it would never leave."""
        core, position = self._core, self._core.position
        holes = core.track.radio_holes.stretches
        return bool(holes and position.speed_mps) and any(
            hole.from_m <= position.max_front_m and core.min_rear_m < hole.to_m for hole in holes
        )

    def next_due(self) -> Due:
        core = self._core
        if self.is_lost or any(hole.to_m > core.min_rear_m for hole in core.track.radio_holes.stretches):
            return AT_ONCE
        return Due(at_s=self._heard_s + core.national.values.contact_s)

    def heard(self, stamp_s: float) -> None:
        """A new message releases the brake (3.14.1.7)."""
        core, self._heard_s = self._core, max(self._heard_s, stamp_s)
        if self.is_lost and core.host.now() - self._heard_s <= core.national.values.contact_s:
            self.is_lost = False
            core.release(Reason.CONTACT)

    def reconnected(self) -> None:
        self._reconnected_s = self._core.host.now()

    def supervise(self, session: Session | None) -> None:
        core, now, national = self._core, self._core.host.now(), self._core.national.values
        # Short of the border, only a train without a session starts afresh (3.16.3.4.1.1).
        if self.is_in_radio_hole or not (core.by_radio or session):
            self._heard_s, self.is_lost = now, False
        if not core.by_radio:
            self.is_lost = False
            return
        overdue_s = now - self._heard_s - national.contact_s
        if not overdue_s > 0:
            return
        if not self.is_lost and core.mode in SUPERVISED_MODES:
            self.is_lost = True
            core.owed.error(Fault.CONTACT_LOST)
            core.recorder.tell(ContactLost(reaction=_REACTIONS[national.contact_reaction]))
            words = f"nothing has come from the RBC for {national.contact_s:.0f} s (T_NVCONTACT)"
            core.react(national.contact_reaction, Reason.CONTACT, words)
        waited_s = min(overdue_s, now - self._reconnected_s)
        if self.is_lost and session and session.is_connected and waited_s > RECONNECT_AFTER_S:
            self._reconnected_s = now
            session.reconnect()
