import json

import pytest
from pydantic import ValidationError

from railemu.emulator.host import ANY_TCP_PORT
from railemu.emulator.host.carrier import Destination
from railemu.emulator.modem.backend import ACCESS_GSM, ACCESS_LTE
from railemu.emulator.modem.exchange import Fault
from railemu.emulator.modem.quirks import Quirk
from railemu.emulator.scenario.modem import ModemSettings

from .rig import Ear, Rig

FRAME = b"~\x01" + bytes(range(0x7D)) + b"+++\r\nNO CARRIER\r\n~"
HABITS = [
    Quirk.NUMERIC,
    Quirk.DOUBLE_ECHO,
    Quirk.SPLIT,
    Quirk.NOISE,
    Quirk.SHORT_LINE_ENDS,
    Quirk.NO_OK_AFTER_CPIN,
]


def echoes(rig, call):
    call.channel.send(FRAME)
    rig.runtime.run_for(1)
    return call.take() == FRAME


@pytest.mark.parametrize("quirks", [[], *([quirk] for quirk in HABITS), HABITS], ids=str)
def test_call_hang_up_and_call_again_at_once(quirks):
    rig = Rig()
    radio = rig.radio(rig.modem(quirks=quirks))
    first = rig.call(radio, "1999")
    assert echoes(rig, first)
    first.channel.close()
    closed_t = rig.runtime.now()
    second = rig.call(radio, "1999")
    assert rig.runtime.now() - closed_t < 1.5
    assert echoes(rig, second) and first.reason is None
    assert b"AT+CBST=70,0,0\rATD*751#1999\r" in rig.heard_by_modems
    assert not rig.runtime.named("modem.fault")


def test_settings_shape_the_dialogue():
    rig = Rig()
    settings = {
        "dial_prefix": "",
        "rate_bps": 9600,
        "interworking": "analogue",
        "transparent": False,
        "numbers": {"1500": "1999"},
        "operator": "00101",
        "setup": ["AT+CRC=1"],
    }
    assert rig.call(rig.radio(rig.modem(), settings=settings), "1500").channel
    for command in (b"AT+CRC=1\r", b'AT+COPS=1,2,"00101"\r', b"AT+CBST=7,0,1\rATD1999\r"):
        assert command in rig.heard_by_modems


@pytest.mark.parametrize(
    ("faults", "number", "reason"),
    [
        ([Fault.BUSY], "1999", "BUSY: user busy"),
        ([Fault.NO_ANSWER], "1999", "NO ANSWER: user alerting, no answer"),
        ([Fault.CONGESTION], "1999", "NO CARRIER: no circuit/channel available"),
        ([], "4711", "NO CARRIER: unassigned number"),
        ([], "1\rATZ", "ERROR: '1\\rATZ' is not a number that can be dialled"),
    ],
)
def test_a_failed_call_names_its_cause(faults, number, reason):
    rig = Rig(faults=faults)
    assert rig.call(rig.radio(rig.modem()), number).reason == reason


def test_a_modem_on_its_own_tells_once_why_its_calls_fail():
    rig = Rig(faults=[Fault.CONGESTION])
    rig.runtime.alone = True
    radio = rig.radio(rig.modem())
    for _ in range(3):
        rig.call(radio, "1999")
    (told,) = rig.runtime.named("modem.dial_failed", warning=True)
    assert "no call to *751#1999 (NO CARRIER: no circuit/channel available)" in told["text"]


def test_a_call_lost_in_mid_frame_is_noticed():
    rig = Rig(drop_after_s=5)
    call = rig.call(rig.radio(rig.modem()), "1999")
    call.channel.send(b"~\x01half")
    rig.until(lambda: call.reason, 6)
    assert (call.data, call.reason) == (b"~\x01half", "NO CARRIER: radio link failure")


def test_two_radios_call_each_other():
    rig, answered = Rig(), Ear()
    rig.radio(rig.modem("1002"), answer=lambda: answered)
    call = rig.call(rig.radio(rig.modem()), "1002")
    call.channel.send(FRAME)
    call.channel.close()
    rig.until(lambda: answered.reason)
    assert (answered.data, answered.reason) == (FRAME, "NO CARRIER: normal call clearing")


def test_a_radio_that_takes_no_calls_rejects_them():
    rig = Rig()
    rig.radio(rig.modem("1002"))
    assert rig.call(rig.radio(rig.modem()), "1002").reason.startswith("NO CARRIER")


@pytest.mark.parametrize("cancel_after_s", [0, 0.01, 3, None])
def test_an_unanswered_call_is_given_up_and_the_next_goes_through(cancel_after_s):
    rig, ear = Rig(), Ear()
    rig.terminal(rig.modem("1002"))
    radio = rig.radio(rig.modem())
    attempt = radio.call(Destination("", "1002"), ear)
    if cancel_after_s is None:
        rig.until(lambda: ear.reason)
        assert ear.reason == "NO ANSWER: the modem gave no result within 40 s"
    else:
        rig.runtime.run_for(cancel_after_s)
        attempt.cancel()
    assert echoes(rig, rig.call(radio, "1999"))
    assert ear.channel is None and (cancel_after_s is None or ear.reason is None)


