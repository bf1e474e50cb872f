"""What a case of `test-rbc` is given."""

from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any

from .....emulator.host.carrier import Stack
from ..case import Failed, Skipped, Suite
from ..context import CaseContext
from ..operator import Order
from .call import Target
from .site import Site
from .train import Train

SIGNALLER = "signaller"


class RbcBench:
    def __init__(
        self,
        context: CaseContext,
        target: Target,
        engines: Sequence[int],
        site: Site,
        start_m: float,
        *,
        is_aside: bool = False,
        external_interlocking: bool = False,
        contact_s: int | None = None,
    ) -> None:
        self.site, self.start_m = site, start_m
        self.is_aside = is_aside
        """Other cases use the line meanwhile, so its train does not know where it is."""
        self.external_interlocking = external_interlocking
        self.contact_s = contact_s
        """The scenario's T_NVCONTACT, which the line's balises may give in the RBC's place."""
        self._context, self._target, self._engines = context, target, engines
        self.trains: list[Train] = []
        self.subject: int | None = None
        """The request that the case is about. It is waited for, though earlier cases did so in vain."""
        self._dismissed: list[Train] = []
        self._afterwards: list[Callable[[], Coroutine[Any, Any, object]]] = []

    @property
    def url(self) -> str:
        return self._target.url

    @property
    def has_packets(self) -> bool:
        """False on a circuit."""
        return self._target.stack == Stack.PACKET

    @property
    def quiet_s(self) -> float:
        """After this long, an answer that must not come is taken not to."""
        return self._context.patience.quiet_s

    @property
    def answer_s(self) -> float:
        """How long an answer is waited for."""
        return self._context.patience.answer_s

    @property
    def crossing_s(self) -> float:
        """After this long, nothing that the RBC sent before it had the train's last message is under way."""
        return self.quiet_s / 2

    async def until(self, condition: Callable[[], object]) -> bool:
        """Wait for it as long as for an answer."""
        return await self._context.until(condition, self.answer_s)

    def train(self, *, at_m: float | None = None, site: Site | None = None, located: bool = True) -> Train:
        """A train in SB that has not called yet. Each of a case has its own engine."""
        taken = {train.engine for train in self.trains if train not in self._dismissed}
        if (engine := next((each for each in self._engines if each not in taken), None)) is None:
            raise Skipped("It needs another engine with a key; give --engine twice.")
        site, front_m = site or self.site, self.start_m if at_m is None else at_m
        train = Train(self._context, self._target, engine, site, front_m)
        train.subject = self.subject
        if self.is_aside or not located:
            train.lrbg = None
        self.trains.append(train)
        return train

    async def standing_train(self) -> Train:
        """One in SB whose train data are acknowledged."""
        train = self.train()
        await train.start_of_mission()
        return train

    async def running_train(self) -> Train:
        """One that has an authority, and has not yet moved."""
        train = self.train()
        await train.start_running()
        return train

    async def dismiss(self, train: Train) -> None:
        """It leaves the line, and its engine is free for another train of the case."""
        await train.leave()
        self._dismissed.append(train)

    async def signaller(self, do: str, sentence: str, **keys: object) -> None:
        """Have an order given. The case is skipped if it is not."""
        await self._context.order(SIGNALLER, Order(do, keys, sentence))

    def afterwards(self, action: Callable[[], Coroutine[Any, Any, object]]) -> None:
        """Do this when the case ends, however it does."""
        self._afterwards.append(action)

    def forget_afterwards(self) -> None:
        """The case has itself done the last thing that it asked for."""
        self._afterwards.pop()

    @property
    def fault(self) -> str | None:
        """What a train's safety layer had to refuse."""
        return next((call.fault for train in self.trains for call in train.calls if call.fault), None)

    async def clear_up(self) -> None:
        for action in reversed(self._afterwards):
            with suppress(Failed, Skipped):
                await action()
        for train in reversed(self.trains):
            await train.leave()


SUITE: Suite[RbcBench] = Suite(
    "test-rbc",
    {
        "SUBSET-026": {
            "3.4": "Balise groups and linking",
            "3.5.3": "Establishing a session",
            "3.5.4": "Maintaining a session",
            "3.5.5": "Terminating a session",
            "3.6": "Locations and directions",
            "3.7": "Completeness of data",
            "3.8": "Movement authority",
            "3.10": "Emergency messages",
            "3.11": "Speed restrictions and gradients",
            "3.12": "Other profiles",
            "3.13": "Speed and distance monitoring",
            "3.16": "Data consistency",
            "3.17": "System versions",
            "3.18": "Train data",
            "4.4": "Modes",
            "5.4": "Start of mission",
            "5.5": "End of mission",
            "5.6": "Shunting",
            "5.10": "Level transitions",
            "5.11": "Train trip",
            "5.21": "Supervised manoeuvre",
            "6.5": "Older system versions",
            "7.5": "Variables",
            "8.4": "Rules for messages",
        },
        "SUBSET-037-1": {"6.4": "The packet stack"},
        "SUBSET-037-2": {
            "6.2.3": "Authentication",
            "6.2.4": "Time sequences",
            "6.2.6": "The state table",
            "6.3.3": "Error handling",
        },
        "SUBSET-037-3": {"6.3.3": "The security layer of FRMCS"},
    },
)
case = SUITE.case
