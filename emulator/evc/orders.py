"""What the EVC does with each accepted packet that is neither an authority nor a level order."""

from dataclasses import replace
from functools import partial
from math import inf

from ...codecs.etcs import MessageId, Mode, Packet
from ...codecs.etcs.language import since
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs import reading
from ..etcs.acceptance import Information, Origin
from ..etcs.deletion import Stored
from ..etcs.reading import NO_DISTANCE, group_title, identity, metres
from ..etcs.transitions import Condition
from ..etcs.values import LAST_KNOWN_RBC, TrackPacket, is_version_1
from ..euroradio.link import Party
from ..host.carrier import RadioSystems
from ..host.events.train import RadioNetworkOrdered, TextShown, Unsupervised
from .communication import Communication, Handover
from .core import Core
from .delivery import Delivery
from .messages import Messages
from .movement import Movement
from .reports import Reports
from .requests import Requests
from .settings import Contact, Directory
from .shunting import Shunting
from .staff import StaffResponsible
from .suitability import asks_for_traction
from .translation import radio_systems, text_conditions

_DAY_S = 86_400
_WITHOUT_SESSIONS = (Mode.SH, Mode.PS)
_WITH_EVERY_AUTHORITY = (Information.LINKING, Information.GRADIENTS, Information.SPEEDS)


