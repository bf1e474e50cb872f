"""Targets in which a running RBC or train acts on what it has parsed."""

import shutil
from contextlib import contextmanager
from functools import cache
from random import Random

from railemu.codecs.errors import DecodeError, EncodeError, RailemuError
from railemu.codecs.etcs import MessageId, decode, encode
from railemu.codecs.euroradio.safety import MAX_DATA_SIZE
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import built_in_scenarios, load_scenario
from railemu.tools.report import write_report
from railemu.tools.testing import Lab
from tests.etcs.samples import radio_messages
from tests.fuzz.files import saved_scenario
from tests.fuzz.mutation import SEPARATOR
from tests.fuzz.targets import target

_MOST_MESSAGES = 40
_MOST_TRAINS = 4
_RUN_FILES = ("events.jsonl", "summary.json", "scenario.json")


@cache
def _conversations():
    """By whether the train speaks: a start of mission, then well-formed messages with random values."""
    with Lab(virtual=True) as lab:
        rbc = lab.rbc()
        lab.train(rbc.url)
        lab.wait(20)
        openings = {True: rbc.received, False: rbc.sent}
    lrbg = next(
        message["NID_LRBG"] for message in openings[False] if message.nid == MessageId.MOVEMENT_AUTHORITY
    )
    fitting = {"NID_ENGINE": [4711], "NID_LRBG": [lrbg, lrbg + 1], "Q_DIR": [1], "Q_SCALE": [0, 1, 2]}
    fitting |= {"M_LEVEL": [0, 2, 3, 4], "D_LRBG": [0, 50, 2000, 32767]}
    rng = Random(1)
    sequels = {True: [], False: []}
    for message in radio_messages("2.1", rounds=8):
        for part in message, *message.packets:
            part.values |= {name: rng.choice(values) for name, values in fitting.items() if name in part}
        if not message.warnings:
            sequels[message.from_train].append(message)
    return {
        upward: [
            SEPARATOR.join(map(encode, [*opening, *sequels[upward][start : start + 3]]))
            for start in range(0, len(sequels[upward]), 3)
        ]
        for upward, opening in openings.items()
    }


@contextmanager
def _lab():
    """A node that fails is a finding, although the lab reports it with an error of ours."""
    try:
        with Lab(virtual=True) as lab:
            yield lab
    except RailemuError as error:
        # A random authority may well end behind the train.
        if not str(error).startswith("invariant.violated"):
            raise AssertionError(error) from error


def _speak(lab, peer, data):
    for piece in filter(None, data.split(SEPARATOR)[:_MOST_MESSAGES]):
        if not peer.connected:
            break
        try:
            message = decode(piece)
        except DecodeError:
            peer.send_encoded(piece[:MAX_DATA_SIZE])
        else:
            # With a stale time stamp it would be dropped unread.
            del message.values["T_TRAIN"]
            if message.nid == MessageId.TRAIN_DATA_ACK:
                stamps = (
                    each["T_TRAIN"] for each in reversed(peer.received) if each.nid == MessageId.TRAIN_DATA
                )
                message["T_TRAIN_2"] = next(stamps, 0)
            peer.send(message)
        lab.wait(2)
    lab.wait(30)


@target(lambda _: _conversations()[True], rounds=30)
def rbc_messages(data, _):
    with _lab() as lab:
        rbc, train = lab.rbc(), lab.scripted_train()
        train.connect(rbc.url)
        _speak(lab, train, data)
        return train.received


@target(lambda _: _conversations()[False], rounds=20)
def train_messages(data, _):
    with _lab() as lab:
        rbc = lab.scripted_rbc()
        lab.train(rbc.url)
        rbc.accept()
        rbc.expect(155)
        _speak(lab, rbc, data)
        return rbc.received


def _small_scenarios(_):
    paths = built_in_scenarios().values()
    return [path.read_bytes() for path in paths if 0 < len(load_scenario(path).trains) <= _MOST_TRAINS]


@target(_small_scenarios, rounds=5)
def scenario_run(data, folder):
    """What the loader lets through must also run."""
    scenario = load_scenario(saved_scenario(data, folder))
    if len(scenario.trains) <= _MOST_TRAINS:
        try:
            run_virtual(scenario.model_copy(update={"duration_s": min(scenario.duration_s, 20)}))
        except EncodeError as error:
            raise AssertionError(error) from error


def _run_folder(folder):
    run_virtual(load_scenario("demo", {"duration_s": 25}), folder / "recorded")
    files = [(folder / "recorded" / name).read_bytes() for name in _RUN_FILES]
    shutil.rmtree(folder / "recorded")
    return [b"\n\f".join(files)]


@target(_run_folder, rounds=10)
def run_folder(data, folder):
    for name, content in zip(_RUN_FILES, data.split(b"\n\f"), strict=False):
        (folder / name).write_bytes(content)
    write_report(folder)
