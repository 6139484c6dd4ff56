"""The numbers in `fitted.toml`, as a record that kernels are handed. So fitting them compiles nothing."""

import tomllib
from pathlib import Path

import numpy as np

FILE = Path(__file__).with_suffix(".toml")
_VALUES = {name: value for table in tomllib.loads(FILE.read_text("utf-8")).values() for name, value in table.items()}
FITTED = np.array([tuple(_VALUES.values())], [(name, np.float64) for name in _VALUES])
"""An array of one record."""
