"""The commands to the train and the supervision status, which hold until revoked (3.13.10.2)."""

from typing import NamedTuple

from .tables import Command, Monitoring, Status, Verdict
from .train import BrakingTrain


class Commands(NamedTuple):
    monitoring: Monitoring = Monitoring.CEILING
    status: Status = Status.NORMAL
    traction_cut_off: bool = False
    service_brake: bool = False
    emergency_brake: bool = False


CALM = Commands()


class CommandLatch:
    def __init__(self) -> None:
        self.commands = CALM
        self._applied: set[Command] = set()
        self._substituted = False
        """The emergency brake stands in for the service brake, and is revoked as that would be."""

    def follow(
        self, verdict: Verdict, monitoring: Monitoring, train: BrakingTrain, service_brake_to_target: bool
    ) -> Commands:
        before, revoked, triggered = self.commands, verdict.revoked, verdict.triggered
        # 3.13.10.6.3 and 4.
        if monitoring is not Monitoring.TARGET:
            revoked.add(Command.TCO)
        if monitoring is Monitoring.RELEASE and before.monitoring is Monitoring.TARGET:
            revoked.add(Command.SB)
        applied = self._applied
        if applied or triggered or self._substituted:
            applied -= revoked
            self._substituted &= Command.SB not in revoked
            # 3.13.10.2.3.
            if Command.SB in triggered and not (
                train.service_brake_command and (service_brake_to_target or monitoring is Monitoring.CEILING)
            ):
                triggered.remove(Command.SB)
                self._substituted = True
            applied |= triggered

        service, emergency = Command.SB in applied, Command.EB in applied or self._substituted
        status = Status.NORMAL if monitoring is Monitoring.CEILING else Status.INDICATION
        if service or emergency:
            status = Status.INTERVENTION
        elif not verdict.statuses_revoked and before.status in (Status.OVERSPEED, Status.WARNING):
            status = before.status
        cut_off = train.traction_cut_off_command and Command.TCO in applied
        commands = Commands(monitoring, max(status, verdict.status), cut_off, service, emergency)
        self.commands = CALM if commands == CALM else commands
        return self.commands
