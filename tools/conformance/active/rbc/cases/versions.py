"""What system versions 2.2, 2.3 and 3.0 add, and how an RBC serves the trains of each."""

from ......codecs.etcs import Message, MessageId, Mode, Packet
from ......codecs.etcs.language import STEPPING_DOWN
from ......emulator.etcs.values import Fault, PositionStatus, TrainPacket
from .....scripted.opening import session_established
from ...case import Skipped, require
from ..bench import RbcBench, case
from ..track_data import AUTHORITIES, Authority, Description, Located
from ..train import MANOEUVRE_ANSWERS, Train

_FROM_2_3 = ("2.3", "3.0")
_FROM_2_2 = ("2.2", *_FROM_2_3)


async def _in_session(bench: RbcBench) -> Train:
    train = bench.train()
    await train.open_session()
    return train


async def _serve_older(bench: RbcBench, highest: str) -> None:
    train = bench.train()
    await train.connect()
    version = await train.initiate()
    await train.establish(version, session_established(highest))
    await train.start_of_mission()
    await train.start_running()
    await train.await_termination_order(train.end_of_mission())
    require(not train.unreadable, train.unreadable)


@case("3.5.3.7 e", versions=_FROM_2_3)
async def establishment_acknowledged(bench: RbcBench) -> None:
    """Message 159 is acknowledged with message 38."""
    train = await _in_session(bench)
    await train.expect(MessageId.SESSION_ACK)


@case("3.5.4.6", versions=_FROM_2_3)
async def repeated_establishment_acknowledged(bench: RbcBench) -> None:
    """Message 159 inside a session is acknowledged again, and the session goes on."""
    train = await _in_session(bench)
    await train.start_of_mission()
    await train.ask(session_established(train.version), MessageId.SESSION_ACK)
    await train.send_train_data()


@case("6.5.2.3.4", versions=STEPPING_DOWN)
async def steps_down_to_2_1(bench: RbcBench) -> None:
    """An RBC of version 2.2 or 2.3 serves a train of 2.1 in that version, with no message 38."""
    await _serve_older(bench, "2.1")


@case("6.5.2.3.7", versions=("2.3",))
async def steps_down_to_2_2(bench: RbcBench) -> None:
    """An RBC of version 2.3 serves a train of 2.2 in that version, with no message 38 and no Q_DESK."""
    await _serve_older(bench, "2.2")


@case("5.4.3.2 A33", versions=_FROM_2_2)
async def train_data_with_start_acknowledged(bench: RbcBench) -> None:
    """Train data that come inside message 157 are acknowledged."""
    train = await _in_session(bench)
    data = train.train_data().packets[1]
    report = train.message(MessageId.SOM_POSITION_REPORT, data, Q_STATUS=PositionStatus.VALID)
    await train.ask(report, MessageId.TRAIN_DATA_ACK)


@case("7.5.1.72", versions=_FROM_2_2)
async def automatic_driving_served(bench: RbcBench) -> None:
    """A train that reports Automatic Driving is still served."""
    train = await _in_session(bench)
    await train.start_of_mission()
    await train.start_running()
    if train.mode != Mode.FS:
        raise Skipped("The train does not get Full Supervision here; choose another place with --at.")
    train.enter(Mode.AD)
    await train.report()
    await train.send_train_data()


@case("7.5.1.64", versions=_FROM_2_2)
async def odometer_error_taken(bench: RbcBench) -> None:
    """The report of an impaired odometer is taken like any other position report."""
    train = await _in_session(bench)
    error = Packet(TrainPacket.ERROR, M_ERROR=Fault.ODOMETER_IMPAIRED)
    report = train.message(MessageId.SOM_POSITION_REPORT, error, Q_STATUS=PositionStatus.INVALID)
    await train.ask(
        report, MessageId.SOM_POSITION_CONFIRMED, MessageId.TRAIN_ACCEPTED, MessageId.TRAIN_REJECTED
    )


@case("5.5.3.1.3", versions=_FROM_2_3)
async def closed_desk_may_terminate(bench: RbcBench) -> None:
    """After an end of mission with the desk closed, no authority comes and the session can be ended."""
    train = await _in_session(bench)
    await train.start_of_mission()
    await train.start_running()
    await train.send(train.end_of_mission(desk_is_open=False))
    await train.wait(bench.crossing_s)
    train.pass_over()
    await train.expect_no(*AUTHORITIES, why="after the end of mission")
    await train.terminate()


async def _manoeuvre(bench: RbcBench) -> tuple[Train, Message]:
    train = await _in_session(bench)
    await train.report_start()
    return train, await train.request_manoeuvre()


@case("5.21.2.2 S050", versions=_FROM_2_3)
async def manoeuvre_answered(bench: RbcBench) -> None:
    """A request for Supervised Manoeuvre is granted or refused, under its time stamp."""
    await _manoeuvre(bench)


@case("5.21.4.1", versions=_FROM_2_3)
async def lost_manoeuvre_answer_repeated(bench: RbcBench) -> None:
    """When that answer was lost, it comes again while the train repeats its request."""
    train = await _in_session(bench)
    await train.report_start()
    train.loses = lambda message: not train.lost and message.nid in MANOEUVRE_ANSWERS
    await train.request_manoeuvre()


@case("4.4.21.1.5", versions=_FROM_2_3)
async def manoeuvre_described(bench: RbcBench) -> None:
    """Speed and gradient profiles cover a Supervised Manoeuvre from the front of the consist to its end."""
    train, answer = await _manoeuvre(bench)
    if answer.nid == MessageId.SM_REFUSED:
        raise Skipped("The RBC refuses Supervised Manoeuvre here, as it may.")
    located = Located(answer, train.site)
    if (ends_m := located.ends_m()) is None:
        raise Skipped("The RBC authorises the manoeuvre backwards, which the test does not follow.")
    described = Description().updated_by(located)
    train.require_covered(Authority(answer, train.front_m, *ends_m, described, [], located.target_kmh()))


@case("3.18.3.10.1", versions=_FROM_2_3)
async def consist_length_acknowledged(bench: RbcBench) -> None:
    """A safe consist length is acknowledged with message 7, and so is its loss."""
    train = await _in_session(bench)
    await train.report_start()
    for consist in train.consist(), Packet(TrainPacket.CONSIST_LENGTH):
        await train.ask(train.message(MessageId.CONSIST_LENGTH, consist), MessageId.CONSIST_LENGTH_ACK)
