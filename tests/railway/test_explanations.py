"""Whoever puts their own equipment opposite ours is told why it gets, or gives, no authority."""

import pytest

from railemu.codecs.etcs import Message, MessageId, Mode, Packet, movement_authority, position_report

pytestmark = pytest.mark.lab(virtual=True)

GROUP = 16385


@pytest.mark.parametrize(
    ("reported", "sends_data", "why"),
    [
        ({"NID_LRBG": 99 * 16384 + 77}, True, "*NID_LRBG 1622093 is not on*"),
        ({"Q_DIRLRBG": 2}, True, "*direction or distance is unknown"),
        ({"D_LRBG": 30000}, True, "*clear ahead of 30000 m"),
        ({"M_LEVEL": 2}, True, "*level 2 or 3"),
        ({"M_MODE": Mode.TR}, True, "*mode TR"),
        ({}, False, "*no train data*"),
    ],
)
def test_the_rbc_says_once_why_it_gives_no_authority(lab, reported, sends_data, why):
    train = lab.scripted_train(engine=1)
    train.connect(lab.rbc().url)
    train.open_session()
    (report,) = position_report(engine=1, lrbg=GROUP, distance_m=300, mode=Mode.SB).packets
    report.values |= {"Q_SCALE": 1, "D_LRBG": 300} | reported
    train.send(Message(MessageId.SOM_POSITION_REPORT, Q_STATUS=1, packets=[report]))
    if sends_data:
        train.send(Message(MessageId.TRAIN_DATA, packets=[report, Packet(11, L_TRAIN=100)]))
    for _ in range(2):
        train.send(Message(MessageId.MA_REQUEST, Q_MARQSTREASON=1, packets=[report]))
    assert "gets no movement authority" in lab.expect("rbc.authority_withheld", why=why)["text"]
    lab.expect_no("rbc.authority_withheld", within_s=5)


def test_the_train_says_why_it_takes_no_authority(lab):
    rbc = lab.scripted_rbc()
    lab.train(rbc.url)
    rbc.accept()
    rbc.open_session()
    data = rbc.expect(MessageId.TRAIN_DATA)
    rbc.send(movement_authority(lrbg=GROUP, end_m=3000, speed_kmh=100))
    assert "no message 8" in lab.expect("etcs.refused")["text"]
    rbc.send(Message(MessageId.TRAIN_DATA_ACK, T_TRAIN_2=data["T_TRAIN"]))
    backwards = movement_authority(lrbg=GROUP, end_m=3000, speed_kmh=100)
    backwards.packet(15)["Q_DIR"] = 0
    rbc.send(backwards)
    assert "Q_DIR is reverse" in lab.expect("etcs.refused")["text"]
