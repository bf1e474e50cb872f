"""The monitor, on a train whose limits can be worked out by hand.

At 72 km/h, or 20 m/s, EBI lies 200 + 40 m before the SvL, and SBI1 250 + 40 m before the EOA.
Warning, permitted and indication come 40, 80 and 260 m before that.
"""

from dataclasses import replace
from math import inf

import pytest
from pytest import approx

from railemu.emulator.etcs.units import KMH
from railemu.emulator.evc.supervision import (
    BrakingTrain,
    BrakingValues,
    Display,
    Edition,
    EndOfAuthority,
    GradientStep,
    LambdaBrakes,
    LimitOfAuthority,
    Monitor,
    NoAdhesionLimit,
    Picture,
    ReleaseSpeed,
    SpeedStep,
    Stretch,
    targets,
)

from .support import at

TRAIN = replace(BrakingTrain.simple(100, 160 * KMH, 0.8, 1.0, 2), traction_cut_off_command=True)
LINE = (SpeedStep(0, 100 * KMH),)
STOP = EndOfAuthority(5000, 5000)


def monitor(train=TRAIN, national=(), edition=Edition.V3_6_0, mrsp=LINE, **picture):
    made = Monitor(train, BrakingValues(ignore_speed_inaccuracy=True, **dict(national)), edition)
    made.update(Picture(mrsp, **picture))
    return made


def said(evc, *motion, **more):
    monitoring, status, *commands = evc.cycle(at(*motion, **more))
    given = (name for name, applied in zip(("TCO", "SB", "EB"), commands, strict=True) if applied)
    return " ".join((monitoring, status.name.lower(), *given))


def steps(*pairs):
    return tuple(SpeedStep(from_m, kmh * KMH) for from_m, kmh in pairs)


def test_ceiling_commands_come_at_each_margin_and_go_only_under_the_permitted_speed():
    evc = monitor()
    story = [
        (100, "normal"),
        (100.1, "overspeed"),
        (104.1, "warning"),
        (101, "warning"),
        (100, "normal"),
        (105.6, "intervention SB"),
        (101, "intervention SB"),
        (99, "normal"),
        (107.6, "intervention SB EB"),
        (50, "intervention EB"),
        (0, "normal"),
    ]
    assert [(kmh, said(evc, 0, kmh).removeprefix("CSM ")) for kmh, _ in story] == story


def test_the_intervention_speed_is_shown_from_overspeed_on():
    evc = monitor()
    evc.cycle(at(0, 90))
    assert evc.display() == Display(100 * KMH)
    evc.cycle(at(0, 101))
    assert evc.display().intervention_mps == approx(105.5 * KMH)


@pytest.mark.parametrize(("authority", "front_m"), [(None, 0), (STOP, 4600)])
def test_a_national_value_releases_the_emergency_brake_early(authority, front_m):
    evc = monitor(national={"early_emergency_release": True}, authority=authority)
    assert said(evc, front_m, 110).endswith("EB")
    assert said(evc, front_m, 101).endswith("EB")
    assert "intervention" not in said(evc, front_m, 60)


def test_the_ceiling_falls_with_the_max_safe_front_and_rises_with_the_min_safe_front():
    evc = monitor(mrsp=steps((0, 100), (1000, 40), (2000, 300)))
    ceilings = []
    for front_m in (989, 991, 2009, 2011, 2005):
        evc.cycle(at(front_m, 30, doubt_m=10))
        ceilings.append(evc.ceiling_mps / KMH)
    assert ceilings == approx([100, 40, 40, 160, 40])


@pytest.mark.parametrize(
    ("limit_m", "before", "after"),
    [
        (4450, "CSM normal", "TSM indication"),
        (4630, "TSM indication", "TSM overspeed"),
        (4670, "TSM overspeed", "TSM warning TCO"),
        (4710, "TSM warning TCO", "TSM intervention TCO SB"),
        (4760, "TSM intervention TCO SB", "TSM intervention TCO SB EB"),
    ],
)
def test_each_limit_before_an_eoa(limit_m, before, after):
    evc = monitor(authority=STOP)
    assert (said(evc, limit_m - 0.1, 72), said(evc, limit_m + 0.1, 72)) == (before, after)


