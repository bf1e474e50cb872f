"""One connection between two RBCs (SUBSET-026 3.15.1 and SUBSET-039 3.2.0)."""

from dataclasses import dataclass
from math import inf

from ...codecs.errors import DecodeError
from ...codecs.etcs import RbcMessage, decode_rbc
from ...codecs.etcs import RbcMessageId as Id
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ...codecs.euroradio.sai import SEQUENCE_MODULUS, SaiFrame
from ...emulator.etcs.stamps import TICKS_PER_S, ticks_after
from ...emulator.etcs.values import TrackPacket
from ..inspection.recent import Recent
from . import language, rules
from .axis import PROFILE_NAMES, authority_ends_m, profile_span_m
from .clock import Clock
from .debts import Debts
from .log import Log
from .said import SPECIAL_DISTANCE, Said, unit_m
from .sent import Sent

_REMEMBERED = 1024
_M_ACK: dict[int, int] = {
    **dict.fromkeys((Id.PRE_ANNOUNCEMENT, Id.TRAIN_DATA, Id.ROUTE_INFORMATION, Id.CONFIRMATION_REQUEST), 1),
    **dict.fromkeys((Id.ACK, Id.TAKING_OVER), 0),
}
_FROM_ACCEPTING = (Id.ROUTE_INFORMATION, Id.TAKING_OVER, Id.CONFIRMATION_REQUEST)
_FROM_EITHER = (Id.CANCELLATION, Id.ACK, Id.LIFE_SIGN)
_OTHER_EDITION = "only the layouts of SUBSET-039 3.2.0 are known, and the link does not name its edition"


@dataclass(slots=True)
class _Handover:
    is_by_initiator: bool
    limit_m: float | None = None
    """The largest that was asked for, since a request and a route may cross."""


