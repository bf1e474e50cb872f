"""A radio on the move: the cell it is in, its handovers, and the state of its link."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..etcs.units import KMH
from ..host import Fix, Host
from ..host.carrier import Subscriber
from ..host.events.radio import CellHandover, CoverageLost, CoverageRegained, MobileEvent, MobileLabels
from ..host.serial_line import Alarm
from ..links.conditions import Conditions
from ..links.faults import Faults, Whereabouts
from ..links.impairment import BLOCKED, CLEAR, Impairment
from ..links.meter import DIRECTIONS, Batch, Direction, Meter
from ..modem.backend import Cause
from ..scenario.network import Circuits, Network, Packets, technology_of
from .site import Claim, Site
from .zones import Zones

FIX_VALID_S = 2.5
"""How far a train's course is carried forward, so that a short spot between two fixes is not missed."""
_OVERSHOOT_M = 20.0
"""A fix this little behind an edge already crossed is a train braking, not one going back."""
_HANDOVER_RETRY_S = 1.0
_JUST_BELOW_M = 1e-6
"""A stretch includes its start but not its end, so a falling train enters it this much later."""


@dataclass(frozen=True)
class AirInterface:
    """What all mobiles of a network share."""

    host: Host
    network: Network
    sites: Zones[Site]
    faults: Faults
    batch: Batch


