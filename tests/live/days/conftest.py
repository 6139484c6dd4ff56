import pytest

from tests.live.days.week import SETTINGS
from tests.live.rig import Rig


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path / "store", SETTINGS)
    yield rig
    rig.db.close()
