"""Modems, their users and their wires in virtual time."""

from railemu.emulator.dialler.radio import ModemRadio
from railemu.emulator.host import ANY_TCP_PORT
from railemu.emulator.host.carrier import Destination
from railemu.emulator.modem.device import EmulatedModem
from railemu.emulator.modem.exchange import Exchange
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.modem import ModemSettings


class Ear:
    """A receiver that remembers."""

    def __init__(self):
        self.channel = None
        self.data = b""
        self.reason = None

    def opened(self, channel):
        self.channel = channel

    def received(self, data):
        self.data += data

    def closed(self, reason):
        self.reason = reason

    def take(self):
        data, self.data = self.data, b""
        return data


class Rig:
    def __init__(self, **exchange_options):
        self.runtime = VirtualRuntime(1)
        self.host = self.runtime.host("exchange")
        self.exchange = Exchange(self.host, **exchange_options)
        self.modems = {}
        self.heard_by_modems = bytearray()

    def modem(self, number="1001", **options):
        modem = self.modems[number] = EmulatedModem(
            self.host, self.exchange.line(number), number=number, **options
        )
        feed = modem.feed
        modem.feed = lambda data: (self.heard_by_modems.extend(data), feed(data))
        return self.host.listen(ANY_TCP_PORT, modem.accept).url

    def terminal(self, url):
        """A function that types at the modem and gives what it says in the next moments."""
        ear = Ear()
        self.runtime.host("terminal").connect(url, ear)
        self.runtime.run_for(0.01)

        def type_(data, wait_s=0.2):
            if data:
                ear.channel.send(data)
            self.runtime.run_for(wait_s)
            return ear.take()

        type_.ear = ear
        return type_

    def radio(self, url, bearer="gsm-r", settings=None, **options):
        host = self.runtime.host(f"user-{url.rpartition(':')[2]}")
        radio = ModemRadio(host, url, ModemSettings(**settings or {}), bearer, **options)
        radio.start()
        self.until(lambda: radio.ready or radio.problem)
        return radio

    def call(self, radio, number):
        ear = Ear()
        radio.call(Destination("", number), ear)
        self.until(lambda: ear.channel or ear.reason)
        return ear

    def until(self, condition, within_s=60):
        assert self.runtime.run_until(self.runtime.now() + within_s, lambda: bool(condition()))
