"""The sessions on one connection between a train and an RBC: each message goes to the rules of each topic."""

from math import inf

from ...codecs.etcs import UNKNOWN_TIME, Message, version_name
from ...codecs.etcs import MessageId as Id
from ...codecs.etcs.codec import listed_versions
from ...codecs.etcs.language import DEFAULT_VERSION, M_VERSIONS
from ...codecs.etcs.messages import FIRST_FROM_TRAIN
from ...emulator.etcs.values import TrackPacket, TrainPacket
from ..inspection.recent import Recent
from . import language, rules
from .answers import Answers
from .authorities import Authorities
from .contact import Contact
from .log import Log
from .manoeuvres import Manoeuvres
from .missions import Missions
from .opening import Opening
from .positions import Positions
from .reports import Reports
from .rule import Side
from .said import Position, Said
from .sent import Sent
from .stamps import Stamps
from .stops import Stops
from .versions import Versions
from .view import Engine, Standing, View, Watch

REMEMBERED_ENGINES = 4096
_ALWAYS_TRIED = (rules.MESSAGE_FORM, rules.MESSAGE_SENDER, rules.SPARE_VALUE, rules.PACKETS)
_SAME_IN_ALL_VERSIONS = frozenset(
    {
        Id.SYSTEM_VERSION,
        Id.TERMINATION_ACK,
        Id.NO_COMPATIBLE_VERSION,
        Id.SESSION_INITIATION,
        Id.SESSION_TERMINATION,
    }
)
_NO_VERSION = "the session's version is not in the capture, and a newer one may allow it"
_STAMP_ONLY = Message(Id.GENERAL)


class Stretch:
    """A session for as long as one connection shows it with nothing missing."""

    def __init__(self, view: View, may_cross_older: bool) -> None:
        self.view = view
        self._last: Said | None = None
        self.opening = Opening(view, may_cross_older)
        self.stamps = Stamps(view)
        self.answers = Answers(view, self.stamps)
        self.stops = Stops(view, self.stamps)
        self.contact = Contact(view)
        self._first: tuple[Watch, ...] = (self.stamps, self.opening, Positions(view))
        """These decide whether the receiver has to heed a message."""
        self._rest = (
            self.answers,
            Versions(view),
            Missions(view),
            Manoeuvres(view),
            Authorities(view),
            self.stops,
            Reports(view),
        )

    def is_repeated_call(self, said: Said) -> bool:
        """Whether a message 155 only repeats one that has had no answer."""
        clock = self.view.clock
        return (
            self.opening.is_unanswered and said.stamp is not None and clock.seconds(said.stamp) > clock.now_s
        )

    def lull_s(self, said: Said) -> float:
        """The silence before this message, if too long for each end. Then neither is likely at fault."""
        standing, clock = self.view.standing, self.view.clock
        if not (self._last and standing.report_order and standing.contact_s and said.stamp is not None):
            return 0.0
        lull_s = clock.seconds(said.stamp) - self._last.clock_s
        is_too_long = lull_s > max(standing.contact_s, standing.report_order.cycle_s)
        return lull_s if is_too_long and clock.captured_s(self._last, said) > standing.contact_s else 0.0

    def take(self, said: Said) -> None:
        view, clock, self._last = self.view, self.view.clock, said
        if said.side is Side.TRAIN:
            if said.stamp is not None:
                clock.set(said.stamp, said.seen.t)
            said.clock_s = clock.now_s
            view.debts.age(said)
            for watch in self._first:
                watch.from_train(said)
            for watch in self._rest:
                watch.from_train(said)
            self.contact.from_train(said)
            if said.position:
                view.report, view.position = said, said.position
        elif self.opening.is_stray(said):
            self.answers.stray(said)
        else:
            said.clock_s = clock.now_s if said.stamp is None else clock.seconds(said.stamp)
            view.debts.age(said)
            for watch in self._first:
                watch.from_rbc(said)
            for watch in self._rest:
                watch.from_rbc(said)
            self.contact.from_rbc(said)
            self.opening.follow_orders(said)
        if not self.opening.is_open:
            self.contact.close()

    def close(self, ending: str | None) -> None:
        """Without an `ending`, what was still due may be in the part that is missing."""
        self.stamps.close()
        if ending:
            self.opening.close()
            self.view.debts.settle(ending)
            self.contact.close()


