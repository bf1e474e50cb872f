"""Balise groups, directions and the references of what the RBC sends."""

from ......codecs.etcs import UNKNOWN_LRBG, MessageId, Mode
from ......emulator.etcs.values import PositionStatus, RequestReason
from ...case import Skipped, require
from ..bench import RbcBench, case
from ..line_fit import require_fit, require_line_groups
from ..onboard import LONGEST_IN_TEN_CENTIMETRES_M, TEN_CENTIMETRES, TEN_METRES
from ..site import group_name
from ..track_data import AUTHORITIES, Authority
from ..train import Train

_BEHIND_ITS_GROUP_M = 20


def _require_unknown_lrbg(train: Train, after: str) -> None:
    for message in train.messages():
        lrbg = message.get("NID_LRBG", UNKNOWN_LRBG)
        require(
            lrbg == UNKNOWN_LRBG or message.nid == MessageId.SYSTEM_VERSION,
            f"Message {message.nid} refers to the group {group_name(lrbg)} after {after}.",
        )


async def _offered_if_any(train: Train) -> Authority | None:
    """For a train that the RBC is free to give nothing."""
    if (answer := await train.seek_authority()) is None:
        return None
    require(train.authorities, train.why_unusable(answer))
    return train.authorities[0]


async def _served_in_scale(bench: RbcBench, q_scale: int) -> None:
    train = bench.train()
    if train.lrbg and train.front_m - train.lrbg.at_m > LONGEST_IN_TEN_CENTIMETRES_M:
        raise Skipped(
            "The train stands too far from its group for this scale; choose another place with --at."
        )
    train.q_scale = q_scale
    train.require_covered(await train.obtain_authority())


@case("3.4.2.3.3.6")
async def orientation_assigned(bench: RbcBench) -> None:
    """The orientation assigned to a single balise agrees with the balise table."""
    train = await bench.running_train()
    train.pass_over()
    group = await train.pass_next_group(as_single_balise=True)
    answer = await train.next(MessageId.COORDINATE_SYSTEM, within_s=bench.quiet_s)
    if answer is None:
        raise Skipped("The RBC assigns no orientation, which it need not on a line without single balises.")
    require(
        answer["NID_LRBG"] == group.id,
        f"Message 45 is for {group_name(answer['NID_LRBG'])}, not for {group}.",
    )
    require(
        answer["Q_ORIENTATION"] == group.is_nominal,
        f"Message 45 has Q_ORIENTATION {answer['Q_ORIENTATION']}, but the train passed {group} in its "
        f"{'nominal' if group.is_nominal else 'reverse'} direction.",
    )


@case("3.4.4.2.1")
async def linking_fits_the_line(bench: RbcBench) -> None:
    """Linking gives the identities, places and directions of the balise table."""
    site, authority = bench.site, await bench.train().obtain_authority()
    if not any(link.at_m <= site.end_m for link in authority.description.links):
        raise Skipped("The RBC sends no linking, which it need not.")
    require_line_groups(site, authority)


@case("3.6.2.2.2 b")
async def lrbg_was_reported(bench: RbcBench) -> None:
    """Each message refers to a group that the train has reported, also after it has passed another."""
    train = await bench.running_train()
    await train.pass_next_group()
    await train.send_train_data()
    await train.send(train.ma_request(RequestReason.NEARING_END))
    await train.next(*AUTHORITIES, within_s=bench.quiet_s)
    is_placed = False
    for message in train.messages():
        lrbg = message.get("NID_LRBG", UNKNOWN_LRBG)
        is_placed = is_placed or message.nid in AUTHORITIES
        require(
            lrbg in train.reported or (lrbg == UNKNOWN_LRBG and not is_placed),
            f"Message {message.nid} refers to {'no group' if lrbg == UNKNOWN_LRBG else group_name(lrbg)}, "
            f"but the train has reported {', '.join(map(group_name, sorted(train.reported)))}.",
        )


@case("3.6.2.2.2.2")
async def lrbg_unknown_for_unknown_position(bench: RbcBench) -> None:
    """For a train of unknown position the LRBG is "unknown", though its last session had one."""
    train = await bench.standing_train()
    await train.leave()
    train.lrbg = None
    train.received.clear()
    await train.open_session()
    answer = await train.report_start()
    if answer and answer.nid != MessageId.TRAIN_REJECTED:
        await train.send_train_data()
    _require_unknown_lrbg(train, "the train had reported an unknown position")


