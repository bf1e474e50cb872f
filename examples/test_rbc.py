"""Tests of an RBC, from a train that says only what it is told. Run with `pytest examples/test_rbc.py`."""

import pytest

from railemu.codecs.etcs import Level, Message, MessageId, Mode, Packet, encode, position_report

# With real equipment: pytest.mark.lab(keys="keys.toml")
pytestmark = pytest.mark.lab(virtual=True)

BALISE_GROUP = 16385


@pytest.fixture
def rbc_url(lab):
    """Give the address of your RBC here."""
    return lab.rbc().url


def standing(nid, *packets, **header):
    """A message from a train at rest, 100 m past a balise group."""
    report = position_report(engine=0, lrbg=BALISE_GROUP, distance_m=100, mode=Mode.SB, level=Level.L2)
    return Message(nid, packets=[report.packet(0), *packets], **header)


def authority_request():
    return standing(MessageId.MA_REQUEST, Q_MARQSTREASON=1)


@pytest.fixture
def train(lab, rbc_url):
    """A train whose driver is about to press Start."""
    train = lab.scripted_train(engine=4711)
    train.connect(rbc_url)
    train.open_session()
    train.send(standing(MessageId.SOM_POSITION_REPORT, Q_STATUS=1))
    data = train.send(standing(MessageId.TRAIN_DATA, Packet(11, L_TRAIN=80, V_MAXTRAIN=160 // 5, N_AXLE=16)))
    train.acknowledge(train.expect(MessageId.TRAIN_DATA_ACK, T_TRAIN_2=data["T_TRAIN"]))
    return train


def test_start_of_mission_ends_with_an_authority(train):
    train.send(authority_request())
    authority = train.expect(MessageId.MOVEMENT_AUTHORITY, timeout_s=5)
    assert authority["NID_LRBG"] == BALISE_GROUP
    assert authority.packet(21) and authority.packet(27), "gradients and speeds must come with it"


def test_a_forged_request_gets_no_authority(train):
    train.forge(authority_request())
    train.expect_no(MessageId.MOVEMENT_AUTHORITY, within_s=10)


def test_a_request_that_is_cut_short_gets_no_authority(train):
    train.send_encoded(encode(authority_request())[:-4])
    train.expect_no(MessageId.MOVEMENT_AUTHORITY, within_s=10)


def test_a_replayed_request_is_not_answered_again(train):
    train.send(authority_request())
    authority = train.expect(MessageId.MOVEMENT_AUTHORITY)
    train.replay()
    train.acknowledge(authority)
    train.expect_no(MessageId.MOVEMENT_AUTHORITY, within_s=10)


def test_the_session_outlives_a_dropped_call(train, rbc_url):
    train.cut()
    train.connect(rbc_url)
    train.send(authority_request())
    train.expect(MessageId.MOVEMENT_AUTHORITY)
