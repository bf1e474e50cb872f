"""Modes, levels, and what each accepts and deletes (SUBSET-026 3.14, chapters 4 and 5)."""

import pytest

from railemu.codecs.etcs import Level, MessageId, Mode, Packet
from railemu.emulator.evc.actions import (
    Cab,
    Controller,
    Key,
    OpenDesk,
    SelectLevel,
    SetSignal,
    SetStaffLimits,
    Signal,
)
from railemu.emulator.evc.outputs import Brake

from .rig import (
    BOTH,
    NOW,
    REVERSE,
    Bench,
    bg,
    in_level_1,
    level_order,
    national,
    route,
    running,
    telegrams,
)

AREA_MODES = {"OS": 0, "SH": 1, "LS": 2}
DANGER = Packet(12, V_MAIN=0)
STOP_IF_IN_SR, STOP_IF_SHUNTING = Packet(137, Q_SRSTOP=0), Packet(132, Q_ASPECT=0)
CALL = Packet(42, Q_RBC=1, NID_C=5, NID_RBC=1)
RESTRICTION = Packet(65, NID_TSR=1, L_TSR=3000, V_TSR=4)


def area(mode, from_m, length_m=300, **more):
    item = {"D_MAMODE": from_m, "M_MAMODE": AREA_MODES[mode], "V_MAMODE": 127, "L_MAMODE": length_m}
    return Packet(80, items=[item | {"L_ACKMAMODE": 200} | more])


def ntc(number):
    return {"M_LEVELTR": int(Level.NTC), "NID_NTC": number}


def trips(bench):
    return bench.events("train.tripped", "condition")


def in_staff_responsible(*packets, distance_m=32767, **keys):
    bench = Bench(**keys).start()
    bench.send(2, *packets, D_SR=distance_m)
    bench.acknowledge("SR")
    return bench


def after_a_trip():
    bench = running()
    bench.move(400, 60, stop=True)
    bench.send(16, NID_EM=1)
    bench.acknowledge("trip")
    assert bench.mode == "PT"
    return bench


@pytest.mark.parametrize(("level", "mode"), [(Level.L0, "UN"), (Level.NTC, "SN"), (Level.L1, "SR")])
def test_without_a_radio_a_mission_starts_on_the_drivers_acknowledgement(level, mode):
    bench = Bench(level).prepare()
    bench.act(Key.START)
    assert bench.mode == "SB"
    bench.acknowledge(mode)
    assert bench.mode == mode


@pytest.mark.parametrize(("mode", "kmh"), [("OS", 30), ("LS", 100), ("SH", 30)])
def test_an_area_ahead_ends_the_run_until_the_driver_has_taken_its_mode(mode, kmh):
    bench = running(3000, area(mode, 1000), kmh=160)
    bench.move(700, 25)
    assert (bench.evc.display.prompts, bench.evc.plan.limits[0].mps) == ((), 0)
    bench.move(850, 25)
    assert bench.mode == "FS"
    bench.acknowledge(mode)
    bench.move(1200, 25)
    assert (bench.mode, bench.permitted_kmh, bench.evc.brake) == (mode, kmh, Brake.NONE)
    bench.move(1400, 25)
    assert bench.mode == ("SH" if mode == "SH" else "FS")
    assert len(bench.sent(MessageId.END_OF_MISSION)[:1]) == (mode == "SH")


def test_too_fast_a_train_is_not_offered_the_mode():
    bench = running(3000, area("OS", 1000, V_MAMODE=4))
    bench.move(850, 25)
    assert bench.evc.display.prompts == ()


@pytest.mark.parametrize("mode", ["OS", "LS", "SH"])
def test_a_mode_for_the_present_place_begins_at_once_and_brakes_unless_acknowledged(mode):
    bench = running()
    bench.grant(route(3000, area(mode, 0)))
    assert (bench.mode, bench.evc.brake) == (mode, Brake.NONE)
    bench.wait(5)
    assert bench.evc.brake == Brake.SERVICE
    bench.acknowledge(mode)
    assert bench.evc.brake == Brake.NONE


