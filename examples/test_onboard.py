"""Tests of an on-board unit. Run with `pytest examples/test_onboard.py`."""

import pytest

from railemu.codecs.etcs import Message, MessageId, Mode

# With real equipment: pytest.mark.lab(keys="keys.toml"), and listen= on each RBC.
pytestmark = pytest.mark.lab(virtual=True)

SEQUENCE_ERROR = 4


@pytest.fixture
def switch_on(lab):
    """Give a function here that makes your on-board unit start a mission with the RBC at a URL."""
    return lab.train


def test_an_unknown_system_version_is_refused(lab, switch_on):
    rbc = lab.scripted_rbc()
    switch_on(rbc.url)
    rbc.accept()
    rbc.expect(MessageId.SESSION_INITIATION)

    rbc.send(Message(MessageId.SYSTEM_VERSION, M_VERSION=0x70))

    rbc.expect(MessageId.NO_COMPATIBLE_VERSION)


def test_a_replayed_message_is_reported_and_not_acknowledged(lab, switch_on):
    rbc = lab.scripted_rbc()
    switch_on(rbc.url)
    rbc.open_session()
    general = rbc.send(Message(MessageId.GENERAL, M_ACK=1))
    rbc.expect(MessageId.ACK, T_TRAIN_2=general["T_TRAIN"])

    rbc.replay()

    rbc.expect(M_ERROR=SEQUENCE_ERROR)
    assert sum(message.nid == MessageId.ACK for message in rbc.received) == 1


def test_an_emergency_stop_trips_the_train(lab, switch_on):
    rbc = lab.rbc()
    switch_on(rbc.url)
    rbc.expect(MessageId.POSITION_REPORT, M_MODE=Mode.FS, V_TRAIN={"min": 4})

    rbc.command("emergency-stop")

    rbc.expect(MessageId.STOP_ACK, timeout_s=5)
    rbc.expect(MessageId.POSITION_REPORT, M_MODE=[Mode.TR, Mode.PT], V_TRAIN=0, timeout_s=60)


def test_silence_past_t_nvcontact_trips_the_train(lab, switch_on):
    rbc = lab.rbc(national={"t_nvcontact_s": 20, "m_nvcontact": "trip"})
    switch_on(rbc.url)
    rbc.expect(MessageId.POSITION_REPORT, M_MODE=Mode.FS)

    rbc.kill()
    lab.wait(30)
    rbc.restart()

    rbc.expect(M_MODE=[Mode.TR, Mode.PT], timeout_s=120)
