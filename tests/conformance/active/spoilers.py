"""For each case, an RBC with the fault that the case is there to find, and words of the failure."""

from dataclasses import replace

from railemu.codecs.etcs import UNKNOWN_LRBG, Message, Mode, decode, encode, movement_authority
from railemu.codecs.euroradio import reasons
from railemu.codecs.euroradio.safety import SafetyPdu, SafetyType
from railemu.emulator.euroradio.packet import PacketTransport
from railemu.emulator.euroradio.safety import SafetyError, SafetyLayer, State
from railemu.emulator.euroradio.transport import TransportError

from .rig import Spoiler

FIRST_GROUP = 16385
ALWAYS = lambda spoiler: True  # noqa: E731


def spoiler(**methods):
    return type("Spoiled", (Spoiler,), methods)


def is_chosen(message, nids):
    return not nids or message.nid in nids


def drops(*nids, when=ALWAYS, where=lambda message: True):
    """The RBC does not send these."""
    return spoiler(down=lambda s, m, relay: not (is_chosen(m, nids) and where(m) and when(s)))


def changes(*nids, when=ALWAYS, **values):
    """In the message or its packets. A value may be a function of the true one."""

    def apply(holder):
        for name in values.keys() & holder.keys():
            holder[name] = values[name](holder[name]) if callable(values[name]) else values[name]
        for item in holder.get("items", ()):
            apply(item)

    def down(self, message, relay):
        if is_chosen(message, nids) and when(self):
            for holder in (message, *message.packets):
                apply(holder.values)

    return spoiler(down=down)


def leaves_out(*packets, when=ALWAYS):
    def down(self, message, relay):
        if when(self):
            message.packets = [packet for packet in message.packets if packet.nid not in packets]

    return spoiler(down=down)


def answers(nid, make, when=ALWAYS):
    """In the RBC's place."""

    def up(self, message, relay):
        if message.nid == nid and when(self):
            relay.say(make(message))
            return False
        return None

    return spoiler(up=up)


def on_line(*settings):
    """The RBC's idea of the line is not the test's."""
    return spoiler(settings=settings)


def safety(**methods):
    """With another safety layer."""
    kind = type("Lax", (SafetyLayer,), {"__slots__": (), **methods})
    return spoiler(prepare=lambda self, link: setattr(link._safety, "__class__", kind))


def transport(**methods):
    kind = type("Lax", (PacketTransport,), {"__slots__": (), **methods})
    return spoiler(prepare=lambda self, link: setattr(link._transport, "__class__", kind))


def authority(request):
    return movement_authority(lrbg=FIRST_GROUP, end_m=2000, speed_kmh=100)


def acknowledgement(request):
    return Message(8, T_TRAIN_2=request["T_TRAIN"])


def after(nid, times=1):
    return lambda s: s.count(nid) >= times


def in_mode(mode):
    return lambda s: s.mode == mode


def redialled(times=1):
    return lambda s: len(s.relays) > times


def unplaced(s):
    return s.last(157).packets[0]["NID_LRBG"] == UNKNOWN_LRBG


def is_order(message):
    return message.packet(42)


def only_once(*nids, where=lambda message: True):
    return drops(
        *nids, where=where, when=lambda s: sum(is_chosen(m, nids) and bool(where(m)) for m in s.downs) > 1
    )


def forgets_after(hold_s):
    def ended(self, relay):
        self.lost_s = relay.host.now()

    def up(self, message, relay):
        return not (message.nid == 129 and len(self.relays) > 1 and relay.host.now() > self.lost_s + hold_s)

    return spoiler(ended=ended, up=up)


def refuses_established(where):
    return spoiler(up=lambda s, m, relay: not (m.nid == 159 and where(m)))


def stamps_shifted(ticks, when=ALWAYS):
    return changes(T_TRAIN=lambda stamp: (stamp + ticks) % 2**32, when=when)


def takes_any_stamp():
    return spoiler(up=lambda s, m, relay: relay.to_centre(m, fresh=True) or False)


def refuses_scale(q_scale):
    return spoiler(up=lambda s, m, relay: not (m.packets and m.packets[0].get("Q_SCALE") == q_scale))


def mends_au1(mend):
    return safety(answer=lambda self, au1, ra, key: SafetyLayer.answer(self, mend(au1), ra, key))


