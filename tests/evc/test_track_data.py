"""Authorities, profiles, national values and texts (SUBSET-026 3.7 to 3.12, 3.18.2)."""

from dataclasses import replace

import pytest

from railemu.codecs.etcs import Level, MessageId, Mode, Packet, gradient_profile, speed_profile
from railemu.emulator.evc.actions import Key, SetSignal, Signal
from railemu.emulator.evc.outputs import Brake
from railemu.emulator.evc.supervision import BrakePosition

from .rig import (
    BOTH,
    LENGTH_M,
    Bench,
    bg,
    in_level_1,
    level_order,
    link,
    linking,
    national,
    route,
    running,
    telegrams,
    train_data,
)


def limits(bench):
    return [(round(at_m), round(mps * 3.6)) for at_m, mps in in_track_metres(bench)]


def in_track_metres(bench):
    shift_m = bench.at_m - bench.evc.display.front_m
    return [(at_m + shift_m, mps) for at_m, mps in bench.evc.plan.limits]


def ends(bench):
    return bench.evc.authority.end_m, bench.evc.authority.supervised_m


def test_profiles_that_begin_ahead_keep_the_stored_part():
    bench = running(1000, kmh=60)
    ahead = gradient_profile([(1000, 0)], 3000), speed_profile([(1000, 120), (2500, 80)], 3000)
    bench.grant([Packet(15, L_ENDSECTION=3000), *ahead])
    assert (bench.permitted_kmh, limits(bench)) == (60, [(2500, 80), (3000, 0)])
    bench.move(1000 + LENGTH_M, 60)
    assert bench.permitted_kmh == 60
    bench.move(1300, 60)
    assert bench.permitted_kmh == 120


def test_a_gap_between_stored_and_new_profiles_does_not_cover_an_authority():
    bench = running(1000)
    bench.grant([Packet(15, L_ENDSECTION=3000), gradient_profile([(1400, 0)], 3000), route(3000)[2]])
    assert (ends(bench), bench.refusals) == ((1000, 1000), ["3.7.2.3"])


def test_a_shorter_authority_deletes_the_profiles_beyond_it():
    bench = running(3000)
    bench.grant([Packet(15, L_ENDSECTION=1000)])
    bench.grant([Packet(15, L_ENDSECTION=2000)])
    assert (ends(bench), bench.refusals) == ((1000, 1000), ["3.7.2.3"])


TIMED_SECTION = {"items": [{"L_SECTION": 1000}], "T_SECTIONTIMER": 60, "D_SECTIONTIMERSTOPLOC": 100}


@pytest.mark.parametrize(("reached_m", "end_m"), [(900, 1000), (1200, 3000)])
def test_a_section_timer_withdraws_the_authority_unless_the_train_has_stopped_it(reached_m, end_m):
    bench = running(3000, **TIMED_SECTION)
    bench.move(reached_m, 90)
    assert ends(bench) == (3000, 3000)
    bench.wait(30)
    assert ends(bench) == (end_m, end_m)
    assert bench.events("train.authority_shortened", "clause") == ["3.8.4.2.2"] * (end_m == 1000)


def test_an_authority_is_asked_for_before_a_timer_runs_out():
    bench = running(3000, Packet(57, T_MAR=255, T_TIMEOUTRQST=20, T_CYCRQST=255), **TIMED_SECTION)
    bench.wait(38)
    asked = len(bench.sent(MessageId.MA_REQUEST))
    bench.wait(3)
    assert [m["Q_MARQSTREASON"] for m in bench.sent(MessageId.MA_REQUEST)[asked:]] == [4]


def test_the_end_section_timer_starts_at_its_place_and_outlasts_a_repeated_authority():
    timer = {"T_ENDTIMER": 30, "D_ENDTIMERSTARTLOC": 500}
    bench = running(1000, **timer)
    bench.wait(60)
    bench.move(490, 60)
    bench.wait(20)
    bench.grant(route(1000, **timer))
    assert ends(bench)[0] == 1000
    bench.wait(10)
    assert (ends(bench)[0], bench.permitted_kmh) == (490, 0)


