"""What the RBC sends when the signaller gives an order."""

from functools import partial
from math import inf

from ......codecs.etcs import Message, MessageId, Mode
from ......emulator.etcs.values import EMERGENCY_STOPS, IRREVOCABLE, RequestReason, TrackPacket
from ...case import Failed, Skipped, require
from ..bench import RbcBench, case
from ..dialogue import Filter
from ..line_fit import on_this_track_to_m
from ..site import Site
from ..track_data import AUTHORITIES, Located, Restriction, faces, metres
from ..train import Train

_RESTRICTION_ID, _RESTRICTED_KMH, _RESTRICTED_M = 200, 40, 100
_LEAST_AUTHORITY_M = 400
_NOTICING_S = 0.5
_FURTHER_ON_M = 1200
_PLAIN_TEXTS = (TrackPacket.PLAIN_TEXT, TrackPacket.PLAIN_TEXT_SINCE_2_2)
_TEXT = "railemu test"


def _halfway_m(train: Train) -> float:
    assert train.authority
    end_m = min(train.authority.end_m, on_this_track_to_m(train.site, train.authority))
    if end_m - train.front_m < _LEAST_AUTHORITY_M:
        raise Skipped(
            f"The authority has under {_LEAST_AUTHORITY_M} m on this track; choose another place with --at."
        )
    return round((train.front_m + end_m) / 2, -1)


async def _running_further_on(bench: RbcBench, *, turned: bool = False) -> Train:
    site, heading = (bench.site.turned(), -1) if turned else (bench.site, 1)
    least_m = bench.start_m + site.train_length_m + _FURTHER_ON_M
    places_m = [m for m in site.starts_m() if heading * m >= least_m]
    if not places_m:
        raise Skipped("The line has no place for a train further on.")
    train = bench.train(at_m=places_m[-1 if turned else 0], site=site)
    await train.seek_authority()
    await train.wait(_NOTICING_S)
    if train.authority is None:
        raise Skipped(f"The RBC gives no authority from {site.named(train.front_m)}, which it need not.")
    return train


async def _stop_halfway(bench: RbcBench, train: Train) -> None:
    at_m = _halfway_m(train)
    stop = await _order_stop(bench, train, at_m)
    if stop.nid == MessageId.UNCONDITIONAL_STOP:
        raise Skipped("The RBC sent an unconditional stop instead, which is on the safe side.")
    _require_placed(train, stop, at_m)


async def _order_stop(bench: RbcBench, train: Train, at_m: float | None = None) -> Message:
    train.pass_over()
    await _have_stopped(bench, train, at_m)
    return await train.expect(*EMERGENCY_STOPS, what="emergency stop")


async def _have_stopped(bench: RbcBench, train: Train, at_m: float | None = None) -> None:
    if at_m is None:
        sentence = f"Order an unconditional emergency stop for train {train.engine}."
        await bench.signaller("emergency-stop", sentence, engine=train.engine)
    else:
        sentence = f"Order a conditional emergency stop for train {train.engine} at {train.site.named(at_m)}."
        await bench.signaller(
            "emergency-stop", sentence, engine=train.engine, stop_at_m=train.site.track_m(at_m)
        )
    bench.afterwards(partial(_revoke, bench, train))


def _require_placed(train: Train, stop: Message, at_m: float) -> None:
    site, located = train.site, Located(stop, train.site)
    given_m = located.origin_m + metres(stop, stop["D_EMERGENCYSTOP"])
    require(faces(stop, located.group), "Q_DIR of the stop is not the direction that the train faces.")
    require(
        train.front_m <= given_m <= at_m + 1,
        f"The stop lies at {site.named(given_m)}, but was ordered at {site.named(at_m)}.",
    )


async def _cut(bench: RbcBench, train: Train) -> None:
    train.call.cut()
    await train.wait(_NOTICING_S)
    train.pass_over()


async def _comes_after_loss(bench: RbcBench, train: Train, is_order: Filter, past_m: float = -inf) -> bool:
    """Whether the order does. It counts as sent (3.5.4.5), so only a new authority past it is a fault."""
    offered = len(train.authorities)
    await train.reconnect()
    await train.report()
    await train.send(train.ma_request(RequestReason.NEARING_END))
    if await train.next(where=is_order, within_s=bench.answer_s):
        await train.wait(_NOTICING_S)
        return True
    if not any(authority.end_m > past_m for authority in train.authorities[offered:]):
        raise Skipped("The RBC sends neither the order again nor a new authority, which it need not.")
    return False


async def _revoke(bench: RbcBench, train: Train) -> None:
    if train.mode == Mode.TR:
        # Until message 6, a tripped train discards a revocation (4.8.4).
        await train.leave_trip()
    await bench.signaller(
        "revoke-emergency-stop", f"Revoke the stop of train {train.engine}.", engine=train.engine
    )
    await bench.until(lambda: not train.stops)


