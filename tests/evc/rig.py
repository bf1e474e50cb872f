"""An EVC alone, reached only through its doors, with a scripted RBC on its radio."""

from collections import deque

from railemu.codecs.etcs import (
    UNKNOWN_LRBG,
    Level,
    Message,
    MessageId,
    Packet,
    Telegram,
    decode,
    encode,
    encode_telegram,
    gradient_profile,
    speed_profile,
)
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.euroradio.link import LinkSettings, Party, SafeLink
from railemu.emulator.evc.actions import Acknowledge, Key, OpenDesk
from railemu.emulator.evc.settings import Contact, Settings, StoredData, StoredPosition, TrainData
from railemu.emulator.evc.supervision import BrakingTrain
from railemu.emulator.evc.unit import Evc
from railemu.emulator.host import ANY_TCP_PORT
from railemu.emulator.host.carrier import Destination, Stack
from railemu.emulator.runtime.virtual import VirtualRuntime

COUNTRY = 5
REVERSE, NOMINAL, BOTH = range(3)
TRIP, SERVICE_BRAKE, NO_REACTION = range(3)
NOW = 32767
LENGTH_M = 200
STEP_S, DELIVERY_S = 0.25, 0.05
VERSIONS = {"1.0": 16, "1.1": 17, "2.0": 32, "2.1": 33, "2.2": 34, "2.3": 35, "3.0": 48}
FIRST = COUNTRY * 16384 + 1
RBC, NEXT_RBC = Party("rbc", FIRST), Party("rbc", FIRST + 1)


def bg(number, country=COUNTRY):
    return country * 16384 + number


def contact(party, number=""):
    return Contact(party, Destination("rbc", number, party))


def train_data(max_kmh=200, **keys):
    braking = BrakingTrain.simple(LENGTH_M, max_kmh / 3.6, 0.8, 1.1, 1.5)
    return TrainData(**{"braking": braking} | keys)


def telegrams(number, *packets, size=2, country=COUNTRY, version="2.0", duplicated=False, **header):
    """In the order of N_PIG, with the packets in the first, or in both of a duplicated pair."""
    header = {"M_MCOUNT": 255, "Q_LINK": 1, "M_VERSION": VERSIONS[version]} | header
    return [
        encode_telegram(
            Telegram(
                packets=packets if duplicated or not place else (),
                N_PIG=place,
                N_TOTAL=size - 1,
                M_DUP=place + 1 if duplicated else 0,
                NID_C=country,
                NID_BG=number,
                **header,
            )
        )
        for place in range(size)
    ]


def link(distance_m, number, orientation=NOMINAL, reaction=TRIP, **more):
    item = {"D_LINK": distance_m, "NID_BG": number, "Q_LINKORIENTATION": orientation}
    return item | {"Q_LINKREACTION": reaction, "Q_LOCACC": 1} | more


def linking(*links):
    return Packet(5, items=list(links))


def route(end_m, *more, kmh=100, nid=15, **authority):
    """An authority with profiles that reach 300 m past it."""
    signal = {"V_MAIN": 120} if nid == 12 else {}
    sections_m = sum(item["L_SECTION"] for item in authority.get("items", ()))
    return [
        Packet(nid, L_ENDSECTION=end_m - sections_m, **signal | authority),
        gradient_profile([(0, 0)], end_m + 300),
        speed_profile([(0, kmh)], end_m + 300),
        *more,
    ]


def turned(packets, direction=REVERSE):
    return [Packet(packet.nid, **packet.values | {"Q_DIR": direction}) for packet in packets]


def level_order(distance_m, *levels, acknowledge_m=0):
    items = [level if isinstance(level, dict) else {"M_LEVELTR": int(level)} for level in levels]
    return Packet(41, D_LEVELTR=distance_m, items=[item | {"L_ACKLEVELTR": acknowledge_m} for item in items])


def national(**values):
    defaults = {"D_VALIDNV": NOW, "countries": [{"NID_C": COUNTRY}], "T_NVCONTACT": 255, "D_NVSTFF": 32767}
    speeds = {"V_NVSHUNT": 6, "V_NVSTFF": 8, "V_NVONSIGHT": 6, "V_NVUNFIT": 20, "V_NVREL": 8}
    return Packet(3, **defaults | speeds | {"D_NVROLL": 2, "D_NVPOTRP": 200} | values)


