"""What outlasts a stop, a timer, a trip or the end of a session, and what does not."""

import pytest

from railemu.codecs.etcs import Level, Message, MessageId, Packet, encode, gradient_profile
from railemu.emulator.evc.actions import Key
from railemu.emulator.evc.outputs import Brake
from railemu.emulator.host.carrier import Stack

from .rig import (
    BOTH,
    COUNTRY,
    SERVICE_BRAKE,
    TRIP,
    Bench,
    NextRbc,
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
from .test_track_data import ends, limits

OVERLAP = {"Q_OVERLAP": 1, "D_STARTOL": 900, "T_OL": 20, "D_OL": 200, "Q_DANGERPOINT": 1, "D_DP": 20}
SLOW = Packet(65, NID_TSR=1, L_TSR=900, V_TSR=4)
HANDOVER = Packet(131, D_RBCTR=300, NID_C=COUNTRY, NID_RBC=2, NID_RADIO=2**64 - 1)
HANG_UP = Packet(42, Q_DIR=BOTH, Q_RBC=0, NID_C=COUNTRY, NID_RBC=1, NID_RADIO=2**64 - 1)


def test_a_stop_inside_the_overlap_leaves_its_timer_running():
    bench = running(1000, **OVERLAP)
    bench.send(15, NID_EM=1, D_EMERGENCYSTOP=1150)
    assert ends(bench) == (1000, 1150)
    bench.move(400)
    assert ends(bench) == (1000, 1020)


@pytest.mark.parametrize("stop_m", [900, 1010])
def test_a_stop_leaves_the_end_section_timer_running(stop_m):
    bench = running(1000, Q_ENDTIMER=1, T_ENDTIMER=10, D_ENDTIMERSTARTLOC=900, Q_DANGERPOINT=1, D_DP=20)
    bench.send(15, NID_EM=1, D_EMERGENCYSTOP=stop_m)
    bench.move(100, stop=True)
    bench.wait(10)
    assert ends(bench)[0] == pytest.approx(100)


def test_a_repeated_authority_does_not_revive_an_overlap():
    overlap = OVERLAP | {"T_OL": 900}
    bench = running(1000, **overlap)
    bench.move(120, stop=True)
    bench.move(125)
    bench.post(3, *route(1000, **overlap))
    bench.move(140)
    assert ends(bench) == (1000, 1020)


def test_no_section_timer_acts_on_an_authority_that_ends_at_the_train():
    timed = {"Q_SECTIONTIMER": 1, "T_SECTIONTIMER": 40, "D_SECTIONTIMERSTOPLOC": 500}
    bench = running(3000, linking(link(100, 2, reaction=SERVICE_BRAKE)), **timed)
    bench.move(200, stop=True)
    bench.wait(30)
    assert (bench.mode, ends(bench)[0]) == ("FS", pytest.approx(200))


def test_passing_a_crossing_without_the_stop_trips():
    crossing = Packet(88, NID_LX=1, D_LX=300, L_LX=20, Q_LXSTATUS=1, V_LX=4, Q_STOPLX=1, L_STOPLX=50)
    bench = running(3000, crossing)
    bench.move(315)
    assert bench.mode == "FS"
    bench.move(330)
    assert bench.mode == "TR"


def test_the_group_that_trips_the_train_still_gives_its_restriction():
    bench = in_level_1()
    bench.passes(300, telegrams(3, Packet(12, V_MAIN=0), SLOW))
    bench.wait(1)
    bench.acknowledge("trip")
    bench.act(Key.START)
    bench.acknowledge("SR")
    assert bench.permitted_kmh == 20


def test_the_inhibition_of_restrictions_ends_with_the_session():
    bench = running(3000, Packet(64))
    bench.send(24, HANG_UP)
    bench.passes(50, telegrams(2, SLOW))
    assert bench.permitted_kmh == 20


def test_a_level_order_by_infill_waits_for_the_signal():
    bench = in_level_1(900, linking(link(400, 3), link(400, 4)))
    bench.passes(500, telegrams(3, Packet(136, NID_BG=4), level_order(0, Level.L0)), kmh=90)
    assert bench.mode == "FS"
    bench.passes(900, telegrams(4), kmh=90)
    assert bench.mode == "UN"


@pytest.mark.parametrize(("levels", "refusals"), [((Level.L1,), ["4.8.3 [16]"]), ((Level.L0,), [])])
def test_an_unlinked_group_cannot_order_level_1_in_level_2(levels, refusals):
    bench = running()
    bench.passes(50, telegrams(2, level_order(500, *levels), Q_LINK=0))
    assert bench.refusals == refusals


def test_infill_of_a_signal_at_danger_keeps_the_signals_speed():
    bench = in_level_1(900, linking(link(400, 3), link(400, 4)), V_MAIN=8)
    bench.passes(500, telegrams(3, Packet(136, NID_BG=4), *route(500, nid=12, V_MAIN=0)), kmh=90)
    bench.passes(900, telegrams(4), kmh=90)
    bench.move(950, 90)
    assert (bench.mode, bench.permitted_kmh) == ("FS", 40)


@pytest.mark.parametrize(
    ("data", "refusals"), [({"max_kmh": 120}, []), ({"axle_category": 5}, ["4.8.3 [3]"])]
)
def test_only_train_data_that_the_track_data_depend_on_must_be_acknowledged_again(data, refusals):
    bench = running()
    bench.ignored = {MessageId.TRAIN_DATA}
    assert bench.act(train_data(**data))
    bench.grant(route(4000))
    assert bench.refusals == refusals


def test_speeds_for_another_category_are_deleted_in_sr_too():
    bench = Bench().start()
    assert bench.act(Key.OVERRIDE)
    bench.send(24, *route(1000)[1:])
    assert bench.act(train_data(cant_category=3))
    bench.grant(route(1000)[:1])
    assert bench.refusals == ["3.7.2.3"]


def test_a_fall_counts_in_sr():
    def permitted_kmh(permille):
        bench = Bench().start()
        bench.send(2, D_SR=120)
        bench.acknowledge("SR")
        bench.send(24, gradient_profile([(0, permille)], 1000))
        return bench.permitted_kmh

    assert permitted_kmh(-40) < permitted_kmh(0)


def test_a_gradient_without_length_still_counts():
    def permitted_kmh(permille):
        bench = running(300)
        bench.send(24, gradient_profile([(0, 0), (100, permille), (100, 0)], 600))
        return bench.permitted_kmh

    assert permitted_kmh(-40) < permitted_kmh(0)


def test_packet_145_does_not_excuse_counters_that_differ():
    bench = running()
    bench.passes(50, [telegrams(2, Packet(145), M_MCOUNT=1)[0], telegrams(2, M_MCOUNT=2)[1]])
    assert bench.evc.brake == Brake.SERVICE


def test_a_fault_from_before_the_session_is_not_reported_to_it():
    bench = Bench(Level.L0).start()
    bench.passes(50, [telegrams(2, Packet(145))[0], None])
    bench.passes(100, telegrams(3, Packet(42, Q_RBC=1, NID_C=COUNTRY, NID_RBC=1, NID_RADIO=2**64 - 1)))
    bench.wait(4)
    assert (bench.evc.radio.rbc is not None, bench.errors) == (True, [])


def test_a_stop_with_high_priority_and_a_spare_scale_is_rejected():
    bench = running(bench=Bench(stack=Stack.CIRCUIT))
    stop = Message(15, NID_LRBG=bench.report["NID_LRBG"], Q_SCALE=3, D_EMERGENCYSTOP=500)
    bench.send_octets(encode(stop, "2.1"), high_priority=True)
    assert (bench.errors, limits(bench)) == ([3], [(3000, 0)])


def before_a_border():
    bench = Bench(radios=2)
    accepting = NextRbc(bench)
    running(1000, HANDOVER, bench=bench).wait(2)
    return bench, accepting


@pytest.mark.parametrize(("cancelled", "end_m"), [(False, 5000), (True, 1000)])
def test_what_was_kept_for_a_handover_goes_with_its_order(cancelled, end_m):
    bench, accepting = before_a_border()
    accepting.post(3, *route(5000))
    bench.wait(1)
    if cancelled:
        bench.grant(route(200))
    bench.grant(route(1000, HANDOVER))
    bench.move(310, 90)
    assert (bench.evc.radio.rbc % 16384, ends(bench)[0]) == (2, end_m)


def test_an_inconsistent_message_is_reported_to_the_rbc_that_sent_it():
    bench, accepting = before_a_border()
    accepting.post(24, Packet(65, Q_SCALE=3))
    bench.wait(1)
    assert (bench.errors, accepting.errors) == ([], [3])


def test_infill_past_the_start_of_a_shunting_area_leaves_its_list():
    shunting = Packet(80, items=[{"D_MAMODE": 600, "M_MAMODE": 1, "V_MAMODE": 127}])
    bench = in_level_1(900, linking(link(400, 3), link(400, 4)), shunting, Packet(49, items=[]))
    bench.passes(500, telegrams(3, Packet(136, NID_BG=4), *route(500, nid=12)), kmh=90)
    bench.passes(750, telegrams(5), kmh=90)
    assert bench.events("train.mode", "mode")[-2:] == ["SH", "TR"]


@pytest.mark.parametrize(("silent_s", "mode"), [(5, "FS"), (15, "TR")])
def test_silence_before_the_border_counts_towards_t_nvcontact(silent_s, mode):
    bench = Bench(Level.L0).start()
    call = Packet(42, Q_RBC=1, NID_C=COUNTRY, NID_RBC=1, NID_RADIO=2**64 - 1)
    values = national(T_NVCONTACT=15, M_NVCONTACT=TRIP)
    bench.passes(50, telegrams(2, call, values, level_order(30, Level.L2)))
    bench.wait(4)
    bench.grant(route(3000), bg(2))
    bench.wait(silent_s)
    bench.move(90)
    assert bench.mode == mode


def with_fixed_text(data):
    """Packet 44 turned into 76, which version 1 has no layout for."""
    bits = f"{int.from_bytes(data):0{8 * len(data)}b}"
    return int(bits.replace(f"{44:08b}10", f"{76:08b}10", 1), 2).to_bytes(len(data))


@pytest.mark.parametrize("by_radio", [False, True])
def test_packet_76_of_version_1_is_passed_over(by_radio):
    """6.6.3.1.1.1."""
    bench, packets = running(bench=Bench(version="1.0")), (Packet(44, Q_DIR=BOTH), SLOW)
    if by_radio:
        bench.send_octets(with_fixed_text(bench.stamped(Message(24, packets=packets))))
    else:
        first, second = telegrams(2, *packets, version="1.0")
        bench.passes(50, [with_fixed_text(first), second])
    assert (bench.errors, bench.permitted_kmh) == ([], 20)
