"""One bench, from opening the port to closing the folder."""

from collections.abc import Callable

from ...emulator.host import Host
from ...emulator.radio.modem.procedures import Pin, PppStarter
from ...emulator.radio.modem.session import Session
from ...emulator.scenario.modem import ModemSettings
from .circuit import CircuitBench
from .folder import BenchFolder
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
    ) -> None:
        self._host = host
        self._folder = folder
        self._ended = ended
        self._stopped = self._over = False
        self._measuring: CircuitBench | PacketBench | None = None
        self._work: Session | RoundTrips
        code = Pin(pin) if pin else None
        if modem is not None:
            if isinstance(plan, CircuitPlan):
                self._measuring = CircuitBench(host, settings, code, self, plan)
            else:
                self._measuring = PacketBench(host, settings, code, self, plan, ppp)
            self._work = Session(host, modem, settings.command_timeout_s, self._measuring.script, self._end)
        elif isinstance(plan, PacketPlan):
            self._work = RoundTrips(host, plan, self.add, self._end)
        else:
            raise ValueError("calls need a modem")

    def add(self, sample: Sample) -> None:
        self._folder.add(sample)
        if self._folder.journal.failure and not self._stopped:
            # Calls cost money, and these would be for nothing.
            self.interrupt()

    def describe(self, modem: dict[str, str | None]) -> None:
        self._folder.describe(modem)

    def interrupt(self) -> None:
        """The first time it hangs up before it ends, since not every line has a DTR to drop."""
        if self._stopped or self._measuring is None:
            self._stopped = True
            self._host.call_later(0, lambda: self._end(None))
        else:
            self._stopped = True
            self._host.emit("bench.progress", text="Stopping: the modem is hung up first.")
            self._measuring.wind_down()

    def _end(self, problem: str | None) -> None:
        if not self._over:
            self._over = True
            self._work.close()
            problem = self._folder.journal.failure or problem
            self._folder.close("failed" if problem else "stopped" if self._stopped else "finished", problem)
            self._ended(problem)
