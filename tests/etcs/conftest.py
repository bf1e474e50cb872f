import os

import pytest

from tests.support import railemu


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """A user's home folder, with the dissector installed."""
    folder = tmp_path_factory.mktemp("home")
    done = railemu("dissector", "--install", env=os.environ | {"HOME": str(folder)})
    assert done.returncode == 0, done.stderr
    return folder
