"""Helpers that tests of every part share."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RAILEMU = str(Path(sys.executable).with_name("railemu"))


def lacking(reason):
    """Skip for want of something outside the project, except in CI, which must have it."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name):
    """The path of a Debian program."""
    path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin:/sbin")
    return path or lacking(f"{name} is not installed")


def vectors(name):
    """The lines of one file of outside vectors."""
    folder = os.environ.get("RAILEMU_VECTORS") or lacking("RAILEMU_VECTORS is not set")
    return [json.loads(line) for line in Path(folder, name).read_text(encoding="utf-8").splitlines()]


def railemu(*arguments, stdin=None, timeout=120, **options):
    """Run the command as a user does."""
    command = [RAILEMU, *map(str, arguments)]
    return subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=timeout, **options)
