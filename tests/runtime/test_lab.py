"""The testing API, its pytest plug-in and the examples."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from railemu.codecs.errors import InputError, OperationError
from railemu.codecs.etcs import Message, MessageId, Mode, encode, position_report
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.host.events.run import NodeError
from railemu.tools.inspection import inspect_capture
from railemu.tools.report import write_report
from railemu.tools.testing import Lab, NotAsExpected

pytest_plugins = ["pytester"]
pytestmark = pytest.mark.lab(virtual=True)

TCP, UDP = "tcp://127.0.0.1:0", "udp://127.0.0.1:0"


def report(**values):
    message = position_report(engine=4711, lrbg=16385, distance_m=120, **values)
    message.values.pop("T_TRAIN", None)
    return message


def pair(lab, listen=TCP, **options):
    rbc, train = lab.scripted_rbc(listen=listen, **options), lab.scripted_train(**options)
    train.connect(rbc.url)
    rbc.accept()
    return rbc, train


@pytest.mark.parametrize("listen", [TCP, UDP])
@pytest.mark.parametrize("virtual", [True, False])
def test_scripted_peers_fill_in_headers_and_find_messages_by_value(listen, virtual):
    with Lab(virtual=virtual, speed=5) as lab:
        rbc, train = pair(lab, listen)
        sent = [train.send(report(mode=mode)) for mode in (Mode.SR, Mode.FS, Mode.TR)]
        assert sent[0]["T_TRAIN"] < sent[1]["T_TRAIN"] < sent[2]["T_TRAIN"]
        assert rbc.expect(136, M_MODE=[Mode.TR, Mode.PT], D_LRBG={"min": 100}) == rbc.received[2]
        rbc.send(Message(MessageId.GENERAL, M_ACK=1))
        general = train.expect(MessageId.GENERAL, NID_LRBG=16385)
        assert sent[2]["T_TRAIN"] <= general["T_TRAIN"] <= lab.now * 100
        train.acknowledge(general)
        assert rbc.expect(MessageId.ACK, T_TRAIN_2=general["T_TRAIN"])["NID_ENGINE"] == 4711


def test_a_wait_that_fails_says_what_came_instead(lab):
    rbc, train = pair(lab)
    train.send(report())
    train.send_encoded(encode(report())[:12])
    with pytest.raises(
        NotAsExpected, match=r"no message 132 in 5 s, only 136; last refused: 88.* not decode"
    ):
        rbc.expect(132, timeout_s=5)
    with pytest.raises(NotAsExpected, match="expected no message 136, but rbc-16385 received Message"):
        rbc.expect_no(136, within_s=1)
    train.forge(report())
    with pytest.raises(NotAsExpected, match=r"nor any other; last refused: .*MAC"):
        rbc.expect(timeout_s=1)
    with pytest.raises(NotAsExpected, match=r"there was no train\.moving with engine = 1 in 2 s"):
        lab.expect("train.moving", engine=1, timeout_s=2)
    with pytest.raises(NotAsExpected, match=r"expected no euroradio\.rejected"):
        lab.expect_no("euroradio.rejected", within_s=0)
    with pytest.raises(NotAsExpected, match="did not come true"):
        lab.wait_until(lambda: False, timeout_s=1)


@pytest.mark.parametrize(
    ("how", "reason"), [("cut", "closed by the peer"), ("disconnect", "normal"), ("babble", "")]
)
def test_an_ended_connection_ends_the_wait_and_can_be_set_up_again(lab, how, reason):
    rbc, train = pair(lab)
    train.send_raw(bytes(40)) if how == "babble" else getattr(train, how)()
    with pytest.raises(NotAsExpected, match="before the connection ended"):
        rbc.expect(timeout_s=1000)
    assert reason in rbc.expect_disconnection() and lab.now < 100
    train.expect_disconnection()
    with pytest.raises(NotAsExpected, match="has no safe connection"):
        train.send(report())
    train.connect(rbc.url)
    train.send(report())
    rbc.expect(136)


def test_high_priority_data_needs_a_circuit(lab):
    rbc, train = pair(lab, UDP)
    rbc.send(Message(16, NID_EM=3), high_priority=True)
    assert train.expect(16)["NID_EM"] == 3
    rbc = lab.scripted_rbc(2)
    lab.scripted_train(1).connect(rbc.url, 2)
    with pytest.raises(InputError, match="needs a circuit"):
        rbc.send(Message(16), high_priority=True)


def test_a_lab_keeps_the_newest_and_goes_on_waiting(lab, monkeypatch):
    monkeypatch.setattr("railemu.tools.testing.inbox.MAX_KEPT", 3)
    rbc, train = pair(lab)
    for kmh in range(0, 50, 5):
        train.send(report(speed_kmh=kmh))
    lab.wait(1)
    assert [rbc.expect().packet(0)["V_TRAIN"] for _ in rbc.received] == [7, 8, 9]


def test_keys_come_from_the_file(tmp_path):
    KeyStore.generate([(16385, 1)], os.urandom).save(tmp_path / "keys.toml")
    with Lab(virtual=True, keys=tmp_path / "keys.toml") as lab:
        url = lab.scripted_rbc().url
        lab.scripted_train(1).connect(url)
        with pytest.raises(NotAsExpected, match="train-2 got no safe connection"):
            lab.scripted_train(2).connect(url)


@pytest.mark.parametrize(
    ("slip", "complaint"),
    [
        (lambda lab: lab.scripted_train().expect_no(3, within_s=1, m_mod=1), "did you mean M_MODE"),
        (lambda lab: lab.scripted_train(version="3"), "system version"),
        (lambda lab: lab.scripted_train(euroradio="9"), "euroradio must be"),
        (lambda lab: lab.scripted_train(-1), "from 0 to"),
        (lambda lab: lab.scripted_train().replay(), "nothing to replay"),
        (lambda lab: [lab.scripted_rbc(), lab.rbc()], "has rbc-16385 already"),
        (lambda lab: lab.rbc(authority_km=3), "write authority_m"),
        (lambda lab: lab.rbc().command("emergency-stopp"), "did you mean emergency-stop"),
        (lambda lab: lab.train("localhost:7911"), "write tcp://"),
        (lambda lab: lab.link("tcp://127.0.0.1:1"), "needs real sockets"),
        (lambda lab: lab.occupy(10, 20, track="mian"), "did you mean main"),
    ],
)
def test_a_slip_is_named(lab, slip, complaint):
    with pytest.raises(InputError, match=complaint):
        slip(lab)


def test_train_detection_holds_the_authority_short_of_an_obstacle(lab):
    lab.occupy(3200, 3300)
    lab.train(lab.rbc().url)
    assert 2000 < lab.expect("train.authority")["eoa_m"] <= 3000
    lab.vacate()
    lab.expect("train.authority", eoa_m={"min": 3300})


def test_a_running_rbc_and_train_send_what_is_slipped_in(lab):
    rbc = lab.rbc(version="2.0")
    train = lab.train(rbc.url, max_speed_kmh=80)
    with pytest.raises(NotAsExpected, match="wait for one"):
        rbc.inject(Message(16))
    authority = train.expect(MessageId.MOVEMENT_AUTHORITY)
    rbc.inject(encode(authority, "2.0"))
    lab.expect("etcs.rejected", node=train.name, kind="sequence")
    train.inject(b"\x88\x00")
    lab.expect("etcs.rejected", node=rbc.name, hex="8800")
    rbc.inject(Message(MessageId.UNCONDITIONAL_STOP, NID_EM=9))
    assert train.expect(16)["NID_LRBG"] == authority["NID_LRBG"]
    train.expect_sent(MessageId.STOP_ACK, NID_EM=9)
    with pytest.raises(NotAsExpected, match="train-4711 did not take the command emergency-stop"):
        train.command("emergency-stop")


def test_a_failure_that_no_test_waited_for_fails_the_lab():
    def run_into_a_bug(lab):
        lab._clock.runtime.host("rbc-1").emit(NodeError(text="a bug"))

    with Lab(virtual=True) as lab:
        run_into_a_bug(lab)
        lab.expect("node.error")
    with pytest.raises(NotAsExpected, match="a bug"), Lab(virtual=True) as lab:
        run_into_a_bug(lab)


def test_the_folder_has_each_message_once_across_a_link_that_restarts(tmp_path):
    with Lab({"track": [{"length_m": 50_000}]}, speed=20, out=tmp_path) as lab:
        rbc = lab.rbc()
        link = lab.link(rbc.url)
        train = lab.train(link.url)
        train.expect(MessageId.MOVEMENT_AUTHORITY, timeout_s=600)
        link.restart()
        lab.expect("radio.restored", timeout_s=600)
    with open(tmp_path / "capture.pcapng", "rb") as capture:
        seen = list(inspect_capture(capture, KeyStore.load(tmp_path / "keys.toml")))
    requests = [each for each in (item.as_json() for item in seen) if each.get("message") == 129]
    assert [each["mac"] for each in requests] == ["valid"] * sum(m.nid == 129 for m in rbc.received) != []
    assert json.loads((tmp_path / "summary.json").read_text())["trains"][0]["connected"]
    assert "4711" in write_report(tmp_path).read_text()


def test_the_example_without_pytest():
    script = Path(__file__).parents[2] / "examples/outage.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert "T_NVCONTACT" in done.stdout and done.stdout.endswith("the train moves again.\n")


def test_the_example_in_the_manual(lab):
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text()
    names = {}
    exec(manual.split("```python")[1].split("```")[0], names)
    names["test_an_emergency_stop_trips_the_train"](lab)
    assert any(event.get("mode") == "TR" for event in lab.events)


def test_a_closed_lab_leaves_no_thread_or_descriptor_even_after_a_refusal():
    def in_use():
        return threading.active_count(), len(os.listdir("/proc/self/fd"))

    # uvloop keeps two descriptors from its first use on.
    Lab().close()
    before = in_use()
    with Lab() as lab:
        rbc = lab.rbc()
        with pytest.raises(OperationError, match="the port is taken"):
            lab.rbc(2, listen=rbc.url)
        lab.rbc(2)
        lab.scripted_train().connect(lab.link(rbc.url).url)
    assert in_use() == before
    assert any(event["event"] == "euroradio.connected" for event in lab.events)


def test_the_fixture_keeps_a_folder_and_shows_the_events_of_a_failure(pytester):
    pytester.makepyfile(
        test_mine="""
        import pytest

        @pytest.mark.lab({"seed": 7}, virtual=True)
        def test_silence(lab):
            rbc, train = lab.scripted_rbc(), lab.scripted_train()
            train.connect(rbc.url)
            train.open_session()
        """
    )
    result = pytester.runpytest_subprocess("--strict-markers", "--railemu-out=kept", "-pno:hypothesispytest")
    result.stdout.fnmatch_lines(
        ["E *train-4711 received no message 32 in 30 s*", "*last events*", "*rbc-16385*etcs.received*155*"]
    )
    (folder,) = (pytester.path / "kept").iterdir()
    assert folder.name == "test_mine.py-test_silence"
    assert json.loads((folder / "summary.json").read_text())["seed"] == 7
    assert (folder / "capture.pcapng").stat().st_size > 500
