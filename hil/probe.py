"""Asking a modem what it is and what it can do. Nothing is dialled, and no stored setting is changed."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from ..codecs.at import replies
from ..codecs.at.values import (
    ANALOGUE_SPEEDS,
    REGISTRATION_COMMANDS,
    V110_SPEEDS,
    Context,
    Domain,
    Operator,
    Registration,
    RegistrationReport,
    Sim,
)
from ..emulator.dialler import procedures
from ..emulator.dialler.client import AtClient, Reply, Script

PROBE_FORMAT = 1
SCAN_TIMEOUT_S = 180.0
WEAK_SIGNAL_DBM = -95
"""Our choice of the level below which the verdict advises a better antenna."""

_IDENTITY = {"manufacturer": "+CGMI", "model": "+CGMM", "revision": "+CGMR", "imei": "+CGSN"}
_BOOT_LINES = {"RING", "RDY", "Call Ready", "SMS Ready", "PB DONE"}


@dataclass
class Findings:
    answered: bool = False
    identity: dict[str, str | None] = field(default_factory=lambda: dict.fromkeys(_IDENTITY))
    control_lines: bool = False
    radio_on: bool | None = None
    sim: Sim | None = None
    registrations: dict[Domain, RegistrationReport] = field(default_factory=dict)
    operator: Operator | None = None
    signal_dbm: int | None = None
    bearer: tuple[int, ...] | None = None
    bearer_values: list[set[int]] = field(default_factory=list)
    attached: bool | None = None
    contexts: dict[int, dict[str, Any]] | None = None
    multiplexer: bool = False
    networks: list[Operator] | None = None
    refused: dict[str, str] = field(default_factory=dict)
    problem: str | None = None
    """What cut the questions short."""

    def rates_bps(self, speeds: dict[int, int]) -> list[int]:
        offered = self.bearer_values[0] if self.bearer_values else set((self.bearer or ())[:1])
        return [rate for rate, speed in speeds.items() if speed in offered]

    @property
    def transparent(self) -> bool | None:
        if len(self.bearer_values) == 3:
            return 0 in self.bearer_values[2]
        return True if self.bearer and self.bearer[2] == 0 else None

    def registered(self, *domains: Domain) -> bool:
        return any(report.registration.usable for d, report in self.registrations.items() if d in domains)


def read_identity(client: AtClient, name: str) -> Script[str | None]:
    """The text comes bare or after the command's name, among whatever else the modem has to say."""
    reply = yield from procedures.query(client, f"AT{name}")
    named = reply.last(lambda line: replies.value_of(line, name))
    bare = [line for line in reply.lines if line[0] not in "+^*%#$" and line not in _BOOT_LINES]
    return (named or " ".join(bare)).strip('"') or None if reply.ok else None


class Probe:
    def __init__(self, scan: bool = False) -> None:
        self.findings = Findings()
        self._scan = scan
        self._client: AtClient

    def script(self, client: AtClient) -> Script[None]:
        found, self._client = self.findings, client
        yield from procedures.synchronise(client)
        found.answered = True
        found.control_lines = client.lines is not None
        found.registrations = client.registrations
        # Among numeric results, a revision such as "1" would read as CONNECT.
        made_verbose = client.numeric and (yield from self._ask("ATV1")).ok
        error_mode = yield from self._first_number("+CMEE")
        if not error_mode:
            yield from self._ask("AT+CMEE=1")
        for key, name in _IDENTITY.items():
            found.identity[key] = yield from read_identity(client, name)
        found.sim = yield from procedures.read_sim(client)
        functionality = yield from self._first_number("+CFUN")
        found.radio_on = None if functionality is None else functionality not in (0, 4)
        for domain in Domain:
            yield from self._read_registration(domain)
        found.operator = (yield from self._ask("AT+COPS?")).last(replies.operator)
        found.signal_dbm = (yield from self._ask("AT+CSQ")).last(replies.signal_dbm)
        found.bearer = (yield from self._ask("AT+CBST?")).last(replies.bearer)
        offered = (yield from self._ask("AT+CBST=?")).all(lambda line: replies.offered_values(line, "+CBST"))
        found.bearer_values = max(offered, key=len, default=[])
        yield from self._read_packet_state()
        found.multiplexer = (yield from self._ask("AT+CMUX=?")).ok
        if self._scan and (reply := (yield from self._ask("AT+COPS=?", SCAN_TIMEOUT_S))).ok:
            found.networks = replies.networks(" ".join(reply.lines))
        found.sim = found.sim or client.sim
        if error_mode == 0:
            yield from self._ask("AT+CMEE=0")
        if made_verbose:
            client.numeric = None
            yield from self._ask("ATV0")

    def _ask(self, command: str, timeout_s: float | None = None) -> Script[Reply]:
        reply = yield from procedures.query(self._client, command, timeout_s)
        if not reply.ok:
            self.findings.refused[command] = str(reply)
        return reply

    def _first_number(self, name: str) -> Script[int | None]:
        return (yield from self._ask(f"AT{name}?")).last(_leading_number(name))

    def _read_registration(self, domain: Domain) -> Script[None]:
        """Most modems name the cell only in reporting mode 2, which is put back afterwards."""
        name = REGISTRATION_COMMANDS[domain]
        mode = yield from self._first_number(name)
        report = self.findings.registrations.get(domain)
        unplaced = report is not None and report.registration.usable and report.cell is None
        if unplaced and mode in (0, 1) and (yield from self._ask(f"AT{name}=2")).ok:
            yield from self._ask(f"AT{name}?")
            yield from self._ask(f"AT{name}={mode}")

    def _read_packet_state(self) -> Script[None]:
        attached = yield from self._first_number("+CGATT")
        self.findings.attached = None if attached is None else attached == 1
        defined = yield from self._ask("AT+CGDCONT?")
        if not defined.ok:
            return
        contexts = self.findings.contexts = {}

        def note(reply: Reply) -> None:
            for context in reply.all(replies.context):
                told = {key: value for key, value in asdict(context).items() if value is not None}
                contexts.setdefault(context.cid, asdict(Context(context.cid))).update(told)

        note(defined)
        note((yield from self._ask("AT+CGACT?")))
        for cid in [cid for cid, context in contexts.items() if context["active"]]:
            note((yield from self._ask(f"AT+CGPADDR={cid}")))


