"""Handover, borders, umbrella cells and cell failure."""

import pytest

from railemu.emulator.host import Fix
from railemu.emulator.host.carrier import Subscriber
from railemu.tools.capacity import handover_overlap_m
from tests.network.rig import Rig, modems

ROAMING, DENIED = 5, 3
ONE_CHANNEL = {"carriers": 1, "signalling_slots": 7}


def cells(overlap_m=1000, **east):
    return [{"name": "west", "to_m": 2000 + overlap_m}, {"name": "east", "from_m": 2000, **east}]


def test_each_handover_breaks_the_data_and_keeps_the_call():
    rig = Rig(modem=modems(1, speed_kmh=180), gsmr={"handover_break_s": 0.5})
    phone = rig.phones()[0].call()
    for _ in range(3000):
        phone.send(b"x")
        rig.run_for(0.1)
    rig.run_for(1)
    # The next cell comes within range at 5500 m and 11,500 m, and the handover takes 9 s.
    assert [(event["t"], event["cell"]) for event in rig.events("handover")] == [
        (pytest.approx(119), "cell-2"),
        (pytest.approx(239), "cell-3"),
    ]
    assert len(rig.land[0].data) == 3000 - 2 * 5
    assert not phone.dropped


@pytest.mark.parametrize(("spare_m", "survives"), [(5, True), (-5, False)])
def test_the_overlap_must_be_long_enough_for_the_speed(spare_m, survives):
    rig = Rig(cell=cells(handover_overlap_m(200, 9) + spare_m), modem=modems(1, speed_kmh=200))
    phone = rig.phones()[0].call()
    rig.run_for(60)
    assert phone.dropped != survives
    if not survives:
        assert rig.events("call_dropped", reason="the overlap is too short for its speed")
        phone.call()


@pytest.mark.parametrize(
    ("priority", "frees_up", "survives"), [(1, False, False), (1, True, True), (4, False, True)]
)
def test_a_full_next_cell_drops_the_call_unless_room_is_found_in_time(priority, frees_up, survives):
    rig = Rig(cell=cells(**ONE_CHANNEL), modem=modems(1, speed_kmh=144) + modems(1, prefix=7, at_m=5000))
    traveller, resident = rig.phones()
    resident.call(priority=priority)
    traveller.call()
    rig.runtime.run_until(70)
    if frees_up:
        resident.channel.close()
    rig.run_for(30)
    assert traveller.dropped != survives
    assert bool(rig.events("call_dropped", reason="east is full")) != survives


def test_a_border_ends_the_call_and_the_mobile_roams():
    rig = Rig(cell=cells(operator="00102"), modem=modems(1, speed_kmh=144))
    phone = rig.phones()[0].call()
    rig.until(lambda: phone.dropped)
    assert rig.runtime.t == pytest.approx(3000 / 40)
    assert phone.dial() == "NO CARRIER"
    rig.run_for(6)
    assert phone.registration == ROAMING
    phone.call()


@pytest.mark.parametrize(("roaming", "state"), [(False, DENIED), (["00103"], DENIED), (["00102"], ROAMING)])
def test_roaming_needs_an_agreement(roaming, state):
    rig = Rig(cell=cells(operator="00102"), roaming=roaming, modem=modems(1, at_m=5000))
    assert rig.phones()[0].registration == state


def test_a_mobile_can_choose_the_next_network_within_the_overlap():
    rig = Rig(cell=cells(operator="00102"), modem=modems(1, at_m=2500))
    (phone,) = rig.phones()
    phone.ask("AT+COPS=?")
    assert '"00101"' in phone.answer
    assert '"00102"' in phone.answer
    assert phone.ask('AT+COPS=1,2,"00102"') == "OK"
    phone.call()
    assert rig.events("call_connected", cell="east")


@pytest.mark.parametrize(("speed_kmh", "cell"), [(160, "umbrella"), (20, "yard")])
def test_an_umbrella_cell_is_for_fast_trains(speed_kmh, cell):
    layers = [{"name": "yard"}, {"name": "umbrella", "umbrella": True}]
    rig = Rig(cell=layers, modem=modems(1, speed_kmh=speed_kmh))
    rig.phones()[0].call()
    assert rig.events("call_connected", cell=cell)


