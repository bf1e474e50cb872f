"""The RBC as a node: puts its parts together, and passes on what reaches it."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from ...codecs.etcs import Message, RbcMessage
from ..euroradio.keys import KeyStore
from ..euroradio.link import LinkSettings, Party
from ..host import ANY_TCP_PORT, ANY_UDP_PORT, Fix, Host
from ..host.command import Answer, Command, Declined
from ..host.node import Node
from ..line.geometry import Line
from ..line.orders import termination_order
from ..scenario import commands
from ..scenario.model import Scenario
from ..scenario.railway import Rbc
from ..scenario.vehicle_commands import CutConnection
from .accepting import Accepting
from .authority import Authorities
from .borders import Borders
from .handing_over import HandingOver
from .known_train import KnownTrain
from .manoeuvres import Manoeuvres
from .missions import Missions
from .neighbours import Neighbour, Neighbours
from .overview import overview
from .parameters import Parameters
from .session import Session, SessionRules
from .signaller import Signaller
from .standing_orders import StandingOrders
from .switchboard import Switchboard
from .traffic import Traffic


class RbcNode(Node):
    def __init__(
        self,
        host: Host,
        *,
        scenario: Scenario,
        line: Line,
        rbc: Rbc,
        keys: KeyStore,
        orders: StandingOrders,
        follows_routes: bool = False,
        urls: Sequence[str] = (ANY_TCP_PORT, ANY_UDP_PORT),
        accept_zero_mac: bool = False,
    ) -> None:
        self._host, self._rbc, self._scenario, self._orders = host, rbc, scenario, orders
        self._traffic = traffic = Traffic(scenario, line, rbc, follows_routes)
        self._interlocking = interlocking = traffic.interlocking
        settings = LinkSettings(rbc.euroradio, scenario.modem.rate_bps, accept_zero_mac)
        rules = SessionRules(
            rbc.version,
            rbc.keep_alive_s,
            rbc.acknowledge_keep_alive,
            rbc.repeat_s,
            rbc.repetitions,
            rbc.pass_over_misplaced_packets,
        )
        self._switchboard = Switchboard(host, Party("rbc", rbc.id), keys, settings, rules, self, urls)
        self._neighbours = Neighbours(host, rbc, _neighbours_of(rbc, scenario), keys, self)
        self._handing_over = handing_over = HandingOver(host, self._neighbours.by_id)
        self._accepting = accepting = Accepting(interlocking, orders, self._handover_cancelled)
        parameters = Parameters(rbc, line)
        self._authorities = authorities = Authorities(
            host, rbc, interlocking, orders, handing_over, parameters
        )
        self._signaller = signaller = Signaller(
            host, rbc, line, orders, traffic, authorities, handing_over, accepting
        )
        self._borders = Borders(
            rbc, line, traffic, authorities, signaller, handing_over, accepting, self._forget
        )
        self._manoeuvres = manoeuvres = Manoeuvres(
            host, scenario, line, rbc, interlocking, orders, handing_over, parameters
        )
        self._missions = Missions(
            host,
            rbc,
            line,
            orders,
            traffic,
            authorities,
            signaller,
            parameters,
            handing_over,
            accepting,
            manoeuvres,
        )

    def start(self) -> None:
        # A restarted RBC has had the trains' fixes by now.
        for train in self._scenario.trains if self._orders.note_start() else ():
            is_there = train.enters_s is None and not (self._host.alone and train.equipped)
            if is_there and self._interlocking.holding(train.engine) is None:
                self._interlocking.expect(train.engine)
        self._manoeuvres.start()
        self._signaller.start()
        self._neighbours.start()

    def stop(self) -> None:
        self._neighbours.stop()
        self._switchboard.hang_up()

    def state(self) -> dict[str, Any]:
        linked = [peer for peer, neighbour in self._neighbours.by_id.items() if neighbour.link]
        sessions = len(self._switchboard.sessions)
        return {"rbc": self._rbc.id, "version": self._rbc.version, "sessions": sessions, "linked_to": linked}

    def details(self) -> dict[str, Any]:
        return overview(self._traffic.trains)

    def observe(self, fix: Fix) -> None:
        engine = self._interlocking.observe(fix)
        if engine is not None and not fix.present:
            self._orders.forget(engine)
            self._forget(self._traffic.train(engine))
        self._follow_up()

    def command(self, command: Command) -> Answer:
        taken = self._carry_out(command)
        self._follow_up()
        return taken

    def session_opened(self, session: Session) -> None:
        self._traffic.train(session.engine).begin_session(session)

    def session_ended(self, session: Session, orderly: bool) -> None:
        train = self._traffic.train(session.engine)
        train.end_session()
        # Without train detection, a train that vanished blocks its place until the signaller clears it.
        gone = (
            orderly and not self._interlocking.detects(train.engine) and not self._handing_over.awaits(train)
        )
        if gone or self._interlocking.holding(train.engine) is None:
            self._forget(train)
        self._follow_up()

    def stray_message(self, session: Session) -> None:
        session.order_termination(termination_order(self._rbc, session.version))

    def message(self, session: Session, message: Message) -> None:
        self._missions.message(self._traffic.trains[session.engine], session, message)
        self._follow_up()

    def neighbour_up(self, neighbour: Neighbour) -> None:
        for train in list(self._traffic.trains.values()):
            self._authorities.update(train)
        self._follow_up()

    def neighbour_down(self, neighbour: Neighbour) -> None:
        self._handing_over.abort(neighbour)
        self._accepting.abort(neighbour)

    def neighbour_message(self, neighbour: Neighbour, message: RbcMessage) -> None:
        self._borders.message(neighbour, message)
        self._follow_up()

    def _carry_out(self, command: Command) -> Answer:
        match command:
            case commands.ClearTrack():
                if not self._traffic.engines(command.engine):
                    return Declined(f"RBC {self._rbc.id} does not know of train {command.engine}")
                train = self._traffic.train(command.engine)
                if train.session and train.session.link:
                    return Declined(f"train {command.engine} is still connected")
                self._forget(train)
                return True
            case commands.AllowSettingBack():
                if not self._traffic.engines(command.engine):
                    return Declined(f"RBC {self._rbc.id} does not know of train {command.engine}")
                self._orders.may_set_back_m[command.engine] = command.distance_m
                return True
            case commands.CutRbcLink():
                if command.duration_s is not None:
                    self._host.call_later(command.duration_s, partial(self._mend_links, command.rbc))
                is_cut = self._neighbours.set_cut(True, command.rbc)
                return is_cut or Declined(f"RBC {self._rbc.id} has no such neighbour")
            case commands.RbcSends():
                session = self._switchboard.sessions.get(command.engine)
                sent = session is not None and session.send_octets(command.octets, command.stamp)
                return sent or Declined(f"RBC {self._rbc.id} has no connection with train {command.engine}")
            case CutConnection():
                return self._switchboard.cut(command.engine, command.duration_s)
            case commands.RestoreRbcLink():
                return self._neighbours.set_cut(False)
        return self._signaller.command(command)

    def _follow_up(self) -> None:
        """Act on what has changed for other trains."""
        if not (self._interlocking.has_news() or self._handing_over.has_freed()):
            return
        for obstruction in self._interlocking.take_obstructions():
            self._signaller.protect(obstruction)
        while engines := self._interlocking.take_cleared() + self._handing_over.take_freed():
            for train in filter(None, map(self._traffic.trains.get, engines)):
                self._authorities.update(train)
                self._accepting.update(train)

    def _handover_cancelled(self, train: KnownTrain) -> None:
        train.authority.withdraw()
        self._interlocking.release(train.engine)
        if train.session:
            train.session.order_termination(termination_order(self._rbc, train.session.version))
        elif not self._interlocking.detects(train.engine):
            self._forget(train)

    def _mend_links(self, rbc: int | None) -> None:
        self._neighbours.set_cut(False, rbc)

    def _forget(self, train: KnownTrain) -> None:
        self._handing_over.cancel(train, even_if_announced=True)
        self._accepting.cancel(train)
        self._manoeuvres.end(train)
        self._traffic.forget(train)


def _neighbours_of(rbc: Rbc, scenario: Scenario) -> list[Rbc]:
    pairs = (pair for track in scenario.tracks for pair in pairwise(scenario.rbcs_along(track)))
    return list({other.id: other for pair in pairs if rbc in pair for other in pair if other != rbc}.values())
