"""One end of a safe connection: the state table of SUBSET-037-2 6.2.6, without its timer."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from hmac import compare_digest

from ...codecs.errors import EncodeError
from ...codecs.euroradio import reasons
from ...codecs.euroradio.identity import NOBODY, Party
from ...codecs.euroradio.mac import MAC_SIZE, ZERO_MAC, Authenticator, derive_session_key
from ...codecs.euroradio.reasons import Reason
from ...codecs.euroradio.safety import (
    DES_FEATURE,
    FROM_INITIATOR,
    FROM_RESPONDER,
    HEADER,
    MAX_DATA_SIZE,
    SafetyPdu,
    SafetyType,
    size_is_right,
)
from .keys import MissingKeyError

KeyFinder = Callable[[Party], bytes]

# Tables 26, 31 and 32: the reasons for another type, a wrong length and a bad MAC.
_FAULTS = {
    SafetyType.AU1: (reasons.INVALID_FIELD, Reason(10, 1), reasons.UNKNOWN),
    SafetyType.AU2: (Reason(9, 1), Reason(10, 2), Reason(4, 2)),
    SafetyType.AU3: (Reason(9, 2), Reason(10, 3), Reason(4, 3)),
    SafetyType.AR: (Reason(9, 3), Reason(10, 8), Reason(4, 4)),
    SafetyType.DT: (reasons.INVALID_FIELD, Reason(10, 5), reasons.BAD_MAC),
}
_HANDSHAKE = frozenset(_FAULTS) - {SafetyType.DT}
_DT_HEADERS = [HEADER.pack(0, SafetyType.DT, direction) for direction in (FROM_INITIATOR, FROM_RESPONDER)]
_HEADER_SIZE = HEADER.size
_LEAST_DT, _MOST_DT = _HEADER_SIZE + 1 + MAC_SIZE, _HEADER_SIZE + MAX_DATA_SIZE + MAC_SIZE


class State(Enum):
    """Table 14. Every authenticated call is accepted, so there is no WFRESP."""

    IDLE = auto()
    WFTC = auto()
    WFAR = auto()
    WFAU3 = auto()
    DATA = auto()


class SafetyError(Exception):
    """The peer sent what ends the connection."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason


def _without_key(receiver_id: int, message: bytes) -> bytes:
    return ZERO_MAC


