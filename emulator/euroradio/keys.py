"""Authentication keys (KMAC, SUBSET-037-2 6.2.3.2.3) and the file that holds them."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from difflib import get_close_matches
from functools import partial
from hashlib import sha256
from ipaddress import ip_address
from pathlib import Path
from random import Random
from typing import Any

from ...codecs.errors import InputError, OperationError
from ...codecs.euroradio.identity import MAX_ID, Party
from ...codecs.euroradio.mac import KEY_SIZE
from ...codecs.limits import limit
from ...codecs.textfile import format_number, read_toml, replace_text
from ..host import Address

FORMAT = 1
MAX_KEY_FILE_BYTES = limit(
    "keys.size",
    32 * 2**20,
    "bytes",
    "A key file",
    "Refused",
    "An older run's file has a key for each train at each RBC",
)
KEYS_WITHHELD = "keys-withheld.txt"
"""Stands in a run's folder in place of keys.toml."""
SEEDED_WARNING = (
    "anyone can compute these keys from the seed of a virtual run; `railemu keys` makes secret ones"
)
_WITHHELD_NOTE = (
    "The keys of this run are secret, and are not in this folder.\n"
    "To check its MACs, give the key file to railemu inspect, check or report with --keys FILE.\n"
    "A service copies its keys here if it is started with --copy-keys.\n"
)
_SEEDS_TRIED = 1000
_Holder = tuple[int, str, int | None]
"""The RBC, the name of the file's key that gives the other party, and that party (None for any engine)."""


class MissingKeyError(OperationError):
    """Two parties have no key that they may use."""


def _with_odd_parity(key: bytes) -> bytes:
    return bytes(octet ^ (octet.bit_count() + 1) % 2 for octet in key)


def seeded_nonces(seed: int) -> Callable[[int], bytes]:
    """The source of a virtual run's keys."""
    return Random(f"{seed}/keys").randbytes


_LABORATORY_KEY = _with_odd_parity(sha256(b"railemu laboratory key").digest()[:KEY_SIZE])


