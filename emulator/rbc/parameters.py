"""The national values, and when trains are to report and to ask for authority."""

from collections.abc import Iterable
from functools import cache

from ...codecs.etcs import UNKNOWN_LRBG, Message, MessageId, Mode, Packet
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.reading import KMH_PER_UNIT, NO_DISTANCE
from ..etcs.values import NEVER, SUPERVISED_MODES, Direction, Reaction, TrackPacket, is_version_1
from ..line.geometry import Line
from ..line.layout import TrackLayout
from ..line.orders import network_order
from ..scenario.railway import Rbc
from .known_train import KnownTrain

_REACTIONS = {"trip": Reaction.TRIP, "service-brake": Reaction.SERVICE_BRAKE, "none": Reaction.NONE}
_AT_EVERY_GROUP, _NOT_AT_GROUPS = 1, 2
_NO_TIMER_REQUEST = 1023
_MOST_COUNTRIES = 31
# The defaults of SUBSET-026 A.3.2, as coded, for the values that a scenario cannot set.
_DEFAULTS = {
    "D_NVROLL": 2,
    "V_NVSUPOVTRP": 6,
    "D_NVOVTRP": 200,
    "T_NVOVTRP": 60,
    "D_NVPOTRP": 200,
    "M_NVDERUN": 1,
    "D_NVSTFF": NO_DISTANCE,
}
_DEFAULTS_1 = {"D_VALIDNV": 0, "Q_NVSRBKTRG": 1}
_DEFAULTS_2 = {
    "D_VALIDNV": NO_DISTANCE,
    "V_NVLIMSUPERV": 20,
    "Q_NVSBTSMPERM": 1,
    "A_NVMAXREDADH1": 20,
    "A_NVMAXREDADH2": 14,
    "A_NVMAXREDADH3": 14,
    "Q_NVLOCACC": 12,
    "M_NVEBCL": 9,
}


class Parameters:
    def __init__(self, rbc: Rbc, line: Line) -> None:
        self._rbc, self._follow_train_data = rbc, rbc.parameters == "after-train-data"
        served = {name for name, track in line.tracks.items() if any(there == rbc for _, there in track.rbcs)}
        joined = {other for name in served for other in line.topology.joined_to(name)}
        self._packets = _parameter_packets(rbc, (line.tracks[name] for name in joined))
        self._due = cache(self._numbers_due)

    def send(self, train: KnownTrain) -> None:
        """Those that the train has not had. A tripped one would acknowledge and discard some (4.8.4)."""
        session = train.session
        if session is None or train.owed.has_had_all(self._due(session.version)):
            return
        if train.status.mode == Mode.TR:
            return
        # Version 1 cannot say "now", so its national values hold from a place, which needs an LRBG.
        lacks_place = is_version_1(self._rbc.version) and session.lrbg == UNKNOWN_LRBG
        packets = [p for p in self._all_for(train)[lacks_place:] if not train.owed.has_had(p.nid)]
        if packets:
            train.owed.given(packets)
            session.send(Message(MessageId.GENERAL, packets=packets), ("parameters", packets[0].nid))

    def after_train_data(self, train: KnownTrain) -> None:
        if self._follow_train_data and train.data.packet:
            self.send(train)

    def complete(self, train: KnownTrain) -> None:
        """Send national values that have had to wait."""
        owed = train.owed
        if not owed.has_had(TrackPacket.NATIONAL_VALUES) and owed.has_had(TrackPacket.REPORT_PARAMETERS):
            self.send(train)

    def with_authority(self, train: KnownTrain, entering: bool) -> list[Packet]:
        if self._follow_train_data:
            # National values by radio are discarded until level 2 or 3 is announced (4.8.3).
            return self._packets[:1] if entering else []
        if entering or train.status.mode not in SUPERVISED_MODES:
            # In each until the train runs under one, since the next may supersede one that was lost.
            train.owed.given(packets := self._all_for(train))
            return packets
        self.send(train)
        return []

    def with_manoeuvre(self) -> list[Packet]:
        """Those that message 4 may hold. Its train may have no train data, and so none of them yet."""
        return [packet for packet in self._packets if packet.nid != TrackPacket.REQUEST_PARAMETERS]

    def _numbers_due(self, version: str) -> frozenset[int]:
        return frozenset(packet.nid for packet in self._packets + network_order(self._rbc, version))

    def _all_for(self, train: KnownTrain) -> list[Packet]:
        return self._packets + (network_order(self._rbc, train.session.version) if train.session else [])


def _parameter_packets(rbc: Rbc, tracks: Iterable[TrackLayout]) -> list[Packet]:
    """The national values first."""
    requests = Packet(
        TrackPacket.REQUEST_PARAMETERS,
        Q_DIR=Direction.BOTH,
        T_MAR=rbc.request_ahead_s,
        T_TIMEOUTRQST=rbc.section_timer_s // 2 if rbc.section_timer_s else _NO_TIMER_REQUEST,
        T_CYCRQST=rbc.request_repeat_s,
    )
    reports = Packet(
        TrackPacket.REPORT_PARAMETERS,
        Q_DIR=Direction.BOTH,
        T_CYCLOC=rbc.report_s or NEVER,
        D_CYCLOC=rbc.report_m or NO_DISTANCE,
        M_LOC=_NOT_AT_GROUPS if rbc.report_s or rbc.report_m else _AT_EVERY_GROUP,
    )
    return [national_values(rbc, tracks), requests, reports]


def national_values(rbc: Rbc, tracks: Iterable[TrackLayout]) -> Packet:
    national = rbc.national
    # A train falls back to the defaults at a balise group of a country that is not listed (3.18.2.5).
    countries = {group.id // GROUPS_PER_COUNTRY for track in tracks for group in track.groups}
    return Packet(
        TrackPacket.NATIONAL_VALUES,
        Q_DIR=Direction.BOTH,
        countries=[{"NID_C": country} for country in sorted(countries)[:_MOST_COUNTRIES] or [0]],
        V_NVSHUNT=national.shunting_kmh // KMH_PER_UNIT,
        V_NVSTFF=national.staff_responsible_kmh // KMH_PER_UNIT,
        V_NVONSIGHT=national.on_sight_kmh // KMH_PER_UNIT,
        V_NVUNFIT=national.unfitted_kmh // KMH_PER_UNIT,
        V_NVREL=national.release_kmh // KMH_PER_UNIT,
        M_NVCONTACT=int(_REACTIONS[national.m_nvcontact]),
        T_NVCONTACT=national.t_nvcontact_s or NEVER,
        **_DEFAULTS,
        **(_DEFAULTS_1 if is_version_1(rbc.version) else _DEFAULTS_2),
    )
