"""One tiny kernel in a folder of its own, with each thing that can befall its cache."""

import importlib.util
import sys
import tempfile

import numba
import pytest

SOURCE = """
from engine.runtime.kernels import kernel

@kernel
def add(x):
    return x + 0x1234_5678
"""
ADDED = 0x1234_5678


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the kernel anew, as another process would."""
    for name in ("CACHE_DIR", "CACHE_LOCATOR_CLASSES"):
        monkeypatch.delenv(f"NUMBA_{name}", raising=False)
    numba.config.reload_config()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "tiny.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "tiny", module)
        spec.loader.exec_module(module)
        return module.add

    yield load
    monkeypatch.undo()
    numba.config.reload_config()


def compiles(add, value=1):
    assert add(value) == value + ADDED
    return bool(add.stats.cache_misses)


def other_constant(data):
    assert ADDED.to_bytes(4, "little") in data
    return data.replace(ADDED.to_bytes(4, "little"), bytes(4))


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:40] + bytes(len(data) - 40)),
        ("nbi", lambda data: data.replace(b".1.nbc", b"\0" * 6)),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: bytes(len(data))),
        ("nbc", other_constant),
    ],
)
def test_a_damaged_file_is_compiled_again_once(start, tmp_path, suffix, damage):
    assert compiles(start())
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [compiles(start()), compiles(start())] == [True, False]


def test_code_that_another_process_saved_for_other_types_is_not_run(start, tmp_path):
    add = start()
    assert [compiles(add, 1), compiles(add, 0.5)] == [True, True]
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert [compiles(start(), 0.5), compiles(start(), 0.5), compiles(start(), 1)] == [True, False, False]


def test_a_cache_that_cannot_take_the_code_does_not_stop_the_kernel(start, tmp_path):
    add = start()
    (tmp_path / "__pycache__").rmdir()
    (tmp_path / "__pycache__").touch()
    assert compiles(add)


@pytest.mark.parametrize("temporary", [True, False], ids=["temporary folder", "no folder at all"])
def test_an_installation_and_a_home_that_cannot_be_written_to(start, tmp_path, monkeypatch, temporary):
    (blocked := tmp_path / "__pycache__").touch()  # A file where a folder is needed stops even root.
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path if temporary else blocked))
    assert [compiles(start()), compiles(start())] == [True, not temporary]