@pytest.mark.parametrize("mode", ["OS", "LS", "SH"])
def test_from_standby_the_driver_acknowledges_first(mode):
    bench = Bench().start()
    bench.grant(route(3000, area(mode, 0)))
    assert bench.mode == "SB"
    bench.acknowledge(mode)
    assert bench.mode == mode


def test_passing_the_end_trips_the_train_by_its_min_safe_front():
    bench = running(500)
    bench.move(520, 20)
    assert bench.mode == "FS"
    bench.move(530, 20)
    assert (trips(bench), bench.evc.brake, bench.evc.authority) == ([16], Brake.EMERGENCY, None)


def test_a_signal_at_danger_trips_unless_overridden():
    for overrides in (False, True):
        bench = in_level_1(300)
        bench.move(350, 10, stop=True)
        if overrides:
            assert bench.act(Key.OVERRIDE) and bench.permitted_kmh == 30
        bench.passes(400, telegrams(3, DANGER), kmh=20)
        bench.move(450, 20)
        assert (bench.mode, trips(bench)) == (("SR", []) if overrides else ("TR", [18]))
    assert (bench.events("train.override", "active"), bench.permitted_kmh) == ([True, False], 40)


def test_an_override_that_runs_out_leaves_the_former_end_in_force():
    bench = running(100)
    bench.act(Key.OVERRIDE)
    bench.wait(61)
    bench.move(130)
    assert trips(bench) == [43]


def test_override_needs_a_standstill_and_train_data():
    bench = running()
    bench.move(50)
    assert not bench.evc.act(Key.OVERRIDE)
    bench = Bench()
    bench.act(OpenDesk())
    assert not bench.act(Key.OVERRIDE)


def test_under_override_level_2_is_entered_without_an_authority():
    for overrides in (False, True):
        bench = Bench(Level.L0).start()
        if overrides:
            bench.act(Key.OVERRIDE)
        bench.passes(100, telegrams(2, level_order(NOW, Level.L2)))
        assert (bench.mode, trips(bench)) == (("SR", []) if overrides else ("TR", [39]))


def test_the_sr_distance_trips_and_the_driver_may_set_another():
    bench = in_staff_responsible(distance_m=100)
    assert bench.act(SetStaffLimits(20 / 3.6, 300)) and bench.permitted_kmh == 20
    bench.move(305, 15)
    assert bench.mode == "SR"
    bench.move(315, 15)
    assert trips(bench) == [42]


@pytest.mark.parametrize(
    ("listed", "packets", "version", "expected"),
    [
        (None, [STOP_IF_IN_SR], "2.0", [54]),
        (None, [Packet(137, Q_SRSTOP=1)], "2.0", []),
        ([2], [STOP_IF_IN_SR], "2.0", []),
        ([2], [STOP_IF_IN_SR], "1.0", [54]),
        ([3], [], "2.0", [36]),
        ([], [], "2.0", [36]),
    ],
)
def test_groups_that_stop_a_train_in_sr(listed, packets, version, expected):
    groups = [] if listed is None else [Packet(63, items=[{"NID_BG": number} for number in listed])]
    bench = in_staff_responsible(*groups)
    bench.passes(100, telegrams(2, *packets, version=version))
    assert trips(bench) == expected


def shunting(*packets):
    bench = running()
    bench.act(Key.SHUNTING)
    bench.send(28, *packets, T_TRAIN_2=bench.sent(MessageId.SH_REQUEST)[-1]["T_TRAIN"])
    assert bench.mode == "SH"
    return bench


def test_shunting_is_bounded_by_its_list_and_by_danger_in_the_direction_of_movement():
    bench = shunting(Packet(49, items=[{"NID_BG": 2}]))
    bench.passes(50, telegrams(2), kmh=20)
    bench.passes(100, telegrams(3), kmh=20)
    assert trips(bench) == [52]

    bench = shunting()
    bench.act(Controller.REVERSE)
    bench.passes(-50, telegrams(2, STOP_IF_SHUNTING)[::-1], kmh=20)
    assert bench.mode == "SH"
    bench.passes(-100, telegrams(3, Packet(132, Q_DIR=REVERSE))[::-1], kmh=20)
    assert trips(bench) == [49]


