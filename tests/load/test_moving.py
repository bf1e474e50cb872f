"""Moving trains in virtual time, against our RBC as it is and with faults put in."""

import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.etcs import Message, decode
from railemu.codecs.etcs.language import M_VERSIONS
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.line.geometry import Line
from railemu.emulator.line.interlocking import Interlocking
from railemu.emulator.nodes import rbc_plan
from railemu.emulator.rbc.authority import Authorities
from railemu.emulator.rbc.missions import Missions
from railemu.emulator.rbc.session import Session
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.loader import build_scenario, load_scenario
from railemu.tools.load import Driving, Plan, lay_out
from railemu.tools.load.generator import Generator

KEYS = KeyStore.laboratory()


def line(rbc=(), train=(), **track):
    return build_scenario({"track": [{"length_m": 30_000} | track], "rbc": [dict(rbc)], "train": list(train)})


def load(scenario, sessions=4, duration_s=120, believed=None, **driving):
    """The result, and the RBCs' events."""
    runtime, done = VirtualRuntime(), []
    urls = tuple(f"tcp://127.0.0.1:{7000 + number}" for number in range(len(scenario.rbcs)))
    for rbc, url in zip(scenario.rbcs, urls, strict=True):
        rbc_plan(scenario, Line(scenario), rbc, KEYS, urls=[url]).build(runtime.host(rbc.node))
    fleet = lay_out(believed or scenario, sessions, duration_s, urls=len(urls), driving=Driving(**driving))
    plan = Plan(urls, sessions, 10, duration_s, first_engine=5000, moving=fleet)
    generator = Generator(
        runtime.host("load"),
        plan,
        KEYS,
        range(sessions),
        lambda: generator.begin(runtime.t),
        lambda: done.append(True),
    )
    assert runtime.run_until(duration_s + 100, lambda: done)
    return generator.result.as_json(), runtime.events


def heard(events, engine=5000):
    received = (e for e in events if e["event"] == "etcs.received" and e["engine"] == engine)
    return [decode(bytes.fromhex(e["hex"]), e["version"]) for e in received]


def tamper(monkeypatch, change):
    send = Session.send

    def tampered(session, message, *more, **named):
        send(session, (message.nid == 3 and change(message)) or message, *more, **named)

    monkeypatch.setattr(Session, "send", tampered)


@pytest.mark.parametrize("level", ["2", "3"])
@pytest.mark.parametrize("version", M_VERSIONS)
def test_trains_run_report_and_have_their_authorities_extended(version, level):
    result, events = load(line({"version": version}, level=level))
    assert (result["passed"], result["reports"], result["requests"], result["replies"]) == (True, 80, 8, 8)
    assert result["authorities"] == sum(e["event"] == "etcs.sent" and e["message"] == 3 for e in events)
    # 19 steps of 6 s at 120 km/h, less the 17 s that getting up to speed costs.
    assert result["distance_m"] == pytest.approx(4 * (114 - 16.7) * 120 / 3.6, rel=0.01)
    assert result["extensions"] >= 4 * 2 and not result["held"]
    assert [event for event in events if event.get("warning")] == []
    assert [message.nid for message in heard(events)][-2:] == [150, 156]


