import os
import subprocess
import sys
import time

import psutil
import pytest

from engine.runtime.workers import Pool, WorkerDiedError, start_workers
from tests.runtime.tasks import die_once, hold
from tests.support.waiting import wait_until


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("count", [1, 2])
def test_results_and_errors_come_back(count):
    with start_workers(count) as workers:
        assert [f.result() for f in [workers.submit(pow, n, 2) for n in range(5)]] == [0, 1, 4, 9, 16]
        assert isinstance(workers.submit(int, "x").exception(), ValueError)
        assert (workers.submit(os.getpid).result() == os.getpid()) == (count == 1)


def test_a_dead_worker_is_replaced_and_its_task_retried(tmp_path):
    with Pool(1) as pool:
        assert pool.submit(die_once, tmp_path / "died").result() == "done"
        assert pool.deaths == 1


def test_a_task_that_kills_every_worker_fails_alone():
    with Pool(1) as pool:
        with pytest.raises(WorkerDiedError, match="exit status 3"):
            pool.submit(os._exit, 3).result()
        assert pool.submit(abs, -1).result() == 1


def test_a_killed_worker_does_not_disturb_the_task_of_another(tmp_path):
    with Pool(2) as pool:
        held = pool.submit(hold, tmp_path / "started", tmp_path / "release")
        wait_until((tmp_path / "started").exists)
        assert pool.submit(die_once, tmp_path / "died").result() == "done"
        (tmp_path / "release").touch()
        assert held.exception() is None
        assert pool.deaths == 1


@pytest.mark.parametrize("source", ["script.py", "-"])
def test_a_script_needs_no_main_guard(tmp_path, source):
    script = "from engine.runtime.workers import Pool\nwith Pool(2) as pool: print(pool.submit(abs, -7).result())"
    (tmp_path / "script.py").write_text(script)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, source]
    done = subprocess.run(command, input=script, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "7\n"
    assert done.stderr == ""


def test_urgent_tasks_pass_waiting_ones(tmp_path):
    with Pool(1) as pool:
        pool.submit(hold, tmp_path / "started", tmp_path / "release")
        wait_until((tmp_path / "started").exists)
        first, second, urgent = (pool.submit(time.monotonic_ns, priority=priority) for priority in (0, 0, 1))
        (tmp_path / "release").touch()
        assert urgent.result() < first.result()
        assert first.result() < second.result()


def test_closing_ends_running_and_waiting_tasks(tmp_path):
    with Pool(1) as pool:
        running = pool.submit(hold, tmp_path / "started", tmp_path / "never")
        waiting = pool.submit(abs, 1)
        wait_until((tmp_path / "started").exists)
    assert isinstance(running.exception(), WorkerDiedError)
    assert waiting.cancelled()
    assert all(map(gone, pool.pids))


def test_busy_workers_end_when_their_parent_is_killed(tmp_path):
    script = (
        "import os, time; from engine.runtime.workers import Pool; pool = Pool(2); pool.submit(time.sleep, 600);"
        "pool.submit(os.getpid).result(); print(*pool.pids, flush=True); time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        pids = list(map(int, parent.stdout.readline().split()))
        parent.kill()
    assert len(pids) == 2
    wait_until(lambda: all(map(gone, pids)))


def test_workers_keep_libraries_to_one_thread(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    with Pool(1) as pool:
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
