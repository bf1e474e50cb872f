"""`tls://` on real sockets, against OpenSSL's own client."""

import json
import socket
import subprocess
import sys

import pytest

from railemu.codecs.errors import InputError
from railemu.emulator.runtime.real.sockets import listening_socket
from railemu.emulator.runtime.urls import parse_url
from railemu.tools.cli._tls import check_tls_flags
from tests.network.programs import service
from tests.support import lacking, program, railemu


@pytest.fixture(scope="module")
def rbc(certs):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        lacking("this machine has no IPv6 loopback")
    listen = "--listen", "tls://[::1]:0", "--listen", "udp://127.0.0.1:0"
    with service("rbc", "--certs", certs, *listen, "--speed", 40) as running:
        yield running


def s_client(rbc, certs, folder, version):
    address = rbc.addresses["rbc-16385/frmcs"].removeprefix("tls://")
    own = ["-cert", folder / "train.pem", "-key", folder / "train.key"] if folder else []
    checks = "-verify_return_error", "-x509_strict", "-verify_hostname", "rbc.example"
    command = [program("openssl"), "s_client", "-brief", version, "-connect", address, *checks, *own]
    # The RBC ends a connection on which it reads no ALE, so the client has heard all by then.
    command += ["-CAfile", certs / "ca.pem", "-ign_eof"]
    return subprocess.run(
        command, input="x" * 20, capture_output=True, text=True, errors="replace", timeout=60
    )


@pytest.mark.parametrize("version", ["-tls1_2", "-tls1_3"])
def test_openssl_shakes_hands_with_a_good_certificate(rbc, certs, version):
    done = s_client(rbc, certs, certs, version)
    assert done.returncode == 0 and "Verification: OK" in done.stderr, done.stderr
    assert rbc.wait_for("tls.connected")["version"] == f"TLSv1.{version[-1]}"


@pytest.mark.parametrize(
    ("flaw", "alert"),
    [("missing", "certificate required"), ("expired", "expired"), ("foreign", "unknown ca")],
)
def test_and_not_without(rbc, certs, flaw, alert):
    done = s_client(rbc, certs, None if flaw == "missing" else certs / flaw, "-tls1_3")
    assert done.returncode == 1 and alert in done.stderr
    assert rbc.wait_for("tls.refused")["cause"] == flaw


def test_a_lone_train_falls_back_to_its_other_address(rbc, certs):
    urls = [f"--rbc={url}" for url in rbc.addresses.values()]
    done = railemu("train", *urls, "--certs", certs / "expired", "--speed", 40, "--json")
    assert done.returncode == 0, done.stderr
    events = {event["event"]: event for event in map(json.loads, done.stdout.splitlines())}
    assert "as expired" in events["frmcs.fell_back"]["reason"]
    assert events["euroradio.connected"]["stack"] == "circuit"


def test_load_holds_sessions_in_tls(rbc, certs):
    flags = "--sessions", 5, "--per-minute", 300, "--duration", 0.3, "--json"
    done = railemu("load", "--rbc", rbc.addresses["rbc-16385/frmcs"], "--certs", certs, *flags)
    assert done.returncode == 0 and json.loads(done.stdout.splitlines()[-1])["established"] == 5, done.stderr


def test_certificates_are_not_taken_for_a_plain_connection(certs):
    with pytest.raises(InputError, match="give a tls:// address"):
        check_tls_flags(["tcp://127.0.0.1:0"], certs, None)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems lack some of the options")
def test_the_port_and_tcp_values_are_those_of_table_8():
    assert parse_url("tls://[::1]").address == ("::1", 7913)
    names = "KEEPIDLE", "KEEPINTVL", "KEEPCNT", "USER_TIMEOUT", "SYNCNT", "NODELAY", "MAXSEG"
    with listening_socket(parse_url("tls://127.0.0.1:0")) as made:
        values = [made.getsockopt(socket.IPPROTO_TCP, getattr(socket, f"TCP_{name}")) for name in names]
    assert values == [12, 3, 3, 20_000, 3, 1, 1416]
