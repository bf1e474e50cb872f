"""Plots saved to a file, for the commands that offer one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..codecs.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUFFIXES = (".png", ".svg", ".pdf")


@contextmanager
def plot(path: Path, panels: int = 1) -> Iterator[list["Axes"]]:
    """Axes, one under another, that are saved to `path` when the block ends."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot tell the format of the plot {path}; end its name in {', '.join(SUFFIXES)}")
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # A dollar sign in a user's label is a dollar sign, not the start of a formula.
    with rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        figure = Figure(figsize=(8, 1.5 + 3 * panels), dpi=120, layout="constrained")
        axes = [figure.add_subplot(panels, 1, 1 + index) for index in range(panels)]
        yield axes
        for panel in axes:
            panel.grid(alpha=0.3)
            panel.set_axisbelow(True)
            if panel.get_yscale() == "log":
                panel.yaxis.set_major_formatter("{x:g}")
                panel.yaxis.set_minor_formatter("")
            if panel.get_legend_handles_labels()[0]:
                panel.legend(frameon=False)
        try:
            figure.savefig(path)
        except OSError as error:
            raise InputError(f"cannot write the plot {path}: {error.strerror}") from None
