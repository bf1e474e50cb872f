"""The fuzz targets on a few seeded inputs each. `make fuzz` searches for longer."""

from random import Random

import pytest

from tests.fuzz.mutation import mutate
from tests.fuzz.targets import all_targets

TARGETS = all_targets()


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.slow
def test_only_our_own_error_comes_out(name, tmp_path):
    target, rng = TARGETS[name], Random(name)
    seeds = target.seeds(tmp_path)
    # A seed that is refused would leave most of its parser untried.
    for seed in seeds[: target.rounds]:
        target.parse(seed, tmp_path)
    for _ in range(target.rounds):
        target.attempt(mutate(rng.choice(seeds), rng), tmp_path)


@pytest.mark.parametrize("name", ["packet-stack", "circuit-stack"])
def test_the_seeds_of_a_stack_get_through_its_handshake(name, tmp_path):
    [seed] = TARGETS[name].seeds(tmp_path)
    assert [message[0] for message in TARGETS[name].parse(seed, tmp_path)] == [155, 136]


def test_the_seed_of_the_modem_replies_gets_through_a_probe(tmp_path):
    [seed] = TARGETS["modem-replies"].seeds(tmp_path)
    found = TARGETS["modem-replies"].parse(seed, tmp_path)
    assert found["cs"]["registration"] == "home"


@pytest.mark.parametrize(("name", "reply"), [("rbc-messages", 3), ("train-messages", 132)])
def test_the_seeds_of_a_node_get_as_far_as_an_authority(name, reply, tmp_path):
    seed = TARGETS[name].seeds(tmp_path)[0]
    assert reply in [message.nid for message in TARGETS[name].parse(seed, tmp_path)]


def test_the_tampered_run_has_a_handover_to_tamper_with(tmp_path):
    assert {3, 136, 201, 221, 222} <= TARGETS["tampered-run"].parse(b"", tmp_path).keys()
