"""What is new in the system versions 2.2, 2.3 and 3.0. A unit that lists none of them is not tried."""

from ......codecs.etcs import Level, Message, MessageId, Mode, Packet
from ......codecs.vehicle_port import DriverAct
from ......emulator.etcs.values import REPEAT_WAIT_S, STANDSTILL, Direction, TrackPacket, TrainPacket
from ...case import Failed, require
from .. import track_data
from ..bench import CREEP_KMH, Needs, TrainBench, case
from ..session import Session, position_of, reports
from .missions import read_text
from .reports import report_now, stands

_DESK_CLOSED = 0
_MANOEUVRE_KMH = 20


async def _reporting(bench: TrainBench, version: str) -> Session:
    rbc = await bench.session(version)
    await rbc.expect(where=reports(), ever=True, otherwise="The new session has brought no position")
    return rbc


async def _desk_closed(bench: TrainBench) -> Message:
    """In a mission under an RBC that keeps the session."""
    bench.needs_version("3.0")
    rbc = await bench.staff_responsible("3.0")
    rbc.withheld.add(MessageId.END_OF_MISSION)
    await bench.ask(DriverAct.CLOSE_DESK, more=True)
    return await rbc.expect(MessageId.END_OF_MISSION, otherwise="Closing the desk has not drawn message 150")


async def _ask_to_manoeuvre(bench: TrainBench) -> Message:
    bench.needs_version("3.0")
    await bench.located("3.0")
    return await bench.request(DriverAct.SUPERVISED_MANOEUVRE, MessageId.SM_REQUEST)


@case("3.5.3.7.3", Needs.START)
async def version_awaited_for_a_time(bench: TrainBench) -> None:
    """From 2.2: without a system version for 15 s, the unit releases the connection and begins again."""
    bench.needs_version("2.2")
    rbc = await bench.start("2.2", withhold=[MessageId.SESSION_INITIATION])
    call = await rbc.connected()
    is_released = await bench.context.until(lambda: call.has_ended, REPEAT_WAIT_S + bench.react_s)
    require(is_released, "The unit keeps a connection on which no system version has come for 15 s.")
    is_back = await bench.context.until(lambda: rbc.has_ended and bench.board.usable, bench.driver_s)
    require(is_back, "The unit has not begun again after the system version failed to come.")
    await bench.session()


@case("3.5.3.7.4", Needs.START)
async def session_acknowledgement_awaited(bench: TrainBench) -> None:
    """In 3.0: without message 38, the unit repeats 159 once, and then terminates the session."""
    bench.needs_version("3.0")
    rbc = await bench.session("3.0", withhold=[MessageId.SESSION_ESTABLISHED])
    for nid, lack in (
        (MessageId.SESSION_ESTABLISHED, "repeated 159"),
        (MessageId.SESSION_TERMINATION, "sent 156"),
    ):
        rbc.mark()
        await rbc.expect(
            nid,
            within_s=REPEAT_WAIT_S + bench.react_s,
            otherwise=f"Without message 38 the unit has not {lack}",
        )
    await bench.context.until(lambda: any(each.is_established for each in bench.board.usable), bench.answer_s)


@case("3.5.3.7 e", Needs.START)
async def session_acknowledgement_taken(bench: TrainBench) -> None:
    """In 3.0: message 38, which has no NID_LRBG, ends that wait."""
    bench.needs_version("3.0")
    rbc = await bench.session("3.0")
    rbc.mark()
    again = await rbc.wait(MessageId.SESSION_ESTABLISHED, within_s=REPEAT_WAIT_S + bench.react_s)
    require(not again, "The unit has repeated message 159, though it was acknowledged.")


@case("3.5.4.7", Needs.START)
async def repeated_version_answered(bench: TrainBench) -> None:
    """In 3.0: a system version inside a session is answered with message 159 again."""
    bench.needs_version("3.0")
    rbc = await _reporting(bench, "3.0")
    await rbc.send(Message(MessageId.SYSTEM_VERSION, M_VERSION=0x30))
    await rbc.expect(
        MessageId.SESSION_ESTABLISHED, otherwise="A repeated message 32 has not drawn message 159"
    )


@case("3.5.2.6.1", Needs.START)
async def order_without_number_terminates(bench: TrainBench) -> None:
    """In 3.0: packet 32, which has no telephone number, orders the session terminated."""
    bench.needs_version("3.0")
    rbc = await _reporting(bench, "3.0")
    fields = track_data.rbc_fields(rbc.rbc) | {"Q_DIR": Direction.BOTH, "Q_RBC": 0}
    await rbc.send(track_data.general(Packet(TrackPacket.FRMCS_SESSION_ORDER, **fields)))
    await rbc.expect(MessageId.SESSION_TERMINATION, otherwise="Packet 32 has not drawn message 156")


@case("3.6.5.1.2 f", Needs.START)
async def standstill_has_its_code(bench: TrainBench) -> None:
    """In 3.0: a train that stands reports V_TRAIN 127."""
    bench.needs_version("3.0")
    rbc = await _reporting(bench, "3.0")
    speed = rbc.report and rbc.report["V_TRAIN"]
    require(speed == STANDSTILL, f"At its start of mission the unit reports V_TRAIN {speed}, not 127.")


