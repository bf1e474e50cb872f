"""The network node in virtual time, used through its modems' AT commands and its gateway ports."""

from railemu.emulator.host import ANY_TCP_PORT, ANY_UDP_PORT
from railemu.emulator.host.carrier import Subscriber, gateway_service, modem_service
from railemu.emulator.network.node import RadioNetwork
from railemu.emulator.results.radio import RadioTally
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.network import COMMANDS, Network

RBC = "1500"
ECHO = "1999"
BEARERS = {2400: 68, 4800: 70, 9600: 71}


class End:
    """One end of a channel, which remembers what came and when."""

    def __init__(self, runtime):
        self.runtime = runtime
        self.channel = None
        self.arrivals = []
        self.reason = None

    def opened(self, channel):
        self.channel = channel

    def received(self, data):
        self.arrivals.append((self.runtime.t, data))

    def closed(self, reason):
        self.reason = reason

    def send(self, data):
        self.channel.send(data)

    @property
    def pieces(self):
        return [data for _, data in self.arrivals]

    @property
    def data(self):
        return b"".join(self.pieces)


class Phone(End):
    def ask(self, command, within_s=70):
        """The last line of the answer."""
        self.arrivals.clear()
        self.send(command.encode() + b"\r")
        finals = (b"OK", b"ERROR", b"CONNECT", b"NO ", b"BUSY")
        assert self.runtime.run_until(self.runtime.t + within_s, lambda: any(f in self.data for f in finals))
        self.answer = self.data.decode()
        self.arrivals.clear()
        return self.answer.strip().splitlines()[-1]

    def dial(self, number=RBC, priority=1, rate_bps=4800):
        assert self.ask(f"AT+CBST={BEARERS[rate_bps]},0,0") == "OK"
        return self.ask(f"ATD*75{priority}#{number}")

    def call(self, *arguments, **options):
        assert self.dial(*arguments, **options).startswith("CONNECT")
        return self

    @property
    def dropped(self):
        return b"NO CARRIER" in self.data

    @property
    def cause(self):
        self.ask("AT+CEER")
        return self.answer

    @property
    def registration(self):
        self.ask("AT+CREG?")
        return int(self.answer.partition("+CREG: ")[2].split()[0].split(",")[1])


def modems(count, **keys):
    """Tables of spare modems, which stand still unless given a speed."""
    prefix = keys.pop("prefix", 8)
    return [{"name": f"{prefix}00{n}", "number": f"{prefix}00{n}", **keys} for n in range(count)]


def packet_user(name="a", bearer="lte", at_m=0):
    return Subscriber(name, name, bearer, name, at_m, tcp_targets=("tcp",), udp_targets=("udp",))


class Rig:
    def __init__(self, subscribers=(), *, seed=1, length_m=30_000, **settings):
        self.runtime = runtime = VirtualRuntime(seed)
        self.land = []
        land = runtime.host("land")
        for service, url in (("rbc", ANY_UDP_PORT), ("udp", ANY_UDP_PORT), ("tcp", ANY_TCP_PORT)):
            land.listen(url, self._accept, service=service)
        self.settings = Network.model_validate(settings)
        self.node = RadioNetwork(
            runtime.host("network"), self.settings, subscribers, {RBC: "rbc"}, (0, length_m)
        )
        self.node.start()
        self.run_for = runtime.run_for

    def _accept(self):
        self.land.append(End(self.runtime))
        return self.land[-1]

    def _open(self, service, end):
        self.runtime.host("user").connect(service, end)
        self.run_for(0)
        return end

    def phone(self, name):
        return self._open(modem_service(name), Phone(self.runtime))

    def phones(self):
        """Every spare modem, switched on and given the time to register."""
        phones = [self.phone(spare.name) for spare in self.settings.modem]
        self.run_for(self.settings.gsmr.registration_s + 1)
        return phones

    def socket(self, scheme, name="a"):
        return self._open(gateway_service(name, scheme), End(self.runtime))

    def flow(self, scheme, name="a"):
        """Both ends of a flow that has carried its first octet."""
        near, known = self.socket(scheme, name), len(self.land)
        near.send(b".")
        self.until(lambda: self.land[known:] and self.land[known].arrivals)
        self.land[known].arrivals.clear()
        return near, self.land[known]

    def do(self, do, **keys):
        (kind,) = (kind for kind in COMMANDS if kind.model_fields["do"].default == do)
        return self.node.command(kind(**keys))

    def until(self, condition, within_s=120):
        assert self.runtime.run_until(self.runtime.t + within_s, condition)

    def events(self, name, **fields):
        return self.runtime.named(f"radio.{name}", **fields)

    def summary(self):
        self.run_for(1.1)
        tally = RadioTally()
        for event in self.runtime.events:
            tally.feed(event)
        return tally.summary(self.runtime.t)

    def cell(self, name="cell-1"):
        return next(cell for cell in self.summary()["cells"] if cell["name"] == name)
