"""What system versions 2.2, 2.3 and 3.0 add."""

from railemu.codecs.etcs import Mode, Packet
from railemu.tools.conformance import rules

from .cases import case
from .talk import report_order

FROM_2_3 = ("3.0", "2.3")
CONSIST = Packet(10, L_CONSISTREARENGINEMAX=200)


def open_with(talk, highest, layouts):
    talk.connect()
    talk.train(155)
    talk.announce()
    talk.confirm(32, highest)
    talk.version = layouts


def ask(talk, *packets, **keys):
    return talk.train(131, *packets or (CONSIST, Packet(12)), **keys)


def authorise(talk, stamp, *more, q_dir=1, end_m=500):
    packets = talk.authority_packets(end_m)
    for packet in packets:
        packet["Q_DIR"] = q_dir
    return talk.acknowledged(4, *packets, *more, T_TRAIN_2=stamp, V_SM=6)


@case(rules.STEPPED_DOWN, "rbc", versions=("2.2", "2.3"))
def a_new_text_packet_goes_to_a_train_of_2_1(talk, spoiled):
    own = talk.version
    open_with(talk, 33, "2.1")
    talk.report()
    talk.version = own if spoiled else "2.1"
    talk.rbc(24, Packet(72 + spoiled, X_TEXT="Hello"))


@case(rules.STEPPED_DOWN, "rbc", versions=("2.3",))
def a_train_of_2_2_gets_message_38_or_a_packet_that_it_may_pass_over(talk, spoiled):
    open_with(talk, 34, "2.2")
    talk.report()
    talk.version = "2.3"
    talk.rbc(38) if spoiled else talk.rbc(24, Packet(245, Q_NETWORKTYPE=0))


@case(rules.STEPPED_DOWN, "train", versions=("2.2", "2.3"))
def a_train_of_2_1_reports_a_mode_of_five_bits(talk, spoiled):
    open_with(talk, 33, talk.version if spoiled else "2.1")
    talk.report()


@case(rules.NETWORK_TYPE, versions=("2.3",))
def gsm_r_is_ordered_with_no_network(talk, spoiled):
    talk.start()
    talk.rbc(24, Packet(245, Q_NETWORKTYPE=1), *[Packet(45, NID_MN=0x23820F)] * (not spoiled))


@case(rules.NETWORK_TYPE, versions=("2.3",))
def frmcs_alone_is_ordered_with_a_network(talk, spoiled):
    talk.start()
    talk.rbc(24, Packet(245, Q_NETWORKTYPE=0), *[Packet(45, NID_MN=0x23820F)] * spoiled)


@case(rules.SPARE_VALUE, "train", versions=("3.0",))
def level_3_is_reported_in_version_3(talk, spoiled):
    talk.start()
    talk.report(level=3 + spoiled)


@case(rules.HIGHEST_VERSION, versions=("2.1",))
def a_train_ends_at_2_3(talk, spoiled):
    open_with(talk, 35 if spoiled else 34, "2.1")


@case(rules.SESSION_ACKNOWLEDGED, versions=FROM_2_3)
def message_159_is_never_acknowledged(talk, spoiled):
    open_with(talk, 48, talk.version)
    talk.report()
    talk.idle(15)
    talk.confirm()
    if not spoiled:
        talk.rbc(38)
    talk.idle(15)
    talk.close()


@case(rules.SESSION_ACKNOWLEDGED, versions=("2.3",))
def only_a_train_of_3_0_is_owed_it(talk, spoiled):
    open_with(talk, *((48, "2.3") if spoiled else (34, "2.2")))
    talk.report()
    talk.idle(15)
    talk.confirm(32, 48 if spoiled else 34)
    talk.idle(15)
    talk.close()


@case(rules.SESSION_RETRIED, provoked=True, versions=FROM_2_3)
def a_train_does_without_the_acknowledgement(talk, spoiled):
    open_with(talk, 48, talk.version)
    talk.report()
    talk.idle(15)
    if not spoiled:
        talk.confirm()
    talk.idle(15)
    talk.close()


