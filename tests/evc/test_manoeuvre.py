"""Supervised Manoeuvre (SUBSET-026 4.0.0: 3.18.3, 4.4.21, 5.21)."""

import pytest

from railemu.codecs.etcs import Level, Packet, speed_profile
from railemu.emulator.evc.actions import Consist, Controller, Key, OpenDesk, SetConsist
from railemu.emulator.evc.outputs import Brake

from .rig import (
    FIRST,
    NOMINAL,
    NOW,
    REVERSE,
    VERSIONS,
    Bench,
    bg,
    level_order,
    link,
    linking,
    route,
    running,
    telegrams,
    train_data,
    turned,
)

PUSHING = Consist(ahead_m=60, behind_m=40)


def shunter(consist=PUSHING, version="3.0", **keys):
    bench = Bench(version=version, versions=tuple(VERSIONS), manoeuvre_data=train_data(60), **keys)
    bench.act(SetConsist(consist), OpenDesk())
    bench.wait(2)
    return bench


def authorise(bench, packets, direction=NOMINAL, **values):
    assert bench.act(Key.SUPERVISED_MANOEUVRE)
    values = {"T_TRAIN_2": bench.sent(131)[-1]["T_TRAIN"], "V_SM": 5, "D_REF": 0} | values
    bench.send(4, *turned(packets, direction), **values)
    return bench


def test_the_start_of_mission_and_the_request_give_the_consist_and_its_front():
    bench = shunter()
    assert not bench.evc.asks_for_train_data and not bench.act(train_data())
    bench.act(Key.SUPERVISED_MANOEUVRE)
    for message in (bench.sent(157)[0], bench.sent(131)[0]):
        lengths = message.packet(10)
        assert (lengths["L_CONSISTFRONTENGINEMAX"], lengths["L_CONSISTREARENGINEMIN"]) == (60, 40)
        assert message.packet(0)["D_LRBG"] == 70
    assert bench.sent(131)[0].packet(12)["V_MAXTRAIN"] == 12


def test_an_authorisation_is_supervised_from_the_front_of_the_consist():
    bench = authorise(shunter(), route(300))
    assert (bench.mode, bench.report["M_MODE"], bench.permitted_kmh) == ("SM", 17, 25)
    bench.move(235, 10)
    assert bench.mode == "SM"
    bench.move(270, 10)
    assert bench.events("train.tripped", "condition") == [16]


def test_linking_is_checked_at_the_antenna_and_not_at_the_front():
    bench = authorise(shunter(), route(500, linking(link(100, 2))))
    bench.passes(100, telegrams(2), kmh=20)
    report = bench.ask_position()
    assert (bench.errors, report["NID_LRBG"], report["D_LRBG"]) == ([], bg(2), 64)


def test_an_authorisation_the_other_way_turns_the_train_without_a_change_of_cab():
    bench = authorise(shunter(), route(200), REVERSE)
    report = bench.report
    assert (report["D_LRBG"], report["Q_DLRBG"], report["Q_DIRLRBG"]) == (30, REVERSE, REVERSE)
    assert bench.evc.display.backwards and bench.authorities[-1].end_m == -200
    bench.act(Controller.REVERSE)
    bench.move(-60, 10, stop=True)
    assert (bench.mode, bench.evc.brake) == ("SM", Brake.NONE)
    bench.act(Controller.FORWARD)
    bench.move(-55, 5)
    assert bench.evc.brake == Brake.EMERGENCY


def test_a_zig_zag_asks_again_without_the_default_data():
    bench = authorise(shunter(), route(300))
    bench.move(150, 20, stop=True)
    authorise(bench, route(250), REVERSE, D_REF=200)
    assert bench.sent(131)[-1].packet(12) is None
    assert (bench.report["D_LRBG"], bench.authorities[-1].end_m) == (110, -50)
    authorise(bench, route(400))
    assert (bench.report["D_LRBG"], bench.evc.display.backwards, bench.refusals) == (210, False, [])


def test_leaving_it_ends_the_mission_with_the_desk_open_and_the_cab_in_front():
    bench = authorise(shunter(), route(200), REVERSE)
    assert bench.act(Key.EXIT_MANOEUVRE)
    end = bench.sent(150)[0]
    assert (bench.mode, end["Q_DESK"], end.packet(0)["Q_DIRLRBG"]) == ("SB", 1, NOMINAL)


