"""Real ptys and RFC 2217 sockets, in one process."""

import os
import socket

import pytest
import serial

from railemu.codecs.errors import InputError
from railemu.emulator.dialler.radio import ModemRadio
from railemu.emulator.host.carrier import Destination
from railemu.emulator.modem.device import EmulatedModem
from railemu.emulator.modem.exchange import Exchange
from railemu.emulator.modem.quirks import Quirk
from railemu.emulator.scenario.modem import ModemSettings
from railemu.hil.modem_service import offer
from railemu.hil.serial import ports
from railemu.hil.serial.descriptor import MAX_UNSENT_OCTETS
from railemu.hil.serial.ports import Port
from railemu.hil.serial.pty_port import open_raw_pty

from .rig import Ear

NOBODY = 65534
EVERY_OCTET = b"~" + bytes(range(256)) * 4 + b"~"


def plug_in(real, place, quirks=()):
    host = real.runtime.host("modem")
    modem = EmulatedModem(host, Exchange(host).line("1001"), number="1001", quirks=quirks)
    offer(host, [modem], [place], None)
    return host, real.runtime.directory["1001"]


def dialler(real, name):
    settings = ModemSettings(retry_s=0.05, escape_guard_s=0.1, command_timeout_s=30)
    radio = ModemRadio(real.runtime.host("train"), Port(name).target(), settings, "gsm-r")
    radio.start()
    return radio


def call(real, radio):
    ear = Ear()
    real.until(lambda: radio.ready)
    radio.call(Destination("", "1999"), ear)
    real.until(lambda: ear.channel or ear.reason)
    return ear


def echoes(real, ear, data):
    ear.channel.send(data)
    real.until(lambda: len(ear.data) >= len(data) or ear.reason)
    return ear.take() == data


def opening(real, name):
    ear = Ear()
    real.runtime.host("user").connect(Port(str(name)).target(), ear)
    real.until(lambda: ear.channel or ear.reason)
    return ear


@pytest.mark.parametrize("place", ["pty", "socket://127.0.0.1:0", "rfc2217://127.0.0.1:0"])
def test_every_octet_passes_and_a_lost_port_is_opened_again(real, tmp_path, place):
    host, name = plug_in(real, tmp_path / "modem" if place == "pty" else place)
    radio = dialler(real, name)
    first = call(real, radio)
    assert echoes(real, first, EVERY_OCTET)
    host.kill()
    real.until(lambda: first.reason and "cannot open" in radio.problem)
    assert "the port was lost" in first.reason
    plug_in(real, tmp_path / "modem" if place == "pty" else name)
    assert echoes(real, call(real, radio), EVERY_OCTET)


def test_dtr_hangs_up_and_dcd_tells_payload_from_the_end_of_a_call(real):
    _, name = plug_in(real, "rfc2217://127.0.0.1:0", [Quirk.NO_ESCAPE])
    radio = dialler(real, name)
    ear = call(real, radio)
    real.until(lambda: radio._session.client.lines.dcd)
    assert echoes(real, ear, b"~\r\nNO CARRIER\r\n") and ear.reason is None
    ear.channel.close()
    real.until(lambda: any(event["event"] in ("modem.hung_up", "modem.fault") for event in real.events))
    assert radio.problem is None and any(event["event"] == "exchange.hung_up" for event in real.events)


def test_a_port_that_cannot_be_opened_names_the_remedy(real, tmp_path, monkeypatch):
    master, slave = open_raw_pty()
    name = os.ttyname(slave)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for scheme in ("socket", "rfc2217"):
            assert (
                "connection refused"
                in opening(real, f"{scheme}://127.0.0.1:{unused.getsockname()[1]}").reason
            )
    assert "no such port" in opening(real, tmp_path / "ttyUSB0").reason
    (tmp_path / "notes").touch()
    assert "not a serial port" in opening(real, tmp_path / "notes").reason
    with serial.Serial(name, exclusive=True):
        assert opening(real, name).reason.startswith(f"cannot open {name}: another program has it open")
    os.chmod(name, 0)
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        assert "dialout" in opening(real, name).reason
    finally:
        os.seteuid(user)
    monkeypatch.setattr(ports, "LOCK_FOLDER", tmp_path)
    (tmp_path / f"LCK..{os.path.basename(name)}").write_text(f"{os.getpid():10}\n")
    assert "another program" in opening(real, name).reason
    os.close(master)
    os.close(slave)


def test_a_port_that_takes_no_data_is_given_up_without_blocking(real):
    master, slave = open_raw_pty()
    ear = opening(real, os.ttyname(slave))
    for _ in range(4 * MAX_UNSENT_OCTETS // 1024):
        ear.channel.send(bytes(1024))
    real.until(lambda: ear.reason)
    assert "flow control" in ear.reason
    os.close(master)
    os.close(slave)


def test_a_pty_replaces_a_stale_link_but_no_file(real, tmp_path):
    (path := tmp_path / "modem").symlink_to("/dev/pts/999999")
    host, _ = plug_in(real, path)
    with pytest.raises(InputError, match="already there"):
        plug_in(real, path)
    host.kill()
    assert not path.is_symlink()
    path.write_text("notes")
    with pytest.raises(InputError, match="already there"):
        plug_in(real, path)


def test_an_rfc2217_client_that_babbles_is_dropped_and_the_next_is_served(real):
    _, name = plug_in(real, "rfc2217://127.0.0.1:0")
    for babble in (b"\xff\xfa" + bytes(1000), b"\xff\xf0", b"\xff\xfa\x2c\x01\x00\xff\xf0"):
        ear = Ear()
        real.runtime.host("babbler").connect(name.replace("rfc2217", "tcp"), ear)
        real.until(lambda: ear.channel)  # noqa: B023
        ear.channel.send(babble)
        real.until(lambda: ear.reason)  # noqa: B023
    assert echoes(real, call(real, dialler(real, name)), b"~hello~")
    assert not any(event["event"] == "node.error" for event in real.events)
