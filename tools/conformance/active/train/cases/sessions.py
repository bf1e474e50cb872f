"""Opening, keeping and ending a session, and system versions."""

from ......codecs.etcs import Message, MessageId
from ......emulator.etcs.values import REPEAT_WAIT_S, SESSION_HOLD_S, SET_UP_TRIES
from ...case import Failed, Skipped, require
from .. import track_data
from ..bench import CREEP_KMH, Needs, TrainBench, case
from ..session import Session, acknowledges

VERSION_7_0 = 0x70
_HOLD_MARGIN_S = 40.0
"""A circuit that goes silent is given up only after the link layer's repetitions."""


async def cut(rbc: Session) -> None:
    call = await rbc.connected()
    rbc.mark()
    call.cut()


async def _terminating(bench: TrainBench) -> Session:
    """The unit has sent message 156, which is left unanswered."""
    rbc = await bench.at_rest()
    rbc.withheld.add(MessageId.SESSION_TERMINATION)
    await rbc.send(track_data.general(track_data.session_order(rbc.rbc, bench.board.number, False)))
    await rbc.expect(
        MessageId.SESSION_TERMINATION, otherwise="The order to terminate has not drawn message 156"
    )
    return rbc


@case("3.5.3.7", Needs.SESSION)
async def session_opens(bench: TrainBench) -> None:
    """The unit sets up a safe connection, sends message 155, and answers the system version with 159."""
    await bench.session()


@case("3.5.3.7 d", Needs.START)
async def waits_for_version(bench: TrainBench) -> None:
    """Until it has the system version, the unit sends nothing but message 155."""
    rbc = await bench.start(withhold=[MessageId.SESSION_INITIATION])
    early = await rbc.wait(
        where=lambda message: message.nid != MessageId.SESSION_INITIATION, within_s=REPEAT_WAIT_S / 3
    )
    rbc.answer(rbc.heard[0].message)
    await rbc.wait(MessageId.SESSION_ESTABLISHED)
    if early:
        raise Failed(f"The unit has sent message {early.nid} before it had the system version.")


@case("3.5.3.7 d", Needs.LAST_START)
async def unknown_version_refused(bench: TrainBench) -> None:
    """An RBC of system version 7.0 gets message 154, and the session is terminated."""
    rbc = await bench.start(m_version=VERSION_7_0)
    answer = await rbc.expect(
        MessageId.NO_COMPATIBLE_VERSION,
        MessageId.SESSION_ESTABLISHED,
        otherwise="The unit has not answered system version 7.0",
    )
    require(answer.nid == MessageId.NO_COMPATIBLE_VERSION, "The unit has accepted system version 7.0.")
    await rbc.expect(MessageId.SESSION_TERMINATION, otherwise="Message 156 has not followed on 154")


@case("3.5.3.7 d", Needs.START)
async def later_minor_version_accepted(bench: TrainBench) -> None:
    """An RBC of version 2.3 is compatible with every unit that has a version 2, and gets its train data."""
    bench.needs_baseline_3()
    await bench.session("2.3")
    await bench.train_data()


@case("6.6.3", Needs.START)
async def version_1_spoken(bench: TrainBench) -> None:
    """A unit that lists version 1 gives such an RBC its train data and its request in that language."""
    if bench.unit.versions and min(bench.unit.versions) >> 4 != 1:
        raise Skipped("The unit does not list system version 1.")
    await bench.session("1.0")
    await bench.train_data()
    await bench.start_selected()


@case("3.5.4.2", Needs.SESSION)
async def lost_connection_restored(bench: TrainBench) -> None:
    """After the loss of its connection the unit calls again, and carries on the same session."""
    rbc = await bench.at_rest()
    await cut(rbc)
    await bench.context.until(lambda: rbc.is_connected, bench.driver_s)
    await bench.sleep(bench.react_s / 2)
    require(not rbc.has_ended, "The unit has begun a new session, though the old one still held.")
    asking = await rbc.send(track_data.general(M_ACK=1))
    await rbc.expect(
        MessageId.ACK,
        where=acknowledges(asking),
        otherwise="On its new connection the unit has not acknowledged a message",
    )


@case("3.5.4.3")
async def calls_until_answered(bench: TrainBench) -> None:
    """In a mission, the unit goes on calling after more refusals than a start of mission allows."""
    rbc, board = await bench.staff_responsible(), bench.board
    board.is_refusing, board.refusals = True, 0
    await cut(rbc)
    await bench.context.until(lambda: board.refusals > SET_UP_TRIES, 3 * bench.driver_s)
    board.is_refusing = False
    is_back = await bench.context.until(lambda: rbc.is_connected, bench.driver_s)
    require(is_back, f"The unit has given up calling after {board.refusals} refusals.")


@case("3.5.4.2.1", limit_s=900)
async def session_given_up(bench: TrainBench) -> None:
    """After five minutes without a connection the session is over, and the unit opens a new one."""
    rbc, board = await bench.staff_responsible(), bench.board
    board.is_refusing = True
    await cut(rbc)
    await bench.sleep(SESSION_HOLD_S + _HOLD_MARGIN_S)
    board.is_refusing = False
    is_new = await bench.context.until(lambda: rbc.has_ended and board.usable, bench.driver_s)
    require(is_new, "After more than five minutes without a connection the unit has sent no message 155.")
    await board.usable[-1].wait(MessageId.SESSION_ESTABLISHED, ever=True)


@case("3.5.5.2", Needs.SESSION_TO_END)
async def terminates_on_order(bench: TrainBench) -> None:
    """On the RBC's order the unit sends message 156, and after message 39 it releases the connection."""
    rbc = await _terminating(bench)
    call = await rbc.connected()
    rbc.answer(Message(MessageId.SESSION_TERMINATION))
    is_released = await bench.context.until(lambda: call.has_ended, bench.answer_s)
    require(is_released, f"The unit still holds its connection {bench.answer_s:.0f} s after message 39.")


@case("3.5.5.3.1", Needs.SESSION_TO_END)
async def termination_repeated(bench: TrainBench) -> None:
    """Message 156 is repeated when no message 39 has come for 15 s."""
    bench.needs_baseline_3()
    rbc = await _terminating(bench)
    rbc.mark()
    await rbc.expect(
        MessageId.SESSION_TERMINATION,
        within_s=REPEAT_WAIT_S + bench.react_s,
        otherwise="An unanswered message 156 has not been repeated",
    )


@case("3.5.5.6", Needs.SESSION_TO_END)
async def deaf_after_termination(bench: TrainBench) -> None:
    """After message 156 the unit answers nothing."""
    rbc = await _terminating(bench)
    if not rbc.is_connected:
        return
    await rbc.send(track_data.general(track_data.report_parameters(track_data.NOW), M_ACK=1))
    if late := await rbc.wait(MessageId.ACK, MessageId.POSITION_REPORT, within_s=bench.react_s):
        raise Failed(f"The unit has sent message {late.nid} after message 156.")


@case("3.5.5.1 a")
async def balise_orders_termination(bench: TrainBench) -> None:
    """A balise group can order the session terminated too."""
    rbc = await bench.located()
    bench.lay(30, track_data.session_order(rbc.rbc, bench.board.number, False))
    await bench.drive.to(45, CREEP_KMH, "in SR")
    await rbc.expect(MessageId.SESSION_TERMINATION, otherwise="The group's order has not drawn message 156")