class Mobile:
    def __init__(self, air: AirInterface, subscriber: Subscriber, speed_mps: float = 0.0) -> None:
        """With a speed it travels by itself, and needs no fixes."""
        self.subscriber = subscriber
        self.title = subscriber.name if subscriber.engine is None else f"train {subscriber.engine}"
        if subscriber.bearer == "frmcs" and subscriber.engine is not None:
            self.title = f"the FRMCS radio of {self.title}"
        self.meter = Meter(air.host, air.batch, subscriber.name, subscriber)
        self.technology = technology_of(subscriber.bearer)
        self.site: Site | None = None
        self.claim: Claim | None = None
        self.present = subscriber.present
        self.out_since_s: float | None = None
        self.watchers: list[Callable[[], None]] = []
        """Told whenever the cell or the coverage may have changed."""
        self._air = air
        self._umbrella_above_kmh = air.network.gsmr.umbrella_above_kmh
        self._host = host = air.host
        self._operator: str | None = None
        self._impairment = dict.fromkeys(DIRECTIONS, CLEAR)
        profile = air.network.profile
        self._conditions = profile and Conditions(profile, host, host.random(f"profile/{subscriber.name}"))
        self._break_until_s = 0.0
        self._in_range: list[Site] = []
        self._handover = Alarm(host)
        self._handing_over = False
        self._refused_by: Site | None = None
        self._crossing = Alarm(host)
        self._valid_s = math.inf if speed_mps else FIX_VALID_S
        self._track = subscriber.track
        self._heading = -1 if subscriber.falling else 1
        self._position_m = self._fix_m = subscriber.start_m - self._heading * subscriber.behind_m
        self._fix_s = host.now()
        self._speed_mps = speed_mps
        self._zone_m = (-math.inf, math.inf)
        self._manner = self._present_manner()
        self.refresh()

    @property
    def reachable(self) -> bool:
        return self.site is not None and self.out_since_s is None

    @property
    def position_m(self) -> float:
        """In the metres of the whole line."""
        heading, ahead_m = self._heading, self._speed_mps * min(self._host.now() - self._fix_s, self._valid_s)
        reached_m = min(heading * self._fix_m + ahead_m, heading * self._exit_m(*self._zone_m))
        return heading * max(heading * self._position_m, reached_m)

    @property
    def whereabouts(self) -> Whereabouts:
        return Whereabouts(
            self.subscriber, self.site.name if self.site else None, self._track, self._position_m
        )

    @property
    def operators(self) -> list[str]:
        """The networks within range, whether or not they would have us."""
        return list(dict.fromkeys(site.cell.operator for site in self._in_range))

    def impairment(self, direction: Direction) -> Impairment:
        """Asked once for each transmission."""
        in_cell = self._impairment_in_cell(direction)
        return in_cell + self._conditions.impairment(direction) if self._conditions else in_cell

    def _impairment_in_cell(self, direction: Direction) -> Impairment:
        if self._host.now() >= self._break_until_s:
            return self._impairment[direction]
        if self.claim and self.claim.resource == "circuit":
            return BLOCKED
        return self._impairment[direction] + Impairment(held_until_s=self._break_until_s)

    def select_operator(self, operator: str | None) -> None:
        self._operator = operator
        self.refresh()

    def observe(self, fix: Fix) -> None:
        self._heading = heading = -1 if fix.falling else 1
        self._fix_s, self._speed_mps = fix.t, fix.speed_mps
        self._fix_m = fix.line_m - heading * self.subscriber.behind_m
        self._track, self.present = fix.track, fix.present
        from_m, to_m = self._zone_m
        entry_m = from_m if heading > 0 else to_m - _JUST_BELOW_M
        overshot = 0 < heading * (entry_m - self._fix_m) < _OVERSHOOT_M
        self._position_m = entry_m if overshot else self._fix_m
        before, self._manner = self._manner, self._present_manner()
        if self._manner != before or not from_m <= self._position_m < to_m:
            self.refresh()
        else:
            self._await_crossing()

    def seize(self, claim: Claim) -> bool:
        """Take a channel in the best cell that has one, or that can free one."""
        if self.site is None or self.claim is not None:
            return False
        site = self._find_room(claim, self._choices(self.site.cell.operator))
        if site is None:
            return False
        self.site, self.claim = site, claim
        site.admit(claim)
        self.refresh()
        return True

    def release(self) -> None:
        claim, self.claim = self.claim, None
        self._stop_handover()
        if claim and self.site:
            self.site.release(claim)

    def refresh(self) -> None:
        """Work everything out again, after the mobile or the network has changed."""
        covering, from_m, to_m = self._air.sites.at(self._position_m)
        self._in_range = [
            site for site in covering if self.present and site.serves(self.technology, self._track)
        ]
        choices = self._choices()
        if self.site not in choices:
            self._leave_cell(choices)
        elif self.claim is None:
            self.site = choices[0]
        self._consider_handover()
        where = self.whereabouts
        for direction in DIRECTIONS:
            self._impairment[direction] = (
                self._air.faults.impairment(where, direction) if self.site else BLOCKED
            )
        self._note_coverage()
        calm_from_m, calm_to_m = self._air.faults.zone(self._position_m)
        self._zone_m = max(from_m, calm_from_m), min(to_m, calm_to_m)
        self._await_crossing()
        for watcher in self.watchers:
            watcher()

    def catch_up(self) -> None:
        """Refresh at the place reached by now, which may lie well beyond the last fix or edge."""
        self._position_m = self.position_m
        self.refresh()

    @property
    def labels(self) -> MobileLabels:
        user = self.subscriber
        return {"subscriber": user.name, "engine": user.engine, "cell": self.site.name if self.site else None}

    def emit(self, event: MobileEvent) -> None:
        if event.text and not event.text.startswith(self.subscriber.name):
            event.text = event.text[0].upper() + event.text[1:]
        self._host.emit(event)

    def explain(self, cause: Cause) -> str:
        """Why a claim is being lost, in words; asked before the mobile has moved on."""
        if cause is Cause.HANDOVER_FAILED:
            return (
                f"{self._refused_by.name} is full"
                if self._refused_by
                else "the overlap is too short for its speed"
            )
        if cause is Cause.RADIO_LINK_LOST and self.site and self.site.failures:
            return f"{self.site.name} has failed"
        return cause.value

    @property
    def _fast(self) -> bool:
        return self._speed_mps / KMH > self._umbrella_above_kmh

    def _present_manner(self) -> tuple[object, ...]:
        return self._track, self.present, self._speed_mps > 0, self._fast, self._heading

    def _exit_m(self, from_m: float, to_m: float) -> float:
        """The first place beyond a stretch, the way that we run."""
        return to_m if self._heading > 0 else from_m - _JUST_BELOW_M

    def _reach_m(self, site: Site) -> float:
        """The further a cell leads our way, the higher."""
        return self._heading * self._exit_m(site.from_m, site.to_m)

    def _choices(self, operator: str | None = None) -> list[Site]:
        """The cells we may use here, best first."""
        network, serving, fast = self._air.network, self.site, self._fast
        operator = operator or self._operator
        sites = [
            site
            for site in self._in_range
            if operator in (None, site.cell.operator) and network.admits(site.cell.operator)
        ]
        # An umbrella is kept for fast trains, and for those who have nothing else.
        if not fast and not all(site.cell.umbrella for site in sites):
            sites = [site for site in sites if not site.cell.umbrella or (site is serving and self.claim)]
        own_operator = serving.cell.operator if serving else network.operator
        own_controller = (
            serving.cell.controller if serving else min((s.cell.controller for s in sites), default="")
        )

        def merit(site: Site) -> tuple[bool, bool, bool, float]:
            cell = site.cell
            return (
                cell.operator == own_operator,
                cell.umbrella and fast,
                cell.controller == own_controller,
                self._reach_m(site),
            )

        return sorted(sites, key=merit, reverse=True)

    def _find_room(self, claim: Claim, sites: list[Site]) -> Site | None:
        free = next((site for site in sites if site.has_room(claim)), None)
        return free or next((site for site in sites if site.make_room(claim)), None)

    def _leave_cell(self, choices: list[Site]) -> None:
        if claim := self.claim:
            outrun = self.site and not self.site.failures and self._handing_over
            self._break_until_s = self._host.now() + self._timing(claim).handover_break_s
            claim.lost(Cause.HANDOVER_FAILED if outrun else Cause.RADIO_LINK_LOST)
        self.site = choices[0] if choices else None

    def _timing(self, claim: Claim) -> Circuits | Packets:
        network = self._air.network
        return network.gsmr if claim.resource == "circuit" else network.packets_on(claim.resource)

    def _successors(self) -> list[Site]:
        """The cells in range that lead further. Calls do not pass from one operator to another."""
        serving = self.site
        if serving is None or self.claim is None or not self._speed_mps or self._reach_m(serving) == math.inf:
            return []
        controller = serving.cell.controller
        # Under double coverage, wait for the next cell of our own layer as long as it is on the air.
        own_layer_goes_on = any(
            site.cell.controller == controller
            and site not in self._in_range
            and site.serves(self.technology, self._track)
            for site in self._air.sites.at(self._exit_m(serving.from_m, serving.to_m))[0]
            if site.from_m < serving.to_m and serving.from_m < site.to_m and not site.cell.umbrella
        )
        return [
            site
            for site in self._choices(serving.cell.operator)
            if self._reach_m(site) > self._reach_m(serving)
            and (site.cell.controller == controller or site.cell.umbrella or not own_layer_goes_on)
        ]

    def _consider_handover(self) -> None:
        if not (self.claim and self._successors()):
            self._stop_handover()
        elif not self._handing_over:
            self._handing_over = True
            self._handover.set(self._timing(self.claim).handover_s, self._hand_over)

    def _stop_handover(self) -> None:
        self._handover.cancel()
        self._handing_over = False
        self._refused_by = None

    def _hand_over(self) -> None:
        claim, old, successors = self.claim, self.site, self._successors()
        if claim is None or old is None or not successors:
            self._stop_handover()
            return
        new = self._find_room(claim, successors)
        if new is None:
            self._refused_by = successors[0]
            self._handover.set(_HANDOVER_RETRY_S, self._hand_over)
            return
        self.release()
        self.site, self.claim = new, claim
        new.admit(claim)
        break_s = self._timing(claim).handover_break_s
        self._break_until_s = self._host.now() + break_s
        self.emit(CellHandover(**self.labels, from_cell=old.name, break_s=break_s))
        self.refresh()

    def _note_coverage(self) -> None:
        now_s, since_s = self._host.now(), self.out_since_s
        out = self.present and all(impairment.blocked for impairment in self._impairment.values())
        if out and since_s is None:
            self.out_since_s = now_s
            position_m = round(self.position_m, 1)
            text = f"{self.title} loses radio coverage at {position_m:.0f} m."
            self.emit(CoverageLost(**self.labels, position_m=position_m, text=text, warning=True))
        elif not out and since_s is not None:
            self.out_since_s = None
            story = (
                f"{self.title} has coverage again after {now_s - since_s:.1f} s." if self.present else None
            )
            self.emit(CoverageRegained(**self.labels, outage_s=round(now_s - since_s, 3), text=story))

    def _await_crossing(self) -> None:
        from_m, to_m = self._zone_m
        gap_m = self._heading * (self._exit_m(from_m, to_m) - self._fix_m)
        if self._speed_mps > 0 and gap_m < self._speed_mps * self._valid_s:
            self._crossing.set(max(0, self._fix_s + gap_m / self._speed_mps - self._host.now()), self._cross)
        else:
            self._crossing.cancel()

    def _cross(self) -> None:
        self._position_m = self._exit_m(*self._zone_m)
        self.refresh()
