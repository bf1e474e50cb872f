"""The dialogues with a modem, shared by everything that drives one."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ...codecs.at import replies
from ...codecs.at.values import (
    ACCESS_5G,
    ANALOGUE_SPEEDS,
    REGISTRATION_COMMANDS,
    V110_SPEEDS,
    Cme,
    Domain,
    Registration,
    RegistrationReport,
    Result,
    Sim,
)
from ...codecs.cmux import Option, close_down
from ...codecs.errors import InputError, OperationError
from ..host import Receiver
from ..scenario.modem import ModemSettings
from .client import ABORT, ESCAPE, Ask, AtClient, DataChannel, Reply, Script, Wait

ATTENTION_S = 1.0
SIM_PATIENCE_S = 20.0
SIM_START_S = 5.0
"""After power-on a modem may take this long to find its SIM, and meanwhile says that it has none."""
DTR_PULSE_S = 0.2
STRAGGLER_S = 0.1
"""Time for a second result code to arrive, so that it is not taken for the next command's."""


class PppEnd(Receiver, Protocol):
    @property
    def name_server(self) -> str | None:
        """The address that the peer has named, once the link is up."""


PppStarter = Callable[[Callable[[str | None], None]], PppEnd]
"""Makes the PPP end of a call, which reports None when its interface is up and a text when it has ended."""

_SIM_PROBLEMS = {
    Sim.ABSENT: "the modem has no SIM; insert one",
    Sim.PIN: "the SIM needs its PIN; give it in the environment variable RAILEMU_SIM_PIN",
    Sim.PUK: "the SIM is blocked; unblock it with its PUK in a telephone",
    Sim.BUSY: "the SIM stays busy; restart the modem",
    Sim.FAILED: "the modem cannot read its SIM; reseat or replace it",
    Sim.LOCKED: "the modem or its SIM is locked by a code other than the PIN; ask its supplier",
}


class ModemFault(OperationError):
    """The modem cannot be used as it is."""


class CommandRefused(ModemFault):
    """The modem answers, but with an error."""


class Pin:
    """A PIN that is not offered again once refused, since three wrong tries block the card."""

    def __init__(self, digits: str) -> None:
        if not re.fullmatch(r"[0-9]{4,8}", digits):
            raise InputError("a SIM's PIN has four to eight digits")
        self._digits = digits
        self.spent = False

    def command(self) -> str:
        self.spent = True
        return f'AT+CPIN="{self._digits}"'


@dataclass(frozen=True, slots=True)
class CallFailure:
    result: str
    cause: str | None = None

    def __str__(self) -> str:
        return f"{self.result}: {self.cause}" if self.cause else self.result


def sim_problem(sim: Sim | None) -> str | None:
    return None if sim is None else _SIM_PROBLEMS.get(sim)


def attention_timeout_s(client: AtClient) -> float:
    """A line that is known to be slow, and has a long timeout for that reason, gets longer here too."""
    return max(ATTENTION_S, client.timeout_s / 5)


def _attention(client: AtClient, tries: int) -> Script[bool]:
    timeout_s = attention_timeout_s(client)
    for tried in range(tries):
        # The second form also wakes a modem whose stored profile suppresses result codes.
        if (yield Ask("ATQ0" if tried else "AT", timeout_s)).final is not None:
            if tried:
                yield Wait(STRAGGLER_S)
            return True
    return False


def _pulse_dtr(client: AtClient) -> Script[None]:
    if client.lines is not None:
        client.lines.set_dtr(False)
        yield Wait(DTR_PULSE_S)
        client.lines.set_dtr(True)
        yield Wait(STRAGGLER_S)


def synchronise(client: AtClient) -> Script[None]:
    """Get the modem to answer commands, even if it was left in a call or in its multiplexer."""
    if (yield from _attention(client, 2)):
        return
    yield from _pulse_dtr(client)
    yield Wait(0.2)  # With the unanswered command's second, this is the guard time.
    yield Ask(ESCAPE, 1.5)
    if (yield from _attention(client, 2)):
        yield Ask("ATH")
        yield Wait(STRAGGLER_S)
        return
    client.channel.send(b"".join(map(close_down, Option)))
    yield Wait(STRAGGLER_S)
    if (yield from _attention(client, 1)):
        return
    if client.octets_heard:
        raise ModemFault("the port sends data but no AT results; check the baud rate, or try another port")
    raise ModemFault(
        "no answer to AT; check the power, the cable, the baud rate and the flow control, "
        "or try another of the device's ports"
    )


