"""The coordinating function, which chooses circuit or packet and a mobile (SUBSET-037-1 chapter 7)."""

from collections.abc import Callable, Sequence
from functools import partial

from ...codecs.etcs_dns import CIRCUIT_MODE, host_name
from ...codecs.euroradio.identity import Party
from ..host import Address, Channel, Host, Receiver, Tap, Timer
from ..host.carrier import Destination, Radio, Stack, TakesEitherStack
from ..host.events.modem import ModeStored, RbcLookedUp
from ..host.serial_line import Alarm
from ..scenario.modem import ModemSettings
from .lookup import Found, Lookup
from .modes import TransmissionModes
from .termination import MobileTermination

CONNECTIONS = 2
"""As a handover between RBCs needs. One mobile carries both if they are packet connections."""


class CoordinatingFunction:
    def __init__(
        self,
        host: Host,
        mobiles: Sequence[MobileTermination],
        settings: ModemSettings,
        modes: TransmissionModes,
        tap: Tap = Tap.NONE,
    ) -> None:
        self.host = host
        self.mobiles = mobiles
        self.settings = settings
        self.modes = modes
        self.tap = tap

    def radios(self) -> list[Radio]:
        return [_Radio(self) for _ in range(CONNECTIONS)]

    @property
    def has_circuits(self) -> bool:
        return any(mobile.has_circuits for mobile in self.mobiles)

    def first_choice(self, destination: Destination) -> Stack:
        party = destination.party
        if self.mobiles[0].routes.explicit(destination):
            return Stack.PACKET
        if party is None or not party.is_known:
            return Stack.CIRCUIT
        dials = self.modes.of(party) is Stack.CIRCUIT and self.has_circuits
        return Stack.CIRCUIT if dials else Stack.PACKET

    def mobile_for(self, stack: Stack) -> MobileTermination | None:
        """A further packet connection shares the first one's mobile (6.4.2.6.3)."""
        if stack is Stack.CIRCUIT:
            return next((mobile for mobile in self.mobiles if mobile.is_free and mobile.has_circuits), None)
        usable = [mobile for mobile in self.mobiles if mobile.takes_packets]
        return max(usable, key=lambda mobile: mobile.packets.in_use, default=None)

    def look_up(self, mobile: MobileTermination, party: Party, done: Callable[[Found], None]) -> Timer:
        """The mobile's packet service is up. An address stores the packet mode, whatever comes of it."""
        host, name, started_t = self.host, host_name(party), self.host.now()

        def finish(found: Found) -> None:
            host.emit(_lookup_event(mobile, party, found, host.now() - started_t))
            if found.address is not None:
                self.store(mobile, party, Stack.PACKET)
            done(found)

        if (server := mobile.routes.name_server(mobile.packets.name_server)) is None:
            return host.call_later(0, partial(finish, Found(problem="the network names no DNS server")))
        return Lookup(host, server, name, self.settings.dns_timeout_s, finish, self.tap)

    def store(self, mobile: MobileTermination, party: Party, stack: Stack) -> None:
        if self.modes.of(party) is not stack:
            self.modes.store(party, stack)
            text = f"{mobile.log.title} will reach {party} by {stack}."
            self.host.emit(ModeStored(**mobile.log.labels, rbc=party.id, mode=stack.value, text=text))


def _lookup_event(mobile: MobileTermination, party: Party, found: Found, took_s: float) -> RbcLookedUp:
    text = found.text
    event = RbcLookedUp(
        **mobile.log.labels,
        rbc=party.id,
        name=host_name(party),
        address=found.address,
        modes=list(text.modes) if text else [],
        tcp=str(text.tcp) if text and text.tcp else None,
        problem=found.problem,
        lookup_s=round(took_s, 3),
    )
    if found.problem:
        mobile.log.with_story(event, f"cannot look up {event.name}: {found.problem}", warning=True)
    elif text and text.tcp_list is not None and text.tcp is None:
        event.text = f"The TCP values of {event.name} are ignored: tp={text.tcp_list} does not fit table 6."
        event.warning = True
    else:
        mobile.log.with_story(event, f"finds {found.address or 'no address'} for {event.name}")
    return event


