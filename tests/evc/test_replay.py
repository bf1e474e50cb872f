"""`railemu replay`, on a real journey and on ones made here."""

import json

import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.etcs import (
    UNKNOWN_LRBG,
    Message,
    Packet,
    decode,
    decode_telegram,
    encode,
    encode_telegram,
)
from railemu.tools.replay.journey import read_journey
from tests.support import railemu, vectors

from .rig import NOW, Level, bg, level_order, link, linking, route, telegrams

ROUND = {0: 1, 1: 0, 2: 2}


def written(folder, rows):
    journey = folder / "journey.jsonl"
    journey.write_text("".join(f"{row if isinstance(row, str) else json.dumps(row)}\n" for row in rows))
    return journey


def replay(folder, rows, *flags):
    done = railemu("replay", written(folder, rows), "--out", folder / "out", *flags)
    if done.returncode != 2:
        done.events = [json.loads(line) for line in (folder / "out/events.jsonl").read_text().splitlines()]
        done.summary = json.loads((folder / "out/summary.json").read_text())
    return done


def named(done, event):
    return [each for each in done.events if each["event"] == event]


def turned_round(rows):
    """Each group faces the other way. Its reference stays where it was, so its balises change places."""
    for row in rows:
        if row.get("kind") == "balise":
            carrier = decode_telegram(bytes.fromhex(row["hex"]))
            row = row | {"at_m": 2 * row["group_m"] - row["at_m"]}
        elif row.get("kind") == "radio":
            carrier = decode(bytes.fromhex(row["hex"]), "1.0")
        else:
            continue
        for holder in (carrier, *carrier.packets):
            if "Q_DIR" in holder:
                holder["Q_DIR"] = ROUND[holder["Q_DIR"]]
            for item in holder["items"] if isinstance(holder, Packet) and holder.nid == 5 else ():
                item["Q_LINKORIENTATION"] ^= 1
        data = encode_telegram(carrier) if row["kind"] == "balise" else encode(carrier, "1.0")
        yield {"at_m": row["at_m"], "kind": row["kind"], "hex": data.hex()}


@pytest.mark.parametrize("turned", [False, True])
def test_amsterdam_to_utrecht(tmp_path, turned):
    rows = vectors("real-line.jsonl")
    given = sorted(turned_round(rows), key=lambda row: row["at_m"]) if turned else rows
    done = replay(tmp_path, given, "--level", "NTC")
    assert done.returncode == 0, done.stderr

    in_level_2 = [each["front_m"] for each in named(done, "train.progress") if each["level"] == "2"]
    after = [each["front_m"] for each in named(done, "train.progress") if each["front_m"] > in_level_2[-1]]
    assert (in_level_2[0], after[0]) == (pytest.approx(3602, abs=5), pytest.approx(32_010, abs=5))
    assert [each["level"] for each in named(done, "train.level")] == ["2", "NTC"]
    wanted_m = [row["eoa_m"] for row in rows if row.get("message") == 3]
    assert [each["eoa_m"] for each in named(done, "train.authority")] == pytest.approx(wanted_m, abs=4)
    sent = [decode(bytes.fromhex(each["hex"]), "1.0") for each in named(done, "etcs.sent")]
    assert [message["Q_EMERGENCYSTOP"] for message in sent if message.nid == 147] == [1] * 39
    assert not any(message.from_train and message.packet(4) for message in sent)
    assert named(done, "train.tripped") == named(done, "train.intervention") == []
    assert "39  message 15: it has already passed the place of the stop (3.10.2.2)" in done.stdout

    assert "39" in railemu("inspect", tmp_path / "out").stdout
    (tmp_path / "out/report.html").unlink()
    assert railemu("report", tmp_path / "out").returncode == 0


def group(at_m, number, *packets):
    return [
        {"at_m": at_m + 3 * place, "kind": "balise", "hex": data.hex()}
        for place, data in enumerate(telegrams(number, *packets))
    ]


def message(at_m, nid, *packets, version="2.1", **values):
    data = encode(Message(nid, packets=packets, **values), version)
    return {"at_m": at_m, "kind": "radio", "hex": data.hex()}


LEVEL_1 = [
    *group(
        100,
        1,
        level_order(NOW, Level.L1),
        *route(1000, linking(link(1000, 2)), nid=12, V_RELEASEDP=3, D_DP=90),
    ),
    *group(1100, 2, *route(1500, linking(link(700, 3)), nid=12)),
    *group(1800, 3),
]


