"""Start and end of mission, Staff Responsible, shunting and texts."""

from ......codecs.etcs import UNKNOWN_LRBG, Message, MessageId, Mode, Packet
from ......codecs.etcs.language import since
from ......codecs.vehicle_port import DriverAct
from ......emulator.etcs.values import (
    RADIO_LEVELS,
    REPEAT_WAIT_S,
    Direction,
    PositionStatus,
    RequestReason,
    TrackPacket,
    TrainPacket,
)
from ...case import Failed, Skipped, require
from .. import track_data
from ..bench import CREEP_KMH, Needs, TrainBench, case
from ..session import Session, has_train_data, mode_name, position_of, reports
from .sessions import cut

OF_A_START = (MessageId.SOM_POSITION_REPORT, MessageId.TRAIN_DATA, MessageId.MA_REQUEST)
_TEXT_NUMBER = 42
_ROLLING_KMH, _ROLLS_M = 5, 10


async def read_text(bench: TrainBench, rbc: Session) -> None:
    nid = TrackPacket.PLAIN_TEXT_SINCE_2_2 if since(rbc.version, "2.2") else TrackPacket.PLAIN_TEXT
    asked = {"Q_TEXTCONFIRM": 1, "Q_TEXTREPORT": 1, "NID_TEXTMESSAGE": _TEXT_NUMBER}
    fields = asked | track_data.rbc_fields(rbc.rbc)
    await bench.give(Packet(nid, Q_DIR=Direction.BOTH, Q_TEXTDISPLAY=1, X_TEXT="railemu test", **fields))
    await bench.acknowledge_until(lambda: rbc.found(MessageId.TEXT_ACK), 2 * bench.answer_s)
    numbers = [each.message["NID_TEXTMESSAGE"] for each in rbc.found(MessageId.TEXT_ACK)]
    require(numbers, "No message 158 has come, though the driver was asked to acknowledge the text.")
    require(numbers[0] == _TEXT_NUMBER, f"Message 158 names text {numbers[0]}, not {_TEXT_NUMBER}.")


async def _starting(bench: TrainBench) -> Session:
    """A session that has begun with a start of mission."""
    rbc = await bench.session()
    first = await rbc.expect(where=reports(), ever=True, otherwise="The new session has brought no position")
    if not bench.has_driver and not reports(M_MODE=Mode.SB)(first):
        raise Skipped("The unit has called in the middle of a mission.")
    return rbc


async def _grant_shunting(bench: TrainBench) -> None:
    request = await bench.request(DriverAct.SHUNTING, MessageId.SH_REQUEST)
    await bench.rbc.send(Message(MessageId.SH_AUTHORISED, T_TRAIN_2=request["T_TRAIN"]))


@case("5.4.3.2 A33", Needs.SESSION)
async def start_is_reported(bench: TrainBench) -> None:
    """Message 157 reports Stand By in level 2 or 3, and calls no position valid whose group is unknown."""
    rbc = await _starting(bench)
    message = await rbc.expect(MessageId.SOM_POSITION_REPORT, ever=True, otherwise="No message 157 has come")
    report = position_of(message)
    if report is None:
        raise Failed("Message 157 has no position report.")
    require(report["M_MODE"] == Mode.SB, f"Message 157 reports {mode_name(report['M_MODE'])}, not SB.")
    require(report["M_LEVEL"] in RADIO_LEVELS, f"Message 157 has M_LEVEL {report['M_LEVEL']}.")
    is_valid = message["Q_STATUS"] == PositionStatus.VALID
    require(
        not is_valid or report["NID_LRBG"] != UNKNOWN_LRBG, "Message 157 calls an unknown position valid."
    )


@case("8.4.4.4", Needs.SESSION)
async def start_is_well_formed(bench: TrainBench) -> None:
    """The messages of a start of mission have their packets, no others, and no spare value."""
    rbc = await bench.session()
    await bench.train_data()
    await rbc.wait(MessageId.MA_REQUEST, ever=True)
    for each in rbc.found(*OF_A_START, ever=True):
        if warnings := each.message.warnings:
            raise Failed(f"In its message {each.message.nid}, {warnings[0]}.")


@case("5.4.3.2 A40", Needs.UNKNOWN_POSITION)
async def rejected_train_terminates(bench: TrainBench) -> None:
    """A unit without a valid position that the RBC rejects terminates the session."""
    rbc = await bench.session(withhold=[MessageId.SOM_POSITION_REPORT])
    report = await rbc.expect(MessageId.SOM_POSITION_REPORT, ever=True, otherwise="No message 157 has come")
    if report["Q_STATUS"] == PositionStatus.VALID:
        raise Skipped("The unit has a valid position, and so cannot be rejected.")
    await rbc.send(Message(MessageId.TRAIN_REJECTED))
    await rbc.expect(MessageId.SESSION_TERMINATION, otherwise="Message 40 has not drawn message 156")


@case("3.18.3.4", Needs.SESSION)
async def train_data_sent(bench: TrainBench) -> None:
    """The train data that the driver has entered go to the RBC, with a length and a top speed."""
    await bench.session()
    data = (await bench.train_data()).packet(TrainPacket.TRAIN_DATA)
    require(data and data["L_TRAIN"] and data["V_MAXTRAIN"], "The train data have no length or no top speed.")


@case("3.18.3.4.2", Needs.START)
async def train_data_sent_again(bench: TrainBench) -> None:
    """Train data that were not acknowledged before a loss of the connection are sent again after it."""
    rbc = await bench.session(withhold=[MessageId.TRAIN_DATA])
    await bench.train_data()
    await cut(rbc)
    await rbc.connected()
    await rbc.expect(
        where=has_train_data,
        within_s=REPEAT_WAIT_S + bench.answer_s,
        otherwise="The unacknowledged train data have not come again",
    )


