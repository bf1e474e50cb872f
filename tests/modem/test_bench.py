"""The bench in virtual time, against what the emulated network was told to do."""

from dataclasses import dataclass
from statistics import median

import pytest

from railemu.emulator.host import ANY_TCP_PORT, ANY_UDP_PORT
from railemu.emulator.host.carrier import gateway_service
from railemu.emulator.modem.exchange import Fault
from railemu.emulator.modem.quirks import Quirk
from railemu.emulator.network.node import RadioNetwork
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.modem import ModemSettings
from railemu.emulator.scenario.network import Degrade, Network, Outage
from railemu.hil.bench.folder import BenchFolder, read_bench, summarise
from railemu.hil.bench.limits import built_in_limits
from railemu.hil.bench.plan import CircuitPlan, PacketPlan
from railemu.hil.bench.run import Bench
from railemu.hil.bridge import Bridge

from .rig import Ear, Rig

BLOCK_S = 30 * 10 / 4800


@dataclass
class Running:
    runtime: VirtualRuntime
    bench: Bench
    folder: BenchFolder
    problems: list

    def until(self, condition):
        assert self.runtime.run_until(self.runtime.now() + 1e6, condition)

    def until_streaming(self):
        self.until(lambda: any("set-up delay" in event.get("text", "") for event in self.runtime.events))
        self.runtime.run_for(3)

    def finish(self, limits=None):
        self.until(lambda: self.problems)
        return summarise(self.folder.path, limits)

    def values(self, measure, direction=None):
        samples = read_bench(self.folder.path)[1]
        wanted = (measure, direction, False)
        return [s.value for s in samples if (s.measure, s.direction, s.cut_short) == wanted]


@pytest.fixture
def begin(tmp_path):
    def begin(runtime, modem, plan):
        folder = BenchFolder(tmp_path / "bench", "port", plan, ModemSettings(), built_in_limits())
        problems = []
        bench = Bench(runtime.host("bench"), modem, plan, ModemSettings(), folder, problems.append)
        return Running(runtime, bench, folder, problems)

    return begin


def network(bearer="gsm-r", **table):
    """A mobile, and our far end on a land-side modem with the number 7001 and on a socket."""
    runtime = VirtualRuntime(1)
    modems = [
        {"name": "mobile", "number": "8001", "bearer": bearer},
        {"name": "land", "number": "7001", "bearer": "land"},
    ]
    settings = Network.model_validate({"modem": modems, **table})
    node = RadioNetwork(runtime.host("network"), settings, extent_m=(0, 1000), spare_targets=("echo",))
    node.start()
    Bridge(runtime.host("far"), "modem/land", None, ModemSettings(), [ANY_TCP_PORT]).start()
    return runtime, node


def checks(summary, measure):
    return [check for check in summary["checks"] if check["measure"] == measure]


def test_configured_delays_are_recovered(begin):
    gsmr = {"registration_s": 12, "setup_s": 6, "setup_jitter_s": 0, "transfer_delay_s": 0.21}
    running = begin(network(gsmr=gsmr)[0], "modem/mobile", CircuitPlan("7001", calls=2, hold_s=5))
    summary = running.finish()
    assert running.values("registration_delay_s") == pytest.approx([12] * 3)
    assert running.values("setup_delay_s") == pytest.approx([6] * 2)
    assert running.values("transfer_delay_s") == pytest.approx([0.21 + BLOCK_S] * 12)
    assert (summary["ended"], summary["verdict"]) == ("finished", "too few samples")
    assert summary["modem"]["manufacturer"] == "railemu"


def test_configured_failure_rates_are_recovered_and_fail_the_network(begin):
    runtime, _ = network(gsmr={"setup_failure_ratio": 0.2, "drops_per_hour": 120})
    summary = begin(runtime, "modem/mobile", CircuitPlan("7001", calls=200, hold_s=10, interval_s=2)).finish()
    (errors,), (losses,) = checks(summary, "setup_error_ratio"), checks(summary, "losses_per_hour")
    assert errors["beyond"] == len(runtime.named("radio.call_failed")) and errors["samples"] == 200
    # A few calls drop while the bench is hanging up, outside the time that it counts.
    assert 0.85 < losses["beyond"] / len(runtime.named("radio.call_dropped")) <= 1
    # Three standard deviations of these counts.
    assert errors["value"] == pytest.approx(0.2, abs=0.085) and losses["value"] == pytest.approx(120, abs=53)
    assert errors["verdict"] == losses["verdict"] == summary["verdict"] == "fail"


