"""What modems, servers and diallers were reported to do (cases.jsonl), and others of the same kinds."""

import json
import os
import re
import socket
import threading
from pathlib import Path

import pytest
from serial.rfc2217 import PortManager

from railemu.codecs.at import replies
from railemu.codecs.at.values import ACCESS_NR
from railemu.emulator.host import ANY_TCP_PORT
from railemu.emulator.modem.exchange import Fault
from railemu.emulator.modem.quirks import Quirk
from railemu.emulator.modem.settings import SETTINGS
from railemu.hil.serial import ports
from railemu.hil.serial.rfc2217_port import _Uart
from tests.support import railemu

from .rig import Ear, Rig
from .test_emulated_modem import OK, quiet_terminal
from .test_probe import probe

CASES = {
    case["name"]: case
    for case in map(json.loads, Path(__file__).with_name("cases.jsonl").read_text().splitlines())
}


def lines(*texts):
    return "".join(f"\r\n{text}\r\n" for text in (*texts, "OK"))


def said(*commands):
    type_ = quiet_terminal(Rig())
    return [" ".join(type_(command.encode() + b"\r").decode().split()) for command in commands]


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("default-init-string-of-wvdial", "OK"),
        ("mandatory-registers", "OK"),
        ("mandatory-tone-dialling", "OK"),
        ("packet-dial-without-context-number", "CONNECT 4800"),
        ("event-reporting-read-back", "+CGEREP: 2,1 OK"),
        ("context-type-read-back", '+CGDCONT: 1,"IPV4V6","rail.example","0.0.0.0",0,0 OK'),
    ],
)
def test_the_emulated_modem(name, last):
    *before, answer = said(*CASES[name]["host_sends"])
    assert set(before) <= {"OK"} and answer == last


@pytest.mark.parametrize(
    "command",
    [
        *("ATP", "ATS8=2S9=6S11=55", "AT&F&D2&C1E0V1S0=0", "ATS7=45 S0=0 L1 V1 X4 &c1 E0 Q0", "ATZ0", "AT&V"),
        *("ATS7=60S30=0L0M1\\N3%C3&K3B0N1X4", "AT&F1&B1&H1&R2&A3&Q5&Y0S36=7", "AT+CSSN=1,1", "AT+IPR=14400"),
        *("AT+CR=1", "AT+CRLP=61,61,48,6", "AT+CSNS=4", "AT+CLCC", "AT+CPAS", "AT+CSTA=129", "AT+CMOD=0"),
        *(
            "AT+CBST=,,1",
            "AT+CBST=0,0,1",
            "AT+CMEE=",
            "AT+CFUN=1,0",
            "AT+COPS=0,,,",
            "AT+CGACT=1",
            "AT+CGACT=0",
        ),
        *("AT+CGDCONT=1,,,,,", 'AT+CGDCONT=2,"IP"', "AT+CGQREQ=1,,,,,", 'AT+CLCK="SC",2', "AT+CGPADDR="),
        *("AT+IPR=9600", "AT+IFC=2,2", "AT+ICF=3", "AT+ILRR=0", "AT+DS=0", "AT+DR=0", 'AT+CGCLASS="B"'),
    ],
)
def test_what_diallers_send_is_taken(command):
    assert said(command)[0].endswith("OK")


@pytest.mark.parametrize(
    "command",
    [
        "ATD*99#",
        "ATDT*99***1#",
        "ATD*99*#",
        "ATD*99***#",
        "ATD*99**PPP*1#",
        "ATD*99***1,2#",
        "ATD*99#;",
        "ATD#31#*75#1999",
        "ATD*98#",
        "ATD*98*1#",
        "AT+CGDATA",
        'AT+CGDATA="PPP",1',
        "AT+CGDATA=,1",
    ],
)
def test_every_way_into_the_data_state(command):
    assert said(command) == ["CONNECT 4800"]


