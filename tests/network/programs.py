"""Real programs at the ends of a link: the command under test, and echo servers."""

import json
import signal
import socket
import socketserver
import subprocess
from contextlib import contextmanager
from threading import Thread

from tests.support import RAILEMU

PATIENCE_S = 60


class Service:
    def __init__(self, process):
        self.process = process
        self.addresses = self.wait_for("service.ready")["addresses"]

    def wait_for(self, name):
        for line in self.process.stdout:
            if (event := json.loads(line))["event"] == name:
                return event
        raise AssertionError(f"it ended before {name}: {self.process.stderr.read()}")

    def connect(self, name="listening"):
        scheme, _, place = self.addresses[name].partition("://")
        host, _, port = place.partition(":")
        made = socket.socket(type=socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM)
        made.settimeout(PATIENCE_S)
        made.connect((host, int(port)))
        return made

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        _, errors = self.process.communicate(timeout=10 * PATIENCE_S)
        assert (self.process.returncode, errors) == (0, ""), errors


@contextmanager
def service(*arguments):
    command = [RAILEMU, *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            running = Service(process)
            yield running
            running.stop()
        finally:
            process.kill()


class _StreamEcho(socketserver.BaseRequestHandler):
    def handle(self):
        while data := self.request.recv(65536):
            self.request.sendall(data)
        self.request.sendall(b"bye")


class _DatagramEcho(socketserver.BaseRequestHandler):
    def handle(self):
        data, port = self.request
        port.sendto(data, self.client_address)


@contextmanager
def echo_server(scheme):
    """Its URL. On TCP it answers the end of the stream with "bye"."""
    if scheme == "tcp":
        server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), _StreamEcho)
    else:
        server = socketserver.UDPServer(("127.0.0.1", 0), _DatagramEcho)
    server.daemon_threads, server.max_packet_size = True, 65536
    server.handle_error = lambda *_: None
    with server:
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"{scheme}://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


@contextmanager
def link_to(url, profile, *flags, **figures):
    settings = [f"--set={key}={value}" for key, value in figures.items()]
    listen = f"{url[:3]}://127.0.0.1:0"
    with service("link", "--listen", listen, "--to", url, "--profile", profile, *flags, *settings) as link:
        yield link


def read_to_end(connection):
    with connection.makefile("rb") as stream:
        return stream.read()


def read_until(connection, words):
    data = b""
    while words not in data:
        more = connection.recv(4096)
        assert more, data
        data += more
    return data
