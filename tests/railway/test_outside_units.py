"""The RBC opposite the habits of another maker's on-board unit."""

import pytest

from railemu.codecs.etcs import UNKNOWN_LRBG, Message, MessageId, Mode, Packet, position_report

from .rig import at, run

pytestmark = pytest.mark.lab(virtual=True)

GROUP = 16385
INCONSISTENT = Packet(4, M_ERROR=3)


def reported(mode=Mode.SB, lrbg=GROUP):
    return position_report(engine=1, lrbg=lrbg, distance_m=300, mode=mode).packets


def in_session(lab, version="2.1", **keys):
    train = lab.scripted_train(engine=1, version=version)
    train.connect(lab.rbc(version=version, **keys).url)
    train.open_session()
    return train


def give_data(train, report, *more):
    train.send(Message(MessageId.TRAIN_DATA, packets=[*report, Packet(11, L_TRAIN=100), *more]))


def packets_of(message):
    return [packet.nid for packet in message.packets]


def test_version_1_gets_its_national_values_once_there_is_an_lrbg(lab):
    train, nowhere = in_session(lab, "1.1"), reported(lrbg=UNKNOWN_LRBG)
    train.send(Message(MessageId.SOM_POSITION_REPORT, Q_STATUS=2, packets=nowhere))
    give_data(train, nowhere)
    parameters = train.expect(MessageId.GENERAL)
    assert packets_of(parameters) == [57, 58]
    train.acknowledge(parameters)
    train.send(Message(MessageId.POSITION_REPORT, packets=reported(Mode.SR)))
    values = train.expect(MessageId.GENERAL, timeout_s=1)
    assert (packets_of(values), values["NID_LRBG"]) == ([3], GROUP)


@pytest.mark.parametrize("parameters", ["after-train-data", "with-authority"])
def test_version_1_obeys_t_nvcontact_after_a_start_in_an_unknown_place(parameters):
    national = {"t_nvcontact_s": 20, "m_nvcontact": "service-brake"}
    outcome = run(
        at(1500, "kill-node", node="rbc-16385"),
        rbc={"version": "1.1", "national": national, "parameters": parameters},
        train={"position": "unknown"},
        duration_s=200,
    )
    assert all(m["NID_LRBG"] != UNKNOWN_LRBG for nid in (3, 24) for m in outcome.sent(nid) if m.packet(3))
    assert outcome.all("train.contact_lost")


def test_what_a_train_finds_inconsistent_is_sent_again_but_not_for_ever(lab):
    train = in_session(lab, repetitions=2)
    train.send(Message(MessageId.SOM_POSITION_REPORT, Q_STATUS=1, packets=reported()))
    give_data(train, reported())
    for _ in range(5):
        lab.wait(0.5)
        train.send(Message(MessageId.POSITION_REPORT, packets=[*reported(), INCONSISTENT]))
    lab.wait(0.5)
    assert [packets_of(m) for m in train.received if m.packets] == [[3, 57, 58]] * 3


def test_a_text_is_shown_when_all_of_its_no_conditions_hold():
    (message,) = [m for m in run(at(500, "text", text="Hello"), duration_s=40).sent(24) if m.packet(72)]
    assert message.packet(72)["Q_TEXTDISPLAY"] == 1


@pytest.mark.parametrize("lenient", [False, True])
def test_a_known_packet_in_the_wrong_message_is_passed_over_only_if_asked(lab, lenient):
    train = in_session(lab, pass_over_misplaced_packets=lenient)
    give_data(train, reported(), Packet(5, NID_OPERATIONAL=0x1FFFFFFF))
    if lenient:
        train.expect(MessageId.TRAIN_DATA_ACK)
        assert lab.expect("rbc.packet_passed_over", message=129, packet=5)["warning"]
    else:
        assert "pass_over_misplaced_packets" in lab.expect("etcs.rejected", message=129)["text"]
        train.expect_no(MessageId.TRAIN_DATA_ACK, within_s=5)


@pytest.mark.parametrize(("later_s", "orders"), [(0, 1), (3, 1), (15, 2)])
def test_entering_shunting_draws_one_termination_order_unless_the_train_asks_again(lab, later_s, orders):
    train = in_session(lab)
    give_data(train, reported())
    train.send(Message(MessageId.POSITION_REPORT, packets=reported(Mode.SH)))
    lab.wait(later_s)
    train.send(Message(MessageId.END_OF_MISSION, packets=reported(Mode.SH)))
    lab.wait(1)
    assert len([message for message in train.received if message.packet(42)]) == orders