@pytest.mark.parametrize(
    ("commands", "answer"),
    [
        (["AT+CGEREP=2,1", "AT+CGEREP=1", "AT+CGEREP?"], "+CGEREP: 1,1"),
        (['AT+CGAUTH=1,1,"user","secret"', "AT+CGAUTH?"], '+CGAUTH: 1,1,"user"'),
        (["AT+CGQREQ=1,2,,3", "AT+CGQREQ?"], "+CGQREQ: 1,2,0,3,0,0"),
        (["AT+CGEQREQ=1,1,64,64", "AT+CGEQREQ?"], '+CGEQREQ: 1,1,64,64,0,0,2,0,"0E0","0E0",3,0,0'),
        (['AT+CGDCONT=1,"IPV6","a",,1,1', "AT+CGDCONT?"], '+CGDCONT: 1,"IPV6","a","0.0.0.0",1,1'),
        (['AT+CSCS="UCS2"', "AT+COPS?"], '+COPS: 0,0,"007200610069006C0065006D0075",0'),
        (["ATS7=45&W", "ATS7=9", "ATZS7?"], "045"),
        (["ATS7=45&W", "AT&FE0S7?"], "060"),
        (["AT+IPR=9600", "AT&FE0+IPR?"], "+IPR: 9600"),
        (["AT+CR=1;D1999"], "+CR: ASYNC CONNECT 4800"),
        (["AT+CRSM=176,28589,0,3,1"], '+CRSM: 144,0,"02"'),
        (["AT+CRSM=176,12258,0,0,3"], '+CRSM: 144,0,"980001"'),
        (["AT+CRSM=176,28486,0,0,17"], '+CRSM: 106,130,""'),
        (["AT+CRSM=214,12258,0,0,1"], "ERROR"),
        (["ATS200=1"], "ERROR"),
        (["AT+FCLASS=2"], "ERROR"),
    ],
)
def test_settings_read_back_and_act(commands, answer):
    assert said(*commands)[-1].removesuffix(" OK") == answer


def test_every_setting_reads_back_with_the_highest_values_that_its_test_command_offers():
    type_ = quiet_terminal(Rig())
    for name in (name for name in SETTINGS if name[0] == "+" and name != "+FCLASS"):
        offered = type_(f"AT{name}=?\r".encode()).decode()
        values = ",".join(re.findall(r"(\d+)\)", offered))
        assert type_(f"AT{name}={values}\r".encode()) == OK, name
        assert f"{name}: {values}" in type_(f"AT{name}?\r".encode()).decode()


def test_a_call_is_listed():
    type_ = quiet_terminal(Rig())
    type_(b"ATD1999\r", 2)
    type_(b"+++", 2)
    assert type_(b"AT+CLCC;+CPAS\r") == b'\r\n+CLCC: 1,0,0,1,0,"1999",129\r\n\r\n+CPAS: 4\r\n' + OK


class OddModem(Ear):
    """A modem in service on LTE, but for the replies given. A list is one reply for each time of asking."""

    def __init__(self, odd):
        super().__init__()
        self.replies = {
            "AT+CPIN?": lines("+CPIN: READY"),
            "AT+CEREG?": lines("+CEREG: 0,1"),
            "AT+CGATT?": lines("+CGATT: 1"),
            "AT+CGDCONT?": lines('+CGDCONT: 1,"IP","rail.example"'),
            "AT+CGACT?": lines("+CGACT: 1,1"),
            "AT+CGPADDR=1": lines('+CGPADDR: 1,"192.0.2.7"'),
        } | {command: list(reply) if isinstance(reply, list) else reply for command, reply in odd.items()}

    def received(self, data):
        reply = self.replies.get(data.decode("latin-1").strip(), lines())
        if isinstance(reply, list):
            reply = reply.pop(0) if reply[1:] else reply[0]
        self.channel.send(reply.encode("latin-1"))


def probed(odd):
    rig = Rig()
    return probe(rig, rig.host.listen(ANY_TCP_PORT, lambda: OddModem(odd)).url)


def dongle(odd):
    rig, modem = Rig(), OddModem(odd)
    return rig, modem, rig.radio(rig.host.listen(ANY_TCP_PORT, lambda: modem).url, "lte")


