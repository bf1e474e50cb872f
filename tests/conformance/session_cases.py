"""Sessions, time stamps, acknowledgements and silence."""

from railemu.codecs.etcs import UNKNOWN_LRBG, UNKNOWN_TIME, Mode, Packet
from railemu.tools.conformance import rules

from .cases import case
from .euroradio_cases import AR, AU1, AU2, AU3, steps
from .talk import handover_order, national_values, termination_order
from .wire import CALLED


@case(rules.SESSION_ORDER, "train")
def a_report_before_the_version(talk, spoiled):
    talk.connect()
    talk.train(155)
    talk.report() if spoiled else talk.train(156)


@case(rules.SESSION_ORDER, "train")
def a_report_before_159(talk, spoiled):
    talk.connect()
    talk.train(155)
    stamp = talk.announce()
    talk.report() if spoiled else talk.train(146, T_TRAIN_2=stamp)


@case(rules.SESSION_ORDER, "rbc")
def a_message_before_159(talk, spoiled):
    talk.connect()
    talk.train(155)
    talk.announce()
    talk.rbc(24, NID_LRBG=UNKNOWN_LRBG) if spoiled else talk.announce()


@case(rules.SESSION_ORDER, "rbc")
def a_message_before_the_version_or_from_the_session_before_a_restart(talk, spoiled):
    talk.run()
    talk.close() if spoiled else talk.wire.cut()
    talk.connect()
    talk.train(155)
    talk.rbc(24, off_s=0 if spoiled else -0.3)
    talk.announce()
    talk.confirm()


@case(rules.SESSION_ORDER, "train", remark=True)
def a_terminated_session_is_resumed(talk, spoiled):
    talk.run()
    talk.close() if spoiled else talk.wire.cut()
    talk.connect()
    talk.report()


@case(rules.VERSION_ANSWER)
def the_rbc_is_mute_or_the_link_has_died(talk, spoiled):
    talk.connect()
    talk.train(155)
    for _ in range(3 if spoiled else 2):
        talk.wait(15)
        talk.train(155)
    talk.wire.cut()


@case(rules.VERSION_ANSWER)
def the_train_gives_up_on_a_mute_rbc(talk, spoiled):
    talk.connect()
    talk.train(155)
    for _ in range(2):
        talk.wait(10)
        talk.train(155)
    talk.wait(25 if spoiled else 10)
    talk.wire.release()


@case(rules.VERSION_ANSWER)
def one_call_after_another_goes_unanswered(talk, spoiled):
    for number in range(4):
        talk.connect()
        talk.train(155)
        if number == 1 and not spoiled:
            talk.announce()
        for _ in range(2):
            talk.wait(7)
            talk.train(155)
        talk.wait(1)
        talk.wire.release()


@case(rules.SESSION_CONFIRMED)
def the_version_is_not_answered(talk, spoiled):
    talk.connect()
    talk.train(155)
    for _ in range(4):
        talk.train(146, T_TRAIN_2=talk.announce())
        talk.wait(15)
    if not spoiled:
        talk.confirm()


@case(rules.SESSION_CONFIRMED, versions=("2.1",))
def no_listed_version_fits(talk, spoiled):
    talk.connect()
    talk.train(155)
    talk.announce()
    talk.confirm(17 if spoiled else 32)


@case(rules.ONE_VERSION, versions=("2.1",))
def the_version_changes(talk, spoiled):
    talk.start()
    talk.rbc(32, M_VERSION=32 if spoiled else 33)


@case(rules.FIRST_REPORT)
def a_session_brings_no_report(talk, spoiled):
    talk.open()
    if not spoiled:
        talk.report()
    for _ in range(6):
        talk.wait(5)
        talk.acknowledged(24, NID_LRBG=UNKNOWN_LRBG)


@case(rules.FIRST_REPORT, remark=True)
def a_mission_starts_without_message_157(talk, spoiled):
    talk.open()
    if not spoiled:
        talk.train(157, Q_STATUS=1)
    talk.rbc(8, T_TRAIN_2=talk.train_data())