@pytest.mark.parametrize("victim", [{"cell": "cell-2"}, {"controller": "a"}])
@pytest.mark.parametrize("double_coverage", [False, True])
def test_a_cell_failure_drops_the_call_and_only_double_coverage_gives_another(double_coverage, victim):
    rig = Rig(double_coverage=double_coverage, modem=modems(1, at_m=9000))
    phone = rig.phones()[0].call()
    rig.do("cell-failure", duration_s=60, **victim)
    rig.run_for(1)
    assert phone.dropped
    assert rig.events("call_dropped", reason="cell-2 has failed")
    assert phone.dial().startswith("CONNECT") == double_coverage
    if not double_coverage:
        rig.run_for(70)
        phone.call()
    assert [link["outage_s"] for link in rig.summary()["links"]] == ([] if double_coverage else [60])


def test_under_double_coverage_a_call_keeps_to_its_layer_and_steps_round_a_dead_cell():
    rig = Rig(double_coverage=True, modem=modems(1, speed_kmh=180))
    phone = rig.phones()[0].call()
    rig.do("cell-failure", cell="cell-3")
    rig.run_for(350)
    assert [event["cell"] for event in rig.events("handover")] == ["cell-2", "cell-3b", "cell-4b"]
    assert not phone.dropped


def test_a_cell_serves_only_its_tracks_and_its_technology():
    layers = [{"name": "yard", "tracks": ["siding"]}, {"name": "new", "technology": "lte"}]
    rig = Rig(cell=layers, modem=modems(1, track="siding-3") + modems(1, prefix=7, track="main"))
    assert [phone.dial()[:7] for phone in rig.phones()] == ["CONNECT", "NO CARR"]


def test_a_spot_between_two_fixes_is_not_missed():
    train = Subscriber("train-1", "1", "gsm-r", "train-1", 0, engine=1)
    rig = Rig([train], fault=[{"do": "outage", "from_m": 120, "to_m": 130}])
    for second in range(0, 10, 2):
        rig.node.observe(Fix("train-1", second, "main", 50 * second, 0, 50))
        rig.run_for(2)
    (back,) = rig.events("coverage_regained", engine=1)
    assert (back["t"], back["outage_s"]) == pytest.approx((2.6, 0.2))


def test_a_train_that_leaves_the_line_frees_its_channel_without_a_warning():
    rig = Rig([Subscriber("train-1", "1", "gsm-r", "train-1", 0)])
    phone = rig.phone("train-1")
    rig.run_for(6)
    phone.call()
    rig.node.observe(Fix("train-1", rig.runtime.t, "main", 0, 0, 0, present=False))
    rig.run_for(30)
    assert rig.node.state()["cells"][0]["etcs"] == 0
    assert not [event for event in rig.runtime.events if event.get("warning")]


def course(rig, from_m, speed_mps, seconds, **fix):
    """Fixes of the mover "a", two a second."""
    for step in range(2 * seconds):
        front_m = from_m + speed_mps * step / 2
        rig.node.observe(
            Fix("a", rig.runtime.t, "", front_m, front_m, abs(speed_mps), falling=speed_mps < 0, **fix)
        )
        rig.run_for(0.5)


@pytest.mark.parametrize("double_coverage", [False, True])
def test_a_falling_train_is_handed_over_as_a_rising_one_is(double_coverage):
    def handovers(from_m, speed_mps):
        user = Subscriber("a", "1", "gsm-r", "a", from_m, falling=speed_mps < 0)
        rig = Rig([user], double_coverage=double_coverage)
        phone = rig.phone("a")
        rig.run_for(6)
        phone.call()
        course(rig, from_m, speed_mps, 500)
        assert not phone.dropped
        return [(round(event["t"], 1), int(event["cell"][5])) for event in rig.events("handover")]

    rising = handovers(1000, 50)
    assert len(rising) == 4 and handovers(29_000, -50) == [(t, 6 - cell) for t, cell in rising]


def test_a_hole_lies_in_the_lines_metres_for_a_falling_train_on_a_branch():
    user = Subscriber("a", "1", "gsm-r", "a", 5000, falling=True)
    rig = Rig([user], fault=[{"do": "outage", "from_m": 4010, "to_m": 4020}])
    course(rig, 1000, -50, 30, offset_m=4000)
    (lost,), (regained,) = rig.events("coverage_lost"), rig.events("coverage_regained")
    assert (lost["position_m"], lost["t"], regained["outage_s"]) == (4020, pytest.approx(19.6), 0.2)
