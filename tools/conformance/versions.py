"""The versions that a train lists, and the acknowledgement of its session (SUBSET-026 3.5.3.7 and 6.4.2)."""

from ...codecs.etcs import Message
from ...codecs.etcs import MessageId as Id
from ...codecs.etcs.codec import listed_versions
from ...codecs.etcs.language import M_VERSIONS
from . import rules
from .said import Said
from .view import View, Watch

_NEVER_HIGHEST = M_VERSIONS["2.3"]


class Versions(Watch):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._unacknowledged: int | None = 0 if view.is_whole else None
        """How many messages 159 the train has sent; None once it may have had message 38."""

    def from_train(self, said: Said) -> None:
        if said.nid == Id.SESSION_TERMINATION and self._unacknowledged:
            self.log.tries(rules.SESSION_RETRIED)
        if said.nid != Id.SESSION_ESTABLISHED or not isinstance(said.message, Message):
            return
        listed = listed_versions(said.message)
        if listed and self.log.breaks(rules.HIGHEST_VERSION, max(listed) == _NEVER_HIGHEST):
            self.log.report(rules.HIGHEST_VERSION, said, f"{said} lists 2.3 as the train's highest version")
        rbc = self.standing.rbc_version
        if not (
            rbc and self.standing.is_since("2.3") and any(m >> 4 == M_VERSIONS[rbc] >> 4 for m in listed)
        ):
            return
        self.debts.incur(rules.SESSION_ACKNOWLEDGED, said, "message 38")
        if self._unacknowledged is not None:
            self._unacknowledged += 1
            self.debts.excuse(rules.SESSION_RETRIED)
            sequel = "repetition, for want of message 38," if self._unacknowledged == 1 else "message 156"
            self.debts.incur(rules.SESSION_RETRIED, said, sequel, is_own=True)

    def from_rbc(self, said: Said) -> None:
        if said.nid == Id.SESSION_ACK and not said.is_call_by_rbc:
            self.debts.pay(rules.SESSION_ACKNOWLEDGED, said)
            self.debts.excuse(rules.SESSION_RETRIED)
            self._unacknowledged = None