async def _restrict(bench: RbcBench, site: Site, from_m: float) -> None:
    low_m, high_m = sorted(map(site.track_m, (from_m, from_m + _RESTRICTED_M)))
    track = site.track.name
    sentence = (
        f"Restrict the speed on {track} to {_RESTRICTED_KMH} km/h from {low_m:.0f} m to {high_m:.0f} m."
    )
    keys = {"id": _RESTRICTION_ID, "track": track, "from_m": low_m, "to_m": high_m, "kmh": _RESTRICTED_KMH}
    await bench.signaller("speed-restriction", sentence, **keys)
    bench.afterwards(partial(_lift, bench))


async def _lift(bench: RbcBench) -> None:
    await bench.signaller("revoke-speed-restriction", "Lift that speed restriction.", id=_RESTRICTION_ID)


def _restriction_over(site: Site, messages: list[Message], from_m: float) -> Restriction:
    to_m = from_m + _RESTRICTED_M
    given = [r for m in messages if m.packet(TrackPacket.TSR) for r in Located(m, site).restrictions()]
    for restriction in given:
        if (
            restriction.from_m <= from_m + 1
            and restriction.to_m >= to_m - 1
            and restriction.kmh <= _RESTRICTED_KMH
        ):
            return restriction
    found = "; ".join(f"{r.kmh} km/h from {site.named(r.from_m)} to {site.named(r.to_m)}" for r in given)
    raise Failed(
        f"The train must keep to {_RESTRICTED_KMH} km/h from {site.named(from_m)} to {site.named(to_m)}, "
        f"but was given {found or 'no restriction'}."
    )


async def _restrict_under_authority(bench: RbcBench, train: Train) -> Restriction:
    from_m = _halfway_m(train)
    train.pass_over()
    await _restrict(bench, train.site, from_m)
    await train.expect(where=lambda message: message.packet(TrackPacket.TSR), what="packet 65")
    await train.wait(bench.crossing_s)
    return _restriction_over(train.site, train.messages(), from_m)


@case("3.8.6.1 a", needs_operator=True)
async def shortening_requested(bench: RbcBench) -> None:
    """A request to shorten the authority proposes an end that is no further than the signaller's."""
    train = await bench.running_train()
    site, to_m, engine = bench.site, _halfway_m(train), train.engine
    train.pass_over()
    sentence = f"Ask train {engine} to shorten its authority to {site.named(to_m)} or before."
    await bench.signaller("shorten-authority", sentence, engine=engine, to_m=site.track_m(to_m))
    sentence = f"Let the authority of train {engine} grow again."
    bench.afterwards(partial(bench.signaller, "release-authority", sentence, engine=engine))

    def is_shortening(message: Message) -> bool:
        if message.nid in AUTHORITIES:
            return (ends_m := Located(message, site).ends_m()) is not None and ends_m[0] <= to_m + 1
        return message.nid in (MessageId.SHORTEN_MA, *EMERGENCY_STOPS)

    answer = await train.expect(where=is_shortening, what="message 9, shorter authority or stop")
    if answer.nid in EMERGENCY_STOPS:
        bench.afterwards(partial(_revoke, bench, train))
    if answer.nid == MessageId.CONDITIONAL_STOP:
        _require_placed(train, answer, to_m)
    if answer.nid != MessageId.SHORTEN_MA:
        raise Skipped(f"The RBC shortens the authority unasked, with message {answer.nid}, as it may.")
    if (ends_m := Located(answer, site).ends_m()) is None:
        raise Failed("Message 9 holds no packet 15 for the direction that the train faces.")
    require(ends_m[0] <= to_m + 1, f"Message 9 proposes {site.named(ends_m[0])}, past {site.named(to_m)}.")


@case("3.10.2.1", needs_operator=True)
async def unconditional_stop_sent(bench: RbcBench) -> None:
    """An unconditional emergency stop reaches the train."""
    stop = await _order_stop(bench, await bench.running_train())
    require(stop.nid == MessageId.UNCONDITIONAL_STOP, "The RBC sent a conditional stop instead.")


@case("3.10.2.2", needs_operator=True)
async def conditional_stop_placed(bench: RbcBench) -> None:
    """A conditional emergency stop holds for the train's direction, and lies no further than was ordered."""
    await _stop_halfway(bench, await bench.running_train())


@case("3.10.2.2", needs_operator=True)
async def conditional_stop_for_turned_train(bench: RbcBench) -> None:
    """A conditional emergency stop is placed as well for a train that faces the other way."""
    await _stop_halfway(bench, await _running_further_on(bench, turned=True))


@case("3.10.1.1", needs_operator=True)
async def stop_reaches_its_own_train(bench: RbcBench) -> None:
    """Of two trains, each gets the emergency stop that was ordered for it."""
    for train in await _running_further_on(bench), await bench.running_train():
        await _have_stopped(bench, train)
        await bench.until(partial(train.messages, *EMERGENCY_STOPS))
        require(train.messages(*EMERGENCY_STOPS), f"The stop for train {train.engine} did not reach it.")


