"""Missions, positions, authorities, stops, and handovers between RBCs."""

from railemu.codecs.etcs import UNKNOWN_LRBG, Level, Mode, Packet, gradient_profile, speed_profile
from railemu.tools.conformance import rules

from .cases import case
from .talk import (
    GROUP,
    NEIGHBOUR,
    NO_VERSION_1,
    Neighbours,
    Talk,
    handover_order,
    linking,
    report_order,
    termination_order,
)
from .wire import CALLED, CALLER

PACKET = ("packet",)


@case(rules.SOM_ANSWER)
def an_invalid_position_is_not_answered(talk, spoiled):
    talk.open()
    talk.train(157, Q_STATUS=int(not spoiled))
    talk.idle(30)


@case(rules.SOM_ANSWER)
def an_unknown_position_is_confirmed(talk, spoiled):
    talk.open()
    talk.train(157, Q_STATUS=2, lrbg=UNKNOWN_LRBG)
    talk.rbc(43 if spoiled else 41)


@case(rules.TRAIN_DATA_SENT)
def a_running_or_a_sleeping_unit_sends_no_train_data(talk, spoiled):
    talk.open()
    talk.report(mode=Mode.FS if spoiled else Mode.SL)
    talk.idle(30)


@case(rules.TRAIN_DATA_ANSWER)
def train_data_are_not_acknowledged_or_the_train_is_sent_away(talk, spoiled):
    talk.open()
    talk.train(157, Q_STATUS=1)
    talk.train_data()
    talk.rbc(24, *[termination_order()] * (not spoiled))
    talk.idle(30 if spoiled else 10)
    talk.close()


@case(rules.TRAIN_DATA_ANSWER)
def an_rbc_that_has_restarted_passes_over_a_resumed_session(talk, spoiled):
    talk.run()
    talk.wire.cut(CALLED)
    talk.connect()
    if spoiled:
        talk.rbc(24)
    talk.train_data()
    talk.idle(60, rbc=spoiled)


@case(rules.SHUNTING_ANSWER)
def a_shunting_request_is_not_answered(talk, spoiled):
    talk.start()
    stamp = talk.train(130)
    if not spoiled:
        talk.rbc(27, T_TRAIN_2=stamp)
    talk.idle(30)


@case(rules.TRIP_EXIT)
def post_trip_is_not_recognised_or_is_in_level_1(talk, spoiled):
    talk.run()
    talk.trip()
    talk.report(mode=Mode.PT, level=Level.L2 if spoiled else Level.L1)
    talk.idle(30)


@case(rules.POST_TRIP)
def a_tripped_train_just_runs_on(talk, spoiled):
    talk.run()
    talk.trip()
    if not spoiled:
        talk.report(mode=Mode.PT)
    talk.report(mode=Mode.SR)


@case(rules.MISSION_END)
def no_order_follows_the_end_of_mission(talk, spoiled):
    talk.run()
    talk.train(150, mode=Mode.SH if spoiled else Mode.SB, **({"Q_DESK": 0} if talk.version == "3.0" else {}))
    talk.idle(30)


@case(rules.LRBG_REPORTED)
def the_next_group_or_an_old_one(talk, spoiled):
    talk.run()
    for group in range(GROUP + 1, GROUP + 12):
        talk.report(lrbg=group)
    talk.rbc(24, NID_LRBG=GROUP + 12 if spoiled else GROUP, M_ACK=1)
    talk.idle(60)


@case(rules.LRBG_REPORTED, needs_start=True)
def an_accepting_rbc_uses_a_group_reported_to_its_neighbour(talk, spoiled):
    talk.run(handover_order())
    accepting = Talk(tap=talk.tap, version=talk.version, clock=talk.clock, rbc=NEIGHBOUR)
    accepting.place["lrbg"] = GROUP + 1
    accepting.enter()
    accepting.rbc(24, NID_LRBG=GROUP - spoiled)


