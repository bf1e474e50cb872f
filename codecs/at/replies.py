"""What one line from a modem means. Each parser gives None, or nothing, for a line it cannot use."""

import re
from ipaddress import IPv4Address

from .values import (
    REGISTRATION_DOMAINS,
    RESULT_NUMBERS,
    Cme,
    Context,
    Final,
    Operator,
    Registration,
    RegistrationReport,
    Result,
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
_FIELD = re.compile(r'\s*(?:"([^"]*)"\s*|([^,]*))(?:,|$)')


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


def registration(line: str, command: str = "") -> RegistrationReport | None:
    """A +CREG, +CGREG or +CEREG line that came while `command` was in progress.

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


def _from_ucs2(text: str) -> str:
    if re.fullmatch(r"(00[2-7][0-9A-Fa-f]){2,}", text):
        return bytes.fromhex(text).decode("utf-16-be")
    return text


def operator(line: str) -> Operator | None:
    fields = fields_of(line, "+COPS")
    if not fields or decimal(fields[0]) is None:
        return None
    _, form, name, access = [*fields, "", "", ""][:4]
    name = _from_ucs2(name)
    if decimal(form) == 2:
        return Operator(code=name if decimal(name) is not None else None, access=decimal(access))
    return Operator(name=None if name.lower() in ("", "unknown") else name, access=decimal(access))


def selection_mode(line: str) -> int | None:
    """The first value of +COPS: 0 automatic, 1 manual, 2 deregistered."""
    fields = fields_of(line, "+COPS")
    return decimal(fields[0]) if fields else None


def networks(text: str) -> list[Operator]:
    """The entries of a +COPS=? scan, which may span lines and have stray brackets."""
    return [
        Operator(code, _from_ucs2(long.strip('"') or short.strip('"')), decimal(access), _SCAN_STATUS[int(n)])
        for n, long, short, digits, access in _SCAN_ENTRY.findall(text)
        if re.fullmatch(r"[0-9]{5,6}", code := _from_ucs2(digits))
    ]


def signal_dbm(line: str) -> int | None:
    fields = fields_of(line, "+CSQ")
    level = decimal(fields[0]) if fields else None
    return -113 + 2 * level if level is not None and level <= 31 else None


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


def _ipv4(fields: list[str]) -> str | None:
    for word in " ".join(fields).split():
        try:
            if not IPv4Address(word).is_unspecified:
                return word
        except ValueError:
            continue
    return None


def context(line: str) -> Context | None:
    """A +CGDCONT, +CGACT or +CGPADDR answer, or a +CGEV report of a context's end."""
    name = line.partition(":")[0].strip().upper()
    fields = fields_of(line, name)
    if name == "+CGEV" and fields and "DEACT" in fields[0]:
        # The cid comes last, except in the form for a secondary context, where it comes second.
        secondary = len(fields) == 3 and decimal(fields[1]) is not None
        cid = decimal(fields[1] if secondary else fields[-1].rpartition(" ")[2])
        return None if cid is None else Context(cid, active=False)
    if not fields or (cid := decimal(fields[0])) is None:
        return None
    second, third = [*fields[1:], "", ""][:2]
    if name == "+CGDCONT":
        return Context(cid, type=second, apn=third)
    if name == "+CGACT":
        return Context(cid, active=decimal(second) == 1)
    return Context(cid, address=_ipv4(fields[1:])) if name == "+CGPADDR" else None
