"""Faults at a time or a place, and what the summary makes of them."""

from itertools import pairwise
from random import Random

import pytest

from railemu.emulator.host import Fix
from railemu.emulator.links.faults import MAX_FAULTS
from railemu.emulator.links.link import ShapedLink
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.network import Outage, Restore
from railemu.emulator.scenario.profile import load_profile
from tests.network.rig import ECHO, RBC, Rig, modems, packet_user


def numbered_datagrams(count=2000, **fault):
    """The number and the delay of each datagram that came through a degraded link."""
    rig = Rig([packet_user()], lte={"core_delay_s": 0, "mix_up": [[1, 1e6]]})
    near, far = rig.flow("udp")
    rig.do("degrade", **fault)
    start_s = rig.runtime.t
    for number in range(count):
        near.send(str(number).encode())
        rig.run_for(0.1)
    rig.run_for(5)
    return [(int(data), t - start_s - int(data) * 0.1 - 0.001) for t, data in far.arrivals], rig


def test_loss_and_duplication_come_at_their_ratios():
    arrived, rig = numbered_datagrams(loss=0.2, duplicate=0.1)
    different = len({number for number, _ in arrived})
    assert different == pytest.approx(1600, abs=54)
    assert len(arrived) - different == pytest.approx(160, abs=36)
    assert rig.summary()["links"][0]["lost"] == 2000 - different


def test_jitter_keeps_the_order_and_the_summary_gives_percentiles():
    arrived, rig = numbered_datagrams(delay_s=1, jitter_s=0.1)
    assert [number for number, _ in arrived] == list(range(2000))
    assert all(1 <= delay_s <= 1.1 for _, delay_s in arrived)
    (link,) = rig.summary()["links"]
    expected = {"mean": 1050, "p50": 1050, "p95": 1095, "p99": 1099, "max": 1100}
    assert link["up_ms"] == pytest.approx(expected, abs=7)
    assert link["down_ms"]["p50"] is None


def test_reordering_loses_nothing():
    numbers = [number for number, _ in numbered_datagrams(reorder=0.1)[0]]
    assert sorted(numbers) == list(range(2000))
    assert sum(later < earlier for earlier, later in pairwise(numbers)) == pytest.approx(190, abs=40)


def test_interference_flips_bits_in_bursts_on_a_circuit():
    rig = Rig(modem=modems(1))
    phone = rig.phones()[0].call()
    rig.do("interference", bit_error_ratio=0.05, burst_s=0.5, gap_s=4.5)
    for _ in range(600):
        phone.send(bytes(480))
        rig.run_for(1)
    rig.run_for(1)
    flips = [int.from_bytes(piece).bit_count() for piece in rig.land[0].pieces]
    assert len(rig.land[0].data) == 600 * 480
    assert sum(flips) / (600 * 480 * 8) == pytest.approx(0.05 * 0.1, rel=0.25)
    assert sum(map(bool, flips)) / len(flips) == pytest.approx(0.12, rel=0.25)
    assert rig.summary()["links"][0]["corrupted"] == sum(map(bool, flips))


def test_interference_on_packets_is_loss():
    rig = Rig([packet_user()])
    near, far = rig.flow("udp")
    rig.do("interference", bit_error_ratio=0.001, gap_s=0)
    for _ in range(1000):
        near.send(bytes(100))
    rig.run_for(30)
    assert set(far.pieces) == {bytes(100)}
    assert len(far.pieces) == pytest.approx(1000 * 0.999**800, abs=48)


@pytest.mark.parametrize(("duration_s", "dropped"), [(9, False), (11, True)])
def test_a_call_outlives_an_outage_until_the_radio_link_timeout(duration_s, dropped):
    rig = Rig(modem=modems(1))
    phone = rig.phones()[0].call(ECHO)
    rig.do("outage", duration_s=duration_s)
    phone.send(b"lost")
    rig.run_for(30)
    assert phone.dropped == dropped
    assert b"lost" not in phone.data
    assert rig.summary()["links"][0]["outage_s"] == duration_s


@pytest.mark.parametrize(
    "aim", [{"subscriber": "7000"}, {"cell": "cell-2"}, {"track": "loop"}, {"from_m": 8000, "to_m": 9001}]
)
def test_a_fault_hits_only_those_it_is_aimed_at(aim):
    rig = Rig(modem=modems(1) + modems(1, prefix=7, at_m=9000, track="loop"))
    phones = [phone.call(ECHO) for phone in rig.phones()]
    rig.do("outage", name="ours", direction="down", **aim)
    for expected in ([b"x", b""], [b"xx", b"x"]):
        for phone in phones:
            phone.send(b"x")
        rig.run_for(2)
        assert [phone.data for phone in phones] == expected
        rig.do("restore", name="ours")


