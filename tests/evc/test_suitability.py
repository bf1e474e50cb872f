"""Limits that depend on the train or on a loop (SUBSET-026 3.11.11, 3.12.2, 4.4.11, 4.6.3 [11])."""

import pytest

from railemu.codecs.etcs import Level, MessageId, Packet, Telegram, encode_telegram
from railemu.emulator.evc.actions import Key
from railemu.emulator.evc.settings import Traction

from .rig import COUNTRY, VERSIONS, Bench, link, linking, route, running, telegrams
from .test_track_data import limits

GAUGE, AXLE_LOAD, TRACTION = range(3)
ALL_VERSIONS = ("3.0", "2.3", "2.2", "2.1", "2.0", "1.1", "1.0")
DUTCH = {"tractions": (Traction(4, 1),)}


def suitability(kind, at_m=500, nid=70, **values):
    return Packet(nid, items=[{"D_SUITABILITY": at_m, "Q_SUITABILITY": kind} | values])


@pytest.mark.parametrize(
    ("version", "packets", "train", "suits"),
    [
        ("2.1", [suitability(GAUGE, M_LINEGAUGE=0b0011)], {"loading_gauge": 2}, True),
        ("2.1", [suitability(GAUGE, M_LINEGAUGE=0b0011)], {"loading_gauge": 3}, False),
        ("2.1", [suitability(GAUGE, M_LINEGAUGE=0b1111)], {"loading_gauge": 0}, False),
        ("2.1", [suitability(AXLE_LOAD, M_AXLELOADCAT=4)], {"axle_category": 4}, True),
        ("2.1", [suitability(AXLE_LOAD, M_AXLELOADCAT=4)], {"axle_category": 5}, False),
        ("3.0", [suitability(AXLE_LOAD, M_LINEAXLELOADCAT=0b101)], {"axle_category": 2}, True),
        ("3.0", [suitability(AXLE_LOAD, M_LINEAXLELOADCAT=0b101)], {"axle_category": 1}, False),
        ("2.1", [suitability(TRACTION, M_VOLTAGE=4, NID_CTRACTION=1)], DUTCH, True),
        ("2.1", [suitability(TRACTION, M_VOLTAGE=4, NID_CTRACTION=14)], DUTCH, False),
        ("2.1", [suitability(TRACTION, M_VOLTAGE=0)], DUTCH, False),
        ("2.1", [suitability(TRACTION, M_VOLTAGE=1)], {"tractions": ()}, True),
        ("1.0", [suitability(TRACTION, M_TRACTION=6)], DUTCH, True),
        ("1.0", [suitability(TRACTION, M_TRACTION=5)], DUTCH, False),
        ("1.0", [suitability(AXLE_LOAD, M_AXLELOAD=20)], {"axle_category": 12}, True),
        (
            "1.1",
            [suitability(GAUGE, nid=207, M_LINEGAUGE=1), suitability(TRACTION, M_TRACTION=5)],
            DUTCH,
            True,
        ),
        ("1.1", [suitability(GAUGE, nid=207, M_LINEGAUGE=2)], {}, False),
    ],
)
def test_an_unsuitable_route_ends_the_run(version, packets, train, suits):
    bench = running(3000, *packets, bench=Bench(version=version, versions=ALL_VERSIONS), train=train)
    assert limits(bench)[0] == (3000 if suits else 500, 0)
    assert len(bench.events("train.text")) == (not suits)


def test_passing_the_place_trips_unless_overridden():
    tripped, overridden = (running(3000, suitability(GAUGE, 60, M_LINEGAUGE=2)) for _ in range(2))
    assert overridden.act(Key.OVERRIDE)
    for bench in (tripped, overridden):
        bench.move(100)
    assert (tripped.mode, overridden.mode, overridden.events("train.override", "active")) == (
        "TR",
        "SR",
        [True, False],
    )


