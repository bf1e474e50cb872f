"""Level transitions and the handover between RBCs."""

from ......codecs.etcs import Level, Message, MessageId, Mode, Packet
from ......emulator.etcs.values import RADIO_LEVELS, TrackPacket
from ...case import Failed, Skipped, require
from .. import track_data
from ..bench import CREEP_KMH, TrainBench, case
from ..driving import DOUBT_M
from ..session import Session, has_train_data, reports
from .reports import front_in

BORDER_M = 60
_LONG_S = 900
_ROUNDING_M = 5


async def _to_level_0(bench: TrainBench) -> Session:
    rbc, track = await bench.full_supervision(), bench.track
    await bench.give(track_data.level_order(Level.L0, BORDER_M))
    bench.lay(BORDER_M, track_data.level_order(Level.L0))
    track.run(CREEP_KMH)
    await bench.acknowledge_until(lambda: track.front_m > BORDER_M + 5)
    await bench.acknowledge_for(bench.react_s)
    await rbc.expect(
        where=reports(M_LEVEL=Level.L0, M_MODE=Mode.UN),
        otherwise="Past the border the unit has not reported level 0 and UN",
    )
    return rbc


async def _called_from_level_0(bench: TrainBench) -> Session:
    """Standing past a group that has ordered the session, from which metres now count."""
    old, board = await _to_level_0(bench), bench.board
    await bench.drive.stop()
    old.order_termination()
    await bench.context.until(lambda: old.has_ended and not old.is_connected, bench.answer_s)
    bench.refer_to(bench.lay(bench.track.front_m + 10, track_data.session_order(old.rbc, board.number, True)))
    await bench.drive.to(14, CREEP_KMH, "in level 0")
    await bench.drive.stop()
    is_called = await bench.context.until(lambda: old.has_ended and board.usable, bench.driver_s)
    require(is_called, "The unit has not opened the session that a group has ordered.")
    rbc = await bench.session()
    await rbc.expect(where=has_train_data, ever=True, otherwise="The new session has brought no train data")
    return rbc


async def _cross_to_level_2(bench: TrainBench) -> None:
    bench.lay(BORDER_M, track_data.level_order(Level.L2))
    bench.track.force(CREEP_KMH)
    await bench.acknowledge_until(lambda: bench.track.front_m > BORDER_M + 5 or bench.rbc.mode == Mode.TR)


async def _order_handover(bench: TrainBench) -> Session:
    board = bench.board
    if not board.has_key_for_neighbour:
        raise Skipped(f"It needs a key for the unit and a second RBC, {board.neighbour}.")
    rbc = await bench.full_supervision()
    board.accepting = board.neighbour
    await bench.give(track_data.report_parameters(track_data.NOT_AT_GROUPS))
    await bench.give(track_data.handover_order(board.accepting, board.number, BORDER_M))
    bench.lay(BORDER_M, track_data.handover_order(board.accepting, board.number, 0))
    return rbc


async def _clear_border(bench: TrainBench) -> None:
    await bench.drive.to(BORDER_M + bench.length_m * 1.1 + DOUBT_M)


def _accepting(bench: TrainBench) -> Session | None:
    return next((s for s in bench.board.usable if s.rbc == bench.board.accepting and s.is_established), None)


async def _taken_over(bench: TrainBench) -> Session:
    """With two radios that is at the border, and with one after the old session has ended."""
    old = await _order_handover(bench)
    await bench.drive.to(BORDER_M + 10)
    if _accepting(bench) is None:
        await _clear_border(bench)
        await bench.drive.stop()
        old.order_termination()
        await bench.context.until(lambda: _accepting(bench), bench.driver_s)
    if (new := _accepting(bench)) is None:
        raise Failed("The unit has left the old RBC's area, and has no session with the accepting RBC.")
    await new.expect(
        where=lambda message: (front := front_in(bench, message)) and front.most_m >= BORDER_M - _ROUNDING_M,
        ever=True,
        otherwise="The accepting RBC has had no report from past the border",
    )
    return new


@case("5.10.3.6")
async def level_0_entered(bench: TrainBench) -> None:
    """At an announced border to level 0 the unit changes to Unfitted, and reports that."""
    await _to_level_0(bench)