def _leading_number(name: str) -> Callable[[str], int | None]:
    return lambda line: replies.decimal([*replies.fields_of(line, name), ""][0])


def _obstacle(found: Findings, *domains: Domain) -> str | None:
    if problem := procedures.sim_problem(found.sim):
        return problem
    if found.radio_on is False:
        return "the radio is switched off; AT+CFUN=1 switches it on"
    if found.registered(*domains):
        return None
    states = {found.registrations[d].registration for d in domains if d in found.registrations}
    if Registration.DENIED in states:
        return "the network denies registration; check the subscription"
    return "it is not registered; check the antenna and the coverage"


def _circuit_verdict(found: Findings) -> tuple[bool, str]:
    v110, analogue = found.rates_bps(V110_SPEEDS), found.rates_bps(ANALOGUE_SPEEDS)
    if found.bearer is None and not found.bearer_values:
        return False, procedures.sim_problem(found.sim) or "the modem offers no circuit data"
    if 4800 not in v110 + analogue:
        return False, "the modem does not list a bearer at 4800 bit/s"
    if found.transparent is False:
        return False, "the modem has no transparent bearer (for a trial, set modem.transparent = false)"
    if obstacle := _obstacle(found, Domain.CS):
        return False, obstacle
    advice = "" if 4800 in v110 else ', with modem.interworking = "analogue"'
    return True, f"worth a trial{advice}; `railemu bench` shows whether the network carries the calls"


def _packet_verdict(found: Findings) -> tuple[bool, str]:
    if found.attached is None and found.contexts is None:
        return False, procedures.sim_problem(found.sim) or "the modem offers no packet data"
    if obstacle := _obstacle(found, *Domain):
        return False, obstacle
    return True, "worth a trial; `railemu bench --packet` shows whether packets get through"


def verdict(found: Findings) -> dict[str, Any]:
    (circuit, why_circuit), (packet, why_packet) = _circuit_verdict(found), _packet_verdict(found)
    text = [
        f"ETCS over circuit data: {'' if circuit else 'no, '}{why_circuit}.",
        f"ETCS and distributed power over packets: {'' if packet else 'no, '}{why_packet}.",
    ]
    if found.problem:
        text = [f"No verdict, as the modem stopped answering: {found.problem}."]
        circuit = packet = False
    elif found.signal_dbm is not None and found.signal_dbm < WEAK_SIGNAL_DBM:
        text.append("The signal is weak; improve the antenna before measuring.")
    return {"circuit": circuit, "packet": packet, "text": text}


def as_json(found: Findings) -> dict[str, Any]:
    def registration(domain: Domain) -> dict[str, Any] | None:
        if (report := found.registrations.get(domain)) is None:
            return None
        place = {"area": report.area, "cell": report.cell, "access": report.access}
        return {"registration": report.registration.label, **place}

    operator = found.operator or Operator()
    networks = [
        {"operator": entry.code, "name": entry.name, "status": entry.status} for entry in found.networks or ()
    ]
    return {
        "format": PROBE_FORMAT,
        **found.identity,
        "control_lines": found.control_lines,
        "sim": found.sim,
        "radio_on": found.radio_on,
        **{domain.value: registration(domain) for domain in Domain},
        "operator": operator.code,
        "operator_name": operator.name,
        "signal_dbm": found.signal_dbm,
        "bearer": found.bearer,
        "v110_rates_bps": found.rates_bps(V110_SPEEDS),
        "analogue_rates_bps": found.rates_bps(ANALOGUE_SPEEDS),
        "transparent": found.transparent,
        "attached": found.attached,
        "contexts": None if found.contexts is None else list(found.contexts.values()),
        "multiplexer": found.multiplexer,
        "networks": None if found.networks is None else networks,
        "refused": found.refused,
        "problem": found.problem,
        "verdict": verdict(found),
    }
