"""The commands that the emulated modem understands."""

import re
import zlib
from collections.abc import Callable, Collection

from ...codecs.at.commands import AtCommand, Form
from ...codecs.at.replies import decimal
from ...codecs.at.values import ANALOGUE_SPEEDS, REGISTRATION_DOMAINS, V110_SPEEDS, Cme, Final, Result, Sim
from .backend import ACCESS_LTE, PACKET_NUMBER, CallRequest, Cause, Plmn
from .interpreter import ERROR, HIGHEST_SETTINGS, OK, Interpreter, refusal
from .mobile import Call, Mobile
from .quirks import Quirk

MANUFACTURER = "railemu"
MODEL = "Emulated GSM-R modem"
REVISION = "1"
MAX_CID = 24
PIN_TRIES = 3

_RATES_BPS = {speed: rate for speeds in (V110_SPEEDS, ANALOGUE_SPEEDS) for rate, speed in speeds.items()}
_SIM_REFUSALS = {
    Sim.ABSENT: Cme.SIM_NOT_INSERTED,
    Sim.PIN: Cme.SIM_PIN_REQUIRED,
    Sim.PUK: Cme.SIM_PUK_REQUIRED,
}
_PACKET_COMMANDS = {"+CGATT", "+CGACT", "+CGDCONT", "+CGEQREQ", "+CGPADDR", "+CGREG", "+CEREG", "+CGEREP"}
_NEED_SIM = {"D", "A", "+CIMI", "+CNUM", "+COPS", "+CGATT", "+CGACT"}
_RANGES = {
    "+CBST": "(4,6,7,68,70,71),(0),(0-3)",
    "+CFUN": "(0,1,4)",
    "+CGACT": "(0,1)",
    "+CGATT": "(0,1)",
    "+CGDCONT": f'(1-{MAX_CID}),"IP",,,(0),(0)',
    "+CSCS": '("GSM","IRA")',
    "+CSQ": "(0-31,99),(99)",
}

Handler = Callable[[tuple[str, ...]], Final | None]


class _Refused(Exception):
    """An argument is out of range."""


def _number(arguments: tuple[str, ...], index: int, allowed: Collection[int], default: int = -1) -> int:
    given = arguments[index] if index < len(arguments) else ""
    value = decimal(given) if given else default
    if value is None or value not in allowed:
        raise _Refused
    return value


