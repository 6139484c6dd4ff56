"""Stitchboard's engine: fragments in, trajectories out.

    import engine

    fragments = engine.read("fragments.json")
    engine.write("trajectories.parquet", engine.reconstruct(fragments))

The names in `__all__` are the whole public API. They are loaded on first use, so importing the package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine.api import InputWarning, read, reconstruct, to_table, write
    from engine.io.readers.options import ReadOptions
    from engine.model.errors import InputError, SettingError, StitchboardError
    from engine.model.records import Fragment, Link, Problem, Trajectory
    from engine.model.settings import Settings

__all__ = [
    "Fragment",
    "InputError",
    "InputWarning",
    "Link",
    "Problem",
    "ReadOptions",
    "SettingError",
    "Settings",
    "StitchboardError",
    "Trajectory",
    "read",
    "reconstruct",
    "to_table",
    "write",
]
_HOMES = ("model.errors", "model.settings", "io.readers.options", "model.records", "api")
"""Where those names are defined, the lightest module first."""

if not TYPE_CHECKING:  # Otherwise a type checker would accept any name at all.

    def __getattr__(name: str) -> object:
        for home in _HOMES if name in __all__ else ():
            if hasattr(module := importlib.import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
