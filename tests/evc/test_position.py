"""Position, balise groups and linking (SUBSET-026 3.4, 3.6, 3.16.2)."""

import pytest

from railemu.codecs.etcs import UNKNOWN_LRBG, Level, MessageId, Packet, speed_profile
from railemu.emulator.evc.actions import Cab, Controller, Key, OpenDesk
from railemu.emulator.evc.outputs import Brake

from .rig import (
    BOTH,
    LENGTH_M,
    NO_REACTION,
    NOMINAL,
    NOW,
    REVERSE,
    SERVICE_BRAKE,
    TRIP,
    Bench,
    bg,
    in_level_1,
    level_order,
    link,
    linking,
    route,
    running,
    telegrams,
    turned,
)

UNKNOWN = 2
LINKING_ERROR, LINKED_GROUP, UNLINKED_GROUP, DOUBLE_LINKING, DOUBLE_REPOSITIONING = 0, 1, 2, 7, 8


def directions(report):
    return report["Q_DIRLRBG"], report["Q_DLRBG"], report["Q_DIRTRAIN"]


def restriction(kmh, direction=NOMINAL, **values):
    return Packet(65, **{"Q_DIR": direction, "NID_TSR": 1, "L_TSR": 2000, "V_TSR": kmh // 5} | values)


@pytest.mark.parametrize(("way", "reference_m"), [(NOMINAL, 100), (REVERSE, 103)])
def test_a_group_is_measured_from_its_first_balise_whichever_way_it_is_passed(way, reference_m):
    bench = running()
    bench.passes(100, telegrams(2)[:: 1 if way else -1])
    bench.move(300, stop=True)
    assert (bench.report["NID_LRBG"], bench.report["D_LRBG"]) == (bg(2), 300 - reference_m)
    assert directions(bench.report) == (way, way, way)


@pytest.mark.parametrize(("way", "kmh"), [(NOMINAL, 40), (REVERSE, 60)])
def test_only_packets_for_the_trains_direction_count(way, kmh):
    bench = running()
    packets = restriction(40), restriction(60, REVERSE, NID_TSR=2)
    bench.passes(100, telegrams(2, *packets)[:: 1 if way else -1])
    assert bench.permitted_kmh == kmh


def test_by_radio_the_direction_is_that_of_the_named_group_and_distances_still_run_forward():
    bench = running(1000)
    bench.passes(100, telegrams(2)[::-1])
    bench.grant(route(2000), bg(2))
    assert bench.refusals == ["3.6.3.1.3"]
    bench.grant(turned(route(2000)), bg(2))
    bench.grant(route(2500), bg(1))
    assert [(each.group, each.end_m) for each in bench.authorities[1:]] == [(bg(2), 2000), (bg(1), 2500)]


def test_a_train_behind_its_group_says_so():
    bench = Bench(position=(bg(1), -40)).start()
    assert (bench.report["D_LRBG"], directions(bench.report)) == (40, (NOMINAL, REVERSE, NOMINAL))


@pytest.mark.parametrize("faces_nominal", [True, False])
def test_a_shifted_reference_is_positive_in_the_nominal_direction(faces_nominal):
    bench = Bench(position=(bg(1), -40, faces_nominal)).start()
    packets = route(500) if faces_nominal else turned(route(500))
    bench.grant(packets)
    assert bench.refusals == ["3.7.2.3"]
    bench.grant(packets, D_REF=-60 if faces_nominal else 60)
    assert (bench.mode, bench.evc.authority.end_m) == ("FS", 440)


def test_the_other_cab_is_a_train_length_away_and_faces_the_other_way():
    bench = running(3000, linking(link(500, 2)))
    bench.passes(500, telegrams(2))
    bench.move(800, stop=True)
    bench.act(Key.CLOSE_DESK)
    bench.send(24, Packet(42, Q_DIR=BOTH, Q_RBC=0, NID_C=5, NID_RBC=1))
    bench.wait(2)
    bench.prepare(OpenDesk(Cab.B))
    assert (bench.report["D_LRBG"], directions(bench.report)) == (100, (REVERSE, NOMINAL, REVERSE))

    bench.grant(turned(route(700, linking(link(100, 2, REVERSE), link(500, 1, REVERSE)))), bg(2), D_REF=100)
    assert bench.mode == "FS"
    bench.passes(503 + LENGTH_M, telegrams(2)[::-1])
    bench.passes(3 + LENGTH_M, telegrams(1)[::-1])
    bench.move(LENGTH_M - 50, stop=True)
    assert (bench.mode, bench.errors, bench.evc.brake) == ("FS", [], Brake.NONE)
    assert (bench.report["NID_LRBG"], bench.report["D_LRBG"]) == (bg(1), 50)
    assert directions(bench.report) == (REVERSE,) * 3


def test_reversing_over_a_group_keeps_the_orientation():
    bench = Bench().prepare()
    assert bench.act(Key.OVERRIDE)
    bench.send(16, NID_EM=1)
    bench.acknowledge("trip")
    bench.act(Controller.REVERSE)
    bench.passes(-20, telegrams(9)[::-1], kmh=5)
    report = bench.report
    assert (report["NID_LRBG"], directions(report)) == (bg(9), (NOMINAL, REVERSE, REVERSE))


def test_an_unlinked_group_is_heeded_but_is_no_lrbg():
    bench = running(3000, linking(link(500, 3)))
    bench.passes(100, telegrams(2, restriction(40), Q_LINK=0))
    assert (bench.permitted_kmh, bench.ask_position()["NID_LRBG"]) == (40, bg(1))


def test_a_linked_group_that_was_not_announced_is_rejected_without_a_reaction():
    bench = running(3000, linking(link(500, 3)))
    bench.passes(100, telegrams(2, restriction(40)))
    assert (bench.permitted_kmh, bench.errors, bench.ask_position()["NID_LRBG"]) == (100, [], bg(1))
    assert bench.events("balise.rejected", "clause") == ["3.4.4.4.2"]


def test_linking_may_name_another_country():
    bench = running(3000, linking(link(100, 2, NID_C=9), link(100, 3)))
    bench.passes(100, telegrams(2, country=9))
    bench.passes(200, telegrams(3, country=9))
    assert (bench.report["NID_LRBG"], bench.errors) == (bg(3, 9), [])


def test_linking_corrects_the_odometer_and_no_linking_does_not():
    ends_m = []
    for more in ([linking(link(1000, 2))], []):
        bench = running(2000, *more)
        bench.passes(1015, telegrams(2), kmh=90)
        ends_m.append(round(bench.evc.plan.limits[0].from_m - bench.evc.display.front_m))
    assert ends_m[0] == 2000 - 1004
    # Without linking the end stays where odometry puts it, less the doubt about that.
    assert 2000 - 1019 - 25 < ends_m[1] < 2000 - 1019 - 15


def test_doubt_does_not_pile_up_over_groups_that_are_not_linked():
    bench = running(3000)
    for number in range(2, 12):
        bench.passes(number * 100, telegrams(number), kmh=90)
    shown = bench.evc.display
    doubt_m = 3000 - bench.at_m - (bench.evc.plan.limits[0].from_m - shown.front_m - shown.doubt_m)
    assert doubt_m == pytest.approx(14 + 0.02 * bench.at_m, abs=0.5)


SPOILED = {
    "missing": (500, [None, None], LINKING_ERROR),
    "early": (440, telegrams(2), LINKING_ERROR),
    "late": (560, telegrams(2), LINKING_ERROR),
    "a balise missing": (500, [telegrams(2)[0], None], LINKED_GROUP),
    "a telegram cut": (500, [telegrams(2)[0], telegrams(2)[1][:5]], LINKED_GROUP),
    "counters differ": (500, [telegrams(2, M_MCOUNT=1)[0], telegrams(2, M_MCOUNT=2)[1]], LINKED_GROUP),
    "counter fits none": (500, telegrams(2, M_MCOUNT=254), LINKED_GROUP),
    "a spare value": (500, telegrams(2, restriction(40, Q_SCALE=3)), LINKED_GROUP),
}


@pytest.mark.parametrize("reaction", [TRIP, SERVICE_BRAKE, NO_REACTION])
@pytest.mark.parametrize("fault", SPOILED)
def test_a_fault_of_an_announced_group_draws_its_reaction(fault, reaction):
    at_m, balises, error = SPOILED[fault]
    bench = running(3000, linking(link(500, 2, reaction=reaction), link(1000, 3)))
    bench.passes(at_m, balises, kmh=60)
    bench.move(600, 60)
    assert (bench.errors, bench.sent(MessageId.POSITION_REPORT)[1].packet(0)["NID_LRBG"]) == ([error], bg(1))
    assert bench.evc.brake == (Brake.EMERGENCY, Brake.SERVICE, Brake.NONE)[reaction]
    assert bench.mode == ("TR" if reaction == TRIP else "FS")


def test_after_a_linking_brake_the_authority_ends_where_the_train_stands():
    bench = running(3000, linking(link(500, 2, reaction=SERVICE_BRAKE)))
    bench.move(700, 60, stop=True)
    assert (bench.evc.brake, bench.evc.authority.end_m, bench.permitted_kmh) == (Brake.NONE, 700, 0)
    assert bench.sent(MessageId.MA_REQUEST)[-1]["Q_MARQSTREASON"] == 8


def test_a_group_passed_the_wrong_way_trips_whatever_its_reaction():
    bench = running(3000, linking(link(500, 2, reaction=NO_REACTION)))
    bench.passes(497, telegrams(2)[::-1], kmh=60)
    assert bench.events("train.tripped", "condition") == [66]


def test_the_next_group_inside_the_window_shows_that_one_was_missed():
    bench = running(3000, linking(link(500, 2, reaction=NO_REACTION), link(10, 3)))
    bench.passes(510, telegrams(3), kmh=60)
    assert (bench.errors, bench.report["NID_LRBG"]) == ([LINKING_ERROR], bg(3))


def test_two_groups_missed_in_a_row_brake_the_train():
    bench = running(3000, linking(*(link(200, number, reaction=NO_REACTION) for number in (2, 3, 4))))
    bench.move(300, 60)
    assert bench.evc.brake == Brake.NONE
    bench.move(500, 60)
    assert (bench.evc.brake, bench.errors[-1]) == (Brake.SERVICE, DOUBLE_LINKING)


@pytest.mark.parametrize("lost", [0, 1])
def test_one_of_two_duplicates_is_enough(lost):
    bench = running(3000, linking(link(500, 2, Q_LOCACC=4)))
    balises = telegrams(2, restriction(40), duplicated=True)
    balises[lost] = balises[lost][:9]
    bench.passes(500, balises)
    assert (bench.errors, bench.report["NID_LRBG"], bench.permitted_kmh) == ([], bg(2), 40)


def test_of_two_duplicates_a_default_telegram_is_passed_over():
    bench = running()
    good, default = telegrams(2, restriction(40), duplicated=True), telegrams(2, Packet(254), duplicated=True)
    bench.passes(100, [good[0], default[1]])
    assert (bench.permitted_kmh, bench.events("train.text")) == (40, [])


@pytest.mark.parametrize(("linked", "error"), [(1, LINKED_GROUP), (0, UNLINKED_GROUP)])
@pytest.mark.parametrize("inhibited", [False, True])
def test_without_linking_an_inconsistent_group_brakes_the_train(linked, error, inhibited):
    bench = running()
    bench.passes(100, [telegrams(2, *[Packet(145)] * inhibited, Q_LINK=linked)[0], None])
    bench.move(130)
    assert (bench.errors, bench.evc.brake) == ([error], Brake.NONE if inhibited else Brake.SERVICE)


@pytest.mark.parametrize("length", range(12))
def test_a_telegram_cut_anywhere_is_a_reaction(length):
    bench = running()
    bench.passes(100, [telegrams(2, restriction(40), size=1)[0][:length]])
    bench.move(130)
    assert (bench.evc.brake, bench.errors) == (Brake.SERVICE, [UNLINKED_GROUP])


@pytest.mark.parametrize(
    ("level", "major", "mode"), [(Level.L1, 3, "TR"), (Level.L1, 0, "SR"), (Level.L0, 3, "UN")]
)
def test_a_balise_of_a_version_that_the_train_lacks(level, major, mode):
    bench = Bench(level).start()
    bench.passes(100, [bytes([128 | major << 4]) + each[1:] for each in telegrams(2)])
    assert (bench.mode, bench.evc.brake == Brake.NONE) == (mode, mode != "TR")


def test_a_covered_balise_is_not_read():
    bench = running()
    bench.passes(100, telegrams(2, Packet(6, Q_VBCO=1, NID_VBCMK=3, NID_C=5, T_VBC=1)))
    bench.passes(200, telegrams(3, Packet(0, NID_VBCMK=3), restriction(40, BOTH), size=1))
    assert (bench.permitted_kmh, bench.ask_position()["NID_LRBG"]) == (100, bg(2))


def test_a_single_balise_takes_its_direction_from_linking():
    bench = running(3000, linking(link(100, 2, REVERSE)))
    bench.passes(100, telegrams(2, restriction(40, REVERSE), size=1))
    assert (bench.report.nid, directions(bench.report), bench.permitted_kmh) == (0, (REVERSE,) * 3, 40)


@pytest.mark.parametrize("orientation", [NOMINAL, REVERSE])
def test_a_single_balise_without_linking_is_reported_with_the_group_before_it(orientation):
    bench = Bench().start()
    bench.send(2, D_SR=32767)
    bench.acknowledge("SR")
    bench.passes(100, telegrams(2, restriction(20), size=1))
    report = bench.report
    assert (report.nid, report["NID_PRVLRBG"], directions(report)) == (1, bg(1), (NOMINAL,) * 3)
    assert (bench.permitted_kmh, bench.refusals) == (40, ["3.6.3.1.4"])
    bench.send(45, Q_ORIENTATION=orientation)
    assert (bench.ask_position().nid, directions(bench.report)) == (0, (orientation,) * 3)


def test_a_first_single_balise_has_no_direction():
    bench = Bench(position=None).start()
    bench.send(2, D_SR=32767)
    bench.acknowledge("SR")
    bench.passes(100, telegrams(2, size=1))
    assert (bench.report["NID_PRVLRBG"], directions(bench.report)) == (UNKNOWN_LRBG, (UNKNOWN,) * 3)


def test_an_older_group_serves_as_a_reference_and_one_never_passed_does_not():
    bench = running(3000, linking(*(link(100, number) for number in range(2, 11))))
    for number in range(2, 11):
        bench.passes((number - 1) * 100, telegrams(number), kmh=90)
    bench.grant(route(3500), bg(2))
    bench.grant(route(9000), bg(99))
    assert (bench.evc.authority[:2], bench.refusals) == ((bg(2), 3500), ["3.6.2.2.2"])


def test_an_unknown_lrbg_is_refused_once_the_rbc_has_named_a_group():
    bench = running()
    bench.send(24, Packet(42, Q_DIR=BOTH, Q_RBC=0, NID_C=5, NID_RBC=1), NID_LRBG=UNKNOWN_LRBG)
    assert (bench.refusals, bench.sent(MessageId.SESSION_TERMINATION)) == (["3.6.2.2.2.3"], [])
    bench.send(16, NID_EM=1, NID_LRBG=UNKNOWN_LRBG)
    assert bench.mode == "TR"


def test_linking_from_the_transition_buffer_reaches_back_over_groups_already_passed():
    bench = Bench(Level.L0).start()
    bench.passes(100, telegrams(2, Packet(42, Q_RBC=1, NID_C=5, NID_RBC=1), level_order(1000, Level.L2)))
    bench.wait(3)
    bench.grant(route(2000, linking(link(900, 3), link(500, 4))), bg(2))
    bench.passes(1015, telegrams(3), kmh=90)
    bench.move(1150, 90)
    assert bench.mode == "FS"
    assert bench.evc.plan.limits[0].from_m - bench.evc.display.front_m == pytest.approx(2000 - 900 - 135)
    bench.passes(1515, telegrams(4), kmh=90)
    assert (bench.errors, bench.report["NID_LRBG"]) == ([], bg(4))


def repositioning(number):
    packets = Packet(16, L_SECTION=900), speed_profile([(0, 100)], 1200), route(900)[1]
    return telegrams(number, *packets)


def test_repositioning_gives_the_section_its_length():
    bench = in_level_1(800, linking(link(600, 16383)))
    bench.passes(300, telegrams(3))
    bench.passes(500, repositioning(4))
    assert (bench.evc.authority[:2], bench.evc.brake) == ((bg(4), 900), Brake.NONE)
    assert bench.events("balise.rejected", "group") == [bg(3)]


def test_a_second_repositioning_group_is_cross_talk():
    bench = in_level_1(800, linking(link(600, 16383)))
    bench.passes(500, repositioning(4))
    bench.passes(520, repositioning(5))
    assert (bench.evc.authority.group, bench.evc.brake) == (bg(4), Brake.SERVICE)


def test_repositioning_that_was_not_announced_is_refused():
    bench = in_level_1(800)
    bench.passes(500, repositioning(4))
    assert (bench.evc.authority[:2], bench.refusals) == ((bg(2), 800), ["3.8.5.2.2"])


def test_version_1_balises_run_a_level_1_train():
    bench = Bench(Level.L0).start()
    packets = level_order(NOW, Level.L1), *route(1000, nid=12, kmh=60)
    bench.passes(100, telegrams(2, *packets, version="1.0"))
    assert (bench.mode, bench.evc.display.level, bench.permitted_kmh) == ("FS", Level.L1, 60)
