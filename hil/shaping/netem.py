"""A profile applied by the kernel: `tc netem` on a veth pair between two network namespaces of our own.

The profile maps onto tc netem thus:

- Bit errors become the loss that a packet of 64 octets would meet on average: no bursts, no damaged octets.
- `queue_octets` becomes a number of such packets, for all sources together.
- `overhead_octets` replaces the Ethernet, IP and UDP headers. TCP's longer header and its acknowledgements
  count on top.
- The share `reorder` of packets skips the delay, so it needs one. A packet chosen for both `loss` and
  `duplicate` arrives once.
- `delay_s` is at most 270 s and `jitter_s` 4 s. tc-netem(8) calls the default distribution normal, but the
  kernel draws evenly, as we need.
- Datagrams are never fragmented, and TCP segments have at most 1416 octets.
"""

import ctypes
import math
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from ...codecs.errors import InputError, OperationError
from ...emulator.links.meter import Direction
from ...emulator.links.pipes import SEGMENT_OCTETS
from ...emulator.scenario.profile import Profile

TRAIN_ADDRESS = "192.0.2.2"
LAND_ADDRESS = "192.0.2.1"
DEVICE = "radio"
TYPICAL_OCTETS = 64
"""netem thinks in packets, so bit errors and the queue are converted for packets of this size."""

_USE_USER_SPACE = "leave out --netem to use the user-space link"
_TRAIN_MAC = "02:00:00:00:00:02"
_LAND_MAC = "02:00:00:00:00:01"
_FRAME_HEADER_OCTETS = 14 + 20 + 8
"""Ethernet, IP and UDP: netem counts them, and a profile's overhead stands in their place."""
_UNLIMITED_BPS = 1e11
_MOST_PACKETS = 100_000
_LONGEST_DELAY_S = 270.0
"""tc holds a delay in 32 bits, as ticks of 64 ns."""
_LONGEST_JITTER_S = 4.0
"""The kernel silently caps its jitter, which is half of ours, at 2**31 ns."""
_MTU = 65_535
"""No datagram is fragmented. netem stalls on a last fragment shorter than the headers taken off."""
_CLONE_NEWNET = 0x40000000


@dataclass(frozen=True)
class NetemPair:
    train: str
    land: str


def netem_arguments(profile: Profile, direction: Direction) -> list[str]:
    if profile.delays_s or profile.up_outages_s or profile.down_outages_s:
        raise InputError(f"netem cannot play measured delays and outages; {_USE_USER_SPACE}")
    if profile.reorder and not (profile.delay_s or profile.jitter_s):
        raise InputError(
            f"netem reorders by letting packets skip the delay; set delay_s, or {_USE_USER_SPACE}"
        )
    if profile.delay_s > _LONGEST_DELAY_S or profile.jitter_s > _LONGEST_JITTER_S:
        raise InputError(
            f"netem takes delay_s up to {_LONGEST_DELAY_S:g} and jitter_s up to {_LONGEST_JITTER_S:g}; "
            f"lower them, or {_USE_USER_SPACE}"
        )
    rate_bps = (profile.rate_bps(direction) or _UNLIMITED_BPS) * 8 / profile.bits_per_octet
    # netem's limit counts packets, and includes those that are only being delayed.
    held_octets = profile.queue_octets + rate_bps / 8 * (profile.delay_s + profile.jitter_s)
    limit = min(math.ceil(held_octets / TYPICAL_OCTETS), _MOST_PACKETS)
    # Our jitter adds to the delay; netem's lies evenly on both sides of it.
    half_jitter_us = round(profile.jitter_s / 2 * 1e6)
    delay_us = round(profile.delay_s * 1e6) + half_jitter_us
    arguments = ["limit", str(limit), "delay", f"{delay_us}us", f"{half_jitter_us}us"]
    # With any rate at all, netem keeps packets in order despite the jitter.
    arguments += ["rate", f"{round(rate_bps)}bit", str(profile.overhead_octets - _FRAME_HEADER_OCTETS)]
    in_burst = profile.burst_s / (profile.burst_s + profile.gap_s)
    hit = in_burst * (1 - (1 - profile.bit_error_ratio) ** (8 * TYPICAL_OCTETS))
    loss = 1 - (1 - profile.loss) * (1 - hit)
    for name, ratio in (("loss", loss), ("duplicate", profile.duplicate), ("reorder", profile.reorder)):
        if ratio:
            arguments += [name, f"{ratio * 100:.6f}%"]
    return arguments


