"""Good captures with their ends cut off and packets taken out."""

from railemu.tools.inspection import Captures

from .wire import judged, violations

ETHERNET = 1


def recorded(folder):
    """The packets and keys of a run."""
    captures = Captures([folder])
    return [(record.time_s, record.data) for _, record in captures.records(print)], captures.keys()


def thinned(packets, random):
    start = random.choice([0, random.randrange(len(packets))])
    kept = packets[start : random.choice([len(packets), random.randint(start, len(packets))])]
    share = random.choice([0, 0.003, 0.02, 0.1, 0.5])
    kept = [packet for packet in kept if random.random() >= share]
    for _ in range(random.choice([0, 0, 1, 4])):
        at = random.randint(0, len(kept))
        del kept[at : at + random.choice([1, 3, 10, 100, 400])]
    return kept


def accusations(packets, keys, random=None):
    return violations(judged(thinned(packets, random) if random else packets, keys, ETHERNET))
