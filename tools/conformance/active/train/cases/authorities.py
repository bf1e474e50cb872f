"""Movement authorities: taken, refused, replaced, shortened and supervised."""

from ......codecs.etcs import Message, MessageId, Mode, Packet, speed_profile
from ......codecs.vehicle_port import DriverAct
from ......emulator.etcs.values import Direction, RequestReason, TrackPacket
from ...case import Failed, Skipped, require
from .. import track_data
from ..bench import TrainBench, case
from ..driving import DOUBT_M
from ..session import acknowledges, reports

END_M = 150
_TIMER_S = 10


async def _expect_refusal(bench: TrainBench, authority: Message, flaw: str) -> None:
    rbc, before = bench.rbc, bench.rbc.mode
    await rbc.tell(authority)
    if await bench.context.until(lambda: rbc.mode == Mode.FS != before, bench.react_s):
        raise Failed(f"The unit has entered FS on an authority {flaw}.")


async def _ask_to_shorten(bench: TrainBench, end_m: int) -> Message:
    request = await bench.rbc.send(track_data.shortening(bench.origin, end_m))
    return await bench.rbc.expect(
        MessageId.SHORTENING_GRANTED,
        MessageId.SHORTENING_REJECTED,
        where=acknowledges(request),
        otherwise="Message 9 has drawn neither 137 nor 138 with its time stamp",
    )


async def _overrun(bench: TrainBench, end_m: int) -> None:
    """Under the release speed, which must trip the train there and not sooner."""
    await bench.full_supervision(end_m=end_m, danger_point_m=1000, release_kmh=40)
    track = bench.track
    if not await bench.drive.past(end_m + DOUBT_M, 25):
        raise Skipped("The unit drives itself, and has kept the train from passing its end of authority.")
    require(track.front_m > end_m - DOUBT_M, f"Under the release speed the unit brakes {track.whereabouts}.")
    await bench.expect_trip(f"{DOUBT_M} m past its end of authority")


@case("4.6.3 [31]")
async def authority_gives_full_supervision(bench: TrainBench) -> None:
    """An authority with its speed and gradient profiles gives Full Supervision, and the train may run."""
    await bench.full_supervision()
    await bench.drive.to(60)


@case("3.7.2.3")
async def authority_without_gradients_refused(bench: TrainBench) -> None:
    """An authority without a gradient profile is not taken."""
    await bench.located()
    authority = track_data.authority(bench.origin)
    authority.packets[:] = [packet for packet in authority.packets if packet.nid != TrackPacket.GRADIENTS]
    await _expect_refusal(bench, authority, "without a gradient profile")


@case("3.7.2.3")
async def authority_past_its_speeds_refused(bench: TrainBench) -> None:
    """Nor is one that reaches further than its speed profile."""
    await bench.located()
    authority, speeds = track_data.authority(bench.origin, 2000), speed_profile([(0, 100)], 1000)
    authority.packets[:] = [speeds if each.nid == speeds.nid else each for each in authority.packets]
    await _expect_refusal(bench, authority, "that is 1000 m longer than its speed profile")


@case("3.6.3.1.3")
async def authority_for_other_direction_refused(bench: TrainBench) -> None:
    """An authority for the other direction is not taken."""
    await bench.located()
    authority = track_data.authority(bench.origin)
    for packet in authority.packets:
        packet["Q_DIR"] = Direction.REVERSE
    await _expect_refusal(bench, authority, "for the other direction")


@case("3.6.2.2.2")
async def authority_from_strange_group_refused(bench: TrainBench) -> None:
    """An authority measured from a group that the train has never passed is not taken."""
    await bench.located()
    authority = track_data.authority(bench.track.new_identity())
    await _expect_refusal(bench, authority, "from a group that it has not passed")


@case("4.8.3 [3]")
async def authority_before_train_data_refused(bench: TrainBench) -> None:
    """An authority is not taken while the train data are unacknowledged."""
    await bench.located()
    await bench.session(withhold=[MessageId.TRAIN_DATA])
    if not reports(NID_LRBG=bench.origin)(await bench.train_data()):
        raise Skipped("The unit has not kept its position from one mission to the next.")
    await _expect_refusal(
        bench, track_data.authority(bench.origin), "before its train data were acknowledged"
    )


@case("3.13.10.4")
async def end_of_authority_supervised(bench: TrainBench) -> None:
    """A train whose driver does not brake is stopped before the supervised location."""
    await bench.full_supervision(end_m=END_M)
    await bench.drive.held_before(END_M, "the supervised location")


