"""A forged, replayed, reordered or wrong message changes nothing, and is reported (SUBSET-026 3.16.3.1)."""

import pytest

from railemu.codecs.etcs import Message, MessageId, Mode, Packet, encode, movement_authority, position_report

pytestmark = pytest.mark.lab(virtual=True)

GROUP = 16385
CONTENT, SEQUENCE = 3, 4


def stop(**header):
    return Message(MessageId.UNCONDITIONAL_STOP, NID_EM=1, **header)


@pytest.fixture
def rbc(lab):
    """A scripted RBC, whose train runs under an authority to 3000 m."""
    rbc = lab.scripted_rbc()
    rbc.train = lab.train(rbc.url)
    rbc.accept()
    rbc.open_session()
    rbc.send(Message(MessageId.TRAIN_DATA_ACK, T_TRAIN_2=rbc.expect(MessageId.TRAIN_DATA)["T_TRAIN"]))
    rbc.expect(MessageId.MA_REQUEST)
    rbc.send(movement_authority(lrbg=GROUP, end_m=3000, speed_kmh=100))
    rbc.expect(MessageId.POSITION_REPORT, M_MODE=Mode.FS)
    return rbc


def forged(rbc):
    rbc.forge(stop())


def reordered(rbc):
    rbc.send(stop(T_TRAIN=rbc.send(Message(MessageId.GENERAL))["T_TRAIN"] - 1))


def repeated(rbc):
    rbc.send(stop(T_TRAIN=rbc.send(Message(MessageId.GENERAL))["T_TRAIN"]))


def cut_short(rbc):
    rbc.send_encoded(encode(stop(T_TRAIN=10**6))[:-1])


def with_a_spare_value(rbc):
    rbc.send(Message(MessageId.CONDITIONAL_STOP, Q_SCALE=3))


@pytest.mark.parametrize(
    ("send", "error"),
    [
        (forged, CONTENT),
        (reordered, SEQUENCE),
        (repeated, SEQUENCE),
        (cut_short, CONTENT),
        (with_a_spare_value, CONTENT),
    ],
)
def test_the_train_reports_it_and_runs_on(lab, rbc, send, error):
    send(rbc)
    rbc.expect(MessageId.POSITION_REPORT, M_ERROR=error, timeout_s=2)
    rbc.expect_no(MessageId.STOP_ACK, within_s=5)
    assert (rbc.train.state["mode"], rbc.train.state["eoa_m"]) == ("FS", 3000)
    rbc.send(stop())
    rbc.expect(MessageId.STOP_ACK)


def test_a_replayed_authority_does_not_undo_a_later_one(lab, rbc):
    longer = rbc.send(movement_authority(lrbg=GROUP, end_m=4000, speed_kmh=100))
    rbc.send(movement_authority(lrbg=GROUP, end_m=2000, speed_kmh=100))
    rbc.send_encoded(encode(longer))
    rbc.expect(MessageId.POSITION_REPORT, M_ERROR=SEQUENCE)
    assert rbc.train.state["eoa_m"] == 2000


def test_an_authority_is_refused_without_its_profiles_or_its_group(lab, rbc):
    rbc.send(Message(MessageId.MOVEMENT_AUTHORITY, NID_LRBG=GROUP, packets=[Packet(15, L_ENDSECTION=5000)]))
    lab.expect("etcs.refused", why="*do not cover*")
    rbc.send(movement_authority(lrbg=GROUP + 9, end_m=500, speed_kmh=100))
    lab.expect("etcs.refused", why="*group is unknown*")
    assert rbc.train.state["eoa_m"] == 3000


def test_a_limit_of_authority_is_reached_at_its_speed_and_passing_it_trips(lab, rbc):
    authority = movement_authority(lrbg=GROUP, end_m=2000, speed_kmh=100)
    authority.packet(15)["V_EMA"] = 50 // 5
    rbc.send(authority)
    assert 45 < lab.expect("train.progress", front_m={"min": 1970}, timeout_s=200)["speed_kmh"] <= 50
    lab.expect("train.tripped", cause="overrun")


def started(lab, url, engine, distance_m):
    """A scripted train with an authority, and that authority."""
    train = lab.scripted_train(engine=engine)
    train.connect(url)
    train.open_session()
    report = position_report(engine=engine, lrbg=GROUP, distance_m=distance_m, mode=Mode.SB).packets
    train.send(Message(MessageId.SOM_POSITION_REPORT, Q_STATUS=1, packets=report))
    train.send(Message(MessageId.TRAIN_DATA, packets=[*report, Packet(11, L_TRAIN=100)]))
    train.acknowledge(train.expect(MessageId.TRAIN_DATA_ACK))
    train.send(Message(MessageId.MA_REQUEST, Q_MARQSTREASON=1, packets=report))
    return train, train.expect(MessageId.MOVEMENT_AUTHORITY)


@pytest.mark.parametrize("how", ["forged", "stale", "in another's name"])
def test_a_bad_report_frees_no_track(lab, how):
    url = lab.rbc().url
    leader, _ = started(lab, url, 1, 2500)
    follower, authority = started(lab, url, 2, 300)
    follower.acknowledge(authority)
    gone = {"lrbg": GROUP, "distance_m": 5500}
    if how == "forged":
        leader.forge(position_report(engine=1, **gone))
    elif how == "stale":
        leader.send(position_report(engine=1, T_TRAIN=0, **gone))
    else:
        follower.send(position_report(engine=1, **gone))
    lab.expect("*.rejected")
    follower.expect_no(MessageId.MOVEMENT_AUTHORITY, within_s=4)
    leader.send(position_report(engine=1, **gone))
    assert follower.expect(MessageId.MOVEMENT_AUTHORITY).packet(15)["L_ENDSECTION"] == 5000


def test_an_authority_is_repeated_until_it_is_acknowledged(lab):
    train, first = started(lab, lab.rbc(repetitions=2).url, 1, 300)
    again = train.expect(MessageId.MOVEMENT_AUTHORITY, timeout_s=6)
    assert again.packets == first.packets and again["T_TRAIN"] > first["T_TRAIN"]
    train.acknowledge(again)
    train.expect_no(MessageId.MOVEMENT_AUTHORITY, within_s=30)


def test_a_train_that_appears_inside_an_authority_stops_its_holder(lab):
    url = lab.rbc().url
    follower, _ = started(lab, url, 2, 300)
    started(lab, url, 1, 2500)
    assert follower.expect(MessageId.CONDITIONAL_STOP)["D_EMERGENCYSTOP"] < 2500
