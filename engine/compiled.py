"""The one way in which hot loops are compiled: by numba, once, with the result cached on disk."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from engine.pipeline.machine import private_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call. It releases the GIL, and dividing by zero gives inf or NaN."""
    # numba notices a change to a kernel's own file, but not to the files of what it calls. The cache goes by name.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    compile_ = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        return cast(_Function, compile_(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written to.
        numba.config.CACHE_DIR = str(private_folder("stitchboard-kernels"))
        return cast(_Function, compile_(function))


def subroutine(function: _Function) -> _Function:
    """For a function that only kernels call, and that makes no array. It compiles faster and counts no references."""
    return cast(_Function, register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function))


@functools.cache
def _digest(package: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(package.glob("*.py")))).hexdigest()[:8]
