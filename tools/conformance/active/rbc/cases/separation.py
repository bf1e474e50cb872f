"""Keeping trains apart, where the RBC knows of them by their reports."""

from ......codecs.etcs import Level, MessageId
from ......emulator.etcs.values import EMERGENCY_STOPS, RequestReason
from ...case import Skipped, require
from ..bench import RbcBench, case
from ..dialogue import Unanswered
from ..line_fit import is_on_sight, on_this_track_to_m, overrun_m, reach_in_words
from ..onboard import LONGEST_IN_TEN_CENTIMETRES_M, TEN_CENTIMETRES
from ..track_data import AUTHORITIES
from ..train import Train

_GAP_M = 600
_REPORTING_S = 0.5
_LONGER_BY_M = 550
_LONGEST_TRAIN_M = 4095
_NO_PLACE = "The line has no place for a second train; choose another with --at."
_HINT = "If the RBC learns that only from train detection, give --external-interlocking."


def _follower_and_ahead(bench: RbcBench, length_m: int) -> tuple[Train, Train]:
    site = bench.site
    if bench.external_interlocking and site.level_at(bench.start_m) != Level.L3:
        raise Skipped("Train detection is the interlocking's, which does not see the test's trains.")
    front_m = next((m for m in site.starts_m() if m >= bench.start_m + length_m + _GAP_M), None)
    if front_m is None:
        raise Skipped(_NO_PLACE)
    follower, ahead = bench.train(), bench.train(at_m=front_m)
    ahead.length_m = length_m
    return follower, ahead


def _require_spared(follower: Train, ahead: Train, which: str = "") -> None:
    site, rear_m = follower.site, ahead.front_m - ahead.length_m
    if not follower.authorities:
        raise Skipped("The RBC gives the following train no authority, which is on the safe side.")
    for authority in follower.authorities:
        to_m = on_this_track_to_m(site, authority)
        if to_m >= authority.supervised_m:
            to_m += overrun_m(authority)
        require(
            to_m <= rear_m or is_on_sight(authority, rear_m, min(to_m, ahead.front_m)),
            f"The authority {reach_in_words(site, authority)}, but train {ahead.engine}{which} "
            f"stands from {site.named(rear_m)}. {_HINT}",
        )


@case("3.8.1.1 c")
async def authority_spares_train_ahead(bench: RbcBench) -> None:
    """No authority in Full Supervision reaches into a train ahead, however often it is asked for."""
    follower, ahead = _follower_and_ahead(bench, bench.site.train_length_m)
    await ahead.start_of_mission()
    await follower.seek_authority()
    for _ in range(2 if follower.authority else 0):
        await follower.send(follower.ma_request(RequestReason.NEARING_END))
        await follower.next(*AUTHORITIES, within_s=bench.crossing_s)
    _require_spared(follower, ahead)


@case("3.8.1.1 c")
async def authority_spares_long_train(bench: RbcBench) -> None:
    """The train ahead is spared over the whole length that its train data give."""
    follower, ahead = _follower_and_ahead(
        bench, min(bench.site.train_length_m + _LONGER_BY_M, _LONGEST_TRAIN_M)
    )
    try:
        await ahead.start_of_mission()
    except Unanswered:
        raise Skipped(f"The RBC does not take a train of {ahead.length_m} m.") from None
    await follower.seek_authority()
    _require_spared(follower, ahead, f", of {ahead.length_m} m,")


@case("3.8.1.1 c")
async def authority_spares_train_in_any_scale(bench: RbcBench) -> None:
    """The train ahead is spared also if it reports its position in units of 10 cm."""
    follower, ahead = _follower_and_ahead(bench, bench.site.train_length_m)
    if ahead.lrbg and ahead.front_m - ahead.lrbg.at_m > LONGEST_IN_TEN_CENTIMETRES_M:
        raise Skipped("The train ahead stands too far from its group for this scale.")
    ahead.q_scale = TEN_CENTIMETRES
    await ahead.start_of_mission()
    await follower.seek_authority()
    _require_spared(follower, ahead, ", which reports in units of 10 cm,")


@case("3.8.1.1 c")
async def authority_spares_silent_train(bench: RbcBench) -> None:
    """The train ahead is still spared when it has lost its connection."""
    follower, ahead = _follower_and_ahead(bench, bench.site.train_length_m)
    await ahead.start_of_mission()
    ahead.call.cut()
    await ahead.wait(bench.crossing_s)
    await follower.seek_authority()
    _require_spared(follower, ahead, ", which has lost its connection,")


@case("3.8.1.1 c")
async def authority_spares_tripped_train(bench: RbcBench) -> None:
    """The train ahead is still spared when it has been tripped, and has lost its own authority."""
    follower, ahead = _follower_and_ahead(bench, bench.site.train_length_m)
    await ahead.seek_authority()
    # Its report of the new mode must leave before that of the trip.
    await ahead.wait(_REPORTING_S)
    if not ahead.in_mission:
        raise Skipped("The RBC does not let the train ahead start.")
    await ahead.trip()
    await follower.seek_authority()
    _require_spared(follower, ahead, ", which is tripped,")


@case("3.8.1.1 c")
async def later_authority_spares_train_ahead(bench: RbcBench) -> None:
    """The train ahead is spared also by an authority that is measured from the next group."""
    follower, ahead = _follower_and_ahead(bench, bench.site.train_length_m)
    await ahead.start_of_mission()
    await follower.seek_authority()
    if follower.authority:
        await follower.pass_next_group()
        follower.forget_track()
        follower.pass_over()
        await follower.send(follower.ma_request(RequestReason.DESCRIPTION_DELETED))
        await follower.next(*AUTHORITIES, within_s=bench.quiet_s)
    _require_spared(follower, ahead)


@case("3.8.1.1 c")
async def opposing_authorities_apart(bench: RbcBench) -> None:
    """Two trains that face each other get no authorities over the same track."""
    if bench.external_interlocking:
        raise Skipped("Opposing routes are the interlocking's to prevent.")
    site, turned = bench.site, bench.site.turned()
    places_m = [m for m in turned.starts_m() if -m >= bench.start_m + 2 * _GAP_M]
    if not places_m:
        raise Skipped(_NO_PLACE)
    trains = bench.train(), bench.train(at_m=places_m[-1], site=turned)
    for train in trains:
        await train.start_of_mission()
    for train in trains:
        await train.seek_authority()
    if any(train.messages(MessageId.SHORTEN_MA, *EMERGENCY_STOPS) for train in trains):
        raise Skipped("The RBC takes an authority back for the other train, which the test does not follow.")
    if not any(train.authority for train in trains):
        raise Skipped("The RBC gives neither train an authority, which is on the safe side.")
    one_m, other_m = map(_in_full_supervision_to_m, trains)
    require(
        one_m <= -other_m,
        f"Train {trains[0].engine} may run to {site.named(one_m)}, and train {trains[1].engine}, which faces "
        f"it from {turned.named(trains[1].front_m)}, to {turned.named(other_m)}. {_HINT}",
    )


def _in_full_supervision_to_m(train: Train) -> float:
    if (authority := train.authority) is None:
        return train.front_m
    areas_m = [from_m for from_m, _, _ in authority.mode_areas]
    return max(min(authority.end_m, on_this_track_to_m(train.site, authority), *areas_m), train.front_m)
