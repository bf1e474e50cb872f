import pytest

from railemu.codecs.errors import InputError
from railemu.emulator.dps.registrar import MAX_VEHICLES_PER_TRAIN, AllowList
from railemu.emulator.dps.repeater import RepeaterNode
from railemu.emulator.dps.reporting import MAX_EVENTS_PER_S
from railemu.emulator.runtime.virtual import VirtualRuntime
from tests.dps.rig import NO_TRAIN, Peer, data, life_sign, of_type, telegram


class Bench:
    def __init__(self, **options):
        self.runtime = VirtualRuntime(1, alone=True)
        self.node = RepeaterNode(self.runtime.host("repeater"), **options)
        self.node.start()
        self.url = self.node.url

    def join(self, train, uic, **sign):
        peer = Peer(self.runtime)
        peer.send(life_sign(train, uic, **sign), self.url)
        return peer

    @property
    def registered(self):
        return [(each["train_number"], each["vehicle"]) for each in self.node.state()["vehicles"]]


def test_telegrams_go_unchanged_to_the_rest_of_their_train_only():
    bench = Bench()
    first, second, stranger, namesake = (
        bench.join(1, 11),
        bench.join(1, 12),
        bench.join(2, 21),
        bench.join(2, 11),
    )
    first.send(data(1, 11), bench.url)
    namesake.send(data(2, 11), bench.url)
    assert first.heard == [life_sign(1, 12)]
    assert second.heard == [data(1, 11)]
    assert stranger.heard == [life_sign(2, 11), data(2, 11)]
    assert namesake.heard == []


def test_an_address_that_changes_train_gets_nothing_more_of_the_old_one():
    bench = Bench()
    stays, leaves = bench.join(1, 11), bench.join(1, 12)
    leaves.send(life_sign(2, 12), bench.url)
    stays.send(data(1, 11), bench.url)
    assert (leaves.heard, bench.registered) == ([], [(1, 11), (2, 12)])


@pytest.mark.parametrize("news", [life_sign(1, 12), data(1, 12)])
def test_a_vehicle_is_followed_to_its_new_address(news):
    bench = Bench()
    other, old, new = bench.join(1, 11), bench.join(1, 12), Peer(bench.runtime)
    new.send(news, bench.url)
    other.send(data(1, 11), bench.url)
    assert (old.heard, new.heard, other.heard[-1]) == ([], [data(1, 11)], news)


def test_bye_is_passed_on_and_ends_the_registration():
    bench = Bench()
    stays, leaves = bench.join(1, 11), bench.join(1, 12)
    leaves.send(life_sign(1, 12, bye=True), bench.url)
    assert (stays.heard[-1], bench.registered) == (life_sign(1, 12, bye=True), [(1, 11)])


def test_the_silent_expire_after_ten_cycles_of_at_most_a_minute():
    bench = Bench()
    bench.join(1, 11, cycle_ms=1000)
    bench.join(1, 12, cycle_ms=2**32 - 1)
    bench.runtime.run_for(700)
    assert [event["t"] for event in bench.runtime.named("dps.deregistered")] == pytest.approx(
        [10, 600], abs=0.3
    )


def test_what_cannot_be_used_is_counted_and_dropped():
    bench = Bench()
    listener, sender = bench.join(1, 11), bench.join(1, 12)
    listener.heard.clear()
    malformed = [
        b"",
        b"\1",
        data(1, 12)[:-1],
        data(1, 12) + b"\0",
        b"\2" + data(1, 12)[1:],
        life_sign(NO_TRAIN, 1),
    ]
    for datagram in [*malformed, telegram(1, 1, 12, bytes(216)), data(1, 13), telegram(3, 1, 12, bytes(16))]:
        sender.send(datagram, bench.url)
    bench.runtime.run_for(0.5)
    assert listener.heard == []
    assert bench.runtime.named("dps.dropped")[0]["counts"] == {
        "malformed": 7,
        "unregistered": 1,
        "unexpected": 1,
    }


def test_a_full_table_turns_newcomers_away_and_serves_the_rest():
    bench = Bench(max_vehicles=MAX_VEHICLES_PER_TRAIN + 1)
    peers = [bench.join(1, uic) for uic in range(MAX_VEHICLES_PER_TRAIN + 1)]
    bench.join(2, 1)
    bench.join(3, 1)
    peers[0].send(data(1, 0), bench.url)
    assert bench.node.state()["dropped"] == {"train_full": 1, "table_full": 1}
    assert [len(of_type(peer.heard, 2)) for peer in peers] == [0, *[1] * (MAX_VEHICLES_PER_TRAIN - 1), 0]


def test_a_flapping_vehicle_cannot_flood_the_record():
    bench = Bench()
    peer = Peer(bench.runtime)
    for turn in range(1000):
        peer.send(life_sign(1, 1, bye=turn % 2), bench.url)
    assert len(bench.runtime.events) == MAX_EVENTS_PER_S
    bench.runtime.run_for(1)
    assert bench.runtime.named("dps.suppressed")[0]["count"] == 1500 - MAX_EVENTS_PER_S


@pytest.mark.parametrize(
    ("entries", "admitted"),
    [(["11"], [11]), (["127.0.0.0/8"], [11, 12]), (["172.20.1.0/24"], []), (["12", "127.0.0.1"], [12])],
)
def test_the_allow_list(entries, admitted):
    bench = Bench(allowed=AllowList(entries))
    bench.join(1, 11)
    bench.join(1, 12)
    assert [uic for _, uic in bench.registered] == admitted


def test_an_unusable_allow_entry_is_named():
    with pytest.raises(InputError, match="'lab'"):
        AllowList(["lab"])


def test_the_monitor_measures_round_trips_loss_jitter_and_volume():
    bench = Bench()
    peer = bench.join(1, 11, cycle_ms=60_000)
    for sequence in (65534, 65535, 0, 3, 2, 4):
        peer.send(data(1, 11, sequence=sequence), bench.url)
    for trip_s in [0.08, None, 0.12, 0.08, 0.12] * 20:
        peer.heard.clear()
        bench.runtime.run_until(1000, lambda: peer.heard)
        if trip_s:
            bench.runtime.run_for(trip_s)
            peer.send(telegram(4, 1, 11, peer.heard[0][16:]), bench.url)
    bench.node.stop()
    figures = bench.runtime.named("dps.monitor")[-1]
    assert figures["rtt_ms"] == {"mean": 100, "sd": 20, "max": 120}
    assert figures["jitter_ms"] == pytest.approx(40, abs=0.5)
    assert (figures["loss_percent"], figures["data_lost"]) == (20, 1)
    assert (figures["up_bytes"], figures["down_bytes"]) == (32 + 6 * 232 + 80 * 32, 100 * 32)