@case(rules.LRBG_REPORTED, remark=True)
def an_unreported_group_in_a_capture_that_begins_late(talk, spoiled):
    talk.connect()
    talk.report()
    talk.report(lrbg=GROUP + 1)
    talk.rbc(24, NID_LRBG=GROUP - spoiled)


@case(rules.LRBG_VALID)
def an_authority_from_an_unknown_group(talk, spoiled):
    talk.start()
    talk.authority(NID_LRBG=UNKNOWN_LRBG) if spoiled else talk.rbc(2, NID_LRBG=UNKNOWN_LRBG)


@case(rules.LRBG_VALID)
def an_authority_from_an_invalid_position(talk, spoiled):
    talk.open()
    talk.train(157, Q_STATUS=0)
    talk.rbc(41 if spoiled else 43)
    talk.rbc(8, T_TRAIN_2=talk.train_data())
    talk.authority()


def directed(packets, direction):
    for packet in packets:
        packet["Q_DIR"] = direction
    return packets


@case(rules.DIRECTION)
def a_nominal_authority_for_a_train_that_faces_the_other_way(talk, spoiled):
    talk.facing = 0
    talk.start()
    talk.rbc(3, *directed(talk.authority_packets(), int(spoiled)))


@case(rules.DIRECTION)
def a_stop_for_the_other_direction_needs_no_answer(talk, spoiled):
    talk.run()
    talk.stop(Q_DIR=int(not spoiled))
    if not spoiled:
        talk.train(147, NID_EM=1)
    talk.idle(60)


@case(rules.DIRECTION)
def an_authority_crosses_a_change_of_cab(talk, spoiled):
    talk.run()
    talk.train(150, mode=Mode.SB)
    talk.facing = 0
    talk.train(157, Q_STATUS=1)
    if spoiled:
        talk.rbc(8, T_TRAIN_2=talk.train_data())
    talk.rbc(3, *directed(talk.authority_packets(), 1))


@case(rules.DIRECTION, remark=True)
def a_restriction_for_the_other_direction(talk, spoiled):
    talk.run()
    talk.rbc(24, Packet(65, Q_DIR=0, NID_TSR=130), *[Packet(65, Q_DIR=1, NID_TSR=131)] * (not spoiled))


@case(rules.REPORT_CYCLE)
def a_report_is_late(talk, spoiled):
    talk.run(report_order(6))
    talk.wait(9 if spoiled else 7)
    talk.report()


@case(rules.REPORT_CYCLE)
def reports_stop_or_a_longer_cycle_is_under_way(talk, spoiled):
    talk.run(report_order(6))
    talk.rbc(24, *[report_order(30)] * (not spoiled))
    talk.wait(20)
    talk.acknowledged(24)


@case(rules.REPORT_CYCLE)
def the_order_has_arrived_or_may_not_have(talk, spoiled):
    talk.run()
    talk.acknowledged(24, report_order(6)) if spoiled else talk.rbc(24, report_order(6))
    talk.wait(12)
    talk.report()


@case(rules.REPORT_CYCLE)
def reports_are_late_or_the_connection_was_down(talk, spoiled):
    talk.run(report_order(6))
    talk.wire.cut()
    talk.wait(30)
    talk.connect()
    talk.idle(10)
    talk.wait(12 if spoiled else 6)
    talk.report()


@case(rules.REPORT_PLACE)
def a_report_by_distance_is_late(talk, spoiled):
    talk.run(report_order(cycle_m=500), linking(400))
    talk.wait(30)
    talk.report(lrbg=GROUP + 1, distance_m=300 if spoiled else 190)


@case(rules.REPORT_PLACE)
def a_group_is_not_reported(talk, spoiled):
    talk.run(report_order(at=1))
    talk.wait(30)
    talk.report(lrbg=GROUP + 1, distance_m=400 if spoiled else 60)


