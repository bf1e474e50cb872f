"""Asking a modem what it is and what it can do. Nothing is dialled, and no stored setting is changed."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from ..codecs.at import replies
from ..codecs.at.text import from_ucs2
from ..codecs.at.values import (
    ANALOGUE_SPEEDS,
    REGISTRATION_COMMANDS,
    V110_SPEEDS,
    Context,
    Domain,
    Operator,
    Registration,
    RegistrationReport,
    Signal,
    Sim,
)
from ..codecs.cmux import Option
from ..emulator.dialler import procedures
from ..emulator.dialler.client import AtClient, Reply, Script, Wait

PROBE_FORMAT = 1
SCAN_TIMEOUT_S = 180.0
SEARCH_PATIENCE_S = 10.0
WEAK_SIGNAL_DBM = {"RSSI": -95, "RSCP": -100, "RSRP": -110, "SS-RSRP": -110}
"""Our choice of the levels below which the verdict advises a better antenna."""

IDENTITY = {"manufacturer": "+CGMI", "model": "+CGMM", "revision": "+CGMR", "imei": "+CGSN"}
_BOOT_LINE = re.compile(r"RING|START|NO SERVICE|SMS FULL|MODEM:STARTUP|.*(RDY|READY|\bDONE)!?", re.IGNORECASE)
_LABEL = re.compile(r"^(?:manufacturer|model|revision|imei) *: *", re.IGNORECASE)


@dataclass
class Findings:
    answered: bool = False
    identity: dict[str, str | None] = field(default_factory=lambda: dict.fromkeys(IDENTITY))
    control_lines: bool = False
    radio_on: bool | None = None
    sim: Sim | None = None
    registrations: dict[Domain, RegistrationReport] = field(default_factory=dict)
    operator: Operator | None = None
    signal: Signal | None = None
    searched_s: float = 0.0
    bearer: tuple[int, ...] | None = None
    bearer_values: list[set[int]] = field(default_factory=list)
    attached: bool | None = None
    contexts: dict[int, dict[str, Any]] | None = None
    multiplexer: bool = False
    multiplexer_options: list[Option] = field(default_factory=list)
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

    def bare_lines(reply: Reply) -> list[str]:
        return [line for line in reply.lines if line[0] not in "+^*%#$" and not _BOOT_LINE.fullmatch(line)]

    of_v250 = name.replace("+C", "+")
    reply = yield from procedures.query(client, command := f"AT{name}")
    if reply.final is not None and not reply.ok:
        reply = yield from procedures.query(client, command := f"AT{of_v250}")
    named = reply.last(lambda line: replies.value_of(line, name) or replies.value_of(line, of_v250))
    bare = bare_lines(reply)
    if not named and len(bare) > 1:
        # A boot line that we do not know does not come twice.
        again = bare_lines((yield from procedures.query(client, command)))
        bare = [line for line in bare if line in again] or bare
    return from_ucs2(_LABEL.sub("", named or " ".join(bare)).strip('"')) or None if reply.ok else None


def read_signal(client: AtClient) -> Script[Signal | None]:
    """On LTE and 5G, many modems know the level only in +CESQ."""
    signal = (yield from procedures.query(client, "AT+CSQ")).last(replies.signal)
    return signal or (yield from procedures.query(client, "AT+CESQ")).last(replies.signal)


class Probe:
    def __init__(self, scan: bool = False, patience_s: float = SEARCH_PATIENCE_S) -> None:
        self._patience_s = patience_s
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
        for key, name in IDENTITY.items():
            found.identity[key] = yield from read_identity(client, name)
        asked_t = client.clock.now()
        found.sim = yield from procedures.await_sim(client)
        just_started = client.clock.now() - asked_t >= 1
        functionality = yield from self._first_number("+CFUN")
        found.radio_on = None if functionality is None else functionality not in (0, 4)
        for domain in Domain:
            yield from self._read_registration(domain)
        yield from self._await_registration(just_started)
        found.operator = (operator := (yield from self._ask("AT+COPS?"))).last(replies.operator)
        if Domain.NR not in found.registrations:
            procedures.infer_5g_registration(client, operator)
        found.signal = (yield from self._ask("AT+CSQ")).last(replies.signal)
        found.signal = found.signal or (yield from self._ask("AT+CESQ")).last(replies.signal)
        found.bearer = (yield from self._ask("AT+CBST?")).last(replies.bearer)
        offered = (yield from self._ask("AT+CBST=?")).all(lambda line: replies.offered_values(line, "+CBST"))
        found.bearer_values = max(offered, key=len, default=[])
        yield from self._read_packet_state()
        found.multiplexer = (reply := (yield from self._ask("AT+CMUX=?"))).ok
        modes = reply.last(lambda line: replies.offered_values(line, "+CMUX") or None) or [set()]
        found.multiplexer_options = [option for mode, option in enumerate(Option) if mode in modes[0]]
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

    def _await_registration(self, just_started: bool) -> Script[None]:
        """A modem whose SIM has only now started may not even have begun to search."""
        found, clock = self.findings, self._client.clock
        pending = {Registration.SEARCHING, *([Registration.NOT_REGISTERED] if just_started else [])}
        since_t = clock.now()
        while found.sim in (Sim.READY, None) and found.searched_s < self._patience_s:
            states = {report.registration for report in found.registrations.values()}
            if found.registered(*Domain) or not states & pending:
                return
            yield Wait(1.0)
            for domain in list(found.registrations):
                yield from self._read_registration(domain)
            found.searched_s = clock.now() - since_t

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
    if found.registered(*Domain):
        return "it is registered for packets alone; circuit data needs a GSM network"
    if Registration.SEARCHING in states and found.searched_s:
        return f"it is still searching after {found.searched_s:.0f} s; check the antenna and the coverage"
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
    elif found.signal is not None and found.signal.dbm < WEAK_SIGNAL_DBM[found.signal.measure]:
        text.append("The signal is weak; improve the antenna before measuring.")
    return {"circuit": circuit, "packet": packet, "text": text}


def as_json(found: Findings) -> dict[str, Any]:
    """What `probe --json` prints. A value is null where the modem did not say.

    `cs`, `ps`, `eps` and `nr` are the registrations for circuits, GPRS, LTE and 5G, with `access` as in
    TS 27.007 (0 GSM, 7 LTE). The operator comes as a code or as a name, as the modem is set. Some modems
    list bearers that they do not have. `control_lines` says whether the port has DTR and DCD, `refused`
    has each command that failed, and `problem` why the probe ended early.
    """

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
        "signal_dbm": found.signal.dbm if found.signal else None,
        "signal_measure": found.signal.measure if found.signal else None,
        "bearer": found.bearer,
        "v110_rates_bps": found.rates_bps(V110_SPEEDS),
        "analogue_rates_bps": found.rates_bps(ANALOGUE_SPEEDS),
        "transparent": found.transparent,
        "attached": found.attached,
        "contexts": None if found.contexts is None else list(found.contexts.values()),
        "multiplexer": found.multiplexer,
        "multiplexer_options": found.multiplexer_options,
        "networks": None if found.networks is None else networks,
        "refused": found.refused,
        "problem": found.problem,
        "verdict": verdict(found),
    }
