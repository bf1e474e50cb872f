"""The load generator in virtual time, against an RBC whose delays and faults the test decides."""

from random import Random

import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.etcs import Message, Packet, decode, encode
from railemu.codecs.etcs.language import M_VERSIONS
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.euroradio.link import LinkSettings, SafeLink
from railemu.emulator.host.carrier import Stack
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.tools.load import Plan, Result
from railemu.tools.load.generator import AT_ONCE, Generator
from tests.euroradio.rig import KEYS, RBC

URL = "tcp://127.0.0.1:7000"


class Rbc:
    def __init__(self, version="2.1", url=URL, keys=KEYS):
        self.runtime = VirtualRuntime()
        self.host, self.url, self.version = self.runtime.host("rbc"), url, version
        self.heard, self.ends, self.start_s = [], [], None
        self.verdict = Message(41, M_ACK=1)
        self.delay_s = lambda message: 0.02
        stack = Stack.PACKET if url.startswith("tcp") else Stack.CIRCUIT
        self.host.listen(url, lambda: SafeLink.responder(self.host, stack, RBC, keys, self, LinkSettings()))

    def connected(self, link): ...

    def disconnected(self, link, reason):
        self.ends.append(reason.code)

    def message(self, link, data, high_priority):
        message = decode(data, self.version)
        assert message["NID_ENGINE"] == link.peer.id and not message.warnings
        is_measured = message.nid == 129 and self.start_s is not None
        self.heard.append((self.runtime.t, message))
        reply = {
            155: Message(32, M_VERSION=M_VERSIONS[self.version]),
            157: self.verdict,
            129: Message(8, T_TRAIN_2=message["T_TRAIN"]),
            156: Message(39),
        }.get(message.nid)
        if reply:
            reply["T_TRAIN"] = 77
            delay_s = self.delay_s(message) if is_measured else 0
            self.host.call_later(delay_s, lambda: link.send(encode(reply, self.version)))

    def load(self, events=(), **settings):
        plan, runtime, done = Plan((self.url,), **settings), self.runtime, []

        def ready():
            self.start_s = runtime.t
            for t, action in events:
                runtime.host("test").call_later(t, action)
            self.generator.begin(runtime.t)

        indices = range(plan.sessions)
        self.generator = Generator(runtime.host("load"), plan, KEYS, indices, ready, lambda: done.append(1))
        assert runtime.run_until(1000, lambda: done)
        return self.generator.result


@pytest.mark.parametrize("version", M_VERSIONS)
def test_every_session_starts_its_mission_asks_on_schedule_and_leaves(version):
    rbc = Rbc(version)
    result = rbc.load(sessions=150, per_minute=4, duration_s=30, first_engine=1000).as_json()
    assert (result["passed"], result["established"], result["replies"]) == (True, 150, 300)
    assert set(result["delay_ms"].values()) == {20}
    assert [t for t, message in rbc.heard if message.nid == 129][150:] == pytest.approx(
        [n / 10 for n in range(300)]
    )
    last = [message for _, message in rbc.heard if message["NID_ENGINE"] == 1149]
    assert [message.nid for message in last] == [155, 159, 157, 146, 129, 129, 129, 156]
    stamps = [message["T_TRAIN"] for message in last]
    assert stamps == sorted(set(stamps)) and last[3]["T_TRAIN_2"] == 77
    assert rbc.ends == [0] * 150


def test_over_circuits_the_delay_includes_the_line():
    result = Rbc(url="udp://127.0.0.1:7000").load(sessions=3, per_minute=30, duration_s=10)
    assert (result.passed, result.replies) == (True, 15)


def test_a_request_that_leaves_late_counts_from_when_it_was_due():
    rbc = Rbc()

    def stall():
        rbc.runtime.t += 2

    result = rbc.load([(1.05, stall)], sessions=10, per_minute=60, duration_s=10)
    assert (result.passed, result.requests) == (True, 100)
    assert (result.send_lag_s, result.delays.max_ms) == pytest.approx((1.95, 1970))


def test_a_reply_that_is_too_late_counts_as_none():
    rbc = Rbc()
    rbc.delay_s = lambda message: 6 if message["NID_ENGINE"] == 1 else 4
    result = rbc.load(sessions=2, per_minute=60, duration_s=20)
    assert (result.passed, result.requests, result.replies, result.lost) == (False, 40, 20, 0)


def test_an_rbc_that_dies_ends_the_load_at_once_with_what_was_measured():
    rbc = Rbc()
    result = rbc.load([(3.05, rbc.host.kill)], sessions=10, per_minute=60, duration_s=900)
    assert (result.lost, result.replies, result.passed) == (10, 31, False) and rbc.runtime.t < 4
    assert result.failures == {"network error (closed by the peer)": 10}


def test_a_stop_ends_the_sessions_in_order():
    rbc = Rbc()
    result = rbc.load([(2, lambda: rbc.generator.stop())], sessions=10, per_minute=60, duration_s=900)
    assert (result.passed, result.duration_s, rbc.ends) == (True, 2, [0] * 10)


@pytest.mark.parametrize(
    ("verdict", "words"),
    [(Message(40), "--lrbg"), (None, "within 60 s"), (Message(24, packets=[Packet(42, Q_RBC=0)]), "ordered")],
)
def test_a_refusal_is_named(verdict, words):
    rbc = Rbc()
    rbc.verdict = verdict
    [(cause, count)] = rbc.load(sessions=3).failures.items()
    assert words in cause and count == 3


def test_a_train_at_a_known_place_needs_no_acceptance():
    rbc = Rbc()
    rbc.verdict = None
    assert rbc.load(sessions=1, lrbg=16385).passed and rbc.heard[2][1].packets[0]["NID_LRBG"] == 16385


def test_an_rbc_that_takes_nobody_is_not_called_by_everybody():
    result = Rbc(keys=KeyStore()).load(sessions=10_000)
    assert result.failures == {"missing authentication key (reported by the peer)": AT_ONCE}


def test_percentiles_of_two_workers_are_within_a_fifth_of_a_percent():
    random, parts = Random(1), [Result(), Result()]
    delays_s = sorted(random.expovariate(100) for _ in range(10_000))
    for delay_s in delays_s:
        random.choice(parts).add_reply(delay_s)
    parts[0].absorb(parts[1])
    for share in 0.5, 0.99, 1:
        assert 1 <= parts[0].delays.quantile_ms(share) / (1000 * delays_s[round(share * 10_000) - 1]) <= 1.002


def test_many_sessions_on_loopback_come_from_several_addresses():
    plan = Plan((URL, "tcp://127.0.0.1:7001"), sessions=52_000)
    assert plan.url(51_999) == "tcp://127.0.0.1:7001?source=127.0.1.11"
    assert Plan(("tcp://192.0.2.1",), sessions=52_000).url(51_999) == "tcp://192.0.2.1"


@pytest.mark.parametrize(
    "wrong", [{"sessions": 0}, {"per_minute": float("nan")}, {"duration_s": -1}, {"first_engine": 2**24 - 1}]
)
def test_an_impossible_plan_is_refused(wrong):
    with pytest.raises(InputError, match=" must be "):
        Plan((URL,), **wrong)
