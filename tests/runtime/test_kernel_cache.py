"""One tiny kernel in a folder of its own, with each thing that can befall its cache."""

import importlib.util
import sys
import tempfile

import numba
import pytest

from engine.method import warm_up_job
from engine.method.warm_up import COMPILING, warm_up
from engine.runtime import kernels

SOURCE = """
from engine.runtime.kernels import kernel

@kernel
def add(x):
    return x + 7
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "tiny.py").write_text(SOURCE)

    def load():
        kernels.cache_folder.cache_clear()
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "tiny", module)
        spec.loader.exec_module(module)
        return module.add

    yield load
    kernels.cache_folder.cache_clear()


def compiles(add):
    assert add(1) == 8
    return bool(add.stats.cache_misses)


def test_a_kernel_is_compiled_only_by_the_first_process(start):
    assert compiles(start())
    assert not compiles(start())


def test_the_cache_folder_of_the_program_that_imports_us_is_left_as_it_was(start, tmp_path):
    start()
    assert str(tmp_path / "cache") == numba.config.CACHE_DIR


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))],
    ids=["empty", "short", "blank"],
)
def test_warming_up_compiles_a_damaged_file_again(start, tmp_path, monkeypatch, suffix, damage):
    assert compiles(start())
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    add, news = start(), []
    monkeypatch.setattr(warm_up_job, "rehearse", lambda: add(1))
    warm_up(news.append)
    assert news == [COMPILING]
    assert not compiles(start())


def test_a_user_without_a_home_gets_a_temporary_cache(start, tmp_path, monkeypatch):
    (blocked := tmp_path / "blocked").touch()  # A file where a folder is needed stops even root.
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert compiles(start())
    assert kernels.cache_folder().parent == tmp_path
    assert not compiles(start())
