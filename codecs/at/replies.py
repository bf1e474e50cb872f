"""What one line from a modem means. Each parser gives None, or nothing, for a line it cannot use."""

import re
from functools import lru_cache
from ipaddress import ip_address

from .text import decoded_name, from_ucs2
from .values import (
    CESQ_STEPS,
    REGISTRATION_DOMAINS,
    RESULT_NUMBERS,
    Cme,
    Context,
    Final,
    Operator,
    Registration,
    RegistrationReport,
    Result,
    Signal,
    Sim,
)

_WORDS = {result.text: result for result in RESULT_NUMBERS} | {
    "NO DIAL TONE": Result.NO_DIALTONE,
    "COMMAND NOT SUPPORT": Result.ERROR,
    "TOO MANY PARAMETERS": Result.ERROR,
}
_NUMBERS = {number: result for result, number in RESULT_NUMBERS.items()}
_SIM_WORDS = {
    "READY": Sim.READY,
    "SIM PIN": Sim.PIN,
    "SIM PUK": Sim.PUK,
    "NOT INSERTED": Sim.ABSENT,
    "SIM REMOVED": Sim.ABSENT,
    "SIM NOT INSERTED": Sim.ABSENT,
    "SIM BUSY": Sim.BUSY,
    "BUSY": Sim.BUSY,
    "SIM NOT READY": Sim.BUSY,
    "NOT READY": Sim.BUSY,
    # The second codes guard only a few SIM files.
    "SIM PIN2": Sim.READY,
    "SIM PUK2": Sim.READY,
}
SIM_ERRORS: dict[Cme | None, Sim] = {
    Cme.SIM_NOT_INSERTED: Sim.ABSENT,
    Cme.SIM_PIN_REQUIRED: Sim.PIN,
    Cme.SIM_PUK_REQUIRED: Sim.PUK,
    Cme.SIM_FAILURE: Sim.FAILED,
    Cme.SIM_BUSY: Sim.BUSY,
}
_SCAN_STATUS = ("unknown", "available", "current", "forbidden")
_SCAN_ENTRY = re.compile(r'\(\s*([0-3]),\s*("[^"]*"|[^,()]*),\s*("[^"]*"|[^,()]*),\s*"?(\w+)"?\)?(?:,(\d+))?')
_BRACKETED = re.compile(r'\(((?:"[^"]*"|[^"()])+)\)')
_CONTEXT_END = re.compile(r"(?:NW|ME|EPS) (PDN )?DEACT\s*(.*)", re.IGNORECASE)
_TD_SCDMA_LEVELS = range(100, 192)
_FIELD = re.compile(r'\s*(?:"([^"]*)"\s*|([^,]*))(?:,|$)')
# A modem that is polled says the same few lines again and again.
_remembered = lru_cache(maxsize=256)


def decimal(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,18}", text) else None


def value_of(line: str, name: str) -> str | None:
    """What follows `NAME:`."""
    head, colon, rest = line.partition(":")
    return rest.strip() if colon and head.strip().upper() == name else None


def fields_of(line: str, name: str) -> list[str]:
    """The values after `NAME:`, without quotes; never empty for a line of that name."""
    text = value_of(line, name)
    if text is None:
        return []
    found = [quoted or bare.strip() for quoted, bare in _FIELD.findall(text)]
    return found[:-1] if text and not text.endswith(",") else found


@_remembered
def verbose_result(line: str) -> Final | None:
    word = line.upper()
    if word in _WORDS:
        return Final(_WORDS[word])
    if connect := re.fullmatch(r"CONNECT(?:[ /]+(\d{1,18})?.*)?", word):
        return Final(Result.CONNECT, rate=decimal(connect[1] or ""))
    if (error := value_of(line, "+CME ERROR")) is not None:
        number = decimal(error)
        return Final(Result.CME_ERROR, error=error if number is None else number)
    return Final(Result.ERROR) if word.startswith("+CMS ERROR") else None


