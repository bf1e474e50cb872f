"""The radio controller alone, between a scripted CCUO and a scripted repeater."""

from functools import partial
from itertools import groupby

import pytest

from railemu.codecs import rcdps
from railemu.emulator.dps.bearers import CallReader, PacketBearer, radio_url
from railemu.emulator.dps.rcdps import RcdpsNode
from railemu.emulator.dps.reporting import Reporter
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.consist import Equipment
from tests.dps.rig import (
    EXPORT,
    IMPORTS,
    NO_TRAIN,
    NOBODY,
    STATUS,
    Peer,
    control,
    data,
    datasets,
    life_sign,
    of_type,
    pd,
    read_status,
    telegram,
)

OWN, TRAIN = 500, 77
FREE = (NOBODY, 0)


class Bench:
    def __init__(self, target="udp://127.0.0.1:0", **settings):
        self.runtime = VirtualRuntime(1, alone=True)
        self.ccuo, self.air = Peer(self.runtime), Peer(self.runtime, target)
        host = self.runtime.host("rcdps")
        bearer = partial(PacketBearer, host, url=radio_url(self.air.url), target=self.air.url)
        self.node = RcdpsNode(
            host, Equipment(**settings), bearer, bus="udp://127.0.0.1:0", ccuo=self.ccuo.url
        )
        self.node.start()
        self.control = None

    def run(self, duration_s=0.3):
        """Control data goes out twice a second, for as long as there is any."""
        end = self.runtime.now() + duration_s
        while self.runtime.now() < end:
            if self.control:
                self.ccuo.send(self.control, self.node.url)
            self.runtime.run_until(min(end, self.runtime.now() + 0.5))

    def ask(self, operation, request, train=TRAIN):
        self.control = control(operation, request, train, OWN)
        self.run(0.6)
        return self

    def hears(self, *telegrams):
        for each in telegrams:
            self.air.send(each, "udp://{}:{}".format(*self.air.source))
        self.run(0.15)

    @property
    def states(self):
        return read_status(datasets(self.ccuo.heard, STATUS)[-1])[0]

    @property
    def slots(self):
        return read_status(datasets(self.ccuo.heard, STATUS)[-1])[1]


@pytest.fixture
def online():
    return Bench().ask(2, 2)


def test_the_four_steps_of_pairing():
    bench = Bench().ask(1, 1, NO_TRAIN).ask(2, 1, NO_TRAIN)
    assert not bench.air.heard
    bench.ask(2, 2).hears(life_sign(TRAIN, 1))
    assert bench.slots == [(1, 2), FREE, FREE]
    bench.ask(2, 1, NO_TRAIN)
    assert bench.slots[0] == (1, 1)
    assert bench.air.heard[-1][4:17] == life_sign(TRAIN, OWN, bye=True)[4:17]
    bench.run(0.7)
    assert bench.slots == [FREE] * 3
    seen = [states for states, _ in groupby(tuple(each[:4]) for each in datasets(bench.ccuo.heard, STATUS))]
    assert seen == [(0, 0, 0, 0), (1, 1, 0, 0), (2, 1, 2, 3), (2, 2, 2, 3), (2, 3, 2, 3), (2, 1, 2, 3)]


@pytest.mark.parametrize("request_", [(1, 2, TRAIN), (2, 2, NO_TRAIN), (2, 0, TRAIN), (2, 9, TRAIN)])
def test_an_incomplete_request_does_not_connect(request_):
    bench = Bench().ask(*request_)
    assert (bench.states[1], bench.air.heard) == (1, [])


def test_life_signs_keep_their_cycle(online):
    online.run(30)
    times = online.air.times
    assert [t - times[0] for t in times] == pytest.approx(range(0, 31, 5), abs=0.06)


def test_a_silent_vehicle_is_interrupted_disconnected_and_forgotten(online):
    online.hears(life_sign(TRAIN, 1, cycle_ms=2000))
    online.run(25)
    connected, *later = online.runtime.named("dps.slot")
    assert [event["state"] for event in later] == ["interrupted", "disconnected", "unknown"]
    assert [event["t"] - connected["t"] for event in later] == pytest.approx([3, 20, 21], abs=0.11)


def test_the_timeout_can_be_set_and_a_life_sign_ends_the_interruption():
    bench = Bench(life_sign_timeout_s=1).ask(2, 2)
    bench.hears(life_sign(TRAIN, 1))
    bench.run(1.1)
    assert (bench.slots[0], bench.states[3]) == ((1, 3), 1)
    bench.hears(life_sign(TRAIN, 1))
    assert (bench.slots[0], bench.states[3]) == ((1, 2), 3)


