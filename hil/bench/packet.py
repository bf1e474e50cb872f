"""Attaches, activations and round trips."""

from collections.abc import Callable

from ...codecs.at.values import Domain
from ...emulator.dialler import procedures
from ...emulator.dialler.client import Reply, Script, Wait
from ...emulator.dialler.procedures import ModemFault, Pin, PppStarter
from ...emulator.host import Host
from ...emulator.scenario.modem import ModemSettings
from .measuring import Log, Measuring
from .monitor import READING_INTERVAL_S
from .plan import PacketPlan
from .round_trips import RoundTrips
from .samples import Measure


class PacketBench(Measuring):
    domains = tuple(Domain)

    def __init__(
        self,
        host: Host,
        settings: ModemSettings,
        pin: Pin | None,
        log: Log,
        plan: PacketPlan,
        ppp: PppStarter | None = None,
    ) -> None:
        super().__init__(host, settings, pin, log)
        self._plan = plan
        self._ppp = ppp

    def _measure(self) -> Script[None]:
        client, settings, plan = self._client, self._settings, self._plan
        yield from self._join_network()
        yield from self._rounds(plan.attaches, "Attach", plan.pause_s, self._attach)
        if not plan.target or self.stopping:
            return
        problem = yield from procedures.bring_up_context(client, settings)
        if problem is None and self._ppp is not None:
            problem = yield from procedures.run_ppp(client, settings, self._ppp, self._round_trips)
        elif problem is None:
            yield from self._round_trips(lambda: True)
        if problem is not None:
            raise ModemFault(problem)

    def _attach(self, title: str) -> Script[None]:
        client, settings = self._client, self._settings
        advice = "leave out this measurement with --attaches 0"
        yield from procedures.require(client, "AT+CGATT=0", advice, settings.network_timeout_s)
        client.active_contexts.clear()
        if (yield from self._timed(title, Measure.ATTACH, procedures.attach(client, settings))):
            yield from procedures.define_context(client, settings)
            yield from self._timed(title, Measure.ACTIVATION, procedures.activate(client, settings))

    def _timed(self, title: str, measure: Measure, procedure: Script[Reply]) -> Script[bool]:
        since_t = self._host.now()
        reply = yield from procedure
        self._take(title, measure, since_t, None if reply.ok else str(reply))
        return reply.ok

    def _round_trips(self, is_up: Callable[[], bool]) -> Script[None]:
        problems: list[str | None] = []

        def ended(problem: str | None) -> None:
            problems.append(problem)
            self._client.wake()

        def over() -> bool:
            return trips.over or self.stopping or not is_up()

        trips = RoundTrips(self._host, self._plan, self._record, ended)
        try:
            while not over():
                yield Wait(READING_INTERVAL_S, over)
                if not (over() or self._client.in_call):
                    yield from self._take_reading()
        finally:
            trips.close()
        if problems and problems[0]:
            raise ModemFault(problems[0])