def test_the_eoa_binds_the_estimated_front_and_the_svl_the_max_safe_front():
    with_overlap = EndOfAuthority(5000, 5200)
    assert said(monitor(authority=with_overlap), 4629, 72, doubt_m=100) == "TSM indication"
    assert said(monitor(authority=STOP), 4629, 72, doubt_m=100) == "TSM intervention TCO SB"
    assert said(monitor(authority=with_overlap), 4900, 72) == "TSM intervention TCO SB"


def test_the_service_brake_goes_once_the_train_is_under_the_permitted_curve_and_the_target_stays_shown():
    evc = monitor(authority=STOP)
    evc.cycle(at(4711, 72))
    assert said(evc, 4750, 62) == "TSM intervention TCO SB"
    assert said(evc, 4790, 40) == "TSM indication"
    assert said(evc, 4800, 0) == "TSM indication"
    evc.update(Picture(LINE, authority=EndOfAuthority(9000, 9000)))
    assert said(evc, 4800, 0) == "CSM normal"


def test_the_display_on_the_way_to_an_eoa():
    evc = monitor(authority=EndOfAuthority(5000, 5200, 30 * KMH))
    evc.cycle(at(4650, 72, doubt_m=5))
    assert evc.display() == approx(((1.6 * 230) ** 0.5, (1.6 * 310) ** 0.5, 0, 350, 30 * KMH, "EOA", None))


def test_the_emergency_brake_stands_in_for_the_service_brake_and_is_revoked_like_it():
    evc = monitor(replace(TRAIN, service_brake_command=False))
    assert (said(evc, 0, 106), said(evc, 0, 99)) == ("CSM intervention EB", "CSM normal")
    assert (said(evc, 0, 108), said(evc, 0, 99)) == ("CSM intervention EB", "CSM intervention EB")


def test_a_national_value_forbids_the_service_brake_only_on_the_way_to_a_target():
    evc = monitor(national={"service_brake_to_target": False}, authority=EndOfAuthority(5000, 5200))
    assert said(evc, 0, 106) == "CSM intervention SB"
    assert said(evc, 4300, 102) == "TSM intervention SB"
    assert said(evc, 4600, 72) == "TSM indication"
    assert said(evc, 4749, 72) == "TSM warning TCO"
    assert said(evc, 4751, 72) == "TSM intervention TCO EB"
    assert said(evc, 4800, 30) == "TSM indication"


def test_a_train_without_the_interface_gets_no_traction_cut_off():
    assert (
        said(monitor(replace(TRAIN, traction_cut_off_command=False), authority=STOP), 4680, 72)
        == "TSM warning"
    )


@pytest.mark.parametrize(
    ("kmh", "expected"),
    [
        (40, "CSM normal"),
        (43, "TSM overspeed"),
        (45, "TSM warning TCO"),
        (47, "TSM intervention TCO SB"),
        (48, "TSM intervention TCO SB EB"),
    ],
)
@pytest.mark.parametrize(
    "target", [{"mrsp": steps((0, 100), (3000, 40))}, {"authority": LimitOfAuthority(3000, 40 * KMH)}]
)
def test_a_speed_target_has_the_margins_of_its_ceiling(target, kmh, expected):
    assert said(monitor(**target), 2999, kmh) == expected


def test_passing_a_speed_target_ends_its_monitoring_and_the_traction_cut_off_but_not_the_brake():
    evc = monitor(mrsp=steps((0, 100), (3000, 40)))
    evc.cycle(at(2999, 47))
    assert (said(evc, 3001, 42), said(evc, 3010, 40)) == ("CSM intervention SB", "CSM normal")


def test_the_distance_to_a_speed_target_counts_to_where_the_permitted_speed_reaches_it():
    evc = monitor(mrsp=steps((0, 100), (3000, 36)))
    evc.cycle(at(2600, 72))
    foot_m = 3000 + ((10 + 7.5 * KMH) ** 2 - 100) / 2 - 10 * (2 + 2 + 4)
    assert evc.display()[2:6] == approx((10, foot_m - 2600, None, "MRSP"))


