"""The layers below the message, the message's own form, and what cannot be checked."""

from railemu.codecs.etcs import Message, Mode, Packet
from railemu.codecs.euroradio import ale, reasons
from railemu.codecs.euroradio.identity import Application, Party
from railemu.codecs.euroradio.safety import SafetyType
from railemu.tools.conformance import rules

from .cases import case
from .talk import ENGINE, NO_VERSION_1, RBC, national_values
from .wire import CALLED, CALLER

AU1, AU2, AU3, AR = SafetyType.AU1, SafetyType.AU2, SafetyType.AU3, SafetyType.AR
PACKET, CIRCUIT = ("packet",), ("circuit",)


def steps(wire, *kinds, bad=None):
    for kind in kinds:
        wire.send(CALLED if kind in (AU2, AR) else CALLER, kind, bad_mac=kind is bad)


@case(rules.HANDSHAKE, "train")
def data_before_the_last_step(talk, spoiled):
    steps(talk.dial(), AU1, AU2, AU3, *[AR] * (not spoiled))
    talk.train(155)


@case(rules.HANDSHAKE, "rbc")
def the_rbc_does_not_wait_for_au3(talk, spoiled):
    steps(talk.dial(), AU1, AU2, *[AU3] * (not spoiled), AR)


@case(rules.HANDSHAKE, "rbc")
def a_step_is_replayed(talk, spoiled):
    talk.open()
    steps(talk.wire, *[AR] * spoiled)


@case(rules.FRESH_RANDOM, "rbc")
def the_rbc_has_one_random_number(talk, spoiled):
    first = talk.connect()
    first.release()
    talk.dial().randoms[CALLED] = first.randoms[CALLED][:7] + bytes(
        [first.randoms[CALLED][7] ^ (not spoiled)]
    )
    talk.wire.shake_hands()


@case(rules.PDU_FORM, "rbc")
def reserved_bits_are_set(talk, spoiled):
    talk.start()
    talk.rbc(24, id_type=int(spoiled))


@case(rules.PDU_FORM, "train")
def a_disconnect_is_too_long(talk, spoiled):
    talk.start()
    talk.wire.carry(CALLER, SafetyType.DI, b"\x10\0\0" + b"\0" * spoiled)


@case(rules.DIRECTION_FLAG, "rbc")
def a_message_has_the_callers_flag(talk, spoiled):
    talk.start()
    talk.rbc(24, M_ACK=int(spoiled), direction=int(not spoiled))
    talk.idle(60)


@case(rules.DIRECTION_FLAG, "train")
def au1_has_the_wrong_flag(talk, spoiled):
    talk.dial().send(CALLER, AU1, direction=int(spoiled))
    talk.wire.release(CALLED)


@case(rules.MAC, "rbc")
def a_wrong_mac_needs_no_answer(talk, spoiled):
    talk.start()
    talk.rbc(24, M_ACK=int(spoiled), bad_mac=spoiled)
    talk.idle(60)


@case(rules.MAC, "train")
def train_data_with_a_wrong_mac_need_no_answer(talk, spoiled):
    talk.open()
    talk.train(157, Q_STATUS=1)
    stamp = talk.train_data(bad_mac=spoiled)
    if not spoiled:
        talk.rbc(8, T_TRAIN_2=stamp)
    talk.idle(60)


@case(rules.MAC, "train")
def macs_are_zero(talk, spoiled):
    talk.dial().zero_macs = {CALLER} if spoiled else set()
    talk.wire.shake_hands()
    talk.train(155)


@case(rules.MAC, "train")
def au3_is_wrong_and_refused(talk, spoiled):
    steps(talk.dial(), AU1, AU2, AU3, bad=AU3 if spoiled else None)
    talk.wire.release(CALLED)


@case(rules.ALE_FORM, "rbc", stacks=PACKET)
def the_check_sum_is_wrong(talk, spoiled):
    talk.start()
    packet = ale.frame(ale.AleType.KEEP_ALIVE_ACTIVE, 0x10, 0, b"")
    talk.wire.segment(CALLED, packet[:-1] + bytes([packet[-1] ^ spoiled]))


@case(rules.ALE_SEQUENCE, "rbc", stacks=PACKET)
def a_number_is_passed_over(talk, spoiled):
    talk.start()
    talk.wire.numbers[CALLED] += spoiled
    talk.idle(10)


@case(rules.ALE_SEQUENCE, "train", stacks=PACKET)
def a_repeated_number_needs_no_answer(talk, spoiled):
    talk.start()
    talk.wire.numbers[CALLER] -= spoiled
    stamp = talk.train_data()
    if not spoiled:
        talk.rbc(8, T_TRAIN_2=stamp)
    talk.idle(60)


@case(rules.HIGH_PRIORITY, "rbc", stacks=CIRCUIT)
def a_revocation_is_urgent(talk, spoiled):
    talk.run()
    talk.rbc(18 if spoiled else 16, NID_EM=1, urgent=True, off_s=-30)
    talk.idle(60)


@case(rules.REFUSAL, "rbc")
def the_rbc_has_no_key(talk, spoiled):
    talk.connect().release(CALLED, reason=reasons.NO_KEY if spoiled else reasons.NORMAL)


@case(rules.MESSAGE_FORM, "train")
def l_message_is_wrong(talk, spoiled):
    talk.start()
    talk.report(spoil=lambda data: data + b"\0" * spoiled)


