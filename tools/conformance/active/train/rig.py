"""The addresses at which the unit finds its RBC and its vehicle, and what outlasts a case."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .....codecs.etcs.language import M_VERSIONS
from .....emulator.host import Host
from .....emulator.scenario.onboard import OnBoard
from .....emulator.train.port.body import STEP_S
from .....emulator.train.port.outlet import VEHICLE_SERVICE, Outlet
from .....emulator.train.port.setup import Setup as PortSetup
from .....emulator.train.port.setup import on_board
from ... import Finding, Severity, Side, judge_capture, rules
from ..case import BreakOff, Case, Failed
from ..context import CaseContext
from .bench import DRIVER, NEEDS, Acquaintance, Needs, TrainBench
from .cases import FIRST_CONTACT
from .cases.missions import OF_A_START
from .switchboard import Answering, Switchboard
from .track import ProvingTrack

DEFAULT_ENGINE = 4711
GOOD_BRAKES = {"service_brake_mps2": 1.5, "emergency_brake_mps2": 2.0, "brake_delay_s": 0}
"""Better than any unit counts on, so that one whose train data we do not know is not blamed for them."""
_CLOCK_TOLERANCE = 1.5
_OF_MACS = (rules.MAC, rules.MAC_HEEDED, rules.ENGINE_IDENTITY, rules.FRESH_RANDOM)


@dataclass(frozen=True)
class Setup:
    listen: Sequence[str]
    answering: Answering
    plug_in: Callable[[Host, Outlet], object] | None = None
    train: OnBoard | None = None
    """The true vehicle, if the user has described it."""
    has_person: bool = False
    wait_s: float = 120.0
    is_version_fixed: bool = False
    on_ready: Callable[[Mapping[str, str]], None] = lambda _: None
    step_s: float = STEP_S


class TrainRig:
    operator_role = DRIVER
    side_lanes = 0
    version = None
    """A case for a version that the unit lacks is skipped, with that reason, and not left out."""
    title = "Test of an on-board unit"

    def __init__(self, setup: Setup) -> None:
        self.first_contact = FIRST_CONTACT
        self._setup, self._unit = setup, Acquaintance(setup.wait_s)
        self._board: Switchboard | None = None
        self._track: ProvingTrack | None = None
        self._addresses: dict[str, str] = {}
        self._engine: int | None = None
        self._has_refused_version = False
        self._charged: set[tuple[str, int | None]] = set()

    def in_order(self, cases: Iterable[Case[TrainBench]]) -> list[Case[TrainBench]]:
        """A position is unknown only until the vehicle has moved, and a session may be the only one."""

        def rank(case: Case[TrainBench]) -> int:
            needs = NEEDS.get(case.name, Needs.VEHICLE)
            if not self._setup.plug_in:
                return needs
            return {Needs.UNKNOWN_POSITION: -1, Needs.LAST_START: 1}.get(needs, 0)

        return sorted(cases, key=rank)

    def facts(self) -> Mapping[str, str]:
        setup, board = self._setup, self._board
        listed = ", ".join("{}.{}".format(*divmod(code, 16)) for code in self._unit.versions)
        facts = {
            "Unit": f"engine {self._engine or 'not learnt'}, which lists the versions: {listed or 'none'}",
            "Addresses": ", ".join(f"{name} at {url}" for name, url in self._addresses.items()),
            "Vehicle": "none, so no brake was judged",
        }
        if board:
            facts["RBC"] = f"{board.first}, system version {board.version}, number {board.number}"
        if setup.plug_in:
            train = self._physics()
            facts["Vehicle"] = (
                f"brakes of {train.service_brake_mps2:g} and {train.emergency_brake_mps2:g} m/s2 "
                f"after {train.brake_delay_s:g} s, on level track"
            )
        if setup.answering.settings.accept_zero_mac:
            facts["Premise"] = "all-zero MACs were admitted, and not held against the unit"
        return facts

    def bench(self, context: CaseContext, lane: int) -> TrainBench:
        board = self._board or self._open(context)
        board.begin_case(context)
        if self._track:
            self._track.context, self._track.outlet.problem = context, None
        return TrainBench(context, board, self._track, self._unit, self._setup.has_person)

    async def play(self, case: Case[TrainBench], bench: TrainBench) -> None:
        if NEEDS.get(case.name) is Needs.VEHICLE:
            bench.track.halt()
        try:
            await case.exchange(bench)
        except Failed:
            self._look_for_other_causes(bench)
            raise
        self._look_for_other_causes(bench)

    def try_again(self) -> bool:
        """A unit of Baseline 2 refuses the usual version."""
        if not (self._board and self._has_refused_version) or self._setup.is_version_fixed:
            return False
        self._board.version = "1.0"
        self._board.behave()
        return True

    def judge(self, capture: Path) -> Iterator[Finding]:
        """A habit, such as a packet in the wrong message, fails one case and not every one."""
        answering, charged = self._setup.answering, set(self._charged)
        for found in judge_capture(capture, answering.keys):
            if found.side is not Side.TRAIN or (
                answering.settings.accept_zero_mac and found.rule in _OF_MACS
            ):
                continue
            habit = found.rule.id, found.message
            has_own_case = found.rule is rules.PACKETS and found.message in OF_A_START
            if found.is_violation and (has_own_case or habit in charged):
                yield replace(found, severity=Severity.REMARK, text=f"Left to another case: {found.text}")
            else:
                self._charged |= {habit} if found.is_violation else set()
                yield found

    def _look_for_other_causes(self, bench: TrainBench) -> None:
        """What makes the case's own verdict worthless."""
        board, track = bench.board, self._track
        for session in board.sessions.values():
            self._engine = session.heard[0].message["NID_ENGINE"] if session.heard else self._engine
            self._has_refused_version = session.is_ending and not session.is_established
            rate = session.clock_rate
            if rate is not None and not 1 / _CLOCK_TOLERANCE < rate < _CLOCK_TOLERANCE:
                raise BreakOff(
                    f"The unit's time stamps run {rate:.2g} times as fast as the test's clock; "
                    "give both the same --speed."
                )
        if track and track.outlet.problem:
            raise Failed(f"The vehicle port has refused a line of the unit: {track.outlet.problem}.")
        if track and self._unit.has_called and not (track.outlet.is_connected or bench.has_closed_desk):
            raise Failed("The unit has left the vehicle port in the middle of its mission.")
        if board.problem and self._unit.has_called:
            raise Failed(f"The RBC had to refuse what the unit sent: {board.problem}.")

    def _physics(self) -> OnBoard:
        return self._setup.train or OnBoard.model_validate(
            {"engine": DEFAULT_ENGINE, "acceleration_mps2": 1, **GOOD_BRAKES}
        )

    def _open(self, context: CaseContext) -> Switchboard:
        setup = self._setup
        self._board = board = Switchboard(context, setup.answering)
        for url in setup.listen:
            listening = board.listen(url)
            self._addresses[f"RBC by {listening.partition(':')[0]}"] = listening
        if setup.plug_in:
            train = setup.train or OnBoard(engine=DEFAULT_ENGINE)
            every_version = {} if "versions" in train.model_fields_set else {"versions": tuple(M_VERSIONS)}
            told = PortSetup(train=on_board(train, **every_version), radios=2)
            self._track = ProvingTrack(context, self._physics(), told, setup.plug_in, setup.step_s)
            self._addresses[VEHICLE_SERVICE] = self._track.outlet.address
        setup.on_ready(self._addresses)
        return board
