"""Long trains whose locomotives are commanded by radio, and the commands that drive and disturb them."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ..host.carrier import Subscriber
from .base import Command, Role, Table

REPEATER = "repeater"
"""The name of the repeater's node and of its service."""
MAX_LOCOMOTIVES = 4

TrainNumber = Annotated[int, Field(ge=0, lt=0xFFFF_FFFF)]
Uic = Annotated[int, Field(ge=0, lt=0xFFFF_FFFF_FFFF_FFFF)]
Position = Annotated[int, Field(ge=1, le=MAX_LOCOMOTIVES)]
Defect = Literal["direction", "ed-brake", "brake-valve"]
Fallback = Literal["stepwise", "direct"]


class Equipment(Table):
    """The settings of a CCUO and its RCDPS. The cycles are those of D2.1 6.4.4 and 6.5."""

    ccu_cycle_ms: float = Field(128, ge=5, le=1000)
    """The cycle of the CCUO's program (D2.1 6.4.4)."""
    bus_cycle_ms: float = Field(64, ge=5, le=1000)
    """The cycle of the vehicle bus (6.4.4)."""
    poll_cycle_ms: float = Field(25, ge=1, le=1000)
    """How often the RCDPS polls the bus (6.4.4)."""
    rcdps_cycle_ms: float = Field(50, ge=1, le=1000)
    """The cycle of the RCDPS's program (6.4.4)."""
    call_cycle_ms: float = Field(250, ge=40, le=2000)
    """The time between telegrams on a data call (6.6.1)."""
    cycle_slip_percent: float = Field(1, ge=0, le=10)
    """How far a free-running task is off its nominal cycle, so that a run meets every phasing."""
    life_sign_s: float = Field(5, ge=0.05, le=60)
    """The time between life signs (6.5.2)."""
    life_sign_timeout_s: float | None = Field(None, gt=0)
    """Until a slot is interrupted. By default 1.5 of the sender's cycles, which is assumed."""
    safe_timeout_s: float = Field(1.5, gt=0, le=60)
    """The radio counts as lost after this long without fresh, valid process data. Assumed."""
    traction_timeout_s: float = Field(4, gt=0, le=600)
    """From the leader's last data to the removal of traction. Assumed."""
    fallback: Fallback = "stepwise"
    """How a guided unit vents the pipe when its pressure drops without radio (D2.1 5): to 4.5, 4.0 and 3.5
    bar with each drop, or `direct` to 3.5 bar.
    """
    pipe_speed_mps: float = Field(250, ge=10, le=1000)
    """The speed of a pressure drop along the train. Assumed."""
    probe_interval_s: float = Field(2, ge=1)
    """The mean time between samples of the latency."""

    @model_validator(mode="after")
    def _timeouts_fit(self) -> Self:
        if self.traction_timeout_s < self.safe_timeout_s:
            raise ValueError("traction_timeout_s must be at least safe_timeout_s, which detects the loss")
        if self.safe_timeout_s * 1000 < 2 * max(self.ccu_cycle_ms, self.bus_cycle_ms):
            raise ValueError("safe_timeout_s must span two CCU cycles and two bus cycles; raise it")
        return self


class Locomotive(Table):
    uic: Uic | None = None
    """Its vehicle number; by default one is made up."""
    behind_m: float | None = Field(None, ge=0, le=10_000)
    """Its place behind the front."""
    defect: Defect | None = None
    """A fault for the inauguration check to find."""


class Unit(Table):
    """A locomotive with every default filled in. The leading one has position 1."""

    train_number: int
    position: int
    uic: int
    behind_m: float = 0
    defect: Defect | None = None

    @property
    def ccuo(self) -> str:
        return f"ccuo-{self.train_number}-{self.position}"

    @property
    def rcdps(self) -> str:
        """The name of its radio controller's node, and of its subscriber."""
        return f"rcdps-{self.train_number}-{self.position}"

    @property
    def number(self) -> str:
        """Its telephone number: call type 2, train number and function, as GSM-R numbers a train's radios."""
        return f"2{self.train_number:05}{self.position:02}"


