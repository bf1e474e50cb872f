"""Generated railways, whole and thinned, in which the judge must find no violation.

python -m tests.conformance FIRST_SEED COUNT [THINNINGS]
"""

import sys
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario
from tests.railway.generated import railway

from .thinning import accusations, recorded

LEVELS = (("2",), ("3",), ("0", "1", "2", "3"))


def generated(seed):
    scenario = railway(seed, LEVELS[seed % 3], rbcs=1 + seed // 3 % 3, radio=seed % 2 == 1)
    with TemporaryDirectory() as folder:
        run_virtual(build_scenario(scenario), Path(folder, "run"), keep_events=False)
        return recorded(Path(folder, "run"))


def accused(seed, thinnings):
    packets, keys = generated(seed)
    found = [f"seed {seed}: {text}" for text in accusations(packets, keys)]
    for number in range(0 if found or not packets else thinnings):
        found += [
            f"seed {seed}, thinning {number}: {text}"
            for text in accusations(packets, keys, Random(f"{seed}/{number}"))
        ]
    return found


def main(first, count, thinnings=5):
    failed = 0
    for seed in range(first, first + count):
        found = accused(seed, thinnings)
        failed += bool(found)
        for text in found[:5]:
            print(text, flush=True)
    print(f"{failed} of {count} railways accused")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
