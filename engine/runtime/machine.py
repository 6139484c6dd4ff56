"""Processes, threads, cores and temporary folders: what depends on the operating system."""

import gc
import math
import os
import stat
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
ONE_THREAD = dict.fromkeys((*_THREAD_VARIABLES, "ARROW_IO_THREADS"), "1")
"""The environment that keeps BLAS and Arrow to one thread. Our parallel work is done by processes."""
MAX_DEFAULT_WORKERS = 8
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
"""The numbers of two options of glibc's `mallopt`."""


def pin_threads() -> None:
    """Apply `ONE_THREAD` to libraries that this process has yet to import, unless the user chose otherwise."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)


def start_module(module: str, argument: str, **options: Any) -> "subprocess.Popen[bytes]":
    """Run `module` in a fresh interpreter that imports what this one does. `options` are those of `Popen`.

    Its standard input is a pipe from this process, by whose end it can tell that we are gone.
    """
    environment = ONE_THREAD | os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-m", module, argument]
    return subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, **options)


def tune_for_work() -> None:
    """Reduce the time spent on memory management. Only for our own processes, never a user's.

    glibc would return each batch's arrays to the kernel and fault them in again, and Python would keep searching
    numba's many objects for cycles.
    """
    import ctypes

    gc.set_threshold(50_000, 10, 10)
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def default_workers() -> int:
    """One worker for each core that this process may use, a container's quota considered, up to eight."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        pass  # There is no quota.
    return min(cores, MAX_DEFAULT_WORKERS)


def private_folder(name: str) -> Path:
    """A lasting folder among the temporary files, or a new one if somebody else could write to that."""
    folder = Path(tempfile.gettempdir(), f"{name}-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
        return folder
    return Path(tempfile.mkdtemp(prefix=f"{name}-"))
