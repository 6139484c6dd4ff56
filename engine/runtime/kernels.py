"""Compiles hot loops with numba, and caches the machine code on disk.

numba notices a change to a kernel's own file, but not to a function or constant that the kernel takes from another
file. So each module's kernels are cached in a folder that is named by a digest of that module and all that it imports.
"""

import functools
import hashlib
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from filelock import FileLock
from numba.extending import register_jitable

from engine.runtime.machine import private_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from engine\.(method\.[\w.]+|model\.(?:records|parameters)) import", re.MULTILINE)
"""An import of a module from which a kernel may take code or constants."""


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call from Python. It releases the GIL, and dividing by zero gives inf or NaN."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder() / _digest(Path(function.__code__.co_filename)))
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_folder  # The program that imports us may have kernels of its own.


def subroutine(function: _Function) -> _Function:
    """Let kernels call `function`. Called from Python, it runs as plain Python."""
    return cast(_Function, register_jitable(error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """A small `subroutine` of a hot loop, which becomes a part of each kernel that calls it."""
    return cast(_Function, register_jitable(error_model="numpy", forceinline=True)(function))


@functools.cache
def cache_folder() -> Path:
    """Where compiled code is kept: under `NUMBA_CACHE_DIR` if that is set, and otherwise in the user's cache."""
    folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir(), "stitchboard-kernels")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:  # A service's user may have no home.
        return private_folder(folder.name)
    return folder


def compile_lock() -> FileLock:
    """Held while compiling: numba takes no lock, and two processes that save one kernel can mix up its files."""
    return FileLock(cache_folder() / "compiling.lock")


def discard_cache() -> None:
    """Delete all compiled code, as after one of its files was found damaged."""
    for folder in cache_folder().glob("*/"):
        shutil.rmtree(folder, ignore_errors=True)


@functools.cache
def _digest(module: Path) -> str:
    """A hash of the source of `module`, and of each module of the method that it imports, directly or not."""
    found = [module]
    for path in found:
        found += [other for other in _imports(path) if other not in found]
    sources = b"".join(path.read_bytes() for path in (Path(__file__), *found))
    return hashlib.sha256(sources + repr(numba.config.BOUNDSCHECK).encode()).hexdigest()[:12]


@functools.cache
def _imports(module: Path) -> list[Path]:
    names = dict.fromkeys(_IMPORT.findall(module.read_text("utf-8")))
    return [path for name in names if (path := _PACKAGE.joinpath(*name.split(".")).with_suffix(".py")).exists()]
