"""Targets that read TLS: at a listening port, in a capture, and its key log."""

from functools import cache

from railemu.tools.inspection.tls.key_log import KeyLog, is_key_log
from railemu.tools.inspection.tls.reader import TlsReader
from tests.frmcs.rig import RBC, End, Pair
from tests.fuzz.targets import target

_TURN = b"\xff\xff\xff\xff"


@cache
def _exchanges(folder):
    """For each version, the flights of the two ends in turn; and the key log of both."""
    found, log = [], folder / "secrets"
    for version in "1.2", "1.3":
        flights = []

        def note(side, data, flights=flights):
            flights.append(bytes([side]) + data)
            return [data]

        Pair({"version": version, "keylog": log}, up=lambda d: note(0, d), down=lambda d: note(1, d))
        found.append(flights)
    return found, log.read_bytes()


@target(lambda folder: [_TURN.join([_exchanges(folder)[1], *each]) for each in _exchanges(folder)[0]])
def tls_capture(data, folder):
    secrets, *flights = data.split(_TURN)
    (log := folder / "log").write_bytes(secrets)
    reader = TlsReader(KeyLog([log] if is_key_log(log) else []), 0)
    for flight in filter(None, flights):
        list(reader.feed(flight[0] & 1, flight[1:]))


@target(lambda folder: [each[0][1:] for each in _exchanges(folder)[0]], rounds=20)
def tls_listener(data, folder):
    pair, caller = Pair(), End(data)
    pair.runtime.host("caller").connect(RBC.replace("tls", "tcp"), caller)
    pair.runtime.run_for(11)
    assert caller.ending and pair.rbc.data == b"hello"
