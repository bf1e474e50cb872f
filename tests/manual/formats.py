"""The formats that are not declared as tables of keys. test_reference.py checks those written out here."""

from unittest.mock import Mock

from railemu.codecs import rcdps
from railemu.emulator.modem.arguments import Arguments
from railemu.emulator.modem.commands.command_set import CommandSet
from railemu.emulator.modem.settings import SETTINGS

KEY_FILE = {
    "format": "1, the file's format.",
    "key": "The `[[key]]` tables.",
    "laboratory": "If true, the public laboratory key serves in their place, on loopback only.",
    "seeded": "True in the file of a virtual run, whose keys follow from its seed. A service warns of them.",
}
KEY = {
    "rbc": "NID_C * 16384 + NID_RBC, or the identity of an infill unit.",
    "engine": "NID_ENGINE. Without it and `peer_rbc`, the key serves any other engine.",
    "peer_rbc": "A neighbouring RBC, in place of `engine`.",
    "kmac": "24 octets in hex, with any spaces, colons and `0x`. Parity is ignored, as it changes no MAC.",
}
ITEMS = {
    "All": "`t`, `time` (ISO 8601), `frame` (as Wireshark counts), `source`, `destination`, `from`, `to`, "
    "`label`, `title`, `hex`, `warnings`; and `layer`: etcs, rbc, sai, safety, ale, x224, hdlc, tcp, at, "
    "ppp, mux, rcdps, trdp, session or check",
    "Where known": "`file`, `file_frame`, `engine`, `rbc` (between RBCs, the sender), `peer_rbc`, "
    "`train_number`, `channel`, `mac`, `high_priority`; the headers `ale`, `x224`, `hdlc`, `sai`",
    "Messages": "`message`, `version`, and `fields` as from decode; `error` if malformed",
    "Replies": "`reply_to`, with the request's `label` and `frame`, and `delay_s`",
    "Disconnects": "`reason`, `code`, `sub_reason`",
    "Cyclic data": "`values`, and those that `changed`",
    "Silences": "`silent_s`, `since_frame`",
    "Findings": "`severity`, `side`, `rule`, `clause`, `about_message`",
}
"""Of `inspect --json`."""


def key_file():
    for title, table in ("The top of the file", KEY_FILE), ("`[[key]]`", KEY):
        yield from ("", f"### {title}", "", "| Key | Meaning |", "|---|---|")
        yield from (f"| `{key}` | {meaning} |" for key, meaning in table.items())


def items():
    yield from ("", "`--json` gives one object for each item, routine ones included.", "")
    yield from ("| In | Keys |", "|---|---|")
    yield from (f"| {kind} | {keys} |" for kind, keys in ITEMS.items())


def modem_commands():
    """What the emulated modem answers to AT+CLAC."""
    port = Mock()
    CommandSet(Mock(), "1001", None, (), Mock())._list_commands(port, Arguments(()))
    (call,) = port.method_calls
    acting = ", ".join(f"`{line}`" for line in call.args if line[2:] not in SETTINGS)
    yield from ("", f"The emulated modem takes {acting}.", "")
    yield from ("It keeps these settings too. Each reads back as it was set, whether or not it acts.", "")
    yield from ("| Setting | Default | Values |", "|---|---|---|")
    for name, values in sorted(SETTINGS.items()):
        defaults = ",".join(str(value.default) for value in values)
        yield f"| `AT{name}` | {defaults} | {','.join(map(str, values))} |"


def telegrams():
    layouts = {
        "Radio header": rcdps.HEADER,
        **{f"Type {kind.value}, {kind.name.lower()}": layout for kind, layout in rcdps.PAYLOADS.items()},
        **{f"ComID {com_id}, {name}": layout for com_id, (name, layout) in rcdps.DATASETS.items()},
        "Our CCUO's process data": rcdps.DRIVE,
        f"On a data call, which starts with {rcdps.CALL_START:#x}": rcdps.CALL_TELEGRAM,
        "Its body for a life sign": rcdps.CALL_LIFE_SIGN,
        "Its body for data; longer data is dropped": rcdps.CALL_DATA,
    }
    yield from ("", "Integers are unsigned and big-endian, and all F means none. `sequence` counts by type.")
    yield from ("Bit 0 of a life sign's `flags` is BYE. `railemu decode --layer rcdps` names the values.", "")
    yield from ("| Layout | Fields (bytes) |", "|---|---|")
    for title, layout in layouts.items():
        yield f"| {title} | {', '.join(f'{field.name} ({field.sizeof()})' for field in layout.subcons)} |"