@contextmanager
def netem_pair(profile: Profile) -> Iterator[NetemPair]:
    """The namespaces are removed on the way out, whatever has happened."""
    shaping = {direction: netem_arguments(profile, direction) for direction in ("up", "down")}
    if sys.platform != "linux":
        raise OperationError(f"netem is part of Linux; {_USE_USER_SPACE}")
    pair = NetemPair(f"railemu-{os.getpid()}-train", f"railemu-{os.getpid()}-land")
    ends = (
        (pair.train, "up", TRAIN_ADDRESS, LAND_ADDRESS, _LAND_MAC),
        (pair.land, "down", LAND_ADDRESS, TRAIN_ADDRESS, _TRAIN_MAC),
    )
    with ExitStack() as undo:
        for namespace in (pair.train, pair.land):
            _run(f"ip netns add {namespace}")
            undo.callback(_run, f"ip netns delete {namespace}")
        _run(
            f"ip -n {pair.train} link add {DEVICE} address {_TRAIN_MAC} type veth "
            f"peer name {DEVICE} address {_LAND_MAC} netns {pair.land}"
        )
        for namespace, direction, address, peer, peer_mac in ends:
            _run(f"tc -n {namespace} qdisc add dev {DEVICE} root netem {' '.join(shaping[direction])}")
            # Keep ARP and IPv6 off the slow link, and have netem see each TCP segment by itself.
            steps = (
                f"link set {DEVICE} addrgenmode none gso_max_segs 1 mtu {_MTU}",
                f"address add {address}/30 dev {DEVICE} noprefixroute",
                "link set lo up",
                f"link set {DEVICE} up",
                f"route add {peer} dev {DEVICE} advmss {SEGMENT_OCTETS}",
                f"neighbour add {peer} lladdr {peer_mac} dev {DEVICE} nud permanent",
            )
            for step in steps:
                _run(f"ip -n {namespace} {step}")
        yield pair


@contextmanager
def inside(namespace: str) -> Iterator[None]:
    """Sockets that this thread makes meanwhile belong to the namespace for good."""
    with open("/proc/thread-self/ns/net", "rb") as home, open(f"/var/run/netns/{namespace}", "rb") as away:
        _enter(away.fileno())
        try:
            yield
        finally:
            _enter(home.fileno())


def _enter(descriptor: int) -> None:
    # os.setns arrives with Python 3.12.
    if ctypes.CDLL(None, use_errno=True).setns(descriptor, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _run(command: str) -> None:
    name, *arguments = command.split()
    program = shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin")
    if program is None:
        raise OperationError(f"--netem needs `{name}`; install iproute2, or {_USE_USER_SPACE}")
    # A session of its own, so that Ctrl-C cannot cut a step of the clean-up short.
    done = subprocess.run(
        [program, *arguments], capture_output=True, text=True, env={"LC_ALL": "C"}, start_new_session=True
    )
    if done.returncode == 0:
        return
    problem = " ".join(done.stderr.split())
    if "not permitted" in problem or "Permission denied" in problem:
        raise OperationError(f"--netem needs root, to make network namespaces; {_USE_USER_SPACE}")
    if name == "tc" and any(sign in problem for sign in ("kind is unknown", "No such file", "not supported")):
        raise OperationError(f"this kernel has no netem (the module sch_netem); {_USE_USER_SPACE}")
    raise OperationError(f"`{command}` failed ({problem}); {_USE_USER_SPACE}")
