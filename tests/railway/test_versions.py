"""The RBC and the lineside in every system version (SUBSET-026 4.0.0, chapter 6)."""

from itertools import product

import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.etcs import Message, MessageId, Mode, Packet, decode_telegram, position_report
from railemu.emulator.line.geometry import Line
from railemu.emulator.line.lineside import Lineside
from railemu.emulator.rbc.position import confirmed_length_m
from railemu.emulator.scenario.loader import build_scenario

from .rig import at, run

pytestmark = pytest.mark.lab(virtual=True)

ALL = ["1.0", "1.1", "2.0", "2.1", "2.2", "2.3", "3.0"]
GROUP = 16385
CONSIST = Packet(10, L_CONSISTFRONTENGINEMAX=40, L_CONSISTREARENGINEMAX=160)


def up_to(highest):
    return {"versions": ALL[: ALL.index(highest) + 1][::-1]}


def packets_of(message):
    return [packet.nid for packet in message.packets]


@pytest.mark.parametrize(("highest", "rbc"), list(product(["1.1", "2.0", "2.1", "2.2", "3.0"], ALL)))
def test_every_pair_finishes_its_mission_or_ends_with_154(highest, rbc):
    track = {"length_m": 1500, "balise_version": min(highest, rbc)}
    text = at(800, "text", text="Hello", acknowledge=True)
    is_compatible = rbc[0] <= highest[0]
    outcome = run(
        *[text] * is_compatible,
        train=up_to(highest),
        rbc={"version": rbc},
        track=track,
        duration_s=400 if is_compatible else 40,
    )
    assert not outcome.all("etcs.rejected")
    if not is_compatible:
        assert outcome.sent(154) and outcome.all("rbc.version_refused") and not outcome.sent(3)
        return
    layouts = max(min(rbc, highest), "2.1") if rbc in ("2.2", "2.3") else rbc
    assert outcome.all_finished and outcome.values("rbc.session_opened", "version") == [layouts]
    assert len(outcome.sent(38)) == (layouts >= "2.3")
    assert ("Q_DESK" in outcome.sent(150)[0]) == (layouts >= "2.3")
    assert [p.nid for m in outcome.sent(24) for p in m.packets if "X_TEXT" in p] == [72 + (layouts >= "2.2")]


@pytest.mark.parametrize(
    ("highest", "versions"),
    [("3.0", [*pair, pair[0]]) for pair in product(ALL[1:], ALL[1:]) if pair[0] < pair[1] >= "2.2"]
    + [("2.1", ["2.3", "2.0", "2.2"]), ("2.2", ["2.1", "2.3", "2.2"])],
)
def test_handover_between_any_two_versions_both_ways(highest, versions):
    rbcs = [{"id": 16385 + n, "version": v, "from_m": 1500 * n} for n, v in enumerate(versions)]
    outcome = run(train=up_to(highest), rbc=rbcs, track={"length_m": 4500, "balise_version": "rbc"})
    assert outcome.all_finished and len(outcome.all("handover.completed")) == 2
    assert not outcome.all("etcs.rejected") and not outcome.all("rbc.error_reported")


@pytest.mark.parametrize("version", ALL)
@pytest.mark.parametrize("infill", ["loop", "radio"])
def test_level_1_in_every_version(version, infill):
    track = {"length_m": 2500, "level": "1", "infill": infill, "balise_version": version}
    track["limited_supervision"] = [{"from_m": 1000, "to_m": 1500}]
    outcome = run(train=up_to("3.0"), track=track, infill_unit={"version": version})
    assert outcome.all_finished and not outcome.all("etcs.rejected")


def telegrams(rbc, **track):
    levels = {"length_m": 8000, "level": "0", "levels": [{"from_m": 4000, "level": "3"}]}
    scenario = build_scenario({"track": [levels | track], "rbc": [rbc], "train": [{"engine": 1}]})
    lineside = Lineside(scenario, Line(scenario))
    lineside.interlocking.expect(1)
    path = lineside.interlocking.holding(1).path
    found = (lineside.telegrams(path, group, 1) for group in path.groups_between(0, 8000))
    return [telegram for group in found for telegram in map(decode_telegram, group) if telegram.packets]