class Neighbours:
    def __init__(self, log: Log) -> None:
        self.has_handshake = False
        """Seen whole, with nothing missing since."""
        self._log = log
        self._start()

    def _start(self) -> None:
        self._clock = Clock()
        self._debts = Debts(self._log, self._clock)
        self._sequences: dict[bool, int] = {}
        self._previous: dict[bool, Said] = {}
        self._asking: dict[bool, Recent[int, None]] = {end: Recent(_REMEMBERED) for end in (False, True)}
        self._handovers: Recent[tuple[int, int, int], _Handover] = Recent(_REMEMBERED)

    def lose_track(self) -> None:
        self.has_handshake = False
        self._start()

    def close(self, ending: str) -> None:
        self._debts.settle(ending)

    def take(self, sent: Sent) -> None:
        try:
            frame = SaiFrame.decode(sent.data)
        except DecodeError as error:
            self._log.report(rules.SAI_SEQUENCE, sent, f"the SAI frame cannot be read: {error}")
            self.lose_track()
            return
        sent.nid = frame.data[0] if frame.data else None
        if self._is_next(sent, frame.sequence) and frame.data and (said := self._read(sent, frame.data)):
            self._debts.age(said)
            self._acknowledge(said)
            if said.nid not in _FROM_EITHER:
                self._follow_handover(said)

    def _is_next(self, sent: Sent, sequence: int) -> bool:
        previous = self._sequences.get(sent.from_initiator)
        step = 1 if previous is None else (sequence - previous) % SEQUENCE_MODULUS
        is_new = 0 < step < SEQUENCE_MODULUS // 2
        if self._log.breaks(rules.SAI_SEQUENCE, step != 1):
            doubt = "" if self.has_handshake and not is_new else "frames may have gone by a redundant link"
            self._log.report(
                rules.SAI_SEQUENCE, sent, f"SAI number {sequence} follows {previous}", doubt=doubt
            )
            if is_new:
                self.lose_track()
        if is_new:
            self._sequences[sent.from_initiator] = sequence
        return is_new

    def _read(self, sent: Sent, data: bytes) -> Said | None:
        log = self._log
        log.tries(rules.PEER_FORM)
        try:
            message = decode_rbc(data)
        except DecodeError as error:
            doubt = _OTHER_EDITION if language.has_stated_length(data) else ""
            log.report(rules.PEER_FORM, sent, f"message {data[0]} cannot be read: {error}", doubt=doubt)
            self.lose_track()
            return None
        said = Said(
            sent.seen, sent.side, sent.from_initiator, message.nid, message, message.values, message["T_RBC"]
        )
        for problem in self._problems(said, message):
            log.report(rules.PEER_FORM, said, problem)
            said.is_sound = said.is_readable = False
        self._stamp(said, message["T_RBC"])
        return said

    def _problems(self, said: Said, message: RbcMessage) -> list[str]:
        problems = [f"in {said}, {warning}" for warning in message.warnings]
        named = message["NID_C"] * GROUPS_PER_COUNTRY + message["NID_RBC"]
        if (known := self._log.rbcs.setdefault(said.from_initiator, named)) != named:
            problems.append(f"{said} names RBC {named} as its sender, on the connection of RBC {known}")
        if message.get("M_ACK") != _M_ACK.get(said.nid, message.get("M_ACK")):
            problems.append(f"{said} has M_ACK {message['M_ACK']}")
        if said.nid in _FROM_ACCEPTING:
            problems += [fault.text for fault in language.content_faults(message)]
        return problems

    def _stamp(self, said: Said, stamp: int) -> None:
        """Each RBC has a clock of its own, so both are laid on that of the one that spoke first."""
        previous, other = self._previous.get(said.from_initiator), self._previous.get(not said.from_initiator)
        if previous and previous.stamp is not None:
            ticks = ticks_after(stamp, previous.stamp)
            if self._log.breaks(rules.PEER_STAMP, ticks <= 0):
                text = (
                    f"{said} has T_RBC {stamp}, not above the {previous.stamp} in frame {previous.seen.frame}"
                )
                self._log.report(rules.PEER_STAMP, said, text)
                said.is_sound = False
            said.clock_s = previous.clock_s + ticks / TICKS_PER_S
        elif other:
            said.clock_s = other.clock_s
        self._previous[said.from_initiator] = said
        if said.from_initiator == next(iter(self._previous)):
            self._clock.set(stamp, said.seen.t)

    def _acknowledge(self, said: Said) -> None:
        end = said.from_initiator
        if said.values.get("M_ACK"):
            self._asking[end].keep(said.values["T_RBC"], None)
            self._debts.incur(rules.PEER_ACKNOWLEDGED, said, "message 205", (end, said.stamp))
        if said.nid != Id.ACK:
            return
        echo, asked = said.values["T_RBCACK"], self._asking[not end]
        self._debts.pay(rules.PEER_ACKNOWLEDGED, said, (not end, echo), names_request=True)
        if echo not in asked and self.has_handshake and len(asked) < _REMEMBERED:
            is_old = not asked or ticks_after(echo, next(iter(asked))) < 0
            doubt = (
                "it may answer a message of an earlier connection"
                if is_old and not self._is_settled(said)
                else ""
            )
            text = f"{said} names T_RBC {echo}, which no message with M_ACK has"
            self._log.report(rules.PEER_ACKNOWLEDGED, said, text, doubt=doubt)

    def _is_settled(self, said: Said) -> bool:
        """Whether the handover that it names was opened on this connection."""
        return _subject(said) in self._handovers

    def _follow_handover(self, said: Said) -> None:
        log, subject = self._log, _subject(said)
        handover = self._handovers.get(subject)
        if said.nid == Id.PRE_ANNOUNCEMENT:
            # What was asked before stays lawful to answer, since the answer may cross this.
            limit_m = (
                handover.limit_m if handover and handover.is_by_initiator == said.from_initiator else None
            )
            self._handovers.keep(subject, _Handover(said.from_initiator, limit_m))
            return
        if said.nid == Id.ROUTE_INFORMATION and said.is_readable:
            self._judge_route(said, handover.limit_m if handover else None)
        if handover is None:
            if self.has_handshake:
                text = f"{said} is about train {subject[0]}, which has not been pre-announced at that border"
                log.report(
                    rules.HANDOVER_ORDER, said, text, doubt="that may have been on an earlier connection"
                )
            return
        is_accepting = said.from_initiator != handover.is_by_initiator
        if log.breaks(rules.HANDOVER_ORDER, is_accepting != (said.nid in _FROM_ACCEPTING)):
            role = "accepting" if is_accepting else "handing over"
            log.report(
                rules.HANDOVER_ORDER, said, f"{said} is not for the {role} RBC of train {subject[0]} to send"
            )
        elif said.nid == Id.ROUTE_REQUEST:
            asked_m = said.values["D_REMAINDISTANCE"]
            handover.limit_m = max(handover.limit_m or 0, inf if asked_m == SPECIAL_DISTANCE else asked_m)
        elif said.nid == Id.ROUTE_INFORMATION and handover.limit_m is None and self.has_handshake:
            log.report(rules.HANDOVER_ORDER, said, f"{said} for train {subject[0]} comes before any request")

    def _judge_route(self, said: Said, limit_m: float | None) -> None:
        authority = said.message.packet(TrackPacket.LEVEL_2_3_MA)
        if authority is None:
            return
        end_m, supervised_m = authority_ends_m(authority)
        is_known = limit_m is not None and self.has_handshake
        if is_known and self._log.breaks(rules.ROUTE_LIMIT, end_m > (limit_m or 0) + unit_m(authority)):
            text = f"{said} reaches {end_m:g} m past the border, though at most {limit_m:g} m were asked for"
            self._log.report(rules.ROUTE_LIMIT, said, text)
        for nid, name in PROFILE_NAMES.items():
            profile = said.message.packet(nid)
            if profile and self._log.breaks(
                rules.ROUTE_COVERED, (last_m := profile_span_m(profile)[1]) + 0.01 < supervised_m
            ):
                text = f"{said}: the {name} ends at {last_m:g} m, and the authority at {supervised_m:g} m"
                self._log.report(rules.ROUTE_COVERED, said, text)


def _subject(said: Said) -> tuple[int, int, int]:
    """The engine and the border group."""
    return said.values["NID_ENGINE"], said.values["NID_C_2"], said.values["NID_BG"]
