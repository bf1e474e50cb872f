"""The balise groups and directions from which an RBC measures (SUBSET-026 3.6.2.2 and 3.6.3)."""

from ...codecs.etcs import UNKNOWN_LRBG, Mode
from ...codecs.etcs import MessageId as Id
from ...emulator.etcs.values import PositionStatus, TrackPacket
from ..inspection.recent import Recent
from . import rules
from .said import BOTH_WAYS, NOMINAL, Said, group_text
from .view import REMEMBERED_GROUPS, View, Watch

_SURELY_KEPT_GROUPS = 8
_PLACED = frozenset(
    {Id.MOVEMENT_AUTHORITY, Id.SHIFTED_MA, Id.SM_AUTHORISATION, Id.SHORTEN_MA, Id.CONDITIONAL_STOP}
)
_NO_REFERENCE = (Id.SYSTEM_VERSION, Id.SESSION_INITIATION_BY_RBC, Id.TERMINATION_ACK)
"""Their NID_LRBG places nothing, and may be left from an earlier session."""


def _way(direction: int) -> str:
    return "nominal" if direction == NOMINAL else "reverse"


class Positions(Watch):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._facing: Recent[int, int] = Recent(REMEMBERED_GROUPS)
        self._latest: Recent[int, None] = Recent(_SURELY_KEPT_GROUPS)
        self._inherited: int | None = None
        """What the RBC named before the train had reported anything."""
        self._unconfirmed: int | None = None

    def from_train(self, said: Said) -> None:
        position = said.position
        if position is None:
            return
        group = position.group
        if said.nid == Id.SOM_POSITION_REPORT:
            self._unconfirmed = group if said.values.get("Q_STATUS") == PositionStatus.INVALID else None
        elif position.mode != Mode.SB and group is not None:
            self._unconfirmed = None
        if group is None:
            return
        # After a change of cab, messages for the old direction may still be under way.
        may_have_turned = position.mode == Mode.SB and not self.view.is_whole
        facing = self._facing.get(group, BOTH_WAYS if may_have_turned else position.facing)
        self._facing.keep(group, facing if facing == position.facing else BOTH_WAYS)
        if group not in self._latest:
            self._latest.keep(group, None)
            self.view.engine.groups.keep(group, None)

    def from_rbc(self, said: Said) -> None:
        group, position = said.values.get("NID_LRBG", UNKNOWN_LRBG), self.view.position
        if said.nid == Id.SOM_POSITION_CONFIRMED:
            self._unconfirmed = None
        elif (
            said.nid == Id.TRAIN_DATA_ACK
            and position
            and position.group is not None
            and position.mode == Mode.SB
        ):
            self._facing[position.group] = position.facing
        if said.nid in _PLACED and self.log.breaks(
            rules.LRBG_VALID, group in (UNKNOWN_LRBG, self._unconfirmed)
        ):
            invalid = f"{group_text(group)}, a position that was reported invalid and never confirmed"
            text = f"{said} is measured from {'an unknown group' if group == UNKNOWN_LRBG else invalid}"
            self.log.report(rules.LRBG_VALID, said, text)
            said.is_sound = False
        if group == UNKNOWN_LRBG or said.nid in _NO_REFERENCE:
            return
        said.is_sound &= group in self._latest
        said.facing = self._facing.get(group, BOTH_WAYS)
        if said.nid == Id.SM_AUTHORISATION and not said.taken(TrackPacket.LEVEL_2_3_MA):
            # It turns the train round (5.21.2.2 A075), and messages for the old direction may yet follow.
            said.facing = BOTH_WAYS
            self._facing.update(dict.fromkeys(self._facing, BOTH_WAYS))
        if self.log.breaks(
            rules.LRBG_REPORTED, group not in self._facing and group not in self.view.engine.groups
        ):
            self._judge_unreported(said, group)
        elif said.facing != BOTH_WAYS and said.is_readable:
            self._judge_direction(said)

    def _judge_unreported(self, said: Said, group: int) -> None:
        if self.view.position is None:
            self._inherited = group
        if self.view.is_whole and not said.is_high_priority and group != self._inherited:
            latest = self.view.position.group if self.view.position else None
            last = "it has reported no group" if latest is None else f"its last was {group_text(latest)}"
            text = f"{said} refers to {group_text(group)}, which the train never reported; {last}"
            self.log.report(rules.LRBG_REPORTED, said, text)
        elif self.view.is_whole or len(self._facing) > 1:
            text = f"{said} refers to {group_text(group)}, which no report in the capture names"
            self.log.report(rules.LRBG_REPORTED, said, text, doubt="an earlier one may have")

    def _judge_direction(self, said: Said) -> None:
        against = 1 - said.facing
        ignored = [
            packet.nid
            for packet in said.message.packets
            if packet.values.get("Q_DIR") == against and not said.taken(packet.nid)
        ]
        is_grave = TrackPacket.LEVEL_2_3_MA in ignored or (
            said.nid == Id.CONDITIONAL_STOP and said.values["Q_DIR"] == against
        )
        if not (
            (said.message.packets or said.nid in _PLACED)
            and self.log.breaks(rules.DIRECTION, is_grave or ignored)
        ):
            return
        what = f"packet {', '.join(map(str, dict.fromkeys(ignored)))} of {said}" if ignored else said
        text = (
            f"{what} holds for the {_way(against)} direction, but the train faces the {_way(said.facing)} one"
        )
        self.log.report(rules.DIRECTION, said, text, doubt="" if is_grave else "the train will pass over it")
        said.is_sound &= not is_grave
