"""GPRS and LTE, used through a subscriber's gateway ports."""

from random import Random
from statistics import mean

import pytest

from railemu.emulator.host import Fix
from railemu.emulator.links.sharing import MAX_BACKGROUND_BACKLOG, Background, ProcessorSharing, RateMix
from railemu.emulator.links.transmitters import Bearer, Pool
from railemu.emulator.network import gateway
from railemu.emulator.runtime.virtual import VirtualHost, VirtualRuntime
from railemu.emulator.scenario import lte_mix
from railemu.tools.capacity import LteCell
from tests.network.rig import Rig, modems, packet_user

PAPERS_PAYLOAD = bytes(lte_mix.MESSAGE_BITS // 8 - lte_mix.HEADER_OCTETS)


def delay_s(rig, sender, receiver, data=PAPERS_PAYLOAD):
    sent_s = rig.runtime.t
    receiver.arrivals.clear()
    sender.send(data)
    rig.until(lambda: receiver.data == data)
    return rig.runtime.t - sent_s


def test_messages_share_the_servers_equally_once_there_are_too_few():
    queue = ProcessorSharing(2)
    for item, work_s in enumerate((1, 2, 2, 4)):
        queue.submit(0, work_s, item)
    assert queue.advance(10) == [(2, 0), (3.5, 1), (3.5, 2), (5.5, 3)]


@pytest.mark.parametrize(
    ("direction", "trains"), [("up", 100), ("down", 100), ("up", 40_000), ("down", 40_000), ("down", 60_000)]
)
def test_the_lte_cell_agrees_with_the_formula_within_5_percent(direction, trains):
    rig = Rig([packet_user()], background_trains=trains, lte={"core_delay_s": 0.03})
    ends = rig.flow("udp")[:: 1 if direction == "up" else -1]
    delays_ms = []
    for _ in range(4000 if trains < 1000 else 1000):
        rig.run_for(0.1)
        delays_ms.append(1000 * delay_s(rig, *ends) - 30)
    expected = pytest.approx(LteCell(direction).sojourn_ms(trains), rel=0.05)
    assert mean(delays_ms) == expected
    assert rig.cell()["lte"][direction]["background_sojourn_ms"] == expected


def test_the_mix_of_rates_and_the_load_can_be_changed():
    rig = Rig([packet_user()], resource_blocks=2, lte={"mix_up": [[1, 100], [3, 400]], "core_delay_s": 0})
    near, far = rig.flow("udp")
    delays_ms = [round(1000 * delay_s(rig, near, far), 1) for _ in range(400)]
    assert set(delays_ms) == {5.5, 21.9}
    assert delays_ms.count(21.9) == pytest.approx(100, abs=26)
    rig.do("cell-load", background_trains=2800)
    assert mean(1000 * delay_s(rig, near, far) for _ in range(400)) > 2 * mean(delays_ms)


def test_timers_that_come_late_cost_the_cell_no_throughput():
    class LateHost(VirtualHost):
        def call_at(self, t, callback):
            return super().call_at(t + 0.05, callback)

    runtime, ends_s = VirtualRuntime(), []
    host = LateHost(runtime, "network")
    pool = Pool(host, 1, lambda octets: 0.005)
    for bearer in (Bearer(host, lambda: pool), Bearer(host, lambda: pool)):
        for _ in range(50):
            bearer.transmit(1, lambda start_s, end_s: ends_s.append(end_s))
        runtime.run_for(0.03)
    runtime.run_for(0.6)
    assert (len(ends_s), ends_s[-1]) == (100, pytest.approx(0.5, rel=0.05))


def test_an_overloaded_cell_keeps_a_bounded_backlog():
    queue = ProcessorSharing(1)
    queue.load(0, Background(200_000, RateMix([(1, 408)]), Random(1)))
    queue.submit(0, 0.0004, "ours")
    ((through_s, _),) = queue.advance(10)
    assert through_s == pytest.approx(0.0004 * MAX_BACKGROUND_BACKLOG, rel=0.01)


@pytest.mark.parametrize(("slots", "slowdown"), [(1, 4), (2, 2), (4, 1)])
def test_trains_share_the_gprs_slots(slots, slowdown):
    rig = Rig([packet_user(name, "gprs") for name in "abcd"], gprs_slots=slots)
    flows = [rig.flow("udp", name) for name in "abcd"]
    sent_s = rig.runtime.t
    for near, _ in flows:
        near.send(bytes(100))
    rig.run_for(2)
    assert [far.arrivals[0][0] - sent_s for _, far in flows] == pytest.approx([0.3 + 0.1 * slowdown] * 4)
    assert rig.cell()["channels"] == 15 - slots


def test_a_gprs_slot_seats_only_so_many_trains():
    rig = Rig([packet_user(name, "gprs") for name in "abc"], gprs={"trains_per_slot": 2})
    (first, _), _ = rig.flow("tcp", "a"), rig.flow("tcp", "b")
    assert rig.socket("tcp", "c").reason
    assert rig.events("call_blocked", subscriber="c")
    first.channel.close()
    rig.run_for(1)
    rig.flow("tcp", "c")


@pytest.mark.parametrize(
    ("bearer", "gprs_slots", "answer"), [("gprs", 1, "OK"), ("gprs", 0, "ERROR"), ("lte", 0, "OK")]
)
def test_a_modem_gets_a_context_only_where_there_is_packet_service(bearer, gprs_slots, answer):
    rig = Rig(modem=modems(1, bearer=bearer), gprs_slots=gprs_slots)
    (phone,) = rig.phones()
    phone.ask('AT+CGDCONT=1,"IP","etcs"')
    assert answer in phone.ask("AT+CGATT=1")
    assert answer in phone.ask("AT+CGACT=1,1")
    assert phone.dial().startswith("CONNECT") == (bearer == "gprs")


@pytest.mark.parametrize(("bearer", "break_s"), [("lte", 0.5), ("gprs", 2)])
def test_a_handover_holds_packets_back_and_loses_none(bearer, break_s):
    rig = Rig([packet_user("a", bearer, 5400)], **{bearer: {"handover_break_s": break_s}})
    near, far = rig.flow("udp")
    delays_s, start_s = [], rig.runtime.t
    while rig.runtime.t < start_s + 20:
        rig.node.observe(Fix("a", rig.runtime.t, "", 5400 + 40 * (rig.runtime.t - start_s), 0, 40))
        delays_s.append(delay_s(rig, near, far, b"x"))
    assert len(rig.events("handover", cell="cell-2")) == 1
    assert max(delays_s) > break_s > sorted(delays_s)[-2]


def test_tcp_begins_with_a_round_trip_and_passes_on_the_close_after_the_data():
    rig = Rig([packet_user()], lte={"core_delay_s": 1})
    near = rig.socket("tcp")
    near.send(b"first and last")
    near.channel.close()
    rig.run_for(10)
    assert rig.land[0].arrivals == [(pytest.approx(3, abs=0.02), b"first and last")]
    assert rig.land[0].reason


def test_on_tcp_a_loss_is_a_retransmission_delay():
    rig = Rig([packet_user()])
    near, far = rig.flow("tcp")
    rig.do("outage", duration_s=1)
    assert delay_s(rig, near, far, bytes(range(250)) * 20) == pytest.approx(3.2, abs=0.2)
    assert near.reason is None


@pytest.mark.parametrize("talking", [False, True])
def test_tcp_gives_up_after_its_user_timeout(talking):
    rig = Rig([packet_user()])
    near, far = rig.flow("tcp")
    began_s = rig.runtime.t
    rig.do("outage", direction="up" if talking else "both")
    if talking:
        near.send(b"x")
    rig.until(lambda: near.reason and far.reason)
    assert rig.runtime.t - began_s == pytest.approx(11, abs=0.1)
    assert len(rig.events("call_dropped")) == 1


def test_a_subscriber_has_a_limited_number_of_flows():
    rig = Rig([packet_user()])
    sockets = [rig.socket("tcp") for _ in range(gateway.MAX_FLOWS + 1)]
    assert [bool(socket.reason) for socket in sockets] == [False] * gateway.MAX_FLOWS + [True]


def test_a_sender_that_outruns_the_radio_is_cut_off_and_the_others_go_on():
    rig = Rig([packet_user("a"), packet_user("b")])
    (babbler, _), (near, far) = rig.flow("tcp", "a"), rig.flow("tcp", "b")
    babbler.send(bytes(gateway.MAX_BACKLOG_OCTETS + 1))
    assert delay_s(rig, near, far) < 0.05
    assert babbler.reason
    assert "waiting for the radio" in rig.events("call_dropped", subscriber="a")[0]["text"]
