"""For each case, a fault of the unit that it must find, and words of the reason that it must give."""

from copy import deepcopy

from railemu.codecs.etcs import Message, Packet, decode_telegram, encode, encode_telegram, gradient_profile
from railemu.emulator.euroradio.safety import SafetyLayer
from railemu.emulator.evc import contact, session
from railemu.emulator.train.direct import DirectRadio
from railemu.tools.conformance.active.train.track_data import authority

UNKNOWN = 2**24 - 1


def never_sends(nid, after=0, when=lambda report: True):
    """`when` is asked of its position report."""
    return {"up": lambda s, m: not (m.nid == nid and s.count(nid) > after and when(m.packet(0)))}


def ignores(nid, after=0):
    return {"down": lambda s, m: not (m.nid == nid and s.count(nid) > after)}


def _without(nid):
    def strip(s, carrier):
        carrier.packets[:] = [packet for packet in carrier.packets if packet.nid != nid]

    return strip


def ignores_packet(nid):
    return {"down": _without(nid)}


def _changing(name, change):
    """`change` is the new value, or gives it from the old."""

    def spoil(s, carrier):
        holders = [carrier.values, *(packet.values for packet in carrier.packets)]
        for values in holders + [item for each in holders for item in each.get("items", ())]:
            if name in values:
                values[name] = change(values[name]) if callable(change) else change

    return spoil


def misreads(name, change):
    return {"down": _changing(name, change)}


def miswrites(name, change):
    return {"up": _changing(name, change)}


def instead(old, new):
    return lambda value: new if value == old else value


def renumbers(way, old, new):
    return {way: lambda s, m: setattr(m, "nid", instead(old, new)(m.nid))}


def in_balises(spoil):
    def line(s, line):
        if line["type"] == "balise":
            telegram = decode_telegram(bytes.fromhex(line["hex"]), "2.0")
            spoil(s, telegram)
            line["hex"] = encode_telegram(telegram, "2.0").hex()

    return {"line": line}


def on(nid, act, after=0, way="down"):
    return {way: lambda s, m: act(s, m) if m.nid == nid and s.count(nid) > after else None}


def patched(*arguments):
    return {"prepare": lambda s: s.patch(*arguments)}


def says(s, nid, *packets, **values):
    """Something that the EVC has not meant to send, just after its last message."""
    last = s.ups[-1]
    header = {"T_TRAIN": last["T_TRAIN"] + 1, "NID_ENGINE": last["NID_ENGINE"]}
    s.send_past(s.link, Message(nid, packets=packets, **header, **values))


def then_says(nid, packets=lambda m: (), **values):
    def up(s, m):
        s.send_past(s.link, m)
        says(s, nid, *packets(m), **values)
        return False

    return up


def first_hears(nid, **values):
    """A message that nobody has sent, before this one."""

    def down(s, m):
        fields = {name: value(s) if callable(value) else value for name, value in values.items()}
        imagined = Message(nid, T_TRAIN=m["T_TRAIN"], NID_LRBG=m["NID_LRBG"], **fields)
        s.link._user._user.message(s.link, encode(imagined), False)
        m["T_TRAIN"] += 1

    return down


def lengthens(s, m):
    m.packets[:] = authority(m["NID_LRBG"]).packets


def acknowledges_stale(s, m):
    if m["M_ACK"] and len(s.downs) > 1 and m["T_TRAIN"] <= s.downs[-2]["T_TRAIN"]:
        says(s, 146, T_TRAIN_2=m["T_TRAIN"])


def begins_anew(s, m):
    s.__dict__.setdefault("first_link", s.link)
    if is_new := s.link is not s.first_link and m.nid == 136:
        says(s, 155)
    return not is_new


def gives_up_calling(s):
    call, calls = DirectRadio.call, []

    def seldom(radio, destination, receiver):
        calls.append(destination)
        return call(radio, destination, receiver) if len(calls) <= 4 else s.unit._host.call_later(0, int)

    s.patch(DirectRadio, "call", seldom)


def trusts_every_mac(s):
    genuine = SafetyLayer._is_genuine
    s.patch(SafetyLayer, "_is_genuine", lambda layer, *pdu: layer.is_initiator or genuine(layer, *pdu))


