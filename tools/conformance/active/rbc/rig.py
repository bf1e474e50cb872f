"""An RBC at an address, and the engines and the line with which it is tried."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .....codecs.errors import InputError, OperationError
from .....codecs.etcs import version_name
from .....codecs.euroradio.identity import MAX_ID, Party
from .....emulator.euroradio.keys import KeyStore
from .....emulator.euroradio.link import LinkSettings
from .....emulator.scenario.model import Scenario
from ... import Finding, Side, judge_capture
from ..case import Case, Failed, Skipped
from ..context import CaseContext
from ..runner import NotAside, Unreachable
from .bench import SIGNALLER, RbcBench
from .call import Target
from .cases import FIRST_CONTACT
from .site import Wanted, find_site
from .train import NoRoute, Rejected

DEFAULT_ENGINE = 4711
_ORDINARY_ENGINES, _MOST_ENGINES = 2, 4


@dataclass(frozen=True)
class Setup:
    url: str
    keys: KeyStore
    scenario_for: Callable[[int | None], Scenario]
    """The line, given the RBC's identity where that is known."""
    rbc: int | None = None
    engines: Sequence[int] = ()
    wanted: Wanted = field(default_factory=Wanted)
    external_interlocking: bool = False
    is_users_line: bool = False


class RbcRig:
    operator_role = SIGNALLER

    def __init__(self, setup: Setup) -> None:
        for flag, identity in [("--id", setup.rbc or 0), *(("--engine", engine) for engine in setup.engines)]:
            if not 0 <= identity <= MAX_ID:
                raise InputError(f"{flag} {identity}: an ETCS identity is a whole number from 0 to {MAX_ID}")
        self._setup = setup
        self.version: str | None = None
        self._version = "not learnt"
        self.first_contact = FIRST_CONTACT
        self._aim_at(self._likely_rbc() if setup.rbc is None else setup.rbc)

    @property
    def title(self) -> str:
        return f"Test of RBC {self._target.rbc}"

    @property
    def side_lanes(self) -> int:
        return max(len(self._engines) - _ORDINARY_ENGINES, 0)

    def facts(self) -> Mapping[str, str]:
        site, target = self._site, self._target
        premise = "routes and train detection are an interlocking's, and were not judged"
        if not self._setup.external_interlocking:
            premise = "the route ahead is set, and the RBC knows of other trains by their reports"
        return {
            "RBC": f"{target.rbc} at {target.url}, {target.stack} stack, system version {self._version}",
            "Line": f"{self._scenario.name}, track {site.track.name}; the train's front at "
            f"{site.named(self._start_m)}, facing {site.heading.name.lower()} metres",
            "Engines": ", ".join(map(str, self._engines)),
            "Premise": premise,
        }

    def bench(self, context: CaseContext, lane: int) -> RbcBench:
        engines = [self._engines[_ORDINARY_ENGINES + lane - 1]] if lane else self._engines[:_ORDINARY_ENGINES]
        national = next(rbc.national for rbc in self._scenario.rbcs if rbc.id == self._target.rbc)
        return RbcBench(
            context,
            self._target,
            engines,
            self._site,
            self._start_m,
            is_aside=lane > 0,
            external_interlocking=self._setup.external_interlocking,
            contact_s=national.t_nvcontact_s if self._setup.is_users_line else None,
        )

    async def play(self, case: Case[RbcBench], bench: RbcBench) -> None:
        try:
            await case.exchange(bench)
        except Rejected:
            if bench.is_aside:
                raise NotAside from None
            raise
        except NoRoute as silence:
            if bench.external_interlocking:
                raise Skipped(f"{silence} Whether a route is set is the interlocking's choice.") from None
            raise Failed(
                f"{silence} If no route is set there, give --external-interlocking or --at."
            ) from None
        except Failed as failure:
            calls = [call for train in bench.trains for call in train.calls]
            if calls and all(call.au2 is None for call in calls):
                raise Unreachable(str(failure)) from None
            raise
        finally:
            self._learn_from(bench)
        if bench.fault:
            raise Failed(bench.fault)

    def try_again(self) -> bool:
        """After a first contact that failed because another RBC than the likely one answered."""
        if (
            self._setup.rbc is not None
            or self._responder.kind != "rbc"
            or self._responder.id == self._target.rbc
        ):
            return False
        self._aim_at(self._responder.id)
        return True

    def judge(self, capture: Path) -> Iterator[Finding]:
        return (found for found in judge_capture(capture, self._setup.keys) if found.side is Side.RBC)

    def _learn_from(self, bench: RbcBench) -> None:
        for train in bench.trains:
            if train.calls:
                self._responder = train.calls[0].responder
            if train.m_version:
                self._version = "{}.{}".format(*divmod(train.m_version, 16))
                self.version = version_name(train.m_version)

    def _likely_rbc(self) -> int:
        with_keys = [rbc for rbc, _ in self._setup.keys.engine_pairs()]
        named = [rbc.id for rbc in self._setup.scenario_for(with_keys[0] if with_keys else None).rbcs]
        if not named:
            raise InputError("the scenario has no RBC; add an [[rbc]] table")
        return next((rbc for rbc in named if rbc in with_keys), named[0])

    def _aim_at(self, rbc: int) -> None:
        setup = self._setup
        self._scenario = scenario = setup.scenario_for(rbc)
        if all(table.id != rbc for table in scenario.rbcs):
            known = ", ".join(str(table.id) for table in scenario.rbcs[:10])
            raise InputError(
                f"the RBC is {rbc}, but the scenario {scenario.name} has only {known}; set its id"
            )
        self._site, self._start_m = find_site(scenario, rbc, setup.wanted)
        # With this edition the train also takes high-priority data, so it suits an RBC of either.
        self._target = Target(setup.url, rbc, setup.keys, LinkSettings("2.3.0", scenario.modem.rate_bps))
        self._responder = Party("rbc", rbc)
        self._engines = self._engines_with_keys()

    def _engines_with_keys(self) -> list[int]:
        keys, rbc = self._setup.keys, Party("rbc", self._target.rbc)
        others = {train.engine for train in self._scenario.trains if not train.equipped}
        likely = [train.engine for train in self._scenario.trains if train.equipped]
        likely += [
            engine for holder, engine in keys.engine_pairs() if holder == rbc.id and engine is not None
        ]
        likely += range(DEFAULT_ENGINE, DEFAULT_ENGINE + _MOST_ENGINES + len(others))
        wanted = list(
            dict.fromkeys(self._setup.engines or [engine for engine in likely if engine not in others])
        )
        held = [engine for engine in wanted if keys.find(Party("engine", engine), rbc)]
        if not held or (self._setup.engines and held != wanted):
            whom = (
                f"engine {next(e for e in wanted if e not in held)}" if self._setup.engines else "any engine"
            )
            raise OperationError(f"the key file has no key for {rbc} and {whom}; add one, or check --id")
        return held[:_MOST_ENGINES]
