"""The octets between a host and its modem: AT dialogue, and within a call HDLC or PPP."""

import re
from collections.abc import Callable, Iterator

from ...codecs.at.replies import numeric_result, verbose_result
from ...codecs.at.values import Result
from ...codecs.euroradio import hdlc
from ...codecs.euroradio.hdlc import CALLED_ADDRESS, CALLER_ADDRESS, FLAG, FrameType
from ...codecs.stack.layers import Layer
from ...hil.serial.recording import Censor
from .account import Account
from .circuit import CircuitReader
from .conversation import Shared
from .item import NO_PORT, Item, Request, Sighting

MAX_FRAME_BYTES = 8192
"""On the line, where PPP may escape every octet."""
DAMAGED = "are damaged, or neither frames nor text"
HOST, MODEM = ("host", NO_PORT), ("modem", NO_PORT)
CALLER, CALLED = ("caller", NO_PORT), ("called", NO_PORT)

PppReader = Callable[[Sighting, bytes, Account], Iterator[Item]]

# No frame can begin with these characters and go on to the end of a line.
_LINE = re.compile(rb"[\r\n\0\x11\x13]*(?:(\+\+\+)|([ -|]+)[\r\n])")
_BLANK = b"\r\n\0\x11\x13"
_COMMAND = re.compile(r"(?:AT|at)(?![ -]?[a-z]{4})|A/$|\+\+\+$")
_END_OF_CALL = re.compile(rb"\r?\nNO CARRIER\r\r?\n")
_PPP_START = b"\xff\x03"
_PPP_CONTROL = {0xC021: "LCP", 0xC023: "PAP", 0xC223: "CHAP", 0x8021: "IPCP", 0x8057: "IPV6CP", 0x80FD: "CCP"}
_NEGOTIATION = (
    "Configure request", "Configure ack", "Configure nak", "Configure reject", "Terminate request",
    "Terminate ack", "Code reject", "Protocol reject", "Echo request", "Echo reply", "Discard request",
)  # fmt: skip
_PPP_CODES = {
    "PAP": ("Authenticate request", "Authenticated", "Authentication refused"),
    "CHAP": ("Challenge", "Response", "Authenticated", "Authentication refused"),
}
_U_RESPONSES = (FrameType.UA, FrameType.DM, FrameType.FRMR)
_POLL_FINAL_BIT = 0x10
_GOOD_RESULTS = (Result.OK, Result.CONNECT)


