"""The vocabulary of the AT interface."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum


class Result(StrEnum):
    """A final result code."""

    OK = "ok"
    CONNECT = "connect"
    NO_CARRIER = "no_carrier"
    ERROR = "error"
    NO_DIALTONE = "no_dialtone"
    BUSY = "busy"
    NO_ANSWER = "no_answer"
    CME_ERROR = "cme_error"

    @property
    def text(self) -> str:
        return self.name.replace("_", " ")


RESULT_NUMBERS = {
    Result.OK: 0,
    Result.CONNECT: 1,
    Result.NO_CARRIER: 3,
    Result.ERROR: 4,
    Result.NO_DIALTONE: 6,
    Result.BUSY: 7,
    Result.NO_ANSWER: 8,
}
RING_NUMBER = 2


class Cme(IntEnum):
    """The +CME ERROR numbers that we name; each name is also the verbose text."""

    OPERATION_NOT_ALLOWED = 3
    OPERATION_NOT_SUPPORTED = 4
    SIM_NOT_INSERTED = 10
    SIM_PIN_REQUIRED = 11
    SIM_PUK_REQUIRED = 12
    SIM_FAILURE = 13
    SIM_BUSY = 14
    INCORRECT_PASSWORD = 16
    NO_NETWORK_SERVICE = 30
    UNKNOWN = 100
    PLMN_NOT_ALLOWED = 111
    REQUESTED_SERVICE_OPTION_NOT_SUBSCRIBED = 133
    PDP_AUTHENTICATION_FAILURE = 149

    @property
    def text(self) -> str:
        acronyms = {"SIM", "PIN", "PUK", "PLMN", "PDP"}
        return " ".join(word if word in acronyms else word.lower() for word in self.name.split("_"))


class Sim(StrEnum):
    READY = "ready"
    PIN = "pin"
    PUK = "puk"
    ABSENT = "absent"
    BUSY = "busy"
    FAILED = "failed"
    LOCKED = "locked"
    """Waiting for some other code, such as a network lock's."""


class Domain(StrEnum):
    CS = "cs"
    PS = "ps"
    EPS = "eps"
    NR = "5gs"


REGISTRATION_COMMANDS = {Domain.CS: "+CREG", Domain.PS: "+CGREG", Domain.EPS: "+CEREG", Domain.NR: "+C5GREG"}
REGISTRATION_DOMAINS = {name: domain for domain, name in REGISTRATION_COMMANDS.items()}


class Registration(IntEnum):
    """The `stat` of +CREG and its kin."""

    NOT_REGISTERED = 0
    HOME = 1
    SEARCHING = 2
    DENIED = 3
    UNKNOWN = 4
    ROAMING = 5
    HOME_SMS_ONLY = 6
    ROAMING_SMS_ONLY = 7
    EMERGENCY_ONLY = 8
    HOME_CSFB_NOT_PREFERRED = 9
    ROAMING_CSFB_NOT_PREFERRED = 10
    RESTRICTED = 11

    @property
    def usable(self) -> bool:
        """Registered for more than messages and emergency calls."""
        return self in (1, 5, 9, 10)

    @property
    def label(self) -> str:
        return self.name.lower()


ACCESS_GSM = 0
ACCESS_LTE = 7
ACCESS_NR = 11
ACCESS_5G = (10, 11, 12)
"""Those with a 5G core, whose registration shows in +C5GREG alone."""
ACCESS_NAMES = {0: "GSM", 1: "GSM", 2: "UMTS", 3: "EDGE", 4: "HSDPA", 5: "HSUPA", 6: "HSPA", 7: "LTE"} | {
    8: "EC-GSM-IoT",
    9: "NB-IoT",
    10: "LTE on a 5G core",
    11: "NR",
    12: "NG-RAN",
    13: "LTE with NR",
}

CESQ_STEPS = {"SS-RSRP": (7, -157, 127), "RSRP": (5, -141, 97), "RSCP": (2, -121, 96), "RSSI": (0, -111, 63)}
"""For each measure its field in +CESQ, the level in dBm of step 0, and the highest step."""

V110_SPEEDS = {2400: 68, 4800: 70, 9600: 71}
ANALOGUE_SPEEDS = {2400: 4, 4800: 6, 9600: 7}
"""The first value of +CBST for each rate in bit/s."""


@dataclass(frozen=True, slots=True)
class Final:
    """The line that ends a command."""

    result: Result
    error: int | str | None = None
    rate: int | None = None

    @property
    def cme(self) -> Cme | None:
        """The error, whether it came as a number or as text."""
        if self.error is None:
            return None
        given = self.error.lower() if isinstance(self.error, str) else self.error
        return next((cme for cme in Cme if given in (cme, cme.text.lower())), None)

    def __str__(self) -> str:
        if self.result is not Result.CME_ERROR:
            return self.result.text
        return f"+CME ERROR {self.cme.value}, {self.cme.text}" if self.cme else f"+CME ERROR {self.error}"


@dataclass(frozen=True, slots=True)
class RegistrationReport:
    domain: Domain
    registration: Registration
    area: int | None = None
    cell: int | None = None
    access: int | None = None


@dataclass(frozen=True, slots=True)
class Operator:
    """The answer to +COPS?, or one entry of a scan."""

    code: str | None = None
    """MCC and MNC."""
    name: str | None = None
    access: int | None = None
    status: str = "current"


@dataclass(frozen=True, slots=True)
class Signal:
    dbm: int
    measure: str = "RSSI"
    """A key of `CESQ_STEPS`. RSRP is the power of one subcarrier, and so reads lower than RSSI."""


@dataclass(frozen=True, slots=True)
class Context:
    """What one line says of a packet context; None where it says nothing."""

    cid: int
    type: str | None = None
    apn: str | None = None
    active: bool | None = None
    address: str | None = None