@case(rules.REPORT_PLACE)
def a_location_is_not_reported(talk, spoiled):
    talk.run(report_order(items=[{"D_LOC": 600, "Q_LGTLOC": 1}]))
    talk.wait(30)
    talk.report(distance_m=800 if spoiled else 620)


@case(rules.REPORT_NOW)
def an_immediate_report_does_not_come(talk, spoiled):
    talk.run()
    talk.acknowledged(24, report_order(at=0 if spoiled else 2))
    for _ in range(6):
        talk.wait(5)
        talk.acknowledged(24)


@case(rules.TRAIN_DATA_FIRST)
def an_authority_overtakes_message_8(talk, spoiled):
    talk.open()
    talk.train(157, Q_STATUS=1)
    stamp = talk.train_data()
    if spoiled:
        talk.authority()
    talk.rbc(8, T_TRAIN_2=stamp)
    talk.authority()


@case(rules.TRAIN_DATA_FIRST)
def an_accepting_rbc_may_answer_the_first_report(talk, spoiled):
    talk.open()
    talk.train_data(mode=Mode.FS) if spoiled else talk.report(mode=Mode.FS)
    talk.authority()


@case(rules.NOT_WHILE_TRIPPED)
def an_authority_follows_the_rbcs_own_stop(talk, spoiled):
    talk.run()
    talk.trip() if spoiled else talk.report(mode=Mode.TR)
    talk.authority()


@case(rules.NOT_WHILE_TRIPPED)
def an_authority_in_post_trip_before_message_6(talk, spoiled):
    talk.run()
    talk.report(mode=Mode.TR)
    talk.idle(20)
    talk.report(mode=Mode.PT)
    if not spoiled:
        talk.rbc(6)
    talk.authority()


@case(rules.NOT_WHILE_TRIPPED)
def an_authority_soon_after_a_trip_seen_at_the_rbc_or_at_the_train(talk, spoiled):
    talk.run(round_trip_s=0.001 if spoiled else 0.6)
    talk.idle(10)
    talk.report(mode=Mode.TR)
    talk.wait(4)
    talk.authority()


@case(rules.RELEASE_SPEED)
def no_train_stops_from_the_release_speed_by_the_danger_point(talk, spoiled):
    talk.start()
    talk.rbc(3, *talk.authority_packets(900, danger_point_m=50, release_kmh=60 if spoiled else 55))


@case(rules.PROFILES_COVER)
def the_speed_profile_ends_before_the_danger_point(talk, spoiled):
    talk.start()
    authority, gradients, _ = talk.authority_packets(900, danger_point_m=50)
    talk.rbc(3, authority, gradients, speed_profile([(0, 100)], 950 - spoiled))


@case(rules.PROFILES_COVER)
def the_gradients_end_before_an_overlap_or_at_a_limit_of_authority(talk, spoiled):
    talk.start()
    packets = talk.authority_packets(900)
    packets[0].values |= {
        "D_STARTOL": 0,
        "T_OL": 1023,
        "D_OL": 100,
        "V_RELEASEOL": 4,
        "V_EMA": 8 * (not spoiled),
    }
    talk.rbc(3, *packets)


@case(rules.PROFILES_COVER)
def profiles_are_missing_or_came_before(talk, spoiled):
    talk.start()
    authority, *profiles = talk.authority_packets()
    talk.rbc(24, *profiles * (not spoiled))
    talk.rbc(3, authority)


@case(rules.PROFILES_COVER)
def an_extension_outruns_the_stored_profiles(talk, spoiled):
    talk.run(linking(1000))
    talk.report(lrbg=GROUP + 1)
    talk.rbc(3, talk.authority_packets(4100 if spoiled else 4000)[0])


