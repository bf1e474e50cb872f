"""Which of several captures are one recording.

Rotated files are, and only together do they show a session whole. Files whose times overlap are judged apart:
merging two taps by their clocks could put an answer before its request, and separate runs all begin at 0.
"""

from collections.abc import Sequence
from pathlib import Path

from ..inspection import Captures
from ..inspection.files.captures import is_run_folder
from ..inspection.tls.key_log import is_key_log

LONGEST_PAUSE_S = 300.0
"""Between the files of one recording: no session outlasts a longer one."""


def separate_recordings(paths: Sequence[Path]) -> list[list[Path]]:
    runs = [run for path in paths if path.is_dir() for run in _runs_in(path)]
    others = [path for path in paths if not (path.is_dir() and _runs_in(path))]
    return [[run] for run in dict.fromkeys(runs)] + (_chains(others) if others else [])


def _runs_in(folder: Path) -> list[Path]:
    return [folder] if is_run_folder(folder) else sorted(filter(is_run_folder, folder.iterdir()))


def _chains(paths: Sequence[Path]) -> list[list[Path]]:
    sources = Captures(paths).sources
    if len(sources) == 1 or not all(source.can_be_read_again for source in sources):
        return [list(paths)]
    chains: list[tuple[float, list[Path]]] = []
    for source in sources:
        first_s, last_s = Captures([source.path]).span_s() or (0.0, 0.0)
        if first_s > last_s:
            return [list(paths)]
        for place, (end_s, chain) in enumerate(chains):
            if 0 <= first_s - end_s <= LONGEST_PAUSE_S:
                chains[place] = last_s, [*chain, source.path]
                break
        else:
            chains.append((last_s, [source.path]))
    files = [file for path in paths for file in (sorted(path.iterdir()) if path.is_dir() else [path])]
    logs = list(filter(is_key_log, files))
    return [list(paths)] if len(chains) == 1 else [chain + logs for _, chain in chains]
