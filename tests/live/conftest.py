import pytest

from tests.live.rig import BRIEF, Rig


@pytest.fixture
def rig(tmp_path):
    """A core on a new store, with a brief horizon."""
    made = Rig(tmp_path / "store", BRIEF)
    yield made
    made.db.close()