@case("5.10.3.3")
async def level_1_entered(bench: TrainBench) -> None:
    """At a border to level 1 the authority of the border's balises takes over, with its speed."""
    rbc = await bench.full_supervision()
    await bench.give(track_data.level_order(Level.L1, BORDER_M + DOUBT_M))
    _, *profiles = track_data.authority(bench.origin, 2000).packets
    authority = Packet(TrackPacket.LEVEL_1_MA, V_MAIN=5, L_ENDSECTION=2000)
    bench.lay(BORDER_M, track_data.level_order(Level.L1), authority, *profiles)
    bench.track.run(CREEP_KMH)
    await bench.acknowledge_until(lambda: bench.track.front_m > BORDER_M + 5)
    await bench.acknowledge_for(bench.react_s)
    await rbc.expect(
        where=reports(M_LEVEL=Level.L1, M_MODE=Mode.FS),
        otherwise="Past the border the unit has not reported level 1 and FS",
    )
    await bench.drive.too_fast_for(25, "the signal's speed in level 1")


@case("3.6.5.1.4 f", limit_s=_LONG_S)
async def leaving_level_2_reported(bench: TrainBench) -> None:
    """The unit reports when its min safe rear end has left level 2."""
    rbc = await _to_level_0(bench)
    length_m = bench.length_m
    await bench.drive.to(BORDER_M + length_m * 1.1 + DOUBT_M, where="in level 0")
    await rbc.expect(
        where=lambda m: (front := front_in(bench, m)) and front.least_m - length_m >= BORDER_M - DOUBT_M / 2,
        within_s=bench.react_s,
        otherwise="The rear has left level 2, and no report has come",
    )


@case("5.10.3.2", limit_s=_LONG_S)
async def level_2_entered(bench: TrainBench) -> None:
    """In level 0 the unit calls on a group's order, keeps an authority, and enters FS at the border."""
    rbc = await _called_from_level_0(bench)
    await bench.give(track_data.level_order(Level.L2, BORDER_M))
    await rbc.tell(track_data.authority(bench.origin))
    await _cross_to_level_2(bench)
    await bench.expect_mode(Mode.FS, "Past the border to level 2, for which it has an authority,")
    require(
        rbc.report and rbc.report["M_LEVEL"] in RADIO_LEVELS, "Past the border it does not report level 2."
    )


@case("4.6.3 [39]", limit_s=_LONG_S)
async def level_2_without_authority_trips(bench: TrainBench) -> None:
    """A train that enters level 2 without an authority is tripped."""
    await _called_from_level_0(bench)
    await bench.give(track_data.level_order(Level.L2, BORDER_M))
    await _cross_to_level_2(bench)
    await bench.expect_trip("Past the border to level 2, for which it has no authority,")


@case("3.15.1.3.1", limit_s=_LONG_S)
async def handover_border_reported(bench: TrainBench) -> None:
    """The old RBC is told when the max safe front end passes the border, and again for the min safe rear."""
    rbc = await _order_handover(bench)
    await bench.drive.to(BORDER_M + 5)
    await rbc.expect(
        where=lambda message: (front := front_in(bench, message)) and front.most_m >= BORDER_M - _ROUNDING_M,
        within_s=bench.react_s,
        otherwise="The front has passed the border, and the old RBC has had no report",
    )
    await _clear_border(bench)
    clear_m = BORDER_M + bench.length_m - DOUBT_M / 2
    await rbc.expect(
        where=lambda message: (front := front_in(bench, message)) and front.least_m >= clear_m,
        within_s=bench.react_s,
        otherwise="The rear has passed the border, and the old RBC has had no report",
    )


@case("3.15.1.3.3", limit_s=_LONG_S)
async def accepting_rbc_gets_train_data(bench: TrainBench) -> None:
    """With one radio or two, the unit opens a session with the accepting RBC and gives it the train data."""
    new = await _taken_over(bench)
    await new.expect(where=has_train_data, ever=True, otherwise="The accepting RBC has had no train data")


@case("3.15.1.3.5", limit_s=_LONG_S)
async def accepting_rbc_obeyed(bench: TrainBench) -> None:
    """Past the border, an emergency stop from the accepting RBC trips the train."""
    new = await _taken_over(bench)
    await new.send(Message(MessageId.UNCONDITIONAL_STOP, NID_EM=1))
    await bench.drive.expect_brake("After the accepting RBC's message 16", emergency=True)


@case("3.15.1.3.5", limit_s=_LONG_S)
async def old_rbc_ignored(bench: TrainBench) -> None:
    """From then on, the old RBC can no longer restrict the train."""
    await _taken_over(bench)
    if not bench.rbc.is_usable:
        raise Skipped("The unit has one session at a time.")
    await bench.rbc.send(track_data.general(track_data.restriction(10), NID_LRBG=bench.origin))
    await bench.drive.at(30, bench.react_s, "for a restriction of the RBC that it has left")
