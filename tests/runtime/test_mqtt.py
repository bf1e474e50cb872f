"""Against a real mosquitto."""

import asyncio
import json
import os
import signal
import socket
import subprocess
from socketserver import StreamRequestHandler, TCPServer
from threading import Thread

import pytest

from railemu.codecs.errors import InputError, OperationError
from railemu.emulator.runtime.processes.parent import run_real
from railemu.emulator.runtime.recording.record import Observers
from railemu.emulator.runtime.steering import mqtt
from railemu.emulator.runtime.steering.broker import PASSWORD_VARIABLE, parse_broker
from railemu.emulator.scenario.loader import build_scenario
from railemu.tools.cli.send import send_command
from tests.support import RAILEMU, program, railemu

from .conftest import eventually, read_until
from .toys import TOYS

PASSWORD = "s3cret-sig/nal"


class Mosquitto:
    def __init__(self, spawn, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._spawn, self._folder = spawn, folder

    def start(self, *settings):
        # Started by root, it would change to a user who cannot read the test's files.
        lines = [f"listener {self.port} 127.0.0.1", "user root", "queue_qos0_messages true"]
        lines += settings or ["allow_anonymous true"]
        (self._folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.process = self._spawn(program("mosquitto"), "-c", self._folder / "mosquitto.conf")
        read_until(self.process.stderr, "running")

    def client(self, name, *arguments):
        command = [program(name), "-h", "127.0.0.1", "-p", str(self.port), *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout

    def publish(self, payload, *options):
        self.client("mosquitto_pub", "-t", "railemu/command", "-m", payload, *options)

    def retained(self, topic):
        return json.loads(self.client("mosquitto_sub", "-t", f"railemu/{topic}", "-C", "1"))


@pytest.fixture
def broker(spawn, tmp_path):
    return Mosquitto(spawn, tmp_path)


def test_mosquitto_pub_stops_a_running_train(broker, spawn, tmp_path):
    broker.start()
    (tmp_path / "one.toml").write_text(
        "duration_s = 9000\n[[track]]\nlength_m = 90000\n[[train]]\nengine = 4711\n"
    )
    run = spawn(
        RAILEMU, "run", tmp_path / "one.toml", "--speed=15", "--mqtt", broker.url, "--out", tmp_path / "out"
    )
    eventually(lambda: broker.retained("train-4711/state")["speed_kmh"] > 10)
    broker.publish('{"do": "emergency-stop", "engine": 4711}')
    eventually(
        lambda: (
            (state := broker.retained("train-4711/state"))["speed_kmh"] == 0 and state["mode"] in ("TR", "PT")
        )
    )
    run.send_signal(signal.SIGINT)
    assert run.wait() == 1
    assert broker.retained("run/status")["online"] is False
    assert '"origin":"mqtt"' in (tmp_path / "out/events.jsonl").read_text()


@pytest.mark.slow
def test_a_service_outlives_its_broker_refuses_bad_commands_and_leaves_a_will(broker, spawn):
    rbc = spawn(RAILEMU, "rbc", "--listen", "tcp://127.0.0.1:0", "--mqtt", broker.url)
    read_until(rbc.stdout, "ready")
    read_until(rbc.stdout, "No MQTT")
    broker.start()
    read_until(rbc.stdout, "Connected to the broker")
    broker.process.kill()
    read_until(rbc.stdout, "No MQTT")
    rbc.send_signal(signal.SIGSTOP)
    broker.start()
    broker.publish('{"do": "emergency-stop"}', "--retain")
    rbc.send_signal(signal.SIGCONT)
    assert "it was retained" in read_until(rbc.stdout, "refused")
    assert broker.retained("rbc-16385/state")["role"] == "rbc"

    watch = spawn(RAILEMU, "watch", "--mqtt", broker.url, "--json", "--event", "command.*", "--count", 1)
    read_until(watch.stderr, "ready")
    for junk in "not json", "[1]", '{"do": 5}', '{"do": "text"}', "[" * 9000, " " * 70_000:
        broker.publish(junk)
    sent = railemu(
        "send", "speed-restriction", "from_m=100", "to_m=900", "kmh=40", "--mqtt", broker.url, "--timeout=60"
    )
    assert (sent.returncode, sent.stdout) == (0, "rbc-16385 took speed-restriction.\n")
    assert json.loads(watch.communicate()[0])["command"]["kmh"] == 40

    declined = railemu("send", "text", "engine=9", "text=x", "--mqtt", broker.url, "--timeout=1")
    assert declined.returncode == 1 and "rbc-16385: RBC 16385 does not know of train 9" in declined.stderr

    rbc.kill()
    eventually(lambda: broker.retained("rbc-16385/status")["online"] is False)
    unheard = railemu("send", "emergency-stop", "--mqtt", broker.url, "--timeout=0.05")
    assert unheard.returncode == 1 and "nothing answered" in unheard.stderr


def run_toys(broker, interrupted, seen, duration_s=9000):
    link = mqtt.BrokerLink(parse_broker(broker.url), "run")
    observers = Observers([seen.append, link.event], [link.states])
    scenario = build_scenario({"duration_s": duration_s, "speed": 50})
    return run_real(scenario, run_plan=TOYS, observers=observers, control=link.run, interrupted=interrupted)


def count(seen, name):
    return sum(event["event"] == name for event in seen)


def test_a_subscriber_gets_every_event_from_the_first_to_the_last(broker):
    broker.start()
    session = "-c", "-i", "absent", "-q", "1", "-t", "railemu/+/event/+"
    broker.client("mosquitto_sub", *session, "-E")
    seen = []
    run_toys(broker, lambda: count(seen, "mqtt.connected") and count(seen, "walker.pong") > 5, seen)
    assert seen[-1]["event"] == "run.ended"
    kept = broker.client("mosquitto_sub", *session, "-C", str(len(seen)), "-W", "30")
    assert [json.loads(line) for line in kept.splitlines()] == seen
    assert broker.retained("train-1/state")["steps"] > 5


def test_a_frozen_broker_stalls_no_node_and_its_stale_will_is_corrected(broker, monkeypatch):
    monkeypatch.setattr("railemu.emulator.runtime.steering.broker.TIMEOUT_S", 0.5)
    broker.start()
    broker.process.send_signal(signal.SIGSTOP)
    seen = []

    def story():
        while not (count(seen, "mqtt.lost") and count(seen, "walker.pong") > 5):
            yield
        broker.process.send_signal(signal.SIGCONT)
        while not count(seen, "mqtt.connected"):
            yield
        will = '{"format":1,"online":false}'
        broker.client("mosquitto_pub", "-t", "railemu/run/status", "-m", will, "-q", "1", "--retain")
        while not broker.retained("run/status")["online"]:
            yield
        # No connection that was given up is still open.
        while len(os.listdir(descriptors)) > idle + 1:
            yield

    descriptors = f"/proc/{broker.process.pid}/fd"
    idle = len(os.listdir(descriptors))
    steps = story()
    assert run_toys(broker, lambda: next(steps, True), seen, 3000)["ended"] == "interrupted"
    assert broker.retained("run/status")["online"] is False


def test_a_broker_that_wants_a_client_id_gets_one(broker):
    broker.start("allow_anonymous true", "allow_zero_length_clientid false")
    with pytest.raises(OperationError, match="nothing answered"):
        asyncio.run(send_command(parse_broker(broker.url), {"do": "emergency-stop"}, 0.01))


@pytest.mark.parametrize(
    ("setting", "cause"), [("retain_available false", "retained"), ("max_qos 0", "QoS 1")]
)
def test_what_a_broker_lacks_is_named(broker, monkeypatch, setting, cause):
    monkeypatch.setattr("railemu.emulator.runtime.steering.broker.TIMEOUT_S", 0.4)
    broker.start("allow_anonymous true", setting)
    seen = []
    run_toys(broker, lambda: any(cause in event.get("text", "") for event in seen), seen, 1500)
    assert cause in [event for event in seen if event["event"] == "mqtt.lost"][-1]["text"]
    with pytest.raises(OperationError, match="QoS 1" if cause == "QoS 1" else "nothing answered"):
        asyncio.run(send_command(parse_broker(broker.url), {"do": "emergency-stop"}, 0.01))


class RefusesSubscriptions(StreamRequestHandler):
    def handle(self):
        while head := self.rfile.read(2):
            kind, body = head[0] >> 4, self.rfile.read(head[1])
            if kind == 1:
                self.wfile.write(b"\x20\x02\0\0")
            elif kind == 8:
                topics = body.count(b"railemu/")
                self.wfile.write(bytes([0x90, 2 + topics]) + body[:2] + b"\x80" * topics)


def test_a_refused_subscription_is_told(spawn):
    with TCPServer(("127.0.0.1", 0), RefusesSubscriptions) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        url = f"mqtt://127.0.0.1:{server.server_address[1]}"
        watched = railemu("watch", "--mqtt", url)
        assert watched.returncode == 1 and "ready" not in watched.stderr
        assert "refuses the subscription to railemu/+/status" in watched.stderr
        with pytest.raises(OperationError, match="refuses the subscription"):
            asyncio.run(send_command(parse_broker(url), {"do": "emergency-stop"}, 1))
        rbc = spawn(RAILEMU, "rbc", "--listen", "tcp://127.0.0.1:0", "--mqtt", url)
        assert "refuses the subscription to railemu/command" in read_until(rbc.stdout, "broker")
        rbc.kill()
        server.shutdown()


def test_password_and_tls(broker, spawn, tmp_path, monkeypatch):
    certificate, key, passwords = (tmp_path / name for name in ("cert.pem", "key.pem", "passwords"))
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker"
    request += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *request.split(), "-keyout", key, "-out", certificate], check=True)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, "bench", PASSWORD], check=True)
    files = f"cafile {certificate}", f"certfile {certificate}", f"keyfile {key}"
    broker.start(f"password_file {passwords}", *files, "require_certificate true")
    identity = f"cafile={certificate}&certfile={certificate}&keyfile={key}"
    place = f"127.0.0.1:{broker.port}/lab/one"

    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    url = f"mqtts://bench@{place}?{identity}"
    rbc = spawn(RAILEMU, "rbc", "--listen", "tcp://127.0.0.1:0", "--mqtt", url)
    untrusted = spawn(RAILEMU, "watch", "--mqtt", f"mqtts://bench@{place}")
    wrong = spawn(RAILEMU, "watch", "--mqtt", f"mqtts://bench:guess123@{place}?{identity}")
    seen = railemu("watch", "--mqtt", url, "--state", "--event", "node.state", "--count", 1, "--json")
    assert json.loads(seen.stdout)["node"] == "rbc-16385"
    assert "?cafile=" in untrusted.communicate()[1] and untrusted.returncode == 1
    complaint = wrong.communicate()[1]
    assert "refuses the login" in complaint and "guess123" not in complaint
    rbc.terminate()
    assert PASSWORD not in "".join(rbc.communicate()) and rbc.returncode == 0


def test_the_queue_for_an_absent_broker_keeps_the_newest():
    link = mqtt.BrokerLink(parse_broker("mqtt://127.0.0.1"), "run")
    for t in range(mqtt.MAX_QUEUED + 5):
        link.event({"t": t, "node": "a/+", "event": "tick"})
    assert len(link._queue) == mqtt.MAX_QUEUED
    assert link._queue[0] == ("railemu/a__/event/tick", {"t": 5, "node": "a/+", "event": "tick"})


@pytest.mark.parametrize(
    "url",
    [
        "u:hush@host",
        "mqtt://u:hush@",
        "mqtt://u:hush@h:x",
        "mqtt://u:hush@h/a/+",
        "mqtt://u:hush@h?cafile=x",
        "mqtts://u:hush@h?cafile=/nowhere",
    ],
)
def test_a_bad_address_is_refused_without_quoting_the_password(url):
    with pytest.raises(InputError, match="--mqtt") as refusal:
        parse_broker(url)
    assert "hush" not in str(refusal.value)