class Orders:
    def __init__(
        self,
        core: Core,
        communication: Communication,
        directory: Directory,
        messages: Messages,
        reports: Reports,
        requests: Requests,
        staff: StaffResponsible,
        shunting: Shunting,
        movement: Movement,
    ) -> None:
        self.inhibits_restrictions = False
        """Revocable ones from balises (3.11.5.13)."""
        self.loop: tuple[int, bool | None] | None = None
        """The announced loop, and whether the train faces its nominal direction."""
        self._core, self._communication, self._directory = core, communication, directory
        self._messages, self._reports, self._requests = messages, reports, requests
        self._staff, self._shunting, self._movement = staff, shunting, movement
        self._covers: dict[tuple[int, int], float] = {}
        core.deletes(Stored.TSR_INHIBITION, self._admit_restrictions)

    def is_covered(self, country: int, marker: int) -> bool:
        """By a virtual balise cover (3.15.9)."""
        return self._core.host.now() < self._covers.get((country, marker), -inf)

    def take(self, information: Information, packet: Packet, delivery: Delivery) -> None:
        core = self._core
        match information:
            case _ if information in _WITH_EVERY_AUTHORITY:
                self._take_description(information, packet, delivery)
            case Information.NATIONAL_VALUES:
                self._take_national_values(packet, delivery)
            case Information.SESSION_ORDER:
                self._take_session_order(packet, delivery)
            case Information.HANDOVER_ORDER:
                self._take_handover_order(packet, delivery)
            case Information.RADIO_NETWORK:
                self._take_radio_network(delivery)
            case Information.REQUEST_PARAMETERS:
                self._requests.take_parameters(packet)
            case Information.REPORT_PARAMETERS:
                self._reports.take_parameters(packet, delivery.reference)
            case Information.TEXT:
                origin_m = delivery.reference.origin_m if delivery.reference else 0.0
                text = text_conditions(packet, delivery.version, core.merged)
                core.texts.take(text, origin_m, partial(self._report_text, packet), core.situation)
            case Information.RUNNING_NUMBER:
                core.set_running_number(int(reading.digits(packet["NID_OPERATIONAL"], 8) or "0"))
            case Information.TSR_INHIBITION:
                self.inhibits_restrictions = True
            case Information.ROUTE_SUITABILITY:
                self._take_suitability(packet, delivery)
            case _:
                self._take_description(information, packet, delivery)
                self._take_from_balise(information, packet, delivery)

    def _take_description(self, information: Information, packet: Packet, delivery: Delivery) -> None:
        core, track, train = self._core, self._core.track, self._core.supervised_data
        match information:
            case Information.LINKING:
                core.linking.take(packet, delivery.place, delivery.origin is Origin.INFILL)
            case Information.GRADIENTS:
                track.take_gradients(packet, delivery.place)
            case Information.SPEEDS if train:
                track.take_speeds(packet, delivery.place, train)
            case Information.AXLE_LOAD_SPEEDS if train:
                track.take_axle_speeds(packet, delivery.place, train, delivery.version)
            case Information.BRAKING_DISTANCE:
                track.take_braking_distances(packet, delivery.place)
            case Information.TSR:
                track.take_restriction(packet, delivery.place)
            case Information.TSR_REVOCATION:
                track.revoke_restriction(packet["NID_TSR"])
            case Information.DEFAULT_GRADIENT:
                track.take_default_gradient(packet)
            case Information.ADHESION:
                track.take_adhesion(packet, delivery.place)
            case Information.TRACK_CONDITIONS:
                track.take_conditions(packet, delivery.place)
            case Information.LEVEL_CROSSING:
                track.take_crossing(packet, delivery.place, core.position.front_m)
            case Information.REVERSING:
                self._movement.take(packet, delivery.place)

    def _take_from_balise(self, information: Information, packet: Packet, delivery: Delivery) -> None:
        core, group = self._core, delivery.group or 0
        match information:
            case Information.STOP_IF_IN_SR if not packet["Q_SRSTOP"]:
                self._staff.stop_ordered(group, list_excuses=not is_version_1(delivery.version))
                self._staff.end_override_after_group()
            case Information.DANGER_FOR_SHUNTING if not packet["Q_ASPECT"]:
                if not self._staff.is_overriding:
                    words = f"{group_title(group)} says to stop if shunting"
                    core.trip(Condition.STOP_IF_IN_SHUNTING, "signal", words)
                self._staff.end_override_after_group()
            case Information.SR_DISTANCE:
                self._take_loop_distance(packet, delivery)
            case Information.STOP_SHUNTING:
                self._shunting.stop_on_opening()
            case Information.TRACK_FREE_TO_BORDER:
                self._requests.track_is_free(reading.group_named(packet, delivery.place.group))
            case Information.INFILL_AREA if packet["Q_RIU"]:
                unit = self._named(packet, Party("infill unit", identity(packet, "NID_RIU")))
                self._requests.enter_infill_area(unit, identity(packet, "NID_BG", "NID_C_2"))
            case Information.INFILL_AREA:
                self._communication.order_infill()
            case Information.LOOP_MARKER:
                origin = delivery.place
                faces = None if origin.faces_nominal is None else origin.faces_nominal == packet["Q_LOOPDIR"]
                self.loop = (
                    origin.group // GROUPS_PER_COUNTRY * GROUPS_PER_COUNTRY + packet["NID_LOOP"],
                    faces,
                )
            case Information.COVER_ORDER:
                until_s = core.host.now() + packet["T_VBC"] * _DAY_S if packet["Q_VBCO"] else -inf
                self._covers[packet["NID_C"], packet["NID_VBCMK"]] = until_s
            case Information.DEFAULT_INFORMATION:
                words = "Trackside malfunction"
                core.recorder.tell(TextShown(shown=words, warning=True), f"shows the text {words!r}")

    def _take_suitability(self, packet: Packet, delivery: Delivery) -> None:
        core, track, train = self._core, self._core.track, self._core.supervised_data
        if train is None:
            return
        if train.tractions is None and asks_for_traction(packet):
            words = f"does not check the traction system of packet {packet.nid}, as its own are not given"
            core.recorder.tell(Unsupervised(packet=packet.nid, warning=True), words)
        known = {each.name for each in track.unsuitable}
        track.take_suitability(packet, delivery.place, train)
        for name in sorted({each.name for each in track.unsuitable} - known):
            words = f"Route unsuitable: {name}"
            core.recorder.tell(TextShown(shown=words, warning=True), f"shows the text {words!r}")

    def _take_loop_distance(self, packet: Packet, delivery: Delivery) -> None:
        """From the LRBG, if the packet names it and it is not at the main signal (4.4.11.1.3.1 c)."""
        lrbg = delivery.place
        signal = group = reading.group_named(packet, self.loop[0] if self.loop else lrbg.group)
        for item in packet["items"]:
            group = reading.group_named(item, group)
            if group == lrbg.group != signal:
                distance_m = inf if item["D_SR"] == NO_DISTANCE else metres(packet, item["D_SR"])
                self._staff.limit_from(lrbg, distance_m)

    def _take_national_values(self, packet: Packet, delivery: Delivery) -> None:
        core, from_m = self._core, -inf
        if packet["D_VALIDNV"] != NO_DISTANCE or is_version_1(delivery.version):
            from_m = delivery.place.origin_m + metres(packet, packet["D_VALIDNV"])
        core.national.take(packet, delivery.packet(TrackPacket.BRAKING_VALUES_1), from_m)
        core.national.follow(core.position.front_m)

    def _take_radio_network(self, delivery: Delivery) -> None:
        """3.5.6.5. The mobiles stay in the network that they have found."""
        core = self._core
        systems = radio_systems(delivery, core.by_radio)
        if since(core.settings.highest_version, "2.3") and systems != core.radio_systems:
            core.set_radio_systems(systems)
            core.recorder.tell(RadioNetworkOrdered(systems=systems.name))

    def _take_session_order(self, packet: Packet, delivery: Delivery) -> None:
        core, communication = self._core, self._communication
        contact = (
            communication.supervising if packet["NID_RBC"] == LAST_KNOWN_RBC else self._rbc_named(packet)
        )
        if not packet["Q_RBC"] and delivery.session and contact not in communication.sessions:
            contact = delivery.session.contact
        if contact is None:
            return
        if not packet["Q_RBC"]:
            communication.order_termination(contact)
        elif core.mode in _WITHOUT_SESSIONS or (core.mode == Mode.SB and not core.desk_open):
            communication.note_rbc(contact)
        elif core.mode != Mode.SL or packet["Q_SLEEPSESSION"]:
            communication.order_session(contact)

    def _take_handover_order(self, packet: Packet, delivery: Delivery) -> None:
        mode, accepting = self._core.mode, self._rbc_named(packet)
        if mode in _WITHOUT_SESSIONS or (mode == Mode.SL and not packet["Q_SLEEPSESSION"]):
            if not packet["D_RBCTR"]:
                self._communication.note_rbc(accepting)
        else:
            border_m = delivery.place.origin_m + metres(packet, packet["D_RBCTR"])
            self._communication.order_handover(Handover(accepting, border_m))

    def _report_text(self, packet: Packet) -> None:
        """3.12.3.5.2."""
        if "NID_TEXTMESSAGE" in packet:
            for session in self._communication.rbc_sessions:
                if session.contact.party.id == identity(packet, "NID_RBC") and not is_version_1(
                    session.version
                ):
                    self._messages.send(
                        session, MessageId.TEXT_ACK, NID_TEXTMESSAGE=packet["NID_TEXTMESSAGE"]
                    )

    def _rbc_named(self, packet: Packet) -> Contact:
        party = Party("rbc", identity(packet, "NID_RBC"))
        if "NID_RADIO" in packet:
            return self._named(packet, party)
        destination = self._directory(party, "").destination
        return Contact(party, replace(destination, number="", systems=RadioSystems.FRMCS))

    def _named(self, packet: Packet, party: Party) -> Contact:
        return self._directory(party, reading.digits(packet["NID_RADIO"], 16))

    def _admit_restrictions(self) -> None:
        self.inhibits_restrictions = False