class Consist(Equipment):
    train_number: TrainNumber = 1
    """Vehicles with the same number pair."""
    bearer: Literal["direct", "lte", "gsm-r"] = "lte"
    """`lte` and `gsm-r` need a `[network]` table; `direct` has no radio."""
    locomotives: int = Field(2, ge=2)
    """Up to 4. Over GSM-R only 2, since four would hold six channels and need three radios on the leader."""
    locomotive: tuple[Locomotive, ...] = ()
    """Particulars of the locomotives, from the front; those left out are spread evenly."""
    length_m: float = Field(1500, gt=0, le=10_000)
    """The locomotives are spread over it, and each meets the cells at its own place."""
    start_m: float = 1500
    """The place of its front."""
    speed_kmh: float = Field(0, ge=0, le=200)
    """It keeps this speed, whatever is ordered."""
    engine: int | None = None
    """The ETCS train whose movement it shares, instead of `start_m` and `speed_kmh`."""
    repeater: str | None = Field(None, pattern=r"^udp://.+:\d+$")
    """An outside repeater to use instead of the run's."""
    capture_bus: bool = False
    """Whether the leading locomotive's TRDP goes into the capture."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        count = self.locomotives
        if count > MAX_LOCOMOTIVES:
            raise ValueError(
                f"an RCDPS has three slots, so a train has at most four locomotives, not {count}"
            )
        if self.bearer == "gsm-r" and count > 2:
            raise ValueError(
                f"GSM-R joins two locomotives only. A data call has two ends, so {count} would hold "
                f"{'six' if count == 4 else 'four'} channels of one cell permanently and need "
                f"{'three' if count == 4 else 'two'} radios on the leader (D2.1 6.2.1); "
                'use bearer = "lte"'
            )
        if len(self.locomotive) > count:
            raise ValueError(f"{len(self.locomotive)} locomotives are described; set locomotives to match")
        if self.repeater and self.bearer != "direct":
            raise ValueError(
                'an outside repeater is reached without the emulated network; set bearer = "direct"'
            )
        units = self.units()
        if len({unit.uic for unit in units}) < count:
            raise ValueError("two locomotives have the same uic; give each its own")
        places = [unit.behind_m for unit in units]
        if places != sorted(set(places)) or places[-1] > self.length_m:
            raise ValueError("behind_m must rise from one locomotive to the next and stay within length_m")
        return self

    @property
    def mover(self) -> str:
        return f"consist-{self.train_number}" if self.engine is None else f"train-{self.engine}"

    def units(self) -> list[Unit]:
        given = self.locomotive + (Locomotive(),) * (self.locomotives - len(self.locomotive))
        spacing_m = self.length_m / (self.locomotives - 1)
        return [
            Unit(
                train_number=self.train_number,
                position=index + 1,
                uic=918_000_000_001 + 10 * self.train_number + index if each.uic is None else each.uic,
                behind_m=min(index * spacing_m, self.length_m) if each.behind_m is None else each.behind_m,
                defect=each.defect,
            )
            for index, each in enumerate(given)
        ]

    def subscribers(self) -> list[Subscriber]:
        if self.bearer == "direct":
            return []
        return [
            Subscriber(
                name=unit.rcdps,
                number=unit.number,
                bearer=self.bearer,
                mover=self.mover,
                start_m=self.start_m,
                behind_m=unit.behind_m,
                udp_targets=(REPEATER,) if self.bearer == "lte" else (),
            )
            for unit in self.units()
        ]


class _ConsistCommand(Command):
    role: ClassVar[Role] = "dps"

    train_number: TrainNumber | None = None
    """Every consist if left out."""

    def concerns(self, unit: Unit | None) -> bool:
        """Equipment that is no part of a scenario takes every command."""
        return unit is None or (
            self.train_number in (None, unit.train_number)
            and getattr(self, "position", None) in (None, unit.position)
        )


class Order(_ConsistCommand):
    """The driver of the leading locomotive moves a lever."""

    do: Literal["dps-order"] = "dps-order"
    order: Literal[
        "traction",
        "coast",
        "ed-brake",
        "service-brake",
        "emergency-brake",
        "release",
        "pantograph-down",
        "pantograph-up",
    ]
    """What the driver asks for."""
    percent: int = Field(100, ge=0, le=100)
    """The effort of `traction` or `ed-brake`."""
    direction: Literal["forward", "reverse"] = "forward"
    """Of `traction`."""
    pipe_bar: float = Field(3.5, ge=3.5, le=4.7)
    """The pressure of `service-brake`."""


class Pairing(_ConsistCommand):
    """A CCUO asks its RCDPS to connect or to disconnect."""

    do: Literal["dps-pairing"] = "dps-pairing"
    connect: bool
    """True to connect, false to disconnect."""
    position: Position | None = None
    """Which locomotive, from 1 for the leader; by default all."""


class Fault(_ConsistCommand):
    """A locomotive's antenna is cut off, or its CCUO falls silent, for a time."""

    do: Literal["dps-fault"] = "dps-fault"
    device: Literal["antenna", "ccuo"]
    """`ccuo` cuts the computer off the bus."""
    position: Position | None = None
    """Which locomotive, from 1 for the leader; by default all."""
    duration_s: float = Field(gt=0)
    """How long it lasts."""


COMMANDS = (Order, Pairing, Fault)
