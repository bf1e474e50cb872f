"""Movement authorities, and the track description that must come with them."""

from itertools import pairwise

from ......emulator.etcs.values import RequestReason
from ...case import Skipped, require
from ..bench import RbcBench, case
from ..line_fit import (
    SLACK_M,
    has_known_end,
    on_this_track_to_m,
    require_end_on_track,
    require_fit,
    require_line_gradients,
    require_line_speeds,
)
from ..track_data import AUTHORITIES, Authority
from ..train import PERMISSIONS, Train

_BEFORE_THE_END_M = 600
_BEFORE_A_CHANGE_M = 300


async def _offered_before(bench: RbcBench, at_m: float) -> Authority | None:
    """To a train further on, where the RBC may have no route."""
    places_m = [m for m in bench.site.starts_m() if bench.start_m < m <= at_m]
    train = bench.train(at_m=places_m[-1] if places_m else None)
    await train.start_of_mission()
    await train.send(train.ma_request())
    await train.next(*PERMISSIONS, within_s=2 * bench.quiet_s)
    return train.authorities[0] if train.authorities else None


async def _over_a_fall(bench: RbcBench, steps: list[tuple[float, float]]) -> Authority:
    """An authority across the first place where the line's value falls, if the RBC gives one."""
    pairs = pairwise(steps)
    fall_m = next(
        (at_m for (_, before), (at_m, value) in pairs if value < before and at_m > bench.start_m), None
    )
    if fall_m is None:
        raise Skipped("The scenario has no such place ahead of the train.")
    authority = await _offered_before(bench, fall_m - _BEFORE_A_CHANGE_M)
    if authority is None or on_this_track_to_m(bench.site, authority) <= fall_m + SLACK_M:
        raise Skipped(f"The RBC gives no authority past {bench.site.named(fall_m)}.")
    return authority


async def _described_anew(bench: RbcBench, train: Train, reason: RequestReason) -> None:
    offered = len(train.authorities)
    answer = await train.request_permission(reason)
    if answer.nid not in AUTHORITIES:
        raise Skipped("The RBC authorises only Staff Responsible then, as it may.")
    require(len(train.authorities) > offered, train.why_unusable(answer))
    train.require_covered(train.authorities[offered])
    require_fit(bench.site, train.authorities[offered])


@case("3.7.1.1 c")
async def speeds_cover_authority(bench: RbcBench) -> None:
    """The speed profile reaches from the train's front to the supervised location."""
    train = bench.train()
    train.require_covered(await train.obtain_authority(), gradients=False)


@case("3.7.1.1 c")
async def gradients_cover_authority(bench: RbcBench) -> None:
    """The gradient profile reaches from the train's front to the supervised location."""
    train = bench.train()
    train.require_covered(await train.obtain_authority(), speeds=False)


@case("3.7.2.1")
async def later_authority_covered(bench: RbcBench) -> None:
    """An authority given after the train has passed a group is covered by the profiles, old or new."""
    train = await bench.running_train()
    offered = len(train.authorities)
    await train.pass_next_group()
    train.pass_over()
    await train.send(train.ma_request(RequestReason.NEARING_END))
    await train.next(*AUTHORITIES, within_s=2 * bench.quiet_s)
    if len(train.authorities) == offered:
        raise Skipped("The RBC sends no further authority, which it need not while the first stands.")
    for authority in train.authorities[offered:]:
        train.require_covered(authority)


@case("3.7.2.1")
async def lost_authority_sent_whole(bench: RbcBench) -> None:
    """When the first authority was lost on its way, the next brings the track description again."""
    train = await bench.standing_train()
    if train.authority:
        raise Skipped("The RBC sends its first authority unasked.")
    train.loses = lambda message: message.nid in AUTHORITIES and not train.lost
    if (await train.request_permission()).nid not in AUTHORITIES:
        raise Skipped("The RBC authorises only Staff Responsible here; choose another place with --at.")
    await train.wait(1)
    train.require_covered(await train.obtain_authority())


