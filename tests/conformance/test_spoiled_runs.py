"""Our own train and RBC, with one of them spoiled on the way out. Only that one is accused."""

from itertools import count

import pytest

from railemu.codecs.etcs import Mode, decode, encode
from railemu.emulator.euroradio.link import SafeLink
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario
from railemu.tools.conformance import judge_capture

SCENARIO = {
    "duration_s": 420,
    "track": [{"length_m": 3000}],
    "rbc": [{"report_s": 6, "national": {"t_nvcontact_s": 25}}],
    "train": [{"engine": 1}],
    "event": [
        {"when": {"train": 1, "at_m": 1200}, "do": "emergency-stop", "engine": 1, "revoke_after_s": 60}
    ],
}


def without(*nids):
    return lambda message, number: message.nid not in nids


def changing(nid, change, from_number=0):
    def spoil(message, number):
        if nid in (None, message.nid) and number >= from_number:
            change(message)
        return True

    return spoil


def adding(name, amount):
    return lambda message: message.values.update({name: (message[name] + amount) % 2**32})


def shorten_speeds(message):
    message.packet(27)["items"][-1]["D_STATIC"] //= 2


def turn_round(message):
    for packet in message.packets:
        packet["Q_DIR"] = 0


def hide_trip(message):
    if (report := message.packet(0)) and report["M_MODE"] == Mode.TR:
        report["M_MODE"] = Mode.FS


SPOILED = {
    "rbc": [
        ("version-answer", without(32)),
        ("train-data-answer", without(8)),
        ("trip-exit", without(6)),
        ("termination-answer", without(39)),
        ("kept-alive", lambda message, number: number < 6),
        ("answer-stamp", changing(8, adding("T_TRAIN_2", 1))),
        ("stamp-not-ahead", changing(None, adding("T_TRAIN", 500), 3)),
        ("stamp-rises", changing(24, adding("T_TRAIN", -1500), 6)),
        ("lrbg-reported", changing(3, adding("NID_LRBG", 3))),
        ("direction", changing(3, turn_round)),
        ("profiles-cover", changing(3, shorten_speeds)),
        ("spare-value", changing(3, lambda message: message.packet(15).values.update(V_EMA=125))),
    ],
    "train": [
        ("session-order", without(159)),
        ("acknowledged", without(146)),
        ("stop-answer", without(147)),
        ("report-cycle", lambda message, number: message.nid != 136 or number % 2),
        ("answer-stamp", changing(146, adding("T_TRAIN_2", 1))),
        ("engine-identity", changing(136, adding("NID_ENGINE", 1), 9)),
        ("stamp-rises", changing(136, adding("T_TRAIN", -1500), 9)),
        ("stop-trips", changing(None, hide_trip)),
    ],
}


@pytest.mark.parametrize(
    ("side", "rule", "spoil"),
    [pytest.param(side, *each, id=f"{side}:{each[0]}") for side, cases in SPOILED.items() for each in cases],
)
def test_only_the_spoiled_end_is_accused(side, rule, spoil, tmp_path, monkeypatch):
    send, numbers = SafeLink.send, count()

    def spoiled_send(link, data, *arguments, **options):
        message = decode(data)
        if message.from_train != (side == "train") or spoil(message, next(numbers)):
            send(link, encode(message), *arguments, **options)

    monkeypatch.setattr(SafeLink, "send", spoiled_send)
    run_virtual(build_scenario(SCENARIO), tmp_path / "run", keep_events=False)
    found = [each for each in judge_capture(tmp_path / "run") if each.is_violation]
    assert [str(each) for each in found if each.side != side] == []
    assert rule in {each.rule.id for each in found}
