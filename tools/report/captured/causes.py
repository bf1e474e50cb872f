"""Why a train stood, as far as its messages show. Each answer says how sure it is."""

from copy import copy
from dataclasses import dataclass, field
from math import inf

from ....codecs.etcs import MessageId
from ....emulator.etcs.units import KMH
from ....emulator.etcs.values import NEVER, Fault
from ....emulator.train.manoeuvres import SCHEDULED
from ..stops import AUTHORITY, RADIO, Stop
from ..timeline import Timeline
from ..troubles import Clue
from .train import Authority, Evidence, Fix, Train

NEAR_THE_END_M = 300.0
"""Our assumption of how far short of its end of authority a train may come to a stand because of it."""
BRAKING_S = 180.0
"""Our assumption of the longest time from a cause to the stand."""
_UNSEEN_AFTER_S = 20.0
"""Between two reports. A train reports when it comes to a stand, unless it has no connection then."""
_UNDER_WAY_S = 5.0
_MISSION_ENDS_WITHIN_S = 120.0
_MOST_CLUES = 6
_BALISE_FAULTS = (
    *(Fault.LINKING, Fault.LINKED_GROUP, Fault.UNLINKED_GROUP),
    *(Fault.DOUBLE_LINKING, Fault.DOUBLE_REPOSITIONING),
)
_SUPERVISED_MODES = ("FS", "OS", "LS", "AD", "SM")
UNEXPLAINED = "unexplained"


@dataclass
class Stand:
    """From the first report of 0 km/h. What the train says later may still explain it."""

    fix: Fix
    moving: Fix | None
    """The report before; None for a train that stood when it was first seen."""
    authority: Authority | None
    sure_authority: Authority | None
    facing: int
    evidence: Evidence
    """As it was then."""
    elsewhere: list[Clue] = field(default_factory=list)
    """Of the trains ahead and the links between RBCs."""

    @classmethod
    def begin(cls, train: Train, fix: Fix) -> "Stand":
        evidence = copy(train.evidence)
        evidence.clues = evidence.clues.copy()
        return cls(fix, train.fix, train.authority, train.sure_authority, train.axis.facing, evidence)

    def short_of_m(self, authority: Authority | None) -> float | None:
        if authority is None or authority.end_m is None or self.fix.at_m is None:
            return None
        return self.facing * (authority.end_m - self.fix.at_m)

    def is_at_end_of(self, authority: Authority | None) -> bool:
        return (short_m := self.short_of_m(authority)) is not None and short_m <= NEAR_THE_END_M


def explain(train: Train, stand: Stand, until_s: float | None, timeline: Timeline) -> Stop:
    fix, now = stand.fix, train.evidence
    cause, why = _cause(train, stand)
    begins_s = (stand.moving or fix).t - BRAKING_S
    known = sorted(
        {*stand.evidence.clues, *(clue for clue in now.clues if clue[0] <= fix.t), *now.errors.values()}
    )
    clues = [clue for clue in known if clue[0] >= begins_s]
    clues = (
        [] if cause == SCHEDULED else clues[-_MOST_CLUES:] + (stand.elsewhere if cause == AUTHORITY else [])
    )
    verb = "stands" if stand.moving is None else "stops"
    when = _when(train, stand, cause, timeline)
    text = f"Train {train.engine} {verb}: {why}.{when}"
    where = fix.report.place
    return Stop(
        str(train.engine),
        fix.t,
        fix.at_m or 0,
        cause,
        text,
        sorted(clues),
        until_s,
        where,
        began_unseen=bool(when),
    )


def _cause(train: Train, stand: Stand) -> tuple[str, str]:
    then, now, t = stand.evidence, train.evidence, stand.fix.t
    errors = {code for code, (when_s, _) in now.errors.items() if t - when_s <= BRAKING_S}
    lost = then.contact_lost or now.contact_lost
    if then.emergency_stop_s is not None and then.is_tripped:
        return "emergency stop", "the RBC has ordered an emergency stop"
    if Fault.CONTACT_LOST in errors and (train.reaction or train.contact_s == NEVER):
        return RADIO, f"{_contact_words(train)}, as the train reports"
    if errors.intersection(_BALISE_FAULTS):
        return "linking", "it reports a fault of a balise group"
    if Fault.SAFETY_CRITICAL in errors or stand.fix.report.mode == "SF":
        return "fault", "it reports a safety-critical fault on board"
    if lost and train.reaction and lost.from_s <= t <= lost.until_s + BRAKING_S:
        return RADIO, f"{_contact_words(train)}, to judge by the RBC's silence"
    if then.is_tripped:
        short_m = stand.short_of_m(stand.sure_authority)
        if short_m is not None and short_m <= 0:
            return "overrun", f"it is tripped, {-short_m:,.0f} m past its end of authority"
        return "trip", "it is tripped, and no message says why; a balise can trip it unseen"
    ended_s = now.mission_ended_s
    if ended_s is not None and ended_s - t <= _MISSION_ENDS_WITHIN_S and stand.moving:
        return SCHEDULED, "it ends its mission there"
    return _by_authority(stand)


