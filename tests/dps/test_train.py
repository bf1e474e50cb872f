"""Whole trains: CCUOs, RCDPS and the repeater together."""

import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.rcdps import Drive, Role
from railemu.emulator.dps.reporting import Reporter
from railemu.emulator.dps.safe_link import SafeSink, SafeSource
from railemu.emulator.scenario.consist import Equipment
from tests.dps.rig import Train


def test_units_are_checked_one_after_another_and_then_follow_every_order():
    train = Train(locomotives=4)
    train.order("traction")
    assert train.named("dps.order_refused")
    train.inaugurated()
    assert [event["passed"] for event in train.named("dps.check")] == [True] * 3
    for order, keys, shown, value in [
        ("traction", {"percent": 70, "direction": "reverse"}, "direction", "reverse"),
        ("traction", {"percent": 40}, "traction_percent", 40),
        ("ed-brake", {"percent": 60}, "ed_brake_percent", 60),
        ("service-brake", {"pipe_bar": 4.2}, "valve_bar", 4.2),
        ("emergency-brake", {}, "valve_bar", 0),
        ("service-brake", {}, "valve_bar", 0),
        ("release", {}, "valve_bar", 5),
        ("pantograph-down", {}, "pantograph", "down"),
    ]:
        train.order(order, **keys)
        assert train.each(shown) == [value] * 4
    assert len(train.named("dps.feedback")) == 8 * 3
    assert not train.named("dps.pipe_braking", position=1) + train.named("dps.dropped")


@pytest.mark.parametrize("order", ["service-brake", "pantograph-down"])
def test_traction_is_refused_against_the_brake_or_without_a_pantograph(order):
    train = Train().inaugurated()
    train.order(order)
    train.order("traction")
    assert (len(train.named("dps.order_refused")), train.each("traction_percent")) == (1, [0, 0])


@pytest.mark.parametrize(
    ("defect", "step"),
    [
        ("direction", "forward traction"),
        ("ed-brake", "electrodynamic braking"),
        ("brake-valve", "pneumatic braking"),
    ],
)
def test_the_check_finds_a_defect_and_the_train_gets_no_traction(defect, step):
    train = Train(locomotives=3, locomotive=[{}, {"defect": defect}])
    train.run_for(15)
    train.order("traction")
    assert [event.get("step") for event in train.named("dps.check")] == [step, None]
    assert train.each("traction_percent") == [0] * 3
    assert not train.summary()["inaugurated"]


def test_radio_loss_removes_traction_after_the_limit_and_only_a_later_order_restores_it():
    train = Train(traction_timeout_s=6).inaugurated()
    train.order("traction")
    cut_t = train.runtime.now()
    train.cut_antenna(2, duration_s=15)
    removed = train.until("dps.traction_removed", cause="time_limit")
    assert removed["t"] - cut_t == pytest.approx(6.15, abs=0.3)
    train.order("traction", percent=90)
    train.until("dps.radio_restored")
    train.run_for(2)
    assert (train.each("traction_percent"), train.each("valve_bar")) == ([90, 0], [5, 5])
    train.order("traction", percent=50)
    assert train.each("traction_percent") == [50, 50]
    assert len(train.named("dps.check")) == 1


def test_a_gap_shorter_than_the_limit_leaves_traction_alone():
    train = Train().inaugurated()
    train.order("traction")
    train.cut_antenna(2, duration_s=2.5)
    train.run_for(10)
    assert (len(train.named("dps.radio_lost")), train.each("traction_percent")) == (1, [100, 100])


@pytest.mark.parametrize(
    ("fallback", "order", "keys", "targets"),
    [
        ("stepwise", "service-brake", {"pipe_bar": 4.5}, [4.5]),
        ("stepwise", "service-brake", {"pipe_bar": 4.2}, [4.5, 4.0]),
        ("stepwise", "service-brake", {}, [4.5, 4.0, 3.5]),
        ("direct", "service-brake", {"pipe_bar": 4.5}, [3.5]),
        ("direct", "emergency-brake", {}, [3.5]),
    ],
)
def test_without_radio_the_pipe_brakes_and_removes_traction(fallback, order, keys, targets):
    train = Train(fallback=fallback, traction_timeout_s=100).inaugurated()
    train.order("traction")
    train.cut_antenna(2)
    train.order(order, then_s=20, **keys)
    assert [event["target_bar"] for event in train.named("dps.pipe_braking")] == targets
    assert [event["cause"] for event in train.named("dps.traction_removed")] == ["pipe"]


def test_a_pipe_that_is_still_filling_is_no_pressure_drop():
    train = Train().inaugurated()
    train.order("service-brake", then_s=12)
    train.order("release")
    train.cut_antenna(2)
    train.run_for(25)
    assert (train.named("dps.pipe_braking"), train.each("pipe_bar")) == ([], [5, 5])


