"""The numbered settings of the emulated modem. Each reads back as it was set, whether or not it acts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from ...codecs.at.values import ANALOGUE_SPEEDS, V110_SPEEDS
from .arguments import Arguments

_AUTOBAUDING = 0
RATES_BPS = {speed: rate for speeds in (V110_SPEEDS, ANALOGUE_SPEEDS) for rate, speed in speeds.items()} | {
    _AUTOBAUDING: 9600
}
"""By the first value of +CBST."""
_PORT_RATES = (
    0,
    300,
    600,
    1200,
    2400,
    4800,
    9600,
    14400,
    19200,
    28800,
    38400,
    57600,
    115200,
    230400,
    460800,
    921600,
)


@dataclass(frozen=True)
class Value:
    default: int
    allowed: Sequence[int]

    def __str__(self) -> str:
        """As in the answer to a test command."""
        runs = [[n for _, n in run] for _, run in groupby(enumerate(self.allowed), lambda at: at[1] - at[0])]
        return "({})".format(",".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs))


def _up_to(highest: int, default: int = 0) -> Value:
    return Value(default, range(highest + 1))


_REGISTERS = {2: 43, 6: 2, 7: 60, 8: 2, 9: 6, 10: 14, 11: 95, 12: 50, 25: 5} | dict.fromkeys(
    (0, 1, 26, 30, 36, 37, 38, 46, 48, 95), 0
)
OF_PORT: dict[str, tuple[Value, ...]] = {
    "E": (_up_to(1, 1),),
    "Q": (_up_to(1),),
    "V": (_up_to(1, 1),),
    "X": (_up_to(4, 4),),
    "L": (_up_to(3),),
    "M": (_up_to(3),),
    "W": (_up_to(2),),
    "&C": (_up_to(1, 1),),
    "&D": (_up_to(2, 2),),
    "&K": (_up_to(4),),
    "&S": (_up_to(1),),
    # From the initialisation strings of telephone modems, which diallers still send.
    **dict.fromkeys(("B", "N", "Y", "&A", "&B", "&G", "&H", "&I", "&M", "&Q", "&R", "&Y"), (_up_to(9),)),
    **dict.fromkeys(("\\N", "\\Q", "\\V", "%C", "%E"), (_up_to(9),)),
    **{f"S{number}": (_up_to(255, default),) for number, default in _REGISTERS.items()},
    "S3": (_up_to(127, 13),),
    "S4": (_up_to(127, 10),),
    "S5": (_up_to(127, 8),),
    "+CMEE": (_up_to(2),),
    "+CREG": (_up_to(2),),
    "+CGREG": (_up_to(2),),
    "+CEREG": (_up_to(2),),
    "+C5GREG": (_up_to(2),),
    "+CGEREP": (_up_to(2), _up_to(1)),
    "+CLIP": (_up_to(1),),
    "+COLP": (_up_to(1),),
    "+CR": (_up_to(1),),
    "+CRC": (_up_to(1),),
    "+CVHU": (_up_to(2),),
    "+DR": (_up_to(1),),
    "+ILRR": (_up_to(1),),
    "+CSSN": (_up_to(1), _up_to(1)),
}
"""Each channel of the multiplexer has its own."""
OF_MODEM: dict[str, tuple[Value, ...]] = {
    "+CBST": (Value(V110_SPEEDS[4800], sorted(RATES_BPS)), _up_to(0), _up_to(3)),
    "+CRLP": (_up_to(61, 61), _up_to(61, 61), _up_to(255, 48), _up_to(255, 6), _up_to(2), _up_to(255, 7)),
    "+CSNS": (_up_to(7),),
    "+CSTA": (Value(129, (129, 145, 161)),),
    "+CMOD": (_up_to(0),),
    "+CLIR": (_up_to(2),),
    "+CTZU": (_up_to(1),),
    "+CGSMS": (_up_to(3, 1),),
    "+CGAUTO": (_up_to(3, 3),),
    "+FCLASS": (_up_to(0),),
    "+WS46": (Value(12, (12, 25, 28)),),
    "+DS": (_up_to(3), _up_to(1), Value(512, range(512, 4097)), Value(6, range(6, 251))),
    "+IPR": (Value(115_200, _PORT_RATES),),
    "+ICF": (_up_to(6, 3), _up_to(3, 3)),
    "+IFC": (_up_to(3, 2), _up_to(2, 2)),
}
SETTINGS = OF_PORT | OF_MODEM
_DEFAULTS = {name: tuple(value.default for value in values) for name, values in SETTINGS.items()}
_KEPT_BY_A_RESET = ("+IPR", "+ICF", "+IFC")
"""The host would lose the line otherwise."""


class Settings:
    def __init__(self, table: dict[str, tuple[Value, ...]], **defaults: int) -> None:
        self._factory = {name: _DEFAULTS[name] for name in table}
        self._factory |= {name: (default,) for name, default in defaults.items()}
        self._stored = dict(self._factory)
        self.values = dict(self._factory)

    def __getitem__(self, name: str) -> int:
        return self.values[name][0]

    def set(self, name: str, arguments: Arguments) -> None:
        """A value that is left out stays as it is; a command with none at all sets the defaults."""
        before = self.values[name] if any(arguments) else self._factory[name]
        arguments.at_most(len(before))
        self.values[name] = tuple(
            arguments.number(index, value.allowed, before[index])
            for index, value in enumerate(SETTINGS[name])
        )

    def store(self) -> None:
        self._stored = dict(self.values)

    def restore(self, *, factory: bool) -> None:
        profile = self._factory if factory else self._stored
        self.values |= {name: values for name, values in profile.items() if name not in _KEPT_BY_A_RESET}