def clear_line(client: AtClient) -> Script[None]:
    yield from synchronise(client)
    yield Ask("ATH")


def query(client: AtClient, command: str, timeout_s: float | None = None) -> Script[Reply]:
    """Ask, and after no answer make sure that a late one cannot be taken for the next."""
    reply = yield Ask(command, timeout_s)
    while reply.final is not None and reply.final.cme is Cme.SIM_BUSY and _sim_may_be_busy(client):
        yield Wait(1.0)
        reply = yield Ask(command, timeout_s)
    if reply.final is None:
        yield from synchronise(client)
        yield Wait(STRAGGLER_S)
    return reply


def _sim_may_be_busy(client: AtClient) -> bool:
    """A SIM that calls itself ready may still be reading its files."""
    if client.sim_busy_until_t is None:
        client.sim_busy_until_t = client.clock.now() + SIM_PATIENCE_S
    return client.clock.now() < client.sim_busy_until_t


def attempt(
    client: AtClient, command: str, timeout_s: float, abandoned: Callable[[], object]
) -> Script[Reply]:
    """Ask once, and interrupt the command if it takes too long or is no longer wanted."""
    reply = yield Ask(command, timeout_s, abandoned)
    if reply.final is None and not (yield from _interrupt(client)):
        yield from synchronise(client)
    return reply


def _interrupt(client: AtClient) -> Script[bool]:
    for _ in range(2):  # A modem ignores an interruption that comes at once.
        if (yield Ask(ABORT, ATTENTION_S)).final is not None:
            return True
    return False


def require(client: AtClient, command: str, purpose: str, timeout_s: float | None = None) -> Script[None]:
    reply = yield from query(client, command, timeout_s)
    if reply.final is None:
        raise ModemFault(f"the modem did not answer {command} in time; restart it, or raise its timeouts")
    if not reply.ok:
        raise CommandRefused(f"the modem refused {command} ({reply}); {purpose}")


def read_sim(client: AtClient) -> Script[Sim | None]:
    """None if the modem will not say."""
    client.sim = None
    reply = yield Ask("AT+CPIN?", until=lambda: client.sim)
    if reply.final is None:
        # Some modems send no OK after the answer.
        heard = client.results_heard
        yield Wait(ATTENTION_S, lambda: client.results_heard > heard)
    return client.sim


def await_sim(client: AtClient) -> Script[Sim | None]:
    """As `read_sim`, but a SIM that is slow to start is given time."""
    give_up_t = client.clock.now() + SIM_START_S
    while True:
        sim = yield from read_sim(client)
        starting = sim in (Sim.ABSENT, Sim.FAILED) and client.clock.now() < give_up_t
        if not (starting or (sim is Sim.BUSY and _sim_may_be_busy(client))):
            return sim
        yield Wait(1.0)


def _unlock_sim(client: AtClient, pin: Pin | None) -> Script[None]:
    give_up_t = client.clock.now() + SIM_PATIENCE_S
    entered = False
    while True:
        sim = yield from await_sim(client)
        if sim is Sim.PIN and pin is not None and not entered:
            if pin.spent or not (yield Ask(pin.command(), SIM_PATIENCE_S)).ok:
                raise ModemFault("the SIM did not take the PIN, which will not be tried again; correct it")
            entered, client.sim_busy_until_t = True, None
            give_up_t = client.clock.now() + SIM_PATIENCE_S
        elif sim is Sim.READY and pin is not None and entered:
            pin.spent = False  # Proved right, it may unlock the card again after a loss of power.
            return
        elif not (entered and sim is Sim.PIN) or client.clock.now() >= give_up_t:
            break
        yield Wait(1.0)
    if problem := sim_problem(sim):
        raise ModemFault(problem)


def set_up_port(client: AtClient, settings: ModemSettings) -> Script[None]:
    """What each channel of a multiplexer needs for itself."""
    yield from synchronise(client)
    for command in ("ATE0", "ATV1", "AT&C1", "AT&D2", "ATS0=0", "AT+CMEE=1"):
        yield from query(client, command)
    fiftieths = round(settings.escape_guard_s * 50)
    accepted = (yield from query(client, f"ATS12={fiftieths}")).ok
    client.escape_guard_s = fiftieths / 50 if accepted else 1.0


def prepare(client: AtClient, settings: ModemSettings, pin: Pin | None) -> Script[None]:
    """Bring a modem in any state to a known one. Nothing is written to its stored profile."""
    yield from set_up_port(client, settings)
    yield from _unlock_sim(client, pin)
    for command in settings.setup:
        yield from require(client, command, "correct modem.setup")


