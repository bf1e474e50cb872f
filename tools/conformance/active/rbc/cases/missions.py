"""The procedures of chapter 5: start and end of mission, shunting, level changes and trips."""

from ......codecs.etcs import Level, MessageId, Mode
from ......emulator.etcs.values import PositionStatus, RequestReason, TrackPacket
from ...case import Skipped, require
from ..bench import RbcBench, case
from ..track_data import AUTHORITIES
from ..train import PERMISSIONS, SHUNTING_ANSWERS, Train

_CONFIRMED = MessageId.SOM_POSITION_CONFIRMED


def _lose_first(train: Train, *nids: int, packets: tuple[int, ...] = ()) -> None:
    train.loses = lambda m: not train.lost and (m.nid in nids or m.packet(*packets))


async def _authorised_to_shunt(train: Train) -> None:
    if (await train.request_shunting()).nid == MessageId.SH_REFUSED:
        raise Skipped("The RBC refuses shunting here, as it may.")


@case("5.4.3.2 D33")
async def invalid_position_answered(bench: RbcBench) -> None:
    """A train with an invalid position has it confirmed, or is accepted, or is rejected."""
    bench.subject = MessageId.SOM_POSITION_REPORT
    train = bench.train()
    await train.open_session()
    await train.report_start(PositionStatus.INVALID)


@case("5.4.3.2 A35")
async def confirmation_names_the_group(bench: RbcBench) -> None:
    """The confirmation of a position refers to the group that was reported."""
    train = bench.train()
    await train.open_session()
    answer = await train.report_start(PositionStatus.INVALID)
    if answer is None or answer.nid != _CONFIRMED:
        raise Skipped("The RBC does not confirm an invalid position, which it need not.")
    require(
        answer["NID_LRBG"] in train.reported,
        f"Message 43 has NID_LRBG {answer['NID_LRBG']}, not the train's.",
    )


@case("5.4.3.2 D33")
async def foreign_position_not_confirmed(bench: RbcBench) -> None:
    """An invalid position at a group of another line is not confirmed."""
    train = bench.train()
    train.lrbg, train.front_m = bench.site.foreign_group, 100
    await train.open_session()
    answer = await train.report_start(PositionStatus.INVALID)
    require(
        answer and answer.nid != _CONFIRMED, f"The RBC confirmed a position at {bench.site.foreign_group}."
    )


@case("5.4.3.2 D22")
async def unknown_position_answered(bench: RbcBench) -> None:
    """A train of unknown position is accepted or rejected, and never confirmed."""
    bench.subject = MessageId.SOM_POSITION_REPORT
    train = bench.train(located=False)
    await train.open_session()
    answer = await train.report_start()
    require(answer and answer.nid != _CONFIRMED, "The RBC confirmed a position that the train does not know.")


@case("5.4.3.2 S11")
async def accepted_train_goes_on(bench: RbcBench) -> None:
    """A train that was accepted without a position has its train data acknowledged."""
    await bench.train(located=False).start_of_mission()


@case("5.4.3.2 S11")
async def no_authority_without_train_data(bench: RbcBench) -> None:
    """A train that has sent no train data gets no authority."""
    train = bench.train()
    await train.open_session()
    await train.report_start()
    await train.send(train.ma_request())
    await train.wait(bench.quiet_s)
    require(
        not train.messages(*AUTHORITIES), "The RBC gave an authority to a train that had sent no train data."
    )


@case("5.4.3.2 S11")
async def acknowledgement_before_authority(bench: RbcBench) -> None:
    """No authority comes before the train data are acknowledged, though the request follows them at once."""
    train = bench.train()
    await train.open_session()
    await train.report_start()
    await train.send(train.train_data())
    await train.send(train.ma_request())
    first = await train.expect(MessageId.TRAIN_DATA_ACK, *AUTHORITIES, what="message 8")
    require(
        first.nid not in AUTHORITIES, "The RBC gave an authority before it had acknowledged the train data."
    )


