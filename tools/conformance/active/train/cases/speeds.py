"""Speed limits, and the limits of Staff Responsible."""

from ......codecs.etcs import Message, MessageId, Mode, Packet
from ......emulator.etcs.units import KMH
from ......emulator.etcs.values import Direction, TrackPacket
from ...case import require
from .. import track_data
from ..bench import CREEP_KMH, TrainBench, case
from ..driving import CRUISE_KMH

_LOW_KMH = 20
_NATIONAL_SPEED = 127


@case("3.13.10.3")
async def line_speed_supervised(bench: TrainBench) -> None:
    """The train may run just under the speed of packet 27, and is braked above it."""
    await bench.full_supervision(kmh=_LOW_KMH)
    await bench.drive.too_fast_for(_LOW_KMH, "the line's speed")


@case("3.13.10.4")
async def lower_speed_ahead_supervised(bench: TrainBench) -> None:
    """A train that runs towards a lower speed is braked before it gets there."""
    await bench.full_supervision(kmh=[(0, track_data.LINE_KMH), (200, 10)])
    await bench.drive.past(200)
    track = bench.track
    is_slowed = track.brake or track.speed_mps < _LOW_KMH * KMH
    require(is_slowed, f"The unit has not braked for 10 km/h at 200 m; it is {track.whereabouts}.")


@case("3.11.5")
async def restriction_supervised(bench: TrainBench) -> None:
    """A temporary speed restriction from the RBC is supervised."""
    await bench.full_supervision()
    await bench.give(track_data.restriction(_LOW_KMH))
    await bench.drive.too_fast_for(_LOW_KMH, "a restriction")


@case("3.11.5")
async def balise_restriction_supervised(bench: TrainBench) -> None:
    """So is one from a balise group."""
    await bench.full_supervision()
    bench.lay(25, track_data.restriction(_LOW_KMH))
    await bench.drive.to(35, 10)
    await bench.drive.too_fast_for(_LOW_KMH, "a group's restriction")


@case("3.11.5")
async def restriction_outlasts_authority(bench: TrainBench) -> None:
    """A restriction holds when a new authority comes without it."""
    rbc = await bench.full_supervision()
    await bench.give(track_data.restriction(_LOW_KMH))
    await rbc.tell(track_data.authority(bench.origin))
    await bench.drive.too_fast_for(_LOW_KMH, "a restriction from before its authority")


@case("3.11.5")
async def restriction_revoked(bench: TrainBench) -> None:
    """Packet 66 lifts a restriction at once."""
    await bench.full_supervision()
    await bench.give(track_data.restriction(_LOW_KMH))
    await bench.give(Packet(TrackPacket.TSR_REVOCATION, Q_DIR=Direction.BOTH, NID_TSR=1))
    await bench.drive.at(CRUISE_KMH, bench.react_s, "for a restriction that was revoked")


@case("5.9.2")
async def on_sight_supervised(bench: TrainBench) -> None:
    """A mode profile for the train's place gives On Sight, whose national speed is supervised."""
    rbc = await bench.located()
    area = {"D_MAMODE": 0, "M_MAMODE": 0, "V_MAMODE": _NATIONAL_SPEED, "L_MAMODE": 2000, "L_ACKMAMODE": 100}
    profile = Packet(TrackPacket.MODE_PROFILE, items=[area])
    await rbc.tell(track_data.authority(bench.origin, packets=[profile]))
    await bench.acknowledge_until(lambda: rbc.mode == Mode.OS, bench.answer_s)
    await bench.expect_mode(Mode.OS, "Inside an on-sight area")
    await bench.acknowledge_for(2 * bench.react_s)
    await bench.drive.too_fast_for(30, "the speed in OS")


@case("4.4.11.1.3 a")
async def staff_responsible_speed_supervised(bench: TrainBench) -> None:
    """In Staff Responsible the national speed for that mode is supervised."""
    await bench.located()
    await bench.drive.too_fast_for(40, "the speed in SR")


@case("4.4.11.1.3 b")
async def staff_responsible_distance_supervised(bench: TrainBench) -> None:
    """So is the distance that message 2 gives."""
    rbc = await bench.located()
    await rbc.tell(Message(MessageId.SR_AUTHORISATION, D_SR=120))
    await bench.drive.held_before(bench.track.front_m + 120, "the end of its SR distance")


@case("4.6.3 [54]")
async def stop_if_in_sr_trips(bench: TrainBench) -> None:
    """A group that says "stop if in Staff Responsible" trips a train in that mode."""
    await bench.located()
    bench.lay(30, Packet(TrackPacket.STOP_IF_IN_SR, Q_SRSTOP=0))
    await bench.drive.past(35, CREEP_KMH)
    await bench.expect_trip("Past a group with packet 137")
