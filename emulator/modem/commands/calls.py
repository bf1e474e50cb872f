"""Dialling, answering and hanging up."""

import re
from collections.abc import Collection

from ....codecs.at.replies import decimal
from ....codecs.at.values import Cme, Domain, Final, Result
from ..arguments import Arguments
from ..backend import CallRequest, Cause
from ..data_call import CallState
from ..interpreter import ERROR, OK, Interpreter, refusal
from ..mobile import Mobile
from ..quirks import Quirk
from . import Handlers, say, saying

_MODIFIERS = re.compile(r"[-(),.!@TPWIG]")
# *99*<called address>*<layer 2 protocol>*<cid>#, of which every part may be left out; *98*<cid># likewise.
_PACKET_DIAL = re.compile(r"\*(?:99(?:\*[^*#]*(?:\*[^*#]*(?:\*([0-9]*))?)?)?|98(?:\*([0-9]*))?)#;?")
_FURTHER_CONTEXTS = re.compile(r"(?<=[0-9])(?:,[0-9]+)+(?=#)")
"""Of a list of contexts, the first carries the call."""
_CIRCUIT_DIAL = re.compile(r"(?:[*#]31#)?(?:\*75([0-4])?#)?(\+?[0-9]{1,32})(;?)")
_LISTED_STATES = {CallState.ACTIVE: 0, CallState.SETTING_UP: 2, CallState.RINGING: 4}
_ACTIVITIES = {CallState.NONE: 0, CallState.RINGING: 3, CallState.SETTING_UP: 4, CallState.ACTIVE: 4}


class CallCommands:
    def __init__(self, mobile: Mobile, quirks: Collection[Quirk]) -> None:
        self._mobile = mobile
        self._circuit = mobile.circuit
        self._quirks = quirks

    def handlers(self) -> Handlers:
        circuit = self._circuit
        return {
            "D": self._dial,
            "A=": self._answer,
            "H=": self._hang_up,
            "O=": self._go_online,
            "T=": saying(),
            "P=": saying(),
            "+CHUP": self._hang_up_circuit,
            "+CEER": lambda port, _: say(port, f'+CEER: "{circuit.cause or "No report available"}"'),
            "+CLCC": self._list_calls,
            "+CPAS": lambda port, _: say(port, f"+CPAS: {_ACTIVITIES[circuit.state]}"),
            "+CPAS=?": saying("+CPAS: (0,3,4)"),
        }

    def _dial(self, port: Interpreter, arguments: Arguments) -> Final | None:
        mobile, circuit = self._mobile, self._circuit
        digits = _MODIFIERS.sub("", _FURTHER_CONTEXTS.sub("", arguments[0].upper()))
        if mobile.call_of(port):
            return refusal(Cme.OPERATION_NOT_ALLOWED)
        if (packet := _PACKET_DIAL.fullmatch(digits)) and Quirk.NO_PACKET not in self._quirks:
            cid = Arguments([packet[1] or packet[2] or ""]).number(
                0, mobile.contexts, min(mobile.contexts, default=None)
            )
            return mobile.enter_data_state(port, cid)
        if (dialled := _CIRCUIT_DIAL.fullmatch(digits)) is None:
            return ERROR
        if circuit.state is CallState.RINGING:
            circuit.hang_up(port)
        if circuit.state is not CallState.NONE:
            return refusal(Cme.OPERATION_NOT_ALLOWED)
        priority, number, voice = dialled.groups()
        service = mobile.backend.service()
        if not service.registration.usable:
            return circuit.refuse(Cause.NO_SERVICE)
        if voice or service.domain is not Domain.CS or Quirk.NO_CIRCUIT in self._quirks:
            return circuit.refuse(Cause.BEARER_REFUSED)
        circuit.dial(port, CallRequest(number, mobile.rate_bps, decimal(priority or "")))
        return None

    def _answer(self, port: Interpreter, _: Arguments) -> Final | None:
        if self._circuit.state is not CallState.RINGING or self._mobile.call_of(port):
            return Final(Result.NO_CARRIER)
        self._circuit.answer(port)
        return None

    def _hang_up(self, port: Interpreter, _: Arguments) -> Final:
        """It leaves the calls of other channels alone."""
        if call := self._mobile.call_of(port):
            call.hang_up(port)
        elif self._circuit.state is CallState.RINGING:
            self._circuit.hang_up(port)
        return OK

    def _hang_up_circuit(self, port: Interpreter, _: Arguments) -> Final:
        self._circuit.hang_up(port)
        return OK

    def _go_online(self, port: Interpreter, _: Arguments) -> Final:
        call = self._mobile.call_of(port)
        if call is None or call.state is not CallState.ACTIVE:
            return Final(Result.NO_CARRIER)
        return Final(Result.CONNECT, rate=call.rate_bps)

    def _list_calls(self, port: Interpreter, _: Arguments) -> Final:
        call = self._circuit
        if call.state is CallState.NONE:
            return OK
        return say(
            port, f'+CLCC: 1,{int(call.incoming)},{_LISTED_STATES[call.state]},1,0,"{call.number}",129'
        )
