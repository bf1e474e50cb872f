"""The ETCS language in each system version. Layouts and their fast code are made on first use."""

from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar

from ..errors import InputError
from . import handover, messages, newer, older, packets, variables
from .generate import Decoder, Encoder, make_decoder, make_encoder
from .layout import Declaration, Layout
from .variable import Variable

DEFAULT_VERSION = "2.1"
M_VERSIONS = {"3.0": 48, "2.3": 35, "2.2": 34, "2.1": 33, "2.0": 32, "1.1": 17, "1.0": 16}
STEPPING_DOWN = ("2.2", "2.3")

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class _Lazy(dict[_Key, _Value], Generic[_Key, _Value]):
    def __init__(self, make: Callable[[_Key], _Value]) -> None:
        self._make = make

    def __missing__(self, key: _Key) -> _Value:
        value = self[key] = self._make(key)
        return value


class Table:
    """Messages or packets by number. Looking up an undeclared number raises KeyError."""

    def __init__(self, noun: str, declarations: Mapping[int, Declaration], known: Mapping[str, Variable]):
        self.noun = noun
        self.declarations = declarations
        self.layouts: Mapping[int, Layout] = _Lazy(lambda number: Layout(noun, declarations[number], known))
        self.decoders: Mapping[int, Decoder] = _Lazy(lambda number: make_decoder(self.layouts[number]))
        self.encoders: Mapping[int, Encoder] = _Lazy(lambda number: make_encoder(self.layouts[number]))


_DECLARED = {
    "3.0": (variables.VERSION_3_0, newer.RADIO_3_0, newer.TRACK_TO_TRAIN_3_0, newer.TRAIN_TO_TRACK_3_0),
    "2.3": (variables.VERSION_2_3, newer.RADIO_2_3, newer.TRACK_TO_TRAIN_2_3, newer.TRAIN_TO_TRACK_2_3),
    "2.2": (variables.VERSION_2_2, newer.RADIO_2_2, newer.TRACK_TO_TRAIN_2_2, packets.TRAIN_TO_TRACK),
    "2.1": (variables.VERSION_2_1, messages.RADIO, packets.TRACK_TO_TRAIN, packets.TRAIN_TO_TRACK),
    "2.0": (variables.VERSION_2_0, older.RADIO_2_0, packets.TRACK_TO_TRAIN, older.TRAIN_TO_TRACK_2_0),
    "1.1": (variables.VERSION_1, older.RADIO_1, older.TRACK_TO_TRAIN_1_1, older.TRAIN_TO_TRACK_1),
    "1.0": (variables.VERSION_1, older.RADIO_1, older.TRACK_TO_TRAIN_1_0, older.TRAIN_TO_TRACK_1),
}


class Language:
    def __init__(self, version: str) -> None:
        if version not in _DECLARED:
            raise InputError(f"unknown ETCS system version {version!r}; use one of {', '.join(_DECLARED)}")
        known, radio, down, up = _DECLARED[version]
        self.version = version
        self.variables = known | handover.VARIABLES
        self.variables["M_VERSION"] = variables.system_version(M_VERSIONS[version])
        self.radio = Table("message", radio, self.variables)
        self.rbc = Table("RBC message", handover.MESSAGES, self.variables)
        self.telegrams = Table("telegram", messages.TELEGRAMS, self.variables)
        self.down = Table("packet", down, self.variables)
        self.up = Table("packet", up, self.variables)

    def packets(self, upward: bool) -> Table:
        return self.up if upward else self.down


LANGUAGES: Mapping[str, Language] = _Lazy(Language)


def version_name(m_version: int) -> str | None:
    """The version whose layouts read this M_VERSION: the newest with its X that is no newer than it."""
    for name, code in M_VERSIONS.items():
        if code >> 4 == m_version >> 4 and code <= m_version:
            return name
    return None


def session_version(rbc: str, supported: Iterable[int]) -> str:
    """The layouts of a session, from the RBC's version and the M_VERSIONs that message 159 lists.

    An RBC of 2.2 or 2.3 steps down to the train's highest version (6.5.2.3.3 to 6.5.2.3.8). A train that
    lists none has 2.0 at most, and is served in 2.1, which holds its packet 3.
    """
    if rbc not in STEPPING_DOWN:
        return rbc
    highest = max([*supported, M_VERSIONS[DEFAULT_VERSION]])
    return next(name for name, code in M_VERSIONS.items() if code <= min(highest, M_VERSIONS[rbc]))


def session_versions(rbc: str) -> tuple[str, ...]:
    """Those that a session with this RBC can have, its own first."""
    return tuple(dict.fromkeys(session_version(rbc, [code]) for code in M_VERSIONS.values()))


def since(version: str, first: str) -> bool:
    """Whether `version` is `first` or a later one."""
    return M_VERSIONS[version] >= M_VERSIONS[first]