@case("5.4.3.2 S11", Needs.START)
async def start_waits_for_train_data(bench: TrainBench) -> None:
    """Start is not offered, and so no authority is asked for, until the train data are acknowledged."""
    bench.needs_baseline_3()
    rbc = await bench.session(withhold=[MessageId.TRAIN_DATA])
    await bench.train_data()
    early = await rbc.wait(MessageId.MA_REQUEST, ever=True, within_s=2 * bench.react_s)
    require(not early, "The unit asks for an authority, though its train data are not acknowledged.")


@case("3.8.2.3.1", Needs.SESSION)
async def start_asks_for_authority(bench: TrainBench) -> None:
    """Start draws message 132, which gives that as its reason."""
    await _starting(bench)
    reasons = (await bench.start_selected()).get("Q_MARQSTREASON", RequestReason.START)
    require(
        reasons & RequestReason.START, f"The first message 132 has Q_MARQSTREASON {reasons}, without Start."
    )


@case("3.8.2.1.5", Needs.SESSION)
async def request_repeated(bench: TrainBench) -> None:
    """An unanswered message 132 is repeated as often as packet 57 asks."""
    bench.needs_baseline_3()
    rbc = await _starting(bench)
    await bench.start_selected()
    if rbc.mode != Mode.SB:
        raise Skipped("The unit has left Stand By, and so waits for no answer.")
    await rbc.tell(track_data.general(track_data.request_parameters(repeat_s=8)))
    for _ in range(2):
        rbc.mark()
        await rbc.expect(
            MessageId.MA_REQUEST,
            within_s=8 + bench.react_s,
            otherwise="With a T_CYCRQST of 8 s, message 132 has not been repeated",
        )
    await rbc.tell(track_data.general(track_data.request_parameters()))


@case("4.4.7.1.5")
async def standstill_supervised(bench: TrainBench) -> None:
    """In Stand By a train that moves is braked."""
    await bench.stand_by()
    await bench.drive.past(bench.track.front_m + _ROLLS_M, _ROLLING_KMH)
    await bench.drive.expect_brake(f"After {_ROLLS_M} m in Stand By")


@case("5.4.3.2 S24")
async def staff_responsible_granted(bench: TrainBench) -> None:
    """Message 2 and the driver's acknowledgement give Staff Responsible, in which the train may move."""
    await bench.staff_responsible()
    await bench.drive.to(bench.track.front_m + 20, CREEP_KMH, "in SR")


@case("5.5.3.1.3")
async def end_of_mission_reported(bench: TrainBench) -> None:
    """Closing the desk in a mission draws message 150, which reports Stand By."""
    rbc = await bench.staff_responsible()
    rbc.mark()
    await bench.ask(DriverAct.CLOSE_DESK, more=True)
    end = await rbc.expect(MessageId.END_OF_MISSION, otherwise="Closing the desk has not drawn message 150")
    require(reports(M_MODE=Mode.SB)(end), "Message 150 does not report SB.")


@case("5.4.3.2.2")
async def closed_desk_ends_start(bench: TrainBench) -> None:
    """Closing the desk during the start of mission terminates the session, with no order from the RBC."""
    bench.needs_baseline_3()
    rbc = await bench.stand_by()
    rbc.withheld.add(MessageId.END_OF_MISSION)
    await bench.ask(DriverAct.CLOSE_DESK, more=True)
    await rbc.expect(MessageId.SESSION_TERMINATION, otherwise="Closing the desk has not drawn message 156")


@case("5.6.2.2 A050")
async def shunting_granted(bench: TrainBench) -> None:
    """Message 28 in answer to the request gives Shunting, which ends the mission."""
    rbc = await bench.staff_responsible()
    await _grant_shunting(bench)
    await bench.expect_mode(Mode.SH, "After message 28")
    await rbc.expect(MessageId.END_OF_MISSION, otherwise="The change to SH has not drawn message 150")


@case("5.6.2.2 A220")
async def shunting_refused(bench: TrainBench) -> None:
    """After message 27 the mode stays as it was."""
    rbc = await bench.staff_responsible()
    request = await bench.request(DriverAct.SHUNTING, MessageId.SH_REQUEST)
    await rbc.tell(Message(MessageId.SH_REFUSED, T_TRAIN_2=request["T_TRAIN"]))
    if await bench.context.until(lambda: rbc.mode != Mode.SR, bench.react_s):
        raise Failed(f"Though shunting was refused, {bench.reported}.")


@case("5.5.4.1.1")
async def end_of_mission_repeated(bench: TrainBench) -> None:
    """With the desk open, message 150 is repeated when no order to terminate has come for 15 s."""
    bench.needs_baseline_3()
    rbc = await bench.staff_responsible()
    rbc.withheld.add(MessageId.END_OF_MISSION)
    await _grant_shunting(bench)
    await rbc.expect(MessageId.END_OF_MISSION, otherwise="Message 28 has not drawn message 150")
    rbc.mark()
    await rbc.expect(
        MessageId.END_OF_MISSION,
        within_s=REPEAT_WAIT_S + bench.react_s,
        otherwise="An unanswered message 150 has not been repeated",
    )


@case("3.12.3.5")
async def text_acknowledgement_reported(bench: TrainBench) -> None:
    """The driver's acknowledgement of a text is reported with message 158, if the RBC asks for that."""
    bench.needs_baseline_3()
    await read_text(bench, await bench.located())
