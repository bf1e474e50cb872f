import sys

import pytest

from railemu.tools.cli.main import main


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["railemu", *map(str, arguments)])
        with pytest.raises(SystemExit) as caught:
            sys.exit(main() or 0)
        assert caught.value.code == status
        return capsys.readouterr()

    return run


@pytest.fixture
def inspect(command):
    return lambda *arguments, status=0: command("inspect", *arguments, status=status)
