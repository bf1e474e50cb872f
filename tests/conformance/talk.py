"""A train and an RBC, or two RBCs, who say what a test tells them to."""

from railemu.codecs.etcs import (
    UNKNOWN_LRBG,
    Level,
    Message,
    Mode,
    Packet,
    RbcMessage,
    encode,
    encode_rbc,
    movement_authority,
    position_report,
)
from railemu.codecs.etcs.language import M_VERSIONS
from railemu.codecs.euroradio.hdlc import FrameType
from railemu.codecs.euroradio.identity import Application, Party
from railemu.codecs.euroradio.sai import SaiFrame, SaiType

from .wire import CALLED, CALLER, Tap, Wire

ENGINE, RBC, NEIGHBOUR = 7, 16385, 16386
GROUP = 16400
STEP_S = 0.05
NO_VERSION_1 = ("2.0", "2.1")


def linking(*distances_m, first=GROUP + 1):
    items = [{"D_LINK": metres, "NID_BG": first % 16384 + n} for n, metres in enumerate(distances_m)]
    return Packet(5, Q_SCALE=1, items=items)


def national_values(contact_s=20, **values):
    return Packet(3, Q_SCALE=1, T_NVCONTACT=contact_s, **{"D_VALIDNV": 0} | values)


def report_order(cycle_s=255, cycle_m=32767, at=2, **values):
    return Packet(58, Q_SCALE=1, T_CYCLOC=cycle_s, D_CYCLOC=cycle_m, M_LOC=at, **values)


def termination_order():
    return Packet(42, Q_RBC=0, NID_C=1, NID_RBC=1)


def handover_order():
    return Packet(131, Q_SCALE=1, D_RBCTR=900, NID_C=1, NID_RBC=2)


