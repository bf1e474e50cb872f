"""FRMCS whenever possible, and else GSM-R (SUBSET-037-1 7.1.1.7, SUBSET-037-3 6.4.3.2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from ...codecs.euroradio.identity import NOBODY, Party
from ..host import Address, Channel, Host, Receiver, Timer
from ..host.carrier import FRMCS_ESTABLISHMENT_S, Destination, Radio, RadioSystems, Stack, TakesEitherStack
from ..host.events.frmcs import FrmcsAvailable, FrmcsConnected, FrmcsFellBack
from ..host.serial_line import Alarm

FRMCS, BOTH, GSM_R = RadioSystems
CONNECTIONS = 2
"""As a handover between RBCs needs. FRMCS carries both (SUBSET-037-3 6.2.1.1.8)."""
_MOBILE_POLL_S = 0.5


@dataclass
class KnownSystems:
    """The part of the transmission mode table that decides between the systems. It outlives a restart."""

    on_gsm_r: set[Party] = field(default_factory=set)
    """GSM-R-Mode is CS or PS. A fall-back adds none, since it is only temporary."""
    on_frmcs: set[Party] = field(default_factory=set)
    """FRMCS-Mode is YES."""
    last_used: dict[Party, RadioSystems] = field(default_factory=dict)


class SystemChoice:
    def __init__(
        self,
        host: Host,
        engine: int,
        frmcs: Radio,
        gsm_r: Sequence[Radio],
        known: KnownSystems,
        establishment_s: float = FRMCS_ESTABLISHMENT_S,
    ) -> None:
        """`frmcs` carries any number of calls at once, and each of `gsm_r` one."""
        self.host, self.engine, self.known, self.establishment_s = host, engine, known, establishment_s
        self.frmcs, self.gsm_r = frmcs, gsm_r
        self.busy: list[Radio] = []

    def radios(self) -> list[Radio]:
        return [_Radio(self, switches=index == 0) for index in range(CONNECTIONS)]

    def request_type(self, destination: Destination) -> RadioSystems:
        party = destination.party or NOBODY
        if destination.redial and party in self.known.last_used:
            return self.known.last_used[party]
        # Infill units and the short number exist on GSM-R alone (SUBSET-026 3.5.6.8, 3.5.3.11.3).
        if party.kind != "rbc" or not party.is_known:
            return GSM_R
        return FRMCS if destination.systems is BOTH and not self.gsm_r else destination.systems

    def order(self, destination: Destination) -> tuple[RadioSystems, ...]:
        """The table of 7.1.1.7."""
        wanted, party = self.request_type(destination), destination.party
        if wanted is not BOTH:
            return (wanted,)
        only_on_gsm_r = party in self.known.on_gsm_r and party not in self.known.on_frmcs
        return (GSM_R,) if only_on_gsm_r else (FRMCS, GSM_R)

    def free_mobile(self, destination: Destination) -> Radio | None:
        return next((r for r in self.gsm_r if r not in self.busy and r.can_call(destination)), None)


class _Radio:
    """One of the connections that the EVC may have at a time."""

    stack = Stack.PACKET
    """Only a guess: the receiver of a call is told which it has become."""

    def __init__(self, choice: SystemChoice, switches: bool) -> None:
        self._choice = choice
        self._switched = [choice.frmcs, *choice.gsm_r] if switches else []

    @property
    def ready(self) -> bool:
        return self._choice.frmcs.ready or any(radio.ready for radio in self._choice.gsm_r)

    def can_call(self, destination: Destination) -> bool:
        choice, order = self._choice, self._choice.order(destination)
        by_frmcs = FRMCS in order and choice.frmcs.can_call(destination)
        return by_frmcs or (GSM_R in order and choice.free_mobile(destination) is not None)

    def start(self) -> None:
        for radio in self._switched:
            radio.start()

    def stop(self) -> None:
        for radio in self._switched:
            radio.stop()

    def call(self, destination: Destination, receiver: Receiver) -> Timer:
        return _Connection(self._choice, destination, receiver)


class _Connection:
    """The timer of its attempt, the receiver of the carrier, and then its user's channel.

    A call by FRMCS has succeeded only once the RBC answers: TLS 1.3 opens before a certificate is accepted.
    """

    def __init__(self, choice: SystemChoice, destination: Destination, receiver: Receiver) -> None:
        self.local: Address = ("", 0)
        self.peer: Address = ("", 0)
        self._choice, self._destination, self._receiver = choice, destination, receiver
        self._party = destination.party or NOBODY
        self._wanted = choice.request_type(destination)
        self._order = choice.order(destination)
        self._system = self._order[0]
        self._begun_s = choice.host.now()
        self._is_answered = False
        self._alarm = Alarm(choice.host)
        self._attempt: Timer | None = None
        self._channel: Channel | None = None
        self._mobile: Radio | None = None
        self._check: _Check | None = None
        if self._system is GSM_R:
            self._dial()
        elif choice.frmcs.can_call(destination):
            late = f"FRMCS has not set the connection up within {choice.establishment_s:g} s"
            self._alarm.set(choice.establishment_s, partial(self.closed, late))
            self._attempt = choice.frmcs.call(destination, self)
        else:
            self._alarm.set(0, partial(self.closed, "the FRMCS radio has no service"))

    def cancel(self) -> None:
        if self._channel is None:
            self.close()

    def send(self, data: bytes) -> None:
        if self._channel:
            self._channel.send(data)

    def close(self) -> None:
        self._alarm.cancel()
        if self._channel:
            self._channel.close()
        elif self._attempt:
            self._attempt.cancel()
        if self._mobile:
            self._choice.busy.remove(self._mobile)
        if self._check:
            self._check.cancel()
        self._channel = self._attempt = self._mobile = self._check = None

    def use_stack(self, stack: Stack) -> None:
        if isinstance(self._receiver, TakesEitherStack):
            self._receiver.use_stack(stack)

    def opened(self, channel: Channel) -> None:
        self._channel, self.local, self.peer = channel, channel.local, channel.peer
        self._receiver.opened(self)

    def received(self, data: bytes) -> None:
        if not self._is_answered:
            self._is_answered = True
            self._note_success()
        self._receiver.received(data)

    def closed(self, reason: str) -> None:
        self.close()
        if self._is_answered or self._system is self._order[-1]:
            self._receiver.closed(reason)
            return
        self._system = GSM_R
        text = f"Train {self._choice.engine} falls back to GSM-R for {self._party}: {reason}."
        self._choice.host.emit(
            FrmcsFellBack(engine=self._choice.engine, rbc=self._party.id, reason=reason, text=text)
        )
        self.use_stack(Stack.PACKET)
        self._dial()

    def _dial(self) -> None:
        """A mobile that is still registering or busy is waited for, as long as the safety layer waits."""
        self._mobile = mobile = self._choice.free_mobile(self._destination)
        if mobile is None:
            self._alarm.set(_MOBILE_POLL_S, self._dial)
            return
        self._choice.busy.append(mobile)
        self.use_stack(mobile.stack)
        self._attempt = mobile.call(self._destination, self)

    def _note_success(self) -> None:
        choice, party = self._choice, self._party
        self._alarm.cancel()
        choice.known.last_used[party] = self._system
        if self._system is FRMCS:
            choice.known.on_frmcs.add(party)
            setup_s = round(choice.host.now() - self._begun_s, 3)
            text = f"Train {choice.engine} reaches {party} by FRMCS."
            choice.host.emit(FrmcsConnected(engine=choice.engine, rbc=party.id, setup_s=setup_s, text=text))
        elif self._wanted is GSM_R and not self._destination.redial:
            choice.known.on_gsm_r.add(party)
        elif self._wanted is BOTH and FRMCS not in self._order:
            self._check = _Check(choice, self._destination, self._found_on_frmcs)

    def _found_on_frmcs(self) -> None:
        """The connection in use is kept (7.1.1.12)."""
        choice, party = self._choice, self._party
        choice.known.on_frmcs.add(party)
        text = f"Train {choice.engine} finds {party} on FRMCS, for next time."
        choice.host.emit(FrmcsAvailable(engine=choice.engine, rbc=party.id, text=text))


class _Check:
    """The FRMCS check of 7.1.1.11, made once there is service. With no control plane, it shakes hands."""

    def __init__(self, choice: SystemChoice, destination: Destination, found: Callable[[], None]) -> None:
        self._choice, self._destination, self._found = choice, destination, found
        self._alarm = Alarm(choice.host)
        self._attempt: Timer | None = None
        self._begin()

    def cancel(self) -> None:
        self._alarm.cancel()
        if self._attempt:
            self._attempt.cancel()

    def opened(self, channel: Channel) -> None:
        channel.close()
        self._found()

    def received(self, data: bytes) -> None: ...

    def closed(self, reason: str) -> None: ...

    def _begin(self) -> None:
        choice = self._choice
        if choice.frmcs.can_call(self._destination):
            self._attempt = choice.frmcs.call(self._destination, self)
        self._alarm.set(choice.establishment_s, self.cancel if self._attempt else self._begin)
