import pytest

from tests.support import railemu


@pytest.fixture(scope="session")
def certs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls") / "a lab+&"
    done = railemu("certs", folder, "--faulty", "--rbc", 16385, "--host", "rbc.example")
    assert done.returncode == 0, done.stderr
    return folder