def test_a_good_network_passes(begin, tmp_path):
    plan = CircuitPlan("7001", calls=299, hold_s=20, registrations=299, interval_s=5)
    running = begin(network()[0], "modem/mobile", plan)
    undecided = [check for check in running.finish()["checks"] if check["verdict"] != "pass"]
    assert [(check["measure"], check["needed"]) for check in undecided] == [
        ("losses_per_hour", "300 h of calls")
    ]
    edited = tmp_path / "limits.toml"
    loss_limit = 'measure = "losses_per_hour"\nbelow = '
    edited.write_text(built_in_limits().read_text().replace(loss_limit + "0.01", loss_limit + "2"))
    assert running.finish(edited)["verdict"] == "pass"


def test_a_slow_network_fails_on_its_delays_alone(begin):
    runtime, _ = network(gsmr={"registration_s": 36, "setup_s": 8.6, "transfer_delay_s": 0.45})
    summary = begin(runtime, "modem/mobile", CircuitPlan("7001", calls=3, hold_s=3)).finish()
    assert [check["limit"] for check in summary["checks"] if check["verdict"] == "fail"] == [
        "at most 30 s (95 %)",
        "at most 35 s (99 %)",
        "at most 8.5 s (95 %)",
        "at most 0.5 s (99 %)",
    ]


@pytest.mark.parametrize(
    ("number", "direction", "seen_as", "longer_s"),
    [
        ("7001", "up", "up", 0),
        ("7001", "down", "down", 0),
        ("7001", "both", "up", 0),
        ("1999", "both", "loop", 0.36),
    ],
)
def test_breaks_are_measured_in_their_direction(begin, number, direction, seen_as, longer_s):
    runtime, node = network()
    running = begin(runtime, "modem/mobile", CircuitPlan(number, calls=1, hold_s=30, registrations=0))
    running.until_streaming()
    for _ in range(4):
        node.command(Outage(duration_s=1.2, direction=direction))
        runtime.run_for(6)
    summary = running.finish()
    assert running.values("interference_s", seen_as) == pytest.approx([1.2 + longer_s] * 4, abs=0.17)
    assert running.values("error_free_s", seen_as) == pytest.approx([4.8 - longer_s] * 3, abs=0.17)
    failed = {
        (check["measure"], check["direction"]) for check in summary["checks"] if check["verdict"] == "fail"
    }
    assert {("interference_s", seen_as), ("error_free_s", seen_as)} <= failed
    assert direction == "both" or len(failed) == 2


def test_a_call_that_falls_silent_is_lost_and_the_next_is_made(begin):
    runtime, node = network()
    running = begin(runtime, "modem/mobile", CircuitPlan("7001", calls=2, registrations=0, interval_s=1))
    running.until_streaming()
    node.command(Degrade(loss=1, duration_s=12))
    summary = running.finish()
    assert summary["failures"] == {"Call lost: nothing came back for 10 s": 1}
    assert summary["ended"] == "finished" and len(running.values("call_s")) == 2


@pytest.mark.parametrize("bearer", ["gprs", "lte"])
def test_packet_delays_are_recovered(begin, bearer):
    runtime, _ = network(bearer, **{bearer: {"attach_s": 2.5, "activation_s": 3.5, "core_delay_s": 0.4}})
    running = begin(runtime, "modem/mobile", PacketPlan(gateway_service("mobile", "echo"), round_trips=20))
    summary = running.finish()
    assert running.values("attach_delay_s") == pytest.approx([2.5] * 3)
    assert running.values("activation_delay_s") == pytest.approx([3.5] * 3)
    trips_s = running.values("round_trip_s")
    assert len(trips_s) == 20 and 0.8 < median(trips_s) < (0.83 if bearer == "lte" else 1.1)
    assert [check["verdict"] for check in summary["checks"]] == ["too few samples", "fail", "too few samples"]


def test_lost_packets_count_against_the_limit(begin):
    class Lossy(Ear):
        heard = 0

        def received(self, data):
            self.heard += 1
            if self.heard % 4:
                self.channel.send(data)

    runtime = VirtualRuntime(1)
    url = runtime.host("far").listen(ANY_UDP_PORT, Lossy).url
    (check,) = checks(begin(runtime, None, PacketPlan(url, round_trips=40)).finish(), "round_trip_s")
    assert (check["beyond"], check["samples"], check["verdict"]) == (10, 40, "fail")


