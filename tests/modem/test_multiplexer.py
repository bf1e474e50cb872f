"""TS 27.010 in the emulated modem, driven frame by frame, and in the dialler."""

import pytest

from railemu.codecs import cmux
from railemu.codecs.cmux import Frame, FrameReader, FrameType, Message, MessageType, Option, Signals
from railemu.emulator.dialler.multiplexing import MultiplexedPort
from railemu.emulator.dialler.packet_service import OwnPppEnd
from railemu.emulator.host.carrier import modem_service
from railemu.emulator.modem.quirks import Quirk
from tests.network import rig as network

from .rig import Ear, Rig
from .test_emulated_modem import OK, quiet_terminal
from .test_radio import HABITS, echoes

READY = Signals.RTC | Signals.RTR


class FrameHost:
    def __init__(self, option=Option.ADVANCED):
        self.rig, self.option, self.reader = Rig(), option, FrameReader(option)
        self.type = quiet_terminal(self.rig)
        assert self.type(b"AT+CMUX=%d\r" % (option is Option.ADVANCED)) == OK
        for dlci in (0, 1, 2):
            assert self.send(Frame(dlci, FrameType.SABM, poll_final=True))[0].type is FrameType.UA

    def send(self, frame):
        return self.reader.feed(self.type(frame if isinstance(frame, bytes) else frame.encode(self.option)))

    def control(self, message):
        return self.send(Frame(0, FrameType.UIH, message.encode()))

    def data(self, dlci, data):
        return text(self.send(Frame(dlci, FrameType.UIH, data)), dlci)


def text(frames, dlci):
    return b"".join(frame.information for frame in frames if frame.dlci == dlci)


@pytest.mark.parametrize("option", Option)
def test_channels_have_their_own_settings_and_close_down_returns_to_commands(option):
    host = FrameHost(option)
    assert host.data(1, b"ATV0\r") == b"0\r" and host.data(2, b"AT\r") == OK
    assert host.data(2, b"AT+CMUX=0\r") == b"\r\nERROR\r\n"
    long = host.send(Frame(2, FrameType.UIH, b"AT&V\r"))
    assert max(len(frame.information) for frame in long) == option.default_frame_octets
    assert host.send(Frame(9, FrameType.UIH, b"AT\r")) == [Frame(9, FrameType.DM, poll_final=True)]
    assert text(host.control(Message(MessageType.TEST, b"hello")), 0) == b"\x21\x0bhello"
    assert text(host.control(Message(MessageType.SNC, b"\x07")), 0) == b"\x11\x03\xd3"
    assert text(host.control(Message(MessageType.CLD)), 0) == b"\xc1\x01"
    assert host.type(b"AT\r") == OK


@pytest.mark.parametrize(
    ("hold", "release", "spares_others"),
    [
        (cmux.modem_status(1, READY | Signals.FC), cmux.modem_status(1, READY), True),
        (Message(MessageType.FCOFF), Message(MessageType.FCON), False),
        (b"\x13", b"\x11", False),
    ],
)
def test_flow_control_holds_data_back_and_loses_none(hold, release, spares_others):
    host = FrameHost()
    tell = host.send if isinstance(hold, bytes) else host.control
    host.data(1, b"ATD1999\r")
    tell(hold)
    assert host.data(1, bytes(range(60))) == b""
    assert (host.data(2, b"AT\r") == OK) == spares_others
    assert text(tell(release), 1) == bytes(range(60))


def test_convergence_layer_2_carries_the_signals_with_the_data():
    host = FrameHost()
    wanted = cmux.ChannelParameters(3, 40, 1, convergence_layer=2)
    assert text(host.control(Message(MessageType.PN, wanted.encode())), 0) == b"\x81\x11" + wanted.encode()
    host.send(Frame(3, FrameType.SABM, poll_final=True))
    assert host.data(3, b"\x0dATD1999\r") == b"\x0d\r\nCONNECT 4800\r\n"
    assert host.data(3, b"\x0c\x03after a break") == b"\x8dafter a break"
    assert host.data(3, b"\x09") == b"\x0d" + OK, "DTR has dropped"


