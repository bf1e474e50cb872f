"""The nodes of one process, from their building to their end."""

from collections.abc import Callable, Iterable
from typing import Any

from ...codecs.errors import RailemuError
from ..host import Fix
from ..host.command import Answer, Command, Declined, joint_answer
from ..host.events.run import NodeError, NodeKilled, NodeRestarted
from ..host.node import Node, NodePlan
from ..scenario.events import KillNode, RestartNode
from .base import FAILED, BaseHost, Runtime


class NodeGroup:
    """Builds the nodes at once, so that they listen; `start` then sets them going."""

    def __init__(self, runtime: Runtime, plans: Iterable[NodePlan]) -> None:
        self.plans = {plan.name: plan for plan in plans}
        self.nodes: dict[str, Node] = {}
        self._runtime = runtime
        self._hosts: dict[str, BaseHost] = {}
        self._observers: dict[str, Node] = {}
        self._shared_observers: dict[Callable[[Fix], None], None] = {}
        self._fixes: dict[str, Fix] = {}
        for plan in self.plans.values():
            self._build(plan)
        runtime.on_fix.append(self.observe)

    def start(self) -> None:
        for name, node in self.nodes.items():
            self._hosts[name].guard(node.start)

    def add(self, plan: NodePlan) -> None:
        """Build and start one more node while the others run."""
        self._build(plan)
        self.plans[plan.name] = plan
        self._start_late(plan.name)

    def command(self, command: Command, only: str | None = None) -> Answer:
        """Offer a command to every node of its role, or to `only` one."""
        if isinstance(command, KillNode):
            return self._kill(command.node)
        if isinstance(command, RestartNode):
            return self._restart(command.node)
        answers = [
            self._hosts[name].guard(node.command, command)
            for name, node in self.nodes.items()
            if self.plans[name].role == command.role and only in (None, name)
        ]
        killed = (
            Declined(f"{name} is killed")
            for name, plan in self.plans.items()
            if name not in self.nodes and plan.role == command.role and only in (None, name)
        )
        failed = Declined("a node failed on it")
        return joint_answer([*(failed if answer is FAILED else answer for answer in answers), *killed])

    def observe(self, fix: Fix) -> None:
        # A node that has left the line must still learn so when it restarts.
        if fix.present or fix.mover in self.plans:
            self._fixes[fix.mover] = fix
        else:
            self._fixes.pop(fix.mover, None)
        for observe in self._shared_observers:
            observe(fix)
        for name, node in self._observers.items():
            self._hosts[name].guard(node.observe, fix)

    def states(self) -> dict[str, dict[str, Any]]:
        states = {}
        for name, plan in self.plans.items():
            node = self.nodes.get(name)
            state = {"killed": True} if node is None else self._hosts[name].guard(node.state)
            states[name] = {"role": plan.role, **({} if state is FAILED else state)}
        return states

    def details(self, names: Iterable[str]) -> dict[str, dict[str, Any]]:
        found = ((n, self._hosts[n].guard(self.nodes[n].details)) for n in names if n in self.nodes)
        return {name: details for name, details in found if details is not FAILED}

    def stop(self) -> None:
        """Callers go first, so that their farewells find the network and the trackside still there."""
        for name in sorted(self.nodes, key=lambda name: self.plans[name].role != "train"):
            self._hosts[name].guard(self.nodes[name].stop)
        self._observers.clear()

    def _build(self, plan: NodePlan) -> None:
        host = self._hosts[plan.name] = self._runtime.host(plan.name)
        try:
            node = self.nodes[plan.name] = plan.build(host)
        except BaseException:
            host.kill()
            raise
        if plan.observes is True:
            self._observers[plan.name] = node
        elif plan.observes and plan.observes not in self._shared_observers:
            self._shared_observers[plan.observes] = None
            for fix in self._fixes.values():
                plan.observes(fix)

    def _kill(self, name: str) -> Answer:
        if self.nodes.pop(name, None) is None:
            return name in self.plans and Declined(f"{name} is killed already")
        self._observers.pop(name, None)
        self._hosts[name].emit(NodeKilled(text=f"{name} is killed, as by a power cut.", warning=True))
        self._hosts[name].kill()
        return True

    def _restart(self, name: str) -> bool:
        if name not in self.plans:
            return False
        self._kill(name)
        try:
            self._build(self.plans[name])
        except RailemuError as error:
            self._hosts[name].emit(NodeError(text=f"{name} cannot restart: {error}", warning=True))
        else:
            self._hosts[name].emit(NodeRestarted(text=f"{name} starts again, remembering nothing."))
            self._start_late(name)
        return True

    def _start_late(self, name: str) -> None:
        host, node = self._hosts[name], self.nodes[name]
        # A train resumes where it stands, and train detection is there before anyone asks for an authority.
        for fix in self._fixes.values():
            if fix.mover == name or (fix.present and name in self._observers):
                host.guard(node.observe, fix)
        host.guard(node.start)
