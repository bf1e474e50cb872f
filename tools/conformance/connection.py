"""One safe connection: what the reader's items mean for the rules of each layer."""

from ...codecs.etcs import MessageId
from ...codecs.etcs.messages import FIRST_FROM_TRAIN
from ...codecs.euroradio.ale import SEQUENCE_MODULUS, AleType
from ...codecs.euroradio.identity import Application
from ...codecs.euroradio.safety import MAX_HIGH_PRIORITY_SIZE, SafetyPdu, SafetyType
from ...codecs.stack.layers import Layer
from ...emulator.etcs.values import EMERGENCY_STOPS
from ..inspection.item import GAP, MALFORMED, Item, Mac
from ..inspection.recent import Recent
from . import rules
from .language import has_stated_length
from .log import Log, Outbox
from .neighbours import Neighbours
from .rule import Side
from .safety import Safety
from .sent import Sent
from .session import Sessions
from .view import Engine

_TPDU_MODULUS = 128
_NEARBY_S = 0.02
"""No radio network answers a handshake so soon."""
_ROUND_OF_FRAMES_S = 5.0
"""128 frames take longer than this on a circuit."""
_APPLICATIONS = frozenset(Application)


class Connection:
    def __init__(self, outbox: Outbox, engines: Recent[int, Engine], randoms: Recent[bytes, bytes]) -> None:
        self.log = Log(outbox)
        self.last: Sent | None = None
        self.is_closed = False
        self._safety = Safety(self.log, randoms)
        self._sessions = Sessions(self.log, engines)
        self._neighbours: Neighbours | None = None
        self._is_flipped = False
        """The reader went by a wrong direction flag in AU1."""
        self._caller: Side | None = None
        self._heard: set[bool] = set()
        self._in_gap: set[bool] = set()
        """Ends that have not been heard since a gap. What they said may have come at any time since."""
        self._numbers: dict[bool, int] = {}
        """By end: the next ALE sequence number or X.224 TPDU number."""
        self._begun_at: dict[bool | None, float] = {}
        self._called_at = 0.0
        self._is_foreign = False

    @property
    def parties(self) -> tuple[int, int] | None:
        """The train and the RBC, once a whole handshake has shown that this is their newest connection."""
        rbc = next(iter(self.log.rbcs.values()), None)
        if self._safety.has_handshake and self._sessions.caller and rbc is not None:
            return self._sessions.caller, rbc
        return None

    def take(self, item: Item) -> None:
        pdu, facts = item.pdu, item.facts
        if pdu and not self._heard and pdu.kind is SafetyType.AU1:
            self._is_flipped = item.from_initiator is False
        self._name_ends(item, pdu)
        is_caller = item.from_initiator is None or item.from_initiator != self._is_flipped
        caller = self._caller or Side.TRAIN
        sent = Sent(
            item.seen, caller if is_caller else caller.other, is_caller, facts.get("message"), item.data
        )
        if item.label == GAP:
            self._in_gap.add(is_caller)
            self._numbers.pop(is_caller, None)
            self._lose_track(sent, item.warnings[0])
        elif item.label == MALFORMED:
            self._take_malformed(sent, item)
        elif "high_priority" in facts:
            self._take_high_priority(sent)
        elif pdu and self._may_be_spliced(sent, pdu, item):
            self._in_gap.add(is_caller)
            self._lose_track(sent, "frames that do not belong together seem to have been joined")
        elif self._is_next(sent, item) and pdu:
            self.last = sent
            self._take_pdu(sent, pdu, item)
        if item.ends_connection:
            self.close("its connection ended", sent)

    def close(self, ending: str, last: Sent | None = None) -> None:
        """`last` is given if the connection is seen to end."""
        if self.is_closed:
            return
        self.is_closed = True
        self._safety.close()
        if self._in_gap and self.last:
            self._lose_track(self.last, None)
        is_one_way = len(self._heard) == 1 and self._safety.steps is None
        if self.last and is_one_way:
            self.log.report(
                rules.ONE_WAY, self.last, f"only the {self.last.side.noun} is heard on this connection"
            )
        elif self.last and self._safety.steps and not self._safety.has_handshake and last is not self.last:
            text = f"the handshake had got no further than step {self._safety.steps} of 4 when {ending}"
            self.log.report(rules.LEFT_OPEN, self.last, text, receiver=True)
        elif last and self._sessions.is_in_mid_session:
            self.log.report(rules.LOST_CONNECTION, last, "the connection ends in mid-session")
        if not is_one_way:
            self._sessions.close(ending)
            if self._neighbours:
                self._neighbours.close(ending)

    def _name_ends(self, item: Item, pdu: SafetyPdu | None) -> None:
        log, sessions = self.log, self._sessions
        application = item.facts["ale"]["application"] if "ale" in item.facts else None
        if self._neighbours is None and (
            application == Application.RBC_RBC or item.layer in (Layer.SAI, Layer.RBC)
        ):
            self._neighbours, log.is_between_rbcs = Neighbours(log), True
        sessions.is_circuit |= "x224" in item.facts
        self._is_foreign |= application is not None and application not in _APPLICATIONS
        if pdu and pdu.kind in (SafetyType.AU1, SafetyType.AU2) and not self._safety.has_handshake:
            party, is_caller = pdu.sender, pdu.kind is SafetyType.AU1
            if party.kind == "engine":
                self._caller = Side.TRAIN if is_caller else Side.RBC
                sessions.caller, log.engine = party.id, party.id or None
            elif party.kind == "unknown":
                self._is_foreign = True
            else:
                self._caller = self._caller or (Side.RBC if is_caller else Side.TRAIN)
                log.rbcs[is_caller] = party.id
                sessions.is_trackside_known, sessions.is_infill = True, party.kind == "infill unit"
        elif self._caller is None and item.layer is Layer.ETCS and item.from_initiator is not None:
            is_train_calling = (item.data[0] >= FIRST_FROM_TRAIN) == item.from_initiator
            self._caller = Side.TRAIN if is_train_calling else Side.RBC
            # A circuit does not say again what it serves, so it may be for infill.
            sessions.is_infill = application != Application.LEVEL_2

    def _lose_track(self, sent: Sent, problem: str | None) -> None:
        if problem:
            self.log.report(rules.GAP, sent, problem)
        if not self._safety.has_handshake:
            self._safety.steps = None
        self._sessions.lose_track()
        if self._neighbours:
            self._neighbours.lose_track()

    @property
    def _is_intact(self) -> bool:
        """Seen from its start, with nothing missing."""
        is_handshaking = bool(self._safety.steps) and not self._safety.has_handshake
        return is_handshaking or (self._neighbours or self._sessions).has_handshake

    def _take_malformed(self, sent: Sent, item: Item) -> None:
        if item.layer is Layer.HDLC:
            return
        self._numbers.pop(sent.from_initiator, None)
        is_slow = sent.seen.t - self._begun_at.pop(item.from_initiator, sent.seen.t) >= _ROUND_OF_FRAMES_S
        rule = {Layer.SAFETY: rules.PDU_FORM, Layer.ALE: rules.ALE_FORM}.get(item.layer)
        if rule and self._is_intact and not is_slow:
            self.log.report(rule, sent, item.warnings[0])
            self._lose_track(sent, None)
        else:
            self._lose_track(
                sent, f"octets cannot be read, perhaps because some are missing: {item.warnings[0]}"
            )

    def note_frame(self, item: Item) -> None:
        """An I frame, which is part of the PDU that comes next."""
        self._begun_at.setdefault(item.from_initiator, item.seen.t)

    def _may_be_spliced(self, sent: Sent, pdu: SafetyPdu, item: Item) -> bool:
        """HDLC counts only to 128, and only a sound PDU shows where one begins after a gap."""
        begun_at = self._begun_at.pop(item.from_initiator, sent.seen.t)
        if "x224" not in item.facts or pdu.kind is not SafetyType.DT or item.facts["mac"] is Mac.VALID:
            return False
        is_in_step = (
            sent.from_initiator in self._heard - self._in_gap and sent.seen.t - begun_at < _ROUND_OF_FRAMES_S
        )
        return not is_in_step and (item.is_forged or not has_stated_length(pdu.data))

    def _is_next(self, sent: Sent, item: Item) -> bool:
        """False for a duplicate, which its receiver drops."""
        end = sent.from_initiator
        if ale := item.facts.get("ale"):
            number, modulus = ale["sequence"], SEQUENCE_MODULUS
            self.log.tries(rules.ALE_FORM, rules.ALE_SEQUENCE)
            if ale["type"] > AleType.DISCONNECT:
                return False
        elif (tpdu := item.facts.get("x224")) and tpdu["type"] == "DT":
            number, modulus = tpdu["number"], _TPDU_MODULUS
        else:
            return True
        due = self._numbers.pop(end, number)
        # A forged packet may have taken a number or not.
        if not item.is_forged:
            self._numbers[end] = (number + 1) % modulus
        if number == due or item.is_forged:
            return True
        is_old = bool(ale) and (number - due) % modulus >= modulus // 2
        text = f"{'ALE' if ale else 'X.224'} number {number} comes where {due} is due"
        # Between RBCs the packets in between may have gone by a redundant link.
        is_fault = (
            bool(ale) and self._is_intact and (is_old or not self._neighbours) and not item.ends_connection
        )
        if is_fault:
            self.log.report(rules.ALE_SEQUENCE, sent, text)
        if is_old and not item.ends_connection:
            self._numbers[end] = due
            return False
        self._lose_track(sent, None if is_fault else text)
        self._numbers[end] = (number + 1) % modulus
        return True

    def _take_high_priority(self, sent: Sent) -> None:
        sent.is_high_priority = True
        is_allowed = sent.nid in EMERGENCY_STOPS and len(sent.data) <= MAX_HIGH_PRIORITY_SIZE
        if self.log.breaks(rules.HIGH_PRIORITY, not is_allowed):
            # Only a whole call shows that these frames are EuroRadio's at all.
            doubt = "" if self._safety.has_handshake else "the frame may be another protocol's"
            self.log.report(
                rules.HIGH_PRIORITY, sent, f"message {sent.nid} travels as high-priority data", doubt=doubt
            )
        elif len(self._heard) == 2 and not self._in_gap:
            self._sessions.take(sent)

    def _take_pdu(self, sent: Sent, pdu: SafetyPdu, item: Item) -> None:
        safety, sessions = self._safety, self._sessions
        self._hear(sent, pdu)
        had_handshake = safety.has_handshake
        is_taken = safety.take(sent, pdu, item.facts.get("mac"))
        if pdu.kind is SafetyType.AU3:
            self._called_at = sent.seen.t
        elif safety.has_handshake and not had_handshake:
            (self._neighbours or sessions).has_handshake = True
            is_timed = sent.seen.time_s is not None
            sessions.is_beside_rbc = (
                is_timed and sent.side is Side.RBC and sent.seen.t - self._called_at < _NEARBY_S
            )
        if pdu.kind is SafetyType.DI and not (pdu.reason.code or self.is_closed):
            sessions.released(sent)
        if pdu.kind is not SafetyType.DT:
            return
        sent.data = pdu.data
        if self._is_foreign:
            self.log.report(
                rules.UNKNOWN_LANGUAGE, sent, "this connection is not one of ETCS, so its data are not judged"
            )
        elif self._neighbours and is_taken:
            self._neighbours.take(sent)
        elif self._neighbours:
            self._neighbours.lose_track()
        elif is_taken:
            sessions.take(sent)
        else:
            sessions.forged(sent)

    def _hear(self, sent: Sent, pdu: SafetyPdu) -> None:
        """Until both ends have been heard, no gap in the other's packets can show."""
        if self._in_gap:
            self._in_gap.discard(sent.from_initiator)
            self._lose_track(sent, None)
        if len(self._heard) == 2:
            return
        is_reply = sent.from_initiator not in self._heard and (
            pdu.kind is SafetyType.AU2 or sent.nid == MessageId.SYSTEM_VERSION
        )
        if self._heard and not is_reply and pdu.kind is not SafetyType.DI:
            self._lose_track(sent, None)
        self._heard.add(sent.from_initiator)