@case("6.6.3.4.5", Needs.START)
async def older_rbc_gets_speed_0(bench: TrainBench) -> None:
    """A unit of 3.0 reports a standstill to an RBC of 2.1 as V_TRAIN 0."""
    bench.needs_version("3.0")
    rbc = await _reporting(bench, "2.1")
    speed = rbc.report and rbc.report["V_TRAIN"]
    require(speed == 0, f"The unit reports V_TRAIN {speed} to an RBC of version 2.1, and not 0.")


@case("3.16.1.1.1", Needs.START)
async def level_3_is_spare(bench: TrainBench) -> None:
    """In 3.0: an order for level 3, which has become a spare value, makes its message inconsistent."""
    bench.needs_version("3.0")
    rbc = await _reporting(bench, "3.0")
    order = track_data.level_order(Level.L3)
    order["Q_DIR"] = Direction.BOTH
    odd = await rbc.send_spoiled(track_data.general(order), "with M_LEVELTR 4")
    require(await bench.is_silent_on(odd), "The unit has acknowledged a message with the spare M_LEVELTR 4.")


@case("3.6.5.1.4 i")
async def leaving_standstill_reported(bench: TrainBench) -> None:
    """In 3.0: moving off is reported."""
    bench.needs_version("3.0")
    rbc = await bench.located("3.0")
    await rbc.wait(where=stands, within_s=bench.react_s / 2)
    rbc.mark()
    await bench.drive.to(bench.track.front_m + 5, CREEP_KMH, "in SR")
    await rbc.expect(
        where=lambda message: (report := position_of(message)) and report["V_TRAIN"] != STANDSTILL,
        within_s=bench.react_s,
        otherwise="The train has moved off, and no report of that has come",
    )


@case("3.13.10.4")
async def authority_supervised_in_3_0(bench: TrainBench) -> None:
    """In 3.0: a group of that version is read, and the train is stopped before the supervised location."""
    bench.needs_version("3.0")
    await bench.full_supervision("3.0", end_m=200)
    group = bench.lay(25, version="3.0")
    await bench.drive.to(35, 10)
    require(reports(NID_LRBG=group.id)(await report_now(bench)), "The group of version 3.0 is not its LRBG.")
    await bench.drive.held_before(200, "the supervised location")


@case("3.12.3.5")
async def text_of_2_2_read(bench: TrainBench) -> None:
    """From 2.2: a text comes in packet 73, and its acknowledgement is reported."""
    bench.needs_version("2.2")
    await read_text(bench, await bench.located("2.2"))


@case("5.5.3.1.3")
async def closed_desk_reported_once(bench: TrainBench) -> None:
    """In 3.0: message 150 says that the desk is closed, and is then not repeated."""
    end = await _desk_closed(bench)
    require(end["Q_DESK"] == _DESK_CLOSED, "Message 150 says that the desk is open.")
    bench.rbc.mark()
    again = await bench.rbc.wait(MessageId.END_OF_MISSION, within_s=REPEAT_WAIT_S + bench.react_s)
    require(not again, "The unit has repeated message 150, though its desk is closed.")


@case("5.4.1.4")
async def opened_desk_ends_kept_session(bench: TrainBench) -> None:
    """In 3.0: opening the desk first terminates a session that the RBC has kept."""
    await _desk_closed(bench)
    await bench.sleep(bench.react_s)
    await bench.ask(DriverAct.START)
    await bench.rbc.expect(
        MessageId.SESSION_TERMINATION,
        within_s=bench.driver_s,
        otherwise="Opening the desk has not ended the session that was kept",
    )
    await bench.context.until(lambda: any(each.is_established for each in bench.board.usable), bench.answer_s)


@case("5.21.2.2 A050")
async def manoeuvre_granted(bench: TrainBench) -> None:
    """In 3.0: message 131 has the consist's length and default data; message 4 gives SM, and its speed."""
    request = await _ask_to_manoeuvre(bench)
    for nid in (TrainPacket.CONSIST_LENGTH, TrainPacket.DEFAULT_TRAIN_DATA):
        require(request.packet(nid), f"The first message 131 lacks packet {nid}.")
    route, answered = track_data.authority(bench.origin).packets, {"T_TRAIN_2": request["T_TRAIN"]}
    await bench.rbc.tell(
        Message(MessageId.SM_AUTHORISATION, V_SM=_MANOEUVRE_KMH // 5, D_REF=0, packets=route, **answered)
    )
    await bench.expect_mode(Mode.SM, "After message 4")
    await bench.drive.too_fast_for(_MANOEUVRE_KMH, "the speed in SM")


@case("5.21.2.2 A220")
async def manoeuvre_refused(bench: TrainBench) -> None:
    """In 3.0: after message 5 the mode stays as it was, and the request is not repeated."""
    request, rbc = await _ask_to_manoeuvre(bench), bench.rbc
    await rbc.tell(Message(MessageId.SM_REFUSED, T_TRAIN_2=request["T_TRAIN"]))
    if await rbc.wait(MessageId.SM_REQUEST, within_s=REPEAT_WAIT_S + bench.react_s):
        raise Failed("The unit has repeated a request for Supervised Manoeuvre that was refused.")
    require(rbc.mode == Mode.SR, f"Though the manoeuvre was refused, {bench.reported}.")