@case(rules.TRAIN_TERMINATES)
def the_order_is_not_obeyed_or_is_for_another_rbc(talk, spoiled):
    talk.run()
    talk.rbc(24, termination_order() if spoiled else Packet(42, Q_RBC=0, NID_C=1, NID_RBC=9))
    talk.idle(30)


@case(rules.TRAIN_TERMINATES)
def a_rejected_train_stays(talk, spoiled):
    talk.open()
    talk.train(157, Q_STATUS=2, lrbg=UNKNOWN_LRBG)
    talk.rbc(40 if spoiled else 41)
    talk.idle(30)


@case(rules.TERMINATION_ANSWER)
def termination_is_not_answered(talk, spoiled):
    talk.run()
    for _ in range(4):
        talk.train(156)
        talk.wait(15)
    if not spoiled:
        talk.rbc(39)
    talk.wire.release()


@case(rules.TERMINATION_ANSWER)
def message_39_comes_unasked(talk, spoiled):
    talk.run()
    talk.report() if spoiled else talk.train(156)
    talk.rbc(39)


@case(rules.TERMINATION_ANSWER)
def message_39_asks_for_an_acknowledgement(talk, spoiled):
    talk.run()
    talk.train(156)
    talk.rbc(39, M_ACK=int(spoiled))


@case(rules.AFTER_TERMINATION)
def a_message_that_crosses_156_is_acknowledged(talk, spoiled):
    talk.run()
    talk.train(156)
    stamp = talk.rbc(24, M_ACK=1)
    talk.train(146, T_TRAIN_2=stamp) if spoiled else talk.train(156)
    talk.rbc(39)


@case(rules.AFTER_TERMINATION_ACK)
def the_rbc_goes_on_after_39(talk, spoiled):
    talk.run()
    talk.train(156)
    talk.train(156)
    talk.rbc(39)
    talk.wire.release()
    talk.rbc(24 if spoiled else 39)


@case(rules.STAMP_RISES, "train")
def two_reports_have_one_stamp(talk, spoiled):
    talk.start()
    talk.report(stamp=(talk.report() + (not spoiled)) % 2**32)


@case(rules.STAMP_RISES, "train")
def the_clock_restarts_without_a_new_session(talk, spoiled):
    talk.run()
    talk.clock -= 4000
    talk.report() if spoiled else talk.train(155)


@case(rules.STAMP_RISES, "rbc")
def the_rbcs_stamp_falls(talk, spoiled):
    talk.run()
    talk.rbc(24, stamp=(talk.rbc(24) + (-1 if spoiled else 1)) % 2**32)


@case(rules.STAMP_RISES, "rbc")
def the_stamp_falls_when_the_connection_returns(talk, spoiled):
    talk.run()
    talk.idle(10)
    talk.wire.cut()
    talk.wait(20)
    talk.connect()
    talk.report()
    talk.rbc(24, off_s=-25 if spoiled else -19)


@case(rules.STAMP_NOT_AHEAD)
def a_message_is_stamped_later_than_its_acknowledgement(talk, spoiled):
    talk.run()
    talk.acknowledged(24, off_s=0.2 if spoiled else 0.07)


@case(rules.STAMP_NOT_AHEAD)
def the_stamp_is_ahead_or_the_trains_report_is_late(talk, spoiled):
    talk.run()
    talk.idle(10)
    talk.wait(9)
    talk.rbc(24, off_s=9 * spoiled)
    talk.report(off_s=0 if spoiled else -8)


@case(rules.STAMP_NOT_AHEAD)
def every_stamp_is_an_hour_ahead(talk, spoiled):
    talk.connect()
    talk.train(155)
    talk.rbc(
        32,
        M_VERSION={"3.0": 48, "2.1": 33, "2.0": 32, "1.1": 17, "1.0": 16}[talk.version],
        off_s=3600 if spoiled else -3,
    )
    talk.confirm()