@case("4.6.3 [16]")
async def passing_the_end_trips(bench: TrainBench) -> None:
    """A train that passes its end of authority under the release speed is tripped."""
    await _overrun(bench, 100)


@case("3.8.5.1")
async def authority_extended(bench: TrainBench) -> None:
    """A longer authority replaces the old one, whose end the train passes unbraked."""
    rbc = await bench.full_supervision(end_m=80)
    await rbc.tell(track_data.authority(bench.origin))
    await bench.drive.to(80 + DOUBT_M, where="under its extended authority")


@case("3.8.5.1.3")
async def shorter_authority_replaces(bench: TrainBench) -> None:
    """A shorter authority replaces the old one too."""
    rbc = await bench.full_supervision()
    await rbc.tell(track_data.authority(bench.origin, END_M))
    await bench.drive.held_before(END_M, "the end of its new authority")


@case("3.8.4.2.2")
async def section_timer_withdraws(bench: TrainBench) -> None:
    """When a section's timer runs out, the authority ends where that section begins."""
    rbc, authority = await bench.full_supervision(), track_data.authority(bench.origin)
    timer = {"T_SECTIONTIMER": _TIMER_S, "D_SECTIONTIMERSTOPLOC": 1000}
    authority.packets[0] = Packet(
        TrackPacket.LEVEL_2_3_MA, items=[{"L_SECTION": 100}], L_ENDSECTION=3000, **timer
    )
    await rbc.tell(authority)
    await bench.sleep(_TIMER_S + bench.react_s)
    await bench.drive.past(100 + DOUBT_M, 25)
    await bench.drive.expect_brake(f"{DOUBT_M} m into a section whose timer has run out,")


@case("3.8.2.2")
async def asks_before_the_end(bench: TrainBench) -> None:
    """With T_MAR in packet 57, the unit asks for more before it has reached its end of authority."""
    rbc, track = await bench.full_supervision(end_m=300), bench.track
    await bench.give(track_data.request_parameters(ahead_s=10))
    track.run(35)
    await bench.context.until(
        lambda: rbc.found(MessageId.MA_REQUEST) or track.front_m > 280, 2 * bench.driver_s
    )
    request = await rbc.wait(MessageId.MA_REQUEST, within_s=0)
    if request is None:
        raise Failed(f"The unit has not asked for more, and is {track.whereabouts} with its end at 300 m.")
    reasons = request.get("Q_MARQSTREASON", RequestReason.NEARING_END)
    require(reasons & RequestReason.NEARING_END, f"Its request has Q_MARQSTREASON {reasons}, without bit 2.")


@case("3.8.6.1")
async def shortening_granted(bench: TrainBench) -> None:
    """A standing train grants a request to shorten its authority, and keeps to the new end."""
    await bench.full_supervision()
    answer = await _ask_to_shorten(bench, 250)
    require(
        answer.nid == MessageId.SHORTENING_GRANTED, "A standing train rejects an end that is 230 m ahead."
    )
    await bench.drive.held_before(250, "the end that it has granted")


@case("3.8.6.1")
async def shortening_rejected(bench: TrainBench) -> None:
    """A train that could not stop in time rejects the request, and keeps its authority."""
    await bench.full_supervision()
    await bench.drive.to(70)
    end_m = round(bench.track.front_m) + 5
    answer = await _ask_to_shorten(bench, end_m)
    require(answer.nid == MessageId.SHORTENING_REJECTED, "A running train grants an end that is 5 m ahead.")
    await bench.drive.to(bench.track.front_m + DOUBT_M, where="after it has rejected a shortening")


@case("5.11.2.2")
async def trip_is_left_by_post_trip(bench: TrainBench) -> None:
    """After a trip, an acknowledgement gives Post Trip; then message 6, Start and an authority give FS."""
    await _overrun(bench, 70)
    rbc = bench.rbc
    await bench.leave_trip()
    await bench.expect_mode(Mode.PT, "After the driver's acknowledgement of the trip")
    await rbc.tell(Message(MessageId.TRIP_EXIT_RECOGNISED))
    for _ in range(3):
        if not rbc.found(MessageId.MA_REQUEST):
            await bench.ask(DriverAct.START)
            await rbc.wait(MessageId.MA_REQUEST)
    require(
        rbc.found(MessageId.MA_REQUEST), "After message 6 and Start, the unit has not asked for authority."
    )
    await rbc.tell(track_data.authority(bench.origin))
    await bench.expect_mode(Mode.FS, "After an authority in Post Trip")
