"""The one way in which hot loops are compiled: by numba, once, with the result cached on disk."""

import functools
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from engine.runtime import signatures, subroutines
from engine.runtime.kernel_cache import KernelCache
from engine.runtime.machine import private_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from engine\.(?!runtime|model\.(?:settings|errors|text))([\w.]+) import", re.MULTILINE)
"""An import from which a kernel may take code or constants. The packages that it skips hold none."""


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call. It releases the GIL, and dividing by zero gives inf or NaN."""
    return _compiled(function)


def filler(function: _Function) -> _Function:
    """A kernel that makes no array, but fills those that it is handed. It compiles faster and counts no references."""
    return _compiled(function, _nrt=False)


def _compiled(function: _Function, **options: bool) -> _Function:
    if signatures.noted is not None:
        return cast(_Function, signatures.noting(function))
    # numba notices a change to a kernel's own file, but not to the files of what it calls. The cache goes by name.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename))
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError, OSError):  # With no folder to write to, each process compiles for itself.
        dispatcher._cache = _cache_for(function)
    return cast(_Function, dispatcher)


def _cache_for(function: Callable[..., Any]) -> KernelCache:
    try:
        return KernelCache(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written to.
        numba.config.CACHE_DIR = str(private_folder("stitchboard-kernels"))
        return KernelCache(function)


def subroutine(function: _Function) -> _Function:
    """For a function that only kernels call, with all its arguments and by position, and that makes no array."""
    subroutines.register(function, always_inline=False)
    return function


def inlined(function: _Function) -> _Function:
    """For a small `subroutine` of a hot loop: it becomes a part of each kernel that calls it."""
    subroutines.register(function, always_inline=True)
    return function


@functools.cache
def _digest(module: Path) -> str:
    """A hash of the source of `module`, and of every module of ours that it imports, directly or not."""
    found = [module]
    for path in found:
        found += [other for other in _imports(path) if other not in found]
    return hashlib.sha256(b"".join(path.read_bytes() for path in found)).hexdigest()[:8]


@functools.cache
def _imports(module: Path) -> list[Path]:
    names = dict.fromkeys(_IMPORT.findall(module.read_text("utf-8")))
    return [path for name in names if (path := _PACKAGE.joinpath(*name.split(".")).with_suffix(".py")).exists()]
