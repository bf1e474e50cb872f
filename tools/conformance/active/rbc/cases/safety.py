"""The safe connection: its handshake, MACs and direction flags (SUBSET-037)."""

from collections.abc import Callable
from dataclasses import replace

from ......codecs.etcs import Message, MessageId
from ......codecs.euroradio import reasons
from ......codecs.euroradio.mac import MAC_SIZE, ZERO_MAC
from ......codecs.euroradio.safety import FROM_INITIATOR, FROM_RESPONDER, HEADER, SafetyPdu, SafetyType
from ...case import Skipped, require
from ..bench import RbcBench, case
from ..call import Call
from ..dialogue import is_answer_to
from ..train import Train

_STATE_TABLE = "SUBSET-037-2 6.2.6.3.7"
_RESERVED_ID_TYPE, _RESERVED_FEATURE, _UNDEFINED_TYPE, _UNDEFINED_APPLICATION = 3, 2, 7, 0x7F


def _with_bit_flipped(octets: bytes, place: int) -> bytes:
    spoiled = bytearray(octets)
    spoiled[place] ^= 1
    return bytes(spoiled)


async def _still_answers(train: Train) -> None:
    """An RBC that has crashed refuses everything."""
    train.call.cut()
    await train.connect()


async def _refuses_au1(bench: RbcBench, flaw: str, spoil: Callable[[SafetyPdu], bytes]) -> None:
    train = bench.train()
    call = train.dial()
    is_answered = await call.request(spoil(SafetyPdu.decode(call.first_pdu())), f"AU1 {flaw}", bench.quiet_s)
    require(not is_answered, f"The RBC answered an AU1 {flaw}.")
    await _still_answers(train)


async def _refuses_au3(bench: RbcBench, flaw: str, spoil: Callable[[Call, bytes], bytes]) -> None:
    call = bench.train().dial()
    is_answered = await call.confirm(spoil(call, await call.begin()), f"AU3 {flaw}")
    require(not is_answered, f"The RBC confirmed the connection after an AU3 {flaw}.")
    require(call.has_ended, f"The RBC did not release the connection after an AU3 {flaw}.")


async def _send_spoiled(train: Train, flaw: str, spoil: Callable[[bytes], bytes]) -> None:
    """Train data, which the RBC would acknowledge if it used them."""
    data = train.encoded(await train.stamped(train.train_data()))
    train.pass_over()
    train.call.send_pdu(spoil(data), f"129 in a DT {flaw}")
    await train.expect_no(MessageId.TRAIN_DATA_ACK, why=f"for a DT {flaw}")


async def _releases(bench: RbcBench, train: Train, after: str) -> None:
    await bench.until(lambda: train.call.has_ended)
    require(train.call.has_ended, f"The RBC did not release the connection after {after}.")
    await _still_answers(train)


@case("SUBSET-037-1 6.4.2")
async def packet_in_pieces(bench: RbcBench) -> None:
    """A packet that TCP delivers in three pieces is put together."""
    if not bench.has_packets:
        raise Skipped("It is for the packet stack, and this is a circuit.")
    train = await bench.standing_train()
    train.is_muted = True
    request = await train.stamped(train.train_data())
    await train.call.send_in_pieces(
        train.call.safety.seal(train.encoded(request)), "129 in three pieces", 1, 14
    )
    train.is_muted = False
    await train.expect(where=is_answer_to(request), what="message 8 for train data that came in pieces")


@case("SUBSET-037-1 6.4.2")
async def packets_together(bench: RbcBench) -> None:
    """Two messages that come in one piece are both read."""
    train = await bench.standing_train()
    report, request = [
        await train.stamped(m) for m in (train.message(MessageId.POSITION_REPORT), train.train_data())
    ]
    with train.call.wire.held():
        train.send_now(report)
        train.send_now(request)
    await train.expect(
        where=is_answer_to(request), what="message 8 for the second of two messages in one piece"
    )


@case("SUBSET-037-2 6.2.3.2.1.3")
async def rbc_signs_messages(bench: RbcBench) -> None:
    """Each message of the RBC has the right MAC and direction flag."""
    train = await bench.standing_train()
    await train.terminate()
    require(not train.call.fault, train.call.fault or "")


@case("SUBSET-037-2 6.2.3.2.1.15")
async def wrong_mac_ignored(bench: RbcBench) -> None:
    """A message with one wrong bit in its MAC is not used, whichever end of the MAC that is."""
    train = await bench.standing_train()
    for place, end in (-MAC_SIZE, "first"), (-1, "last"):
        if not train.is_connected:
            await train.reconnect()
        seal = train.call.safety.seal
        flaw = f"with a wrong bit in the {end} octet of its MAC"
        await _send_spoiled(train, flaw, lambda data: _with_bit_flipped(seal(data), place))  # noqa: B023