@pytest.mark.parametrize(
    ("exchange", "quirks", "plan", "words", "within_s"),
    [
        ({}, [Quirk.SILENT], CircuitPlan("1999"), "no answer to AT", 7),
        ({}, [Quirk.NO_SIM], CircuitPlan("1999"), "has no SIM", 6),
        ({}, [Quirk.NO_CIRCUIT], CircuitPlan("1999"), "no such circuit bearer", 1),
        ({}, [], CircuitPlan("4711", registrations=0), "first 5 calls to *751#4711 all failed", 9),
        ({"faults": [Fault.NO_NETWORK]}, [], CircuitPlan("1999"), "does not register", 62),
        ({}, [Quirk.NO_PACKET], PacketPlan(), "refused AT+CGATT=0", 1),
        ({"faults": [Fault.NO_CONTEXT]}, [], PacketPlan("udp://127.0.0.1:9"), "check the APN", 5),
        ({}, [], PacketPlan("udp://127.0.0.1:9", attaches=0), "connection refused", 16),
    ],
)
def test_what_stops_a_bench_is_named(begin, exchange, quirks, plan, words, within_s):
    rig = Rig(**exchange)
    summary = begin(rig.runtime, rig.modem(quirks=quirks), plan).finish()
    assert summary["ended"] == "failed" and words in summary["problem"]
    assert rig.runtime.now() < within_s


def test_a_far_end_that_does_not_echo_costs_one_call(begin):
    rig = Rig()
    rig.radio(rig.modem("1002"), answer=Ear)
    summary = begin(rig.runtime, rig.modem(), CircuitPlan("1002")).finish()
    assert "answers but does not echo" in summary["problem"]
    assert len(rig.runtime.named("exchange.dialled")) == len(rig.runtime.named("exchange.hung_up")) == 1


def test_an_interrupted_bench_hangs_up_a_modem_without_dtr(begin):
    rig = Rig()
    running = begin(rig.runtime, rig.modem(quirks=[Quirk.IGNORE_DTR]), CircuitPlan("1999"))
    running.until_streaming()
    assert len(running.values("setup_delay_s")) == 1 and not running.values("call_s")
    assert summarise(running.folder.path)["ended"] == "cut short"
    running.bench.interrupt()
    assert running.finish()["ended"] == "stopped" and len(running.values("call_s")) == 1
    assert len(rig.runtime.named("exchange.dialled")) == len(rig.runtime.named("exchange.hung_up")) == 1


@pytest.mark.parametrize("comes_back", [True, False])
def test_a_bench_goes_on_with_its_remaining_calls_if_the_port_comes_back(begin, comes_back):
    rig = Rig()
    rig.modem()
    modem = rig.modems["1001"]
    listener = rig.host.listen(ANY_TCP_PORT, modem.accept)
    running = begin(rig.runtime, listener.url, CircuitPlan("1999", calls=3, hold_s=5))
    running.until_streaming()
    listener.close()
    modem.pull_plug()
    rig.runtime.run_for(5)
    assert len(rig.runtime.named("bench.fault")) == 1
    if comes_back:
        rig.host.listen(listener.url, modem.accept)
    summary = running.finish()
    assert (summary["ended"], summary["modem_faults"]) == ("finished" if comes_back else "failed", 1)
    assert (
        len(running.values("setup_delay_s"))
        == len(rig.runtime.named("exchange.dialled"))
        == 1 + 2 * comes_back
    )
    assert len(running.values("registration_delay_s")) == 3


def test_a_modem_set_to_one_network_is_left_on_it(begin):
    rig = Rig()
    url = rig.modem()
    assert b"OK" in rig.terminal(url)(b'AT+COPS=1,2,"00101"\r')
    begin(rig.runtime, url, CircuitPlan("1999", calls=0)).finish()
    assert b'+COPS: 1,2,"00101"' in rig.terminal(url)(b"AT+COPS?\r")


def test_a_full_disk_stops_the_calls_and_keeps_the_samples(begin):
    resource = pytest.importorskip("resource")
    rig = Rig()
    running = begin(rig.runtime, rig.modem(), CircuitPlan("1999"))
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, before[1]))
    try:
        running.until(lambda: running.problems)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert "cannot write" in running.problems[0] and len(rig.runtime.named("exchange.dialled")) == 1
    assert checks(running.finish(), "transfer_delay_s")[0]["samples"] > 5