def test_the_ceiling_is_still_supervised_on_the_way_to_a_target():
    evc = monitor(authority=STOP)
    evc.cycle(at(4500, 72))
    evc.update(Picture(steps((0, 30)), authority=STOP))
    assert [said(evc, 4500, kmh) for kmh in (31, 35, 36, 38)] == [
        "TSM overspeed",
        "TSM warning TCO",
        "TSM intervention TCO SB",
        "TSM intervention TCO SB EB",
    ]


def test_a_lower_ceiling_ends_the_monitoring_of_a_target_that_is_no_longer_below_it():
    evc = monitor(mrsp=steps((0, 100), (3000, 60)))
    assert said(evc, 2800, 70) == "TSM indication"
    evc.update(Picture(steps((0, 60), (2900, 100), (3000, 60))))
    assert said(evc, 2810, 55) == "CSM normal"


def test_a_stop_close_behind_a_speed_target_is_shown_in_its_place():
    def shown(eoa_m):
        evc = monitor(mrsp=steps((0, 100), (3000, 60)), authority=EndOfAuthority(eoa_m, eoa_m + 200))
        evc.cycle(at(2650, 100))
        return evc.display().target_kind

    assert (shown(3300), shown(3400), shown(4000)) == ("EOA", "MRSP", "MRSP")


def test_a_relocation_does_not_end_target_speed_monitoring():
    evc = monitor(authority=STOP)
    evc.cycle(at(4455, 72))
    evc.update(Picture(LINE, authority=EndOfAuthority(5020, 5020)), shift_m=20)
    assert said(evc, 4456, 72) == "TSM indication"


def test_the_end_of_the_sr_distance_is_an_svl_without_an_eoa():
    evc = monitor(staff_responsible_end_m=5000)
    assert said(evc, 4715, 72) == "TSM warning TCO"
    assert evc.display()[2:6] == (0, 285, None, "SR distance")
    assert said(evc, 4761, 72).endswith("EB")


def test_a_temporary_eoa_has_no_release_speed_and_an_svl_only_if_it_brings_one():
    def near(end):
        evc = monitor(authority=EndOfAuthority(6000, 6000, 40 * KMH), temporary_ends=(end,))
        return said(evc, 4990, 30), evc.display().release_mps

    assert near(EndOfAuthority(5000)) == ("TSM intervention TCO SB", None)
    assert near(EndOfAuthority(5000, 5000)) == ("TSM intervention TCO SB EB", None)


def test_slippery_rail_moves_the_emergency_limit_unless_the_national_value_sets_no_deceleration():
    def ebi_passed(limit):
        national = {"reduced_adhesion_mps2": (1.0, limit, 1.0)}
        evc = monitor(national=national, authority=STOP, slippery=(Stretch(-inf, inf),))
        return [evc.cycle(at(front_m, 72)).emergency_brake for front_m in (4559, 4561, 4761)]

    assert ebi_passed(0.5) == [False, True, True]
    assert ebi_passed(NoAdhesionLimit.SHOW_NOTHING) == [False, False, True]


def test_the_special_adhesion_values_add_to_the_display_under_a_ceiling():
    def shown(value, front_m):
        evc = monitor(national={"reduced_adhesion_mps2": (1.0, value, 1.0)}, authority=STOP)
        assert said(evc, front_m, 72) == "CSM normal"
        assert evc.indication_distance_m() == approx(4450 - front_m)
        return evc.display()

    assert shown(NoAdhesionLimit.SHOW_TARGET, 1000)[2:4] == (0, 4000)
    assert shown(NoAdhesionLimit.SHOW_TIME_TO_INDICATION, 4250).time_to_indication_s == approx(10)
    assert shown(NoAdhesionLimit.SHOW_TIME_TO_INDICATION, 4100) == Display(100 * KMH)


@pytest.mark.parametrize("release", [10.0, ReleaseSpeed.NATIONAL])
def test_release_speed_monitoring_starts_at_sbi_and_knows_only_the_emergency_brake(release):
    evc = monitor(national={"release_mps": 10.0}, authority=EndOfAuthority(5000, 5000, release))
    start_m = 5000 - 50 - 20 - 20
    assert said(evc, start_m - 1, 35) == "CSM normal"
    assert said(evc, start_m + 1, 35) == "RSM indication"
    assert said(evc, 5001, 36) == "RSM indication"
    assert evc.display() == (0, None, 0, 0, 10, "EOA", None)
    assert said(evc, 5002, 36.1) == "RSM intervention EB"
    assert said(evc, 5003, 5) == "RSM intervention EB"
    assert said(evc, 5004, 0) == "RSM indication"
    evc.update(Picture(LINE, authority=EndOfAuthority(9000, 9000, release)))
    assert said(evc, 5004, 0) == "CSM normal"