@case("3.10.2.1", needs_operator=True)
async def stop_outlives_lost_connection(bench: RbcBench) -> None:
    """A train that had no connection when it was ordered to stop gets the stop, or no new authority."""
    train = await bench.running_train()
    await _cut(bench, train)
    await _have_stopped(bench, train)
    if not await _comes_after_loss(bench, train, lambda message: message.nid in EMERGENCY_STOPS):
        raise Failed("The train got a new authority, and never the stop that was ordered while it was away.")


@case("3.10.1.3", needs_operator=True)
async def repeated_stop_keeps_identity(bench: RbcBench) -> None:
    """An emergency stop that is repeated for want of an acknowledgement keeps its NID_EM."""
    train = await bench.running_train()
    train.loses = lambda message: message.nid in EMERGENCY_STOPS and not train.lost
    first = await _order_stop(bench, train)
    again = await train.next(*EMERGENCY_STOPS, within_s=bench.answer_s)
    if again is None:
        raise Skipped("The RBC does not repeat an unacknowledged stop, which is its choice.")
    require(
        again["NID_EM"] == first["NID_EM"], f"The stop {first['NID_EM']} came again as {again['NID_EM']}."
    )


@case("3.10.3.1", needs_operator=True)
async def revocation_names_the_stop(bench: RbcBench) -> None:
    """The revocation of an emergency stop has its NID_EM."""
    train = await bench.running_train()
    stop = await _order_stop(bench, train)
    await train.wait(1)
    await _revoke(bench, train)
    bench.forget_afterwards()
    revoked = [message["NID_EM"] for message in train.messages(MessageId.STOP_REVOKED)]
    require(not train.stops, f"The stop {stop['NID_EM']} still stands; the RBC revoked {revoked or 'none'}.")


@case("3.11.5.1", needs_operator=True)
async def restriction_reaches_train(bench: RbcBench) -> None:
    """A speed restriction inside a train's authority reaches it, and covers the whole stretch."""
    await _restrict_under_authority(bench, await bench.running_train())


@case("3.11.5.1", needs_operator=True)
async def restriction_for_turned_train(bench: RbcBench) -> None:
    """A speed restriction covers the same stretch for a train that faces the other way."""
    await _restrict_under_authority(bench, await _running_further_on(bench, turned=True))


@case("3.7.2.2", needs_operator=True)
async def restriction_with_authority(bench: RbcBench) -> None:
    """A train that starts later learns of a speed restriction no later than of the authority over it."""
    from_m = round(bench.start_m + _LEAST_AUTHORITY_M / 2, -1)
    await _restrict(bench, bench.site, from_m)
    train = bench.train()
    authority = await train.obtain_authority()
    if min(authority.end_m, on_this_track_to_m(bench.site, authority)) <= from_m:
        raise Skipped("The authority does not reach the restriction; choose another place with --at.")
    messages = train.messages()
    first = next(place for place, message in enumerate(messages) if message.nid in AUTHORITIES)
    _restriction_over(bench.site, messages[: first + 1], from_m)


@case("3.7.2.2", needs_operator=True)
async def restriction_outlives_lost_connection(bench: RbcBench) -> None:
    """A train that had no connection when a speed was restricted gets that, or no new authority over it."""
    train = await bench.running_train()
    from_m = _halfway_m(train)
    await _cut(bench, train)
    await _restrict(bench, train.site, from_m)
    await _comes_after_loss(bench, train, lambda message: message.packet(TrackPacket.TSR), from_m)
    _restriction_over(train.site, train.messages(), from_m)


@case("3.11.5.5", needs_operator=True)
async def restriction_revoked_by_identity(bench: RbcBench) -> None:
    """The revocation of a speed restriction has its NID_TSR."""
    train = await bench.running_train()
    restriction = await _restrict_under_authority(bench, train)
    train.pass_over()
    await _lift(bench)
    bench.forget_afterwards()
    answer = await train.next(where=lambda m: m.packet(TrackPacket.TSR_REVOCATION), within_s=bench.answer_s)
    if answer is None or restriction.id == IRREVOCABLE:
        raise Skipped("The RBC leaves the restriction with the train, which is on the safe side.")
    revoked = [packet["NID_TSR"] for packet in answer.packets if packet.nid == TrackPacket.TSR_REVOCATION]
    require(
        restriction.id in revoked, f"The RBC revoked {revoked}, but the restriction was {restriction.id}."
    )


@case("3.12.3", needs_operator=True)
async def text_reaches_train(bench: RbcBench) -> None:
    """A plain text reaches the train as the signaller wrote it."""
    train = await bench.running_train()
    train.pass_over()
    await bench.signaller(
        "text", f'Send train {train.engine} the text "{_TEXT}".', engine=train.engine, text=_TEXT
    )
    answer = await train.expect(where=lambda message: message.packet(*_PLAIN_TEXTS), what="packet 72 or 73")
    text = next(packet["X_TEXT"] for packet in answer.packets if packet.nid in _PLAIN_TEXTS)
    require(_TEXT in text, f"The text came as {text!r}.")
