"""MACs, time stamps, acknowledgements, and the supervision of the radio link."""

from itertools import pairwise

from ......codecs.etcs import Message, MessageId, Mode
from ......emulator.etcs.stamps import ticks_after, wrapped
from ......emulator.etcs.values import RECONNECT_AFTER_S, Fault, TrainPacket
from ......emulator.evc.outputs import Brake
from ...case import Failed, Skipped, require
from .. import track_data
from ..bench import CREEP_KMH, Needs, TrainBench, case
from ..driving import DOUBT_M
from ..session import Session, acknowledges
from .sessions import cut

CONTACT_S = 20
_SPARE_SCALE = 3
_BURST = 5


async def expect_error(rbc: Session, fault: Fault, about: str) -> None:
    await rbc.expect(
        where=lambda message: (error := message.packet(TrainPacket.ERROR)) and error["M_ERROR"] == fault,
        otherwise=f"The unit has not reported {about} with M_ERROR {fault.value}",
    )


async def _authenticated(bench: TrainBench) -> Session:
    rbc = await bench.at_rest()
    if not (await rbc.connected()).safety.authenticated:
        raise Skipped("The unit sends all-zero MACs, so it has no safety layer to test.")
    return rbc


async def _from_the_past(bench: TrainBench) -> Message:
    rbc = await bench.at_rest()
    return await rbc.send_spoiled(
        track_data.general(), "stamped earlier", stamp=lambda last: wrapped(last - 1)
    )


async def _with_spare_value(bench: TrainBench) -> Message:
    rbc, packet = await bench.at_rest(), track_data.report_parameters(Q_SCALE=_SPARE_SCALE)
    return await rbc.send_spoiled(track_data.general(packet), "with Q_SCALE 3")


async def _fall_silent(bench: TrainBench, reaction: str) -> None:
    """Up to the end of T_NVCONTACT, before which no brake may come."""
    rbc, track = bench.rbc, bench.track
    await bench.national_values(t_nvcontact_s=CONTACT_S, m_nvcontact=reaction)
    await rbc.send(track_data.general())
    rbc.is_silent, silent_s = True, bench.context.host.now()
    bench.context.tell(rbc.name, "", "Falls silent.")
    await bench.context.until(lambda: track.intervenes, CONTACT_S)
    after_s = bench.context.host.now() - silent_s
    if after_s < CONTACT_S - bench.react_s:
        raise Failed(f"The unit brakes after {after_s:.0f} s of silence, and T_NVCONTACT is {CONTACT_S} s.")


async def _braked_by_silence(bench: TrainBench) -> None:
    await bench.full_supervision()
    await bench.drive.to(30)
    await _fall_silent(bench, "service-brake")
    await bench.drive.expect_brake(f"After a T_NVCONTACT of {CONTACT_S} s")


@case("SUBSET-037-2 6.2.3.2.1", Needs.SESSION)
async def wrong_mac_ignored(bench: TrainBench) -> None:
    """A message with a wrong MAC is not used."""
    rbc = await _authenticated(bench)
    forged = await rbc.send_spoiled(track_data.general(), "with a wrong MAC", has_wrong_mac=True)
    require(await bench.is_silent_on(forged), "The unit has acknowledged a message whose MAC is wrong.")


@case("SUBSET-037-2 6.2.3.2.2", Needs.SESSION)
async def false_rbc_refused(bench: TrainBench) -> None:
    """An RBC whose AU2 has a wrong MAC gets no AU3."""
    rbc, board = await _authenticated(bench), bench.board
    board.forges_next = True
    await cut(rbc)
    await bench.context.until(lambda: any(c.is_forged and c.has_ended for c in board.calls), bench.driver_s)
    forged = [call for call in board.calls if call.is_forged]
    require(forged, "The unit has not called again after the loss of its connection.")
    require(not forged[0].has_au3, "The unit has answered an AU2 whose MAC is wrong.")


@case("3.16.3.5.3", Needs.SESSION)
async def acknowledges_with_stamp(bench: TrainBench) -> None:
    """A message with M_ACK draws message 146, which holds its time stamp."""
    rbc = await bench.at_rest()
    asking = await rbc.send(track_data.general(M_ACK=1))
    await rbc.expect(
        MessageId.ACK,
        where=acknowledges(asking),
        otherwise="No message 146 with the message's stamp has come",
    )


@case("3.16.3.3.2", Needs.SESSION)
async def stamps_rise(bench: TrainBench) -> None:
    """Five messages in a burst are each acknowledged, and the unit's own time stamps still rise."""
    rbc = await bench.at_rest()
    await rbc.connected()
    burst = [track_data.general(M_ACK=1) for _ in range(_BURST)]
    for message in burst:
        rbc.post(message)
    for number, message in enumerate(burst, 1):
        await rbc.expect(
            MessageId.ACK,
            where=acknowledges(message),
            otherwise=f"Message {number} of the burst has not been acknowledged",
        )
    stamps = [each.message["T_TRAIN"] for each in rbc.found()]
    for earlier, later in pairwise(stamps):
        require(ticks_after(later, earlier) > 0, f"The unit's time stamp {later} follows on {earlier}.")


