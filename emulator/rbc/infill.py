"""A radio infill unit: sends a level 1 train the authority of the signal ahead (SUBSET-026 3.9.3)."""

from functools import partial
from typing import Any

from ...codecs.etcs import Message, MessageId
from ..etcs.reading import identity
from ..euroradio.keys import KeyStore
from ..euroradio.link import Application, LinkSettings, Party
from ..host import Fix, Host, Timer
from ..host.node import Node
from ..line.geometry import Line
from ..line.layout import Group
from ..line.lineside import Lineside
from ..line.path import Reference
from ..scenario.model import Scenario
from .session import Session, SessionRules
from .switchboard import Switchboard

_LEAVING = 1


class InfillNode(Node):
    def __init__(
        self, host: Host, *, scenario: Scenario, line: Line, keys: KeyStore, follows_routes: bool
    ) -> None:
        self._host, self._line, self._unit = host, line, scenario.infill_unit
        self._lineside = Lineside(scenario, line, follows_routes)
        self._cycles: dict[int, Timer] = {}
        self._at_danger: dict[int, tuple[Session, Group]] = {}
        settings = LinkSettings("2.3.0", scenario.modem.rate_bps, application=Application.LEVEL_1)
        own = Party("infill unit", self._unit.id)
        self._switchboard = Switchboard(host, own, keys, settings, SessionRules(self._unit.version), self)

    def stop(self) -> None:
        self._switchboard.hang_up()

    def state(self) -> dict[str, Any]:
        return {"infill_unit": self._unit.id, "sessions": len(self._switchboard.sessions)}

    def observe(self, fix: Fix) -> None:
        self._lineside.observe(fix)
        for engine in self._lineside.interlocking.take_cleared():
            if engine in self._at_danger:
                self._send_infill(*self._at_danger[engine])

    def session_opened(self, session: Session) -> None:
        """The train speaks first."""

    def session_ended(self, session: Session, orderly: bool) -> None:
        self._stop_sending(session)

    def stray_message(self, session: Session) -> None:
        """The train ends its session by itself, when it leaves the last infill area."""

    def message(self, session: Session, message: Message) -> None:
        if message.nid != MessageId.INFILL_REQUEST:
            return
        self._stop_sending(session)
        signal = self._line.groups.get(identity(message, "NID_BG"))
        if signal and message["Q_INFILL"] != _LEAVING:
            self._send_infill(session, signal)

    def _send_infill(self, session: Session, group: Group) -> None:
        self._stop_sending(session)
        holding, lrbg = (
            self._lineside.interlocking.holding(session.engine),
            self._line.groups.get(session.lrbg),
        )
        signal = holding and self._line.reference(holding.path, group, 0)
        if not (holding and lrbg and signal and signal.position_m in holding.path.signals_m):
            return
        # The direction is that of the LRBG (3.6.2.3.1.2); its place plays no part.
        sender = Reference(lrbg.id, signal.position_m, lrbg.direction == holding.path.heading)
        packets = self._lineside.infill(
            holding.path, signal.position_m, sender, session.engine, session.version
        )
        if not packets:
            self._at_danger[session.engine] = session, group
            return
        session.send(Message(MessageId.INFILL_MA, packets=packets))
        again = partial(self._send_infill, session, group)
        self._cycles[session.engine] = self._host.call_later(self._unit.cycle_s, again)

    def _stop_sending(self, session: Session) -> None:
        self._at_danger.pop(session.engine, None)
        if cycle := self._cycles.pop(session.engine, None):
            cycle.cancel()