class Talk:
    def __init__(self, stack="packet", speed=1, version="2.1", clock=5000, tap=None, rbc=RBC):
        self.tap, self.version, self.clock, self._rbc = tap or Tap(stack, speed), version, clock, rbc
        self.place = {"lrbg": GROUP, "distance_m": 50, "mode": Mode.SB, "level": Level.L2}
        self.facing = 1
        self.wire = None

    @property
    def now(self):
        return (self.clock + round(self.tap.t * 100)) % 2**32

    def wait(self, seconds):
        self.tap.t += seconds

    def dial(self, called=None, caller=ENGINE, application=Application.LEVEL_2):
        self.wire = Wire(self.tap, Party("engine", caller), called or Party("rbc", self._rbc), application)
        return self.wire

    def connect(self, round_trip_s=0.6):
        return self.dial().shake_hands(round_trip_s)

    def say(self, end, message, *, off_s=0, stamp=None, urgent=False, spoil=None, **options):
        """Gives the message's time stamp. An RBC's is a little behind the train's clock."""
        self.wait(STEP_S)
        stamp = (self.now + round(off_s * 100) - 2 * end) % 2**32 if stamp is None else stamp
        message["T_TRAIN"] = stamp
        data = encode(message, self.version)
        data = spoil(data) if spoil else data
        if urgent:
            self.wire.frame(end, FrameType.UI, data)
        else:
            self.wire.send(end, data=data, **options)
        return stamp

    def train(self, nid, *packets, **keys):
        values, options = _split(keys)
        if nid not in (146, 154, 155, 156, 159):
            self.place |= {name: options.pop(name) for name in (*self.place, "speed_kmh") if name in options}
            position = position_report(engine=ENGINE, **self.place).packets[0]
            position["Q_DIRLRBG"] = position["Q_DLRBG"] = self.facing
            if self.place["lrbg"] == UNKNOWN_LRBG:
                position.values |= {"D_LRBG": 32767, "Q_DIRLRBG": 2, "Q_DLRBG": 2}
            packets = position, *packets
        return self.say(CALLER, Message(nid, packets=packets, **{"NID_ENGINE": ENGINE} | values), **options)

    def rbc(self, nid, *packets, **keys):
        values, options = _split(keys)
        for packet in packets:
            packet.values.setdefault("Q_DIR", 2)
        if nid != 38 or self.version < "2.3":
            values.setdefault("NID_LRBG", UNKNOWN_LRBG if nid == 32 else self.place["lrbg"])
        return self.say(CALLED, Message(nid, packets=packets, **values), **options)

    def report(self, *packets, **keys):
        return self.train(136, *packets, **keys)

    def acknowledged(self, nid, *packets, **keys):
        stamp = self.rbc(nid, *packets, M_ACK=1, **keys)
        self.train(146, T_TRAIN_2=stamp)
        return stamp

    def announce(self):
        return self.rbc(32, M_VERSION=M_VERSIONS[self.version])

    def confirm(self, *versions):
        listed = Packet(2, items=[{"M_VERSION": each} for each in versions or (17, 33, 48)])
        return self.train(159, listed if self.version >= "2.1" else Packet(3))

    def open(self, **options):
        self.connect(**options)
        self.train(155)
        self.announce()
        self.confirm()
        if self.version >= "2.3":
            self.rbc(38)

    def train_data(self, **keys):
        return self.train(129, Packet(11, L_TRAIN=200, V_MAXTRAIN=32), **keys)

    def start(self, **options):
        """Up to the acknowledgement of train data."""
        self.open(**options)
        self.train(157, Q_STATUS=1)
        self.rbc(8, T_TRAIN_2=self.train_data())

    def enter(self):
        """As at an accepting RBC."""
        self.open()
        self.report(mode=Mode.FS, speed_kmh=80)
        self.rbc(8, T_TRAIN_2=self.train_data())

    def authority_packets(self, end_m=5000, **shape):
        return movement_authority(
            lrbg=GROUP, end_m=end_m, speed_kmh=shape.pop("speed_kmh", 160), **shape
        ).packets

    def authority(self, *packets, **keys):
        return self.rbc(3, *self.authority_packets(), *packets, **keys)

    def run(self, *packets, end_m=5000, **options):
        """Up to Full Supervision."""
        self.start(**options)
        self.train(132)
        self.acknowledged(3, *self.authority_packets(end_m), *packets)
        self.report(mode=Mode.FS, speed_kmh=70)

    def idle(self, seconds, train=True, rbc=True):
        """Each end speaks every five seconds."""
        for _ in range(seconds // 5):
            self.wait(5 - STEP_S * (train + rbc))
            if train:
                self.report()
            if rbc:
                self.rbc(24)

    def stop(self, number=1, at_m=3000, **keys):
        return self.rbc(15, NID_EM=number, Q_SCALE=1, D_EMERGENCYSTOP=at_m, **{"Q_DIR": 2} | keys)

    def trip(self):
        self.rbc(16, NID_EM=1)
        self.train(147, NID_EM=1, Q_EMERGENCYSTOP=2, mode=Mode.TR)

    def close(self):
        self.train(156)
        self.rbc(39)
        self.wire.release()


class Neighbours:
    """The caller hands over."""

    def __init__(self, talk):
        self.tap, self._clock = talk.tap, talk.clock
        self.wire = Wire(
            self.tap, Party("rbc", RBC), Party("rbc", NEIGHBOUR), Application.RBC_RBC
        ).shake_hands()
        self.sequences = [65534, 9]

    def say(self, end, nid, *packets, off_s=0, **values):
        self.tap.t += STEP_S
        stamp = (self._clock + 777_000 * end + round((self.tap.t + off_s) * 100)) % 2**32
        header = {"NID_C": 1, "NID_RBC": 1 + end, "T_RBC": stamp}
        if nid != 223:
            header |= {
                "NID_ENGINE": ENGINE,
                "NID_C_2": 1,
                "NID_BG": 30,
                "M_ACK": int(nid in (201, 207, 221, 224)),
            }
        data = encode_rbc(RbcMessage(nid, packets=packets, **header | values))
        self.wire.send(end, data=SaiFrame(SaiType.DATA, self.sequences[end] % 2**16, data=data).encode())
        self.sequences[end] += 1
        return stamp

    def acknowledged(self, end, nid, *packets, **values):
        self.say(1 - end, 205, T_RBCACK=self.say(end, nid, *packets, **values))

    def announce(self):
        self.acknowledged(CALLER, 201, Packet(11, L_TRAIN=200))

    def ask(self, limit_m=32767):
        self.say(CALLER, 202, D_REMAINDISTANCE=limit_m)

    def route(self, end_m=3000, end=CALLED, packets=None):
        packets = packets or movement_authority(lrbg=GROUP, end_m=end_m, speed_kmh=160).packets
        self.acknowledged(end, 221, *packets, Q_RRIMACHANGE=1)

    def idle(self, seconds):
        for _ in range(seconds // 5):
            self.tap.t += 5
            self.say(CALLER, 223)
            self.say(CALLED, 223)


def _split(keys):
    values = {name: value for name, value in keys.items() if name.isupper()}
    return values, {name: value for name, value in keys.items() if name not in values}
