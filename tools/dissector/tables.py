"""The codecs' declarations as plain values, for the Lua to walk."""

from collections.abc import Iterable
from typing import Any

from ...codecs import rcdps, trdp
from ...codecs.etcs.language import (
    DEFAULT_VERSION,
    LANGUAGES,
    M_VERSIONS,
    STEPPING_DOWN,
    Language,
    Table,
    session_version,
    version_name,
)
from ...codecs.etcs.layout import Field, Part, Repeat, Rest, Text, When
from ...codecs.etcs.variable import METRES_PER_UNIT, Variable
from ...codecs.euroradio import ale, hdlc, safety
from ...codecs.euroradio.identity import Application
from ...codecs.euroradio.reasons import Reason
from ...codecs.stack import protocols
from ...codecs.stack.joining import MAX_REASSEMBLED_BYTES

_HIGHEST_REASON, _HIGHEST_SUB_REASON = 10, 29


def _parts(parts: Iterable[Part]) -> list[Any]:
    def plain(part: Part) -> Any:
        match part:
            case Field():
                return part.name
            case When():
                return {
                    "flag": part.flag.name,
                    "codes": dict.fromkeys(part.codes, True),
                    "parts": _parts(part.parts),
                }
            case Repeat():
                return {"group": part.key, "leading": part.leading, "parts": _parts(part.parts)}
            case Text():
                return {"text": True}
            case Rest():
                return {"rest": True}

    return list(map(plain, parts))


def _layouts(table: Table) -> dict[int, Any]:
    return {
        number: {
            "title": declared.title,
            "upward": declared.upward,
            "parts": _parts(table.layouts[number].parts),
        }
        for number, declared in table.declarations.items()
    }


def _variable(variable: Variable) -> dict[str, Any]:
    return {
        "bits": variable.bits,
        "kind": variable.kind,
        "signed": variable.lowest < 0 or None,
        "unit": variable.unit or None,
        "step": None if variable.step == 1 else variable.step,
        "top": None if variable.top == variable.highest else variable.top,
        "spare": dict.fromkeys(variable.spare, True),
        # Lua has no 64-bit numbers in every version of Wireshark.
        "codes": {str(code) if variable.bits > 32 else code: text for code, text in variable.codes.items()},
    }


def _language(language: Language) -> dict[str, dict[Any, Any]]:
    return {
        "variables": {name: _variable(variable) for name, variable in language.variables.items()},
        "radio": _layouts(language.radio),
        "rbc": _layouts(language.rbc),
        "down": _layouts(language.down),
        "up": _layouts(language.up),
    }


def _differences(older: dict[str, dict[Any, Any]], newest: dict[str, dict[Any, Any]]) -> dict[str, Any]:
    """What another version changes; False stands for what it lacks."""
    return {
        name: dict.fromkeys(sorted(newest[name].keys() - table.keys()), False)
        | {key: value for key, value in table.items() if newest[name].get(key) != value}
        for name, table in older.items()
    }


def _protocol(protocol: protocols.Protocol) -> dict[str, Any]:
    def row(cells: protocols.Row) -> list[Any]:
        return [cell._asdict() for cell in cells]

    return {
        "title": protocol.title,
        "header": row(protocol.header),
        "selector": protocol.selector,
        "bodies": {code: row(body) for code, body in protocol.bodies.items()},
        "rows": {name: row(cells) for name, cells in protocol.rows.items()},
        "cells": row(tuple(protocol.cells().values())),
        "names": protocol.names,
    }


def _reasons() -> dict[int, Any]:
    def texts(code: int) -> dict[int | str, str]:
        general = str(Reason(code, -1))
        special = {sub: str(Reason(code, sub)) for sub in range(_HIGHEST_SUB_REASON + 1)}
        return {"general": general, **{sub: text for sub, text in special.items() if text != general}}

    return {
        code: texts(code) for code in range(_HIGHEST_REASON + 1) if "unknown" not in str(Reason(code, -1))
    }


def tables() -> dict[str, Any]:
    """By the names they have in the Lua."""
    newest = _language(LANGUAGES[DEFAULT_VERSION])
    return {
        "DEFAULT_VERSION": DEFAULT_VERSION,
        "VERSIONS": list(M_VERSIONS),
        "VERSION_NAMES": {code: version_name(code) for code in range(128)},
        "STEPPED_DOWN": {
            rbc: {highest: session_version(rbc, [highest]) for highest in range(M_VERSIONS[rbc])}
            for rbc in STEPPING_DOWN
        },
        "METRES_PER_UNIT": METRES_PER_UNIT,
        "LANGUAGES": {
            version: newest
            if version == DEFAULT_VERSION
            else _differences(_language(LANGUAGES[version]), newest)
            for version in M_VERSIONS
        },
        "PROTOCOLS": {name: _protocol(protocol) for name, protocol in protocols.PROTOCOLS.items()},
        "REASONS": _reasons(),
        "WITH_MAC": {kind.value: True for kind in safety.WITH_MAC},
        "X224_PARAMETERS": protocols.X224_PARAMETERS,
        "DATASETS": protocols.DATASETS,
        "ALE_PORT": ale.PORT,
        "FRMCS_PORT": ale.FRMCS_PORT,
        "RBC_TO_RBC": Application.RBC_RBC.value,
        "HDLC_MODULUS": hdlc.MODULUS,
        "MAX_HDLC_FRAME": hdlc.MAX_FRAME_SIZE,
        "MAX_REASSEMBLED": MAX_REASSEMBLED_BYTES,
        "RCDPS_VERSION": rcdps.VERSION,
        "RCDPS_CALL_START": rcdps.CALL_START,
        "MAX_DATASET": trdp.MAX_DATASET_SIZE,
    }
