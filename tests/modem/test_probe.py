"""The probe, and recordings of it played back, in virtual time."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railemu.codecs.errors import InputError
from railemu.emulator.dialler.session import Session
from railemu.emulator.host import ANY_TCP_PORT
from railemu.emulator.modem.backend import ACCESS_LTE
from railemu.emulator.modem.exchange import Fault
from railemu.emulator.modem.quirks import Quirk
from railemu.hil.probe import Probe, as_json
from railemu.hil.serial.recording import Censor, Recorder
from railemu.hil.serial.replay import ReplayedModem, load_recording
from tests.support import vectors

from .rig import Ear, Rig
from .test_radio import FRAME, HABITS


def probe(rig, url, scan=False):
    asking, problems = Probe(scan), []
    Session(rig.runtime.host("probe"), url, 5, asking.script, problems.append)
    rig.until(lambda: problems, 600)
    asking.findings.problem = problems[0]
    return as_json(asking.findings)


class Scripted(Ear):
    """A modem that knows a few replies, and refuses the rest."""

    def __init__(self, replies, otherwise=b"\r\nERROR\r\n"):
        super().__init__()
        self.replies, self.otherwise = {"AT": b"\r\nOK\r\n", **replies}, otherwise

    def received(self, data):
        self.channel.send(self.replies.get(data.decode().strip(), self.otherwise))


def probe_scripted(*arguments, scan=False):
    rig = Rig()
    return probe(rig, rig.host.listen(ANY_TCP_PORT, lambda: Scripted(*arguments)).url, scan)


def test_a_good_modem_is_described_whatever_its_habits():
    plain, odd = Rig(), Rig()
    found = probe(plain, plain.modem(), scan=True)
    assert found == probe(odd, odd.modem(quirks=HABITS), scan=True)
    assert found["cs"] == {"registration": "home", "area": 1, "cell": 1, "access": 0}
    assert (found["sim"], found["signal_dbm"], found["v110_rates_bps"]) == ("ready", -65, [2400, 4800, 9600])
    assert found["networks"] == [{"operator": "00101", "name": "railemu", "status": "current"}]
    assert found["verdict"]["circuit"] and found["verdict"]["packet"]


@pytest.mark.parametrize("quirks", [[], [Quirk.NUMERIC]], ids=str)
def test_it_dials_nothing_and_leaves_every_setting_as_it_was(quirks):
    rig = Rig()
    url = rig.modem(quirks=quirks)
    settings = b"AT+CMEE?;+CREG?;+CGREG?;+CEREG?;+COPS?;+CBST?;+CGDCONT?;+CGATT?;S0?;S12?\r"
    before = rig.terminal(url)(settings)
    rig.heard_by_modems.clear()
    probe(rig, url, scan=True)
    for command in rig.heard_by_modems.decode().split():
        assert re.fullmatch(r"AT(\+CGM[IMR]|\+CGSN|\+CE?SQ|\+\w+=?\?|\+(CMEE|CREG)=\d|V\d|)", command)
    assert b"+CGATT: 0" in before and rig.terminal(url)(settings) == before


@pytest.mark.parametrize(
    ("exchange", "modem", "circuit", "packet", "words"),
    [
        ({}, {"quirks": [Quirk.NO_SIM]}, False, False, "no SIM"),
        ({}, {"pin": "1234"}, False, False, "needs its PIN"),
        ({"access": ACCESS_LTE}, {"quirks": [Quirk.NO_CIRCUIT]}, False, True, "offers no circuit data"),
        ({}, {"quirks": [Quirk.NO_PACKET]}, True, False, "offers no packet data"),
        ({"faults": [Fault.DENIED]}, {}, False, False, "denies registration"),
        ({"faults": [Fault.NO_NETWORK]}, {}, False, False, "check the antenna"),
    ],
)
def test_the_verdict_names_the_obstacle(exchange, modem, circuit, packet, words):
    rig = Rig(**exchange)
    verdict = probe(rig, rig.modem(**modem))["verdict"]
    assert (verdict["circuit"], verdict["packet"]) == (circuit, packet) and words in " ".join(verdict["text"])


@pytest.mark.parametrize("otherwise", [b"\r\nERROR\r\n", b""], ids=["refused", "unanswered"])
def test_it_goes_on_when_commands_fail(otherwise):
    found = probe_scripted({"AT+CSQ": b"\r\n+CSQ: 5,99\r\n\r\nOK\r\n"}, otherwise)
    assert (found["signal_dbm"], found["sim"], found["cs"], found["problem"]) == (-103, None, None, None)
    assert "AT+CBST=?" in found["refused"] and "signal is weak" in found["verdict"]["text"][-1]


def test_an_unanswered_command_is_not_called_refused():
    rig = Rig()
    replies = {"AT+CBST=70,0,0": b""}
    radio = rig.radio(rig.host.listen(ANY_TCP_PORT, lambda: Scripted(replies, b"\r\nOK\r\n")).url)
    assert "did not answer AT+CBST=70,0,0 in time" in radio.problem


def test_real_modems_replies_reach_its_findings():
    asked = ("AT+CPIN?", "AT+CREG?", "AT+CGREG?", "AT+CEREG?")
    recorded = [vector for vector in vectors("modem-replies.jsonl") if vector["command"] in asked]
    assert len(recorded) > 10
    for vector in recorded:
        found, expect = (
            probe_scripted({vector["command"]: vector["reply"].encode("latin-1")}),
            vector["expect"],
        )
        report = found[{"AT+CGREG?": "ps", "AT+CEREG?": "eps"}.get(vector["command"], "cs")] or {}
        for key in expect.keys() & {"sim", "registration", "area", "cell", "access"}:
            assert (found | report).get(key) == expect[key], (vector["id"], key)


def recorded_modem(rig, path, **options):
    rig.modem(**options)
    recorder, modem = Recorder(path, "port"), rig.modems["1001"]
    return rig.host.listen(ANY_TCP_PORT, lambda: recorder.tap(rig.host, modem.accept(), "modem")).url


def replayed_modem(rig, path):
    return rig.host.listen(ANY_TCP_PORT, ReplayedModem(rig.host, load_recording(path)).accept).url


def test_a_replayed_modem_probes_as_the_recorded_one(tmp_path):
    path, live, later = tmp_path / "modem.jsonl", Rig(faults=[Fault.DENIED]), Rig()
    found = probe(live, recorded_modem(live, path, quirks=HABITS))
    url = replayed_modem(later, path)
    assert found["cs"]["registration"] == "denied" and found == probe(later, url) == probe(later, url)
    assert later.terminal(url)(b"ATI7\r") == b"\r\nERROR\r\n" and later.runtime.named("modem.not_recorded")


def test_a_replayed_call_is_lost_at_the_recorded_time_and_holds_no_pin(tmp_path):
    def lose_call(rig, url):
        call = rig.call(rig.radio(url, pin="8642"), "1999")
        call.channel.send(FRAME)
        rig.until(lambda: call.reason)
        return call.data, call.reason, round(rig.runtime.now(), 3)

    path, live, later = tmp_path / "modem.jsonl", Rig(drop_after_s=7), Rig()
    outcome = lose_call(live, recorded_modem(live, path, pin="8642", quirks=[Quirk.DOUBLE_ECHO, Quirk.SPLIT]))
    assert outcome[:2] == (FRAME, "NO CARRIER: radio link failure")
    assert lose_call(later, replayed_modem(later, path)) == outcome
    records = [json.loads(line) for line in path.read_text().splitlines()]
    for end in ("host", "modem"):
        said = "".join(record.get("data", "") for record in records if record.get("from") == end)
        assert '+CPIN="****"' in said and "8642" not in said


@given(st.sampled_from(['AT+CPIN="8642"', "at+cpin = 8642", 'AT+CGAUTH=1,1,"u","8642"']), st.integers(1, 9))
def test_a_secret_is_hidden_however_it_is_cut(command, size):
    censor, text = Censor(), f"{command}\rAT+CSQ\r"
    cleaned = "".join(censor.clean(text[start : start + size]) for start in range(0, len(text), size))
    assert not set("8642") & set(cleaned) and cleaned.endswith("\rAT+CSQ\r")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not a serial recording"),
        ('{"kind": "serial recording", "format": 2}\n', "upgrade"),
        ('{"kind": "serial recording", "format": 1}\n', "never opened"),
        ('{"kind": "serial recording", "format": 1}\n{"t": NaN, "from": "host"}\n', "line 2"),
        ('{"kind": "serial recording", "format": 1}\n[\n', "line 2"),
    ],
)
def test_a_damaged_recording_is_refused(tmp_path, text, words):
    (path := tmp_path / "modem.jsonl").write_text(text)
    with pytest.raises(InputError, match=words):
        load_recording(path)
