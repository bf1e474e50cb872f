"""The SIM, the radio's power, the choice of network and the signal."""

from ....codecs.at.values import CESQ_STEPS, Cme, Domain, Final, Sim
from ..arguments import Arguments, BadArgument
from ..interpreter import OK, Interpreter, refusal
from ..mobile import Mobile
from ..quirks import Quirk
from ..sim import SimCard
from . import Handlers, say, saying

_CHARACTER_SETS = ("GSM", "IRA", "UCS2", "8859-1", "UTF-8")
_BARRINGS = ("AO", "OI", "OX", "AI", "IR", "AB", "AG", "AC")
_FACILITIES = ("SC", "PS", "PN", "FD", *_BARRINGS)
_QUERY = 2
_FULL_FUNCTIONALITY = 1
_MANUAL, _DEREGISTER, _FORMAT_ONLY, _MANUAL_THEN_AUTOMATIC = 1, 2, 3, 4
_NUMERIC = 2
_SIGNAL_MEASURES = {Domain.CS: "RSSI", Domain.EPS: "RSRP", Domain.NR: "SS-RSRP"}


def _quoted(words: tuple[str, ...]) -> str:
    return "({})".format(",".join(f'"{word}"' for word in words))


class NetworkCommands:
    def __init__(self, mobile: Mobile, sim: SimCard) -> None:
        self._mobile = mobile
        self._sim = sim
        self._functionality = 0
        self._character_set = "IRA"
        self._selection_mode = 0
        self._operator_format = 0

    def handlers(self) -> Handlers:
        return {
            "+CSCS?": lambda port, _: say(port, f'+CSCS: "{self._character_set}"'),
            "+CSCS=": self._set_character_set,
            "+CSCS=?": saying(f"+CSCS: {_quoted(_CHARACTER_SETS)}"),
            "+CFUN?": lambda port, _: say(port, f"+CFUN: {self._functionality}"),
            "+CFUN=": self._set_functionality,
            "+CFUN=?": saying("+CFUN: (0,1,4),(0,1)"),
            "+CPIN?": self._read_sim,
            "+CPIN=": self._enter_pin,
            "+CLCK=": self._lock_facility,
            "+CLCK=?": saying(f"+CLCK: {_quoted(_FACILITIES)}"),
            "+CSQ": self._read_signal,
            "+CSQ=?": saying("+CSQ: (0-31,99),(99)"),
            "+CESQ": self._read_extended_signal,
            "+CESQ=?": saying("+CESQ: (0-63,99),(99),(255),(255),(255),(0-97,255)"),
            "+COPS?": self._read_operator,
            "+COPS=?": self._scan,
            "+COPS=": self._select_operator,
        }

    def power(self, functionality: int, port: Interpreter | None = None) -> None:
        self._functionality = functionality
        if functionality != _FULL_FUNCTIONALITY:
            self._mobile.deregister(port)
        elif self._sim.state is Sim.READY and not self._mobile.searching:
            self._selection_mode = 0
            self._mobile.register(None)

    def _written(self, text: str) -> str:
        return text.encode("utf-16-be").hex().upper() if self._character_set == "UCS2" else text

    def _set_character_set(self, _: Interpreter, arguments: Arguments) -> Final:
        spellings = {name: name for name in _CHARACTER_SETS}
        spellings |= {self._written(name): name for name in _CHARACTER_SETS}
        self._character_set = spellings[arguments.word(0, spellings, "IRA")]
        return OK

    def _set_functionality(self, port: Interpreter, arguments: Arguments) -> Final:
        self.power(arguments.number(0, (0, 1, 4), _FULL_FUNCTIONALITY), port)
        return OK

    def _read_sim(self, port: Interpreter, _: Arguments) -> Final | None:
        state = self._sim.state
        if state is Sim.ABSENT:
            return refusal(Cme.SIM_NOT_INSERTED)
        say(port, "+CPIN: " + ("READY" if state is Sim.READY else f"SIM {state.name}"))
        if Quirk.NO_OK_AFTER_CPIN in port.quirks:
            port.drop_result()
            return None
        return OK

    def _enter_pin(self, port: Interpreter, arguments: Arguments) -> Final:
        if self._sim.state is Sim.READY:
            return refusal(Cme.OPERATION_NOT_ALLOWED)
        if error := self._sim.verify(arguments.text(0)):
            return refusal(error)
        self.power(self._functionality, port)
        return OK

    def _lock_facility(self, port: Interpreter, arguments: Arguments) -> Final:
        """Only the SIM's own lock can be changed; nothing else is ever locked or barred."""
        facility, mode = arguments.word(0, _FACILITIES), arguments.number(1, range(3))
        if mode == _QUERY:
            locked = facility == "SC" and self._sim.asks_for_pin
            return say(port, f"+CLCK: {int(locked)}" + ",7" * (facility in _BARRINGS))
        if facility != "SC":
            return refusal(Cme.OPERATION_NOT_ALLOWED) if mode else OK
        if error := self._sim.refusal or self._sim.verify(arguments.text(2)):
            return refusal(error)
        self._sim.asks_for_pin = bool(mode)
        return OK

    def _read_signal(self, port: Interpreter, _: Arguments) -> Final:
        dbm = self._mobile.backend.service().signal_dbm
        return say(port, f"+CSQ: {99 if dbm is None else min(31, max(0, round((dbm + 113) / 2)))},99")

    def _read_extended_signal(self, port: Interpreter, _: Arguments) -> Final:
        service = self._mobile.backend.service()
        fields = [99, 99, *[255] * (7 if service.domain is Domain.NR else 4)]
        if service.signal_dbm is not None:
            index, floor_dbm, highest = CESQ_STEPS[_SIGNAL_MEASURES[service.domain]]
            fields[index] = min(max(round(service.signal_dbm) - floor_dbm, 0), highest)
        return say(port, f"+CESQ: {','.join(map(str, fields))}")

    def _read_operator(self, port: Interpreter, _: Arguments) -> Final:
        service = self._mobile.backend.service()
        if service.plmn is None or not service.registration.usable:
            return say(port, f"+COPS: {self._selection_mode}")
        name = service.plmn.code if self._operator_format == _NUMERIC else self._written(service.plmn.name)
        return say(port, f'+COPS: {self._selection_mode},{self._operator_format},"{name}",{service.access}')

    def _scan(self, port: Interpreter, _: Arguments) -> Final:
        service = self._mobile.backend.service()
        current = service.plmn if service.registration.usable else None
        entries = "".join(
            f'({3 if plmn.forbidden else 2 if plmn == current else 1},"{self._written(plmn.name)}",'
            f'"{self._written(plmn.name)}","{plmn.code}",{service.access}),'
            for plmn in self._mobile.backend.networks()
        )
        return say(port, f"+COPS: {entries},(0-4),(0-2)")

    def _select_operator(self, port: Interpreter, arguments: Arguments) -> Final | None:
        mode = arguments.number(0, range(5), 0)
        self._operator_format = arguments.number(1, range(3), self._operator_format)
        if mode == _FORMAT_ONLY:
            return OK
        if self._functionality != _FULL_FUNCTIONALITY or self._mobile.calls:
            return refusal(Cme.OPERATION_NOT_ALLOWED)
        code = None
        if mode in (_MANUAL, _MANUAL_THEN_AUTOMATIC):
            if not (wanted := arguments.text(2)):
                raise BadArgument
            networks = self._mobile.backend.networks()
            codes = {self._written(name): plmn.code for plmn in networks for name in (plmn.name, plmn.code)}
            code = codes.get(wanted, wanted)
            if mode == _MANUAL_THEN_AUTOMATIC and all(p.code != code or p.forbidden for p in networks):
                code = None
        self._selection_mode = mode
        if mode == _DEREGISTER:
            self._mobile.deregister(port)
            return OK
        self._mobile.select_network(port, code)
        return None
