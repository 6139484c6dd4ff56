"""The one way in which hot loops are compiled: by numba, once, with the result cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` on its first call. It releases the GIL, and dividing by zero gives inf or NaN."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
