"""How exactly the shaped link keeps its delay, against a bare timer between the same kind of sockets."""

import socket
import time
from collections.abc import Iterator
from random import Random
from statistics import median, quantiles

from ...emulator.host import ANY_UDP_PORT, Address
from .children import BARE, RAILEMU, started
from .rates import client_socket
from .result import Result, Target

# Not a whole millisecond, to which the event loop's timers are rounded.
_DELAY_S = 0.0105
_DATAGRAM = bytes(128)


def delay_error(quick: bool) -> Iterator[Result]:
    samples, random = 10 if quick else 1000, Random(1)
    with client_socket(socket.SOCK_DGRAM) as near, client_socket(socket.SOCK_DGRAM) as far:
        far.bind(("127.0.0.1", 0))
        route = "--listen", ANY_UDP_PORT, "--to", "udp://{}:{}".format(*far.getsockname())
        with (
            started(RAILEMU, "link", *route, "--profile", "ideal", "--set", f"delay_s={_DELAY_S}") as link,
            started(BARE, "udp", _DELAY_S) as timer,
        ):
            link_address, timer_address = link.address(), timer.address()
            # The first datagram also opens the link's socket to the far end.
            _error_ms(near, link_address, far)
            ours, bare = [], []
            for _ in range(samples):
                time.sleep(random.uniform(0, 0.001))
                ours.append(_error_ms(near, link_address, far))
                time.sleep(random.uniform(0, 0.001))
                bare.append(_error_ms(near, timer_address, near))
    figures = {
        "p99_ms": _p99(ours),
        "bare_p99_ms": _p99(bare),
        "p50_ms": median(ours),
        "bare_p50_ms": median(bare),
        "samples": samples,
    }
    yield Result(
        "Error of the link's delay at p99, beyond a bare timer's",
        figures["p99_ms"] - figures["bare_p99_ms"],
        "ms",
        Target("at most", 0.5),
        "p99 {p99_ms:.2f} against {bare_p99_ms:.2f} ms; p50 {p50_ms:.2f} against {bare_p50_ms:.2f} ms",
        figures,
    )


def _error_ms(sender: socket.socket, address: Address, receiver: socket.socket) -> float:
    start = time.perf_counter()
    sender.sendto(_DATAGRAM, address)
    receiver.recv(len(_DATAGRAM))
    return 1000 * abs(time.perf_counter() - start - _DELAY_S)


def _p99(values: list[float]) -> float:
    return quantiles(values, n=100, method="inclusive")[-1]