@case("5.4.3.2 S21")
async def start_answered(bench: RbcBench) -> None:
    """The request on Start is answered with an authority or an SR authorisation."""
    bench.subject = MessageId.MA_REQUEST
    train = await bench.standing_train()
    if not train.messages(*PERMISSIONS):
        await train.request_permission()


@case("5.4.3.2 S21")
async def no_authority_without_position(bench: RbcBench) -> None:
    """A train of unknown position gets no movement authority."""
    train = bench.train(located=False)
    await train.start_of_mission()
    await train.send(train.ma_request())
    await train.wait(bench.quiet_s)
    require(not train.messages(*AUTHORITIES), "The RBC gave an authority to a train of unknown position.")


@case("5.4.3.2 S21")
async def no_authority_from_old_position(bench: RbcBench) -> None:
    """A train that restarts and no longer knows its position gets no authority from where it was."""
    train = await bench.running_train()
    train.lose_session()
    train.lrbg, given = None, len(train.messages(*AUTHORITIES))
    await train.reconnect()
    await train.start_of_mission()
    await train.send(train.ma_request())
    await train.wait(bench.quiet_s)
    require(
        len(train.messages(*AUTHORITIES)) == given,
        "The RBC gave an authority to a train of unknown position.",
    )


@case("5.4.3.2 S21")
async def no_authority_from_invalid_position(bench: RbcBench) -> None:
    """An invalid position is either confirmed, or gets the train no movement authority."""
    train = bench.train()
    await train.open_session()
    answer = await train.report_start(PositionStatus.INVALID)
    if answer and answer.nid == MessageId.TRAIN_ACCEPTED:
        await train.send_train_data()
        await train.send(train.ma_request())
        await train.wait(bench.quiet_s)
        require(
            not train.messages(*AUTHORITIES),
            "The RBC gave an authority from an invalid position, which message 41 had made the train delete.",
        )


@case("5.5.3.1.4")
async def end_of_mission_ends_session(bench: RbcBench) -> None:
    """An end of mission in Stand By draws the order to terminate the session."""
    bench.subject = MessageId.END_OF_MISSION
    train = await bench.running_train()
    await train.await_termination_order(train.end_of_mission())


@case("5.5.3.1.4")
async def end_of_mission_in_shunting(bench: RbcBench) -> None:
    """An end of mission on entering Shunting draws the order to terminate the session."""
    train = await bench.running_train()
    await _authorised_to_shunt(train)
    await train.await_termination_order(train.end_of_mission(Mode.SH))


@case("5.5.4.1.1")
async def lost_termination_order_repeated(bench: RbcBench) -> None:
    """When the order to terminate was lost, it comes again while the train repeats its end of mission."""
    train = await bench.running_train()
    _lose_first(train, packets=TrackPacket.SESSION_ORDERS)
    await train.await_termination_order(train.end_of_mission())


@case("5.5.1.1")
async def no_authority_after_end_of_mission(bench: RbcBench) -> None:
    """A train that has ended its mission gets no further authority."""
    train = await bench.running_train()
    await train.send(train.end_of_mission())
    await train.wait(bench.crossing_s)
    train.pass_over()
    await train.report()
    await train.expect_no(*AUTHORITIES, why="after the end of mission")


@case("5.6.2.2 S050")
async def shunting_from_stand_by(bench: RbcBench) -> None:
    """A request for shunting at the start of mission is granted or refused, with its time stamp."""
    bench.subject = MessageId.SH_REQUEST
    train = bench.train()
    await train.open_session()
    await train.report_start()
    await train.request_shunting()


@case("5.6.2.2 S050")
async def shunting_without_position(bench: RbcBench) -> None:
    """A request for shunting from an unknown position is granted or refused."""
    train = bench.train(located=False)
    await train.start_of_mission()
    await train.request_shunting()


