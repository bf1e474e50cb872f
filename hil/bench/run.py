"""One bench, from opening the port to closing the folder."""

from collections.abc import Callable

from ...emulator.dialler.procedures import Pin, PppStarter
from ...emulator.dialler.session import Session
from ...emulator.host import Host
from ...emulator.host.events.bench import BenchFault, BenchProgress
from ...emulator.host.serial_line import Alarm
from ...emulator.scenario.modem import ModemSettings
from .circuit import CircuitBench
from .folder import BenchFolder
from .measuring import Measuring
from .monitor import Reading
from .packet import PacketBench
from .plan import CircuitPlan, PacketPlan
from .round_trips import RoundTrips
from .samples import Sample


class Bench:
    """Calls `ended` once, with what went wrong or with None. Round trips alone need no `modem`."""

    def __init__(
        self,
        host: Host,
        modem: str | None,
        plan: CircuitPlan | PacketPlan,
        settings: ModemSettings,
        folder: BenchFolder,
        ended: Callable[[str | None], None],
        pin: str | None = None,
        ppp: PppStarter | None = None,
        monitor: str | None = None,
    ) -> None:
        """`monitor` is a second port of the modem, on which the cell and the signal are read during calls."""
        self._host = host
        self._modem = modem
        self._settings = settings
        self._folder = folder
        self._ended = ended
        self._stopped = self._over = False
        self._patience_s = 0.0
        self._fault: tuple[float, str] | None = None
        """When the modem failed and how, until it has given a sample again."""
        self._reopen = Alarm(host)
        self._measuring: Measuring | None = None
        self._work: Session | RoundTrips | None = None
        code = Pin(pin) if pin else None
        if isinstance(plan, CircuitPlan):
            self._measuring = CircuitBench(host, settings, code, self, plan)
            self._patience_s = plan.patience_s
        elif modem is not None:
            self._measuring = PacketBench(host, settings, code, self, plan, ppp)
        else:
            self._work = RoundTrips(host, plan, self.add, self._end)
        self._monitor_target = monitor
        self._monitor: Session | None = None
        self._reopen_monitor = Alarm(host)
        self._monitor_problem: str | None = None
        self._open()
        self._open_monitor()

    def add(self, sample: Sample) -> None:
        self._folder.add(sample)
        self._fault = None
        if self._folder.journal.failure and not self._stopped:
            # Calls cost money, and these would be for nothing.
            self.interrupt()

    def describe(self, modem: dict[str, str | None]) -> None:
        self._folder.describe(modem)

    def note_reading(self, reading: Reading) -> None:
        self._folder.note_reading(reading)

    def note_connection(self, rate_bps: int | None) -> None:
        self._folder.note_connection(rate_bps)

    def interrupt(self) -> None:
        """The first time it hangs up before it ends, since not every line has a DTR to drop."""
        again, self._stopped = self._stopped, True
        if again or self._measuring is None or self._work is None:
            self._reopen.set(0, lambda: self._end(None))
        else:
            self._host.emit(BenchProgress(text="Stopping: the modem is hung up first."))
            self._measuring.wind_down()

    def _open(self) -> None:
        if self._modem is not None and (measuring := self._measuring) is not None:
            timeout_s, option = self._settings.command_timeout_s, self._settings.multiplexer_option
            watching = [measuring.watch] if option and self._monitor_target is None else []
            self._work = Session(
                self._host, self._modem, timeout_s, measuring.script, self._closed, option, watching
            )

    def _open_monitor(self) -> None:
        if (target := self._monitor_target) is not None and self._measuring is not None:
            timeout_s = self._settings.command_timeout_s
            self._monitor = Session(
                self._host, target, timeout_s, self._measuring.watch, self._monitor_closed
            )

    def _monitor_closed(self, problem: str | None) -> None:
        self._reopen_monitor.set(self._settings.retry_s, self._open_monitor)
        if problem != self._monitor_problem:
            self._monitor_problem = problem
            self._host.emit(BenchProgress(text=f"The monitor's port: {problem}.", warning=True))

    def _closed(self, problem: str | None) -> None:
        self._work, now = None, self._host.now()
        if problem is None or self._stopped or not (self._measuring and self._measuring.proven):
            self._end(problem)
            return
        if self._fault is None:
            self._fault = now, problem
            self._folder.note_fault(now, problem)
            text = f"The modem fails: {problem}. It is tried again for {self._patience_s:g} s."
            self._host.emit(BenchFault(problem=problem, text=text, warning=True))
        if now + self._settings.retry_s <= self._fault[0] + self._patience_s:
            self._reopen.set(self._settings.retry_s, self._open)
        else:
            self._end(self._fault[1])

    def _end(self, problem: str | None) -> None:
        if not self._over:
            self._over = True
            self._reopen_monitor.cancel()
            for work in (self._work, self._monitor):
                if work is not None:
                    work.close()
            problem = self._folder.journal.failure or problem
            self._folder.close("failed" if problem else "stopped" if self._stopped else "finished", problem)
            self._ended(problem)
