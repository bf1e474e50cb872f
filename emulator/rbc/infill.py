"""A radio infill unit: sends a level 1 train the authority of the signal ahead (SUBSET-026 3.9.3)."""

from functools import partial
from typing import Any

from ...codecs.etcs import Message, MessageId
from ..etcs.reading import identity
from ..euroradio.keys import KeyStore
from ..euroradio.link import Application, LinkSettings, Party
from ..host import Fix, Host, Timer
from ..host.node import Node
from ..line.geometry import Group, Line
from ..line.lineside import Lineside
from ..scenario.model import Scenario
from .session import Session, SessionRules
from .switchboard import Switchboard

_LEAVING = 1


class InfillNode(Node):
    def __init__(self, host: Host, *, scenario: Scenario, line: Line, keys: KeyStore) -> None:
        self._host, self._line, self._unit = host, line, scenario.infill_unit
        self._lineside = Lineside(self._unit)
        self._cycles: dict[int, Timer] = {}
        self._at_danger: dict[Session, Group] = {}
        settings = LinkSettings("2.3.0", scenario.modem.rate_bps, application=Application.LEVEL_1)
        own = Party("infill unit", self._unit.id)
        self._switchboard = Switchboard(host, own, keys, settings, SessionRules("2.0"), self)

    def stop(self) -> None:
        self._switchboard.hang_up()

    def state(self) -> dict[str, Any]:
        return {"infill_unit": self._unit.id, "sessions": len(self._switchboard.sessions)}

    def observe(self, fix: Fix) -> None:
        self._lineside.observe(fix)
        for session, signal in list(self._at_danger.items()):
            if signal.track.name == fix.track:
                self._send_infill(session, signal)

    def session_opened(self, session: Session) -> None:
        """The train speaks first."""

    def session_ended(self, session: Session, orderly: bool) -> None:
        self._stop_sending(session)

    def stray_message(self, session: Session) -> None:
        """The train ends its session by itself, when it leaves the last infill area."""

    def message(self, session: Session, message: Message) -> None:
        if message.nid != MessageId.INFILL_REQUEST:
            return
        session.lrbg = message.packets[0]["NID_LRBG"]
        self._stop_sending(session)
        signal = self._line.groups.get(identity(message, "NID_BG"))
        if signal and signal.position_m in signal.track.signals_m and message["Q_INFILL"] != _LEAVING:
            self._send_infill(session, signal)

    def _send_infill(self, session: Session, signal: Group) -> None:
        self._stop_sending(session)
        packets = self._lineside.infill(signal, session.lrbg, f"train-{session.engine}")
        if not packets:
            self._at_danger[session] = signal
            return
        session.send(Message(MessageId.INFILL_MA, packets=packets))
        again = partial(self._send_infill, session, signal)
        self._cycles[session.engine] = self._host.call_later(self._unit.cycle_s, again)

    def _stop_sending(self, session: Session) -> None:
        self._at_danger.pop(session, None)
        if cycle := self._cycles.pop(session.engine, None):
            cycle.cancel()
