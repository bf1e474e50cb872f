"""What the EVC does with the telegrams of balises and loops, and the infill it asks for in level 1."""

from collections.abc import Sequence

from ...codecs.etcs import Level, Packet, decode_telegram
from ..etcs.reading import identity
from ..etcs.values import TrackPacket
from ..evc.communication import Communication
from ..evc.evc import MISSION_MODES, Evc
from ..evc.intake import Intake, first, for_us
from ..evc.outbox import Outbox
from ..evc.position import Reference


class BaliseReader:
    def __init__(self, evc: Evc, communication: Communication, outbox: Outbox, intake: Intake) -> None:
        self._evc, self._communication, self._outbox, self._intake = evc, communication, outbox, intake
        self._infill_signal: int | None = None

    def group_read(self, telegrams: Sequence[bytes], odometer_m: float) -> list[Packet]:
        """Gives the packets that apply, for the receivers of other media."""
        evc, balises = self._evc, [decode_telegram(data) for data in telegrams]
        group = identity(balises[0], "NID_BG")
        origin = evc.position.relocate(group, odometer_m, evc.national.location_accuracy_m)
        if origin is None:
            return []
        self._outbox.group_passed()
        packets = for_us([packet for balise in balises for packet in balise.packets])
        infill_at = next(
            (place for place, packet in enumerate(packets) if packet.nid == TrackPacket.INFILL_REFERENCE),
            len(packets),
        )
        direct = packets[:infill_at]
        self._intake.take_orders(direct, origin)
        if evc.level == Level.L1:
            self._take_signal(direct, origin)
            self._intake.take_infill(packets[infill_at:], origin)
        return packets

    def loop_read(self, data: bytes) -> None:
        self._intake.take_infill(for_us(decode_telegram(data, loop=True).packets), self._evc.position.lrbg)

    def ask_for_infill(self) -> None:
        communication = self._communication
        session = communication.sessions.get(communication.infill) if communication.infill else None
        if session and self._infill_signal is not None:
            self._outbox.request_infill(session, self._infill_signal)

    def _take_signal(self, packets: list[Packet], origin: Reference) -> None:
        evc = self._evc
        authority = first(packets, TrackPacket.LEVEL_1_MA)
        if authority is None or evc.mode not in MISSION_MODES:
            return
        if not authority["V_MAIN"]:
            evc.trip("signal", "it has passed a signal at danger")
            return
        self._intake.take_track(packets, origin)
        areas = (packet for packet in packets if packet.nid == TrackPacket.RADIO_INFILL_AREA)
        order = next((packet for packet in areas if packet["Q_RIU"]), None)
        self._infill_signal = identity(order, "NID_BG", "NID_C_2") if order else None
        self._communication.order_infill(self._intake.infill_unit_named(order) if order else None)
        self.ask_for_infill()
