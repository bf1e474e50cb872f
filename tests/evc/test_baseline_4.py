"""An EVC whose highest version is 2.2 or 3.0, by SUBSET-026 4.0.0 and its chapter 6."""

import pytest

from railemu.codecs.etcs import Level, Packet
from railemu.emulator.evc.actions import Key, OpenDesk, SelectLevel

from .rig import (
    BOTH,
    COUNTRY,
    NOW,
    VERSIONS,
    Bench,
    level_order,
    running,
    telegrams,
)

ALL = tuple(reversed(VERSIONS))
UP_TO_2_2 = ALL[2:]


def facing(version, versions=ALL, **keys):
    return Bench(version=version, versions=versions, **keys)


def text(nid, words, **conditions):
    places = {"D_TEXTDISPLAY": NOW, "L_TEXTDISPLAY": NOW, "T_TEXTDISPLAY": 1023, "Q_TEXTDISPLAY": 1}
    modes = {"M_MODETEXTDISPLAY": 15, "M_MODETEXTDISPLAY_2": 15}
    return Packet(nid, X_TEXT=words, **places | modes | conditions)


def levels(start, end):
    return {"M_LEVELTEXTDISPLAY": start, "M_LEVELTEXTDISPLAY_2": end}


@pytest.mark.parametrize("version", VERSIONS)
def test_a_3_0_train_runs_under_an_rbc_of_any_version(version):
    bench = running(bench=facing(version))
    assert bench.events("session.established", "version") == [version]
    listed = bench.sent(159)[0].packet(2)
    if version >= "2.1":
        assert [item["M_VERSION"] for item in listed["items"]] == [48, 35, 34, 33, 32, 17, 16]
    else:
        assert listed is None
    assert bench.report["V_TRAIN"] == (127 if version >= "2.3" else 0)
    assert not bench.errors and not bench.refusals


@pytest.mark.parametrize(("versions", "layouts"), [(ALL[3:], "2.1"), (UP_TO_2_2, "2.2")])
def test_an_older_train_keeps_its_own_layouts_with_a_2_3_rbc_and_awaits_no_38(versions, layouts):
    bench = facing(layouts, versions)
    bench.offered = "2.3"
    running(bench=bench).wait(40)
    assert len(bench.sent(159)) == 1 and not bench.sent(156)


def test_a_2_2_train_has_no_version_in_common_with_a_3_0_rbc():
    bench = facing("3.0", UP_TO_2_2)
    bench.act(OpenDesk())
    bench.wait(2)
    assert [message.nid for message in bench.heard] == [155, 154, 156]


def test_without_38_it_repeats_159_once_and_then_opens_another_session():
    """3.5.3.7.4."""
    bench = facing("3.0")
    bench.ignored = {159}
    bench.act(OpenDesk())
    bench.wait(45)
    session = [message for message in bench.heard if message.nid != 157]
    assert [message.nid for message in session] == [155, 159, 159, 156, 155, 159]
    assert [round((b["T_TRAIN"] - a["T_TRAIN"]) / 100) for a, b in (session[1:3], session[2:4])] == [15, 15]


def test_38_ends_the_wait():
    bench = running(bench=facing("2.3"))
    bench.wait(40)
    assert len(bench.sent(159)) == 1 and not bench.sent(156)


@pytest.mark.parametrize(
    ("version", "times", "ends"), [("2.2", 4, True), ("2.3", 1, False), ("3.0", 1, False)]
)
def test_the_end_of_mission_of_a_closed_desk_is_repeated_only_before_2_3(version, times, ends):
    bench = running(bench=facing(version))
    bench.act(Key.CLOSE_DESK)
    bench.wait(65)
    assert [message.get("Q_DESK") for message in bench.sent(150)] == [None if ends else 0] * times
    assert bool(bench.sent(156)) == ends


def test_opening_the_desk_ends_a_session_that_the_rbc_has_kept():
    """5.4.1.4."""
    bench = running(bench=facing("3.0"))
    bench.act(Key.CLOSE_DESK)
    del bench.heard[:]
    bench.act(OpenDesk())
    bench.wait(15)
    assert [message.nid for message in bench.heard] == [156, 155, 159, 157]


def test_an_end_of_mission_with_the_desk_open_awaits_the_order():
    bench = running(bench=facing("3.0"))
    bench.act(Key.SHUNTING)
    bench.send(28, T_TRAIN_2=bench.sent(130)[0]["T_TRAIN"])
    bench.wait(16)
    assert [message["Q_DESK"] for message in bench.sent(150)] == [1, 1]


@pytest.mark.parametrize(("version", "carries"), [("2.1", False), ("2.2", True), ("3.0", True)])
def test_stored_train_data_go_with_the_start_of_mission_from_2_2(version, carries):
    bench = facing(version, level=Level.L1).prepare()
    bench.act(SelectLevel(Level.L2))
    bench.wait(2)
    report = bench.sent(157)[0]
    assert (bool(report.packet(11)), len(bench.sent(129))) == (carries, not carries)
    if carries:
        assert not bench.evc.offers_start
        bench.send(8, T_TRAIN_2=report["T_TRAIN"])
    assert bench.evc.offers_start


@pytest.mark.parametrize(("versions", "speeds"), [(ALL, [6, 0]), (ALL[3:], [0])])
def test_leaving_standstill_is_reported_by_baseline_4(versions, speeds):
    bench = running(bench=facing("2.1", versions))
    del bench.heard[:]
    bench.move(50, stop=True)
    assert [message.packet(0)["V_TRAIN"] for message in bench.sent(136)] == speeds