class SafetyLayer:
    __slots__ = (
        "_accept_zero_mac",
        "_direction",
        "_mac",
        "_ra",
        "_rb",
        "authenticated",
        "own",
        "peer",
        "state",
    )

    def __init__(self, own: Party, called: Party | None, accept_zero_mac: bool = False) -> None:
        """An initiator names whom it calls."""
        self.own = own
        self.peer = called or NOBODY
        self.state = State.IDLE
        self.authenticated = False
        self._direction = FROM_INITIATOR if called else FROM_RESPONDER
        self._accept_zero_mac = accept_zero_mac
        self._mac: Callable[[int, bytes], bytes] = _without_key
        self._ra = self._rb = b""

    @property
    def is_initiator(self) -> bool:
        return self._direction == FROM_INITIATOR

    def request(self, rb: bytes) -> bytes:
        """AU1."""
        self._rb, self.state = rb, State.WFTC
        return self._introduction(SafetyType.AU1, rb).encode()

    def answer(self, au1: bytes, ra: bytes, find_key: KeyFinder) -> bytes:
        """AU2 in reply to AU1."""
        pdu = self._expect(SafetyType.AU1, au1)
        self.peer, self._ra, self._rb = pdu.sender, ra, pdu.random
        self._check_direction(pdu)
        self._derive_key(pdu, find_key)
        self.state = State.WFAU3
        return self.signed(self._introduction(SafetyType.AU2, ra))

    def confirm(self, au2: bytes, find_key: KeyFinder) -> bytes:
        """AU3 in reply to AU2."""
        pdu = self._expect(SafetyType.AU2, au2)
        if self.peer.is_known and pdu.sender != self.peer:
            raise SafetyError(reasons.WRONG_RESPONDER.because(f"{pdu.sender} answered, not {self.peer}"))
        self.peer, self._ra = pdu.sender, pdu.random
        self._derive_key(pdu, find_key)
        self._verify(pdu)
        self.state = State.WFAR
        return self.signed(SafetyPdu(SafetyType.AU3, self._direction))

    def complete(self, octets: bytes) -> bytes | None:
        """Take AU3 and give AR, or take AR."""
        if self.state not in (State.WFAR, State.WFAU3):
            raise SafetyError(_FAULTS[SafetyType.AU2 if self.is_initiator else SafetyType.AU1][0])
        self._verify(self._expect(SafetyType.AR if self.is_initiator else SafetyType.AU3, octets))
        self.state = State.DATA
        return None if self.is_initiator else self.signed(SafetyPdu(SafetyType.AR, self._direction))

    def seal(self, data: bytes) -> bytes:
        """The DT that carries `data`."""
        if not 1 <= len(data) <= MAX_DATA_SIZE:
            raise EncodeError(f"a safe message has 1 to {MAX_DATA_SIZE} octets, not {len(data)}")
        message = _DT_HEADERS[self._direction] + data
        return message + self._mac(self.peer.id, message)

    def with_mac(self, message: bytes) -> bytes:
        """Any octets with the MAC that a DT would have, for trying a peer."""
        return message + self._mac(self.peer.id, message)

    def unseal(self, octets: bytes) -> bytes | None:
        """The data of a DT, or None if its MAC is wrong, which leaves the connection up (Pre5)."""
        usual = (
            octets[:_HEADER_SIZE] == _DT_HEADERS[1 - self._direction] and _LEAST_DT <= len(octets) <= _MOST_DT
        )
        unusual = None if usual else self._expect(SafetyType.DT, octets)
        message = octets[:-MAC_SIZE]
        if not self._is_genuine(message, octets[-MAC_SIZE:]):
            return None
        if unusual:
            self._check_direction(unusual)
        return message[_HEADER_SIZE:]

    def release(self, reason: Reason) -> bytes:
        """The DI to send, which is empty before the transport connection exists (table 20, note 1)."""
        state, self.state, self._mac = self.state, State.IDLE, _without_key
        if state is State.WFTC:
            return b""
        return SafetyPdu(SafetyType.DI, self._direction, reason=reason).encode()

    def _introduction(self, kind: SafetyType, random: bytes) -> SafetyPdu:
        return SafetyPdu(kind, self._direction, self.own.id_type, self.own.id, random=random)

    def _expect(self, kind: SafetyType, octets: bytes) -> SafetyPdu:
        other_type, wrong_length, _ = _FAULTS[kind]
        code = HEADER.unpack(octets)[1] if octets else kind
        if code != kind:
            replayed = self.state is State.DATA and code in _HANDSHAKE
            raise SafetyError(reasons.REPLAYED_HANDSHAKE if replayed else other_type)
        if not size_is_right(kind, len(octets)):
            raise SafetyError(wrong_length)
        return SafetyPdu.decode(octets)

    def _derive_key(self, introduction: SafetyPdu, find_key: KeyFinder) -> None:
        if self.peer.kind == "unknown":
            raise SafetyError(reasons.INVALID_FIELD.because(f"ETCS ID type {introduction.id_type}"))
        if introduction.feature != DES_FEATURE:
            raise SafetyError(reasons.UNSUPPORTED_FEATURE)
        try:
            self._mac = Authenticator(derive_session_key(find_key(self.peer), self._ra, self._rb)).mac
        except MissingKeyError as error:
            if not self._accept_zero_mac:
                raise SafetyError(reasons.NO_KEY.because(str(error))) from None

    def _protected(self, pdu: SafetyPdu) -> bytes:
        return pdu.protected(self._ra, self._rb, (self.own if self.is_initiator else self.peer).id)

    def signed(self, pdu: SafetyPdu) -> bytes:
        return replace(pdu, mac=self._mac(self.peer.id, self._protected(pdu))).encode()

    def _is_genuine(self, message: bytes, mac: bytes) -> bool:
        # A peer that has shown it holds the key is held to it.
        if self._accept_zero_mac and not self.authenticated and mac == ZERO_MAC:
            return True
        return compare_digest(self._mac(self.own.id, message), mac)

    def _verify(self, pdu: SafetyPdu) -> None:
        if not self._is_genuine(self._protected(pdu), pdu.mac):
            zeros = pdu.mac == ZERO_MAC
            hint = "it is all zeros; see --accept-zero-mac" if zeros else "do both ends hold the same key?"
            raise SafetyError(_FAULTS[pdu.kind][2].because(hint))
        self._check_direction(pdu)
        self.authenticated = pdu.mac != ZERO_MAC

    def _check_direction(self, pdu: SafetyPdu) -> None:
        if pdu.direction == self._direction:
            raise SafetyError(Reason(6, 1 if self.is_initiator else 2))