def test_a_modem_that_ignores_the_escape_is_hung_up_by_closing_its_port():
    rig = Rig()
    radio = rig.radio(rig.modem(quirks=[Quirk.NO_ESCAPE]))
    rig.call(radio, "1999").channel.close()
    rig.until(lambda: radio.problem)
    assert rig.runtime.run_until(rig.runtime.now() + 5, lambda: radio.ready)
    assert rig.runtime.named("exchange.hung_up") and echoes(rig, rig.call(radio, "1999"))


def test_a_port_left_in_data_mode_is_recovered():
    rig = Rig()
    url = rig.modem(quirks=[Quirk.IGNORE_DTR])
    earlier = rig.terminal(url)
    assert b"CONNECT" in earlier(b"ATD1999\r")
    earlier.ear.channel.close()
    assert echoes(rig, rig.call(rig.radio(url), "1999"))


def test_a_lost_port_ends_the_call_and_is_opened_again():
    rig = Rig()
    url = rig.modem()
    radio = rig.radio(url)
    call = rig.call(radio, "1999")
    rig.terminal(url).ear.channel.close()
    assert call.reason.startswith("NO DIALTONE: the port was lost") and not radio.ready
    rig.until(lambda: radio.ready, 5)
    assert echoes(rig, rig.call(radio, "1999"))


@pytest.mark.parametrize(
    ("modem", "words"),
    [
        ({"quirks": [Quirk.SILENT]}, "no answer to AT"),
        ({"quirks": [Quirk.NO_SIM]}, "no SIM"),
        ({"quirks": [Quirk.NO_CIRCUIT]}, "no such circuit bearer at 4800 bit/s"),
        ({"pin": "1234"}, "RAILEMU_SIM_PIN"),
    ],
)
def test_an_unusable_modem_is_explained_within_seconds_and_once(modem, words):
    rig = Rig()
    radio = rig.radio(rig.modem(**modem))
    assert words in radio.problem and rig.runtime.now() < 7
    assert words in rig.call(radio, "1999").reason
    rig.runtime.run_for(60)
    assert len(rig.runtime.named("modem.fault")) == 1


@pytest.mark.parametrize(("pin", "ready"), [("8642", True), ("9753", False)])
def test_a_pin_is_sent_once_and_never_logged(pin, ready):
    rig = Rig()
    radio = rig.radio(rig.modem(pin="8642"), pin=pin)
    rig.runtime.run_for(120)
    assert radio.ready is ready
    assert rig.heard_by_modems.count(b"+CPIN=") == 1
    assert pin not in json.dumps(rig.runtime.events)


def test_a_pin_that_is_not_needed_is_not_sent():
    rig = Rig()
    assert rig.radio(rig.modem(), pin="8642").ready
    assert b"8642" not in rig.heard_by_modems


def test_a_pin_cannot_be_put_in_the_settings():
    with pytest.raises(ValidationError, match="RAILEMU_SIM_PIN"):
        ModemSettings(setup=['at+cpin="8642"'])


@pytest.mark.parametrize(("bearer", "access"), [("gprs", ACCESS_GSM), ("lte", ACCESS_LTE)])
def test_packet_calls_go_to_the_target_once_the_context_is_up(bearer, access):
    rig, far = Rig(access=access), Ear()
    url = rig.host.listen(ANY_TCP_PORT, lambda: far).url
    settings = {"apn": "etcs.example", "guaranteed_kbps": 4}
    radio = rig.radio(rig.modem(), bearer, settings, packet_target=lambda destination: url)
    rig.call(radio, "1500").channel.send(b"hello")
    rig.until(lambda: far.data == b"hello")
    order = [b"+CGATT=1", b'+CGDCONT=1,"IP","etcs.example"', b"+CGEQREQ=1,1,4", b"+CGACT=1,1", b"+CGPADDR=1"]
    assert order == sorted(order, key=rig.heard_by_modems.index)
    assert rig.runtime.named("modem.context", address="192.0.2.2")


def test_a_context_ended_by_the_network_is_brought_up_again():
    rig = Rig()
    radio = rig.radio(rig.modem(), "gprs")
    rig.exchange.faults = [Fault.NO_CONTEXT]
    rig.exchange.lines["1001"].terminal.context_changed(1, None)
    rig.until(lambda: radio.problem, 3)
    assert not radio.ready and "check the APN" in radio.problem
    rig.exchange.faults = []
    rig.until(lambda: radio.ready, 5)
