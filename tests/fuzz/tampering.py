"""A target in which trains and RBCs lie to one another in well-formed messages, through a whole handover."""

from collections import Counter
from contextlib import suppress
from random import Random
from unittest.mock import patch

from railemu.codecs.errors import DecodeError, RailemuError
from railemu.codecs.etcs import RbcMessageId, decode, decode_rbc, encode, encode_rbc
from railemu.codecs.etcs.language import LANGUAGES
from railemu.emulator.euroradio.link import SafeLink
from railemu.emulator.euroradio.sai import SaiLink
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario
from tests.fuzz.targets import target

_SCENARIO = {
    "name": "tampered",
    "duration_s": 150,
    "track": [{"name": "main", "length_m": 5000, "block_m": 500, "balise_spacing_m": 250}],
    "rbc": [{"id": 16385}, {"id": 16386, "from_m": 2000}],
    "train": [{"engine": 4711, "start_m": 1200, "radios": 2}, {"engine": 4712}],
}
_USUAL = [3, 24, 129, 132, 136, 157, *RbcMessageId]
_EDIT_SIZE = 4


def _slots(values):
    for key, value in values.items():
        if isinstance(value, list):
            for item in value:
                yield from _slots(item)
        elif isinstance(value, int) and key not in ("T_TRAIN", "T_RBC"):
            yield values, key


def _change(message, place, how):
    if slots := [slot for part in (message, *message.packets) for slot in _slots(part.values)]:
        values, key = slots[place % len(slots)]
        highest, old = LANGUAGES["2.1"].variables[key.removesuffix("_2")].highest, values[key]
        choices = 0, 1, 2, highest, highest - 1, old + 1, old - 1, old * 8, old // 8, how
        values[key] = choices[how % len(choices)] % (highest + 1)


def _seeds(_):
    rng = Random(1)
    return [bytes([nid]) + rng.randbytes(_EDIT_SIZE - 1) for nid in _USUAL]


@target(_seeds, rounds=2)
def tampered_run(data, _):
    """Each four bytes say: in some messages of this kind, give that variable such a value."""
    edits = [data[start : start + _EDIT_SIZE] for start in range(0, len(data) - _EDIT_SIZE + 1, _EDIT_SIZE)]
    counts = Counter()

    def tampering(send, read, write):
        def changed(link, octets, *arguments, **options):
            # Between RBCs, a safe link carries SAI frames, which are no messages.
            with suppress(DecodeError):
                message = read(octets)
                counts[message.nid] += 1
                for nid, turn, place, how in edits:
                    if nid == message.nid and (counts[nid] - 1) % 4 <= turn % 4:
                        _change(message, place, how)
                octets = write(message)
            send(link, octets, *arguments, **options)

        return changed

    with (
        patch.object(SafeLink, "send", tampering(SafeLink.send, decode, encode)),
        patch.object(SaiLink, "send", tampering(SaiLink.send, decode_rbc, encode_rbc)),
    ):
        try:
            run_virtual(build_scenario(_SCENARIO), keep_events=False)
        except RailemuError as error:
            raise AssertionError(error) from error
    return counts