def test_a_timer_whose_start_lies_behind_has_run_out():
    bench = running(1000)
    bench.move(600, 60)
    bench.grant(route(1000, T_ENDTIMER=300, D_ENDTIMERSTARTLOC=500))
    assert ends(bench)[0] == 600


@pytest.mark.parametrize("by", ["time", "standstill"])
def test_an_overlap_gives_way_to_the_danger_point(by):
    bench = running(1000, D_DP=20, D_OL=200, D_STARTOL=600, T_OL=20)
    bench.move(400, 60)
    assert ends(bench) == (1000, 1200)
    bench.move(500 if by == "time" else 401, 15, stop=by == "standstill")
    assert ends(bench) == (1000, 1020)


def test_a_limit_of_authority_becomes_an_end_when_its_timer_runs_out():
    bench = running(1000, V_EMA=8, T_EMA=20, D_DP=50)
    assert limits(bench) == [(1000, 40)]
    bench.wait(21)
    assert (limits(bench), ends(bench)) == ([(1000, 0)], (1000, 1050))


@pytest.mark.parametrize(
    ("stop_m", "code", "left"), [(500, 0, (500, 500)), (1050, 1, (1000, 1050)), (1200, 1, (1000, 1100))]
)
def test_a_conditional_stop(stop_m, code, left):
    bench = running(1000, D_DP=100)
    bench.send(15, NID_EM=2, D_EMERGENCYSTOP=stop_m)
    assert (bench.sent(MessageId.STOP_ACK)[0]["Q_EMERGENCYSTOP"], ends(bench)) == (code, left)
    bench.grant(route(2000))
    assert bench.refusals == ["4.8.3 [5]"]
    bench.send(18, NID_EM=2)
    bench.grant(route(2000))
    assert ends(bench) == (2000, 2000)


@pytest.mark.parametrize(("to_m", "answer"), [(1500, 137), (700, 138)])
def test_shortening_is_granted_only_in_rear_of_the_indication(to_m, answer):
    bench = running(3000)
    bench.move(200, 90)
    bench.post(9, Packet(15, L_ENDSECTION=to_m))
    bench.move(230, 90)
    assert len(bench.sent(answer)) == 1
    assert ends(bench)[0] == (to_m if answer == 137 else 3000)


def speeds(*categories):
    items = [{"V_STATIC": 20, "categories": list(categories)}, {"D_STATIC": 4000, "V_STATIC": 127}]
    return Packet(27, items=items)


CANT_130, CANT_180 = ({"Q_DIFF": 0, "NC_CDDIFF": code, "V_DIFF": v} for code, v in ((2, 24), (5, 28)))
FREIGHT = {"braking": replace(train_data().braking, position=BrakePosition.FREIGHT_P)}


@pytest.mark.parametrize(
    ("version", "categories", "train", "kmh"),
    [
        ("2.1", [CANT_130, CANT_180], {"cant_category": 1}, 100),
        ("2.1", [CANT_130, CANT_180], {"cant_category": 4}, 120),
        ("2.1", [CANT_130, CANT_180], {"cant_category": 5}, 140),
        ("2.1", [{"Q_DIFF": 1, "NC_DIFF": 2, "V_DIFF": 30}], {}, 150),
        ("2.1", [{"Q_DIFF": 2, "NC_DIFF": 2, "V_DIFF": 30}], {}, 100),
        ("2.1", [{"Q_DIFF": 2, "NC_DIFF": 0, "V_DIFF": 12}], {}, 100),
        ("2.1", [{"Q_DIFF": 2, "NC_DIFF": 0, "V_DIFF": 12}], FREIGHT, 60),
        ("1.0", [{"NC_DIFF": 3, "V_DIFF": 24}, {"NC_DIFF": 0, "V_DIFF": 36}], {"cant_category": 4}, 120),
        ("1.0", [{"NC_DIFF": 11, "V_DIFF": 30}], {}, 150),
        ("1.0", [{"NC_DIFF": 11, "V_DIFF": 30}, {"NC_DIFF": 1, "V_DIFF": 22}], {}, 110),
    ],
)
def test_the_speed_follows_the_trains_categories(version, categories, train, kmh):
    bench = Bench(version=version).start(**train)
    bench.grant([*route(3500)[:2], speeds(*categories)])
    assert bench.permitted_kmh == kmh