def channels(host, runtime, url, option=Option.ADVANCED):
    ears = [Ear() for _ in range(3)]
    port = MultiplexedPort(host, url, 5, option, ears)
    runtime.run_for(8)

    def ask(number, data, wait_s=0.1):
        ears[number].channel.send(data)
        runtime.run_for(wait_s)
        return ears[number].take()

    return port, ears, ask


@pytest.mark.parametrize("option", Option)
def test_one_circuit_and_two_packet_services_at_once(option):
    rig = Rig()
    _, ears, ask = channels(rig.runtime.host("host"), rig.runtime, rig.modem(), option)
    assert b"CONNECT" in ask(0, b"ATD1999\r")
    reports = []
    for cid in (1, 2):
        assert b"CONNECT" in ask(cid, b'AT+CGDCONT=%d,"IP","apn";+CGDATA="PPP",%d\r' % (cid, cid))
        link = OwnPppEnd(rig.host, reports.append)
        ears[cid].received = link.received
        link.opened(ears[cid].channel)
    assert ask(0, bytes(range(256)) * 4) == bytes(range(256)) * 4
    assert reports == [None, None] and link.name_server == "127.0.0.1"
    assert [ear.channel.dcd for ear in ears] == [True] * 3
    ears[1].channel.close()
    rig.runtime.run_for(2)
    assert ask(0, b"+++", 2) == OK and b"+CGACT: 1,1\r\n+CGACT: 2,1" in ask(0, b"AT+CGACT?\r")
    ask(0, b"AT+CGACT=0,2\r")
    assert (ears[0].channel.dcd, ears[2].channel.dcd) == (True, False)


def test_the_modem_holds_a_fast_host_back_to_the_rate_of_the_call():
    rig = network.Rig(modem=network.modems(1))
    _, ears, ask = channels(rig.runtime.host("host"), rig.runtime, modem_service("8000"))
    assert b"CONNECT" in ask(0, b"ATD1500\r", 10)
    data = bytes(range(256)) * 2
    for _ in range(80):  # 40 KiB in 8 s, where the network keeps 16 KiB and the call carries 4 KiB.
        ask(0, data)
    assert Signals.FC in ears[0].channel.peer_signals and ask(1, b"AT\r").endswith(OK)
    rig.run_for(90)
    assert rig.land[0].data == data * 80


@pytest.mark.parametrize("quirks", [[], HABITS], ids=str)
@pytest.mark.parametrize("option", Option)
def test_the_dialler_calls_through_it_and_hangs_up_by_dtr(option, quirks):
    rig = Rig(drop_after_s=20)
    url = rig.modem(quirks=quirks)
    radio = rig.radio(url, settings={"multiplexer": option.value})
    first = rig.call(radio, "1999")
    assert echoes(rig, first)
    first.channel.close()
    second = rig.call(radio, "1999")
    rig.until(lambda: second.reason)
    assert second.reason == "NO CARRIER: radio link failure" and second.data == b""
    assert rig.heard_by_modems.count(b"+++") == 1, "only that in the echoed frame"
    radio.stop()
    assert rig.call(rig.radio(url), "1999").channel


def test_a_modem_that_was_left_in_its_multiplexer_is_brought_back():
    rig = Rig()
    url = rig.modem(quirks=[Quirk.IGNORE_DTR])
    rig.terminal(url)(b"AT+CMUX=1\r")
    assert rig.radio(url).ready


def test_a_modem_without_one_is_named():
    rig = Rig()
    radio = rig.radio(rig.modem(quirks=[Quirk.NO_MULTIPLEXER]), settings={"multiplexer": "advanced"})
    assert "refused AT+CMUX=1,0" in radio.problem