class Sessions:
    def __init__(self, log: Log, engines: Recent[int, Engine]) -> None:
        self.caller: int | None = None
        """The engine that the handshake named."""
        self.is_infill = self.is_circuit = self.is_beside_rbc = False
        self.has_handshake = False
        """Seen whole, with nothing missing since."""
        self.is_trackside_known = False
        self._log, self._engines = log, engines
        self._stretch: Stretch | None = None
        self._standing: Standing | None = None
        self._likely_version: str | None = None
        self._engine: int | None = None
        self._heard: set[Side] = set()

    @property
    def is_in_mid_session(self) -> bool:
        return self._stretch is not None and not self._stretch.opening.is_ending

    def take(self, sent: Sent) -> None:
        said = self._read(sent)
        if said is None:
            return
        if said.side is Side.TRAIN:
            self._identify(said)
        is_call_by_rbc = said.is_call_by_rbc and said.from_initiator
        is_call = said.nid == Id.SESSION_INITIATION and not (
            self._stretch and self._stretch.is_repeated_call(said)
        )
        if is_call or (is_call_by_rbc and self._stretch is None):
            stretch = self._open()
        else:
            if self._stretch and (lull_s := self._stretch.lull_s(said)):
                text = f"both ends are silent for {lull_s:.0f} s, as if the link were lost behind a gateway"
                self._log.report(rules.LOST_CONNECTION, said, text)
                self._stretch.close("both ends fell silent")
                self._stretch = None
            stretch = self._stretch or self._resume(said)
        if said.nid == Id.SYSTEM_VERSION:
            self._learn_version(said, stretch.view.standing)
        elif said.nid == Id.SESSION_ESTABLISHED and isinstance(said.message, Message):
            standing = stretch.view.standing
            if standing.train_versions is None:
                standing.train_versions = listed_versions(said.message)
        # An end that has restarted may pass over a resumed session, and then says nothing at all.
        said.is_sound &= stretch.view.is_whole or said.side.other in self._heard
        self._heard.add(said.side)
        stretch.take(said)

    def forged(self, sent: Sent) -> None:
        """Its MAC is wrong, so for the session it was never sent."""
        if self._stretch and (stamp := language.raw_stamp(sent.data)) is not None:
            self._stretch.answers.refusable(sent.side, stamp, rules.MAC_HEEDED, "whose MAC is wrong")

    def released(self, sent: Sent) -> None:
        """A normal release shows that its sender still had the connection."""
        if self._stretch:
            said = Said(
                sent.seen, sent.side, sent.from_initiator, Id.GENERAL, _STAMP_ONLY, {}, None, clock_s=inf
            )
            self._stretch.view.debts.age(said, is_release=True)

    def lose_track(self) -> None:
        """Something is missing from the capture."""
        self.has_handshake = False
        standing = self._standing or self._remembered()
        if self._stretch:
            self._stretch.close(None)
        self._stretch = None
        self._heard.clear()
        if standing:
            self._likely_version = next(iter(standing.versions), None)
            standing.unanswered_calls = 0
            standing.has_past = standing.is_supervising = standing.is_terminated = False
            standing.contact_s = standing.report_order = standing.rbc_stamp = standing.train_stamp = None

    def close(self, ending: str) -> None:
        if self._stretch:
            self._stretch.close(ending)

    def _train(self) -> Engine:
        number = self._log.engine
        if number is None:
            return Engine()
        return self._engines.keep(number, self._engines.get(number) or Engine())

    def _rbc(self) -> int | None:
        return next(iter(self._log.rbcs.values()), None)

    def _remembered(self) -> Standing | None:
        """The session that this connection may be resuming."""
        engine = None if self._log.engine is None else self._engines.get(self._log.engine)
        return engine.sessions.get(self._rbc()) if engine else None

    def _open(self) -> Stretch:
        earlier = self._standing or self._remembered()
        if self._stretch:
            self._stretch.view.debts.excuse_all_but(None)
            self._stretch.close("the train opened a new session")
        engine, standing = self._train(), Standing(has_past=True)
        standing.unanswered_calls = earlier.unanswered_calls if earlier else 0
        if not self.is_infill:
            engine.sessions.keep(self._rbc(), standing)
            engine.latest = standing
        return self._begin(engine, standing, True, earlier is not None and not earlier.is_terminated)

    def _resume(self, said: Said) -> Stretch:
        standing = self._standing or self._remembered()
        if self._standing is None and not (self.has_handshake and standing and not standing.is_terminated):
            if standing and standing.is_terminated and self.has_handshake:
                text = f"{said} belongs to no session: the last was terminated, and no 155 has opened another"
                self._log.report(rules.SESSION_ORDER, said, text, doubt="a whole connection may be missing")
            else:
                self._log.report(
                    rules.UNSEEN_START, said, "the session was opened before the capture shows it"
                )
            self._likely_version, standing = next(iter(standing.versions), None) if standing else None, None
        engine, standing = self._train(), standing or Standing()
        if not self.is_infill:
            engine.sessions.keep(self._rbc(), standing)
        return self._begin(engine, standing, False, False)

    def _begin(self, engine: Engine, standing: Standing, is_whole: bool, may_cross_older: bool) -> Stretch:
        view = View(self._log, engine, standing, is_whole)
        view.is_infill, view.is_beside_rbc = self.is_infill, self.is_beside_rbc
        self._standing, self._stretch = standing, Stretch(view, may_cross_older)
        self._stretch.stops.may_miss_stops = self.is_circuit
        return self._stretch

    def _learn_version(self, said: Said, standing: Standing) -> None:
        m_version = said.values["M_VERSION"]
        standing.rbc_version = version_name(m_version)
        standing.is_version_known = m_version in M_VERSIONS.values()
        if not standing.is_version_known:
            how = f"is read as {standing.rbc_version}" if standing.rbc_version else "cannot be read"
            text = f"system version {m_version >> 4}.{m_version & 15} {how}, and its content is not judged"
            self._log.report(rules.UNKNOWN_LANGUAGE, said, text)

    def _identify(self, said: Said) -> None:
        log, named = self._log, said.values["NID_ENGINE"]
        known = self.caller if self._engine is None else self._engine
        if known is not None and log.breaks(rules.ENGINE_IDENTITY, named != known):
            if self._engine is None:
                text = f"{said} has NID_ENGINE {named}, but the train called as {known}"
                log.engine = log.engine if known else named
                doubt = "" if known else "simulators that have no keys do so"
                log.report(rules.ENGINE_IDENTITY, said, text, doubt=doubt)
                said.is_sound &= not known
                named = known or named
            else:
                log.report(rules.ENGINE_IDENTITY, said, f"{said} has NID_ENGINE {named} in place of {known}")
                said.is_sound = False
        if self._engine is None:
            self._engine = log.engine = named
            if self._stretch and self.caller is None:
                self._stretch.view.engine = self._train()

    def _read(self, sent: Sent) -> Said | None:
        log, data = self._log, sent.data
        if (data[0] >= FIRST_FROM_TRAIN) != (sent.side is Side.TRAIN):
            log.report(
                rules.MESSAGE_SENDER, sent, f"message {data[0]} is not for the {sent.side.noun} to send"
            )
            return None
        log.tries(*_ALWAYS_TRIED)
        message, faults, is_judged = self._decode(data)
        standing = self._standing
        if standing and standing.rbc_version and standing.rbc_version not in standing.versions:
            log.tries(rules.STEPPED_DOWN)
        if message and sent.side is Side.RBC and message.packets:
            if message.packet(TrackPacket.NETWORK_TYPE):
                log.tries(rules.NETWORK_TYPE)
            log.tries(rules.IDENTITIES, rules.SECTION_TIMER)
            if self.is_trackside_known and not self.is_infill:
                faults += tuple(language.infill_faults(message))
        for rule, text, doubt in faults if is_judged else ():
            log.report(rule, sent, text, doubt=doubt)
        if message is None:
            self._pass_over(sent, is_judged and not faults[0].doubt)
            return None
        stamp = message.values["T_TRAIN"]
        said = Said(
            sent.seen, sent.side, sent.from_initiator, message.nid, message, message.values,
            None if stamp == UNKNOWN_TIME else stamp, sent.is_high_priority, not faults, not faults,
        )  # fmt: skip
        if sent.side is Side.TRAIN and (report := message.packet(*TrainPacket.REPORTS)):
            said.position = Position.read(report)
        return said

    def _decode(self, data: bytes) -> tuple[Message | None, tuple[language.Fault, ...], bool]:
        """The message, its faults, and whether they count."""
        standing = self._standing or (self._remembered() if self.has_handshake else None)
        if data[0] in _SAME_IN_ALL_VERSIONS:
            return *language.read(data, DEFAULT_VERSION), True
        if standing and not standing.is_version_known:
            if standing.rbc_version is None:
                return None, (language.Fault(rules.MESSAGE_FORM, ""),), False
            return *language.read_best(data, standing.versions, skip_unknown=True), False
        if standing and standing.rbc_version and not standing.is_terminated:
            return *language.read_in_session(data, standing.rbc_version, standing.versions), True
        message, faults = language.read_in_any_version(data, self._likely_version)
        if message and not faults:
            self._likely_version = message.version
        if language.has_stated_length(data):
            faults = tuple(fault._replace(doubt=_NO_VERSION) for fault in faults)
        return message, faults, True

    def _pass_over(self, sent: Sent, is_surely_wrong: bool) -> None:
        """An unreadable message is dropped by its receiver, unless it is we who cannot read it."""
        stretch, stamp = self._stretch, language.raw_stamp(sent.data)
        if not is_surely_wrong:
            self.lose_track()
        elif stretch and stamp is not None:
            clock = stretch.view.clock
            said = Said(sent.seen, sent.side, sent.from_initiator, sent.data[0], _STAMP_ONLY, {}, stamp)
            said.clock_s = clock.seconds(stamp)
            stretch.answers.stray(said)
            is_misfit = not language.has_stated_length(sent.data) and not sent.is_high_priority
            if sent.side is Side.RBC and is_misfit and stretch.opening.is_open:
                stretch.answers.inconsistent(said)
