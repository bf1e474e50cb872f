"""`make fuzz`: each target under atheris, one after another. Corpora and findings go to build/fuzz."""

import argparse
import re
import subprocess
import sys
from pathlib import Path
from random import Random

import atheris

from tests.fuzz.mutation import mutate
from tests.fuzz.targets import all_targets

FOLDER = Path("build/fuzz")
SLOWEST_INPUT_S = 20


def fuzz(name, seconds):
    """libFuzzer ends the process."""
    with atheris.instrument_imports(include=["railemu"]):
        target = all_targets()[name]
    scratch, corpus = FOLDER / name / "scratch", FOLDER / name / "corpus"
    for folder in scratch, corpus:
        folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds(scratch)):
        (corpus / f"seed-{number}").write_bytes(seed)

    def mutator(data, most, seed):
        return mutate(data, Random(seed))[:most] if seed % 2 else atheris.Mutate(data, most)

    flags = [f"-max_total_time={seconds}", f"-timeout={SLOWEST_INPUT_S}", "-max_len=32768"]
    flags += [f"-artifact_prefix={FOLDER / name}/", "-print_final_stats=1", str(corpus)]
    atheris.Setup([name, *flags], lambda data: target.attempt(data, scratch), custom_mutator=mutator)
    atheris.Fuzz()


def supervise(name, seconds):
    """Whether the target came through without a finding."""
    command = [sys.executable, "-m", "tests.fuzz", "--child", f"--seconds={seconds}", name]
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    )
    (FOLDER / f"{name}.log").write_text(done.stdout)
    inputs = int([0, *re.findall(r"number_of_executed_units: (\d+)", done.stdout)][-1])
    edges = [0, *re.findall(r"cov: (\d+)", done.stdout)][-1]
    verdict = f"FINDING, see {FOLDER / name}.log" if done.returncode else "no finding"
    print(f"{name:20} {inputs:>9,} inputs {edges:>6} edges  {verdict}", flush=True)
    return done.returncode == 0


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("names", nargs="*", help="targets; all by default")
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        fuzz(*options.names, options.seconds)
    if unknown := set(options.names) - all_targets().keys():
        parser.error(f"no target {', '.join(unknown)}; there are {', '.join(all_targets())}")
    FOLDER.mkdir(parents=True, exist_ok=True)
    clean = [supervise(name, options.seconds) for name in options.names or all_targets()]
    sys.exit(0 if all(clean) else 1)


main()
