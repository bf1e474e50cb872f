"""The train and the RBC opposite a scripted peer that does what SUBSET-026 allows and our own never does."""

import pytest

from railemu.codecs.etcs import (
    Level,
    Message,
    MessageId,
    Mode,
    Packet,
    decode_rbc,
    encode,
    movement_authority,
    position_report,
)

from .rig import at, run

pytestmark = pytest.mark.lab(virtual=True)

FIRST_GROUP = 16385
START_M = 300
START, NEARING_END = 1, 2
NEVER, NOW = 255, 32767
VERSION_2_1, VERSION_2_2 = 33, 34
CONTENT_ERROR = 3


def general(*packets, **header):
    return Message(MessageId.GENERAL, packets=list(packets), **header)


def authority(end_m, *packets, **keys):
    return movement_authority(lrbg=FIRST_GROUP, end_m=end_m, speed_kmh=100, packets=packets, **keys)


def level_order(distance_m, *levels):
    items = [level if isinstance(level, dict) else {"M_LEVELTR": int(level)} for level in levels]
    return Packet(41, D_LEVELTR=distance_m, items=items)


def reports_only_at(*places):
    return Packet(58, T_CYCLOC=NEVER, D_CYCLOC=32767, M_LOC=2, items=list(places))


def session_order(number, establish):
    return Packet(42, Q_RBC=int(establish), NID_C=1, NID_RBC=number, NID_RADIO=2**64 - 1)


def in_session(lab, **keys):
    rbc = lab.scripted_rbc()
    train = lab.train(rbc.url, **keys)
    rbc.open_session()
    return rbc, train


def take_train_data(rbc, timeout_s=30):
    data = rbc.expect(MessageId.TRAIN_DATA, timeout_s=timeout_s)
    rbc.send(Message(MessageId.TRAIN_DATA_ACK, T_TRAIN_2=data["T_TRAIN"]))


def ready(lab, **keys):
    """A scripted RBC, and a train that has just asked it for its first authority."""
    rbc, train = in_session(lab, **keys)
    take_train_data(rbc)
    rbc.expect(MessageId.MA_REQUEST, Q_MARQSTREASON=START)
    return rbc, train


def approaching(lab):
    """A scripted RBC, and a train in level 0 that a balise group has told to call it."""
    rbc = lab.scripted_rbc()
    train = lab.train(rbc.url)
    rbc.open_session(timeout_s=120)
    take_train_data(rbc)
    return rbc, train


BEFORE_LEVEL_2 = pytest.mark.lab(
    virtual=True, scenario={"track": [{"level": "0", "levels": [{"from_m": 4000, "level": "2"}]}]}
)