@case(rules.PROFILES_COVER)
def an_extensions_profiles_leave_a_hole(talk, spoiled):
    talk.run(linking(1000))
    talk.report(lrbg=GROUP + 1)
    start_m = 4100 if spoiled else 4000
    profiles = gradient_profile([(start_m, 0)], 9000), speed_profile([(start_m, 100)], 9000)
    talk.rbc(3, talk.authority_packets(9000)[0], *profiles)


@case(rules.PROFILES_COVER)
def profiles_begin_ahead_of_the_train_or_at_a_shifted_reference(talk, spoiled):
    talk.start()
    packets = talk.authority_packets(speed_kmh=[(200, 100)])
    talk.rbc(33, *packets, Q_SCALE=1, D_REF=0 if spoiled else -200)


@case(rules.PROFILES_COVER)
def the_trip_has_deleted_the_profiles(talk, spoiled):
    talk.run()
    if spoiled:
        talk.report(mode=Mode.TR)
        talk.report(mode=Mode.PT)
        talk.rbc(6)
    talk.rbc(3, talk.authority_packets()[0])


@case(rules.REQUEST_SERVED)
def a_request_draws_no_authority(talk, spoiled):
    talk.start()
    talk.train(132)
    talk.idle(60)
    if not spoiled:
        talk.rbc(2)


@case(rules.MODE_HAS_AUTHORITY)
def full_supervision_without_an_authority(talk, spoiled):
    talk.start()
    talk.rbc(2)
    talk.report(mode=Mode.SR, level=Level.L2 if spoiled else Level.L1)
    talk.report(mode=Mode.FS, level=Level.L2)


@case(rules.WITHIN_AUTHORITY)
def the_train_passes_its_end_of_authority(talk, spoiled):
    talk.run(linking(1000), end_m=1200)
    talk.wait(60)
    talk.report(lrbg=GROUP + 1, distance_m=400, mode=Mode.FS if spoiled else Mode.TR)


@case(rules.WITHIN_AUTHORITY)
def the_train_may_have_refused_a_shorter_authority(talk, spoiled):
    talk.run(end_m=1200)
    talk.rbc(3, *talk.authority_packets(600))
    talk.wait(60)
    talk.report(distance_m=1400 if spoiled else 1100)


@case(rules.SHORTENING_ANSWER)
def a_shortening_is_not_answered_or_a_stop_stands(talk, spoiled):
    talk.run()
    if not spoiled:
        talk.stop()
        talk.train(147, NID_EM=1)
    talk.rbc(9, talk.authority_packets(900)[0])
    talk.idle(30)


@case(rules.STOP_ANSWER)
def a_stop_is_not_answered_or_the_mode_does_not_take_it(talk, spoiled):
    talk.run()
    talk.stop()
    talk.report(mode=Mode.FS if spoiled else Mode.SR)
    talk.idle(30)


@case(rules.STOP_ANSWER)
def the_train_trips_but_does_not_answer(talk, spoiled):
    talk.run()
    talk.rbc(16, NID_EM=1)
    talk.report(mode=Mode.TR)
    if not spoiled:
        talk.train(147, NID_EM=1, Q_EMERGENCYSTOP=2)
    talk.idle(30)


@case(rules.STOP_ANSWER)
def a_stop_of_the_supervising_or_the_accepting_rbc(talk, spoiled):
    talk.run() if spoiled else talk.enter()
    talk.stop()
    talk.idle(60)


@case(rules.STOP_ANSWER, stacks=PACKET)
def the_answer_names_another_stop(talk, spoiled):
    talk.run()
    talk.stop(3)
    talk.train(147, NID_EM=3 + spoiled)


@case(rules.STOP_OUTCOME, versions=("2.1",))
def a_stop_ahead_is_rejected(talk, spoiled):
    talk.run()
    talk.stop(at_m=300)
    talk.train(147, NID_EM=1, Q_EMERGENCYSTOP=3, distance_m=200 if spoiled else 300)


