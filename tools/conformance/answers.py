"""Answers that name their request by its time stamp, and error reports (SUBSET-026 3.16.3.5 and 3.16.4)."""

from ...codecs.etcs import MessageId as Id
from ...codecs.etcs.language import LANGUAGES
from ...emulator.etcs.stamps import ticks_after
from ...emulator.etcs.values import TrainPacket
from ..inspection.recent import Recent
from . import rules
from .rule import Rule, Side
from .said import RADIO_LEVELS, Said
from .stamps import Stamps
from .view import View, Watch

_REMEMBERED = 64
_RADIO_ERRORS = (3, 4)
"""M_ERROR: a message's content, or its place in the sequence."""
_ANSWERS: dict[int, tuple[Rule, tuple[int, ...]]] = {
    Id.ACK: (rules.ACKNOWLEDGED, ()),
    Id.TRAIN_DATA_ACK: (rules.TRAIN_DATA_ANSWER, (Id.TRAIN_DATA, Id.SOM_POSITION_REPORT)),
    Id.SH_AUTHORISED: (rules.SHUNTING_ANSWER, (Id.SH_REQUEST,)),
    Id.SH_REFUSED: (rules.SHUNTING_ANSWER, (Id.SH_REQUEST,)),
    Id.SM_AUTHORISATION: (rules.MANOEUVRE_ANSWER, (Id.SM_REQUEST,)),
    Id.SM_REFUSED: (rules.MANOEUVRE_ANSWER, (Id.SM_REQUEST,)),
    Id.CONSIST_LENGTH_ACK: (rules.CONSIST_ANSWER, (Id.CONSIST_LENGTH, Id.SM_REQUEST, Id.SOM_POSITION_REPORT)),
    Id.SHORTENING_GRANTED: (rules.SHORTENING_ANSWER, (Id.SHORTEN_MA,)),
    Id.SHORTENING_REJECTED: (rules.SHORTENING_ANSWER, (Id.SHORTEN_MA,)),
}
"""The debt that each answer pays, and the messages that it can answer; 146 answers any."""
_ASKED = frozenset(nid for _, nids in _ANSWERS.values() for nid in nids)


class Answers(Watch):
    def __init__(self, view: View, stamps: Stamps) -> None:
        super().__init__(view)
        self._stamps = stamps
        self._sent: dict[Side, Recent[int | None, Said]] = {side: Recent(_REMEMBERED) for side in Side}
        """By stamp: the messages that may be answered."""
        self._horizon: dict[Side, int] = {}
        """Every such message from this stamp on is remembered."""
        self._is_complete = dict.fromkeys(Side, view.is_whole)
        self._refusable: dict[Side, Recent[int, tuple[Rule, str]]] = {
            side: Recent(_REMEMBERED) for side in Side
        }
        self._version: Said | None = None

    def refusable(self, side: Side, stamp: int, rule: Rule, what: str) -> None:
        """A message that its receiver has to drop."""
        self._refusable[side].keep(stamp, (rule, what))

    def stray(self, said: Said) -> None:
        self._sent[said.side].keep(said.stamp, said)

    def inconsistent(self, said: Said) -> None:
        position = self.view.position
        if position and position.level in RADIO_LEVELS:
            self.debts.incur(rules.ERROR_REPORTED, said, "error report", doubt=self.view.supervision_doubt)

    def from_train(self, said: Said) -> None:
        self._remember(said, said.nid in _ASKED)
        if said.nid in _ANSWERS:
            self._answer(said)
        elif said.nid == Id.SESSION_ESTABLISHED and self._version:
            self._stamps.answered(self._version, said)
        if said.position is None:
            return
        if said.position.level not in RADIO_LEVELS:
            self.debts.excuse(rules.ERROR_REPORTED)
        error = said.message.packet(TrainPacket.ERROR)
        if self.log.breaks(rules.NO_ERRORS, error) and error:
            code = error["M_ERROR"]
            meaning = LANGUAGES[said.message.version].variables["M_ERROR"].meaning(code)
            self.log.report(rules.NO_ERRORS, said, f"the train reports M_ERROR {code}: {meaning}", kind=code)
            if code in _RADIO_ERRORS:
                self.debts.pay(rules.ERROR_REPORTED, said)
                self.debts.doubt(Side.TRAIN, "the train reported an inconsistent message, perhaps this one")

    def from_rbc(self, said: Said) -> None:
        if self._stamps.has_fallen and said.stamp is not None:
            self.log.tries(rules.STAMP_HEEDED)
            if said.stamp not in self._sent[Side.RBC]:
                self.refusable(Side.RBC, said.stamp, rules.STAMP_HEEDED, "whose time stamp had fallen")
            self.inconsistent(said.as_sound())
            return
        self._remember(said, True)
        if said.nid in _ANSWERS:
            self._answer(said)
        elif said.nid == Id.SYSTEM_VERSION and self._version is None:
            self._version = said
        if said.values["M_ACK"] and not said.is_high_priority:
            self.debts.incur(rules.ACKNOWLEDGED, said, "acknowledgement", said.stamp)

    def _remember(self, said: Said, may_be_answered: bool) -> None:
        side, sent = said.side, self._sent[said.side]
        if side not in self._horizon and said.stamp is not None and not said.is_high_priority:
            self._horizon[side] = said.stamp
        if may_be_answered:
            if len(sent) == _REMEMBERED and (oldest := next(iter(sent))) is not None:
                self._horizon[side], self._is_complete[side] = oldest + 1, False
            sent.keep(said.stamp, said)

    def _answer(self, said: Said) -> None:
        rule, kinds = _ANSWERS[said.nid]
        asker, echo = said.side.other, said.echo
        request = self._sent[asker].get(echo)
        if request and (not kinds or request.nid in kinds):
            self.log.tries(rules.ANSWER_STAMP)
            self.debts.pay(rule, said, None if kinds else echo, names_request=True)
            if said.side is Side.TRAIN:
                self._stamps.answered(request, said)
            return
        self.debts.forgive_oldest(rule)
        if echo is not None and (refused := self._refusable[asker].get(echo)):
            self.log.report(refused[0], said, f"{said} answers a message {refused[1]}")
        elif self._would_be_known(asker, echo):
            wanted = f"message {kinds[0]}" if kinds else "message"
            named = said.values["T_TRAIN_2"]
            text = f"{said} names the time stamp {named}, which no {wanted} of the {asker.noun} has"
            self.log.report(rules.ANSWER_STAMP, said, text)

    def _would_be_known(self, asker: Side, stamp: int | None) -> bool:
        if self._is_complete[asker]:
            return True
        return stamp is not None and asker in self._horizon and ticks_after(stamp, self._horizon[asker]) >= 0
