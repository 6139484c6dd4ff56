import pytest

from tests.support.worked_store import engine, store, worked  # noqa: F401
from tests.views.diagrams.traffic import documents, write


@pytest.fixture(autouse=True)
def terminal(monkeypatch, tmp_path):
    """A colour terminal in UTF-8, and a user with no settings."""
    for name in ("NO_COLOR", "LC_CTYPE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    monkeypatch.setenv("TERM", "xterm-256color")
    monkeypatch.setenv("COLORTERM", "truecolor")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def traffic_file(tmp_path_factory):
    broken = {"_id": "[bold]\x1b[31mbad", "timestamp": [1.0]}
    return write(tmp_path_factory.mktemp("traffic") / "traffic.jsonl", [*documents(noise=0.5), broken])