@pytest.mark.parametrize(
    ("rbc", "given", "marked", "numbers"),
    [
        ({}, None, "2.0", [42]),
        ({"network_id": "23820"}, None, "2.0", [45, 42]),
        ({"network_id": "23820"}, "2.3", "2.3", [45, 245, 42]),
        ({"network_id": "23820"}, "3.0", "3.0", [45, 42]),
        ({"radio_network": "frmcs"}, None, "2.3", [245, 32]),
        ({"radio_network": "frmcs"}, "2.2", "2.2", [42]),
        ({"radio_network": "frmcs", "version": "3.0"}, "rbc", "3.0", [45, 32]),
    ],
)
def test_balises_order_a_session_in_the_packets_of_their_version(rbc, given, marked, numbers):
    found = telegrams(rbc, **({"balise_version": given} if given else {}))
    assert (found[0].version, packets_of(found[0])) == (marked, numbers)
    assert not [warning for telegram in found for warning in telegram.warnings]
    ordered = {item["M_LEVELTR"] for t in found for p in t.packets if p.nid == 41 for item in p["items"]}
    assert ordered == {3 if marked == "3.0" else 4}


def reported(mode=Mode.SB, **values):
    report = position_report(engine=1, lrbg=GROUP, distance_m=300, mode=mode).packets[0]
    report.values |= values
    return report


def in_session(lab, version="3.0", rbc=None, **keys):
    train = lab.scripted_train(engine=1, version=version)
    train.connect(lab.rbc(version=rbc or version, **keys).url)
    train.open_session()
    return train


def start(train, *packets):
    return train.send(Message(MessageId.SOM_POSITION_REPORT, Q_STATUSLRBG=1, packets=[reported(), *packets]))


@pytest.mark.parametrize(("train_version", "answers"), [("2.3", 2), ("2.2", 0), ("2.1", 0)])
def test_every_159_is_acknowledged_unless_the_rbc_has_stepped_down(lab, train_version, answers):
    train = in_session(lab, train_version, "2.3")
    train.send(Message(159, packets=[Packet(2, items=[{"M_VERSION": 48}])]))
    train.expect_no(MessageId.TERMINATION_ACK, within_s=2)
    assert [message.nid for message in train.received].count(38) == answers


@pytest.mark.parametrize("version", ["2.2", "3.0"])
def test_train_data_inside_157_are_acknowledged_and_automatic_driving_is_served(lab, version):
    train = in_session(lab, version)
    sent = start(train, Packet(11, L_TRAIN=100))
    train.expect(MessageId.TRAIN_DATA_ACK, T_TRAIN_2=sent["T_TRAIN"])
    train.send(Message(MessageId.MA_REQUEST, Q_MARQSTREASON=1, packets=[reported()]))
    train.acknowledge(train.expect(MessageId.MOVEMENT_AUTHORITY))
    train.send(Message(MessageId.MA_REQUEST, Q_MARQSTREASON=2, packets=[reported(Mode.AD, V_TRAIN=8)]))
    train.expect(MessageId.MOVEMENT_AUTHORITY, timeout_s=1)


def test_a_restarted_rbc_ends_the_session_of_a_train_that_it_had_stepped_down_to(lab):
    train = lab.scripted_train(engine=1, version="2.1")
    train.connect(lab.rbc(version="2.3").url)
    train.send(Message(MessageId.POSITION_REPORT, packets=[reported(Mode.FS)]))
    assert train.expect(MessageId.GENERAL).packet(42)["Q_RBC"] == 0


