"""Finds out which kernels a job calls, and with which types, without compiling any.

numba compiles a kernel when it is first called, and a job calls each with the results of those before. Knowing the
types beforehand lets several processes compile side by side.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numba


class Signature(NamedTuple):
    module: str
    name: str
    types: tuple[Any, ...]

    def compile(self) -> None:
        getattr(importlib.import_module(self.module), self.name).compile(self.types)


noted: dict[Signature, None] | None = None
"""The calls so far, in a process that only notes them. It must be set before any kernel is defined."""
_depth = 0


def noting(function: Callable[..., Any]) -> Callable[..., Any]:
    """Stands in for a kernel: notes the call, and runs it as plain Python for the sake of the kernels that follow."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        global _depth
        if noted is not None and not _depth:
            noted[Signature(function.__module__, function.__name__, tuple(map(numba.typeof, arguments)))] = None
        _depth += 1
        try:
            return function(*arguments)
        except NotImplementedError:  # The solvers' vectors exist only in compiled code. Their fallback steps in.
            return None
        finally:
            _depth -= 1

    return call