def test_a_fifth_vehicle_is_reported_once_and_takes_the_first_slot_freed(online):
    online.hears(*(life_sign(TRAIN, uic) for uic in (3, 1, 2, 4, 4)), data(TRAIN, 4))
    assert online.slots == [(3, 2), (1, 2), (2, 2)]
    assert [event["remote"] for event in online.runtime.named("dps.no_slot")] == [4]
    assert not any(datasets(online.ccuo.heard, com_id) for com_id in IMPORTS)
    online.hears(life_sign(TRAIN, 1, bye=True))
    assert online.slots[1] == (1, 1)
    online.run(1.1)
    online.hears(life_sign(TRAIN, 4))
    assert online.slots == [(3, 2), (4, 2), (2, 2)]


def test_other_trains_its_own_echo_and_nobody_get_no_slot(online):
    online.hears(life_sign(TRAIN + 1, 1), life_sign(TRAIN, OWN), life_sign(TRAIN, NOBODY))
    assert online.slots == [FREE] * 3


def test_process_data_passes_both_ways_unread(online):
    online.hears(life_sign(TRAIN, 1), life_sign(TRAIN, 2), data(TRAIN, 2, 0x22), data(TRAIN + 1, 1))
    online.ccuo.send(pd(EXPORT, b"\x55" * 216), online.node.url)
    online.run(3)
    assert of_type(online.air.heard, 2) == [data(TRAIN, OWN, 0x55)]
    assert not datasets(online.ccuo.heard, IMPORTS[0])
    repeats = datasets(online.ccuo.heard, IMPORTS[1])
    assert set(repeats) == {b"\x22" * 216}
    assert len(repeats) in (15, 16)


def test_old_and_repeated_trdp_counters_are_dropped_but_a_wrap_is_not(online):
    for fill, sequence in enumerate([2**32 - 1, 2**32 - 1, 2**32 - 5, 1]):
        online.ccuo.send(pd(EXPORT, bytes([fill]) * 216, sequence), online.node.url)
    online.run()
    assert [each[-1] for each in of_type(online.air.heard, 2)] == [0, 3]


def test_each_type_of_trdp_message_has_its_own_counter(online):
    for fill, (kind, sequence) in enumerate(
        [(b"Pd", 500), (b"Pp", 3), (b"Pp", 3), (b"Pd", 499), (b"Pd", 501)]
    ):
        online.ccuo.send(pd(EXPORT, bytes([fill]) * 216, sequence, kind), online.node.url)
    online.run()
    assert [each[-1] for each in of_type(online.air.heard, 2)] == [0, 1, 4]


def test_ten_seconds_without_control_data_mean_standby_and_bye(online):
    online.ccuo.send(online.control, online.node.url)
    online.control = None
    online.run(9.9)
    assert online.states[:2] == (2, 3)
    online.run(0.4)
    assert online.states == (1, 1, 0, 0)
    assert online.air.heard[-1][16] == 1
    assert online.ask(2, 2).states[:2] == (2, 3)


def test_a_new_train_number_leaves_the_old_train(online):
    online.ask(2, 2, TRAIN + 1)
    assert [(each[7], each[16]) for each in online.air.heard] == [(TRAIN, 0), (TRAIN, 1), (TRAIN + 1, 0)]


def test_monitor_requests_are_echoed(online):
    online.hears(telegram(3, TRAIN, NOBODY, bytes(range(16))))
    assert online.air.heard[-1] == telegram(4, TRAIN, OWN, bytes(range(16)))


@pytest.mark.parametrize("target", ["udp://239.1.2.3:4000", "udp://127.255.255.255:4000"])
def test_a_group_needs_no_repeater(target):
    bench = Bench(target).ask(2, 2)
    bench.air.send(life_sign(TRAIN, 1), target)
    bench.run()
    assert bench.slots == [(1, 2), FREE, FREE]
    assert bench.air.heard[0][:17] == life_sign(TRAIN, OWN)[:17]


def test_malformed_datagrams_are_counted_and_a_babbling_ccuo_cannot_flood_the_radio(online):
    online.hears(b"", life_sign(TRAIN, 1)[:-1], b"\2" + life_sign(TRAIN, 1)[1:])
    for packet in [b"noise", pd(EXPORT, bytes(8)), pd(1234, bytes(8)), *[pd(EXPORT, bytes(216))] * 2000]:
        online.ccuo.send(packet, online.node.url)
    online.run()
    assert online.node.state()["dropped"] == {"malformed": 4, "wrong_size": 1}
    assert len(of_type(online.air.heard, 2)) == 8


def test_a_call_reader_finds_its_place_again_after_damage():
    report = Reporter(print)
    sign = rcdps.encode_call(rcdps.decode(life_sign(TRAIN, 1)))
    empty = rcdps.encode_call(rcdps.decode(data(0, 0, fill=0)))
    reader, stream = CallReader(report), sign + empty[:20] + b"\xd5\xd5" + empty + empty
    found = [each for at in range(0, len(stream), 9) for each in reader.feed(stream[at : at + 9])]
    assert [(each.type, each.train_number, each.uic) for each in found] == [
        (1, TRAIN, 1),
        *[(2, TRAIN, 1)] * 2,
    ]
    assert report.dropped == {"malformed": 1}