class TestTrain:
    def test_nearing_the_end_is_reported_though_repetition_is_off(self, lab):
        rbc, _ = ready(lab)
        rbc.send(authority(3000, Packet(57, T_MAR=10, T_TIMEOUTRQST=1023, T_CYCRQST=NEVER)))
        rbc.expect(MessageId.MA_REQUEST, Q_MARQSTREASON=NEARING_END, timeout_s=200)
        rbc.expect_no(MessageId.MA_REQUEST, within_s=200)

    @pytest.mark.parametrize(("offered", "tolerated"), [(VERSION_2_2, True), (VERSION_2_1, False)])
    @pytest.mark.parametrize("unknown", ["packet", "message"])
    def test_only_a_newer_rbc_may_send_what_is_unknown(self, lab, offered, tolerated, unknown):
        rbc = lab.scripted_rbc()
        lab.train(rbc.url)
        rbc.accept()
        rbc.expect(MessageId.SESSION_INITIATION)
        stamp = rbc.send(Message(MessageId.SYSTEM_VERSION, M_VERSION=offered))["T_TRAIN"] + 1
        rbc.expect(MessageId.SOM_POSITION_REPORT)
        data = encode(general(Packet(66), T_TRAIN=stamp, M_ACK=1))
        # The packet's number starts at bit 75; 66 becomes 194.
        bit = len(data) * 8 - 1 - (75 if unknown == "packet" else 1)
        rbc.send_encoded((int.from_bytes(data) | 1 << bit).to_bytes(len(data)))
        lab.wait(5)
        assert [m["T_TRAIN_2"] for m in rbc.received if m.nid == MessageId.ACK] == [stamp] * tolerated
        assert [m.packet(4)["M_ERROR"] for m in rbc.received if m.packet(4)] == [CONTENT_ERROR] * (
            not tolerated
        )

    def test_a_repeated_system_version_is_answered_again(self, lab):
        rbc, _ = in_session(lab)
        rbc.send(Message(MessageId.SYSTEM_VERSION, M_VERSION=VERSION_2_1))
        rbc.expect(MessageId.SESSION_ESTABLISHED, timeout_s=1)

    def test_an_order_to_call_the_last_known_rbc_keeps_the_session(self, lab):
        rbc, _ = ready(lab)
        rbc.send(general(session_order(16383, establish=True)))
        rbc.expect_no(MessageId.SESSION_TERMINATION, within_s=10)

    def test_a_termination_order_for_the_other_direction_is_ignored(self, lab):
        rbc, _ = ready(lab)
        order = session_order(1, establish=False)
        order["Q_DIR"] = 0
        rbc.send(general(order))
        rbc.expect_no(MessageId.SESSION_TERMINATION, within_s=10)

    def test_a_termination_order_may_name_the_accepting_rbc(self):
        order = encode(general(session_order(2, establish=False), NID_LRBG=FIRST_GROUP)).hex()
        outcome = run(
            at(1000, "rbc-sends", engine=1, hex=order, stamp=True),
            rbc=[{}, {"id": 16386, "from_m": 4000}],
            train={"radios": 2},
        )
        assert outcome.values("session.terminated", "rbc")[0] == 16386

    def test_calling_stops_once_the_area_lies_behind(self, lab):
        rbc, train = ready(lab, max_speed_kmh=20)
        rbc.send(authority(4000, level_order(2500, Level.L0)))
        rbc.expect(M_MODE=Mode.FS)
        rbc.send(general(session_order(1, establish=False)))
        lab.wait_until(lambda: train.state["level"] == "0", timeout_s=600)
        assert train.state["radio"] == "calling"
        lab.wait(60)
        assert train.state["radio"] == "off"

    def test_a_conditional_stop_in_the_overlap_takes_the_release_speed_away(self, lab):
        rbc, train = ready(lab, driver="reckless")
        rbc.send(authority(900, danger_point_m=400, release_kmh=20))
        rbc.send(Message(MessageId.CONDITIONAL_STOP, NID_EM=1, D_EMERGENCYSTOP=1250))
        rbc.expect(MessageId.STOP_ACK, Q_EMERGENCYSTOP=1)
        lab.wait(200)
        assert train.state["mode"] == "FS" and 800 < train.state["front_m"] < 900 * 1.02

    def test_a_train_with_a_valid_position_can_be_rejected(self, lab):
        rbc, _ = in_session(lab)
        rbc.expect(MessageId.SOM_POSITION_REPORT, Q_STATUS=1)
        rbc.send(Message(MessageId.TRAIN_REJECTED))
        rbc.expect(MessageId.SESSION_TERMINATION, timeout_s=1)

    def test_integrity_is_not_confirmed_before_there_are_train_data(self, lab):
        rbc, _ = in_session(lab, integrity=True)
        assert rbc.expect(MessageId.SOM_POSITION_REPORT).packet(0)["Q_LENGTH"] == 0
        take_train_data(rbc)
        assert rbc.expect(MessageId.MA_REQUEST).packet(0)["Q_LENGTH"] == 1

    def test_an_emergency_stop_trips_a_train_in_standby(self, lab):
        rbc, _ = ready(lab)
        rbc.send(Message(MessageId.UNCONDITIONAL_STOP, NID_EM=7))
        rbc.expect(M_MODE=Mode.TR)
        rbc.expect(M_MODE=Mode.PT)
        rbc.send(Message(MessageId.TRIP_EXIT_RECOGNISED))
        rbc.send(Message(MessageId.STOP_REVOKED, NID_EM=7))
        rbc.expect(MessageId.MA_REQUEST, Q_MARQSTREASON=START)

    def test_profiles_must_reach_the_danger_point(self, lab):
        rbc, _ = ready(lab)
        short = authority(3000)
        short.packet(15)["D_DP"] = 50
        rbc.send(short)
        rbc.expect_no(M_MODE=Mode.FS, within_s=10)

    @pytest.mark.parametrize("by_front", [True, False])
    def test_a_report_by_location_goes_by_the_safe_ends(self, lab, by_front):
        rbc, _ = ready(lab, odometry_percent=5, max_speed_kmh=20, length_m=100)
        place = {"D_LOC": 900 if by_front else 800, "Q_LGTLOC": int(by_front)}
        linking = Packet(5, items=[{"D_LINK": 500, "NID_BG": 2, "Q_LINKORIENTATION": 1, "Q_LOCACC": 1}])
        rbc.send(authority(3000, linking, reports_only_at(place)))
        report = rbc.expect(MessageId.POSITION_REPORT, NID_LRBG=FIRST_GROUP + 1, timeout_s=200).packet(0)
        front_m = 500 + report["D_LRBG"]
        doubt_m = report["L_DOUBTUNDER"] if by_front else -report["L_DOUBTOVER"]
        assert 900 - 2 <= front_m + doubt_m <= 900 + 5

    def test_a_level_order_in_the_first_authority_is_kept(self, lab):
        rbc, _ = ready(lab)
        rbc.send(authority(3000, level_order(1200, Level.L0)))
        rbc.expect(M_LEVEL=Level.L0, M_MODE=Mode.UN, timeout_s=120)

    @pytest.mark.parametrize(
        ("others", "expected"),
        [([Level.L0], {"M_LEVEL": Level.L0}), ([], {"M_LEVEL": Level.NTC, "NID_NTC": 20})],
    )
    def test_a_national_system_that_is_not_fitted_is_the_last_choice(self, lab, others, expected):
        rbc, _ = ready(lab)
        rbc.send(authority(3000))
        rbc.send(general(level_order(NOW, {"M_LEVELTR": int(Level.NTC), "NID_NTC": 20}, *others)))
        rbc.expect(MessageId.POSITION_REPORT, **expected)

    def test_the_exit_report_is_repeated_and_then_the_session_ends(self, lab):
        rbc, _ = ready(lab, max_speed_kmh=40)
        rbc.send(authority(3000, reports_only_at()))
        rbc.send(general(level_order(1200, Level.L0)))
        rbc.expect(M_LEVEL=Level.L0, timeout_s=200)
        stamps = [rbc.expect(MessageId.POSITION_REPORT)["T_TRAIN"] for _ in range(4)]
        stamps.append(rbc.expect(MessageId.SESSION_TERMINATION)["T_TRAIN"])
        assert [round((stamp - stamps[0]) / 100) for stamp in stamps] == [0, 15, 30, 45, 60]
        rbc.send(Message(MessageId.TERMINATION_ACK))
        lab.wait(60)
        assert not rbc.connected

    @BEFORE_LEVEL_2
    def test_parameters_do_not_push_an_authority_out_of_the_buffer(self, lab):
        rbc, _ = approaching(lab)
        group = rbc.expect(MessageId.POSITION_REPORT, D_LRBG={"max": 20}, timeout_s=120).packet(0)["NID_LRBG"]
        rbc.send(movement_authority(lrbg=group, end_m=4000, speed_kmh=100))
        for _ in range(3):
            rbc.send(general(Packet(57, T_MAR=10, T_TIMEOUTRQST=1023, T_CYCRQST=10)))
        assert rbc.expect(M_LEVEL=Level.L2, timeout_s=120).packet(0)["M_MODE"] == Mode.FS

    @BEFORE_LEVEL_2
    def test_the_buffer_goes_with_the_order_that_it_was_filled_for(self, lab):
        rbc, train = approaching(lab)
        group = rbc.expect(MessageId.POSITION_REPORT, D_LRBG={"max": 20}, timeout_s=120).packet(0)["NID_LRBG"]
        rbc.send(movement_authority(lrbg=group, end_m=4000, speed_kmh=100))
        rbc.send(general(level_order(500, Level.L0)))
        lab.wait(200)
        assert train.state["level"] == "0" and train.state["speed_kmh"] == 0

    @BEFORE_LEVEL_2
    def test_staff_responsible_is_not_authorised_by_radio_in_level_0(self, lab):
        rbc, _ = approaching(lab)
        rbc.send(Message(MessageId.SR_AUTHORISATION, D_SR=500))
        rbc.expect_no(M_MODE=Mode.SR, within_s=10)

    @BEFORE_LEVEL_2
    def test_an_emergency_stop_is_forgotten_in_unfitted(self, lab):
        rbc, _ = approaching(lab)
        rbc.send(general(level_order(3000, Level.L2)))
        rbc.send(Message(MessageId.UNCONDITIONAL_STOP, NID_EM=1))
        rbc.send(general(level_order(NOW, Level.L2)))
        rbc.expect(M_MODE=Mode.TR)
        rbc.send(general(level_order(NOW, Level.L0)))
        group = rbc.expect(M_MODE=Mode.UN, timeout_s=60).packet(0)["NID_LRBG"]
        rbc.send(
            movement_authority(lrbg=group, end_m=5000, speed_kmh=100, packets=[level_order(NOW, Level.L2)])
        )
        rbc.expect(M_MODE=Mode.FS)

    def test_a_restriction_does_not_outlive_the_mission(self, lab):
        rbc, train = ready(lab)
        rbc.send(authority(3000, Packet(65, NID_TSR=200, D_TSR=0, L_TSR=3000, V_TSR=2)))
        train.command("shunt", engine=4711, distance_m=0)
        request = rbc.expect(MessageId.SH_REQUEST)
        rbc.send(Message(MessageId.SH_AUTHORISED, T_TRAIN_2=request["T_TRAIN"]))
        rbc.expect(MessageId.END_OF_MISSION)
        rbc.send(general(session_order(1, establish=False)))
        rbc.expect(MessageId.SESSION_TERMINATION)
        rbc.send(Message(MessageId.TERMINATION_ACK))
        lab.wait(5)
        rbc.open_session()
        take_train_data(rbc)
        rbc.send(authority(3000))
        lab.wait_until(lambda: train.state["speed_kmh"] > 50)

    def test_a_fixed_text_is_acknowledged(self, lab):
        rbc, _ = ready(lab)
        rbc.send(general(Packet(76, Q_TEXTCONFIRM=1, NID_TEXTMESSAGE=9, NID_C=1, NID_RBC=1, Q_TEXT=0)))
        rbc.expect(MessageId.TEXT_ACK, NID_TEXTMESSAGE=9)


