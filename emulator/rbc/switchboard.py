"""Takes trains' calls, and opens, holds and ends their sessions (SUBSET-026 3.5), for an RBC or an RIU."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol

from ...codecs.errors import DecodeError
from ...codecs.etcs import UNKNOWN_TIME, Message, MessageId, decode
from ...codecs.etcs.language import LANGUAGES, session_versions
from ...codecs.etcs.messages import FIRST_FROM_TRAIN
from ...codecs.euroradio.reasons import NORMAL
from ...codecs.limits import limit
from ..etcs.values import SESSION_HOLD_S, TrainPacket
from ..euroradio.keys import KeyStore
from ..euroradio.link import LinkSettings, Party, Reason, SafeLink
from ..host import ANY_TCP_PORT, ANY_UDP_PORT, Channel, Host, Receiver, Tap, Timer
from ..host.carrier import Stack, service_on
from ..host.events import rbc as events
from ..host.events.etcs import MessageReceived, MessageRejected
from ..host.node import is_worth_reporting
from .session import Session, SessionRules

MOST_HANDSHAKES = limit(
    "rbc.handshakes",
    4096,
    "calls",
    "Unfinished handshakes at one RBC",
    "A call is refused at once",
    "A caller needs no key to begin one",
)
MOST_SESSIONS = limit(
    "rbc.sessions", 100_000, "sessions", "One RBC", "A call is refused", "Each takes memory"
)
IDLE_CONNECTION_S = limit(
    "rbc.idle-connection", 60.0, "s", "A safe connection without a session", "Released", "It holds a place"
)
_RESUME_UNASKED_S = 3.0
# Plain names, because looking a member up in its enum is slow enough to show per message.
_INITIATION, _ESTABLISHED, _ACK = MessageId.SESSION_INITIATION, MessageId.SESSION_ESTABLISHED, MessageId.ACK
_SESSION_MANAGEMENT = frozenset(
    {_INITIATION, _ESTABLISHED, MessageId.SESSION_TERMINATION, MessageId.NO_COMPATIBLE_VERSION}
)


class SessionUser(Protocol):
    def session_opened(self, session: Session) -> None: ...

    def message(self, session: Session, message: Message) -> None: ...

    def stray_message(self, session: Session) -> None:
        """A train speaks as if it had a session, as after our restart."""

    def session_ended(self, session: Session, orderly: bool) -> None: ...


class Refusal:
    def opened(self, channel: Channel) -> None:
        channel.close()

    def received(self, data: bytes) -> None: ...

    def closed(self, reason: str) -> None: ...


class Switchboard:
    def __init__(
        self,
        host: Host,
        own: Party,
        keys: KeyStore,
        settings: LinkSettings,
        rules: SessionRules,
        user: SessionUser,
        urls: Sequence[str] = (ANY_TCP_PORT, ANY_UDP_PORT),
    ) -> None:
        self.sessions: dict[int, Session] = {}
        self._host, self._own, self._keys = host, own, keys
        self._settings, self._rules, self._user = settings, rules, user
        self._handshakes: set[SafeLink] = set()
        self._unused: dict[SafeLink, Timer] = {}
        self._in_use: dict[SafeLink, Session] = {}
        self._heard: set[SafeLink] = set()
        self._rejections: dict[SafeLink, int] = {}
        self._passed_over: dict[SafeLink, int] = {}
        self._last_called: dict[int, SafeLink] = {}
        """Only a train's newest connection may resume its session unasked."""
        self._refusing = False
        self._cut_until_s: dict[int | None, float] = {}
        published: set[str] = set()
        for url in urls:
            scheme = url.partition(":")[0].strip().lower()
            service = None if scheme in published else service_on(host.name, scheme)
            published.add(scheme)
            host.listen(url, partial(self._accept, Stack.on(scheme)), service=service, tap=Tap.BOTH)

    def hang_up(self) -> None:
        for link in [*self._unused, *self._in_use]:
            link.hang_up()

    def cut(self, engine: int | None, duration_s: float) -> bool:
        """Drop the connection of one train or of all, and each new one for a time."""
        self._cut_until_s[engine] = self._host.now() + duration_s
        for link in [link for link, session in self._in_use.items() if engine in (None, session.engine)]:
            link.drop()
        return engine is None or engine in self.sessions

    def _is_cut(self, link: SafeLink) -> bool:
        # A train without MACs may call as anybody.
        cuts = self._cut_until_s.items()
        meant = (until_s for whom, until_s in cuts if whom in (None, link.peer.id) or not link.authenticated)
        return self._host.now() < max(meant, default=0)

    def _accept(self, stack: Stack) -> Receiver:
        full = len(self._handshakes) >= MOST_HANDSHAKES or len(self.sessions) >= MOST_SESSIONS
        if full and not self._refusing:
            text = (
                f"Refusing calls: the limits are {MOST_HANDSHAKES} handshakes and {MOST_SESSIONS} sessions."
            )
            self._host.emit(events.RefusingCalls(text=text, warning=True))
        self._refusing = full
        if full or self._host.now() < self._cut_until_s.get(None, 0):
            return Refusal()
        link = SafeLink.responder(self._host, stack, self._own, self._keys, _LinkEvents(self), self._settings)
        self._handshakes.add(link)
        return link

    def connected(self, link: SafeLink) -> None:
        self._handshakes.discard(link)
        if self._cut_until_s and self._is_cut(link):
            link.drop()
            return
        # A train that redials may say nothing, and one that has restarted must be heard first.
        if link.authenticated and link.peer.id in self.sessions:
            self._last_called[link.peer.id] = link
            self._unused[link] = self._host.call_later(_RESUME_UNASKED_S, partial(self._resume_unasked, link))
        else:
            self._set_aside(link)

    def disconnected(self, link: SafeLink) -> None:
        self._handshakes.discard(link)
        self._heard.discard(link)
        session = self._release(link)
        if session is None or session.closed:
            return
        if not session.established:
            self._end(session, "abandoned")
            return
        session.hold(SESSION_HOLD_S, partial(self._end, session, "timed out"))
        self._host.emit(events.ConnectionLost(engine=session.engine))

    def received(self, link: SafeLink, data: bytes) -> None:
        try:
            message = self._decode(link, data)
        except DecodeError as error:
            self._reject(link, data, "content", str(error))
            return
        if self._rules.pass_over_misplaced_packets and message.from_train:
            self._pass_over_misplaced(link, message)
        if problem := self._problem_with(link, message):
            self._reject(link, data, "content", problem, message.get("NID_ENGINE"))
            return
        engine, stamp, nid = message.values["NID_ENGINE"], message.values["T_TRAIN"], message.nid
        session = self.sessions.get(engine)
        # The first message of a connection cannot be a replay, as the session key is new.
        restarts = nid == _INITIATION
        known = None if restarts and link not in self._heard else session or self._in_use.get(link)
        if known and not known.is_fresh(stamp):
            self._reject(link, data, "sequence", "its time stamp is not above the previous one", engine)
            return
        self._heard.add(link)
        if self._host.records_messages:
            self._host.emit(
                MessageReceived(
                    engine=engine, message=nid, hex=data.hex(), octets=len(data), version=message.version
                )
            )
        if restarts and session:
            self._end(session, "replaced")
        if restarts or session is None:
            session = self.sessions[engine] = Session(self._host, engine, self._rules)
        resumed, packets = False, message.packets
        if session.link is not link:
            resumed = session.established
            self._attach(session, link)
        if packets and packets[0].nid in TrainPacket.REPORTS:
            session.refer_to(packets[0].values["NID_LRBG"])
        session.heard(stamp)
        if resumed:
            self._resume(session)
        if nid == _ACK:
            session.acknowledged(message.values["T_TRAIN_2"])
        elif session.established and nid not in _SESSION_MANAGEMENT:
            self._user.message(session, message)
        else:
            self._manage(session, message)
        session.keep_alive()

    def _decode(self, link: SafeLink, data: bytes) -> Message:
        # A newer train reports its versions in a packet that an older RBC does not know.
        skip = data[0] == _ESTABLISHED
        session = self._in_use.get(link) or (self.sessions.get(link.peer.id) if link.authenticated else None)
        if session and session.established:
            return decode(data, session.version, skip_unknown=skip)
        # After our restart, a train may still speak the version that we had stepped down to.
        own, *lower = session_versions(self._rules.version)
        try:
            return decode(data, own, skip_unknown=skip)
        except DecodeError:
            for version in lower:
                with suppress(DecodeError):
                    return decode(data, version)
            raise

    def _problem_with(self, link: SafeLink, message: Message) -> str | None:
        if message.nid < FIRST_FROM_TRAIN:
            return f"message {message.nid} is not one that a train sends"
        used_by, engine = self._in_use.get(link), message.values["NID_ENGINE"]
        expected = used_by.engine if used_by else link.peer.id if link.authenticated else engine
        if engine != expected:
            return f"its NID_ENGINE is {engine}, not {expected}"
        if message.values["T_TRAIN"] == UNKNOWN_TIME and message.nid != _INITIATION:
            return "its time stamp is unknown"
        if message.nid != _ESTABLISHED and (warnings := message.warnings):
            remedy = "; pass_over_misplaced_packets = true in [[rbc]] lets such a message through"
            return warnings[0] + remedy * bool(self._misplaced(message))
        return None

    def _misplaced(self, message: Message) -> set[int]:
        declared = LANGUAGES[message.version].radio.declarations[message.nid]
        return {packet.nid for packet in message.packets} - declared.optional.union(*declared.mandatory)

    def _pass_over_misplaced(self, link: SafeLink, message: Message) -> None:
        for number in self._misplaced(message):
            message.packets[:] = [packet for packet in message.packets if packet.nid != number]
            count = self._passed_over[link] = self._passed_over.get(link, 0) + 1
            if is_worth_reporting(count):
                engine = message["NID_ENGINE"]
                text = f"Passed over packet {number} in message {message.nid} of train {engine}."
                self._host.emit(
                    events.PacketPassedOver(
                        engine=engine, message=message.nid, packet=number, text=text, warning=True
                    )
                )

    def _manage(self, session: Session, message: Message) -> None:
        match message.nid:
            case MessageId.SESSION_INITIATION:
                session.initiate()
            case MessageId.SESSION_TERMINATION:
                link = session.link
                self._end(session, "terminated", farewell=Message(MessageId.TERMINATION_ACK))
                if link:
                    self._set_aside(link)
            case MessageId.NO_COMPATIBLE_VERSION:
                text = f"Train {session.engine} does not support system version {self._rules.version}."
                self._host.emit(events.VersionRefused(engine=session.engine, text=text, warning=True))
            case MessageId.SESSION_ESTABLISHED if session.established:
                session.confirm_establishment()
            case MessageId.SESSION_ESTABLISHED if session.initiated:
                session.establish(message)
                session.confirm_establishment()
                self._host.emit(events.SessionOpened(engine=session.engine, version=session.version))
                self._user.session_opened(session)
            # Without a report we would have no LRBG that the train accepts (3.6.2.2.2).
            case _ if message.packets and message.packets[0].nid in TrainPacket.REPORTS:
                session.answer_in(message.version)
                self._user.stray_message(session)

    def _attach(self, session: Session, link: SafeLink) -> None:
        if timer := self._unused.pop(link, None):
            timer.cancel()
        if session.link is link:
            return
        if old := session.link:
            self._dismiss(old, "the train has called again")
        if previous := self._in_use.get(link):
            previous.suspend()
        session.attach(link)
        self._in_use[link] = session

    def _resume(self, session: Session) -> None:
        self._host.emit(events.ConnectionRestored(engine=session.engine))
        session.resume()

    def _resume_unasked(self, link: SafeLink) -> None:
        session = self.sessions.get(link.peer.id)
        if session is None or not session.established or self._last_called.get(link.peer.id) is not link:
            self._set_aside(link)
            return
        self._attach(session, link)
        self._resume(session)
        session.keep_alive()

    def _set_aside(self, link: SafeLink) -> None:
        self._unused[link] = self._host.call_later(
            IDLE_CONNECTION_S, partial(self._dismiss, link, "no session")
        )

    def _dismiss(self, link: SafeLink, why: str) -> None:
        self._release(link)
        self._heard.discard(link)
        link.disconnect(NORMAL.because(why))

    def _release(self, link: SafeLink) -> Session | None:
        if timer := self._unused.pop(link, None):
            timer.cancel()
        self._rejections.pop(link, None)
        self._passed_over.pop(link, None)
        session = self._in_use.pop(link, None)
        if session:
            session.suspend()
        return session

    def _end(self, session: Session, how: str, farewell: Message | None = None) -> None:
        del self.sessions[session.engine]
        self._last_called.pop(session.engine, None)
        if session.established:
            self._host.emit(events.SessionEnded(engine=session.engine, how=how))
            self._user.session_ended(session, orderly=farewell is not None)
        session.close()
        if farewell:
            session.send(farewell)
        elif link := session.link:
            self._release(link)
            self._set_aside(link)

    def _reject(
        self, link: SafeLink, data: bytes, kind: str, problem: str, claimed: int | None = None
    ) -> None:
        # A train without MACs may call as anybody, so only its messages say who it is.
        session, engine = self._in_use.get(link), link.peer.id
        if not link.authenticated:
            engine = session.engine if session else engine if claimed is None else claimed
        count = self._rejections[link] = self._rejections.get(link, 0) + 1
        if is_worth_reporting(count):
            self._host.emit(
                MessageRejected(
                    engine=engine,
                    message=data[0],
                    hex=data.hex(),
                    kind=kind,
                    count=count,
                    text=f"Ignored message {data[0]} from train {engine}: {problem}.",
                    warning=True,
                )
            )


class _LinkEvents:
    __slots__ = ("_board",)

    def __init__(self, board: Switchboard) -> None:
        self._board = board

    def connected(self, link: SafeLink) -> None:
        self._board.connected(link)

    def message(self, link: SafeLink, data: bytes, high_priority: bool) -> None:
        # No message of a train may use the high-priority channel, which has no MAC (3.16.3.1.4 of 3.4.0).
        if not high_priority:
            self._board.received(link, data)

    def rejected(self, link: SafeLink, reason: Reason) -> None:
        """The link has reported it, and an RBC has no way to tell the train."""

    def disconnected(self, link: SafeLink, reason: Reason) -> None:
        self._board.disconnected(link)
