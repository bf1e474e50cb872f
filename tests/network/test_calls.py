"""GSM-R data calls in one cell."""

from statistics import mean, stdev

import pytest

from railemu.emulator.network.calls import QUEUE_OCTETS
from railemu.tools.capacity import erlang_b, traffic_channels
from tests.network.rig import ECHO, Rig, modems

HOME, SEARCHING = 1, 2


def small_cell(channels, users, **settings):
    return Rig(carriers=1, signalling_slots=8 - channels, modem=modems(users), length_m=1000, **settings)


def test_a_call_needs_registration_and_both_take_their_time():
    rig = Rig(modem=modems(1), gsmr={"registration_s": 20, "setup_s": 6, "setup_jitter_s": 2})
    phone = rig.phone("8000")
    assert phone.dial() == "NO CARRIER"
    assert "no network service" in phone.cause
    assert phone.registration == SEARCHING
    rig.until(lambda: rig.events("registered"))
    assert rig.runtime.t == pytest.approx(20)
    assert phone.registration == HOME
    phone.call()
    assert 26 < rig.runtime.t < 28.1


@pytest.mark.parametrize("rate_bps", [2400, 4800, 9600])
def test_octets_take_ten_bits_each_and_the_transfer_delay(rate_bps):
    rig = Rig(modem=modems(1), gsmr={"transfer_delay_s": 0.25})
    (phone,) = rig.phones()
    assert phone.dial(rate_bps=rate_bps) == f"CONNECT {rate_bps}"
    data = bytes(range(256)) * 4
    for sender, receiver in (lambda: phone, lambda: rig.land[0]), (lambda: rig.land[0], lambda: phone):
        sent_s = rig.runtime.t
        sender().send(data)
        rig.run_for(10)
        assert receiver().data == data
        assert receiver().arrivals[-1][0] - sent_s == pytest.approx(10 * len(data) / rate_bps + 0.25)


def test_the_echo_number_answers_and_an_unknown_number_does_not():
    rig = Rig(modem=modems(1))
    (phone,) = rig.phones()
    assert phone.dial("4242") == "NO CARRIER"
    assert "unassigned number" in phone.cause
    phone.call(ECHO).send(b"hello")
    rig.run_for(2)
    assert phone.data == b"hello"


@pytest.mark.parametrize(("bearer", "legs"), [("gsm-r", 2), ("land", 1)])
def test_a_call_between_modems_costs_a_channel_and_a_delay_for_each_mobile(bearer, legs):
    rig = Rig(modem=modems(2) + modems(1, prefix=7, bearer=bearer))
    caller, third, called = rig.phones()
    called.ask("ATS0=1")
    caller.call("7000")
    assert third.dial("7000") == "BUSY"
    sent_s = rig.runtime.t
    caller.send(b"x" * 48)
    rig.run_for(2)
    assert called.arrivals[-1] == (pytest.approx(sent_s + 0.1 + 0.3 * legs), b"x" * 48)
    assert rig.node.state()["cells"][0]["etcs"] == legs
    caller.channel.close()
    rig.run_for(2)
    assert called.dropped
    assert rig.node.state()["cells"][0]["etcs"] == 0


@pytest.mark.parametrize(("carriers", "signalling_slots", "channels"), [(1, 1, 7), (2, 1, 15), (3, 2, 22)])
def test_a_cell_carries_one_call_for_each_traffic_channel(carriers, signalling_slots, channels):
    assert traffic_channels(carriers, signalling_slots) == channels
    rig = Rig(carriers=carriers, signalling_slots=signalling_slots, modem=modems(channels + 1))
    *lucky, last = rig.phones()
    for phone in lucky:
        phone.call()
    assert last.dial() == "NO CARRIER"
    assert "no circuit/channel available" in last.cause
    lucky[0].channel.close()
    last.call()
    assert rig.cell().items() >= {"peak_etcs_calls": channels, "blocked_calls": 1}.items()


def test_an_rbc_takes_no_more_calls_than_its_limit():
    rig = Rig(modem=modems(3), gsmr={"max_calls_per_rbc": 2})
    first, second, third = rig.phones()
    first.call()
    second.call()
    assert third.dial() == "BUSY"
    first.channel.close()
    third.call()


def test_a_call_to_a_port_where_nobody_listens_drops():
    rig = Rig(modem=modems(1))
    rig.runtime.directory["rbc"] = "udp://127.0.0.1:9"
    rig.phones()[0].call().send(b"anybody?")
    rig.run_for(2)
    assert rig.events("call_dropped", cause="destination out of order")


