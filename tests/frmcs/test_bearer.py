"""FRMCS as a bearer, and the choice between it and GSM-R (SUBSET-037-1 7.1.1.7)."""

import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.euroradio.identity import Party
from railemu.emulator.dialler.systems import BOTH, FRMCS, GSM_R, KnownSystems, SystemChoice
from railemu.emulator.host.carrier import Destination
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario
from railemu.tools.conformance import judge_capture

RBC = Party("rbc", 16385)


def run(train=None, out=None, **tables):
    train = {"engine": 1, "start_m": 500, "stop_m": 1200, "bearer": "frmcs", **(train or {})}
    scenario = build_scenario({"track": [{"length_m": 3000}], "network": {}, "train": [train], **tables})
    done = run_virtual(scenario, out)
    return done.summary, lambda name: [event for event in done.events if event["event"] == name]


def stacks(named):
    return [event["stack"] for event in named("euroradio.connected") if event["node"] == "train-1"]


def test_the_air_carries_the_handshake_and_22_octets_more_for_each_record():
    """On a line of 1,000 octets a second with no other delay, time counts octets."""
    profile = {"up_bps": 8000, "down_bps": 8000}
    network = {"profile": profile, "frmcs": {"session_setup_s": 0}}
    (_, sealed), (_, plain) = (run({"bearer": bearer}, network=network) for bearer in ("frmcs", "lte"))

    def first(named, name):
        return named(name)[0]["t"]

    def connecting_s(named):
        return first(named, "euroradio.connected") - first(named, "radio.connection_opened")

    def transfer_s(named):
        return first(named, "etcs.received") - first(named, "etcs.sent")

    handshake_octets = sealed("tls.connected")[0]["handshake_octets"]
    assert transfer_s(sealed) - transfer_s(plain) == pytest.approx(0.022)
    # AU1, AU2 and AU3 precede the RBC's event.
    assert connecting_s(sealed) - connecting_s(plain) == pytest.approx((handshake_octets + 3 * 22) / 1000)


def test_a_seed_repeats_the_run_and_check_finds_nothing(tmp_path):
    summary, _ = run(out=tmp_path / "a")
    run(out=tmp_path / "b")
    assert summary["passed"] and summary["cells"][0]["frmcs"]["up"]["messages"] > 10
    for name in "events.jsonl", "capture.pcapng":
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert list(judge_capture(tmp_path / "a")) == []


@pytest.mark.parametrize(
    ("train", "tables", "words"),
    [
        ({"certificate": "expired"}, {}, "as expired"),
        ({"certificate": "foreign"}, {}, "does not trust"),
        ({"certificate": "missing"}, {}, "wants a certificate"),
        ({}, {"rbc": [{"radio_network": "gsm-r"}]}, "does the RBC take TLS"),
        ({}, {"network": {"fault": [{"do": "outage", "bearer": "frmcs"}]}}, "no service"),
        ({}, {"network": {"cell": [{"name": "old", "technology": "gsm-r"}]}}, "no service"),
        ({}, {"network": {"fault": [{"do": "degrade", "loss": 1, "bearer": "frmcs"}]}}, "within 5 s"),
    ],
)
def test_a_train_with_both_radios_falls_back(train, tables, words):
    summary, named = run({"fallback": "gsm-r", **train}, **tables)
    assert summary["passed"] and summary["trains"][0]["finished"] and stacks(named) == ["circuit"]
    assert [words in event["reason"] for event in named("frmcs.fell_back")] == [True]


@pytest.mark.parametrize("modem", [{}, {"transmission_mode": "auto"}])
def test_or_to_packets_on_gsm_r(modem):
    summary, named = run({"fallback": "gprs", "certificate": "foreign"}, modem=modem)
    assert summary["trains"][0]["finished"] and stacks(named) == ["packet"] and not named("tls.connected")


def test_without_gsm_r_a_refused_train_stays_and_says_why():
    summary, named = run({"certificate": "expired"}, duration_s=30)
    assert not summary["trains"][0]["finished"] and not stacks(named)
    assert "as expired" in named("euroradio.disconnected")[0]["text"]


@pytest.mark.parametrize(("begins_s", "stack"), [(15, "packet"), (0, "circuit")])
def test_a_lost_connection_is_remade_on_the_same_system(begins_s, stack):
    """SUBSET-026 3.5.4.2, though the other system is there by then."""
    outage = {"at_s": begins_s, "do": "outage", "bearer": "frmcs", "duration_s": 25}
    drop = {"at_s": 35, "do": "drop-call", "bearer": "gsm-r"}
    summary, named = run({"fallback": "gsm-r"}, event=[outage, drop])
    assert summary["trains"][0]["finished"] and stacks(named) == [stack] * 2


def test_an_rbc_known_on_gsm_r_is_called_there_and_found_on_frmcs_for_next_time():
    restart = {"at_s": 30, "do": "restart-node", "node": "train-1"}
    _, named = run(
        {"fallback": "gsm-r"},
        modem={"known_modes": {"16385": "circuit"}, "transmission_mode": "auto"},
        event=[restart],
    )
    assert stacks(named) == ["circuit", "packet"] and not named("frmcs.fell_back")
    assert named("frmcs.available")[0]["t"] < 30 < named("frmcs.connected")[0]["t"]


def test_a_fall_back_changes_no_stored_mode():
    outage = {"at_s": 0, "do": "outage", "bearer": "frmcs", "duration_s": 29}
    _, named = run(
        {"fallback": "gsm-r"}, event=[outage, {"at_s": 30, "do": "restart-node", "node": "train-1"}]
    )
    assert stacks(named) == ["circuit", "packet"] and not named("frmcs.available")


@pytest.mark.parametrize(
    ("wanted", "on_frmcs", "on_gsm_r", "order"),
    [
        *((only, yes, known, (only,)) for only in (FRMCS, GSM_R) for yes in (0, 1) for known in (0, 1)),
        (BOTH, True, True, (FRMCS, GSM_R)),
        (BOTH, True, False, (FRMCS, GSM_R)),
        (BOTH, False, False, (FRMCS, GSM_R)),
        (BOTH, False, True, (GSM_R,)),
    ],
)
def test_the_table(wanted, on_frmcs, on_gsm_r, order):
    known = KnownSystems({RBC} if on_gsm_r else set(), {RBC} if on_frmcs else set())
    choice = SystemChoice(None, 1, None, [None], known)
    assert choice.order(Destination("", "1", RBC, wanted)) == order
    assert choice.order(Destination("", "1", Party("infill unit", 1), wanted)) == (GSM_R,)


def test_a_fallback_needs_frmcs():
    with pytest.raises(InputError, match="fallback is for"):
        run({"bearer": "lte", "fallback": "gsm-r"})


def test_the_set_up_that_a_sweep_compares_takes_in_tls():
    (sealed, named), (plain, _) = run(), run({"bearer": "lte"})
    sealed_s, plain_s = (summary["calls"]["safe_setup_s"]["mean"] for summary in (sealed, plain))
    # The session's start of 0.3 s, and one more round trip of twice 30 ms.
    assert 0.36 < sealed_s - plain_s < 0.5 and sealed_s > named("frmcs.connected")[0]["setup_s"]