def _by_authority(stand: Stand) -> tuple[str, str]:
    sure, sent, mode = stand.sure_authority, stand.authority, stand.fix.report.mode
    if stand.moving is None and sent is None:
        return AUTHORITY, "it asks for an authority and gets none"
    if sure and stand.is_at_end_of(sure):
        short_m = stand.short_of_m(sure) or 0
        where = f"{abs(short_m):,.0f} m {'short of' if short_m >= 0 else 'past'}"
        if sure.message == MessageId.CONDITIONAL_STOP:
            return "emergency stop", f"it is {where} the place of a conditional emergency stop"
        if sent and not stand.is_at_end_of(sent):
            if stand.fix.t - sent.t <= _UNDER_WAY_S:
                return (
                    AUTHORITY,
                    f"it is {where} its end of authority, and a longer one is only now on its way",
                )
            return RADIO, f"it is {where} its end of authority, and has not acknowledged a longer one"
        if stand.moving and stand.evidence.radio_lost_s >= stand.moving.t:
            return RADIO, f"it is {where} its end of authority, which it had no connection to extend"
        shortened = ", which the RBC has shortened" * (sure.message == MessageId.SHORTEN_MA)
        asked = ", and has asked in vain for more" * bool(stand.evidence.requests)
        return AUTHORITY, f"it is {where} its end of authority{shortened}{asked}"
    extended_s, earlier = stand.evidence.extended or (-inf, None)
    if stand.fix.t - extended_s <= _UNSEEN_AFTER_S and stand.is_at_end_of(earlier):
        return AUTHORITY, "it has braked for its end of authority, which is extended only now"
    if (left_m := stand.short_of_m(sure)) is not None and mode in _SUPERVISED_MODES:
        why = f"its authority reached {left_m:,.0f} m further, and no message told it to stop"
        return UNEXPLAINED, f"{why}. It may be a station, the driver's choice or a fault on board"
    return UNEXPLAINED, f"it is in mode {mode} with no authority that this capture shows"


def _contact_words(train: Train) -> str:
    if train.contact_s == NEVER:
        return "it lost contact with the RBC for longer than T_NVCONTACT"
    return f"nothing came from the RBC for {train.contact_s} s (T_NVCONTACT), which means a {train.reaction}"


def _when(train: Train, stand: Stand, cause: str, timeline: Timeline) -> str:
    """For a train that came to a stand while it could not say so."""
    moving, fix = stand.moving, stand.fix
    if moving is None or fix.t - moving.t <= _UNSEEN_AFTER_S or stand.evidence.radio_lost_s < moving.t:
        return ""
    text = f" It came to a stand unheard, between {timeline.text(moving.t)} and {timeline.text(fix.t)}"
    speed_mps = (moving.report.speed_kmh or 0) * KMH
    if cause == RADIO and train.contact_s != NEVER and speed_mps and None not in (fix.at_m, moving.at_m):
        # At its last speed until T_NVCONTACT ran out, and then braking evenly over the rest of the way.
        braking_s = 2 * (abs((fix.at_m or 0) - (moving.at_m or 0)) / speed_mps - train.contact_s)
        if braking_s > 0 and (t := moving.t + train.contact_s + braking_s) < fix.t:
            text += f"; by speed and distance, at about {timeline.text(t)}"
    return text + "."


def unheard(train: Train, fix: Fix, until_s: float | None) -> Stop:
    """A train that was moving when it fell silent, and either still is silent or is moving again."""
    evidence = train.evidence
    if until_s is not None:
        why = f"was braked: {_contact_words(train)}. It was moving when heard again, so it may not have stood"
    elif train.reaction and train.contact_s != NEVER:
        why = f"is not heard again. T_NVCONTACT calls for a {train.reaction} after {train.contact_s} s"
    else:
        why = "is not heard again, so the capture cannot tell whether it stopped"
    clues = sorted(clue for clue in (*evidence.clues, *evidence.errors.values()) if clue[0] >= fix.t)
    text = f"Train {train.engine}, last heard at {fix.report.speed_kmh} km/h, {why}."
    place = f"beyond {fix.report.place}"
    return Stop(
        str(train.engine),
        fix.t,
        fix.at_m or 0,
        RADIO,
        text,
        clues[-_MOST_CLUES:],
        until_s,
        place,
        is_sure=False,
    )