def test_an_answer_to_another_shunting_request_is_refused():
    bench = running()
    bench.act(Key.SHUNTING)
    bench.send(28, T_TRAIN_2=1)
    assert (bench.mode, bench.refusals) == ("FS", ["4.8.4 [14]"])


def test_a_level_order_waits_until_shunting_is_over():
    bench = shunting()
    bench.passes(50, telegrams(2, level_order(NOW, Level.L0)), kmh=20)
    assert bench.evc.display.level == Level.L2
    bench.wait(1)
    bench.act(Key.EXIT_SHUNTING)
    assert (bench.mode, bench.evc.display.level) == ("SB", Level.L0)


@pytest.mark.parametrize(("packets", "mode"), [([], "SH"), ([Packet(135)], "SB")])
def test_passive_shunting(packets, mode):
    bench = shunting()
    bench.act(Key.CONTINUE_SHUNTING, Key.CLOSE_DESK)
    bench.passes(100, telegrams(2, *packets), kmh=80)
    assert (bench.mode, bench.evc.brake) == ("PS", Brake.NONE)
    bench.wait(1)
    bench.act(OpenDesk(Cab.B))
    assert bench.mode == mode


def test_a_non_leading_engine_reports_and_is_not_supervised():
    bench = running(100)
    assert not bench.act(Key.NON_LEADING)
    bench.act(SetSignal(Signal.NON_LEADING_PERMITTED, True), Key.NON_LEADING)
    bench.passes(500, telegrams(2), kmh=200)
    assert (bench.report["M_MODE"], bench.report["NID_LRBG"], bench.evc.brake) == (Mode.NL, bg(2), Brake.NONE)
    bench.grant(route(3000), bg(2))
    assert bench.refusals == ["4.8.4"]
    bench.act(SetSignal(Signal.NON_LEADING_PERMITTED, False))
    assert (bench.mode, len(bench.sent(MessageId.END_OF_MISSION))) == ("SB", 1)


@pytest.mark.parametrize("for_sleepers", [0, 1])
def test_a_sleeping_engine_calls_only_if_the_order_is_for_it(for_sleepers):
    bench = Bench(Level.L0)
    bench.act(SetSignal(Signal.SLEEPING, True))
    order = Packet(42, **CALL.values, Q_SLEEPSESSION=for_sleepers)
    bench.passes(500, telegrams(2, order), kmh=200)
    bench.move(700, 200)
    assert (bench.mode, bench.evc.brake) == ("SL", Brake.NONE)
    assert [m.packet(0)["M_MODE"] for m in bench.heard if m.packet(0)][:1] == [Mode.SL] * for_sleepers
    assert bench.sent(MessageId.TRAIN_DATA) == []
    bench.act(OpenDesk())
    assert bench.mode == "SB"


def test_in_level_2_falling_asleep_is_reported():
    bench = Bench()
    bench.act(SetSignal(Signal.SLEEPING, True))
    bench.wait(3)
    assert bench.report["M_MODE"] == Mode.SL


@pytest.mark.parametrize(("version", "code"), [("2.1", 6), ("1.0", 7)])
def test_a_failure_brakes_until_the_unit_is_isolated(version, code):
    bench = running(bench=Bench(version=version))
    bench.act(Key.FAIL)
    assert (bench.mode, bench.evc.brake, bench.errors) == ("SF", Brake.EMERGENCY, [code])
    bench.act(Key.ISOLATE)
    assert (bench.mode, bench.evc.brake, bench.evc.permitted_mps()) == ("IS", Brake.NONE, None)


def test_a_sleeping_engine_fails_only_when_it_wakes():
    bench = Bench(Level.L0)
    bench.act(SetSignal(Signal.SLEEPING, True))
    bench.act(Key.FAIL)
    assert bench.mode == "SL"
    bench.act(OpenDesk())
    assert bench.mode == "SF"


@pytest.mark.parametrize(
    ("state", "controller", "way"),
    [
        (lambda: Bench().prepare(), Controller.FORWARD, 1),
        (running, Controller.FORWARD, -1),
        (running, Controller.NEUTRAL, 1),
        (running, Controller.REVERSE, -1),
        (shunting, Controller.REVERSE, 1),
        (after_a_trip, Controller.FORWARD, 1),
    ],
)
def test_unwanted_movement_is_braked_after_the_national_distance(state, controller, way):
    bench = state()
    bench.act(controller)
    bench.move(bench.at_m + 1.5 * way, 3)
    assert bench.evc.brake == Brake.NONE
    bench.move(bench.at_m + 1 * way, 3, stop=True)
    assert bench.evc.brake == Brake.EMERGENCY
    bench.acknowledge("movement")
    assert bench.evc.brake == Brake.NONE


