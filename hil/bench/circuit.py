"""Registrations and calls, one after another."""

from ...codecs.at import replies
from ...codecs.at.values import Domain
from ...emulator.dialler import procedures
from ...emulator.dialler.client import Script, Wait
from ...emulator.dialler.procedures import ModemFault, Pin
from ...emulator.host import Host
from ...emulator.host.carrier import BITS_PER_OCTET
from ...emulator.scenario.modem import ModemSettings
from .blocks import CIRCUIT_BLOCK_OCTETS
from .measuring import Log, Measuring
from .plan import CircuitPlan
from .samples import Measure, Sample
from .stream import SILENCE_S, Stream

MAX_FAILURES_FROM_THE_START = 5
"""So many failed calls with never a good one mean a wrong set-up, not a poor network."""
PROGRESS_S = 10.0
NOTICEABLE_STALL_S = 0.05

_MAX_LINE_LOAD = 0.8


class CircuitBench(Measuring):
    domains = (Domain.CS,)

    def __init__(
        self, host: Host, settings: ModemSettings, pin: Pin | None, log: Log, plan: CircuitPlan
    ) -> None:
        super().__init__(host, settings, pin, log)
        self._plan = plan
        block_s = CIRCUIT_BLOCK_OCTETS * BITS_PER_OCTET / self._settings.rate_bps
        self._interval_s = max(plan.interval_s, block_s / _MAX_LINE_LOAD)
        self._failures = 0

    def _measure(self) -> Script[None]:
        plan = self._plan
        yield from procedures.set_bearer(self._client, self._settings)
        yield from self._join_network()
        if plan.registrations:
            yield from self._keep_chosen_network()
        yield from self._rounds(plan.registrations, "Registration", plan.pause_s, self._register)
        yield from self._rounds(plan.calls, "Call", plan.pause_s, self._call)

    def _keep_chosen_network(self) -> Script[None]:
        """A modem that was set to one network is put back on that one."""
        yield from procedures.query(self._client, "AT+COPS=3,2")
        reply = yield from procedures.query(self._client, "AT+COPS?")
        current = reply.last(replies.operator)
        if reply.last(replies.selection_mode) == 1 and current and current.code:
            self._settings = self._settings.model_copy(update={"operator": current.code})

    def _register(self, title: str) -> Script[None]:
        client, settings = self._client, self._settings
        advice = "leave out this measurement with --registrations 0"
        yield from procedures.require(client, "AT+COPS=2", advice, settings.network_timeout_s)
        client.registrations.clear()
        since_t = self._host.now()
        reply = yield from procedures.select_network(client, settings)
        if reply.ok:
            if not self._registered():
                yield from procedures.read_registration(client, self.domains)
            yield from self._await_registration(since_t)
        if self._registered():
            self._take(title, Measure.REGISTRATION, since_t, None)
        elif not self.stopping:
            late = f"not registered after {settings.network_timeout_s:g} s"
            self._take(title, Measure.REGISTRATION, since_t, late if reply.ok else str(reply))

    def _call(self, title: str) -> Script[None]:
        client, settings = self._client, self._settings
        yield from procedures.read_registration(client, self.domains)
        yield from self._await_registration(self._host.now())
        yield from self._take_reading()
        if client.ringing:
            yield from procedures.hang_up(client)
        yield from procedures.set_bearer(client, settings)  # A modem that has restarted has forgotten it.
        if self.stopping:
            return
        dialled = settings.dial_string(self._plan.number)
        since_t = self._host.now()
        refusal = yield from procedures.place_call(
            client, f"ATD{dialled}", settings.dial_timeout_s, lambda: self.stopping
        )
        if refusal is not None and self.stopping:
            return
        failure = None if refusal is None else str(refusal)
        self._take(title, Measure.SETUP, since_t, failure)
        if failure is None and not self.proven:
            self._log.note_connection(client.connect_rate_bps)
        failure = failure or (yield from self._hold(title))
        self._failures += failure is not None
        if not self.proven and self._failures >= MAX_FAILURES_FROM_THE_START:
            raise ModemFault(
                f"the first {self._failures} calls to {dialled} all failed ({failure}); "
                "check the number, the bearer and modem.dial_prefix"
            )

    def _hold(self, title: str) -> Script[str | None]:
        """Gives why the call was lost, if it was."""
        client, since_t = self._client, self._host.now()
        stream = Stream(self._host, client.send, self._record, self._interval_s)
        client.on_data = stream.received
        try:
            silent = yield from self._watch(title, stream, since_t + self._plan.hold_s)
        finally:
            stream.stop()
            self.proven |= stream.returned_t is not None
        held_s = self._host.now() - since_t
        failure = f"nothing came back for {SILENCE_S:g} s" if silent else None
        if not client.in_call:
            failure = str(procedures.CallFailure("NO CARRIER", (yield from procedures.read_cause(client))))
        if self.proven or not silent:
            clean = not (failure or stream.interferences)
            self._record(Sample(self._host.now(), Measure.CALL, held_s, failure, clean=clean))
        self._tell(
            f"{title}: lost after {held_s:.0f} s, {failure}."
            if failure
            else f"{title}: ends after {held_s:.0f} s, {_state_of(stream)}.",
            warning=failure is not None,
        )
        if stream.stall_s > NOTICEABLE_STALL_S:
            self._tell(f"This machine stalled for {stream.stall_s:.2f} s; delays may read too long.", True)
        if client.in_call:
            yield from procedures.hang_up(client)
        if silent and not self.proven:
            raise ModemFault(
                f"{self._plan.number} answers but does not echo; run `railemu bridge --echo` there"
            )
        return failure

    def _watch(self, title: str, stream: Stream, until_t: float) -> Script[bool]:
        """Wait until a block sent after `until_t` is back. True if the call fell silent instead."""

        def over() -> bool:
            complete = stream.returned_t is not None and stream.returned_t >= until_t
            return complete or self.stopping or not self._client.in_call

        progress_t = self._host.now() + PROGRESS_S
        while not over():
            now = self._host.now()
            if now >= stream.heard_t + SILENCE_S:
                return True
            if now >= progress_t and now < until_t - 1:
                progress_t = now + max(PROGRESS_S, self._plan.hold_s / 100)
                self._tell(f"{title}: {until_t - now:.0f} s to go, {_state_of(stream)}.")
            yield Wait(1.0, over)
        return False


def _state_of(stream: Stream) -> str:
    return f"transfer delay {stream.delay_s:.3f} s, interference periods: {stream.interferences}"
