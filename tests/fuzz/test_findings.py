"""What fuzzing has found."""

from railemu.codecs.etcs import Level, Message, Mode, Packet, position_report
from railemu.tools.testing import Lab


def test_a_train_that_reports_itself_behind_a_level_border_and_its_lrbg_past_it():
    with Lab(virtual=True) as lab:
        rbc, train = lab.rbc(), lab.scripted_train()
        train.connect(rbc.url)
        train.open_session()
        report = position_report(engine=4711, lrbg=16386, distance_m=-2000, mode=Mode.SR, level=Level.L0)
        train.send(Message(129, packets=[*report.packets, Packet(11, L_TRAIN=200)]))
        train.acknowledge(train.expect(8))
        train.send(report)
        assert train.expect(3).packet(41)["D_LEVELTR"] == 32767
