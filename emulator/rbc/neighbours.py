"""The links to neighbouring RBCs: dialling, time stamps, acknowledgement and life signs (SUBSET-039)."""

from collections.abc import Iterable
from typing import Any, Protocol

from ...codecs.errors import DecodeError
from ...codecs.etcs import RbcMessage, RbcMessageId, decode_rbc, encode_rbc
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.reading import identity
from ..etcs.stamps import TICKS_PER_S, ticks_after, wrapped
from ..euroradio.keys import KeyStore
from ..euroradio.link import Party, Reason
from ..euroradio.sai import SaiLink
from ..host import ANY_TCP_PORT, Host, Receiver, Tap, Timer
from ..host.events import rbc as events
from ..scenario.railway import Rbc

REDIAL_S = 3.0
SILENT_CYCLES = 3
"""A neighbour is lost after this many of its life-sign cycles without a message."""
SHORTENING_REFUSED, SHORTENING_CONFIRMED = 1, 2
"""Q_RRICONFSTATUS."""
_NEVER_ACKNOWLEDGED = (RbcMessageId.ACK, RbcMessageId.TAKING_OVER)


def neighbour_service(node: str) -> str:
    return f"{node}/neighbours"


class NeighbourUser(Protocol):
    def neighbour_up(self, neighbour: "Neighbour") -> None: ...

    def neighbour_down(self, neighbour: "Neighbour") -> None: ...

    def neighbour_message(self, neighbour: "Neighbour", message: RbcMessage) -> None: ...


class Neighbour:
    def __init__(self, host: Host, own: Rbc, peer: Rbc, user: NeighbourUser) -> None:
        self.peer = peer
        self.link: SaiLink | None = None
        self.cut = False
        self._host, self._own, self._user = host, own, user
        self._sent_stamp: int | None = None
        self._received_stamp: int | None = None
        self._sent_s = self._received_s = 0.0
        self._timer: Timer | None = None

    def send(self, nid: RbcMessageId, engine: int, border: int, **values: Any) -> None:
        """Send a message of the transaction for an engine and a border group."""
        country, group = divmod(border, GROUPS_PER_COUNTRY)
        acknowledge = int(nid not in _NEVER_ACKNOWLEDGED)
        header: dict[str, Any] = {
            "NID_ENGINE": engine,
            "NID_C_2": country,
            "NID_BG": group,
            "M_ACK": acknowledge,
        }
        self._transmit(RbcMessage(nid, **header, **values))

    def attach(self, link: SaiLink) -> None:
        self.detach("it has called again")
        self.link, self._received_stamp, self._received_s = link, None, self._host.now()
        text = f"RBC {self._own.id} is linked to RBC {self.peer.id}."
        self._host.emit(events.NeighbourConnected(peer=self.peer.id, text=text))
        self._transmit(RbcMessage(RbcMessageId.LIFE_SIGN))
        self._watch()
        self._user.neighbour_up(self)

    def detach(self, why: str) -> None:
        link, self.link = self.link, None
        if link is None:
            return
        link.hang_up()
        if self._timer:
            self._timer.cancel()
        text = f"RBC {self._own.id} has lost its link to RBC {self.peer.id}: {why}."
        self._host.emit(events.NeighbourDisconnected(peer=self.peer.id, text=text, warning=True))
        self._user.neighbour_down(self)

    def received(self, data: bytes) -> None:
        try:
            message = decode_rbc(data)
        except DecodeError as error:
            self._reject(data, str(error))
            return
        if problem := self._problem_with(message):
            self._reject(data, problem)
            return
        self._received_stamp, self._received_s = message["T_RBC"], self._host.now()
        self._emit(events.NeighbourMessageReceived, message, data)
        if message.get("M_ACK"):
            border = identity(message, "NID_BG", "NID_C_2")
            self.send(RbcMessageId.ACK, message["NID_ENGINE"], border, T_RBCACK=message["T_RBC"])
        if message.nid not in (RbcMessageId.ACK, RbcMessageId.LIFE_SIGN):
            self._user.neighbour_message(self, message)

    def _problem_with(self, message: RbcMessage) -> str | None:
        if identity(message, "NID_RBC") != self.peer.id:
            return "it names another sender"
        if self._received_stamp is not None and ticks_after(message["T_RBC"], self._received_stamp) <= 0:
            return "its time stamp is not above the previous one"
        return next(iter(message.warnings), None)

    def _reject(self, data: bytes, problem: str) -> None:
        text = f"Ignored a message from RBC {self.peer.id}: {problem}."
        self._host.emit(
            events.NeighbourMessageRejected(peer=self.peer.id, hex=data.hex(), text=text, warning=True)
        )

    def _transmit(self, message: RbcMessage) -> None:
        # No peer compares T_RBC with a clock, so it may run a little ahead in order to rise.
        stamp = wrapped(int(self._host.now() * TICKS_PER_S))
        if self._sent_stamp is not None and ticks_after(stamp, self._sent_stamp) <= 0:
            stamp = (self._sent_stamp + 1) % (1 << 32)
        self._sent_stamp, self._sent_s = stamp, self._host.now()
        message["NID_C"], message["NID_RBC"] = divmod(self._own.id, GROUPS_PER_COUNTRY)
        message["T_RBC"] = stamp
        if self.link:
            data = encode_rbc(message)
            self.link.send(data)
            self._emit(events.NeighbourMessageSent, message, data)

    def _emit(
        self,
        kind: type[events.NeighbourMessageSent | events.NeighbourMessageReceived],
        message: RbcMessage,
        data: bytes,
    ) -> None:
        engine = message.get("NID_ENGINE")
        self._host.emit(kind(peer=self.peer.id, message=int(message.nid), hex=data.hex(), engine=engine))

    def _watch(self) -> None:
        soon_s = self._host.now() + 1 / TICKS_PER_S
        lost_at_s = self._received_s + SILENT_CYCLES * self.peer.life_sign_s
        if lost_at_s < soon_s:
            self.detach("no life sign")
            return
        if self._sent_s + self._own.life_sign_s < soon_s:
            self._transmit(RbcMessage(RbcMessageId.LIFE_SIGN))
        self._timer = self._host.call_at(min(lost_at_s, self._sent_s + self._own.life_sign_s), self._watch)


