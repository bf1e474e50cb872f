"""How a train gets a channel to the trackside, and the names under which a run's services are found."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Literal, Protocol, runtime_checkable

from ...codecs.euroradio.identity import Party
from . import Receiver, Timer

Bearer = Literal["direct", "gsm-r", "gprs", "lte", "frmcs"]
PACKET_BEARERS: tuple[Bearer, ...] = "gprs", "lte", "frmcs"

DNS_SERVICE = "dns"
BITS_PER_OCTET = 10
"""On a circuit, with the start and the stop bit."""
FRMCS_ESTABLISHMENT_S = 5.0
"""FRMCS_CED, SUBSET-037-3 6.4.1.2.5."""


class Stack(StrEnum):
    """What lies under the safety layer."""

    PACKET = "packet"
    CIRCUIT = "circuit"

    @classmethod
    def on(cls, scheme: str) -> "Stack":
        """Datagrams to an RBC are the octets of a call."""
        return cls.CIRCUIT if scheme == "udp" else cls.PACKET


class RadioSystems(IntEnum):
    """Q_NETWORKTYPE."""

    FRMCS, BOTH, GSM_R = range(3)


@dataclass(frozen=True)
class Destination:
    """An RBC or radio infill unit, as a train knows it."""

    node: str
    """Its node name in the run, or "" for one that the scenario does not have."""
    number: str
    party: Party | None = None
    """Its ETCS identity, by which DNS knows it."""
    systems: RadioSystems = RadioSystems.BOTH
    """Those that the trackside's orders allow for this call (SUBSET-026 3.5.3.7.1)."""
    redial: bool = False
    """The call remakes a lost connection, on the system that carried it (SUBSET-026 3.5.4.2)."""


@runtime_checkable
class TakesEitherStack(Protocol):
    """The receiver of a call whose stack may be chosen after dialling (SUBSET-037-1 chapter 7)."""

    def use_stack(self, stack: Stack) -> None:
        """Called before `opened`. After it, the channel is gone unanswered, and another will be opened."""


class Radio(Protocol):
    """One mobile terminal, carrying one call at a time."""

    @property
    def stack(self) -> Stack: ...

    @property
    def ready(self) -> bool:
        """Registered, so that a call is worth trying."""

    def can_call(self, destination: Destination) -> bool:
        """Ready, and free for the kind of call that this destination takes."""

    def start(self) -> None:
        """Switch on and register; keeps trying by itself."""

    def call(self, destination: Destination, receiver: Receiver) -> Timer:
        """Set up a call, later answering with `opened` or `closed`. Closing the channel hangs up."""

    def stop(self) -> None: ...


@dataclass(frozen=True)
class Subscriber:
    """One mobile terminal that the network serves."""

    name: str
    number: str
    bearer: Bearer
    mover: str
    """Whose fixes it follows."""
    start_m: float
    track: str = ""
    engine: int | None = None
    behind_m: float = 0.0
    """Its distance behind the mover's front."""
    tcp_targets: tuple[str, ...] = ()
    udp_targets: tuple[str, ...] = ()
    """The land-side services it may reach by packets."""
    falling: bool = False
    present: bool = True
    """False for one that is not on the line until its first fix."""


def trackside_service(node: str, stack: Stack) -> str:
    """Where an RBC or infill unit takes calls: TCP for packets, UDP for circuits."""
    return f"{node}/{stack}"


def frmcs_service(node: str) -> str:
    """Where an RBC takes packets inside TLS."""
    return f"{node}/frmcs"


def is_frmcs_service(service: str) -> bool:
    return service.endswith(frmcs_service(""))


def service_on(node: str, scheme: str) -> str:
    return frmcs_service(node) if scheme == "tls" else trackside_service(node, Stack.on(scheme))


def modem_service(subscriber: str) -> str:
    """The network's TCP port that stands for a subscriber's serial line."""
    return f"modem/{subscriber}"


def gateway_service(subscriber: str, target: str) -> str:
    """The network's port through which a subscriber's packets reach the service `target`."""
    return f"gateway/{subscriber}/{target}"