@pytest.mark.parametrize(("category", "expected"), [(3, []), (4, [(500, 80)]), (9, [(500, 40)])])
@pytest.mark.parametrize("version", ["2.1", "1.0"])
def test_the_speed_follows_the_axle_load(version, category, expected):
    key, loads = ("M_AXLELOADCAT", (4, 7)) if version == "2.1" else ("M_AXLELOAD", (40, 45))
    entries = [{key: load, "V_AXLELOAD": v} for load, v in zip(loads, (16, 8), strict=True)]
    profile = Packet(51, items=[{"D_AXLELOAD": 500, "L_AXLELOAD": 100, "categories": entries}])
    bench = running(3000, profile, bench=Bench(version=version), train={"axle_category": category})
    assert limits(bench)[:-1] == expected
    bench.send(24, Packet(51, Q_TRACKINIT=1))
    assert limits(bench)[:-1] == []


def test_train_data_in_version_1_are_translated():
    data = Bench(version="1.0").prepare(cant_category=6, axle_category=7).sent(129)[0].packet(11)
    assert (data["NC_TRAIN"], data["M_AXLELOAD"]) == (1 << 13 | 1 << 11, 45)


def test_irrevocable_restrictions_add_up_and_others_replace_each_other():
    def restriction(number, from_m):
        return Packet(65, NID_TSR=number, D_TSR=from_m, L_TSR=10, V_TSR=8)

    bench = running(3000, restriction(255, 500), restriction(1, 1000))
    bench.send(24, restriction(255, 1500), restriction(1, 2000), Packet(66, NID_TSR=255))
    assert limits(bench) == [(500, 40), (1500, 40), (2000, 40), (3000, 0)]


def test_the_rbc_can_inhibit_restrictions_from_balises():
    bench = running(3000, Packet(64))
    bench.passes(100, telegrams(2, Packet(65, NID_TSR=1, L_TSR=900, V_TSR=4)))
    assert (bench.permitted_kmh, bench.refusals) == (100, ["4.8.3 [8]"])


@pytest.mark.parametrize("how", ["trackside", "driver", "gradient"])
def test_slippery_rails_and_falls_make_the_train_brake_earlier(how):
    def permitted_kmh(spoiled):
        bench = running(600, national(Q_NVDRIVER_ADHES=1, A_NVMAXREDADH2=6), kmh=160)
        if spoiled and how == "driver":
            assert bench.act(SetSignal(Signal.SLIPPERY_RAIL, True))
        elif spoiled:
            slippery = Packet(71, L_ADHESION=900, M_ADHESION=0)
            bench.send(24, slippery if how == "trackside" else gradient_profile([(0, -25)], 900))
        return bench.permitted_kmh

    assert permitted_kmh(True) < permitted_kmh(False) - 8


def test_the_signals_speed_holds_until_the_next_signal():
    bench = in_level_1(2000, V_MAIN=8)
    assert bench.permitted_kmh == 40
    bench.passes(300, telegrams(3, *route(2000, nid=12)))
    assert bench.permitted_kmh == 100


def test_infill_extends_the_authority_from_the_announced_signal():
    bench = in_level_1(900, linking(link(400, 3), link(500, 4)))
    bench.passes(500, telegrams(3, Packet(136, NID_BG=4), *route(1000, nid=12)))
    assert bench.evc.authority[:2] == (bg(4), 1000)


def test_a_crossing_that_is_not_protected_is_passed_only_after_a_stop():
    crossing = Packet(88, NID_LX=1, D_LX=300, L_LX=20, Q_LXSTATUS=1, V_LX=4, Q_STOPLX=1, L_STOPLX=50)
    bench = running(3000, crossing)
    assert (300, 0) in limits(bench)
    bench.move(260, 10, stop=True)
    assert limits(bench) == [(300, 20), (3000, 0)]