class Neighbours:
    """Of two RBCs, the one with the lower identity dials."""

    def __init__(self, host: Host, own: Rbc, peers: Iterable[Rbc], keys: KeyStore, user: NeighbourUser):
        self.by_id = {peer.id: Neighbour(host, own, peer, user) for peer in peers}
        self._host, self._own, self._keys = host, Party("rbc", own.id), keys
        self._dialling: dict[SaiLink, Timer] = {}
        if any(peer < own.id for peer in self.by_id):
            host.listen(ANY_TCP_PORT, self._answer, service=neighbour_service(host.name), tap=Tap.BOTH)

    def start(self) -> None:
        if called := [neighbour for peer, neighbour in self.by_id.items() if peer > self._own.id]:
            self._keep_dialling(called)

    def stop(self) -> None:
        for neighbour in self.by_id.values():
            if neighbour.link:
                neighbour.link.disconnect()

    def set_cut(self, cut: bool, rbc: int | None = None) -> bool:
        concerned = [n for peer, n in self.by_id.items() if rbc in (None, peer, self._own.id)]
        for neighbour in concerned:
            neighbour.cut = cut
            if cut:
                neighbour.detach("it was cut")
        return bool(concerned)

    def connected(self, link: SaiLink) -> None:
        self._dialling.pop(link, None)
        neighbour = self.by_id.get(link.peer.id)
        if neighbour is None or neighbour.cut:
            link.hang_up()
        else:
            neighbour.attach(link)

    def message(self, link: SaiLink, data: bytes) -> None:
        if neighbour := self._using(link):
            neighbour.received(data)

    def rejected(self, link: SaiLink, reason: Reason) -> None:
        """The link has reported it."""

    def disconnected(self, link: SaiLink, reason: Reason) -> None:
        if attempt := self._dialling.pop(link, None):
            attempt.cancel()
        if neighbour := self._using(link):
            neighbour.detach(str(reason))

    def _using(self, link: SaiLink) -> Neighbour | None:
        neighbour = self.by_id.get(link.peer.id)
        return neighbour if neighbour and neighbour.link is link else None

    def _answer(self) -> Receiver:
        return SaiLink.responder(self._host, self._own, self._keys, self)

    def _keep_dialling(self, called: list[Neighbour]) -> None:
        busy = {link.peer.id for link in self._dialling}
        for neighbour in called:
            if not (neighbour.link or neighbour.cut or neighbour.peer.id in busy):
                peer = Party("rbc", neighbour.peer.id)
                link = SaiLink.initiator(self._host, self._own, peer, self._keys, self)
                # A neighbour outside the run records nothing for us.
                tap = Tap.BOTH if self._host.alone else Tap.NONE
                self._dialling[link] = self._host.connect(
                    neighbour_service(neighbour.peer.node), link, tap=tap
                )
        self._host.call_later(REDIAL_S, lambda: self._keep_dialling(called))