class CommandSet:
    """Carries out one command at a time; None means that its result comes later."""

    def __init__(
        self, serial: Interpreter, mobile: Mobile, number: str, pin: str | None, quirks: Collection[Quirk]
    ) -> None:
        self._serial = serial
        self._mobile = mobile
        self._number = number
        self._pin = pin
        self._quirks = quirks
        self._tries_left = PIN_TRIES
        self._sim = Sim.ABSENT if Quirk.NO_SIM in quirks else Sim.PIN if pin else Sim.READY
        self._functionality = 0
        self._bearer = (V110_SPEEDS[4800], 0, 0)
        self._character_set = "IRA"
        self._selection_mode = 0
        self._operator_format = 0
        self._apns = {1: ""}
        self._handlers = self._handler_table()

    def power(self, functionality: int) -> None:
        self._functionality = functionality
        if functionality != 1:
            self._mobile.deregister()
        elif self._sim is Sim.READY and not self._mobile.searching:
            self._selection_mode = 0
            self._mobile.register(None)

    def execute(self, command: AtCommand) -> Final | None:
        name, form = command.name, command.form
        if name in _PACKET_COMMANDS and Quirk.NO_PACKET in self._quirks:
            return ERROR
        if name == "+CBST" and Quirk.NO_CIRCUIT in self._quirks:
            return refusal(Cme.OPERATION_NOT_SUPPORTED)
        if name in _NEED_SIM and self._sim is not Sim.READY:
            return refusal(_SIM_REFUSALS[self._sim])
        try:
            if name in HIGHEST_SETTINGS:
                return self._setting(command)
            if handler := self._handlers.get(name + form.value):
                return handler(command.arguments)
        except _Refused:
            return refusal(Cme.OPERATION_NOT_SUPPORTED) if name.startswith("+") else ERROR
        if form is Form.TEST and any(name + other.value in self._handlers for other in Form):
            return self._say(f"{name}: {_RANGES[name]}") if name in _RANGES else OK
        return ERROR

    def _handler_table(self) -> dict[str, Handler]:
        mobile, say = self._mobile, self._say
        serial_number = f"{zlib.crc32(self._number.encode()):010d}"
        identity = {"MI": MANUFACTURER, "MM": MODEL, "MR": REVISION, "SN": "00000" + serial_number}

        def text(line: str) -> Handler:
            return lambda _: say(line)

        return {
            **{prefix + key: text(line) for key, line in identity.items() for prefix in ("+CG", "+G")},
            "I=": lambda _: say(MANUFACTURER, MODEL, f"Revision: {REVISION}"),
            "Z=": self._reset,
            "&F=": self._factory_settings,
            "&W=": lambda _: OK,
            "D": self._dial,
            "A=": self._answer,
            "H=": self._hang_up,
            "O=": self._go_online,
            "+CHUP": self._hang_up,
            "+GCAP": text("+GCAP: +CGSM"),
            "+CIMI": text(Plmn().code + serial_number),
            "+CNUM": text(f'+CNUM: ,"{self._number}",129'),
            "+IPR=": lambda _: OK,
            "+IFC=": lambda _: OK,
            "+ICF=": lambda _: OK,
            "+CSCS?": lambda _: say(f'+CSCS: "{self._character_set}"'),
            "+CSCS=": self._set_character_set,
            "+CFUN?": lambda _: say(f"+CFUN: {self._functionality}"),
            "+CFUN=": self._set_functionality,
            "+CPIN?": self._read_sim,
            "+CPIN=": self._enter_pin,
            "+CSQ": self._read_signal,
            "+COPS?": self._read_operator,
            "+COPS=?": self._scan,
            "+COPS=": self._select_operator,
            "+CBST?": lambda _: say("+CBST: {},{},{}".format(*self._bearer)),
            "+CBST=": self._set_bearer,
            "+CEER": lambda _: say(f'+CEER: "{mobile.cause or "No report available"}"'),
            "+CGATT?": lambda _: say(f"+CGATT: {int(mobile.attached)}"),
            "+CGATT=": self._set_attach,
            "+CGDCONT?": lambda _: say(
                *(f'+CGDCONT: {cid},"IP","{apn}","0.0.0.0",0,0' for cid, apn in self._apns.items())
            ),
            "+CGDCONT=": self._define_context,
            "+CGEQREQ=": self._request_quality,
            "+CGACT?": lambda _: say(
                *(f"+CGACT: {cid},{int(cid == mobile.active_cid)}" for cid in self._apns)
            ),
            "+CGACT=": self._set_context,
            "+CGPADDR": self._read_addresses,
            "+CGPADDR=": self._read_addresses,
        }

    def _say(self, *lines: str) -> Final:
        self._serial.inform(*lines)
        return OK

    def _setting(self, command: AtCommand) -> Final:
        name, settings = command.name, self._serial.settings
        if command.form is Form.SET:
            settings[name] = _number(command.arguments, 0, range(HIGHEST_SETTINGS[name] + 1), 0)
            return OK
        if command.form is Form.TEST:
            return self._say(f"{name}: (0-{HIGHEST_SETTINGS[name]})")
        if command.form is Form.RUN:
            return ERROR
        if name in REGISTRATION_DOMAINS:
            status = self._mobile.status(REGISTRATION_DOMAINS[name], place=settings[name] == 2)
            return self._say(f"{name}: {settings[name]},{status}")
        return self._say(f"{name}: {settings[name]}" if name.startswith("+") else f"{settings[name]:03d}")

    def _reset(self, arguments: tuple[str, ...]) -> Final:
        self._mobile.hang_up()
        return self._factory_settings(arguments)

    def _factory_settings(self, _: tuple[str, ...]) -> Final:
        self._serial.restore_defaults()
        return OK

    def _set_character_set(self, arguments: tuple[str, ...]) -> Final:
        if arguments[0] not in ("GSM", "IRA"):
            raise _Refused
        self._character_set = arguments[0]
        return OK

    def _set_functionality(self, arguments: tuple[str, ...]) -> Final:
        self.power(_number(arguments, 0, (0, 1, 4)))
        return OK

    def _read_sim(self, _: tuple[str, ...]) -> Final | None:
        if self._sim is Sim.ABSENT:
            return refusal(Cme.SIM_NOT_INSERTED)
        self._say("+CPIN: " + ("READY" if self._sim is Sim.READY else f"SIM {self._sim.name}"))
        if Quirk.NO_OK_AFTER_CPIN in self._quirks:
            self._serial.drop_result()
            return None
        return OK

    def _enter_pin(self, arguments: tuple[str, ...]) -> Final:
        if self._sim is not Sim.PIN:
            return refusal(_SIM_REFUSALS.get(self._sim, Cme.OPERATION_NOT_ALLOWED))
        if arguments[0] != self._pin:
            self._tries_left -= 1
            self._sim = Sim.PIN if self._tries_left else Sim.PUK
            return refusal(Cme.INCORRECT_PASSWORD)
        self._sim = Sim.READY
        self.power(self._functionality)
        return OK

    def _read_signal(self, _: tuple[str, ...]) -> Final:
        dbm = self._mobile.backend.service().signal_dbm
        return self._say(f"+CSQ: {99 if dbm is None else min(31, max(0, round((dbm + 113) / 2)))},99")

    def _read_operator(self, _: tuple[str, ...]) -> Final:
        service = self._mobile.backend.service()
        if service.plmn is None or not service.registration.usable:
            return self._say(f"+COPS: {self._selection_mode}")
        name = service.plmn.code if self._operator_format == 2 else service.plmn.name
        return self._say(f'+COPS: {self._selection_mode},{self._operator_format},"{name}",{service.access}')

    def _scan(self, _: tuple[str, ...]) -> Final:
        service = self._mobile.backend.service()
        current = service.plmn if service.registration.usable else None
        entries = "".join(
            f'({3 if plmn.forbidden else 2 if plmn == current else 1},"{plmn.name}","{plmn.name}",'
            f'"{plmn.code}",{service.access}),'
            for plmn in self._mobile.backend.networks()
        )
        return self._say(f"+COPS: {entries},(0-3),(0-2)")

    def _select_operator(self, arguments: tuple[str, ...]) -> Final | None:
        mode = _number(arguments, 0, range(4), 0)
        self._operator_format = _number(arguments, 1, range(3), self._operator_format)
        if mode == 3:
            return OK
        if self._functionality != 1 or self._mobile.call is not Call.NONE:
            return refusal(Cme.OPERATION_NOT_ALLOWED)
        code = None
        if mode == 1:
            if len(arguments) < 3:
                raise _Refused
            by_name = {plmn.name: plmn.code for plmn in self._mobile.backend.networks()}
            code = by_name.get(arguments[2], arguments[2])
        self._selection_mode = mode
        if mode == 2:
            self._mobile.deregister()
            return OK
        self._mobile.select_network(code)
        return None

    def _set_bearer(self, arguments: tuple[str, ...]) -> Final:
        speed, _, element = self._bearer
        self._bearer = (
            _number(arguments, 0, _RATES_BPS, speed),
            _number(arguments, 1, (0,), 0),
            _number(arguments, 2, range(4), element),
        )
        return OK

    def _dial(self, arguments: tuple[str, ...]) -> Final | None:
        mobile = self._mobile
        digits = re.sub(r"[-(),TPW]", "", arguments[0].upper())
        if mobile.call is Call.RINGING:
            mobile.hang_up()
        if mobile.call is not Call.NONE:
            return refusal(Cme.OPERATION_NOT_ALLOWED)
        if packet := re.fullmatch(r"\*99(?:\*[^*#]*\*[^*#]*\*([0-9]+))?#", digits):
            if Quirk.NO_PACKET in self._quirks:
                return ERROR
            cid = _number((packet[1] or "1",), 0, self._apns)
            request = CallRequest(PACKET_NUMBER, _RATES_BPS[self._bearer[0]])
            return mobile.activate(cid, self._apns[cid], lambda: mobile.dial(request))
        circuit = re.fullmatch(r"(?:\*75([0-4])#)?(\+?[0-9]{1,32})(;?)", digits)
        if circuit is None:
            return ERROR
        priority, number, voice = circuit.groups()
        service = mobile.backend.service()
        if not service.registration.usable:
            return mobile.refuse_call(Cause.NO_SERVICE)
        if voice or service.access == ACCESS_LTE or Quirk.NO_CIRCUIT in self._quirks:
            return mobile.refuse_call(Cause.BEARER_REFUSED)
        mobile.dial(CallRequest(number, _RATES_BPS[self._bearer[0]], decimal(priority or "")))
        return None

    def _answer(self, _: tuple[str, ...]) -> Final | None:
        if self._mobile.call is not Call.RINGING:
            return Final(Result.NO_CARRIER)
        self._mobile.answer()
        return None

    def _hang_up(self, _: tuple[str, ...]) -> Final:
        self._mobile.hang_up()
        return OK

    def _go_online(self, _: tuple[str, ...]) -> Final:
        if self._mobile.call is not Call.ACTIVE:
            return Final(Result.NO_CARRIER)
        return Final(Result.CONNECT, rate=self._mobile.rate_bps)

    def _set_attach(self, arguments: tuple[str, ...]) -> Final | None:
        if _number(arguments, 0, (0, 1)):
            return self._mobile.attach()
        self._mobile.detach()
        return OK

    def _define_context(self, arguments: tuple[str, ...]) -> Final:
        cid = _number(arguments, 0, range(1, MAX_CID + 1))
        if cid == self._mobile.active_cid:
            return refusal(Cme.OPERATION_NOT_ALLOWED)
        if len(arguments) == 1:
            self._apns.pop(cid, None)
        elif arguments[1].upper() in ("IP", "IPV4V6"):
            self._apns[cid] = arguments[2] if len(arguments) > 2 else ""
        else:
            raise _Refused
        return OK

    def _request_quality(self, arguments: tuple[str, ...]) -> Final:
        _number(arguments, 0, self._apns)
        _number(arguments, 1, range(5), 4)
        return OK

    def _set_context(self, arguments: tuple[str, ...]) -> Final | None:
        wanted = _number(arguments, 0, (0, 1))
        cid = _number(arguments, 1, self._apns, self._mobile.active_cid or 1)
        if wanted:
            return self._mobile.activate(cid, self._apns[cid])
        if cid == self._mobile.active_cid:
            self._mobile.deactivate()
        return OK

    def _read_addresses(self, arguments: tuple[str, ...]) -> Final:
        cids = [_number(arguments, index, self._apns) for index, given in enumerate(arguments) if given]
        addresses = {self._mobile.active_cid: self._mobile.address}
        return self._say(
            *(f'+CGPADDR: {cid},"{addresses.get(cid, "0.0.0.0")}"' for cid in cids or self._apns)
        )