@case("SUBSET-037-2 6.2.3.2.1.15")
async def zero_mac_ignored(bench: RbcBench) -> None:
    """A message whose MAC is all zeros is not used."""
    train = await bench.standing_train()
    seal = train.call.safety.seal
    await _send_spoiled(train, "with a MAC of zeros", lambda data: seal(data)[:-MAC_SIZE] + ZERO_MAC)


@case("SUBSET-037-2 6.2.3.2.1.15")
async def altered_message_ignored(bench: RbcBench) -> None:
    """A message that was altered after its MAC was made is not used."""
    train = await bench.standing_train()
    request = await train.stamped(train.train_data())
    mac = train.call.safety.seal(train.encoded(request))[-MAC_SIZE:]
    request.packets[1]["L_TRAIN"] -= 1
    altered = train.call.safety.seal(train.encoded(request))[:-MAC_SIZE] + mac
    await _send_spoiled(train, "with a train length that was altered on its way", lambda _: altered)


@case("SUBSET-037-2 6.2.3.2.3.9")
async def old_session_key_ignored(bench: RbcBench) -> None:
    """A message under the session key of an earlier connection is not used."""
    train = await bench.standing_train()
    earlier = train.call
    earlier.cut()
    await train.reconnect()
    await train.send_train_data()
    await train.wait(1)
    await _send_spoiled(train, "under the key of the connection before", earlier.safety.seal)


@case("SUBSET-037-2 6.2.3.2.2.4")
async def fresh_random_number(bench: RbcBench) -> None:
    """The RBC's random number is new in each handshake, so that an old one cannot be played back."""
    train, randoms = bench.train(), set[bytes]()
    au1 = SafetyPdu.decode(train.dial().first_pdu())
    for attempt in range(3):
        call = train.dial() if attempt else train.call
        await call.finish(await call.begin(au1.random))
        random = SafetyPdu.decode(call.au2 or b"").random
        require(random not in randoms, f"The RBC used the random number {random.hex()} in two handshakes.")
        randoms.add(random)
        await call.release()


@case("SUBSET-037-2 6.2.3.2.2.6")
async def replayed_handshake_refused(bench: RbcBench) -> None:
    """The AU1 and AU3 of an earlier connection do not open a new one."""
    train = bench.train()
    au1 = SafetyPdu.decode(train.dial().first_pdu())
    au3 = await train.call.begin(au1.random)
    await train.call.finish(au3)
    await train.call.release()
    call = train.dial()
    await call.begin(au1.random)
    require(
        not await call.confirm(au3, "AU3 of the connection before"), "The RBC took a played-back handshake."
    )


@case("SUBSET-037-2 6.2.4.2.17")
async def two_handshakes_at_once(bench: RbcBench) -> None:
    """Two trains can set up their safe connections at the same time."""
    trains = bench.train(), bench.train(located=False)
    answers = [await train.dial().begin() for train in trains]
    for train, au3 in zip(trains, answers, strict=True):
        await train.call.finish(au3)
    for train in trains:
        await train.open_session()
        await train.report_start()


@case(f"{_STATE_TABLE} Pre1")
async def au1_wrong_length(bench: RbcBench) -> None:
    """An AU1 that is one octet too long is refused."""
    await _refuses_au1(bench, "that is one octet too long", lambda au1: au1.encode() + bytes(1))


@case(f"{_STATE_TABLE} Pre1")
async def au1_wrong_type(bench: RbcBench) -> None:
    """A first PDU that has another message type than AU1 is refused."""

    def spoil(au1: SafetyPdu) -> bytes:
        return HEADER.pack(au1.id_type, _UNDEFINED_TYPE, FROM_INITIATOR) + au1.encode()[HEADER.size :]

    await _refuses_au1(bench, "with an undefined message type", spoil)


@case(f"{_STATE_TABLE} Pre1")
async def au1_wrong_direction(bench: RbcBench) -> None:
    """An AU1 with the responder's direction flag is refused."""
    await _refuses_au1(
        bench, "with direction flag 1", lambda au1: replace(au1, direction=FROM_RESPONDER).encode()
    )


@case(f"{_STATE_TABLE} Pre1")
async def au1_reserved_id_type(bench: RbcBench) -> None:
    """An AU1 from a reserved type of ETCS identity is refused."""
    await _refuses_au1(
        bench, "with a reserved ETY", lambda au1: replace(au1, id_type=_RESERVED_ID_TYPE).encode()
    )


@case(f"{_STATE_TABLE} Pre1")
async def au1_reserved_feature(bench: RbcBench) -> None:
    """An AU1 that asks for a reserved safety feature is refused."""
    await _refuses_au1(
        bench, "with a reserved SaF", lambda au1: replace(au1, feature=_RESERVED_FEATURE).encode()
    )


