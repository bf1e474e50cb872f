"""The cases of `test-rbc` for TLS pass our RBC, and fail one that lets anybody in."""

import ssl

from railemu.emulator.runtime.tls import credentials
from tests.conformance.active import rig

CERTIFICATES = {f"{flaw}-certificate-refused" for flaw in ("missing", "foreign", "expired")}


def run(folder, monkeypatch):
    monkeypatch.setattr(rig, "PACKETS", "tls://127.0.0.1")
    return rig.run(folder, ["037-3"])


def test_our_rbc_passes(tmp_path, monkeypatch):
    outcomes = run(tmp_path, monkeypatch)
    assert outcomes.keys() >= {*CERTIFICATES, "tls-is-required"} and rig.flaws(outcomes) == {}


def test_one_that_asks_for_no_certificate_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(credentials.ssl, "CERT_REQUIRED", ssl.CERT_NONE)
    assert rig.flaws(run(tmp_path, monkeypatch), ("failed",)).keys() == CERTIFICATES


def test_one_that_answers_in_the_clear_fails(tmp_path, monkeypatch):
    # The relay in front of it, which takes no TLS, stands for such a port.
    monkeypatch.setattr("railemu.tools.conformance.active.rbc.cases.tls._tls_url", lambda bench: rig.RELAY)
    assert rig.run(tmp_path, ["tls-is-required"])["tls-is-required"].result == "failed"
