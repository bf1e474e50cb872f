"""The bench's record of its circumstances, the drive test, and profiles made from measurements."""

import csv
import io
import json
from datetime import UTC, datetime, timedelta
from functools import reduce
from math import sin
from operator import xor
from random import Random

import pytest

from railemu.codecs import nmea
from railemu.codecs.errors import InputError
from railemu.emulator.host import ANY_TCP_PORT
from railemu.emulator.host.carrier import gateway_service
from railemu.emulator.links.link import ShapedLink
from railemu.emulator.network.node import RadioNetwork
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.loader import load_scenario
from railemu.emulator.scenario.modem import ModemSettings
from railemu.emulator.scenario.network import Degrade, Network, Outage
from railemu.emulator.scenario.profile import load_profile
from railemu.hil.bench.export import Journey
from railemu.hil.bench.folder import BenchFolder, PositionLog, read_bench, summarise
from railemu.hil.bench.limits import built_in_limits, load_limits
from railemu.hil.bench.plan import CircuitPlan, PacketPlan
from railemu.hil.bench.route import GnssReceiver, route_from_log
from railemu.hil.bench.run import Bench
from railemu.hil.bench.samples import Measure, Sample
from railemu.hil.bench.verdict import judge
from railemu.hil.bridge import Bridge
from railemu.tools.report import write_report
from tests.support import railemu

from .rig import Ear
from .test_bench import network

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
DEGREES_A_SECOND = 40 / 111_195


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def rmc(moment, second):
    """Northwards at about 40 m/s, in gentle curves."""
    angles = 52 + second * DEGREES_A_SECOND, 5 + 0.02 * sin(second / 90)
    north, east = (
        f"{int(angle):0{width}d}{angle % 1 * 60:08.5f}" for angle, width in zip(angles, (2, 3), strict=True)
    )
    return sentence(f"GNRMC,{moment:%H%M%S}.00,A,{north},N,{east},E,77.8,0.0,{moment:%d%m%y},,,A")


def measure(runtime, folder, modem, plan, **settings):
    settings, problems = ModemSettings(**settings), []
    folder = BenchFolder(folder, "port", plan, settings, built_in_limits())
    Bench(runtime.host("bench"), modem, plan, settings, folder, problems.append)
    return folder.path, problems


def finish(runtime, problems):
    assert runtime.run_until(1e6, lambda: problems) and problems == [None]


def drive(folder):
    """Through three cells and a hole, with a receiver on a second port."""
    runtime = VirtualRuntime(1)
    settings = Network.model_validate(
        {
            "modem": [
                {"name": "mobile", "number": "8001", "speed_kmh": 144},
                {"name": "land", "number": "7001", "bearer": "land"},
            ],
            "fault": [
                {"do": "outage", "from_m": 9000, "to_m": 9080},
                {"do": "degrade", "from_m": 12_500, "to_m": 14_000, "jitter_s": 0.25},
            ],
        }
    )
    RadioNetwork(runtime.host("network"), settings, extent_m=(0, 18_000)).start()
    Bridge(runtime.host("far"), "modem/land", None, ModemSettings()).start()
    plan = CircuitPlan("7001", calls=2, hold_s=200, registrations=0, interval_s=0.5)
    path, problems = measure(runtime, folder, "modem/mobile", plan, multiplexer="advanced")
    antenna, sky = Ear(), runtime.host("sky")
    GnssReceiver(sky, sky.listen(ANY_TCP_PORT, lambda: antenna).url, PositionLog(path, "gps").add)
    for second in range(1, 430):
        text = rmc(NOON + timedelta(seconds=second), second).encode()
        sky.call_at(
            second, lambda text=text: (antenna.channel.send(text[:20]), antenna.channel.send(text[20:]))
        )
    finish(runtime, problems)
    return path


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    return drive(tmp_path_factory.mktemp("drive") / "bench")


def test_the_sentences_of_the_usual_examples():
    text = (
        (
            "12:35:19 $GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\n"
            "$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\n"
            "$GPGLL,4916.45,N,12311.12,W,225444,A\n"
            "$GPGGA,123519,4807.039,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\n"
        )
        + sentence("GPRMC,123520,V,4807.038,N,01131.000,E,,,230394,,")
        + sentence("GPGGA,123521,,,,,0,00,,,,,,,")
    )
    first, second, third = nmea.fixes(text)
    assert (
        (first.latitude, first.longitude)
        == (second.latitude, second.longitude)
        == pytest.approx((48.1173, 11.516667))
    )
    assert (str(first.day), first.time_of_day_s, round(first.speed_kmh, 1)) == ("1994-03-23", 45319, 41.5)
    assert third.longitude == pytest.approx(-123.185333)