@case(rules.STOP_OUTCOME)
def an_unconditional_stop_is_taken_for_a_conditional_one(talk, spoiled):
    talk.run()
    talk.rbc(16, NID_EM=1) if spoiled else talk.stop()
    talk.train(147, NID_EM=1, Q_EMERGENCYSTOP=0)


@case(rules.STOP_TRIPS)
def the_train_answers_a_stop_and_runs_on(talk, spoiled):
    talk.run()
    talk.rbc(16, NID_EM=1)
    talk.train(147, NID_EM=1, Q_EMERGENCYSTOP=2)
    talk.report(mode=Mode.FS if spoiled else Mode.TR)
    talk.idle(10)


@case(rules.REVOCATION_ASKS)
def a_revocation_asks_for_nothing(talk, spoiled):
    talk.run()
    talk.rbc(18, NID_EM=1) if spoiled else talk.acknowledged(18, NID_EM=1)


def between_rbcs(rule, **options):
    def register(play):
        def on_their_link(talk, spoiled):
            play(Neighbours(talk), spoiled)

        on_their_link.__name__ = play.__name__
        return case(rule, stacks=PACKET, versions=NO_VERSION_1[1:], **options)(on_their_link)

    return register


@between_rbcs(rules.SAI_SEQUENCE)
def an_sai_number_is_repeated_or_wraps(link, spoiled):
    link.idle(10)
    link.sequences[CALLER] -= spoiled
    link.idle(10)


@between_rbcs(rules.PEER_FORM)
def the_sender_is_another_rbc(link, spoiled):
    link.say(CALLED, 223, NID_RBC=2 + spoiled)


@between_rbcs(rules.PEER_FORM)
def a_pre_announcement_lacks_train_data(link, spoiled):
    link.acknowledged(CALLER, 201, M_MODE=0 if spoiled else 11)


@between_rbcs(rules.PEER_FORM)
def a_pre_announcement_asks_for_no_acknowledgement(link, spoiled):
    link.say(CALLER, 201, Packet(11), M_ACK=int(not spoiled))


@between_rbcs(rules.PEER_STAMP)
def t_rbc_falls(link, spoiled):
    link.idle(10)
    link.say(CALLED, 223, off_s=-0.05 if spoiled else -0.04)


@between_rbcs(rules.PEER_ACKNOWLEDGED)
def a_pre_announcement_is_not_acknowledged(link, spoiled):
    link.say(CALLER, 201, Packet(11))
    link.idle(30 if spoiled else 10)
    link.wire.cut()


@between_rbcs(rules.PEER_ACKNOWLEDGED)
def message_205_names_another_stamp(link, spoiled):
    link.say(CALLED, 205, T_RBCACK=(link.say(CALLER, 201, Packet(11)) - spoiled) % 2**32)


@between_rbcs(rules.HANDOVER_ORDER)
def a_route_comes_unasked_or_crosses_a_cancellation(link, spoiled):
    link.announce()
    if not spoiled:
        link.ask()
        link.say(CALLER, 204)
    link.route()


@between_rbcs(rules.HANDOVER_ORDER)
def the_wrong_rbc_takes_over(link, spoiled):
    link.announce()
    link.say(CALLER if spoiled else CALLED, 222)


@between_rbcs(rules.HANDOVER_ORDER, remark=True)
def a_request_for_a_train_never_announced(link, spoiled):
    if not spoiled:
        link.announce()
    link.ask()


@between_rbcs(rules.ROUTE_LIMIT)
def a_route_is_too_long_or_crosses_a_smaller_request(link, spoiled):
    link.announce()
    link.ask(2000 if spoiled else 3000)
    link.ask(1000)
    link.route(3000)


@between_rbcs(rules.ROUTE_COVERED)
def a_routes_profile_is_short(link, spoiled):
    link.announce()
    link.ask()
    authority, gradients, _ = Talk().authority_packets(3000)
    link.route(packets=[authority, gradients, speed_profile([(0, 100)], 3000 - spoiled)])
