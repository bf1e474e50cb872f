"""Emergency stops (SUBSET-026 3.10)."""

from dataclasses import replace

from ...codecs.etcs import Message, MessageId
from ..etcs.acceptance import Information
from ..etcs.deletion import Stored
from ..etcs.reading import metres
from ..etcs.transitions import Condition
from ..etcs.values import StopOutcome, is_version_1
from .core import Core
from .delivery import Delivery, Item, Refusal
from .messages import Messages

_CAUSE = "emergency stop"
_IN_VERSION_1 = {
    StopOutcome.EOA_KEPT: StopOutcome.EOA_MOVED,
    StopOutcome.REJECTED: StopOutcome.IGNORED_IN_VERSION_1,
}


class EmergencyStops:
    def __init__(self, core: Core, messages: Messages) -> None:
        self._core, self._messages = core, messages
        self._accepted: set[int] = set()
        core.deletes(Stored.EMERGENCY_STOPS, self._accepted.clear)

    def __bool__(self) -> bool:
        return bool(self._accepted)

    def revoke(self, number: int) -> None:
        self._accepted.discard(number)

    def take(self, message: Message, delivery: Delivery) -> None:
        if message.nid == MessageId.UNCONDITIONAL_STOP:
            outcome = StopOutcome.UNCONDITIONAL
            self._core.trip(Condition.UNCONDITIONAL_STOP, _CAUSE, "the RBC has ordered an emergency stop")
        else:
            outcome = self._conditional(message, delivery)
        if outcome != StopOutcome.REJECTED:
            self._accepted.add(message["NID_EM"])
        assert delivery.session
        code = _IN_VERSION_1.get(outcome, outcome) if is_version_1(delivery.version) else outcome
        self._messages.send(
            delivery.session, MessageId.STOP_ACK, NID_EM=message["NID_EM"], Q_EMERGENCYSTOP=code
        )

    def _conditional(self, message: Message, delivery: Delivery) -> int:
        """3.10.2.2."""
        core, origin, held = self._core, delivery.place, self._core.authority.current
        at_m = origin.origin_m + metres(message, message["D_EMERGENCYSTOP"])
        if delivery.min_front_m - core.position.slack_m(origin.chain) > at_m:
            refusal = Refusal("it has already passed the place of the stop", "3.10.2.2")
            delivery.refuse(core.recorder, [Item(Information.CONDITIONAL_STOP, message)], refusal)
            return StopOutcome.REJECTED
        core.cut(at_m)
        if held is None or (at_m > held.supervised_m and not held.end_mps):
            return StopOutcome.EOA_KEPT
        if at_m > held.end_m and not held.end_mps:
            core.authority.change(held.stopped_at(at_m))
            return StopOutcome.EOA_KEPT
        shorter = replace(held, origin=origin) if at_m <= held.end_m else held
        core.authority.change(shorter.stopped_at(at_m))
        core.hold_for(_CAUSE, "the RBC has ordered a stop at this place")
        return StopOutcome.EOA_MOVED