def mends_field(**values):
    return mends_au1(lambda au1: replace(SafetyPdu.decode(au1), **values).encode())


def takes_any_au3(self, octets):
    self.state, self.authenticated = State.DATA, True
    return self.signed(SafetyPdu(SafetyType.AR, 1))


def checks_macs_of_data(check):
    """`check` is given the true MAC and the one that came."""

    def unseal(self, octets):
        return octets[1:-8] if check(self._mac(self.own.id, octets[:-8]), octets[-8:]) else None

    return safety(unseal=unseal)


def releases_on_wrong_mac(self, octets):
    if (data := SafetyLayer.unseal(self, octets)) is None:
        raise SafetyError(reasons.BAD_MAC)
    return data


def ignores_errors(self, octets):
    try:
        return SafetyLayer.unseal(self, octets)
    except SafetyError:
        return None


def whole_packets_only(self, octets, now):
    if len(octets) != 2 + int.from_bytes(octets[:2]):
        raise TransportError(reasons.NETWORK_ERROR)
    return PacketTransport.receive(self, octets, now)


def any_application(self, packet):
    self._application = packet.application
    return PacketTransport._control(self, packet)


class OneHandshakeAtATime(Spoiler):
    links = ()

    def prepare(self, link):
        for earlier in self.links:
            if not earlier.is_open:
                earlier.hang_up()
        self.links = (*self.links, link)


class StandingClock(Spoiler):
    """One more than the last, and nothing else."""

    stamp = None

    def down(self, message, relay):
        self.stamp = message["T_TRAIN"] = message["T_TRAIN"] if message.nid == 32 else self.stamp + 1


class OneClock(Spoiler):
    def down(self, message, relay):
        message["T_TRAIN"] = max(m["T_TRAIN"] for m in self.downs)


class IgnoresLength(Spoiler):
    def unreadable(self, data, relay):
        relay.to_centre(decode(bytes([data[0], data[1] - 1]) + data[2:]))


class SpeaksLast(Spoiler):
    def down(self, message, relay):
        if message.nid == 39:
            relay.host.call_later(5, lambda: relay.say(Message(24)))


class AuthorityFirst(Spoiler):
    def down(self, message, relay):
        if message.nid == 8:
            relay.say(authority(message))


class BlindToOthers(Spoiler):
    def up(self, message, relay):
        if message["NID_ENGINE"] != 4711 and message.packets and message.packets[0].nid == 0:
            message.packets[0]["NID_LRBG"] = UNKNOWN_LRBG


class ForgetsTheTripped(Spoiler):
    def up(self, message, relay):
        if message.nid == 155 and message["NID_ENGINE"] == 4711 and self.mode == Mode.TR:
            self.relays[0].to_centre(Message(156, T_TRAIN=0, NID_ENGINE=4712), fresh=True)


class TrustsInvalidPosition(Spoiler):
    def up(self, message, relay):
        if message.nid in (157, 132):
            relay.say(Message(41) if message.nid == 157 else authority(message))
        return message.nid not in (157, 132)


def forgets_while_away(is_order):
    """And goes on giving authorities."""

    def up(self, message, relay):
        if message.nid == 132 and len(self.relays) > 1:
            relay.say(movement_authority(lrbg=FIRST_GROUP, end_m=5000, speed_kmh=100))
            return False
        return None

    return spoiler(up=up, down=lambda s, m, relay: not is_order(m))


class ForgetsTheSilent(Spoiler):
    def ended(self, relay):
        if relay.train.peer.id == 4712 and relay.centre.is_open:
            relay.to_centre(Message(156, T_TRAIN=relay.last_up + 1, NID_ENGINE=4712))


def misreads(nid, **values):
    """In that packet of the train's."""

    def up(self, message, relay):
        if packet := message.packet(nid):
            packet.values |= values

    return spoiler(up=up)


def is_later_authority(s):
    opened = max(place for place, message in enumerate(s.downs) if message.nid == 32)
    return sum(message.nid in (3, 33) for message in s.downs[opened:]) > 1


class NewIdentityEachTime(Spoiler):
    def down(self, message, relay):
        if message.nid == 16:
            message["NID_EM"] = self.count(16)