@case("5.6.2.2 S050")
async def shunting_in_mission(bench: RbcBench) -> None:
    """A request for shunting under an authority is granted or refused."""
    await (await bench.running_train()).request_shunting()


@case("5.6.2.2 S100")
async def shunting_ends_session(bench: RbcBench) -> None:
    """The report of Shunting, with no mission to end, draws the order to terminate the session."""
    train = bench.train()
    await train.open_session()
    await train.report_start()
    await _authorised_to_shunt(train)
    train.enter(Mode.SH)
    await train.await_termination_order(train.message(MessageId.POSITION_REPORT))


@case("5.6.4.1.1")
async def lost_shunting_answer_repeated(bench: RbcBench) -> None:
    """When the answer on shunting was lost, it comes again while the train repeats its request."""
    train = await bench.standing_train()
    _lose_first(train, *SHUNTING_ANSWERS)
    await train.request_shunting()


@case("5.10.3.15.3")
async def level_change_ends_session(bench: RbcBench) -> None:
    """When the driver leaves level 2 or 3, the RBC orders the session to be terminated."""
    train = await bench.running_train()
    train.level = Level.L0
    train.enter(Mode.UN)
    train.forget_track()
    await train.await_termination_order(train.message(MessageId.POSITION_REPORT))


@case("5.11.2.2 A035")
async def no_authority_while_tripped(bench: RbcBench) -> None:
    """A train that has reported a trip gets no authority."""
    train = await bench.running_train()
    await train.trip()
    await train.wait(bench.crossing_s)
    train.pass_over()
    await train.send(train.ma_request(RequestReason.DESCRIPTION_DELETED))
    await train.expect_no(*PERMISSIONS, why="to a train in Trip")


@case("5.11.2.2 A115")
async def trip_exit_recognised(bench: RbcBench) -> None:
    """The change to Post Trip is recognised with message 6, and not before it."""
    bench.subject = MessageId.POSITION_REPORT
    train = await bench.running_train()
    await train.trip()
    await train.wait(bench.crossing_s)
    require(
        not train.messages(MessageId.TRIP_EXIT_RECOGNISED), "The RBC sent message 6 to a train still in Trip."
    )
    await train.leave_trip()


@case("5.11.2.2 A115")
async def unseen_trip_recognised(bench: RbcBench) -> None:
    """Post Trip is recognised also if the train was tripped while it had no connection."""
    train = await bench.running_train()
    train.call.cut()
    await train.trip()
    train.enter(Mode.PT)
    await train.reconnect()
    await train.leave_trip()


@case("5.11.2.2 A115")
async def second_trip_recognised(bench: RbcBench) -> None:
    """A second trip in the same session is recognised too."""
    train = await bench.running_train()
    await train.trip()
    await train.leave_trip()
    await train.wait(1)
    if train.mode == Mode.PT:
        # The driver overrides.
        train.enter(Mode.SR)
        await train.report()
    await train.trip()
    await train.leave_trip()


@case("5.11.2.2 S140")
async def shunting_after_trip(bench: RbcBench) -> None:
    """A request for shunting in Post Trip is granted or refused."""
    train = await bench.running_train()
    await train.trip()
    await train.leave_trip()
    await train.request_shunting()


@case("5.11.2.2 S150")
async def start_after_trip(bench: RbcBench) -> None:
    """The request on Start in Post Trip is answered with an authority or an SR authorisation."""
    train = await bench.running_train()
    await train.trip()
    await train.leave_trip()
    await train.wait(1)
    if train.mode == Mode.PT:
        await train.request_permission()


@case("5.11.4.1.1")
async def lost_recognition_repeated(bench: RbcBench) -> None:
    """When message 6 was lost, it comes again while the train repeats its report."""
    train = await bench.running_train()
    await train.trip()
    _lose_first(train, MessageId.TRIP_EXIT_RECOGNISED)
    await train.leave_trip()