@case(rules.STAMP_KNOWN)
def a_stamp_is_unknown(talk, spoiled):
    talk.clock = 5000
    talk.start()
    talk.rbc(24, stamp=UNKNOWN_TIME) if spoiled else talk.rbc(24)


@case(rules.STAMP_KNOWN)
def the_counter_passes_through_unknown(talk, spoiled):
    talk.clock = 2**32 - (90_000 if spoiled else 300)
    talk.start()
    talk.wait(3)
    talk.rbc(24, stamp=UNKNOWN_TIME)


@case(rules.ACKNOWLEDGED)
def no_acknowledgement_comes_or_a_late_one(talk, spoiled):
    talk.run()
    stamp = talk.rbc(24, M_ACK=1)
    talk.idle(60)
    if not spoiled:
        talk.train(146, T_TRAIN_2=stamp)


@case(rules.ACKNOWLEDGED)
def only_a_later_message_is_acknowledged(talk, spoiled):
    talk.run()
    stamp = talk.rbc(24, M_ACK=1)
    talk.acknowledged(24)
    if not spoiled:
        talk.train(146, T_TRAIN_2=stamp)
    talk.idle(10)
    talk.close()


@case(rules.ACKNOWLEDGED)
def the_train_goes_on_or_its_reports_were_held_up(talk, spoiled):
    talk.run()
    talk.idle(30)
    talk.rbc(24, M_ACK=1)
    if spoiled:
        talk.idle(25)
        return
    talk.idle(30, train=False)
    for late_s in range(25, -1, -5):
        talk.report(off_s=-late_s)


@case(rules.ACKNOWLEDGED)
def the_train_is_silent_or_reports_the_message_as_inconsistent(talk, spoiled):
    talk.run()
    talk.rbc(24, M_ACK=1)
    talk.report(Packet(4, M_ERROR=0 if spoiled else 3))
    talk.idle(30)


@case(rules.ANSWER_STAMP, "train")
def an_acknowledgement_names_another_stamp(talk, spoiled):
    talk.run()
    talk.train(146, T_TRAIN_2=(talk.rbc(24, M_ACK=1) + spoiled) % 2**32)
    talk.idle(60)


@case(rules.ANSWER_STAMP, "rbc")
def message_8_names_a_report_or_earlier_train_data(talk, spoiled):
    talk.open()
    earlier = talk.report() if spoiled else talk.train_data()
    talk.train_data()
    talk.rbc(8, T_TRAIN_2=earlier)
    talk.idle(60)


@case(rules.ANSWER_STAMP, "train")
def an_acknowledgement_on_the_next_connection(talk, spoiled):
    talk.run()
    stamp = talk.rbc(24, M_ACK=1)
    talk.wire.cut()
    talk.connect()
    later = talk.rbc(24)
    talk.train(146, T_TRAIN_2=(later + 1) % 2**32 if spoiled else stamp)


@case(rules.KEPT_ALIVE)
def a_silence_ends_late(talk, spoiled):
    talk.run(national_values(20, M_NVCONTACT=2))
    talk.idle(25 if spoiled else 15, rbc=False)
    talk.wait(4)
    talk.rbc(24)


@case(rules.KEPT_ALIVE)
def the_rbc_falls_silent_or_its_messages_are_held_up(talk, spoiled):
    talk.run(national_values(20))
    talk.idle(20, rbc=False)
    talk.report(mode=Mode.TR)
    talk.idle(30, rbc=False)
    for late_s in () if spoiled else range(45, -1, -15):
        talk.rbc(24, off_s=-late_s)


@case(rules.KEPT_ALIVE)
def a_silence_or_a_lost_connection(talk, spoiled):
    talk.run(national_values(20, M_NVCONTACT=2))
    talk.idle(10, rbc=False)
    if not spoiled:
        talk.wire.cut(CALLED)
    talk.wait(100)
    if not spoiled:
        talk.connect()
    talk.report()
    talk.rbc(24)