@case(rules.SESSION_RETRIED, provoked=True, versions=FROM_2_3)
def a_train_repeats_159_and_stays(talk, spoiled):
    open_with(talk, 48, talk.version)
    talk.report()
    talk.idle(15)
    talk.confirm()
    talk.idle(40 if spoiled else 15)
    talk.close()


@case(rules.TRAIN_DATA_ANSWER, versions=("2.2", *FROM_2_3))
def train_data_inside_157_are_not_acknowledged(talk, spoiled):
    talk.open()
    stamp = talk.train(157, Packet(11, L_TRAIN=200), Q_STATUSLRBG=1)
    if not spoiled:
        talk.rbc(8, T_TRAIN_2=stamp)
    talk.idle(30)


@case(rules.MISSION_END, versions=FROM_2_3)
def no_order_follows_with_the_desk_open_or_closed(talk, spoiled):
    talk.run()
    talk.train(150, Q_DESK=int(spoiled), mode=Mode.SB, speed_kmh=0)
    talk.idle(30)


@case(rules.TRAIN_TERMINATES, versions=FROM_2_3)
def packet_32_ends_the_session_too(talk, spoiled):
    talk.run()
    talk.rbc(24, Packet(32, Q_RBC=0, NID_C=1, NID_RBC=1))
    talk.idle(30) if spoiled else talk.close()


@case(rules.WITHIN_AUTHORITY, versions=("2.2", *FROM_2_3))
def automatic_driving_passes_its_end_of_authority(talk, spoiled):
    talk.run(end_m=900)
    talk.report(mode=Mode.AD, distance_m=1200 if spoiled else 800)


@case(rules.MANOEUVRE_REQUEST, versions=FROM_2_3)
def a_manoeuvre_is_asked_for_on_the_move(talk, spoiled):
    talk.run()
    talk.rbc(5, T_TRAIN_2=ask(talk, speed_kmh=20 * spoiled))


@case(rules.MANOEUVRE_REQUEST, versions=FROM_2_3)
def only_a_request_made_in_sm_may_lack_the_default_data(talk, spoiled):
    talk.start()
    if not spoiled:
        authorise(talk, ask(talk))
        talk.report(mode=Mode.SM)
    talk.rbc(5, T_TRAIN_2=ask(talk, CONSIST))


@case(rules.MANOEUVRE_ANSWER, versions=FROM_2_3)
def a_request_for_a_manoeuvre_is_not_answered(talk, spoiled):
    talk.start()
    stamp = ask(talk)
    if not spoiled:
        talk.rbc(5, T_TRAIN_2=stamp)
    talk.idle(30)


@case(rules.MANOEUVRE_AUTHORISED, versions=FROM_2_3)
def a_train_manoeuvres_though_refused(talk, spoiled):
    talk.open()
    talk.train(157, CONSIST, Q_STATUS=1)
    stamp = ask(talk)
    talk.rbc(5, T_TRAIN_2=stamp) if spoiled else authorise(talk, stamp)
    talk.report(mode=Mode.SM)


@case(rules.WITHIN_AUTHORITY, versions=FROM_2_3)
def a_manoeuvre_passes_its_end_or_goes_backwards(talk, spoiled):
    talk.start()
    authorise(talk, ask(talk), report_order(cycle_m=2000), q_dir=int(spoiled))
    talk.facing = int(spoiled)
    talk.report(mode=Mode.SM, distance_m=150)
    talk.report(distance_m=800 if spoiled else 400)


@case(rules.CONSIST_ANSWER, versions=FROM_2_3)
def a_consist_length_is_not_acknowledged(talk, spoiled):
    talk.start()
    stamp = talk.train(133, CONSIST)
    if not spoiled:
        talk.rbc(7, T_TRAIN_2=stamp)
    talk.idle(30)
