"""Opening, keeping and ending a session, and system versions."""

from ......codecs.etcs import Message, MessageId, Packet, bcd
from ......emulator.etcs.values import SESSION_HOLD_S, PositionStatus, TrainPacket
from ...case import Failed, Skipped, require
from ..bench import RbcBench, case
from ..train import NEWEST_OF_ISSUE_3, PERMISSIONS, SHUNTING_ANSWERS, SOM_ANSWERS, Train

_SERVICES = (*PERMISSIONS, *SOM_ANSWERS, *SHUNTING_ANSWERS, MessageId.TRAIN_DATA_ACK)
_HOLD_MARGIN_S = 30.0
_NOTICING_S = 15.0
"""A circuit that goes silent is given up only after the link layer's repetitions."""
_ALL_VERSIONS = (0x10, 0x11, 0x20, 0x21, 0x22, 0x23, 0x30)


async def _ask_for_service(train: Train) -> None:
    await train.send(train.message(MessageId.SOM_POSITION_REPORT, Q_STATUS=PositionStatus.VALID))
    await train.send(train.train_data())
    await train.send(train.ma_request())


@case("3.5.3.7 c")
async def version_answers_initiation(bench: RbcBench) -> None:
    """A train gets a safe connection, and message 155 is answered with the system version."""
    train = bench.train()
    await train.connect(tries=1)
    await train.open_session()
    await train.report_start()
    await train.send(train.train_data())
    if not await train.next(within_s=bench.answer_s) and not await train.terminate_once():
        raise Failed("After its system version the RBC answered nothing, neither train data nor message 156.")


@case("3.5.3.7 b")
async def silent_until_initiation(bench: RbcBench) -> None:
    """The RBC sends nothing on a new safe connection until the train has initiated a session."""
    train = bench.train()
    await train.connect()
    await train.expect_no(why="before the train had sent message 155")


@case("3.5.3.7 b")
async def no_service_without_initiation(bench: RbcBench) -> None:
    """A train that has initiated no session is not served."""
    train = bench.train()
    await train.connect()
    bench.afterwards(train.terminate_once)
    await _ask_for_service(train)
    await train.expect_no(*_SERVICES, why="to a train that had not sent message 155")


@case("3.5.3.7 e")
async def no_service_before_established(bench: RbcBench) -> None:
    """A train is not served before it has sent message 159."""
    train = bench.train()
    await train.connect()
    await train.initiate()
    await _ask_for_service(train)
    await train.expect_no(*_SERVICES, why="to a train that had not sent message 159")


@case("3.5.3.7 e")
async def incompatible_train_terminates(bench: RbcBench) -> None:
    """A train that has no compatible version can terminate its session."""
    train = bench.train()
    await train.connect()
    await train.initiate()
    await train.send(Message(MessageId.NO_COMPATIBLE_VERSION))
    await train.terminate()


@case("3.5.3.7 e")
async def newer_train_served(bench: RbcBench) -> None:
    """A train that also supports later system versions is served."""
    train = bench.train()
    await train.connect()
    version = await train.initiate()
    if train.m_version < NEWEST_OF_ISSUE_3:
        raise Skipped("A train lists its versions only to an RBC of version 2.1 or later.")
    versions = Packet(TrainPacket.SUPPORTED_VERSIONS, items=[{"M_VERSION": v} for v in _ALL_VERSIONS[::-1]])
    await train.establish(version, Message(MessageId.SESSION_ESTABLISHED, packets=[versions]))
    await train.start_of_mission()


@case("6.5.2.3", versions=("1.0", "1.1", "2.0", "2.1", "2.2", "2.3"))
async def older_train_served(bench: RbcBench) -> None:
    """A train of version 2.0, whose message 159 has telephone numbers and no versions, is served."""
    train = bench.train()
    await train.connect()
    version = await train.initiate()
    numbers = Packet(TrainPacket.TELEPHONE_NUMBERS, items=[{"NID_RADIO": bcd(train.engine, 16)}])
    await train.establish(version, Message(MessageId.SESSION_ESTABLISHED, packets=[numbers]))
    await train.start_of_mission()


@case("3.5.3.7 c")
async def new_session_after_termination(bench: RbcBench) -> None:
    """A train that has terminated its session can open another at once."""
    train = await bench.standing_train()
    await train.terminate()
    await train.call.release()
    await train.start_of_mission()


