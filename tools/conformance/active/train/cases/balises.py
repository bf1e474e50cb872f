"""Linking, and groups that are not as announced."""

from ......codecs.etcs import Mode
from ......emulator.etcs.values import Fault, Reaction
from ...case import require
from .. import track_data
from ..bench import CREEP_KMH, TrainBench, case
from ..driving import DOUBT_M
from ..session import reports
from .consistency import expect_error
from .reports import report_now
from .sessions import VERSION_7_0

AT_M = 60


async def _announce(bench: TrainBench, reaction: Reaction, at_m: int = AT_M) -> int:
    await bench.full_supervision()
    group = bench.track.new_identity()
    await bench.give(track_data.linking(group, at_m, reaction))
    return group


@case("3.4.4.4")
async def announced_group_accepted(bench: TrainBench) -> None:
    """A group that lies where linking has announced it becomes the LRBG, and draws no reaction."""
    group = await _announce(bench, Reaction.TRIP)
    bench.lay(AT_M, identity=group)
    await bench.drive.to(AT_M + DOUBT_M, where="at a group that lies as announced")
    await bench.rbc.expect(
        where=reports(NID_LRBG=group), otherwise="The announced group has not been reported"
    )


@case("3.4.4.4.2")
async def unannounced_group_ignored(bench: TrainBench) -> None:
    """While linking is used, a linked group that it does not announce is ignored."""
    await _announce(bench, Reaction.TRIP, 1000)
    stranger = bench.lay(40)
    await bench.drive.to(60, where="at a group that it should ignore")
    is_taken = reports(NID_LRBG=stranger.id)(await report_now(bench))
    require(not is_taken, "The unit has taken a group that linking does not announce for its LRBG.")


@case("3.16.2.3.1 b")
async def missed_group_trips(bench: TrainBench) -> None:
    """An announced group that is not found draws its linking reaction: here a trip."""
    await _announce(bench, Reaction.TRIP)
    await bench.drive.past(AT_M + DOUBT_M)
    track = bench.track
    require(
        track.front_m >= AT_M, f"The unit brakes {track.whereabouts}, before the group is due at {AT_M} m."
    )
    await bench.expect_trip(f"{DOUBT_M} m past the place of a missing group")


@case("3.16.2.3.1 a")
async def early_group_brakes(bench: TrainBench) -> None:
    """So does one that is found too early: here the service brake, and no trip."""
    group = await _announce(bench, Reaction.SERVICE_BRAKE, 300)
    bench.lay(AT_M, identity=group)
    await bench.drive.past(AT_M + 5)
    await bench.drive.expect_brake("At a group that lies 240 m too early")
    await bench.rbc.wait(where=reports(M_MODE=Mode.TR), within_s=1)
    require(
        bench.rbc.mode != Mode.TR, "The unit has tripped the train, though the reaction is the service brake."
    )


@case("3.16.4.2")
async def linking_error_reported(bench: TrainBench) -> None:
    """A missing group whose reaction is none is reported to the RBC, and the train runs on."""
    await _announce(bench, Reaction.NONE)
    await bench.drive.to(AT_M + DOUBT_M, where="for a missing group whose reaction is none")
    await expect_error(bench.rbc, Fault.LINKING, "the missing group")


@case("3.16.2.4.1 a")
async def incomplete_group_trips(bench: TrainBench) -> None:
    """An announced group that lacks a balise draws its linking reaction, and is reported."""
    group = await _announce(bench, Reaction.TRIP)
    bench.lay(AT_M, identity=group, lacks=1)
    await bench.drive.past(AT_M + DOUBT_M)
    await bench.expect_trip(f"{DOUBT_M} m past a group that lacks a balise")
    await expect_error(bench.rbc, Fault.LINKED_GROUP, "the incomplete group")


@case("4.6.3 [66]")
async def group_the_wrong_way_trips(bench: TrainBench) -> None:
    """An announced group that is passed in the other direction trips the train, whatever its reaction."""
    bench.needs_baseline_3()
    group = await _announce(bench, Reaction.NONE)
    bench.lay(AT_M, identity=group, nominal=False)
    await bench.drive.past(AT_M + 5)
    await bench.expect_trip("Past a group that lies the wrong way round")


@case("4.6.3 [65]")
async def balise_of_unknown_version_trips(bench: TrainBench) -> None:
    """A group of system version 7.0 trips the train."""
    await bench.full_supervision()
    bench.lay(30, m_version=VERSION_7_0)
    await bench.drive.past(50, CREEP_KMH)
    await bench.expect_trip("Past a group of version 7.0")