def numeric_result(line: str, *, calling: bool) -> Final | None:
    """Makers number each rate's CONNECT as they like, so in a call any other short number is one."""
    number = decimal(line) if len(line) <= 2 else None
    if number in _NUMBERS:
        return Final(_NUMBERS[number])
    return Final(Result.CONNECT) if calling and number is not None and number >= 5 else None


def _hexadecimal(field: str) -> int | None:
    digits = re.fullmatch(r'("?)\s*([0-9A-Fa-f]{1,16})\s*\1', field)
    return int(digits[2], 16) if digits else None


@_remembered
def registration(line: str, command: str = "") -> RegistrationReport | None:
    """A line of +CREG or its kin that came while `command` was in progress.

    The answer to a read has the reporting mode in front and an unsolicited line has not, yet either can
    come during a read. They are told apart by the second field: a bare, short number, or an area code.
    """
    name, _, text = line.partition(":")
    name = name.strip().upper()
    if name not in REGISTRATION_DOMAINS:
        return None
    # Not `fields_of`: the quotes are evidence here, and some modems leave one open.
    fields = [field.strip() for field in text.split(",")]
    second = decimal(fields[1]) if len(fields) > 1 and len(fields[1]) <= 3 else None
    asked = f"{name}?" in command.upper()
    if second is not None and second <= max(Registration) and (asked or len(fields) == 2):
        del fields[0]
    status = decimal(fields[0].strip('"'))
    if status is None:
        return None
    place = fields[1:]
    if len(place) >= 4 and 0 < len(place[1].strip('"')) <= 2 < len(place[2].strip('"')):
        del place[1]  # Novatel puts the routing area before the cell.
    area, cell, access = [*place, "", "", ""][:3]
    return RegistrationReport(
        REGISTRATION_DOMAINS[name],
        Registration(status) if status <= max(Registration) else Registration.UNKNOWN,
        _hexadecimal(area),
        _hexadecimal(cell),
        decimal(access),
    )


def sim_state(line: str) -> Sim | None:
    fields = fields_of(line, "+CPIN")
    return _SIM_WORDS.get(fields[0].upper(), Sim.LOCKED) if fields else None


def _current_operator(line: str) -> list[str]:
    """A modem with two SIMs puts each one's answer in brackets."""
    text = value_of(line, "+COPS") or ""
    if not text.startswith("("):
        return fields_of(line, "+COPS")
    answers = [fields_of(f"+COPS: {group}", "+COPS") for group in _BRACKETED.findall(text)]
    answers = [fields for fields in answers if len(fields) == 1 or decimal(fields[1]) is not None]
    return max(answers, key=lambda fields: any(fields[2:3]), default=[])


def operator(line: str) -> Operator | None:
    fields = _current_operator(line)
    if not fields or decimal(fields[0]) is None:
        return None
    _, form, name, access = [*fields, "", "", ""][:4]
    if decimal(form) == 2:
        code = re.sub(r"[ -]|(?<=^[0-9]{5})F$", "", from_ucs2(name))
        return Operator(code=code if decimal(code) is not None else None, access=decimal(access))
    name = decoded_name(name)
    return Operator(name=None if name.lower() in ("", "unknown") else name, access=decimal(access))


def selection_mode(line: str) -> int | None:
    """The first value of +COPS: 0 automatic, 1 manual, 2 deregistered."""
    fields = _current_operator(line)
    return decimal(fields[0]) if fields else None


def networks(text: str) -> list[Operator]:
    """The entries of a +COPS=? scan, which may span lines and have stray brackets."""
    return [
        Operator(
            code, decoded_name(long.strip('"') or short.strip('"')), decimal(access), _SCAN_STATUS[int(n)]
        )
        for n, long, short, digits, access in _SCAN_ENTRY.findall(text)
        if re.fullmatch(r"[0-9]{5,6}", code := from_ucs2(digits))
    ]


