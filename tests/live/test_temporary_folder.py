"""The folder of `inspect`'s temporary store goes, however its process ends."""

import subprocess
import sys
from pathlib import Path

from engine.live.inspection.temporary_folder import TemporaryFolder
from tests.support.waiting import wait_until

HOLDER = """
from engine.live.inspection.temporary_folder import TemporaryFolder
folder = TemporaryFolder("stitchboard-test-")
(folder.path / "store.db").touch()
print(folder.path, flush=True)
input()
"""


def test_it_is_removed_when_asked():
    folder = TemporaryFolder("stitchboard-test-")
    (folder.path / "store.db").touch()
    folder.remove()
    assert not folder.path.exists()


def test_it_is_removed_after_a_kill():
    with subprocess.Popen([sys.executable, "-c", HOLDER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        path = Path(holder.stdout.readline().decode().strip())
        assert (path / "store.db").exists()
        holder.kill()
    wait_until(lambda: not path.exists())
