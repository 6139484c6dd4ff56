import pytest

from tests.install.commands import ROOT, call


@pytest.fixture(scope="session")
def clone(tmp_path_factory):
    """What is committed, and nothing else."""
    folder = tmp_path_factory.mktemp("clone")
    call("git", "clone", ROOT, folder)
    return folder
