"""Each rule fires on a spoiled peer, and on nothing lawful, however the exchange was captured."""

from random import Random
from unittest.mock import patch

import pytest

from railemu.codecs.euroradio.safety import SafetyType
from railemu.tools.conformance import Severity
from railemu.tools.conformance.rules import RULES

from . import euroradio_cases, mission_cases, session_cases, version_cases  # noqa: F401
from .cases import CASES
from .talk import Talk
from .wire import Wire, judged, violations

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
@pytest.mark.slow
def test_no_cut_or_missing_packet_turns_a_near_miss_into_a_violation(stack):
    random = Random(stack)
    for case in CASES:
        if stack in case.stacks and not (case.is_provoked or case.needs_start):
            packets = played(case, False, {"stack": stack, "version": case.versions[0]})
            for _ in range(4):
                # Some near misses end with a very late answer, without which they are none.
                start, missing = random.randrange(len(packets)), random.randrange(len(packets) - 1)
                for kept in packets[start:], packets[:missing] + packets[missing + 1 :]:
                    assert not violations(judged(kept)), (case.play.__name__, start, missing)


def garbled(seed):
    """A case in which some messages have bits flipped under a good MAC, or are said by the other end."""
    random = Random(seed)
    case, send = random.choice(CASES), Wire.send

    def garbling_send(wire, end, kind=SafetyType.DT, data=b"", *arguments, **fields):
        if data and random.random() < 0.15:
            flips = sum({1 << random.randrange(len(data) * 8) for _ in range(random.choice([1, 1, 3]))})
            data, end = (int.from_bytes(data) ^ flips).to_bytes(len(data)), end ^ (random.random() < 0.05)
        send(wire, end, kind, data, *arguments, **fields)

    with patch.object(Wire, "send", garbling_send):
        return played(case, random.random() < 0.5, random.choice(settings(case)))


def test_garbled_exchanges_give_findings_and_no_crash():
    findings = [each for seed in range(300) for each in judged(garbled(seed))]
    assert len({each.rule for each in findings}) > len(RULES) // 2
    assert all(each.text.endswith(".") and "None" not in each.text for each in findings)