@case("3.6.2.2.2.2")
async def lrbg_unknown_until_confirmed(bench: RbcBench) -> None:
    """An invalid position that the RBC does not confirm is not used as the LRBG."""
    train = bench.train()
    train.lrbg, train.front_m = bench.site.foreign_group, 100
    await train.open_session()
    answer = await train.report_start(PositionStatus.INVALID)
    if answer and answer.nid == MessageId.SOM_POSITION_CONFIRMED:
        raise Skipped("The RBC confirms even a position on another line.")
    _require_unknown_lrbg(train, "an invalid position that the RBC did not confirm")


@case("3.6.2.2.2.2")
async def first_group_after_unknown_position(bench: RbcBench) -> None:
    """Once a train of unknown position has reported a group, an authority refers to that group."""
    train = bench.train(located=False)
    await train.start_of_mission()
    # With or without an SR authorisation: the driver may have a written order to override.
    await train.send(train.ma_request())
    await train.next(MessageId.SR_AUTHORISATION, within_s=bench.quiet_s)
    train.enter(Mode.SR)
    await train.report()
    group = await train.pass_next_group()
    await train.send(train.ma_request())
    if not await train.next(*AUTHORITIES, within_s=2 * bench.quiet_s):
        raise Skipped("The RBC gives no authority after one group, which it need not.")
    for message in train.messages(*AUTHORITIES):
        require(
            message["NID_LRBG"] == group.id,
            f"The authority refers to {group_name(message['NID_LRBG'])}, not {group}.",
        )


@case("3.6.2.2.1")
async def no_authority_on_a_foreign_group(bench: RbcBench) -> None:
    """A train that reports a group of another line gets no movement authority."""
    train = bench.train()
    train.lrbg, train.front_m = bench.site.foreign_group, 100
    await train.open_session()
    await train.report_start()
    await train.send(train.train_data())
    await train.next(MessageId.TRAIN_DATA_ACK, within_s=bench.quiet_s)
    await train.send(train.ma_request())
    await train.expect_no(
        *AUTHORITIES, why=f"to a train at {bench.site.foreign_group}, which is not on its line"
    )


@case("3.6.3.1.1")
async def authority_for_its_direction(bench: RbcBench) -> None:
    """An authority holds for the direction that the train faces, and ends ahead of it."""
    train = bench.train()
    authority = await train.obtain_authority()
    require(
        authority.end_m >= authority.front_m,
        f"The authority ends at {bench.site.named(authority.end_m)}, behind the train's front.",
    )


@case("3.6.3.1.1")
async def turned_train(bench: RbcBench) -> None:
    """A train that faces the other way gets an authority for that direction, or none."""
    turned = bench.site.turned()
    # Facing back from the usual place there may be no track, so it stands further on.
    places_m = [m for m in turned.starts_m() if m < -bench.start_m - bench.site.train_length_m]
    if not places_m:
        raise Skipped("The line has no place for a train that faces the other way.")
    train = bench.train(at_m=places_m[-1], site=turned)
    if authority := await _offered_if_any(train):
        train.require_covered(authority)
        require_fit(train.site, authority)


@case("3.6.3.2.5")
async def train_behind_its_group(bench: RbcBench) -> None:
    """A train that stands behind its LRBG gets an authority that is described from its front, or none."""
    train = bench.train()
    train.lrbg = bench.site.group_ahead(train.front_m)
    if train.lrbg is None:
        raise Skipped("No balise group lies ahead of the train; choose another place with --at.")
    train.front_m = max(train.front_m, train.lrbg.at_m - _BEHIND_ITS_GROUP_M)
    if authority := await _offered_if_any(train):
        train.require_covered(authority)
        require_fit(train.site, authority)


@case("7.5.1.129")
async def report_in_ten_centimetres(bench: RbcBench) -> None:
    """A train that reports its position in units of 10 cm gets its authority."""
    await _served_in_scale(bench, TEN_CENTIMETRES)


@case("7.5.1.129")
async def report_in_ten_metres(bench: RbcBench) -> None:
    """A train that reports its position in units of 10 m gets its authority."""
    await _served_in_scale(bench, TEN_METRES)