def test_national_values_apply_from_their_place_and_end_in_another_country():
    bench = Bench(Level.L0).start()
    bench.passes(100, telegrams(2, national(D_VALIDNV=200, V_NVUNFIT=12)))
    assert bench.permitted_kmh == 100
    bench.move(310)
    assert bench.permitted_kmh == 60
    bench.passes(400, telegrams(3))
    assert bench.permitted_kmh == 60
    bench.passes(500, telegrams(4, country=6))
    assert bench.permitted_kmh == 100


def text(**values):
    return Packet(72, X_TEXT="Hello", **values)


def test_a_text_is_shown_between_its_places():
    bench = running(3000, text(D_TEXTDISPLAY=100, L_TEXTDISPLAY=50))
    shown = []
    for at_m in (90, 110, 160):
        bench.move(at_m)
        shown.append(bench.evc.display.texts)
    assert shown == [(), ("Hello",), ()]


@pytest.mark.parametrize(("all_events", "shown"), [(0, ("Hello",)), (1, ())])
def test_a_text_waits_for_one_or_all_of_its_conditions(all_events, shown):
    bench = running(3000, text(Q_TEXTDISPLAY=all_events, D_TEXTDISPLAY=50, M_MODETEXTDISPLAY=int(Mode.OS)))
    bench.move(60)
    assert bench.evc.display.texts == shown


def test_a_text_ends_when_its_mode_is_left():
    bench = running(3000, text(M_MODETEXTDISPLAY_2=int(Mode.FS)))
    assert bench.evc.display.texts == ("Hello",)
    bench.act(Key.OVERRIDE)
    assert bench.evc.display.texts == ()


@pytest.mark.parametrize(("confirm", "brake"), [(1, Brake.NONE), (2, Brake.SERVICE), (3, Brake.EMERGENCY)])
def test_a_text_that_is_not_acknowledged_in_time_may_brake(confirm, brake):
    asking = text(T_TEXTDISPLAY=10, Q_TEXTCONFIRM=confirm, NID_TEXTMESSAGE=4, NID_C=5, NID_RBC=1)
    bench = running(3000, asking)
    assert bench.evc.brake == Brake.NONE
    bench.send(24, asking)
    bench.wait(11)
    assert (bench.evc.brake, bench.evc.display.texts, bench.refusals) == (brake, ("Hello",), ["4.8.3 [12]"])
    bench.acknowledge("text 4")
    assert (bench.evc.brake, bench.evc.display.texts) == (Brake.NONE, ())
    assert [message["NID_TEXTMESSAGE"] for message in bench.sent(MessageId.TEXT_ACK)] == [4]


def test_track_ahead_free_is_asked_within_its_stretch():
    bench = Bench().start()
    bench.send(2, D_SR=32767)
    bench.acknowledge("SR")
    bench.send(34, D_TAFDISPLAY=100, L_TAFDISPLAY=100)
    assert bench.evc.display.prompts == ()
    bench.move(120)
    bench.acknowledge("track ahead free")
    assert len(bench.sent(MessageId.TRACK_AHEAD_FREE_GRANTED)) == 1


def test_packet_90_draws_one_request_that_names_the_border():
    bench = Bench(Level.L0).start()
    bench.passes(100, telegrams(2, Packet(42, Q_DIR=BOTH, Q_RBC=1, NID_C=5, NID_RBC=1), Packet(90, NID_BG=9)))
    assert bench.refusals == ["4.8.3 [9]"]
    bench.wait(3)
    bench.passes(200, telegrams(3, level_order(1000, Level.L2), Packet(90, NID_BG=9)))
    bench.wait(100)
    (request,) = bench.sent(MessageId.MA_REQUEST)
    assert (request["Q_MARQSTREASON"], request.packet(9)["NID_LTRBG"]) == (16, bg(9))
