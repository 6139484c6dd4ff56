"""A real Dask scheduler and two real workers, on loopback."""

import socket
import sys

import pytest

from engine.batch.report import Observer
from engine.batch.run import Request, run
from engine.batch.steps import TaskSizes
from engine.model.errors import SettingError, StitchboardError
from engine.runtime.cluster import Cluster
from tests.support.dask_cluster import running_dask


@pytest.fixture
def cluster(tmp_path):
    from distributed import Client

    with running_dask(tmp_path / "dask", 2) as cluster:
        with Client(cluster.address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield cluster


class WorkerKiller(Observer):
    """Kills a worker once the first part of the output is made."""

    def __init__(self, victim):
        self.victim = victim
        self.left = None

    def progress(self, phase, done, total):
        if phase == "rectify" and done > total / 5 and self.left is None:
            self.victim.kill()
            self.left = total - done


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(stitchboard, cluster, tmp_path, raw, expected):
    done = stitchboard("run", raw.name, "--out", tmp_path / "a.jsonl", "--scheduler", cluster.address, cwd=raw.parent)
    assert done.returncode == 0, done.stderr
    assert sorted((tmp_path / "a.jsonl").read_text().splitlines()) == expected

    killer = WorkerKiller(cluster.workers[0])
    sizes = TaskSizes(step_tracklets=1, step_windows=1, part_s=50)
    run(Request(inputs=[str(raw)], out=tmp_path / "b.jsonl", scheduler=cluster.address, sizes=sizes), killer)
    assert killer.left > 0  # The worker was killed while work was left.
    assert sorted((tmp_path / "b.jsonl").read_text().splitlines()) == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.jsonl", "b.jsonl", "dask"]

    with pytest.raises(StitchboardError, match=r"cannot read .*elsewhere"):
        Cluster(cluster.address, [tmp_path / "elsewhere"])


def test_each_task_checks_the_code_and_the_parameters_of_its_worker(cluster, monkeypatch):
    with Cluster(cluster.address, []) as workers:
        assert workers.submit(abs, -1).result() == 1
        monkeypatch.setattr("engine.runtime.cluster._code_digest", lambda: "as after the workers were replaced")
        with pytest.raises(StitchboardError, match="another version of Stitchboard"):
            workers.submit(abs, -1).result()


def test_an_absent_scheduler_is_named():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(StitchboardError, match=f"cannot reach a Dask scheduler at {address}"):
            Cluster(address, [], timeout_s=0.2)


def test_a_malformed_address_is_a_wrong_call():
    with pytest.raises(SettingError, match="tcp://HOST:8786"):
        Cluster("tcp://127.0.0.1:port", [])


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(StitchboardError, match=r"pip install .*\[cluster\]"):
        Cluster("tcp://127.0.0.1:0", [])
