"""What lies behind an emulated modem's antenna, and how it reports back.

Either side may call the other from inside a call of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from ...codecs.at.values import ACCESS_GSM, ACCESS_LTE, ACCESS_NR, Domain, Registration

__all__ = [
    "ACCESS_GSM",
    "ACCESS_LTE",
    "PACKET_NUMBER",
    "Backend",
    "CallLine",
    "CallRequest",
    "CallTerminal",
    "Cause",
    "Plmn",
    "Registration",
    "Service",
    "Terminal",
]

PACKET_NUMBER = "*99#"
"""Dialled for a PPP session, once the context is active."""
_DOMAINS = {ACCESS_LTE: Domain.EPS, ACCESS_NR: Domain.NR}


class Cause(StrEnum):
    """Why a call ended or never began, as +CEER reports it."""

    NORMAL = "normal call clearing"
    UNASSIGNED_NUMBER = "unassigned number"
    BUSY = "user busy"
    NO_ANSWER = "user alerting, no answer"
    OUT_OF_ORDER = "destination out of order"
    NO_CHANNEL = "no circuit/channel available"
    PREEMPTED = "pre-emption"
    TEMPORARY_FAILURE = "temporary failure"
    BEARER_REFUSED = "bearer service not implemented"
    NO_SERVICE = "no network service"
    RADIO_LINK_LOST = "radio link failure"
    HANDOVER_FAILED = "handover failure"


@dataclass(frozen=True, slots=True)
class Plmn:
    """A network; the default is the one set aside for tests."""

    code: str = "00101"
    name: str = "railemu"
    forbidden: bool = False


@dataclass(frozen=True, slots=True)
class Service:
    """The terminal's standing with the network."""

    registration: Registration = Registration.NOT_REGISTERED
    plmn: Plmn | None = None
    area: int = 0
    cell: int = 0
    access: int = ACCESS_GSM
    signal_dbm: float | None = None
    name_server: str = "127.0.0.1"
    """What a context is told. It is loopback, so that a host that believes it sends nothing away."""

    @property
    def domain(self) -> Domain:
        """Where the registration shows. Only GSM has circuit calls."""
        return _DOMAINS.get(self.access, Domain.CS)


@dataclass(frozen=True, slots=True)
class CallRequest:
    number: str
    rate_bps: int
    priority: int | None = None
    """The eMLPP level, 0 highest to 4 lowest; None for the subscription's default."""


class CallTerminal(Protocol):
    """The modem's end of a call."""

    def ringing(self, caller: str, rate_bps: int) -> None:
        """An incoming call, offered only while there is no other. Answered by `answer` or `hang_up`."""

    def connected(self, rate_bps: int) -> None:
        """The dialled or answered call carries data from now on."""

    def delivered(self, data: bytes) -> None: ...

    def released(self, cause: Cause) -> None:
        """The network or the far end refused, withdrew or ended the call."""


class Terminal(CallTerminal, Protocol):
    """The modem, as the network sees it."""

    def service_changed(self) -> None:
        """Read `Backend.service` again. Not needed for a change of signal alone."""

    def attach_changed(self, attached: bool) -> None:
        """The outcome of `attach`, or a detach by the network, which also ends the contexts."""

    def context_changed(self, cid: int, address: str | None) -> None:
        """The outcome of `activate` (None: refused), or None when the network ends the context."""


class CallLine(Protocol):
    """The network's end of a call."""

    @property
    def backlog_octets(self) -> int:
        """What has been sent and still waits for the radio."""

    def dial(self, request: CallRequest) -> None:
        """Answered by `connected` or `released`."""

    def answer(self) -> None:
        """Answered by `connected` or `released`."""

    def send(self, data: bytes) -> None: ...

    def hang_up(self) -> None:
        """End, abandon or reject the call."""


class Backend(CallLine, Protocol):
    """One subscriber's side of a network. What the terminal ends itself is not reported back to it."""

    def plug(self, terminal: Terminal) -> None:
        """Called once, before anything else."""

    def service(self) -> Service: ...

    def networks(self) -> Sequence[Plmn]:
        """Those within reach."""

    def register(self, plmn_code: str | None) -> None:
        """Search for one network or for any, and keep doing so whenever coverage is lost."""

    def deregister(self) -> None:
        """Leave the network; the terminal has already ended its call and detached."""

    def attach(self) -> None:
        """Answered by `attach_changed`. Beyond GSM the terminal asks by itself once it is registered."""

    def detach(self) -> None: ...

    def activate(self, cid: int, apn: str) -> None:
        """Asked only while attached; answered by `context_changed`."""

    def deactivate(self, cid: int) -> None: ...

    def packet_line(self, terminal: CallTerminal) -> CallLine | None:
        """The way to a PPP peer for one packet call; None leaves PPP to the modem."""