@case("3.7.2.2")
async def deleted_description_sent_again(bench: RbcBench) -> None:
    """A train that reports its track description deleted gets it again with the next authority."""
    train = await bench.running_train()
    train.forget_track()
    await _described_anew(bench, train, RequestReason.DESCRIPTION_DELETED)


@case("3.7.2.2")
async def described_again_after_trip(bench: RbcBench) -> None:
    """The first authority after a trip brings the track description again."""
    train = await bench.running_train()
    await train.trip()
    offered = len(train.authorities)
    await train.leave_trip()
    await train.wait(1)
    if len(train.authorities) > offered:
        train.require_covered(train.authorities[offered])
    else:
        await _described_anew(bench, train, RequestReason.START)


@case("3.7.2.2")
async def described_again_after_restart(bench: RbcBench) -> None:
    """A train that restarts during its mission gets the track description again."""
    train = await bench.running_train()
    train.lose_session()
    await train.reconnect()
    train.require_covered(await train.obtain_authority())


@case("3.8.1.1 c")
async def authority_ends_on_the_track(bench: RbcBench) -> None:
    """Neither the supervised location nor a target speed takes the train past the end of the track."""
    site = bench.site
    if not has_known_end(site):
        raise Skipped("The scenario does not say that the track ends there.")
    if (authority := await _offered_before(bench, site.end_m - _BEFORE_THE_END_M)) is None:
        raise Skipped("The RBC gives no authority near the end of the track.")
    require_end_on_track(site, authority)


@case("3.7.3.1")
async def later_authorities_fit_the_line(bench: RbcBench) -> None:
    """Past the next group too, speeds, gradients, linking, mode profile and end agree with the line."""
    train = await bench.running_train()
    await train.pass_next_group()
    for reason in RequestReason.NEARING_END, RequestReason.DESCRIPTION_DELETED:
        if reason == RequestReason.DESCRIPTION_DELETED:
            train.forget_track()
        train.pass_over()
        await train.send(train.ma_request(reason))
        await train.next(*AUTHORITIES, within_s=bench.quiet_s)
    for authority in train.authorities:
        require_fit(bench.site, authority)
    if len(train.authorities) == 1:
        raise Skipped("The RBC sends no further authority.")


@case("3.11.3.1.1")
async def speeds_fit_the_line(bench: RbcBench) -> None:
    """The speed profile of the first authority is nowhere above the line's speed."""
    if not bench.site.states("speed_kmh", "speeds"):
        raise Skipped("The scenario gives no speeds.")
    require_line_speeds(bench.site, await bench.train().obtain_authority())


@case("3.11.3.1.1")
async def lower_speed_begins_in_time(bench: RbcBench) -> None:
    """Where the line's speed falls, the profile falls no later."""
    require_line_speeds(bench.site, await _over_a_fall(bench, bench.site.speeds_kmh))


@case("3.11.12.3")
async def gradients_fit_the_line(bench: RbcBench) -> None:
    """The gradient profile of the first authority is nowhere more uphill than the line."""
    if not bench.site.states("gradients"):
        raise Skipped("The scenario gives no gradients.")
    require_line_gradients(bench.site, await bench.train().obtain_authority())


@case("3.11.12.3")
async def descent_begins_in_time(bench: RbcBench) -> None:
    """Where the line turns downhill, the profile does so no later."""
    require_line_gradients(bench.site, await _over_a_fall(bench, bench.site.gradients_permille))


@case("3.18.3.4.1")
async def train_data_acknowledged(bench: RbcBench) -> None:
    """Train data are acknowledged with their time stamp."""
    await bench.standing_train()


@case("3.18.3.4.1")
async def changed_train_data_acknowledged(bench: RbcBench) -> None:
    """Train data that change during the mission are acknowledged again."""
    train = await bench.running_train()
    await train.send_train_data(V_MAXTRAIN=20)


@case("3.18.3.4.2")
async def train_data_again_after_loss(bench: RbcBench) -> None:
    """Train data whose acknowledgement was lost with the connection are acknowledged when they come again."""
    train = bench.train()
    await train.open_session()
    await train.report_start()
    train.loses = lambda message: True
    await train.send_train_data()
    train.call.cut()
    train.loses = lambda message: False
    await train.reconnect()
    await train.send_train_data()
