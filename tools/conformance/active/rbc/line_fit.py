"""An authority, held against the line that the user's scenario describes."""

from math import inf

from .....codecs.etcs.variable import GROUPS_PER_COUNTRY
from .....emulator.etcs.values import UNKNOWN_NID_BG
from ...axis import least_braking_m
from ..case import Failed, require
from .site import Site, group_name
from .track_data import ON_SIGHT, Authority, first_excess, for_whole_train, value_at

SLACK_M = 10
"""The coarsest unit of a distance."""
_SLACK_PERMILLE = 1


def on_this_track_to_m(site: Site, authority: Authority) -> float:
    """Past points, only linking shows which track the route takes."""
    to_m = min(authority.supervised_m, site.end_m)
    if not site.has_points:
        return to_m
    known_m = authority.front_m
    for link in authority.description.links:
        if site.group(link.group) is None:
            break
        known_m = link.at_m
    return min(known_m, to_m)


def overrun_m(authority: Authority) -> float:
    """How far past a limit of authority a train runs at the least, if it comes at the target speed."""
    return least_braking_m(authority.target_kmh)


def reach_in_words(site: Site, authority: Authority) -> str:
    if authority.target_kmh:
        return f"lets the train pass {site.named(authority.end_m)} at {authority.target_kmh} km/h"
    return f"is supervised to {site.named(authority.supervised_m)}"


def has_known_end(site: Site) -> bool:
    return site.states("length_m") and not site.has_points


def require_end_on_track(site: Site, authority: Authority) -> None:
    require(
        authority.supervised_m + overrun_m(authority) <= site.end_m + 1,
        f"The authority {reach_in_words(site, authority)}, but the track ends at {site.named(site.end_m)}.",
    )


def require_line_speeds(site: Site, authority: Authority) -> None:
    profile, to_m = authority.description.speeds_kmh, on_this_track_to_m(site, authority)
    if excess := first_excess(profile, site.speeds_kmh, authority.front_m, to_m, SLACK_M):
        at_m, given, true = excess
        raise Failed(
            f"The speed profile has {given:g} km/h from {site.named(at_m)}, where the line has {true:g}."
        )


def require_length_delay(site: Site, authority: Authority) -> None:
    """The line's speeds hold for the whole train. What its front has already left is the driver's."""
    described, front_m, length_m = authority.description, authority.front_m, site.train_length_m
    ahead = [(front_m, value_at(site.speeds_kmh, front_m)), *(s for s in site.speeds_kmh if s[0] > front_m)]
    true = for_whole_train(ahead, [(-inf, 1)], length_m)
    given = for_whole_train(described.speeds_kmh, described.length_delays, length_m)
    if excess := first_excess(given, true, front_m, on_this_track_to_m(site, authority), SLACK_M):
        at_m, given_kmh, true_kmh = excess
        raise Failed(
            f"The speed profile lets the front run at {given_kmh:g} km/h from {site.named(at_m)}, while the "
            f"rear of the train of {length_m} m is still under {true_kmh:g} km/h. Q_FRONT 0 delays the rise."
        )


def require_release_speeds(site: Site, authority: Authority) -> None:
    """Up to the line's national value, the risk is one that its manager has taken (3.13.9.4.5)."""
    for kmh, room_m in authority.releases:
        require(
            kmh <= site.release_kmh or least_braking_m(kmh) <= room_m,
            f"A train that passes the end of authority at the release speed of {kmh} km/h needs at least "
            f"{least_braking_m(kmh):.0f} m to stop, and has {room_m:.0f} m. If the line allows that, "
            f"give --set rbc.national.release_kmh={kmh}.",
        )


def require_line_gradients(site: Site, authority: Authority) -> None:
    profile, to_m = authority.description.gradients_permille, on_this_track_to_m(site, authority)
    if excess := first_excess(
        profile, site.gradients_permille, authority.front_m, to_m, SLACK_M, _SLACK_PERMILLE
    ):
        at_m, given, true = excess
        raise Failed(
            f"The gradient is {given:+g} per mille from {site.named(at_m)}, where the line has {true:+g}."
        )


def require_line_groups(site: Site, authority: Authority) -> None:
    for link in authority.description.links:
        group = site.group(link.group)
        is_on_another_track = group is None and link.group in site.line.groups and site.has_points
        if link.at_m > site.end_m or is_on_another_track or link.group % GROUPS_PER_COUNTRY == UNKNOWN_NID_BG:
            return
        if group is None:
            raise Failed(
                f"Linking has {group_name(link.group)} at {site.named(link.at_m)}, which the track lacks."
            )
        require(
            abs(link.at_m - group.at_m) <= link.accuracy_m,
            f"Linking puts {group} at {site.named(link.at_m)}, but it lies at {site.named(group.at_m)}.",
        )
        require(link.is_nominal == group.is_nominal, f"Linking has the train pass {group} the wrong way.")


def is_on_sight(authority: Authority, from_m: float, to_m: float) -> bool:
    """Whether its mode profile has On Sight over the whole stretch."""
    for begins_m, ends_m, mode in sorted(authority.mode_areas):
        if mode == ON_SIGHT and begins_m <= from_m:
            from_m = max(from_m, ends_m + SLACK_M)
    return from_m >= to_m


def require_line_on_sight(site: Site, authority: Authority) -> None:
    ends_m = min(authority.end_m, on_this_track_to_m(site, authority))
    for from_m, to_m in site.on_sight_m:
        require(
            is_on_sight(authority, max(from_m, authority.front_m) + SLACK_M, min(to_m, ends_m)),
            f"The line is run on sight from {site.named(from_m)} to {site.named(to_m)}, but the authority "
            "has no such mode profile.",
        )


def require_fit(site: Site, authority: Authority) -> None:
    """In all that the scenario states."""
    require_line_groups(site, authority)
    require_line_on_sight(site, authority)
    if site.states("speed_kmh", "speeds"):
        require_line_speeds(site, authority)
        require_length_delay(site, authority)
    if site.states("gradients"):
        require_line_gradients(site, authority)
    if has_known_end(site):
        require_end_on_track(site, authority)
    require_release_speeds(site, authority)