@pytest.mark.parametrize("direction", ["rising", "falling"])
def test_on_a_balise_table_with_groups_that_face_both_ways(direction):
    rows = [
        {"nid_c": 80 + n // 20, "nid_bg": 900 - 7 * n, "at_m": 50 + 730 * n, "direction": way}
        for n, way in enumerate(["rising", "falling", "falling"] * 13)
    ]
    result, events = load(line(train=[{"engine": 1, "direction": direction}], balises=rows))
    assert result["passed"] and result["distance_m"] > 12_000
    places = {row["nid_c"] * 16384 + row["nid_bg"]: row["at_m"] for row in rows}
    passed = [places[m.packets[0]["NID_LRBG"]] for m in heard(events) if m.nid == 136]
    assert len(set(passed)) > 3 and passed == sorted(passed, reverse=direction == "falling")


@pytest.mark.parametrize("name", ["crossing-loop", "terminus", "rbc-handover", "levels", "regional", "demo"])
def test_a_full_line_runs_to_its_end_without_a_fault(name):
    scenario = load_scenario(name)
    room = len(lay_out(scenario, 12, 300, urls=len(scenario.rbcs)).starts)
    result, events = load(scenario, room, 300)
    assert result["passed"] and result["distance_m"] > 200 * room, result
    assert [event for event in events if event.get("warning")] == []


def test_a_train_keeps_to_the_speed_and_the_mode_that_it_is_given():
    scenario = line({"track_ahead_free": True}, speed_kmh=60, on_sight=[{"from_m": 9000, "to_m": 9500}])
    result, events = load(scenario, 1, 1200)
    reports = [message.packets[0] for message in heard(events) if message.nid == 136]
    modes = [report["M_MODE"] for report in reports]
    assert result["passed"] and max(report["V_TRAIN"] for report in reports) == 60 // 5
    assert [b for a, b in zip([None, *modes], modes, strict=False) if a != b] == [6, 1, 0, 1, 0]


def test_trains_without_room_stand_and_are_not_counted_as_moving():
    result, _ = load(line(length_m=5000), sessions=10)
    assert (result["passed"], result["established"], result["moving"]) == (True, 10, 2)


def _shorten_profile(message):
    message.packet(27)["items"][-1]["D_STATIC"] = 10


def _misplace_link(message):
    message.packet(5)["items"][0]["D_LINK"] += 60


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda message: message.values.update(NID_LRBG=16385 + 60), "has not reported"),
        (lambda message: message.packet(15).values.update(Q_DIR=0), "the other direction"),
        (lambda message: message.packet(15).values.update(Q_SCALE=3), "spare value"),
        (_shorten_profile, "further than its speed or gradient profile"),
        (_misplace_link, "at another place"),
        (lambda message: Message(16, NID_EM=1), "stopped a train with message 16"),
    ],
)
def test_a_wrong_authority_fails_the_load_and_moves_no_train(monkeypatch, change, words):
    tamper(monkeypatch, change)
    result, _ = load(line(), 1, 30)
    assert not result["passed"] and not result["distance_m"] and words in next(iter(result["failures"]))


def test_an_authority_over_the_train_ahead_fails_unless_the_interlocking_is_elsewhere(monkeypatch):
    monkeypatch.setattr(Interlocking, "clear_to_m", lambda self, engine, wanted_m: wanted_m)
    assert "message 3 of the RBC reaches into the train ahead" in load(line(), 10, 30)[0]["failures"]
    assert load(line(), 10, 30, external_interlocking=True)[0]["passed"]


def test_an_rbc_that_answers_only_when_it_has_more_to_give_passes(monkeypatch):
    update = Authorities.update
    monkeypatch.setattr(Authorities, "update", lambda self, train, asked=False: update(self, train))
    result, _ = load(line())
    assert result["passed"] and 0 < result["declined"] == result["requests"] - result["replies"]


def test_an_rbc_that_extends_only_when_asked_holds_no_train(monkeypatch):
    update = Authorities.update
    monkeypatch.setattr(Authorities, "update", lambda self, t, asked=False: asked and update(self, t, asked))
    result, _ = load(line({"authority_m": 2000}), 1, 300, ask_every=1000)
    assert result["passed"] and result["distance_m"] == pytest.approx((294 - 16.7) * 120 / 3.6, rel=0.01)


def test_an_rbc_that_falls_silent_fails_and_its_trains_stop_within_their_authorities(monkeypatch):
    take = Missions.message

    def until_it_moves(self, train, session, message):
        if not message.packets[0]["V_TRAIN"] and not train.status.speed_kmh:
            take(self, train, session, message)
        else:
            train.status.speed_kmh = 1

    monkeypatch.setattr(Missions, "message", until_it_moves)
    result, _ = load(line({"authority_m": 2000}), 1, 300)
    assert (result["passed"], result["declined"], result["held"], result["replies"]) == (False, 0, 1, 1)
    assert 2000 < result["distance_m"] < 3000


def test_another_line_than_the_rbcs_is_named():
    result, _ = load(line(), believed=line({"id": 5 * 16384}))
    assert result["failures"] == {"a train never had an authority: is --scenario the RBC's line?": 4}


def test_a_line_without_radio_is_refused():
    with pytest.raises(InputError, match="no place where a train"):
        lay_out(build_scenario({"track": [{"level": 1}]}), 1, 30)


def test_the_trains_of_a_track_share_their_worker_and_their_rbc():
    urls = "tcp://127.0.0.1:1", "tcp://127.0.0.1:2"
    plan = Plan(urls, 60, moving=lay_out(line(count=6), 60, 30, urls=2))
    shares = [{(plan.start(i).way, plan.url(i)) for i in share} for share in plan.shares(3)]
    assert [len(share) for share in shares] == [2, 2, 2] and len(set.union(*shares)) == 6
    assert sorted(map(plan.url, range(60))) == sorted(urls * 30)