@pytest.mark.parametrize(
    ("offered", "version", "reported"),
    [((Level.L3, Level.L2), "2.3", 4), ((Level.L2, Level.L3), "2.3", 3), ((Level.L3,), "3.0", 3)],
)
def test_level_3_is_level_2_but_an_older_rbc_is_told_what_was_offered(offered, version, reported):
    bench = running(bench=facing(version))
    bench.passes(100, telegrams(2, level_order(NOW, *offered)))
    assert bench.evc.display.level == Level.L2
    assert bench.ask_position()["M_LEVEL"] == reported


@pytest.mark.parametrize(
    ("version", "packet", "shown"),
    [
        ("3.0", text(73, "a", **levels(4, 4)), True),
        ("2.3", text(73, "a", **levels(5, 5)), True),
        ("2.3", text(73, "a", **levels(4, 5)), True),
        ("2.1", text(72, "a", **levels(4, 5)), True),
        ("3.0", text(73, "a", **levels(2, 4)), False),
        ("3.0", text(73, "a", **levels(4, 4), M_MODETEXTDISPLAY=3), False),
    ],
)
def test_texts_are_read_by_their_own_version(version, packet, shown):
    bench = running(bench=facing(version))
    bench.send(24, packet)
    assert bench.evc.display.texts == ("a",) * shown


@pytest.mark.parametrize(("versions", "texts"), [(ALL[3:], ()), (UP_TO_2_2, ("a",))])
def test_a_packet_of_a_newer_balise_is_passed_over(versions, texts):
    bench = running(bench=facing("2.1", versions))
    bench.passes(100, telegrams(2, text(73, "a", **levels(5, 5)), version="2.3"))
    assert (bench.evc.display.texts, bench.errors, bench.mode) == (texts, [], "FS")


@pytest.mark.parametrize(("versions", "mode"), [(ALL, "FS"), (UP_TO_2_2, "TR")])
def test_a_3_0_balise_trips_only_a_train_without_it(versions, mode):
    bench = running(bench=facing("2.1", versions))
    bench.passes(100, telegrams(2, version="3.0"))
    assert bench.mode == mode


@pytest.mark.parametrize(("version", "kmh"), [("2.3", 40), ("3.0", 60)])
def test_an_axle_load_speed_holds_for_its_own_category_alone_in_3_0(version, kmh):
    categories = [{"M_AXLELOADCAT": 2, "V_AXLELOAD": 8}, {"M_AXLELOADCAT": 7, "V_AXLELOAD": 12}]
    axles = Packet(51, items=[{"D_AXLELOAD": 0, "L_AXLELOAD": 1000, "categories": categories}])
    bench = running(3000, axles, bench=facing(version), train={"axle_category": 7})
    assert bench.permitted_kmh == kmh


@pytest.mark.parametrize(
    ("version", "packets", "systems"),
    [
        ("3.0", [Packet(45, Q_NETWORKTYPE=0)], "FRMCS"),
        ("2.3", [Packet(245, Q_NETWORKTYPE=0)], "FRMCS"),
        ("2.3", [Packet(45, NID_MN=0x23801F), Packet(245, Q_NETWORKTYPE=1)], "BOTH"),
        ("2.1", [Packet(45, NID_MN=0x23801F)], "GSM_R"),
        ("1.1", [Packet(45, NID_MN=0x901999)], "FRMCS"),
    ],
)
def test_the_radio_network_type_decides_the_next_call(version, packets, systems):
    bench = facing("3.0", level=Level.L1).start()
    order = Packet(42, Q_RBC=1, NID_C=COUNTRY, NID_RBC=1, NID_RADIO=2**64 - 1)
    bench.passes(100, telegrams(2, *packets, order, version=version))
    assert [call.systems.name for call in bench.radio.calls] == [systems]


def test_packet_32_calls_an_rbc_on_frmcs_whatever_the_network_type():
    bench = facing("3.0", level=Level.L1).start()
    network = Packet(45, Q_NETWORKTYPE=2, NID_MN=0x23801F)
    bench.passes(100, telegrams(2, network, Packet(32, Q_RBC=1, NID_C=COUNTRY, NID_RBC=1), version="3.0"))
    bench.wait(2)
    assert [(call.systems.name, call.number) for call in bench.radio.calls] == [("FRMCS", "")]
    bench.send(24, Packet(32, Q_DIR=BOTH, Q_RBC=0, NID_C=COUNTRY, NID_RBC=1))
    assert bench.sent(156)


def test_packet_31_hands_over_to_an_rbc_on_frmcs():
    bench = running(bench=facing("2.3"))
    bench.send(24, Packet(31, D_RBCTR=100, NID_C=COUNTRY, NID_RBC=2))
    bench.move(120)
    bench.send(24, Packet(42, Q_DIR=BOTH, Q_RBC=0, NID_C=COUNTRY, NID_RBC=1, NID_RADIO=2**64 - 1))
    bench.wait(3)
    called = bench.radio.calls[-1]
    assert (called.party.id % 16384, called.systems.name) == (2, "FRMCS")


def test_a_lost_connection_is_remade_as_a_redial():
    bench = running(bench=facing("3.0"))
    bench.hang_up()
    bench.wait(3)
    assert [call.redial for call in bench.radio.calls] == [False, True]