def test_the_release_speed_takes_the_service_brake_off():
    evc = monitor(authority=EndOfAuthority(5000, 5100, 10.0))
    assert said(evc, 4900, 42) == "TSM intervention TCO SB"
    assert said(evc, 4910, 35) == "TSM indication"


def test_entering_release_speed_monitoring_revokes_the_service_brake_and_traction_cut_off():
    evc = monitor(authority=EndOfAuthority(5000, 5100, 10.0))
    assert said(evc, 4900, 42) == "TSM intervention TCO SB"
    assert said(evc, 4920, 40) == "RSM intervention EB"


def test_only_new_data_lead_back_from_release_to_target_speed_monitoring():
    evc = monitor(authority=EndOfAuthority(5000, 5000, 10.0))
    assert (said(evc, 4911, 30), said(evc, 4905, 30)) == ("RSM indication", "RSM indication")
    evc.update(Picture(LINE, authority=EndOfAuthority(5000, 5000, 5.0)))
    assert said(evc, 4905, 30) == "TSM overspeed"


@pytest.mark.parametrize(
    ("edition", "status"), [(Edition.V3_6_0, "indication"), (Edition.V4_0_0, "overspeed")]
)
def test_from_4_0_0_the_permitted_limit_is_never_beyond_the_target(edition, status):
    weak = BrakingTrain.simple(100, 160 * KMH, 0.2, 0.2, 0)
    assert (
        said(monitor(weak, edition=edition, authority=LimitOfAuthority(3000, 10)), 3030, 37)
        == f"TSM {status}"
    )


def test_losing_the_release_speed_brings_the_curves_back():
    evc = monitor(authority=EndOfAuthority(5000, 5000, 10.0))
    assert said(evc, 4990, 30) == "RSM indication"
    evc.update(Picture(LINE, authority=STOP))
    assert said(evc, 4990, 30) == "TSM intervention TCO SB EB"


def release_mps(doubt_m=0, svl_m=5200, release=ReleaseSpeed.ON_BOARD, **more):
    evc = monitor(authority=EndOfAuthority(5000, svl_m, release), **more)
    assert said(evc, 5000.5, 0.001, doubt_m=doubt_m).startswith("RSM")
    return evc.display().release_mps


def stops_within_mps(room_m, delay_s=2, final_mps=0):
    return (delay_s**2 + final_mps**2 + 2 * room_m) ** 0.5 - delay_s


@pytest.mark.parametrize(
    ("given", "expected_mps"),
    [
        ({}, stops_within_mps(200)),
        ({"doubt_m": 30}, stops_within_mps(140)),
        ({"reference_m": 4500, "reference_accuracy_m": 5}, stops_within_mps(130)),
        ({"reference_m": 4500, "doubt_m": 40}, stops_within_mps(120)),
        ({"level_1_antenna_m": 12}, stops_within_mps(188)),
        ({"level_1_antenna_m": 12, "edition": Edition.V4_0_0}, stops_within_mps(188, 3)),
        ({"mrsp": steps((0, 100), (5050, 20))}, stops_within_mps(50, final_mps=27.5 * KMH)),
        ({"mrsp": steps((0, 100), (5050, 20)), "doubt_m": 30}, 20 * KMH),
        ({"mrsp": steps((0, 30), (4900, 100))}, 30 * KMH),
        ({"mrsp": steps((0, 30), (4000, 100))}, stops_within_mps(200)),
        ({"mrsp": steps((0, 30)), "release": 40 * KMH}, 30 * KMH),
        ({"svl_m": 5010, "doubt_m": 10}, 0),
    ],
)
def test_the_release_speed_lets_a_tripped_train_meet_every_target(given, expected_mps):
    assert expected_mps - 0.011 <= release_mps(**given) <= expected_mps


