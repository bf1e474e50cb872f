"""The safety layer of one connection: handshake, direction flag and MACs (SUBSET-037-2 6.2)."""

from ...codecs.euroradio.mac import ZERO_MAC
from ...codecs.euroradio.safety import FROM_INITIATOR, WITH_MAC, SafetyPdu, SafetyType
from ..inspection.item import Mac
from ..inspection.recent import Recent
from . import rules
from .log import Log
from .sent import Sent

_STEPS = (SafetyType.AU1, SafetyType.AU2, SafetyType.AU3, SafetyType.AR)
_NAMING = (SafetyType.AU1, SafetyType.AU2)
_MOST_SUSPECTS = 8


def _name(sent: Sent, pdu: SafetyPdu) -> str:
    return pdu.kind.name if sent.nid is None else f"message {sent.nid}"


class Safety:
    def __init__(self, log: Log, randoms: Recent[bytes, bytes]) -> None:
        """`randoms` holds each random number of the capture, with the other end's of that handshake."""
        self._log, self._randoms = log, randoms
        self.steps: int | None = 0
        """How many of the handshake have been seen; None if it cannot be followed."""
        self._call: tuple[Sent, bytes] | None = None
        self._is_key_proven = False
        self._valid_ends: set[bool] = set()
        self._suspects: list[tuple[Sent, SafetyPdu]] = []
        """Wrong MACs, while the key that we were given may be what is wrong."""
        self._bad_step: SafetyPdu | None = None
        self._is_unchecked_told = False

    @property
    def has_handshake(self) -> bool:
        return self.steps == len(_STEPS)

    def take(self, sent: Sent, pdu: SafetyPdu, mac: Mac | None) -> bool:
        """Whether its receiver has to take it."""
        log, kind = self._log, pdu.kind
        if self.steps == 0 and kind is not SafetyType.AU1:
            self.steps = None
        is_taken = kind not in WITH_MAC or self._judge_mac(sent, pdu, mac)
        if log.breaks(rules.PDU_FORM, pdu.id_type and kind not in _NAMING):
            log.report(rules.PDU_FORM, sent, f"{_name(sent, pdu)} has {pdu.id_type} in its reserved bits")
        if self.steps is not None:
            is_wrong = (pdu.direction == FROM_INITIATOR) != sent.from_initiator
            if log.breaks(rules.DIRECTION_FLAG, is_wrong):
                end = "caller" if sent.from_initiator else "called end"
                log.report(
                    rules.DIRECTION_FLAG,
                    sent,
                    f"{_name(sent, pdu)} of the {end} has the flag {pdu.direction}",
                )
                is_taken &= kind is not SafetyType.DT
        if kind is SafetyType.DI:
            if log.breaks(rules.REFUSAL, pdu.reason.code):
                verb = "refuses" if self.steps is not None and not self.has_handshake else "releases"
                log.report(rules.REFUSAL, sent, f"the {sent.side.noun} {verb} the connection: {pdu.reason}")
        elif self.steps is not None and not (self.has_handshake and kind is SafetyType.DT):
            is_taken &= self._step(sent, pdu, self.steps, mac)
        return is_taken

    def close(self) -> None:
        if self._suspects:
            sent, pdu = self._suspects[0]
            text = f"from {pdu.kind.name} on no MAC fits the key: the key file or one end has another"
            self._log.report(rules.MACS_UNCHECKED, sent, text)
        self._suspects = []

    def _step(self, sent: Sent, pdu: SafetyPdu, steps: int, mac: Mac | None) -> bool:
        log, kind = self._log, pdu.kind
        due = None if self.has_handshake else _STEPS[steps]
        if log.breaks(rules.HANDSHAKE, kind is not due or sent.from_initiator != (steps % 2 == 0)):
            when = (
                "after the handshake"
                if due is None
                else f"where {due.name} is due"
                if kind is not due
                else "from the wrong end"
            )
            log.report(rules.HANDSHAKE, sent, f"{_name(sent, pdu)} comes {when}")
            if due is not None:
                self.steps = None
            return kind is SafetyType.DT
        self.steps = steps + 1
        if self._bad_step and (self._is_key_proven or self._bad_step.mac == ZERO_MAC):
            doubt = "laboratory equipment may be set to accept that" if self._bad_step.mac == ZERO_MAC else ""
            how = "all zeros" if doubt else "wrong"
            log.report(
                rules.MAC_HEEDED,
                sent,
                f"{kind.name} answers an {self._bad_step.kind.name} whose MAC is {how}",
                doubt=doubt,
            )
        elif mac is Mac.VALID:
            log.tries(rules.MAC_HEEDED)
        self._bad_step = pdu if kind in WITH_MAC and (mac is Mac.INVALID or pdu.mac == ZERO_MAC) else None
        if kind is SafetyType.AU1:
            self._call = sent, pdu.random
        elif kind is SafetyType.AU2 and self._call:
            self._judge_random(*self._call, pdu.random)
            self._judge_random(sent, pdu.random, self._call[1])
        return True

    def _judge_random(self, sent: Sent, random: bytes, other: bytes) -> None:
        """The same two numbers again are the same handshake, seen at another place."""
        key = bytes([sent.from_initiator]) + random
        if self._log.breaks(rules.FRESH_RANDOM, self._randoms.get(key, other) != other):
            step = "AU1" if sent.from_initiator else "AU2"
            self._log.report(
                rules.FRESH_RANDOM, sent, f"{step} has the random number {random.hex()} of an earlier one"
            )
        self._randoms.keep(key, other)

    def _judge_mac(self, sent: Sent, pdu: SafetyPdu, mac: Mac | None) -> bool:
        log = self._log
        if mac is Mac.VALID:
            log.tries(rules.MAC)
            if not self._is_key_proven:
                self._is_key_proven = True
                for suspect in self._suspects:
                    self._accuse(*suspect)
                self._suspects = []
            self._valid_ends.add(sent.from_initiator)
            return True
        if pdu.mac == ZERO_MAC and sent.from_initiator not in self._valid_ends:
            text = f"the MAC of {_name(sent, pdu)} is all zeros; more on this connection are only counted"
            log.report(rules.MAC, sent, text, once=True, kind=1)
        elif mac is not Mac.INVALID:
            if not self._is_unchecked_told:
                self._is_unchecked_told = True
                why = (
                    "their handshake is not in the capture"
                    if self.steps is None
                    else "there is no key for these two"
                )
                log.report(rules.MACS_UNCHECKED, sent, f"the MACs of this connection are not checked: {why}")
        elif self._is_key_proven:
            self._accuse(sent, pdu)
            # An end whose every MAC is wrong is still worth following.
            return pdu.kind is not SafetyType.DT or sent.from_initiator not in self._valid_ends
        elif len(self._suspects) < _MOST_SUSPECTS:
            self._suspects.append((sent, pdu))
        return True

    def _accuse(self, sent: Sent, pdu: SafetyPdu) -> None:
        text = (
            f"the MAC of {_name(sent, pdu)} is wrong under the key that other MACs of this connection prove"
        )
        self._log.report(rules.MAC, sent, text)