class Radio:
    ready = True

    def __init__(self, host, stack=Stack.PACKET):
        self._host, self.stack, self.calls = host, stack, []

    def can_call(self, destination):
        return True

    def call(self, destination, receiver):
        self.calls.append(destination)
        return self._host.connect("next" if destination.party == NEXT_RBC else "rbc", receiver)

    def start(self):
        pass

    stop = start


class Bench:
    """The front stands 10 m past group 1, facing its nominal way, unless `position` says otherwise."""

    def __init__(
        self, level=Level.L2, position=(FIRST, 10), version="2.1", stack=Stack.PACKET, radios=1, **settings
    ):
        self.runtime = VirtualRuntime()
        self.at_m = position[1] if position else 0
        """Metres from group 1, towards cab A."""
        self.version, self.heard, self._zero_m = version, [], self.at_m
        self._link, self._outbox, self._stamp = None, deque(), -1
        keys = self.keys = KeyStore.generate([(RBC.id, 7), (NEXT_RBC.id, 7)], lambda size: bytes(range(size)))
        trackside, host = self.runtime.host("rbc"), self.runtime.host("train")
        trackside.listen(
            ANY_TCP_PORT,
            lambda: SafeLink.responder(trackside, stack, RBC, keys, self, LinkSettings("2.3.0")),
            service="rbc",
        )
        stored = StoredData(level, 20, StoredPosition(*position) if position else None, contact(RBC))
        self.authorities, self.radio = [], Radio(host, stack)
        self.offered, self.ignored = version, set()
        """The version in message 32, and the messages that get no answer."""
        self.evc = Evc(
            host,
            Settings(7, cab_distance_m=LENGTH_M, **settings),
            stored,
            [self.radio, *(Radio(host) for _ in range(radios - 1))],
            keys,
            contact,
            on_authority=self.authorities.append,
        )
        self.evc.start()

    # The RBC's end.

    def connected(self, link):
        self._link = link

    def message(self, link, data, high_priority):
        message = decode(data, self.version, skip_unknown=True)
        self.heard.append(message)
        if message.nid in self.ignored:
            return
        if message.nid == MessageId.SESSION_INITIATION:
            self._outbox.append(Message(MessageId.SYSTEM_VERSION, M_VERSION=VERSIONS[self.offered]))
        elif message.nid == MessageId.SESSION_ESTABLISHED and self.version >= "2.3":
            self._outbox.append(Message(38))
        elif message.nid == MessageId.SOM_POSITION_REPORT and message["Q_STATUS"] != 1:
            self._outbox.append(Message(MessageId.TRAIN_ACCEPTED))
        elif message.nid == MessageId.TRAIN_DATA:
            self._outbox.append(Message(MessageId.TRAIN_DATA_ACK, T_TRAIN_2=message["T_TRAIN"]))
        elif message.nid == MessageId.SESSION_TERMINATION:
            self._outbox.append(Message(MessageId.TERMINATION_ACK))

    def rejected(self, link, reason):
        pass

    disconnected = rejected

    def hang_up(self):
        self._link.hang_up()

    def post(self, nid, *packets, **values):
        """It leaves with the next step."""
        self._outbox.append(Message(nid, packets=packets, **values))

    def send(self, nid, *packets, **values):
        """To a standing train."""
        self.post(nid, *packets, **values)
        self.wait(2 * STEP_S)

    def stamped(self, message):
        self._stamp = message["T_TRAIN"] = max(int(self.runtime.now() * 100), self._stamp + 1)
        if message.nid != 38:
            message.values.setdefault("NID_LRBG", self.report["NID_LRBG"] if self.report else UNKNOWN_LRBG)
        return encode(message, self.version)

    def send_octets(self, data, high_priority=False):
        if self._link:
            self._link.send(data, high_priority)
        self.wait(2 * STEP_S)

    def grant(self, packets, lrbg=FIRST, **values):
        self.send(33 if "D_REF" in values else 3, *packets, NID_LRBG=lrbg, **values)

    def sent(self, nid):
        return [message for message in self.heard if message.nid == nid]

    @property
    def report(self):
        """The last position report."""
        return next((packet for m in reversed(self.heard) if (packet := m.packet(0, 1))), None)

    def ask_position(self):
        self.send(24, Packet(58, Q_DIR=BOTH, T_CYCLOC=255, D_CYCLOC=32767, M_LOC=0))
        return self.report

    @property
    def errors(self):
        return [message.packet(4)["M_ERROR"] for message in self.heard if message.packet(4)]

    # The vehicle's.

    def wait(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self._step(0.0)

    def move(self, to_m, kmh=30, stop=False):
        """Whatever the brakes say."""
        step_m = kmh / 3.6 * STEP_S
        while self.at_m != to_m:
            self.at_m = min(self.at_m + step_m, to_m) if to_m > self.at_m else max(self.at_m - step_m, to_m)
            self._step(kmh / 3.6)
        if stop:
            self.wait(2 * STEP_S)

    def passes(self, at_m, balises, kmh=30):
        """Balises 3 m apart from a place on, in the order given; None for one that is not detected."""
        way = 1 if at_m >= self.at_m else -1
        for place, telegram in enumerate(balises):
            self.move(at_m + way * (3 * place - 0.01), kmh)
            if telegram is not None:
                self.evc.balise(telegram, at_m + way * 3 * place - self._zero_m)
        self.move(self.at_m + way, kmh)

    def _step(self, speed_mps):
        self.runtime.run_for(STEP_S - DELIVERY_S)
        self.evc.odometry(self.runtime.now(), self.at_m - self._zero_m, speed_mps)
        self.evc.cycle()
        if self._outbox and self._link:
            self._link.send(self.stamped(self._outbox.popleft()))
        self.runtime.run_for(DELIVERY_S)

    # The driver's.

    def act(self, *actions):
        done = all(self.evc.act(action) for action in actions)
        self.wait(2 * STEP_S)
        return done

    def acknowledge(self, what):
        assert what in self.evc.display.prompts
        self.act(Acknowledge(what))

    def prepare(self, desk=None, **train):
        self.act(desk or OpenDesk())
        self.wait(2)
        assert self.act(train_data(**train))
        self.wait(1)
        return self

    def start(self, **train):
        """In level 2, up to the request for an authority; in the others, into SR, UN or SN."""
        assert self.prepare(**train).act(Key.START)
        for what in self.evc.display.prompts:
            self.acknowledge(what)
        return self

    @property
    def mode(self):
        return self.evc.display.mode.name

    @property
    def permitted_kmh(self):
        return round(self.evc.permitted_mps() * 3.6)

    def events(self, name, field=None):
        return [event[field] if field else event for event in self.runtime.named(name)]

    @property
    def refusals(self):
        return self.events("etcs.refused", "clause")


class NextRbc:
    """The accepting RBC of a handover, for a bench with two radios."""

    def __init__(self, bench):
        self._bench, self.heard, self._stamp = bench, [], -1
        host, settings = bench.runtime.host("next"), LinkSettings("2.3.0")
        host.listen(
            ANY_TCP_PORT,
            lambda: SafeLink.responder(host, Stack.PACKET, NEXT_RBC, bench.keys, self, settings),
            service="next",
        )

    def connected(self, link):
        self._link = link

    def message(self, link, data, high_priority):
        self.heard.append(message := decode(data, "2.1"))
        if message.nid == MessageId.SESSION_INITIATION:
            self.post(MessageId.SYSTEM_VERSION, M_VERSION=VERSIONS["2.1"])
        elif message.nid == MessageId.TRAIN_DATA:
            self.post(MessageId.TRAIN_DATA_ACK, T_TRAIN_2=message["T_TRAIN"])

    def rejected(self, link, reason):
        pass

    disconnected = rejected

    def post(self, nid, *packets, **values):
        self._stamp = max(int(self._bench.runtime.now() * 100), self._stamp + 1)
        self._link.send(
            encode(Message(nid, packets=packets, T_TRAIN=self._stamp, NID_LRBG=FIRST, **values), "2.1")
        )

    errors = Bench.errors


def running(end_m=3000, *more, bench=None, train=None, mode="FS", **keys):
    """Under an authority in level 2."""
    bench = (bench or Bench()).start(**train or {})
    bench.grant(route(end_m, *more, **keys))
    if mode != "FS":
        bench.acknowledge(mode)
    assert bench.mode == mode, bench.events("etcs.refused", "text")
    return bench


def in_level_1(end_m=2000, *more, **keys):
    """In FS, under the authority of group 2 at 100 m."""
    bench = Bench(Level.L1).start()
    bench.passes(100, telegrams(2, *route(end_m, *more, nid=12, **keys)))
    assert bench.mode == "FS"
    return bench