def test_rolling_back_out_of_the_profiles_trips():
    bench = running(3000, national(D_NVROLL=50))
    bench.move(-5, 3)
    assert trips(bench) == [69]


def test_after_a_trip_the_train_may_reverse_the_national_distance():
    bench = after_a_trip()
    bench.act(Controller.REVERSE)
    bench.move(205, 10)
    assert bench.evc.brake == Brake.NONE
    bench.move(195, 10, stop=True)
    assert bench.evc.brake == Brake.SERVICE
    bench.acknowledge("reversing distance")
    bench.move(194, 3)
    assert bench.evc.brake == Brake.SERVICE


def test_reversing_in_an_area_that_allows_it():
    area_packets = Packet(138, D_STARTREVERSE=500, L_REVERSEAREA=300), Packet(139, D_REVERSE=600, V_REVERSE=6)
    bench = running(3000, *area_packets)
    bench.act(Controller.REVERSE)
    assert bench.evc.display.prompts == ()
    bench.act(Controller.FORWARD)
    bench.move(600, 60, stop=True)
    bench.act(Controller.REVERSE)
    bench.acknowledge("RV")
    bench.move(210, 25)
    assert (bench.mode, bench.permitted_kmh, bench.evc.brake) == ("RV", 30, Brake.NONE)
    bench.move(190, 25)
    assert bench.evc.brake == Brake.EMERGENCY
    bench.send(24, Packet(139, D_REVERSE=900, V_REVERSE=6))
    assert bench.evc.brake == Brake.NONE
    bench.move(100, 37)
    assert bench.evc.brake == Brake.EMERGENCY


def test_after_a_trip_nothing_is_taken_before_message_6():
    bench = after_a_trip()
    bench.send(18, NID_EM=1)
    bench.send(6)
    assert not bench.evc.offers_start
    bench.send(18, NID_EM=1)
    assert bench.act(Key.START)
    bench.grant(route(3000))
    assert (bench.mode, bench.refusals) == ("FS", ["4.8.4 [1]"])


@pytest.mark.parametrize(
    ("state", "nid", "values", "clause"),
    [
        (in_staff_responsible, 15, {"NID_EM": 1, "D_EMERGENCYSTOP": 500}, "4.8.4"),
        (after_a_trip, 16, {"NID_EM": 2}, "4.8.4"),
        (running, 2, {"D_SR": 100}, "4.8.4"),
        (running, 34, {}, "4.8.4"),
        (running, 41, {}, "4.8.4"),
        (running, 6, {}, "4.8.4"),
        (running, 45, {}, "4.8.4"),
    ],
)
def test_a_message_at_the_wrong_time_is_refused_and_not_answered(state, nid, values, clause):
    bench = state()
    mode, heard = bench.mode, len(bench.heard)
    bench.send(nid, **values)
    assert (bench.refusals, bench.mode, bench.heard[heard:]) == ([clause], mode, [])


def test_track_data_need_train_data_and_their_acknowledgement():
    bench = Bench()
    bench.act(OpenDesk())
    bench.wait(2)
    bench.grant(route(3000))
    assert (bench.mode, bench.refusals) == ("SB", ["4.8.4 [4]"])


def test_a_level_1_authority_is_refused_in_level_2():
    bench = running(1000)
    bench.passes(100, telegrams(2, *route(3000, nid=12)))
    assert (bench.evc.authority.end_m, bench.refusals) == (1000, ["4.8.3"])


def approaching(*packets):
    bench = Bench(Level.L0).start()
    bench.passes(100, telegrams(2, CALL, *packets))
    bench.wait(3)
    return bench


def test_without_an_announcement_the_rbc_cannot_even_stop_the_train():
    bench = approaching()
    bench.send(16, NID_EM=1)
    assert (bench.mode, bench.refusals, bench.sent(MessageId.STOP_ACK)) == ("UN", ["4.8.3"], [])


