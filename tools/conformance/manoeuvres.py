"""Supervised Manoeuvre (SUBSET-026 4.4.21 and 5.21), from system version 2.3."""

from ...codecs.etcs import MessageId as Id
from ...codecs.etcs import Mode
from ...emulator.etcs.values import STANDSTILL, TrainPacket
from . import rules
from .said import Position, Said, mode_text
from .view import View, Watch


class Manoeuvres(Watch):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._is_asking = self._may_be_authorised = not view.is_whole

    def from_train(self, said: Said) -> None:
        position, before = said.position, self.view.position
        if position is None:
            return
        if said.nid == Id.SM_REQUEST:
            # A repetition is sent whatever has changed since the driver asked (5.21.4.1).
            if not self._is_asking and said.is_readable:
                self._judge_request(said, position)
            self._is_asking = True
            self.debts.incur(rules.MANOEUVRE_ANSWER, said, "message 4 or 5")
        elif said.nid == Id.CONSIST_LENGTH:
            self.debts.incur(rules.CONSIST_ANSWER, said, "message 7")
        elif said.nid == Id.END_OF_MISSION:
            self.debts.excuse(rules.MANOEUVRE_ANSWER, rules.CONSIST_ANSWER)
        if before is None or before.mode == position.mode:
            return
        if position.mode != Mode.SM:
            self.debts.excuse(rules.MANOEUVRE_ANSWER)
            self._may_be_authorised &= before.mode != Mode.SM
        elif self.log.breaks(rules.MANOEUVRE_AUTHORISED, not self._may_be_authorised):
            text = f"the train goes from {mode_text(before.mode)} to SM, but has had no message 4"
            self.log.report(rules.MANOEUVRE_AUTHORISED, said, text, doubt=self.view.supervision_doubt)

    def from_rbc(self, said: Said) -> None:
        if said.nid == Id.SM_AUTHORISATION:
            self._may_be_authorised = True

    def _judge_request(self, said: Said, position: Position) -> None:
        report, consist = said.message.packets[:2]
        faults = {
            "is sent while the train moves": report["V_TRAIN"] not in (0, STANDSTILL),
            "names no balise group": position.group is None,
            "has no safe consist length": not consist["Q_SAFECONSISTLENGTH"],
            "lacks the default train data of packet 12": position.mode != Mode.SM
            and not said.message.packet(TrainPacket.DEFAULT_TRAIN_DATA),
        }
        fault = next((words for words, holds in faults.items() if holds), None)
        if self.log.breaks(rules.MANOEUVRE_REQUEST, fault):
            self.log.report(rules.MANOEUVRE_REQUEST, said, f"{said} {fault}")