@case(rules.KEPT_ALIVE)
def a_silence_with_or_without_a_radio_hole(talk, spoiled):
    hole = Packet(
        68, Q_SCALE=1, items=[{"D_TRACKCOND": 100, "L_TRACKCOND": 900, "M_TRACKCOND": 3 if spoiled else 4}]
    )
    talk.run(national_values(20, M_NVCONTACT=2), hole)
    talk.idle(45, rbc=False)
    talk.rbc(24)


@case(rules.KEPT_ALIVE)
def a_silence_before_or_after_a_handover_order(talk, spoiled):
    talk.run(national_values(20, M_NVCONTACT=2), *[handover_order()] * (not spoiled))
    talk.idle(60, rbc=False)


@case(rules.KEPT_ALIVE)
def a_silence_in_full_supervision_or_stand_by(talk, spoiled):
    talk.run(national_values(20, M_NVCONTACT=2))
    talk.report(mode=Mode.FS if spoiled else Mode.SB)
    talk.idle(60, rbc=False)
    talk.rbc(24)


@case(rules.KEPT_ALIVE)
def an_hour_passes_or_the_trains_clock_jumps(talk, spoiled):
    talk.run(national_values(20, M_NVCONTACT=2))
    if spoiled:
        talk.wait(3600)
    stamp = talk.train_data()
    talk.clock += 360_000 * (not spoiled)
    talk.report()
    talk.rbc(8, T_TRAIN_2=stamp)


@case(rules.PROMPT_ANSWER, "rbc")
def an_answer_is_slow(talk, spoiled):
    talk.start()
    stamp = talk.train_data()
    talk.idle(20 if spoiled else 10)
    talk.rbc(8, T_TRAIN_2=stamp)


@case(rules.NO_ERRORS)
def the_train_reports_an_error(talk, spoiled):
    talk.run()
    talk.report(*[Packet(4, M_ERROR=0)] * spoiled)


# In the rest one end provokes the other, so the lawful one has a violation too.


@case(rules.STAMP_HEEDED, provoked=True)
def a_stale_message_is_acknowledged(talk, spoiled):
    talk.run()
    talk.idle(10)
    stamp = talk.rbc(24, M_ACK=1, off_s=-3)
    if spoiled:
        talk.train(146, T_TRAIN_2=stamp)
    talk.report(Packet(4, M_ERROR=4))
    talk.idle(60)


@case(rules.ERROR_REPORTED, provoked=True)
def a_stale_message_is_not_reported(talk, spoiled):
    talk.run()
    talk.idle(10)
    talk.rbc(24, off_s=-3)
    talk.report(*[Packet(4, M_ERROR=4)] * (not spoiled))
    talk.idle(30)


@case(rules.ERROR_REPORTED, provoked=True)
def a_wrong_length_is_not_reported(talk, spoiled):
    talk.run()
    talk.rbc(24, spoil=lambda data: data + b"\0")
    talk.report(*[Packet(4, M_ERROR=3)] * (not spoiled))
    talk.idle(30)


@case(rules.CONTACT_REACTION, provoked=True)
def the_train_does_not_trip_in_a_silence(talk, spoiled):
    talk.run(national_values(20, M_NVCONTACT=0))
    talk.idle(20, rbc=False)
    talk.report(mode=Mode.FS if spoiled else Mode.TR)
    talk.idle(25, rbc=False)


@case(rules.MAC_HEEDED, "rbc", provoked=True)
def forged_train_data_are_acknowledged(talk, spoiled):
    talk.start()
    stamp = talk.train_data(bad_mac=True)
    talk.rbc(8, T_TRAIN_2=stamp if spoiled else talk.train_data())


@case(rules.MAC_HEEDED, "rbc", provoked=True)
def a_forged_au3_is_accepted(talk, spoiled):
    steps(talk.dial(), AU1, AU2, AU3, bad=AU3)
    steps(talk.wire, AR) if spoiled else talk.wire.release(CALLED)
