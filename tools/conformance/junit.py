"""Results in the JUnit XML that build servers read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ...codecs.errors import OperationError
from ...codecs.textfile import replace_text

_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True, slots=True)
class JunitCase:
    """It has passed, unless `failure` or `skipped` gives a reason."""

    name: str
    group: str
    failure: str = ""
    skipped: str = ""
    details: str = ""
    duration_s: float = 0.0


def write_junit(path: Path, suites: Mapping[str, Sequence[JunitCase]]) -> None:
    root = Element("testsuites", _totals([case for cases in suites.values() for case in cases]))
    for name, cases in suites.items():
        suite = SubElement(root, "testsuite", {"name": name, **_totals(cases)})
        for case in cases:
            _add_case(suite, case)
    indent(root)
    text = _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    try:
        replace_text(path, f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n')
    except OSError as error:
        raise OperationError(f"cannot write {path}: {error.strerror}") from None


def _totals(cases: Sequence[JunitCase]) -> dict[str, str]:
    return {
        "tests": str(len(cases)),
        "failures": str(sum(bool(case.failure) for case in cases)),
        "errors": "0",
        "skipped": str(sum(bool(case.skipped) and not case.failure for case in cases)),
        "time": f"{sum(case.duration_s for case in cases):.3f}",
    }


def _add_case(suite: Element, case: JunitCase) -> None:
    element = SubElement(
        suite, "testcase", name=case.name, classname=case.group, time=f"{case.duration_s:.3f}"
    )
    if case.failure:
        SubElement(element, "failure", message=case.failure).text = case.details
        return
    if case.skipped:
        SubElement(element, "skipped", message=case.skipped)
    if case.details:
        SubElement(element, "system-out").text = case.details
