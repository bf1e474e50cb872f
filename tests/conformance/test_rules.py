"""Each rule fires on a spoiled peer, and on nothing lawful, however the exchange was captured."""

from random import Random

import pytest

from railemu.tools.conformance import Severity
from railemu.tools.conformance.rules import RULES

from . import euroradio_cases, mission_cases, session_cases  # noqa: F401
from .cases import CASES
from .talk import Talk
from .wire import judged, violations

each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.rule.id}:{case.play.__name__}")


def settings(case):
    """Each stack and version, a clock that is sped up, and one that wraps early and late."""
    plain = {"stack": case.stacks[0], "version": case.versions[0]}
    others = [{"stack": stack} for stack in case.stacks[1:]] + [{"version": v} for v in case.versions[1:]]
    return [
        plain | other
        for other in ({}, *others, {"clock": 2**32 - 150}, {"clock": 2**32 - 900}, {"speed": 10})
    ]


def played(case, spoiled, setting):
    talk = Talk(**setting)
    case.play(talk, spoiled)
    return talk.tap.packets


def wrongly_accused(case, findings, spoiled):
    """In a spoiled run, the innocent end is accused of nothing, and the other of nothing else."""
    return violations(
        each
        for each in findings
        if not (spoiled and (each.rule, each.side) == (case.rule, case.side))
        and not (case.is_provoked and each.side is not case.side)
    )


def test_every_rule_has_a_case():
    assert {rule.id for rule in RULES} == {
        case.rule.id for case in CASES if case.severity is case.rule.severity
    }


@each_case
def test_a_spoiled_peer_is_found(case):
    for setting in settings(case):
        findings = judged(played(case, True, setting))
        found = {(each.rule.id, each.side, each.severity) for each in findings}
        assert (case.rule.id, case.side, case.severity) in found, (setting, [*map(str, findings)])
        assert not wrongly_accused(case, findings, True), setting


@each_case
def test_a_near_miss_is_not_accused(case):
    for setting in settings(case):
        findings = judged(played(case, False, setting))
        assert not wrongly_accused(case, findings, False), setting
        if case.severity is Severity.REMARK:
            assert not [str(each) for each in findings if each.rule is case.rule], setting


@pytest.mark.parametrize("stack", ["packet", "circuit"])
def test_no_cut_or_missing_packet_turns_a_near_miss_into_a_violation(stack):
    random = Random(stack)
    for case in CASES:
        if stack in case.stacks and not (case.is_provoked or case.needs_start):
            packets = played(case, False, {"stack": stack, "version": case.versions[0]})
            for _ in range(4):
                start, missing = random.randrange(len(packets)), random.randrange(len(packets))
                for kept in packets[start:], packets[:missing] + packets[missing + 1 :]:
                    assert not violations(judged(kept)), (case.play.__name__, start, missing)