def test_a_level_1_journey_reaches_each_signal_at_the_release_speed(tmp_path):
    done = replay(tmp_path, LEVEL_1)
    assert (done.returncode, [each["eoa_m"] for each in named(done, "train.authority")]) == (0, [1100, 2600])


def test_a_damaged_balise_is_the_evcs_business_and_fails_the_replay(tmp_path):
    rows = [*LEVEL_1[:3], LEVEL_1[3] | {"hex": "a013"}, *LEVEL_1[4:]]
    done = replay(tmp_path, rows)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "is tripped: balise group 5/2: the balise with N_PIG 1 cannot be decoded" in done.stderr
    assert [each["clause"] for each in done.summary["replay"]["refused"]] == ["3.16.2.4"]


STARTED = [
    message(0, 41, NID_LRBG=UNKNOWN_LRBG),
    message(0, 2, D_SR=32767, NID_LRBG=UNKNOWN_LRBG),
    *group(100, 1),
    message(150, 3, *route(900), NID_LRBG=bg(1)),
]


@pytest.mark.parametrize(
    ("offered", "has_38", "layouts", "filled"),
    [(48, False, "3.0", [38, 8, 39]), (35, True, "2.3", [8, 39]), (35, False, "2.1", [8, 39])],
)
def test_the_train_has_the_versions_that_a_newer_journey_was_recorded_with(
    tmp_path, offered, has_38, layouts, filled
):
    opening = [message(0, 32, M_VERSION=offered, NID_LRBG=UNKNOWN_LRBG), message(0, 38, version="2.3")]
    done = replay(tmp_path, [*opening[: 1 + has_38], *STARTED, *group(600, 2)])
    assert (done.returncode, named(done, "session.established")[0]["version"]) == (0, layouts)
    assert [each["message"] for each in named(done, "replay.filled")] == filled


def test_a_journey_that_starts_in_level_2_is_given_the_answers_that_it_lacks(tmp_path):
    done = replay(tmp_path, [*STARTED, *group(600, 2)])
    assert (done.returncode, [each["mode"] for each in named(done, "train.mode")]) == (0, ["SR", "FS", "SB"])
    assert [each["message"] for each in named(done, "replay.filled")] == [32, 8, 39]


def test_a_journey_that_begins_under_way_starts_by_override(tmp_path):
    rows = [*group(5000, 1), message(5150, 3, *route(900), NID_LRBG=bg(1)), *group(5600, 2)]
    done = replay(tmp_path, rows, "--level", "2")
    assert (done.returncode, [each["eoa_m"] for each in named(done, "train.authority")]) == (0, [5900])


def test_a_message_without_a_session_is_reported(tmp_path):
    done = replay(tmp_path, [*LEVEL_1, message(1800, 24)])
    assert (done.summary["replay"]["skipped"], named(done, "replay.skipped")[0]["line"]) == (1, 7)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ('{"at_m": 5000, "kind": "balise", "hex": "a0', "not a whole JSON object"),
        ({"at_m": 5000, "kind": "loop", "hex": "a0"}, "balise or radio"),
        ({"at_m": 5000, "Kind": "balise", "hex": "a0"}, "write kind"),
        ({"at_m": "5000", "kind": "balise", "hex": "a0"}, "at_m must be a number"),
        ('{"at_m": NaN, "kind": "balise", "hex": "a0"}', "at_m must lie"),
        ({"at_m": 5, "kind": "balise", "hex": "a0"}, "at_m falls from 1803 on line 6"),
        ({"at_m": 5000, "kind": "radio", "hex": "a0f"}, "hex must be"),
        ({"at_m": 5000, "kind": "radio"}, "hex must be"),
    ],
)
def test_a_bad_row_is_an_error_that_names_its_line(tmp_path, row, words):
    with pytest.raises(InputError, match=f"journey.jsonl, line 7: .*{words}"):
        read_journey(written(tmp_path, [*LEVEL_1, row]))


def test_a_bad_journey_leaves_no_folder(tmp_path):
    done = replay(tmp_path, [{"about": "nothing"}])
    assert (done.returncode, (tmp_path / "out").exists()) == (2, False)
    assert "no row with a kind" in done.stderr


def test_a_train_that_cannot_go_on_says_where_and_why(tmp_path):
    done = replay(tmp_path, [*STARTED, *group(3000, 2)])
    assert done.returncode == 1 and "m of 3003 m: it has no authority to go further" in done.stderr