def keeps_its_authority(s, m):
    values = m.packet(3)
    if values and s.count(3) and values["T_NVCONTACT"] == 255:
        m.nid, m.packets = 3, [*deepcopy(next(each for each in s.downs if each.nid == 3).packets), values]


def has_one_stop(s, m):
    if "NID_EM" in m:
        m["NID_EM"] = [each["NID_EM"] for each in s.downs if "NID_EM" in each][-1] if m.from_train else 1


def stays_out_of(level):
    def strip(s, carrier):
        if (order := carrier.packet(41)) and order["items"][0]["M_LEVELTR"] == level:
            carrier.packets.clear()

    return {"down": strip} | in_balises(strip)


def has_no_odometer(s, line):
    line.update(travelled_m=0, speed_mps=0)


def last_of(nid):
    return lambda s: [each for each in s.ups if each.nid == nid][-1]


FAST = misreads("V_STATIC", lambda speed: speed if speed == 127 else 20)
NO_ERRORS = {"up": _without(4)}
PASSES = "has let the train pass"
NO_BRAKE = "has not commanded a brake"
NO_TRIP = "has not commanded the emergency brake"
TAKEN = "has entered FS on an authority"

# fmt: off
SPOILED = {
    # Sessions
    "session-opens": (never_sends(159), "neither message 159"),
    "waits-for-version": (on(155, then_says(159), way="up"), "159 before it had the system version"),
    "unknown-version-refused": (misreads("M_VERSION", 33), "accepted system version 7.0"),
    "later-minor-version-accepted": (misreads("M_VERSION", 112), "does not take system version 2.3"),
    "version-1-spoken": (misreads("M_VERSION", 112), "does not take system version 1.0"),
    "lost-connection-restored": ({"up": begins_anew}, "begun a new session"),
    "calls-until-answered": ({"prepare": gives_up_calling}, "given up calling after 3"),
    "session-given-up": (patched(session, "SESSION_HOLD_S", 1e4), "no message 155"),
    "terminates-on-order": (ignores_packet(42), "has not drawn message 156"),
    "termination-repeated": (never_sends(156, after=1), "has not been repeated"),
    "deaf-after-termination": (
        on(24, lambda s, m: says(s, 146, T_TRAIN_2=m["T_TRAIN"]) if s.count(156) else None), "146 after"),
    "balise-orders-termination": (in_balises(_without(42)), "group's order has not drawn"),
    # Consistency
    "wrong-mac-ignored": ({"prepare": trusts_every_mac}, "whose MAC is wrong"),
    "false-rbc-refused": ({"prepare": trusts_every_mac}, "answered an AU2"),
    "acknowledges-with-stamp": (miswrites("T_TRAIN_2", lambda stamp: stamp + 1), "No message 146"),
    "stamps-rise": (on(146, _changing("T_TRAIN", lambda stamp: stamp // 50 * 50), way="up"), "follows on"),
    "earlier-stamp-rejected": ({"down": acknowledges_stale}, "fallen time stamp"),
    "equal-stamp-rejected": ({"down": acknowledges_stale}, "repeated time stamp"),
    "spare-value-rejected": (misreads("Q_SCALE", 1), "spare Q_SCALE"),
    "sequence-error-reported": (miswrites("M_ERROR", 3), "M_ERROR 4"),
    "content-error-reported": (NO_ERRORS, "M_ERROR 3"),
    "silence-trips": (misreads("T_NVCONTACT", instead(20, 10)), "brakes after 10 s of silence"),
    "silence-brakes-until-a-message": (misreads("M_NVCONTACT", 0), "has tripped the train"),
    "silence-to-standstill-ends-authority": ({"down": keeps_its_authority}, "where silence had stopped it"),
    "empty-messages-keep-contact": (on(24, lambda s, m: bool(m.packets)), "empty messages keep coming"),
    "silence-renews-connection": (patched(contact, "RECONNECT_AFTER_S", 1e4), "keeps a connection"),
    # Missions
    "start-is-reported": (miswrites("Q_STATUS", 1), "unknown position valid"),
    "start-is-well-formed": (on(129, lambda s, m: m.packets.append(Packet(5)), way="up"), "packet 5 is not"),
    "rejected-train-terminates": (renumbers("down", 40, 41), "Message 40 has not drawn"),
    "train-data-sent": (miswrites("L_TRAIN", 0), "no length"),
    "train-data-sent-again": (never_sends(129, after=1), "not come again"),
    "start-waits-for-train-data": (
        on(129, then_says(132, lambda m: m.packets[:1]), way="up"), "are not acknowledged"),
    "start-asks-for-authority": (miswrites("Q_MARQSTREASON", 2), "without Start"),
    "request-repeated": (ignores_packet(57), "T_CYCRQST"),
    "standstill-supervised": ({"line": has_no_odometer}, "in Stand By the unit has not"),
    "staff-responsible-granted": (ignores(2), "reports SB, not SR"),
    "end-of-mission-reported": (renumbers("up", 150, 136), "has not drawn message 150"),
    "closed-desk-ends-start": (never_sends(156), "has not drawn message 156"),
    "shunting-granted": (renumbers("down", 28, 27), "reports SR, not SH"),
    "shunting-refused": (renumbers("down", 27, 28), "reports SH"),
    "end-of-mission-repeated": (never_sends(150, after=1), "has not been repeated"),
    "text-acknowledgement-reported": (miswrites("NID_TEXTMESSAGE", 7), "names text 7"),
    # Reports
    "reports-at-once": (misreads("M_LOC", 2), "M_LOC 0 has drawn no report"),
    "reports-by-time": (misreads("T_CYCLOC", 30), "T_CYCLOC"),
    "reports-by-distance": (misreads("D_CYCLOC", instead(60, 120)), "D_CYCLOC"),
    "reports-at-location": (misreads("Q_LGTLOC", 0), "place at 120 m"),
    "reports-at-groups": (misreads("M_LOC", 2), "no report of it"),
    "reports-standstill": (
        never_sends(136, when=lambda r: r["NID_LRBG"] != UNKNOWN and not r["V_TRAIN"]), "has stopped"),
    "position-is-true": (miswrites("D_LRBG", lambda m: m // 2), "reports its front from"),
    "reverse-group-reported": (miswrites("Q_DIRLRBG", 1), "Q_DIRLRBG is 1"),
    # Authorities
    "authority-gives-full-supervision": (ignores(3), "reports SR, not FS"),
    "authority-without-gradients-refused": (
        on(3, lambda s, m: m.packets.append(gradient_profile([(0, 0)], 9000))), TAKEN),
    "authority-past-its-speeds-refused": (on(3, lengthens), TAKEN),
    "authority-for-other-direction-refused": (misreads("Q_DIR", 2), TAKEN),
    "authority-from-strange-group-refused": (on(3, _changing("NID_LRBG", lambda group: group - 1)), TAKEN),
    "authority-before-train-data-refused": (
        on(3, first_hears(8, T_TRAIN_2=lambda s: last_of(129)(s)["T_TRAIN"])), TAKEN),
    "end-of-authority-supervised": (on(3, lengthens), PASSES),
    "passing-the-end-trips": (on(3, lengthens), NO_TRIP),
    "authority-extended": (ignores(3, after=1), "does not let the train move under its extended"),
    "shorter-authority-replaces": (ignores(3, after=1), PASSES),
    "section-timer-withdraws": (misreads("T_SECTIONTIMER", 1023), NO_BRAKE),
    "asks-before-the-end": (ignores_packet(57), "has not asked for more"),
    "shortening-granted": (on(9, _changing("L_ENDSECTION", 5000)), PASSES),
    "shortening-rejected": (renumbers("up", 138, 137), "running train grants"),
    "trip-is-left-by-post-trip": (ignores(6), "has not asked for authority"),
    # Speeds
    "line-speed-supervised": (FAST, NO_BRAKE),
    "lower-speed-ahead-supervised": (FAST, "has not braked for 10 km/h"),
    "restriction-supervised": (misreads("V_TSR", 1), "brakes under a restriction of 20"),
    "balise-restriction-supervised": (in_balises(_without(65)), NO_BRAKE),
    "restriction-outlasts-authority": (on(3, lambda s, m: m.packets.append(Packet(66, NID_TSR=1))), NO_BRAKE),
    "restriction-revoked": (ignores_packet(66), "that was revoked"),
    "on-sight-supervised": (misreads("V_MAMODE", 20), NO_BRAKE),
    "staff-responsible-speed-supervised": (misreads("V_NVSTFF", 20), NO_BRAKE),
    "staff-responsible-distance-supervised": (misreads("D_SR", 32767), PASSES),
    "stop-if-in-sr-trips": (in_balises(_without(137)), NO_TRIP),
    # Stops
    "unconditional-stop-trips": (ignores(16), NO_TRIP),
    "unconditional-stop-acknowledged": (miswrites("NID_EM", 0), "No message 147 with NID_EM 9"),
    "trip-brakes-to-a-stand": (on(18, lambda s, m: s.command(permitted_kmh=0)), "releases its emergency"),
    "conditional-stop-supervised": (misreads("D_EMERGENCYSTOP", 3000), PASSES),
    "passed-stop-rejected": (miswrites("Q_EMERGENCYSTOP", 0), "Q_EMERGENCYSTOP 0 for a stop behind"),
    "far-stop-extends-nothing": (on(3, lengthens), "Q_EMERGENCYSTOP 0 for a stop beyond"),
    "no-authority-during-stop": (on(3, first_hears(18, NID_EM=1), after=1), PASSES),
    "revoked-stop-lets-on": (ignores(18), "does not let the train move after the stop"),
    "revocation-is-of-one-stop": ({"up": has_one_stop, "down": has_one_stop}, PASSES),
    # Balises
    "announced-group-accepted": (misreads("D_LINK", 300), "brakes without cause at a group"),
    "unannounced-group-ignored": (ignores_packet(5), "linking does not announce"),
    "missed-group-trips": (misreads("Q_LINKREACTION", 2), NO_TRIP),
    "early-group-brakes": (misreads("Q_LINKREACTION", 0), "has tripped the train"),
    "linking-error-reported": (NO_ERRORS, "M_ERROR 0"),
    "incomplete-group-trips": (in_balises(_changing("M_DUP", 1)), NO_TRIP),
    "group-the-wrong-way-trips": (misreads("Q_LINKORIENTATION", 0), NO_TRIP),
    "balise-of-unknown-version-trips": (in_balises(_changing("M_VERSION", 32)), NO_TRIP),
    # Borders
    "level-0-entered": (stays_out_of(0), "not reported level 0"),
    "level-1-entered": (stays_out_of(2), "not reported level 1"),
    "leaving-level-2-reported": (
        never_sends(136, when=lambda r: r["M_LEVEL"] == 0 and r["D_LRBG"] > 150), "rear has left"),
    "level-2-entered": (ignores(3, after=1), "reports TR, not FS"),
    "level-2-without-authority-trips": (stays_out_of(3), NO_TRIP),
    "handover-border-reported": (
        never_sends(136, when=lambda r: r["M_MODE"] == 0 and r["D_LRBG"] > 150), "rear has passed"),
    "accepting-rbc-gets-train-data": (never_sends(129, after=1), "no train data"),
    "accepting-rbc-obeyed": (ignores(16), NO_TRIP),
    "old-rbc-ignored": (
        on(24, lambda s, m: s.command(service_brake=True) if m.packet(65) else None), "that it has left"),
    # Baseline 4
    "version-awaited-for-a-time": (patched(session, "REPEAT_WAIT_S", 1e4), "keeps a connection"),
    "session-acknowledgement-awaited": (never_sends(159, after=1), "not repeated 159"),
    "session-acknowledgement-taken": (ignores(38), "though it was acknowledged"),
    "repeated-version-answered": (ignores(32, after=1), "repeated message 32"),
    "order-without-number-terminates": (ignores_packet(32), "Packet 32"),
    "standstill-has-its-code": (miswrites("V_TRAIN", 0), "V_TRAIN 0, not 127"),
    "older-rbc-gets-speed-0": (miswrites("V_TRAIN", 127), "V_TRAIN 127"),
    "level-3-is-spare": (misreads("M_LEVELTR", 3), "spare M_LEVELTR"),
    "leaving-standstill-reported": (never_sends(136, when=lambda r: r["V_TRAIN"] != 127), "moved off"),
    "authority-supervised-in-3-0": (on(3, lengthens), PASSES),
    "text-of-2-2-read": (ignores_packet(73), "No message 158"),
    "closed-desk-reported-once": (miswrites("Q_DESK", 1), "desk is open"),
    "opened-desk-ends-kept-session": (never_sends(156), "session that was kept"),
    "manoeuvre-granted": (misreads("V_SM", 20), NO_BRAKE),
    "manoeuvre-refused": (ignores(5), "that was refused"),
}
# fmt: on