SPEAKS_FIRST = spoiler(connected=lambda s, relay: relay.to_train(Message(24, T_TRAIN=1)))
NO_MAC_CHECK = checks_macs_of_data(lambda true, given: True)
SHORT_PROFILE = lambda distance: changes(3, 33, **{distance: lambda d: d // 2})  # noqa: E731
FAST_LINE = on_line("track.speeds=[{from_m = 4500, kmh = 100}]")
NO_SECOND_PROFILES = leaves_out(21, 27, when=lambda s: s.count(3) > 1)
NO_SHUNTING_ANSWER = "drew no message 27 or 28"
NO_ORDER = "drew no order to terminate"
NO_8, NO_6 = "drew no message 8", "drew no message 6"


def in_version(version, kind):
    return type(kind.__name__, (kind,), {"settings": (f"rbc.version={version}",)})


def acknowledges_every_train(self, message, relay):
    if message.nid == 8:
        relay.train.send(encode(Message(38, T_TRAIN=message["T_TRAIN"] - 1), "2.3"))


def refuses(where):
    return spoiler(up=lambda s, m, relay: not where(m))


def reports(name, value):
    return lambda message: any(packet.get(name) == value for packet in message.packets)


SPOILED = {
    "establishment-acknowledged": (in_version("3.0", drops(38)), "no message 38"),
    "repeated-establishment-acknowledged": (in_version("2.3", only_once(38)), "no message 38"),
    "steps-down-to-2-1": (in_version("2.3", spoiler(down=acknowledges_every_train)), "no message 38"),
    "steps-down-to-2-2": (in_version("2.3", refuses(lambda m: m.nid == 150)), "no order to terminate"),
    "train-data-with-start-acknowledged": (in_version("2.2", drops(8)), NO_8),
    "automatic-driving-served": (in_version("2.2", refuses(reports("M_MODE", Mode.AD))), NO_8),
    "odometer-error-taken": (in_version("2.2", refuses(reports("M_ERROR", 9))), "drew no message 43"),
    "closed-desk-may-terminate": (in_version("3.0", drops(39, when=after(150))), "drew no message 39"),
    "manoeuvre-answered": (in_version("3.0", changes(4, T_TRAIN_2=5)), "refers to the time stamp 5"),
    "lost-manoeuvre-answer-repeated": (in_version("2.3", only_once(4)), "sent 4 times"),
    "manoeuvre-described": (
        in_version("3.0", changes(4, L_ENDSECTION=lambda m: m + 500)),
        "no speed profile",
    ),
    "consist-length-acknowledged": (in_version("3.0", only_once(7)), "drew no message 7"),
    "orientation-assigned": (changes(45, Q_ORIENTATION=0), "Q_ORIENTATION 0"),
    "linking-fits-the-line": (changes(3, D_LINK=lambda d: d + 20), "but it lies at 300 m"),
    "version-answers-initiation": (drops(32), "drew no message 32"),
    "silent-until-initiation": (SPEAKS_FIRST, "before the train had sent message 155"),
    "no-service-without-initiation": (answers(129, acknowledgement), "had not sent message 155"),
    "no-service-before-established": (answers(132, authority), "had not sent message 159"),
    "incompatible-train-terminates": (drops(39, when=after(154)), "drew no message 39"),
    "newer-train-served": (refuses_established(lambda m: len(m.packets[0]["items"]) > 1), NO_8),
    "older-train-served": (refuses_established(lambda m: m.packet(3)), NO_8),
    "new-session-after-termination": (drops(32, when=after(156)), "drew no message 32"),
    "new-session-after-restart": (drops(32, when=redialled()), "drew no message 32"),
    "one-major-version": (changes(32, M_VERSION=17, when=after(156)), "and then 1"),
    "session-survives-loss": (forgets_after(0), NO_8),
    "session-survives-release": (forgets_after(0), NO_8),
    "session-survives-repeated-loss": (drops(8, when=redialled(3)), NO_8),
    "session-held-five-minutes": (forgets_after(240), NO_8),
    "session-ends-after-five-minutes": (answers(129, acknowledgement, redialled()), "had timed out"),
    "termination-acknowledged": (drops(39), "sent 4 times, drew no message 39"),
    "termination-in-mission": (drops(39, when=in_mode(Mode.FS)), "drew no message 39"),
    "termination-after-loss": (drops(39, when=redialled()), "drew no message 39"),
    "silent-after-termination": (SpeaksLast, "after message 39"),
    "no-service-after-termination": (answers(132, authority), "had been terminated"),
    "termination-asks-nothing": (changes(39, M_ACK=1), "M_ACK 1"),
    "lrbg-was-reported": (changes(8, NID_LRBG=lambda lrbg: lrbg + 1), "but the train has reported"),
    "lrbg-unknown-for-unknown-position": (changes(41, NID_LRBG=FIRST_GROUP), "refers to the group 1/1"),
    "lrbg-unknown-until-confirmed": (changes(41, NID_LRBG=1000 * 16384 + 1), "did not confirm"),
    "first-group-after-unknown-position": (changes(3, NID_LRBG=FIRST_GROUP), "refers to 1/1, not 1/2"),
    "no-authority-on-a-foreign-group": (answers(132, authority), "not on its line"),
    "authority-for-its-direction": (changes(3, Q_DIR=0), "no packet 15 for the direction"),
    "turned-train": (
        answers(132, lambda m: movement_authority(lrbg=m.packets[0]["NID_LRBG"], end_m=900, speed_kmh=80)),
        "no packet 15 for the direction",
    ),
    "train-behind-its-group": (
        answers(132, lambda m: movement_authority(lrbg=m.packets[0]["NID_LRBG"], end_m=900, speed_kmh=80)),
        "no speed profile from 280 m",
    ),
    "report-in-ten-centimetres": (refuses_scale(0), NO_8),
    "report-in-ten-metres": (refuses_scale(2), NO_8),
    "speeds-cover-authority": (SHORT_PROFILE("D_STATIC"), "no speed profile"),
    "gradients-cover-authority": (SHORT_PROFILE("D_GRADIENT"), "no gradient profile"),
    "later-authority-covered": (changes(3, L_ENDSECTION=9000, when=after(3, 2)), "no speed profile"),
    "lost-authority-sent-whole": (NO_SECOND_PROFILES, "no speed profile from 270 m"),
    "deleted-description-sent-again": (NO_SECOND_PROFILES, "no speed profile from 270 m"),
    "described-again-after-trip": (NO_SECOND_PROFILES, "no speed profile from 270 m"),
    "described-again-after-restart": (NO_SECOND_PROFILES, "no speed profile from 270 m"),
    "authority-ends-on-the-track": (on_line("track.length_m=6600"), "the track ends at 6000 m"),
    "authority-spares-train-ahead": (BlindToOthers, "train 4712 stands from"),
    "authority-spares-long-train": (misreads(11, L_TRAIN=100), "train 4712, of 750 m, stands from"),
    "authority-spares-train-in-any-scale": (misreads(0, Q_SCALE=1), "units of 10 cm, stands from"),
    "authority-spares-silent-train": (ForgetsTheSilent, "has lost its connection, stands from"),
    "authority-spares-tripped-train": (ForgetsTheTripped, "which is tripped, stands from"),
    "later-authority-spares-train-ahead": (
        changes(3, L_ENDSECTION=lambda length: length + 600, when=is_later_authority),
        "but train 4712 stands from",
    ),
    "higher-speed-waits-for-the-rear": (changes(3, 33, Q_FRONT=1), "is still under 100 km/h"),
    "gradients-turn-with-the-train": (changes(3, 33, Q_GDIR=1), "+5 per mille from 3500 m"),
    "release-speed-fits-the-danger-point": (changes(3, V_RELEASEDP=16), "80 km/h needs at least 99 m"),
    "no-authority-from-invalid-position": (TrustsInvalidPosition, "from an invalid position"),
    "stop-outlives-lost-connection": (forgets_while_away(lambda m: m.nid == 16), "and never the stop"),
    "restriction-outlives-lost-connection": (forgets_while_away(lambda m: m.packet(65)), "no restriction"),
    "conditional-stop-for-turned-train": (changes(15, Q_DIR=1), "Q_DIR of the stop"),
    "restriction-for-turned-train": (changes(D_TSR=lambda d: d + 100), "but was given 40 km/h from"),
    "stop-reaches-its-own-train": (
        spoiler(down=lambda s, m, relay: m.nid != 16 or relay is s.relays[-1]),
        "train 4711 did not reach it",
    ),
    "opposing-authorities-apart": (BlindToOthers, "which faces it from"),
    "later-authorities-fit-the-line": (
        changes(3, V_STATIC=lambda v: v if v == 127 else 60, when=is_later_authority),
        "300 km/h from",
    ),
    "speeds-fit-the-line": (on_line("track.speed_kmh=145"), "145 km/h from 270 m, where the line has 140"),
    "lower-speed-begins-in-time": (FAST_LINE, "140 km/h from 4200 m, where the line has 100"),
    "gradients-fit-the-line": (changes(3, Q_GDIR=1), "+4 per mille from 3500 m, where the line has -4"),
    "descent-begins-in-time": (
        on_line("track.gradients=[{from_m = 2000, permille = 5}, {from_m = 3600, permille = -4}]"),
        "+5 per mille from 3500 m",
    ),
    "train-data-acknowledged": (changes(8, T_TRAIN_2=lambda stamp: stamp - 1), "refers to the time stamp"),
    "changed-train-data-acknowledged": (only_once(8), NO_8),
    "train-data-again-after-loss": (only_once(8), NO_8),
    "stamps-in-train-time": (changes(T_TRAIN=lambda stamp: stamp % 2**24), "behind the train's clock"),
    "stamps-for-each-train": (OneClock, "ahead of the train's clock"),
    "stamps-after-restart": (OneClock, "ahead of the train's clock"),
    "stamps-never-ahead": (stamps_shifted(10), "0.10 s ahead"),
    "clock-wraps": (drops(where=lambda m: m["T_TRAIN"] < 10**6), NO_8),
    "stamps-advance": (StandingClock, "behind the train's clock"),
    "stamps-rise": (changes(T_TRAIN=lambda stamp: stamp // 10 * 10), "after message"),
    "stamps-rise-across-connections": (stamps_shifted(-500, redialled()), "after message"),
    "repeated-message-ignored": (answers(129, acknowledgement), "acknowledged before"),
    "stale-request-ignored": (takes_any_stamp(), "with a stale time stamp"),
    "stale-termination-ignored": (takes_any_stamp(), "with a stale time stamp"),
    "kept-alive": (only_once(24, where=lambda m: not m.packets), "T_NVCONTACT of 60 s"),
    "wrong-length-ignored": (IgnoresLength, "wrong length"),
    "invalid-position-answered": (drops(43), "drew no message 43 or 41 or 40"),
    "confirmation-names-the-group": (changes(43, NID_LRBG=UNKNOWN_LRBG), "not the train's"),
    "foreign-position-not-confirmed": (answers(157, lambda m: Message(43)), "confirmed a position at 1000/1"),
    "unknown-position-answered": (answers(157, lambda m: Message(43)), "does not know"),
    "accepted-train-goes-on": (drops(8, when=unplaced), NO_8),
    "no-authority-without-train-data": (answers(132, authority), "had sent no train data"),
    "acknowledgement-before-authority": (AuthorityFirst, "before it had acknowledged"),
    "start-answered": (drops(3), "sent 4 times, drew no authority"),
    "no-authority-without-position": (answers(132, authority), "unknown position"),
    "no-authority-from-old-position": (answers(132, authority, unplaced), "unknown position"),
    "end-of-mission-ends-session": (drops(where=is_order), NO_ORDER),
    "end-of-mission-in-shunting": (changes(24, NID_RBC=77), "ends the session with RBC 16461"),
    "lost-termination-order-repeated": (only_once(where=is_order), NO_ORDER),
    "no-authority-after-end-of-mission": (answers(136, authority, after(150)), "after the end of mission"),
    "shunting-from-stand-by": (changes(28, T_TRAIN_2=7), "refers to the time stamp 7"),
    "shunting-without-position": (drops(28, when=unplaced), NO_SHUNTING_ANSWER),
    "shunting-in-mission": (drops(28, when=in_mode(Mode.FS)), NO_SHUNTING_ANSWER),
    "shunting-ends-session": (drops(where=is_order, when=in_mode(Mode.SH)), NO_ORDER),
    "lost-shunting-answer-repeated": (only_once(28), NO_SHUNTING_ANSWER),
    "level-change-ends-session": (drops(where=is_order, when=in_mode(Mode.UN)), NO_ORDER),
    "no-authority-while-tripped": (answers(132, authority, in_mode(Mode.TR)), "to a train in Trip"),
    "trip-exit-recognised": (drops(6), NO_6),
    "unseen-trip-recognised": (drops(6, when=redialled()), NO_6),
    "second-trip-recognised": (only_once(6), NO_6),
    "shunting-after-trip": (drops(28, when=in_mode(Mode.PT)), NO_SHUNTING_ANSWER),
    "start-after-trip": (drops(2, 3, when=after(6)), "drew no authority"),
    "lost-recognition-repeated": (only_once(6), NO_6),
    "shortening-requested": (changes(9, L_ENDSECTION=lambda length: length + 100), "Message 9 proposes"),
    "unconditional-stop-sent": (drops(16), "no emergency stop"),
    "conditional-stop-placed": (changes(15, D_EMERGENCYSTOP=lambda d: d + 50), "but was ordered at"),
    "repeated-stop-keeps-identity": (NewIdentityEachTime, "The stop 1 came again as 2"),
    "revocation-names-the-stop": (changes(18, NID_EM=9), "still stands; the RBC revoked [9"),
    "restriction-reaches-train": (changes(L_TSR=lambda length: length - 20), "but was given 40 km/h from"),
    "restriction-with-authority": (leaves_out(65), "no restriction"),
    "restriction-revoked-by-identity": (
        changes(NID_TSR=130, when=lambda s: s.downs[-1].packet(66)),
        "revoked [130]",
    ),
    "text-reaches-train": (changes(X_TEXT="railemu"), "came as 'railemu'"),
    "packet-in-pieces": (transport(receive=whole_packets_only), "came in pieces"),
    "packets-together": (transport(receive=whole_packets_only), "in one piece"),
    "rbc-signs-messages": (
        safety(
            seal=lambda self, data: (
                SafetyLayer.seal(self, data)[:-8] + bytes(8)
                if data[0] == 24
                else SafetyLayer.seal(self, data)
            )
        ),
        "had to refuse a safety PDU of the RBC: invalid MAC",
    ),
    "wrong-mac-ignored": (checks_macs_of_data(lambda true, given: true[:4] == given[:4]), "last octet"),
    "zero-mac-ignored": (checks_macs_of_data(lambda true, given: given in (true, bytes(8))), "MAC of zeros"),
    "altered-message-ignored": (NO_MAC_CHECK, "altered on its way"),
    "old-session-key-ignored": (NO_MAC_CHECK, "the connection before"),
    "fresh-random-number": (
        safety(answer=lambda s, au1, ra, key: SafetyLayer.answer(s, au1, bytes(8), key)),
        "in two handshakes",
    ),
    "replayed-handshake-refused": (
        safety(answer=lambda s, au1, ra, key: SafetyLayer.answer(s, au1, bytes(8), key)),
        "played-back handshake",
    ),
    "two-handshakes-at-once": (OneHandshakeAtATime, "No safe connection"),
    "au1-wrong-length": (mends_au1(lambda au1: au1[:13]), "too long"),
    "au1-wrong-type": (mends_au1(lambda au1: b"\x42" + au1[1:]), "undefined message type"),
    "au1-wrong-direction": (mends_field(direction=0), "direction flag 1"),
    "au1-reserved-id-type": (mends_field(id_type=2), "reserved ETY"),
    "au1-reserved-feature": (mends_field(feature=1), "reserved SaF"),
    "wrong-application-type": (transport(_control=any_application), "application type 0x7f"),
    "au3-wrong-mac": (safety(complete=takes_any_au3), "confirmed the connection"),
    "au3-zero-mac": (
        spoiler(prepare=lambda s, link: setattr(link._safety, "_accept_zero_mac", True)),
        "MAC of zeros",
    ),
    "au3-wrong-direction": (safety(_check_direction=lambda self, pdu: None), "direction flag 1"),
    "au3-wrong-length": (safety(complete=lambda s, au3: SafetyLayer.complete(s, au3[:9])), "too long"),
    "data-before-au3": (safety(complete=takes_any_au3), "in place of AU3"),
    "wrong-mac-keeps-connection": (safety(unseal=releases_on_wrong_mac), "the connection ended"),
    "data-wrong-direction": (safety(_check_direction=lambda self, pdu: None), "direction flag 1"),
    "data-wrong-type": (checks_macs_of_data(lambda true, given: true == given), "undefined message type"),
    "data-wrong-length": (safety(unseal=ignores_errors), "did not release"),
    "au3-after-set-up": (safety(unseal=ignores_errors), "did not release"),
}