class SerialLine:
    def __init__(self, shared: Shared, read_ppp: PppReader, account: Account, is_certain: bool) -> None:
        """Unless it `is_certain`, nothing is given until a frame, or a command with its result, is seen."""
        self.circuit = CircuitReader(shared)
        self.is_recognised = is_certain
        self._read_ppp, self._account = read_ppp, account
        self._pending: dict[bool, bytes] = {}
        """By side."""
        self._command: Item | None = None
        """The one that awaits its result."""
        self._echo = ""
        self._in_ppp = False

    @property
    def is_in_call(self) -> bool:
        return self.circuit.is_up or self._in_ppp

    def forget_pending(self) -> None:
        self._pending.clear()

    def feed(self, seen: Sighting, octets: bytes, knows_sender: bool = True) -> Iterator[Item]:
        for item in self._feed(seen, octets, knows_sender):
            if not (item.connection and self.circuit.talk.leg.is_copy and not self._in_ppp):
                yield item

    def _feed(self, seen: Sighting, octets: bytes, knows_sender: bool) -> Iterator[Item]:
        side = seen.side
        data, at = self._pending.get(side, b"") + octets, 0
        while True:
            while line := _LINE.match(data, at):
                yield from self._line(seen, (line[1] or line[2]).decode().strip(), knows_sender)
                at = line.end()
            if (end := data.find(FLAG, at)) < 0:
                break
            content = hdlc.from_line(data[at:end]) if 0 < end - at <= MAX_FRAME_BYTES else None
            if content is None and (cut := _END_OF_CALL.search(data, at, end)):
                end = cut.start() - 1
            if content is not None or data[at : end + 1].strip(_BLANK + FLAG):
                yield from self._frame(seen, content, knows_sender)
            at = end + 1
        rest = data[at:]
        # A call that is cut in mid-frame.
        if (cut := _END_OF_CALL.search(rest)) and cut.start() and cut.end() == len(rest):
            yield from self._frame(seen, None, knows_sender)
            yield from self._line(seen, Result.NO_CARRIER.text, knows_sender)
            rest = b""
        elif len(rest) > MAX_FRAME_BYTES:
            yield from self._frame(seen, None, knows_sender)
            rest = b""
        self._pending[side] = rest

    def hang_up(self, seen: Sighting, how: str) -> Iterator[Item]:
        """By a control line."""
        if self.is_in_call:
            self._account.decoded += 1
            yield self._end_call(Item(seen, Layer.AT, "line", how, b""))

    def finish(self) -> Iterator[Item]:
        if cut := sum(bool(rest.strip(_BLANK)) for rest in self._pending.values()):
            self._account.unreadable["are cut by the end of the capture"] += cut
        self._pending.clear()
        return iter(()) if self.circuit.talk.leg.is_copy else self.circuit.stop_waiting()

    def _end_call(self, item: Item) -> Item:
        self._in_ppp = False
        return self.circuit.hang_up(item) if self.circuit.is_up else item

    def _line(self, seen: Sighting, text: str, knows_sender: bool) -> Iterator[Item]:
        if not text:
            return
        if text == self._echo and not (
            knows_sender and self._command and self._command.seen.side == seen.side
        ):
            self._echo = ""
            self._account.seen_before += 1
            return
        self._account.decoded += 1
        is_command = bool(_COMMAND.match(text))
        if not knows_sender:
            seen = seen.between(HOST, MODEM) if is_command else seen.between(MODEM, HOST)
        shown = Censor().clean(text)
        item = Item(seen, Layer.AT, "AT" if is_command else "reply", shown, shown.encode())
        if is_command:
            self._command, self._echo = item, text
        else:
            yield from self._read_reply(item)
        if self.is_recognised:
            yield item

    def _read_reply(self, item: Item) -> Iterator[Item]:
        command = self._command
        is_calling = command is not None and command.title.upper().startswith(("ATD", "ATA", "ATO"))
        final = verbose_result(item.title) or (command and numeric_result(item.title, calling=is_calling))
        if not final:
            return
        if command and not self.is_recognised:
            self.is_recognised = True
            yield command
        item.label, self._command, self._echo = "result", None, ""
        if command:
            item.request = Request(command.label, command.seen.frame, command.seen.t)
        if item.title.isdigit() or final.error is not None:
            item.title = str(final)
        if final.result is Result.NO_CARRIER and not is_calling:
            self._end_call(item)
        elif final.result not in _GOOD_RESULTS and command:
            item.warnings.append("the call fails" if is_calling else "the modem refuses the command")

    def _frame(self, seen: Sighting, content: bytes | None, knows_sender: bool) -> Iterator[Item]:
        if content is None:
            self._account.unreadable[DAMAGED] += 1
            if self._in_ppp:
                yield Item(
                    seen, Layer.PPP, "damaged", "", b"", warnings=["the frame check sequence is wrong"]
                )
            yield from self.circuit.take(seen, None)
        elif content[0] in (CALLER_ADDRESS, CALLED_ADDRESS):
            self._account.decoded += 1
            if not knows_sender:
                seen, knows_sender = _guess_sender(seen, content)
            self._in_ppp = False
            yield from self.circuit.take(seen, content, knows_sender)
            self.is_recognised |= self.circuit.is_recognised
        elif self.is_recognised or content.startswith(_PPP_START):
            self.is_recognised = self._in_ppp = True
            yield from self._ppp(seen, content)

    def _ppp(self, seen: Sighting, content: bytes) -> Iterator[Item]:
        packet = content.removeprefix(_PPP_START)
        name = _PPP_CONTROL.get(int.from_bytes(packet[:2]))
        if name is None or len(packet) < 3:
            yield from self._read_ppp(seen, content, self._account)
            return
        self._account.decoded += 1
        titles, code = _PPP_CODES.get(name, _NEGOTIATION), packet[2]
        title = titles[code - 1] if 0 < code <= len(titles) else f"Code {code}"
        # What follows the code may be a password.
        item = Item(seen, Layer.PPP, name, title, packet[:3] if name in _PPP_CODES else packet)
        item.is_routine = not title.startswith(("Terminate", "Authenticat"))
        if title.endswith("refused"):
            item.warnings.append("the network refuses the user name or password")
        yield item


def _guess_sender(seen: Sighting, content: bytes) -> tuple[Sighting, bool]:
    """A command has its receiver's address and a response its sender's. An S frame can be either."""
    control = content[1]
    is_supervisory = control & 3 == 1
    is_response = is_supervisory or control & ~_POLL_FINAL_BIT in _U_RESPONSES
    from_caller = (content[0] == CALLER_ADDRESS) == is_response
    return seen.between(*((CALLER, CALLED) if from_caller else (CALLED, CALLER))), not is_supervisory
