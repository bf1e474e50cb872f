"""The operator, the cell and the signal while a bench runs."""

from collections.abc import Callable
from dataclasses import dataclass

from ...codecs.at import replies
from ...codecs.at.values import Domain, Operator
from ...emulator.dialler import procedures
from ...emulator.dialler.client import AtClient, Script, Wait
from ...emulator.scenario.modem import ModemSettings
from ..probe import read_signal

READING_INTERVAL_S = 1.0
_NUMERIC_FORMAT, _LONG_FORMAT = 2, 0


@dataclass(frozen=True, slots=True)
class Reading:
    t: float
    registered: bool = False
    operator: str | None = None
    operator_name: str | None = None
    area: int | None = None
    cell: int | None = None
    access: int | None = None
    signal_dbm: int | None = None
    signal_measure: str | None = None

    @property
    def cell_label(self) -> str | None:
        """Area and cell in hexadecimal, as the modem gives them."""
        return None if self.cell is None else f"{self.area or 0:04X}-{self.cell:04X}"


class Monitor:
    def __init__(self, domains: tuple[Domain, ...], record: Callable[[Reading], None]) -> None:
        self._domains = domains
        self._record = record
        self._operator = Operator()
        self._operator_of: tuple[int | None, int | None] | None = None
        """The area and the access for which the operator was read."""

    def watch(self, client: AtClient, settings: ModemSettings, may_ask: Callable[[], bool]) -> Script[None]:
        """For a port that the bench's calls leave free."""
        yield from procedures.set_up_port(client, settings)
        while not may_ask():
            yield Wait(READING_INTERVAL_S)
        yield from procedures.watch_registration(client, self._domains)
        while True:
            yield from self.read(client)
            yield Wait(READING_INTERVAL_S)

    def read(self, client: AtClient) -> Script[None]:
        yield from procedures.read_registration(client, self._domains)
        signal = yield from read_signal(client)
        usable = [report for report in client.registrations.values() if report.registration.usable]
        # The newest technology that names a cell is the one in use.
        placed = [report for domain in Domain for report in usable if report.domain is domain and report.cell]
        report = (placed or usable)[-1] if usable else None
        if report is None:
            self._operator, self._operator_of = Operator(), None
        elif self._operator_of != (report.area, report.access):
            self._operator_of = report.area, report.access
            self._operator = yield from _read_operator(client)
        self._record(
            Reading(
                client.clock.now(),
                report is not None,
                self._operator.code,
                self._operator.name,
                report.area if report else None,
                report.cell if report else None,
                report.access if report and report.access is not None else self._operator.access,
                signal.dbm if signal else None,
                signal.measure if signal else None,
            )
        )


def _read_operator(client: AtClient) -> Script[Operator]:
    """A modem gives either the code or the name, so it is asked twice."""
    found = []
    for form in (_NUMERIC_FORMAT, _LONG_FORMAT):
        yield from procedures.query(client, f"AT+COPS=3,{form}")
        found.append((yield from procedures.query(client, "AT+COPS?")).last(replies.operator) or Operator())
    first, second = found
    return Operator(first.code or second.code, second.name or first.name, second.access)
