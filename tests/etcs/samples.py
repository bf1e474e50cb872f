"""Seeded random messages that between them take every branch of every layout."""

from random import Random

from railemu.codecs.etcs import Message, Packet, RbcMessage, Telegram
from railemu.codecs.etcs.language import LANGUAGES, M_VERSIONS
from railemu.codecs.etcs.layout import LENGTHS, NUMBERS, Field, Repeat, Rest, Text, When

VERSIONS = tuple(M_VERSIONS)


def _telling_codes(parts, flag):
    for part in parts:
        if isinstance(part, When | Repeat):
            yield from part.codes if isinstance(part, When) and part.flag is flag else ()
            yield from _telling_codes(part.parts, flag)


def random_values(parts, rng, flags=None, depth=0):
    values, flags = {}, dict(flags or {})
    for part in parts:
        match part:
            case Field(name=name, variable=variable) if name not in NUMBERS + LENGTHS:
                edges = [variable.lowest, variable.highest, *variable.codes]
                anything = rng.randint(variable.lowest, variable.highest)
                telling = list(_telling_codes(parts, part)) or [anything]
                values[part.key] = flags[name] = rng.choice(
                    [anything, rng.choice(edges), rng.choice(telling)]
                )
            case When() if flags[part.flag.name] in part.codes:
                values |= random_values(part.parts, rng, flags, depth)
            case Repeat():
                count = part.leading + rng.choice([0, 1, 2] + [31] * (depth == 0 and _is_short(part)))
                values[part.key] = [random_values(part.parts, rng, flags, depth + 1) for _ in range(count)]
            case Text():
                values[part.key] = rng.randbytes(rng.choice([0, 1, 20, 255])).decode("latin-1")
            case Rest():
                values[part.key] = "".join(rng.choices("01", k=rng.choice([0, 1, 7, 70])))
    return values


def _is_short(group):
    return not any(isinstance(part, Repeat) for part in group.parts)


def random_packet(table, number, rng):
    return Packet(number, **random_values(table.layouts[number].parts, rng))


def _carrier(kind, table, number, rng, packets):
    return kind(number, packets=packets, **random_values(table.layouts[number].parts, rng))


def _with_mandatory_packets(kind, language, table, rng):
    for number, declaration in table.declarations.items():
        held = language.packets(declaration.upward)
        packets = [random_packet(held, rng.choice(numbers), rng) for numbers in declaration.mandatory]
        yield _carrier(kind, table, number, rng, packets)


def radio_messages(version, rounds=1):
    """Each message, and each packet in a message 24 or 136."""
    language, rng = LANGUAGES[version], Random(version)
    for _ in range(rounds):
        yield from _with_mandatory_packets(Message, language, language.radio, rng)
        for carrier, table in (24, language.down), (136, language.up):
            for number in table.declarations:
                yield _carrier(Message, language.radio, carrier, rng, [random_packet(table, number, rng)])


def rbc_messages(rounds=1):
    language, rng = LANGUAGES["2.1"], Random(39)
    for _ in range(rounds):
        yield from _with_mandatory_packets(RbcMessage, language, language.rbc, rng)


def telegrams(version, loop):
    language, rng = LANGUAGES[version], Random(version)
    for number in language.down.declarations.keys() - {255}:
        header = random_values(language.telegrams.layouts[loop].parts, rng)
        header |= {"M_VERSION": M_VERSIONS[version], "Q_MEDIA": int(loop)}
        yield Telegram(loop=loop, packets=[random_packet(language.down, number, rng)], **header)
