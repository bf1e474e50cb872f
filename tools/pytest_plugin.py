"""The `lab` fixture. pytest loads this wherever railemu is installed, so the emulator is imported late."""

import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from .testing import Lab

EVENTS_SHOWN = 40
_LAB: "pytest.StashKey[Lab]" = pytest.StashKey()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("railemu").addoption(
        "--railemu-out",
        metavar="DIR",
        type=Path,
        help="Keep each lab's capture and events under this folder.",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "lab(**options): the arguments of the test's railemu Lab")


@pytest.fixture
def lab(request: pytest.FixtureRequest) -> Iterator["Lab"]:
    """A railemu Lab that is closed after the test. `@pytest.mark.lab(speed=10)` gives its arguments."""
    from .testing import Lab

    arguments: tuple[Any, ...] = ()
    options: dict[str, Any] = {}
    if (out := request.config.getoption("--railemu-out")) is not None:
        options["out"] = out / re.sub(r"[^\w.-]+", "-", request.node.nodeid).strip("-")[-200:]
    for marker in reversed(list(request.node.iter_markers("lab"))):
        arguments = marker.args or arguments
        options |= marker.kwargs
    with Lab(*arguments, **options) as opened:
        request.node.stash[_LAB] = opened
        yield opened
        del request.node.stash[_LAB]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and (opened := item.stash.get(_LAB, None)) is not None:
        from .view.words import event_line

        lines = map(event_line, opened.events[-EVENTS_SHOWN:])
        report.sections.append(("last events of the railemu lab", "\n".join(lines)))
    return report
