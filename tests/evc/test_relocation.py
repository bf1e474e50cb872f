"""What must and must not follow when a balise group moves the estimate (SUBSET-026 3.6.4, A.3.5)."""

import pytest

from railemu.codecs.etcs import Packet, gradient_profile, speed_profile

from .rig import bg, link, linking, route, running, telegrams
from .test_track_data import ends, limits


def on_sight(*areas):
    keys = "D_MAMODE", "L_MAMODE", "V_MAMODE"
    return Packet(80, items=[dict(zip(keys, area, strict=True)) | {"M_MAMODE": 0} for area in areas])


def test_a_stopped_section_timer_stays_stopped():
    timed = {"Q_SECTIONTIMER": 1, "T_SECTIONTIMER": 30, "D_SECTIONTIMERSTOPLOC": 80}
    bench = running(3000, linking(link(100, 2, Q_LOCACC=1), link(20, 3, Q_LOCACC=63)), **timed)
    bench.passes(100, telegrams(2))
    bench.passes(106, telegrams(3))
    bench.move(111)
    bench.wait(30)
    assert (bench.mode, ends(bench)) == ("FS", (3000, 3000))


def test_rolling_back_behind_a_timers_stop_withdraws_the_section_at_the_standstill():
    timed = {"Q_SECTIONTIMER": 1, "T_SECTIONTIMER": 900, "D_SECTIONTIMERSTOPLOC": 0}
    bench = running(3000, items=[{"L_SECTION": 100}], **timed)
    bench.move(120, stop=True)
    bench.move(110)
    assert ends(bench) == (3000, 3000)
    bench.wait(1)
    assert ends(bench) == (100, 100)


def test_an_area_that_was_left_is_not_entered_again():
    bench = running(3000, on_sight((0, 80, 6)), linking(link(90, 2), link(10, 3, Q_LOCACC=63)), mode="OS")
    bench.passes(90, telegrams(2))
    bench.passes(100, telegrams(3))
    assert bench.events("train.mode", "mode")[-2:] == ["OS", "FS"]


def test_an_area_that_was_entered_is_not_left_backwards():
    bench = running(3000, on_sight((1020, 500, 6)), linking(link(1000, 2)))
    bench.passes(1000, telegrams(2), kmh=90)
    assert bench.events("train.mode", "mode")[-2:] == ["FS", "OS"]


def test_a_slower_area_of_the_same_mode_is_braked_for():
    bench = running(3000, on_sight((0, 500, 8), (500, 500, 3)), mode="OS")
    assert (bench.permitted_kmh, limits(bench)[0]) == (40, (500, 15))


@pytest.mark.parametrize(("gap_m", "refusals"), [(8, []), (60, ["3.7.2.3"])])
def test_profiles_from_a_group_that_is_not_linked_join_within_the_odometers_error(gap_m, refusals):
    bench = running(1000)
    bench.passes(500 + gap_m, telegrams(2), kmh=90)
    ahead = gradient_profile([(800, 0)], 3000), speed_profile([(800, 120)], 3000)
    bench.grant([Packet(15, L_ENDSECTION=2500), *ahead], bg(2))
    assert bench.refusals == refusals


def test_the_same_end_from_a_newer_group_is_no_shortening():
    bench = running(1000)
    bench.passes(495, telegrams(2), kmh=90)
    bench.grant([Packet(15, L_ENDSECTION=500)], bg(2))
    bench.grant([Packet(15, L_ENDSECTION=700)], bg(2))
    assert (bench.refusals, ends(bench)) == ([], (700, 700))


def test_a_restriction_from_an_unlinked_group_keeps_its_doubt_over_later_groups():
    """The odometer reads 2 % long up to group 2, so the restriction may begin at 2480 m."""
    bench = running(5000, linking(link(1000, 2)))
    bench.passes(1000, telegrams(9, Packet(65, D_TSR=1500, L_TSR=100, V_TSR=4), Q_LINK=0), kmh=90)
    bench.passes(1020, telegrams(2), kmh=90)
    bench.passes(2020, telegrams(3), kmh=90)
    ahead_m = bench.evc.plan.limits[0].from_m - bench.evc.display.front_m - bench.evc.display.doubt_m
    assert ahead_m <= 2500 - bench.at_m - 14 - 0.02 * (bench.at_m - 1000)


def test_linking_that_comes_in_the_middle_of_a_group_still_announces_it():
    announced = linking(link(100, 2), link(500, 3))
    bench = running(3000, announced)
    balises = telegrams(2, Packet(65, L_TSR=900, V_TSR=4), size=8)
    bench.passes(100, balises[:7])
    bench.move(120.5)
    bench.grant(route(3000, announced))
    bench.passes(121, balises[7:])
    assert (bench.report["NID_LRBG"], bench.permitted_kmh) == (bg(2), 20)