def test_a_fast_target_in_the_overlap_does_not_start_release_speed_monitoring():
    authority = EndOfAuthority(5000, 5050, ReleaseSpeed.ON_BOARD)
    slow_brake = BrakingTrain.simple(100, 160 * KMH, 0.8, 1.0, 15)
    evc = monitor(slow_brake, mrsp=steps((0, 160), (5020, 140)), authority=authority)
    assert said(evc, 4600, 30) == "TSM indication"


def test_there_is_no_release_speed_before_a_fall_that_the_brake_cannot_hold():
    evc = monitor(authority=EndOfAuthority(5000, 5000, 40 * KMH), gradients=(GradientStep(4000, -120),))
    assert said(evc, 3990, 20) == "TSM intervention TCO SB EB"
    assert evc.display()[:5] == (0, 0, 0, 1010, None)


def test_shorter_build_up_times_do_not_raise_the_displayed_speed():
    evc = monitor(BrakingTrain(LambdaBrakes(100), 700, 100 * KMH), edition=Edition.V4_0_0, authority=STOP)
    shown = []
    for kmh in (40, 30, 20, 10):
        evc.cycle(at(4600, kmh))
        shown.append(evc.display().permitted_mps)
    assert shown == [shown[0]] * 4
    assert shown[0] < 100 * KMH


def test_an_authority_is_asked_for_a_time_before_the_indication_at_line_speed():
    evc = monitor(mrsp=steps((0, 72)), authority=STOP)
    due_m = 4450 - 76 * KMH * 30
    for front_m, due in ((0, False), (due_m - 1, False), (due_m + 1, True)):
        evc.cycle(at(front_m, 10))
        assert (evc.before_request_m(30) < 0) == due


@pytest.mark.parametrize(
    ("mrsp", "authority", "place_m"),
    [(steps((0, 20), (4800, 100)), STOP, 4800), (steps((0, 40)), LimitOfAuthority(5000, 60 * KMH), 5000)],
)
def test_the_perturbation_can_lie_at_a_rise_of_speed_or_at_the_loa(mrsp, authority, place_m):
    evc = monitor(mrsp=mrsp, authority=authority)
    for front_m in (place_m - 1, place_m + 1):
        evc.cycle(at(front_m, 10))
        assert (evc.before_request_m(0) < 0) == (front_m > place_m)


def test_a_shorter_authority_is_acceptable_only_before_its_indication():
    evc = monitor(authority=EndOfAuthority(9000, 9000))
    for front_m in (4449, 4451):
        evc.cycle(at(front_m, 72))
        assert evc.can_shorten_to(Picture(LINE, authority=STOP)) == (front_m < 4450)


def test_the_speed_ahead_for_an_automatic_driver():
    evc = monitor(authority=EndOfAuthority(5000, 5000, 5.0))
    evc.cycle(at(1000, 0))
    assert [evc.permitted_ahead_mps(m) for m in (0, 3630, 4000)] == approx([100 * KMH, 20, 0])
    evc.cycle(at(4900, 0, doubt_m=100))
    assert (evc.permitted_ahead_mps(0), evc.permitted_ahead_mps(0, on_release=True)) == (0, 5)
    assert evc.permitted_ahead_mps(100, on_release=True) == 0


def test_new_national_values_keep_a_command_and_a_reset_does_not():
    evc = monitor(authority=STOP)
    evc.cycle(at(4761, 72))
    evc.configure(TRAIN, BrakingValues(), Edition.V4_0_0)
    assert said(evc, 4800, 20) == "TSM intervention EB"
    evc.reset()
    assert said(evc, 4999, 120) == "CSM normal"


def test_curves_are_built_once_and_only_for_a_target_that_is_near(monkeypatch):
    built, curve = [], targets.Curve
    monkeypatch.setattr(targets, "Curve", lambda *inputs: built.append(inputs[2]) or curve(*inputs))
    evc = monitor(
        mrsp=steps((0, 100), (3000, 80)), authority=EndOfAuthority(9000, 9100, ReleaseSpeed.ON_BOARD)
    )
    for front_m in range(0, 4000, 10):
        evc.cycle(at(front_m, 79 if front_m > 2500 else 100))
        evc.display(), evc.permitted_ahead_mps(20), evc.before_request_m(20) < 0
        assert built == [] or front_m > 1500
    assert built == [3000]