def test_suitability_is_replaced_kind_by_kind_and_reset_from_a_place():
    bench = running(3000, suitability(GAUGE, M_LINEGAUGE=2), train={"axle_category": 5})
    bench.send(24, suitability(AXLE_LOAD, 900, M_AXLELOADCAT=0))
    assert limits(bench) == [(500, 0), (900, 0), (3000, 0)]
    bench.send(24, suitability(GAUGE, 2000, M_LINEGAUGE=1))
    assert limits(bench) == [(900, 0), (3000, 0)]
    bench.send(24, Packet(70, Q_TRACKINIT=1, D_TRACKINIT=800))
    assert limits(bench) == [(3000, 0)]


def test_a_traction_system_that_cannot_be_checked_is_said():
    bench = running(3000, suitability(TRACTION, M_VOLTAGE=1))
    assert (bench.events("etcs.unsupervised", "packet"), limits(bench)) == ([70], [(3000, 0)])


def test_the_rbc_is_told_the_gauge_and_the_traction():
    data = Bench().start(loading_gauge=4, **DUTCH).sent(MessageId.TRAIN_DATA)[0].packet(11)
    assert (data["M_LOADINGGAUGE"], data["tractions"]) == (4, [{"M_VOLTAGE": 4, "NID_CTRACTION": 1}])


@pytest.mark.parametrize(
    ("distance_m", "permille", "service", "kmh"),
    [
        # At 80 km/h, V_ebi and V_delta0 make 25.2 m/s: 2.5 s * 25.2 + 25.2² / 2.2 = 351.7 m.
        (352, 0, 0, 80),
        (351, 0, 0, 75),
        # On a fall of 20 ‰ the 1.1 m/s² become 0.904, and the distance 414.3 m.
        (415, -20, 0, 80),
        (414, -20, 0, 75),
        # V_sbi is 23.75 m/s: 2.5 s * 23.75 + 23.75² / 1.6 = 411.9 m.
        (412, 0, 1, 80),
        (411, 0, 1, 75),
        (900, -120, 0, 0),
    ],
)
def test_a_permitted_braking_distance_becomes_a_speed(distance_m, permille, service, kmh):
    item = {"D_PBD": distance_m, "Q_GDIR": 0, "G_PBDSR": -permille, "Q_PBDSR": service}
    bench = running(3000, Packet(52, items=[item | {"D_PBDSR": 1000, "L_PBDSR": 500}]))
    assert limits(bench)[0] == (1000, kmh)
    bench.send(24, Packet(52, Q_TRACKINIT=1, D_TRACKINIT=0))
    assert limits(bench) == [(3000, 0)]


@pytest.mark.parametrize(
    ("named", "overrides", "mode", "refusals"),
    [(2, False, "TR", []), (7, False, "SR", []), (2, True, "SR", ["4.8.4 [6]"])],
)
def test_a_loop_gives_the_sr_distance_from_the_group_that_it_names(named, overrides, mode, refusals):
    bench = Bench(Level.L1).start()
    bench.passes(50, telegrams(2, Packet(134, NID_LOOP=3, Q_LOOPDIR=1, D_LOOP=0, L_LOOP=500)))
    bench.wait(1)
    assert not overrides or bench.act(Key.OVERRIDE)
    distance = Packet(13, NID_BG=9, items=[{"NID_BG": 8, "D_SR": 900}, {"NID_BG": named, "D_SR": 300}])
    header = {"M_VERSION": VERSIONS["2.0"], "NID_C": COUNTRY, "NID_LOOP": 3}
    bench.evc.loop(encode_telegram(Telegram(packets=[distance], loop=True, **header)))
    bench.move(345)
    assert bench.mode == "SR"
    bench.move(355)
    assert (bench.mode, bench.refusals) == (mode, refusals)


@pytest.mark.parametrize(
    ("versions", "group_m", "conditions"),
    [(ALL_VERSIONS, 201, [11]), (ALL_VERSIONS, 200, []), (("2.1",), 201, [])],
)
def test_under_the_release_speed_a_group_at_the_end_trips_a_baseline_4_train(versions, group_m, conditions):
    bench = Bench(versions=versions).start()
    bench.grant(route(200, linking(link(group_m, 2)), Q_DANGERPOINT=1, D_DP=50, V_RELEASEDP=4))
    bench.passes(group_m, telegrams(2, size=1), kmh=15)
    assert bench.events("train.tripped", "condition") == conditions
