"""A run's own CA, and the certificates that its nodes get from it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...host import Host
from ...host.node import Node, NodePlan
from ...scenario.model import Scenario
from ..base import BaseHost
from .authority import Authority
from .channel import TlsEnd
from .credentials import RunCredentials, prepare_key_log


def with_certificates(
    plans: Sequence[NodePlan], scenario: Scenario, seed: bytes, key_log: Path | None
) -> list[NodePlan]:
    if key_log:
        prepare_key_log(key_log)
    authority = Authority(seed)
    flaws = {train.node: train.certificate for train in scenario.trains}

    def secured(plan: NodePlan) -> NodePlan:
        flaw = flaws.get(plan.name, "valid")
        credentials = RunCredentials(authority, key_log, None if flaw == "valid" else flaw)
        return replace(plan, build=partial(_build, plan, credentials))

    return [secured(plan) for plan in plans]


def _build(plan: NodePlan, credentials: RunCredentials, host: Host) -> Node:
    assert isinstance(host, BaseHost)
    host.tls = TlsEnd(host, credentials)
    return plan.build(host)