def reporting(nid, *packets, mode, level=Level.L2, lrbg=FIRST_GROUP, **header):
    report = position_report(engine=0, lrbg=lrbg, distance_m=START_M, mode=mode, level=level)
    return Message(nid, packets=[report.packet(0), *packets], **header)


def called(lab, rbc=16385, **state):
    """Our RBC, and a scripted train that has opened a session and given its train data."""
    centre, train = lab.rbc(rbc), lab.scripted_train()
    train.connect(centre.url, rbc)
    train.open_session()
    train.send(reporting(MessageId.TRAIN_DATA, Packet(11, L_TRAIN=80, V_MAXTRAIN=32), **state))
    train.acknowledge(train.expect(MessageId.TRAIN_DATA_ACK))
    return centre, train


class TestRbc:
    def test_a_stop_revoked_during_the_trip_is_revoked_again_after_it(self, lab):
        rbc, train = called(lab, mode=Mode.FS)
        rbc.command("emergency-stop")
        number = train.expect(MessageId.UNCONDITIONAL_STOP)["NID_EM"]
        train.send(reporting(MessageId.STOP_ACK, mode=Mode.TR, NID_EM=number, Q_EMERGENCYSTOP=2))
        rbc.command("revoke-emergency-stop")
        train.acknowledge(train.expect(MessageId.STOP_REVOKED))

        train.send(reporting(MessageId.POSITION_REPORT, mode=Mode.PT))

        train.expect(MessageId.TRIP_EXIT_RECOGNISED)
        train.expect(MessageId.STOP_REVOKED, NID_EM=number, timeout_s=1)

    def test_parameters_wait_until_a_trip_is_over(self, lab):
        _, train = called(lab, mode=Mode.TR)
        train.expect_no(T_CYCLOC=10, within_s=5)
        train.send(reporting(MessageId.POSITION_REPORT, mode=Mode.PT))
        train.expect(MessageId.TRIP_EXIT_RECOGNISED)
        train.expect(T_CYCLOC=10, timeout_s=1)

    def test_a_train_in_staff_responsible_is_stopped_unconditionally(self, lab):
        rbc, train = called(lab, mode=Mode.SR)
        rbc.command("emergency-stop", stop_at_m=900)
        train.expect(MessageId.UNCONDITIONAL_STOP, timeout_s=1)

    def test_a_train_under_an_emergency_stop_is_not_asked_to_shorten(self, lab):
        rbc, train = called(lab, mode=Mode.FS)
        train.send(reporting(MessageId.MA_REQUEST, mode=Mode.FS, Q_MARQSTREASON=START))
        train.acknowledge(train.expect(MessageId.MOVEMENT_AUTHORITY))
        rbc.command("emergency-stop", stop_at_m=3000)
        rbc.command("shorten-authority", engine=4711, to_m=2000)
        train.expect_no(MessageId.SHORTEN_MA, within_s=5)

    @pytest.mark.parametrize("mode", [Mode.SL, Mode.NL])
    def test_an_engine_that_does_not_lead_is_not_in_the_way(self, lab, mode):
        rbc, leading = called(lab, mode=Mode.SB)
        other = lab.scripted_train(engine=2)
        other.connect(rbc.url)
        other.open_session()
        for reported in (Mode.SB, mode):
            other.send(position_report(engine=2, lrbg=FIRST_GROUP, distance_m=START_M + 2, mode=reported))
        leading.send(reporting(MessageId.MA_REQUEST, mode=Mode.SB, Q_MARQSTREASON=START))
        leading.expect(MessageId.MOVEMENT_AUTHORITY, timeout_s=5)

    @BEFORE_LEVEL_2
    def test_national_values_come_with_the_announcement_of_level_2(self, lab):
        _, train = called(lab, mode=Mode.UN, level=Level.L0, lrbg=FIRST_GROUP + 2)
        entry = train.expect(MessageId.MOVEMENT_AUTHORITY)
        assert entry.packet(41) and entry.packet(3)

    def test_national_values_name_the_country_of_the_balises(self):
        second = 5 * 16384 + 1
        outcome = run(rbc=[{}, {"id": second, "from_m": 2500}])
        sets = [m.packet(3) for m in outcome.sent(MessageId.GENERAL, node=f"rbc-{second}") if m.packet(3)]
        assert [values["countries"] for values in sets] == [[{"NID_C": FIRST_GROUP // 16384}]]

    def test_a_pre_announcement_has_the_versions_and_the_running_number(self):
        outcome = run(
            rbc=[{}, {"id": 16386, "from_m": 2500}], train={"running_number": 12, "versions": ["2.1"]}
        )
        (data,) = outcome.values("nrbc.sent", "hex", message=201)
        message = decode_rbc(bytes.fromhex(data))
        assert message.packet(2)["items"] == [{"M_VERSION": VERSION_2_1}]
        assert message.packet(5)["NID_OPERATIONAL"] == 0x12FFFFFF