@case("3.16.3.3.3", Needs.SESSION)
async def earlier_stamp_rejected(bench: TrainBench) -> None:
    """A message stamped earlier than the one before is not used."""
    late = await _from_the_past(bench)
    require(await bench.is_silent_on(late), "The unit has acknowledged a message with a fallen time stamp.")


@case("3.16.3.3.3", Needs.SESSION)
async def equal_stamp_rejected(bench: TrainBench) -> None:
    """Nor is one with the same time stamp as the one before."""
    rbc = await bench.at_rest()
    twin = await rbc.send_spoiled(track_data.general(), "stamped as the last", stamp=lambda last: last)
    require(await bench.is_silent_on(twin), "The unit has acknowledged a message with a repeated time stamp.")


@case("3.16.1.1.1", Needs.SESSION)
async def spare_value_rejected(bench: TrainBench) -> None:
    """A message with a spare value is not used."""
    odd = await _with_spare_value(bench)
    require(await bench.is_silent_on(odd), "The unit has acknowledged a message with the spare Q_SCALE 3.")


@case("3.16.4.1", Needs.SESSION)
async def sequence_error_reported(bench: TrainBench) -> None:
    """A fallen time stamp is reported to the RBC as a sequence error."""
    await _from_the_past(bench)
    await expect_error(bench.rbc, Fault.MESSAGE_SEQUENCE, "a fallen time stamp")


@case("3.16.4.1", Needs.SESSION)
async def content_error_reported(bench: TrainBench) -> None:
    """A spare value is reported to the RBC as a consistency error."""
    await _with_spare_value(bench)
    await expect_error(bench.rbc, Fault.MESSAGE_CONTENT, "a spare value")


@case("3.16.3.4.2 a")
async def silence_trips(bench: TrainBench) -> None:
    """With that reaction, the train is tripped when T_NVCONTACT has run out, and not before."""
    await bench.full_supervision()
    await _fall_silent(bench, "trip")
    await bench.expect_trip(f"After a T_NVCONTACT of {CONTACT_S} s")


@case("3.16.3.4.5 a")
async def silence_brakes_until_a_message(bench: TrainBench) -> None:
    """With the service brake as reaction the unit brakes, does not trip, and releases on a new message."""
    await _braked_by_silence(bench)
    rbc, track = bench.rbc, bench.track
    rbc.is_silent, is_emergency = False, track.brake is Brake.EMERGENCY
    await rbc.send(track_data.general())
    if not await bench.context.until(lambda: not track.intervenes, bench.react_s) and not is_emergency:
        raise Failed(f"The unit still brakes {bench.react_s:.0f} s after a new message.")
    await bench.sleep(bench.react_s / 2)
    require(rbc.mode != Mode.TR, "The unit has tripped the train, though the reaction is the service brake.")


@case("3.16.3.4.5 b")
async def silence_to_standstill_ends_authority(bench: TrainBench) -> None:
    """If that brake brings the train to a stand, its authority ends there."""
    await _braked_by_silence(bench)
    await bench.drive.stop()
    await bench.sleep(bench.react_s)
    bench.rbc.is_silent = False
    await bench.national_values()
    await bench.acknowledge_until(lambda: not bench.track.intervenes, bench.react_s)
    track = bench.track
    await bench.drive.past(track.front_m * 1.1 + DOUBT_M, CREEP_KMH)
    await bench.drive.expect_brake("Well past the place where silence had stopped it,")


@case("3.16.3.4.7")
async def empty_messages_keep_contact(bench: TrainBench) -> None:
    """Empty messages keep T_NVCONTACT from running out."""
    await bench.full_supervision()
    await bench.national_values(t_nvcontact_s=CONTACT_S, m_nvcontact="trip")
    if await bench.context.until(lambda: bench.track.intervenes, CONTACT_S + 2 * bench.react_s):
        raise Failed("The unit brakes for T_NVCONTACT, though empty messages keep coming.")


@case("3.16.3.4.3")
async def silence_renews_connection(bench: TrainBench) -> None:
    """With no reaction the unit does not brake, and 60 s after T_NVCONTACT it sets up a new connection."""
    bench.needs_baseline_3()
    rbc = await bench.full_supervision()
    call = await rbc.connected()
    await _fall_silent(bench, "none")
    await bench.context.until(
        lambda: call.has_ended or bench.track.intervenes, RECONNECT_AFTER_S + bench.answer_s
    )
    require(not bench.track.intervenes, "The unit brakes for T_NVCONTACT, whose reaction is none.")
    require(call.has_ended, "The unit keeps a connection that has been silent for 60 s past T_NVCONTACT.")
    await rbc.connected()