def test_a_call_can_be_dropped_on_command():
    rig = Rig(modem=modems(2))
    phones = [phone.call() for phone in rig.phones()]
    rig.do("drop-call", subscriber="8001")
    rig.run_for(1)
    assert [phone.dropped for phone in phones] == [False, True]
    phones[1].call()


def test_a_command_for_a_stranger_is_refused_with_the_likely_fix():
    rig = Rig()
    assert not rig.do("cell-failure", cell="cell1")
    assert "cell-1" in rig.events("command_refused")[0]["text"]


def test_faults_in_force_are_limited():
    rig = Rig()
    assert all(rig.do("outage") for _ in range(MAX_FAULTS))
    assert not rig.do("outage")
    assert rig.do("restore")
    assert rig.do("outage")


def mayhem(seed, steps=400):
    """Random calls, moves and faults in a crowded network."""
    rng = Random(seed)
    users = [packet_user("a", "gprs"), packet_user("b", "lte")]
    spares = modems(3, speed_kmh=200) + modems(3, prefix=7, at_m=1000) + modems(1, prefix=6, bearer="land")
    rig = Rig(
        users,
        seed=seed,
        carriers=1,
        signalling_slots=5,
        voice_erlang=1,
        half_rate_voice=seed % 2,
        cell_length_m=2000,
        overlap_m=600,
        double_coverage=seed % 3 == 0,
        modem=spares,
    )
    phones = {spare["name"]: rig.phone(spare["name"]) for spare in spares}
    sockets = []
    for _ in range(steps):
        name, lasting = rng.choice(list(phones)), {"duration_s": rng.uniform(0.1, 15)}
        number = rng.choice([RBC, ECHO, *phones])
        match rng.randrange(12):
            case 0 | 1 | 2:
                phones[name].send(f"\rATS0=1D*75{rng.randrange(5)}#{number}\r".encode())
            case 3:
                phones[name] = rig.phone(name)
            case 4:
                sockets.append(rig.socket(rng.choice(["tcp", "udp"]), rng.choice("ab")))
            case 5:
                for end in (*sockets[-3:], *rig.land[-3:]):
                    end.send(rng.randbytes(100))
            case 6:
                rig.node.observe(Fix(rng.choice("ab"), rig.runtime.t, "", rng.uniform(0, 9000), 0, 50))
            case 7:
                rig.do(rng.choice(["outage", "interference"]), cell=f"cell-{rng.randint(1, 5)}", **lasting)
            case 8:
                rig.do("degrade", loss=0.1, reorder=0.2, duplicate=0.2, **lasting)
            case 9:
                do = rng.choice(["cell-failure", "emergency-call"])
                rig.do(do, cell=f"cell-{rng.randint(1, 5)}", **lasting)
            case 10:
                rig.do("drop-call", subscriber=rng.choice(["a", "b", "8000", "7000"]))
        rig.run_for(rng.expovariate(1))
    for name in phones:
        rig.phone(name).channel.close()
    rig.run_for(100)
    return rig


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_no_mayhem_overbooks_a_cell_or_leaks_a_channel(seed):
    rig = mayhem(seed)
    assert rig.events("call_connected")
    assert all(0 <= event["used"] <= event["channels"] for event in rig.events("cell"))
    assert all(cell["etcs"] == 0 for cell in rig.node.state()["cells"])


def test_the_same_seed_gives_the_same_events_and_another_does_not():
    def events(seed):
        rig = Rig([packet_user()], seed=seed, voice_erlang=5, background_trains=500, modem=modems(1))
        rig.do("interference")
        rig.phones()[0].call(ECHO).send(bytes(2000))
        rig.socket("tcp").send(bytes(2000))
        rig.run_for(60)
        return rig.runtime.events

    assert events(1) == events(1) != events(2)
    assert mayhem(3).runtime.events == mayhem(3).runtime.events


def test_a_shaped_link_takes_faults_and_overflows_its_queue():
    runtime, arrived = VirtualRuntime(), []
    link = ShapedLink(runtime.host("link"), load_profile("gsm-r", {"queue_octets": 1000}), Random(1))
    pipe = link.datagrams("up", arrived.append)
    assert not link.command(Outage(engine=1))
    for command, expected in ((Outage(), 0), (Restore(), 2)):
        assert link.command(command)
        for _ in range(5):
            pipe.send(bytes(500))
        runtime.run_for(10)
        assert len(arrived) == expected
