import time

import pytest

from engine.model.errors import StitchboardError
from engine.runtime.cluster import Cluster
from tests.support.dask_cluster import running_dask


@pytest.mark.parametrize(("lost", "message"), [("workers", "has lost all its workers"), ("scheduler", "lost the Dask")])
def test_a_task_does_not_wait_for_ever_on_a_cluster_that_is_gone(tmp_path, monkeypatch, lost, message):
    with running_dask(tmp_path / "dask", 1) as dask:
        with monkeypatch.context() as patch:
            patch.setattr("engine.runtime.cluster._code_digest", lambda: "another commit")
            with pytest.raises(StitchboardError, match="another version of Stitchboard"):
                Cluster(dask.address, [], timeout_s=120)
        with Cluster(dask.address, [], timeout_s=2) as cluster:
            task = cluster.submit(time.sleep, 600)
            (dask.workers[0] if lost == "workers" else dask.scheduler).kill()
            with pytest.raises(StitchboardError, match=message):
                task.result(timeout=120)