def read_registration(client: AtClient, domains: tuple[Domain, ...]) -> Script[None]:
    for domain in domains:
        reply = yield from query(client, f"AT{REGISTRATION_COMMANDS[domain]}?")
        if domain is Domain.NR and not reply.ok:
            client.registrations.pop(domain, None)
            if not client.registered(*domains):
                infer_5g_registration(client, (yield from query(client, "AT+COPS?")))


def infer_5g_registration(client: AtClient, operator_reply: Reply) -> None:
    """Some modems on a 5G core lack +C5GREG, and show their registration only by naming the operator."""
    operator = operator_reply.last(replies.operator)
    if operator and operator.access in ACCESS_5G and (operator.code or operator.name):
        client.registrations[Domain.NR] = RegistrationReport(
            Domain.NR, Registration.HOME, access=operator.access
        )


def watch_registration(client: AtClient, domains: tuple[Domain, ...]) -> Script[None]:
    for domain in domains:
        name = REGISTRATION_COMMANDS[domain]
        if not (yield from query(client, f"AT{name}=2")).ok:
            yield from query(client, f"AT{name}=1")
    yield from read_registration(client, domains)


def select_network(client: AtClient, settings: ModemSettings) -> Script[Reply]:
    command = f'AT+COPS=1,2,"{settings.operator}"' if settings.operator else "AT+COPS=0"
    return (yield from query(client, command, settings.network_timeout_s))


def must_select_network(client: AtClient, settings: ModemSettings) -> Script[bool]:
    """A modem that was told to deregister stays off the network, even across a restart."""
    if settings.operator or client.registered(*Domain):
        return bool(settings.operator)
    return (yield from query(client, "AT+COPS?")).last(replies.selection_mode) == 2


def bearer_command(settings: ModemSettings) -> str:
    speeds = V110_SPEEDS if settings.interworking == "v110" else ANALOGUE_SPEEDS
    return f"AT+CBST={speeds[settings.rate_bps]},0,{int(not settings.transparent)}"


def set_bearer(client: AtClient, settings: ModemSettings) -> Script[None]:
    yield from require(
        client,
        bearer_command(settings),
        f"it has no such circuit bearer at {settings.rate_bps} bit/s; `railemu probe` lists those it has",
    )


def read_cause(client: AtClient) -> Script[str | None]:
    return (yield from query(client, "AT+CEER")).last(replies.cause)


def place_call(
    client: AtClient, command: str, timeout_s: float, abandoned: Callable[[], object] | None = None
) -> Script[CallFailure | None]:
    """Dial or answer. None means that the line is now in data mode."""
    client.ringing = False
    final = (yield Ask(command, timeout_s, abandoned)).final
    if final is not None and final.result is Result.CONNECT:
        return None
    if final is not None:
        return CallFailure(str(final), (yield from read_cause(client)))
    yield from _interrupt(client)
    yield from hang_up(client)
    return CallFailure(Result.NO_ANSWER.text, f"the modem gave no result within {timeout_s:g} s")


def hang_up(client: AtClient, *, make_sure: bool = True) -> Script[None]:
    """End the call by DTR where there is one, else by the escape sequence and ATH.

    To `make_sure`, ATH is sent even when the call is known to be over.
    """
    client.leave_data_mode()
    guard_s = client.escape_guard_s
    for tried in range(3):
        escaped = False
        if client.in_call:
            # The last octets leave in this time too. Later tries allow for a modem that ignores S12.
            yield Wait(1.5 * max(guard_s, tried), lambda: not client.in_call)
        if client.in_call and client.lines is not None and not tried:
            yield from _pulse_dtr(client)
        elif client.in_call:
            escaped = (yield Ask(ESCAPE, max(guard_s, tried) + ATTENTION_S)).final is not None
        if not (client.in_call or escaped or make_sure):
            yield Wait(STRAGGLER_S)
            return
        # Clearing a call can take seconds, which are granted only to a modem known to be listening.
        reply = yield Ask("ATH", None if escaped or not client.in_call else ATTENTION_S)
        if reply.final is not None:
            client.in_call = client.ringing = False
            yield Wait(STRAGGLER_S)
            return
    raise ModemFault("the modem does not hang up on +++ and ATH; wire DTR, or check register S2")


def attach(client: AtClient, settings: ModemSettings) -> Script[Reply]:
    return (yield from query(client, "AT+CGATT=1", settings.network_timeout_s))