@case(f"{_STATE_TABLE} Pre1")
async def wrong_application_type(bench: RbcBench) -> None:
    """A call for an undefined application type is refused."""
    train = bench.train()
    call = train.dial(application=_UNDEFINED_APPLICATION)
    is_answered = await call.request(call.first_pdu(), "AU1 for an undefined application type", bench.quiet_s)
    # An answer that names the RBC's own application type ends the call at our end before it is an AU2.
    is_answered = is_answered or "application type" in (call.wire.ending or "")
    require(not is_answered, f"The RBC answered a call for the application type {_UNDEFINED_APPLICATION:#x}.")
    await _still_answers(train)


@case(f"{_STATE_TABLE} Pre3")
async def au3_wrong_mac(bench: RbcBench) -> None:
    """A caller whose AU3 has a wrong MAC, as without the key, is released."""
    await _refuses_au3(bench, "with a wrong MAC", lambda _, au3: _with_bit_flipped(au3, -1))


@case(f"{_STATE_TABLE} Pre3")
async def au3_zero_mac(bench: RbcBench) -> None:
    """A caller whose AU3 has a MAC of zeros is released."""
    await _refuses_au3(bench, "with a MAC of zeros", lambda _, au3: au3[:-MAC_SIZE] + ZERO_MAC)


@case(f"{_STATE_TABLE} Pre3")
async def au3_wrong_direction(bench: RbcBench) -> None:
    """A caller whose AU3 has a valid MAC and the responder's direction flag is released."""
    reflected = SafetyPdu(SafetyType.AU3, FROM_RESPONDER)
    await _refuses_au3(bench, "with direction flag 1", lambda call, _: call.safety.signed(reflected))


@case(f"{_STATE_TABLE} Pre3")
async def au3_wrong_length(bench: RbcBench) -> None:
    """A caller whose AU3 is one octet too long is released."""
    await _refuses_au3(bench, "that is one octet too long", lambda _, au3: au3 + bytes(1))


@case("SUBSET-037-2 6.3.3.5.1 table 31")
async def data_before_au3(bench: RbcBench) -> None:
    """A caller that sends data in place of AU3 is released."""
    train = bench.train()
    call = train.dial()
    await call.begin()
    initiation = train.encoded(await train.stamped(Message(MessageId.SESSION_INITIATION)))
    is_answered = await call.confirm(call.safety.seal(initiation), "155 in a DT, in place of AU3")
    require(
        not is_answered and call.has_ended, "The RBC did not release a caller that sent data in place of AU3."
    )


@case(f"{_STATE_TABLE} Pre5")
async def wrong_mac_keeps_connection(bench: RbcBench) -> None:
    """The safety layer keeps the connection after a message with a wrong MAC."""
    train = await bench.standing_train()
    call = train.call
    await _send_spoiled(train, "with a wrong MAC", lambda data: _with_bit_flipped(call.safety.seal(data), -1))
    if call.reason and call.reason.code == reasons.NORMAL.code:
        raise Skipped("The RBC's application released the connection, as it may.")
    require(call.is_open, f"After one wrong MAC the connection ended: {call.ending}.")
    await train.send_train_data()


@case(f"{_STATE_TABLE} Pre6")
async def data_wrong_direction(bench: RbcBench) -> None:
    """A message with a valid MAC and the responder's direction flag ends the connection, and is not used."""
    train, flaw = await bench.standing_train(), "with direction flag 1"
    header = HEADER.pack(0, SafetyType.DT, FROM_RESPONDER)
    await _send_spoiled(train, flaw, lambda data: train.call.safety.with_mac(header + data))
    await _releases(bench, train, f"a DT {flaw}")


@case(f"{_STATE_TABLE} Pre6")
async def data_wrong_type(bench: RbcBench) -> None:
    """A message in a PDU of an undefined type is not used."""
    train, header = await bench.standing_train(), HEADER.pack(0, _UNDEFINED_TYPE, FROM_INITIATOR)
    # The state table releases the connection, and table 30 only rejects the PDU.
    await _send_spoiled(
        train, "with an undefined message type", lambda data: train.call.safety.with_mac(header + data)
    )


@case(f"{_STATE_TABLE} Pre6")
async def data_wrong_length(bench: RbcBench) -> None:
    """A DT with no data ends the connection."""
    train = await bench.standing_train()
    train.call.send_pdu(
        train.call.safety.with_mac(HEADER.pack(0, SafetyType.DT, FROM_INITIATOR)), "DT with no data"
    )
    await _releases(bench, train, "a DT with no data")


@case("SUBSET-037-2 6.3.3.5.1 table 27")
async def au3_after_set_up(bench: RbcBench) -> None:
    """An AU3 that comes again once the connection is open ends it."""
    train = bench.train()
    au3 = await train.dial().begin()
    await train.call.finish(au3)
    train.call.send_pdu(au3, "AU3 again")
    await _releases(bench, train, "a second AU3")
