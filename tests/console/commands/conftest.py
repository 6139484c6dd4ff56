import pytest

from console.cli import main


@pytest.fixture
def call(capsys, monkeypatch, tmp_path):
    """Runs a command line in this process and in an empty folder. Gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(line, *more):
        with pytest.raises(SystemExit) as ended:
            main([*line.split(), *map(str, more)])
        return ended.value.code, *capsys.readouterr()

    return run
