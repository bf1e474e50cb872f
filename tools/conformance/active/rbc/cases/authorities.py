"""Movement authorities, and the track description that must come with them."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import inf
from operator import gt, lt

from ......codecs.etcs import MessageId
from ......emulator.etcs.values import RequestReason
from ...case import Skipped, require
from ..bench import RbcBench, case
from ..line_fit import (
    SLACK_M,
    has_known_end,
    on_this_track_to_m,
    require_end_on_track,
    require_fit,
    require_length_delay,
    require_line_gradients,
    require_line_speeds,
    require_release_speeds,
)
from ..site import Site, Steps
from ..track_data import AUTHORITIES, Authority
from ..train import Train

_BEFORE_THE_END_M = 600
_BEFORE_A_CHANGE_M = 300
_MOST_PLACES = 4


async def _offered_before(bench: RbcBench, site: Site, at_m: float) -> Authority | None:
    """To a train elsewhere on the track, where the RBC may have no route. It leaves again."""
    places_m = [m for m in site.starts_m() if m <= at_m] or site.starts_m()[:1]
    if not places_m:
        return None
    train = bench.train(at_m=places_m[-1], site=site)
    await train.seek_authority()
    await bench.dismiss(train)
    return train.authorities[0] if train.authorities else None


def _changes_m(site: Site, steps: Steps, is_wanted: Callable[[float, float], bool]) -> list[float]:
    """Those that a train can run up to."""
    first_m = min(site.starts_m(), default=inf)
    return [
        at_m
        for (_, before), (at_m, value) in pairwise(steps)
        if is_wanted(before, value) and first_m < at_m < site.end_m
    ]


async def _judge_across(
    bench: RbcBench, places: Sequence[tuple[Site, float]], judge: Callable[[Site, Authority], None]
) -> None:
    """An authority across each of the first few of these places, where the RBC gives one."""
    if not places:
        raise Skipped("The scenario has no such place.")
    judged: list[tuple[Site, float, float]] = []
    tries = 0
    for site, at_m in places:
        if tries == _MOST_PLACES or any(s is site and a < at_m < b for s, a, b in judged):
            continue
        tries += 1
        if authority := await _offered_before(bench, site, at_m - _BEFORE_A_CHANGE_M):
            judge(site, authority)
            if (to_m := on_this_track_to_m(site, authority) - SLACK_M) > at_m > authority.front_m:
                judged.append((site, authority.front_m, to_m))
    if not judged:
        site, at_m = places[0]
        raise Skipped(
            f"The RBC gives no authority past {site.named(at_m)} towards {site.heading.name.lower()} metres."
        )


def _falls_ahead(bench: RbcBench, steps: Steps) -> list[tuple[Site, float]]:
    return [(bench.site, at_m) for at_m in _changes_m(bench.site, steps, gt) if at_m > bench.start_m]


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
    if (authority := await _offered_before(bench, site, site.end_m - _BEFORE_THE_END_M)) is None:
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
    await _judge_across(bench, _falls_ahead(bench, bench.site.speeds_kmh), require_line_speeds)


@case("3.11.3.1.3")
async def higher_speed_waits_for_the_rear(bench: RbcBench) -> None:
    """Where the line's speed rises, in either direction, it does so only once the whole train has passed."""
    sites = bench.site, bench.site.turned()
    rises = [(site, at_m) for site in sites for at_m in _changes_m(site, site.speeds_kmh, lt)]

    def judge(site: Site, authority: Authority) -> None:
        require_line_speeds(site, authority)
        require_length_delay(site, authority)

    await _judge_across(bench, rises, judge)


@case("3.11.12.3")
async def gradients_fit_the_line(bench: RbcBench) -> None:
    """The gradient profile of the first authority is nowhere more uphill than the line."""
    if not bench.site.states("gradients"):
        raise Skipped("The scenario gives no gradients.")
    require_line_gradients(bench.site, await bench.train().obtain_authority())


@case("3.11.12.3")
async def descent_begins_in_time(bench: RbcBench) -> None:
    """Where the line turns downhill, the profile does so no later."""
    await _judge_across(bench, _falls_ahead(bench, bench.site.gradients_permille), require_line_gradients)


@case("3.11.12.3")
async def gradients_turn_with_the_train(bench: RbcBench) -> None:
    """For a train that faces the other way, a climb of the line is a descent."""
    turned = bench.site.turned()
    falls = [(turned, at_m) for at_m in _changes_m(turned, turned.gradients_permille, gt)]
    await _judge_across(bench, falls, require_line_gradients)


@case("3.13.9.4.5")
async def release_speed_fits_the_danger_point(bench: RbcBench) -> None:
    """A fixed release speed above the line's national one lets the train stop by the supervised location."""
    require_release_speeds(bench.site, await bench.train().obtain_authority())


@case("3.18.3.4.1")
async def train_data_acknowledged(bench: RbcBench) -> None:
    """Train data are acknowledged with their time stamp."""
    bench.subject = MessageId.TRAIN_DATA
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
