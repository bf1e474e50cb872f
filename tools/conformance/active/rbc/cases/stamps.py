"""Time stamps, silence, repeats and wrong lengths."""

from itertools import pairwise

from ......codecs.etcs import UNKNOWN_TIME, Message, MessageId
from ......emulator.etcs.stamps import TICKS_PER_S, ticks_after, wrapped
from ......emulator.etcs.values import NEVER
from ....stamps import LEAST_RADIO_DELAY_S
from ...case import Failed, Skipped, require
from ..bench import RbcBench, case
from ..dialogue import is_answer_to
from ..train import NEWEST_OF_ISSUE_3, SHUNTING_ANSWERS, Train

_SPEED_HINT = "Do both ends run at one --speed?"
_BURST = 4
_TEN_DAYS = 10 * 24 * 3600 * TICKS_PER_S
_BEFORE_WRAP_S = 4
_STALE_BY = 20 * TICKS_PER_S


def _require_train_time(bench: RbcBench, train: Train, since: int = 0) -> None:
    """Not ahead of the train's clock, and not so far behind it that it cannot be the time of sending."""
    for each in train.received[since:]:
        nid, stamp = each.message.nid, each.message["T_TRAIN"]
        if stamp == UNKNOWN_TIME:
            require(nid == MessageId.SYSTEM_VERSION, f'Message {nid} has the time stamp "unknown".')
            continue
        ahead_s = ticks_after(stamp, each.clock) / TICKS_PER_S
        require(
            ahead_s <= LEAST_RADIO_DELAY_S,
            f"Message {nid} is stamped {ahead_s:.2f} s ahead of the train's clock. {_SPEED_HINT}",
        )
        require(
            -ahead_s <= bench.answer_s,
            f"Message {nid} is stamped {-ahead_s:.0f} s behind the train's clock. {_SPEED_HINT}",
        )


def _require_rising(train: Train) -> None:
    known = [message for message in train.messages() if message["T_TRAIN"] != UNKNOWN_TIME]
    for earlier, later in pairwise(known):
        require(
            ticks_after(later["T_TRAIN"], earlier["T_TRAIN"]) > 0,
            f"Message {later.nid} has the time stamp {later['T_TRAIN']}, after message {earlier.nid} "
            f"had {earlier['T_TRAIN']}.",
        )


def _owes_sequence_check(train: Train) -> None:
    if train.m_version > NEWEST_OF_ISSUE_3:
        raise Skipped("From system version 2.2 on, the standard asks this check of the on-board unit only.")


async def _stale(train: Train, message: Message) -> None:
    message["T_TRAIN"] = wrapped(train.clock - _STALE_BY)
    train.pass_over()
    train.send_now(await train.stamped(message), " (stamped 20 s ago)")


@case("3.16.3.2.1")
async def stamps_in_train_time(bench: RbcBench) -> None:
    """The RBC stamps its messages with the train's time, also if that clock has run for ten days."""
    train = bench.train()
    train.set_clock(_TEN_DAYS)
    await train.start_of_mission()
    _require_train_time(bench, train)


@case("3.16.3.2.1")
async def stamps_for_each_train(bench: RbcBench) -> None:
    """Two trains whose clocks differ each get stamps in their own time."""
    first, second = bench.train(), bench.train(located=False)
    second.set_clock(_TEN_DAYS)
    await first.start_of_mission()
    await second.open_session()
    await second.report_start()
    await first.send_train_data()
    for train in first, second:
        _require_train_time(bench, train)


@case("3.16.3.2.1")
async def stamps_after_restart(bench: RbcBench) -> None:
    """In a new session the stamps follow the train's clock, though it now shows less than in the last."""
    train = bench.train()
    train.set_clock(_TEN_DAYS)
    await train.start_of_mission()
    await train.terminate()
    await train.call.release()
    train.set_clock(30 * TICKS_PER_S)
    since = len(train.received)
    await train.start_of_mission()
    _require_train_time(bench, train, since)


@case("3.16.3.2.2")
async def stamps_never_ahead(bench: RbcBench) -> None:
    """No stamp is ahead of the train's clock, up to the first authority and in the time after it."""
    train = await bench.running_train()
    await train.wait(bench.quiet_s)
    await train.send_train_data()
    _require_train_time(bench, train)


