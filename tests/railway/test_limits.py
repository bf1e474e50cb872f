"""Lines that cannot be, and callers that ask too much."""

import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.etcs import MessageId
from railemu.emulator.rbc import switchboard
from railemu.emulator.scenario.loader import build_scenario

pytestmark = pytest.mark.lab(virtual=True)

ONE = {"engine": 1}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"train": [ONE, ONE | {"start_m": 900}]}, "engine 1 is used 2 times"),
        ({"rbc": [{}, {"from_m": 5000}]}, "rbc id 16385 is used 2 times"),
        ({"train": [ONE, {"engine": 2, "start_m": 400}]}, "start in the same place"),
        ({"train": [ONE | {"start_m": 100}]}, "raise start_m"),
        ({"train": [ONE | {"stop_m": 10_000}]}, "raise length_m"),
        ({"train": [ONE | {"track": "mian"}]}, "main"),
        ({"train": [ONE | {"bearer": "lte"}]}, "needs a .network. table"),
        ({"train": [ONE], "rbc": [{"from_m": 2000}]}, "from_m = 0"),
        ({"track": [{"speeds": [{"from_m": 20_000, "kmh": 80}]}]}, "past length_m"),
        ({"track": [{"count": 20_000}, {"name": "one more"}]}, "at most 20000"),
        ({"track": [{"count": 100, "length_m": 2e6, "balise_spacing_m": 100}]}, "balise groups"),
    ],
)
def test_an_impossible_railway_is_refused_with_the_remedy(tables, words):
    with pytest.raises(InputError, match=words):
        build_scenario(tables)


def connected(lab, url, engine=1):
    train = lab.scripted_train(engine=engine)
    train.connect(url)
    return train


def test_a_connection_without_a_session_is_released(lab):
    train = connected(lab, lab.rbc().url)
    lab.wait(59)
    assert train.connected
    lab.wait(2)
    assert not train.connected


def test_past_the_limit_of_sessions_a_call_is_refused_and_the_others_are_served(lab, monkeypatch):
    monkeypatch.setattr(switchboard, "MOST_SESSIONS", 1)
    url = lab.rbc().url
    first = connected(lab, url)
    first.open_session()
    with pytest.raises(AssertionError):
        connected(lab, url, engine=2)
    lab.expect("rbc.refusing")
    first.expect(MessageId.GENERAL)