def test_a_manoeuvre_is_authorised_and_never_extended_by_message_3(lab):
    train = in_session(lab)
    start(train, CONSIST)
    request = train.send(Message(MessageId.SM_REQUEST, packets=[reported(V_TRAIN=127), CONSIST, Packet(12)]))
    answer = train.expect(MessageId.SM_AUTHORISATION, T_TRAIN_2=request["T_TRAIN"])
    assert packets_of(answer)[:3] == [15, 21, 27] and answer["V_SM"] == 6 and not answer.warnings
    train.acknowledge(answer)
    train.send(Message(MessageId.TRAIN_DATA, packets=[reported(Mode.SM), Packet(11, L_TRAIN=100)]))
    train.send(Message(MessageId.POSITION_REPORT, packets=[reported(Mode.SM, D_LRBG=5000)]))
    train.expect_no(MessageId.MOVEMENT_AUTHORITY, within_s=3)
    told = train.send(Message(MessageId.CONSIST_LENGTH, packets=[reported(Mode.SM, D_LRBG=5000), Packet(10)]))
    train.expect(MessageId.CONSIST_LENGTH_ACK, T_TRAIN_2=told["T_TRAIN"])


@pytest.mark.parametrize(
    ("keys", "report", "consist"),
    [
        ({"allow_shunting": False}, {}, CONSIST),
        ({}, {"V_TRAIN": 2}, CONSIST),
        ({}, {"NID_LRBG": 99}, CONSIST),
        ({}, {}, Packet(10)),
    ],
)
def test_a_manoeuvre_is_refused(lab, keys, report, consist):
    train = in_session(lab, **keys)
    request = train.send(Message(MessageId.SM_REQUEST, packets=[reported(**report), consist]))
    train.expect(MessageId.SM_REFUSED, T_TRAIN_2=request["T_TRAIN"])


@pytest.mark.parametrize("q_scale", [0, 1, 2])
def test_the_confirmed_length_is_in_metres_whatever_the_scale(q_scale):
    assert confirmed_length_m(reported(Q_SCALE=q_scale, Q_LENGTH=1, L_TRAININT=210)) == 210


def manoeuvring(*more, **tables):
    manoeuvre = at(1200, "supervised-manoeuvre", engine=1, distance_m=80)
    return run(*more, manoeuvre, train=up_to("3.0"), rbc={"version": "3.0"}, **tables)


def moved_in_sm_m(outcome):
    places_m = outcome.values("train.progress", "front_m", engine=1, mode="SM")
    return places_m[-1] - places_m[0]


@pytest.mark.parametrize("way", [1, -1])
def test_a_train_manoeuvres_either_way_and_goes_on(way):
    outcome = manoeuvring(*[at(600, "allow-setting-back", engine=1)] * (way < 0))
    assert outcome.all_finished
    assert outcome.values("rbc.manoeuvre", "granted") == [True]
    assert moved_in_sm_m(outcome) == pytest.approx(80 * way, abs=10)


def setting_back_before_a_follower(enters_s):
    allowance = at(600, "allow-setting-back", engine=1, distance_m=500)
    follower = {"engine": 2, "enters_s": enters_s} | up_to("3.0")
    outcome = manoeuvring(allowance, others=[follower], track={"level": "3"})
    assert not outcome.unmet and outcome.trains[2]["finished"]
    return outcome


def test_no_train_sets_back_into_the_authority_of_its_follower():
    outcome = setting_back_before_a_follower(enters_s=1)
    assert outcome.values("rbc.manoeuvre", "why") == ["too little track is clear behind it"]


def test_a_follower_is_held_short_of_a_manoeuvre_until_it_ends():
    outcome = setting_back_before_a_follower(enters_s=101)
    during = {
        "min": outcome.all("rbc.manoeuvre")[0]["t"],
        "max": outcome.all("etcs.sent", message=150)[0]["t"] - 0.1,
    }
    (danger_m,) = outcome.values("train.authority", "svl_m", engine=1, t=during)
    assert outcome.values("train.authority", "svl_m", engine=2, t=during) == [danger_m - 1]


def test_a_train_whose_highest_version_is_2_3_is_refused():
    with pytest.raises(InputError, match=r"never 2\.3"):
        run(train=up_to("2.3"))
