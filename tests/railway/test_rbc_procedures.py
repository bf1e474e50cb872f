"""What the RBC uses of SUBSET-026 beyond a plain authority."""

import pytest

from railemu.codecs.etcs import Message, MessageId, Mode, Packet, decode_rbc, encode, position_report

from .rig import at, run
from .test_bad_messages import started

LEADER = {"engine": 2, "start_m": 2500, "depart_s": 200}
TWO_RBCS = [{"id": 16385}, {"id": 16386, "from_m": 4000}]


def test_sections_begin_at_markers_and_all_but_the_first_have_a_timer():
    outcome = run(rbc={"section_timer_s": 60})
    authority = outcome.sent(3)[0].packet(15)
    first, *others = authority["items"]
    assert [section["L_SECTION"] for section in (first, *others)] == [1000] * 4
    assert "T_SECTIONTIMER" not in first
    assert {section["T_SECTIONTIMER"] for section in (*others, authority.values)} == {60}
    assert outcome.all_finished and len(outcome.trains[1]["stops"]) == 1


def test_a_train_that_waits_has_its_sections_renewed():
    outcome = run(rbc={"section_timer_s": 30}, train={"stops": [{"at_m": 600, "dwell_s": 200}]})
    assert set(outcome.values("train.progress", "eoa_m", t={"min": 10, "max": 250})) == {4950}


def test_a_train_without_radio_loses_the_sections_that_it_has_not_entered():
    outcome = run(
        {"at_s": 20, "do": "kill-node", "node": "rbc-16385"}, rbc={"section_timer_s": 30}, duration_s=200
    )
    assert outcome.values("train.progress", "eoa_m", t={"min": 10, "max": 25})[0] == 4950
    assert outcome.values("train.progress", "eoa_m")[-1] == 2000


def test_an_overlap_reaches_the_joint_and_has_a_timer():
    outcome = run(rbc={"overlap_timer_s": 20}, track={"overlap_m": 100}, others=[LEADER])
    authority = outcome.sent(3, engine=1)[0].packet(15)
    assert [authority[name] for name in ("D_DP", "D_OL", "T_OL")] == [50, 100, 20]
    assert outcome.values("train.authority", "svl_m", engine=1)[0] == 2100
    assert outcome.all_finished


@pytest.mark.parametrize(("version", "modes"), [("2.1", ["FS", "LS", "FS"]), ("1.1", ["FS"])])
def test_a_limited_supervision_area_is_run_in_ls_where_the_version_has_it(version, modes):
    outcome = run(rbc={"version": version}, track={"limited_supervision": [{"from_m": 2000, "to_m": 3000}]})
    assert [mode for mode in outcome.values("train.mode", "mode") if mode != "SB"] == modes
    assert outcome.all_finished


@pytest.mark.parametrize("level", ["1", "2"])
def test_a_shunting_area_ends_the_mission_and_another_starts_past_it(level):
    outcome = run(track={"level": level, "shunting": [{"from_m": 2000, "to_m": 2400}]})
    assert 1700 < outcome.values("train.progress", "front_m", mode="SH")[0] <= 2020
    assert outcome.top_kmh(2000, 2400) <= 30
    assert outcome.values("train.progress", "mode", front_m={"min": 4000})[0] == "FS"
    assert outcome.all_finished


def test_a_starting_train_runs_on_sight_until_its_driver_finds_the_track_ahead_free():
    outcome = run(rbc={"track_ahead_free": True})
    assert outcome.values("etcs.sent", "message", message=[34, 149]) == [34, 149]
    assert outcome.values("train.mode", "mode", mode=["OS", "FS"]) == ["OS", "FS"]
    assert 650 < outcome.values("train.progress", "front_m", mode="FS")[0] < 1000
    assert outcome.all_finished


@pytest.mark.parametrize("number", [0, 126, 254])
def test_a_restriction_of_any_number_is_revoked_and_leaves_the_others(number):
    outcome = run(
        at(400, "speed-restriction", id=number, from_m=2000, to_m=2200, kmh=30),
        at(410, "speed-restriction", id=7, from_m=3500, to_m=3700, kmh=50),
        at(600, "revoke-speed-restriction", id=number),
    )
    assert [m.packet(66)["NID_TSR"] for m in outcome.sent(24) if m.packet(66)] == [number]
    assert outcome.top_kmh(2000, 2200) > 100 and outcome.top_kmh(3500, 3700) <= 50


@pytest.mark.parametrize(
    ("nid", "packet", "passed_on"),
    [
        (MessageId.TRAIN_DATA, Packet(11, L_TRAIN=333, V_MAXTRAIN=20), 207),
        (MessageId.POSITION_REPORT, Packet(5, NID_OPERATIONAL=0x4711FFFF), 208),
    ],
)
def test_changed_train_data_and_running_numbers_reach_the_accepting_rbc(nid, packet, passed_on):
    report = position_report(engine=1, lrbg=16385, distance_m=305, mode=Mode.FS).packets
    octets = encode(Message(nid, NID_ENGINE=1, T_TRAIN=0, packets=[*report, packet]))
    outcome = run(
        {"at_s": 6, "do": "train-sends", "engine": 1, "hex": octets.hex()}, rbc=TWO_RBCS, duration_s=10
    )
    (received,) = outcome.all("nrbc.received", message=passed_on, node="rbc-16386")
    assert decode_rbc(bytes.fromhex(received["hex"])).packets[0].values.items() >= packet.values.items()


@pytest.mark.lab(virtual=True)
def test_linking_keeps_a_group_that_the_front_may_not_yet_have_read(lab):
    train, first = started(lab, lab.rbc().url, 1, 300)
    train.acknowledge(first)
    report = position_report(engine=1, lrbg=16385, distance_m=505, mode=Mode.FS).packets
    train.send(Message(MessageId.MA_REQUEST, Q_MARQSTREASON=2, packets=report))
    assert train.expect(MessageId.MOVEMENT_AUTHORITY).packet(5)["items"][0]["NID_BG"] == 2


def test_a_starting_train_is_told_of_a_restriction_under_its_rear():
    outcome = run(
        {"at_s": 0, "do": "speed-restriction", "from_m": 700, "to_m": 950, "kmh": 20},
        train={"start_m": 1020, "length_m": 400, "start_s": 5},
        duration_s=150,
    )
    assert outcome.top_kmh(1020, 1350) <= 20 < outcome.top_kmh(1450, 5000)