@case("3.16.3.2.3")
async def clock_wraps(bench: RbcBench) -> None:
    """The session goes on when the train's clock wraps around."""
    train = bench.train()
    await train.connect()
    train.set_clock(UNKNOWN_TIME - round((_BEFORE_WRAP_S + bench.quiet_s) * TICKS_PER_S))
    await train.start_of_mission()
    await train.wait(max(-ticks_after(train.clock, 0) / TICKS_PER_S, 0) + 1)
    await train.send_train_data()
    _require_train_time(bench, train)
    _require_rising(train)


@case("3.16.3.3.1")
async def stamps_advance(bench: RbcBench) -> None:
    """A stamp is the time of sending: it has moved on after the train has been silent for a while."""
    train = await bench.standing_train()
    await train.wait(bench.answer_s + 1)
    await train.send_train_data()
    _require_train_time(bench, train)


@case("3.16.3.3.2")
async def stamps_rise(bench: RbcBench) -> None:
    """Each message has a higher stamp than the one before, also in answer to a burst."""
    train = await bench.standing_train()
    burst = [await train.stamped(train.train_data()) for _ in range(_BURST)]
    with train.call.wire.held():
        for message in burst:
            train.send_now(message)
    await train.expect(where=is_answer_to(burst[-1]), what="message 8 for the last train data of the burst")
    _require_rising(train)


@case("3.16.3.3.2")
async def stamps_rise_across_connections(bench: RbcBench) -> None:
    """The stamps go on rising when the session moves to a new connection."""
    train = await bench.standing_train()
    train.call.cut()
    await train.reconnect()
    await train.send_train_data()
    _require_rising(train)


@case("3.16.3.3.3")
async def repeated_message_ignored(bench: RbcBench) -> None:
    """A message that comes again, with its old stamp and a valid MAC, is not used twice."""
    train = await bench.standing_train()
    _owes_sequence_check(train)
    train.is_muted = True
    request = await train.send(train.train_data())
    await train.expect(where=is_answer_to(request), what="message 8")
    # Nothing has been sent since, so its stamp equals the last.
    train.send_now(request, " (the same again)")
    train.is_muted = False
    await train.expect_no(where=is_answer_to(request), why="for train data that it had acknowledged before")


@case("3.16.3.3.3")
async def stale_request_ignored(bench: RbcBench) -> None:
    """A request whose stamp is below that of the message before is not answered."""
    train = await bench.standing_train()
    _owes_sequence_check(train)
    await _stale(train, train.message(MessageId.SH_REQUEST))
    await train.expect_no(*SHUNTING_ANSWERS, why="for a request with a stale time stamp")


@case("3.16.3.3.3")
async def stale_termination_ignored(bench: RbcBench) -> None:
    """Message 156 with a stale stamp does not end the session."""
    train = await bench.standing_train()
    _owes_sequence_check(train)
    await _stale(train, Message(MessageId.SESSION_TERMINATION))
    await train.expect_no(MessageId.TERMINATION_ACK, why="for a message 156 with a stale time stamp")


@case("3.16.3.4.7", limit_s=600)
async def kept_alive(bench: RbcBench) -> None:
    """A train that needs nothing gets a message before T_NVCONTACT expires."""
    train = await bench.running_train()
    contact_s = bench.contact_s if train.contact_s is None else train.contact_s
    if contact_s is None or contact_s == NEVER:
        raise Skipped("Neither the RBC nor the scenario sets a limit with T_NVCONTACT.")
    # Twice over, so that one message after the start of mission is not enough.
    covered_until = wrapped(train.clock + 2 * contact_s * TICKS_PER_S)
    while ticks_after(covered_until, train.clock) > 0:
        train.pass_over()
        last = next(m["T_TRAIN"] for m in reversed(train.messages()) if m["T_TRAIN"] != UNKNOWN_TIME)
        left_s = contact_s - ticks_after(train.clock, last) / TICKS_PER_S
        if left_s > ticks_after(covered_until, train.clock) / TICKS_PER_S + 1:
            return
        if await train.next(within_s=left_s) is None:
            raise Failed(f"The RBC's last stamp grew older than its T_NVCONTACT of {contact_s} s.")


@case("8.4.4.2.1")
async def wrong_length_ignored(bench: RbcBench) -> None:
    """A message that is shorter than its L_MESSAGE says is not used."""
    train = await bench.standing_train()
    data = bytearray(train.encoded(await train.stamped(train.train_data())))
    # L_MESSAGE has the ten bits after the first octet.
    data[1] += 1
    train.pass_over()
    train.call.send_pdu(train.call.safety.seal(bytes(data)), "129 with an L_MESSAGE that is 4 too high")
    await train.expect_no(MessageId.TRAIN_DATA_ACK, why="for a message of the wrong length")
