"""What fuzzing has found."""

from railemu.codecs.etcs import Level, Message, Mode, Packet, position_report
from railemu.tools.testing import Lab


def test_a_train_that_reports_itself_behind_a_level_border_and_its_lrbg_past_it():
    line = {"track": [{"level": "0", "levels": [{"from_m": 3000, "level": "2"}]}]}
    with Lab(line, virtual=True) as lab:
        rbc, train = lab.rbc(), lab.scripted_train()
        train.connect(rbc.url)
        train.open_session()
        report = position_report(engine=4711, lrbg=16390, distance_m=-900, mode=Mode.SR, level=Level.L0)
        train.send(Message(129, packets=[*report.packets, Packet(11, L_TRAIN=200)]))
        train.acknowledge(train.expect(8))
        train.send(report)
        assert train.expect(33).packet(41)["D_LEVELTR"] > 0
