"""The land side, in virtual time."""

import pytest

from railemu.emulator.host import ANY_TCP_PORT, ANY_UDP_PORT
from railemu.emulator.modem.quirks import Quirk
from railemu.emulator.scenario.modem import ModemSettings
from railemu.hil.bench.blocks import Block
from railemu.hil.bridge import Bridge
from railemu.hil.relay import Callers

from .rig import Ear, Rig
from .test_radio import FRAME


def bridge(rig, rbc, quirks=(), **options):
    Bridge(
        rig.runtime.host("bridge"), rig.modem("1002", quirks=quirks), rbc, ModemSettings(), **options
    ).start()
    rig.until(lambda: rig.runtime.named("bridge.waiting"))


@pytest.mark.parametrize("fixed_line", [False, True])
def test_each_call_reaches_the_rbc_from_an_address_of_its_own(fixed_line):
    rig, calls = Rig(), []
    rbc = rig.host.listen(ANY_UDP_PORT, lambda: calls.append(Ear()) or calls[-1]).url
    bridge(rig, rbc, [Quirk.NO_CIRCUIT] * fixed_line, fixed_line=fixed_line)
    assert (b"+CREG" not in rig.heard_by_modems) == fixed_line
    radio = rig.radio(rig.modem())
    for _ in range(2):
        call = rig.call(radio, "1002")
        call.channel.send(FRAME)
        rig.runtime.run_for(1)
        calls[-1].channel.send(FRAME[::-1])
        rig.runtime.run_for(1)
        assert (calls[-1].data, call.data) == (FRAME, FRAME[::-1])
        call.channel.close()
    assert len(calls) == 2


def test_calls_to_an_absent_rbc_are_hung_up_and_explained_once():
    rig = Rig()
    bridge(rig, "udp://127.0.0.1:7911")
    radio = rig.radio(rig.modem())
    for _ in range(3):
        call = rig.call(radio, "1002")
        call.channel.send(FRAME)
        rig.until(lambda: call.reason)  # noqa: B023
        rig.runtime.run_for(1)
    (warning,) = rig.runtime.named("bridge.ended", warning=True)
    assert "connection refused" in warning["text"] and len(rig.runtime.named("bridge.ended")) == 3


def test_the_echo_admits_a_bounded_number_of_callers_and_forgets_silent_ones():
    rig = Rig()
    Bridge(rig.host, None, None, ModemSettings(), [ANY_TCP_PORT])

    def call():
        ear = Ear()
        rig.host.connect("echo", ear)
        rig.runtime.run_for(0.01)
        ear.channel.send(Block(0).encode())
        rig.runtime.run_for(0.01)
        return len(ear.data)

    assert [call() for _ in range(Callers.MAX_CALLERS + 1)] == [30] * Callers.MAX_CALLERS + [0]
    rig.runtime.run_for(Callers.IDLE_S)
    assert call() == 30
