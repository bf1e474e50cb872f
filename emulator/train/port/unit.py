"""Our EVC and its driver on a vehicle port. It knows nothing but what that port and its radios tell it."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import floor, inf
from typing import Any

from ....codecs.errors import DecodeError
from ....codecs.euroradio.identity import Party
from ....codecs.vehicle_port import HIGHEST_KMH, Control, DriverAct, LineReader, encode_line, number
from ...etcs.units import KMH
from ...etcs.values import level_name
from ...euroradio.keys import KeyStore
from ...evc.actions import Cab
from ...evc.outputs import Brake
from ...evc.recorder import Recorder
from ...evc.settings import Contact, Settings, StoredData, StoredPosition
from ...evc.unit import Evc
from ...host import Channel, Host
from ...host.carrier import Destination, Stack, trackside_service
from ...host.events.train import Finished
from ...host.events.vehicle import LineRefused
from ...host.node import Node, is_worth_reporting
from ...scenario.base import Command
from ...scenario.onboard import OnBoard
from ...scenario.train_commands import EndMission
from ..approach import CYCLE_S
from ..cab_display import cab_display
from ..direct import DirectRadio
from ..equipment import train_data
from .desk import PortDesk
from .setup import LEVELS, Setup, on_board

DEFAULT_ENGINE = 4711
_WAIT_FOR_SETUP_S = 1.5
_WAIT_FOR_VEHICLE_S, _TRIES = 10.0, 50
_SILENT_VEHICLE_S = 30.0


@dataclass(frozen=True)
class RbcAddresses:
    """Where the unit finds each RBC, whatever telephone number the trackside gives."""

    stack: Stack
    urls: Mapping[int | None, str]
    """By identity; under None, that of every other RBC."""

    @property
    def services(self) -> dict[str, str]:
        return {trackside_service(f"rbc-{rbc}", self.stack): url for rbc, url in self.urls.items()}

    @property
    def only(self) -> int | None:
        """The RBC to call first, if the user has named no other."""
        return next(iter(self.urls)) if len(self.urls) == 1 else None

    def contact(self, party: Party, number: str) -> Contact:
        return Contact(
            party, Destination(f"rbc-{party.id if party.id in self.urls else None}", number, party)
        )


class UnitNode(Node):
    def __init__(
        self,
        host: Host,
        *,
        vehicle: str,
        addresses: RbcAddresses,
        keys: KeyStore,
        changes: Mapping[str, Any],
        speed: float = 1.0,
    ) -> None:
        """`changes` are keys of `[[train]]`, in place of those that the vehicle gives."""
        self._host, self._vehicle, self._addresses = host, vehicle, addresses
        self._keys, self._changes = keys, changes
        self._patience_s = _WAIT_FOR_VEHICLE_S * speed
        """Another process takes its time to start, however fast our clock runs."""
        self._engine = changes.get("engine", DEFAULT_ENGINE)
        self._recorder, self._reader = Recorder(host, self._engine), LineReader()
        self._clocks: tuple[float, float] | None = None
        """The vehicle's time and ours, at its first line."""
        self._channel: Channel | None = None
        self._fitted: tuple[Evc, PortDesk] | None = None
        self._origin_m = self._speed_mps = self._heard_s = 0.0
        self._early_start: Mapping[str, Any] | None = None
        self._told: Control | None = None
        self._refusals = 0
        self._is_over = False

    def start(self) -> None:
        self._host.connect(self._vehicle, self)

    def stop(self) -> None:
        if self._fitted and not self._is_over:
            self._fitted[0].stop()
        self._is_over = True
        if self._channel:
            self._channel.close()

    def state(self) -> dict[str, Any]:
        if self._fitted is None:
            return {}
        shown, radio = self._fitted[0].display, self._fitted[0].radio
        return {
            "engine": self._engine,
            "speed_kmh": round(self._speed_mps / KMH, 1),
            "mode": shown.mode.name,
            "level": level_name(shown.level),
            "radio": radio.connection.value,
            "rbc": radio.rbc,
        }

    def details(self) -> dict[str, Any]:
        return cab_display(self._fitted[0]) if self._fitted else {}

    def command(self, command: Command) -> bool:
        if self._fitted and isinstance(command, EndMission):
            self._fitted[1].order(DriverAct.CLOSE_DESK, {})
            return True
        return False

    def opened(self, channel: Channel) -> None:
        self._channel, self._heard_s = channel, self._host.now()
        self._cycle()

    def received(self, data: bytes) -> None:
        for line in self._reader.feed(data):
            try:
                if isinstance(line, DecodeError):
                    raise line
                self._take(line)
            except DecodeError as error:
                self._refuse(str(error))

    def closed(self, reason: str) -> None:
        was_open, self._channel = self._channel is not None, None
        if not was_open and self._host.now() < self._patience_s:
            self._host.call_later(self._patience_s / _TRIES, self.start)
        elif not was_open:
            self._finish(f"it cannot reach its vehicle at {self._vehicle}: {reason}")
        elif not (self._fitted and self._fitted[1].is_closing):
            self._finish(f"its vehicle has gone: {reason}")
        else:
            self._fitted[1].order(DriverAct.CLOSE_DESK, {})

    def _take(self, line: Mapping[str, Any]) -> None:
        if self._is_over:
            return
        kind = line.get("type")
        if kind == "odometry":
            self._odometry(line)
        elif kind == "error":
            self._refuse(f"the vehicle says: {str(line.get('text'))[:200]}")
        elif kind == "driver" and line.get("do") in tuple(DriverAct):
            # Only a start can come before the unit knows its train, and it must not be lost.
            self._early_start = line if line["do"] == DriverAct.START else None
            if self._fitted:
                self._fitted[1].order(DriverAct(line["do"]), line)
        elif kind in ("balise", "loop") and self._fitted:
            try:
                octets = bytes.fromhex(line["hex"])
            except (KeyError, TypeError, ValueError):
                raise DecodeError("must be a string of hexadecimal digits", "hex") from None
            if kind == "loop":
                self._fitted[0].loop(octets)
            else:
                self._fitted[0].balise(octets, number(line, "travelled_m") - self._origin_m)

    def _odometry(self, line: Mapping[str, Any]) -> None:
        t, travelled_m, speed_mps = (number(line, key) for key in ("t", "travelled_m", "speed_mps"))
        self._speed_mps, self._heard_s = abs(speed_mps), self._host.now()
        self._clocks = self._clocks or (t, self._heard_s)
        theirs_s, ours_s = t - self._clocks[0], self._heard_s - self._clocks[1]
        if abs(theirs_s - ours_s) > self._patience_s / 2 + min(theirs_s, ours_s) and ours_s:
            rate = f"{theirs_s / ours_s:.2g} times as fast as its own"
            self._finish(f"its vehicle's clock runs {rate}; give both the same --speed")
        elif self._fitted is None:
            self._origin_m = travelled_m
            if isinstance(fields := line.get("setup"), dict):
                self._fit(Setup.read(fields))
            elif theirs_s >= _WAIT_FOR_SETUP_S:
                self._fit(None)
        if self._fitted:
            self._fitted[0].odometry(t, travelled_m - self._origin_m, speed_mps)
            self._fitted[1].cab = Cab.B if line.get("cab") == "B" else Cab.A

    def _fit(self, setup: Setup | None) -> None:
        """Without a `setup`, the vehicle is not ours and may never prompt the driver."""
        prompts = setup is not None
        setup = setup or Setup(train=OnBoard(engine=DEFAULT_ENGINE))
        changes, contact = self._changes, self._addresses.contact
        train = on_board(setup.train, **{key: changes[key] for key in changes if key in OnBoard.model_fields})
        setup = setup.model_copy(update={k: changes[k] for k in ("radios", "euroradio") if k in changes})
        known = None if changes.get("position") == "unknown" else setup.position
        position = (
            StoredPosition(known.nid_lrbg, known.ahead_m, known.nominal, known.valid) if known else None
        )
        stored = StoredData(LEVELS[setup.level], setup.nid_ntc, position)
        radios = [DirectRadio(self._host, self._addresses.stack) for _ in range(setup.radios)]
        evc = Evc(self._host, _settings(train, setup), stored, radios, self._keys, contact)
        self._engine, self._recorder = train.engine, Recorder(self._host, train.engine)
        self._fitted = evc, PortDesk(evc, train, contact, self._addresses.only, is_prompted=prompts)
        evc.start()
        if self._early_start or not prompts:
            self._fitted[1].order(DriverAct.START, self._early_start or {})

    def _cycle(self) -> None:
        if self._is_over:
            return
        self._host.call_later(CYCLE_S / 2, self._cycle)
        now = self._host.now()
        if self._channel and now > self._heard_s + max(_SILENT_VEHICLE_S, self._patience_s / 2):
            self._finish(f"its vehicle has given no odometry for {now - self._heard_s:.0f} s")
        elif self._fitted:
            evc, desk = self._fitted
            desk.work(now, self._speed_mps)
            evc.cycle()
            self._send(evc, desk.wanted_mps(self._speed_mps))
            if desk.is_done:
                self._finish(evc.display.refusal)

    def _send(self, evc: Evc, wanted_mps: float) -> None:
        shown, brake = evc.display, evc.brake
        kmh = HIGHEST_KMH if wanted_mps == inf else floor(max(wanted_mps, 0) / KMH * 10) / 10
        control = Control(
            min(kmh, HIGHEST_KMH),
            None,
            brake is Brake.SERVICE,
            brake is Brake.EMERGENCY,
            bool(shown.prompts),
            shown.mode.name,
            level_name(shown.level),
        )
        if control != self._told and self._channel:
            self._told = control
            self._channel.send(encode_line(control.line()))

    def _refuse(self, problem: str) -> None:
        self._refusals += 1
        self._told = None
        if is_worth_reporting(self._refusals):
            event = LineRefused(problem=problem, count=self._refusals, warning=True)
            self._recorder.tell(event, f"has trouble on its vehicle port: {problem}")

    def _finish(self, fault: str | None) -> None:
        if not self._is_over:
            self.stop()
            words = f"gives up: {fault}" if fault else "has ended its mission"
            self._recorder.tell(
                Finished(completed=not fault, cleared=False, warning=bool(fault) or None), words
            )


def _settings(train: OnBoard, setup: Setup) -> Settings:
    return Settings(
        engine=train.engine,
        versions=train.versions,
        euroradio=setup.euroradio,
        clock=train.clock,
        odometry_percent=train.odometry_percent,
        national_systems=train.national_systems or (),
        national_system_kmh=train.national_system_kmh,
        cab_distance_m=train.length_m,
        manoeuvre_data=train_data(train),
        monitors_integrity=bool(train.integrity),
        running_number=train.engine if train.running_number is None else train.running_number,
    )