def test_cell_changes_and_losses_lie_where_the_network_has_them(driven):
    features = json.loads(Journey(driven).as_geojson())["features"]

    def northings_m(kind):
        return [
            (f["geometry"]["coordinates"][1] - 52) * 111_195
            for f in features
            if f["properties"]["kind"] == kind
        ]

    # A handover begins with the overlap, 500 m before the border, and takes 9 s.
    assert northings_m("cell_change") == pytest.approx([5860, 11_860], abs=50)
    assert any(abs(at_m - 9000) < 40 for at_m in northings_m("loss")) and len(northings_m("signal")) > 400
    assert features[0]["geometry"]["type"] == "LineString"


def test_the_csv_has_every_sample_with_its_place_and_cell(driven):
    rows = list(csv.DictReader(io.StringIO(Journey(driven).as_csv())))
    assert [float(row["value"]) for row in rows] == [sample.value for sample in read_bench(driven)[1]]
    assert {row["cell"] for row in rows} == {"0001-0001", "0001-0002", "0001-0003"}
    assert all(
        52 < float(row["latitude"]) < 52.2 and -96 < int(row["signal_dbm"] or -90) < -59 for row in rows
    )


def test_the_report_names_what_a_customer_asks_for(driven):
    page, summary = write_report(driven).read_text(), summarise(driven)
    for words in (
        summary["modem"]["imei"],
        "Emulated GSM-R modem",
        "railemu 00101",
        "0001-0003",
        "dBm RSSI",
        "4,800 bit/s, V.110, transparent",
        f"railemu {summary['railemu']}",
        "second-hand",
        "57 more samples",
        "Transfer delay along the route",
        'download="samples.csv"',
    ):
        assert words in page


def test_a_log_is_matched_by_utc_across_midnight_or_else_said_to_be_played(tmp_path):
    start = NOON.replace(hour=23, minute=59)
    log = tmp_path / "track.nmea"
    log.write_bytes(b"\xb5\x62\0\0".join(rmc(start + timedelta(seconds=s), s).encode() for s in range(200)))
    route = route_from_log(log, start + timedelta(seconds=50), 100)
    assert route.note is None and route.at(20.5).latitude == pytest.approx(52 + 70.5 * DEGREES_A_SECOND)
    assert route.at(150) is None
    played = route_from_log(log, NOON - timedelta(days=9), 100)
    assert "does not overlap" in played.note and played.at(0).latitude == 52


def setups(*values_s):
    summary = judge(
        [Sample(0, Measure.SETUP, value) for value in values_s], load_limits(built_in_limits()), "circuit"
    )
    return {check["measure"]: check for check in summary["checks"]} | summary


@pytest.mark.parametrize("good", [0, 2, 9, 400])
def test_one_slow_call_is_one_error_and_fails_no_bench(good):
    found = setups(*[5] * good, 12)
    assert found["verdict"] != "fail" and found["setup_error_ratio"]["beyond"] == 1


def test_slow_calls_fail_it_together_and_ten_seconds_is_not_slow():
    assert setups(*[5] * 20, *[12] * 3)["setup_error_ratio"]["verdict"] == "fail"
    assert setups(10)["setup_error_ratio"]["beyond"] == 0


@pytest.mark.parametrize(("measure", "bad_s"), [("setup_error_ratio", 12), ("setup_delay_s", 9)])
@pytest.mark.parametrize("bad", [0, 1, 2])
def test_the_further_samples_asked_for_are_just_enough(measure, bad_s, bad):
    values = [5] * 40 + [bad_s] * bad
    more = setups(*values)[measure]["more_needed"]
    verdicts = [setups(*values, *[5] * extra)[measure]["verdict"] for extra in (more - 1, more)]
    assert verdicts == ["too few samples", "pass"]


def values(folder, name):
    return sorted(s.value for s in read_bench(folder)[1] if s.measure == name and s.value is not None)