@pytest.mark.parametrize(
    ("name", "read", "value"),
    [
        ("registered-on-5g-alone", lambda found: found["verdict"]["packet"], True),
        ("signal-only-in-cesq", lambda found: (found["signal_dbm"], found["signal_measure"]), (-101, "RSRP")),
        ("operator-in-brackets", lambda found: found["operator"], "00101"),
        ("line-end-in-operator-name", lambda found: found["operator_name"], "Test Net"),
        ("accent-in-ucs2-operator-name", lambda found: found["operator_name"], "Télé"),
        ("boot-line-before-maker", lambda found: found["manufacturer"], "Acme"),
        ("ipv6-address-alone", lambda found: found["contexts"][0]["address"], "2001:db8::7"),
    ],
)
def test_the_probe(name, read, value):
    assert read(probed(CASES[name]["modem_sends"])) == value


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("T\xc3\xa9l\xc3\xa9", "Télé"),
        ("T\xe9l\xe9", "Télé"),
        ("T\x05l\x05", "Télé"),
        ("041C04220421", "МТС"),  # noqa: RUF001
        ("4E2D56FD79FB52A8", "中国移动"),
        ("54656C6961", "Telia"),
        ("0033", "3"),
        ("Rail, (GSM-R)", "Rail, (GSM-R)"),
        ("Test\r\nNet", "Test Net"),
        ("CAFEBABE", "CAFEBABE"),
        ("1&1", "1&1"),
    ],
)
def test_operators_names(written, name):
    assert probed({"AT+COPS?": lines(f'+COPS: 0,0,"{written}",7')})["operator_name"] == name


@pytest.mark.parametrize(
    "reply",
    [
        lines("Acme", "PB DONE"),
        lines("APP RDY", "+CFUN: 1", "Acme"),
        lines("Call Ready", '+CGMI: "Acme"'),
        [lines("Welcome aboard", "Acme"), lines("Acme")],
        lines("00410063006D0065"),
        lines("Manufacturer: Acme"),
        lines("+GMI: Acme"),
    ],
)
def test_the_maker_among_boot_lines(reply):
    assert probed({"AT+CGMI": reply})["manufacturer"] == "Acme"


@pytest.mark.parametrize(
    ("line", "dbm"),
    [
        ("+CESQ: 40,99,255,255,255,255", -71),
        ("+CESQ: 99,99,30,20,255,255", -91),
        ("+CESQ: 99,99,255,255,255,255,60,67,70", -90),
        ("+CESQ: 99,99,255,255,255,255", None),
        ("+CSQ: 130,99", -86),
        ("+CSQ: 199,99", None),
    ],
)
def test_signal_levels(line, dbm):
    assert replies.signal_dbm(line) == dbm


@pytest.mark.parametrize(
    ("addresses", "address"),
    [
        ('"2001:0DB8:0000:0000:0000:0000:0000:0007"', "2001:db8::7"),
        ('"0.0.0.0","32.1.13.184.0.0.0.0.0.0.0.0.0.0.0.7"', "2001:db8::7"),
        ('"2001:db8::7 192.0.2.7"', "192.0.2.7"),
        ('"192.000.002.007"', "192.0.2.7"),
        ('"0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0"', None),
        ('"192.0.2.777"', None),
    ],
)
def test_addresses(addresses, address):
    assert replies.context(f"+CGPADDR: 1,{addresses}").address == address


def test_a_modem_that_names_itself_only_as_v250_has_it():
    assert probed({"AT+CGMM": "\r\nERROR\r\n", "AT+GMM": lines("TA 64")})["model"] == "TA 64"


def test_a_filler_digit_is_no_part_of_the_operator():
    assert replies.operator('+COPS: 0,2,"00101F",7').code == "00101"


def test_a_context_ends_in_the_words_of_eps():
    assert replies.ended_context("+CGEV: EPS PDN DEACT 5") == (5, None)


def test_a_modem_that_attaches_unasked():
    rig = Rig()
    type_ = rig.terminal(rig.modem(quirks=[Quirk.AUTO_ATTACH]))
    assert b"+CGREG: 0,1" in type_(b"AT+CGREG?\r")


ON_5G = CASES["registered-on-5g-alone-dongle"]["modem_sends"]


@pytest.mark.parametrize(
    "odd",
    [
        ON_5G,
        ON_5G | {"AT+C5GREG?": lines('+C5GREG: 2,5,"00A1B2","0012345678",11,4,"01.FFFFFF"')},
        ON_5G | {"AT+C5GREG?": "\r\nERROR\r\n"},
        CASES["sim-not-yet-found-after-power-on"]["modem_sends"],
        {
            "AT+CPIN?": [
                lines("+CPIN: NOT INSERTED"),
                "\r\n+CME ERROR: SIM failure\r\n",
                lines("+CPIN: READY"),
            ]
        },
        {"AT+CGDCONT?": lines(), 'AT+CGDCONT=1,"IP",""': ["\r\n+CME ERROR: 14\r\n"] * 3 + [lines()]},
    ],
)
def test_the_dongle_comes_up_and_the_probe_approves(odd):
    assert dongle(odd)[2].ready
    found = probed(odd)
    assert found["verdict"]["packet"] and found["sim"] == "ready"


