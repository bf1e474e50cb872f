"""Emergency stops."""

from ......codecs.etcs import Message, MessageId
from ......emulator.etcs.values import StopOutcome, is_version_1
from ......emulator.evc.outputs import Brake
from ...case import require
from .. import track_data
from ..bench import TrainBench, case
from ..driving import DOUBT_M

STOP_M = 150


async def _order(bench: TrainBench, stop: Message, outcome: int, what: str) -> None:
    rbc, number = bench.rbc, stop["NID_EM"]
    await rbc.send(stop)
    answer = await rbc.expect(
        MessageId.STOP_ACK,
        where=lambda message: message["NID_EM"] == number,
        otherwise=f"No message 147 with NID_EM {number} has come",
    )
    if is_version_1(rbc.version) and outcome == StopOutcome.REJECTED:
        outcome = StopOutcome.IGNORED_IN_VERSION_1
    found = answer["Q_EMERGENCYSTOP"]
    require(found == outcome, f"Message 147 has Q_EMERGENCYSTOP {found} for {what}, and not {outcome}.")


async def _stop_ahead(bench: TrainBench, at_m: int = STOP_M, number: int = 1) -> None:
    stop = track_data.conditional_stop(bench.origin, at_m, number)
    await _order(bench, stop, StopOutcome.EOA_MOVED, "a stop ahead of the train")


async def _stop_at_once(bench: TrainBench) -> None:
    await bench.full_supervision()
    await bench.drive.to(50)
    await bench.rbc.send(Message(MessageId.UNCONDITIONAL_STOP, NID_EM=5))


@case("3.10.2.3")
async def unconditional_stop_trips(bench: TrainBench) -> None:
    """An unconditional emergency stop trips the train."""
    await _stop_at_once(bench)
    await bench.expect_trip("After message 16")


@case("3.10.1.4")
async def unconditional_stop_acknowledged(bench: TrainBench) -> None:
    """It is acknowledged with message 147, which has its NID_EM."""
    await bench.full_supervision()
    stop = Message(MessageId.UNCONDITIONAL_STOP, NID_EM=9)
    await _order(bench, stop, StopOutcome.UNCONDITIONAL, "an unconditional stop")


@case("3.14.1.3")
async def trip_brakes_to_a_stand(bench: TrainBench) -> None:
    """The emergency brake of a trip stays on until the train stands, though the stop is revoked."""
    await _stop_at_once(bench)
    await bench.drive.expect_brake("After message 16", emergency=True)
    track = bench.track
    await bench.rbc.send(Message(MessageId.STOP_REVOKED, NID_EM=5))
    await bench.context.until(lambda: not track.speed_mps or track.brake < Brake.EMERGENCY, bench.driver_s)
    # A unit may take a crawl for a standstill.
    require(track.speed_mps < 1, f"The tripped unit releases its emergency brake {track.whereabouts}.")


@case("3.10.2.2 b")
async def conditional_stop_supervised(bench: TrainBench) -> None:
    """A conditional stop ahead of the train is accepted, and becomes its end of authority."""
    await bench.full_supervision()
    await _stop_ahead(bench)
    await bench.drive.held_before(STOP_M, "the place of the emergency stop")


@case("3.10.2.2 a")
async def passed_stop_rejected(bench: TrainBench) -> None:
    """A conditional stop at a place that the train has passed is rejected, and the train runs on."""
    await bench.full_supervision()
    await bench.drive.to(5 + DOUBT_M)
    stop = track_data.conditional_stop(bench.origin, 5)
    await _order(bench, stop, StopOutcome.REJECTED, "a stop behind the train")
    await bench.drive.to(bench.track.front_m + DOUBT_M, where="after it has rejected a stop")


@case("3.10.2.2 b")
async def far_stop_extends_nothing(bench: TrainBench) -> None:
    """A conditional stop beyond the end of authority is accepted, and leaves that end where it is."""
    bench.needs_baseline_3()
    await bench.full_supervision(end_m=STOP_M)
    stop = track_data.conditional_stop(bench.origin, 1000)
    await _order(bench, stop, StopOutcome.EOA_KEPT, "a stop beyond the end of authority")
    await bench.drive.held_before(STOP_M, "its end of authority")


@case("3.10.2.4")
async def no_authority_during_stop(bench: TrainBench) -> None:
    """While an accepted stop stands, a new authority is not taken."""
    rbc = await bench.full_supervision()
    await _stop_ahead(bench)
    await rbc.tell(track_data.authority(bench.origin))
    await bench.drive.held_before(STOP_M, "an emergency stop that was not revoked")


@case("3.10.3.1")
async def revoked_stop_lets_on(bench: TrainBench) -> None:
    """After message 18 a new authority is taken again."""
    rbc = await bench.full_supervision()
    await _stop_ahead(bench, 80)
    await rbc.tell(Message(MessageId.STOP_REVOKED, NID_EM=1))
    await rbc.tell(track_data.authority(bench.origin))
    await bench.drive.to(80 + DOUBT_M, where="after the stop was revoked")


@case("3.10.3.3")
async def revocation_is_of_one_stop(bench: TrainBench) -> None:
    """Revoking one stop leaves another in force."""
    rbc = await bench.full_supervision()
    await _stop_ahead(bench, STOP_M + 200, number=2)
    await _stop_ahead(bench)
    await rbc.tell(Message(MessageId.STOP_REVOKED, NID_EM=2))
    await rbc.tell(track_data.authority(bench.origin))
    await bench.drive.held_before(STOP_M, "an emergency stop that was not revoked")