@case(rules.MESSAGE_FORM, "rbc", versions=("1.0", "1.1"))
def a_packet_of_a_later_version(talk, spoiled):
    talk.start()
    talk.version = "2.1"
    talk.rbc(24, Packet(64) if spoiled else Packet(66, NID_TSR=130))


@case(rules.MESSAGE_SENDER, "rbc")
def the_rbc_sends_a_trains_message(talk, spoiled):
    talk.start()
    talk.say(CALLED if spoiled else CALLER, Message(156, NID_ENGINE=ENGINE))


@case(rules.MESSAGE_SENDER, "rbc")
def an_rbc_sends_infill(talk, spoiled):
    called = Party("rbc" if spoiled else "infill unit", RBC)
    talk.dial(called, application=Application.LEVEL_2 if spoiled else Application.LEVEL_1).shake_hands()
    talk.train(155)
    talk.announce()
    talk.confirm()
    talk.train(153, mode=Mode.FS, level=2)
    talk.rbc(37, Packet(136), Packet(12))


@case(rules.SPARE_VALUE, "rbc")
def a_spare_scale_needs_no_answer(talk, spoiled):
    talk.run()
    packets = talk.authority_packets()
    packets[0]["Q_SCALE"] = 3 if spoiled else 1
    talk.rbc(3, *packets, M_ACK=int(spoiled))
    talk.idle(60)


@case(rules.SPARE_VALUE, "train")
def a_spare_level(talk, spoiled):
    talk.start()
    talk.report(level=5 if spoiled else 4 - (talk.version == "3.0"))


@case(rules.PACKETS, "train", versions=NO_VERSION_1)
def the_running_number_comes_with_the_train_data(talk, spoiled):
    talk.start()
    if spoiled:
        talk.train(129, Packet(11), Packet(5))
    else:
        talk.report(Packet(5))
    talk.idle(60)


@case(rules.PACKETS, "rbc")
def a_packet_comes_twice_for_one_direction(talk, spoiled):
    talk.start()
    talk.rbc(24, Packet(57, Q_DIR=1), Packet(57, Q_DIR=int(spoiled)))


@case(rules.PACKETS, "train", remark=True, versions=("2.1",))
def message_159_lacks_its_packet(talk, spoiled):
    talk.connect()
    talk.train(155)
    talk.announce()
    talk.train(159, *[Packet(3)] * (not spoiled))


@case(rules.IDENTITIES)
def two_restrictions_have_one_identity(talk, spoiled):
    talk.run()
    talk.rbc(24, *(Packet(65, NID_TSR=130 if spoiled else 255) for _ in range(2)))


@case(rules.SECTION_TIMER)
def a_timer_stops_beyond_its_section(talk, spoiled):
    talk.start()
    packets = talk.authority_packets(900)
    packets[0].values |= {"T_SECTIONTIMER": 60, "D_SECTIONTIMERSTOPLOC": 900 + spoiled}
    talk.rbc(3, *packets)


@case(rules.ENGINE_IDENTITY)
def the_engine_changes(talk, spoiled):
    talk.start()
    talk.report(NID_ENGINE=ENGINE + spoiled)


@case(rules.ENGINE_IDENTITY)
def the_engine_is_not_the_caller(talk, spoiled):
    talk.dial(caller=8 if spoiled else 0).shake_hands()
    talk.train(155)
    talk.wait(50)
    if spoiled:
        talk.train(155)


@case(rules.UNSEEN_START, "train")
def the_session_began_earlier(talk, spoiled):
    talk.connect() if spoiled else talk.open()
    talk.report()


@case(rules.GAP, "train")
def a_packet_is_missing(talk, spoiled):
    talk.start()
    talk.train(146, T_TRAIN_2=talk.rbc(24, M_ACK=1))
    if spoiled:
        talk.tap.packets.pop()
    talk.idle(60)


@case(rules.ONE_WAY, "train")
def one_direction_is_mirrored(talk, spoiled):
    talk.run()
    talk.idle(60)
    talk.close()
    talk.tap.packets[:] = [packet for packet in talk.tap.packets if packet[1][15] == 2 or not spoiled]


@case(rules.LOST_CONNECTION, "train")
def the_connection_ends_in_a_session(talk, spoiled):
    talk.run()
    talk.wire.cut() if spoiled else talk.close()


@case(rules.LEFT_OPEN, "rbc")
def the_capture_ends_before_an_answer(talk, spoiled):
    talk.start()
    stamp = talk.train_data()
    talk.idle(10)
    if not spoiled:
        talk.rbc(8, T_TRAIN_2=stamp)


@case(rules.MACS_UNCHECKED, "rbc")
def the_key_file_has_another_key(talk, spoiled):
    wire = talk.dial()
    wire.kmac = bytes(range(24)) if spoiled else wire.kmac
    wire.shake_hands()
    talk.train(155)
    talk.announce()


@case(rules.UNKNOWN_LANGUAGE, "rbc", versions=("2.1",))
def a_later_version_has_more_packets(talk, spoiled):
    talk.connect()
    talk.train(155)
    talk.rbc(32, M_VERSION=47 if spoiled else 33)
    talk.confirm()
    talk.report()

    def renumber(data):
        """NID_PACKET ends at bit 83."""
        return (int.from_bytes(data) ^ 0xA0 << len(data) * 8 - 83).to_bytes(len(data))

    talk.rbc(24, Packet(64), spoil=renumber if spoiled else None)


@case(rules.NO_CONTACT_TIME, "rbc")
def national_values_come_from_balises(talk, spoiled):
    talk.run(*[national_values()] * (not spoiled))
    talk.idle(10)
