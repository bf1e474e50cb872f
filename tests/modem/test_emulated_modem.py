import pytest

from railemu.emulator.modem.backend import ACCESS_LTE
from railemu.emulator.modem.exchange import Fault
from railemu.emulator.modem.interpreter import MAX_COMMAND_OCTETS

from .rig import Rig

OK = b"\r\nOK\r\n"


def quiet_terminal(rig, number="1001", **options):
    type_ = rig.terminal(rig.modem(number, **options))
    assert type_(b"ATE0\r") == b"ATE0\r" + OK
    return type_


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        (b"at+cbst=71,0,0;+cbst?\r", b"\r\n+CBST: 71,0,0\r\n" + OK),
        (b"AT+CREG=2;+CREG?\r\n", b'\r\n+CREG: 2,1,"0001","0001",0\r\n' + OK),
        (b"AT S12=20 S12?\r", b"\r\n020\r\n" + OK),
        (b"ATV0\r", b"0\r"),
        (b"ATQ1\r", b""),
        (b"AT+CSX\bQ\r", b"\r\n+CSQ: 24,99\r\n" + OK),
        (b"AT\rA/", OK + OK),
        (b"AT+CBST=81\r", b"\r\nERROR\r\n"),
        (b"AT+CMEE=1;+CBST=81;+CSQ\r", b"\r\n+CME ERROR: 4\r\n"),
        (b"AT+CMEE=2;+CBST=81\r", b"\r\n+CME ERROR: operation not supported\r\n"),
        (b"AT+CMUX=2\r", b"\r\nERROR\r\n"),
        (b"AT+COPS=?\r", b'\r\n+COPS: (2,"railemu","railemu","00101",0),,(0-4),(0-2)\r\n' + OK),
        (b"ATD4711\rAT+CEER\r", b'\r\nNO CARRIER\r\n\r\n+CEER: "unassigned number"\r\n' + OK),
        (b"ATD1999;\r", b"\r\nNO CARRIER\r\n"),
        (b"ATD*751#1999\r\n", b"\r\nCONNECT 4800\r\n"),
        (b"AT+CGACT=1,1;+CGPADDR=1\r", b'\r\n+CGPADDR: 1,"192.0.2.2"\r\n' + OK),
        (b"no command\r", b""),
    ],
)
def test_answers(typed, said):
    assert quiet_terminal(Rig())(typed) == said


def test_an_overlong_command_line_is_refused_and_the_next_is_served():
    type_ = quiet_terminal(Rig())
    assert type_(b"AT" + b"E0" * MAX_COMMAND_OCTETS + b"\rAT\r") == b"\r\nERROR\r\n" + OK


def test_escape_needs_silence_on_both_sides_and_other_plus_signs_are_data():
    type_ = quiet_terminal(Rig())
    type_(b"ATD1999\r")
    assert type_(b"+++", 2) == b"+++"
    assert type_(b"+++", 0.5) + type_(b"x", 2) == b"+++x"
    assert type_(b"++", 2) == b"++"
    assert type_(b"++++", 2) == b"++++"
    assert type_(b"+") + type_(b"+") + type_(b"+", 2) == OK
    assert type_(b"ATO\r") == b"\r\nCONNECT 4800\r\n"
    assert type_(bytes(range(256))) == bytes(range(256))


def test_one_modem_calls_another():
    rig = Rig()
    caller, called = quiet_terminal(rig), quiet_terminal(rig, "1002")
    called(b"AT+CLIP=1;S0=2\r")
    assert caller(b"ATD1002\r") == b""
    assert called(b"", 4) == b'\r\nRING\r\n\r\n+CLIP: "1001",129\r\n' * 2 + b"\r\nCONNECT 4800\r\n"
    assert caller(b"hello") == b"\r\nCONNECT 4800\r\n"
    assert quiet_terminal(rig, "1003")(b"ATD1002\r") == b"\r\nBUSY\r\n"
    caller.ear.channel.close()
    assert called(b"") == b"hello\r\nNO CARRIER\r\n"


def test_a_character_aborts_dialling_but_not_at_once():
    rig = Rig()
    caller, called = quiet_terminal(rig), quiet_terminal(rig, "1002")
    assert caller(b"ATD1002\rx") == b""
    assert caller(b"x") == b"\r\nNO CARRIER\r\n"
    assert called(b"ATA\r") == b"\r\nRING\r\n\r\nNO CARRIER\r\n"


def test_three_wrong_pins_block_the_card():
    type_ = quiet_terminal(Rig(), pin="1234")
    assert type_(b"AT+CMEE=1;D1999\r") == b"\r\n+CME ERROR: 11\r\n"
    assert type_(b'AT+CPIN="0000"\r' * 3) == b"\r\n+CME ERROR: 16\r\n" * 3
    assert type_(b'AT+CPIN="1234"\r') == b"\r\n+CME ERROR: 12\r\n"


def test_lte_shows_in_its_own_domain_and_has_no_circuits():
    type_ = quiet_terminal(Rig(access=ACCESS_LTE))
    assert type_(b"AT+CREG?;+CEREG?\r") == b"\r\n+CREG: 0,0\r\n\r\n+CEREG: 0,1\r\n" + OK
    assert type_(b"ATD1999\r") == b"\r\nNO CARRIER\r\n"


def test_registration_changes_are_reported():
    type_ = quiet_terminal(Rig())
    assert type_(b"AT+CREG=1;+COPS=2\r") == b"\r\n+CREG: 0\r\n" + OK
    assert type_(b'AT+COPS=1,2,"00101"\r') == b"\r\n+CREG: 1\r\n" + OK


def test_a_search_without_a_network_can_be_interrupted():
    type_ = quiet_terminal(Rig(faults=[Fault.NO_NETWORK]))
    assert type_(b"AT+COPS=0\r", 5) == b""
    assert type_(b"x") == b"\r\nERROR\r\n"
