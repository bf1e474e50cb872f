"""Circuit-switched data calls, from dialling to release."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Protocol

from ...codecs.limits import limit
from ..host import Channel, Timer
from ..host.carrier import BITS_PER_OCTET
from ..host.events.radio import CallBlocked, CallConnected, CallDropped, CallEnded, CallFailed
from ..host.serial_line import Alarm
from ..links.impairment import CLEAR, Impairment
from ..links.meter import Account, Direction
from ..links.pipes import DatagramPipe, LinkDirection
from ..links.transmitters import Line
from ..modem.backend import CallRequest, Cause
from ..scenario.network import Circuits, Network
from .mobile import AirInterface, Mobile
from .site import LOWEST_PRIORITY, Claim

RATES_BPS = (2400, 4800, 9600)
QUEUE_OCTETS = limit(
    "network.call-queue",
    16 * 1024,
    "bytes",
    "What waits for a call's line, in each direction",
    "More is lost",
    "No other call may be delayed",
)
PIECE_S = 0.1
"""Octets travel in pieces of at most this length, so that none needs a timer of its own."""
REFUSAL_S = 1.0
RINGING_S = 60.0
_HOUR_S = 3600


class Party(Protocol):
    """One end of a call."""

    @property
    def mobile(self) -> Mobile | None: ...

    def connected(self, rate_bps: int) -> None: ...

    def delivered(self, data: bytes) -> None: ...

    def released(self, cause: Cause) -> None: ...


class SubscriberLine(Party, Protocol):
    """A party with a number of its own, which can call and be called."""

    number: str
    call: "Call | None"
    last_refusal: Cause | None

    def hindrance(self, rate_bps: int) -> Cause | None: ...

    def ring(self, call: "Call", caller: str, rate_bps: int) -> None: ...


class Switch:
    """Knows who is behind each number."""

    def __init__(self, air: AirInterface, phone_book: Mapping[str, str]) -> None:
        self.air = air
        self.phone_book = phone_book
        """The service or URL behind each land-side number; the key "" takes all unknown numbers."""
        self.subscriptions: dict[str, SubscriberLine] = {}
        self.trunk_calls: Counter[str] = Counter()

    def route(self, number: str) -> str | None:
        if number in self.subscriptions or not number.isdigit():
            return None
        echoes = number == self.air.network.echo_number
        return self.phone_book.get(number, None if echoes else self.phone_book.get(""))


def _with_profile(network: Network) -> Circuits:
    """A profile gives the delay, and the failures that `[network.gsmr]` leaves at 0."""
    gsmr, profile = network.gsmr, network.profile
    if profile is None:
        return gsmr
    return gsmr.model_copy(
        update={
            "transfer_delay_s": profile.delay_s,
            "setup_failure_ratio": gsmr.setup_failure_ratio or profile.setup_failure_ratio,
            "drops_per_hour": gsmr.drops_per_hour or profile.drops_per_hour,
        }
    )


class Call:
    def __init__(self, switch: Switch, caller: SubscriberLine, request: CallRequest) -> None:
        self._switch = switch
        self._host = host = switch.air.host
        self._settings = _with_profile(switch.air.network)
        self._setups_s = profile.setups_s if (profile := switch.air.network.profile) else ()
        self._rng = host.random(f"calls/{caller.number}")
        self._request = request
        self._caller = caller
        self._called: Party | None = None
        self._parties: list[Party] = [caller]
        self._pipes: dict[Party, DatagramPipe] = {}
        self._alarm = Alarm(host)
        self._dialled_s = host.now()

    def begin(self) -> None:
        switch, number, settings = self._switch, self._request.number, self._settings
        known = (
            number in switch.subscriptions or number == switch.air.network.echo_number or switch.route(number)
        )
        refusal = self._caller.hindrance(self._request.rate_bps) or (
            None if known else Cause.UNASSIGNED_NUMBER
        )
        refusal = refusal or self._seize(self._caller)
        if refusal:
            self._alarm.set(min(REFUSAL_S, settings.setup_s), partial(self.drop, refusal))
        elif self._setups_s:
            self._alarm.set(self._rng.choice(self._setups_s), self._reach)
        else:
            self._alarm.set(settings.setup_s + self._rng.uniform(0, settings.setup_jitter_s), self._reach)

    def answered(self) -> None:
        caller, called = self._caller, self._called
        if called is None or self._pipes:
            return
        mobiles = [party.mobile for party in self._parties if party.mobile]
        self._alarm.cancel()
        self._pipes = {caller: self._pipe(caller, called), called: self._pipe(called, caller)}
        if mobiles and (per_hour := self._settings.drops_per_hour):
            self._alarm.set(
                self._rng.expovariate(per_hour / _HOUR_S), partial(self.drop, Cause.RADIO_LINK_LOST)
            )
        setup_s = round(self._host.now() - self._dialled_s, 3)
        for mobile in mobiles:
            request, outgoing = self._request, mobile is caller.mobile
            number = request.number if outgoing else caller.number
            mobile.emit(
                CallConnected(**mobile.labels, number=number, rate_bps=request.rate_bps, setup_s=setup_s)
            )
        for party in (called, caller):
            if party in self._parties:
                party.connected(self._request.rate_bps)

    def send(self, sender: Party, data: bytes) -> None:
        if pipe := self._pipes.get(sender):
            size = int(self._request.rate_bps * PIECE_S / BITS_PER_OCTET)
            for offset in range(0, len(data), size):
                pipe.send(data[offset : offset + size])

    def backlog_octets(self, sender: Party) -> int:
        return self._pipes[sender].unsent_octets if self._pipes else 0

    def hang_up(self, party: Party) -> None:
        """What it has sent still reaches the other end, which is then released."""
        if party not in self._parties:
            return
        self._leave(party, Cause.NORMAL)
        if not self._pipes:
            self.drop(Cause.NORMAL if party is self._caller else Cause.BUSY)
            return
        self._pipes[party].signal(partial(self.drop, Cause.NORMAL))
        if not self._parties:
            self.drop(Cause.NORMAL)

    def drop(self, cause: Cause, victim: Mobile | None = None) -> None:
        """End the call at once for everyone still in it."""
        self._alarm.cancel()
        for pipe in self._pipes.values():
            pipe.abort()
        parties = list(self._parties)
        for party in parties:
            own_fault = victim is not None and party.mobile is victim
            self._leave(party, cause, victim.explain(cause) if victim and own_fault else None)
        for party in parties:
            party.released(cause)

    def _seize(self, party: SubscriberLine) -> Cause | None:
        priority = self._request.priority
        mobile = party.mobile
        claim = Claim(
            "circuit", partial(self.drop, victim=mobile), LOWEST_PRIORITY if priority is None else priority
        )
        if mobile and mobile.claim and mobile.claim.resource == "gprs":
            mobile.release()  # In a mobile of class B, a call suspends the packets.
        return None if mobile is None or mobile.seize(claim) else Cause.NO_CHANNEL

    def _reach(self) -> None:
        switch, number, mobile = self._switch, self._request.number, self._caller.mobile
        if mobile and not mobile.reachable:
            self.drop(Cause.RADIO_LINK_LOST)
        elif self._rng.random() < self._settings.setup_failure_ratio:
            self.drop(Cause.TEMPORARY_FAILURE)
        elif target := switch.route(number):
            limit = self._settings.max_calls_per_rbc
            if limit is not None and switch.trunk_calls[target] >= limit:
                self.drop(Cause.BUSY)
            else:
                self._join(_Trunk(switch, self, target))
        elif called := switch.subscriptions.get(number):
            self._ring(called)
        else:
            self._join(_Echo(self))
            self.answered()

    def _ring(self, called: SubscriberLine) -> None:
        unreachable = Cause.OUT_OF_ORDER if called.hindrance(self._request.rate_bps) else None
        if refusal := Cause.BUSY if called.call else unreachable or self._seize(called):
            self.drop(refusal)
        elif not self._parties:
            # Making room for the called party has pre-empted this very call.
            if called.mobile:
                called.mobile.release()
        else:
            self._join(called)
            self._alarm.set(RINGING_S, partial(self.drop, Cause.NO_ANSWER))
            called.ring(self, self._caller.number, self._request.rate_bps)

    def _join(self, called: Party) -> None:
        self._called = called
        self._parties.append(called)

    def _pipe(self, sender: Party, receiver: Party) -> DatagramPipe:
        source, sink = sender.mobile, receiver.mobile
        direction: Direction = "up" if source else "down"
        metered = source or sink

        def impairment() -> Impairment:
            up = source.impairment("up") if source else CLEAR
            return up + sink.impairment("down") if sink else up

        def deliver(data: bytes) -> None:
            if receiver in self._parties:
                receiver.delivered(data)

        way = LinkDirection(
            self._host,
            direction,
            Line(self._host, self._request.rate_bps, BITS_PER_OCTET),
            self._settings.transfer_delay_s * (bool(source) + bool(sink)),
            impairment,
            metered.meter if metered else Account(),
            self._rng,
            transparent=True,
            queue_octets=QUEUE_OCTETS,
        )
        return DatagramPipe(way, deliver)

    def _leave(self, party: Party, cause: Cause, why: str | None = None) -> None:
        self._parties.remove(party)
        if mobile := party.mobile:
            self._report(mobile, cause, why or cause.value)
            if mobile.claim and mobile.claim.resource == "circuit":
                mobile.release()

    def _report(self, mobile: Mobile, cause: Cause, why: str) -> None:
        number = self._request.number
        if cause is Cause.NORMAL or not mobile.present:
            mobile.emit(CallEnded(**mobile.labels, number=number))
        elif self._pipes:
            text = f"the call of {mobile.title} drops: {why}."
            mobile.emit(
                CallDropped(
                    **mobile.labels, number=number, cause=cause.value, reason=why, text=text, warning=True
                )
            )
        else:
            kind = CallBlocked if cause in (Cause.NO_CHANNEL, Cause.BUSY) else CallFailed
            event = kind(**mobile.labels, number=number, cause=cause.value)
            # A train redials every few seconds; the story needs that only once.
            if self._caller.last_refusal is not cause:
                event.text, event.warning = f"{mobile.title} gets no call to {number}: {why}.", True
            mobile.emit(event)


class _Echo:
    mobile = None

    def __init__(self, call: Call) -> None:
        self._call = call

    def connected(self, rate_bps: int) -> None:
        """It waits to be spoken to."""

    def delivered(self, data: bytes) -> None:
        self._call.send(self, data)

    def released(self, cause: Cause) -> None:
        """It holds nothing."""


class _Trunk:
    """The land line to an RBC: one socket for each call."""

    mobile = None

    def __init__(self, switch: Switch, call: Call, target: str) -> None:
        self._switch = switch
        self._call = call
        self._target = target
        self._channel: Channel | None = None
        self._attempt: Timer | None = switch.air.host.connect(target, self)
        switch.trunk_calls[target] += 1

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        self._call.answered()

    def received(self, data: bytes) -> None:
        self._call.send(self, data)

    def closed(self, reason: str) -> None:
        if self._channel is None or "refused" in reason:
            self._call.drop(Cause.OUT_OF_ORDER)
        else:
            self._call.hang_up(self)
            self.released(Cause.NORMAL)

    def connected(self, rate_bps: int) -> None:
        """The far end learns of the call from its first octets."""

    def delivered(self, data: bytes) -> None:
        if self._channel:
            self._channel.send(data)

    def released(self, cause: Cause) -> None:
        if self._attempt:
            self._attempt.cancel()
            self._attempt = None
            self._switch.trunk_calls[self._target] -= 1
            if self._channel:
                self._channel.close()