def test_the_delays_to_action_are_exported_by_the_way_the_order_came():
    train = Train(locomotives=3, length_m=1200, pipe_speed_mps=200).inaugurated()
    train.cut_antenna(3, duration_s=9)
    train.order("emergency-brake", then_s=15)
    cab, radio, pipe = train.summary()["actions"]
    assert [(each["via"], each["behind_m"]) for each in (cab, radio, pipe)] == [
        ("cab", 0),
        ("radio", 600),
        ("pipe", 1200),
    ]
    assert cab["delay_ms"] < 130 and cab["delay_ms"] < radio["delay_ms"] < 540
    # The drop starts at the middle locomotive, 3 s away, which had the order by radio.
    assert 3000 < pipe["delay_ms"] - radio["delay_ms"] < 3250
    assert cab["after_leader_ms"] == 0
    assert pipe["after_leader_ms"] == pytest.approx(pipe["delay_ms"] - cab["delay_ms"])


@pytest.mark.slow
def test_latency_comes_from_the_cycles():
    """Each stage waits half its cycle on average, so halving the CCU cycle saves 64 ms."""
    means = {}
    for cycle_ms in (128, 64):
        train = Train(locomotives=3, ccu_cycle_ms=cycle_ms, probe_interval_s=1)
        train.run_for(120)
        summary = train.summary()
        halves = [cycle_ms / 2, 32, 12.5, 25, 0, 25, 32, 12.5, cycle_ms / 2]
        assert list(summary["stages_ms"].values()) == pytest.approx(halves, abs=6)
        means[cycle_ms] = summary["latency_ms"]["mean"]
        assert sum(summary["stages_ms"].values()) == pytest.approx(means[cycle_ms], abs=1)
        assert summary["latency_ms"]["max"] < 2 * sum(halves)
        # D2.1 6.6.5, for two remote vehicles.
        assert summary["volume"]["month_gb"] == pytest.approx(6.264, rel=0.015)
    assert means[128] - means[64] == pytest.approx(64, abs=10)


@pytest.mark.parametrize("node", ["repeater", "rcdps-1-1", "rcdps-1-2", "ccuo-1-1", "ccuo-1-2"])
def test_any_node_may_die_and_return(node):
    train = Train().inaugurated()
    train.order("traction")
    train.do("kill-node", node=node)
    train.run_for(12)
    if node != "ccuo-1-2":
        assert train.node_group.nodes["ccuo-1-2"].state()["traction_percent"] == 0
    train.do("restart-node", node=node)
    train.run_for(10)
    assert train.node_group.nodes["ccuo-1-2"].state()["traction_percent"] == 0
    train.order("traction", percent=30)
    assert train.each("traction_percent") == [30, 30]


def test_a_unit_can_leave_and_pair_again():
    train = Train().inaugurated()
    train.do("dps-pairing", position=2, connect=False)
    assert train.until("dps.slot", within_s=2, position=1, state="unknown")
    train.do("dps-pairing", position=2, connect=True)
    assert train.until("dps.radio_restored", within_s=4)


def test_a_ccuo_off_the_bus_sends_its_rcdps_to_standby():
    train = Train().inaugurated()
    train.do("dps-fault", device="ccuo", position=2, duration_s=12)
    assert train.until("dps.watchdog", within_s=11)["position"] == 2
    assert train.until("dps.radio_restored", within_s=6)


def test_the_safe_link_passes_only_fresh_data_of_its_own_vehicle_across_a_wrap():
    report = Reporter(print)
    sink, source = SafeSink(1, 11, Equipment(), report), SafeSource(1, 11, counter=2**32 - 2)
    sent = [source.secure(Drive(Role.LEADING, order)) for order in range(60)]
    foreign = [SafeSource(*other, counter=1).secure(Drive(Role.LEADING)) for other in ((1, 12), (2, 11))]
    offered = [sent[0], sent[1], sent[2], sent[2], sent[1], *foreign, sent[50], sent[5]]
    assert [drive.order for each in offered if (drive := sink.offer(each, 0))] == [1, 2, 5]
    assert report.dropped == {"out_of_sequence": 2, "bad_safety_code": 2}
    assert sink.offer(sent[5], 1.4) is None
    assert sink.current(1.6) is None


@pytest.mark.parametrize(
    ("keys", "explanation"),
    [
        ({"bearer": "gsm-r", "locomotives": 4}, "six channels.*three radios"),
        ({"locomotives": 5}, "three slots"),
        ({"locomotive": [{"uic": 5}, {"uic": 5}]}, "same uic"),
        ({"locomotive": [{}, {"behind_m": 2000}]}, "within length_m"),
        ({"traction_timeout_s": 1}, "at least safe_timeout_s"),
    ],
)
def test_an_impossible_consist_is_explained(keys, explanation):
    with pytest.raises(InputError, match=explanation):
        Train(**keys)