@pytest.mark.parametrize(
    ("packets", "values", "clause"),
    [
        (route(300), {"T_TRAIN_2": 1}, "4.8.4 [14]"),
        ([*route(300)[:2], speed_profile([(0, 40)], 250)], {}, "3.7.2.3"),
        (route(300), {"D_REF": 100}, "3.7.2.3"),
        (route(300), {"NID_LRBG": bg(9)}, "3.6.2.2.2"),
    ],
)
def test_a_faulty_authorisation_changes_nothing(packets, values, clause):
    bench = authorise(shunter(), packets, **values)
    assert (bench.mode, bench.refusals, bench.authorities) == ("SB", [clause], [])


def test_an_authorisation_that_nobody_asked_for_is_refused():
    bench = running(bench=Bench(version="3.0", versions=tuple(VERSIONS), manoeuvre_data=train_data()))
    bench.send(4, *route(300), T_TRAIN_2=1, V_SM=5, D_REF=0)
    assert (bench.mode, bench.refusals) == ("FS", ["4.8.4 [14]"])


def test_an_ordinary_authority_is_refused_in_it():
    bench = authorise(shunter(), route(300))
    bench.grant(route(3000))
    assert (bench.refusals, bench.evc.authority.end_m) == (["4.8.4"], 300)


def test_a_refusal_and_silence_are_told_and_keep_the_session():
    bench = shunter()
    bench.act(Key.SUPERVISED_MANOEUVRE)
    bench.send(5, T_TRAIN_2=bench.sent(131)[0]["T_TRAIN"])
    bench.act(Key.SUPERVISED_MANOEUVRE)
    bench.wait(61)
    assert bench.events("train.manoeuvre_refused", "answered") == [True, False]
    assert (len(bench.sent(131)), bench.sent(156)) == (5, [])


@pytest.mark.parametrize(
    "bench",
    [
        lambda: shunter(version="2.2"),
        lambda: shunter(None),
        lambda: shunter(position=None),
        lambda: shunter(level=Level.L1),
    ],
)
def test_it_is_offered_only_with_all_that_it_needs(bench):
    assert not bench().act(Key.SUPERVISED_MANOEUVRE)


def test_a_new_length_is_reported_and_track_data_wait_for_message_7():
    bench = authorise(shunter(), route(300))
    bench.act(SetConsist(Consist(90, 40)))
    report = bench.sent(133)[0]
    assert (report.packet(10)["L_CONSISTFRONTENGINENOM"], report.packet(0)["D_LRBG"]) == (90, 100)
    restriction = Packet(65, NID_TSR=1, D_TSR=0, L_TSR=300, V_TSR=2)
    bench.send(24, restriction)
    assert (bench.refusals, bench.permitted_kmh) == (["4.8.3 [17]"], 25)
    bench.send(7, T_TRAIN_2=report["T_TRAIN"])
    bench.send(24, restriction)
    assert bench.permitted_kmh == 10


def test_a_lost_length_brakes_and_ends_the_authority_at_the_standstill():
    bench = authorise(shunter(), route(500))
    bench.move(50, 20)
    bench.evc.act(SetConsist(None))
    assert bench.evc.brake == Brake.SERVICE
    bench.move(70, 10, stop=True)
    assert bench.sent(133)[0].packet(10)["Q_SAFECONSISTLENGTH"] == 0
    assert bench.evc.authority[:2] == (FIRST, 130)


def test_wagons_ahead_end_an_ordinary_mission():
    bench = running(bench=Bench(version="3.0", versions=tuple(VERSIONS), manoeuvre_data=train_data()))
    bench.act(SetConsist(PUSHING))
    assert (bench.mode, len(bench.sent(150))) == ("SB", 1)


def test_a_level_order_waits_for_its_end():
    bench = authorise(shunter(), route(500))
    bench.passes(100, telegrams(2, level_order(NOW, Level.L1)), kmh=20)
    bench.wait(1)
    assert bench.evc.display.level == Level.L2
    bench.act(Key.EXIT_MANOEUVRE)
    assert bench.evc.display.level == Level.L1