def signal(line: str) -> Signal | None:
    """A +CSQ or +CESQ answer that knows the level. Of +CESQ, the newest technology counts."""
    if fields := fields_of(line, "+CSQ"):
        level = decimal(fields[0])
        if level is not None and level in _TD_SCDMA_LEVELS:
            return Signal(-116 + _TD_SCDMA_LEVELS.index(level), "RSCP")
        return Signal(-113 + 2 * level) if level is not None and level <= 31 else None
    steps = [decimal(field) for field in fields_of(line, "+CESQ")]
    for measure, (index, floor_dbm, highest) in CESQ_STEPS.items():
        if index < len(steps) and (step := steps[index]) is not None and step <= highest:
            return Signal(floor_dbm + step, measure)
    return None


def signal_dbm(line: str) -> int | None:
    found = signal(line)
    return None if found is None else found.dbm


def bearer(line: str) -> tuple[int, ...] | None:
    numbers = [number for field in fields_of(line, "+CBST") if (number := decimal(field)) is not None]
    return tuple(numbers) if len(numbers) == 3 else None


def offered_values(line: str, name: str) -> list[set[int]]:
    """The lists in the answer to a test command, such as `(0-7,70),(0),(0,1)`."""
    return [
        {
            number
            for low, high in re.findall(r"\b([0-9]{1,3})(?:\s*-\s*([0-9]{1,3}))?\b", group)
            for number in range(int(low), int(high or low) + 1)
        }
        for group in re.findall(r"\(([^()]*)\)", value_of(line, name) or "")
    ]


def cause(line: str) -> str | None:
    fields = fields_of(line, "+CEER")
    return ", ".join(fields) if fields else None


def _address(fields: list[str]) -> str | None:
    """IPv4 for preference. IPv6 comes with colons or as 16 dotted numbers, and either may add a mask."""
    found = []
    for word in " ".join(map(from_ucs2, fields)).split():
        numbers = [decimal(part) for part in word.split(".")]
        size = {4: 4, 8: 4, 16: 16, 32: 16}.get(len(numbers))
        try:
            octets = bytes(-1 if number is None else number for number in numbers[:size]) if size else None
            found.append(ip_address(octets or word.strip("[]").partition("/")[0]))
        except ValueError:
            continue
    usable = sorted((address for address in found if not address.is_unspecified), key=lambda a: a.version)
    return str(usable[0]) if usable else None


def name_server(line: str) -> str | None:
    """The primary one of a +CGCONTRDP answer."""
    return _address(fields_of(line, "+CGCONTRDP")[5:6])


def ended_context(line: str) -> tuple[int | None, str | None] | None:
    """The cid and the address of a +CGEV report of a context's end, as far as it gives them."""
    ended = _CONTEXT_END.match(value_of(line, "+CGEV") or "")
    if ended is None:
        return None
    first, second, third = [*fields_of(f"+CGEV: {ended[2]}", "+CGEV"), "", "", ""][:3]
    # PDN DEACT <cid>[,<offload>]; DEACT <primary>,<cid>,<event>[,<offload>]; DEACT <type>,<address>[,<cid>]
    if ended[1] or (decimal(first) is not None and not second):
        return decimal(first), None
    return (decimal(second), None) if decimal(first) is not None else (decimal(third), _address([second]))


def context(line: str) -> Context | None:
    """A +CGDCONT, +CGACT or +CGPADDR answer, or a +CGEV report of a context's end."""
    if (ended := ended_context(line)) and ended[0] is not None:
        return Context(ended[0], active=False)
    name = line.partition(":")[0].strip().upper()
    fields = fields_of(line, name)
    if not fields or (cid := decimal(fields[0])) is None:
        return None
    second, third = [*fields[1:], "", ""][:2]
    if name == "+CGDCONT":
        return Context(cid, type=from_ucs2(second), apn=from_ucs2(third))
    if name == "+CGACT":
        return Context(cid, active=decimal(second) == 1)
    return Context(cid, address=_address(fields[1:])) if name == "+CGPADDR" else None
