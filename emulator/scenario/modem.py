"""The `[modem]` table: how the dialler drives a modem, emulated or real."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from ...codecs.cmux import Option
from ...codecs.euroradio.identity import Party
from ..host.carrier import Stack
from .base import Command, Table

DialString = Annotated[str, Field(pattern=r"^[0-9*#+]*$", max_length=40)]
Seconds = Annotated[float, Field(gt=0, le=3600)]

DEFAULT_DNS_URL = "udp://127.0.0.1:7953"
CARRIES_SECRET = re.compile(r"\+(CPIN2?|CLCK|CPWD|CGAUTH)\s*=\s*(?!\?)", re.IGNORECASE)
"""Commands whose arguments hold a PIN or a password."""


class ModemSettings(Table):
    """The SIM's PIN is no part of these settings, because a scenario is stored with its results."""

    dial_prefix: Annotated[str, Field(pattern=r"^([0-9*#+]|\{priority\})*$", max_length=40)] = (
        "*75{priority}#"
    )
    """The eMLPP prefix is our recollection of the FFFIS; public networks need ""."""
    priority: int = Field(1, ge=0, le=4)
    """The eMLPP priority. SUBSET-037-1 6.3.4.2.1 gives ETCS 1."""
    rate_bps: Literal[2400, 4800, 9600] = 4800
    """Of a data call. SUBSET-037-1 6.3.4.2.1 gives ETCS 4800 bit/s."""
    interworking: Literal["v110", "analogue"] = "v110"
    """With the rate and `transparent` it makes +CBST."""
    transparent: bool = True
    """A data call without the network's own retransmission, as ETCS needs."""
    numbers: dict[DialString, DialString] = Field(default_factory=dict)
    """The number to dial in place of one that the trackside gave."""
    operator: Annotated[str, Field(pattern=r"^(\d{5,6})?$")] = ""
    """MCC and MNC to register with; "" leaves the choice to the modem."""
    apn: Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]*$", max_length=100)] = ""
    """With "", a context that the modem already has is left as it is."""
    context_id: int = Field(1, ge=1, le=24)
    """The packet context that is kept for railemu."""
    guaranteed_kbps: int = Field(0, ge=0, le=8640)
    """Above 0, the streaming class is requested with this rate (SUBSET-037-1 annex G)."""
    setup: tuple[str, ...] = Field((), max_length=50)
    """Further commands, sent each time the port is opened."""
    after_activation: tuple[str, ...] = Field((), max_length=50)
    """Commands that start a dongle's network interface, such as Huawei's AT^NDISDUP=1,1."""
    command_timeout_s: Seconds = 5
    """For an answer. The first AT gets a fifth of it, and at least 1 s."""
    dial_timeout_s: Seconds = 40
    """From dialling to CONNECT."""
    network_timeout_s: Seconds = 60
    """For choosing a network, attaching and activating a context."""
    retry_s: Seconds = 2
    """Before a port that failed is opened again."""
    escape_guard_s: float = Field(0.4, ge=0.02, le=5.1)
    """The silence around +++, set with S12; one second is used if the modem refuses that."""
    pdp_type: Literal["IP", "IPV6", "IPV4V6"] = "IP"
    """The type of the context. With "IP", a context that has the APN keeps its own type."""
    multiplexer: Literal["none", "basic", "advanced"] = "none"
    """The option of TS 27.010. SUBSET-037-1 asks for the advanced one; most modules have the basic."""
    transmission_mode: Literal["fixed", "auto"] = "fixed"
    """With "auto" a train chooses circuit or packet for each RBC, and the keys below apply."""
    known_modes: dict[Annotated[str, Field(pattern=r"^[0-9]{1,8}$")], Literal["circuit", "packet"]] = Field(
        default_factory=dict
    )
    """What the train has stored of each RBC at its start."""
    dns: Annotated[str, Field(pattern=r"^(network|udp://.+)$")] = DEFAULT_DNS_URL
    """The only DNS server that real modems ask. "network" is the one that PPP or the context names."""
    rbc_port: int = Field(7911, ge=1, le=65_535)
    """The TCP port of an RBC that DNS has named."""
    attach_timeout_s: Seconds = 5
    """For one +CGATT (SUBSET-037-1 6.4.6.3)."""
    activation_timeout_s: Seconds = 3
    """For one +CGACT (SUBSET-037-1 6.4.6.3)."""
    poll_s: Seconds = 10
    """How often an idle mobile tries again to get its packet service (SUBSET-037-1 6.4.6.4)."""
    ppp_timeout_s: Seconds = 2
    """For PPP to come up (SUBSET-037-1 6.5.3.3.3)."""
    dns_timeout_s: Seconds = 5
    """For a look-up, whose queries are repeated each second (SUBSET-037-1 6.5.3.3.2)."""

    @property
    def multiplexer_option(self) -> Option | None:
        return None if self.multiplexer == "none" else Option(self.multiplexer)

    @property
    def chooses_mode(self) -> bool:
        return self.transmission_mode == "auto"

    def stored_modes(self) -> dict[Party, Stack]:
        return {Party("rbc", int(identity)): Stack(mode) for identity, mode in self.known_modes.items()}

    @field_validator("setup", "after_activation")
    @classmethod
    def _plain_commands(cls, commands: tuple[str, ...]) -> tuple[str, ...]:
        for command in commands:
            if CARRIES_SECRET.search(command):
                raise ValueError("a PIN or password must not be stored here; give the PIN in RAILEMU_SIM_PIN")
            if not re.fullmatch(r"(?i)AT[ -~]{0,250}", command):
                raise ValueError("each command is one line of ASCII that starts with AT")
        return commands

    def dial_string(self, number: str) -> str:
        return self.dial_prefix.format(priority=self.priority) + self.numbers.get(number, number)


COMMANDS: tuple[type[Command], ...] = ()
