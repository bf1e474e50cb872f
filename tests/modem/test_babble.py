"""Whatever the other end of a serial line says, only our own errors come of it."""

from random import Random

import pytest

from railemu.emulator.dialler.radio import ModemRadio
from railemu.emulator.host import ANY_TCP_PORT
from railemu.emulator.host.carrier import Destination
from railemu.emulator.scenario.modem import ModemSettings
from railemu.hil.bench.folder import BenchFolder, summarise
from railemu.hil.bench.limits import built_in_limits
from railemu.hil.bench.plan import CircuitPlan
from railemu.hil.bench.run import Bench

from .rig import Ear, Rig
from .test_radio import echoes

MODEM_WORDS = [
    *(f"\r\n{line}\r\n".encode() for line in ("OK", "ERROR", "CONNECT", "NO CARRIER", "RING", "BUSY", "RDY")),
    *(f"\r\n{line}\r\n".encode() for line in ("+CREG: 0", "+CREG: 1", "+CME ERROR: 10", "+CGEV: NW DETACH")),
    *(b"0\r", b"1\r", b"3\r", b"~", b"\xff\x00", b'+COPS: 1,2,"'),
]
HOST_WORDS = [
    *b'AT ATD1999 ATD1002 ATD*99# ATA ATH ATO ATZ A/ +++ ; ? = 0 1 2 , " S0= S2= S3= S12= &D V Q'.split(),
    *b"AT+CFUN= AT+COPS= AT+CGATT= AT+CGACT= AT+CGDCONT= AT+CPIN= AT+CGPADDR= AT+CBST= AT+CREG=".split(),
    *[b"\r"] * 12,
]


def unreliable_modem(rig, rng):
    """Now and then it says something else, or nothing."""
    url = rig.modem()
    modem = rig.modems["1001"]
    plug_in = modem.plug_in

    class Garbling:
        def __init__(self, channel):
            self.channel, self.close = channel, channel.close

        def send(self, data):
            if rng.random() > rig.garbling or rng.random() < 0.5:
                self.channel.send(data)
            if rng.random() < rig.garbling:
                self.channel.send(rng.choice(MODEM_WORDS))

    modem.plug_in = lambda channel: plug_in(Garbling(channel))
    rig.garbling = 0.05
    return url


@pytest.mark.parametrize("bearer", ["gsm-r", "gprs"])
def test_the_dialler_recovers_once_a_babbling_modem_behaves(bearer):
    for seed in range(20):
        rig, rng = Rig(), Random(seed)
        rig.host.listen(ANY_TCP_PORT, Ear, service="far")
        url = unreliable_modem(rig, rng)
        radio = ModemRadio(
            rig.runtime.host("train"), url, ModemSettings(), bearer, packet_target=lambda _: "far"
        )
        radio.start()
        for _ in range(30):
            ear = Ear()
            attempt = radio.call(Destination("", "1999"), ear)
            rig.runtime.run_for(rng.uniform(0, 8))
            ear.channel.close() if ear.channel else attempt.cancel()
        rig.garbling = 0
        rig.runtime.run_for(120)
        call = rig.call(radio, "1999")
        assert call.channel and (bearer == "gprs" or echoes(rig, call)), seed


def test_a_bench_on_a_babbling_modem_ends_within_its_calls(tmp_path):
    for seed in range(20):
        rig, problems = Rig(), []
        plan, settings = CircuitPlan("1999", calls=8, hold_s=3, interval_s=1), ModemSettings()
        folder = BenchFolder(tmp_path / str(seed), "port", plan, settings, built_in_limits())
        Bench(
            rig.runtime.host("bench"),
            unreliable_modem(rig, Random(seed)),
            plan,
            settings,
            folder,
            problems.append,
        )
        rig.until(lambda: problems, 3600)  # noqa: B023
        assert summarise(folder.path)["problem"] == problems[0]
        assert len(rig.runtime.named("exchange.dialled")) <= plan.calls


def test_no_typing_breaks_the_emulated_modem():
    calls = 0
    for seed in range(60):
        rig, rng = Rig(), Random(seed)
        terminals = [rig.terminal(rig.modem(number)) for number in ("1001", "1002")]
        for _ in range(150):
            rng.choice(terminals)(
                b"".join(rng.choices(HOST_WORDS, k=rng.randint(1, 4))), rng.choice([0, 0.2, 2])
            )
        calls += len(rig.runtime.named("exchange.call"))
    assert calls > 10, "the typing should reach data mode too"