def test_a_higher_priority_preempts_the_lowest_and_an_equal_one_does_not():
    rig = small_cell(2, 4)
    middling, lowly, equal, urgent = rig.phones()
    middling.call(priority=2)
    lowly.call(priority=3)
    assert equal.dial(priority=3) == "NO CARRIER"
    urgent.call(priority=1)
    assert (middling.dropped, lowly.dropped) == (False, True)
    assert "pre-emption" in lowly.cause


@pytest.mark.parametrize(("half_rate_voice", "victims"), [(False, 1), (True, 2)])
def test_etcs_preempts_voice_for_one_whole_channel(half_rate_voice, victims):
    rig = small_cell(3, 1, voice_erlang=300, half_rate_voice=half_rate_voice, gsmr={"voice_hold_s": 3600})
    (phone,) = rig.phones()
    assert rig.node.state()["cells"][0]["voice"] == 3 * victims
    assert phone.dial(priority=4) == "NO CARRIER"
    phone.call(priority=1)
    assert rig.cell()["preempted_voice_calls"] == victims


def test_an_emergency_call_clears_voice_and_spares_etcs_if_that_is_enough():
    rig = small_cell(4, 2, voice_erlang=300, gsmr={"voice_hold_s": 3600})
    phones = [phone.call() for phone in rig.phones()]
    rig.do("emergency-call", duration_s=100)
    rig.run_for(99)
    assert rig.node.state()["cells"][0].items() >= {"etcs": 2, "voice": 0, "emergency": 1}.items()
    assert not any(phone.dropped for phone in phones)
    rig.run_for(200)
    assert rig.node.state()["cells"][0].items() >= {"etcs": 2, "voice": 2, "emergency": 0}.items()


def test_an_emergency_call_takes_one_etcs_call_if_it_must_and_only_in_its_area():
    rig = Rig(carriers=1, signalling_slots=6, modem=modems(2) + modems(2, prefix=7, at_m=9000))
    phones = [phone.call() for phone in rig.phones()]
    rig.do("emergency-call", to_m=1000, duration_s=30)
    rig.do("emergency-call", cell="cell-1", duration_s=10)
    rig.run_for(15)
    assert [phone.dropped for phone in phones] == [False, True, False, False]
    assert phones[1].dial() == "NO CARRIER"
    rig.run_for(15)
    phones[1].call()
    assert rig.cell()["preempted_etcs_calls"] == 1


@pytest.mark.parametrize(("erlang", "channels", "half_rate"), [(1.25, 3, False), (6, 7, False), (6, 3, True)])
def test_voice_blocking_matches_erlang_b_within_its_confidence_interval(erlang, channels, half_rate):
    rig = small_cell(channels, 0, voice_erlang=erlang, half_rate_voice=half_rate)
    # Blocked calls come in runs, so the interval is taken over batches and not over calls.
    batches, before = [], {"voice_blocked": 0, "voice_offered": 0}
    for _ in range(20):
        rig.run_for(800 * 60 / erlang)
        after = rig.runtime.events[-1]
        batches.append(
            (after["voice_blocked"] - before["voice_blocked"])
            / (after["voice_offered"] - before["voice_offered"])
        )
        before = after
    half_width = 2.093 * stdev(batches) / len(batches) ** 0.5  # Student's t for 95 %
    expected = erlang_b(erlang, channels * (1 + half_rate))
    assert half_width < expected / 10
    assert mean(batches) == pytest.approx(expected, abs=half_width)
    assert rig.cell()["voice_blocking"] == pytest.approx(expected, abs=half_width)


def test_set_up_failures_and_drops_come_at_the_given_rates():
    rig = Rig(modem=modems(1), gsmr={"setup_failure_ratio": 0.25, "drops_per_hour": 60})
    (phone,) = rig.phones()
    lives_s = []
    for _ in range(400):
        if phone.dial().startswith("CONNECT"):
            connected_s = rig.runtime.t
            rig.until(lambda: phone.dropped, 3600)
            lives_s.append(rig.runtime.t - connected_s)
    assert len(lives_s) == pytest.approx(300, abs=26)
    assert mean(lives_s) == pytest.approx(60, abs=11)


def test_a_babbling_caller_loses_its_excess_and_delays_nobody_else():
    rig = Rig(modem=modems(2))
    babbler, other = (phone.call() for phone in rig.phones())
    babbler.send(bytes(10 * QUEUE_OCTETS))
    sent_s = rig.runtime.t
    other.send(b"x" * 24)
    rig.run_for(400)
    quiet, flooded = sorted(rig.land, key=lambda end: len(end.data))
    assert quiet.arrivals == [(pytest.approx(sent_s + 0.35), b"x" * 24)]
    assert QUEUE_OCTETS / 2 < len(flooded.data) <= QUEUE_OCTETS