class _Radio:
    """One of the connections that the EVC may have at a time."""

    stack = Stack.PACKET
    """Only a guess: the receiver of a call is told which it has become."""

    def __init__(self, function: CoordinatingFunction) -> None:
        self._function = function
        self._connection: _Connection | None = None

    @property
    def ready(self) -> bool:
        return any(mobile.ready for mobile in self._function.mobiles)

    def can_call(self, destination: Destination) -> bool:
        return self._function.mobile_for(self._function.first_choice(destination)) is not None

    def start(self) -> None:
        for mobile in self._function.mobiles:
            mobile.start()

    def stop(self) -> None:
        if self._connection is not None:
            self._connection.cancel()
        for mobile in self._function.mobiles:
            mobile.stop()

    def call(self, destination: Destination, receiver: Receiver) -> Timer:
        self._connection = _Connection(self._function, destination, receiver)
        return self._connection


class _Connection:
    """The timer of its attempt, the receiver of the carrier, and then its user's channel."""

    def __init__(self, function: CoordinatingFunction, destination: Destination, receiver: Receiver) -> None:
        self._function = function
        self._destination = destination
        self._receiver = receiver
        self._stack = function.first_choice(destination)
        self._channel: Channel | None = None
        self._held: list[Timer] = []
        """The mobile's packet service and whatever is being waited for."""
        self._check = Alarm(function.host)
        self._begin()

    @property
    def local(self) -> Address:
        return self._channel.local if self._channel else ("", 0)

    @property
    def peer(self) -> Address:
        return self._channel.peer if self._channel else ("", 0)

    def cancel(self) -> None:
        if self._channel is None:
            self._let_go()

    def send(self, data: bytes) -> None:
        if self._channel is not None:
            self._channel.send(data)

    def close(self) -> None:
        if self._channel is not None:
            self._channel.close()
        self._let_go()

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        if isinstance(self._receiver, TakesEitherStack):
            self._receiver.use_stack(self._stack)
        if self._stack is Stack.CIRCUIT and (party := self._destination.party) and party.is_known:
            self._check.set(0, partial(self._check_for_packets, party))
        self._receiver.opened(self)

    def received(self, data: bytes) -> None:
        self._receiver.received(data)

    def closed(self, reason: str) -> None:
        self.close()
        self._receiver.closed(reason)

    def _let_go(self) -> None:
        self._check.cancel()
        while self._held:
            self._held.pop().cancel()

    def _begin(self) -> None:
        mobile = self._function.mobile_for(self._stack)
        if mobile is None:
            refusal = partial(self.closed, f"no mobile is free for a {self._stack} connection")
            self._held.append(self._function.host.call_later(0, refusal))
        elif self._stack is Stack.CIRCUIT:
            self._held.append(mobile.dial(self._destination.number, self))
        else:
            self._held.append(mobile.packets.request(partial(self._service_changed, mobile)))

    def _service_changed(self, mobile: MobileTermination, problem: str | None) -> None:
        party, target = self._destination.party, mobile.routes.explicit(self._destination)
        if problem is None and target is not None:
            self._connect(target)
        elif party is None or target is not None or self._channel is not None:
            self.closed(problem or "the RBC's identity is unknown")
        elif problem is None:
            self._held.append(self._function.look_up(mobile, party, partial(self._found, mobile, party)))
        else:
            self._found(mobile, party, Found(problem=problem))

    def _found(self, mobile: MobileTermination, party: Party, found: Found) -> None:
        """The table of 7.1.1.7. A TCP connection that fails never falls back to a circuit."""
        function = self._function
        if found.address is not None:
            self._connect(mobile.routes.rbc(found.address, found.text.tcp if found.text else None))
            return
        told_to_dial = found.text is not None and CIRCUIT_MODE in found.text.modes
        if function.has_circuits and (told_to_dial or function.modes.of(party) is None):
            function.store(mobile, party, Stack.CIRCUIT)
            self._let_go()
            self._stack = Stack.CIRCUIT
            self._begin()
        else:
            self.closed(f"no address for {host_name(party)}: {found.problem or 'DNS has none'}")

    def _connect(self, target: str) -> None:
        self._held.append(self._function.host.connect(target, self, tap=self._function.tap))

    def _check_for_packets(self, party: Party) -> None:
        """During a call a free second mobile asks DNS, for next time. The call is kept (7.1.1.11, 12)."""
        function = self._function
        mobile = function.mobile_for(Stack.PACKET)
        if mobile is None:
            if len(function.mobiles) > 1:
                self._check.set(function.settings.poll_s, partial(self._check_for_packets, party))
            return

        def service_changed(problem: str | None) -> None:
            if problem is None:
                self._held.append(function.look_up(mobile, party, lambda _: user.cancel()))

        self._held.append(user := mobile.packets.request(service_changed))
