"""Events of the dialler, of emulated modems on their own, and of the commands that carry calls."""

from dataclasses import dataclass
from typing import TypedDict

from ..event import Event, declare


class ModemLabels(TypedDict, total=False):
    """Whose modem it is: a train's, or that of a consist's vehicle."""

    engine: int
    terminal: int
    train_number: int
    position: int


@dataclass(kw_only=True)
class _OfModem(Event):
    engine: int | None = None
    terminal: int | None = None
    train_number: int | None = None
    position: int | None = None


@declare("modem.ready")
class ModemReady(_OfModem):
    """The modem is registered, and calls are worth trying."""

    bearer: str


@declare("modem.not_ready")
class ModemNotReady(_OfModem):
    """The modem has lost its registration, its context or its port."""

    bearer: str


@declare("modem.searching")
class ModemSearching(_OfModem):
    """The modem waits to be registered."""


@declare("modem.fault")
class ModemFaulty(_OfModem):
    """The modem cannot be used as it is; the dialler keeps trying."""

    problem: str
    port_closed: bool


@declare("modem.context")
class ContextActive(_OfModem):
    """The packet context is active."""

    address: str | None


@declare("modem.no_packets")
class PacketsUnavailable(_OfModem):
    """The attach, the context or PPP has failed; the modem stays in service for circuits."""

    problem: str


@declare("modem.looked_up")
class RbcLookedUp(_OfModem):
    """DNS was asked for an RBC's address, its other modes and its TCP values."""

    rbc: int
    name: str
    address: str | None
    modes: list[str]
    tcp: str | None
    problem: str | None
    lookup_s: float


@declare("modem.mode_stored")
class ModeStored(_OfModem):
    """The train will reach this RBC by `circuit` or by `packet` from now on."""

    rbc: int
    mode: str


@declare("modem.tcp_settings")
class TcpSettingsDiffer(Event):
    """This machine's TCP differs from SUBSET-037-1 table 6 in values that no socket can set."""

    departures: list[str]


@declare("modem.modes_not_kept")
class ModesNotKept(Event):
    """The file of transmission modes cannot be written."""


@declare("modem.dialling")
class Dialling(_OfModem):
    """A circuit call is dialled."""

    number: str
    priority: int
    rate_bps: int


@declare("modem.connected")
class Connected(_OfModem):
    """The modem has answered a dial string with CONNECT."""

    number: str
    setup_s: float


@declare("modem.dial_failed")
class DialFailed(_OfModem):
    """A dialled call was not connected."""

    number: str
    reason: str


@declare("modem.answered")
class Answered(_OfModem):
    """An incoming call is connected."""

    number: str


@declare("modem.answer_failed")
class AnswerFailed(_OfModem):
    """An incoming call could not be taken."""

    reason: str


@declare("modem.hung_up")
class HungUp(_OfModem):
    """This end has ended the call."""

    number: str


@declare("modem.released")
class Released(_OfModem):
    """The network or the far end has ended the call."""

    number: str
    reason: str


@declare("modem.network_lost")
class NetworkLost(Event):
    """`railemu modem --network` cannot reach the network's modem."""


@declare("modem.not_recorded")
class NotRecorded(Event):
    """A replayed modem was sent a command that its recording lacks."""

    command: str


@declare("modem.recording_failed")
class RecordingFailed(Event):
    """The recording of a serial line cannot be written any further."""


@declare("exchange.dialled")
class ExchangeDialled(Event):
    """The emulated modem with this number dials."""

    number: str
    priority: int | None


@declare("exchange.call")
class ExchangeConnected(Event):
    """The emulated modem with this number is connected."""

    number: str


@declare("exchange.hung_up")
class ExchangeHungUp(Event):
    """The emulated modem with this number hangs up."""

    number: str


@declare("exchange.cleared")
class ExchangeCleared(Event):
    """The call of the emulated modem with this number is refused or ended."""

    number: str
    cause: str


@declare("bridge.waiting")
class BridgeWaiting(Event):
    """The bridge's modem is in service."""


@declare("bridge.out_of_service")
class BridgeOutOfService(Event):
    """The bridge's modem can take no calls."""


@declare("bridge.call")
class CallCarried(Event):
    """A call is carried to its target, or echoed."""

    target: str


@declare("bridge.ended")
class CarriedCallEnded(Event):
    """A carried or echoed call is over."""

    reason: str
    octets_in: int | None = None
    octets_out: int | None = None
    blocks: int | None = None


@declare("dongle.up")
class DongleUp(Event):
    """The dongle's packet context is up."""


@declare("dongle.down")
class DongleDown(Event):
    """The dongle's packet context is down."""


@declare("dongle.interface")
class DongleInterface(Event):
    """The dongle's network interface has appeared or gone."""

    present: bool