def test_the_buffer_holds_the_last_three_sets_until_the_estimated_front_is_at_the_border():
    bench = approaching(level_order(400, Level.L2))
    bench.send(24, RESTRICTION)
    for end_m in (1000, 2000, 1500):
        bench.grant(route(end_m), bg(2))
    bench.move(499)
    assert (bench.mode, bench.authorities) == ("UN", [])
    bench.move(501)
    assert [authority.end_m for authority in bench.authorities] == [1000, 2000, 1500]
    assert (bench.mode, bench.permitted_kmh) == ("FS", 100)


def test_a_stop_in_the_buffer_is_judged_by_where_the_train_was_when_it_came():
    bench = approaching(level_order(400, Level.L2))
    bench.grant(route(1000), bg(2))
    bench.send(15, NID_EM=1, D_EMERGENCYSTOP=200)
    assert bench.sent(MessageId.STOP_ACK) == []
    bench.move(510)
    assert (bench.sent(MessageId.STOP_ACK)[0]["Q_EMERGENCYSTOP"], trips(bench)) == (0, [16])


def test_restrictions_outlast_a_trip_and_sr_but_not_the_mission():
    bench = running(3000, RESTRICTION)
    bench.act(Key.OVERRIDE)
    assert (bench.mode, bench.permitted_kmh) == ("SR", 20)
    bench.act(SelectLevel(Level.L0))
    assert (bench.mode, bench.permitted_kmh) == ("UN", 20)
    bench.act(Key.CLOSE_DESK)
    assert bench.start().permitted_kmh == 100


@pytest.mark.parametrize(
    ("levels", "expected"),
    [([ntc(20), {"M_LEVELTR": 0}], Level.L0), ([ntc(1), ntc(20)], Level.NTC), ([{"M_LEVELTR": 2}], Level.L1)],
)
def test_a_conditional_order_changes_only_a_level_that_it_does_not_list(levels, expected):
    bench = Bench(Level.L0, national_systems=(20,)).start()
    bench.passes(100, telegrams(2, Packet(46, items=levels)))
    assert bench.evc.display.level == expected


def test_a_conditional_order_yields_to_an_announcement():
    bench = Bench(Level.L0).start()
    bench.passes(100, telegrams(2, level_order(900, Level.L1)))
    bench.passes(200, telegrams(3, Packet(46, items=[ntc(1)])))
    assert (bench.evc.display.level, bench.refusals) == (Level.L0, ["4.8.3 [11]"])


def test_one_national_system_hands_over_to_another():
    bench = Bench(Level.NTC, national_systems=(20, 1), national_system_kmh=140).start()
    bench.passes(100, telegrams(2, CALL, level_order(200, ntc(9), ntc(1), acknowledge_m=50)))
    bench.move(245)
    assert bench.evc.display.prompts == ("level",)
    bench.move(310)
    assert (bench.report["NID_NTC"], bench.permitted_kmh) == (1, 140)
    bench.move(350)
    assert bench.evc.brake == Brake.SERVICE


def test_the_driver_chooses_among_the_supported_levels_at_a_standstill():
    bench = running(3000, level_order(NOW, Level.L2, Level.L0))
    bench.move(50)
    assert not bench.evc.act(SelectLevel(Level.L0))
    bench.wait(1)
    assert not bench.act(SelectLevel(Level.L1))
    assert bench.act(SelectLevel(Level.L0))
    assert (bench.mode, bench.evc.display.prompts, bench.report["M_LEVEL"]) == ("UN", (), Level.L0)
    bench.wait(61)
    assert len(bench.sent(MessageId.SESSION_TERMINATION)) == 1


def test_a_running_number_from_the_rbc_goes_into_the_next_session():
    bench = running(3000, Packet(140, NID_OPERATIONAL=0x42FFFFFF))
    bench.send(24, Packet(42, Q_DIR=BOTH, Q_RBC=0, NID_C=5, NID_RBC=1))
    bench.wait(15)
    assert [m.packet(5)["NID_OPERATIONAL"] for m in bench.heard if m.packet(5)] == [0x0FFFFFFF, 0x42FFFFFF]