def define_context(client: AtClient, settings: ModemSettings) -> Script[None]:
    cid = settings.context_id
    defined = {c.cid: c for c in (yield from query(client, "AT+CGDCONT?")).all(replies.context)}
    apn = (defined[cid].apn or "") if cid in defined else None
    # Networks append the operator's suffix to the name they were given.
    other_apn = apn is None or not f"{apn}.".lower().startswith(
        f"{settings.apn}.".lower() if settings.apn else ""
    )
    if other_apn or settings.pdp_type not in ("IP", defined[cid].type):
        yield from query(client, f"AT+CGACT=0,{cid}", settings.network_timeout_s)
        command = f'AT+CGDCONT={cid},"{settings.pdp_type}","{settings.apn or apn or ""}"'
        yield from require(client, command, "it may have no packet data")
    if kbps := settings.guaranteed_kbps:
        command = f"AT+CGEQREQ={cid},1,{kbps},{kbps},{kbps},{kbps}"
        yield from require(
            client, command, "set modem.guaranteed_kbps to 0 to do without the streaming class"
        )
    elif settings.chooses_mode:
        yield from query(client, f"AT+CGEQREQ={cid},1")


def read_contexts(client: AtClient) -> Script[None]:
    reply = yield from query(client, "AT+CGACT?")
    if reply.ok:
        client.active_contexts = {context.cid for context in reply.all(replies.context) if context.active}


def activate(client: AtClient, settings: ModemSettings) -> Script[Reply]:
    reply = yield from query(client, f"AT+CGACT=1,{settings.context_id}", settings.network_timeout_s)
    if reply.ok:
        client.active_contexts.add(settings.context_id)
    return reply


def read_address(client: AtClient, settings: ModemSettings) -> Script[str | None]:
    context = (yield from query(client, f"AT+CGPADDR={settings.context_id}")).last(replies.context)
    return context.address if context else None


def start_interface(client: AtClient, settings: ModemSettings) -> Script[None]:
    for command in settings.after_activation:
        yield from require(client, command, "correct modem.after_activation", settings.network_timeout_s)


def bring_up_context(client: AtClient, settings: ModemSettings) -> Script[str | None]:
    """Attach and activate in the order of SUBSET-037-1 annex G. Gives what went wrong, or None."""
    if not (reply := (yield from attach(client, settings))).ok:
        return f"the packet attach failed ({reply})"
    yield from define_context(client, settings)
    yield from read_contexts(client)
    if settings.context_id not in client.active_contexts:
        reply = yield from activate(client, settings)
        if not reply.ok:
            return f"the packet context was refused ({reply}); check the APN"
    yield from start_interface(client, settings)
    return None


def _enter_data_state(client: AtClient, settings: ModemSettings) -> Script[CallFailure | None]:
    """SUBSET-037-1 figure 12 has +CGDATA, which many dongles lack. They all take the dial string."""
    if settings.chooses_mode:
        command = f'AT+CGDATA="PPP",{settings.context_id}'
        if (yield from place_call(client, command, settings.dial_timeout_s)) is None:
            return None
    return (yield from place_call(client, f"ATD*99***{settings.context_id}#", settings.dial_timeout_s))


def run_ppp(
    client: AtClient,
    settings: ModemSettings,
    start: PppStarter,
    while_up: Callable[[Callable[[], bool]], Script[None]],
) -> Script[str | None]:
    """Hand a packet call to PPP, and run `while_up` with a test of whether it is still up.

    Gives what ended the link, or None if `while_up` ended first.
    """
    if (failure := (yield from _enter_data_state(client, settings))) is not None:
        return f"the packet call failed ({failure})"
    reports: list[str | None] = []

    def report(problem: str | None) -> None:
        reports.append(problem)
        client.wake()

    def is_up() -> bool:
        return client.in_call and reports == [None]

    link = start(report)
    client.on_data = link.received
    link.opened(DataChannel(client))
    try:
        timeout_s = settings.ppp_timeout_s if settings.chooses_mode else settings.network_timeout_s
        yield Wait(timeout_s, lambda: reports or not client.in_call)
        if is_up():
            yield from while_up(is_up)
    finally:
        link.closed("the call is over")
    problem = None if is_up() else "the packet call was lost" if not client.in_call else "PPP did not come up"
    # In many modems, ATH on one channel of the multiplexer ends the circuit call of another.
    yield from hang_up(client, make_sure=settings.multiplexer_option is None)
    return next(filter(None, reports), problem)