@case("3.5.3.7 c")
async def new_session_after_restart(bench: RbcBench) -> None:
    """A train that restarts while the RBC still holds its session can open a new one."""
    train = await bench.standing_train()
    train.lose_session()
    await train.reconnect()
    await train.start_of_mission()


@case("3.17.3.2")
async def one_major_version(bench: RbcBench) -> None:
    """The RBC gives the same major system version in each session."""
    train = bench.train()
    await train.open_session()
    first = train.m_version
    await train.terminate()
    await train.call.release()
    await train.open_session()
    require(
        first // 16 == train.m_version // 16,
        f"The RBC gave the major version {first // 16}, and then {train.m_version // 16}.",
    )


@case("3.5.4.1")
async def session_survives_loss(bench: RbcBench) -> None:
    """After a lost connection the session goes on, with no new initiation."""
    train = await bench.standing_train()
    train.call.cut()
    await train.reconnect()
    await train.send_train_data()


@case("3.5.4.1")
async def session_survives_release(bench: RbcBench) -> None:
    """The session also goes on after the train has released its connection and called again."""
    train = await bench.standing_train()
    await train.call.release()
    await train.reconnect()
    await train.send_train_data()


@case("3.5.4.1")
async def session_survives_repeated_loss(bench: RbcBench) -> None:
    """A mission goes on through three lost connections in a row."""
    train = await bench.running_train()
    for _ in range(3):
        train.call.cut()
        await train.reconnect()
        await train.send_train_data()


@case("3.5.4.1", limit_s=2 * SESSION_HOLD_S, is_long=True)
async def session_held_five_minutes(bench: RbcBench) -> None:
    """The session is still there four and a half minutes after the connection was lost."""
    train = await bench.standing_train()
    train.call.cut()
    await train.wait(SESSION_HOLD_S - _HOLD_MARGIN_S)
    await train.reconnect()
    await train.send_train_data()


@case("3.5.4.2.1", limit_s=2 * SESSION_HOLD_S, is_long=True)
async def session_ends_after_five_minutes(bench: RbcBench) -> None:
    """Five and a half minutes after the connection was lost, the session is over."""
    train = await bench.standing_train()
    train.call.cut()
    await train.wait(SESSION_HOLD_S + _HOLD_MARGIN_S + _NOTICING_S * (not bench.has_packets))
    await train.reconnect()
    train.pass_over()
    await train.send(train.train_data())
    await train.expect_no(MessageId.TRAIN_DATA_ACK, why="in a session that had timed out")


@case("3.5.5.2 b")
async def termination_acknowledged(bench: RbcBench) -> None:
    """Message 156 is answered with message 39."""
    bench.subject = MessageId.SESSION_TERMINATION
    train = bench.train()
    await train.open_session()
    await train.report_start()
    await train.terminate()


@case("3.5.5.2 b")
async def termination_in_mission(bench: RbcBench) -> None:
    """A train can terminate its session while it holds an authority."""
    train = await bench.running_train()
    await train.terminate()
    await train.call.release()
    # A new start of mission takes the authority back.
    train.lose_session()
    bench.afterwards(train.start_of_mission)


@case("3.5.5.2 b")
async def termination_after_loss(bench: RbcBench) -> None:
    """A session can be terminated over a later connection than the one that opened it."""
    train = await bench.standing_train()
    train.call.cut()
    await train.reconnect()
    await train.terminate()


@case("3.5.5.4")
async def silent_after_termination(bench: RbcBench) -> None:
    """After message 39 the RBC sends nothing, not even what the train had left unacknowledged."""
    train = bench.train()
    await train.open_session()
    await train.report_start()
    train.loses = lambda message: message["M_ACK"]
    await train.send_train_data()
    await train.terminate()
    await train.expect_no(why="after message 39", within_s=3 * bench.quiet_s)


@case("3.5.5.2 b")
async def no_service_after_termination(bench: RbcBench) -> None:
    """A terminated session is not taken up again without a new initiation."""
    train = await bench.standing_train()
    await train.terminate()
    await train.call.release()
    await train.connect()
    bench.afterwards(train.terminate_once)
    await train.send(train.train_data())
    await train.send(train.ma_request())
    await train.expect_no(*_SERVICES, why="in a session that had been terminated")


@case("8.4.4.6.3")
async def termination_asks_nothing(bench: RbcBench) -> None:
    """Message 39 asks for no acknowledgement."""
    train = bench.train()
    await train.open_session()
    await train.report_start()
    answer = await train.terminate()
    require(not answer["M_ACK"], "Message 39 has M_ACK 1, but the train may send nothing after message 156.")