def quantiles(ordered):
    return ordered[len(ordered) // 2], ordered[int(len(ordered) * 0.99)]


def disturb(runtime, node):
    """Spells of delay with a long tail, and a few breaks."""
    rng, host = Random(2), runtime.host("weather")
    for start_s in range(30, 700, 25):
        spell = Degrade(delay_s=rng.expovariate(4), jitter_s=0.2, duration_s=rng.uniform(1, 5))
        host.call_at(start_s, lambda spell=spell: node.command(spell))
    for start_s in (100, 310, 420):
        host.call_at(start_s, lambda: node.command(Outage(duration_s=3)))


@pytest.mark.parametrize("bearer", ["gsm-r", "gprs"])
def test_a_profile_from_a_bench_gives_its_median_and_99th_percentile_again(tmp_path, bearer):
    name = "transfer_delay_s" if bearer == "gsm-r" else "round_trip_s"

    def bench(folder, runtime):
        plan = CircuitPlan("7001", calls=3, hold_s=200, registrations=0, interval_s=0.25)
        if bearer == "gprs":
            plan = PacketPlan(gateway_service("mobile", "echo"), attaches=0, round_trips=600)
        path, problems = measure(runtime, tmp_path / folder, "modem/mobile", plan)
        finish(runtime, problems)
        return path

    runtime, node = network(bearer, gsmr={"transfer_delay_s": 0.2, "setup_s": 6})
    disturb(runtime, node)
    field = bench("field", runtime)
    laboratory = bench("laboratory", network(bearer, profile=str(field))[0])
    median_s, tail_s = quantiles(values(field, name))
    assert tail_s > 2 * median_s
    assert quantiles(values(laboratory, name)) == pytest.approx((median_s, tail_s), rel=0.1)
    if bearer == "gsm-r":
        breaks_s = [sum(values(folder, "interference_s")) for folder in (field, laboratory)]
        assert breaks_s[0] > 8 and breaks_s[1] == pytest.approx(breaks_s[0], rel=0.3)
        assert set(values(laboratory, "setup_delay_s")) <= set(values(field, "setup_delay_s"))


def test_a_link_keeps_the_order_of_delays_and_the_length_of_outages(tmp_path):
    rows = [f"{t};{'lost' if 40 <= t < 45 else '900,5' if 10 <= t < 20 else '100'}" for t in range(100)]
    (path := tmp_path / "field.csv").write_text("Ping of line 7\n\nTime (s);Delay [ms]\n" + "\n".join(rows))
    runtime, delays_s = VirtualRuntime(), {}
    pipe = ShapedLink(runtime.host("link"), load_profile(str(path)), Random(1)).datagrams(
        "up", lambda data: delays_s.update({data[0]: round(runtime.t - data[0], 4)})
    )
    for second in range(100):
        pipe.send(bytes([second]))
        runtime.run_for(1)
    pattern = "".join({None: "x", 0.1: ".", 0.9005: "S"}[delays_s.get(second)] for second in range(100))
    assert (
        pattern.count("x") == 5
        and "xxxxx" in pattern * 2
        and "S" * 10 in pattern * 2
        and pattern.count("S") <= 11
    )


@pytest.mark.parametrize(
    ("text", "delays_s", "outages_s"),
    [
        ("delay_s\n0.2\n0.4\n", (0.2, 0.4), ()),
        ("t_s,rtt_ms,outage_s\n0,400,\n1,,2.5\n4,800,\n", (0.2, 0.4), ((1, 2.5),)),
        ("time\tlatency ms\n2026-03-01T12:00:00Z\t1.200,5\n2026-03-01T12:00:02Z\t1.400\n", (1.2005, 1.4), ()),
    ],
)
def test_tables_of_delays(tmp_path, text, delays_s, outages_s):
    (path := tmp_path / "delays.csv").write_text(text)
    profile = load_profile(str(path))
    assert (profile.delays_s, profile.up_outages_s) == (delays_s, outages_s)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("delay\n200\n", "has no unit"),
        ("speed\n200\n", "no header row"),
        ("delay_ms\n", "holds no delay"),
        ("t,delay_ms\n0,fast\n", "row 2"),
        ('t,delay_ms\n0,"1,234"\n', "ambiguous"),
        ("t,delay_ms\n0,200,5\n", "decimal comma"),
        ("time,delay_ms\n46082.5,200\n46082.50001,200\n", "day numbers"),
        ("time,delay_ms\n1772366400000,200\n1772366401000,200\n", "name it time_ms"),
        ("time,delay_ms\n,ms\n12:00:00,200\n", "row 2: '' is no time"),
        pytest.param("delay_ms" + "," * 10**5, "a row has over", id="wide"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(tmp_path, text, words):
    (path := tmp_path / "delays.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        load_profile(str(path))


def test_show_prints_a_profile_that_reads_back_with_its_changes(driven, tmp_path):
    (path := tmp_path / "mine.toml").write_text(
        railemu("link", "--show", "--profile", driven, "--set", "loss=0.25").stdout
    )
    assert load_profile(str(path)) == load_profile(str(driven), {"loss": 0.25})
    (exported := tmp_path / "samples.csv").write_text(Journey(driven).as_csv())
    assert len(load_profile(str(exported)).delays_s) == len(load_profile(str(path)).delays_s)


def test_a_scenario_holds_its_profile_and_not_the_path(tmp_path):
    (tmp_path / "delays.csv").write_text("delay_ms\n700\n")
    (tmp_path / "line.toml").write_text('[[train]]\nengine = 1\n[network]\nprofile = "delays.csv"\n')
    (tmp_path / "stored.json").write_text(load_scenario(tmp_path / "line.toml").model_dump_json())
    (tmp_path / "delays.csv").unlink()
    assert load_scenario(tmp_path / "stored.json").network.profile.delays_s == (0.7,)