class KeyStore:
    def __init__(self) -> None:
        self._keys: dict[_Holder, bytes] = {}
        self.is_laboratory = False
        self.is_seeded = False
        """The keys follow from a virtual run's seed, so anyone can compute them."""
        self.may_be_copied = True
        """Into a run's folder. Folders are passed on, so a user's keys go there on request only."""

    def __repr__(self) -> str:
        return "<KeyStore: laboratory>" if self.is_laboratory else f"<KeyStore: {len(self._keys)} keys>"

    @classmethod
    def laboratory(cls) -> "KeyStore":
        """One key for any pair. It is public, so it serves only between loopback addresses."""
        store = cls()
        store.is_laboratory = True
        return store

    @classmethod
    def generate(
        cls,
        pairs: Iterable[tuple[int, int | None]],
        nonce: Callable[[int], bytes],
        rbc_pairs: Iterable[tuple[int, int]] = (),
    ) -> "KeyStore":
        """A new key for each (rbc, engine), with None for any engine, and for each two neighbouring RBCs."""
        store = cls()
        holders: list[_Holder] = [(rbc, "engine", engine) for rbc, engine in pairs]
        holders += [_between_rbcs(*pair) for pair in rbc_pairs]
        store._keys = {holder: _with_odd_parity(nonce(KEY_SIZE)) for holder in dict.fromkeys(holders)}
        return store

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "KeyStore":
        document = read_toml(path, MAX_KEY_FILE_BYTES)
        _refuse_unknown(document, ("format", "key", "laboratory", "seeded"), str(path))
        if not isinstance(document.get("seeded", False), bool):
            raise InputError(f"{path}: seeded must be true or false, without quotes")
        if format_number(document.get("format", FORMAT)) != FORMAT:
            remedy = f"write format = {FORMAT}, or upgrade railemu for a newer file"
            raise InputError(f"{path}: only format {FORMAT} is known; {remedy}")
        if document.keys() == {"format"}:
            return cls()  # as saved by a run without ETCS
        tables = document.get("key")
        if document.get("laboratory") is True:
            if tables:
                raise InputError(f"{path}: give keys or laboratory = true, not both")
            return cls.laboratory()
        if not tables or not isinstance(tables, list) or not all(isinstance(one, dict) for one in tables):
            raise InputError(f"{path} holds no keys; write each as a [[key]] table with rbc, engine and kmac")
        store = cls()
        for number, table in enumerate(tables, 1):
            place = f"{path}, key {number}"
            holder, kmac = _read_key(table, place)
            if holder in store._keys:
                raise InputError(f"{place}: an earlier key is for the same two parties; remove one")
            store._keys[holder] = kmac
        store.is_seeded = document.get("seeded", False) or store._follows_a_small_seed()
        store.may_be_copied = False
        return store

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that only its owner can read."""
        try:
            replace_text(path, self._as_toml(), private=True)
        except OSError as error:
            raise OperationError(f"cannot write {path}: {error.strerror}") from None

    def save_in(self, folder: Path) -> None:
        """In a run's folder: the keys, or a note of how to give them. May raise OSError."""
        if self.may_be_copied:
            self.save(folder / "keys.toml")
        else:
            replace_text(folder / KEYS_WITHHELD, _WITHHELD_NOTE)

    def save_new(self, path: str | os.PathLike[str]) -> None:
        """The same, but nothing that is there is replaced, nor is a link followed."""
        try:
            file = open(path, "x", encoding="utf-8", opener=partial(os.open, mode=0o600))  # noqa: SIM115
        except FileExistsError:
            raise InputError(f"{path} is already there and is never overwritten; name a new file") from None
        except OSError as error:
            raise InputError(f"cannot make {path}: {error.strerror}; name another file") from None
        try:
            with file:
                file.write(self._as_toml())
        except OSError as error:
            with suppress(OSError):
                os.unlink(path)
            raise OperationError(f"cannot write {path}: {error.strerror}") from None

    def _as_toml(self) -> str:
        lines = [f"format = {FORMAT}", *["laboratory = true"] * self.is_laboratory]
        if self.is_seeded and self._keys:
            lines.append("seeded = true  # Not secret: anyone can compute these keys from the run's seed.")
        for (rbc, name, other), kmac in self._keys.items():
            party = [] if other is None else [f"{name} = {other}"]
            lines += ["", "[[key]]", f"rbc = {rbc}", *party, f'kmac = "{kmac.hex()}"']
        return "\n".join(lines) + "\n"

    def _follows_a_small_seed(self) -> bool:
        """Files that were saved without the mark are known by their first key."""
        first = next(iter(self._keys.values()))
        return any(first == _with_odd_parity(seeded_nonces(seed)(KEY_SIZE)) for seed in range(_SEEDS_TRIED))

    def engine_pairs(self) -> list[tuple[int, int | None]]:
        """The RBC and the engine of each key for trains, with None for any engine."""
        return [(rbc, other) for rbc, name, other in self._keys if name == "engine"]

    def find(self, one: Party, other: Party) -> bytes | None:
        """The key that two parties share."""
        if one.kind == "engine":
            one, other = other, one
        if one.kind == other.kind == "rbc":
            holders = [_between_rbcs(one.id, other.id)]
        elif one.kind in ("rbc", "infill unit") and other.kind == "engine":
            holders = [(one.id, "engine", other.id), (one.id, "engine", None)]
        else:
            return None
        if self.is_laboratory:
            return _LABORATORY_KEY
        return next((self._keys[holder] for holder in holders if holder in self._keys), None)

    def for_channel(self, own: Party, peer: Party, ends: Iterable[Address]) -> bytes:
        """The key for a connection between these addresses; raises MissingKeyError."""
        kmac = self.find(own, peer)
        if kmac is None:
            raise MissingKeyError(f"no key for {own} and {peer}; add one to the key file")
        if self.is_laboratory:
            for host, _ in ends:
                if not is_loopback(host):
                    raise MissingKeyError(
                        f"the laboratory key serves only on loopback, not on {host}; give both ends --keys"
                    )
        return kmac


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return host == "localhost"


def _between_rbcs(one: int, other: int) -> _Holder:
    return min(one, other), "peer_rbc", max(one, other)


def _refuse_unknown(table: dict[str, Any], known: tuple[str, ...], place: str) -> None:
    for name in table:
        if name not in known:
            likely = get_close_matches(name.lower(), known, 1)
            remedy = f"did you mean {likely[0]}?" if likely else f"use {', '.join(known)}"
            # A key pasted in the wrong place must not reach a log.
            shown = repr(name) if len(name) < 16 else "a long name"
            raise InputError(f"{place}: {shown} is not known here; {remedy}")


def _read_key(table: dict[str, Any], place: str) -> tuple[_Holder, bytes]:
    _refuse_unknown(table, ("rbc", "engine", "peer_rbc", "kmac"), place)
    for name in ("rbc", "kmac"):
        if name not in table:
            raise InputError(f"{place}: {name} is missing; add it")
    for name in ("rbc", "engine", "peer_rbc"):
        value = table.get(name, 0)
        if type(value) is not int or not 0 <= value <= MAX_ID:
            raise InputError(f"{place}: {name} must be a whole number from 0 to {MAX_ID}, without quotes")
    digits = re.sub(r"^0[xX]|[\s:]", "", table["kmac"]) if isinstance(table["kmac"], str) else ""
    if not re.fullmatch(f"[0-9a-fA-F]{{{2 * KEY_SIZE}}}", digits):
        raise InputError(f"{place}: kmac must be {2 * KEY_SIZE} hexadecimal digits in quotes")
    if "peer_rbc" not in table:
        return (table["rbc"], "engine", table.get("engine")), bytes.fromhex(digits)
    if "engine" in table:
        raise InputError(f"{place}: give engine or peer_rbc, not both")
    return _between_rbcs(table["rbc"], table["peer_rbc"]), bytes.fromhex(digits)
