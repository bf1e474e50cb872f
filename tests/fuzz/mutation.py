"""Changes to a good input that tend to get past the first checks of a parser."""

import re

SEPARATOR = b"\xa5\x5a"
"""Between the pieces of an input that stands for several frames, replies or files."""

_VALUE = re.compile(rb'"[^"\n]*"|-?[0-9][0-9.]*|true|false|null')
_ODD_VALUES = [
    *b"0 -1 0.5 1e-320 1e308 nan NaN inf Infinity true null [] [[]] [0,0] {} 1979-05-27 4294967296".split(),
    *rb'"" "\u0000" "\ud800" "*" "a.b" "-1" "%s{}" "x"'.split(),
    b"9" * 30,
    b"9" * 400,
    b"9" * 4400,
    '"\N{SUPERSCRIPT TWO}\N{ARABIC-INDIC DIGIT THREE}"'.encode(),
    b"[" * 1500,
]


def _odd_value(data, rng):
    places = [match.span() for match in _VALUE.finditer(data)]
    start, end = rng.choice(places or [(0, 0)])
    return data[:start] + rng.choice(_ODD_VALUES) + data[end:]


def _flip(data, rng):
    place = rng.randrange(len(data))
    return data[:place] + bytes([data[place] ^ 1 << rng.randrange(8)]) + data[place + 1 :]


def _overwrite(data, rng):
    place = rng.randrange(len(data))
    return data[:place] + rng.choice([b"\0", b"\xff", rng.randbytes(2)]) + data[place + rng.randrange(3) :]


def _cut(data, rng):
    return data[: rng.randrange(len(data))]


def _rearrange(data, rng):
    """Lose, repeat or move one line or piece."""
    between = SEPARATOR if SEPARATOR in data else b"\n"
    parts = data.split(between)
    part = parts.pop(rng.randrange(len(parts)))
    for _ in range(rng.randrange(3)):
        parts.insert(rng.randrange(len(parts) + 1), part)
    return between.join(parts)


def mutate(data, rng):
    is_text = data.isascii() and b"\0" not in data
    changes = [_flip, _overwrite, _cut, _rearrange, *[_odd_value if is_text else _flip] * 5]
    for _ in range(rng.choice([1, 1, 2, 4])):
        data = rng.choice(changes)(data or b"0", rng)
    return data