def test_our_modem_on_5g():
    rig = Rig(access=ACCESS_NR)
    url = rig.modem()
    found = probe(rig, url)
    assert (found["5gs"]["access"], found["eps"]["registration"]) == (11, "not_registered")
    assert "packets alone" in found["verdict"]["text"][0] and rig.radio(url, "lte").ready


@pytest.mark.parametrize(
    ("report", "stays"),
    [
        (*CASES["another-context-ends-with-offload-flag"]["modem_sends"].values(), True),
        ("+CGEV: NW PDN DEACT 1,0", False),
        ("+CGEV: ME PDN DEACT 1", False),
        ("+CGEV: NW DEACT 1,2,0,1", True),
        ("+CGEV: ME DEACT 2,1,0,0", False),
        ('+CGEV: NW DEACT "IP","192.0.2.8",2', True),
        ('+CGEV: NW DEACT "IP","192.0.2.8"', True),
        ('+CGEV: NW DEACT "IP","192.0.2.7"', False),
        ("+CGEV: NW MODIFY 1,1,0", True),
        ("+CGEV: NW DETACH", False),
    ],
)
def test_only_the_end_of_its_own_context_takes_the_dongle_down(report, stays):
    rig, modem, radio = dongle({})
    modem.channel.send(f"\r\n{report}\r\n".encode())
    rig.runtime.run_for(1)
    assert radio.ready == stays


def test_the_probe_waits_for_a_modem_that_is_searching_but_not_for_ever():
    assert probed({"AT+CEREG?": [lines("+CEREG: 0,2")] * 6 + [lines("+CEREG: 0,1")]})["verdict"]["packet"]
    rig = Rig(faults=[Fault.NO_NETWORK])
    assert "still searching after 10 s" in probe(rig, rig.modem())["verdict"]["text"][0]
    assert rig.runtime.now() < 12


@pytest.mark.parametrize("lock", ["ttyUSB7", "serial_by-id_usb-Acme-if00", "modem"])
@pytest.mark.parametrize("given", ["ttyUSB7", "serial/by-id/usb-Acme-if00"])
def test_a_lock_is_noticed_under_any_name_of_the_port(tmp_path, monkeypatch, lock, given):
    monkeypatch.setattr(ports, "DEVICE_FOLDER", tmp_path)
    monkeypatch.setattr(ports, "LOCK_FOLDER", tmp_path)
    (tmp_path / "serial/by-id").mkdir(parents=True)
    (tmp_path / "ttyUSB7").touch()
    for link in ("modem", "serial/by-id/usb-Acme-if00"):
        (tmp_path / link).symlink_to(tmp_path / "ttyUSB7")
    (tmp_path / f"LCK..{lock}").write_text(f"{os.getpid():10d}\n")
    ports._check_lock_file(str(tmp_path / "ttyUSB8"))
    with pytest.raises(OSError, match="locked"):
        ports._check_lock_file(str(tmp_path / given))


def serve_rfc2217(listener, unacknowledged):
    class Server(PortManager):
        def rfc2217_send_subnegotiation(self, option, value=b""):
            if option[0] - 100 not in unacknowledged:
                super().rfc2217_send_subnegotiation(option, value)

    class Device:
        dcd = False

    with listener.accept()[0] as connection:
        server = Server(_Uart(Device()), connection.makefile("wb", 0))
        while data := connection.recv(1024):
            connection.sendall(OK * b"".join(server.filter(data)).count(b"\r"))


@pytest.mark.parametrize(
    ("unacknowledged", "status", "words"),
    [
        pytest.param([12], 0, "", id="rfc2217-purge-not-acknowledged"),
        pytest.param(
            [1, 2, 3, 4], 1, "does not confirm the speed and framing", id="rfc2217-settings-not-acknowledged"
        ),
        pytest.param([5], 0, "", id="control-not-acknowledged"),
    ],
)
def test_a_sparing_rfc2217_server(unacknowledged, status, words):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve_rfc2217, args=(listener, unacknowledged), daemon=True).start()
        done = railemu("probe", f"rfc2217://127.0.0.1:{listener.getsockname()[1]}?timeout=1")
    assert done.returncode == status and words in done.stderr and ("socket://" in done.stderr) == bool(status)
